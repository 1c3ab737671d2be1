"""Sampling a mixture: compile its model once, swap in the data, and start at every mode."""

from collections.abc import Hashable
from functools import partial
from threading import Lock

import numpy as np
import pymc as pm
import pytensor

from mixbayes.errors import InputError
from mixbayes.problem import WEIGHT, Key, Problem
from mixbayes.progress import stage
from mixbayes.sampling.compiled import CompiledModel
from mixbayes.sampling.jit import INTERPRETED
from mixbayes.sampling.model import ALLOCATION, Layout, build_model
from mixbayes.sampling.modes import Mode, find_modes, rough_estimate
from mixbayes.sampling.observed import MOST_OBSERVED_UNITS
from mixbayes.sampling.priors import PyMCPrior
from mixbayes.sampling.run import Point, Run, Settings, labelled
from mixbayes.sampling.sampler import MOST_KEPT_ELEMENTS, quietly, run_chains

_MOST_COMPILED = 32


class _Compiled:
    """A mixture's compiled model, with the map from parameters to the sampler's scale."""

    def __init__(self, layout: Layout, mode: Mode, keep_counts: bool) -> None:
        with pm.Model(model=None) as model:
            build_model(layout)
        values, transformed = [], {}
        for rv in model.free_RVs:
            values.append(rv.type(name=rv.name))
            transform = model.rvs_to_transforms[rv]
            own = transform.forward(values[-1], *rv.owner.inputs) if transform else values[-1]
            transformed[model.rvs_to_values[rv].name] = own
        self._names = list(transformed)
        self._transform = pytensor.function(values, list(transformed.values()), mode=INTERPRETED)
        kept = [*layout.owners, *[WEIGHT] * (WEIGHT in model), *[ALLOCATION] * keep_counts]
        self.functions = CompiledModel(model, kept, self.start(layout, mode, None))
        if not self.functions.collapsed:
            raise RuntimeError("the allocation could not be summed out of the library's own model")

    def start(self, layout: Layout, mode: Mode, rng: np.random.Generator | None) -> Point:
        values = self._transform(**layout.initial_values(mode.start(rng)))
        return dict(zip(self._names, values, strict=True))


_compiled: dict[Hashable, _Compiled] = {}
# A compiled model holds one data set at a time, so threads take turns.
_lock = Lock()


def sample_problem(problem: Problem, form: str, settings: Settings) -> Run:
    """Sample one data set's posterior, which must be proper."""
    if _hierarchical(problem):
        raise InputError(
            "a prior depends on other random variables. Build the model with to_pymc, inside "
            "their pm.Model, and sample that."
        )
    layout, modes = Layout(problem, form), find_modes(problem)
    keep_counts = 0 < layout.counts <= MOST_KEPT_ELEMENTS
    structure = layout.structure, keep_counts
    with _lock:
        compiled = _compiled.pop(structure, None)
        if compiled is None:
            with stage("Compiling the model", None, settings.progress), quietly():
                compiled = _Compiled(layout, modes[0], keep_counts)
        _compiled[structure] = compiled
        if len(_compiled) > _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        compiled.functions.set_data(layout.data)
        starts = [partial(compiled.start, layout, mode) for mode in modes]
        trace, diagnostics = run_chains(compiled.functions, starts, settings)
    notes = []
    if len(modes) > 1 and not diagnostics.converged:
        notes.append(
            "The posterior has more than one mode, as the unlabelled units can be explained in "
            "several ways, and chains rarely cross between them. The exact method, where it "
            "applies, weighs them all; a more informative prior may leave only one."
        )
    posterior = labelled(trace.values, compiled.functions.model.named_vars_to_dims, layout.coords)
    stats = labelled(trace.stats, {}, {})
    return Run(posterior, stats, diagnostics, form, settings.seed, tuple(notes))


def open_model(problem: Problem, form: str, timed: bool) -> pm.Model:
    """Return the model for a user to extend, starting on the scale of the data.

    `timed` says that the rows hold real failure times, and not stand-ins for their totals.
    """
    layout = Layout(problem, form)
    start: dict[Key, float]
    if _hierarchical(problem):
        start = rough_estimate(problem, np.full(len(problem.names), 1 / len(problem.names)))
    else:
        start = find_modes(problem)[0].start()
    observed = timed and problem.rows.count.sum() <= MOST_OBSERVED_UNITS
    with pm.Model.get_context(error_if_none=False) or pm.Model():
        return build_model(layout, start, observed)


def _hierarchical(problem: Problem) -> bool:
    priors = [prior for component in problem.components for prior in component.priors]
    return any(isinstance(prior, PyMCPrior) and prior.hierarchical for prior in priors)
