"""Small fits whose posteriors are known by brute force or in closed form."""

from math import inf

import pytest
from scipy import stats

import mixbayes as mb
from tests.oracle import Oracle, failures, make_data

MIXED = {
    "A": ("exponential", "gamma(2,1.5)"),
    "B": ("maxwell", "lognormal(0.2,0.6)"),
    "C": ("inverse-rayleigh", "uniform(0.5,2)"),
}


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def with_oracle(rows, models, alpha=None):
    mortal = {name: model for name, model in models.items() if model}
    prior = {name: model[1] for name, model in mortal.items()}
    prior |= {"weight": mb.priors.dirichlet(*alpha)} if alpha else {}
    families = {name: model[0] for name, model in mortal.items()}
    mixture = mb.Mixture(families, prior, cure=len(mortal) < len(models))
    return mixture.exact(make_data(rows, list(mortal))), Oracle(rows, models, alpha)


def lone(family, prior, rows):
    return mb.Mixture(family, prior).exact(make_data(rows, ["A"]))


# Its rate has the posterior RATE, under an exponential with Jeffreys's prior.
LONE = make_data(
    [*failures("A", 0.3, 0.5, 0.9, 1.4, 2.2, 0.7), (1, inf, None, 30), (2, inf, None, 20)]
)
RATE = stats.gamma(6, scale=1 / 76)
