"""A posterior known through MCMC draws."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mixbayes import monte_carlo, reliability
from mixbayes.arrays import Array
from mixbayes.data.lifedata import LifeData
from mixbayes.errors import InputError
from mixbayes.losses import DEFAULT_LOSSES
from mixbayes.marginal import Empirical
from mixbayes.numerics import logsumexp
from mixbayes.options import choose_seed
from mixbayes.posterior import Posterior, Solution
from mixbayes.predictive import Predictive
from mixbayes.priors import LogNormal, Normal
from mixbayes.problem import Key, Problem, label
from mixbayes.sampling.convergence import Diagnostics, inference_data, mean_error
from mixbayes.sampling.density import Density, joint_log_likelihoods, row_blocks
from mixbayes.sampling.pointwise import MOST_VALUES, log_likelihood_group
from mixbayes.sampling.run import Run
from mixbayes.tails import Expectation, Moment


@dataclass(frozen=True, eq=False)
class DrawnSolution:
    """Marginals and predictions from draws, given by replicate and draw."""

    problem: Problem
    draws: Mapping[Key, Array]

    @cached_property
    def marginals(self) -> dict[Key, Empirical]:
        return {key: Empirical(self.draws[key], self.problem.tails[key]) for key in self.draws}

    @cached_property
    def predictive(self) -> Predictive:
        return reliability.average(self.problem, self.draws)


def by_key(problem: Problem, posterior: xr.Dataset) -> dict[Key, Array]:
    """Return each scalar parameter's draws, by chain and draw."""
    draws = {}
    for parameter, component in problem.keys:
        if parameter in posterior:
            variable = posterior[parameter]
            draws[parameter, component] = variable.sel({variable.dims[2]: component}).values
        else:  # The weight of a lone component.
            draws[parameter, component] = np.ones(
                (posterior.sizes["chain"], posterior.sizes["draw"])
            )
    return draws


class SampledPosterior(Posterior):
    """A posterior sampled from the PyMC model. See `Posterior`.

    Monte Carlo errors are ArviZ's for means, and from batch means for everything else.

    Attributes:
        form: "latent" or "marginal".
        seed: The seed that gives these draws again.
        diagnostics: `rhat`, `effective_size` and `divergences`, for the worst parameter.
    """

    method = "mcmc"

    def __init__(self, problem: Problem, data: LifeData, run: Run) -> None:
        self._run, self._chains = run, by_key(problem, run.posterior)
        self._flat = {key: values.ravel() for key, values in self._chains.items()}
        self.form, self.seed = run.form, run.seed
        self.diagnostics: Diagnostics = run.diagnostics
        self.converged = run.diagnostics.converged
        warning = [] if self.converged else [run.diagnostics.warning()]
        super().__init__(problem, data, [*warning, *run.notes, *_conflicts(problem, self._flat)])
        self._whole = DrawnSolution(problem, {k: v[None] for k, v in self._flat.items()})
        self._batches = DrawnSolution(
            problem, {k: monte_carlo.batches(v) for k, v in self._flat.items()}
        )

    @cached_property
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them: an InferenceData, or a DataTree.

        Its `log_likelihood` has a value for each unit. Sufficient statistics have none.
        """
        groups = {"posterior": self._run.posterior, "sample_stats": self._run.sample_stats}
        if self.data.units * self.diagnostics.chains * self.diagnostics.draws > MOST_VALUES:
            warnings.warn(
                f"idata has no log_likelihood, which for {self.data.units:,} units would not fit "
                "in memory. For leave-one-out use mixbayes.compare, which works by row.",
                stacklevel=3,
            )
        elif not self.data.summarised_for:
            groups["log_likelihood"] = log_likelihood_group(self._problem, self._chains)
        return inference_data(groups)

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

    def _supports(self, key: Key, expectation: Expectation) -> bool:
        return self._whole.marginals[key].supports(expectation)

    @cached_property
    def _mean_errors(self) -> Array:
        errors = np.full((len(self._parameters), len(self._problem.names)), np.nan)
        # Without a variance there is no central limit theorem, and so no standard error.
        errors[self._layout] = [
            mean_error(values) if Moment(2).is_finite(self._problem.tails[key]).all() else np.nan
            for key, values in self._chains.items()
        ]
        return errors

    def _evaluate(self, f: Callable[[Solution], Array]) -> tuple[Array, Array]:
        return f(self._whole)[..., 0], monte_carlo.batch_error(f(self._batches))

    def _draws(self, size: int | None, seed: int | None) -> dict[Key, Array]:
        if size is None:
            return self._flat
        held = self.diagnostics.chains * self.diagnostics.draws
        if size > held:
            raise InputError(
                f"{size:,} draws were asked for, and the run has {held:,}. Sample more."
            )
        chosen = np.random.default_rng(choose_seed(seed)).choice(held, size, replace=False)
        return {key: values[chosen] for key, values in self._flat.items()}

    def _allocation(self) -> tuple[Array, Array]:
        rows, size = self._problem.unlabelled, len(self._flat[self._problem.keys[0]])
        units, kept = int(rows.count.sum()), self._run.posterior.get("allocation")
        totals = np.zeros((size, len(self._problem.names)), dtype=int)
        if kept is not None and kept[0, 0].sum() == units:
            totals = kept.values.sum(axis=2).reshape(totals.shape)
        else:  # Given the parameters, the counts that were summed out or not kept are Multinomial.
            rng = np.random.default_rng(self.seed)
            for block in row_blocks(rows, size):
                joint = np.moveaxis(joint_log_likelihoods(self._problem, block, self._flat), 0, -1)
                totals += rng.multinomial(
                    block.count, np.exp(joint - logsumexp(joint)[..., None])
                ).sum(axis=1)
        values, errors = [], []
        for column in totals.T:
            values.append(np.bincount(column, minlength=units + 1) / size)
            parts = [
                np.bincount(part, minlength=units + 1) / len(part)
                for part in monte_carlo.batches(column)
            ]
            errors.append(monte_carlo.batch_error(np.transpose(parts)))
        return np.array(values), np.array(errors)

    def _log_marginal_likelihood(self) -> tuple[Array, Array]:
        from mixbayes.sampling.bridge import log_marginal_likelihood

        return log_marginal_likelihood(Density(self._problem), self._flat, self.seed)


def _conflicts(problem: Problem, draws: Mapping[Key, Array]) -> Iterator[str]:
    """Point out where the data pull against a two-parameter family's prior, often a default."""
    for c in problem.components:
        for parameter, prior in zip(c.family.parameters, c.priors, strict=True):
            if len(c.priors) > 1 and isinstance(prior, LogNormal | Normal):
                median = np.median(draws[parameter, c.name])
                centre = np.log(median) if isinstance(prior, LogNormal) else median
                if (distance := abs(centre - prior.mu) / prior.sigma) > 3:
                    yield (
                        f"{label((parameter, c.name))} lies {distance:.1f} standard deviations "
                        "from its prior's centre, so that prior shapes the result. Try a wider "
                        "one, or another model."
                    )
