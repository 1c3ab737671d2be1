"""A slice of `python -m benchmarks.truth`: default fits to simulated field tests."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.fields import END, FIELDS
from benchmarks.truth import one_test


def assert_covers(name, tests):
    covered = np.array([one_test(FIELDS[name], seed)[0][0] for seed in range(tests)])
    # Intervals that cover 85% of the time fail this once in a thousand.
    assert (covered.sum(axis=0) >= stats.binom.ppf(0.001, tests, 0.85)).all()


@pytest.mark.parametrize(
    "name",
    [
        "Weibull(0.5), 50,000 units",
        "Lognormal(3), 50,000 units",
        "Weibull(2), 400 of two vendors, late",
    ],
)
@pytest.mark.slow
def test_intervals_cover(name):
    assert_covers(name, 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["Weibull(1.5) with cure, 50,000 units", "Competing Weibulls(0.6, 3), 50,000 units"]
)
def test_intervals_cover_in_larger_models(name):
    assert_covers(name, 10)


@pytest.mark.parametrize("name", [n for n, f in FIELDS.items() if not (f.late or f.staggered)])
def test_the_simulated_failures_follow_the_stated_truth(name):
    field = FIELDS[name]
    data, _ = field.test(np.random.default_rng(0))
    failed = data.units - data.tally()["right"].sum()
    assert stats.binomtest(int(failed), field.units, field.failed_by(END)).pvalue > 1e-4
