"""Lifetime families. A one-parameter family is a row of data in FAMILIES.

Methods take each positive parameter as its logarithm, so that nothing overflows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mixbayes import specs
from mixbayes.arrays import Array
from mixbayes.errors import InputError
from mixbayes.laws import Gaussian, Law, LogGamma
from mixbayes.numerics import LOG_ZERO, exp, log

# The one parameter that may be negative, and so is not carried as a logarithm.
REAL_PARAMETER = "mu"


def unconstrained(parameter: str, value: Array | float) -> Array:
    """Return a parameter's value as the families take it."""
    if parameter == REAL_PARAMETER:
        return np.asarray(value)
    # A draw under a vague prior can round to 0 or inf. Its logarithm must still add to a row's.
    return np.clip(log(value), -1e4, 1e4)


@dataclass(frozen=True)
class Family(ABC):
    """A distribution of lifetimes, with the spec that names it."""

    spec: str
    parameters: tuple[str, ...]

    @abstractmethod
    def log_pdf(self, x: Array, z: Sequence[Array]) -> Array:
        """Return the log density at x, given the unconstrained parameters z."""

    @abstractmethod
    def log_between(self, lower: Array, upper: Array, z: Sequence[Array]) -> Array:
        """Return log P(lower < X ≤ upper)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...], z: Sequence[Array]) -> Array:
        """Return random lifetimes."""

    def log_likelihood(self, lower: Array, upper: Array, z: Sequence[Array]) -> Array:
        """Return the log density of rows that are points, and the log probability of others."""
        point = lower == upper
        if not point.any():
            return self.log_between(lower, upper, z)
        density = self.log_pdf(np.where(point, lower, 1.0), z)
        if point.all():
            return density
        return np.where(point, density, self.log_between(lower, upper, z))


@dataclass(frozen=True)
class Power:
    """The transform T(x) = factor · x^exponent."""

    exponent: float
    factor: float = 1.0

    @property
    def increasing(self) -> bool:
        return self.exponent > 0

    def log(self, x: Array) -> Array:
        return np.asarray(np.log(self.factor) + self.exponent * log(x))

    def log_slope(self, x: Array) -> Array:
        return np.asarray(np.log(self.factor * abs(self.exponent)) + (self.exponent - 1) * log(x))

    def invert(self, log_t: Array) -> Array:
        return exp((log_t - np.log(self.factor)) / self.exponent)


@dataclass(frozen=True)
class Log1p:
    """The transform T(x) = log(1 + x)."""

    increasing = True

    def log(self, x: Array) -> Array:
        return log(np.log1p(x))

    def log_slope(self, x: Array) -> Array:
        return np.asarray(-np.log1p(x))

    def invert(self, log_t: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.expm1(np.exp(log_t)))


@dataclass(frozen=True)
class GammaFamily(Family):
    """A family in which T(X) ~ Gamma(k, rate η), where η = θ^degree and θ is reported."""

    transform: Power | Log1p
    degree: float = 1.0
    k: float = 1.0

    def log_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the ends of a row on the scale of log T, in increasing order."""
        ends = self.transform.log(lower), self.transform.log(upper)
        return ends if self.transform.increasing else ends[::-1]

    def log_pdf(self, x: Array, z: Sequence[Array]) -> Array:
        log_t = self.transform.log(x)
        standard = LogGamma(self.k).log_pdf(log_t + self.degree * z[0])
        return np.asarray(standard + (self.transform.log_slope(x) - log_t))

    def log_between(self, lower: Array, upper: Array, z: Sequence[Array]) -> Array:
        low, high = self.log_bounds(lower, upper)
        log_eta = self.degree * z[0]
        return LogGamma(self.k).log_between(low + log_eta, high + log_eta)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], z: Sequence[Array]) -> Array:
        return self.transform.invert(LogGamma(self.k).draw(rng, size) - self.degree * z[0])


@dataclass(frozen=True)
class LogLocationScale(Family):
    """A family in which (log X - z₀) · exp(sharpness · z₁) follows a standard law."""

    law: Law
    sharpness: int

    def _standardise(self, x: Array, z: Sequence[Array]) -> Array:
        return np.asarray((log(x) - z[0]) * np.exp(self.sharpness * z[1]))

    def log_pdf(self, x: Array, z: Sequence[Array]) -> Array:
        standard = self.law.log_pdf(self._standardise(x, z))
        return np.asarray(standard + self.sharpness * z[1] - log(x))

    def log_between(self, lower: Array, upper: Array, z: Sequence[Array]) -> Array:
        return self.law.log_between(self._standardise(lower, z), self._standardise(upper, z))

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], z: Sequence[Array]) -> Array:
        return exp(z[0] + self.law.draw(rng, size) * np.exp(-self.sharpness * z[1]))


@dataclass(frozen=True)
class Never(Family):
    """The units that never fail, in a cure model."""

    def log_pdf(self, x: Array, z: Sequence[Array]) -> Array:
        return np.full(x.shape, LOG_ZERO)

    def log_between(self, lower: Array, upper: Array, z: Sequence[Array]) -> Array:
        return np.where(np.isinf(upper), 0.0, LOG_ZERO)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...], z: Sequence[Array]) -> Array:
        return np.full(size, np.inf)


NEVER = Never("never", ())


def _shaped(name: str, shape: float) -> str:
    if not 0.01 <= shape <= 1000:
        raise InputError(f"{name}: shape is {shape:g}; it must be from 0.01 to 1000.")
    return f"{name}(shape={specs.shortest(shape)})"


def _weibull(shape: float | None = None) -> Family:
    if shape is None:
        return LogLocationScale("weibull", ("scale", "shape"), LogGamma(), sharpness=1)
    return GammaFamily(_shaped("weibull", shape), ("scale",), Power(shape), degree=-shape)


FAMILIES: dict[str, Callable[..., Family]] = {
    "exponential": lambda: GammaFamily("exponential", ("rate",), Power(1)),
    "burr": lambda: GammaFamily("burr", ("lam",), Log1p()),
    "rayleigh": lambda: GammaFamily("rayleigh", ("scale",), Power(2, 0.5), degree=-2),
    "maxwell": lambda: GammaFamily("maxwell", ("theta",), Power(2), degree=-1, k=1.5),
    "gumbel2": lambda shape=1: GammaFamily(_shaped("gumbel2", shape), ("beta",), Power(-shape)),
    "inverse-rayleigh": lambda: GammaFamily("inverse-rayleigh", ("theta",), Power(-2)),
    "weibull": _weibull,
    "lognormal": lambda: LogLocationScale("lognormal", ("mu", "sigma"), Gaussian(), sharpness=-1),
}


def parse_family(spec: str) -> Family:
    """Return the family that a spec such as "weibull(shape=2)" names."""
    return specs.build(spec, FAMILIES, "family")
