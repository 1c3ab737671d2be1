"""Log densities and tail probabilities in PyTensor, finite with their gradients far into the tails.

Each branch of a switch is fed a clipped input: the gradient of the branch not taken is still
computed, and a NaN there would spread.
"""

from math import lgamma, log, pi, sqrt
from typing import Any

import numpy as np
import pytensor.tensor as pt

from mixbayes.laws import Law, LogGamma

Tensor = Any


def log_pdf(law: Law, v: Tensor) -> Tensor:
    if isinstance(law, LogGamma):
        return law.k * v - _bounded_exp(v) - lgamma(law.k)
    return -0.5 * (v**2 + log(2 * pi))


def log_sf(law: Law, v: Tensor) -> Tensor:
    if not isinstance(law, LogGamma):
        return log_cdf(law, -v)
    if law.k == 1:
        return -_bounded_exp(v)
    edge = log(500)
    near, far = pt.clip(v, -300.0, edge), pt.maximum(v, edge)
    series, inverse = 1.0, pt.exp(-far)
    for order in range(5, 0, -1):
        series = 1 + (law.k - order) * inverse * series
    asymptotic = (law.k - 1) * far - _bounded_exp(far) - lgamma(law.k) + pt.log(series)
    return pt.switch(v < edge, pt.log(_upper_gamma(law.k, pt.exp(near))), asymptotic)


def log_cdf(law: Law, v: Tensor) -> Tensor:
    if isinstance(law, LogGamma) and law.k == 1:
        return pt.switch(v < -37, v, pt.log1mexp(-pt.exp(pt.clip(v, -37.0, 6.0))))
    if isinstance(law, LogGamma):
        near, far = pt.clip(v, -4.0, 6.0), pt.minimum(v, -4.0)
        series, x = 1.0, pt.exp(far)
        for order in range(6, 0, -1):
            series = 1 + x / (law.k + order) * series
        small = law.k * far - x - lgamma(law.k + 1) + pt.log(series)
        return pt.switch(v < -4, small, pt.log(_lower_gamma(law.k, pt.exp(near))))
    near, far = pt.maximum(v, -25.0), pt.minimum(v, -25.0)
    series = 1.0
    for order in range(9, 0, -2):
        series = 1 - order / far**2 * series
    asymptotic = log_pdf(law, far) + pt.log(series / -far)
    return pt.switch(v < -25, asymptotic, pt.log(pt.erfc(-near / sqrt(2)) / 2))


def log_between(law: Law, low: Tensor, high: Tensor) -> Tensor:
    """Return log P(low < v ≤ high), from the tail in which the interval lies."""
    # Both ends go through each tail at once, which halves the graph to compile.
    ends = pt.stack([low, high])
    above, below = log_sf(law, ends), log_cdf(law, ends)
    larger, smaller = pt.switch(low > 0, above[0], below[1]), pt.switch(low > 0, above[1], below[0])
    return larger + pt.log1mexp(pt.maximum(smaller - larger, -700.0))


def _bounded_exp(v: Tensor) -> Tensor:
    # A count of zero times an infinite term would be NaN.
    return pt.exp(pt.minimum(v, 600.0))


# Maxwell's k has closed forms. Numba cannot cache a graph that calls SciPy's incomplete gammas.
def _upper_gamma(k: float, x: Tensor) -> Tensor:
    if k == 1.5:
        return pt.erfc(pt.sqrt(x)) + 2 * pt.sqrt(x / pi) * pt.exp(-x)
    return pt.gammaincc(_double(k), x)


def _lower_gamma(k: float, x: Tensor) -> Tensor:
    if k == 1.5:
        return pt.erf(pt.sqrt(x)) - 2 * pt.sqrt(x / pi) * pt.exp(-x)
    return pt.gammainc(_double(k), x)


def _double(number: float) -> Tensor:
    # PyTensor would store 2.5 in single precision, and then take its log-gamma in that too.
    return pt.constant(np.float64(number))
