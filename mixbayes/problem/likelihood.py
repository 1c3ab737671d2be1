"""The likelihood in NumPy, at many parameter values at once.

This is where components combine: a labelled unit has the likelihood p_j · P_j(row), and an
unlabelled one the sum of that over j.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mixbayes.data.lifedata import STATUSES, UNLABELLED, Rows
from mixbayes.problem.problem import WEIGHT, Key, Problem
from mixbayes.support.arrays import Array, Integers
from mixbayes.support.numerics import log, log_add

# Parameter values by key, each over the same points. `Unconstrained` values are the logarithms of
# the weights and of the positive parameters, and the real parameters as they are.
Values = Mapping[Key, Array]
Unconstrained = Mapping[Key, Array]

# Arrays of this many terms stay in the processor's cache.
_BLOCK = 2**14


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of one data set that share a status and a label, with their ends as log times."""

    status: str
    label: int
    low: Array
    high: Array
    count: Array
    index: Integers

    def take(self, which: slice) -> "Group":
        own = {name: getattr(self, name)[which] for name in ("low", "high", "count", "index")}
        return replace(self, **own)


def groups_of(rows: Rows) -> list[Group]:
    """Split the first replicate's rows. `index` gives their places; empty rows are left out."""
    lower, upper, count = rows.lower[0], rows.upper[0], rows.count[0]
    groups = []
    for status in STATUSES:
        index = np.flatnonzero(rows.has_status(status)[0] & (count > 0))
        labels = rows.label[index]
        for label in np.flatnonzero(np.bincount(labels - UNLABELLED)) + UNLABELLED:
            own = index[labels == label]
            ends = log(lower[own]), log(upper[own])
            groups.append(Group(status, int(label), *ends, count[own].astype(float), own))
    return groups


def unconstrained(problem: Problem, values: Values) -> Unconstrained:
    """Return parameter values as the functions here take them."""
    z = {key: parameter.unconstrained(values[key]) for key, parameter in problem.parameters.items()}
    return z | {(WEIGHT, name): log(values[WEIGHT, name]) for name in problem.names}


def joint_terms(problem: Problem, group: Group, z: Unconstrained) -> dict[int, Array]:
    """Return log[p_j · P_j(row)] by row and point, for each component j that can give the rows."""
    terms, low, high = {}, group.low[:, None], group.high[:, None]
    for j, c in enumerate(problem.components):
        if group.label in (j, UNLABELLED) and (c.mortal or group.status == "right"):
            own = [z[key] for key in c.keys]
            if group.status == "failed":
                term = c.family.log_pdf(low, own)
            else:
                term = c.family.log_between(low, high, own)
            terms[j] = term + z[WEIGHT, c.name]
    return terms


def unit_terms(problem: Problem, group: Group, z: Unconstrained) -> Array:
    """Return the log likelihood of one unit of each row, by row and point."""
    return reduce(log_add, joint_terms(problem, group, z).values())


def log_likelihood(problem: Problem, groups: Sequence[Group], z: Unconstrained) -> Array:
    """Return the log likelihood of all the units, at each point."""
    size = len(next(iter(z.values())))
    total = np.zeros(size)
    for group in groups:
        # NumPy is quick along the last axis only if it is long, so a few points go one by one.
        many_rows = size < 32 and len(group.count) > 1000
        width = 1 if many_rows else max(_BLOCK // len(group.count), 256)
        for first in range(0, size, width):
            points = slice(first, first + width)
            some = {key: values[points] for key, values in z.items()}
            for part in split(group, min(width, size)):
                total[points] += part.count @ unit_terms(problem, part, some)
    return total


def pointwise(problem: Problem, rows: Rows, z: Unconstrained) -> Array:
    """Return the log likelihood of one unit of each row, by point and row."""
    terms = np.zeros((len(next(iter(z.values()))), len(rows.label)))
    for group in groups_of(rows):
        for part in split(group, len(terms)):
            terms[:, part.index] = unit_terms(problem, part, z).T
    return terms


def split(group: Group, points: int) -> Iterator[Group]:
    """Yield runs of rows whose terms at this many points fit in the processor's cache."""
    length = max(_BLOCK // points, 1)
    if length >= len(group.count):
        yield group
        return
    for first in range(0, len(group.count), length):
        yield group.take(slice(first, first + length))
