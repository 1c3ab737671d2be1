"""Short Hamiltonian steps for a density that is close to a known normal one.

Given the allocation, most mixtures' parameters are. Three leapfrog steps then cross the density,
and nearly all the time of PyMC's samplers would go on their bookkeeping.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from mixbayes.arrays import Array

LogDensity = Callable[[Array], tuple[float, Array]]

# In standard deviations. Past π/2 a path ends on the far side of the mean, which offsets the slow
# drift of a Gibbs sampler.
_PATH = 2.4
# The error in the energy at which PyMC calls a transition divergent.
_DIVERGENT = 1000


@dataclass(frozen=True, eq=False)
class ShortPaths:
    """`root` is a Cholesky factor of the covariance, and `step` a leapfrog step that is stable."""

    root: Array
    step: float

    def move(
        self, x: Array, log_density: LogDensity, rng: np.random.Generator
    ) -> tuple[Array, bool]:
        """Return the next point, and whether the path diverged."""
        steps = ceil(_PATH / self.step)
        step = _PATH / steps * rng.uniform(0.7, 1)  # A fixed length could be a period.
        momentum, y = rng.standard_normal(len(x)), x
        value, slope = log_density(x)
        energy = momentum @ momentum / 2 - value
        for at in range(steps):
            momentum += (step if at else step / 2) * (slope @ self.root)
            y = y + step * (self.root @ momentum)
            value, slope = log_density(y)
        momentum += step / 2 * (slope @ self.root)
        error = momentum @ momentum / 2 - value - energy
        return y if error < rng.standard_exponential() else x, not error < _DIVERGENT
