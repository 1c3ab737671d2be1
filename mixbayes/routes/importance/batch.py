"""The importance route for a batch of replicates, which it solves one at a time."""

from collections.abc import Iterator

import numpy as np

from mixbayes.problem.problem import Problem
from mixbayes.routes.importance.solution import REPLICATE_TOLERANCE, integrate_problem
from mixbayes.routes.settings import SettingsOf
from mixbayes.routes.solved import Solved, drawn
from mixbayes.support.arrays import Mask


def solve_batch(problem: Problem, wanted: Mask, settings: SettingsOf) -> Iterator[Solved]:
    for at in np.flatnonzero(wanted).tolist():
        one = problem.take(np.array([at]))
        integral = integrate_problem(one, settings(at).seed, REPLICATE_TOLERANCE)
        yield drawn(at, one, integral.draws, sound=not integral.sample.fault)
