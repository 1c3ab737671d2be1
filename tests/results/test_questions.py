"""Forecasts, membership, hazards, mean lives and the check of a fit, against closed forms."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mixbayes as mb
from benchmarks import questions
from tests.oracle import RIGHT_CENSORED, SCIPY, TWO, Oracle, failures, make_data

LONE = make_data(
    [*failures("A", 0.3, 0.5, 0.9, 1.4, 2.2, 0.7), (1, inf, None, 30), (2, inf, None, 20)]
)
RATE = stats.gamma(6, scale=1 / 76)


@pytest.mark.parametrize("route", ["exact", "integrate"])
def test_a_lone_exponential(route):
    fit = getattr(mb.Mixture("exponential"), route)(
        LONE, **({} if route == "exact" else {"seed": 1})
    )
    counts = np.arange(51)
    cdf = np.array(
        [RATE.expect(lambda r, k=k: stats.binom.cdf(k, 50, -np.expm1(-3 * r))) for k in counts]
    )
    forecast = fit.forecast(3).sel(horizon=3, component="")
    assert forecast["mean"] == pytest.approx((1 - cdf).sum(), abs=4 * forecast["mean_mcse"].item())
    assert [forecast["lower"], forecast["upper"]] == list(np.searchsorted(cdf, [0.05, 0.95]))
    names, quantiles = ["median", "lower", "upper"], RATE.ppf([0.5, 0.05, 0.95])
    for result, expected in (
        (fit.hazard(5), quantiles),
        (fit.mean_life(), 1 / quantiles[[0, 2, 1]]),
    ):
        for name, value in zip(names, expected, strict=True):
            assert (abs(result[name] - value) < 4 * result[f"{name}_mcse"]).all()
    later = fit.conditional_reliability(7, age=4)["mean"].item()
    assert later == pytest.approx((76 / 79) ** 6, abs=0.002)


@pytest.mark.parametrize("spec", SCIPY)
def test_mean_lives_are_scipys(spec):
    from mixbayes.distributions.families import parse_family
    from mixbayes.problem.causes import Lifetime, log_mean_life

    family = parse_family(spec)
    for point in ([0.4, 0.7, 0.3], [-0.3, -0.8, 0.9]):
        z = np.array(point[: len(family.parameters)])
        law = SCIPY[spec](
            *(v if p.real else np.exp(v) for p, v in zip(family.parameters, z, strict=True))
        )
        # SciPy gives some means that do not exist, so that is judged from the far tail.
        heavy = law.logpdf(1e31) > law.logpdf(1e30) - 2.0001 * np.log(10)
        found = np.exp(log_mean_life([Lifetime(family, z)]))
        assert found == pytest.approx(inf if heavy else law.mean(), rel=1e-4)


def test_an_infinite_mean_life_is_said_to_be():
    life = mb.Mixture("exponential", cure=True).fit(LONE).mean_life()
    assert np.isinf(life["median"].values).tolist() == [True, False]
    assert "never fail" in life.attrs["notes"][0]
    assert "tail is so long" in mb.Mixture("gumbel2").fit(LONE).mean_life().attrs["notes"][0]


def test_membership_keeps_the_sources_rows_and_columns():
    rows = [(t, name, "failed", 1) for t, _, name, _ in TWO] + [(2.0, "", "right", 3)] * 2
    frame = pd.DataFrame(rows, columns=["time", "component", "status", "count"]).iloc[::-1]
    frame["serial"] = [f"=S{at}" for at in range(len(frame))]
    result = mb.Mixture("exponential", "gamma(2,1.5)").fit(mb.read(frame)).membership()
    oracle = Oracle(RIGHT_CENSORED, dict.fromkeys("AB", ("exponential", "gamma(2,1.5)")))
    share = oracle.allocation("A") @ np.arange(7) / 6
    assert list(result.columns) == [*frame.columns, "p[A]", "p[B]"]
    assert list(result["serial"]) == list(frame["serial"])
    expected = np.where(frame["component"] == "", share, frame["component"] == "A")
    np.testing.assert_allclose(result["p[A]"], expected, atol=4 * result.attrs["mcse"])
    np.testing.assert_allclose(result["p[A]"] + result["p[B]"], 1)


def test_under_competing_risks_a_survivor_fails_by_the_causes_rates():
    data = make_data([*TWO, *failures("A", 1, 1, 1), (2, inf, None, 6)])
    fit = mb.CompetingRisks("exponential").fit(data)
    members, forecast = fit.membership(), fit.forecast(1e6)["mean"].squeeze()
    assert members["p[A]"][members["status"] == "right"].item() == pytest.approx(10 / 17, abs=0.005)
    np.testing.assert_allclose(forecast, [6, 6 * 10 / 17, 6 * 7 / 17], atol=0.03)


def test_very_many_ages_are_coarsened_without_moving_the_forecast():
    ages = np.random.default_rng(1).uniform(1, 3, 20_000)
    data = make_data([*failures("A", *ages[:400]), *((t, inf, None, 1) for t in ages[400:])])
    total, gained = (ages**2).sum() / 2, ((ages[400:] + 1) ** 2 - ages[400:] ** 2) / 2
    forecast = mb.Mixture("rayleigh").fit(data).forecast(1)
    expected = -special.expm1(-400 * np.log1p(gained / total)).sum()
    assert forecast["mean"][0, 0].item() == pytest.approx(expected, rel=0.004)


def test_the_forecasts_interval_covers():
    """`python -m benchmarks.questions` measures this and the next on more tests."""
    assert (
        stats.binomtest(round(80 * questions.forecast_coverage(80)), 80, 0.9, "less").pvalue > 0.001
    )


@pytest.mark.parametrize("name", ["Exponential, 40 failures", "Two Rayleighs, withdrawals"])
def test_the_right_family_is_seldom_flagged(name):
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


def test_a_flat_prior_on_few_failures_is_not_said_to_be_harmless():
    check = mb.Mixture("exponential", "jeffreys").fit(make_data(failures("A", 1, 2))).check()
    assert "A failed so seldom" in check.attrs["prior_conclusion"]


def test_a_prior_that_decides_is_named():
    for prior, sensitive in (
        ("gamma(30,100)", ["rate[A]"]),
        ("jeffreys", []),
        ("lognormal(0,9)", []),
    ):
        assert mb.Mixture("exponential", prior).fit(LONE).check().attrs["sensitive"] == sensitive


@pytest.mark.parametrize("kind", [mb.Mixture, mb.CompetingRisks])
def test_an_exponential_has_no_memory_where_survival_underflows(kind):
    fit = kind("exponential").fit(make_data(failures("A", *np.linspace(0.5, 1.5, 50))))
    rate = stats.gamma(50, scale=1 / 50)
    found = fit.conditional_reliability([5000, 5000.1], age=5000)["mean"].values
    np.testing.assert_allclose(found, [1, (1 + 0.1 / 50) ** -50], rtol=1e-3)
    assert fit.hazard(5000)["median"].item() == pytest.approx(rate.median(), rel=0.01)


def test_grouping_very_many_units_does_not_move_a_prediction():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2, 3000))
    lives = rng.exponential(size=(2, 3000)) * np.exp([x[0], 0.5 * x[0] - x[1]])
    cause = np.array(["A", "B"])[lives.argmin(axis=0)]
    frame = pd.DataFrame({"time": lives.min(axis=0), "component": cause, "u": x[0], "v": x[1]})
    model = mb.CompetingRisks("exponential", formula="u + v")
    fit = model.fit(mb.read(frame, covariates=["u", "v"]), seed=1)
    draws = fit.draws(300, seed=1)
    shifts = sum(
        np.multiply.outer(draws[f"effect:{name}"].values, own - own.mean())
        for name, own in zip("uv", x, strict=True)
    )
    rates = draws["rate"].values[..., None] * np.exp(-shifts)
    total = rates.sum(axis=1, keepdims=True)
    expected = (rates / total * -np.expm1(-total)).mean(axis=(0, 2))
    np.testing.assert_allclose(fit.incidence(1)["mean"][0], expected, atol=0.002)
    assert fit.reliability(1)["mean"].item() == pytest.approx(1 - expected.sum(), abs=0.002)
