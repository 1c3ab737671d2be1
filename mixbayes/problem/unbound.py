"""A model without data: its components, their priors, and values given for its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum
from numbers import Real
from typing import Any

import numpy as np

from mixbayes.data.lifedata import MAX_COMPONENTS, Rows, natural_order
from mixbayes.distributions.family import NEVER
from mixbayes.distributions.prior_densities import PowerGamma
from mixbayes.errors import InputError
from mixbayes.problem.binding import bind_rows
from mixbayes.problem.choices import Description
from mixbayes.problem.ordering import is_exchangeable
from mixbayes.problem.problem import WEIGHT, Component, Key, Problem, Unknown, display_name
from mixbayes.support.checks import require_count

# Thirds cannot be written exactly.
_WEIGHT_ROUNDING = 1e-5


def with_priors(
    model: Description, components: int | Sequence[str] | None, example: str = "lognormal(0,1)"
) -> Problem:
    """Return the model's components, after refusing priors that predict nothing without data."""
    if isinstance(components, str):
        raise InputError(f'components is "{components}". Give a number, or a list of names.')
    names = _names((model.size or 1) if components is None else components)
    if model.size not in (None, len(names)):
        raise InputError(f"the model has {model.size} components. Leave `components` out here.")
    # A prior that follows the data's scale shows itself by differing between two scales.
    problem, rescaled = (_bound(model, names, time) for time in (1.0, 2.0))
    for key, prior in problem.priors.items():
        faults = {
            "its default prior is scaled to the data": prior.spec != rescaled.priors[key].spec,
            "its prior is hierarchical": prior.hierarchical,
            f"the {prior.spec} prior is improper": not prior.tails.proper,
        }
        if fault := next((words for words, found in faults.items() if found), None):
            raise InputError(
                f"{display_name(key)}: {fault}, so it predicts no lifetimes by itself. "
                f'Give it a proper prior with numbers, such as "{key[0]}={example}".'
            )
    if problem.ordered and not is_exchangeable(problem):
        raise InputError(
            "unlabelled components are held in order, which changes priors that differ between "
            "them. Give them all the same prior, or leave `components` out of the Mixture."
        )
    return problem


def conjugate_prior(problem: Problem, component: Component) -> PowerGamma | None:
    """Return a component's prior if it is conjugate to its family, and is that component's own."""
    if (pivot := component.family.pivot) is None:
        return None
    prior = problem.priors[component.keys[0]]
    own = Unknown(tuple(component.keys), prior) in problem.unknowns
    return prior if own and isinstance(prior, PowerGamma) and prior.degree == pivot.degree else None


def with_values(model: Description, values: Mapping[str, Any]) -> tuple[Problem, dict[Key, float]]:
    """Return the components that the values and the families name, and each parameter's value."""
    if not isinstance(values, Mapping):
        raise InputError('the values must be a mapping, such as {"rate": [1, 2], "weight": ...}.')
    problem = _bound(replace(model, priors=(), size=None), _names_in(model, values), 1.0)
    owners: dict[str, list[str]] = {}
    for parameter, component in problem.keys:
        owners.setdefault(parameter, []).append(component)
    given = {WEIGHT: 1, **values} if len(problem.weighted) == len(problem.names) == 1 else values
    if set(given) != set(owners):
        raise InputError(
            f"values are given for {', '.join(map(str, values)) or 'nothing'}. Give them for "
            f"exactly these parameters: {', '.join(owners)}."
        )
    found = {
        (parameter, component): _checked(problem, (parameter, component), value)
        for parameter, own in owners.items()
        for component, value in _by_component(parameter, given[parameter], own).items()
    }
    for unknown in problem.unknowns:
        if len({found[key] for key in unknown.slots}) > 1:
            raise InputError(f"{unknown.key[0]} is shared, and has several values. Give it one.")
    if len(problem.weighted) < len(problem.pools):  # The first pool has what the others leave.
        return problem, found
    total = fsum(found[WEIGHT, name] for name in problem.names)
    if abs(total - 1) > _WEIGHT_ROUNDING:
        raise InputError(
            f"the weights of {', '.join(problem.names)} add up to {total:g}. Make them add up to 1."
        )
    return problem, found | {(WEIGHT, name): found[WEIGHT, name] / total for name in problem.names}


def _bound(model: Description, names: Sequence[str], time: float) -> Problem:
    """Bind a model to one unit, which stands in for data and is never used."""
    if model.formulas:
        raise InputError(
            "a model with a formula has no one distribution until data give its covariates. Leave "
            "the formula out, or fit the model and ask its posterior, with `where`."
        )
    at, one = np.full(1, time), np.ones(1, int)
    upper = at * np.inf if model.threshold else at  # A failure would put a limit on a threshold.
    try:
        return bind_rows(model, names, Rows(lower=at, upper=upper, label=0 * one, count=one))
    except InputError as error:
        raise InputError(str(error).replace("the data have no", "there is no")) from None


def _names(components: int | Sequence[str]) -> tuple[str, ...]:
    count = len(components) if isinstance(components, Sequence) else components
    if require_count("the number of components", count) > MAX_COMPONENTS:
        raise InputError(f"{count} components are too many. Give at most {MAX_COMPONENTS}.")
    given = components if isinstance(components, Sequence) else range(1, count + 1)
    names = natural_order(map(str, given))
    if len(names) < count:
        raise InputError("a component is named twice. Give each its own name.")
    return names


def _names_in(model: Description, values: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the names that are given, or else 1, 2 and so on for the longest list."""
    named = {str(name) for given in values.values() if isinstance(given, Mapping) for name in given}
    named |= {target for target, _ in model.families if target}
    named -= {NEVER.spec} if model.cure else set()
    lengths = [
        len(given) - (parameter == WEIGHT and model.cure)
        for parameter, given in values.items()
        if _is_list(given)
    ]
    return _names(list(named) or max([model.size or 1, *lengths]))


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or np.ndim(given) == 1


def _by_component(parameter: str, given: Any, owners: Sequence[str]) -> dict[str, Any]:
    if isinstance(given, Mapping):
        if sorted(map(str, given)) == sorted(owners):
            return {str(name): value for name, value in given.items()}
    elif not _is_list(given):
        return dict.fromkeys(owners, given)
    elif len(given) == len(owners):
        return dict(zip(owners, given, strict=True))
    raise InputError(
        f"{parameter} needs one value for each of these components: {', '.join(owners)}. Give a "
        "list in that order, or a mapping from their names."
    )


def _checked(problem: Problem, key: Key, value: Any) -> float:
    low, high = problem.support(key)
    if isinstance(value, Real):
        number = float(value)
        if low < number < high or (key[0] == WEIGHT and number in (low, high)):
            return number
    kind = "a number from 0 to 1" if high == 1 else "a finite number" + ("" if low else " above 0")
    raise InputError(f"{display_name(key)} is {value!r}; it must be {kind}.")
