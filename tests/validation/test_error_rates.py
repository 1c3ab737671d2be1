"""The verdict's error rates on skewed, discrete, correlated and heavy-tailed draws."""

import csv
import io
import json

import numpy as np
import pytest
from scipy import optimize, signal, special, stats

import mixbayes as mb
from benchmarks.verdict import CASES, SIZES, verdicts
from mixbayes.report.formats import as_csv, as_json
from mixbayes.report.validate import validation_document
from mixbayes.validation.limits import effective_size, margin

SHAPE = 4, 1000
HALVED = "inverse gamma(3), half the variance"


def normal():
    return np.random.default_rng(1).normal(size=SHAPE)


@pytest.mark.slow
def test_right_closed_forms_are_seldom_refuted_and_usually_agree():
    counts = {name: verdicts(case, 4000, 100) for name, case in CASES.items() if name != HALVED}
    alarms = sum(count["disagree"] for count in counts.values())
    assert alarms <= stats.binom.isf(0.001, 100 * len(counts), 0.001)
    assert {name for name, count in counts.items() if count["agree"] < 90} == set()


@pytest.mark.parametrize("size", SIZES)
def test_half_of_a_heavy_tailed_variance_seldom_agrees(size):
    assert verdicts(CASES[HALVED], size, 60)["agree"] <= 15


@pytest.mark.parametrize("events", [1, 40, 2000, 3999])
def test_an_indicators_limit_is_that_of_the_binomial_likelihood_ratio(events):
    share = events / 4000

    def excess(p):
        return 8000 * special.rel_entr([share, 1 - share], [p, 1 - p]).sum() - 3.5**2

    series = (np.arange(4000) < events).astype(float)
    limit = optimize.brentq(excess, share, 1 - 1e-15, xtol=1e-15)
    assert margin(series, 1.0, 4000, 3.5) == pytest.approx(limit - share, rel=1e-4)


def test_an_outlier_does_not_hide_correlation():
    series = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=(4, 20_000)))
    series[0, 0] = 1e4
    assert effective_size(series) == pytest.approx(80_000 * (1 - 0.5) / (1 + 0.5), rel=0.1)


def test_what_was_not_checked_is_listed_and_named():
    quantiles = stats.invgamma(3).ppf((np.random.default_rng(1).permutation(4000) + 0.5) / 4000)
    draws = {"x": quantiles.reshape(SHAPE), "y": normal()}
    result = mb.validate_draws(draws, {"x": (0.5, 0.25), "y": (0, 1)})
    assert result.verdict == "agree"
    assert "1 could not be checked: the variance of x" in result.conclusion
    listed = [{"parameter": "x", "component": "", "moment": "variance"}]
    document = validation_document(result)
    assert result.unchecked == json.loads(as_json(document))["unchecked"] == listed
    rows = csv.DictReader(io.StringIO(as_csv(document)))
    assert [row["moment"] for row in rows if row["table"] == "unchecked"] == ["variance"]

    refuted = mb.validate_draws(draws, {"x": (0.5, 0.125)})
    assert (refuted.verdict, refuted.unchecked) == ("disagree", [])
    assert json.loads(as_json(validation_document(refuted)))["unchecked"] == []
    assert "unchecked" not in as_csv(validation_document(refuted))


@pytest.mark.parametrize("kind", [bool, int, float])
@pytest.mark.parametrize(("p", "events"), [(0.001, 0), (0.001, 1), (0.999, 3998), (0.5, 2000)])
def test_likely_counts_of_an_indicator_agree(kind, p, events):
    draws = (np.random.default_rng(1).permutation(4000) < events).reshape(SHAPE).astype(kind)
    stated = {"z": (p, p * (1 - p))}
    assert mb.validate_draws({"z": draws, "x": normal()}, stated | {"x": (0, 1)}).verdict == "agree"
    if events or kind is not float:
        assert mb.validate_draws({"z": draws}, stated).verdict == "agree"


@pytest.mark.parametrize(("kind", "claim"), [(int, (0.01, 0.0099)), (float, (0, 1e-12))])
def test_what_should_have_moved_and_did_not_is_inconclusive(kind, claim):
    result = mb.validate_draws({"z": np.zeros(SHAPE, kind), "x": normal()}, {"z": claim})
    assert result.verdict == "inconclusive"
    assert "z never moved" in result.conclusion


def test_chains_stuck_at_different_counts_are_inconclusive():
    counts = np.zeros(SHAPE, int) + np.arange(4)[:, None]
    result = mb.validate_draws({"x": normal(), "counts": counts}, {"x": (0, 1)})
    assert result.verdict == "inconclusive"
    assert "the chains disagree about counts" in result.conclusion


def test_a_disagreement_is_not_blamed_on_the_closed_form_while_counts_are_stuck():
    draws = {"x": normal(), "counts": np.zeros((*SHAPE, 2), int) + np.array([3, 5])}
    assert mb.validate_draws(draws, {"x": (0, 1)}).verdict == "agree"
    result = mb.validate_draws(draws, {"x": (1, 1)})
    assert result.verdict == "inconclusive"
    assert "counts never moved" in result.conclusion
    assert "AllocationStep" in result.conclusion
    assert mb.validate_draws({"x": draws["x"]}, {"x": (1, 1)}).verdict == "disagree"
