"""Exact draws of how a total splits in two: P(i) ∝ exp(a[i] + b[total - i])."""

from math import isqrt

import numpy as np

from mixbayes.routes.exact.convolution import reflect
from mixbayes.support.arrays import Array, Integers

# Inversion costs a pass over the cells for each distinct total. Past this many terms, reject.
_MOST_INVERTED = 10**7
_PROPOSALS = 32
_DRAWS_AT_ONCE = 256


def draw_splits(
    a: Array, b: Array, totals: Integers, tilt: float, rng: np.random.Generator
) -> Integers:
    """Return one i for each total, by draw and axis of `a`.

    Adding tilt·i to both sequences changes no probability. Rejection wants the tilt that
    levels them.
    """
    splits = np.full_like(totals, -1)
    if a.ndim == 1 and len(np.unique(totals)) * len(a) > _MOST_INVERTED:
        level = [terms + tilt * np.arange(len(terms)) for terms in (a, b)]
        splits[:, 0] = _by_rejection(level[0], level[1], totals[:, 0], rng)
    if (pending := splits[:, 0] < 0).any():
        splits[pending] = _by_inversion(a, b, totals[pending], rng)
    return splits


def _by_inversion(a: Array, b: Array, totals: Integers, rng: np.random.Generator) -> Integers:
    splits = np.empty_like(totals)
    distinct, which = np.unique(totals, axis=0, return_inverse=True)
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
    for total, group in zip(distinct, groups, strict=True):
        joint = (a + reflect(b[None], total[None], a.shape)).ravel()
        cdf = np.cumsum(np.exp(joint - joint.max()))
        chosen = np.searchsorted(cdf, rng.random(len(group)) * cdf[-1], side="right")
        splits[group] = np.transpose(np.unravel_index(chosen, a.shape))
    return splits


def _by_rejection(a: Array, b: Array, totals: Integers, rng: np.random.Generator) -> Integers:
    """Propose from the largest values in runs of √size cells. Return -1 where all are refused."""
    width = isqrt(len(a))
    starts = np.arange(0, len(a), width)
    a = np.pad(a, (0, -len(a) % width), constant_values=-np.inf)
    # b is padded so that every total - i is an index, and indexed from `origin`.
    origin = len(a)
    b = np.pad(b, (origin, max(totals.max() + 1 - len(b), 0)), constant_values=-np.inf)
    top_a, top_b = (np.maximum.reduceat(x, np.arange(0, len(x), width)) for x in (a, b))
    splits = []
    for some in np.array_split(totals + origin, len(totals) // _DRAWS_AT_ONCE + 1):
        rest, draw = some[:, None] - starts, np.arange(len(some))[:, None]
        bound = top_a + np.maximum(top_b[rest // width], top_b[(rest - width + 1) // width])
        cdf = np.cumsum(np.exp(bound - bound.max(axis=1, keepdims=True)), axis=1)
        chances = rng.random((len(some), _PROPOSALS)) * cdf[:, -1:]
        run = np.array([np.searchsorted(*pair, "right") for pair in zip(cdf, chances, strict=True)])
        i = starts[run] + rng.integers(width, size=run.shape)
        accepted = rng.random(run.shape) < np.exp(a[i] + b[some[:, None] - i] - bound[draw, run])
        splits.append(np.where(accepted.any(axis=1), i[draw[:, 0], accepted.argmax(axis=1)], -1))
    return np.concatenate(splits)
