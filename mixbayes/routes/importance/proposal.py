"""The proposal: a mixture of Student t laws, and its fit to weighted points.

Points are columns here, by coordinate and point, which is the layout that NumPy is quickest on.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.special import gammainccinv, gammaln, ndtr, ndtri

from mixbayes.routes.importance.sobol import uniform_sets
from mixbayes.support.arrays import Array, Integers, Mask
from mixbayes.support.numerics import log, logsumexp

# Degrees of freedom. Tails this heavy cover any posterior whose priors are not absurd.
HEAVY = 5.0
# A law with a smaller share is of no use, and costs as much as any other.
_SMALLEST_SHARE = 0.002


@dataclass(frozen=True, eq=False)
class Proposal:
    """Laws x = centre + root @ t, where t is standard with so many degrees of `freedom`."""

    shares: Array
    centres: Array
    roots: Array
    freedom: Array

    @classmethod
    def of(cls, centres: Array, roots: Array, shares: Array | None = None) -> "Proposal":
        """Return heavy-tailed laws, with equal shares unless others are given."""
        shares = np.ones(len(centres)) if shares is None else shares
        return cls(shares / shares.sum(), centres, roots, np.full(len(centres), HEAVY))

    def take(self, which: Mask) -> "Proposal":
        shares = self.shares[which] / self.shares[which].sum()
        return Proposal(shares, self.centres[which], self.roots[which], self.freedom[which])

    def joined(self, other: "Proposal", share: float) -> "Proposal":
        """Return the mixture of both, in which the other has this share."""
        return Proposal(
            np.r_[(1 - share) * self.shares, share * other.shares],
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
            np.r_[self.freedom, other.freedom],
        )

    def widened(self, factor: float) -> "Proposal":
        """Return one law that is this many times as wide as the whole mixture."""
        centre = self.shares @ self.centres
        apart = (self.centres - centre)[:, :, None]
        parts = np.sqrt(self.shares)[:, None, None] * np.concatenate([self.roots, apart], axis=2)
        return Proposal.of(centre[None], factor * _principal(np.hstack(list(parts)))[None])

    def with_freedom(self, freedom: float) -> "Proposal":
        """Return laws with other tails, but about the same bulk."""
        stretch = np.sqrt((1 + 1 / self.freedom) / (1 + 1 / freedom))[:, None, None]
        return replace(self, roots=self.roots * stretch, freedom=np.full(len(stretch), freedom))

    def points(self, rng: np.random.Generator, sets: int, size: int) -> tuple[Array, Array]:
        """Return independent sets of about `size` points, end to end, and their log density.

        Each law gives its own run of Sobol points. The density is the whole mixture's, with the
        shares that the runs really have.
        """
        counts = _run_lengths(self.shares * size)
        uniform = uniform_sets(rng, self.centres.shape[1] + 1, sets, counts)
        normal = ndtri(uniform, out=uniform)
        x = np.empty_like(normal[1:])
        for at, run in enumerate(map(slice, np.cumsum(counts) - counts, np.cumsum(counts))):
            t = normal[1:, :, run] * _stretch(normal[0, :, run], float(self.freedom[at]))
            x[:, :, run] = np.tensordot(self.roots[at], t, 1) + self.centres[at, :, None, None]
        x = x.reshape(len(x), -1)
        return x, replace(self, shares=counts / counts.sum()).log_pdf(x)

    def log_pdf(self, x: Array) -> Array:
        blocks = np.array_split(x, x.size * len(self.shares) // 2**18 + 1, axis=1)
        return np.concatenate([logsumexp(self.terms(block)[0], axis=0) for block in blocks])

    def terms(self, x: Array) -> tuple[Array, Array]:
        """Return log(share × density), and the squared standard distance, by law and point."""
        inverse, log_constant = self._standardising
        t = inverse @ (x - self.centres[:, :, None])
        distance, freedom = np.einsum("ldn,ldn->ln", t, t), self.freedom[:, None]
        return log_constant - (freedom + len(x)) / 2 * np.log1p(distance / freedom), distance

    def reshared(self, x: Array, weights: Array) -> "Proposal":
        """Fit the shares alone to points whose weights add up to 1, and drop the useless laws."""
        terms = self.terms(x)[0]
        density, factor = np.exp(terms - terms.max(axis=0)), np.ones(len(terms))
        for _ in range(10):
            factor *= density @ (weights / (factor @ density + 1e-300)) / self.shares
        shares = self.shares * factor
        return replace(self, shares=shares).take(shares >= min(_SMALLEST_SHARE, shares.max()))

    def refitted(self, x: Array, weights: Array) -> "Proposal":
        """Take one step of weighted EM (Cappé et al., 2008), and drop the useless laws."""
        terms, distance = self.terms(x)
        owned = np.exp(terms - terms.max(axis=0))
        owned *= weights / owned.sum(axis=0)
        shares, freedom = owned.sum(axis=1) + 1e-300, self.freedom[:, None]
        # A law that rests on few points keeps part of its old shape, or it would collapse.
        points = shares**2 / (np.einsum("ln,ln->l", owned, owned) + 1e-300)
        trust = (points / (points + 2 * len(x)))[:, None, None]
        pull = owned * (freedom + len(x)) / (freedom + distance)
        centres = pull @ x.T / (pull.sum(axis=1, keepdims=True) + 1e-300)
        # In each law's own standard units, so that a very thin ridge keeps its digits.
        t = self._standardising[0] @ (x - centres[:, :, None])
        scatter = (t * (pull / shares[:, None])[:, None]) @ t.mT
        spread, axes = np.linalg.eigh(trust * scatter + (1 - trust) * np.eye(len(x)))
        roots = _principal(self.roots @ (axes * np.sqrt(np.maximum(spread, 1e-4))[:, None]))
        return Proposal(shares, centres, roots, self.freedom).take(shares >= _SMALLEST_SHARE)

    @cached_property
    def _standardising(self) -> tuple[Array, Array]:
        size, half = self.centres.shape[1], self.freedom / 2
        constant = gammaln(half + size / 2) - gammaln(half) - size / 2 * np.log(2 * np.pi * half)
        constant += log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return np.linalg.inv(self.roots), constant[:, None]


def _principal(root: Array) -> Array:
    """Return a square root of root @ root.T with the longest axis first, where Sobol is best."""
    axes, lengths, _ = np.linalg.svd(root, full_matrices=False)
    return np.asarray(axes * np.maximum(lengths, 1e-13 * lengths[..., :1])[..., None, :])


def _run_lengths(wanted: Array) -> Integers:
    """Round to 2ⁿ or 3·2ⁿ⁻¹. Sobol points are most even in runs that are such blocks."""
    block = 2 ** np.floor(np.log2(np.maximum(wanted, 8)) - 1)
    return np.asarray(np.maximum(np.round(wanted / block), 2) * block, dtype=int)


def _stretch(normal: Array, freedom: float) -> Array:
    """Map a normal variable to the factor that makes another one Student t."""
    grid, table = _stretch_table(freedom)
    position = (normal - grid[0]) / (grid[1] - grid[0])
    below = position.astype(int)
    return np.asarray(table[below] + (position - below) * np.diff(table)[below])


@cache
def _stretch_table(freedom: float) -> tuple[Array, Array]:
    # The inverse gamma function is slow. Between these points a line is right to 1e-6.
    grid = np.linspace(-6.3, 6.3, 4001)
    return grid, np.sqrt(freedom / 2 / gammainccinv(freedom / 2, ndtr(grid)))
