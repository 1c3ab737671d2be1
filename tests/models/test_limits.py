"""Complete-sample limits, derived here from the gamma and beta distributions.

With no censored unit, η ~ Gamma(a + kn, b + ΣT(x)), the reported parameter is η^q, and each
weight is Beta.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from mixbayes import Mixture
from mixbayes.data.lifedata import UNLABELLED, life_data

LINEX, ENTROPY = 0.7, 1.5
LOSSES = [
    "squared",
    "precautionary",
    "degroot",
    f"linex({LINEX})",
    f"entropy({ENTROPY})",
    "absolute",
]
UNITS, DIRICHLET = np.array([60, 30, 45]), np.array([2, 0.5, 3])


class Family(NamedTuple):
    T: object
    k: float
    q: float
    law: object  # Of a lifetime, from which the sample is made.
    conjugate: dict  # Each prior's (a, b).


OF_RATE = {"gamma(2.5,0.8)": (2.5, 0.8), "exponential(3)": (1, 3)}
OF_SCALE = {"sqrt-inverse-gamma(3,2)": (3, 2), "inverse-chi(3,2)": (1.5, 1)}
OF_THETA = {"inverse-gamma(3,2)": (3, 2), "inverse-chi2(3,2)": (1.5, 1)}
FAMILIES = {
    "exponential": Family(lambda x: x, 1, 1, stats.expon(), OF_RATE),
    "burr": Family(np.log1p, 1, 1, stats.lomax(2), OF_RATE),
    "gumbel2": Family(lambda x: 1 / x, 1, 1, stats.invweibull(1), OF_RATE),
    "inverse-rayleigh": Family(lambda x: x**-2, 1, 1, stats.invweibull(2), OF_RATE),
    "rayleigh": Family(lambda x: x**2 / 2, 1, -1 / 2, stats.rayleigh(), OF_SCALE),
    "maxwell": Family(lambda x: x**2, 3 / 2, -1, stats.maxwell(), OF_THETA),
    "weibull(shape=3)": Family(lambda x: x**3, 1, -1 / 3, stats.weibull_min(3), {}),
}
CASES = [(name, p) for name, f in FAMILIES.items() for p in ("uniform", "jeffreys", *f.conjugate)]


def six_losses(moment, mean_log, laplace, median, mean_below_median):
    """Return each loss's estimate and risk, from the expectations that define them."""
    m1, m2 = moment(1), moment(2)
    linex, entropy = -np.log(laplace) / LINEX, moment(-ENTROPY) ** (-1 / ENTROPY)
    return [
        (m1, m2 - m1**2),
        (np.sqrt(m2), 2 * (np.sqrt(m2) - m1)),
        (m2 / m1, 1 - m1**2 / m2),
        (linex, LINEX * (m1 - linex)),
        (entropy, ENTROPY * (mean_log - np.log(entropy))),
        (median, m1 - 2 * mean_below_median),
    ]


def gamma_power_limits(A, B, q):
    def moment(s):
        return special.poch(A, q * s) / B ** (q * s)

    middle = special.gammaincinv(A, 0.5)
    below = special.gammainc if q > 0 else special.gammaincc
    if q == 1:
        laplace = (1 + LINEX / B) ** -A
    else:  # Gauss-Laguerre, whose weight is the gamma density itself.
        nodes, weights = special.roots_genlaguerre(60, A - 1)
        laplace = weights @ np.exp(-LINEX * (nodes / B) ** q) / weights.sum()
    mean_log = q * (special.digamma(A) - np.log(B))
    return six_losses(
        moment, mean_log, laplace, (middle / B) ** q, moment(1) * below(A + q, middle)
    )


def beta_limits(a, b):
    def moment(s):
        return special.poch(a, s) / special.poch(a + b, s)

    median = special.betaincinv(a, b, 0.5)
    mean_log = special.digamma(a) - special.digamma(a + b)
    below = moment(1) * special.betainc(a + 1, b, median)
    return six_losses(moment, mean_log, special.hyp1f1(a, a + b, -LINEX), median, below)


def lifetimes(name):
    """Each component's quantiles, on three time scales."""
    law = FAMILIES[name].law
    return [
        s * law.ppf((np.arange(n) + 0.5) / n) for s, n in zip((1, 0.8, 1.3), UNITS, strict=True)
    ]


def limits(name, prior):
    """Return the formulas' values over quantity, loss, parameter and component."""
    family, alpha = FAMILIES[name], DIRICHLET + UNITS
    a, b = {"uniform": (family.q, 0), "jeffreys": (0, 0), **family.conjugate}[prior]
    parameters = [
        gamma_power_limits(a + family.k * x.size, b + family.T(x).sum(), family.q)
        for x in lifetimes(name)
    ]
    weights = [beta_limits(own, alpha.sum() - own) for own in alpha]
    return np.array([parameters, weights]).transpose(3, 2, 0, 1)


def estimates(name, prior, times, labels, censored):
    upper, labels = np.where(censored, np.inf, times), np.where(censored, UNLABELLED, labels)
    data = life_data(times, upper, labels, np.ones(times.size), ["1", "2", "3"])
    weight = f"weight=dirichlet({','.join(map(str, DIRICHLET))})"
    result = Mixture(name, [prior, weight]).exact(data).estimates(LOSSES)
    return np.array([result.estimate, result.risk])


def stopped_at(name, prior, share):
    """Return the library's values for a test that stops once a share of the units has failed."""
    times = np.concatenate(lifetimes(name))
    stop = np.quantile(times, share)
    return estimates(
        name, prior, np.minimum(times, stop), np.repeat([0, 1, 2], UNITS), times > stop
    )


@pytest.mark.parametrize(("name", "prior"), CASES)
def test_complete_sample_equals_the_formulas(name, prior):
    assert_allclose(stopped_at(name, prior, 1), limits(name, prior), rtol=1e-9)


@pytest.mark.parametrize(("name", "prior"), CASES)
def test_a_later_stop_comes_closer_to_the_limit(name, prior):
    limit = limits(name, prior)
    gaps = [abs(stopped_at(name, prior, share) / limit - 1).max() for share in (0.6, 0.9, 0.99)]
    assert gaps[0] > gaps[1] > gaps[2] > 0


@pytest.mark.parametrize("name", FAMILIES)
def test_survivors_of_an_instant_leave_the_limit_unchanged(name):
    times = np.concatenate([*lifetimes(name), np.full(20, 1e-14)])
    labels = np.repeat([0, 1, 2, UNLABELLED], [*UNITS, 20])
    values = estimates(name, "uniform", times, labels, labels == UNLABELLED)
    assert_allclose(values, limits(name, "uniform"), rtol=1e-9)


def in_the_manual(heading, **symbols):
    """Evaluate a table of docs/losses.md, by loss and then estimate and risk."""
    page = (Path(__file__).parents[2] / "docs" / "losses.md").read_text(encoding="utf-8")
    table = page.partition(f"| {heading} |")[2].partition("\n\n")[0].replace("^", "**")
    symbols |= {"sqrt": np.sqrt, "log": np.log, "digamma": special.digamma, "Γ": special.gamma}
    symbols |= {"P": special.gammainc, "I": special.betainc, "F": special.hyp1f1}
    rows = [re.findall("`(.*?)`", row) for row in table.splitlines()[2:]]
    assert [row[0].partition("(")[0] for row in rows] == [x.partition("(")[0] for x in LOSSES]
    values = []
    for loss, estimate, risk in rows:
        symbols["c"] = LINEX if loss.startswith("linex") else ENTROPY
        symbols["d"] = eval(estimate, symbols)
        values.append((symbols["d"], eval(risk, symbols)))
    return np.array(values)


@pytest.mark.parametrize(("name", "prior"), CASES)
def test_the_formulas_in_the_manual(name, prior):
    family, found = FAMILIES[name], stopped_at(name, prior, 1).transpose(2, 1, 0, 3)
    a, b = {"uniform": (family.q, 0), "jeffreys": (0, 0), **family.conjugate}[prior]
    A, B = a + family.k * UNITS, b + np.array([family.T(x).sum() for x in lifetimes(name)])
    symbols = {"A": A, "B": B, "q": family.q, "M": special.gammaincinv(A, 0.5)}
    theta = in_the_manual("Estimate of θ", G=lambda s: special.poch(A, s), **symbols)
    stated = [family.q == 1 or not loss.startswith("linex") for loss in LOSSES]
    assert_allclose(found[0][stated], theta[stated], rtol=1e-9)
    u, N = DIRICHLET + UNITS, (DIRICHLET + UNITS).sum()
    weight = in_the_manual("Estimate of a weight", u=u, N=N, m=special.betaincinv(u, N - u, 0.5))
    assert_allclose(found[1], weight, rtol=1e-9)
