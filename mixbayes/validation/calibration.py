"""Simulation-based calibration.

Draw parameters from the prior and a life test from them, and fit it. If the posterior is right,
the truth is just another draw from it, so its rank is uniform and intervals cover as they claim.
"""

from collections.abc import Sequence
from math import inf

import numpy as np
import xarray as xr
from scipy import stats

from mixbayes.data.lifedata import MAX_COMPONENTS, UNLABELLED, Rows, natural_order
from mixbayes.errors import InputError
from mixbayes.mixture import Mixture, problem_of_rows
from mixbayes.problem.problem import Key, Problem, display_name, pose
from mixbayes.results.chains import by_key
from mixbayes.results.grid import Grid
from mixbayes.results.monte_carlo import Draws
from mixbayes.routes.choice import PYMC
from mixbayes.routes.exact.budget import obstacle
from mixbayes.routes.exact.solution import ExactSolution
from mixbayes.routes.importance.solution import REPLICATE_TOLERANCE, integrate_problem
from mixbayes.routes.settings import Settings, require_form
from mixbayes.study.simulation import Censoring, Population, simulate
from mixbayes.support.arrays import Array
from mixbayes.support.checks import choose_seed, require_count, require_probability
from mixbayes.support.progress import stage
from mixbayes.validation import FALSE_ALARM_RATE

_DEFAULT_REPLICATES = {"exact": 2000, "importance": 400, "mcmc": 200}
_BLOCK = 250
# A rank needs far fewer draws than a variance does.
_DRAWS, _CHAINS, _MAX_RHAT = 1000, 2, 1.05


def calibrate(
    mixture: Mixture,
    *,
    components: int | Sequence[str] = 2,
    n: int = 40,
    stop: float | None = None,
    replicates: int | None = None,
    method: str | None = None,
    form: str = "marginal",
    level: float = 0.9,
    truth: Mixture | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Check a route to the posterior on life tests simulated from the mixture's proper priors.

    Args:
        mixture: The model. Priors that would be scaled to the data are scaled to a time of 1.
        components: How many, named "1", "2" and so on, or their names.
        n: Units in each test.
        stop: When each test ends. By default, 30% of units survive on average.
        replicates: How many tests: by default 2,000 for "exact", 400 for "importance" and 200
            for "mcmc".
        method: "exact", "importance", or "mcmc" to check the sampler in the given `form`. By
            default it is the first, or the second for a model that has no exact sum.
        level: The probability in the intervals whose coverage is checked.
        truth: Simulate from this mixture instead, to see whether a wrong model is caught.

    Returns:
        Each `rank` of the truth, scaled to (0, 1); each parameter's `uniformity_p`, `coverage`
        and `coverage_p`; and the attributes `verdict` and `conclusion`.
    """
    model, source = model_of(mixture, components), model_of(truth or mixture, components)
    method = method or ("importance" if obstacle(model) else "exact")
    if method not in _DEFAULT_REPLICATES:
        raise InputError(f'unknown method "{method}". Choose from: exact, importance, mcmc.')
    replicates = _DEFAULT_REPLICATES[method] if replicates is None else replicates
    require_count("replicates", replicates, least=20)
    require_count("n", n)
    require_probability("level", level)
    if source.keys != model.keys:
        raise InputError("the truth must have the same parameters as the mixture that is fitted.")
    seed = choose_seed(seed)
    scale_rng, rng = np.random.default_rng(seed).spawn(2)
    stop = _default_stop(source, scale_rng) if stop is None else stop
    if not stop > 0:
        raise InputError(f"stop is {stop:g}; it must be a positive time.")

    # Failures can be reduced to ΣT only if they are fitted with the T that they were drawn with.
    condensed, blocks, doubtful = truth is None, [], 0
    with stage(f"Fitting {replicates:,} simulated tests", replicates, progress) as advance:
        for first in range(0, replicates, _BLOCK):
            size = min(_BLOCK, replicates - first)
            population, values = _from_prior(source, rng, size)
            rows = simulate(population, n, Censoring(stop), rng, size, condensed=condensed)
            problem = pose(model.components, rows)
            if method == "exact":
                marginals = ExactSolution(problem).marginals
                blocks.append([marginals[key].cdf(values[key]) for key in model.unknowns])
                advance(size)
            else:
                ranks = []
                for at in range(size):
                    one = problem.take(np.array([at]))
                    draws, sound = _draws(one, method, form, int(rng.integers(2**31)))
                    ranks.append(
                        [_rank(draws, key, values[key][at], rng) for key in model.unknowns]
                    )
                    doubtful += not sound
                    advance(1)
                blocks.append(list(np.transpose(ranks)))
    route = PYMC if method == "mcmc" else method
    result = _assess(model, np.concatenate(blocks, axis=1), level, doubtful)
    return result.assign_attrs(
        method="exact" if method == "exact" else "mcmc", route=route, n=n, stop=stop, seed=seed
    )


def model_of(mixture: Mixture, components: int | Sequence[str]) -> Problem:
    """Return the mixture without data. Its priors must be proper, to be drawn from."""
    if isinstance(components, int):
        if not 1 <= components <= MAX_COMPONENTS:
            raise InputError(f"there are {components} components; give from 1 to {MAX_COMPONENTS}.")
        components = [str(j + 1) for j in range(components)]
    one = np.ones(1)
    rows = Rows(lower=one, upper=one * inf, label=np.array([UNLABELLED]), count=np.array([1]))
    model = problem_of_rows(mixture, natural_order(components), rows)
    for prior in (prior for component in model.components for prior in component.priors):
        if not prior.tails.proper:
            raise InputError(
                f"the {prior.spec} prior is improper, so nothing can be drawn from it. Give every "
                'parameter a proper one, such as --prior "gamma(4,4)".'
            )
    return model


def _from_prior(
    model: Problem, rng: np.random.Generator, size: int
) -> tuple[Population, dict[Key, Array]]:
    parameters = [[prior.draw(rng, size) for prior in c.priors] for c in model.components]
    weights = rng.dirichlet([c.concentration for c in model.components], size)
    values = [*(value for own in parameters for value in own), *weights.T]
    if not all(np.all(np.isfinite(value) & (value != 0)) for value in values):
        raise InputError("the priors are so vague that their draws overflow. Use narrower ones.")
    families = [component.family for component in model.components]
    return Population(families, parameters, weights), dict(zip(model.keys, values, strict=True))


def _default_stop(model: Problem, rng: np.random.Generator) -> float:
    """Return the time by which 70% of the units that can fail have, on average over the prior."""
    rows = simulate(_from_prior(model, rng, 4000)[0], 1, Censoring(stop=1e300), rng, 4000)
    times = rows.upper[(rows.count > 0) & (rows.upper < inf)]
    return float(f"{np.quantile(times, 0.7):.3g}")


def _draws(problem: Problem, method: str, form: str, seed: int) -> tuple[Draws, bool]:
    """Return a replicate's draws, and whether they are sound. Unsound ones count all the same."""
    if method == "importance":
        integral = integrate_problem(problem, seed, REPLICATE_TOLERANCE)
        return integral.draws, not integral.sample.fault
    from mixbayes.routes.mcmc.cache import sample_problem

    run = sample_problem(problem, Settings(seed, _DRAWS, _CHAINS, False, require_form(form)))[0]
    sound = run.diagnostics.rhat < _MAX_RHAT and not run.diagnostics.divergences
    return Draws.equal(by_key(problem, run.posterior)), sound


def _rank(draws: Draws, key: Key, truth: float, rng: np.random.Generator) -> float:
    below = draws.weights[draws.values[key] < truth].sum() / draws.weights.mean()
    # Spreading each rank over its step makes it continuous, as the test assumes.
    return float((below + rng.random()) / (draws.size + 1))


def _assess(model: Problem, ranks: Array, level: float, doubtful: int) -> xr.Dataset:
    keys, replicates = model.unknowns, ranks.shape[1]
    covered = (np.abs(ranks - 0.5) < level / 2).sum(axis=1)
    measures = {
        "uniformity_p": stats.kstest(ranks, "uniform", axis=1).pvalue,
        "coverage": covered / replicates,
        "coverage_p": np.array(
            [stats.binomtest(int(k), replicates, level).pvalue for k in covered]
        ),
    }
    # Split evenly between the tests of uniformity and those of coverage.
    threshold = FALSE_ALARM_RATE / 2 / len(keys)
    least = np.minimum(measures["uniformity_p"], measures["coverage_p"])
    grounds = (
        f"The smallest p-value is {least.min():.2g}, for {display_name(keys[least.argmin()])}, "
        f"against a threshold of {threshold:.2g}."
    )
    verdict = "calibrated" if least.min() > threshold else "miscalibrated"
    notes = [
        f"{doubtful} of {replicates} runs are in doubt: they diverged, had an R-hat of "
        f"{_MAX_RHAT} or more, or had poor weights."
    ] * (doubtful > 0)
    if doubtful > replicates / 10:
        verdict, grounds = "inconclusive", "Too many runs did not converge."
    grid = Grid(keys, model.names)
    axes = grid.axes
    variables = {name: (tuple(axes), grid.scatter(values)) for name, values in measures.items()}
    attrs = {"verdict": verdict, "conclusion": f"{verdict.upper()}. {grounds}", "level": level}
    return xr.Dataset(
        {"rank": (("replicate", *axes), grid.scatter(ranks.T)), **variables},
        axes,
        attrs | {"notes": notes},
    )
