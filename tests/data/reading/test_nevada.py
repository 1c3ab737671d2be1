import tracemalloc

import pandas as pd
import pytest

from mixbayes import Mixture, ReadingWarning, read

CHART = "Shipped,Units,{3},{4},{5} / {0},300,2,4,5 / {1},250,,1,3 / {2},400,,,2"
SURVIVORS = {"? 1+ x398", "? 2+ x246", "? 3+ x289"}
ROWS = {"all 0-1 x5", "all 1-2 x7", "all 2-3 x5", *SURVIVORS}


@pytest.mark.parametrize(
    ("periods", "unit"),
    [
        ("Nov 2024,Dec 2024,Jan 2025,Feb 2025", "months"),
        ("Nov-24,Dec-24,Jan-25,Feb-25", "months"),
        ("11/2024,12/2024,01/2025,02/2025", "months"),
        ("November,December,January,February", "months"),
        ("2024-11-01 00:00:00,2024-12-01 00:00:00,2025-01-01,2025-02-01", "months"),
        ("30/11/2024,31/12/2024,31/01/2025,28/02/2025", "months"),
        ("2024 Q3,2024-Q4,Q1 2025,2025Q2", "quarters"),
        ("2024-W51,2024-W52,2025-W01,2025-W02", "weeks"),
        ("2025-01-06,2025-01-13,2025-01-20,2025-01-27", "weeks"),
        ("2021,2022,2023,2024", "years"),
        ("Month 1,Month 2,Month 3,Month 4", "months"),
        ("1,2,3,4", ""),
    ],
)
def test_periods(file, follow, rows, periods, unit):
    names = periods.split(",")
    data = follow(file(CHART.format(*names[:3], *names[1:])))
    assert (rows(data), data.unit) == (ROWS, unit)


@pytest.mark.parametrize(
    "text",
    [
        "Sold,Month,Feb,Mar,Apr,Total / 300,Jan,2,4,5,11 / 250,Feb,0,1,3,4 / 400,Mar,-,-,2,2",
        "Month,Sold,1,2,3 / 2025-01,300,2,4,5 / 2025-02,250,1,3, / 2025-03,400,2,,",
        "Month,Sold,Returns,, / ,,Feb,Mar,Apr / Jan,300,2,4,5 / Feb,250,-,1,3 / Mar,400,-,-,2",
        "Month,Sold,Age,, / ,,1,2,3 / 2025-01,300,2,4,5 / 2025-02,250,1,3, / 2025-03,400,2,,",
        ",,Returns,, / Month,Sold,Feb,Mar,Apr / Jan,300,2,4,5 / Feb,250,,1,3 / Mar,400,,,2",
    ],
)
def test_other_arrangements(file, follow, rows, text):
    assert rows(follow(file(text))) == ROWS


def test_ambiguous_dates(file, follow, rows):
    names = [f"01/0{month}/2025" for month in (1, 2, 3, 2, 3, 4)]
    assert rows(follow(file(CHART.format(*names)), "--date-order dmy")) == ROWS


def test_a_table_of_periods_that_may_be_no_chart_is_asked_about(file, refusal):
    assert "--layout nevada" in refusal(file("rat,dose,week 1,week 2 / 1,90,3,4 / 2,80,5,6"))


def test_memory_is_linear_in_the_shipments(quietly):
    size = 8000
    newer = [None] * (size // 2)
    chart = pd.DataFrame({"month": ["2025-01", "2025-02"] * len(newer), "sold": 9, "1": 1})
    chart["2"] = [2, None] * len(newer)
    tracemalloc.start()
    data = quietly(chart)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (data.units, peak < size**2 / 4) == (9 * size, True)


def test_a_blank_last_period_is_still_to_come(file, quietly, rows):
    text = "Month,Sold,Feb,Mar / Jan,9,1,"
    with pytest.warns(ReadingWarning, match="write 0 in them"):
        assert rows(read(file(text), layout="nevada-intervals")) == {"all 0-1", "? 1+ x8"}
    assert rows(quietly(file(text + "0"), layout="nevada-intervals")) == {"all 0-1", "? 2+ x8"}


def test_a_steady_rate_of_returns_is_not_taken_for_wear_out(file, quietly):
    text = "Month,Sold,2,3,4,5 / 1,1e6,10000,9900,9801,9703 / 2,1e6,,10000,9900,9801"
    fit = Mixture("weibull").fit(quietly(file(text), layout="nevada-intervals"), seed=1)
    assert fit.mean().loc["shape", "all"] == pytest.approx(1, abs=0.002)
    assert fit.forecast(1)["mean"][0, 0] == pytest.approx(1e4 * (0.99**4 + 0.99**3), rel=0.002)


def test_returns_in_the_month_of_shipment(file, quietly, rows):
    chart = file("Month,Sold,Jan,Feb / Jan,100,1,2 / Feb,50,,3")
    halves = {"all 0-0.5 x4", "all 0.5-1.5 x2", "? 1.5+ x97", "? 0.5+ x47"}
    assert rows(quietly(chart, layout="nevada-intervals")) == halves
    with pytest.warns(ReadingWarning, match="whole months"):
        data = read(chart, layout="nevada")
    assert rows(data) == {"all 0-1 x4", "all 1 x2", "? 1+ x97", "? 0+ x47"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Month,Sold,2025-02,2025-03 / 2025-01,5,3,4", "line 2: there are 7 returns"),
        ("Month,Sold,2025-02,2025-03 / 2025-03,5,1,1", "before the shipment"),
        ("Month,Sold,2025-02,2025-03 / 2025-01,,0,0 / 2025-02,5,,0", 'line 2: "Sold" is blank'),
        ("Month,Sold,2025-02,2025-03 / 2025-01,5,1,1 / later,5,,1", 'line 3: "Month" is "later"'),
        ("Month,Sold,2025-02,2025-02 / 2025-01,5,1,1", "the same period"),
        ("Month,Sold,2025-02,2025-03 / 2024 Q4,5,1,1", "do not all count the same periods"),
        ("Month,Sold,1,2,3 / 2025-01,9,1,, / 2025-02,9,1,1, / 2025-03,9,1,,", "write 0"),
        ("Month,Sold,Feb,Mrz,Apr / Jan,9,1,1,1", '"Mrz" is among the returns'),
        ("time,count / 1,2", "no header names a period"),
    ],
)
def test_refusals(file, refusal, text, expected):
    assert expected in refusal(file(text), layout="nevada")
