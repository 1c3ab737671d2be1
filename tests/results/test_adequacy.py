"""The check of a fit passes the right family, and says where a wrong one fails."""

import numpy as np
import pytest

import mixbayes as mb
from benchmarks import questions
from tests.oracle import failures, make_data


@pytest.mark.parametrize("name", ["Exponential, 40 failures", "Two Rayleighs, withdrawals"])
@pytest.mark.slow
def test_the_right_family_is_seldom_flagged(name):
    """`python -m benchmarks.questions` measures this on more tests."""
    assert questions.flagged(*questions.RIGHT[name], tests=60) <= 0.05


def test_wear_out_is_flagged_and_placed():
    assert questions.flagged(*questions.WRONG["Exponential, 40 Weibull(3) failures"], tests=20) == 1
    rng = np.random.default_rng(1)
    data = make_data(
        [*failures("A", *rng.exponential(size=40)), *failures("B", *rng.weibull(4, 40))]
    )
    result = mb.Mixture("exponential").fit(data).check()
    assert (result["component_p_value"] < 0.01).values.tolist() == [False, True]
    assert "where B has 8 failures" in result.attrs["conclusion"]
    np.testing.assert_allclose(result["observed"].sum("stretch"), 40)
    np.testing.assert_allclose(result["expected"].sum("stretch"), 40, rtol=0.02)


def test_the_earliest_failures_have_a_stretch_of_their_own():
    quantiles = -np.log1p(-(np.arange(388) + 0.5) / 388)
    data = make_data(failures("A", *quantiles, *np.linspace(1e-5, 1e-4, 12)))
    result = mb.Mixture("exponential").fit(data).check().isel(component=0, stretch=0)
    # The first 20 failures hold the 12 early ones, and only 8 of the exponential's.
    assert result["observed"] == 20
    assert result["expected"] == pytest.approx(8, rel=0.1)
