"""Lifetimes, and the least of several: which cause it is of, and its mean.

The chance of a cause within an interval is the integral of its density times the others' survival,
which has no closed form. Such integrals are summed on panels that end at each cause's own
quantiles, so that any steepness is resolved.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mixbayes.distributions.family import Family
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import LOG_ZERO, logsumexp

# Panels end at these shares of the hazard that a cause accumulates over the interval.
_SHARES = np.array([1e-9, 1e-5, 1e-3, 0.02, 0.12, 0.35, 0.65, 1])
# After this much hazard, nothing is left to fail.
_MOST_HAZARD = 20.0
# For a mean life, panels end at these cumulative hazards.
_HAZARDS = np.array(
    [1e-9, 1e-6, 1e-4, 3e-3, 0.03, 0.15, 0.5, 1.2, 2.5, 5, 9, 15, 25, 45, 90, 200, 500]
)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# The evaluations of a family that this takes, for each cause.
COST = len(_SHARES) * len(_NODES)


@dataclass(frozen=True, eq=False)
class Lifetime:
    """A family at unconstrained parameters z, with its lifetimes multiplied by exp(shift)."""

    family: Family
    z: Sequence[Array]
    shift: Array | float = 0.0

    def log_pdf(self, y: Array) -> Array:
        return self.family.log_pdf(y - self.shift, self.z) - self.shift

    def log_between(self, low: Array, high: Array) -> Array:
        # An open end stays as it is, which spares an array of infinities.
        low, high = (end if np.isinf(end).all() else end - self.shift for end in (low, high))
        return self.family.log_between(low, high, self.z)

    def log_sf(self, y: Array) -> Array:
        return self.family.log_between(y - self.shift, np.array(np.inf), self.z)

    def log_quantile(self, hazard: Array) -> Array:
        return self.family.log_quantile(hazard, self.z) + self.shift


def log_cause_densities(lifetimes: Sequence[Lifetime], y: Array) -> list[Array]:
    """Return each cause's log density at log times y, times the other causes' survival."""
    if len(lifetimes) == 1:
        return [lifetimes[0].log_pdf(y)]
    survivals = [lifetime.log_sf(y) for lifetime in lifetimes]
    # Subtracting one's own survival from the total could cancel every digit.
    return [
        lifetime.log_pdf(y) + sum(survivals[:j] + survivals[j + 1 :])
        for j, lifetime in enumerate(lifetimes)
    ]


@np.errstate(all="ignore")
def log_cause_probabilities(lifetimes: Sequence[Lifetime], low: Array, high: Array) -> Array:
    """Return, by cause on a first axis, log P(the first failure is in (low, high] and of it)."""
    if len(lifetimes) == 1:
        return lifetimes[0].log_between(low, high)[None]
    before, within, ends = np.zeros(()), np.zeros(()), []
    for lifetime in lifetimes:
        start, stop = np.broadcast_arrays(-lifetime.log_sf(low), -lifetime.log_sf(high))
        hazard = np.where(np.isposinf(high), np.inf, np.maximum(stop - start, 0))
        before, within = before + start, within + hazard
        gained = np.multiply.outer(_SHARES, np.clip(hazard, 1e-280, _MOST_HAZARD))
        ends.append(np.nan_to_num(lifetime.log_quantile(start + gained), nan=np.inf, posinf=np.inf))
    edges = np.sort(
        np.clip(np.concatenate(np.broadcast_arrays(*ends)), low, np.minimum(high, 1e4)), axis=0
    )
    edges = np.concatenate([np.where(np.isfinite(low), low, edges[0])[None], edges])
    y, log_weights = _rule(edges)
    parts = np.array(
        [logsumexp(own + log_weights, axis=0) for own in log_cause_densities(lifetimes, y)]
    )
    # The total has a closed form, so the sums need only share it out.
    total = np.log(-np.expm1(-within)) - before
    return np.asarray(np.fmax(total + (parts - logsumexp(parts, axis=0)), LOG_ZERO))


@np.errstate(all="ignore")
def log_mean_life(lifetimes: Sequence[Lifetime]) -> Array:
    """Return the log of the mean of the least of some lifetimes: inf where it is infinite."""
    zero = np.zeros(np.shape(sum(lifetime.log_sf(np.zeros(())) for lifetime in lifetimes)))
    ends = np.array([own.log_quantile(np.add.outer(_HAZARDS, zero)) for own in lifetimes])
    last = np.clip(ends[:, -1].min(axis=0), -1e4, 1e4)
    edges = np.sort(np.clip(np.concatenate(ends), -1e4, last), axis=0)

    def log_survival(y: Array) -> Array:
        return np.asarray(sum(lifetime.log_sf(y) for lifetime in lifetimes))

    y, log_weights = _rule(edges)
    inside = np.logaddexp(edges[0], logsumexp(log_survival(y) + log_weights, axis=0))
    # So far out, survival falls as a power of time or faster. A power of 1 or less has no mean.
    power = (log_survival(last - 0.01) - log_survival(last)) / 0.01
    beyond = last + log_survival(last) - np.log(power - 1)
    return np.where(power > 1 + 1e-6, np.logaddexp(inside, beyond), np.inf)


def _rule(edges: Array) -> tuple[Array, Array]:
    """Return log times, and log weights for an integral over time, from panels' log ends."""
    half = np.diff(edges, axis=0) / 2
    y = (edges[:-1] + np.multiply.outer(1 + _NODES, half)).reshape(-1, *half.shape[1:])
    return y, y + np.log(np.multiply.outer(_WEIGHTS, half + 1e-300)).reshape(y.shape)
