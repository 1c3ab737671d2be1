"""The data as an observed PyMC variable, with one element for each unit.

A row with a count of n becomes n elements, so that leave-one-out leaves out a unit and not a row.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import Assert

from mixbayes.data.lifedata import UNLABELLED
from mixbayes.distributions.families import Family
from mixbayes.problem.problem import Problem
from mixbayes.routes.mcmc.formulas import Tensor
from mixbayes.support.arrays import Array, Integers

# PyMC's tools hold a value for every unit and draw: 320 MB for this many units and 4,000 draws.
MOST_OBSERVED_UNITS = 10_000

_unchanged = Assert('"lifetime" holds the data that to_pymc was given. Call it again for others.')


def observe(
    problem: Problem,
    terms: Sequence[tuple[Integers, Tensor]],
    weight: Tensor,
    z: Mapping[str, Tensor],
) -> None:
    """Add the variable `lifetime` to the model in context.

    Its value is each unit's recorded time, and its density allows for that unit's censoring and
    label. Its draws are the lifetimes of new units, uncensored.

    Args:
        terms: Some rows, and the log likelihood of a unit of each, apart from a label's weight.
        z: Each unconstrained parameter, over the components that have it.
    """
    rows = problem.rows
    by_row = pt.switch(rows.label == UNLABELLED, 0.0, pt.log(weight)[rows.label])
    for which, term in terms:
        by_row = pt.inc_subtensor(by_row[which], term)
    row = np.repeat(np.arange(len(rows.label)), rows.count[0])
    recorded = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)[0, row]
    families = [component.family for component in problem.components]
    values = {name: iter(range(len(families))) for name in z}
    own = [z[name][next(values[name])] for family in families for name in family.names]
    pm.modelcontext(None).add_coord("unit", range(len(row)))
    pm.CustomDist(
        "lifetime",
        by_row[row],
        weight,
        pt.stack(own),
        logp=lambda value, logp, *_: _unchanged(logp, pt.all(pt.eq(value, recorded))),
        random=partial(_new_lifetimes, families),
        signature="(),(components),(parameters)->()",
        class_name="CensoredMixture",
        observed=recorded,
        dims="unit",
    )


def _new_lifetimes(
    families: Sequence[Family],
    logp: Array,
    weight: Array,
    z: Array,
    rng: np.random.Generator,
    size: tuple[int, ...],
) -> Array:
    size = np.shape(logp) if size is None else tuple(size)
    component = (rng.random((*size, 1)) > weight.cumsum(axis=-1)[..., :-1]).sum(axis=-1)
    lifetimes, values = np.empty(size), iter(np.moveaxis(z, -1, 0))
    for j, family in enumerate(families):
        own = family.draw(rng, size, [next(values) for _ in family.parameters])
        lifetimes[component == j] = own[component == j]
    return lifetimes
