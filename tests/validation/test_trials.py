"""Calibration with covariates, late entry, competing risks and no labels."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mixbayes as mb
from mixbayes.validation import trials

PRIOR = "gamma(4,4)"


def calibrate(mixture, replicates=40, **options):
    return mb.calibrate(mixture, replicates=replicates, seed=1, progress=False, **options)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ({"competing": True, "cure": True}, {}),
        ({"formula": "log(x)"}, {}),
        ({"weight_formula": "C(lot)"}, {"covariates": {"lot": ["a", "b"]}}),
        ({}, {"entry": 0.8}),
        ({"components": 2}, {}),
    ],
    ids=["competing", "formula", "weight_formula", "entry", "unlabelled"],
)
@pytest.mark.slow
def test_each_feature_is_calibrated(model, options):
    result = calibrate(mb.Mixture("exponential", PRIOR, **model), **options)
    assert (result.attrs["verdict"], result.attrs["route"]) == ("calibrated", "importance")


@pytest.mark.slow
def test_all_the_features_together(command):
    flags = ["--competing", "--cure", "--unlabelled", "--entry=0.5", "--covariate=x=normal(0,1)"]
    flags += ["--formula=x", "--weight-formula=x", "--prior=effect=normal(0,0.3)"]
    result = command("calibrate", *flags, "--n=20", "--replicates=20", "--format=json").json()
    assert (result["verdict"], len(result["checks"])) == ("calibrated", 6)


@pytest.mark.slow
def test_competing_risks_that_factorise_are_checked_exactly():
    result = calibrate(mb.CompetingRisks(["rayleigh", "2=maxwell"], PRIOR), 500)
    assert (result.attrs["verdict"], result.attrs["route"]) == ("calibrated", "exact")


@pytest.mark.slow
def test_a_fit_that_ignores_late_entry_is_rejected(monkeypatch):
    stacked = trials.stacked
    monkeypatch.setattr(trials, "stacked", lambda tests: replace(stacked(tests), entry=None))
    result = calibrate(mb.Mixture("exponential", PRIOR), 30, entry=0.8)
    assert result.attrs["verdict"] == "miscalibrated"


def test_a_test_that_floating_point_cannot_hold_is_drawn_again():
    mixture = mb.Mixture("weibull(shape=10)", "lognormal(0,2)")
    result = calibrate(mixture, components=1, entry=1, stop=5)
    assert result.attrs["verdict"] == "calibrated"
    assert "set aside" in result.attrs["notes"][-1]


@pytest.mark.slow
def test_effects_larger_than_their_prior_allows_are_rejected():
    fitted, truth = (
        mb.Mixture("exponential", [PRIOR, f"effect=normal(0,{sd})"], formula="x") for sd in (0.1, 1)
    )
    assert calibrate(fitted, 30, truth=truth).attrs["verdict"] == "miscalibrated"


@pytest.mark.parametrize("second", [1, 3])
def test_without_labels_the_truth_is_the_prior_given_the_order(second):
    """Given that it is the smaller of two exponentials, one is exponential with both rates."""
    mixture = mb.Mixture("exponential", ["1=exponential(1)", f"2=exponential({second})"])
    model, _ = trials.model_of(mixture, 2, 10, unlabelled=True)
    values = trials.from_prior(model, np.random.default_rng(1), 5000)
    high, low = values["rate", "1"], values["rate", "2"]
    assert stats.kstest(low * (1 + second), "expon").pvalue > 1e-4
    assert stats.kstest(high - low, "expon").pvalue > 1e-4


@pytest.mark.slow
def test_the_command_gives_gamma_priors_only_to_positive_parameters(command):
    flags = ["--family=generalized-gamma", "--components=1", "--replicates=20"]
    text = " ".join(command("calibrate", *flags).out.split())
    assert "mu ~ normal(0,2); sigma ~ gamma(4,4); q ~ normal(0.5,1)" in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--entry=2"], "from 0 to 1"),
        (["--entry=0.5", "--stop=inf"], "finite stop"),
        (["--entry=0.5", "--method=exact"], "entered late"),
        (["--covariate=x=1,2"], "in no formula"),
        (["--formula=x", "--covariate=x"], "Give a distribution"),
        (["--formula=log(x)", "--covariate=x=normal(0,1)"], "not a finite number"),
        (["--unlabelled", "--prior=1=uniform(1,2)", "--prior=2=uniform(3,4)"], "almost never"),
    ],
)
def test_bad_usage(command, flags, message):
    result = command("calibrate", *flags)
    assert result.code == 2
    assert message in result.err
