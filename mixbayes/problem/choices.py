"""Which family and prior each component gets, from choices of which the most specific wins."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import log
from typing import Any, TypeVar

from mixbayes.distributions import priors
from mixbayes.distributions.families import FAMILIES, NEVER, Family
from mixbayes.distributions.parameters import Exposure, Parameter, proper_default
from mixbayes.distributions.prior_densities import Dirichlet, Prior
from mixbayes.errors import InputError
from mixbayes.problem.covariates import EFFECT, ODDS, Terms
from mixbayes.problem.formulas import Formula
from mixbayes.problem.problem import WEIGHT, Component, Key, display_name
from mixbayes.support import specs

T = TypeVar("T")

# A choice and its target: None, a component, a parameter or "parameter[component]".
Choices = Sequence[tuple[str | None, T]]
# The priors that were chosen, by parameter and component, with None for any.
Chosen = dict[tuple[str | None, str | None], Any]

# By default, one spread of a term moves the log odds with this standard deviation.
_ODDS_WIDTH = 1.5
# The least chance that a default prior gives to a component being as small as its failures' share.
_CHANCE_OF_SMALL = 0.1


@dataclass(frozen=True)
class Description:
    """A model as the user gives it, before it meets any data.

    Attributes:
        size: The number of components, for data without labels.
        formulas: The formula for each kind of coefficient.
        widened: Default priors allow for rare failures. Only a stored study turns this off.
    """

    families: Choices[Family]
    priors: Choices[Prior | Dirichlet]
    cure: bool = False
    competing: bool = False
    size: int | None = None
    formulas: Mapping[str, Formula] = field(default_factory=dict)
    widened: bool = True

    @property
    def ordered(self) -> bool:
        """Whether there are several components, and no labels to tell them apart."""
        return (self.size or 1) > 1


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
    model: Description,
    names: Sequence[str],
    exposures: Sequence[Exposure],
    terms: Mapping[str, Terms],
) -> tuple[Component, ...]:
    """Return the components. `exposures` has an entry for each name, and then one for all."""
    family = _families(model, names)
    everyone = list(family)
    # The units that can fail are one part of the population under competing risks.
    parts = (["the units that can fail"] if model.competing else [*names]) + everyone[len(names) :]
    if ODDS in terms and len(parts) == 1:
        raise InputError(
            "--weight-formula needs weights, and this model has none. Leave it out, or add --cure."
        )
    owners = {EFFECT: names, ODDS: parts[1:]}
    own = {
        name: [*family[name].names]
        + [f"{kind}:{term}" for kind in terms if name in owners[kind] for term in terms[kind].names]
        for name in everyone
    }
    chosen: Chosen = _unique(
        ((_target(t, p, own, len(parts)), p) for t, p in model.priors), "prior"
    )
    dirichlet = chosen.pop((WEIGHT, None), None)
    alpha = _concentration(dirichlet, parts)
    alpha = alpha[:1] * (len(everyone) - len(alpha)) + alpha
    components = []
    for name, concentration, seen in zip(everyone, alpha, exposures, strict=False):
        given = [
            _prior(chosen, name, family[name], p, seen, model.ordered)
            for p in family[name].parameters
        ]
        coefficients = {
            kind: _coefficients(chosen, name, kind, terms[kind], seen)
            for kind in terms
            if name in owners[kind]
        }
        # Whoever chooses the priors, or takes Jeffreys', gets the flat Dirichlet of the literature.
        key = family[name].names[0] if given else "", name
        if given and given[0].tails.proper and not (dirichlet or _chosen(chosen, key)):
            concentration = _default_concentration(exposures[-1] if model.competing else seen)
        components.append(Component(name, family[name], tuple(given), concentration, coefficients))
    return tuple(components)


def _default_concentration(seen: Exposure) -> float:
    """Return a Dirichlet number that allows a component to be as small as its share of failures.

    If 0.1% of units have failed, a flat prior lays odds of 1,000 to 1 against those being all the
    weak units that there are. Under Beta(a, 1), a weight is below p with chance p^a.
    """
    return min(1.0, -log(_CHANCE_OF_SMALL) / max(seen.rarity, 1.0))


def _chosen(chosen: Chosen, key: Key) -> Prior | None:
    """Return the most specific prior that was given for a family's parameter."""
    order = (key, (None, key[1]), (key[0], None), (None, None))
    return next((chosen[target] for target in order if target in chosen), None)


def _families(model: Description, names: Sequence[str]) -> dict[str, Family]:
    if model.cure and NEVER.spec in map(_fold, names):
        raise InputError('the data have a component "never", a name that --cure needs. Rename it.')
    if not model.families:
        raise InputError(f"no family is given. Add --family with one of: {', '.join(FAMILIES)}.")
    by_name = _unique(((t and _component(t, names), f) for t, f in model.families), "family")
    for name in names:
        if name not in by_name and None not in by_name:
            raise InputError(f'"{name}" has no family. Add one, such as --family "{name}=weibull".')
    mortal = {name: by_name.get(name) or by_name[None] for name in names}
    return mortal | ({NEVER.spec: NEVER} if model.cure else {})


def _prior(
    chosen: Chosen,
    name: str,
    family: Family,
    parameter: Parameter,
    seen: Exposure,
    unlabelled: bool,
) -> Prior:
    key: Key = parameter.name, name
    default = parameter.default_prior(seen)
    if unlabelled and family.pivot:
        default = proper_default(family.pivot, family.scale_power, seen)
    prior = _chosen(chosen, key) or default
    if prior.support[0] < 0 and not parameter.real:
        raise InputError(
            f"{display_name(key)} must be positive, but the prior {prior.spec} allows negative "
            "values. Use one that does not, such as lognormal, half-normal or gamma."
        )
    if (unlabelled or family.pivot is None) and not prior.tails.proper:
        cause = (
            "no unit is known to be its own"
            if unlabelled
            else f"{family.spec} has {family.unknowns}"
        )
        raise InputError(
            f"{display_name(key)}: {cause}, and the improper {prior.spec} prior can leave it with "
            "no posterior, or no posterior mean. Leave the prior out to get a weakly informative "
            f'one, or give a proper one, such as --prior "{key[0]}={specs.rounded(default.spec)}".'
        )
    return prior


def _coefficients(
    chosen: Chosen, name: str, kind: str, terms: Terms, seen: Exposure
) -> tuple[tuple[str, Prior], ...]:
    # An effect may move log lifetimes as far as a scale's prior allows.
    found, width = [], seen.log_lifetime()[1] if kind == EFFECT else _ODDS_WIDTH
    for term, spread in zip(terms.names, terms.spreads, strict=True):
        order = ((f"{kind}:{term}", name), (kind, name), (f"{kind}:{term}", None), (kind, None))
        default = priors.normal(0, width / spread)
        prior = next((chosen[target] for target in order if target in chosen), default)
        if not prior.tails.proper:
            raise InputError(
                f"{kind}:{term} may be negative, and needs a proper prior, which {prior.spec} is "
                f'not. Give one such as --prior "{kind}={specs.rounded(default.spec)}".'
            )
        found.append((term, prior))
    return tuple(found)


def _target(
    text: str | None, prior: Prior | Dirichlet, own: Mapping[str, Sequence[str]], weights: int
) -> tuple[str | None, str | None]:
    """Return the parameter and the component that a prior is for, with None for any.

    `own` gives each component's parameters.
    """
    folded = _fold(text or "")
    if isinstance(prior, Dirichlet) or re.fullmatch(rf"{WEIGHT}(\[.*\])?", folded, re.DOTALL):
        if isinstance(prior, Dirichlet) and folded in ("", WEIGHT):
            return WEIGHT, None
        raise InputError(
            "the weights take one Dirichlet prior between them, and nothing else takes one. "
            f'Write --prior "weight=dirichlet({",".join("1" * weights)})".'
        )
    if not text:
        return None, None
    # "effect" stands for every "effect:TERM".
    known = {name: [*(p.partition(":")[0] for p in ps), *ps] for name, ps in own.items()}
    parameters = list(dict.fromkeys(p for ps in known.values() for p in ps))
    names = [name for name in own if own[name]]
    # A term's name and a component's may both hold brackets, so try every place to split.
    splits = [(text[: m.start()], text[m.end() : -1]) for m in re.finditer(r"\[", text)]
    for head, tail in [(text, None), *splits * text.endswith("]")]:
        if parameter := _matching(head.strip(), parameters):
            component = None if tail is None else _component(tail, names)
            if component and parameter not in known[component]:
                raise InputError(
                    f'"{component}" has no parameter "{parameter}". Choose from: '
                    f"{', '.join(own[component])}."
                )
            return parameter, component
    if (component := _matching(text, names)) and component != NEVER.spec:
        return None, component
    raise InputError(
        f'the prior is for "{text}", which is neither a parameter nor a component. The parameters '
        f"are {', '.join([*sorted(parameters), WEIGHT])}; the components are {', '.join(names)}."
    )


def _matching(text: str, names: Sequence[str]) -> str | None:
    """Return the name that is this text, or else one that differs only in case and spaces."""
    return text if text in names else next((n for n in names if _fold(n) == _fold(text)), None)


def _component(text: str, names: Sequence[str]) -> str:
    if (found := _matching(text, names)) is None:
        raise InputError(f'the data have no component "{text}". Choose from: {", ".join(names)}.')
    return found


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
