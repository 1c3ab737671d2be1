"""Monte Carlo errors, from the spread of a result over runs of consecutive draws."""

from collections.abc import Sequence

import numpy as np

from mixbayes.arrays import Array

BATCHES = 40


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
