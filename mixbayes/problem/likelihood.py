"""The likelihood in NumPy, at many parameter values at once.

This is where components combine. In a mixture a labelled unit has the likelihood p_j · P_j(row),
and an unlabelled one the sum of that over j. Under competing risks a unit outlives every cause but
the one that it fails of. Covariates and late entry apply here too, so no family knows of them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mixbayes.data.lifedata import STATUSES, UNLABELLED, Rows
from mixbayes.problem.causes import COST, Lifetime, log_cause_densities, log_cause_probabilities
from mixbayes.problem.covariates import EFFECT, ODDS
from mixbayes.problem.problem import WEIGHT, Component, Key, Problem
from mixbayes.support.arrays import Array, Integers
from mixbayes.support.numerics import log, log1mexp, log_add

# Parameter values by key, each over the same points. `Unconstrained` values are the logarithms of
# the weights and of the positive parameters, and the real parameters as they are.
Values = Mapping[Key, Array]
Unconstrained = Mapping[Key, Array]
# For each kind of coefficient, its centred terms, with the terms on the last axis.
TermValues = Mapping[str, Array]

# Arrays of this many terms stay in the processor's cache.
_BLOCK = 2**14
_HOPELESS = 1e13
_BY_ROW = ("low", "high", "count", "index", "pattern")


@dataclass(frozen=True, eq=False)
class Group:
    """Rows of one data set that share a status and a label, with their ends as log times.

    A unit that entered late is known to have survived until then, so its likelihood is divided by
    that of such a survivor. Those survivors form a group too, with negative counts.

    Attributes:
        index: Each row's place among the data's rows.
        pattern: Each row's covariates, which are 0 if there are none.
    """

    status: str
    label: int
    low: Array
    high: Array
    count: Array
    index: Integers
    pattern: Integers

    @property
    def entering(self) -> bool:
        return bool(self.count[0] < 0)

    def take(self, which: slice | Integers) -> "Group":
        return replace(self, **{name: getattr(self, name)[which] for name in _BY_ROW})

    @classmethod
    def joined(cls, parts: Sequence["Group"]) -> "Group":
        arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in _BY_ROW)
        return cls(parts[0].status, parts[0].label, *arrays)


def groups_of(rows: Rows) -> list[Group]:
    """Split the first replicate's rows. Those without units are left out."""
    lower, upper, count = rows.lower[0], rows.upper[0], rows.count[0]
    pattern = np.zeros(len(count), int) if rows.pattern is None else rows.pattern
    groups = []
    for status in STATUSES:
        index = np.flatnonzero(rows.has_status(status)[0] & (count > 0))
        labels = rows.label[index]
        for label in np.flatnonzero(np.bincount(labels - UNLABELLED)) + UNLABELLED:
            own = index[labels == label]
            ends = log(lower[own]), log(upper[own])
            groups.append(Group(status, int(label), *ends, 1.0 * count[own], own, pattern[own]))
    if rows.entry is not None and (late := np.flatnonzero(rows.entry[0] * count)).size:
        ends = log(rows.entry[0, late]), np.full(len(late), np.inf)
        groups.append(Group("right", UNLABELLED, *ends, -1.0 * count[late], late, pattern[late]))
    return groups


def unconstrained(problem: Problem, values: Values) -> Unconstrained:
    """Return parameter values as the functions here take them."""
    z = {key: parameter.unconstrained(values[key]) for key, parameter in problem.parameters.items()}
    return z | {(WEIGHT, name): log(values[WEIGHT, name]) for name in problem.weighted}


def terms_of(problem: Problem, group: Group) -> TermValues:
    """Return the terms of a group's rows, shaped to stand against points."""
    values = problem.covariates.values if problem.covariates else {}
    return {kind: own[group.pattern, None] for kind, own in values.items()}


def lifetimes_of(problem: Problem, z: Unconstrained, terms: TermValues) -> list[Lifetime]:
    """Return the lifetime of each component that can fail, for units with these terms."""
    return [
        Lifetime(c.family, [z[key] for key in c.keys], _linear(EFFECT, c, z, terms))
        for c in problem.mortal
    ]


def log_weights_of(problem: Problem, z: Unconstrained, terms: TermValues) -> list[Array]:
    """Return each component's log weight, for units with these terms.

    Under competing risks every cause has the same weight: the share of units that can fail.
    """
    shares = [z[WEIGHT, name] for name in problem.weighted]
    if problem.competing:
        shares = [log1mexp(shares[0]), *shares] if shares else [np.zeros(())]
    if ODDS in terms:
        later = zip(shares[1:], problem.components[1 - len(shares) :], strict=True)
        shares[1:] = [share + _linear(ODDS, c, z, terms) for share, c in later]
        total = reduce(log_add, shares)
        shares = [share - total for share in shares]
    return [shares[0]] * (len(problem.names) - len(shares)) + shares


def _linear(kind: str, c: Component, z: Unconstrained, terms: TermValues) -> Array | float:
    """Return the sum of a component's coefficients times their terms."""
    if not (keys := c.coefficient_keys(kind)):
        return 0.0
    coefficients = np.array([z[key] for key in keys])
    if coefficients.ndim == 2 and terms[kind].shape[1:-1] == (1,):  # Rows against points.
        return np.asarray(terms[kind][:, 0] @ coefficients)
    return np.asarray(np.einsum("...t,t...->...", terms[kind], coefficients))


def joint_terms(problem: Problem, group: Group, z: Unconstrained) -> dict[int, Array]:
    """Return, by row and point, the log chance of a row together with each possible component.

    Under competing risks a survivor that can still fail has no cause yet. It stands under 0.
    """
    covariates = terms_of(problem, group)
    mortal, log_weights = (
        lifetimes_of(problem, z, covariates),
        log_weights_of(problem, z, covariates),
    )
    low, high = group.low[:, None], group.high[:, None]
    possible = range(len(mortal)) if group.label == UNLABELLED else [group.label]
    if not problem.competing and group.status == "failed":
        terms = {j: mortal[j].log_pdf(low) for j in possible}
    elif not problem.competing:
        terms = {j: mortal[j].log_between(low, high) for j in possible}
    elif group.status == "right":
        terms = {0: reduce(np.add, (lifetime.log_sf(low) for lifetime in mortal))}
    else:
        failed = group.status == "failed"
        causes = (
            log_cause_densities(mortal, low)
            if failed
            else log_cause_probabilities(mortal, low, high)
        )
        terms = {j: causes[j] for j in possible}
    if len(log_weights) > len(mortal) and (group.status, group.label) == ("right", UNLABELLED):
        terms[len(mortal)] = np.zeros(terms[0].shape)
    return {j: term + log_weights[j] for j, term in terms.items()}


def unit_terms(problem: Problem, group: Group, z: Unconstrained) -> Array:
    """Return the log likelihood of one unit of each row, by row and point."""
    return reduce(log_add, joint_terms(problem, group, z).values())


def responsibilities(problem: Problem, group: Group, z: Unconstrained) -> dict[int, Array]:
    """Return the chance that a unit of each row is of each possible component, by row and point."""
    terms = joint_terms(problem, group, z)
    peak = reduce(np.maximum, terms.values())
    odds = {j: np.exp(term - peak) for j, term in terms.items()}
    total = sum(odds.values())
    return {j: own / total for j, own in odds.items()}


def log_likelihood(problem: Problem, groups: Sequence[Group], z: Unconstrained) -> Array:
    """Return the log likelihood of all the units, at each point."""
    size = len(next(iter(z.values())))
    total = np.zeros(size)
    for group in groups:
        # NumPy is quick along the last axis only if it is long, so a few points go one by one.
        many_rows = size < 32 and len(group.count) > 1000
        width = 1 if many_rows else max(_BLOCK // cost(problem, group), 256)
        for first in range(0, size, width):
            points = slice(first, first + width)
            some = {key: values[points] for key, values in z.items()}
            for part in split(problem, group, min(width, size)):
                own = part.count @ unit_terms(problem, part, some)
                # Where no unit could have lived to its entry, the ratio is all rounding.
                total[points] += np.where(own < _HOPELESS, own, -np.inf)
    return total


def pointwise(problem: Problem, rows: Rows, z: Unconstrained) -> Array:
    """Return the log likelihood of one unit of each row, by point and row."""
    terms = np.zeros((len(next(iter(z.values()))), len(rows.label)))
    for group in groups_of(rows):
        for part in split(problem, group, len(terms)):
            terms[:, part.index] += np.sign(part.count) * unit_terms(problem, part, z).T
    return terms


def cost(problem: Problem, group: Group) -> int:
    """Return about how many evaluations of each family a group takes, at one point."""
    summed = problem.competing and group.status in ("left", "interval") and len(problem.mortal) > 1
    return len(group.count) * (COST * len(problem.mortal) if summed else 1)


def split(problem: Problem, group: Group, points: int) -> Iterator[Group]:
    """Yield runs of rows whose terms at this many points fit in the processor's cache."""
    length = max(_BLOCK * len(group.count) // (points * cost(problem, group)), 1)
    if length >= len(group.count):
        yield group
        return
    for first in range(0, len(group.count), length):
        yield group.take(slice(first, first + length))
