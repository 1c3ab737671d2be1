"""Predictions over more units than can be taken singly."""

import numpy as np
import pandas as pd
import pytest

import mixbayes as mb


def test_grouping_very_many_units_does_not_move_a_prediction():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2, 3000))
    lives = rng.exponential(size=(2, 3000)) * np.exp([x[0], 0.5 * x[0] - x[1]])
    cause = np.array(["A", "B"])[lives.argmin(axis=0)]
    frame = pd.DataFrame({"time": lives.min(axis=0), "component": cause, "u": x[0], "v": x[1]})
    model = mb.CompetingRisks("exponential", formula="u + v")
    fit = model.fit(mb.read(frame, covariates=["u", "v"]), seed=1)
    draws = fit.draws(300, seed=1)
    shifts = sum(
        np.multiply.outer(draws[f"effect:{name}"].values, own - own.mean())
        for name, own in zip("uv", x, strict=True)
    )
    rates = draws["rate"].values[..., None] * np.exp(-shifts)
    total = rates.sum(axis=1, keepdims=True)
    expected = (rates / total * -np.expm1(-total)).mean(axis=(0, 2))
    np.testing.assert_allclose(fit.incidence(1)["mean"][0], expected, atol=0.002)
    assert fit.reliability(1)["mean"].item() == pytest.approx(1 - expected.sum(), abs=0.002)
