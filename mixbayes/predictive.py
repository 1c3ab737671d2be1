"""The distribution of a new unit's lifetime, averaged over weighted parameter values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mixbayes.arrays import Array
from mixbayes.families import Family
from mixbayes.numerics import exp, find_root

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
        t = np.reshape(time, (-1, 1))
        return np.asarray(sum(c.average(c.family.log_pdf(t, c.z)) for c in self.components))

    def survival(self, time: Array | float) -> Array:
        t = np.reshape(time, (-1, 1))
        end = np.full_like(t, np.inf, dtype=float)
        parts = [c.average(c.family.log_between(t, end, c.z)) for c in self.components]
        return np.asarray(sum(parts))

    def incidence(self, time: Array | float) -> Array:
        """Return the chance of failing by `time` as each component, by component and replicate."""
        t = np.reshape(time, (-1, 1))
        start = np.zeros_like(t)
        return np.array([c.average(c.family.log_between(start, t, c.z)) for c in self.components])

    def quantile(self, probability: float) -> Array:
        """Return the time by which this share has failed: inf if that many never do."""
        limit = np.full(len(self.components[0].probability), _LOG_RANGE)

        def excess(log_time: Array) -> Array:
            return np.asarray(self.incidence(np.exp(log_time)).sum(axis=0) - probability)

        return exp(find_root(excess, -limit, limit, tolerance=1e-12))
