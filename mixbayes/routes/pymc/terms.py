"""The likelihood of each block of rows in PyTensor. This is where components combine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from mixbayes.distributions.family import Family
from mixbayes.distributions.threshold import Delayed
from mixbayes.problem.covariates import BATCH, EFFECT, ODDS, SPREAD
from mixbayes.routes.pymc.formulas import Tensor, log_likelihood, standardised
from mixbayes.routes.pymc.layout import Layout, RowBlock

# A log probability of zero that a count of zero may multiply.
_IMPOSSIBLE = -1e30
# The panels over which causes share an interval end at these standardised log times of each cause:
# so far below the interval's end or the law's middle, whichever is less, and so far above zero.
_BELOW, _ABOVE = np.array([24, 14, 8, 5, 3, 1.8, 0.8, 0]), np.array([0.7, 1.4, 2.2, 3.2, 5, 9, 16])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)

# By row: the terms of each kind of coefficient, and the batch.
Terms = Mapping[str, Tensor]


@dataclass(frozen=True)
class Likelihood:
    """The model's variables, as the likelihood needs them.

    Attributes:
        z: Each unconstrained parameter, over the components that have it.
        log_shares: The log weights. Under competing risks the first is for all that can fail.
        batch_effects: Each batch's, if the model has batches.
    """

    layout: Layout
    data: Mapping[str, Tensor]
    z: Mapping[str, Tensor]
    log_shares: Tensor
    batch_effects: Tensor | None = None

    def labelled(self, block: RowBlock) -> Tensor:
        """Return the log likelihood of one unit of each labelled row."""
        label = self.data[f"{block.name}_label"]

        def own(values: Tensor) -> Tensor:
            return values[label] if values.ndim == 1 else values[pt.arange(label.shape[0]), label]

        log_weight = own(self.log_weights(self._terms(block)))
        if block.status == "untimed":
            return log_weight
        if block.family is None:
            return log_weight + own(self.by_component(block))
        moved, shift = self.moved(self._terms(block)), self.shifts(self._terms(block))
        z = [own(self._everyone(name, moved[name])) for name in block.family.names]
        return log_weight + _shifted(
            block.family, block.status, self._ends(block), z, None if shift is None else own(shift)
        )

    def by_component(self, block: RowBlock) -> Tensor:
        """Return the log likelihood given each component, by row and component.

        Under competing risks it is the log chance of the row and that cause together. A survivor
        has no cause, and stands under the first.
        """
        problem, units = self.layout.problem, self._terms(block)
        ends = [end[:, None] for end in self._ends(block)]
        if not problem.contested:
            terms = self._each(block.status, ends, units)
        elif block.status == "right":
            total = self._each("right", ends, units).sum(axis=-1, keepdims=True)
            terms = pt.switch(np.arange(len(problem.mortal)) == 0, total, _IMPOSSIBLE)
        elif block.status == "failed":
            terms = self._cause_densities(ends[0], units)
        else:
            terms = self._cause_probabilities(ends[0] if ends[1:] else None, ends[-1], units)
        if not problem.cure:
            return terms
        never = pt.full_like(ends[0], 0.0 if block.status == "right" else _IMPOSSIBLE)
        return pt.concatenate([terms, never], axis=1)

    def log_weights_of(self, block: RowBlock) -> Tensor:
        return self.log_weights(self._terms(block))

    def log_weights(self, terms: Terms) -> Tensor:
        """Return the log weights by component, and with a weight formula first by row."""
        shares, problem = self.log_shares, self.layout.problem
        if (odds := self._predictor(ODDS, terms, len(problem.pools) - 1)) is not None:
            shares = shares + pt.concatenate([pt.zeros_like(odds[:, :1]), odds], axis=1)
            shares = shares - pt.logsumexp(shares, axis=1, keepdims=True)
        if problem.contested:
            return shares[
                ..., np.array([at for at, pool in enumerate(problem.pools) for _ in pool])
            ]
        return shares

    def shifts(self, terms: Terms) -> Tensor | None:
        """Return how far the covariates move log lifetimes, by row and component."""
        return self._predictor(EFFECT, terms, len(self.layout.problem.mortal))

    def moved(self, terms: Terms) -> dict[str, Tensor]:
        """Return z, with each parameter that a shape formula moves by row and component."""
        z, owners, problem = dict(self.z), self.layout.owners, self.layout.problem
        for name in {c.spread for c in problem.mortal if c.spread and SPREAD in terms}:
            members = [j for j in owners[name] if problem.mortal[j].spread == name]
            moves = self._linear(name, terms[SPREAD])
            moves = select(
                moves, members, [j if j in members else members[0] for j in owners[name]]
            )
            z[name] = z[name] + moves * np.isin(owners[name], members)
        return z

    def _predictor(self, kind: str, terms: Terms, size: int) -> Tensor | None:
        """Return the covariates' and the batch's part of it, by row and by `size` components."""
        parts, batches = [], self.layout.problem.batches
        if kind in terms:
            parts.append(self._linear(kind, terms[kind]))
        if self.batch_effects is not None and batches and batches.kind == kind:
            parts.append(self.batch_effects[terms[BATCH]][:, None] + np.zeros(size))
        return sum(parts[1:], parts[0]) if parts else None

    def _linear(self, prefix: str, terms: Tensor) -> Tensor:
        # A sum of columns, since a matrix product would need BLAS inside Numba.
        rows = [values for name, values in self.z.items() if name.startswith(f"{prefix}:")]
        return (terms[:, :, None] * pt.stack(rows)).sum(axis=1)

    def _terms(self, block: RowBlock) -> Terms:
        names = {kind: f"{block.name}_{kind}_terms" for kind in (EFFECT, ODDS, SPREAD, BATCH)}
        return {kind: self.data[name] for kind, name in names.items() if name in self.data}

    def _ends(self, block: RowBlock) -> list[Tensor]:
        names = (f"{block.name}_lower", f"{block.name}_upper")
        return [self.data[name] for name in names if name in self.data]

    def _everyone(self, parameter: str, values: Tensor) -> Tensor:
        """Return a parameter over all the components, with any value for those that lack it."""
        owners, size = self.layout.owners[parameter], len(self.layout.problem.mortal)
        return select(values, owners, [j if j in owners else owners[0] for j in range(size)])

    def _by_family(self, units: Terms) -> list[tuple[Family, list[int], list[Tensor]]]:
        owners, z = self.layout.owners, self.moved(units)
        return [
            (family, members, [select(z[p], owners[p], members) for p in family.names])
            for family, members in self.layout.families.items()
        ]

    def _in_order(self, parts: Sequence[Tensor]) -> Tensor:
        """Join results by family, on their last axis, in the order of the components."""
        held = [j for members in self.layout.families.values() for j in members]
        return select(pt.concatenate(parts, axis=-1) if parts[1:] else parts[0], held, sorted(held))

    def _each(self, status: str, ends: Sequence[Tensor], units: Terms) -> Tensor:
        """Return each component's own term, on a last axis."""
        everyone = list(range(len(self.layout.problem.mortal)))
        parts, shift = [], self.shifts(units)
        for family, members, z in self._by_family(units):
            own = None if shift is None else select(shift, everyone, members)
            term = _shifted(family, status, ends, z, own)
            # A family without unknowns has nothing else that runs over its components.
            parts.append(term if z else term + np.zeros(len(members)))
        return self._in_order(parts)

    def _cause_densities(self, y: Tensor, units: Terms) -> Tensor:
        others = 1 - np.eye(len(self.layout.problem.mortal))
        survivals = self._each("right", [y], units)
        return self._each("failed", [y], units) + (survivals[..., None, :] * others).sum(axis=-1)

    def _cause_probabilities(self, low: Tensor | None, high: Tensor, units: Terms) -> Tensor:
        """Share the chance of failing in (low, high] among the causes, by quadrature."""
        start = (
            0.0 if low is None else self._each("right", [low], units).sum(axis=-1, keepdims=True)
        )
        stop = self._each("right", [high], units).sum(axis=-1, keepdims=True)
        total = start + pt.log1mexp(pt.clip(stop - start, -700.0, -1e-100))
        laws = [
            (pt.zeros_like(high) + np.zeros(len(members)), standardised(family, 0.0, z))
            for family, members, z in self._by_family(units)
        ]
        at_one, log_slope = (
            self._in_order([zero + own[at] for zero, own in laws]) for at in (1, 2)
        )
        width, shift = pt.exp(-log_slope), self.shifts(units)
        middle = (0.0 if shift is None else shift) - at_one * width
        edges = pt.concatenate(
            [
                pt.minimum(high, middle) - _BELOW[:, None, None] * width,
                middle + _ABOVE[:, None, None] * width,
            ]
        )
        edges = pt.concatenate([edges.transpose(1, 0, 2).flatten(2), high], axis=1)
        if low is not None:
            edges = pt.concatenate([low, pt.maximum(edges, low)], axis=1)
        # The sum hardly depends on where its nodes lie, so no gradient need flow through them.
        edges = pt.sort(disconnected_grad(pt.minimum(edges, high)), axis=1).T
        half = (edges[1:] - edges[:-1]) / 2
        y = (edges[:-1] + (1 + _NODES)[:, None, None] * half)[..., None]
        log_weights = y + pt.log(_WEIGHTS[:, None, None] * half + 1e-300)[..., None]
        parts = pt.logsumexp(self._cause_densities(y, units) + log_weights, axis=(0, 1))
        return total + (parts - pt.logsumexp(parts, axis=-1, keepdims=True))


def select(values: Tensor, held: list[int], wanted: list[int]) -> Tensor:
    """Pick some components from a tensor whose last axis runs over others."""
    return values if held == wanted else values[..., np.array([held.index(j) for j in wanted])]


def _shifted(
    family: Family, status: str, ends: Sequence[Tensor], z: Sequence[Tensor], shift: Tensor | None
) -> Tensor:
    """Return a family's term for lifetimes that are multiplied by exp(shift)."""
    if isinstance(family, Delayed):
        return _after_threshold(family.base, status, ends, z[:-1], shift, z[-1])
    if shift is None:
        return log_likelihood(family, status, ends, z)
    term = log_likelihood(family, status, [end - shift for end in ends], z)
    return term - shift if status == "failed" else term


def _after_threshold(
    family: Family,
    status: str,
    ends: Sequence[Tensor],
    z: Sequence[Tensor],
    shift: Tensor | None,
    log_threshold: Tensor,
) -> Tensor:
    """Return a family's term for the time since a threshold."""
    begun = [end > log_threshold for end in ends]
    # An end before the threshold gets a harmless stand-in, which keeps the gradient finite.
    gaps = [pt.switch(own, log_threshold - end, -1.0) for own, end in zip(begun, ends, strict=True)]
    since = [end + pt.log1mexp(gap) for end, gap in zip(ends, gaps, strict=True)]
    if status == "interval":
        since[0] = pt.switch(begun[0], since[0], since[1] - 1)
    term = _shifted(family, status, since, z, shift)
    if status == "interval":
        term = pt.switch(begun[0], term, _shifted(family, "left", since[1:], z, shift))
    return pt.switch(begun[-1], term, 0.0 if status == "right" else _IMPOSSIBLE)
