"""What every posterior offers, exact or sampled, as xarray objects labelled by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, Protocol

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mixbayes.data.lifedata import LifeData
from mixbayes.distributions.tails import Expectation, Moment
from mixbayes.errors import InputError
from mixbayes.problem.problem import Key, Problem
from mixbayes.results import explanations
from mixbayes.results.grid import Grid, mark
from mixbayes.results.losses import DEFAULT_LOSSES, not_finite, parse_losses
from mixbayes.results.marginals import Marginal
from mixbayes.results.monte_carlo import Draws
from mixbayes.results.predictive import Predictive, by_draw
from mixbayes.support.arrays import Array
from mixbayes.support.checks import require_count, require_probability, require_times
from mixbayes.support.notebook import notebook_table

SUMMARY = ("mean", "variance", "median", "lower", "upper")


class Solution(Protocol):
    """A posterior as plain arrays, with a leading axis of replicates."""

    @property
    def marginals(self) -> Mapping[Key, Marginal]: ...

    @property
    def predictive(self) -> Predictive: ...


class Posterior(ABC):
    """The posterior of a mixture.

    Results run over `parameter` and `component`, with NaN where a component's family has no such
    parameter. A value that is infinite or undefined has its reason in the result's
    `attrs["notes"]`. A sampled posterior adds Monte Carlo standard errors: a variable `X_mcse`
    beside each `X` of a Dataset, and a coordinate `mcse` on a DataArray. It names in a note
    each moment or estimate whose tail is too heavy for its draws, and marks it False in
    `X_reliable`.

    Attributes:
        route: "exact" or "pymc".
        method: "exact", or "mcmc" for any route with Monte Carlo errors.
        data: The data it was fitted to.
        notes: Caveats that hold for every result.
        converged: False if the sampler did not converge, so that no result can be relied on.
    """

    method: ClassVar[str]
    route: ClassVar[str]
    converged = True
    # Why each route that was tried before this one could not give it.
    _declined: Sequence[str] = ()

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

    def _plain_draws(self, seed: int = 1) -> Mapping[Key, Array]:
        """Return joint draws of equal weight, enough for a plot."""
        return self._joint(seed).resampled(20_000, np.random.default_rng(seed)).values

    def _supports(self, key: Key, expectation: Expectation) -> bool:
        """Whether draws estimate a finite expectation to within their Monte Carlo error."""
        return True

    def mean(self) -> xr.DataArray:
        """Return the posterior means."""
        notes = self._moment_notes(1) + self._reliable([Moment(1)])[1]
        return self._array(lambda m: _moment(m, 1), notes, "mean")

    def variance(self) -> xr.DataArray:
        """Return the posterior variances."""
        notes = self._moment_notes(2) + self._reliable([Moment(2)])[1]
        return self._array(lambda m: _moment(m, 2), notes, "variance")

    def quantile(self, probability: float | Sequence[float]) -> xr.DataArray:
        """Return marginal quantiles. Several probabilities add a dimension `quantile`."""
        asked = [require_probability("quantile", p) for p in np.ravel(probability)]
        result = self._array(
            lambda m: np.array([m.quantile(p) for p in asked]), [], "value", ("quantile", asked)
        )
        return result if np.ndim(probability) else result.squeeze("quantile")

    def interval(self, level: float = 0.9) -> xr.DataArray:
        """Return equal-tailed credible intervals, along `bound`: lower and upper."""
        result = self.quantile(_tail_probabilities(level)).rename(quantile="bound")
        return result.assign_coords(bound=["lower", "upper"])

    def summary(self, level: float = 0.9) -> xr.Dataset:
        """Return each parameter's mean, variance, median and credible limits, lower and upper."""
        probabilities = (0.5, *_tail_probabilities(level))

        def summarise(m: Marginal) -> Array:
            return np.array([_moment(m, 1), _moment(m, 2), *map(m.quantile, probabilities)])

        values, errors = self._by_key(summarise)
        notes = self._moment_notes(2) + explanations.overflow(self._problem, values)
        laid_out = self._scatter(values, errors)
        result = self._dataset(SUMMARY, *laid_out, self._coordinates(), notes, level=level)
        if errors is not None:
            reliable, doubts = self._reliable([Moment(1)], [Moment(2)])
            mark(result, ("mean", "variance"), reliable)
            result.attrs["notes"] += doubts
        return result

    def estimates(self, losses: str | Iterable[str] = DEFAULT_LOSSES) -> xr.Dataset:
        """Return the Bayes `estimate` and its posterior `risk` under each `loss`.

        The losses are "squared", "precautionary", "degroot", "linex(a)", "entropy(c)" and
        "absolute".
        """
        chosen = parse_losses(losses)
        values, errors = self._by_key(lambda m: np.array([loss.apply(m) for loss in chosen]))
        notes = explanations.losses(self._problem, chosen, values)
        values, errors = self._scatter(values, errors)
        values, errors = values.swapaxes(0, 1), None if errors is None else errors.swapaxes(0, 1)
        specs = tuple(loss.spec for loss in chosen)
        blank = _blank_estimates(specs, self._grid.parameters, self._grid.components)
        result = blank.copy(data={"estimate": values[0], "risk": values[1]})
        result.attrs = {"notes": [*self.notes, *notes]}
        if errors is not None:
            for name, error in zip(("estimate", "risk"), errors, strict=True):
                result[f"{name}_mcse"] = result[name].dims, error
            reliable, doubts = self._reliable(*(loss.needs[at] for at in (0, 1) for loss in chosen))
            mark(result, ("estimate", "risk"), reliable)
            result.attrs["notes"] += doubts
        return result

    def density(self, parameter: str, x: ArrayLike) -> xr.DataArray:
        """Return a parameter's marginal density at the points x, for each component that has it."""
        points = np.atleast_1d(np.asarray(x, dtype=float))
        keys = [key for key in self._problem.keys if key[0] == parameter]
        if not keys:
            known = ", ".join(self._grid.parameters)
            raise InputError(f'the model has no parameter "{parameter}". Choose from: {known}.')
        result = self._evaluate(lambda s: np.array([s.marginals[k].pdf(points).T for k in keys]))
        return self._plain(result, {"component": [key[1] for key in keys], "x": points}, "density")

    def draws(self, size: int = 4000, seed: int | None = None) -> xr.Dataset:
        """Return joint draws: a variable for each parameter, over `draw` and `component`.

        An exact posterior gives independent draws. A sampled one picks among those it has.
        """
        draws = self._draws(require_count("size", size), seed)
        values = self._grid.scatter(np.column_stack([draws[key] for key in self._problem.keys]))
        pairs = zip(self._grid.parameters, values.swapaxes(0, 1), strict=True)
        variables = {name: (("draw", "component"), value) for name, value in pairs}
        coordinates = {"draw": np.arange(size), "component": list(self._problem.names)}
        return xr.Dataset(variables, coordinates, {"notes": list(self.notes)})

    def allocation(self) -> xr.DataArray:
        """Return the probability that a `component` holds so many of the unlabelled `units`."""
        result = self._allocation()
        coordinates = {"component": list(self._problem.names), "units": range(result[0].shape[1])}
        return self._plain(result, coordinates, "probability")

    def log_marginal_likelihood(self) -> xr.DataArray:
        """Return log P(data) under proper priors, with the units taken as distinguishable."""
        explanations.require_marginal_likelihood(self._problem, self.data)
        return self._plain(self._log_marginal_likelihood(), {}, "log_marginal_likelihood")

    def predictive_density(self, times: ArrayLike) -> xr.DataArray:
        """Return the density of a new unit's lifetime."""
        asked = require_times(times)
        result = self._evaluate(lambda s: np.array([s.predictive.density(t) for t in asked]))
        return self._plain(result, {"time": asked}, "density")

    def predictive_survival(self, times: ArrayLike) -> xr.DataArray:
        """Return the probability that a new unit outlives each time."""
        asked = require_times(times, zero=True)
        result = self._evaluate(lambda s: np.array([s.predictive.survival(t) for t in asked]))
        return self._plain(result, {"time": asked}, "survival")

    def predictive_interval(self, level: float = 0.9) -> xr.DataArray:
        """Return the equal-tailed interval for a new unit's lifetime, along `bound`."""
        tails = _tail_probabilities(level)
        result = self._evaluate(lambda s: np.array([s.predictive.quantile(p) for p in tails]))
        notes = [] if np.isfinite(result[0]).all() else [explanations.endless(self._problem)]
        return self._plain(result, {"bound": ["lower", "upper"]}, "time", notes)

    def reliability(self, times: ArrayLike, level: float = 0.9, seed: int = 1) -> xr.Dataset:
        """Return the share of units that outlive each time: `mean`, `lower` and `upper`.

        Here, in `incidence` and in `b_life`, an exact posterior takes its quantiles from
        independent draws, so they have Monte Carlo errors too.
        """
        asked = require_times(times, zero=True)
        return self._band(Predictive.survival, {"time": asked}, level, seed)

    def incidence(self, times: ArrayLike, level: float = 0.9, seed: int = 1) -> xr.Dataset:
        """Return the share of all units that fail as each component by each time."""
        coordinates = {"time": require_times(times, zero=True), "component": self._problem.names}
        return self._band(Predictive.incidence, coordinates, level, seed)

    def b_life(self, percent: ArrayLike = 10, level: float = 0.9, seed: int = 1) -> xr.Dataset:
        """Return the time by which a percentage has failed: `median`, `lower` and `upper`.

        The median stands for it because its mean is often infinite.
        """
        asked = np.atleast_1d(np.asarray(percent, dtype=float))
        if not asked.size:
            raise InputError("no percentage is given. Give at least one, such as 10 for B10.")
        shares = [require_probability("B-life percentage", value, whole=100) for value in asked]
        draws = self._joint(seed)
        population = by_draw(self._problem, draws.values)
        lives = np.array([population.quantile(share) for share in shares])
        values, errors = draws.quantiles(lives, (0.5, *_tail_probabilities(level)))
        notes = [] if np.isfinite(values).all() else [explanations.endless(self._problem)]
        names, coordinates = ("median", "lower", "upper"), xr.Coordinates({"percent": asked})
        return self._dataset(names, values, errors, coordinates, notes, level=level)

    def _band(
        self, f: Callable[[Predictive, float], Array], axes: dict[str, Any], level: float, seed: int
    ) -> xr.Dataset:
        tails = _tail_probabilities(level)
        mean, error = self._evaluate(lambda s: np.array([f(s.predictive, t) for t in axes["time"]]))
        draws = self._joint(seed)
        population = by_draw(self._problem, draws.values)
        bands = [draws.quantiles(f(population, t), tails) for t in axes["time"]]
        limits, limit_errors = np.moveaxis(np.array(bands), 0, 2)
        values = np.array([mean, *limits])
        errors = np.array([np.zeros_like(mean) if error is None else error, *limit_errors])
        coordinates = xr.Coordinates({name: list(labels) for name, labels in axes.items()})
        return self._dataset(
            ("mean", "lower", "upper"), values, errors, coordinates, [], level=level
        )

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._problem.keys, self._problem.names)

    def _by_key(self, f: Callable[[Marginal], Array]) -> tuple[Array, Array | None]:
        """Return f of each marginal, with the keys on the last axis, and its error."""
        keys = self._problem.keys
        return self._evaluate(lambda s: np.stack([f(s.marginals[key]) for key in keys], axis=-2))

    def _scatter(self, values: Array, errors: Array | None) -> tuple[Array, Array | None]:
        return self._grid.scatter(values), None if errors is None else self._grid.scatter(errors)

    def _reliable(self, *needs: Sequence[Expectation]) -> tuple[Array, list[str]]:
        """Return whether each result is reliable, by parameter and component, and the notes."""
        assessed = [
            explanations.assess(key, self._problem.tails[key], partial(self._supports, key), needs)
            for key in self._problem.keys
        ]
        reliable = self._grid.scatter(np.transpose([own for own, _ in assessed]), missing=True)
        # A run that did not converge already has a note against every result.
        return reliable, [note for _, notes in assessed for note in notes if self.converged]

    def _moment_notes(self, order: int) -> list[str]:
        return explanations.moments(self._problem, order)

    def _coordinates(self, *first: tuple[str, Sequence[Any]]) -> xr.Coordinates:
        axes = [(name, tuple(labels)) for name, labels in first]
        return _indexed(
            *axes, ("parameter", self._grid.parameters), ("component", self._grid.components)
        )

    def _array(
        self, f: Callable[[Marginal], Array], notes: list[str], name: str, *first: tuple[str, Any]
    ) -> xr.DataArray:
        return self._plain(self._scatter(*self._by_key(f)), self._coordinates(*first), name, notes)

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

    def __repr__(self) -> str:
        summary = self.summary()
        table = summary[list(SUMMARY)].to_dataframe().dropna(how="all")
        lines = (
            f"{type(self).__name__} of {self.data!r}",
            table.to_string(float_format="{:.5g}".format),
        )
        return "\n".join([*lines, *summary.attrs["notes"]])

    def _repr_html_(self) -> str:
        summary = self.summary()
        table = summary[list(SUMMARY)].to_dataframe().dropna(how="all")
        return notebook_table(type(self).__name__, table, summary.attrs["notes"])


@lru_cache(maxsize=64)
def _indexed(*axes: tuple[str, tuple[Any, ...]]) -> xr.Coordinates:
    """Build coordinates once: indexing the labels takes as long as a small exact fit."""
    return xr.Coordinates({name: list(labels) for name, labels in axes})


@lru_cache(maxsize=64)
def _blank_estimates(*labels: tuple[str, ...]) -> xr.Dataset:
    """Lay out a table of estimates once: xarray fills in a copy much faster than it builds one."""
    axes = dict(zip(("loss", "parameter", "component"), map(list, labels), strict=True))
    blank = tuple(axes), np.full([len(own) for own in labels], np.nan)
    return xr.Dataset({"estimate": blank, "risk": blank}, axes)


def _moment(marginal: Marginal, order: int) -> Array:
    value = marginal.mean if order == 1 else marginal.variance
    return np.where(Moment(order).is_finite(marginal.tails), value, not_finite(marginal.tails))


def _tail_probabilities(level: float) -> tuple[float, float]:
    tail = (1 - require_probability("level", level)) / 2
    return tail, 1 - tail
