"""Numbers in sentences."""

from math import inf

import pytest

from mixbayes.report.rounding import amounts, percentages, supported


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ((674.6, 580.0, 784.2), ["670", "580", "780"]),
        ((42.43, 40.31, 44.38), ["42.4", "40.3", "44.4"]),
        ((151.2, 10.64, 635.4), ["150", "11", "640"]),
        ((12345.6, 8412.0, inf), ["12,000", "8,400", "infinity"]),
        ((3.14e-9, 2.01e-9, 5.5e-9), ["3.1e-09", "2.0e-09", "5.5e-09"]),
    ],
)
def test_the_interval_sets_the_digits(values, shown):
    assert amounts(dict(zip(("median", "lower", "upper"), values, strict=True)), "median") == shown


def test_a_large_monte_carlo_error_takes_digits_away():
    assert [supported(674.6, 20, error) for error in (0.3, 30, 3000)] == ["675", "670", "700"]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ((0.908, 0.762, 0.9997), ["91%", "76%", "99.97%"]),
        ((0.99441, 0.99238, 0.99612), ["99.44%", "99.24%", "99.61%"]),
        ((0.5, 0, 1), ["50%", "under 0.0001%", "over 99.9999%"]),
    ],
)
def test_no_share_is_rounded_to_certainty(values, shown):
    assert percentages(dict(zip(("mean", "lower", "upper"), values, strict=True)), "mean") == shown
