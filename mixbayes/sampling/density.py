"""The posterior density in NumPy, with the allocation summed out, on an unconstrained scale.

It finds the modes that chains start from, and gives draws a marginal likelihood.
"""

from collections.abc import Iterator, Mapping
from math import inf

import numpy as np
from scipy.special import expit, gammaln, log_expit, log_softmax, logit

from mixbayes.arrays import Array
from mixbayes.data.lifedata import UNLABELLED, Rows
from mixbayes.families import unconstrained
from mixbayes.numerics import exp, log, logsumexp
from mixbayes.problem import WEIGHT, Key, Problem

Draws = Mapping[Key, Array]

# The most pairs of a draw and a row that are evaluated at once.
_BLOCK = 2**18


def joint_log_likelihoods(problem: Problem, rows: Rows, draws: Draws) -> Array:
    """Return log[p_j · P_j(row)], by component, draw and row. It is -inf under another label."""
    terms = np.full((len(problem.names), len(draws[problem.keys[0]]), len(rows.label)), -inf)
    for j, c in enumerate(problem.components):
        possible = (rows.label == j) | (rows.label == UNLABELLED)
        own = rows.take(possible)
        z = [unconstrained(name, draws[name, c.name])[:, None] for name in c.family.parameters]
        log_weight = log(draws[WEIGHT, c.name])[:, None]
        terms[j][:, possible] = log_weight + c.family.log_likelihood(own.lower, own.upper, z)
    return terms


def row_blocks(rows: Rows, draws: int) -> Iterator[Rows]:
    """Split rows so that their terms for this many draws fit in memory."""
    length = max(_BLOCK // draws, 1)
    for first in range(0, len(rows.label), length):
        yield rows.take(np.arange(first, min(first + length, len(rows.label))))


class Density:
    """The log posterior as a function of points x, by point and coordinate.

    A parameter's coordinate is its logarithm or its logit between its prior's bounds, and the
    weights' are their log ratios to the last.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._priors = {
            (name, c.name): prior
            for c in problem.components
            for name, prior in zip(c.family.parameters, c.priors, strict=True)
        }

    def __call__(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            draws, total = self.constrain(x)
            total += sum(prior.log_pdf(draws[key]) for key, prior in self._priors.items())
            alpha = np.array([c.concentration for c in self.problem.components])
            log_weights = log(np.array([draws[WEIGHT, name] for name in self.problem.names]))
            total += (alpha - 1) @ log_weights + gammaln(alpha.sum()) - gammaln(alpha).sum()
            for rows in row_blocks(self.problem.rows, len(x)):
                by_row = logsumexp(joint_log_likelihoods(self.problem, rows, draws), axis=0)
                total += np.where(rows.count > 0, by_row * rows.count, 0).sum(axis=1)
        return np.where(np.isfinite(total), total, -inf)

    def constrain(self, x: Array) -> tuple[dict[Key, Array], Array]:
        """Return the parameters at each point, and the log Jacobian."""
        draws, log_jacobian = {}, np.zeros(len(x))
        for u, (key, prior) in zip(x.T, self._priors.items(), strict=False):
            low, high = prior.support
            if low == -inf:
                draws[key] = u
            elif high == inf:
                draws[key] = low + exp(u)
                log_jacobian += u
            else:
                draws[key] = low + (high - low) * expit(u)
                log_jacobian += np.log(high - low) + log_expit(u) + log_expit(-u)
        ratios = np.column_stack([x[:, len(self._priors) :], np.zeros(len(x))])
        log_weights = log_softmax(ratios, axis=1)
        for name, column in zip(self.problem.names, log_weights.T, strict=True):
            draws[WEIGHT, name] = np.exp(column)
        return draws, log_jacobian + log_weights.sum(axis=1)

    def unconstrain(self, draws: Draws) -> Array:
        """Return the points of draws. A value outside its prior's bounds is brought inside."""
        columns = []
        for key, prior in self._priors.items():
            (low, high), value = prior.support, draws[key]
            if low == -inf:
                columns.append(value if high == inf else np.minimum(value, high - 1e-6))
            elif high == inf:
                columns.append(np.log(np.where(value > low, value - low, low or 1.0)))
            else:
                place = (value - low) / (high - low)
                columns.append(logit(np.where((place > 0) & (place < 1), place, 0.5)))
        *first, last = (log(draws[WEIGHT, name]) for name in self.problem.names)
        return np.column_stack([*columns, *(column - last for column in first)])
