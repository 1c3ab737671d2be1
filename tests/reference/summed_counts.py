"""Two racks of survivors. The density is linear in the counts, through their sum."""

import numpy as np
import pymc as pm

import mixbayes as mb

R, T, RACKS, STOP = np.array([12, 8]), np.array([3.0, 4.0]), np.array([5, 7]), 1.0


def pymc_model():
    with pm.Model() as model:
        lam, p = pm.Gamma("lam", 2, 1, shape=2), pm.Dirichlet("p", np.ones(2))
        counts = pm.Multinomial("counts", RACKS, p)
        pm.Potential("failures", R * pm.math.log(p * lam) - lam * T)
        pm.Potential("survivors", -counts.sum(axis=0) * lam * STOP)
    return model


def closed_form():
    data = mb.from_statistics(
        "exponential",
        failures={"a": 12, "b": 8},
        totals={"a": 3, "b": 4},
        censored=[(STOP, np.inf, None, 12)],
    )
    fit = mb.Mixture("exponential", "gamma(2,1)").exact(data)
    return {
        "lam": (
            fit.mean().sel(parameter="rate").values,
            fit.variance().sel(parameter="rate").values,
        )
    }
