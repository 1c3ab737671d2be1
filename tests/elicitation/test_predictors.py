"""Eliciting a prior for a family that is written as formulas."""

from itertools import pairwise
from math import inf

import numpy as np
import pytest
from scipy import integrate, stats

import mixbayes as mb
from tests.oracle import WRITTEN


def predicted(name, prior, lower, upper):
    def integrand(p):
        law = WRITTEN[name](prior.ppf(p))
        return law.cdf(upper) - law.cdf(lower)

    return integrate.quad(integrand, 0, 1, epsabs=1e-7)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spec", "prior", "ends"),
    [
        ("lindley", "gamma(3,2)", stats.gamma(3, scale=0.5), [0, 0.3, 1, 4]),
        ("lindley", "inverse-gamma(3,2)", stats.invgamma(3, scale=2), [0, 0.3, 1, 4]),
        ("power", "gamma(3,2)", stats.gamma(3, scale=0.5), [0, 0.2, 0.6, 0.9]),
    ],
)
def test_a_prior_is_recovered_from_its_own_probabilities(name, spec, prior, ends):
    stated = {span: predicted(name, prior, *span) for span in pairwise(ends)}
    result = mb.elicit(name, stated, prior=spec.partition("(")[0], starts=3, score=spec)
    a, b = map(float, result.prior[0].partition("(")[2].rstrip(")").split(","))
    assert (a, b) == pytest.approx((3, 2), rel=1e-3)
    np.testing.assert_allclose(result.intervals["supplied"], list(stated.values()), atol=1e-6)
    median = result.components["median"].item()
    assert predicted(name, prior, 0, median) == pytest.approx(0.5, abs=1e-4)


def test_a_prior_counts_as_the_failures_that_are_as_informative():
    result = mb.elicit("lindley", {(0, 1): 0.4, (3, inf): 0.2}, starts=2)
    a, b = map(float, result.prior[0].partition("(")[2].rstrip(")").split(","))
    # Lindley's information about log θ.
    information = 2 - (a / b) ** 2 / (1 + a / b) ** 2
    assert result.components["failures"].item() == pytest.approx(a / information, rel=0.02)


@pytest.mark.parametrize(
    ("family", "message"),
    [("power", "lies outside power's support"), ("weibull(scale=1)", "no weibull.* has a median")],
)
def test_refusals(family, message):
    with pytest.raises(mb.InputError, match=message):
        mb.elicit(family, {(0, 0.5): 0.3, (2, 3): 0.2})
