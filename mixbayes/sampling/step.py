"""A Gibbs step for allocation counts, for any model that holds them as a Multinomial variable.

PyMC's default for such a variable is a random walk, which almost never keeps the total.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.step_methods.compound import BlockedStep
from pytensor.graph.replace import clone_replace, graph_replace
from scipy.special import gammaln

from mixbayes.arrays import Array
from mixbayes.errors import InputError
from mixbayes.sampling.likelihood import Tensor
from mixbayes.sampling.run import Point


class Conditional:
    """The full conditional of a Multinomial variable, compiled from the model's own graph.

    If the rest of the log density is linear in the counts, the conditional is Multinomial again,
    with log odds log p plus the coefficients. Those are the gradient.
    """

    def __init__(self, model: pm.Model, variable: Tensor, mode: Any) -> None:
        self.value = model.rvs_to_values[variable]
        self._values = model.value_vars
        others = [v for v in (*model.basic_RVs, *model.potentials) if v is not variable]
        counts = self.value.type.clone(dtype="float64")()
        rest = clone_replace(model.logp(others), {self.value: counts}, rebuild_strict=False)
        slope = pytensor.grad(rest, counts, disconnected_inputs="ignore")
        p = model.replace_rvs_by_values([variable.owner.op.dist_params(variable.owner)[1]])[0]
        odds = graph_replace(
            pt.log(p) + slope, {counts: self.value.astype("float64")}, strict=False
        )
        self._log_odds: Callable[..., Array] = pm.compile(
            model.value_vars, odds, mode=mode, on_unused_input="ignore", trust_input=True
        )

    def probabilities(self, point: Point) -> Array:
        log_odds = self._log_odds(*(np.asarray(point[v.name], v.dtype) for v in self._values))
        odds = np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=-1, keepdims=True))

    def draw(self, point: Point, rng: np.random.Generator) -> Point:
        counts = point[self.value.name]
        drawn = rng.multinomial(counts.sum(axis=-1), self.probabilities(point))
        return point | {self.value.name: drawn.astype(counts.dtype, copy=False)}

    def holds(self, point: Point, logp: Callable[[Point], Array]) -> bool:
        """Check, on a few allocations, that the model's log density is this Multinomial's."""
        rng, p = np.random.default_rng(0), self.probabilities(point)
        if not np.isfinite(p).all():
            return False
        total, gaps, sizes = point[self.value.name].sum(axis=-1), [], []
        for evenness in (0.0, 0.3, 0.6, 0.9):
            spread = (1 - evenness) * p + evenness * (p > 0) / (p > 0).sum(axis=-1, keepdims=True)
            counts = rng.multinomial(total, spread)
            claimed = (counts * np.log(np.where(p > 0, p, 1)) - gammaln(counts + 1)).sum()
            actual = logp(point | {self.value.name: counts.astype(self.value.dtype)})
            gaps.append(actual - claimed)
            sizes.append(abs(actual) + abs(claimed) + gammaln(total + 1).sum())
        return bool(np.isfinite(gaps).all() and np.ptp(gaps) < 1e-8 + 1e-12 * max(sizes))


class AllocationStep(BlockedStep):  # type: ignore[misc]
    """Draw a Multinomial variable of allocation counts from its full conditional.

    Use it on an extended latent model: `pm.sample(step=[AllocationStep([model["allocation"]])])`.
    """

    name = "allocation"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {}

    def __init__(self, vars: list[Tensor], model: pm.Model | None = None, rng: Any = None) -> None:
        model = pm.modelcontext(model)
        (variable,) = vars
        self._conditional = Conditional(model, variable, mode=None)
        if not self._conditional.holds(
            model.initial_point(), model.compile_logp(mode="FAST_COMPILE")
        ):
            raise InputError(
                f'the model is not linear in the counts "{variable.name}", so their full '
                "conditional is not Multinomial. Use the marginal form."
            )
        self.vars = [self._conditional.value]
        self.var_names = (self._conditional.value.name,)
        self.rng = np.random.default_rng(rng)

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        return self._conditional.draw(point, self.rng), [{}]
