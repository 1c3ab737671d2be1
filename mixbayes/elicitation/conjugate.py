"""Each family's conjugate priors."""

import math
from dataclasses import dataclass

import numpy as np

from mixbayes.distributions.families import parse_family
from mixbayes.distributions.family import Family
from mixbayes.errors import InputError
from mixbayes.mixture import FamilyChoice
from mixbayes.support.arrays import Array
from mixbayes.support.specs import shortest, spell


@dataclass(frozen=True)
class Conjugate:
    """A named prior under which θ^degree ~ Gamma(a, rate b).

    Its spec gives `multiple` times a and b, or b alone where a is fixed.
    """

    name: str
    degree: float
    multiple: float = 1
    fixed_shape: float | None = None

    def spec(self, a: float, b: float) -> str:
        numbers = (b,) if self.fixed_shape else (self.multiple * a, self.multiple * b)
        return spell(self.name, *numbers)


# The first for each degree is its default.
_CONJUGATES = (
    Conjugate("gamma", 1),
    Conjugate("exponential", 1, fixed_shape=1),
    Conjugate("inverse-gamma", -1),
    Conjugate("inverse-chi2", -1, multiple=2),
    Conjugate("sqrt-inverse-gamma", -2),
    Conjugate("inverse-chi", -2, multiple=2),
)


def conjugate_pair(given: FamilyChoice, prior_name: str | None) -> tuple[Family, Conjugate]:
    """Return a family and the prior of that name, or by default its first.

    A family without a pivot has no conjugate prior, and may take any of these.
    """
    family = parse_family(given)
    if len(family.names) != 1 or family.parameters[0].real:
        raise InputError(
            f"{family.spec} has {family.unknowns}, and no conjugate prior to elicit. Choose "
            "a family with one positive unknown, such as exponential or weibull(shape=2)."
        )
    degree = family.pivot.degree if family.pivot else None
    choices = {prior.name: prior for prior in _CONJUGATES if degree in (None, prior.degree)}
    if degree and not choices:
        raise InputError(
            f"{family.spec} has no conjugate prior among those that fit takes. Raise the "
            f"intervals' ends and the data's times to the power {shortest(-degree)}, "
            "and use the exponential family: it is the same model."
        )
    name = next(iter(choices)) if prior_name is None else str(prior_name)
    if (prior := choices.get(name.strip().lower().replace("_", "-"))) is None:
        raise InputError(
            f'"{name}" is not the name of a conjugate prior for {family.spec}. Write '
            f"{' or '.join(choices)}, without numbers."
        )
    return family, prior


def require_representable(family: Family, log_b: Array) -> None:
    """Refuse a rate b that a spec could not hold."""
    if np.abs(log_b).max() > 300 * math.log(10):
        raise InputError(
            f"{family.spec}: with these intervals the prior's rate is beyond floating-point "
            "numbers. Use a unit of time that brings the intervals' ends nearer to 1."
        )
