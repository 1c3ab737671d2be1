"""Checking that a recipe's formulas describe one distribution, before anything is fitted."""

from collections.abc import Iterator

import numpy as np

from mixbayes.distributions.written.law import Curves
from mixbayes.distributions.written.recipe import Recipe
from mixbayes.errors import InputError
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp

# No two are alike and none is 1, so a parameter in the wrong place shows.
_VALUES = (1.7, 0.6, 2.9, 0.45, 1.25, 3.4, 0.8, 2.2)
_TRIALS, _TOLERANCE = 4, 1e-6
_STEP = 0.002
_T = np.arange(-7, 7, _STEP)


def trials(recipe: Recipe) -> Iterator[dict[str, Array]]:
    """Yield a few sets of unconstrained parameters. A fixed one keeps its value."""
    for turn in range(_TRIALS):
        z = {}
        for name, value in zip(recipe.parameters, np.roll(_VALUES, -turn), strict=False):
            if name in recipe.real:
                z[name] = np.asarray(recipe.fixed.get(name, np.log(value)))
            else:
                z[name] = np.log(recipe.fixed.get(name, value))
        yield z


@np.errstate(all="ignore")
def require_consistent(recipe: Recipe) -> None:
    """Refuse a density that is not the distribution's derivative, or that does not add up to 1."""
    for z in trials(recipe):
        curves = Curves(recipe, z)
        y, log_slope = curves.stretched(np.sinh(_T))
        low, high = np.log(recipe.bounds)
        within = (y > low) & (y < high)
        y, width = y[within], (exp(y + log_slope) * np.cosh(_T) * _STEP)[within]
        values = {}
        for formula in recipe.trees:
            sign, size = curves.signed(formula, y)
            values[formula] = sign * exp(size)
        if fault := _fault(recipe, exp(y), width, values):
            shown = (f"{n} = {own if n in recipe.real else exp(own):.3g}" for n, own in z.items())
            raise InputError(f"with {', '.join(shown)}, {fault}")


def _fault(recipe: Recipe, x: Array, width: Array, values: dict[str, Array]) -> str | None:
    """Say where the formulas fail worst. `width` is the length that each x stands for."""
    density, slope, cdf = (values[name] for name in ("density", "slope", "cdf"))
    named = "cdf" if recipe.cdf else "survival"
    ordinary = np.abs(np.log(x)) < 20
    for formula in recipe.stated:
        if (missing := ordinary & np.isnan(values[formula])).any():
            return f"the {formula} has no value at x = {x[missing][0]:.4g}. Check the support."
    mass, implied = (np.nan_to_num(own * width, posinf=0, neginf=0) for own in (density, slope))
    if np.abs(mass - implied).sum() > _TOLERANCE:
        at = np.argmax(np.abs(mass - implied))
        hint = "Correct one of them."
        if np.abs(mass + implied).sum() < _TOLERANCE:
            hint = f"They differ in sign, so the {named} formula is really its complement."
        elif abs(mass.sum() - 1) > 100 * _TOLERANCE:
            hint = f"The density integrates to {mass.sum():.4g}, not 1. Correct it, or the support."
        return (
            f"the density is not the derivative of the distribution. At x = {x[at]:.4g} it is "
            f"{density[at]:.6g}, and the {named} formula gives {slope[at]:.6g}. {hint}"
        )
    gap = np.nan_to_num(np.abs(cdf + values["survival"] - 1))
    if recipe.cdf and recipe.survival and gap.max() > _TOLERANCE:
        at = np.argmax(gap * ordinary)
        total = cdf[at] + values["survival"][at]
        return f"the cdf and the survival add up to {total:.6g} at x = {x[at]:.4g}. Give only one."
    if mass[mass < 0].sum() < -_TOLERANCE:
        at = np.argmin(mass)
        return (
            f"the density is negative, {density[at]:.4g}, at x = {x[at]:.4g}. The cdf must rise "
            "and the survival fall, for every value of the parameters. Correct it, or the support."
        )
    first, last = values[named][~np.isnan(cdf)][[0, -1]].round(12)
    ends = (0, 1) if recipe.cdf else (1, 0)
    if max(abs(first - ends[0]), abs(last - ends[1]), abs(mass.sum() - 1) / 10) > 10 * _TOLERANCE:
        return (
            f"the density integrates to {mass.sum():.4g}, and the {named} goes from {first:.4g} to "
            f"{last:.4g} over the support, not from {ends[0]} to {ends[1]}. Correct it, or give "
            "the right ends, as in support = [0, 1]."
        )
    return None
