"""How heavy the tail of a sample is, from a generalised Pareto fit to its largest values.

A tail of shape k has moments below order 1/k. So the average of terms with k over 1/2 has no
standard error, and with k over 1 it has no limit (Vehtari et al., 2024). ArviZ has this fit too,
but importing it takes longer than most fits do.
"""

from dataclasses import dataclass

import numpy as np

from mixbayes.support.arrays import Array

# With fewer distinct values than this in its tail, a sample is discrete or bounded.
_FEWEST_DISTINCT = 20


@dataclass(frozen=True)
class ParetoTail:
    """The largest `size` values of a sample: they exceed `start` by a generalised Pareto variable.

    Where the sample has no tail to fit, `shape` is -inf and `scale` is 0.
    """

    shape: float
    scale: float
    start: float
    size: int


def fit_tail(values: Array) -> ParetoTail:
    """Fit the largest 3√n of n values, by Zhang and Stephens's (2009) estimator."""
    flat = np.ravel(values)
    size = int(min(flat.size / 5, 3 * np.sqrt(flat.size)))
    tail = np.sort(np.partition(flat, -size - 1)[-size - 1 :])
    start = float(tail[0])
    if not np.isfinite(tail[-1]):
        return ParetoTail(np.inf, np.inf, start, size)
    excess = tail[tail > start] - start
    if len(np.unique(excess)) < _FEWEST_DISTINCT:
        return ParetoTail(-np.inf, 0.0, start, size)
    # In units of the lower quartile, the candidates for -shape/scale lie on a fixed grid.
    unit, grid = excess[len(excess) // 4], 30 + int(np.sqrt(len(excess)))
    x = excess / unit
    ratio = 1 / x[-1] + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / 3
    shapes = np.log1p(-ratio[:, None] * x).mean(axis=1)
    log_likelihood = len(x) * (np.log(-ratio / shapes) - shapes - 1)
    weights = np.exp(log_likelihood - log_likelihood.max())
    best = weights @ ratio / weights.sum()
    shape = float(np.log1p(-best * x).mean())
    return ParetoTail(shape, float(-shape / best * unit), start, len(x))
