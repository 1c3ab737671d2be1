"""Designs with covariates, late entry, competing risks or no labels."""

import json
import shlex

import numpy as np
import pytest

import mixbayes as mb
from mixbayes.study.design_file import read_design
from mixbayes.study.sample import one_sample

EVERYTHING = """
family = "exponential"
n = 60
formula = "log(volts)"
weight_formula = "vendor"
entry = "uniform(0,0.5)"
priors = "gamma(2,1)"
losses = "squared"
replicates = 2
covariates = {volts = "uniform(10,50)", vendor = ["a", "b"]}
censoring = {start = 0.3, stop = 4}

[[population]]
rate = [2, 0.5]
weight = [0.4, 0.6]
"effect:log(volts)" = [-1, 0]
"odds:vendor[T.b]" = 0.5
"""
PLAIN = (
    'family = "exponential"\nn = 60\npriors = "gamma(2,1)"\nreplicates = 2\ncensoring.stop = 3\n'
)
COMPETING = PLAIN + "competing = true\npopulation.rate = [1, 0.5]"
UNLABELLED = PLAIN + "unlabelled = true\npopulation = {rate = [5, 0.5], weight = [0.5, 0.5]}"
UNSEEN = PLAIN + "entry = [0, 1]\npopulation = {rate = [1e-9, 1], weight = [0.5, 0.5]}"


@pytest.mark.parametrize(
    "text",
    [pytest.param(EVERYTHING, marks=pytest.mark.slow), COMPETING, UNLABELLED, UNSEEN],
    ids=range(4),
)
def test_fit_reads_the_studys_replicates_with_the_flags_that_are_printed(command, tmp_path, text):
    (path := tmp_path / "design.toml").write_text(text)
    file, fits = tmp_path / "test.csv", []
    for replicate in (1, 2):
        said = command("simulate", path, "--replicate", replicate, "--out", file).err
        flags = shlex.split(said.partition("Fit it with")[2])
        fit = command("fit", file, *flags, "--prior=gamma(2,1)", "--format=json")
        assert "warning" not in fit.err
        fits.append({(r["parameter"], r["component"]): r for r in fit.json()["summary"]})
    cells = command("study", path, "--format=json", "--no-intervals").json()["cells"]
    cells = {(c["parameter"], c["component"]): c for c in cells if c["loss"] == "squared"}
    assert cells.keys() == fits[0].keys()
    for key, cell in cells.items():
        # A replicate is integrated to 0.015 of a posterior standard deviation.
        error = 4 * 0.015 * cell["risk"] ** 0.5
        assert cell["estimate"] == pytest.approx(np.mean([f[key]["mean"] for f in fits]), abs=error)


def test_competing_exponentials_against_their_conjugate_posterior():
    design = {"family": "exponential", "competing": True, "population": {"rate": [1, 0.5]}}
    design |= {"n": 40, "censoring": {"stop": 1}, "priors": "gamma(2,1)", "losses": "squared"}
    result = mb.run_study(design, replicates=20, progress=False).squeeze()
    assert result.attrs["route"] == "exact"
    means = []
    for number in range(1, 21):
        frame = one_sample(read_design(design), 1, None, number, seed=1)[0]
        failures = np.array([frame["count"][frame["component"] == j].sum() for j in "12"])
        means.append((2 + failures) / (1 + frame["time"] @ frame["count"]))
    assert result["estimate"].values == pytest.approx(np.mean(means, axis=0), rel=1e-9)


@pytest.mark.parametrize("never", [0, 0.02])
def test_predictive_coverage_is_of_the_first_failure(never):
    design = {"family": "exponential", "competing": True, "population": {"rate": [1, 0.5]}}
    if never:
        design |= {"cure": True, "population": {"rate": [1, 0.5], "weight": never}}
    design |= {"n": 400, "censoring": {"stop": 9}, "priors": "gamma(2,1)", "level": 0.5}
    result = mb.run_study(design, replicates=2, progress=False).squeeze()
    # Two values lie one standard error either side of their mean, in some order.
    lower, upper = (
        result[name].item() + np.array([-1, 1]) * result[f"{name}_mcse"].item()
        for name in ("predictive_lower", "predictive_upper")
    )
    share = (1 - never) * np.mean(np.exp(-1.5 * lower) - np.exp(-1.5 * upper))
    assert result["predictive_coverage"].item() == pytest.approx(share, rel=1e-9)


def test_covariates_leave_out_the_predictive_measures_and_a_folder_resumes(command, tmp_path):
    (path := tmp_path / "design.toml").write_text(EVERYTHING)
    arguments = "study", path, "--out", tmp_path / "study", "--format=json"
    first = command(*arguments).json()
    assert first["predictive"] == []
    assert any("predictive measures are left out" in note for note in first["notes"])
    assert command(*arguments).json() == first
    path.write_text(EVERYTHING.replace("uniform(0,0.5)", "uniform(0,0.6)"))
    assert "differs in: model" in command(*arguments).err


def test_keys_that_add_nothing_leave_a_design_as_it_was(design):
    assert read_design(design | {"competing": False, "unlabelled": False}) == read_design(design)


X = {"formula": "x", "covariates": {"x": [1, 2]}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"competing": True}, "weight: competing risks have no weights"),
        (
            {"unlabelled": True, "population": {"rate": [1, 2], "weight": [0.5, 0.5]}},
            "0.693, 0.347",
        ),
        ({"entry": [0, 2]}, "entry: a unit could enter at or after"),
        ({"entry": "gamma(2,2)"}, "entry: a unit could enter at or after"),
        ({"entry": "normal(0,1)"}, "entry: normal(0,1) allows negative"),
        ({"entry": 1, "censoring": {"failures": 5}}, "entry: a test that ends at a failure"),
        ({"entry": 1, "sizes": "fixed"}, "sizes: under competing risks, late entry"),
        ({"formula": "x"}, "covariates.x: it is missing"),
        ({"formula": "open(x)"}, "formula: in the formula"),
        ({"formula": "time", "covariates": {"time": [1, 2]}}, "cannot have a covariate of this"),
        ({"covariates": {"x": [1, 2]}}, "covariates.x: no formula uses"),
        (X, "effect:x: it is missing"),
        (X | {"covariates": {"x": "jeffreys"}}, "covariates.x: a column cannot be drawn"),
        (X | {"covariates": {"x": ["1", "2"]}}, "covariates.x[1]: a data file would not give"),
        (X | {"covariates": {"x": [1]}}, "the same for every unit"),
        (X | {"covariates": {"x": ["a", "b", "c"]}, "n": [2, 9]}, "every level to occur"),
    ],
    ids=lambda value: json.dumps(value)[:40],
)
def test_a_mistake_is_named_by_its_key(design, keys, message):
    with pytest.raises(mb.InputError) as error:
        read_design(design | keys)
    assert message in str(error.value)
