"""A mixture bound to its data: what every route starts from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from mixbayes.data.lifedata import UNLABELLED, Rows
from mixbayes.distributions.families import NEVER, Family
from mixbayes.distributions.parameters import (
    Evidence,
    Parameter,
    Units,
    coefficient,
    log_typical_value,
)
from mixbayes.distributions.prior_densities import Prior
from mixbayes.distributions.tails import Tails
from mixbayes.errors import ImproperPosteriorError
from mixbayes.problem.bounds import Bounds
from mixbayes.problem.covariates import EFFECT, Covariates
from mixbayes.support.arrays import Array, Integers, Mask

WEIGHT = "weight"

# A scalar parameter: its name and its component's.
Key = tuple[str, str]


def display_name(key: Key) -> str:
    """Return a parameter's name as messages and flags write it: rate[A]."""
    return f"{key[0]}[{key[1]}]" if key[1] else key[0]


@dataclass(frozen=True)
class Component:
    """A subpopulation: its family, a prior per parameter, and its share of the Dirichlet.

    `coefficients` holds, for effects and for odds, each term with its prior.
    """

    name: str
    family: Family
    priors: tuple[Prior, ...]
    concentration: float
    coefficients: Mapping[str, tuple[tuple[str, Prior], ...]] = field(default_factory=dict)

    @property
    def mortal(self) -> bool:
        """Whether its units can fail."""
        return self.family != NEVER

    @property
    def keys(self) -> list[Key]:
        """Its family's parameters."""
        return [(name, self.name) for name in self.family.names]

    def coefficient_keys(self, kind: str) -> list[Key]:
        return [(f"{kind}:{term}", self.name) for term, _ in self.coefficients.get(kind, ())]


@dataclass(frozen=True, eq=False)
class Problem:
    """Components and rows. The rows have a leading axis of replicates; a single fit has one.

    Build it with `pose`, which ensures that at least two components could have given each
    unlabelled row.

    Attributes:
        competing: Every unit is exposed to every component, and fails of the first. Otherwise each
            unit belongs to one.
        ordered: No unit has a label, and the components are in the order of their medians.
        record_rows: With covariates, the row that each of the data's records went into.
    """

    components: tuple[Component, ...]
    rows: Rows
    competing: bool = False
    ordered: bool = False
    covariates: Covariates | None = None
    record_rows: Integers | None = None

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
        own = {(p.name, c.name): p for c in self.components for p in c.family.parameters}
        return {key: own.get(key) or coefficient(key[0]) for key in self.priors}

    @cached_property
    def priors(self) -> dict[Key, Prior]:
        """The prior of each of those."""
        priors: dict[Key, Prior] = {}
        for c in self.components:
            priors |= zip(c.keys, c.priors, strict=True)
            for kind, terms in c.coefficients.items():
                priors |= zip(c.coefficient_keys(kind), (prior for _, prior in terms), strict=True)
        return priors

    @cached_property
    def weighted(self) -> tuple[str, ...]:
        """The components that have a weight. Under competing risks only `never` can."""
        return self.names[len(self.mortal) :] if self.competing else self.names

    @cached_property
    def alpha(self) -> Array:
        """The Dirichlet's numbers. Under competing risks the first is for all that can fail."""
        alpha = np.array([component.concentration for component in self.components])
        return alpha[len(self.mortal) - 1 :] if self.competing else alpha

    @cached_property
    def keys(self) -> list[Key]:
        """Every scalar parameter, in the order of output."""
        return [*self.parameters, *((WEIGHT, name) for name in self.weighted)]

    @property
    def unknowns(self) -> list[Key]:
        """The same, without the weight of a lone component, which is 1."""
        return self.keys if len(self.alpha) > 1 else list(self.parameters)

    @property
    def dimensions(self) -> int:
        return len(self.parameters) + len(self.alpha) - 1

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
        plain = self.rows.entry is None and self.covariates is None
        # Otherwise the rows give only a bound on the likelihood.
        sharp = plain and (not self.competing or self.factorises)
        for j, c in enumerate(self.components):
            own = self.seen_by(j) if self.competing else self.labelled[j]
            evidence = Evidence(
                _units(own), _units(self.unlabelled), len(c.coefficient_keys(EFFECT))
            )
            for key in (*c.keys, *(k for kind in c.coefficients for k in c.coefficient_keys(kind))):
                tails[key] = self.parameters[key].tails(self.priors[key].tails, evidence)
                tails[key] = tails[key] if sharp else replace(tails[key], sharp=False)
            if c.name in self.weighted:
                zero = self.concentration[j] if plain else c.concentration
                tails[WEIGHT, c.name] = Tails(zero, sharp=plain) if len(self.alpha) > 1 else Tails()
        return tails

    @cached_property
    def factorises(self) -> bool:
        """Whether competing risks are separate problems, one for each cause."""
        rows = self.rows
        known = (rows.has_status("failed") & (rows.label != UNLABELLED)) | rows.has_status("right")
        return not self.weighted and (
            len(self.names) == 1 or bool(np.all(known | (rows.count == 0)))
        )

    def seen_by(self, j: int) -> Rows:
        """Return the rows as one cause sees them: a unit that failed otherwise survived it.

        With a share that never fails, the survivors may not be at risk, and are left out.
        """
        rows = self.rows
        if self.weighted:
            rows = rows.take(np.flatnonzero(np.isfinite(rows.upper).all(axis=0)))
        upper = np.where(rows.label == j, rows.upper, inf)
        return replace(rows, upper=upper, label=np.zeros_like(rows.label))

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
                        f'{self._example(component)}".{self._bound(component)}'
                    )

    def __reduce__(self) -> tuple[Any, ...]:
        # Without what is cached, which holds functions.
        return Problem, tuple(getattr(self, own.name) for own in fields(self))

    def take(self, replicates: Mask | Integers) -> "Problem":
        """Return some of the replicates."""
        return replace(self, rows=self.rows.replicates(replicates))

    def _bound(self, component: Component) -> str:
        """Return what the data show of a component without failures, which needs no prior."""
        rows = self.rows.replicates(0)
        failed = rows.label[np.isfinite(rows.upper) & (rows.count > 0)]
        if {self.names.index(component.name), UNLABELLED} & set(failed) or not rows.lower.any():
            return ""
        exposed = "if every unit is exposed to it, then " if self.names[1:] else ""
        bound = Bounds(rows, 0.9).for_known_shape(component.family)
        return f" The data alone give a bound: with 90% confidence, {exposed}{bound}."

    def _example(self, component: Component) -> str:
        """Return a wide prior on the scale of the data."""
        if (pivot := component.family.pivot) is None:
            return "lognormal(0,1)"
        return f"lognormal({log_typical_value(pivot, log_typical_time(self.rows)[0]):.2g},1.5)"


def pose(components: tuple[Component, ...], rows: Rows, **structure: Any) -> Problem:
    """Bind components to rows, labelling each row that only one component could have given.

    `structure` gives the problem's other fields.
    """
    problem = Problem(components, rows.batched(), **structure)
    if len(problem.mortal) > 1:
        return problem
    settled = np.isfinite(problem.rows.upper).all(axis=0) | (len(components) == 1)
    return replace(problem, rows=replace(problem.rows, label=np.where(settled, 0, rows.label)))


def log_typical_time(rows: Rows) -> Array:
    """Return the mean log of the recorded times, over units, for each replicate."""
    time = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    count = np.where(time > 0, rows.count, 0)
    total = (count * np.log(np.where(time > 0, time, 1.0))).sum(axis=-1)
    return np.asarray(total / np.maximum(count.sum(axis=-1), 1))


def _units(rows: Rows) -> Units:
    return Units(rows.lower, rows.upper, rows.count, 0.0 if rows.entry is None else rows.entry)


def _shortage(component: Component, rows: Rows) -> str:
    if not rows.count[np.isfinite(rows.upper)].any():
        return "no failures"
    if not rows.count[rows.lower > 0].any():
        return "only left-censored units"
    if rows.entry is not None and component.family.pivot:
        return "too few units that were watched from the start"
    return "too few failures" if component.family.pivot else "all its failures at one time"
