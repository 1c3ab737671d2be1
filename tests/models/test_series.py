"""The papers' series against the convolution, with which they share no algebra."""

import random
import subprocess
import sys
from dataclasses import replace
from math import comb, log, sqrt

import pytest
from mpmath import mp, mpf
from numpy.testing import assert_allclose

from mixbayes import InputError, papers
from mixbayes.papers.series import Factor, Series, gamma_integral

CASES = [
    pytest.param(name, prior, marks=pytest.mark.slow if name == "maxwell" else ())
    for name in papers.NAMES
    for prior in papers.load(name).PRIORS
]


def assert_same_moments(moments, posterior):
    mean, variance = posterior.mean(), posterior.variance()
    assert set(moments) == set(mean.parameter.values)
    for parameter, (means, variances) in moments.items():
        assert_allclose(means, mean.sel(parameter=parameter), rtol=1e-9)
        assert_allclose(variances, variance.sel(parameter=parameter), rtol=1e-9)


@pytest.mark.parametrize(("name", "prior"), CASES)
def test_series_equals_convolution(name, prior):
    model = papers.load(name)
    assert_same_moments(model.closed_form(prior), model.mixture(prior).exact(model.data()))


@pytest.mark.parametrize("prior", papers.load("rayleigh").PRIORS)
def test_predictive_series_equals_convolution(prior):
    model = papers.load("rayleigh")
    expected = model.mixture(prior).exact(model.data()).predictive_interval(0.8)
    limits = model.predictive_interval(model.series(model.PRIORS[prior]), 0.8)
    assert_allclose(limits, expected, rtol=1e-9)


@pytest.mark.parametrize("name", papers.NAMES)
def test_as_printed_is_wrong_only_where_a_slip_is_named(name):
    model = papers.load(name)
    posterior = model.mixture().exact(model.data())
    parameter, (means, _) = next(iter(model.closed_form(as_printed=True).items()))
    errors = abs(means - posterior.mean()) / posterior.variance() ** 0.5
    worst = errors.sel(parameter=parameter).max()
    assert worst > 1 if model.SLIP else worst < 1e-9


@pytest.mark.slow
def test_precision_rises_with_the_cancellation():
    model = papers.load("inverse-rayleigh")
    late = replace(model.SAMPLE, t=150)
    series = model.series(model.PRIORS["gamma"], late)
    assert series.digits > model.series(model.PRIORS["gamma"]).digits
    assert_same_moments(series.moments, model.mixture("gamma").exact(model.data(late)))


def test_a_sum_with_no_stable_digits_is_refused():
    # Σ(-1)^i C(m, i) is exactly zero, so this is no posterior at any precision.
    terms = [((-1) ** i * comb(4, i), (i,)) for i in range(5)]
    with pytest.raises(ArithmeticError, match="not stable"):
        Series("rate", terms, lambda m, i: Factor(mpf(1), lambda k: gamma_integral(1 + k, mp.one)))


def test_simulated_sample_is_what_its_recipe_gives():
    sample, stream = papers.load("inverse-rayleigh").SAMPLE, random.Random(1)
    for m, (theta, units) in enumerate([(0.25, 20), (0.5, 65), (0.75, 15)]):
        times = [sqrt(-theta / log(stream.random())) for _ in range(units)]
        failed = [x for x in times if x <= sample.t]
        assert (len(failed), round(sum(x**-2 for x in failed), 4)) == (sample.r[m], sample.sums[m])


def test_unknown_names_list_the_choices():
    with pytest.raises(InputError, match=r'unknown model "weibull".*burr, gumbel2'):
        papers.load("weibull")
    with pytest.raises(InputError, match=r'no prior "gamma".*uniform, jeffreys'):
        papers.load("burr").closed_form("gamma")


@pytest.mark.slow
def test_a_copied_file_works_without_pymc(tmp_path):
    copy = tmp_path / "mine.py"
    copy.write_bytes(papers.data_file("rayleigh", ".py").read_bytes())
    script = "import sys, mine; print(*mine.closed_form(), 'pymc' in sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.split() == ["scale", "weight", "False"]
