"""An engineer's questions of a posterior: how many will fail, which, and does the model fit."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mixbayes.errors import InputError
from mixbayes.problem.likelihood import Group, cause_cost
from mixbayes.problem.problem import display_name
from mixbayes.results import adequacy, risks, sensitivity, units
from mixbayes.results.about_lifetimes import WHOLE
from mixbayes.results.base import Labelled
from mixbayes.results.monte_carlo import Draws
from mixbayes.results.nonparametric import last_recorded
from mixbayes.results.rare import FEW_FAILURES
from mixbayes.support.arrays import Array
from mixbayes.support.checks import require_times, tail_probabilities


class AboutUnits(Labelled):
    """The methods of `Posterior` that are about the data's own units."""

    def forecast(
        self,
        horizon: ArrayLike,
        level: float = 0.9,
        seed: int = 1,
        *,
        warranty: float | None = None,
    ) -> xr.Dataset:
        """Return how many of the survivors will fail, as each ages by a horizon.

        The limits hold both the posterior's uncertainty and chance. A unit that fails is not
        replaced, and one that has left service is not counted.

        Args:
            horizon: One span of time or several, in the data's unit.
            level: The probability in each equal-tailed interval.
            seed: Fixes the draws behind the result.
            warranty: The age at which cover ends. Only failures up to that age are counted.

        Returns:
            `mean`, `lower` and `upper`, by `horizon` and `component`, where "" is the total. The
            attribute `survivors` counts the units in service, and `covered` those under `warranty`.

        Raises:
            InputError: No unit survives, or a horizon, the level or the warranty is out of range.

        Examples:
            >>> fit = mb.Mixture("rayleigh").fit(mb.read("examples/pumps.csv"))
            >>> round(fit.forecast(500)["mean"].sel(component="").item())
            6
        """
        horizons, tails, problem = require_times(horizon), tail_probabilities(level), self._problem
        groups, draws = self._followed(len(horizons), warranty, seed)
        results, totals = [], []
        for own in horizons:
            # The same random numbers for every horizon keep the limits from jumping about.
            rng = np.random.default_rng([seed, 3])
            expected, simulated = units.future_failures(problem, groups, draws, own, warranty, rng)
            mean, limits = np.array(draws.mean(expected)), draws.quantiles(simulated, tails)
            results.append(np.concatenate([mean[:, None], limits], axis=1))
            totals.append(simulated[0])
        values, errors = np.stack(results, axis=2)
        axes = {"horizon": horizons, "component": [WHOLE, *(c.name for c in problem.mortal)]}
        counts: dict[str, float] = {"survivors": int(units.in_service(problem, self.data).sum())}
        if warranty is not None:
            counts |= {"warranty": warranty, "covered": int(sum(g.count.sum() for g in groups))}
        ages = (np.exp(units.reached(group, horizons.max(), warranty).max()) for group in groups)
        oldest = max(ages, default=0.0)
        seen = last_recorded(self.data)
        notes = []
        if oldest > 1.5 * seen:
            notes.append(
                f"The forecast takes units to an age of {oldest:.4g}, and the "
                f"data end at {seen:.4g}. Past that it rests on the family's shape."
            )
        names, coordinates = ("mean", "lower", "upper"), xr.Coordinates(axes)
        result = self._dataset(names, values, errors, coordinates, notes, level=level, **counts)
        called = [
            f"the forecast for {own:,.6g}" if results[1:] else "the forecast" for own in horizons
        ]
        return self._weighed(result, called, np.array(totals), draws, bool(oldest > seen))

    def membership(
        self, seed: int = 1, *, forecast: ArrayLike | None = None, warranty: float | None = None
    ) -> pd.DataFrame:
        """Return the probability of each component, for each row of the source.

        Under competing risks it is the probability that the unit failed, or will fail, of that
        cause.

        Args:
            seed: Fixes the draws behind the result.
            forecast: One horizon or several. Each adds a column `risk[HORIZON]`: the chance that a
                unit in service fails as it ages by so much. The units' risks add up to the mean of
                `forecast`. The column `remaining` is then the unit's median remaining life.
            warranty: The age at which cover ends. A risk counts only failures up to that age.

        Returns:
            The source's rows in their order, with a column `p[NAME]` for each component. The
            largest Monte Carlo error of any probability is in `attrs["mcse"]`. A loaded fit has no
            source, so it gives the rows that it saved, with their times.

        Raises:
            InputError: The data are sufficient statistics, or already have such a column. Or
                `forecast` would refuse these horizons or this warranty.

        Examples:
            >>> fit = mb.Mixture("rayleigh").fit(mb.read("examples/pumps.csv"))
            >>> list(fit.membership().columns[-2:])
            ['p[Bearing]', 'p[Seal]']
            >>> round(float(fit.membership(forecast=500)["risk[500]"].max()), 1)
            0.3
        """
        problem = self._problem
        self.data.require_failure_times("membership")
        units.require_warranty(warranty, forecast is not None)
        prospects, worst = dict[str, Array](), 0.0
        if forecast is not None:
            prospects, worst = self._prospects(require_times(forecast), warranty, seed)
        cost = len(problem.unlabelled.label) * cause_cost(problem)
        chances, errors = units.memberships(
            problem, self.solved.affordable(units.WORK // (cost + 1), seed)
        )
        frame = units.by_source_row(problem, self.data, chances, prospects)
        frame.attrs = {"mcse": max(float(errors.max()), worst), "notes": list(self.notes)}
        return frame

    def check(self, seed: int = 1) -> xr.Dataset:
        """Check whether the model fits, and whether the prior decides the answer.

        Args:
            seed: Fixes the draws behind the result.

        Returns:
            The posterior predictive `p_value`, and a `component_p_value` for each component alone.
            `observed` and `expected` are each component's failures in each `stretch` of time, from
            `start` to `end`. `prior_sensitivity` is by parameter and component, and matters past
            0.05. The attributes are `verdict` ("fits" or "misfit"), `conclusion`, `sensitive` (the
            names of those parameters) and `prior_conclusion`.

        Raises:
            InputError: The data are sufficient statistics.

        Examples:
            >>> fit = mb.Mixture("rayleigh").fit(mb.read("examples/pumps.csv"))
            >>> fit.check().attrs["verdict"]
            'fits'
        """
        self.data.require_failure_times("a check of the fit")
        problem, rng = self._problem, np.random.default_rng([seed, 4])
        found = adequacy.assess(
            problem, self.solved.joint(seed).resampled(adequacy.DRAWS, rng), rng
        )
        by_stretch = np.full((4, len(problem.names), adequacy.MOST_STRETCHES), np.nan)
        for j, own in enumerate(found.stretches):
            ends = np.exp(np.r_[-np.inf, own.ends, np.inf])
            means = own.observed.mean(axis=0), own.expected.mean(axis=0)
            by_stretch[:, j, : len(ends) - 1] = ends[:-1], ends[1:], *means
        notes, moved = [], np.full(len(problem.keys), np.nan)
        try:
            draws = self.solved.joint(seed).resampled(sensitivity.DRAWS, rng)
            moved[: len(problem.estimated)] = sensitivity.prior_sensitivity(problem, draws)
        except InputError as reason:
            notes.append(f"The prior's influence was not checked: {reason}")
        each = np.r_[found.by_component, np.full(len(problem.names) - len(problem.mortal), np.nan)]
        names = ("start", "end", "observed", "expected")
        result = xr.Dataset(
            {
                "p_value": found.overall[0],
                "p_value_mcse": found.overall[1],
                "component_p_value": ("component", each),
                **{
                    n: (("component", "stretch"), v) for n, v in zip(names, by_stretch, strict=True)
                },
                "prior_sensitivity": (("parameter", "component"), self._grid.scatter(moved)),
            },
            self._grid.axes,
        )
        sensitive = [
            display_name(k)
            for k, m in zip(problem.keys, moved, strict=True)
            if m > sensitivity.SENSITIVE
        ]
        failures = np.nansum(by_stretch[2], axis=1)
        scarce = [
            c.name for c, seen in zip(problem.mortal, failures, strict=False) if seen < FEW_FAILURES
        ]
        verdict = "misfit" if found.overall[0] < adequacy.MISFIT else "fits"
        return result.assign_attrs(
            verdict=verdict,
            conclusion=_fit_words(result, verdict, len(problem.mortal) > 1, self.data.unit),
            sensitive=sensitive,
            prior_conclusion=notes[0] if notes else _prior_words(sensitive, scarce),
            notes=[*self.notes, *notes],
        )

    def _followed(
        self, horizons: int, warranty: float | None, seed: int
    ) -> tuple[list[Group], Draws]:
        """Return the units in a forecast and its draws, which their risks must share to add up."""
        units.require_warranty(warranty)
        groups = units.survivors_of(self._problem, self.data, warranty)
        cost = units.cost_of(self._problem, groups) * horizons
        return groups, self.solved.affordable(units.WORK // cost, seed)

    def _prospects(
        self, horizons: Array, warranty: float | None, seed: int
    ) -> tuple[dict[str, Array], float]:
        """Return each row's risks and remaining life by name, and the risks' largest error."""
        problem, draws = self._problem, self._followed(len(horizons), warranty, seed)[1]
        each, errors = zip(
            *(risks.risks(problem, draws, h, warranty) for h in horizons), strict=True
        )
        cost = units.cost_of(problem, units.survivors_of(problem, self.data)) * risks.STEPS
        remaining = risks.remaining_lives(problem, self.solved.affordable(units.WORK // cost, seed))
        columns = zip(risks.column_names(horizons), (*each, remaining), strict=True)
        return dict(columns), float(np.nanmax(errors))


def _fit_words(result: xr.Dataset, verdict: str, several: bool, unit: str) -> str:
    p = float(result["p_value"])
    shown = "p < 0.001" if p < 0.001 else "p > 0.5" if p > 0.5 else f"p = {p:.2g}"
    if verdict == "fits":
        failures = float(result["observed"].sum())
        weak = " With so few failures, that says little." if failures < 15 else ""
        return f"The check finds no sign that the model misfits ({shown}).{weak}"
    gaps = abs(result["observed"] - result["expected"]) / np.sqrt(
        result["observed"] + result["expected"] + 1
    )
    worst = result.isel(gaps.argmax(...))
    start, end = (
        np.format_float_positional(float(worst[n]), 3, fractional=False, trim="-")
        for n in ("start", "end")
    )
    span = (
        f"after {start}"
        if end == "inf"
        else f"up to {end}"
        if start == "0"
        else f"from {start} to {end}"
    )
    whose = f"{worst['component'].item()} has" if several else "there are"
    return (
        f"The model does not fit ({shown}). It is worst {f'{span} {unit}'.rstrip()}, where "
        f"{whose} {float(worst['observed']):,.0f} failures and it expects "
        f"{float(worst['expected']):,.1f}. Try another family."
    )


def _prior_words(sensitive: list[str], scarce: list[str]) -> str:
    # A flat prior is the same under any power, however much the answer leans on it.
    if scarce and not sensitive:
        return (
            f"No parameter is sensitive to the prior's strength, but {' and '.join(scarce)} failed "
            "so seldom that another prior could still change the answer."
        )
    if not sensitive:
        return "The data decide the answer: no parameter is sensitive to the prior."
    return (
        f"The prior matters for {', '.join(sensitive)}: the data do not settle "
        f"{'them' if sensitive[1:] else 'it'} alone."
    )
