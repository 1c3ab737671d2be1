"""What a loss needs of one parameter's posterior, and that posterior for a set of draws."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mixbayes.arrays import Array
from mixbayes.numerics import exp, log, logsumexp
from mixbayes.pareto import fit_tail
from mixbayes.tails import Expectation, Moment, Tails

# Past this Pareto shape, terms have no variance and so their average has no standard error.
_HEAVY = 0.5


class Marginal(Protocol):
    """One scalar parameter's posterior. Every result has a leading axis of replicates.

    A moment that `tails` calls infinite comes back as an arbitrary number: ask `tails` first.
    """

    @property
    def tails(self) -> Tails: ...

    @property
    def mean(self) -> Array: ...

    @property
    def variance(self) -> Array: ...

    def quantile(self, probability: float) -> Array: ...

    def cdf(self, x: Array) -> Array:
        """Return P(θ ≤ x) for one x per replicate."""

    def pdf(self, x: Array) -> Array:
        """Return the density at each of the points x."""

    def absolute_deviation(self, about: Array) -> Array:
        """Return E|θ - about|."""

    def cumulant(self, t: float, of_log: bool) -> tuple[Array, Array]:
        """Return log E[exp(tX)] and its excess over t·E[X], for X = θ or X = log θ."""


def weighted_cumulant(log_weights: Array, x: Array, t: float) -> tuple[Array, Array]:
    """Return log E[exp(tx)] and its excess over t·E[x], for normalised weights on the points x.

    The excess is about t²·Var/2, which subtraction would lose when t·x is small.
    """
    with np.errstate(all="ignore"):
        weights = np.exp(log_weights)
        mean = (weights * x).sum(axis=-1)
        u = t * (x - mean[:, None])
        bend = np.where(np.abs(u) < 1e-3, u**2 / 2 * (1 + u / 3 + u**2 / 12), np.expm1(u) - u)
        excess = np.log1p(exp(logsumexp(log_weights + log(bend))))
        direct = logsumexp(log_weights + t * x)
        small = excess < 0.01
        return np.where(small, t * mean + excess, direct), np.where(
            small, excess, direct - t * mean
        )


@dataclass(frozen=True, eq=False)
class Empirical:
    """The marginal of equally weighted draws, by replicate and draw."""

    draws: Array
    tails: Tails

    @property
    def mean(self) -> Array:
        return np.asarray(self.draws.mean(axis=-1))

    @property
    def variance(self) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self.draws.var(axis=-1))

    def quantile(self, probability: float) -> Array:
        # No interpolation, since a B-life may be infinite.
        return np.quantile(self.draws, probability, axis=-1, method="inverted_cdf")

    def cdf(self, x: Array) -> Array:
        return np.asarray((self.draws <= x[:, None]).mean(axis=-1))

    def pdf(self, x: Array) -> Array:
        from scipy.stats import gaussian_kde

        if np.ptp(self.draws) == 0:
            return np.where(x == self.draws[:, :1], np.inf, 0.0)
        if self.tails.signed:
            return np.array([gaussian_kde(row)(x) for row in self.draws])
        # Smoothing the logarithm keeps the mass on θ > 0 and copes with a long right tail.
        at = np.where(x > 0, x, 1.0)
        smoothed = np.array([gaussian_kde(log(row))(log(at)) for row in self.draws])
        return np.where(x > 0, smoothed / at, 0.0)

    @np.errstate(all="ignore")
    def supports(self, expectation: Expectation) -> bool:
        """Whether the first replicate's draws estimate this with a standard error that holds."""
        x = self.draws[0]
        if not isinstance(expectation, Moment):
            log_terms = expectation.t * x
        elif expectation.power in (1, 2):
            log_terms = expectation.power * log(np.abs(x - np.median(x)))
        else:
            log_terms = expectation.power * log(np.abs(x))
        terms = np.exp(log_terms - log_terms.max())
        return bool(np.ptp(x) == 0 or fit_tail(terms).shape <= _HEAVY)

    def absolute_deviation(self, about: Array) -> Array:
        return np.asarray(np.abs(self.draws - about[:, None]).mean(axis=-1))

    def cumulant(self, t: float, of_log: bool) -> tuple[Array, Array]:
        x = log(self.draws) if of_log else self.draws
        size = x.shape[-1]
        total, excess = weighted_cumulant(np.full(x.shape, -np.log(size)), x, t)
        # When a few draws carry the average, it says where the draws end and nothing more.
        effective = exp(2 * logsumexp(t * x) - logsumexp(2 * t * x))
        trusted = effective >= size / 50
        return np.where(trusted, total, np.nan), np.where(trusted, excess, np.nan)
