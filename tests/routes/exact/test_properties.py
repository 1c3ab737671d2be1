"""What must hold for any data, on generated life tests."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mixbayes as mb
from tests.oracle import FAMILIES, Oracle, failures, make_data

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
times = st.floats(0.3, 3).map(lambda t: round(t, 2))
families = st.sampled_from(list(FAMILIES))


@st.composite
def life_tests(draw):
    names = "ABCD"[: draw(st.integers(1, 4))]
    rows = [
        row
        for name in names
        for row in failures(name, *draw(st.lists(times, min_size=6, max_size=8)))
    ]
    for label in [
        *draw(st.lists(st.sampled_from(names), max_size=2)),
        *[None] * draw(st.integers(0, 2)),
    ]:
        t = draw(times)
        ends = draw(st.sampled_from([(t, inf), (0, t), (t, t + 0.5), (t, t)]))
        rows.append((*ends, label, draw(st.integers(1, 3))))
    return rows


def summary(rows, family, prior="jeffreys"):
    return mb.Mixture(family, prior).exact(make_data(rows)).summary().to_dataarray()


@pytest.mark.slow
@quick
@given(life_tests(), families)
def test_convolution_equals_enumeration(rows, family):
    found = summary(rows, family, "lognormal(0.2,0.6)")
    names = list(found["component"].values)
    oracle = Oracle(rows, dict.fromkeys(names, (family, "lognormal(0.2,0.6)")))
    mean = oracle.expect(names[-1], lambda t: t)
    variance = oracle.expect(names[-1], lambda t: (t - mean) ** 2)
    assert found.values[:2, 0, -1] == pytest.approx([mean, variance], rel=1e-8)


@pytest.mark.slow
@quick
@given(life_tests(), families)
def test_reordering_components_changes_nothing(rows, family):
    mirror = {"A": "Z", "B": "Y", "C": "X", "D": "W", None: None}
    renamed = [(lower, upper, mirror[name], count) for lower, upper, name, count in rows]
    np.testing.assert_allclose(
        summary(renamed, family)[..., ::-1], summary(rows, family), rtol=1e-8
    )


@pytest.mark.slow
@quick
@given(life_tests(), families, st.randoms(use_true_random=False))
def test_a_count_of_n_equals_n_rows_in_any_order(rows, family, random):
    frame = make_data(rows).to_frame()
    single = frame.loc[frame.index.repeat(frame["count"])].drop(columns="count")
    shuffled = pd.DataFrame(
        random.sample(single.values.tolist(), len(single)), columns=single.columns
    )
    found = mb.Mixture(family).exact(mb.read(shuffled, status="status", censored="right")).summary()
    np.testing.assert_array_equal(found.to_dataarray(), summary(rows, family))


POWERS = {
    "exponential": -1,
    "rayleigh": 1,
    "weibull(shape=3)": 1,
    "maxwell": 2,
    "gumbel2(shape=1.5)": 1.5,
}


@pytest.mark.slow
@quick
@given(life_tests(), st.sampled_from(list(POWERS)), st.sampled_from([1e-9, 1e-3, 60.0, 1e12]))
def test_a_change_of_unit_rescales(rows, family, unit):
    scaled = summary([(lo * unit, hi * unit, name, n) for lo, hi, name, n in rows], family)
    factor = unit ** (POWERS[family] * np.array([1.0, 2, 1, 1, 1]))
    expected = summary(rows, family)
    expected[:, 0] *= factor[:, None]
    np.testing.assert_allclose(scaled, expected, rtol=1e-8)


@quick
@given(life_tests(), families)
def test_weights_and_allocations_sum_to_one(rows, family):
    posterior = mb.Mixture(family).exact(make_data(rows))
    assert posterior.mean().sel(parameter="weight").sum() == pytest.approx(1, abs=1e-12)
    allocation = posterior.allocation()
    np.testing.assert_allclose(allocation.sum("units"), 1, atol=1e-12)
    assert (allocation * allocation["units"]).sum() == pytest.approx(allocation["units"][-1].item())
