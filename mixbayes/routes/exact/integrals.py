"""A component's integrals I(i) = ∫ prior · labelled likelihood · Π_g P(row g)^(i_g), by cell.

They are gamma functions where the prior and the rows are conjugate, and quadratures otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from math import inf, lgamma

import numpy as np
from scipy.special import gammaln, log_expit

from mixbayes.data.lifedata import Rows
from mixbayes.distributions.pivots import Pivot
from mixbayes.distributions.priors import PowerGamma, Prior
from mixbayes.distributions.tails import Moment, Tails
from mixbayes.problem.problem import log_typical_time
from mixbayes.routes.exact.quadrature import Coordinate, Grid, Integrand, blocks, integrate
from mixbayes.support.arrays import Array, Integers, Mask
from mixbayes.support.numerics import LOG_ZERO, exp, log, logsumexp

# Each run of this many cells gets its own grid, which then stays short however far the mode moves.
_CELLS_PER_GRID = 2**14
# Below this many cells and rows, the number of calls to NumPy costs more than their length.
_WORTH_BATCHING = 10_000


@dataclass(frozen=True, eq=False)
class Integrals:
    """By replicate and cell: log I(i) - log_constant, and θ's mean and Var/mean² given i."""

    log_values: Array
    log_constant: Array
    mean: Array
    relative_variance: Array


@dataclass(frozen=True, eq=False)
class Kernel:
    """One component's prior and labelled rows, with the unlabelled rows that it may be given."""

    pivot: Pivot
    prior: Prior
    labelled: Rows
    unlabelled: Rows
    tails: Tails

    def integrals(self, cells: Array) -> Integrals:
        if self._conjugate:
            return self._gamma_integrals(cells)
        return by_quadrature(self.integrand, cells, finite_power(self.tails, len(self._shape)))

    @cached_property
    def integrand(self) -> Integrand:
        pivot, others = self.pivot, self.unlabelled
        coordinate = Coordinate(*self.prior.support)
        awkward = self.labelled.take(~self._is_gamma(self.labelled))
        log_jacobian = self._log_jacobian()

        def evaluate(z: Array) -> tuple[Array, Array]:
            y = coordinate.log_value(z)
            log_eta = pivot.degree * y
            base = (
                self.prior.log_density_of_log(y) + coordinate.log_slope(z) + log_jacobian[:, None]
            )
            base += self._shape[:, None] * log_eta
            base -= np.exp(np.minimum(log_eta + self._log_rate[:, None], 600))
            length = max(2**17 // z.size, 1)
            for first in range(0, len(awkward.label), length):
                lower, upper, count = (
                    v[:, first : first + length, None]
                    for v in (awkward.lower, awkward.upper, awkward.count)
                )
                base += (count * pivot.log_likelihood(lower, upper, y[:, None])).sum(axis=1)
            lower, upper = others.lower[..., None], others.upper[..., None]
            return base, pivot.log_likelihood(lower, upper, y[:, None])

        time = exp(log_typical_time(self.labelled if self.labelled.count.any() else others))
        start = -pivot.transform.log(time) / pivot.degree
        if coordinate.upper < inf:
            start = np.zeros_like(start)
        return Integrand(evaluate, coordinate, start, 1 / abs(pivot.degree), others.count)

    def _is_gamma(self, rows: Rows) -> Mask:
        """Return which rows have a likelihood η^a · exp(-bη): points, and T > t when k = 1."""
        open_end = np.isinf(rows.upper) if self.pivot.transform.increasing else rows.lower == 0
        gamma = (rows.lower == rows.upper) | (open_end & (self.pivot.k == 1))
        return np.asarray((gamma | (rows.count == 0)).all(axis=0))

    @cached_property
    def _conjugate(self) -> bool:
        return bool(
            isinstance(self.prior, PowerGamma)
            and (self.prior.b == 0 or self.prior.degree == self.pivot.degree)
            and self._is_gamma(self.labelled).all()
            and self._is_gamma(self.unlabelled).all()
            and not (self.unlabelled.lower == self.unlabelled.upper).any()
        )

    @cached_property
    def _gamma_rows(self) -> Rows:
        return self.labelled.take(self._is_gamma(self.labelled))

    @cached_property
    def _shape(self) -> Array:
        """The power of η in the likelihood of the gamma-like labelled rows."""
        rows = self._gamma_rows
        return np.asarray(self.pivot.k * (rows.count * (rows.lower == rows.upper)).sum(axis=1))

    @cached_property
    def _log_rate(self) -> Array:
        """The log of their ΣT."""
        rows = self._gamma_rows
        return logsumexp(log(rows.count) + self.pivot.log_bounds(rows.lower, rows.upper)[0])

    def _log_jacobian(self) -> Array:
        """The part of their log likelihood that is free of η."""
        rows, pivot = self._gamma_rows, self.pivot
        point = rows.lower == rows.upper
        x = np.where(point, rows.lower, 1.0)
        each = pivot.transform.log_slope(x) + (pivot.k - 1) * pivot.transform.log(x)
        return np.asarray((rows.count * point * (each - lgamma(pivot.k))).sum(axis=1))

    def _gamma_integrals(self, cells: Array) -> Integrals:
        """I(i) = Γ(A) / (B + Σ_g i_g T_g)^A, since η given i is gamma distributed."""
        prior, degree = self.prior, self.pivot.degree
        assert isinstance(prior, PowerGamma)
        shape = (self._shape + prior.a * prior.degree / degree)[:, None]
        log_rate = np.logaddexp(self._log_rate, log(prior.b))[:, None]
        log_t = self.pivot.log_bounds(self.unlabelled.lower, self.unlabelled.upper)[0]
        ratio = log_t - log_rate
        if ratio.max() < 600:
            growth = np.log1p(cells @ np.exp(ratio).T).T
        else:
            growth = np.logaddexp(0, logsumexp(ratio[:, None, :] + log(cells)))
        constant = (gammaln(shape) - shape * log_rate)[:, 0] + self._log_jacobian()
        if prior.b > 0:
            constant += prior.a * np.log(prior.b) - lgamma(prior.a)
        q = 1 / degree
        first, second = _log_gamma_ratio(shape, q), _log_gamma_ratio(shape, 2 * q)
        mean = exp(first + q * (np.log(shape) - log_rate) - q * growth)
        with np.errstate(over="ignore"):
            return Integrals(-shape * growth, constant, mean, np.expm1(second - 2 * first))


def all_integrals(kernels: Sequence[Kernel], cells: Array) -> list[Integrals]:
    """Return each kernel's integrals. Small, like kernels are done at once, as replicates are."""
    first, rows = kernels[0], [kernel.labelled for kernel in kernels]
    alike = all((k.pivot, k.prior) == (first.pivot, first.prior) for k in kernels)
    size = len(kernels) * (len(cells) + sum(len(own.label) for own in rows))
    if alike and len(first.labelled.count) == 1 and size < _WORTH_BATCHING:
        tails = Tails(infinity=np.concatenate([np.ravel(k.tails.infinity) for k in kernels]))
        others = first.unlabelled.replicates(np.zeros(len(kernels), int))
        batch = Kernel(first.pivot, first.prior, _as_replicates(rows), others, tails)
        if batch._conjugate or not any(kernel._conjugate for kernel in kernels):
            whole = vars(batch.integrals(cells)).values()
            return [Integrals(*(v[j : j + 1] for v in whole)) for j in range(len(kernels))]
    return [kernel.integrals(cells) for kernel in kernels]


def _as_replicates(sets: Sequence[Rows]) -> Rows:
    """Give each set of rows a replicate, in which the other sets' rows have no units."""
    rows = Rows.joined(sets)
    owner = np.repeat(np.arange(len(sets)), [len(own.label) for own in sets])
    own = owner == np.arange(len(sets))[:, None]
    return replace(rows.replicates(np.zeros(len(sets), int)), count=rows.count * own)


def _log_gamma_ratio(a: Array, s: float) -> Array:
    """Return log[Γ(a + s) / Γ(a) / a^s], or 0 where that moment does not exist.

    For large a the two log-gammas would cancel, so Stirling's series is subtracted term by term.
    """
    b = np.where(a + s > 0, a + s, a)
    if s in (-2, -1, 1, 2):  # Γ(a + 1) = a·Γ(a), so these are products of one or two factors.
        steps = {-2: (-1, -2), -1: (-1,), 1: (0,), 2: (0, 1)}[int(s)]
        return np.asarray(np.sign(s) * sum(np.log1p(np.where(b == a, 0, k / a)) for k in steps))
    stirling = (b - 0.5) * np.log1p((b - a) / a) - (b - a)
    stirling += (1 / b - 1 / a) / 12 - (b**-3 - a**-3) / 360 + (b**-5 - a**-5) / 1260
    direct = gammaln(b) - gammaln(a) - (b - a) * np.log(a)
    return np.asarray(np.where(np.minimum(a, b) > 100, stirling, direct))


def finite_power(tails: Tails, replicates: int) -> Integers:
    """Return how many of the first two moments are finite, for each replicate."""
    mean, variance = Moment(1).is_finite(tails), Moment(2).is_finite(tails)
    return np.asarray(np.zeros(replicates, int) + mean + variance)


def by_quadrature(integrand: Integrand, cells: Array, power: Integers) -> Integrals:
    """Integrate each cell's integrand, with θ's moments up to `power` for each replicate."""
    moments = np.empty((3, len(power), len(cells)))
    orders = np.minimum(np.arange(3), power[:, None])[:, None, :]

    def fill(part: slice, grid: Grid) -> None:
        y = integrand.coordinate.log_value(grid.nodes()[0])
        middle = y[:, grid.size // 2, None, None]
        log_powers = orders * (y[..., None] - middle)
        for run, nodes, log_terms, terms, peak in blocks(integrand, grid, cells[part]):
            if np.abs(log_powers).max() < 300:
                sums = np.log(terms @ np.exp(log_powers[:, nodes]))
            else:
                sums = logsumexp(log_terms[..., None] + log_powers[:, None, nodes], axis=2)
            zeroth, first, second = np.moveaxis(sums, -1, 0)
            moments[0, :, part][:, run] = zeroth + peak
            moments[1, :, part][:, run] = first - zeroth + middle[:, 0]
            moments[2, :, part][:, run] = second + zeroth - 2 * first

    for first in range(0, len(cells), _CELLS_PER_GRID):
        part = slice(first, first + _CELLS_PER_GRID)
        integrate(integrand, cells[part], power, partial(fill, part))
    constant = moments[0, :, 0].copy()
    with np.errstate(over="ignore"):
        spread = np.expm1(np.maximum(moments[2], 0))
    return Integrals(moments[0] - constant[:, None], constant, exp(moments[1]), spread)


def weight_integrand(concentration: Array, total: Array, counts: Integers) -> Integrand:
    """Return the Beta(a + |i|, total - a - |i|) densities of a weight, over its logit."""

    def evaluate(z: Array) -> tuple[Array, Array]:
        base = concentration[:, None] * z + total[:, None] * log_expit(-z)
        return base, np.repeat(z[:, None, :], counts.shape[1], axis=1)

    return Integrand(evaluate, Coordinate(0, 1), np.zeros(len(total)), 1.0, counts)


def tilted(integrand: Integrand, t: Array, of_log: bool) -> Integrand:
    """Return the integrand times exp(tθ), or times θ^t, with one t per replicate."""

    def evaluate(z: Array) -> tuple[Array, Array]:
        base, slopes = integrand.evaluate(z)
        y = integrand.coordinate.log_value(z)
        if of_log:
            return base + t[:, None] * y, slopes
        # Where θ overflows, the density that makes this expectation finite has long since won.
        beyond = (y > 300) & (t[:, None] > 0)
        return np.where(beyond, LOG_ZERO, base + t[:, None] * np.exp(np.minimum(y, 300))), slopes

    return replace(integrand, evaluate=evaluate)
