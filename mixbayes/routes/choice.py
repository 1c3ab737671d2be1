"""The routes to a posterior, and the one place that chooses among them."""

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

import xarray as xr

from mixbayes.data.lifedata import LifeData
from mixbayes.errors import InputError, OverBudgetError
from mixbayes.problem.problem import Problem
from mixbayes.results.posterior import Posterior
from mixbayes.routes.exact.budget import obstacle
from mixbayes.routes.settings import Settings, SettingsOf
from mixbayes.routes.solved import Solved
from mixbayes.support.arrays import Mask

EXACT, IMPORTANCE, PYMC = "exact", "importance", "pymc"
# The name that the flags and the JSON give to PyMC, and to sampling in general.
MCMC = "mcmc"
# Each is imported only if it is tried: PyMC alone takes seconds.
_MODULES = {EXACT: "exact", IMPORTANCE: "importance", PYMC: "mcmc"}
_TAKEN = {IMPORTANCE: "Importance sampling was used", PYMC: "Sampled"}


class Route(Protocol):
    """What the module `route` in each route's folder provides."""

    def solve(self, problem: Problem, data: LifeData, settings: Settings) -> Posterior:
        """Return the posterior, or raise OverBudgetError with the reason that this route cannot."""

    def restore(
        self, problem: Problem, data: LifeData, record: Mapping[str, Any], tree: xr.DataTree
    ) -> Posterior:
        """Return the posterior that a saved file holds."""


class BatchRoute(Protocol):
    """What the module `batch` in each route's folder provides."""

    def solve_batch(self, problem: Problem, wanted: Mask, settings: SettingsOf) -> Iterator[Solved]:
        """Yield the wanted replicates' solutions, or raise OverBudgetError to decline the rest."""


def route_of(method: str) -> str:
    """Return the route that a user's `method` names."""
    return PYMC if method == MCMC else method


def method_of(name: str) -> str:
    """Return the `method` in a route's results, which says only whether they are exact."""
    return EXACT if name == EXACT else MCMC


def routes_for(method: str, chains_asked: bool) -> list[str]:
    """Return the routes to try, in order. `chains_asked`: a form, draws or chains are given."""
    if method == "auto":
        return [EXACT, PYMC] if chains_asked else [EXACT, IMPORTANCE, PYMC]
    if method == IMPORTANCE and chains_asked:
        raise InputError(
            "--form and --draws are for PyMC's chains. Leave them out, or use --method mcmc."
        )
    return [route_of(method)]


def default_route(model: Problem, summable: bool) -> str:
    """Return the route that a fit would begin with, for data that are still to be simulated.

    `summable` is False if those data will rule out an exact sum, which the model cannot show.
    """
    return EXACT if summable and not obstacle(model) else IMPORTANCE


def with_fallback(name: str) -> list[str]:
    """Return a route, and any that takes over the replicates that it cannot vouch for.

    Nothing follows the exact route: sampling a batch of that size would take hours.
    """
    return [IMPORTANCE, PYMC] if name == IMPORTANCE else [name]


def route(name: str) -> Route:
    """Return a route by its name in results."""
    return import_module(f"mixbayes.routes.{_MODULES[name]}.route")


def solve(problem: Problem, data: LifeData, routes: Sequence[str], settings: Settings) -> Posterior:
    """Return the posterior by the first route that can give it, noting why the others cannot."""
    problem.require_proper()
    reasons = []
    for name in routes:
        try:
            posterior = route(name).solve(problem, data, settings)
            break
        except OverBudgetError as reason:
            if name == routes[-1]:
                raise
            reasons.append(str(reason))
    if reasons:
        posterior._declined = reasons
        posterior.notes += (f"{_TAKEN[posterior.route]}, because {' Also, '.join(reasons)}",)
    return posterior


def solve_batch(
    problem: Problem, wanted: Mask, routes: Sequence[str], settings: SettingsOf
) -> Iterator[Solved]:
    """Yield each wanted replicate's solution, by the first route that vouches for it.

    The last route's solutions are yielded even if they are not sound.
    """
    pending = wanted.copy()
    for name in routes:
        if not pending.any():
            return
        batch: BatchRoute = import_module(f"mixbayes.routes.{_MODULES[name]}.batch")
        try:
            for solved in batch.solve_batch(problem, pending.copy(), settings):
                if solved.sound or name == routes[-1]:
                    pending[solved.which] = False
                    yield solved
        except OverBudgetError:
            if name == routes[-1]:
                raise
