import pytest

from mixbayes import read

FIRST_FAILED = {"all 1", "? 2+"}


@pytest.mark.parametrize("word", ["F", "fail", "Failed  ", "FAILURE", "exact", "dead"])
def test_words_for_failed(file, rows, word):
    assert rows(read(file(f"time,status / 1,{word} / 2,right"))) == FIRST_FAILED


@pytest.mark.parametrize(
    "word",
    [
        "C",
        "S",
        "R",
        "RC",
        "cens",
        "Censored",
        "suspend",
        "suspended",
        "Suspension",
        "survived",
        "unfailed",
        "Still Alive",
        "event-free",
        "right_censored",
    ],
)
def test_words_for_censored(file, rows, word):
    assert rows(read(file(f"time,status / 1,failed / 2,{word}"))) == FIRST_FAILED


@pytest.mark.parametrize(
    ("text", "censored"),
    [
        ("time,event / 1,1 / 2,0", ()),
        ("time,Failed? / 1,yes / 2,no", ()),
        ("time,event / 1,T / 2,F", ()),
        ("time,censored / 1,0 / 2,1", ()),
        ("time,is_censored / 1,FALSE / 2,TRUE", ()),
        ("time,Event (0 = failed) / 1,0 / 2,1", ()),
        ('time,"status (1=censored, 0=failed)" / 1,0 / 2,1', ()),
        ("time,status / 1,1 / 2,0", 0),
        ("time,status / 1,0.0 / 2,1.0", "1"),
        ("time,status / 1,1 / 2,2", [2]),
        ("time,event / 1,0 / 2,1", 1),
        ("time,status / 1,kaputt / 2,läuft", "Läuft"),
        ("time,censored / 1, / 2,x", "x"),
        ("time,status / 1,F / 2,", ""),
    ],
)
def test_codes_are_settled_by_the_header_or_the_flag(file, rows, text, censored):
    assert rows(read(file(text), censored=censored)) == FIRST_FAILED


@pytest.mark.parametrize(("failed", "right"), ["10", "01", "12"])
@pytest.mark.parametrize("blank", ["", "Censored", "0"])
def test_codes_are_settled_by_the_components(file, rows, failed, right, blank):
    data = read(file(f"time,status,mode / 1,{failed},A / 2,{right},{blank} / 3,{failed},"))
    assert rows(data) == {"A 1", "? 2+", "? 3"}
    assert f'"{failed}" means failed and "{right}" means right-censored' in " ".join(data.reading)


def test_a_complete_sample_with_codes(file, rows, refusal):
    path = file("time,status / 1,1 / 2,1")
    assert "--censored 0" in refusal(path)
    assert rows(read(path, censored=0)) == {"all 1", "all 2"}


@pytest.mark.parametrize(
    ("text", "censored", "expected"),
    [
        ("time,status / 1,1 / 2,0", (), "--censored 0 or --censored 1"),
        ("time,censor / 1,1 / 2,0", (), "--censored 0 or --censored 1"),
        ("time,delta / 1,1 / 2,0", (), "--censored 0 or --censored 1"),
        ("time,Censoring Indicator / 1,1 / 2,0", (), "--censored 0 or --censored 1"),
        ("time,event / 1,1 / 2,2", (), "--censored 1 or --censored 2"),
        ("time,event / 1,TRUE / 2,FALSE", 1, "--censored false or --censored true"),
        ("time,status,group / 1,1,A / 2,0,A", (), "--censored 0 or --censored 1"),
        ("time,event,mode / 1,0,A / 2,1,", (), "--censored 0 or --censored 1"),
        ("time,status / 1,1 / 2,2", 0, "--censored 1 or --censored 2"),
        ("time,delta / 1,1 / 2,2 / 3,0", 0, "--component delta"),
        ("time,event / 1,1 / 2, / 3,0", (), 'line 3: "event" is blank'),
        ("time,status / 2, / 3,0", 0, 'line 2: "status" is blank'),
        ("time,status / 1,failed / 2,lots / 3,lost", "lost", 'line 3: "status" is "lots"'),
        ("time,status / 1,? / 3,lost", "lost", 'line 2: "status" is "?"'),
        ("time,status / 1,failed / 2,0", (), 'line 3: "status" is "0"'),
        ("time,status / 1,F / 2,#REF!", (), "a spreadsheet's error"),
        ("time / 1 / 2", 0, "--censored 0 needs a status or component column"),
    ],
)
def test_nothing_is_guessed(file, refusal, text, censored, expected):
    assert expected in refusal(file(text), censored=censored)
