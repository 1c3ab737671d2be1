"""The distribution of a new unit's lifetime, averaged over weighted parameter values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mixbayes.distributions.families import NEVER
from mixbayes.problem import causes, likelihood
from mixbayes.problem.causes import Lifetime
from mixbayes.problem.problem import Key, Problem
from mixbayes.results.population import Population
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, find_root, log, logsumexp

# Lifetimes are sought between exp(-700) and exp(700), nearly the range of a float.
_LOG_RANGE = 700.0
# Below this log survival, a difference of two such logs keeps under three digits.
_HOPELESS = -1e13


@dataclass(frozen=True, eq=False)
class Nodes:
    """A component's lifetime at some nodes, and the chance that a new unit has each.

    The arrays run over replicates and nodes, which are quadrature points or draws.
    """

    lifetime: Lifetime
    probability: Array

    def average(self, log_values: Array) -> Array:
        return np.asarray((self.probability * np.exp(log_values)).sum(axis=-1))

    def log_average(self, log_values: Array) -> Array:
        return logsumexp(log(self.probability) + log_values, axis=-1)


@dataclass(frozen=True, eq=False)
class Predictive:
    """A mixture over components and nodes. Results run over replicates."""

    components: Sequence[Nodes]

    def density(self, time: Array | float) -> Array:
        y = log_column(time)
        return np.asarray(sum(c.average(c.lifetime.log_pdf(y)) for c in self._mortal))

    def survival(self, time: Array | float) -> Array:
        y = log_column(time)
        return np.asarray(sum(c.average(c.lifetime.log_sf(y)) for c in self.components))

    def hazard(self, time: float) -> Array:
        """Return the rate at which survivors fail: inf where rounding leaves nothing of it."""
        y = log_column(time)
        alive = self._log_alive(y)
        with np.errstate(all="ignore"):
            return np.where(alive > _HOPELESS, np.exp(self._log_density(y) - alive), np.inf)

    def survival_from(self, age: float, time: float) -> Array:
        """Return the chance of outliving a time, for a unit that has reached an age."""
        before, after = (self._log_alive(log_column(t)) for t in (age, time))
        with np.errstate(all="ignore"):
            return np.where(before > _HOPELESS, np.exp(np.minimum(after - before, 0)), time == age)

    def incidence(self, time: Array | float) -> Array:
        """Return the chance of failing by `time` as each component, by component and replicate."""
        ends = np.array(-np.inf), log_column(time)
        return np.array([c.average(c.lifetime.log_between(*ends)) for c in self.components])

    def failed(self, y: Array) -> Array:
        """Return the chance of failing by a log time, given as a column."""
        start = np.array(-np.inf)
        return np.asarray(sum(c.average(c.lifetime.log_between(start, y)) for c in self._mortal))

    def quantile(self, probability: float) -> Array:
        """Return the time by which this share has failed: inf if that many never do."""
        limit = np.full(len(self.components[0].probability), _LOG_RANGE)

        # Stretching the ends of the range brings the search to ordinary times in a few steps.
        def excess(u: Array) -> Array:
            return self.failed(np.sinh(u)[:, None]) - probability

        reach = np.arcsinh(limit)
        return exp(np.sinh(find_root(excess, -reach, reach, tolerance=1e-13)))

    def mean(self) -> Array:
        """Return the population's mean life and then each component's, by that and replicate."""
        shares = np.array([c.probability.sum(axis=-1) for c in self._mortal])
        with np.errstate(all="ignore"):
            parts = np.array([_average_mean(c, [c.lifetime]) for c in self._mortal])
            return np.vstack([self._whole_mean(parts), parts / shares])

    def _log_density(self, y: Array) -> Array:
        return _log_total([c.log_average(c.lifetime.log_pdf(y)) for c in self._mortal])

    def _log_alive(self, y: Array) -> Array:
        return _log_total([c.log_average(c.lifetime.log_sf(y)) for c in self.components])

    def _whole_mean(self, parts: Array) -> Array:
        return np.asarray(parts.sum(axis=0) + (np.inf if self.components[len(parts) :] else 0))

    @cached_property
    def _mortal(self) -> list[Nodes]:
        return [c for c in self.components if c.lifetime.family != NEVER]


class Competition(Predictive):
    """Competing risks. The causes share their nodes, and the chance of each."""

    def density(self, time: Array | float) -> Array:
        each = causes.log_cause_densities(self._lifetimes, log_column(time))
        return np.asarray(sum(map(self.components[0].average, each)))

    def survival(self, time: Array | float) -> Array:
        mortal = self.components[0].average(self._log_survival(log_column(time)))
        return np.asarray(mortal + sum(c.average(np.zeros(())) for c in self._never))

    def incidence(self, time: Array | float) -> Array:
        each = causes.log_cause_probabilities(self._lifetimes, np.array(-np.inf), log_column(time))
        never = [c.average(np.array(-np.inf)) for c in self._never]
        return np.array([*map(self.components[0].average, each), *never])

    def failed(self, y: Array) -> Array:
        return self.components[0].average(log(-np.expm1(np.minimum(self._log_survival(y), 0))))

    def _log_density(self, y: Array) -> Array:
        each = causes.log_cause_densities(self._lifetimes, y)
        return _log_total([*map(self.components[0].log_average, each)])

    def _log_alive(self, y: Array) -> Array:
        never = [c.log_average(np.zeros(())) for c in self._never]
        return _log_total([self.components[0].log_average(self._log_survival(y)), *never])

    def _whole_mean(self, parts: Array) -> Array:
        return _average_mean(self.components[0], self._lifetimes) + (np.inf if self._never else 0)

    def _log_survival(self, y: Array) -> Array:
        return np.asarray(sum(lifetime.log_sf(y) for lifetime in self._lifetimes))

    @property
    def _lifetimes(self) -> list[Lifetime]:
        return [c.lifetime for c in self._mortal]

    @property
    def _never(self) -> Sequence[Nodes]:
        return self.components[len(self._mortal) :]


def averaged(
    problem: Problem, values: Mapping[Key, Array], weights: Array, units: Population | None = None
) -> Predictive:
    """Return the mean distribution over weighted values, given by replicate and draw, and units."""
    z = likelihood.unconstrained(problem, values)
    share = weights / weights.sum(axis=1, keepdims=True)
    if units is None:
        return _built(problem, z, share, {})
    by_group = units.shares(problem, {key: own.ravel() for key, own in z.items()})
    share = (share.reshape(-1, 1) * by_group).reshape(len(share), -1)
    repeated = {key: np.repeat(own, len(units.units), axis=1) for key, own in z.items()}
    terms = {kind: np.tile(own, (weights.shape[1], 1))[None] for kind, own in units.values.items()}
    return _built(problem, repeated, share, terms)


def by_draw(problem: Problem, values: Mapping[Key, Array], units: Population | None) -> Predictive:
    """Return the units' lifetime distribution under each draw, as one replicate each."""
    z = likelihood.unconstrained(problem, values)
    columns = {key: own[:, None] for key, own in z.items()}
    if units is None:
        return _built(problem, columns, np.ones((len(next(iter(z.values()))), 1)), {})
    return _built(problem, columns, units.shares(problem, z), units.values)


def log_column(time: Array | float) -> Array:
    return log(np.reshape(time, (-1, 1)))


def _log_total(terms: Sequence[Array]) -> Array:
    return logsumexp(np.array(terms), axis=0)


def _built(
    problem: Problem, z: likelihood.Unconstrained, share: Array, terms: Mapping[str, Array]
) -> Predictive:
    lifetimes = [*likelihood.lifetimes_of(problem, z, terms), Lifetime(NEVER, ())]
    pairs = zip(lifetimes, likelihood.log_weights_of(problem, z, terms), strict=False)
    kind = Competition if problem.competing else Predictive
    return kind([Nodes(lifetime, share * np.exp(log_weight)) for lifetime, log_weight in pairs])


def _average_mean(nodes: Nodes, lifetimes: Sequence[Lifetime]) -> Array:
    if len(lifetimes) > 1:
        return nodes.average(causes.log_mean_life(lifetimes))
    (own,) = lifetimes  # A shift only multiplies the mean, which spares a sum for each pattern.
    return nodes.average(causes.log_mean_life([Lifetime(own.family, own.z)]) + own.shift)
