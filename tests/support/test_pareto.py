"""The fit to a sample's tail, on tails of known shape."""

import numpy as np
import pytest
from scipy import stats

from mixbayes.support.pareto import fit_tail


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.5, 1.5])
@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_the_shape_and_scale_of_a_generalised_pareto_law(shape, unit):
    values = stats.genpareto(shape).ppf((np.arange(100_000) + 0.5) / 100_000)
    tail = fit_tail(values * unit)
    assert tail.shape == pytest.approx(shape, abs=0.02)
    assert tail.scale / unit == pytest.approx(1 + shape * tail.start / unit, rel=0.02)


def test_samples_without_a_tail_to_fit():
    assert fit_tail(np.arange(4000) % 3).shape == -np.inf
    assert fit_tail(np.append(np.arange(4000), np.inf)).shape == np.inf
