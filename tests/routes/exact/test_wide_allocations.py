"""Few failures among very many survivors: the allocation is then spread over all its cells."""

from math import inf

import numpy as np
import pytest
from scipy import special, stats

import mixbayes as mb
from mixbayes.routes.exact.splitting import draw_splits
from tests.oracle import make_data

FAILURES, TIME, SURVIVORS = {"A": 40, "B": 12, "C": 25}, 0.5, 30_000


@pytest.fixture(scope="module")
def posterior():
    rows = [(TIME, TIME, name, count) for name, count in FAILURES.items()]
    return mb.Mixture("exponential").exact(make_data([*rows, (1.0, inf, None, SURVIVORS)]))


@pytest.mark.slow
def test_quantiles_are_those_of_the_mixture_of_gammas_and_betas(posterior):
    i, total = np.arange(SURVIVORS + 1), SURVIVORS + sum(FAILURES.values()) + 3
    for name, r in FAILURES.items():
        chance = posterior.allocation().sel(component=name).values
        assert (chance > 1e-7).sum() > 20_000
        for probability in (0.001, 0.5, 0.999):
            rate, weight = posterior.quantile(probability).sel(component=name).values
            below = [
                special.gammainc(r, rate * (r * TIME + i)),
                special.betainc(r + 1 + i, total - r - 1 - i, weight),
            ]
            assert below @ chance == pytest.approx([probability] * 2, abs=1e-9)


def test_draws_follow_the_marginals(posterior):
    draws, edges = posterior.draws(8000, seed=1), posterior.quantile(np.arange(1, 10) / 10)
    for parameter in ("rate", "weight"):
        for name in FAILURES:
            tenth = np.searchsorted(edges.loc[:, parameter, name], draws[parameter].loc[:, name])
            assert stats.chisquare(np.bincount(tenth)).pvalue > 0.001 / 6


@pytest.mark.parametrize("spike", [0, 8], ids=["smooth", "mostly refused"])
def test_splits_of_many_totals_have_the_stated_distribution(spike):
    rng, i = np.random.default_rng(1), np.arange(5000)
    a = 3 * np.cos(i / 300) + 0.2 * i + spike * (i % 97 == 0)
    b = -(((i[:4000] - 1500) / 900) ** 2) + 0.2 * i[:4000]
    totals = rng.integers(0, 8999, size=6000)
    splits = draw_splits(a, b, totals[:, None], -0.2, rng)[:, 0]
    ranks = []
    for total, split in zip(totals, splits, strict=True):
        possible = i[(i <= total) & (total - i < len(b))]
        chance = special.softmax(a[possible] + b[total - possible])
        ranks.append(
            chance[possible < split].sum() + rng.random() * chance[possible == split].item()
        )
    assert stats.kstest(ranks, "uniform").pvalue > 0.001
