"""Standard laws: the distribution of a lifetime's logarithm, once it is shifted and stretched.

Every probability is a logarithm, and stays accurate far into both tails.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import pi

import numpy as np
import scipy.special as special

from mixbayes.support.arrays import Array
from mixbayes.support.numerics import LOG_ZERO, bounded_exp, exp, log, log1mexp

Function = Callable[[Array], Array]
Size = int | tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Law:
    """The distribution of a variable v that ranges over the real line.

    Attributes:
        quantile: Maps a cumulative hazard, -log P(V > v), to v. Unlike a probability, that keeps
            its digits in both tails.
        sampler: Gives random draws, where there is a quicker way than through `quantile`.
    """

    log_pdf: Function
    log_cdf: Function
    log_sf: Function
    quantile: Function
    sampler: Callable[[np.random.Generator, Size], Array] | None = None

    def draw(self, rng: np.random.Generator, size: Size) -> Array:
        if self.sampler:
            return self.sampler(rng, size)
        return self.quantile(rng.standard_exponential(size))

    def log_between(self, low: Array, high: Array) -> Array:
        """Return log P(low < v ≤ high), from whichever tail keeps the difference accurate."""
        if np.all(np.isposinf(high)):
            return np.maximum(self.log_sf(low), LOG_ZERO)
        if np.all(np.isneginf(low)):
            return np.maximum(self.log_cdf(high), LOG_ZERO)
        above, below = self.log_sf(low), self.log_cdf(high)
        with np.errstate(invalid="ignore"):
            ratio = np.where(above < below, self.log_sf(high) - above, self.log_cdf(low) - below)
        return np.asarray(np.fmax(np.minimum(above, below) + log1mexp(ratio), LOG_ZERO))

    def mirrored(self) -> "Law":
        """Return the law of -v."""
        return Law(
            log_pdf=lambda v: self.log_pdf(-v),
            log_cdf=lambda v: self.log_sf(-v),
            log_sf=lambda v: self.log_cdf(-v),
            quantile=lambda hazard: -self.quantile(-log1mexp(-hazard)),
            sampler=lambda rng, size: -self.draw(rng, size),
        )


# The logarithm of a standard exponential variable.
EXTREME_VALUE = Law(
    log_pdf=lambda v: v - bounded_exp(v),
    # Below -37, log(1 - exp(-e^v)) is v to within rounding.
    log_cdf=lambda v: np.where(v < -37, v, log1mexp(-bounded_exp(v))),
    log_sf=lambda v: -bounded_exp(v),
    quantile=log,
    sampler=lambda rng, size: log(rng.standard_gamma(1.0, size)),
)

GAUSSIAN = Law(
    log_pdf=lambda v: -0.5 * (v**2 + np.log(2 * pi)),
    log_cdf=special.log_ndtr,
    log_sf=lambda v: special.log_ndtr(-v),
    quantile=lambda hazard: -special.ndtri_exp(-hazard),
    sampler=lambda rng, size: rng.standard_normal(size),
)

LOGISTIC = Law(
    log_pdf=lambda v: v + 2 * special.log_expit(-v),
    log_cdf=special.log_expit,
    log_sf=lambda v: special.log_expit(-v),
    quantile=lambda hazard: hazard + log1mexp(-hazard),
)


def log_gamma(k: Array | float) -> Law:
    """Return the law of the logarithm of a Gamma(k, 1) variable."""
    if np.ndim(k) == 0 and k == 1:
        return EXTREME_VALUE
    return Law(
        log_pdf=lambda v: k * v - bounded_exp(v) - special.gammaln(k),
        log_cdf=partial(_gamma_log_cdf, k),
        log_sf=partial(_gamma_log_sf, k),
        quantile=partial(_gamma_quantile, k),
        sampler=lambda rng, size: log(rng.standard_gamma(k, size)),
    )


def proportional_hazards(
    log_factor: Array, log_hazard: Function, slope: Function, inverse: Function
) -> Law:
    """Return the law whose cumulative hazard is exp(log_factor + log_hazard(v)).

    `slope` is the logarithm of the derivative of exp(log_hazard), and `inverse` undoes that
    exponential.
    """
    return Law(
        log_pdf=lambda v: log_factor + slope(v) - bounded_exp(log_factor + log_hazard(v)),
        log_cdf=lambda v: EXTREME_VALUE.log_cdf(log_factor + log_hazard(v)),
        log_sf=lambda v: -bounded_exp(log_factor + log_hazard(v)),
        quantile=lambda hazard: inverse(log(hazard) - log_factor),
    )


def burr(log_power: Array) -> Law:
    """Return the law whose survival is (1 + e^v)^-power."""
    return proportional_hazards(log_power, _log_softplus, special.log_expit, _log_expm1_exp)


def _log_softplus(v: Array) -> Array:
    """Return log log(1 + e^v)."""
    return np.where(v < -37, v, log(np.logaddexp(0, v)))


def _log_expm1_exp(u: Array) -> Array:
    """Return log(exp(e^u) - 1), the inverse of `_log_softplus`."""
    return np.where(u < -37, u, exp(u) + log1mexp(-exp(u)))


def _gamma_log_cdf(k: Array | float, v: Array) -> Array:
    x = bounded_exp(v)
    cdf = special.gammainc(k, x)
    result = log(cdf)
    # Where that underflows, Kummer's series gives the logarithm directly.
    if (far := (cdf < 1e-290) | (v < -600)).any():
        k, v, x = (np.broadcast_to(values, far.shape)[far] for values in (k, v, x))
        result[far] = k * v - x - special.gammaln(k + 1) + np.log(special.hyp1f1(1, k + 1, x))
    return result


def _gamma_log_sf(k: Array | float, v: Array) -> Array:
    x = bounded_exp(v)
    if np.ndim(k) == 0 and k == 1.5:  # Maxwell's has a closed form, several times as quick.
        return np.asarray(np.log(special.erfcx(np.sqrt(x)) + 2 * np.sqrt(x / pi)) - x)
    survival = special.gammaincc(k, x)
    result = log(survival)
    # Where that underflows, Legendre's continued fraction converges in a few terms.
    if (far := survival < 1e-290).any():
        k, x = (np.broadcast_to(values, far.shape)[far] for values in (k, x))
        fraction = x + 17 - k
        for n in range(8, 0, -1):
            fraction = x + 2 * n - 1 - k - n * (n - k) / fraction
        result[far] = k * np.log(x) - x - special.gammaln(k) - np.log(fraction)
    return result


def _gamma_quantile(k: Array | float, hazard: Array) -> Array:
    k, hazard = np.broadcast_arrays(k, hazard)
    x, early = np.empty(k.shape), hazard < 1
    x[early] = special.gammaincinv(k[early], -np.expm1(-hazard[early]))
    x[~early] = special.gammainccinv(k[~early], np.exp(-hazard[~early]))
    # Under a small shape x can underflow. There the first term of the series is exact.
    return np.where(x > 1e-100, log(x), (log1mexp(-hazard) + special.gammaln(k + 1)) / k)
