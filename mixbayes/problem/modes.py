"""The posterior's modes.

A mixture can explain its survivors by any one of its components, and each explanation can be a
mode. Chains that all started at one would agree with each other and miss the rest.
"""

import numpy as np

from mixbayes.distributions.parameters import Units
from mixbayes.problem.density import Density
from mixbayes.problem.problem import WEIGHT, Key, Problem, log_typical_time
from mixbayes.support.arrays import Array
from mixbayes.support.climbing import Peak, climb, distinct
from mixbayes.support.numerics import exp

_MOST_SEARCHES = 10


def find_modes(density: Density, least_share: float) -> list[Peak]:
    """Return the modes with at least this share of the largest one's mass, largest first."""
    starts = density.coordinates(rough_estimates(density.problem))
    peaks = climb(lambda x, _: density(x.reshape(-1, x.shape[-1])).reshape(len(x), -1), starts)
    return distinct(peaks, least_share)


def rough_estimates(problem: Problem) -> dict[Key, Array]:
    """Return parameters on the scale of the data, for several ways to share the unlabelled units.

    The first way is in proportion to the labelled units. The others give all to one component.
    """
    labelled = problem.concentration[:, 0]
    shares = [labelled / labelled.sum()]
    if problem.unlabelled.count.any():
        shares += list(np.eye(len(labelled))[np.argsort(-labelled)[:_MOST_SEARCHES]])
    estimates = [_rough_estimate(problem, share) for share in shares]
    return {key: np.array([estimate[key] for estimate in estimates]) for key in problem.keys}


def _rough_estimate(problem: Problem, share: Array) -> dict[Key, float]:
    others, estimate = problem.unlabelled, {}
    sizes = problem.concentration[:, 0] + share * others.count.sum()
    for j, (c, own) in enumerate(zip(problem.components, problem.labelled, strict=True)):
        estimate[WEIGHT, c.name] = sizes[j] / sizes.sum()
        # One imagined failure at a typical time keeps this finite for a component without any.
        typical = exp(log_typical_time(own if own.count.any() else problem.rows))
        units = Units(
            np.r_[own.lower[0], others.lower[0], typical],
            np.r_[own.upper[0], others.upper[0], typical],
            np.r_[own.count[0], share[j] * others.count[0], 1],
        )
        estimate |= {key: problem.parameters[key].start(units) for key in c.keys}
    return estimate
