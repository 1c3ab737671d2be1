import datetime

import openpyxl
import pandas as pd
import pytest

SPAN = {"start": "in", "end": "out", "as_of": "2024-06-30"}
# From 13 January 2024 it is 18 + 29 + 5 days to 5 March, and 117 more to 30 June.
ROWS = {"all 52", "? 169+"}


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("2024-01-13", "2024-03-05"),
        ("2024/1/13", "2024/3/5"),
        ("20240113", "20240305"),
        ("13/01/2024", "05/03/2024"),
        ("1/13/2024", "3/5/2024"),
        ("1/13/24", "3/5/24"),
        ("13.01.2024", "05.03.2024"),
        ("13-Jan-24", "5-Mar-24"),
        ("13JAN2024", "05MAR2024"),
        ("January 13, 2024", "Tuesday, March 5th, 2024"),
        ("2024年1月13日", "2024年3月5日"),
        ("2024-01-13T00:00:00Z", "2024-03-05T01:00:00+01:00"),
        ("1/13/2024 12:00 AM", "3/5/2024 0:00"),
    ],
)
def test_spellings(file, follow, rows, first, last):
    path = file(f"in;out / {first};{last} / {first};")
    data = follow(path, "--as-of DATE")
    assert (rows(data), data.unit) == (ROWS, "days")


def test_workbook_and_data_frame_dates(tmp_path, quietly, rows):
    first, last = datetime.date(2024, 1, 13), datetime.datetime(2024, 3, 5)
    book = openpyxl.Workbook()
    for row in (["in", "out"], [first, last], [first]):
        book.active.append(row)
    book.save(tmp_path / "test.xlsx")
    assert rows(quietly(tmp_path / "test.xlsx", **SPAN)) == ROWS
    frame = pd.DataFrame({"in": pd.to_datetime([first] * 2), "out": pd.to_datetime([last, None])})
    assert rows(quietly(frame, **SPAN | {"as_of": datetime.date(2024, 6, 30)})) == ROWS


@pytest.mark.parametrize(
    ("text", "advice", "expected", "unit"),
    [
        ("in,out / 01/02/2024,01/03/2024", ["--date-order dmy"], "all 29", "days"),
        ("in,out / 01/02/2024,01/03/2024", ["--date-order mdy"], "all 1", "days"),
        ("in,out / 24/01/02,24/01/09", ["--date-order ymd"], "all 7", "days"),
        ("in,out / 2024-01-01 06:00,2024-01-02 18:00", [], "all 1.5", "days"),
        ("in,out / 24-Mar-05,24-Mar-25", ["--date-order ymd"], "all 20", "days"),
        ("in,out / 24-Mar-05,24-Mar-25", ["--date-order dmy"], "all 7305", "days"),
        ("in,out / 25-Mar-24,05-Apr-24", [], "all 11", "days"),
        ("in,out / 2024/01/01 00:00:00+00,2024/01/02 09:30:00-02:30", [], "all 1.5", "days"),
        ("in,out / 1961,2016-02-11 / 2001,", ["--as-of DATE"], "all 55, ? 23+", "years"),
        (
            "in,out / 2024-06-28 06:00,2024-06-30 18:00 / 2024-06-28 06:00,",
            ["--as-of DATE"],
            "all 2.5, ? 2.75+",
            "days",
        ),
        ("in,out / 2023-11,Feb 2024 / 01/2024,NA", ["--as-of DATE"], "all 3, ? 5+", "months"),
        ("in,out / 1998,2011.0 / 2020,", ["--as-of DATE"], "all 13, ? 4+", "years"),
        ("in,out,status / 2001,2004,F / 2001,2009,S", [], "all 3, ? 8+", "years"),
        ("in,out,mode / 2001,2004,A / 2001,2009,", [], "A 3, ? 8+", "years"),
        ("in,out,qty / 2001,2001,2 / 2001,2004,1", [], "all 0-3 x2, all 3", "years"),
    ],
)
def test_readings(file, follow, rows, text, advice, expected, unit):
    data = follow(file(text), *advice, start="in", end="out")
    assert (rows(data), data.unit) == (set(expected.split(", ")), unit)


def test_dates_that_lost_their_format(file, follow, rows):
    path = file("Start date,End date / 45304,45356 / 45304,")
    assert rows(follow(path, "--as-of DATE")) == ROWS


@pytest.mark.parametrize(
    ("mode", "advice", "expected"),
    [
        ("", ['--censored ""'], "? 5+"),
        ("", ["--status none"], "? 5"),
        ("Censored", [], "? 5+"),
        ("Retired", ["--censored Retired"], "? 5+"),
    ],
)
def test_an_end_date_without_a_failure_mode(file, follow, rows, mode, advice, expected):
    path = file(f"in,out,mode / 2000,2005,{mode} / 2000,2009,A / 2000,,")
    assert rows(follow(path, *advice, **SPAN)) == {expected, "A 9", "? 24+"}


def test_a_mode_without_an_end_date_is_warned_of(file, quietly):
    with pytest.raises(UserWarning, match="line 3 has a failure mode but no end date"):
        quietly(file("in,out,mode / 2000,2009,A / 2000,,A / 2000,,"), **SPAN)


def test_two_columns_of_dates_need_only_the_closing_date(file, follow, rows):
    path = file("sn,back,sold,mode / D1,2024-03-05,2024-01-13,Seal\tleft / D2,,2024-01-13,")
    assert rows(follow(path, "--as-of DATE")) == {"Seal\tleft 52", "? 169+"}


def test_three_columns_of_dates_are_asked_about(file, refusal):
    message = refusal(file("a,b,c / 2020-01-01,2020-02-01,2020-03-01"))
    assert "--start a --end b, --start a --end c or --start b --end c" in message


def test_entry_may_be_a_date(file, quietly):
    data = quietly(file("in,out,seen / 1990,2009,2000 / 2005,,2000"), entry="seen", **SPAN)
    assert sorted(data.rows.entry) == [0, 10]


@pytest.mark.parametrize(
    ("row", "flags", "expected"),
    [
        ("2024-03-01,2024-02-01", {}, 'line 2: "out" is 2024-02-01, before "in"'),
        (",2024-02-01", {}, 'line 2: "in" is blank'),
        ("2024-02-30,2024-03-01", {}, "which is not a date"),
        ("2024-01-01,9999-12-31", {}, "which is not a date"),
        ("2024-01-01,2024-07-01", {}, "2024-07-01 is after --as-of"),
        ("2024-07-01,", {}, "2024-07-01 is after --as-of"),
        ("2020,2024-03-01 / 2021-01-01,", {}, "differ in precision"),
        ("13/01/2024,01/14/2024", {}, 'does not follow the order of "13/01/2024"'),
        ("13/01/2024,", {"date_order": "mdy"}, "does not follow --date-order mdy"),
        ("1/13/2024 99:99,", {}, "which is not a date"),
        ("2024-01-01,2024-06-30 13:00", {"as_of": "2024-06-30 12:00"}, "is after --as-of"),
        ("10,25", {}, "--entry and --time"),
        ("2024-01-01,", {"as_of": "01/02/2025"}, "does not name one day"),
        ("2024-01-01,", {"as_of": 2025}, "does not name one day"),
        ("2024-01-01,", {"end": None}, "need both --start COLUMN and --end COLUMN"),
        ("2024-01-01,", {"layout": "nevada"}, "--start has no meaning with --layout nevada"),
        ("2024-01-01,", {"date_order": "us"}, "give dmy, mdy or ymd"),
    ],
)
def test_refusals(file, refusal, row, flags, expected):
    assert expected in refusal(file(f"in,out / {row}"), **SPAN | flags)
