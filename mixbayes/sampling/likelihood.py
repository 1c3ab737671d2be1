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
        return law.k * v - pt.exp(v) - lgamma(law.k)
    return -0.5 * (v**2 + log(2 * pi))


def log_sf(law: Law, v: Tensor) -> Tensor:
    if not isinstance(law, LogGamma):
        return log_cdf(law, -v)
    if law.k == 1:
        return -pt.exp(v)
    edge = log(500)
    near, far = pt.minimum(v, edge), pt.maximum(v, edge)
    series, inverse = 1.0, pt.exp(-far)
    for order in range(5, 0, -1):
        series = 1 + (law.k - order) * inverse * series
    asymptotic = (law.k - 1) * far - pt.exp(far) - lgamma(law.k) + pt.log(series)
    return pt.switch(v < edge, pt.log(pt.gammaincc(_double(law.k), pt.exp(near))), asymptotic)


def log_cdf(law: Law, v: Tensor) -> Tensor:
    if isinstance(law, LogGamma):
        x = pt.exp(pt.clip(v, -37.0, 6.0))
        near = pt.log1mexp(-x) if law.k == 1 else pt.log(pt.gammainc(_double(law.k), x))
        return pt.switch(v < -37, law.k * v - lgamma(law.k + 1), near)
    near, far = pt.maximum(v, -25.0), pt.minimum(v, -25.0)
    series = 1.0
    for order in range(9, 0, -2):
        series = 1 - order / far**2 * series
    asymptotic = log_pdf(law, far) + pt.log(series / -far)
    return pt.switch(v < -25, asymptotic, pt.log(pt.erfc(-near / sqrt(2)) / 2))


def log_between(law: Law, low: Tensor, high: Tensor) -> Tensor:
    """Return log P(low < v ≤ high), from the tail in which the interval lies."""
    larger = pt.switch(low > 0, log_sf(law, low), log_cdf(law, high))
    smaller = pt.switch(low > 0, log_sf(law, high), log_cdf(law, low))
    return larger + pt.log1mexp(pt.maximum(smaller - larger, -700.0))


def _double(number: float) -> Tensor:
    # PyTensor would store 1.5 in single precision, and then take its log-gamma in that too.
    return pt.constant(np.float64(number))
