"""Leave-one-out, against really leaving each unit out."""

from math import inf

import numpy as np
import pytest

import mixbayes as mb
from tests.oracle import make_data

ROWS = [
    (0.8, 0.8, "A", 9),
    (1.1, 1.1, "A", 14),
    (1.5, 1.5, "A", 6),
    (1.6, 1.6, "B", 12),
    (2.1, 2.1, "B", 8),
    (2.5, inf, None, 11),
]


def refitted_elpd(family):
    """P(unit | the rest) is a ratio of marginal likelihoods."""

    def evidence(rows):
        return (
            mb.Mixture(family, "gamma(1,0.3)")
            .exact(make_data(rows))
            .log_marginal_likelihood()
            .item()
        )

    fewer = [[(*r[:3], r[3] - (r is row)) for r in ROWS] for row in ROWS]
    return np.repeat([evidence(ROWS) - evidence(rows) for rows in fewer], [row[3] for row in ROWS])


def test_a_count_of_n_is_n_units(command, tmp_path):
    make_data(ROWS).to_frame().to_csv(tmp_path / "test.csv", index=False)
    flags = ["--family", "exponential", "--family", "rayleigh", "--format", "json"]
    flags += ["--prior", "rate=gamma(1,0.3)", "--prior", "scale=gamma(1,0.3)"]
    first, second = command("compare", tmp_path / "test.csv", *flags).json()["ranking"]
    assert (first["family"], second["family"]) == ("rayleigh", "exponential")
    best, other = refitted_elpd("rayleigh"), refitted_elpd("exponential")
    # With 4,000 independent draws the Monte Carlo error of a total is about 0.03.
    assert [first["elpd"], second["elpd"]] == pytest.approx([best.sum(), other.sum()], abs=0.15)
    assert second["difference_se"] == pytest.approx(np.std(other - best) * 60**0.5, rel=0.02)
    assert first["se"] == pytest.approx(np.std(best) * 60**0.5, rel=0.02)


def test_a_unit_that_carries_its_component_is_flagged():
    result = mb.compare(["exponential", "burr"], make_data([*ROWS, (9.0, 9.0, "C", 1)]), seed=1)
    assert (result["unreliable"] == 1).all()
    assert "Pareto k" in result.attrs["notes"][0]


def test_one_family_is_no_comparison():
    with pytest.raises(mb.InputError, match="at least two"):
        mb.compare(["burr", "burr"], make_data(ROWS))
