"""The model as `to_pymc` hands it to a user."""

import pymc as pm

from mixbayes.problem.density import Density
from mixbayes.problem.modes import find_modes, rough_estimates
from mixbayes.problem.problem import Problem
from mixbayes.routes.mcmc.layout import Layout
from mixbayes.routes.mcmc.model import build_model
from mixbayes.routes.mcmc.observed import MOST_OBSERVED_UNITS


def open_model(problem: Problem, form: str, timed: bool) -> pm.Model:
    """Return the model for a user to extend, starting on the scale of the data.

    `timed` says that the rows hold real failure times, and not stand-ins for their totals.
    """
    layout, density = Layout(problem, form), Density(problem)
    if any(prior.hierarchical for prior in problem.priors.values()):
        start = rough_estimates(density)
    else:
        start = density.values(find_modes(density, least_share=1)[0].centre[None])
    observed = timed and problem.rows.count.sum() <= MOST_OBSERVED_UNITS
    with pm.Model.get_context(error_if_none=False) or pm.Model():
        return build_model(layout, start, observed)
