"""The statuses of the published cells, and the rule that gives them."""

from collections import Counter
from functools import cache

import pytest

from mixbayes import papers
from mixbayes.papers.printed import PaperPrior, Printed, Sample, printed
from mixbayes.validation.reproduce import LAST_DIGIT, propagate, published, reproduce

VAGUE = ("uniform", "jeffreys")


@cache
def cells(name, *priors):
    return reproduce(name, [f for f in published(name) if not priors or f.prior in priors])


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        # Priors × losses × two quantities × parameters, and Maxwell's × eight samples.
        ("burr", {"14": 2 * 3 * 2 * 5}),
        ("gumbel2", {"5": 3 * 3 * 2 * 5}),
        ("inverse-rayleigh", {}),
        ("rayleigh", {"5": 4 * 3 * 2 * 5, "6": 4 * 2}),
        ("maxwell", dict.fromkeys(("13", "14", "15", "16"), 2 * 1 * 2 * 3 * 8)),
    ],
)
def test_every_cell_is_there_once(name, tables):
    figures = published(name)
    assert Counter(figure.table for figure in figures) == tables
    assert len({figure[:-1] for figure in figures}) == len(figures)
    assert {figure.prior for figure in figures} == set(papers.load(name).PRIORS if tables else ())


def test_burr_is_confirmed_to_its_last_decimal():
    for cell in cells("burr"):
        assert cell.status == "confirmed"
        assert cell.correct.value == pytest.approx(cell.figure.printed, abs=1e-8)
        assert cell.recomputed.value == pytest.approx(cell.correct.value, rel=1e-9)


def test_gumbel2_is_explained_by_the_exchange():
    outcomes = Counter((cell.status, cell.remark) for cell in cells("gumbel2"))
    assert outcomes == {("explained", None): 89, ("unexplained", LAST_DIGIT): 1}


def test_rayleigh_is_explained_only_under_the_vague_priors():
    outcomes = Counter((cell.status, cell.remark) for cell in cells("rayleigh", *VAGUE))
    assert outcomes == {
        ("explained", None): 59,
        ("unexplained", LAST_DIGIT): 4,
        ("unexplained", None): 1,
    }
    table = [f for f in published("rayleigh") if f.table == "5" and f.prior not in VAGUE]
    assert {cell.status for cell in reproduce("rayleigh", table)} == {"unexplained"}


def test_maxwell_means_are_explained_by_the_constant_cdf():
    means = [
        cell
        for cell in cells("maxwell", *VAGUE)
        if cell.figure.table == "13" and cell.figure.what.quantity == "estimate"
    ]
    missed = {(c.figure.prior, c.figure.sample) for c in means if c.status != "explained"}
    assert missed == {("jeffreys", f"T=65 p={p}") for p in ("0.45", "0.50", "0.60")}
    last_row = [c for c in means if c.figure[1:3] == ("T=65 p=0.60", "jeffreys")]
    assert [cell.remark for cell in last_row] == ["T=65 p=0.50"] * 3


def test_each_status_can_be_given():
    # The first cell of Gumbel II, E[β1], is 4.5977576 by enumeration and 3.00176 with the slip.
    texts = {
        "4.59776": "confirmed",
        "4.6": "confirmed",
        "4.600": "unexplained",
        "3.00174": "explained",
        "3.00184": "unexplained",
        "3.8": "unexplained",
    }
    first = published("gumbel2")[0]
    result = reproduce("gumbel2", [first._replace(printed=Printed(text)) for text in texts])
    assert [cell.status for cell in result] == list(texts.values())


def test_spread_adds_up_the_rounding_of_printed_inputs_only():
    def route(prior, sample):
        return {"value": 3 * sample.sums[0] - sample.sums[1] + 10 * prior.b[0] + sample.t}

    prior = PaperPrior("", a=(1,), b=printed("0.250"))
    sample = Sample(n=9, r=(2, 3), sums=printed("1.20 7"), t=4.5)
    result = propagate(route, prior, sample)["value"]
    assert result.value == pytest.approx(3.6)
    assert result.spread == pytest.approx(3 * 0.005 + 0.5 + 10 * 0.0005)
    assert result.tolerance(Printed("3.6")) == pytest.approx(result.spread + 0.05)
