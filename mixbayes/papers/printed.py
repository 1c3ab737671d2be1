"""A paper's inputs as it prints them: rounded figures, its priors and its sample."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf
from typing import Any, NoReturn, Self, TypeVar

import numpy as np
from mpmath import mpf

from mixbayes.data.lifedata import LifeData
from mixbayes.data.sufficient import from_statistics
from mixbayes.distributions.families import parse_family
from mixbayes.errors import InputError
from mixbayes.mixture import Mixture
from mixbayes.support.arrays import Array

Inputs = TypeVar("Inputs", bound="PaperPrior | Sample")


class Printed(float):
    """A rounded figure. The value behind it is within `half_unit` of it."""

    text: str

    def __new__(cls, text: str) -> Self:
        figure = super().__new__(cls, text)
        figure.text = text
        return figure

    @property
    def half_unit(self) -> float:
        """Half a unit in the last printed place."""
        return 0.5 * 10.0 ** int(Decimal(self.text).as_tuple().exponent)


def printed(figures: str) -> tuple[Printed, ...]:
    """Return figures that are separated by spaces. Trailing zeros count as printed places."""
    return tuple(map(Printed, figures.split()))


def nudged(inputs: Inputs) -> Iterator[Inputs]:
    """Yield a copy of the inputs for each printed figure, with that one at its upper limit."""
    for name, values in vars(inputs).items():
        for at, value in enumerate(values if isinstance(values, tuple) else ()):
            if isinstance(value, Printed):
                moved: Any = (*values[:at], value + value.half_unit, *values[at + 1 :])
                yield replace(inputs, **{name: moved})


@dataclass(frozen=True)
class PaperPrior:
    """A prior η^(a-1) e^(-bη) on each component's rate η, and a Dirichlet on the weights.

    Attributes:
        spec: The same prior as `--prior` takes it, with {a} and {b} for a component's numbers.
        a: The shapes.
        b: The rates.
        dirichlet: The concentrations, which the papers call a, b and c. By default all are 1.
        halved: The shapes and rates are a/2 and b/2, as in the chi-square priors.
    """

    spec: str
    a: tuple[float, ...]
    b: tuple[float, ...]
    dirichlet: tuple[float, ...] = ()
    halved: bool = False

    def arrays(self) -> dict[str, Array]:
        """Return the shapes `a`, the rates `b` and the concentrations `c`."""
        a, b = np.array([self.a, self.b], dtype=float) / (2 if self.halved else 1)
        return {"a": a, "b": b, "c": np.array(self.dirichlet or np.ones_like(a), dtype=float)}

    def of(self, component: int) -> tuple[mpf, ...]:
        """Return one component's a, b and c in mpmath, so that no sum with them is rounded."""
        return tuple(mpf(values[component]) for values in self.arrays().values())

    def arguments(self, parameter: str) -> tuple[str, ...]:
        """Return this prior as `--prior` arguments, given the name of the family's parameter."""
        pairs = enumerate(zip(self.a, self.b, strict=True), 1)
        specs = [f"{parameter}[{m}]={self.spec.format(a=a, b=b)}" for m, (a, b) in pairs]
        return (*specs, f"weight=dirichlet({','.join(map(str, self.arrays()['c']))})")

    def mixture(self, family: str) -> Mixture:
        """Return the library's mixture under this prior."""
        return Mixture(family, self.arguments(parse_family(family).names[0]))


class Priors(dict[str, PaperPrior]):
    """A paper's priors by name."""

    def __missing__(self, name: str) -> NoReturn:
        raise InputError(f'the paper has no prior "{name}". Choose from: {", ".join(self)}.')


@dataclass(frozen=True)
class Sample:
    """A life test of n units stopped at time t, with each component's r failures and their sum.

    What is summed depends on the family, such as log(1 + y) or 1/x.
    """

    n: int
    r: tuple[int, ...]
    sums: tuple[float, ...]
    t: float

    @property
    def components(self) -> list[str]:
        return [str(m) for m in range(1, len(self.r) + 1)]

    @property
    def survivors(self) -> int:
        """The units still working at t, whose components are unknown."""
        return self.n - sum(self.r)

    def life_data(self, family: str, *censored: tuple[float, float, str, int]) -> LifeData:
        """Return the library's data, with any further censored rows."""
        return from_statistics(
            family,
            failures=dict(zip(self.components, self.r, strict=True)),
            totals=dict(zip(self.components, self.sums, strict=True)),
            censored=[(self.t, inf, None, self.survivors), *censored],
        )
