from math import inf

import numpy as np
import pytest

import mixbayes as mb
from tests.oracle import failures, make_data


def decided(prior, failed):
    data = make_data(failures("A", *np.linspace(0.5, 1.5, failed)))
    return mb.Mixture("exponential", prior).fit(data).summary().attrs["prior_decides"]


# A gamma(a, b) prior on a rate is worth a failures in b units of time.
@pytest.mark.parametrize(
    ("prior", "failed", "expected"),
    [
        ("jeffreys", 2, ["rate[A]"]),
        ("uniform", 2, ["rate[A]"]),
        ("gamma(0.001,0.001)", 2, ["rate[A]"]),
        ("jeffreys", 8, []),
        ("gamma(20,20)", 20, ["rate[A]"]),
        ("gamma(20,20)", 200, []),
        # Worth only a tenth of the data, but it pulls the rate down by three standard deviations.
        ("gamma(10,40)", 100, ["rate[A]"]),
        ("uniform(0,0.5)", 100, ["rate[A]"]),
    ],
)
def test_a_prior_decides_where_it_is_worth_much_or_pulls_far(prior, failed, expected):
    assert decided(prior, failed) == expected


def test_the_data_can_settle_early_reliability_and_leave_the_weight_to_the_prior():
    # A steady rate of failures fixes weight × rate, and neither alone.
    data = make_data([*failures("A", *np.linspace(0.01, 1, 100)), (1, inf, None, 9900)])
    fit = mb.Mixture("exponential", cure=True).fit(data)
    assert "weight[A]" in fit.summary().attrs["prior_decides"]
    result = fit.reliability([0.5, 1000])
    assert result.attrs["prior_decides"] == ["the reliability at 1,000"]
    assert result.attrs["notes"][-1].startswith("The prior decides the reliability at 1,000:")
