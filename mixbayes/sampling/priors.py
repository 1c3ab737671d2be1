"""Priors as PyMC variables, and PyMC distributions as priors."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple, dataclass, field
from functools import cached_property
from math import inf
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import rvs_in_graph
from pytensor.tensor.random.op import RandomVariable

from mixbayes.arrays import Array
from mixbayes.errors import InputError
from mixbayes.priors import Bounded, HalfCauchy, LogNormal, Normal, PowerGamma, Prior
from mixbayes.sampling.likelihood import Tensor
from mixbayes.tails import Tails


@dataclass(frozen=True, eq=False)
class PyMCPrior(Prior):
    """A scalar PyMC distribution. Its support and its tails are read off its log density."""

    distribution: Tensor = field(repr=False)
    integrable: ClassVar[bool] = False

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @cached_property
    def hierarchical(self) -> bool:
        """Whether its parameters are themselves random."""
        # A mixture or a truncation has distributions among its inputs, but not in its density.
        return bool(rvs_in_graph(pm.logp(self.distribution, pt.dscalar(), warn_rvs=False)))

    @cached_property
    def support(self) -> tuple[float, float]:
        with pm.Model(model=None) as scratch:
            variable = scratch.register_rv(change_dist_size(self.distribution, ()), "x")
        transform = scratch.rvs_to_transforms[variable]
        if transform is None:
            return -inf, inf
        ends = transform.backward(
            pt.as_tensor([-1e4, 1e4], dtype="float64"), *variable.owner.inputs
        )
        with np.errstate(over="ignore"):
            low, high = sorted(ends.eval(mode="FAST_COMPILE"))
        return float(low), float(high)

    @cached_property
    def tails(self) -> Tails:
        if self.hierarchical:
            return Tails(sharp=False)

        def order(y: Array) -> float:
            """A power law is a straight line on log scales, and anything lighter bends away."""
            with np.errstate(invalid="ignore"):
                near, far = -np.diff(self.log_density_of_log(y)) / 20
            return round(float(far), 6) + 0.0 if abs(far - near) < 1e-4 else inf

        y = np.array([60.0, 80.0, 100.0])
        zero, infinity = order(-y), order(y)
        if self.support[0] < 0:
            return Tails(inf, infinity, rate=0.0, sharp=False)
        return Tails(zero, infinity, rate=inf if self.support[1] < inf else 0.0, sharp=False)

    def log_pdf(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._logp(np.ravel(theta))).reshape(np.shape(theta))

    def log_density_of_log(self, y: Array) -> Array:
        return np.asarray(self.log_pdf(np.exp(y)) + y)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        many = change_dist_size(self.distribution, size)
        return np.asarray(pm.draw(many, random_seed=rng, mode="FAST_COMPILE"))

    @cached_property
    def _logp(self) -> Callable[[Array], Array]:
        theta = pt.dvector()
        logp = pm.logp(self.distribution, theta)
        function: Callable[[Array], Array] = pytensor.function([theta], logp, mode="FAST_COMPILE")
        return function


def from_pymc(distribution: Tensor) -> Prior:
    """Wrap a distribution such as `pm.Weibull.dist(2, 1)`."""
    op = distribution.owner.op
    if not hasattr(op, "ndim_supp") or distribution.ndim or distribution.dtype != "float64":
        raise InputError(
            "a PyMC prior must be one continuous, scalar distribution, such as "
            'pm.Weibull.dist(2, 1). For the weights, write "dirichlet(2,3)".'
        )
    return PyMCPrior(f"pm.{type(op).__name__.removesuffix('RV')}", distribution)


def kind(prior: Prior) -> Hashable:
    """Return what priors must share to be one vector variable, and one compiled graph."""
    if isinstance(prior, PowerGamma):
        return PowerGamma, prior.degree, prior.b > 0
    return prior if isinstance(prior, PyMCPrior) else type(prior)


def hyperparameters(priors: Sequence[Prior]) -> Array:
    """Return the numbers of priors of one kind, by number and prior."""
    if isinstance(priors[0], PyMCPrior):
        return np.zeros((0, len(priors)))
    return np.array([astuple(prior)[1:] for prior in priors], dtype=float).T


def distribution(priors: Sequence[Prior], numbers: Tensor) -> Tensor:
    """Return a vector distribution with these priors, which are of one kind."""
    prior, size = priors[0], len(priors)
    if isinstance(prior, PyMCPrior):
        return change_dist_size(prior.distribution, size)
    if isinstance(prior, HalfCauchy):
        return pm.HalfCauchy.dist(numbers[0], shape=size)
    if not isinstance(prior, PowerGamma):
        named = {LogNormal: pm.LogNormal, Normal: pm.Normal, Bounded: pm.Uniform}
        return named[type(prior)].dist(numbers[0], numbers[1], shape=size)
    degree, a, b = numbers[0], numbers[1], numbers[2]
    if prior.b == 0:
        return ImproperPower.dist(a * degree - 1, shape=size)
    if abs(prior.degree) == 1:
        return (pm.Gamma if prior.degree > 0 else pm.InverseGamma).dist(a, b, shape=size)
    return RootOfGamma.dist(degree, a, b, shape=size)


class _ImproperPowerRV(RandomVariable):  # type: ignore[misc]
    name, signature, dtype = "improper_power", "()->()", "floatX"
    _print_name = ("ImproperPower", r"\operatorname{ImproperPower}")

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, power: Array, size: Any) -> Array:
        # An error would be plainer, but PyMC draws every variable just to find its shape when it
        # makes a graph of the model.
        warnings.warn(
            "jeffreys and uniform are improper, so draws from them are NaN. To simulate from the "
            'prior, give every parameter a proper one, such as "gamma(2,1)".',
            stacklevel=1,
        )
        return np.full(np.shape(power) if size is None else size, np.nan)


class ImproperPower(PositiveContinuous):  # type: ignore[misc]
    """The improper density θ^power."""

    rv_op = _ImproperPowerRV()

    @classmethod
    def dist(cls, power: Tensor, **options: Any) -> Tensor:
        return super().dist([power], **options)

    def logp(value: Tensor, power: Tensor) -> Tensor:
        return pt.switch(value > 0, power * pt.log(value), -inf)


class _RootOfGammaRV(RandomVariable):  # type: ignore[misc]
    name, signature, dtype = "root_of_gamma", "(),(),()->()", "floatX"
    _print_name = ("RootOfGamma", r"\operatorname{RootOfGamma}")

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, degree: Array, a: Array, b: Array, size: Any
    ) -> Array:
        return np.asarray(rng.gamma(a, 1 / b, size) ** (1 / degree))


class RootOfGamma(PositiveContinuous):  # type: ignore[misc]
    """θ^degree ~ Gamma(a, rate b)."""

    rv_op = _RootOfGammaRV()

    @classmethod
    def dist(cls, degree: Tensor, a: Tensor, b: Tensor, **options: Any) -> Tensor:
        return super().dist([degree, a, b], **options)

    def logp(value: Tensor, degree: Tensor, a: Tensor, b: Tensor) -> Tensor:
        y = pt.log(value)
        constant = a * pt.log(b) - pt.gammaln(a) + pt.log(abs(degree))
        return pt.switch(value > 0, constant + (a * degree - 1) * y - b * pt.exp(degree * y), -inf)
