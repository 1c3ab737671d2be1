"""Convolution of positive sequences held as logarithms, accurate in every entry.

The entries span thousands of orders of magnitude and need not be log-concave. A plain FFT would
return noise for the small ones, so each result is checked against its own error bound.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mixbayes.support.arrays import Array, Integers
from mixbayes.support.numerics import LOG_ZERO, log

_TOLERANCE = 1e-10
# Entries this far below the peak are taken as zero. In a direct sum one factor is first lifted by
# a power of two, which is exact, so that no product is subnormal.
_LOG_FLUSH = -670.0
_LIFT = 2.0**960
# Direct sums beat checked FFTs up to about this many products.
_DIRECT = 2**25
_STRIP = 64


def log_convolve(a: Array, b: Array, length: int, first: int = 0) -> Array:
    """Return log Σ_i exp(a[i] + b[k - i]), for each replicate on the first axis.

    The last axis of the result has `length` entries, of which those before `first` may be wrong.
    Any axes between keep their size.
    """
    if a.ndim == 2:
        return _convolve_rows(a, b, length, first)
    total = np.full((*a.shape[:-1], length), -np.inf)
    for index in np.ndindex(a.shape[1:-1]):
        ends = zip(a.shape[1:-1], index, strict=True)
        part = b[:, *(slice(size - i) for size, i in ends)]
        rows = part.reshape(-1, b.shape[-1])
        sums = _convolve_rows(np.repeat(a[:, *index], len(rows) // len(a), axis=0), rows, length)
        target = total[:, *(slice(i, None) for i in index)]
        np.logaddexp(target, sums.reshape(target.shape), out=target)
    return total


def reflect(terms: Array, counts: Integers, shape: tuple[int, ...]) -> Array:
    """Return terms[m - i] for each replicate's m and the cells i of `shape`; -inf off the edge."""
    if len(terms) == 1 and terms.shape[1:] == shape == tuple(counts[0] + 1):
        return np.flip(terms)
    if len(terms) > 1 and len(shape) == 1:  # Copying runs is quicker than indexing each cell.
        padded = np.full((len(terms), max(terms.shape[1], counts.max() + 1) + shape[0]), -np.inf)
        padded[:, shape[0] : shape[0] + terms.shape[1]] = terms
        runs = sliding_window_view(padded, shape[0], axis=1)[..., ::-1]
        return np.asfortranarray(runs[np.arange(len(terms)), counts[:, 0] + 1])
    index, inside = [np.arange(len(terms)).reshape(-1, *[1] * len(shape))], np.True_
    for axis, cell in enumerate(np.indices(shape, sparse=True)):
        rest = counts[:, axis].reshape(index[0].shape) - cell
        valid = (rest >= 0) & (rest < terms.shape[axis + 1])
        index.append(rest * valid)
        inside = inside & valid
    return np.where(inside, terms[tuple(index)], -np.inf)


def _convolve_rows(a: Array, b: Array, length: int, first: int = 0) -> Array:
    a, b = a[:, :length], b[:, :length]
    total = np.full_like(a, -np.inf, shape=(len(a), length))
    reach = min(length, a.shape[1] + b.shape[1] - 1)
    doubtful = np.ones(len(a), dtype=bool)
    if a.shape[1] * b.shape[1] <= _DIRECT:
        x, y, log_scale = _level(a, b, reach)
        sums = _direct(x, y, reach, first)
        total[:, :reach] = log(sums) + log_scale
        least = sums[:, first:].min(axis=1, initial=np.inf)
        doubtful = least * _TOLERANCE < reach * np.exp(_LOG_FLUSH)
    if doubtful.any() and a.shape[1] <= 64:
        total[doubtful, :reach] = _shifted_sums(a[doubtful], b[doubtful], reach)
    else:
        for row in np.flatnonzero(doubtful):
            total[row, :reach] = _tiled(a[row], b[row], reach, first)
    return total


def _level(a: Array, b: Array, length: int) -> tuple[Array, Array, Array]:
    """Leave the log scale, after a common tilt exp(-slope·i), which commutes with convolution."""
    with np.errstate(invalid="ignore"):
        rise = a[:, -1:] - a[:, :1] + b[:, -1:] - b[:, :1]
    slope = np.where(np.abs(rise) < 1e15, rise, 0.0) / max(a.shape[1] + b.shape[1] - 2, 1)
    ramp = np.multiply(slope, np.arange(max(length, a.shape[1], b.shape[1])), order="F")
    log_scale, levelled = ramp[:, :length], []
    for terms in (a, b):
        tilted = terms - ramp[:, : terms.shape[1]]
        peak = tilted.max(axis=1, keepdims=True, initial=LOG_ZERO)
        tilted -= peak
        if tilted.min() > _LOG_FLUSH:
            levelled.append(np.exp(tilted, out=tilted))
        else:
            levelled.append(np.exp(np.maximum(tilted, _LOG_FLUSH)) * (tilted > _LOG_FLUSH))
        log_scale = log_scale + peak
    return levelled[0], levelled[1], log_scale


def _direct(x: Array, y: Array, length: int, first: int) -> Array:
    if x.shape[1] > 128 or len(x) < length:
        return np.array([_direct_pair(p, q, length, first) for p, q in zip(x, y, strict=True)])
    x, y = np.ascontiguousarray(x.T * _LIFT), np.ascontiguousarray(y.T)
    sums = np.zeros((length, x.shape[1]))
    for k in range(first, length):
        low, high = max(k + 1 - len(y), 0), min(k + 1, len(x))
        np.einsum("ir,ir->r", x[low:high], y[k + 1 - high : k + 1 - low][::-1], out=sums[k])
    return sums.T / _LIFT


def _direct_pair(x: Array, y: Array, length: int, first: int) -> Array:
    """Sum every product, for long sequences as matrix products, which are several times quicker.

    y and the result are cut into strips. One Toeplitz block of x links all strips `lag` apart.
    """
    x, y = sorted((x * _LIFT, y), key=len)
    if len(x) < 4 * _STRIP or len(y) < 12 * _STRIP:
        return np.asarray(np.convolve(x, y)[:length] / _LIFT)
    strips = np.concatenate([y, np.zeros(-len(y) % _STRIP)]).reshape(-1, _STRIP)
    padded = np.concatenate([np.zeros(_STRIP - 1), x, np.zeros(2 * _STRIP)])
    toeplitz = sliding_window_view(padded, len(padded) - _STRIP + 1)[::-1]
    sums = np.zeros((-(-length // _STRIP), _STRIP))
    for lag in range(min(len(sums), (len(x) - 2) // _STRIP + 2)):
        wanted = slice(max(first // _STRIP - lag, 0), min(len(sums) - lag, len(strips)))
        block = np.ascontiguousarray(toeplitz[:, lag * _STRIP : (lag + 1) * _STRIP])
        sums[lag:][wanted] += strips[wanted] @ block
    return sums.ravel()[:length] / _LIFT


def _shifted_sums(a: Array, b: Array, length: int) -> Array:
    """Convolve without leaving the log scale: always accurate, and slow unless `a` is short."""
    total = np.full((len(a), length), -np.inf)
    for i in range(min(a.shape[1], length)):
        target = total[:, i : i + b.shape[1]]
        np.logaddexp(target, a[:, i, None] + b[:, : target.shape[1]], out=target)
    return total


def _tiled(a: Array, b: Array, length: int, first: int) -> Array:
    """Convolve two sequences tile by tile, splitting each tile whose error bound is too large.

    `known` is a proven lower bound on the result. Large tiles come first and raise it, which
    lets most of the smaller ones be skipped or pass.
    """
    total, known = np.full(length, -np.inf), np.full(length, -np.inf)
    known[:first] = np.inf  # Any error will do there.
    # Zeros occur only at the end of a sequence, where a component cannot take more units.
    tiles = deque([(0, a[a > -np.inf], b[b > -np.inf])])
    while tiles:
        start, p, q = tiles.popleft()
        p, q = sorted((p[: max(length - start, 0)], q[: max(length - start, 0)]), key=len)
        if not len(p) or start + len(p) + len(q) <= first:
            continue
        size = min(length - start, len(p) + len(q) - 1)
        span = slice(start, start + size)
        if len(p) <= 4:
            total[span] = np.logaddexp(total[span], _shifted_sums(p[None], q[None], size)[0])
            continue
        x, y, log_scale = (part[0] for part in _level(p[None], q[None], size))
        if np.all(log_scale + np.log(len(p)) < known[span] - 45):
            continue
        sums, error = _sums_with_error(x, y, size, first - start)
        known[span] = np.maximum(known[span], log(np.maximum(sums - error, 0)) + log_scale)
        if np.all(np.log(error / _TOLERANCE) + log_scale <= known[span]):
            total[span] = np.logaddexp(total[span], log(np.maximum(sums, 0)) + log_scale)
            continue
        half = (len(q) + 1) // 2
        for i in range(0, len(p), half):
            tiles.extend((start + i + j, p[i : i + half], q[j : j + half]) for j in (0, half))
    return total


def _sums_with_error(x: Array, y: Array, length: int, first: int) -> tuple[Array, float]:
    if len(x) * len(y) <= _DIRECT:
        return _direct_pair(x, y, length, first), len(x) * np.exp(_LOG_FLUSH)
    bits = (len(x) + len(y) - 2).bit_length()
    sums = np.fft.irfft(np.fft.rfft(x, 2**bits) * np.fft.rfft(y, 2**bits))[:length]
    return sums, np.finfo(float).eps * bits * np.sqrt((x * x).sum() * (y * y).sum())
