"""The Gamma(k, 1) law's tails on the log scale, at a value whose logarithm is v."""

from math import pi

import numpy as np
import scipy.special as special

from mixbayes.support.arrays import Array
from mixbayes.support.numerics import bounded_exp, log, log1mexp


def log_cdf(k: Array | float, v: Array) -> Array:
    x = bounded_exp(v)
    cdf = special.gammainc(k, x)
    result = log(cdf)
    # Where that underflows, Kummer's series gives the logarithm directly.
    if (far := (cdf < 1e-290) | (v < -600)).any():
        k, v, x = (np.broadcast_to(values, far.shape)[far] for values in (k, v, x))
        result[far] = k * v - x - special.gammaln(k + 1) + np.log(special.hyp1f1(1, k + 1, x))
    return result


def log_sf(k: Array | float, v: Array) -> Array:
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


def quantile(k: Array | float, hazard: Array) -> Array:
    k, hazard = np.broadcast_arrays(k, hazard)
    x, early = np.empty(k.shape), hazard < 1
    x[early] = special.gammaincinv(k[early], -np.expm1(-hazard[early]))
    x[~early] = special.gammainccinv(k[~early], np.exp(-hazard[~early]))
    # Under a small shape x can underflow. There the first term of the series is exact.
    return np.where(x > 1e-100, log(x), (log1mexp(-hazard) + special.gammaln(k + 1)) / k)
