"""A model's lifetime distribution without data: at given parameter values, or over its prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from mixbayes.distributions.beta_prime import predictive_log_density, predictive_probabilities
from mixbayes.distributions.families import NEVER
from mixbayes.distributions.pivots import Pivot
from mixbayes.distributions.prior_densities import PowerGamma
from mixbayes.problem.causes import Lifetime
from mixbayes.problem.problem import WEIGHT, Key, Problem
from mixbayes.problem.unbound import conjugate_prior
from mixbayes.results.predictive import Competition, Predictive, by_draw, log_column
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, log

_CURVES = ("density", "cdf", "survival")
# A probability's Monte Carlo error is then at most 0.0016.
_DRAWS = 100_000


def at_values(problem: Problem, values: Mapping[Key, float], times: Array) -> xr.Dataset:
    """Return the curves of the population that has these parameters."""
    point = {key: np.full(1, value) for key, value in values.items()}
    return _curves(by_draw(problem, point, None), times)


def over_prior(problem: Problem, times: Array, seed: int) -> xr.Dataset:
    """Return the curves averaged over the prior: exactly where it is conjugate, else by draws.

    The curves are linear in the weights and in each component's own curves, and the priors are
    independent. So the weights can be put at their means, and each component averaged by itself.
    """
    conjugate = [conjugate_prior(component) for component in problem.mortal]
    size, rng = 1 if all(conjugate) else _DRAWS, np.random.default_rng(seed)
    values = {key: prior.draw(rng, size) for key, prior in problem.priors.items()}
    means = (problem.alpha / problem.alpha.sum())[::-1]
    # Matched from the end, since under competing risks only the last share has a name.
    for name, mean in zip(problem.weighted[::-1], means, strict=False):
        values[WEIGHT, name] = np.full(size, mean)
    drawn = by_draw(problem, values, None)
    nodes = list(drawn.components)
    for j, prior in enumerate(conjugate):
        family = problem.mortal[j].family
        if prior and family.pivot:
            averaged = _BetaPrime(family, (), pivot=family.pivot, prior=prior)
            nodes[j] = replace(nodes[j], lifetime=averaged)
    return _curves(replace(drawn, components=nodes), times)


@dataclass(frozen=True, eq=False)
class _BetaPrime(Lifetime):
    """A one-parameter family's lifetime, averaged over a conjugate prior."""

    pivot: Pivot = field(kw_only=True)
    prior: PowerGamma = field(kw_only=True)

    def log_pdf(self, y: Array) -> Array:
        pivot = self.pivot
        log_t = pivot.transform.log(exp(y))
        own = predictive_log_density(pivot.k, self.prior.a, np.log(self.prior.b), log_t)
        return own + pivot.transform.log_slope(exp(y))

    def log_between(self, low: Array, high: Array) -> Array:
        pivot = self.pivot
        ends = np.broadcast_arrays(*pivot.log_bounds(exp(low), exp(high)))
        a, log_b = np.array(self.prior.a), np.array(np.log(self.prior.b))
        between = predictive_probabilities(pivot.k, a, log_b, *(end.ravel() for end in ends))
        return log(between.reshape(ends[0].shape))

    def log_sf(self, y: Array) -> Array:
        return self.log_between(y, np.array(np.inf))


def _curves(draws: Predictive, times: Array) -> xr.Dataset:
    """Average over the draws, and give Monte Carlo errors if there are several."""
    size = len(draws.components[0].probability)
    means, errors = np.empty((2, len(_CURVES), len(times)))
    for at, time in enumerate(times):
        values = np.array(
            [draws.density(time), _cdf(draws, log_column(time)), draws.survival(time)]
        )
        means[:, at], errors[:, at] = values.mean(axis=1), values.std(axis=1) / np.sqrt(size)
    curves = dict(zip(_CURVES, means, strict=True))
    if size > 1:
        curves |= {f"{name}_mcse": error for name, error in zip(_CURVES, errors, strict=True)}
    return xr.Dataset({name: ("time", own) for name, own in curves.items()}, {"time": times})


def _cdf(draws: Predictive, y: Array) -> Array:
    """Return the chance of failing by a log time, with its digits even where it is tiny."""
    if not isinstance(draws, Competition):
        return draws.failed(y)
    # One less the survival would cancel, so add up F₁ + S₁F₂ + S₁S₂F₃ and so on.
    total, log_spared = np.zeros(()), np.zeros(())
    for nodes in draws.components:
        if nodes.lifetime.family != NEVER:
            log_failed = nodes.lifetime.log_between(np.array(-np.inf), y)
            total = total + nodes.average(log_spared + log_failed)
            log_spared = log_spared + nodes.lifetime.log_sf(y)
    return total
