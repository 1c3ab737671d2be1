"""Functions of all the parameters at once, such as reliability, summarised over joint draws."""

from collections.abc import Mapping, Sequence

import numpy as np

from mixbayes.arrays import Array
from mixbayes.families import unconstrained
from mixbayes.predictive import Nodes, Predictive
from mixbayes.problem import WEIGHT, Key, Problem

# Monte Carlo errors come from the spread of a result over this many runs of consecutive draws.
BATCHES = 40


def population(problem: Problem, draws: Mapping[Key, Array]) -> Predictive:
    """Return the lifetime distribution of the whole population, with one replicate per draw."""
    return average(problem, {key: values[:, None] for key, values in draws.items()})


def average(problem: Problem, draws: Mapping[Key, Array]) -> Predictive:
    """Return the mean lifetime distribution over draws, given by replicate and draw."""
    nodes = []
    for c in problem.components:
        z = [unconstrained(name, draws[name, c.name]) for name in c.family.parameters]
        weight = draws[WEIGHT, c.name]
        nodes.append(Nodes(c.family, z, weight / weight.shape[1]))
    return Predictive(nodes)


def batches(draws: Array) -> Array:
    """Split the last axis into BATCHES runs of equal length, leaving out the remainder."""
    length = draws.shape[-1] // BATCHES
    return draws[..., : length * BATCHES].reshape(*draws.shape[:-1], BATCHES, length)


def batch_error(values: Array) -> Array:
    """Return the standard error of a result from its values on each batch, on the last axis."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1]))


def quantiles(draws: Array, probabilities: Sequence[float]) -> tuple[Array, Array]:
    """Return quantiles over the last axis, and their Monte Carlo errors.

    The error of the share of draws below a quantile is carried back through the quantile
    function, which stays honest in the tails, where a batch holds too few draws of its own.
    """
    ordered = np.where(np.isnan(draws).any(axis=-1, keepdims=True), np.nan, np.sort(draws, axis=-1))

    def at(probability: Array | float) -> Array:
        rank = np.clip(np.ceil(probability * draws.shape[-1]) - 1, 0, draws.shape[-1] - 1)
        index = np.broadcast_to(rank.astype(int), draws.shape[:-1])
        return np.take_along_axis(ordered, index[..., None], axis=-1)[..., 0]

    values, errors = [], []
    for probability in probabilities:
        values.append(at(probability))
        error = batch_error(batches(draws <= values[-1][..., None]).mean(axis=-1))
        with np.errstate(invalid="ignore"):
            errors.append((at(probability + error) - at(probability - error)) / 2)
    return np.array(values), np.array(errors)
