"""What a route must provide of a posterior, and how results get their labels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, ClassVar, Protocol

import numpy as np
import xarray as xr

from mixbayes.data.lifedata import LifeData
from mixbayes.distributions.tails import Expectation
from mixbayes.problem.problem import Key, Problem
from mixbayes.results import influence
from mixbayes.results.grid import Grid
from mixbayes.results.marginals import Marginal
from mixbayes.results.monte_carlo import Draws
from mixbayes.results.predictive import Predictive
from mixbayes.support.arrays import Array

# However costly each draw is, a result uses no fewer than this.
_FEWEST_DRAWS = 640


class Solution(Protocol):
    """A posterior as plain arrays, with a leading axis of replicates."""

    @property
    def marginals(self) -> Mapping[Key, Marginal]: ...

    @property
    def predictive(self) -> Predictive: ...


class Fit(ABC):
    """A problem and its solution. `Posterior` builds the public methods on this."""

    method: ClassVar[str]
    route: ClassVar[str]
    converged = True
    # Why each route that was tried before this one could not give it.
    _declined: Sequence[str] = ()
    # The notes that change what a reader should do, and so belong in a headline.
    _urgent: Sequence[str] = ()

    def __init__(self, problem: Problem, data: LifeData, notes: Sequence[str] = ()) -> None:
        self._problem, self.data, self.notes = problem, data, tuple(notes)

    @abstractmethod
    def _evaluate(self, f: Callable[[Solution], Array]) -> tuple[Array, Array | None]:
        """Return f, whose last axis is the replicates, and its Monte Carlo error if it has one."""

    @abstractmethod
    def _joint(self, seed: int | None) -> Draws:
        """Return enough joint draws for an interval of any function of the parameters."""

    @abstractmethod
    def _draws(self, size: int, seed: int | None) -> Mapping[Key, Array]:
        """Return this many joint draws of equal weight, in random order."""

    @abstractmethod
    def _stored(self, seed: int | None) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        """Return what a saved file needs besides the data and the model: JSON, and groups."""

    @abstractmethod
    def _allocation(self) -> tuple[Array, Array | None]:
        """Return P(M_j = i) by component and i, with its Monte Carlo error if it has one."""

    @abstractmethod
    def _log_marginal_likelihood(self) -> tuple[Array, Array | None]: ...

    def _described(self) -> str:
        """Return the route and its diagnostics, for people."""
        return self.route

    def _sampling(self) -> dict[str, Any]:
        """Return how draws were made, as the JSON gives it. An exact posterior has nothing."""
        return {}

    def _few_draws(self) -> Draws:
        """Return enough joint draws to tell what the prior decides."""
        return self._joint(1)

    def _plain_draws(self, seed: int = 1) -> Mapping[Key, Array]:
        """Return joint draws of equal weight, enough for a plot."""
        return self._joint(seed).resampled(20_000, np.random.default_rng(seed)).values

    def _supports(self, key: Key, expectation: Expectation) -> bool:
        """Whether draws estimate a finite expectation to within their Monte Carlo error."""
        return True

    def _affordable(self, size: int, seed: int) -> Draws:
        """Return the joint draws, resampled to about this many if they are more."""
        draws, size = self._joint(seed), max(size, _FEWEST_DRAWS)
        return draws if draws.size <= size else draws.resampled(size, np.random.default_rng(seed))

    def _weighed(
        self, result: xr.Dataset, called: Sequence[str], answers: Array, draws: Draws
    ) -> xr.Dataset:
        """Record which answers the prior decides. They run over `called` first and draws last."""
        decided = influence.prior_decides(self._problem, draws, answers).reshape(len(called), -1)
        names = list(dict.fromkeys(compress(called, map(any, decided))))
        result.attrs["prior_decides"] = names
        if names:
            result.attrs["notes"].append(influence.warning(names))
        return result

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._problem.keys, self._problem.names)

    def _plain(
        self, result: tuple[Array, Array | None], axes: Any, name: str, notes: Sequence[str] = ()
    ) -> xr.DataArray:
        attrs = {"notes": [*self.notes, *notes]}
        array = xr.DataArray(result[0], axes, tuple(axes), name, attrs)
        return array if result[1] is None else array.assign_coords(mcse=(array.dims, result[1]))

    def _dataset(
        self,
        names: Sequence[str],
        values: Array,
        errors: Array | None,
        coordinates: xr.Coordinates,
        notes: Sequence[str],
        **attrs: float,
    ) -> xr.Dataset:
        dims = tuple(coordinates)
        variables = {name: (dims, values[at]) for at, name in enumerate(names)}
        if errors is not None:
            variables |= {f"{name}_mcse": (dims, errors[at]) for at, name in enumerate(names)}
        return xr.Dataset(variables, coordinates, {"notes": [*self.notes, *notes], **attrs})
