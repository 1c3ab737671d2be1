"""A mixture bound to its data: what both the exact route and the sampler start from."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from mixbayes.arrays import Array, Integers, Mask
from mixbayes.data.lifedata import UNLABELLED, Rows
from mixbayes.errors import ImproperPosteriorError
from mixbayes.families import NEVER, REAL_PARAMETER, Family, GammaFamily, LogLocationScale
from mixbayes.numerics import exp
from mixbayes.priors import Prior
from mixbayes.tails import Tails

WEIGHT = "weight"

# A scalar parameter: its name and its component's.
Key = tuple[str, str]


def label(key: Key) -> str:
    """Return a parameter's name as messages and flags write it: rate[A]."""
    return f"{key[0]}[{key[1]}]" if key[1] else key[0]


@dataclass(frozen=True)
class Component:
    """A subpopulation: its family, a prior per parameter, and its share of the Dirichlet."""

    name: str
    family: Family
    priors: tuple[Prior, ...]
    concentration: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Components and rows. The rows have a leading axis of replicates; a single fit has one.

    Build it with `pose`, which ensures that at least two components could have given each
    unlabelled row.
    """

    components: tuple[Component, ...]
    rows: Rows

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(component.name for component in self.components)

    @cached_property
    def keys(self) -> list[Key]:
        """Every scalar parameter, in the order of output."""
        own = [(name, c.name) for c in self.components for name in c.family.parameters]
        return own + [(WEIGHT, name) for name in self.names]

    @property
    def unknowns(self) -> list[Key]:
        """The same, without the weight of a lone component, which is 1."""
        return self.keys if len(self.components) > 1 else self.keys[:-1]

    @property
    def replicates(self) -> int:
        return len(self.rows.count)

    @cached_property
    def labelled(self) -> tuple[Rows, ...]:
        """Each component's own rows."""
        return tuple(self.rows.take(self.rows.label == j) for j in range(len(self.components)))

    @cached_property
    def unlabelled(self) -> Rows:
        return self.rows.take(self.rows.label == UNLABELLED)

    @cached_property
    def concentration(self) -> Array:
        """α + n: the Dirichlet given the labelled units alone, by component and replicate."""
        pairs = zip(self.components, self.labelled, strict=True)
        return np.array([c.concentration + rows.count.sum(axis=-1) for c, rows in pairs])

    @cached_property
    def tails(self) -> dict[Key, Tails]:
        """The tails of each marginal posterior.

        They are those of the allocation that gives the component no unlabelled unit, which has
        positive probability and the heaviest tails.
        """
        tails = {}
        for j, (c, rows) in enumerate(zip(self.components, self.labelled, strict=True)):
            if isinstance(c.family, GammaFamily):
                likelihood = _one_parameter_tails(c.family, rows)
                tails[c.family.parameters[0], c.name] = c.priors[0].tails * likelihood
            elif isinstance(c.family, LogLocationScale):
                first, second = c.family.parameters
                signed = first == REAL_PARAMETER
                # As the spread grows the likelihood flattens, leaving the prior's tails.
                tails[first, c.name] = replace(c.priors[0].tails, sharp=False, signed=signed)
                spread = _spread_tails(c.family, rows, self.unlabelled)
                tails[second, c.name] = c.priors[1].tails * spread
            tails[WEIGHT, c.name] = Tails(self.concentration[j] if len(self.names) > 1 else inf)
        return tails

    def proper(self) -> Mask:
        """Return which replicates have a posterior."""
        proper = np.ones(self.replicates, dtype=bool)
        for tails in self.tails.values():
            proper &= tails.proper
        return proper

    def require_proper(self) -> None:
        """Raise an error that names the first component whose posterior is improper."""
        for component, rows in zip(self.components, self.labelled, strict=True):
            for parameter, prior in zip(component.family.parameters, component.priors, strict=True):
                if not self.tails[parameter, component.name].proper.all():
                    raise ImproperPosteriorError(
                        f'"{component.name}" has {_shortage(component, rows)}, so the {prior.spec} '
                        f"prior gives no posterior. Give it a proper one with light tails, such as "
                        f'--prior "{parameter}[{component.name}]={self._example(component)}".'
                    )

    def take(self, replicates: Mask | Integers) -> "Problem":
        """Return some of the replicates."""
        return Problem(self.components, self.rows.replicates(replicates))

    def _example(self, component: Component) -> str:
        """Return a wide prior on the scale of the data."""
        if not isinstance(component.family, GammaFamily):
            return "lognormal(0,1)"
        log_t = component.family.transform.log(exp(log_typical_time(self.rows)[0]))
        return f"lognormal({-log_t / component.family.degree + 0:.2g},1.5)"


def pose(components: tuple[Component, ...], rows: Rows) -> Problem:
    """Bind components to rows, labelling each row that only one component could have given."""
    lower, upper, count = map(np.atleast_2d, (rows.lower, rows.upper, rows.count))
    labels = rows.label
    mortal = [j for j, c in enumerate(components) if c.family != NEVER]
    if len(mortal) == 1:
        settled = np.isfinite(upper).all(axis=0) | (len(components) == 1)
        labels = np.where(settled & (labels == UNLABELLED), mortal[0], labels)
    return Problem(components, Rows(lower, upper, labels, count))


def log_typical_time(rows: Rows) -> Array:
    """Return the mean log of the recorded times, over units, for each replicate."""
    time = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    count = np.where(time > 0, rows.count, 0)
    total = (count * np.log(np.where(time > 0, time, 1.0))).sum(axis=-1)
    return np.asarray(total / np.maximum(count.sum(axis=-1), 1))


def _one_parameter_tails(family: GammaFamily, rows: Rows) -> Tails:
    """A row costs η^k as η → 0 if its T is bounded, and exp(-η · least T) as η → ∞."""
    ends = rows.lower > 0, rows.upper < inf
    positive, bounded = ends if family.transform.increasing else ends[::-1]
    order = abs(family.degree) * family.k * (rows.count * bounded).sum(axis=-1)
    decay = np.where((rows.count * positive).any(axis=-1), inf, 0.0)
    if family.degree < 0:
        return Tails(zero=decay, infinity=order, rate=0.0)
    if family.degree != 1:
        return Tails(zero=order, infinity=decay, rate=decay if family.degree > 1 else 0.0)
    least = exp(family.transform.log(rows.lower if family.transform.increasing else rows.upper))
    return Tails(zero=order, infinity=decay, rate=(rows.count * least).sum(axis=-1))


def _spread_tails(family: LogLocationScale, rows: Rows, unlabelled: Rows) -> Tails:
    """Bound the likelihood of a Weibull shape or a lognormal sigma.

    As the spread s grows, each row with two ends costs 1/s. As it shrinks the likelihood vanishes
    faster than any power, unless one lifetime fits every row: then it grows as s^(1 - failures).
    """
    present = rows.count > 0
    two_ended = (rows.count * ((rows.lower > 0) & np.isfinite(rows.upper))).sum(axis=-1)
    latest_start = np.where(present, rows.lower, 0).max(axis=-1, initial=0)[:, None]
    earliest_end = np.where(present, rows.upper, inf).min(axis=-1, initial=inf)[:, None]
    fits = (unlabelled.lower >= latest_start) & (unlabelled.upper <= earliest_end)
    tied = (rows.count * rows.has_status("failed")).sum(axis=-1)
    tied += (unlabelled.count * (fits & unlabelled.has_status("failed"))).max(axis=-1, initial=0)
    narrow = np.where((latest_start > earliest_end)[:, 0], inf, -np.maximum(tied - 1, 0))
    zero, infinity = (two_ended, narrow) if family.sharpness > 0 else (narrow, two_ended)
    return Tails(zero, infinity, rate=0.0, sharp=False)


def _shortage(component: Component, rows: Rows) -> str:
    if not rows.count[np.isfinite(rows.upper)].any():
        return "no failures"
    if not rows.count[rows.lower > 0].any():
        return "only left-censored units"
    if isinstance(component.family, LogLocationScale):
        return "all its failures at one time"
    return "too few failures"
