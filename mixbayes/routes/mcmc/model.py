"""The PyMC model: its priors, its allocation and its likelihood.

Every number is a `pm.Data`, so the graph depends only on the model's structure: one compiled
graph serves any data set of that structure.
"""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from mixbayes.problem.likelihood import Values
from mixbayes.problem.problem import WEIGHT
from mixbayes.results.chains import variable_name
from mixbayes.routes.mcmc import distributions
from mixbayes.routes.mcmc.formulas import Tensor
from mixbayes.routes.mcmc.layout import ALLOCATION, LABELLED, Layout
from mixbayes.routes.mcmc.observed import observe
from mixbayes.routes.mcmc.starting import register
from mixbayes.routes.mcmc.terms import Terms, select
from mixbayes.support.arrays import Array


def build_model(layout: Layout, start: Values | None = None, observed: bool = False) -> pm.Model:
    """Add the problem to the model in context, and return that model.

    With `observed`, the likelihood is an observed variable with a term for each unit, as PyMC's
    tools expect. Otherwise it is potentials with a term for each row, which is faster.
    """
    model = pm.modelcontext(None)
    model.add_coords(layout.coords)
    # PyMC's predictive sampler redraws from its prior any variable that depends on a `pm.Data`
    # which the trace does not record. So in a user's model the priors' numbers are constants.
    data = {
        name: pt.as_tensor(value) if start and name in layout.numbers else pm.Data(name, value)
        for name, value in layout.data.items()
    }
    initial = layout.initial_values(start) if start else {}
    terms = Terms(
        layout, data, _parameters(layout, data, initial), _log_shares(layout, data, initial)
    )
    # For each block, the log likelihood of one unit of each row, with its component summed out.
    by_row, given, log_weights = {}, {}, {}
    for block in layout.blocks:
        if block.kind == LABELLED:
            by_row[block] = terms.labelled(block)
        else:
            given[block], log_weights[block] = (
                terms.by_component(block),
                terms.log_weights_of(block),
            )
            by_row[block] = pt.logsumexp(given[block] + log_weights[block], axis=1)
    if allocated := layout.allocated:
        censored = pt.concatenate([given[block] for block in allocated])
        log_p = log_weights[allocated[0]]
        if log_p.ndim > 1:
            log_p = pt.concatenate([log_weights[block] for block in allocated])
        if layout.problem.competing:
            # Causes have no weights. They are proposed evenly, and the potential makes up the rest.
            even = np.full(len(layout.problem.names), -np.log(len(layout.problem.names)))
            censored, log_p = censored + log_p - even, even
        model.add_coord("unlabelled_row", range(len(layout.data[f"{ALLOCATION}_totals"])))
        prior = pm.Multinomial.dist(data[f"{ALLOCATION}_totals"], pt.exp(log_p))
        counts = register(
            ALLOCATION, prior, initial.get(ALLOCATION), ("unlabelled_row", "component")
        )
        if observed:
            # Leave-one-out needs each unit's likelihood with its component summed out, so that is
            # what the observed variable holds. The potential then adds only the difference.
            censored -= pt.concatenate([by_row[block] for block in allocated])[:, None]
        pm.Potential("unlabelled", counts * censored)
    if observed:
        observe(terms, by_row)
        return model
    for block in layout.blocks:
        if block not in allocated:
            pm.Potential(block.name, data[f"{block.name}_count"] * by_row[block])
    return model


def _parameters(
    layout: Layout, data: Mapping[str, Tensor], initial: Mapping[str, Array]
) -> dict[str, Tensor]:
    """Declare every parameter but the weights, and return them unconstrained."""
    problem, z = layout.problem, {}
    for parameter, owners in layout.owners.items():
        dims, parts, held = (layout.dimension(parameter),), [], []
        own = {name: keys for name, keys in layout.variables.items() if keys[0][0] == parameter}
        for name, keys in own.items():
            chosen = [problem.priors[key] for key in keys]
            prior = distributions.distribution(chosen, data.get(f"{name}_hyperparameters"))
            parts.append(register(name, prior, initial.get(name), None if len(own) > 1 else dims))
            held += [problem.names.index(key[1]) for key in keys]
        value = parts[0]
        if len(parts) > 1:
            value = select(pt.concatenate(parts), held, owners)
            value = pm.Deterministic(variable_name(parameter), value, dims=dims)
        z[parameter] = value if problem.parameters[keys[0]].real else pt.log(value)
    return z


def _log_shares(layout: Layout, data: Mapping[str, Tensor], initial: Mapping[str, Array]) -> Tensor:
    """Declare the weights, and return the logarithm of each share of the population."""
    size, dims = len(layout.problem.alpha), (layout.dimension(WEIGHT),)
    if size == 1:
        return pt.zeros(1, dtype="float64")
    alpha = data["concentration"]
    if not layout.problem.competing:
        prior = pm.Dirichlet.dist(alpha, shape=size)
        return pt.log(register(WEIGHT, prior, initial.get(WEIGHT), dims))
    never = register(WEIGHT, pm.Beta.dist(alpha[1], alpha[0], shape=1), initial.get(WEIGHT), dims)
    return pt.concatenate([pt.log1p(-never), pt.log(never)])
