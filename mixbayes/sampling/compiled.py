"""A PyMC model compiled once, for any data of its structure.

Everything that runs in a sampler's loop goes through Numba, which needs no C compiler and whose
cache on disk is keyed by the graph. What runs once is left to PyTensor's Python backend.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors

from mixbayes.arrays import Array
from mixbayes.errors import InputError
from mixbayes.sampling.hmc import LogDensity
from mixbayes.sampling.run import Point
from mixbayes.sampling.step import Conditional

# Shape inference orders its checks by memory address, so each run's graph would miss the cache.
COMPILED = pytensor.compile.mode.get_mode("NUMBA").excluding("ShapeOpt")
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")


class CompiledModel:
    """The functions that the samplers call.

    Attributes:
        names: The variables to keep.
        recorded: The sampler's own variables that those are computed from.
        gradient: The log density and its gradient in the continuous variables, if there are any.
        conditionals: One for each Multinomial variable whose full conditional is Multinomial.
    """

    def __init__(self, model: pm.Model, names: Sequence[str], point: Point | None = None) -> None:
        self.model, self.names = model, list(names)
        point = point or self.default_start(np.random.default_rng(0))
        counts = [rv for rv in model.free_RVs if isinstance(rv.owner.op, pm.Multinomial.rv_type)]
        conditionals = [Conditional(model, variable, COMPILED) for variable in counts]
        self.conditionals = [c for c in conditionals if c.holds(point, self._logp)]
        self.gradient, self._places, first = None, {}, 0
        for value in model.continuous_value_vars:
            own = point[value.name]
            self._places[value.name] = slice(first, first := first + own.size), own.shape
        if model.continuous_value_vars:
            self.gradient = model.logp_dlogp_function(
                model.continuous_value_vars, ravel_inputs=True, initial_point=point, mode=COMPILED
            )
            self.gradient.trust_input = True
            shared = self.gradient._pytensor_function.get_shared()
            self._storage = [variable.container.storage for variable in shared]
            # Numba compiles on the first call, which belongs under this stage's progress line.
            self.gradient(self.ravel(point), extra_vars=point)
        outputs = model.replace_rvs_by_values([model[name] for name in names])
        needed = set(ancestors(outputs))
        self.recorded = [value for value in model.value_vars if value in needed]
        stacked = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in self.recorded]
        outputs = vectorize_graph(outputs, dict(zip(self.recorded, stacked, strict=True)))
        self._constrain = pytensor.function(stacked, outputs, mode=INTERPRETED)

    def set_data(self, data: Mapping[str, Array]) -> None:
        """Swap the values of the model's `pm.Data`."""
        for name, value in data.items():
            self.model[name].set_value(value.astype(self.model[name].dtype))

    def ravel(self, point: Point) -> Array:
        """Return a point's continuous variables as the gradient takes them."""
        return np.concatenate([point[name] for name in self._places], axis=None)

    def unravel(self, x: Array) -> Point:
        """Undo `ravel`, along the last axis."""
        return {
            name: x[..., place].reshape(x.shape[:-1] + shape)
            for name, (place, shape) in self._places.items()
        }

    def log_density(self, point: Point) -> LogDensity:
        """Return the log density and its gradient, given this point's discrete variables."""
        assert self.gradient is not None
        # The Numba function itself, as nutpie's compiler takes it. PyTensor's wrapper would
        # double the time of a call.
        jitted = self.gradient._pytensor_function.vm.jit_fn
        for name, shared in self.gradient._extra_vars_shared.items():
            shared.container.storage[0] = np.asarray(point[name], shared.dtype)
        data = [storage[0] for storage in self._storage]

        def evaluate(x: Array) -> tuple[float, Array]:
            value, slope = jitted(x, *data)
            return float(value), slope

        return evaluate

    def constrain(self, chains: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
        """Return the kept variables by chain and draw, from each chain's `recorded` values."""
        with np.errstate(all="ignore"):
            results = [
                self._constrain(*(np.asarray(c[v.name]) for v in self.recorded)) for c in chains
            ]
        return dict(zip(self.names, map(np.array, zip(*results, strict=True)), strict=True))

    def default_start(self, rng: np.random.Generator) -> Point:
        """Return PyMC's own start: the initial values, with jitter."""
        for _ in range(20):
            point: Point = self._initial_point(int(rng.integers(2**30)))
            with np.errstate(all="ignore"):
                if np.isfinite(self._logp(point)):
                    return point
        raise InputError(
            "the model's log density is not finite at its initial values. Give its variables an "
            "initval where it is; model.debug() shows which term fails."
        )

    @cached_property
    def _initial_point(self) -> Any:
        jittered = {self.model.values_to_rvs[value] for value in self.model.continuous_value_vars}
        return make_initial_point_fn(model=self.model, jitter_rvs=jittered, return_transformed=True)

    @cached_property
    def _logp(self) -> Any:
        return self.model.compile_logp(mode=INTERPRETED)
