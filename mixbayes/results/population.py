"""The units that a prediction averages over, grouped where they are too many to take singly."""

from collections.abc import Mapping
from dataclasses import dataclass
from heapq import heappop, heappush

import numpy as np

from mixbayes.problem import likelihood
from mixbayes.problem.covariates import Covariates
from mixbayes.problem.problem import Problem
from mixbayes.results.monte_carlo import Draws
from mixbayes.support.arrays import Array, Integers


@dataclass(frozen=True, eq=False)
class Population:
    """How many units each group has, and for each kind of coefficient its terms by group."""

    units: Array
    values: Mapping[str, Array]


def grouped(problem: Problem, covariates: Covariates, draws: Draws, most: int) -> Population:
    """Return at most this many groups of units that the covariates move alike.

    A group stands at its units' mean terms, so the error is of second order in its width.
    """
    units, terms = covariates.units, covariates.values
    if len(units) <= most:
        return Population(units, terms)
    means = {key: np.atleast_1d(draws.mean(own)[0]) for key, own in draws.values.items()}
    z = likelihood.unconstrained(problem, means)
    moves = [
        *(lifetime.shift for lifetime in likelihood.lifetimes_of(problem, z, terms)),
        *map(np.exp, likelihood.log_weights_of(problem, z, terms)),
    ]
    groups = _partition(np.transpose(np.broadcast_arrays(*moves, units)[:-1]), units, most)
    return Population(
        np.array([units[group].sum() for group in groups]),
        {
            kind: np.array([np.average(own[group], 0, units[group]) for group in groups])
            for kind, own in terms.items()
        },
    )


def _partition(points: Array, weights: Array, most: int) -> list[Integers]:
    """Cut the most scattered group in two at its mean, until there are this many."""

    def entry(group: Integers) -> tuple[float, int, Integers, Array]:
        gaps = points[group] - np.average(points[group], 0, weights[group])
        scatter = weights[group] @ gaps**2
        return -scatter.max(), group[0], group, gaps[:, scatter.argmax()]

    heap = [entry(np.arange(len(points)))]
    while len(heap) < most and heap[0][3].min() < 0 < heap[0][3].max():
        _, _, group, gaps = heappop(heap)
        heappush(heap, entry(group[gaps < 0]))
        heappush(heap, entry(group[gaps >= 0]))
    return [group for _, _, group, _ in heap]
