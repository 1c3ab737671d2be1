"""The power-gamma prior, against quadrature of its own formula."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import mixbayes as mb

TIMES = np.array([0.4, 0.9, 1.3, 2.2, 3.1, 0.7, 1.8])
DATA = mb.read(pd.DataFrame({"time": TIMES}))
NUMBERS = [(3, 2, 1), (-3, 2, -1), (1, 0.5, -2), (0, 1, 0.5), (-1, 1, 3), (-2.5, 0, 1), (4, 0, 0)]


def mean(a, b, p):
    def moment(power):
        def density(x):
            return x ** (a - 1 + len(TIMES) + power) * np.exp(-b * x**p - x * TIMES.sum())

        return integrate.quad(density, 0, 20, epsabs=0, epsrel=1e-11)[0]

    return moment(1) / moment(0)


@pytest.mark.parametrize("numbers", NUMBERS)
def test_the_exact_and_importance_routes(numbers):
    model = mb.Mixture("exponential", mb.priors.power_gamma(*numbers))
    assert model.exact(DATA).mean()[0].item() == pytest.approx(mean(*numbers), rel=1e-8)
    drawn = model.integrate(DATA, seed=1).mean()[0, 0]
    assert abs(drawn - mean(*numbers)) < 4 * drawn.mcse


@pytest.mark.slow
@pytest.mark.parametrize("numbers", [NUMBERS[at] for at in (1, 2, 5)])
def test_pymc(numbers):
    model = mb.Mixture("exponential", mb.priors.power_gamma(*numbers))
    drawn = model.sample(DATA, seed=1, progress=False).mean()[0, 0]
    assert abs(drawn - mean(*numbers)) < 4 * drawn.mcse


def test_the_power_decides_which_moments_exist():
    # Seven Rayleigh failures give the scale's density a factor of scale^-14.
    summary = mb.Mixture("rayleigh", "power-gamma(12,1,-1)").exact(DATA).summary()
    assert np.isfinite(summary["mean"][0].item())
    assert summary["variance"][0].item() == np.inf
    with pytest.raises(mb.ImproperPosteriorError):
        mb.Mixture("exponential", "power-gamma(-7,0,1)").exact(DATA)


@pytest.mark.parametrize("spec", ["power-gamma(1,-1,1)", "power-gamma(1,1,0)"])
def test_numbers_that_give_no_density_are_refused(spec):
    with pytest.raises(mb.InputError, match="power-gamma"):
        mb.Mixture("exponential", spec)
