"""What is left of a function once its tangent is taken away, computed without cancellation.

The linex and entropy risks are such remainders. Under a small asymmetry, subtracting the tangent
from the function would leave only rounding.
"""

import numpy as np

from mixbayes.support.arrays import Array

# Stirling's series for log Γ(a) ends with Σ coefficient / a^order.
_ORDERS = np.array([1.0, 3, 5, 7, 9])
_COEFFICIENTS = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188])
# From this argument on, those terms give a remainder to fourteen digits.
_STIRLING_FROM = 16
_MULTIPLES = np.array([1.0, -1.0, *-_ORDERS])
# Working arrays are many times the size of the arguments, so take at most this many at once.
_BLOCK = 2**12


def exp_remainder(u: Array) -> Array:
    """Return e^u - 1 - u. At u = log(1 + x) this is x - log(1 + x)."""
    series = u * u * (1 / 2 + u * (1 / 6 + u * (1 / 24 + u * (1 / 120 + u / 720))))
    return np.where(np.abs(u) < 0.01, series, np.expm1(u) - u)


def log_gamma_remainder(a: Array, s: Array) -> Array:
    """Return log Γ(a + s) - log Γ(a) - s·ψ(a), for positive a and a + s. `s` is a column."""
    if a.size > _BLOCK and a.shape[1] > 1:
        return np.hstack([log_gamma_remainder(half, s) for half in np.array_split(a, 2, axis=1)])
    # Γ(a + 1) = a·Γ(a) moves small arguments up to where Stirling's series holds.
    steps = max(int(np.ceil(_STIRLING_FROM - np.minimum(a, a + s).min())), 0)
    total: Array | float = 0.0
    if steps:
        total = exp_remainder(np.log1p(s / np.add.outer(np.arange(steps), a))).sum(axis=0)
        a = a + steps
    # Each term of the series has a remainder made of e^u - 1 - u, at multiples u of log(1 + s/a).
    parts = exp_remainder(np.log1p(s / a)[..., None] * _MULTIPLES)
    tail = ((parts[..., 2:] + _ORDERS * parts[..., :1]) * a[..., None] ** -_ORDERS) @ _COEFFICIENTS
    return np.asarray(total + (a + s) * parts[..., 1] + parts[..., 0] / 2 + tail)


def kummer_remainder(a: Array, b: Array, t: float) -> Array:
    """Return log E[exp(tp)] - t·E[p] for p ~ Beta(a, b), where t² is at most about 4(a + b).

    The expectation is Kummer's function M(a, a + b, t). It is summed here about the mean, as
    1 + Σ t^k·μ_k/k! over k ≥ 2, where each central moment μ_k follows from the two before it.
    """
    n = a + b
    skew, spread = t * (b - a) / n, (t / n) ** 2 * a * b
    before, term = np.zeros_like(n), spread / (2 * (n + 1))
    total, least = term, float(n.min())
    # The same recurrence on the largest possible coefficients bounds each term over the first.
    k, bound_before, bound = 2, 0.0, 1.0
    while bound + bound_before > 1e-16:
        before, term = term, (k * skew * term + spread * before) / ((k + 1) * (n + k))
        grown = k * abs(t) * bound + t * t / 4 * bound_before
        bound_before, bound = bound, grown / ((k + 1) * (least + k))
        total, k = total + term, k + 1
    return np.asarray(np.log1p(total))
