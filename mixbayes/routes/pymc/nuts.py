"""Chains on nutpie, for a model that is continuous once any counts are summed out.

Each draw then gets its counts from their full conditional, which makes it a draw from the joint
posterior.

nutpie is handed the compiled gradient as a Python function. Its own compiler is quicker per call,
but spends ten seconds on every run, as its wrapper cannot be cached.
"""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from mixbayes.routes.pymc.compiled import CompiledModel
from mixbayes.routes.pymc.linear import draw_counts
from mixbayes.routes.pymc.plan import Plan, Point, Trace
from mixbayes.support.arrays import Array
from mixbayes.support.progress import stage

_TUNE = 1000
# A mixture's parameters are strongly correlated, which a diagonal mass matrix cannot follow.
_LOW_RANK = (
    {"adaptation": "low_rank"}
    if "adaptation" in inspect.signature(nutpie.sample).parameters
    else {"low_rank_modified_mass_matrix": True}
)


@dataclass(frozen=True)
class NutpieChains:
    compiled: CompiledModel
    plan: Plan

    def extend(self, draws: int) -> Trace:
        """Return a trace with this many draws per chain. nutpie cannot resume, so it restarts."""
        plan = self.plan
        with stage(plan.describe(draws), plan.chains, plan.progress) as advance:
            chains = []
            for point, rng in plan.beginnings():
                chains.append(self._run(point, draws, rng))
                advance(1)
        values, stats, paths = zip(*chains, strict=True)
        joined = {name: np.array([chain[name] for chain in stats]) for name in stats[0]}
        return Trace(self.compiled.constrain(values), joined, path=np.concatenate(paths))

    def _run(self, point: Point, draws: int, rng: np.random.Generator) -> tuple[Any, ...]:
        first, evaluate = self.compiled.ravel(point), self.compiled.log_density(point)

        def logp(x: Array) -> tuple[float, Array]:
            outputs = evaluate(x)
            return float(outputs[0]), outputs[1]

        model = from_pyfunc(
            len(first),
            lambda: logp,
            lambda *_: lambda x: {"x": x.copy()},
            [np.dtype("float64")],
            [first.shape],
            ["x"],
            make_initial_point_fn=lambda _: first,
        )
        running = nutpie.sample(
            model,
            draws=draws,
            tune=_TUNE,
            chains=1,
            seed=int(rng.integers(2**63)),
            target_accept=self.plan.target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # When it blocks, it answers Ctrl-C with a short trace.
            **_LOW_RANK,
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        stats = {name: trace["sample_stats"][name].values[0] for name in ("diverging", "energy")}
        path = np.ascontiguousarray(trace["posterior"]["x"].values[0])
        return values_along(self.compiled, point, path, rng), stats, path


def values_along(
    compiled: CompiledModel, point: Point, path: Array, rng: np.random.Generator
) -> Point:
    """Return the variables along a path on the sampler's scale, with counts drawn for each draw."""
    values, evaluate = compiled.unravel(path), compiled.log_density(point)
    for at, counts in enumerate(compiled.model.discrete_value_vars):
        if counts in compiled.recorded:
            log_odds = np.array([evaluate(x)[2 + at] for x in path])
            values[counts.name] = draw_counts(rng, point[counts.name].sum(axis=-1), log_odds)
    return values
