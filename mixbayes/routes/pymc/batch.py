"""The PyMC route for a batch of replicates, which take turns in one compiled model."""

from collections.abc import Iterator

import numpy as np

from mixbayes.problem.problem import Problem
from mixbayes.results.chains import by_key
from mixbayes.results.monte_carlo import Draws
from mixbayes.routes.pymc.cache import sample_problem
from mixbayes.routes.settings import SettingsOf
from mixbayes.routes.solved import Solved, drawn
from mixbayes.support.arrays import Mask


def solve_batch(problem: Problem, wanted: Mask, settings: SettingsOf) -> Iterator[Solved]:
    for at in np.flatnonzero(wanted).tolist():
        one = problem.take(np.array([at]))
        run = sample_problem(one, settings(at))[0]
        draws = Draws.equal(by_key(one, run.posterior))
        yield drawn(at, one, draws, run.diagnostics.converged, run.diagnostics)
