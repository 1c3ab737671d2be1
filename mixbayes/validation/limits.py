"""Confidence limits for the expectation of a series of draws, whatever its skewness.

The average of skewed draws is far from normal: a run that has met too few large values has both a
low average and a small standard error. Empirical likelihood allows for that. Its upper limit is
the largest mean of any distribution that the draws do not rule out, including those that put a
little mass on a value larger than any seen (Honda and Takemura, 2010).
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from mixbayes.support.arrays import Array
from mixbayes.support.pareto import fit_tail

# A fitted tail is too light in just the runs that mislead, so its shape is raised by this many
# standard errors. `python -m benchmarks.verdict` measures the effect.
_CAUTION = 2.0


def reach(draws: Array) -> float:
    """Return how large a value the run could easily have missed."""
    tail, largest = fit_tail(draws), float(draws.max())
    if not np.isfinite(tail.shape):
        return largest
    shape, depth = tail.shape + _CAUTION / np.sqrt(tail.size), np.log(tail.size)
    # The value that such a tail exceeds once in a run of this length.
    return max(largest, float(tail.start + tail.scale * depth * exprel(shape * depth)))


def margin(series: Array, farthest: float, size: float, bound: float) -> float:
    """Return how far the expectation of a series may lie above its average.

    `farthest` is the largest value that it may take, and `size` its effective size. For normal
    draws the margin is `bound` standard errors. Negate the series for the margin below.
    """
    top, spread = series.max(), np.ptp(series)
    if not 0 < spread < np.inf:
        return float(spread)
    depths, allowed = (top - series.ravel()) / spread, bound**2 / (2 * size)

    # In its dual form, the limit is the least over v ≥ farthest of
    # v - exp(mean(log(v - series)) - allowed). Here v is top + exp(log_gap), in units of spread.
    def slope(log_gap: float) -> float:
        """Positive where a larger v gives a lower limit."""
        distances = depths + np.exp(log_gap)
        return float(np.log(distances).mean() + np.log((1 / distances).mean()) - allowed)

    log_gap = np.log(max((farthest - top) / spread, 1e-12))
    if slope(log_gap) > 0:
        log_gap = brentq(slope, log_gap, np.log(2 * depths.std() / np.sqrt(allowed)), xtol=0.01)
    distances = depths + np.exp(log_gap)
    return float(spread * (distances.mean() - np.exp(np.log(distances).mean() - allowed)))


def effective_size(series: Array) -> float:
    """Return how many independent draws a series, given by chain and draw, is worth.

    One outlier can hide the correlation of all the rest, so the series is also judged with its
    extremes clipped, and the smaller size is taken.
    """
    clipped = np.clip(series, *np.quantile(series, [0.01, 0.99]))
    return series.size / max(_correlation_time(series), _correlation_time(clipped))


def _correlation_time(series: Array) -> float:
    """Geyer's initial monotone sequence, or 1 if it is not clearly more.

    Centring all chains on one mean makes a gap between them count as correlation.
    """
    spread, draws = np.ptp(series), series.shape[1]
    if not 0 < spread < np.inf:
        return 1.0
    spectrum = np.fft.rfft((series - series.mean()) / spread, 2 * draws)
    covariance = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=0))
    pairs = covariance[: draws - draws % 2].reshape(-1, 2).sum(axis=1) / covariance[0]
    time = 2 * float(np.minimum.accumulate(pairs).clip(0).sum()) - 1
    # For n independent draws, the estimate has a standard error of 2/√n or more.
    return time if time > 1 + 4 / np.sqrt(series.size) else 1.0
