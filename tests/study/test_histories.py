"""Tests drawn unit by unit, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from mixbayes.study.design_file import read_design
from mixbayes.study.sample import one_sample

N = 40_000
SHORT, LONG = stats.weibull_min(1.5, scale=1), stats.weibull_min(3, scale=2.5)
WEIBULLS = {"scale": [1, 2.5], "shape": [1.5, 3]}


def units(population, family="weibull", **keys):
    """Return one simulated file, with a row for each unit."""
    design = read_design({"family": family, "population": population, "n": N, **keys})
    frame = one_sample(design, 1, None, 1, seed=1)[0]
    return frame.loc[frame.index.repeat(frame["count"])]


def assert_share(happened, chance):
    assert stats.binomtest(int(happened.sum()), len(happened), chance).pvalue > 1e-4


def assert_follows(values, cdf):
    assert stats.kstest(values, cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("family", "population", "law"),
    [
        ("frechet", {"scale": 2, "shape": 3}, stats.invweibull(3, scale=2)),
        ("gamma", {"scale": 2, "shape": 0.6}, stats.gamma(0.6, scale=2)),
        ("gompertz", {"scale": 2, "shape": 0.3}, stats.gompertz(0.3, scale=2)),
        ("burr12", {"scale": 2, "shape": 3, "tail": 0.5}, stats.burr12(3, 0.5, scale=2)),
        # Prentice's form has a = 1/q², c = q/sigma and a scale of exp(mu) · a^(-1/c).
        ("generalized-gamma", {"mu": 0, "sigma": 1, "q": -0.5}, stats.gengamma(4, -0.5, scale=16)),
    ],
)
def test_each_family_with_and_without_late_entry(family, population, law):
    assert_follows(units(population, family)["time"], law.cdf)
    late = units(population, family, entry="uniform(0,4)")
    assert_follows(law.sf(late["time"]) / law.sf(late["entry"]), "uniform")


def test_late_entry_favours_the_components_that_last_given_the_covariates():
    effects, odds = np.array([0.4, -0.2]), np.array([0, 0.8, -0.5])
    population = WEIBULLS | {"weight": [0.5, 0.3, 0.2], "effect:x": effects, "odds:x": odds[1:]}
    keys = {"formula": "x", "weight_formula": "x", "covariates": {"x": [1, 3]}, "cure": True}
    frame = units(population, entry=[0, 1.2], censoring={"stop": 3}, **keys)
    groups = frame.groupby(["x", "entry"])
    assert groups.size().tolist() == [N / 4] * 4
    for (x, entry), own in groups:
        weights = special.softmax(np.log([0.5, 0.3, 0.2]) + odds * (x - 2))
        stretch = np.exp(effects * (x - 2))
        reached = weights @ [SHORT.sf(entry / stretch[0]), LONG.sf(entry / stretch[1]), 1]
        for j, law in enumerate([SHORT, LONG]):
            low, high = law.cdf(np.array([entry, 3]) / stretch[j])
            failed = own["component"] == str(j + 1)
            assert_share(failed, weights[j] * (high - low) / reached)
            assert_follows(
                law.cdf(own["time"][failed] / stretch[j]), stats.uniform(low, high - low).cdf
            )


def test_competing_risks_with_late_entry_a_cure_and_untimed_failures():
    population = WEIBULLS | {"weight": 0.3, "odds:lot[T.b]": 1.0}
    keys = {"competing": True, "cure": True, "weight_formula": "lot", "entry": 0.5}
    frame = units(
        population, covariates={"lot": ["a", "b"]}, censoring={"start": 1, "stop": 2}, **keys
    )
    for lot, own in frame.groupby("lot"):
        never = special.expit(special.logit(0.3) + (lot == "b"))
        reached = never + (1 - never) * SHORT.sf(0.5) * LONG.sf(0.5)
        for name, cause, other in [("1", SHORT, LONG), ("2", LONG, SHORT)]:
            for status, ends in [("interval", (0.5, 1)), ("failed", (1, 2))]:
                chance = integrate.quad(lambda t, a, b: a.pdf(t) * b.sf(t), *ends, (cause, other))[
                    0
                ]
                seen = (own["component"] == name) & (own["status"] == status)
                assert_share(seen, (1 - never) * chance / reached)


def test_competing_risks_stopped_at_a_failure():
    frame = units(WEIBULLS, competing=True, censoring={"failures": N // 2})
    assert (frame["status"] == "failed").sum() == N // 2
    stop = frame["time"].max()
    assert SHORT.sf(stop) * LONG.sf(stop) == pytest.approx(0.5, abs=4 * 0.5 / N**0.5)


def test_without_labels_the_file_has_no_components():
    frame = units(WEIBULLS | {"weight": [0.3, 0.7]}, unlabelled=True)
    assert "component" not in frame
    assert_follows(frame["time"], lambda t: 0.3 * SHORT.cdf(t) + 0.7 * LONG.cdf(t))


def test_a_term_is_centred_on_its_mean_and_fixed_sizes_are_kept():
    population = WEIBULLS | {"weight": [0.25, 0.75], "effect:log(x)": [0, -2]}
    frame = units(population, formula="log(x)", covariates={"x": "gamma(3,1)"}, sizes="fixed")
    term = np.log(frame["x"]) - np.log(frame["x"]).mean()
    second = frame["component"] == "2"
    assert second.sum() == 0.75 * N
    assert_follows(frame["x"][second], stats.gamma(3).cdf)
    assert_follows((frame["time"] * np.exp(2 * term))[second], LONG.cdf)
