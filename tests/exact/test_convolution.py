"""The convolution and the allocation, where a plain FFT would fail."""

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from mixbayes.exact.allocation import Allocation, Lattice
from mixbayes.exact.convolution import log_convolve

SHAPES = {
    "flat": lambda i: np.zeros(len(i)),
    "steep": lambda i: -3.0 * i,
    "factorial": lambda i: -gammaln(i + 1),
    "spike and plateau": lambda i: gammaln(i + 301) - gammaln(i + 1) - 300 * np.log(0.5 + i),
    "two peaks": lambda i: np.logaddexp(-(((i - 500) / 30) ** 2), -50 - ((i - 4500) / 90) ** 2),
    "rough": lambda i: np.random.default_rng(1).normal(0, 30, len(i)),
}


@pytest.mark.parametrize("first", SHAPES)
@pytest.mark.parametrize("second", ["flat", "factorial", "spike and plateau"])
@pytest.mark.parametrize("size", [50, 6000])
def test_every_entry_is_accurate(first, second, size):
    i = np.arange(size)
    a, b = SHAPES[first](i), SHAPES[second](i)
    at = np.unique(np.r_[:20, np.linspace(0, size - 1, 100).astype(int)])
    expected = [logsumexp(a[: k + 1] + b[k::-1]) for k in at]
    np.testing.assert_allclose(
        log_convolve(a[None], b[None], size)[0, at], expected, rtol=0, atol=1e-9
    )


def test_a_long_convolution_obeys_the_binomial_theorem():
    i = np.arange(100_000)
    found = log_convolve(-gammaln(i + 1)[None], (i * np.log(2) - gammaln(i + 1))[None], len(i))
    np.testing.assert_allclose(found[0], i * np.log(3) - gammaln(i + 1), rtol=0, atol=1e-8)


def test_replicates_and_several_axes():
    a, b = np.random.default_rng(2).normal(0, 200, (2, 5, 2, 3, 6))
    a[:, 1, :, 3:] = -np.inf
    found = log_convolve(a, b, 6)
    for x, y, z in np.ndindex(2, 3, 6):
        terms = a[:, : x + 1, : y + 1, : z + 1] + b[:, x::-1, y::-1, z::-1]
        np.testing.assert_allclose(found[:, x, y, z], logsumexp(terms, axis=(1, 2, 3)), atol=1e-9)


@pytest.mark.parametrize(
    "shapes",
    [
        ("factorial", "factorial", "steep"),
        ("spike and plateau",) * 3,
        ("two peaks", "two peaks", "factorial"),
        ("rough", "flat", "steep", "spike and plateau"),
    ],
)
def test_dropped_terms_are_negligible(shapes):
    m = 2500
    terms = [SHAPES[name](np.arange(m + 1)) for name in shapes]
    rest = terms[1]
    for other in terms[2:]:
        rest = np.array([np.logaddexp.reduce(rest[: k + 1] + other[k::-1]) for k in range(m + 1)])
    joint = terms[0] + rest[::-1]
    allocation = Allocation([t[None] for t in terms], Lattice(np.array([[m]])), depth=40.0)
    assert allocation.log_total[0] == pytest.approx(logsumexp(joint), abs=1e-9)
    expected = np.exp(joint - logsumexp(joint))
    np.testing.assert_allclose(np.exp(allocation.log_probabilities[0][0]), expected, 1e-8, 1e-17)
    shares = allocation.draw(np.random.default_rng(1), 2000)[..., 0]
    assert (shares.sum(axis=0) == m).all()
    mean = expected @ np.arange(m + 1)
    error = np.sqrt(expected @ (np.arange(m + 1) - mean) ** 2 / 2000)
    assert abs(shares[0].mean() - mean) <= 4 * error + 1e-9
