"""Lifetime families. Each is one record in FAMILIES.

A family's methods take times as their logarithms y, and its parameters as z: the logarithm of each
positive one, and the value of each real one. So nothing overflows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import log as ln
from typing import Any, NamedTuple

import numpy as np

from mixbayes.distributions import laws
from mixbayes.distributions.laws import EXTREME_VALUE, GAUSSIAN, LOGISTIC, Law
from mixbayes.distributions.parameters import (
    GOMPERTZ,
    MU,
    SCALE,
    SHAPE,
    SIGMA,
    TAIL,
    Parameter,
    Q,
    pivotal,
    spread,
)
from mixbayes.distributions.pivots import Log1p, Pivot, Power
from mixbayes.errors import InputError
from mixbayes.support import specs
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import LOG_ZERO, exp


class Standard(NamedTuple):
    """How a family reduces to a law: (log lifetime - location) · slope follows it."""

    law: Law
    location: Array | float = 0.0
    slope: Array | float = 1.0


@dataclass(frozen=True)
class Family:
    """A distribution of lifetimes.

    Attributes:
        name: Its entry in FAMILIES.
        standard: Maps z to the family's law, location and slope.
        scaled: Its first parameter is a time scale: it moves the location, and nothing else.
        pivot: Gives a one-parameter family an exact posterior.
        known_shape: The shape, where the spec fixes it.
    """

    name: str
    parameters: tuple[Parameter, ...]
    standard: Callable[..., Standard] = field(compare=False)
    scaled: bool = True
    pivot: Pivot | None = None
    known_shape: float | None = None

    @property
    def spec(self) -> str:
        """The text that `parse_family` reads back as this family."""
        if self.known_shape is None:
            return self.name
        return f"{self.name}(shape={specs.shortest(self.known_shape)})"

    @property
    def names(self) -> tuple[str, ...]:
        """The names of its parameters."""
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def unknowns(self) -> str:
        """Their number, as messages say it."""
        number = ("no", "one", "two", "three")[len(self.parameters)]
        return f"{number} unknown parameter{'s' * (number != 'one')}"

    @cached_property
    def scale_power(self) -> float:
        """How far log lifetimes move when the first unconstrained parameter moves by 1."""
        others = np.zeros(len(self.parameters) - 1)
        return float(self.standard(1.0, *others).location - self.standard(0.0, *others).location)

    def __reduce__(self) -> tuple[Any, ...] | str:
        # Its functions cannot be pickled, and its spec rebuilds them.
        return (parse_family, (self.spec,)) if self.parameters else "NEVER"

    def log_pdf(self, y: Array, z: Sequence[Array]) -> Array:
        """Return the log density of the lifetime, not of its logarithm."""
        law, location, slope = self.standard(*z)
        return np.asarray(law.log_pdf((y - location) * slope) + np.log(slope) - y)

    def log_between(self, low: Array, high: Array, z: Sequence[Array]) -> Array:
        """Return log P(low < log lifetime ≤ high). Either end may be infinite."""
        law, location, slope = self.standard(*z)
        if np.all(np.isposinf(high)):
            return law.log_between((low - location) * slope, high)
        return law.log_between((low - location) * slope, (high - location) * slope)

    def log_quantile(self, hazard: Array | float, z: Sequence[Array]) -> Array:
        """Return the log time at which the cumulative hazard, -log survival, has this value."""
        law, location, slope = self.standard(*z)
        return np.asarray(location + law.quantile(np.asarray(hazard, dtype=float)) / slope)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], z: Sequence[Array]) -> Array:
        """Return random lifetimes."""
        law, location, slope = self.standard(*z)
        return exp(location + law.draw(rng, size) / slope)


def _one_parameter(
    name: str,
    parameter: str,
    pivot: Pivot,
    standard: Callable[[Array], Standard],
    *,
    scaled: bool = True,
    shape: float | None = None,
) -> Family:
    if shape is not None and not 0.01 <= shape <= 1000:
        raise InputError(f"{name}: shape is {shape:g}; it must be from 0.01 to 1000.")
    return Family(name, (pivotal(parameter, pivot),), standard, scaled, pivot, shape)


def _weibull(shape: float | None = None) -> Family:
    if shape is None:
        return Family("weibull", (SCALE, SHAPE), lambda s, c: Standard(EXTREME_VALUE, s, exp(c)))
    pivot = Pivot(Power(shape), degree=-shape)
    return _one_parameter(
        "weibull", "scale", pivot, lambda s: Standard(EXTREME_VALUE, s, shape), shape=shape
    )


def _gumbel2(shape: float = 1) -> Family:
    law, pivot = EXTREME_VALUE.mirrored(), Pivot(Power(-shape))
    return _one_parameter(
        "gumbel2", "beta", pivot, lambda b: Standard(law, b / shape, shape), shape=shape
    )


FAMILIES: dict[str, Callable[..., Family]] = {
    "exponential": lambda: _one_parameter(
        "exponential", "rate", Pivot(Power(1)), lambda rate: Standard(EXTREME_VALUE, -rate)
    ),
    "burr": lambda: _one_parameter(
        "burr", "lam", Pivot(Log1p()), lambda lam: Standard(laws.burr(lam)), scaled=False
    ),
    "rayleigh": lambda: _one_parameter(
        "rayleigh",
        "scale",
        Pivot(Power(2, 0.5), degree=-2),
        lambda scale: Standard(EXTREME_VALUE, scale + ln(2) / 2, 2),
    ),
    "maxwell": lambda: _one_parameter(
        "maxwell",
        "theta",
        Pivot(Power(2), degree=-1, k=1.5),
        lambda theta: Standard(laws.log_gamma(1.5), theta / 2, 2),
    ),
    "gumbel2": _gumbel2,
    "inverse-rayleigh": lambda: _one_parameter(
        "inverse-rayleigh",
        "theta",
        Pivot(Power(-2)),
        lambda theta: Standard(EXTREME_VALUE.mirrored(), theta / 2, 2),
    ),
    "weibull": _weibull,
    "lognormal": lambda: Family(
        "lognormal", (MU, SIGMA), lambda mu, sigma: Standard(GAUSSIAN, mu, exp(-sigma))
    ),
    "loglogistic": lambda: Family(
        "loglogistic", (SCALE, SHAPE), lambda scale, shape: Standard(LOGISTIC, scale, exp(shape))
    ),
    "frechet": lambda: Family(
        "frechet",
        (SCALE, SHAPE),
        lambda s, shape: Standard(EXTREME_VALUE.mirrored(), s, exp(shape)),
    ),
    # A gamma shape goes as the square of a Weibull one, so its prior is wider.
    "gamma": lambda: Family(
        "gamma",
        (SCALE, spread("shape", 0.7, narrows=True, width=1.5)),
        lambda scale, shape: Standard(laws.log_gamma(exp(shape)), scale),
    ),
    # A small shape is steep wear-out, and a large one is nearly exponential.
    "gompertz": lambda: Family(
        "gompertz", GOMPERTZ, lambda scale, shape: Standard(laws.gompertz(shape), scale)
    ),
    "burr12": lambda: Family(
        "burr12",
        (SCALE, spread("shape", 0.5, narrows=True, alone=False), TAIL),
        lambda scale, shape, tail: Standard(laws.burr(tail), scale, exp(shape)),
    ),
    "generalized-gamma": lambda: Family(
        "generalized-gamma",
        (MU, spread("sigma", -0.5, narrows=False, alone=False), Q),
        lambda mu, sigma, q: Standard(laws.prentice(q), mu, exp(-sigma)),
    ),
}

# The units that never fail, in a cure model. All their probability lies at an infinite time.
_AT_INFINITY = Law(
    log_pdf=lambda v: np.full(np.shape(v), LOG_ZERO),
    log_cdf=lambda v: np.where(np.isposinf(v), 0.0, -np.inf),
    log_sf=lambda v: np.where(np.isposinf(v), -np.inf, 0.0),
    quantile=lambda hazard: np.full(np.shape(hazard), np.inf),
)
NEVER = Family("never", (), lambda: Standard(_AT_INFINITY), scaled=False)


def parse_family(spec: str) -> Family:
    """Return the family that a spec such as "weibull(shape=2)" names."""
    return specs.build(spec, FAMILIES, "family")
