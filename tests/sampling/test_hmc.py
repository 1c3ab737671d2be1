"""Short Hamiltonian paths keep their density, even where it is not the normal one assumed."""

import numpy as np
from scipy import stats

from mixbayes.sampling.hmc import ShortPaths

SHAPES = np.array([2.0, 9.0])


def log_gammas(x):
    return SHAPES @ x - np.exp(x).sum(), SHAPES - np.exp(x)


def test_draws_from_the_density_stay_so():
    rng = np.random.default_rng(1)
    paths = ShortPaths(np.array([[1.1, 0], [0.2, 0.45]]), 0.85)
    before = np.log(rng.gamma(SHAPES, size=(20_000, 2)))
    with np.errstate(all="ignore"):
        after = np.array([paths.move(x, log_gammas, rng)[0] for x in before])
    assert 0.3 < (after != before).mean() < 0.9  # Both moves and refusals are at work.
    for column, shape in zip(after.T, SHAPES, strict=True):
        assert stats.kstest(column, stats.loggamma(shape).cdf).pvalue > 0.001


def test_a_divergent_path_is_refused_and_reported():
    start = np.log(SHAPES)
    with np.errstate(all="ignore"):
        end, diverged = ShortPaths(1e4 * np.eye(2), 0.85).move(
            start, log_gammas, np.random.default_rng(1)
        )
    assert diverged
    assert (end == start).all()
