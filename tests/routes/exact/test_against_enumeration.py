"""Every result of the exact posterior, against brute force."""

from math import inf

import numpy as np
import pytest
from scipy import special, stats

import mixbayes as mb
from tests.oracle import (
    EVERY_KIND,
    FAMILIES,
    PRIORS,
    RIGHT_CENSORED,
    TWO,
    Oracle,
    failures,
    make_data,
)


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def fit(rows, models, alpha=None):
    mortal = {name: model for name, model in models.items() if model}
    prior = {name: model[1] for name, model in mortal.items()}
    prior |= {"weight": mb.priors.dirichlet(*alpha)} if alpha else {}
    families = {name: model[0] for name, model in mortal.items()}
    mixture = mb.Mixture(families, prior, cure=len(mortal) < len(models))
    return mixture.exact(make_data(rows, list(mortal))), Oracle(rows, models, alpha)


def assert_moments(posterior, oracle):
    mean, variance = posterior.mean(), posterior.variance()
    for name, model in oracle.models.items():
        if model:
            own, weight = (FAMILIES[model[0]][0], name), ("weight", name)
            found = mean.loc[own], variance.loc[own], mean.loc[weight], variance.loc[weight]
            assert np.array(found) == close(oracle.moments(name))


@pytest.mark.parametrize("rows", [RIGHT_CENSORED, EVERY_KIND], ids=["right", "every kind"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("prior", PRIORS)
def test_moments_of_every_family_and_prior(family, prior, rows):
    assert_moments(*fit(rows, dict.fromkeys("AB", (family, prior))))


MIXED = {
    "A": ("exponential", "gamma(2,1.5)"),
    "B": ("maxwell", "lognormal(0.2,0.6)"),
    "C": ("inverse-rayleigh", "uniform(0.5,2)"),
}


@pytest.fixture(scope="module")
def mixed():
    return fit([*EVERY_KIND, *failures("C", 0.9, 2.5)], MIXED, [2.0, 0.5, 3.0])


def test_mixed_families_with_a_dirichlet(mixed):
    assert_moments(*mixed)


def test_absent_parameters_are_nan(mixed):
    assert np.isnan(mixed[0].mean().loc["rate", "B"])


def test_marginal_likelihood(mixed):
    posterior, oracle = mixed
    assert posterior.log_marginal_likelihood().item() == close(np.log(oracle.evidence))


@pytest.mark.parametrize(
    "model",
    [
        ("burr", "gamma(2,1.5)"),
        ("rayleigh", "inverse-chi(5,4)"),
        ("weibull(shape=3)", "half-normal(2)"),
    ],
)
def test_marginal_likelihood_of_right_censored_data(model):
    posterior, oracle = fit(RIGHT_CENSORED, dict.fromkeys("AB", model))
    assert posterior.log_marginal_likelihood().item() == close(np.log(oracle.evidence))


def test_marginal_likelihood_needs_proper_priors():
    with pytest.raises(mb.InputError, match="improper jeffreys"):
        mb.Mixture("burr").exact(make_data(TWO)).log_marginal_likelihood()


@pytest.mark.parametrize("name", MIXED)
@pytest.mark.parametrize("probability", [1e-4, 0.05, 0.5, 0.99])
def test_quantiles(mixed, name, probability):
    posterior, oracle = mixed
    quantiles = posterior.quantile(probability)
    own, weight = (quantiles.loc[p, name].item() for p in (FAMILIES[MIXED[name][0]][0], "weight"))
    assert oracle.expect(name, np.ones_like, top=own) == pytest.approx(probability, abs=1e-9)
    assert oracle.of_weight(name, lambda b: b.cdf(weight)) == pytest.approx(probability, abs=1e-9)


def test_interval_has_equal_tails(mixed):
    interval = mixed[0].interval(0.8)
    assert list(interval["bound"]) == ["lower", "upper"]
    np.testing.assert_allclose(interval, mixed[0].quantile([0.1, 0.9]), rtol=1e-12)


@pytest.mark.parametrize("name", MIXED)
def test_densities(mixed, name):
    posterior, oracle = mixed
    below, above = (oracle.expect(name, np.ones_like, top=x) for x in (1.2 - 1e-5, 1.2 + 1e-5))
    density = posterior.density(FAMILIES[MIXED[name][0]][0], [-1, 0, 1.2]).sel(component=name)
    assert density.values == close([0, 0, (above - below) / 2e-5], rel=1e-7)
    expected = [oracle.of_weight(name, lambda b, x=x: b.pdf(x)) for x in (0.01, 0.3, 1.5)]
    assert posterior.density("weight", [0.01, 0.3, 1.5]).sel(component=name).values == close(
        expected
    )


@pytest.mark.parametrize("name", MIXED)
def test_allocation(mixed, name):
    assert mixed[0].allocation().sel(component=name).values == close(mixed[1].allocation(name))


def test_predictive(mixed):
    posterior, oracle = mixed

    def total(method, time):
        return sum(oracle.predictive(name, method, time) for name in MIXED)

    times = [0.05, 1.0, 4.0]
    assert posterior.predictive_density(times).values == close([total("pdf", t) for t in times])
    assert posterior.predictive_survival(times).values == close([total("sf", t) for t in times])
    assert [total("cdf", t) for t in posterior.predictive_interval(0.8).values] == close([0.1, 0.9])
    incidence = posterior.incidence(1.0)["mean"].values[0]
    assert incidence == close([oracle.predictive(name, "cdf", 1.0) for name in MIXED])


@pytest.mark.parametrize("name", MIXED)
@pytest.mark.parametrize("of_weight", [False, True])
def test_each_risk_is_the_expected_loss_and_each_estimate_minimises_it(mixed, name, of_weight):
    posterior, oracle = mixed
    definitions = {
        "squared": lambda t, d: (t - d) ** 2,
        "precautionary": lambda t, d: (t - d) ** 2 / d,
        "degroot": lambda t, d: ((t - d) / d) ** 2,
        "linex(2)": lambda t, d: np.exp(2 * (d - t)) - 2 * (d - t) - 1,
        "linex(0.01)": lambda t, d: np.expm1(0.01 * (d - t)) - 0.01 * (d - t),
        "entropy(1.5)": lambda t, d: (d / t) ** 1.5 - 1.5 * np.log(d / t) - 1,
        "entropy(-2)": lambda t, d: (d / t) ** -2 + 2 * np.log(d / t) - 1,
    }
    parameter = "weight" if of_weight else FAMILIES[MIXED[name][0]][0]
    result = posterior.estimates(definitions).sel(parameter=parameter, component=name)
    x, w = special.roots_legendre(400)

    def expect(loss, d):
        if of_weight:
            return oracle.of_weight(
                name, lambda b: (b.pdf((x + 1) / 2) * w / 2) @ loss((x + 1) / 2, d)
            )
        return oracle.expect(name, lambda t: loss(t, d))

    for spec, loss in definitions.items():
        estimate, risk = (result[v].sel(loss=spec).item() for v in ("estimate", "risk"))
        assert risk == close(expect(loss, estimate), rel=1e-8)
        assert min(expect(loss, estimate * (1 + step)) for step in (-1e-4, 1e-4)) > risk


@pytest.mark.parametrize("name", MIXED)
def test_absolute_loss(mixed, name):
    posterior, oracle = mixed
    result = posterior.estimates("absolute").sel(
        parameter=FAMILIES[MIXED[name][0]][0], component=name
    )
    median = result["estimate"].item()
    assert oracle.expect(name, np.ones_like, top=median) == close(0.5)
    deviation = oracle.expect(name, lambda t: t) - 2 * oracle.expect(name, lambda t: t, top=median)
    assert result["risk"].item() == close(deviation, rel=1e-8)


@pytest.mark.parametrize("a", [-3.0, 40.0])
def test_linex_far_from_the_bulk_of_the_posterior(a):
    posterior, oracle = fit(RIGHT_CENSORED, dict.fromkeys("AB", ("exponential", "jeffreys")))
    expected = -np.log(oracle.expect("A", lambda t: np.exp(-a * t))) / a
    assert posterior.estimates(f"linex({a})")["estimate"].loc[:, "rate", "A"].item() == close(
        expected
    )


def test_draws_follow_the_marginals_and_their_dependence(mixed):
    posterior, oracle = mixed
    draws = posterior.draws(40_000, seed=1)
    levels = [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]
    edges = posterior.quantile(levels)
    for name, (family, _) in MIXED.items():
        theta, weight = (
            draws[p].sel(component=name).values for p in (FAMILIES[family][0], "weight")
        )
        for parameter, values in ((FAMILIES[family][0], theta), ("weight", weight)):
            counts = np.bincount(np.searchsorted(edges.loc[:, parameter, name], values))
            assert stats.chisquare(counts, 40_000 * np.diff([0, *levels, 1])).pvalue > 1e-4
        centred = (theta - oracle.moments(name)[0]) * (weight - oracle.moments(name)[2])
        joint = oracle.expect(name, lambda t: t, weighted=True)
        covariance = joint - oracle.moments(name)[0] * oracle.moments(name)[2]
        assert abs(centred.mean() - covariance) < 4 * stats.sem(centred)
    np.testing.assert_allclose(draws["weight"].sum("component"), 1)
    assert posterior.draws(10, seed=3).identical(posterior.draws(10, seed=3))


@pytest.mark.parametrize("rows", [RIGHT_CENSORED, EVERY_KIND], ids=["right", "every kind"])
def test_cure(rows):
    models = {"A": ("exponential", "jeffreys"), "B": ("rayleigh", "uniform"), "never": None}
    posterior, oracle = fit(rows, models)
    assert_moments(posterior, oracle)
    share = oracle.of_weight("never", lambda b: b.mean())
    assert posterior.predictive_survival(1e30).item() == close(share)
    assert share > 0.05
    interval = posterior.predictive_interval(0.9)
    assert interval.sel(bound="upper") == inf
    assert "too few units ever fail" in interval.attrs["notes"][0]


def test_component_without_failures_under_a_proper_prior():
    rows = [*failures("A", 0.3, 0.5, 0.9), (1.0, inf, None, 9)]
    assert_moments(*fit(rows, {"A": ("burr", "jeffreys"), "B": ("burr", "gamma(2,1.5)")}))


def test_only_inspections():
    rows = [
        (0, 1.0, "A", 4),
        (1.0, 2.0, "A", 3),
        (0, 1.0, "B", 2),
        (1.0, 2.0, "B", 5),
        (2.0, inf, None, 5),
    ]
    assert_moments(*fit(rows, dict.fromkeys("AB", ("exponential", "jeffreys"))))
