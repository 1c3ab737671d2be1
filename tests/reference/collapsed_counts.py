"""Multinomial counts with the weights integrated out, so the density is not linear in them."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import softmax

R, T, M, STOPS = np.array([12, 8]), np.array([3.0, 8.0]), 3, np.arange(1, 11) / 5


def pymc_model():
    with pm.Model() as model:
        lam = pm.Gamma("lam", 2, 1, shape=2)
        counts = pm.Multinomial("counts", M, [0.5, 0.5], shape=(len(STOPS), 2))
        pm.Potential("weights", pt.gammaln(1 + R + counts.astype("float64").sum(axis=0)))
        pm.Potential("failures", R * pm.math.log(lam) - lam * T)
        pm.Potential("survivors", -counts * lam * STOPS[:, None])
    return model


def closed_form():
    axes = np.linspace(0.005, 12, 300), np.linspace(0.005, 3, 300), np.linspace(0.005, 0.995, 100)
    a, b, p = np.meshgrid(*axes, indexing="ij", sparse=True)
    log = (R[0] + 1) * np.log(a) - (T[0] + 1) * a + (R[1] + 1) * np.log(b) - (T[1] + 1) * b
    log = log + R[0] * np.log(p) + R[1] * np.log1p(-p)
    for t in STOPS:
        log = log + M * np.log(p * np.exp(-a * t) + (1 - p) * np.exp(-b * t))
    w = softmax(log)
    mean = np.array([(w * x).sum() for x in (a, b)])
    return {"lam": (mean, np.array([(w * x * x).sum() for x in (a, b)]) - mean**2)}
