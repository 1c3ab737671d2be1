"""Which family and prior each component gets, from choices of which the most specific wins."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from mixbayes.distributions.families import FAMILIES, NEVER, Family
from mixbayes.distributions.parameters import Parameter
from mixbayes.distributions.priors import Dirichlet, Prior
from mixbayes.errors import InputError
from mixbayes.problem.problem import WEIGHT, Component, Key, display_name
from mixbayes.support import specs

T = TypeVar("T")

# A choice and its target: None, a component, a parameter or "parameter[component]".
Choices = Sequence[tuple[str | None, T]]


def parse_choices(given: Any, parse: Callable[[Any], T]) -> Choices[T]:
    """Read one choice, a mapping from targets to choices, or a list as the flags give it."""
    if given is None:
        return ()
    if isinstance(given, Mapping):
        return tuple((None if k is None else str(k), parse(v)) for k, v in given.items())
    items = given if isinstance(given, list | tuple) else [given]
    pairs = [specs.split_target(item) if isinstance(item, str) else (None, item) for item in items]
    return tuple((target, parse(item)) for target, item in pairs)


def choose_components(
    names: Sequence[str],
    families: Choices[Family],
    chosen: Choices[Prior | Dirichlet],
    cure: bool,
    log_time: Callable[[], float],
) -> tuple[Component, ...]:
    """Return the components. `log_time` gives the data's mean log time, if a prior needs it."""
    if cure and NEVER.spec in map(_fold, names):
        raise InputError('the data have a component "never", a name that --cure needs. Rename it.')
    by_name = _unique(((t and _component(t, names), f) for t, f in families), "family")
    family = {name: by_name.get(name, by_name.get(None)) for name in names}
    parameters = {p for f in family.values() if f for p in f.names}
    if not families:
        raise InputError(f"no family is given. Add --family with one of: {', '.join(FAMILIES)}.")
    for name in names:
        if family[name] is None:
            raise InputError(f'"{name}" has no family. Add one, such as --family "{name}=weibull".')
    prior = _unique(((_target(t, p, names, parameters, cure), p) for t, p in chosen), "prior")
    everyone = [*names, NEVER.spec] if cure else list(names)
    alpha = _concentration(prior.pop((WEIGHT, None), None), everyone)
    components = []
    for name, concentration in zip(names, alpha, strict=False):
        own = family[name]
        assert own is not None
        for parameter, component in prior:
            if component == name and parameter not in (None, *own.names):
                raise InputError(
                    f'"{name}" is {own.spec}, which has no parameter "{parameter}". '
                    f"Choose from: {', '.join(own.names)}."
                )
        own_priors = []
        for parameter in own.parameters:
            order = ((parameter.name, name), (None, name), (parameter.name, None), (None, None))
            best = next((prior[key] for key in order if key in prior), None)
            assert not isinstance(best, Dirichlet)
            default = parameter.default_prior(log_time)
            own_priors.append(best or default)
            _check((parameter.name, name), own, parameter, own_priors[-1], default)
        components.append(Component(name, own, tuple(own_priors), concentration))
    if cure:
        components.append(Component(NEVER.spec, NEVER, (), alpha[-1]))
    return tuple(components)


def _check(key: Key, family: Family, parameter: Parameter, prior: Prior, default: Prior) -> None:
    if prior.support[0] < 0 and not parameter.real:
        raise InputError(
            f"{display_name(key)} must be positive, but the prior {prior.spec} allows negative "
            "values. Use one that does not, such as lognormal, half-normal or gamma."
        )
    if family.pivot is None and not prior.tails.proper:
        raise InputError(
            f"{display_name(key)}: {family.spec} has {family.unknowns}, and the improper "
            f"{prior.spec} prior can leave it with no posterior, or no posterior mean. Leave the "
            "prior out to get a weakly informative one, or give a proper one, such as "
            f'--prior "{key[0]}={specs.rounded(default.spec)}".'
        )


def _target(
    text: str | None,
    prior: Prior | Dirichlet,
    names: Sequence[str],
    parameters: set[str],
    cure: bool,
) -> tuple[str | None, str | None]:
    """Return the parameter and the component that a prior is for, with None for any."""
    match = re.fullmatch(r"(\w+)\s*\[(.*)\]", text or "", re.DOTALL)
    parameter = _fold(match[1] if match else text or "")
    if isinstance(prior, Dirichlet) or parameter == WEIGHT:
        if isinstance(prior, Dirichlet) and not match and parameter in ("", WEIGHT):
            return WEIGHT, None
        raise InputError(
            "the weights take one Dirichlet prior between them, and nothing else takes one. "
            f'Write --prior "weight=dirichlet({",".join("1" * (len(names) + cure))})".'
        )
    if not text:
        return None, None
    if parameter in parameters:
        return parameter, _component(match[2], names) if match else None
    if _fold(text) in map(_fold, names):
        return None, _component(text, names)
    raise InputError(
        f'the prior is for "{text}", which is neither a parameter nor a component. The parameters '
        f"are {', '.join([*sorted(parameters), WEIGHT])}; the components are {', '.join(names)}."
    )


def _component(text: str, names: Sequence[str]) -> str:
    found = [text] if text in names else [name for name in names if _fold(name) == _fold(text)]
    if not found:
        raise InputError(f'the data have no component "{text}". Choose from: {", ".join(names)}.')
    return found[0]


def _concentration(prior: Prior | Dirichlet | None, names: Sequence[str]) -> tuple[float, ...]:
    if not isinstance(prior, Dirichlet):
        return (1.0,) * len(names)
    if len(prior.concentration) != len(names):
        raise InputError(
            f"{prior.spec} has {len(prior.concentration)} numbers for {len(names)} components. "
            f"Give one for each, in this order: {', '.join(names)}."
        )
    return prior.concentration


def _unique(pairs: Iterable[tuple[Any, T]], kind: str) -> dict[Any, T]:
    chosen: dict[Any, Any] = {}
    for target, choice in pairs:
        if chosen.setdefault(target, choice) != choice:
            first, second = chosen[target].spec, choice.spec  # type: ignore[attr-defined]
            raise InputError(
                f"{first} and {second} are both given as the same {kind}. Keep one, or say "
                f'which component each is for, as in --{kind} "A={second}".'
            )
    return chosen


def _fold(text: str) -> str:
    return "".join(text.split()).casefold()
