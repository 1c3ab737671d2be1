"""The importance route: weighted quasi-random points from an adapted proposal."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mixbayes.data.lifedata import LifeData
from mixbayes.errors import DeclinedError, InputError
from mixbayes.problem.density import Density
from mixbayes.problem.modes import doubts, refusal
from mixbayes.problem.problem import Problem, display_name
from mixbayes.results.chains import Diagnostics, Run, as_dataset, labelled
from mixbayes.results.drawn import DrawnFit
from mixbayes.results.monte_carlo import Draws
from mixbayes.routes.importance.engine import SETS
from mixbayes.routes.importance.metropolis import chains_through, rhat
from mixbayes.routes.importance.solution import TOLERANCE, integrate_problem
from mixbayes.routes.settings import Settings
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import logsumexp

_CHAINS, _DRAWS = 4, 2000


@dataclass(frozen=True)
class Quality:
    """How well the points served, and the log of their mean weight, which is log P(data)."""

    points: int
    efficiency: float
    pareto_k: float
    log_total: float


class IntegratedFit(DrawnFit):
    """A posterior by importance sampling."""

    route = "importance"

    def __init__(
        self, problem: Problem, data: LifeData, run: Run, draws: Draws, quality: Quality
    ) -> None:
        super().__init__(problem, data, run, draws)
        self._quality = quality

    def log_marginal_likelihood(self) -> tuple[Array, Array]:
        weights = self.sample.weights
        error = Draws({}, np.ones(len(weights)), SETS).mean(weights)[1] / weights.mean()
        return np.array(self._quality.log_total), error

    def described(self) -> str:
        quality = self._quality
        return (
            f"importance sampling, seed {self.run.seed}: {quality.points:,} points in {SETS} sets; "
            f"efficiency {quality.efficiency:.2f}, Pareto k {quality.pareto_k:.2f}"
        )

    def sampling(self) -> dict[str, Any]:
        own = {name: getattr(self._quality, name) for name in ("points", "efficiency", "pareto_k")}
        return super().sampling() | own

    def stored(self, seed: int | None) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
        record, groups = super().stored(seed)
        values = np.array([self.sample.values[key] for key in self.problem.keys])
        points = {"value": (("key", "point"), values), "weight": ("point", self.sample.weights)}
        return record | {"quality": asdict(self._quality)}, groups | {"points": xr.Dataset(points)}


def solve(problem: Problem, data: LifeData, settings: Settings) -> IntegratedFit:
    integral = integrate_problem(problem, settings.seed, TOLERANCE)
    draws, sample = integral.draws, integral.sample
    if sample.fault and integral.search.collapse:
        # Chains would fall into the same funnel, so no other route is tried.
        raise InputError(refusal(problem, integral.search.collapse))
    if sample.fault:
        raise _declined(sample.fault)
    path = chains_through(draws.weights, _CHAINS, _DRAWS, np.random.default_rng([settings.seed, 1]))
    chains = {key: draws.values[key][path] for key in problem.estimated}
    size = sample.efficiency * draws.size
    diagnostics = Diagnostics(_CHAINS, _DRAWS, max(map(rhat, chains.values())), size, 0)
    if diagnostics.faults:
        raise _declined("in chains through its points, " + " and ".join(diagnostics.faults))
    errors = np.where(sample.supported[0], sample.errors[0], 0)
    notes: tuple[str, ...] = ()
    if errors.max() > TOLERANCE:
        notes = (
            f"The budget of points ended before every mean was within {TOLERANCE} standard "
            f"deviations. The worst is {display_name(problem.keys[errors.argmax()])}, at "
            f"{errors.max():.2g}.",
        )
    stats = labelled({"diverging": np.zeros(path.shape, bool)}, {}, {})
    run = Run(as_dataset(problem, chains), stats, diagnostics, "marginal", settings.seed, notes)
    run = replace(run, doubts=tuple(doubts(problem, integral.search)))
    log_total = (
        float(logsumexp(sample.log_weights) - np.log(draws.size))
        + Density(problem, ()).log_normaliser
    )
    quality = Quality(draws.size, sample.efficiency, sample.shape, log_total)
    return IntegratedFit(problem, data, run, draws, quality)


def restore(
    problem: Problem, data: LifeData, record: Mapping[str, Any], tree: xr.DataTree
) -> IntegratedFit:
    values = dict(zip(problem.keys, np.asarray(tree["points"]["value"]), strict=True))
    draws = Draws(values, np.asarray(tree["points"]["weight"]), SETS)
    run, quality = Run.restored(record, tree), Quality(**record["quality"])
    return IntegratedFit(problem, data, run, draws, quality)


def _declined(fault: str) -> DeclinedError:
    return DeclinedError(f"importance sampling cannot vouch for its answer: {fault}.")
