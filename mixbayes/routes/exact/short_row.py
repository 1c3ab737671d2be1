"""The allocation of one short row of unlabelled units, in plain arithmetic.

`convolution` takes a logarithm and an exponential at every step, so that nothing underflows. When
the terms span a narrow enough range, no product of them can, and one exponential of each will do.
"""

from collections.abc import Sequence
from itertools import accumulate
from math import log

import numpy as np

from mixbayes.support.arrays import Array, Integers

# Longer rows seldom have a narrow enough range.
_LONGEST = 256
# exp(-700) is close to the smallest float that has all its digits.
_LOG_RANGE = 700.0


def allocate_short_row(
    log_terms: Sequence[Array], counts: Integers
) -> tuple[list[Array], Array] | None:
    """Return each component's P(M = i) and the log of the normaliser, as `Allocation` has them.

    Return None unless there is one short row whose terms cannot underflow.
    """
    replicates, size = log_terms[0].shape
    if counts.shape[1] > 1 or len(log_terms) < 2 or not 1 < size <= _LONGEST:
        return None
    # By component, cell and replicate.
    terms, m = np.array([own.T for own in log_terms]), counts[:, 0]
    if not np.isfinite(terms[:, -1]).all():
        return None
    # Every allocation has m units, so a factor exp(-slope·i) on all terms changes no probability.
    slope = (terms[:, -1] - terms[:, 0]).sum(axis=0) / (len(terms) * (size - 1))
    i = np.arange(size)[:, None]
    terms -= i * slope
    peaks = terms.max(axis=1)
    terms -= peaks[:, None]
    if not len(terms) * log(size) - terms.min(axis=(1, 2)).sum() < _LOG_RANGE:
        return None
    own = list(np.exp(terms, out=terms))
    before, after = list(accumulate(own[:-1], _convolve)), list(accumulate(own[:0:-1], _convolve))
    others = [after[-1], *map(_convolve, before[:-1], after[-2::-1]), before[-1]]
    # Where the others' term for m - i units lies in a flattened array, if i ≤ m.
    rest = (m * replicates + np.arange(replicates)) - i * replicates
    reflected = [other.take(rest, mode="clip") for other in others]
    for joint, other in zip(own, reflected, strict=True):
        joint *= other
    if replicates > 1:
        terms *= i <= m
    totals = terms.sum(axis=1)
    terms /= totals[:, None]
    return [joint.T for joint in terms], np.log(totals[0]) + peaks.sum(axis=0) + slope * m


def _convolve(x: Array, y: Array) -> Array:
    """Return each column's convolution, cut to the length of a column."""
    size = len(x)
    if x.shape[1] < size:
        return np.array([np.convolve(p, q)[:size] for p, q in zip(x.T, y.T, strict=True)]).T
    sums = np.empty_like(x)
    for k in range(size):
        np.einsum("ir,ir->r", x[: k + 1], y[k::-1], out=sums[k])
    return sums
