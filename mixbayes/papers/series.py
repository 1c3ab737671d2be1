"""The papers' nested sums, term by term, in as many digits as their cancellation needs.

This route shares no algebra with `mixbayes.exact` or `mixbayes.sampling`, so it checks both.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from math import comb

import numpy as np
from mpmath import mp, mpf

from mixbayes.support.arrays import Array

# The means and the variances of each variable, by component.
Moments = dict[str, tuple[Array, Array]]
# A coefficient, and the power to which each component's censored probability is raised.
Term = tuple[int, tuple[int, ...]]

_PRECISIONS = (30, 45, 70, 110, 180, 300, 500, 1000, 2000)
_STABLE = 1e-14


def survival_terms(units: int) -> Iterator[Term]:
    """Expand (p₁S₁ + p₂S₂ + p₃S₃)^units in powers of each pS: the papers' double sum."""
    for i in range(units + 1):
        for j in range(i + 1):
            yield comb(units, i) * comb(i, j), (units - i, i - j, j)


def cdf_terms(units: int) -> Iterator[Term]:
    """Expand (1 - p₁F₁ - p₂F₂ - p₃F₃)^units in powers of each pF: the alternating triple sum."""
    for i in range(units + 1):
        for coefficient, powers in survival_terms(i):
            yield (-1) ** i * comb(units, i) * coefficient, powers


@dataclass(frozen=True, eq=False)
class Factor:
    """One component's part of a term: p^(A0 - 1), times a function of its parameter θ.

    `integral(k)` is the integral of θ^k times that function, up to a constant of the component.
    """

    A0: mpf
    integral: Callable[..., mpf]

    @cached_property
    def normaliser(self) -> mpf:
        return self.integral(0)

    @cached_property
    def mass(self) -> mpf:
        """Its part of the term's integral, in which the weights give ΠΓ(A0) / Γ(ΣA0)."""
        return mp.gamma(self.A0) * self.normaliser


def gamma_integral(A: mpf, B: mpf) -> mpf:
    """Return ∫ η^(A-1) e^(-Bη) dη."""
    return mp.gamma(A) / B**A


class Series:
    """A posterior written as a sum of terms, each a product of one factor per component.

    The precision rises until two in a row give the same means and variances to 14 digits.

    Args:
        parameter: The name of the components' parameter.
        terms: The expansion of the survivors' likelihood.
        factor: Gives the factor of a component, counted from 0, for a power in a term. Its
            arithmetic must all be in mpmath: the same rounding at every precision looks stable.

    Attributes:
        moments: The posterior means and variances of the parameter and of `weight`.
        digits: The working precision that gave them.
    """

    def __init__(
        self, parameter: str, terms: Iterable[Term], factor: Callable[[int, int], Factor]
    ) -> None:
        terms, previous = list(terms), np.array(np.nan)
        for digits in _PRECISIONS:
            try:
                with mp.workdps(digits):
                    self._sum = _Sum(terms, factor)
                    values = self._sum.moments()
            except ZeroDivisionError:  # Every digit cancelled.
                continue
            if np.allclose(values, previous, rtol=_STABLE, atol=0):
                break
            previous = values
        else:
            raise ArithmeticError(f"the series is not stable at {digits} digits.")
        self.digits = digits
        self.moments: Moments = {
            parameter: (values[0], values[1]),
            "weight": (values[2], values[3]),
        }

    def predictive(self, integral: Callable[[Factor], mpf]) -> float:
        """Return E[Σ p g(θ)] over the components, given the integral of g against a factor."""
        with mp.workdps(self.digits):
            return float(self._sum.predictive(integral))


class _Sum:
    """The normalised terms at one precision."""

    def __init__(self, terms: list[Term], factor: Callable[[int, int], Factor]) -> None:
        factor, gamma = cache(factor), cache(mp.gamma)
        products = [[factor(m, power) for m, power in enumerate(powers)] for _, powers in terms]
        totals = [mp.fsum(f.A0 for f in product) for product in products]
        masses = [
            coefficient * mp.fprod(f.mass for f in product) / gamma(total)
            for (coefficient, _), product, total in zip(terms, products, totals, strict=True)
        ]
        omega = mp.fsum(masses)
        # Given a term, p is Beta: E[p] = A0/ΣA0 and E[p²] = A0(A0 + 1)/(ΣA0(ΣA0 + 1)).
        self._shares = [mass / omega for mass in masses]
        self._first = [w / total for w, total in zip(self._shares, totals, strict=True)]
        self._second = [w / (total + 1) for w, total in zip(self._first, totals, strict=True)]
        self._components = list(zip(*products, strict=True))

    def _by_component(self, shares: list[mpf], value: Callable[[Factor], mpf]) -> Array:
        value = cache(value)
        return np.array([mp.fdot(shares, map(value, factors)) for factors in self._components])

    def moments(self) -> Array:
        """Return the means and variances of the parameters, and then those of the weights."""
        theta = self._by_component(self._shares, lambda f: f.integral(1) / f.normaliser)
        theta2 = self._by_component(self._shares, lambda f: f.integral(2) / f.normaliser)
        p = self._by_component(self._first, lambda f: f.A0)
        p2 = self._by_component(self._second, lambda f: f.A0 * (f.A0 + 1))
        return np.array([theta, theta2 - theta**2, p, p2 - p**2], dtype=float)

    def predictive(self, integral: Callable[[Factor], mpf]) -> mpf:
        return self._by_component(self._first, lambda f: f.A0 * integral(f) / f.normaliser).sum()
