"""The convolution and the allocation, where a plain FFT would fail."""

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

from mixbayes.routes.exact.allocation import Allocation, Lattice
from mixbayes.routes.exact.convolution import log_convolve, reflect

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


@pytest.mark.parametrize("spread", [1, 100, 400])
@pytest.mark.parametrize(
    ("rows", "sizes", "length", "first"),
    [
        (1, (257, 769), 1025, 0),
        (1, (1500, 321), 1700, 833),
        (1, (7000, 6500), 7000, 5001),
        (3, (40, 9), 60, 0),
        (50, (9, 30), 45, 0),
        (50, (30, 9), 20, 7),
    ],
)
def test_unequal_lengths_and_a_window(spread, rows, sizes, length, first):
    rng = np.random.default_rng(3)
    a, b = (rng.normal(0, spread, (rows, size)) for size in sizes)
    found = log_convolve(a, b, length, first)
    for k in np.unique(np.linspace(first, length - 1, 70).astype(int)):
        i = np.arange(max(k + 1 - sizes[1], 0), min(k + 1, sizes[0]))
        expected = np.logaddexp.reduce(a[:, i] + b[:, k - i], axis=1)
        np.testing.assert_allclose(found[:, k], expected, rtol=0, atol=1e-9)


def test_each_replicate_is_reflected_about_its_own_count():
    terms = np.array([[1.0, 2, 3], [4, 5, 6], [7, 8, 9]])
    off = -np.inf
    np.testing.assert_array_equal(
        reflect(terms, np.array([[0], [2], [4]]), (4,)),
        [[1, off, off, off], [6, 5, 4, off], [off, off, 9, 8]],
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
