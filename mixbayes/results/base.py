"""How a fit's results get their labels."""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from typing import Any, TypeVar

import xarray as xr

from mixbayes.results import influence, intervals
from mixbayes.results.fit import Estimate, Fit
from mixbayes.results.grid import Grid
from mixbayes.results.monte_carlo import Draws
from mixbayes.support.arrays import Array, Mask

T = TypeVar("T", xr.Dataset, xr.DataArray)


class Labelled:
    """What the parts of `Posterior` share."""

    def __init__(self, solved: Fit) -> None:
        self.solved, self._problem = solved, solved.problem
        self.route, self.method, self.data = solved.route, solved.method, solved.data
        self.notes, self.converged = solved.notes, solved.converged

    def _weighed(
        self,
        result: xr.Dataset,
        called: Sequence[str],
        answers: Array,
        draws: Draws,
        past_the_data: Mask | bool = False,
    ) -> xr.Dataset:
        """Record which answers the prior decides. They run over `called` first and draws last."""
        decided = influence.prior_decides(self._problem, draws, answers, past_the_data)
        names = list(dict.fromkeys(compress(called, map(any, decided.reshape(len(called), -1)))))
        result.attrs["prior_decides"] = names
        if names:
            result.attrs["notes"].append(influence.warning(names))
        return result

    def _with_kind(self, result: T, interval: str, split: Sequence[str]) -> T:
        """Record the kind of interval, and whose highest-density region is in several pieces."""
        result.attrs |= {"interval": interval, "split": list(split)}
        if split:
            result.attrs["notes"].append(intervals.split_warning(split))
        return result

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._problem.keys, self._problem.names)

    def _plain(
        self, result: Estimate, axes: Any, name: str, notes: Sequence[str] = ()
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
