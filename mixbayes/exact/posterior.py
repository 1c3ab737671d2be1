"""The exact posterior of one data set."""

from collections.abc import Callable, Sequence

import numpy as np

from mixbayes.arrays import Array
from mixbayes.data.lifedata import LifeData
from mixbayes.exact.solution import ExactSolution
from mixbayes.options import choose_seed
from mixbayes.posterior import Posterior, Solution
from mixbayes.problem import Key, Problem

# Enough to place a 5% limit to within 0.15 percentage points.
_DRAWS_FOR_INTERVALS = 20_000


class ExactPosterior(Posterior):
    """A posterior summed over every allocation of the unlabelled units. See `Posterior`."""

    method = "exact"

    def __init__(self, problem: Problem, data: LifeData, notes: Sequence[str] = ()) -> None:
        super().__init__(problem, data, notes)
        self._solution = ExactSolution(problem)
        self._interval_draws: dict[int | None, dict[Key, Array]] = {}

    def _evaluate(self, f: Callable[[Solution], Array]) -> tuple[Array, None]:
        return f(self._solution)[..., 0], None

    def _draws(self, size: int | None, seed: int | None) -> dict[Key, Array]:
        if size is not None:
            return self._solution.draw(np.random.default_rng(choose_seed(seed)), size)
        if seed not in self._interval_draws:
            self._interval_draws = {seed: self._draws(_DRAWS_FOR_INTERVALS, seed)}
        return self._interval_draws[seed]

    def _allocation(self) -> tuple[Array, None]:
        units, allocation = self._solution.lattice.units, self._solution.allocation
        return np.array(
            [np.bincount(units, np.exp(p[0])) for p in allocation.log_probabilities]
        ), None

    def _log_marginal_likelihood(self) -> tuple[Array, None]:
        return self._solution.log_marginal_likelihood()[0], None
