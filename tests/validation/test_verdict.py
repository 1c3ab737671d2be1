"""The verdict rule, on independent draws whose true moments are known."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mixbayes as mb

SHAPE = np.array([9.0, 25.0])


def gamma_draws(seed=1, draws=1000):
    return {"x": np.random.default_rng(seed).gamma(SHAPE, size=(4, draws, 2))}


def test_a_right_closed_form_agrees_and_says_what_it_could_detect():
    result = mb.validate_draws(gamma_draws(), {"x": (SHAPE, SHAPE)})
    assert result.verdict == "agree"
    assert result.bound == pytest.approx(stats.norm.isf(0.001 / 2 / 4))
    assert result.detectable["mean"] == pytest.approx(result.bound / 4000**0.5, rel=0.1)
    assert result.detectable["variance"] == pytest.approx(
        result.bound * ((2 + 6 / 9) / 4000) ** 0.5, rel=0.15
    )
    np.testing.assert_allclose(result.estimates["exact"].loc["degroot", "x"], SHAPE + 1)


@pytest.mark.parametrize(
    ("means", "variances", "worst"),
    [
        ([9.75, 25], SHAPE, "mean of x[0]"),
        ([9, 23.75], SHAPE, "mean of x[1]"),
        (SHAPE, [9 * 1.3, 25], "variance of x[0]"),
        (SHAPE, [9, 25 * 0.7], "variance of x[1]"),
        (SHAPE, [9, -25], "variance of x[1]"),
    ],
)
def test_a_quarter_of_a_deviation_or_thirty_percent_disagrees(means, variances, worst):
    result = mb.validate_draws(gamma_draws(), {"x": (means, variances)})
    assert result.verdict == "disagree"
    assert worst in result.conclusion


def test_z_scores_are_standard_normal_for_a_right_closed_form():
    z = [
        mb.validate_draws(gamma_draws(seed, 500), {"x": (SHAPE, SHAPE)}).checks["z"]
        for seed in range(40)
    ]
    assert stats.kstest(np.ravel(z)[np.isfinite(np.ravel(z))], "norm").pvalue > 0.001


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_verdict_does_not_depend_on_the_unit(unit):
    plain = mb.validate_draws(gamma_draws(), {"x": (SHAPE, SHAPE)})
    scaled = mb.validate_draws(
        {"x": gamma_draws()["x"] * unit}, {"x": (SHAPE * unit, SHAPE * unit**2)}
    )
    np.testing.assert_allclose(scaled.checks["z"], plain.checks["z"], rtol=1e-6)


def test_short_unmixed_stuck_or_divergent_runs_are_inconclusive():
    def conclusion(draws):
        result = mb.validate_draws(draws, {"x": (SHAPE + 3, SHAPE)})
        assert result.verdict == "inconclusive"
        return result.conclusion

    assert "effective size" in conclusion(gamma_draws(draws=100))
    assert "R-hat" in conclusion({"x": gamma_draws()["x"] + np.arange(4)[:, None, None]})
    assert "x[1] never moved" in conclusion({"x": gamma_draws()["x"] * [1, 0] + [0, 28]})
    groups = {
        "posterior": xr.Dataset({"x": (("chain", "draw", "i"), gamma_draws()["x"])}),
        "sample_stats": xr.Dataset(
            {"diverging": (("chain", "draw"), np.arange(4000).reshape(4, -1) == 7)}
        ),
    }
    assert "diverged" in conclusion(xr.DataTree.from_dict(groups))


def test_moments_without_a_standard_error_are_skipped_and_said_to_be():
    rng = np.random.default_rng(1)
    draws = {name: 1 / rng.gamma(a, size=(4, 5000)) for name, a in {"x": 2.5, "y": 1.5}.items()}
    result = mb.validate_draws(draws, {"x": (1 / 1.5, 1 / 1.5**2 / 0.5), "y": (2, np.inf)})
    assert np.isnan(result.checks["z"]).values.ravel().tolist() == [False, True, True, True]
    assert "fourth moment may be infinite" in result.notes[0]
    assert "3 could not be checked" in result.conclusion
    assert mb.validate_draws(draws, {"y": (2, np.inf)}).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("draws", "closed_form", "message"),
    [
        (gamma_draws(), {"y": (1, 1)}, '"y", which the model does not have'),
        (gamma_draws(), {"x": (1, 1)}, r"shape \(\).*shape \(2,\)"),
        (gamma_draws(), {"x": 3.0}, "must be a pair"),
        (gamma_draws(), {"x": (SHAPE, [1, np.nan])}, "NaN among the variances"),
        (gamma_draws(), {}, "at least one entry"),
        ({"x": np.ones(4000)}, {"x": (1, 1)}, "a chain axis and a draw axis"),
        ({"x": np.ones((1, 4000))}, {"x": (1, 1)}, "fewer than 2 chains"),
        ({"x": np.full((2, 400), np.nan)}, {"x": (1, 1)}, "not all finite"),
        ([1.0, 2.0], {"x": (1, 1)}, "draws are a list"),
    ],
)
def test_bad_arguments(draws, closed_form, message):
    with pytest.raises(mb.InputError, match=message):
        mb.validate_draws(draws, closed_form)


def test_a_skipped_check_lets_no_gross_error_agree():
    # An inverse gamma of shape 3 has a variance, and no fourth moment. Its quantiles show that
    # plainly, where a random sample may not.
    mean, variance, rng = 0.5, 0.25, np.random.default_rng(1)
    quantiles = stats.invgamma(3).ppf((rng.permutation(20_000) + 0.5) / 20_000)
    draws = {"x": quantiles.reshape(4, -1), "y": rng.normal(size=(4, 5000))}
    for x, y, verdict in [
        ((mean, variance), (0, 1), "agree"),
        ((mean, 10 * variance), (0, 1), "inconclusive"),
        ((2 * mean, np.inf), (0, 1), "inconclusive"),
        ((mean, variance), (0, np.inf), "inconclusive"),
        ((mean, -variance), (0, 1), "disagree"),
        ((mean, variance), (-np.inf, -np.inf), "disagree"),
    ]:
        assert mb.validate_draws(draws, {"x": x, "y": y}).verdict == verdict, (x, y)
