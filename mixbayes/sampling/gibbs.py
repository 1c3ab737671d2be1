"""Chains for a model with discrete variables.

Multinomial counts come from their full conditional, and the continuous variables from PyMC's
NUTS given them. Any other discrete variable gets PyMC's default step. The steps are driven here
and not by `pm.sample`, which compiles on every call and cannot extend a run.
"""

from typing import Any

import numpy as np
import pymc as pm
from pymc.sampling.mcmc import assign_step_methods

from mixbayes.arrays import Array
from mixbayes.progress import stage
from mixbayes.sampling.compiled import CompiledModel
from mixbayes.sampling.hmc import ShortPaths
from mixbayes.sampling.run import Plan, Point, Trace

_TUNE = 600
# The tuning steps that find the mass matrix, and the most variables for which they are enough.
_SURVEY = range(200, 400)
_MOST_SURVEYED = 30
# NUTS crosses a normal density in fewer leapfrog steps than this. It then keeps one turn in ten.
_SMALL_TREE, _NUTS_EVERY = 6, 10


class GibbsChains:
    def __init__(self, compiled: CompiledModel, plan: Plan) -> None:
        self._compiled, self._plan = compiled, plan
        self._chains = [
            _Chain(compiled, *beginning, plan.target_accept) for beginning in plan.beginnings()
        ]

    def extend(self, draws: int) -> Trace:
        """Continue each chain until it has this many draws."""
        plan, steps = self._plan, _TUNE + draws - self._chains[0].iterations
        with (
            stage(plan.describe(draws), steps * plan.chains, plan.progress) as advance,
            np.errstate(all="ignore"),
        ):
            for chain in self._chains:
                for _ in range(steps):
                    chain.advance()
                    advance(1)
        stats = {"diverging": np.array([chain.diverging for chain in self._chains])}
        return Trace(self._compiled.constrain([chain.points for chain in self._chains]), stats)


class _Chain:
    def __init__(
        self, compiled: CompiledModel, point: Point, rng: np.random.Generator, accept: float
    ) -> None:
        self._compiled, self._point, self._rng = compiled, point, rng
        model, self._steps = compiled.model, []
        if others := set(model.discrete_value_vars) - {c.value for c in compiled.conditionals}:
            for method, values in assign_step_methods(model)[1].items():
                if own := [value for value in values if value in others]:
                    options = {"model": model, "initial_point": point, "rng": rng.spawn(1)[0]}
                    self._steps.append(method(own, **options))
        self._continuous = _Continuous(compiled, point, rng, accept) if compiled.gradient else None
        self.iterations = 0
        self.points: dict[str, list[Array]] = {value.name: [] for value in compiled.recorded}
        self.diverging: list[bool] = []

    def advance(self) -> None:
        for conditional in self._compiled.conditionals:
            self._point = conditional.draw(self._point, self._rng)
        for step in self._steps:
            if self.iterations == _TUNE:
                step.stop_tuning()
            self._point, _ = step.step(self._point)
        diverged = False
        if self._continuous:
            self._point, diverged = self._continuous.step(self._point, self.iterations)
        self.iterations += 1
        if self.iterations > _TUNE:
            for name, kept in self.points.items():
                kept.append(self._point[name])
            self.diverging.append(diverged)


class _Continuous:
    """NUTS on the continuous variables, relieved by short paths where those do as well."""

    def __init__(
        self, compiled: CompiledModel, point: Point, rng: np.random.Generator, accept: float
    ) -> None:
        self._compiled, self._rng, self._accept = compiled, rng, accept
        self._covariance: Array | None = None
        self._short: ShortPaths | None = None
        self._nuts = self._new_nuts(point)
        self._gradients: list[Array] = []
        self._tree_sizes: list[float] = []

    def step(self, point: Point, iteration: int) -> tuple[Point, bool]:
        compiled = self._compiled
        if self._short and iteration % _NUTS_EVERY:
            x, log_density = compiled.ravel(point), compiled.log_density(point)
            x, diverged = self._short.move(x, log_density, self._rng)
            return point | compiled.unravel(x), diverged
        point, (stats,) = self._nuts.step(point)
        if iteration < _TUNE:
            self._tune(point, iteration, stats)
        return point, stats["diverging"]

    def _tune(self, point: Point, iteration: int, stats: dict[str, Any]) -> None:
        self._tree_sizes.append(stats["tree_size"])
        if iteration in _SURVEY:
            self._gradients.append(
                self._compiled.log_density(point)(self._compiled.ravel(point))[1].copy()
            )
        if iteration == _SURVEY[-1]:
            self._covariance = _conditional_covariance(np.array(self._gradients))
            if self._covariance is not None:
                self._nuts = self._new_nuts(point)
        if iteration == _TUNE - 1:
            self._nuts.stop_tuning()
            if self._covariance is not None and np.mean(self._tree_sizes[-100:]) < _SMALL_TREE:
                step = 0.85 * min(float(stats["step_size_bar"]), 1)
                self._short = ShortPaths(np.linalg.cholesky(self._covariance), step)

    def _new_nuts(self, point: Point) -> Any:
        return pm.NUTS(
            self._compiled.model.continuous_value_vars,
            model=self._compiled.model,
            initial_point=point,
            logp_dlogp_func=self._compiled.gradient,
            scaling=self._covariance,
            is_cov=True,
            target_accept=self._accept,
            rng=self._rng.spawn(1)[0],
        )


def _conditional_covariance(gradients: Array) -> Array | None:
    """Estimate the covariance given the counts, as the inverse of the gradient's covariance.

    NUTS's own tuning would find the marginal spread, which is wider.
    """
    if gradients.shape[1] > _MOST_SURVEYED:
        return None
    precision = np.atleast_2d(np.cov(gradients, rowvar=False))
    if not (np.isfinite(precision).all() and precision.diagonal().all()):
        return None
    return np.linalg.inv(precision + np.diag(precision.diagonal()) / 100)
