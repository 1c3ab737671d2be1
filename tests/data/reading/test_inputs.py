"""Made-up files in the shapes of public ones, each of which invites a wrong reading."""

from pathlib import Path

import pytest

from mixbayes import ReadingWarning, read

INPUTS = Path(__file__).parent / "inputs"


@pytest.mark.parametrize(
    ("name", "flags", "advice", "expected"),
    [
        (
            "age-beside-time",
            {},
            ["--time followup"],
            "all 3.1, all 1.5, all 4.2, ? 9.4+, ? 10+, ? 8.8+",
        ),
        (
            "modes-under-event",
            {"censored": 0},
            [],
            "Leak 12, Crack 15, Leak 18, Crack 22, Leak 25, ? 30+ x3",
        ),
        (
            "modes-unrecognised",
            {},
            ['--component "failed part"'],
            "Seal 120, Seal 150, Bearing 180, Bearing 260, ? 300+ x2, ? 310+, ? 340+",
        ),
        (
            "counts-unrecognised",
            {},
            ["--count f"],
            "all 0-10 x5, all 10-20 x3, all 20-50 x2, ? 20+ x400, ? 50+ x590",
        ),
        (
            "status-unrecognised",
            {},
            ["--status c --censored 1"],
            "all 3, all 4 x2, all 6, ? 8+ x20, all 0-2",
        ),
        (
            "causes-unrecognised",
            {"time": "ftime"},
            ["--component fstatus --censored 0"],
            "1 12, 2 18, 1 19, 2 25, ? 30+, ? 41+, ? 44+",
        ),
        (
            "lost-to-follow-up",
            {},
            ['--censored "Lost to follow-up"'],
            "Relapse 12, Death 18, Relapse 19, Death 25, ? 15+, ? 22+, ? 31+, ? 42+",
        ),
        (
            "calendar-years",
            {},
            ["--as-of DATE"],
            "Corrosion 13, Corrosion 17, Fatigue 28 x2, ? 23+, ? 19+",
        ),
        (
            "dates",
            {},
            ["--as-of DATE"],
            "Seal 204, Seal 320, Seal 79, ? 505+, ? 479+",
        ),
        (
            "inspections-f-s",
            {},
            ["--component none"],
            "all 0-100, all 100-200 x2, all 200-300 x3, ? 300+ x5",
        ),
        (
            "inspected-failed",
            {},
            ["--layout inspections"],
            "all 0-20 x3, all 0-30 x8, all 0-40 x14, all 0-50 x14, "
            "? 10+ x40, ? 20+ x47, ? 30+ x37, ? 40+ x16, ? 50+ x6",
        ),
        (
            "nevada",
            {},
            [],
            "all 0-1 x5, all 1-2 x7, all 2-3 x5, ? 1+ x398, ? 2+ x246, ? 3+ x289",
        ),
        (
            "covariate-beside-status",
            {"component": "status", "censored": 0},
            [],
            "1 12, 2 18, 1 19, 2 25, ? 30+, ? 41+",
        ),
        (
            "failure-at-zero",
            {},
            [],
            "Seal 0-2, Seal 2, Bearing 9, Seal 14, Bearing 20, ? 30+",
        ),
    ],
)
def test_the_advice_leads_to_the_right_rows(follow, rows, name, flags, advice, expected):
    assert rows(follow(INPUTS / f"{name}.csv", *advice, **flags)) == set(expected.split(", "))


def test_stata_entry(follow):
    data = follow(INPUTS / "entry-stata.csv", "--entry _t0", status="_d", censored=0)
    assert data.tally()["failed"].sum() == 3
    assert (data.rows.lower - data.rows.entry).sum() == 45


def test_a_chart_at_whole_ages(rows):
    with pytest.warns(ReadingWarning, match="rounding"):
        data = read(INPUTS / "nevada.csv", layout="nevada")
    assert rows(data) == {"all 1 x5", "all 2 x7", "all 3 x5", "? 1+ x398", "? 2+ x246", "? 3+ x289"}


def test_a_failure_at_zero_is_noted():
    assert "left-censored at 2," in " ".join(read(INPUTS / "failure-at-zero.csv").reading)


def test_a_near_duplicate_mode():
    with pytest.warns(ReadingWarning, match='"Seal" and "Seal." differ only in punctuation'):
        data = read(INPUTS / "near-duplicate-mode.csv")
    assert data.tally()["failed"].to_dict() == {"Bearing": 2, "Seal": 3, "": 0}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("formula-placeholder", "row 7: .*a formula without a saved result"),
        ("merged-across", "row 3: .*merged with the cell to its left"),
    ],
)
def test_workbook_faults(name, expected):
    with pytest.raises(ValueError, match=expected):
        read(INPUTS / f"{name}.xlsx")
