"""The standard distributions that every family reduces to, on the log scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import lgamma, pi

import numpy as np
from scipy.special import erfcx, gammainc, gammaincc, log_ndtr

from mixbayes.arrays import Array
from mixbayes.numerics import LOG_ZERO, log, log1mexp


class Law(ABC):
    """The distribution of a standardised lifetime v, which ranges over the real line."""

    @abstractmethod
    def log_pdf(self, v: Array) -> Array: ...

    @abstractmethod
    def log_cdf(self, v: Array) -> Array: ...

    @abstractmethod
    def log_sf(self, v: Array) -> Array: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array: ...

    def log_between(self, low: Array, high: Array) -> Array:
        """Return log P(low < v ≤ high), from whichever tail keeps the difference accurate."""
        if np.all(np.isposinf(high)):
            return np.maximum(self.log_sf(low), LOG_ZERO)
        if np.all(np.isneginf(low)):
            return np.maximum(self.log_cdf(high), LOG_ZERO)
        above, below = self.log_sf(low), self.log_cdf(high)
        with np.errstate(invalid="ignore"):
            ratio = np.where(above < below, self.log_sf(high) - above, self.log_cdf(low) - below)
        return np.asarray(np.fmax(np.minimum(above, below) + log1mexp(ratio), LOG_ZERO))


@dataclass(frozen=True)
class LogGamma(Law):
    """The logarithm of a Gamma(k, 1) variable."""

    k: float = 1.0

    def log_pdf(self, v: Array) -> Array:
        return np.asarray(self.k * v - _bounded_exp(v) - lgamma(self.k))

    def log_cdf(self, v: Array) -> Array:
        x = _bounded_exp(v)
        cdf = -np.expm1(-x) if self.k == 1 else gammainc(self.k, x)
        # The first term of the series is exact to rounding well before the CDF underflows.
        return np.where(v < -37, self.k * v - lgamma(self.k + 1), log(cdf))

    def log_sf(self, v: Array) -> Array:
        x = _bounded_exp(v)
        if self.k == 1:
            return -x
        if self.k == 1.5:  # Maxwell's has a closed form, several times quicker to evaluate.
            return np.asarray(np.log(erfcx(np.sqrt(x)) + 2 * np.sqrt(x / pi)) - x)
        # The asymptotic series takes over before the survival function underflows.
        far, series = np.maximum(x, 600), np.ones_like(x)
        for order in range(6, 0, -1):
            series = 1 + (self.k - order) / far * series
        tail = (self.k - 1) * np.log(far) - far - lgamma(self.k) + np.log(series)
        return np.where(x < 600, log(gammaincc(self.k, x)), tail)

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return log(rng.standard_gamma(self.k, size))


@dataclass(frozen=True)
class Gaussian(Law):
    """The standard normal distribution."""

    def log_pdf(self, v: Array) -> Array:
        return np.asarray(-0.5 * (v**2 + np.log(2 * pi)))

    def log_cdf(self, v: Array) -> Array:
        return np.asarray(log_ndtr(v))

    def log_sf(self, v: Array) -> Array:
        return np.asarray(log_ndtr(-v))

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Array:
        return rng.standard_normal(size)


def _bounded_exp(v: Array) -> Array:
    # Leaves room to multiply by any count without overflow.
    return np.asarray(np.exp(np.minimum(v, 600.0)))
