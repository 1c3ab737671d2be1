"""A parameter's distribution given each allocation, where that is a gamma or a beta.

Arrays run over replicates and cells. Quantiles are sought in a coordinate z that covers the real
line, and in which these distributions are nearly Gaussian.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaln, digamma, expit, gammainc, gammaln, log_expit

from mixbayes.routes.exact.remainders import exp_remainder, kummer_remainder, log_gamma_remainder
from mixbayes.support.arrays import Array, Integers

# The shapes at which the distribution functions and densities below keep eleven digits.
_LEAST_SHAPE, _LARGEST_SHAPE = 0.5, 1e4


class Cumulants(NamedTuple):
    """For X = θ or X = log θ: E[X], log E[exp(tX)], and the excess of that over t·E[X]."""

    mean: Array
    cumulant: Array
    excess: Array


@dataclass(frozen=True, eq=False)
class Gamma:
    """θ^degree ~ Gamma(shape, rate), with z = log θ. A replicate's cells share their shape.

    The log of the rate is `log_rate + growth`. Only `growth` differs between cells.
    """

    degree: float
    shape: Array
    log_rate: Array
    growth: Array

    def take(self, cells: Integers) -> "Gamma":
        return Gamma(self.degree, self.shape, self.log_rate, self.growth[:, cells])

    def cumulants(self, t: Array, of_log: bool) -> Cumulants | None:
        """Return None if there is no closed form. `t` is a column, with a value per replicate."""
        if of_log:
            mean, cumulant, excess = _log_gamma_cumulants(self.shape, t / self.degree)
            shift = self._log_rates / self.degree
            return Cumulants(mean / self.degree - shift, cumulant - t * shift, excess)
        if self.degree != 1:
            return None
        scale = np.exp(-self._log_rates)
        u = np.log1p(-t * scale)
        return Cumulants(self.shape * scale, -self.shape * u, self.shape * exp_remainder(u))

    @property
    def moderate(self) -> bool:
        """Whether the methods below are accurate."""
        return bool(self.shape.min() >= _LEAST_SHAPE and self.shape.max() <= _LARGEST_SHAPE)

    def peaks(self) -> tuple[Array, Array]:
        """Return the mode in z, and the variance of the Gaussian that fits there."""
        mode = (np.log(self.shape) - self._log_rates) / self.degree
        return mode, 1 / (self.shape * self.degree**2)

    def value(self, z: Array) -> Array:
        return np.exp(z)

    def at(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the distribution function of z, its density, and the slope of its log density."""
        log_x = self.degree * z + self._log_rates
        x = np.exp(log_x)
        density = abs(self.degree) * np.exp(self.shape * log_x - x - gammaln(self.shape))
        below = gammainc(self.shape, x)
        return below if self.degree > 0 else 1 - below, density, self.degree * (self.shape - x)

    def absolute_deviation(self, about: Array, means: Array) -> Array:
        """Return E|θ - about|. Weighting a gamma density by θ adds 1/degree to its shape."""
        x = np.exp(self.degree * np.log(about) + self._log_rates)
        plain, weighted = gammainc(self.shape, x), gammainc(self.shape + 1 / self.degree, x)
        signed = about * (2 * plain - 1) - means * (2 * weighted - 1)
        return np.asarray(signed if self.degree > 0 else -signed)

    @cached_property
    def _log_rates(self) -> Array:
        return self.log_rate + self.growth


@dataclass(frozen=True, eq=False)
class Beta:
    """A weight p ~ Beta(a, b), with z = logit p. A replicate's cells share a + b."""

    a: Array
    b: Array

    def take(self, cells: Integers) -> "Beta":
        return Beta(self.a[:, cells], self.b[:, cells])

    def cumulants(self, t: Array, of_log: bool) -> Cumulants | None:
        """Return None if no closed form is accurate. `t` is a column, as for `Gamma`."""
        total = self.a[:, :1] + self.b[:, :1]
        if of_log:
            # A Gamma(a) variable is p times an independent Gamma(a + b) one, so cumulants subtract.
            both = _log_gamma_cumulants(np.concatenate([total, self.a], axis=1), t)
            return Cumulants(*(values[:, 1:] - values[:, :1] for values in both))
        if (t * t > 4 * total).any():
            return None
        # A weight is bounded, so no replicate has had its t set to zero.
        mean, excess = self.a / total, kummer_remainder(self.a, self.b, float(t[0, 0]))
        return Cumulants(mean, t * mean + excess, excess)

    @property
    def moderate(self) -> bool:
        """Whether the methods below are accurate."""
        least, largest = np.minimum(self.a, self.b).min(), (self.a + self.b).max()
        return bool(least >= _LEAST_SHAPE and largest <= _LARGEST_SHAPE)

    def peaks(self) -> tuple[Array, Array]:
        """Return the mode in z, and the variance of the Gaussian that fits there."""
        return np.log(self.a / self.b), 1 / self.a + 1 / self.b

    def value(self, z: Array) -> Array:
        return np.asarray(expit(z))

    def at(self, z: Array) -> tuple[Array, Array, Array]:
        """Return the distribution function of z, its density, and the slope of its log density."""
        p, density = expit(z), self._density(log_expit(z), log_expit(-z))
        return betainc(self.a, self.b, p), density, self.a - (self.a + self.b) * p

    def absolute_deviation(self, about: Array, means: Array) -> Array:
        """Return E|p - about|."""
        density = self._density(np.log(about), np.log1p(-about))
        balance = 2 * betainc(self.a, self.b, about) - 1
        return np.asarray((about - means) * balance + 2 * density / (self.a + self.b))

    def _density(self, log_p: Array, log_rest: Array) -> Array:
        return np.asarray(np.exp(self.a * log_p + self.b * log_rest - self._log_beta))

    @cached_property
    def _log_beta(self) -> Array:
        return np.asarray(betaln(self.a, self.b))


def _log_gamma_cumulants(shape: Array, t: Array) -> Cumulants:
    """Return the cumulants of the logarithm of a Gamma(shape, 1) variable."""
    mean, excess = digamma(shape), log_gamma_remainder(shape, t)
    cumulant = t * mean + excess
    if shape.min() < 1:  # The mean is then about -1/shape, and that sum can cancel.
        cumulant = np.where(shape < 1, gammaln(shape + t) - gammaln(shape), cumulant)
    return Cumulants(mean, cumulant, excess)
