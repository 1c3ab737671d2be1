"""Fitting a block of replicates under every prior and loss, with the code of a single fit."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from mixbayes.data.lifedata import Rows
from mixbayes.errors import OverBudgetError
from mixbayes.problem.causes import Lifetime
from mixbayes.problem.problem import Problem
from mixbayes.results.chains import by_key
from mixbayes.results.drawn import DrawnSolution
from mixbayes.results.losses import parse_loss
from mixbayes.results.monte_carlo import Draws
from mixbayes.results.predictive import Nodes, Predictive
from mixbayes.routes.choice import IMPORTANCE
from mixbayes.routes.exact.solution import ExactSolution
from mixbayes.routes.importance.solution import REPLICATE_TOLERANCE, integrate_problem
from mixbayes.routes.settings import Settings
from mixbayes.study.blocks import Block, sampler_seed
from mixbayes.study.design import Design
from mixbayes.study.simulation import Population
from mixbayes.study.slips import draw_with_slips, problem_with_slips
from mixbayes.study.tally import Tallies, tally
from mixbayes.support.arrays import Array, Integers

if TYPE_CHECKING:
    from mixbayes.results.base import Solution

_BARE_BATCH = 25

# Some replicates, and their solution: None where the posterior is proper but was not found.
_Fits = Iterator[tuple[Integers | slice, "Solution | None"]]


def evaluate_block(design: Design, block: Block, seed: int) -> Tallies:
    """Simulate a block, fit it and summarise it."""
    return {name: tally(values) for name, values in replicate_values(design, block, seed).items()}


def replicate_values(design: Design, block: Block, seed: int) -> dict[str, Array]:
    """Return each quantity, with replicates on the last axis and NaN where one has no value.

    The leading axes are those of prior, loss and parameter that the quantity depends on.
    """
    model, scenario = design.model, design.scenarios[block.scenario]
    keys, truth = model.keys, model.truth(scenario)
    losses = [parse_loss(spec) for spec in design.losses]
    rows = draw_with_slips(design, block, seed, condensed=not model.sampled)
    priors, size = len(design.priors), block.size
    estimate, risk = np.full((2, priors, len(losses), len(keys), size), np.nan)
    covered = np.full((priors, len(keys), size), np.nan)
    lower, upper, proper, converged = np.full((4, priors, size), np.nan)
    tail = (1 - design.level) / 2
    fits = _sampled_fits if model.sampled else _exact_fits
    for p, (name, prior) in enumerate(design.priors.items()):
        try:
            for which, solution in fits(design, prior, rows, block, seed):
                proper[p, which] = 1
                if solution is None:
                    continue
                converged[p, which] = 1
                for k, key in enumerate(keys):
                    marginal = solution.marginals[key]
                    for at, loss in enumerate(losses):
                        estimate[p, at, k, which], risk[p, at, k, which] = loss.apply(marginal)
                    if design.intervals:
                        # The truth is in the equal-tailed interval if its rank is, and a rank
                        # needs no search.
                        rank = marginal.cdf(np.full(len(marginal.mean), truth[k]))
                        inside = np.abs(rank - 0.5) <= design.level / 2
                        covered[p, k, which] = np.where(np.isnan(rank), np.nan, inside)
                if design.intervals:
                    lower[p, which] = solution.predictive.quantile(tail)
                    upper[p, which] = solution.predictive.quantile(1 - tail)
        except OverBudgetError as reason:
            place = f'scenario {block.scenario + 1}, n = {block.n}, prior "{name}"'
            raise OverBudgetError(f"{place}: {reason}") from None
    with np.errstate(over="ignore"):
        squared_error = (estimate - truth[:, None]) ** 2
    values = {
        "censoring_rate": (rows.count * (rows.lower < rows.upper)).sum(axis=1) / block.n,
        "proper": proper,
        "converged": converged,
        "estimate": estimate,
        "risk": risk,
        "squared_error": squared_error,
    }
    if design.intervals:
        values["coverage"] = covered
        values["predictive_lower"], values["predictive_upper"] = lower, upper
        values["predictive_coverage"] = _share_between(model.population(scenario), lower, upper)
    return values


def _exact_fits(
    design: Design, prior: tuple[str, ...], rows: Rows, block: Block, seed: int
) -> _Fits:
    problem = problem_with_slips(design, prior, rows)
    proper = problem.proper()
    mortal = problem.labelled[: len(design.model.families)]
    informed = np.all([own.count.any(axis=1) for own in mortal], axis=0)
    if (proper & informed).all():
        yield slice(None), ExactSolution(problem)
        return
    # A component without failures keeps its prior's tails, which can need a grid a hundred times
    # the usual length. A batch shares its longest grid, so those replicates go a few at a time.
    bare = np.flatnonzero(proper & ~informed)
    few = np.split(bare, range(_BARE_BATCH, len(bare), _BARE_BATCH))
    for which in filter(len, [np.flatnonzero(proper & informed), *few]):
        yield which, ExactSolution(problem.take(which))


def _sampled_fits(
    design: Design, prior: tuple[str, ...], rows: Rows, block: Block, seed: int
) -> _Fits:
    for at in range(block.size):
        # Bound one at a time, since the default priors are scaled to each data set.
        # Empty columns stay, so that every replicate fits the one compiled model.
        problem = design.model.problem(prior, rows.replicates(at))
        if not problem.proper().all():
            continue
        draws = _draws(problem, design, sampler_seed(block, seed, at))
        yield slice(at, at + 1), None if draws is None else DrawnSolution.of(problem, draws)


def _draws(problem: Problem, design: Design, seed: int) -> Draws | None:
    """Return one replicate's draws by the first route that vouches for them, if any does."""
    if design.route == IMPORTANCE:
        with suppress(OverBudgetError):
            integral = integrate_problem(problem, seed, REPLICATE_TOLERANCE)
            if not integral.sample.fault:
                return integral.draws
    from mixbayes.routes.mcmc.cache import sample_problem

    run = sample_problem(problem, Settings(seed, design.draws, progress=False))[0]
    return Draws.equal(by_key(problem, run.posterior)) if run.diagnostics.converged else None


def _share_between(population: Population, lower: Array, upper: Array) -> Array:
    """Return the true chance that a new unit's lifetime lies between the limits."""
    true = Predictive(
        [
            Nodes(
                Lifetime(family, population.unconstrained(j)),
                np.full((1, 1), population.weights[j]),
            )
            for j, family in enumerate(population.families)
        ]
    )

    def survival(time: Array) -> Array:
        # An upper limit at infinity takes in the units that never fail.
        inside = (time > 0) & np.isfinite(time)
        return np.where(inside, true.survival(np.where(inside, time, 1.0)), time == 0)

    share = (survival(lower.ravel()) - survival(upper.ravel())).reshape(lower.shape)
    return np.where(np.isfinite(lower), share, np.nan)
