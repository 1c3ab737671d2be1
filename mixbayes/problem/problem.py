"""A mixture bound to its data: what every route starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from mixbayes.data.lifedata import UNLABELLED, Rows
from mixbayes.distributions.families import NEVER, Family
from mixbayes.distributions.parameters import Evidence, Parameter, Units
from mixbayes.distributions.priors import Prior
from mixbayes.distributions.tails import Tails
from mixbayes.errors import ImproperPosteriorError
from mixbayes.support.arrays import Array, Integers, Mask
from mixbayes.support.numerics import exp

WEIGHT = "weight"

# A scalar parameter: its name and its component's.
Key = tuple[str, str]


def display_name(key: Key) -> str:
    """Return a parameter's name as messages and flags write it: rate[A]."""
    return f"{key[0]}[{key[1]}]" if key[1] else key[0]


@dataclass(frozen=True)
class Component:
    """A subpopulation: its family, a prior per parameter, and its share of the Dirichlet."""

    name: str
    family: Family
    priors: tuple[Prior, ...]
    concentration: float

    @property
    def mortal(self) -> bool:
        """Whether its units can fail."""
        return self.family != NEVER

    @property
    def keys(self) -> list[Key]:
        """Its family's parameters."""
        return [(name, self.name) for name in self.family.names]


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
    def mortal(self) -> tuple[Component, ...]:
        """The components that can fail. Any other comes after them."""
        return tuple(component for component in self.components if component.mortal)

    @cached_property
    def parameters(self) -> dict[Key, Parameter]:
        """Every scalar parameter but the weights."""
        return {(p.name, c.name): p for c in self.components for p in c.family.parameters}

    @cached_property
    def priors(self) -> dict[Key, Prior]:
        """The prior of each of those."""
        priors = (prior for component in self.components for prior in component.priors)
        return dict(zip(self.parameters, priors, strict=True))

    @cached_property
    def keys(self) -> list[Key]:
        """Every scalar parameter, in the order of output."""
        return [*self.parameters, *((WEIGHT, name) for name in self.names)]

    @property
    def unknowns(self) -> list[Key]:
        """The same, without the weight of a lone component, which is 1."""
        return self.keys if len(self.components) > 1 else self.keys[:-1]

    def support(self, key: Key) -> tuple[float, float]:
        """Return the range that a parameter has under any prior."""
        if key[0] == WEIGHT:
            return 0.0, 1.0
        return -inf if self.parameters[key].real else 0.0, inf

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

        A posterior is a mixture over allocations. Its tails are those of the allocation that gives
        the component no unlabelled unit, which are the heaviest.
        """
        tails = {}
        for j, (c, rows) in enumerate(zip(self.components, self.labelled, strict=True)):
            evidence = Evidence(_units(rows), _units(self.unlabelled))
            for key in c.keys:
                tails[key] = self.parameters[key].tails(self.priors[key].tails, evidence)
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
            for key in component.keys:
                if not self.tails[key].proper.all():
                    raise ImproperPosteriorError(
                        f'"{component.name}" has {_shortage(component, rows)}, so the '
                        f"{self.priors[key].spec} prior gives no posterior. Give it a proper one "
                        f'with light tails, such as --prior "{display_name(key)}='
                        f'{self._example(component)}".'
                    )

    def take(self, replicates: Mask | Integers) -> "Problem":
        """Return some of the replicates."""
        return replace(self, rows=self.rows.replicates(replicates))

    def _example(self, component: Component) -> str:
        """Return a wide prior on the scale of the data."""
        if (pivot := component.family.pivot) is None:
            return "lognormal(0,1)"
        log_t = pivot.transform.log(exp(log_typical_time(self.rows)[0]))
        return f"lognormal({-log_t / pivot.degree + 0:.2g},1.5)"


def pose(components: tuple[Component, ...], rows: Rows) -> Problem:
    """Bind components to rows, labelling each row that only one component could have given."""
    rows = rows.batched()
    if sum(component.mortal for component in components) == 1:
        settled = np.isfinite(rows.upper).all(axis=0) | (len(components) == 1)
        rows = replace(rows, label=np.where(settled, 0, rows.label))
    return Problem(components, rows)


def log_typical_time(rows: Rows) -> Array:
    """Return the mean log of the recorded times, over units, for each replicate."""
    time = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    count = np.where(time > 0, rows.count, 0)
    total = (count * np.log(np.where(time > 0, time, 1.0))).sum(axis=-1)
    return np.asarray(total / np.maximum(count.sum(axis=-1), 1))


def _units(rows: Rows) -> Units:
    return Units(rows.lower, rows.upper, rows.count)


def _shortage(component: Component, rows: Rows) -> str:
    if not rows.count[np.isfinite(rows.upper)].any():
        return "no failures"
    if not rows.count[rows.lower > 0].any():
        return "only left-censored units"
    return "too few failures" if component.family.pivot else "all its failures at one time"
