"""The PyMC route: Markov chains on the model's own graph."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mixbayes.data.lifedata import LifeData
from mixbayes.distributions.tails import Moment
from mixbayes.problem.density import Density
from mixbayes.problem.problem import Problem
from mixbayes.results.chains import Run, by_key
from mixbayes.results.drawn import DrawnPosterior
from mixbayes.results.losses import DEFAULT_LOSSES
from mixbayes.results.monte_carlo import Draws
from mixbayes.routes.mcmc.convergence import mean_error
from mixbayes.routes.settings import Settings
from mixbayes.support.arrays import Array


class SampledPosterior(DrawnPosterior):
    """A posterior sampled from the PyMC model. See `Posterior` for the methods.

    Monte Carlo errors are ArviZ's for means, and from batch means for everything else.
    """

    route = "pymc"

    def __init__(self, problem: Problem, data: LifeData, run: Run) -> None:
        super().__init__(problem, data, run, Draws.equal(by_key(problem, run.posterior)))

    def mean(self) -> xr.DataArray:
        result = super().mean()
        return result.assign_coords(mcse=(result.dims, self._mean_errors))

    def summary(self, level: float = 0.9) -> xr.Dataset:
        result = super().summary(level)
        result["mean_mcse"].values[:] = self._mean_errors
        return result

    def estimates(self, losses: str | Iterable[str] = DEFAULT_LOSSES) -> xr.Dataset:
        result = super().estimates(losses)
        result["estimate_mcse"].values[result["loss"].values == "squared"] = self._mean_errors
        return result

    @cached_property
    def _mean_errors(self) -> Array:
        # Without a variance there is no central limit theorem, and so no standard error.
        errors = [
            mean_error(values) if Moment(2).is_finite(self._problem.tails[key]).all() else np.nan
            for key, values in self._chains.items()
        ]
        return self._grid.scatter(np.array(errors))

    def _described(self) -> str:
        return self.diagnostics.described(self.form, self.seed)

    def _allocated(self) -> tuple[Array, Draws]:
        kept = self._run.posterior.get("allocation")
        if kept is None or kept[0, 0].sum() != self._problem.unlabelled.count.sum():
            return super()._allocated()
        return kept.values.sum(axis=2).reshape(self._sample.size, -1), self._sample

    def _log_marginal_likelihood(self) -> tuple[Array, Array]:
        from mixbayes.routes.mcmc.bridge import log_marginal_likelihood

        return log_marginal_likelihood(Density(self._problem), self._sample.values, self.seed)


def solve(problem: Problem, data: LifeData, settings: Settings) -> SampledPosterior:
    from mixbayes.routes.mcmc.cache import sample_problem

    return SampledPosterior(problem, data, sample_problem(problem, settings)[0])


def restore(
    problem: Problem, data: LifeData, record: Mapping[str, Any], tree: xr.DataTree
) -> SampledPosterior:
    return SampledPosterior(problem, data, Run.restored(record, tree))
