"""The distribution of a new unit's lifetime, averaged over weighted parameter values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mixbayes.distributions.families import Family
from mixbayes.problem.likelihood import unconstrained
from mixbayes.problem.problem import WEIGHT, Key, Problem
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, find_root, log

# Lifetimes are sought between exp(-700) and exp(700), nearly the range of a float.
_LOG_RANGE = 700.0


@dataclass(frozen=True, eq=False)
class Nodes:
    """A component's unconstrained parameters z, and the chance that a new unit has each.

    The arrays run over replicates and nodes, which are quadrature points or draws.
    """

    family: Family
    z: Sequence[Array]
    probability: Array

    def average(self, log_values: Array) -> Array:
        return np.asarray((self.probability * np.exp(log_values)).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Predictive:
    """A mixture over components and nodes. Results run over replicates."""

    components: Sequence[Nodes]

    def density(self, time: Array | float) -> Array:
        y = _log_column(time)
        return np.asarray(sum(c.average(c.family.log_pdf(y, c.z)) for c in self.components))

    def survival(self, time: Array | float) -> Array:
        return np.asarray(self._between(_log_column(time), np.inf).sum(axis=0))

    def incidence(self, time: Array | float) -> Array:
        """Return the chance of failing by `time` as each component, by component and replicate."""
        return self._between(-np.inf, _log_column(time))

    def quantile(self, probability: float) -> Array:
        """Return the time by which this share has failed: inf if that many never do."""
        limit = np.full(len(self.components[0].probability), _LOG_RANGE)

        def excess(y: Array) -> Array:
            return np.asarray(self._between(-np.inf, y[:, None]).sum(axis=0) - probability)

        return exp(find_root(excess, -limit, limit, tolerance=1e-12))

    def _between(self, low: Array | float, high: Array | float) -> Array:
        ends = np.asarray(low), np.asarray(high)
        return np.array([c.average(c.family.log_between(*ends, c.z)) for c in self.components])


def averaged(problem: Problem, values: Mapping[Key, Array], weights: Array) -> Predictive:
    """Return the mean lifetime distribution over weighted values, given by replicate and draw."""
    z, share = unconstrained(problem, values), weights / weights.sum(axis=1, keepdims=True)
    return Predictive(
        [
            Nodes(c.family, [z[key] for key in c.keys], values[WEIGHT, c.name] * share)
            for c in problem.components
        ]
    )


def by_draw(problem: Problem, values: Mapping[Key, Array]) -> Predictive:
    """Return the population's lifetime distribution under each draw, as one replicate each."""
    return averaged(problem, {key: own[:, None] for key, own in values.items()}, np.ones((1, 1)))


def _log_column(time: Array | float) -> Array:
    return log(np.reshape(time, (-1, 1)))
