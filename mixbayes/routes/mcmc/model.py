"""The mixture as a PyMC model, written from densities and survival functions.

Every number is a `pm.Data`, so the graph depends only on the model's structure: one compiled
graph serves any data set of that structure.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mixbayes.data.lifedata import STATUSES, UNLABELLED
from mixbayes.distributions.families import NEVER
from mixbayes.problem.likelihood import Values
from mixbayes.problem.problem import WEIGHT
from mixbayes.routes.mcmc import distributions
from mixbayes.routes.mcmc.formulas import Tensor, log_likelihood
from mixbayes.routes.mcmc.layout import ALLOCATION, Layout, informative
from mixbayes.routes.mcmc.observed import observe
from mixbayes.routes.mcmc.starting import register
from mixbayes.support.arrays import Array, Integers

# A log probability of zero that a count of zero may multiply.
_IMPOSSIBLE = -1e30


def build_model(layout: Layout, start: Values | None = None, observed: bool = False) -> pm.Model:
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
        own = [_select(z[p], layout.owners[p], members) for p in family.names]
        for status in STATUSES:
            if (name := f"{status}_{g}") + "_count" in data:
                by_row = [values[data[f"{name}_member"]] for values in own]
                which = np.flatnonzero(informative(rows, status) & np.isin(rows.label, members))
                terms[name] = which, log_likelihood(family, status, _ends(data, name), by_row)
            if status in columns and family != NEVER:
                ends = [end[:, None] for end in _ends(data, f"unlabelled_{status}")]
                columns[status].append(log_likelihood(family, status, ends, [v[None] for v in own]))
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
            masks = [informative(rows, status) & (rows.label == UNLABELLED) for status in columns]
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
                prior = distributions.distribution(chosen, data.get(f"{name}_hyperparameters"))
                own = dims if name == parameter else None
                parts.append(register(name, prior, initial.get(name), dims=own))
                order += members
        value = parts[0]
        if len(parts) > 1:
            value = pm.Deterministic(
                parameter, _select(pt.concatenate(parts), order, owners), dims=dims
            )
        real = layout.problem.parameters[parameter, layout.problem.names[owners[0]]].real
        z[parameter] = value if real else pt.log(value)
    return z


def _ends(data: dict[str, Tensor], name: str) -> list[Tensor]:
    return [data[key] for key in (f"{name}_lower", f"{name}_upper") if key in data]


def _select(values: Tensor, held: list[int], wanted: list[int]) -> Tensor:
    """Pick some components from a tensor whose first axis runs over others."""
    return values if held == wanted else values[np.array([held.index(j) for j in wanted])]
