"""Progressive, doubly type II and random censoring, against exponential order statistics."""

import io

import numpy as np
import pandas as pd
import pytest

import mixbayes as mb
from mixbayes.study.blocks import StudyBlock, draw_block
from mixbayes.study.design_file import read_design

LONE = {"family": "exponential", "population": {"rate": 1}, "n": 10, "replicates": 400}


def drawn(**censoring):
    return draw_block(
        read_design(LONE | {"censoring": censoring}), StudyBlock(0, 10, 0, 400), 1, False
    )


def near(values, expected):
    return np.all(np.abs(values.mean(axis=0) - expected) < 4 * values.std(axis=0) / 20)


def failure_times(rows):
    return rows.lower[rows.has_status("failed") & (rows.count > 0)].reshape(400, -1)


@pytest.mark.parametrize(
    ("censoring", "at_risk"),
    [
        ({"removed": [3, 0, 2, 1]}, [10, 6, 5, 2]),
        ({"removed": "first", "failures": 0.35}, [10, 3, 2, 1]),
        ({"removed": "even", "failures": 3}, [10, 7, 4]),
        ({"failures": 0.3}, [10, 9, 8]),
    ],
)
def test_each_gap_between_failures_suits_the_units_at_risk(censoring, at_risk):
    rows = drawn(**censoring)
    assert near(np.diff(np.sort(failure_times(rows)), prepend=0) * at_risk, 1)
    assert set(rows.count.sum(axis=1)) == {10}
    # The total time on test is the same sum of gaps.
    assert near((rows.count * rows.lower).sum(axis=1), len(at_risk))


def test_doubly_type_two():
    rows = drawn(untimed=2, failures=7)
    times, left = failure_times(rows), rows.has_status("left")
    assert (times.shape[1], set(rows.count[left])) == (5, {2})
    assert np.array_equal(rows.upper[left], times.min(axis=1))
    assert near(times.min(axis=1), 1 / 10 + 1 / 9 + 1 / 8)


def test_random_censoring():
    rows, reached = drawn(random="exponential(0.5)", stop=1), 1 - np.exp(-1.5)
    assert near((rows.count * rows.has_status("failed")).sum(axis=1), 10 * reached / 1.5)
    assert near((rows.count * rows.lower).sum(axis=1), 10 * reached / 1.5)


def test_the_route_is_chosen_from_the_longest_sum(design):
    assert (
        read_design(design | {"censoring": {"removed": "first", "failures": 20}}).route == "exact"
    )
    long = read_design(design | {"censoring": {"random": "uniform(0,9)"}})
    assert (long.route, "30 distinct rows" in long.notes[0]) == ("importance", True)


@pytest.mark.parametrize(
    "censoring", ["removed = [4, 0, 3]\nfailures = 0.5", "untimed = 0.1\nfailures = 0.8"]
)
def test_a_study_fits_what_simulate_writes(command, tmp_path, censoring):
    path = tmp_path / "design.toml"
    path.write_text(
        'family = "exponential"\nn = 30\nreplicates = 2\nlosses = "k"\nmle = true\n[[population]]\n'
        f"rate = [2, 0.5]\nweight = [0.4, 0.6]\n[censoring]\n{censoring}"
    )
    result = command("study", path, "--format=json").json()
    files = (command("simulate", path, "--replicate", at).out for at in (1, 2))
    fits = [mb.Mixture("exponential").exact(mb.read(pd.read_csv(io.StringIO(f)))) for f in files]
    bayes = np.mean([fit.estimates("k")["estimate"][0, 0, 0] for fit in fits])
    assert result["cells"][0]["estimate"] == pytest.approx(bayes)
    assert result["mle"][0]["estimate"] == pytest.approx(
        np.mean([fit.mle()["estimate"][0, 0] for fit in fits])
    )
    assert result["cells"][0]["failures"] in (15, 24)


@pytest.mark.parametrize(
    ("censoring", "words"),
    [
        ({"removed": [1, 1]}, "must add up to n"),
        ({"removed": "even"}, "Add failures"),
        ({"untimed": 5, "failures": 0.5}, "Lower untimed"),
        ({"random": "normal(0,1)"}, "negative times"),
        ({"random": "uniform(0,1)", "failures": 3}, "without failures"),
        ({"failures": 1.5}, "whole number"),
    ],
)
def test_a_scheme_that_cannot_be_followed_is_refused(censoring, words):
    with pytest.raises(mb.InputError, match=words):
        read_design(LONE | {"censoring": censoring})
