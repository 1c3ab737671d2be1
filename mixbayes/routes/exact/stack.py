"""One parameter's marginals in several components, treated as the replicates of one marginal.

A small fit spends its time on calls to NumPy, whatever their length. A stack makes each call once
for all the components.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from mixbayes.distributions.tails import Tails
from mixbayes.problem.problem import Key
from mixbayes.results.marginals import Marginal
from mixbayes.routes.exact.conditionals import joined
from mixbayes.routes.exact.conjugate import ClosedForms, ConjugateMarginal
from mixbayes.routes.exact.parameter import CellMixture, ExactMarginal, Shares
from mixbayes.support.arrays import Array

# With more cells than this, copying them costs more than the calls that it saves.
_MOST_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Stack(CellMixture):
    """A `Marginal` with a replicate for each member. Members do their own quadratures."""

    members: Sequence[ExactMarginal]

    def quantile(self, probability: float) -> Array:
        found = self._closed.quantile(probability)
        return _join(m.quantile(probability) for m in self.members) if found is None else found

    def cdf(self, x: Array) -> Array:
        return _join(m.cdf(own) for m, own in zip(self.members, x[:, None], strict=True))

    def pdf(self, x: Array) -> Array:
        return _join(m.pdf(x) for m in self.members)

    def absolute_deviation(self, about: Array) -> Array:
        if (found := self._closed.absolute_deviation(about)) is not None:
            return found
        pairs = zip(self.members, about[:, None], strict=True)
        return _join(m.absolute_deviation(own) for m, own in pairs)

    def cumulant(self, t: float, of_log: bool) -> tuple[Array, Array]:
        if found := self._closed.cumulant(t, of_log):
            return found
        cumulants, excesses = zip(*(m.cumulant(t, of_log) for m in self.members), strict=True)
        return _join(cumulants), _join(excesses)

    @cached_property
    def _closed(self) -> ClosedForms:
        known = [m.make_conditional() for m in self.members if isinstance(m, ConjugateMarginal)]
        return ClosedForms(self, joined(known) if len(known) == len(self.members) else None)


def stacked(marginals: Mapping[Key, Marginal], keys: Sequence[Key]) -> list[Marginal]:
    """Return a single fit's marginals for these keys, in order, stacking neighbours if it pays."""
    result: list[Marginal] = []
    for _, run in groupby(keys, lambda key: (key[0], marginals[key].tails.sharp)):
        given = [marginals[key] for key in run]
        small = [m for m in given if isinstance(m, ExactMarginal) and m.means.size <= _MOST_CELLS]
        result += [_stack(small)] if len(small) == len(given) > 1 else given
    return result


def _stack(members: Sequence[ExactMarginal]) -> Stack:
    limits = [(m.tails.zero, m.tails.infinity, m.tails.rate) for m in members]
    zero, infinity, rate = (np.concatenate(own, axis=None) for own in zip(*limits, strict=True))
    shares = Shares(
        members[0].shares.cells,
        lambda depth: _join(m.shares.log_probability(depth) for m in members),
        _join(m.shares.probability for m in members),
        _join(m.shares.weight for m in members),
    )
    means, variances = _join(m.means for m in members), _join(m.variances for m in members)
    tails = Tails(zero, infinity, rate, members[0].tails.sharp)
    return Stack(tails, shares, means, variances, members)


def _join(parts: Iterable[Array]) -> Array:
    return np.concatenate(list(parts))
