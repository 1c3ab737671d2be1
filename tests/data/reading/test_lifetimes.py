import pytest

from mixbayes import read

PLAIN = "time,upper,component,status,count / "


@pytest.mark.parametrize(
    "text",
    [
        "time,upper,status / 1,,left / 1,2,interval / 3,,right / 4,,failed",
        "Years Lower,Years Upper,Censoring Indicator / 0,1,Left / 1,2,Interval / 3, ,Right / 4,4,F",
        "Landings Lower,Landings Upper / ,1 / 1,2 / 3, / 4,4",
        "start,end / *,1 / 1,2 / 3,* / 4,4",
        "Start time,End time / 0,1 / 1,2 / 3,0 / 4,4",
        "left,right / NA,1 / 1,2 / 3,Inf / 4,4",
        "lower,upper,status / 0,1,F / 1,2,F / 3,3,S / 4,,F",
    ],
)
def test_every_kind_of_censoring(file, rows, text):
    assert rows(read(file(text))) == {"all 0-1", "all 1-2", "? 3+", "all 4"}


def test_the_plain_layout_without_a_status(file, rows):
    data = read(file("time,upper,component / 1,,A / 2,3,A / 4,,"))
    assert rows(data) == {"A 1", "A 2-3", "? 4+"}


def test_harmless_zeros(file, rows):
    data = read(file(PLAIN + "0,,,right,2 / 1,,A,failed,1 / 2,,B,failed,0"))
    assert rows(data) == {"? 0+ x2", "A 1"}
    assert data.components == ("A", "B")


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("-3,,A,failed,1", "time is -3; lifetimes must be positive."),
        (",,A,failed,1", "time is blank"),
        ("inf,,,right,1", "time is inf; lifetimes must be finite."),
        ("2,1,A,interval,1", "the interval from 2 to 1 is reversed"),
        ("2,2,A,interval,1", "the interval from 2 has the upper bound 2"),
        ("2,,A,interval,1", "the interval from 2 has the upper bound blank"),
        ("2,0,A,interval,1", "the interval from 2 has the upper bound 0"),
        (",-1,A,left,1", "upper is -1"),
        ("1,2,A,failed,1", "the status is failed, but"),
        ("1,2,A,right,1", "the status is right-censored, but"),
        ("1,2,A,left,1", "the status is left-censored, but"),
        ("1,,A,failed,2.5", "count is 2.5; give a whole number"),
        ("1,,A,failed,-1", "count is -1"),
        ("1,,A,failed,", "count is blank"),
        ("1,,A,failed,1e9", "count is 1e9, which takes the total past the limit"),
        ("1,,A,failed,inf", "count is inf"),
    ],
)
def test_a_faulty_row_is_placed(file, refusal, row, expected):
    assert f"test.csv, line 3: {expected}" in refusal(file(f"{PLAIN}1,,A,failed,1 / {row}"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time,upper / 1, / 1,2", "may mean a failure at 1 or a unit still working"),
        ("lower,upper,mode / 1,1,A / 2,2,", "a row without a component is censored"),
        ("start,stop,event / 10,25,1 / 0,30,0", "--entry"),
        ("time,status / 0,F / 0,S", "no unit has a positive time"),
        ("time,count / 1,0", "every count is 0"),
    ],
)
def test_ambiguous_bounds(file, refusal, text, expected):
    assert expected in refusal(file(text))
