"""Simulated field tests with known answers. They use SciPy's distributions, not the library's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, inf, log
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import mixbayes as mb
from mixbayes.data.lifedata import LifeData
from mixbayes.support.arrays import Array, Integers

# The oldest units have been in service for this long.
END = 1000.0
_SCIPY = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "gamma": stats.gamma}


@dataclass(frozen=True)
class Mode:
    """A way of failing: its shape (or sigma), the share of its units failed by END, its weight."""

    shape: float
    failed: float
    weight: float = 1.0


@dataclass(frozen=True)
class Field:
    """A population, and how it is watched.

    Attributes:
        modes: In a mixture, any weight that they leave never fails.
        staggered: Units were sold in twelve equal lots, and not all at once.
        inspections: Failures are found at so many evenly spaced checks.
        late: Three quarters of the units were first seen at a later age, if they got there.
        effect: Half of the units are from a vendor whose lives are exp(effect) times as long.
        shape_effect: That vendor's shape is exp(shape_effect) times as large.
        threshold: No unit fails before this age.
        lots: The units come in so many lots, whose log factors have the standard deviation `sd`.
        on_odds: A lot's factor is on the odds of failing at all, and not on the lifetimes.
        new_lot: The log factor of the lot that new units come from.
    """

    family: str
    units: int
    modes: Sequence[Mode]
    competing: bool = False
    labelled: bool = True
    staggered: bool = False
    inspections: int = 0
    late: bool = False
    effect: float = 0.0
    shape_effect: float = 0.0
    threshold: float = 0.0
    lots: int = 0
    sd: float = 0.0
    on_odds: bool = False
    new_lot: float = 0.0

    @property
    def mixture(self) -> mb.Mixture:
        """The right model, with the default priors."""
        batch = "(1|lot)" if self.lots else None
        return mb.Mixture(
            self.family,
            cure=not self.competing and sum(mode.weight for mode in self.modes) < 0.9999999,
            competing=self.competing,
            components=None if self.labelled else len(self.modes),
            formula="vendor" if self.effect else None if self.on_odds else batch,
            weight_formula=batch if self.on_odds else None,
            shape_formula="vendor" if self.shape_effect else None,
            threshold=bool(self.threshold),
        )

    @property
    def horizon(self) -> float:
        """How far ahead questions look: less far where hardly a unit would be left."""
        return END if replace(self, new_lot=0.0).failed_by(END) < 0.1 else END / 5

    def failed_by(self, age: float) -> float:
        """Return the true share of new units that fail by an age."""
        vendor, lot = np.arange(2), np.full(2, self.new_lot)
        each = np.array([self._life(j, vendor, lot).cdf(age) for j in range(len(self.modes))])
        if self.competing:
            return float(np.mean(-np.expm1(np.log1p(-each).sum(axis=0))))
        return float(np.mean((self._weights(lot) * each).sum(axis=0)))

    def b_life(self, share: float) -> float:
        return exp(optimize.brentq(lambda y: self.failed_by(exp(y)) - share, -50, log(2 * END)))

    def test(self, rng: np.random.Generator) -> tuple[LifeData, int]:
        """Return the data, and how many survivors will fail as each ages by the horizon."""
        unit = np.arange(self.units)
        vendor = unit % 2 if self.effect else 0 * unit
        age = END * (1 + unit // 2 % 12) / 12 if self.staggered else np.full(self.units, END)
        entry = age * (unit // 24 % 4) / 4 * self.late
        lot = unit % max(self.lots, 1)
        effects = rng.normal(0, self.sd, self.lots) if self.lots else np.zeros(1)
        life, mode = self._lifetimes(rng, vendor, lot, effects)
        failed = (life <= age) & (life > entry)
        lower = upper = life[failed]
        if self.inspections:
            step = END / self.inspections
            lower = np.floor(lower / step) * step
            upper = np.minimum(lower + step, age[failed])
        columns = {"lower": age, "entry": entry, "vendor": vendor, "lot": lot}
        failures = pd.DataFrame({name: own[failed] for name, own in columns.items()})
        failures = failures.assign(lower=lower, upper=upper, mode=mode[failed] + 1, count=1)
        survivors = pd.DataFrame(columns)[life > age].value_counts().reset_index()
        # A row without units names each mode, even if it has no failures.
        named = pd.DataFrame({"mode": 1 + np.arange(len(self.modes))})
        named = named.assign(lower=END, upper=END, entry=0, vendor=0, lot=0, count=0)
        frame = pd.concat([failures, survivors.assign(upper=inf), named], ignore_index=True)
        frame["status"] = np.select(
            [frame["upper"] == inf, frame["lower"] == frame["upper"]],
            ["right", "failed"],
            "interval",
        )
        frame["vendor"] = frame["vendor"].map({0: "a", 1: "b"})
        component = "mode" if self.labelled else "none"
        data = mb.read(frame, component=component, entry="entry", covariates=["vendor", "lot"])
        return data, int(((life > age) & (life <= age + self.horizon)).sum())

    def _lifetimes(
        self, rng: np.random.Generator, vendor: Integers, lot: Integers, effects: Array
    ) -> tuple[Array, Array]:
        """Return each unit's lifetime and mode. A life that no question reaches is infinite."""
        lives, place = np.full((len(self.modes), self.units), inf), rng.random(self.units)
        weights = self._weights(effects)
        for j, start in enumerate(weights.cumsum(axis=0) - weights):
            chance = rng.random(self.units)
            exposed = self.competing | ((start[lot] <= place) & (place < (start + weights[j])[lot]))
            reached = self._life(j, np.arange(2)[:, None], effects).cdf(2 * END)
            soon = exposed & (chance < reached[vendor, lot])
            lives[j, soon] = self._life(j, vendor[soon], effects[lot[soon]]).ppf(chance[soon])
        return lives.min(axis=0), lives.argmin(axis=0)

    def _weights(self, lot: Array) -> Array:
        """Return the weights, by mode and lot."""
        weights = np.array([[mode.weight] for mode in self.modes]) + 0 * lot
        return np.asarray(special.expit(special.logit(weights) + lot) if self.on_odds else weights)

    def _life(self, j: int, vendor: Integers, lot: Array) -> Any:
        shape = self.modes[j].shape * np.exp(self.shape_effect * vendor)
        factor = np.exp(self.effect * vendor + lot * (not self.on_odds))
        return _SCIPY[self.family](shape, loc=self.threshold, scale=self._scales[j] * factor)

    @cached_property
    def _scales(self) -> list[float]:
        law = _SCIPY[self.family]
        return [(END - self.threshold) / law.ppf(mode.failed, mode.shape) for mode in self.modes]


def _one(family: str, shape: float, failures: float, units: int, **watch: Any) -> Field:
    return Field(family, units, [Mode(shape, failures / units)], **watch)


FIELDS = {
    "Weibull(0.5), 50,000 units": _one("weibull", 0.5, 25, 50_000),
    "Weibull(0.35), 1,000,000 units": _one("weibull", 0.35, 10, 1_000_000),
    "Weibull(0.5), 100,000 units": _one("weibull", 0.5, 1000, 100_000),
    "Weibull(1), 500 units": _one("weibull", 1, 4, 500),
    "Weibull(3), 20,000 units": _one("weibull", 3, 8, 20_000),
    "Weibull(5), 100,000 units": _one("weibull", 5, 10, 100_000),
    "Weibull(5), 30 units": _one("weibull", 5, 15, 30),
    "Weibull(0.7), 60,000 staggered": _one("weibull", 0.7, 60, 60_000, staggered=True),
    "Weibull(2), 5,000 inspected 6 times": _one("weibull", 2, 50, 5000, inspections=6),
    "Weibull(0.8), 20,000 entering late": _one("weibull", 0.8, 80, 20_000, late=True),
    "Weibull(0.6), 40,000 of two vendors": _one("weibull", 0.6, 80, 40_000, effect=2),
    "Weibull(2), 400 of two vendors, late": _one("weibull", 2, 380, 400, effect=1.4, late=True),
    "Lognormal(3), 50,000 units": _one("lognormal", 3, 25, 50_000),
    "Lognormal(0.4), 200 units": _one("lognormal", 0.4, 40, 200),
    "Lognormal(1.5), 30,000 staggered": _one("lognormal", 1.5, 120, 30_000, staggered=True),
    "Gamma(0.5), 50,000 units": _one("gamma", 0.5, 25, 50_000),
    "Gamma(4), 2,000 inspected 8 times": _one("gamma", 4, 100, 2000, inspections=8),
    "Competing Weibulls(0.6, 3), 50,000 units": Field(
        "weibull", 50_000, [Mode(0.6, 6e-4), Mode(3, 4e-4)], competing=True
    ),
    "Competing lognormals(2, 0.5), 300 units": Field(
        "lognormal", 300, [Mode(2, 0.1), Mode(0.5, 0.3)], competing=True
    ),
    "Mixed Weibulls(1, 3), 200 units": Field(
        "weibull", 200, [Mode(1, 0.99, 0.3), Mode(3, 0.7, 0.7)]
    ),
    "Mixed Weibulls(1.2, 3), 50,000 units": Field(
        "weibull", 50_000, [Mode(1.2, 0.999, 0.001), Mode(3, 6e-4, 0.999)]
    ),
    "Mixed Weibulls(0.6, 2), 50,000 units": Field(
        "weibull", 50_000, [Mode(0.6, 2e-3, 0.3), Mode(2, 8e-4, 0.7)]
    ),
    "Weibull(1.5) with cure, 50,000 units": Field("weibull", 50_000, [Mode(1.5, 0.9, 1.5e-3)]),
    "Weibull(0.7) with cure, 20,000 units": Field("weibull", 20_000, [Mode(0.7, 0.3, 0.008)]),
    "Weibull(4) with cure, 50,000 units": Field("weibull", 50_000, [Mode(4, 0.6, 2e-3)]),
    "Weibull(3) with cure, 700 units": Field("weibull", 700, [Mode(3, 0.75, 0.13)]),
    "Lognormal(1) with cure, 300 units": Field("lognormal", 300, [Mode(1, 0.97, 0.4)]),
    "Unlabelled Weibulls(1.5, 4), 200 units": Field(
        "weibull", 200, [Mode(1.5, 1 - 1e-12, 0.3), Mode(4, 0.8, 0.7)], labelled=False
    ),
    "Unlabelled Weibulls(2, 4), 50,000 units": Field(
        "weibull", 50_000, [Mode(2, 1 - 1e-12, 0.001), Mode(4, 2e-3, 0.999)], labelled=False
    ),
    "Weibull(2) in 12 lots, 240 units": _one("weibull", 2, 150, 240, lots=12, sd=0.4),
    "Weibull(1.5) in 30 lots, 30,000 units": _one("weibull", 1.5, 60, 30_000, lots=30, sd=0.5),
    "Weibull(1.5) with cure by 20 lots, 4,000 units": Field(
        "weibull", 4000, [Mode(1.5, 0.98, 0.02)], lots=20, sd=1, on_odds=True
    ),
    "Weibull(2) with a threshold, 100 units": _one("weibull", 2, 80, 100, threshold=300),
    "Weibull(0.8) with a threshold, 5,000 units": _one("weibull", 0.8, 50, 5000, threshold=300),
    "Weibull(1.5) with a shape by vendor, 300 units": _one(
        "weibull", 1.5, 150, 300, effect=0.2, shape_effect=0.7
    ),
}
