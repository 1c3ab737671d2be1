"""The mixture as a PyMC model, written from densities and survival functions.

Every number is a `pm.Data`, so the graph depends only on the model's structure: one compiled
graph serves any data set of that structure.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mixbayes.arrays import Array, Integers, Mask
from mixbayes.data.lifedata import STATUSES, UNLABELLED, Rows
from mixbayes.errors import InputError
from mixbayes.families import NEVER, REAL_PARAMETER, Family, GammaFamily, LogLocationScale
from mixbayes.laws import LogGamma
from mixbayes.problem import WEIGHT, Key, Problem
from mixbayes.sampling import likelihood, priors
from mixbayes.sampling.likelihood import Tensor
from mixbayes.sampling.observed import observe
from mixbayes.sampling.starting import register

FORMS = ("latent", "marginal")
ALLOCATION = "allocation"

# A log probability of zero that a count of zero may multiply.
_IMPOSSIBLE = -1e30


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
        if form not in FORMS:
            raise InputError(f'unknown form "{form}". Choose from: {", ".join(FORMS)}.')
        self.problem, self.form = problem, form
        self.owners: dict[str, list[int]] = {}
        self.groups: dict[Family, list[int]] = {}
        for j, component in enumerate(problem.components):
            self.groups.setdefault(component.family, []).append(j)
            for parameter in component.family.parameters:
                self.owners.setdefault(parameter, []).append(j)
        self.variables: dict[str, tuple[str, list[int]]] = {}
        for parameter, owners in self.owners.items():
            kinds: dict[Hashable, list[int]] = {}
            for j in owners:
                kinds.setdefault(priors.kind(self.prior(parameter, j)), []).append(j)
            for at, members in enumerate(kinds.values()):
                self.variables[parameter if len(kinds) == 1 else f"{parameter}_{at}"] = (
                    parameter,
                    members,
                )
        self.unlabelled = dict(_by_status(problem.unlabelled, np.True_))
        self.numbers = dict(self._numbers())
        self.data = self.numbers | dict(self._data())

    def prior(self, parameter: str, j: int) -> Any:
        component = self.problem.components[j]
        return component.priors[component.family.parameters.index(parameter)]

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
        kinds = tuple(priors.kind(p) for c in self.problem.components for p in c.priors)
        return self.form, families, kinds, tuple(self.data)

    @property
    def counts(self) -> int:
        """The number of elements in the allocation, which the marginal form does not have."""
        rows = len(self.data.get("unlabelled_count", ())) if self.form == "latent" else 0
        return rows * len(self.problem.names)

    def initial_values(self, start: dict[Key, float]) -> dict[str, Array]:
        """Return each free variable's value at a point, with the unlabelled units shared evenly."""
        names = self.problem.names
        values = {
            name: np.array([start[parameter, names[j]] for j in members])
            for name, (parameter, members) in self.variables.items()
        }
        if len(names) > 1:
            values[WEIGHT] = np.array([start[WEIGHT, name] for name in names])
        if self.form == "latent" and self.unlabelled:
            values[ALLOCATION] = np.zeros((len(self.data["unlabelled_count"]), len(names)), int)
            mortal = sum(c.family != NEVER for c in self.problem.components)
            share, rest = np.divmod(self.data["unlabelled_count"], mortal)
            values[ALLOCATION][:, :mortal] = share[:, None] + (np.arange(mortal) < rest[:, None])
        return values

    def _numbers(self) -> Iterator[tuple[str, Array]]:
        for name, (parameter, members) in self.variables.items():
            numbers = priors.hyperparameters([self.prior(parameter, j) for j in members])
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
                yield from _row_data(f"{status}_{g}", family, status, rows)
                yield f"{status}_{g}_count", rows.count[0].astype(float)
                yield f"{status}_{g}_member", np.searchsorted(members, rows.label)
            for status, rows in self.unlabelled.items():
                yield from _row_data(f"unlabelled_{status}_{g}", family, status, rows)


def build_model(
    layout: Layout, start: dict[Key, float] | None = None, observed: bool = False
) -> pm.Model:
    """Add the mixture to the model in context, and return that model.

    With `observed`, the likelihood is an observed variable with a term for each unit, as PyMC's
    tools expect. Otherwise it is potentials with a term for each row, which is faster.
    """
    model, problem = pm.modelcontext(None), layout.problem
    model.add_coords(layout.coords)
    # PyMC's predictive sampler redraws from its prior any variable that depends on a `pm.Data`
    # which the trace does not record. So in a user's model the priors' numbers are constants.
    data = {
        name: pt.as_tensor(value) if start and name in layout.numbers else pm.Data(name, value)
        for name, value in layout.data.items()
    }
    initial = layout.initial_values(start) if start else {}
    z = _parameters(layout, data, initial)
    size, rows = len(problem.names), problem.rows
    weight = pt.ones(1)
    if size > 1:
        prior = pm.Dirichlet.dist(data["concentration"], shape=size)
        weight = register(WEIGHT, prior, initial.get(WEIGHT), dims=("component",))

    # For each group of rows: which rows they are, and the log likelihood of one unit of each.
    terms: dict[str, tuple[Integers, Tensor]] = {}
    columns: dict[str, list[Tensor]] = {status: [] for status in layout.unlabelled}
    for g, (family, members) in enumerate(layout.groups.items()):
        own = [_select(z[p], layout.owners[p], members) for p in family.parameters]
        for status in STATUSES:
            if (name := f"{status}_{g}") + "_count" in data:
                by_row = [values[data[f"{name}_member"]] for values in own]
                which = np.flatnonzero(_informative(rows, status) & np.isin(rows.label, members))
                terms[name] = which, _log_likelihood(family, status, name, data, by_row)
            if status in columns and family != NEVER:
                name, by_column = f"unlabelled_{status}_{g}", [values[None, :] for values in own]
                ends = {key: value[:, None] for key, value in data.items() if key.startswith(name)}
                columns[status].append(_log_likelihood(family, status, name, ends, by_column))
            elif status in columns:
                log_p = 0.0 if status == "right" else _IMPOSSIBLE
                columns[status].append(pt.full((columns[status][0].shape[0], 1), log_p, "float64"))
    if columns:
        # log P_j(row), by unlabelled row and component.
        log_p = pt.concatenate([pt.concatenate(parts, axis=1) for parts in columns.values()])
        order = [j for members in layout.groups.values() for j in members]
        log_p = _select(log_p.T, order, list(range(size))).T
        mixed = pt.logsumexp(log_p + pt.log(weight), axis=1)
        if layout.form == "latent":
            model.add_coord("unlabelled_row", range(len(layout.data["unlabelled_count"])))
            prior = pm.Multinomial.dist(data["unlabelled_count"], weight)
            dims = "unlabelled_row", "component"
            allocation = register(ALLOCATION, prior, initial.get(ALLOCATION), dims=dims)
            # Leave-one-out needs each unit's likelihood with its component summed out, so that is
            # what the observed variable holds. This term then adds only the difference.
            pm.Potential("unlabelled", allocation * (log_p - mixed[:, None] if observed else log_p))
        if layout.form == "marginal" or observed:
            masks = [_informative(rows, status) & (rows.label == UNLABELLED) for status in columns]
            terms["unlabelled"] = np.concatenate([np.flatnonzero(mask) for mask in masks]), mixed
    if observed:
        observe(problem, list(terms.values()), weight, z)
        return model
    if size > 1:
        pm.Potential("labels", data["labelled_count"] * pt.log(weight))
    for name, (_, term) in terms.items():
        pm.Potential(name, data[f"{name}_count"] * term)
    return model


def _parameters(
    layout: Layout, data: dict[str, Tensor], initial: dict[str, Array]
) -> dict[str, Tensor]:
    """Declare the components' parameters, and return them unconstrained."""
    z = {}
    for parameter, owners in layout.owners.items():
        dims, parts, order = (layout.dimension(parameter),), [], []
        for name, (declared, members) in layout.variables.items():
            if declared == parameter:
                chosen = [layout.prior(parameter, j) for j in members]
                prior = priors.distribution(chosen, data.get(f"{name}_hyperparameters"))
                own = dims if name == parameter else None
                parts.append(register(name, prior, initial.get(name), dims=own))
                order += members
        value = parts[0]
        if len(parts) > 1:
            value = pm.Deterministic(
                parameter, _select(pt.concatenate(parts), order, owners), dims=dims
            )
        z[parameter] = value if parameter == REAL_PARAMETER else pt.log(value)
    return z


def _log_likelihood(
    family: Family, status: str, name: str, data: dict[str, Tensor], z: list[Tensor]
) -> Tensor:
    """Return the log density or the log probability of rows with one status."""
    ends = [data[key] for key in (f"{name}_lower", f"{name}_upper") if key in data]
    if isinstance(family, GammaFamily):
        # ηT(X) is Gamma(k, 1), and the data hold log T.
        law, increasing, log_scale = LogGamma(family.k), family.transform.increasing, 0.0
        v = [end + family.degree * z[0] for end in ends]
    else:
        assert isinstance(family, LogLocationScale)
        law, increasing, log_scale = family.law, True, family.sharpness * z[1]  # type: ignore[assignment]
        v = [(end - z[0]) * pt.exp(log_scale) for end in ends]
    if status == "failed":
        return likelihood.log_pdf(law, v[0]) + log_scale + data[f"{name}_log_slope"]
    if status == "interval":
        return likelihood.log_between(law, *(v if increasing else v[::-1]))
    survives = (status == "right") == increasing
    return (likelihood.log_sf if survives else likelihood.log_cdf)(law, v[0])


def _row_data(name: str, family: Family, status: str, rows: Rows) -> Iterator[tuple[str, Array]]:
    """Yield the finite ends of rows as log T, and for failures log|d log T / dx|."""
    transform = family.transform if isinstance(family, GammaFamily) else None
    log_t = transform.log if transform else np.log
    if status != "left":
        yield f"{name}_lower", log_t(rows.lower[0])
    if status in ("left", "interval"):
        yield f"{name}_upper", log_t(rows.upper[0])
    if status == "failed":
        x = rows.lower[0]
        yield f"{name}_log_slope", (transform.log_slope(x) if transform else 0) - log_t(x)


def _by_status(rows: Rows, chosen: Mask | np.bool_) -> Iterator[tuple[str, Rows]]:
    for status in STATUSES:
        if (which := chosen & _informative(rows, status)).any():
            yield status, rows.take(which)


def _informative(rows: Rows, status: str) -> Mask:
    # A unit withdrawn at time zero says nothing about its lifetime. A row without units stays,
    # so that the replicates of a simulation all have one structure.
    return np.asarray(rows.has_status(status) & ((rows.lower > 0) | np.isfinite(rows.upper)))[0]


def _select(values: Tensor, held: list[int], wanted: list[int]) -> Tensor:
    """Pick some components from a tensor whose first axis runs over others."""
    return values if held == wanted else values[np.array([held.index(j) for j in wanted])]
