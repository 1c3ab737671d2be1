"""Components without labels, which are told apart by the order of their medians."""

from collections.abc import Mapping
from math import lgamma, log

import numpy as np

from mixbayes.errors import InputError
from mixbayes.problem.covariates import ODDS
from mixbayes.problem.problem import Key, Problem
from mixbayes.support.arrays import Array, Integers

_PRIOR_DRAWS = 400_000


def log_medians(problem: Problem, z: Mapping[Key, Array]) -> Array:
    """Return the log median lifetimes by component, from unconstrained parameters."""
    medians = [c.family.log_quantile(log(2), [z[k] for k in c.keys]) for c in problem.mortal]
    return np.array(np.broadcast_arrays(*medians, *z.values())[: len(medians)])


def require_separable(problem: Problem) -> None:
    """Refuse components whose medians are the same whatever the unknowns are."""
    z = problem.filled(map(np.asarray, np.linspace(0.1, 0.9, len(problem.unknowns))))
    if len(set(log_medians(problem, z).tolist())) < len(problem.mortal):
        raise InputError(
            "without labels, components are told apart by their medians, and what is fixed or "
            "shared makes two of those the same. Leave each component a scale of its own."
        )


def have_one_prior(problem: Problem) -> bool:
    """Whether the components' own lifetimes have the same family and priors."""
    return len({(c.family, *(problem.priors[key] for key in c.keys)) for c in problem.mortal}) == 1


def is_exchangeable(problem: Problem) -> bool:
    """Whether the components are alike before the data, so that any order is as good."""
    alike = {
        (c.family, c.concentration, *((key[0], problem.priors[key]) for key in c.slots))
        for c in problem.mortal
    }
    # Log odds are against the first component, which sets it apart.
    return len(alike) == 1 and not (problem.covariates and ODDS in problem.covariates.terms)


def log_chance_of_order(problem: Problem) -> float:
    """Return the log prior chance that the medians are in order, which normalises the prior."""
    if have_one_prior(problem):
        return -lgamma(len(problem.mortal) + 1)
    orders = order_of(problem, problem.from_prior(np.random.default_rng(0), _PRIOR_DRAWS))
    return log(max((np.diff(orders) > 0).all(axis=-1).mean(), 1 / _PRIOR_DRAWS))


def order_of(problem: Problem, values: Mapping[Key, Array]) -> Integers:
    """Return, on a last axis, the components of each draw by increasing median."""
    z = {k: problem.parameters[k].unconstrained(values[k]) for c in problem.mortal for k in c.keys}
    with np.errstate(all="ignore"):
        return np.moveaxis(np.argsort(log_medians(problem, z), axis=0, kind="stable"), 0, -1)


def inseparable(problem: Problem, z: Mapping[Key, Array], weights: Array) -> list[str]:
    """Return a note if draws do not tell the components apart."""
    with np.errstate(all="ignore"):
        gaps = np.diff(log_medians(problem, z), axis=0)
    mean = gaps @ weights / weights.sum()
    spread = np.sqrt((gaps - mean[:, None]) ** 2 @ weights / weights.sum())
    names = problem.names
    # Two copies of one component give a gap like |normal|, whose mean is 1.3 times its spread.
    faults = [
        f"the medians of {names[at]} and {names[at + 1]} may be the same"
        for at in np.flatnonzero(mean < 2 * spread)
    ]
    for c in problem.mortal if problem.combination.allocates else ():
        if (
            np.exp(z["weight", c.name]) * problem.rows.count.sum() < 2
        ) @ weights > 0.1 * weights.sum():
            faults.append(f"{c.name} may hold no units")
    note = (
        f"The data do not separate the components: {'; '.join(faults)}. Their parameters then "
        "depend on the priors, though predictions for the whole population stand. Compare with "
        "fewer components."
    )
    return [note] if faults else []
