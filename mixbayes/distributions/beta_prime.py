"""The prior predictive distribution of a one-parameter family under its conjugate prior.

If T(X) ~ Gamma(k, rate η) and η ~ Gamma(a, rate b), then T(X)/b is beta prime (k, a).
"""

import numpy as np
from scipy.special import betainc, betaincinv, betaln, expit

from mixbayes.support.arrays import Array


def predictive_log_density(k: float, a: float, log_b: float, log_t: Array) -> Array:
    """Return the log density of T(X) at exp(log_t)."""
    u = log_t - log_b
    return np.asarray(k * u - (k + a) * np.logaddexp(0, u) - betaln(k, a) - log_t)


def predictive_probabilities(k: float, a: Array, log_b: Array, low: Array, high: Array) -> Array:
    """Return P(low < log T(X) ≤ high) for each a and log b, with the intervals on a last axis."""
    shape, ends = a[..., None, None], np.stack([low, high]) - log_b[..., None, None]
    below, above = betainc(k, shape, expit(ends)), betainc(shape, k, expit(-ends))
    # Each tail is accurate where its own argument is small.
    differences = np.where(ends[..., 1:, :] < 0, np.diff(below, axis=-2), -np.diff(above, axis=-2))
    return np.asarray(differences[..., 0, :])


def predictive_log_median(k: float, a: Array, log_b: Array) -> Array:
    """Return the median of log T(X)."""
    return np.asarray(log_b + np.log(betaincinv(k, a, 0.5)) - np.log(betaincinv(a, k, 0.5)))
