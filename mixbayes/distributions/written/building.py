"""The record of a family that is written as formulas."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from math import inf

import numpy as np

from mixbayes.distributions import priors
from mixbayes.distributions.family import Family, Standard
from mixbayes.distributions.parameters import Exposure, Parameter, Units, unknown_tails
from mixbayes.distributions.prior_densities import Prior
from mixbayes.distributions.written.checks import require_consistent
from mixbayes.distributions.written.decay import with_decay
from mixbayes.distributions.written.law import Curves, inner_ends
from mixbayes.distributions.written.recipe import Recipe
from mixbayes.distributions.written.structure import find_pivot, find_scale
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, log

# Where a parameter is sought that gives a hazard, on the unconstrained scale.
_GRID = np.linspace(-60, 60, 1201)


@lru_cache(maxsize=256)
def family_of(recipe: Recipe, shipped: bool = False) -> Family:
    """Check a recipe, and return its family. A `shipped` one is known by its name alone."""
    require_consistent(recipe)
    scale, power = find_scale(recipe) or (None, 0.0)
    # The first parameter is the one that follows the data's times.
    names = sorted(recipe.parameters, key=lambda name: (name != scale, name in recipe.fixed))

    def standard(*z: Array) -> Standard:
        values = dict(zip(names, z, strict=True))
        if scale is None:
            return Standard(Curves(recipe, values).law)
        return Standard(Curves(recipe, values | {scale: np.zeros(())}).law, power * z[0])

    # Without a scale, any of several unknowns may carry the unit of time, to any power.
    unitless = scale is not None or len(names) - len(recipe.fixed) == 1 or recipe.bounds[1] < inf
    declared = [_parameter(n, n in recipe.real, n == scale, unitless) for n in names]
    rest = [p.unconstrained(recipe.fixed.get(p.name, 0 if p.real else 1)) for p in declared[1:]]
    place = partial(_placed, recipe, lambda z: standard(z, *rest), power, declared[0].real)
    declared[0] = _following(declared[0], place, power, unitless)
    if len(names) - len(recipe.fixed) == 1 and not declared[0].real:
        tails = partial(with_decay, declared[0].tails, lambda z: standard(z, *rest))
        declared[0] = replace(declared[0], tails=tails)
    pivot = find_pivot(recipe)
    return Family(
        recipe.name,
        tuple(declared),
        standard,
        has_scale=scale is not None,
        pivot_given=(lambda *_: pivot) if pivot else None,
        fixed=tuple((name, recipe.fixed[name]) for name in names if name in recipe.fixed),
        recipe=recipe,
        shipped=shipped,
    )


def _parameter(name: str, real: bool, is_scale: bool, unitless: bool) -> Parameter:
    def default_prior(seen: Exposure) -> Prior:
        width = 1.5 if unitless else 1.5 + 2 * abs(seen.log_time)
        return (priors.normal if real else priors.lognormal)(0, width)

    tails = partial(unknown_tails, real, is_scale)
    return Parameter(name, default_prior, lambda _: 0.0 if real else 1.0, tails, real)


def _following(
    first: Parameter, place: Callable[[float, float], float], power: float, unitless: bool
) -> Parameter:
    """Give the first parameter a default prior and a start on the scale of the data."""

    def default_prior(seen: Exposure) -> Prior:
        (centre, width), kind = (
            seen.log_lifetime(),
            priors.normal if first.real else priors.lognormal,
        )
        if power:
            return kind(place(centre, 0.0), width / abs(power))
        z = place(seen.log_time, -seen.rarity)
        return kind(z, width + (2 * abs(z) if first.real or not unitless else 0))

    def start(units: Units) -> float:
        time = np.where(np.isfinite(units.upper), units.upper, units.lower)
        log_time = np.average(log(time[time > 0]), weights=units.count[time > 0])
        z = place(log_time, np.log(0.7 * np.average(units.upper < np.inf, weights=units.count)))
        return z if first.real else float(exp(z))

    return replace(first, default_prior=default_prior, start=start)


@np.errstate(all="ignore")
def _placed(
    recipe: Recipe,
    standard: Callable[[Array], Standard],
    power: float,
    real: bool,
    log_time: float,
    log_hazard: float,
) -> float:
    """Return the first parameter that gives about this cumulative hazard at this time."""
    if power:
        return float((log_time - standard(np.zeros(())).law.quantile(exp(log_hazard))) / power)
    low, high = inner_ends(recipe)
    if not low < log_time < high:  # No data are behind such a time.
        return 0.0
    grid = np.sinh(_GRID) if real else _GRID
    miss = np.abs(log(-standard(grid).law.log_sf(np.asarray(log_time))) - log_hazard)
    # If no value gives that hazard, the least extreme of those that come near will do.
    return round(float(grid[np.argmin(np.nan_to_num(miss, nan=inf) + 0.02 * np.abs(_GRID))]), 1)
