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
from mixbayes.sampling.run import TUNE, Plan, Point, Trace


class GibbsChains:
    def __init__(self, compiled: CompiledModel, plan: Plan) -> None:
        self._compiled, self._plan = compiled, plan
        self._chains = [
            _Chain(compiled, *beginning, plan.target_accept) for beginning in plan.beginnings()
        ]

    def extend(self, draws: int) -> Trace:
        """Continue each chain until it has this many draws."""
        plan, steps = self._plan, TUNE + draws - self._chains[0].iterations
        with (
            stage(plan.describe(draws), steps * plan.chains, plan.progress) as advance,
            np.errstate(all="ignore"),
        ):
            for chain in self._chains:
                for _ in range(steps):
                    chain.advance()
                    advance(1)
        stats = {
            name: np.array([c.stats[name] for c in self._chains]) for name in self._chains[0].stats
        }
        return Trace(self._compiled.constrain([chain.points for chain in self._chains]), stats)


class _Chain:
    def __init__(
        self, compiled: CompiledModel, point: Point, rng: np.random.Generator, accept: float
    ) -> None:
        self.conditionals, self.point, self.rng = compiled.conditionals, point, rng
        model, self.steps = compiled.model, []
        shared = {"model": model, "initial_point": point}
        if others := set(model.discrete_value_vars) - {c.value for c in self.conditionals}:
            for method, values in assign_step_methods(model)[1].items():
                if own := [value for value in values if value in others]:
                    self.steps.append(method(own, rng=rng.spawn(1)[0], **shared))
        if compiled.gradient is not None:
            options = {"logp_dlogp_func": compiled.gradient, "target_accept": accept, **shared}
            self.steps.append(pm.NUTS(model.continuous_value_vars, rng=rng.spawn(1)[0], **options))
        self.iterations = 0
        self.points: dict[str, list[Array]] = {value.name: [] for value in compiled.recorded}
        self.stats: dict[str, list[float]] = {"diverging": []}

    def advance(self) -> None:
        if self.iterations == TUNE:
            for step in self.steps:
                step.stop_tuning()
        stats: list[dict[str, Any]] = [{}]
        for conditional in self.conditionals:
            self.point = conditional.draw(self.point, self.rng)
        for step in self.steps:
            self.point, stats = step.step(self.point)
        self.iterations += 1
        if self.iterations > TUNE:
            for name, kept in self.points.items():
                kept.append(self.point[name])
            self.stats["diverging"].append(stats[0].get("diverging", False))
