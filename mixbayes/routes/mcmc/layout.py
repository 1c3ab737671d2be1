"""How a problem maps onto the PyMC model's variables and data."""

from collections.abc import Hashable, Iterator

import numpy as np

from mixbayes.data.lifedata import STATUSES, Rows
from mixbayes.distributions.families import NEVER, Family
from mixbayes.distributions.priors import Prior
from mixbayes.problem.likelihood import Values
from mixbayes.problem.problem import WEIGHT, Problem
from mixbayes.routes.mcmc import distributions
from mixbayes.routes.settings import require_form
from mixbayes.support.arrays import Array, Mask

ALLOCATION = "allocation"


class Layout:
    """How one data set's problem maps onto the model's variables and data.

    Attributes:
        owners: For each parameter, the components that have it.
        variables: For each free variable but the weights, its parameter and its components.
        groups: For each family, its components.
        unlabelled: The unlabelled rows by status, in the order of the allocation's rows.
        numbers: The priors' numbers.
        data: Those and the rows, by the name of their `pm.Data`.
    """

    def __init__(self, problem: Problem, form: str) -> None:
        self.problem, self.form = problem, require_form(form)
        self.owners: dict[str, list[int]] = {}
        self.groups: dict[Family, list[int]] = {}
        for j, component in enumerate(problem.components):
            self.groups.setdefault(component.family, []).append(j)
            for parameter in component.family.names:
                self.owners.setdefault(parameter, []).append(j)
        self.variables: dict[str, tuple[str, list[int]]] = {}
        for parameter, owners in self.owners.items():
            kinds: dict[Hashable, list[int]] = {}
            for j in owners:
                kinds.setdefault(distributions.kind(self.prior(parameter, j)), []).append(j)
            for at, members in enumerate(kinds.values()):
                self.variables[parameter if len(kinds) == 1 else f"{parameter}_{at}"] = (
                    parameter,
                    members,
                )
        self.unlabelled = dict(_by_status(problem.unlabelled, np.True_))
        self.numbers = dict(self._numbers())
        self.data = self.numbers | dict(self._data())

    def prior(self, parameter: str, j: int) -> Prior:
        return self.problem.priors[parameter, self.problem.names[j]]

    def dimension(self, parameter: str) -> str:
        shared = parameter == WEIGHT or len(self.owners[parameter]) == len(self.problem.names)
        return "component" if shared else f"{parameter}_component"

    @property
    def coords(self) -> dict[str, list[str]]:
        names = self.problem.names
        own = {self.dimension(p): [names[j] for j in js] for p, js in self.owners.items()}
        return {"component": list(names), **own}

    @property
    def structure(self) -> Hashable:
        """What two layouts must share for one's data to be swapped into the other's model."""
        families = tuple(c.family for c in self.problem.components)
        kinds = tuple(distributions.kind(p) for c in self.problem.components for p in c.priors)
        return self.form, families, kinds, tuple(self.data)

    @property
    def counts(self) -> int:
        """The number of elements in the allocation, which the marginal form does not have."""
        rows = len(self.data.get("unlabelled_count", ())) if self.form == "latent" else 0
        return rows * len(self.problem.names)

    def initial_values(self, start: Values) -> dict[str, Array]:
        """Return each free variable at the first point, with the unlabelled units shared evenly."""
        names = self.problem.names
        values = {
            name: np.array([start[parameter, names[j]][0] for j in members])
            for name, (parameter, members) in self.variables.items()
        }
        if len(names) > 1:
            values[WEIGHT] = np.array([start[WEIGHT, name][0] for name in names])
        if self.form == "latent" and self.unlabelled:
            values[ALLOCATION] = np.zeros((len(self.data["unlabelled_count"]), len(names)), int)
            mortal = len(self.problem.mortal)
            share, rest = np.divmod(self.data["unlabelled_count"], mortal)
            values[ALLOCATION][:, :mortal] = share[:, None] + (np.arange(mortal) < rest[:, None])
        return values

    def _numbers(self) -> Iterator[tuple[str, Array]]:
        for name, (parameter, members) in self.variables.items():
            numbers = distributions.hyperparameters([self.prior(parameter, j) for j in members])
            if numbers.size:
                yield f"{name}_hyperparameters", numbers
        if len(self.problem.names) > 1:
            yield "concentration", np.array([c.concentration for c in self.problem.components])

    def _data(self) -> Iterator[tuple[str, Array]]:
        problem = self.problem
        if len(problem.names) > 1:
            yield "labelled_count", np.array([r.count.sum() for r in problem.labelled], float)
        if self.unlabelled:
            yield "unlabelled_count", np.concatenate([r.count[0] for r in self.unlabelled.values()])
        for g, (family, members) in enumerate(self.groups.items()):
            if family == NEVER:
                continue
            for status, rows in _by_status(problem.rows, np.isin(problem.rows.label, members)):
                yield from _row_data(f"{status}_{g}", status, rows)
                yield f"{status}_{g}_count", rows.count[0].astype(float)
                yield f"{status}_{g}_member", np.searchsorted(members, rows.label)
        for status, rows in self.unlabelled.items():
            yield from _row_data(f"unlabelled_{status}", status, rows)


def _row_data(name: str, status: str, rows: Rows) -> Iterator[tuple[str, Array]]:
    """Yield the logarithms of the rows' finite ends."""
    if status != "left":
        yield f"{name}_lower", np.log(rows.lower[0])
    if status in ("left", "interval"):
        yield f"{name}_upper", np.log(rows.upper[0])


def _by_status(rows: Rows, chosen: Mask | np.bool_) -> Iterator[tuple[str, Rows]]:
    for status in STATUSES:
        if (which := chosen & informative(rows, status)).any():
            yield status, rows.take(which)


def informative(rows: Rows, status: str) -> Mask:
    # A unit withdrawn at time zero says nothing about its lifetime. A row without units stays,
    # so that the replicates of a simulation all have one structure.
    return np.asarray((rows.has_status(status) & ((rows.lower > 0) | np.isfinite(rows.upper)))[0])
