"""Scrambled Sobol points.

SciPy has them, but importing scipy.stats takes longer than most fits. So the first dimensions come
from a table, which the tests hold to SciPy's.
"""

from functools import cache

import numpy as np

from mixbayes.support.arrays import Array, Integers

BITS = 30
# For each dimension after the first, a primitive polynomial and the first direction numbers,
# from Joe and Kuo (2008).
_SEEDS = """
    3:1 7:1,3 11:1,3,1 13:1,1,1 19:1,1,3,3 25:1,3,5,13 37:1,1,5,5,17 41:1,1,5,5,5 47:1,1,7,11,19
    55:1,1,5,1,1 59:1,1,1,3,11 61:1,3,5,5,31 67:1,3,3,9,7,49 91:1,1,1,15,21,21 97:1,3,1,13,27,49
    103:1,1,1,15,7,5 109:1,3,1,15,13,25 115:1,1,5,5,19,61 131:1,3,7,11,23,15,103
    137:1,3,7,13,13,15,69 143:1,1,3,13,7,35,63 145:1,3,5,9,1,25,53 157:1,3,1,13,9,35,107
    167:1,3,1,5,27,61,31 171:1,1,5,11,19,41,61 185:1,3,5,3,3,13,69 191:1,1,7,13,1,19,1
    193:1,3,7,5,13,19,59 203:1,1,3,9,25,29,41 211:1,3,5,13,23,1,55 213:1,3,7,3,13,59,17
    229:1,3,1,3,5,53,69
"""


@cache
def directions(dimensions: int, bits: int) -> Integers:
    """Return the direction numbers, by dimension and bit of a point's index."""
    if dimensions <= len(_tabulated()):
        return _tabulated()[:dimensions, :bits]
    from scipy.stats import qmc

    # SciPy's points are in Gray-code order, where number 2ⁿ⁺¹ - 1 is direction n itself.
    engine = qmc.Sobol(dimensions, scramble=False, bits=BITS)
    engine.fast_forward(1)
    points = [engine.fast_forward(2**bit - 1).random(1)[0] for bit in range(bits)]
    return np.asarray(np.transpose(points) * 2**BITS, dtype=np.uint32)


@cache
def _tabulated() -> Integers:
    table = [[1] * BITS]
    for entry in _SEEDS.split():
        polynomial, *m = map(int, entry.replace(":", ",").split(","))
        degree = len(m)
        while len(m) < BITS:
            following = m[-degree]
            for lag in range(1, degree + 1):
                following ^= (polynomial >> (degree - lag) & 1) * m[-lag] << lag
            m.append(following)
        table.append(m)
    return np.array(table, dtype=np.uint32) << np.arange(BITS - 1, -1, -1, dtype=np.uint32)


def net(generators: Integers, size: int) -> Integers:
    """Return the first points as integers, on a last axis, from direction numbers on that axis."""
    points = np.zeros((*generators.shape[:-1], 1), np.uint32)
    for bit in range((size - 1).bit_length()):
        points = np.concatenate([points, points ^ generators[..., bit, None]], axis=-1)
    return points[..., :size]


def uniform_sets(rng: np.random.Generator, dimensions: int, sets: int, sizes: Integers) -> Array:
    """Return points in the unit cube by dimension, set and point, with a run for each size.

    Each set has its own random linear scrambling (Matoušek, 1998) and each run its own digital
    shift. So the sets are independent, and every point is uniform.
    """
    plain = directions(dimensions, int(max(sizes)).bit_length())[:, None]
    place = np.uint32(1) << np.arange(BITS, dtype=np.uint32)
    # Each bit of a direction number flips itself and a random choice of the bits below it.
    flips = place | rng.integers(place, size=(dimensions, sets, 1, BITS), dtype=np.uint32)
    scrambled = np.bitwise_xor.reduce(np.where(plain[..., None] & place, flips, 0), axis=-1)
    points = net(scrambled, int(max(sizes)))
    shifts = rng.integers(2**BITS, size=(len(sizes), dimensions, sets, 1), dtype=np.uint32)
    runs = [points[..., :size] ^ shift for size, shift in zip(sizes, shifts, strict=True)]
    return np.asarray((np.concatenate(runs, axis=-1) + 0.5) / 2**BITS)
