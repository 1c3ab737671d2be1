import pytest

from mixbayes import read


@pytest.mark.parametrize(
    "text",
    [
        "failures,right_censored / 10,15 / 10,40 / 25,40 / ,40",
        "Suspension times,Failure times / 15,10 / 40,10 / 40,25 / 40,NA",
        "failures,number of failures,right censored,number of right censored / 10,2,15,1 / "
        "25,1,40,2 / ,,40,1",
        "failures,qty,suspensions,qty / 10,2,15,1 / 25,1,40,3",
        "failed,suspended,count / 10,,2 / ,15,1 / 25,,1 / ,40,3",
        "hours,number failed,number suspended / 0,0,0 / 10,2, / 15,0,1 / 25,1,0 / 40,,3",
    ],
)
def test_failures_beside_suspensions(file, rows, text):
    assert rows(read(file(text))) == {"all 10 x2", "all 25", "? 15+", "? 40+ x3"}


def test_a_mode_belongs_to_the_failure_and_not_to_its_neighbour(file, rows):
    data = read(file("failures,mode,suspensions / 10,A,15 / 25,B,40 / ,,50"))
    assert rows(data) == {"A 10", "B 25", "? 15+", "? 40+", "? 50+"}


def test_no_suspensions(file, rows):
    assert rows(read(file("failures,suspensions / 10, / 25,"))) == {"all 10", "all 25"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("failures,suspensions / 10,15 / 20,-3", "line 3: time is -3"),
        ("failures,suspensions / NA,15 / 20,30", 'line 2: "failures" is NA'),
        ("failures,suspensions,count / 10,15,2", "may count the failures or the suspensions"),
        ("failures,number of failures,suspensions / 10,2,15 / ,3,20", "line 3: time is blank"),
        ("failures,number of failures,suspensions / 10,,15", "line 2: count is blank"),
        ("id,failures,suspensions / a,10, / b,,", "line 3: there is neither"),
        ("failures,suspensions,left censored / 10,15,2", '"left censored" cannot be read'),
        ("failure time,censoring time / 10,50 / ,50", "a row may be one unit or two"),
        ("Zeit,failed,suspended / 100,2,1 / 200,1,7", "--time Zeit"),
        ("time,failure,censored / 5,2,0 / 6,1,0 / 7,0,1", "may be numbers of units or codes"),
        ("failures,suspensions,group / 10,,A / ,15,B", 'line 3: "group" is "B"'),
    ],
)
def test_refusals(file, refusal, text, expected):
    assert expected in refusal(file(text))
