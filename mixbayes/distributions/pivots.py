"""What makes a family exact: a transform T of the lifetime that is gamma distributed."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mixbayes.distributions.laws import log_gamma
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, log


class Transform(Protocol):
    """A monotone function T of the lifetime x."""

    @property
    def increasing(self) -> bool: ...

    def log(self, x: Array) -> Array: ...

    def log_slope(self, x: Array) -> Array:
        """Return log |dT/dx|."""

    def invert(self, log_t: Array) -> Array: ...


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
class Pivot:
    """T(X) ~ Gamma(k, rate η), where η = θ^degree and θ is the family's one parameter."""

    transform: Transform
    degree: float = 1.0
    k: float = 1.0

    def log_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return the ends of a row on the scale of log T, in increasing order."""
        ends = self.transform.log(lower), self.transform.log(upper)
        return ends if self.transform.increasing else ends[::-1]

    def log_likelihood(self, lower: Array, upper: Array, log_theta: Array) -> Array:
        """Return the log density of rows that are points, and the log probability of others."""
        point, law, log_eta = lower == upper, log_gamma(self.k), self.degree * log_theta
        if not point.all():
            low, high = self.log_bounds(lower, upper)
            between = law.log_between(low + log_eta, high + log_eta)
            if not point.any():
                return between
        x = np.where(point, lower, 1.0)
        log_t = self.transform.log(x)
        density = law.log_pdf(log_t + log_eta) + (self.transform.log_slope(x) - log_t)
        return density if point.all() else np.where(point, density, between)
