"""The posterior's modes.

A mixture can explain its survivors by any one of its components, and each explanation can be a
mode. Chains that all started at one would agree with each other and miss the rest.
"""

from collections.abc import Sequence

import numpy as np

from mixbayes.data.lifedata import UNLABELLED
from mixbayes.distributions.parameters import Units
from mixbayes.problem.density import Density
from mixbayes.problem.likelihood import Group
from mixbayes.problem.problem import WEIGHT, Key, Problem
from mixbayes.support.arrays import Array
from mixbayes.support.climbing import Peak, climb, distinct
from mixbayes.support.numerics import exp

_MOST_SEARCHES = 10


def find_modes(density: Density, least_share: float) -> list[Peak]:
    """Return the modes with at least this share of the largest one's mass, largest first."""
    starts = density.coordinates(rough_estimates(density))
    peaks = climb(lambda x, _: density(x.reshape(-1, x.shape[-1])).reshape(len(x), -1), starts)
    return distinct(peaks, least_share)


def rough_estimates(density: Density, shares: Sequence[Array] = ()) -> dict[Key, Array]:
    """Return parameters on the scale of the data, for each way to share the unlabelled units.

    By default the first way is in proportion to the labelled units, and each of the others gives
    all to one component.
    """
    problem = density.problem
    if not shares:
        labelled = problem.concentration[:, 0]
        shares = [labelled / labelled.sum()]
        if problem.unlabelled.count.any():
            shares += list(np.eye(len(labelled))[np.argsort(-labelled)[:_MOST_SEARCHES]])
    estimates = [_rough_estimate(problem, density.groups, share) for share in shares]
    return {key: np.array([estimate[key] for estimate in estimates]) for key in problem.keys}


def _rough_estimate(problem: Problem, groups: Sequence[Group], share: Array) -> dict[Key, float]:
    sizes = problem.concentration[:, 0] + share * problem.unlabelled.count.sum()
    estimate = {
        (WEIGHT, name): own for name, own in zip(problem.names, sizes / sizes.sum(), strict=True)
    }
    for j, c in enumerate(problem.mortal):
        own = [(g.low, g.high, g.count) for g in groups if g.label == j]
        others = [(g.low, g.high, g.count * share[j]) for g in groups if g.label == UNLABELLED]
        # One imagined failure at a typical time keeps this finite for a component without any.
        typical = _typical(np.hstack(own or [(g.low, g.high, g.count) for g in groups]))
        low, high, count = np.hstack([*own, *others, np.array([[typical], [typical], [1]])])
        units = Units(exp(low), exp(high), count)
        estimate |= {key: problem.parameters[key].start(units) for key in c.keys}
    return estimate


def _typical(rows: Array) -> float:
    """Return the mean of the recorded log times, from log ends and counts."""
    low, high, count = rows
    time = np.where(high < np.inf, high, low)
    recorded = np.isfinite(time)
    return float(np.average(time[recorded], weights=count[recorded])) if recorded.any() else 0.0
