"""Files in which a row is not a unit."""

import pytest

import mixbayes as mb

SPLIT = "{},t0,t,event,volts / 1,0,10,0,5 / 2,0,7,1,6 / 1,10,23,1,5 / 3,0,10,0,5 / 3,10,30,0,{}"
REPAIRS = "{},days,event / 1,12,1 / 1,34,1 / 1,70,0 / 2,45,1 / 2,70,0 / 3,70,0"


@pytest.mark.parametrize("header", ["unit", "Pumpe"])
def test_split_rows_are_joined(file, quietly, rows, header):
    data = quietly(file(SPLIT.format(header, 5)), entry="t0", covariates=["volts"])
    assert (rows(data), data.rows.entry) == ({"all 23", "all 7", "? 30+"}, None)
    assert data.origin.source.column("volts").tolist() == [5, 6, 5, 5, 5]


def test_a_covariate_that_changes_within_a_unit_is_refused(file, command):
    path = file(SPLIT.format("unit", 9))
    result = command("fit", path, "--entry", "t0", "--formula", "log(volts)")
    assert (result.code, '"volts" changes within a unit' in result.err) == (2, True)


@pytest.mark.parametrize(
    ("advice", "expected"),
    [("--unit id", {"all 9", "? 8+"}), ("--unit none", {"all 9", "? 8+", "? 4+ x2"})],
)
def test_a_log_of_checks_is_asked_about(file, follow, rows, advice, expected):
    assert rows(follow(file("id,time,event / a,4,0 / b,4,0 / a,9,1 / b,8,0"), advice)) == expected


def test_a_unit_that_was_not_always_watched_is_in_service_once(file, rows):
    with pytest.warns(mb.ReadingWarning, match="not watched"):
        data = mb.read(file("id,entry,time,event / a,0,4,0 / a,6,9,0 / b,0,3,1"), unit="id")
    assert rows(data) == {"? 4+", "? 9+", "all 3"}
    assert data.origin.retired.tolist() == [True, False, False]


def test_dated_rows_of_one_unit_share_its_age(file, quietly, rows):
    path = file("id,in,out,event / a,2001,2004,0 / a,2004,2009,1 / b,2005,2010,0")
    assert rows(quietly(path, start="in", end="out", unit="id")) == {"all 8", "? 5+"}


@pytest.mark.parametrize("header", ["engine", "Serial No", "Kran"])
def test_repairs_are_warned_of(file, quietly, header):
    path = file(REPAIRS.format(header))
    with pytest.warns(mb.ReadingWarning, match="fails more than once"):
        assert len(mb.read(path).doubts) == 1
    assert not quietly(path, unit="none", count="none").doubts


def test_times_since_a_repair_are_not_joined(file, rows):
    with pytest.warns(mb.ReadingWarning, match="fails more than once"):
        data = mb.read(file("id,time,event / a,30,1 / a,5,0 / b,40,0"), unit="id")
    assert rows(data) == {"all 30", "? 5+", "? 40+"}


def test_failures_and_withdrawals_may_both_be_counted(file, follow, rows):
    path = file("time,failures,withdrawn / 1,3,2 / 2,1,0 / 3,5,4")
    data = follow(path, "--count failures", "--removed withdrawn")
    assert rows(data) == {"all 1 x3", "all 2", "all 3 x5", "? 1+ x2", "? 3+ x4"}


@pytest.mark.parametrize(
    "text",
    [
        "lot id,time,event / 71,1,1 / 71,2,1 / 85,3,1 / 85,4,0",
        "engine,time,event / diesel,1,1 / diesel,2,1 / petrol,3,1 / petrol,4,0",
        "time,unit,event / 1,h,1 / 2,h,1",
    ],
)
def test_groups_are_not_units(file, quietly, text):
    assert not quietly(file(text), count="none").doubts


def test_withdrawals_leave_at_each_failure(file, quietly, rows):
    data = quietly(file("time,mode,R / 1,A,0 / 2,B,3 / 4,A,1"), removed="R")
    assert rows(data) == {"A 1", "B 2", "A 4", "? 2+ x3", "? 4+"}


def test_claims_alone_are_named_in_the_headline_and_in_a_saved_fit(file, command, tmp_path):
    path = file("sold,claim date / 2024-01-10,2024-05-02 / 2024-02-03,2024-11-20")
    flags = "--family", "exponential", "--format", "json", "--save", tmp_path / "a.nc"
    assert "claims alone" in command("fit", path, *flags).json()["findings"][1]
    assert "claims alone" in mb.load(tmp_path / "a.nc").data.doubts[0]
