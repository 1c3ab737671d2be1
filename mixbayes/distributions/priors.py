"""Priors. Each describes the parameter that its family reports, and b is always a rate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mixbayes.distributions.laws import GAUSSIAN, log_gamma
from mixbayes.distributions.tails import Tails, gamma_tails
from mixbayes.errors import InputError
from mixbayes.support import specs
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import exp, log


@dataclass(frozen=True)
class Prior(ABC):
    """A prior for one parameter θ, with the spec that names it."""

    spec: str
    # Whether the exact route can integrate it: a smooth density, log-concave in log θ.
    integrable: ClassVar[bool] = True

    @property
    def hierarchical(self) -> bool:
        """Whether it depends on other random variables, and so has no density of its own."""
        return False

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    @abstractmethod
    def tails(self) -> Tails: ...

    @abstractmethod
    def log_density_of_log(self, y: Array) -> Array:
        """Return the log density of y = log θ, within the support."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """Return draws of θ from a proper prior."""

    def log_pdf(self, theta: Array) -> Array:
        """Return the log density of θ."""
        inside = (theta > self.support[0]) & (theta < self.support[1])
        y = log(np.where(inside, theta, 1.0))
        return np.where(inside, self.log_density_of_log(y) - y, -np.inf)


@dataclass(frozen=True)
class PowerGamma(Prior):
    """θ^degree ~ Gamma(a, rate b). With b = 0 it is the improper density θ^(a·degree - 1)."""

    degree: float
    a: float
    b: float

    @property
    def tails(self) -> Tails:
        return gamma_tails(self.degree, self.a, self.b)

    def log_density_of_log(self, y: Array) -> Array:
        if self.b == 0:
            return self.a * self.degree * y
        standard = log_gamma(self.a).log_pdf(self.degree * y + math.log(self.b))
        return standard + math.log(abs(self.degree))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return exp((log_gamma(self.a).draw(rng, size) - math.log(self.b)) / self.degree)


@dataclass(frozen=True)
class LogNormal(Prior):
    mu: float
    sigma: float

    @property
    def tails(self) -> Tails:
        return Tails(rate=0.0)

    def log_density_of_log(self, y: Array) -> Array:
        return GAUSSIAN.log_pdf((y - self.mu) / self.sigma) - math.log(self.sigma)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.lognormal(self.mu, self.sigma, size)


@dataclass(frozen=True)
class HalfCauchy(Prior):
    scale: float

    @property
    def tails(self) -> Tails:
        return Tails(zero=1.0, infinity=1.0, rate=0.0)

    def log_density_of_log(self, y: Array) -> Array:
        u = y - math.log(self.scale)
        return np.asarray(math.log(2 / math.pi) - np.logaddexp(u, -u))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(self.scale * np.abs(rng.standard_cauchy(size)))


@dataclass(frozen=True)
class Bounded(Prior):
    lower: float
    upper: float

    @property
    def support(self) -> tuple[float, float]:
        return self.lower, self.upper

    @property
    def tails(self) -> Tails:
        return Tails(zero=1.0 if self.lower == 0 else math.inf)

    def log_density_of_log(self, y: Array) -> Array:
        return y - math.log(self.upper - self.lower)

    def log_pdf(self, theta: Array) -> Array:
        inside = (theta >= self.lower) & (theta <= self.upper)
        return np.where(inside, -math.log(self.upper - self.lower), -np.inf)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.uniform(self.lower, self.upper, size)


@dataclass(frozen=True)
class Normal(Prior):
    mu: float
    sigma: float

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def tails(self) -> Tails:
        return Tails()

    def log_density_of_log(self, y: Array) -> Array:
        return np.asarray(self.log_pdf(exp(y)) + y)

    def log_pdf(self, theta: Array) -> Array:
        return GAUSSIAN.log_pdf((theta - self.mu) / self.sigma) - math.log(self.sigma)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.normal(self.mu, self.sigma, size)


@dataclass(frozen=True)
class Dirichlet:
    """The prior of the weights."""

    spec: str
    concentration: tuple[float, ...]


def jeffreys() -> Prior:
    """The improper density 1/θ.

    Returns:
        The prior, to give to `Mixture`.

    Examples:
        >>> mb.priors.jeffreys().spec
        'jeffreys'
    """
    return PowerGamma("jeffreys", 1, 0, 0)


def uniform(lower: float | None = None, upper: float | None = None) -> Prior:
    """A flat density: between two bounds, or improper over all θ > 0.

    Args:
        lower: The lower bound.
        upper: The upper bound.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: The bounds are not two numbers in order.

    Examples:
        >>> mb.priors.uniform(0, 2).spec
        'uniform(0,2)'
    """
    if lower is None and upper is None:
        return PowerGamma("uniform", 1, 1, 0)
    if lower is None or upper is None or not -math.inf < lower < upper < math.inf:
        raise InputError("uniform takes no numbers, or two bounds with the lower one first.")
    return Bounded(specs.spell("uniform", lower, upper), lower, upper)


def gamma(a: float, b: float) -> Prior:
    """θ ~ Gamma(a, rate b).

    Args:
        a: The gamma's shape.
        b: The gamma's rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.gamma(2, 1.5).spec
        'gamma(2,1.5)'
    """
    return PowerGamma(_checked("gamma", a=a, b=b), 1, a, b)


def exponential(w: float) -> Prior:
    """θ ~ Exponential(rate w).

    Args:
        w: The rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.exponential(0.5).spec
        'exponential(0.5)'
    """
    return PowerGamma(_checked("exponential", w=w), 1, 1, w)


def inverse_gamma(a: float, b: float) -> Prior:
    """1/θ ~ Gamma(a, rate b).

    Args:
        a: The gamma's shape.
        b: The gamma's rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.inverse_gamma(2, 1.5).spec
        'inverse-gamma(2,1.5)'
    """
    return PowerGamma(_checked("inverse-gamma", a=a, b=b), -1, a, b)


def inverse_chi2(a: float, b: float) -> Prior:
    """1/θ ~ Gamma(a/2, rate b/2).

    Args:
        a: The degrees of freedom.
        b: Twice the gamma's rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.inverse_chi2(5, 3).spec
        'inverse-chi2(5,3)'
    """
    return PowerGamma(_checked("inverse-chi2", a=a, b=b), -1, a / 2, b / 2)


def sqrt_inverse_gamma(a: float, b: float) -> Prior:
    """1/θ² ~ Gamma(a, rate b).

    Args:
        a: The gamma's shape.
        b: The gamma's rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.sqrt_inverse_gamma(2, 1.5).spec
        'sqrt-inverse-gamma(2,1.5)'
    """
    return PowerGamma(_checked("sqrt-inverse-gamma", a=a, b=b), -2, a, b)


def inverse_chi(a: float, b: float) -> Prior:
    """1/θ² ~ Gamma(a/2, rate b/2).

    Args:
        a: The degrees of freedom.
        b: Twice the gamma's rate.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.inverse_chi(5, 3).spec
        'inverse-chi(5,3)'
    """
    return PowerGamma(_checked("inverse-chi", a=a, b=b), -2, a / 2, b / 2)


def half_normal(sigma: float) -> Prior:
    """θ = |X| for X ~ Normal(0, sigma).

    Args:
        sigma: The normal's standard deviation.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.half_normal(2).spec
        'half-normal(2)'
    """
    return PowerGamma(_checked("half-normal", sigma=sigma), 2, 0.5, 0.5 / sigma / sigma)


def half_cauchy(scale: float) -> Prior:
    """θ = |X| for X ~ Cauchy(0, scale).

    Args:
        scale: The Cauchy's scale, which is this prior's median.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.half_cauchy(2).spec
        'half-cauchy(2)'
    """
    return HalfCauchy(_checked("half-cauchy", scale=scale), scale)


def lognormal(mu: float, sigma: float) -> Prior:
    """log θ ~ Normal(mu, sigma).

    Args:
        mu: The mean of log θ.
        sigma: The standard deviation of log θ.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.lognormal(7, 1).spec
        'lognormal(7,1)'
    """
    specs.require_positive("lognormal", sigma=sigma)
    return LogNormal(specs.spell("lognormal", mu, sigma), mu, sigma)


def normal(mu: float, sigma: float) -> Prior:
    """θ ~ Normal(mu, sigma), for a parameter that may be negative.

    Args:
        mu: The mean.
        sigma: The standard deviation.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.normal(0, 1).spec
        'normal(0,1)'
    """
    specs.require_positive("normal", sigma=sigma)
    return Normal(specs.spell("normal", mu, sigma), mu, sigma)


def dirichlet(*concentration: float) -> Dirichlet:
    """The weights ~ Dirichlet, with one number per component in natural sort order.

    Args:
        concentration: One positive number for each component.

    Returns:
        The prior, to give to `Mixture`.

    Raises:
        InputError: A number that must be positive is not.

    Examples:
        >>> mb.priors.dirichlet(2, 3).spec
        'dirichlet(2,3)'
    """
    numbered = {f"number {at}": value for at, value in enumerate(concentration, 1)}
    return Dirichlet(_checked("dirichlet", **numbered), tuple(map(float, concentration)))


def _checked(name: str, **numbers: float) -> str:
    specs.require_positive(name, **numbers)
    return specs.spell(name, *numbers.values())


PRIORS: dict[str, Callable[..., Prior | Dirichlet]] = {
    make.__name__.replace("_", "-"): make
    for make in (
        *(dirichlet, exponential, gamma, half_cauchy, half_normal, inverse_chi, inverse_chi2),
        *(inverse_gamma, jeffreys, lognormal, normal, sqrt_inverse_gamma, uniform),
    )
}


def parse_prior(spec: str) -> Prior | Dirichlet:
    """Return the prior that a spec such as "gamma(2,0.5)" names."""
    return specs.build(spec, PRIORS, "prior")
