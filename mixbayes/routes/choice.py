"""The routes to a posterior, and the one place that chooses among them."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, Protocol

import xarray as xr

from mixbayes.data.lifedata import LifeData
from mixbayes.errors import InputError, OverBudgetError
from mixbayes.problem.problem import Problem
from mixbayes.results.posterior import Posterior
from mixbayes.routes.settings import Settings

EXACT, IMPORTANCE, PYMC = "exact", "importance", "pymc"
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


def routes_for(method: str, chains_asked: bool) -> list[str]:
    """Return the routes to try, in order. `chains_asked`: a form, draws or chains are given."""
    if method == "auto":
        return [EXACT, PYMC] if chains_asked else [EXACT, IMPORTANCE, PYMC]
    if method == IMPORTANCE and chains_asked:
        raise InputError(
            "--form and --draws are for PyMC's chains. Leave them out, or use --method mcmc."
        )
    return [PYMC if method == "mcmc" else method]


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
