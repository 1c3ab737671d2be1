"""Simulated life tests that are hard on any route, and small enough to have an exact sum."""

from collections.abc import Callable
from math import inf

import numpy as np

from mixbayes.data.lifedata import UNLABELLED, LifeData, life_data
from mixbayes.support.arrays import Array

# For a typical lifetime of 1.
LIFETIMES: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "exponential": lambda rng, n: rng.exponential(size=n),
    "rayleigh": lambda rng, n: rng.rayleigh(size=n),
    "maxwell": lambda rng, n: np.sqrt(rng.gamma(1.5, size=n)),
    "inverse-rayleigh": lambda rng, n: 1 / rng.rayleigh(size=n),
}


def hostile_test(seed: int, family: str, components: int = 2) -> LifeData:
    """Return data with scales up to 1e6 apart, up to 99.9% censored, and every kind of row.

    Every kind is always there, so that one compiled model serves all the seeds of a family.
    """
    rng = np.random.default_rng(seed)
    scales = np.geomspace(1, 10 ** rng.uniform(0, 6), components) * 10 ** rng.uniform(-3, 3)
    rows, seen = [], []
    for j, scale in enumerate(scales):
        times = np.sort(scale * LIFETIMES[family](rng, int(rng.integers(12, 40))))
        rows += [(t, t, j, 1) for t in times[3:]]
        rows += [(0, times[1], j, 1), (times[0], times[4], j, 1), (times[2], inf, j, 1)]
        seen += list(times)
    a, b, c, d = np.sort(rng.choice(seen, 4, replace=False))
    rows += [(0, a, UNLABELLED, 1), (b, b, UNLABELLED, 1), (c, d, UNLABELLED, 1)]
    censored = rng.choice([0, 0.3, 0.7, 0.9, 0.99, 0.999])
    survivors = min(round(len(seen) * censored / (1 - censored)), 60_000)
    stops = rng.choice(seen, 3 if survivors < 200 else 1, replace=False)
    counts = [*[2] * (len(stops) - 1), max(survivors, 1)]
    rows += [(t, inf, UNLABELLED, n) for t, n in zip(stops, counts, strict=True)]
    lower, upper, component, count = zip(*rows, strict=True)
    return life_data(lower, upper, component, count, list("ABCDE"[:components]))
