"""The manual's page of distributions says what the code does."""

import numpy as np
import pytest
from scipy import special, stats

from mixbayes.distributions.families import NAMES, parse_family
from scripts import gallery

X = np.array([0.2, 0.6, 0.9])
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "expm1", "log", "sqrt", "pi")}
FUNCTIONS |= {name: getattr(special, name) for name in ("erfc", "gamma", "gammainc", "gammaincc")}


def test_the_page_is_up_to_date():
    assert (gallery.DOCS / "distributions.md").read_text("utf-8") == gallery.page()


@pytest.mark.parametrize("name", NAMES)
def test_the_formulas_and_the_scipy_call_give_the_familys_curves(name):
    family = parse_family(name)
    values = dict(zip(family.names, (0.7, 1.6, 1.3), strict=False))
    x, z = X + family.support[0], [p.unconstrained(values[p.name]) for p in family.parameters]
    expected = np.exp([family.log_pdf(np.log(x), z), family.log_between(np.log(x), np.inf, z)])
    values |= dict(family.fixed) | {"x": x}
    found = [eval(f.replace("^", "**"), FUNCTIONS | values) for f in gallery.formulas_of(family)]
    np.testing.assert_allclose(found, expected, rtol=1e-10)
    if call := gallery.ENTRIES[name].scipy:
        law = eval(f"stats.{call}", {"stats": stats, "exp": np.exp, **values})
        np.testing.assert_allclose([law.pdf(x), law.sf(x)], expected, rtol=1e-10)
