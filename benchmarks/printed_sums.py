"""The papers' nested sums under the uniform prior, as a user would program them from the page.

Each returns the means and the variances of the three parameters and the three weights.
"""

from functools import cache
from math import comb

import mpmath
import numpy as np
from scipy.special import gammaln

from mixbayes.support.arrays import Array


def double_sum(r: Array, sums: Array, m: int, t: float, prior: int = 1) -> Array:
    """The Burr paper's sum over 0 ≤ j ≤ i ≤ m, vectorised, on the log scale. t is log(1 + stop)."""
    i, j = np.tril_indices(m + 1)
    units = np.array([m - i, i - j, j], dtype=float)
    a, b = r[:, None] + prior, sums[:, None] + units * t
    shares = r[:, None] + 1 + units
    log_terms = (gammaln(shares) - gammaln(units + 1) - a * np.log(b)).sum(axis=0)
    terms = np.exp(log_terms - log_terms.max())
    return _moments(terms, a, b, shares, np.asarray(r.sum() + 3 + m))


def triple_sum_in_doubles(r: Array, sums: Array, m: int, t: float) -> Array:
    """The inverse Rayleigh paper's alternating sum, vectorised. t is 1/stop²."""
    units = np.array([u for u in np.ndindex(m + 1, m + 1, m + 1) if sum(u) <= m], dtype=float).T
    a, b, i = r[:, None] + 1, sums[:, None] + units * t, units.sum(axis=0)
    log_terms = (gammaln(a + units) - gammaln(units + 1) - a * np.log(b)).sum(axis=0)
    log_terms -= gammaln(m - i + 1) + gammaln(a.sum() + i)
    terms = (-1) ** i * np.exp(log_terms - log_terms.max())
    return _moments(terms, a, b, a + units, a.sum() + i)


def _moments(terms: Array, a: Array, b: Array, shares: Array, total: Array) -> Array:
    terms = terms / terms.sum()
    first = np.array([(a / b) @ terms, (shares / total) @ terms])
    second = [(a * (a + 1) / b**2) @ terms, (shares * (shares + 1) / (total * (total + 1))) @ terms]
    return np.array([first, second - first**2])


def triple_sum(r: Array, sums: Array, m: int, t: float, digits: int) -> Array:
    """The same alternating sum in mpmath, in one pass, with the gamma functions cached."""
    with mpmath.workdps(digits):
        a = [int(n) + 1 for n in r]
        gamma = cache(mpmath.gamma)
        rate = cache(lambda c, units: mpmath.mpf(sums[c]) + units * mpmath.mpf(t))
        factor = cache(lambda c, units: gamma(a[c] + units) / rate(c, units) ** a[c])
        total = np.full(13, mpmath.mpf(0))
        for i in range(m + 1):
            n = sum(a) + i
            for j in range(i + 1):
                for k in range(j + 1):
                    units = (i - j, j - k, k)
                    term = (-1) ** i * comb(m, i) * comb(i, j) * comb(j, k) / gamma(n)
                    term *= factor(0, units[0]) * factor(1, units[1]) * factor(2, units[2])
                    total[12] += term
                    for c in range(3):
                        theta, weight = (
                            term * a[c] / rate(c, units[c]),
                            term * (a[c] + units[c]) / n,
                        )
                        total[c] += theta
                        total[3 + c] += weight
                        total[6 + c] += theta * (a[c] + 1) / rate(c, units[c])
                        total[9 + c] += weight * (a[c] + units[c] + 1) / (n + 1)
        first, second = (total[:12] / total[12]).reshape(2, 2, 3)
        return np.array([first, second - first**2], dtype=float)


def three_losses(mean: Array, variance: Array) -> Array:
    """Return the estimates and the risks under the squared, precautionary and DeGroot losses."""
    second = variance + mean**2
    estimates = [mean, np.sqrt(second), second / mean]
    return np.array([estimates, [variance, 2 * (np.sqrt(second) - mean), 1 - mean**2 / second]])
