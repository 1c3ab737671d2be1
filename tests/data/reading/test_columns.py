import pytest

from mixbayes import read

BODY = " / 5,A,failed,2 / 9,,right,3"


@pytest.mark.parametrize(
    "header",
    [
        "Hours,Failure Mode,Censoring Indicator,Count",
        "event time,cause,censor code,number of events",
        "Thousands of Cycles,mode,State,Number in State",
        "Millions of Operations,group,censor,Qty",
        "time_to_failure,failure_cause,STATUS,frequency",
        "Life (km),FailureMode,Outcome,No. of units",
        "t,component,Zustand,n",
        "Cycle count,Cause of failure,Event,Quantity",
    ],
)
def test_headers(file, rows, header):
    assert rows(read(file(header + BODY))) == {"A 5 x2", "? 9+ x3"}


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Plant", 1, 2),
        ("Serial number", 17, 5),
        ("Frequency (Hz)", 20, 50),
        ("Miles per day", 20, 50),
        ("Year", 2020, 2021),
        ("Start time", "2020-01-01", "2020-01-02"),
        ("State", "TX", "CA"),
        ("Group", "x", "y"),
        ("Temp Upper", 80, 90),
    ],
)
def test_spare_columns_are_ignored_and_listed(file, rows, header, first, second):
    data = read(file(f"{header},hours,mode,status / {first},5,A,F / {second},9,,S"))
    assert rows(data) == {"A 5", "? 9+"}
    assert data.reading[:2] == (
        'Columns: time from "hours", component from "mode", status.',
        f'Ignored: "{header}".',
    )


@pytest.mark.parametrize(
    ("text", "named", "flags", "expected"),
    [
        ("hours,cycles / 1,20", "--time hours or --time cycles", {"time": "CYCLES"}, {"all 20"}),
        ("time,time / 1,20", "--time 1 or --time 2", {"time": 2}, {"all 20"}),
        ("a,b / 1,20", "--time a or --time b", {"time": "b"}, {"all 20"}),
        ("1,F / 2,C", "--time 1", {"time": 1, "status": 2}, {"all 1", "? 2+"}),
        ("time,mode,cause / 1,A,B", "--component cause", {"component": "cause"}, {"B 1"}),
        ("time,end / 1,2", "--upper end", {"upper": "end"}, {"all 1-2"}),
        ("time,end / 1,2", "--upper none", {"upper": "none"}, {"all 1"}),
        ("time,d / 1,1 / 2,0", "--status d", {"status": "d", "censored": 0}, {"all 1", "? 2+"}),
        ("time,d / 1,1 / 2,0", "--status none", {"status": "none"}, {"all 1", "all 2"}),
        ("time,z / 1,F / 2,S", "--status z", {"status": "z"}, {"all 1", "? 2+"}),
        ("time,weight / 1,7", "--count weight", {"count": "weight"}, {"all 1 x7"}),
        ("time,weight / 1,7", "--count none", {"count": "none"}, {"all 1"}),
        ("time,mode / 1,", "--component none", {"component": "none"}, {"all 1"}),
        (
            "time,Menge / 1,1 / 2,1 / 3,40",
            "--count Menge",
            {"count": "Menge"},
            {"all 1", "all 2", "all 3 x40"},
        ),
        (
            "time,number failed,number at risk / 1,2,10",
            '--count "number failed"',
            {"count": "number failed"},
            {"all 1 x2"},
        ),
    ],
)
def test_an_ambiguity_names_a_flag_that_settles_it(
    file, rows, refusal, text, named, flags, expected
):
    assert named in refusal(file(text))
    assert rows(read(file(text), **flags)) == expected


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ({"time": "days"}, 'no column "days" for --time. The columns are "hours" and "mode"'),
        ({"time": "hours", "count": "hours"}, "--time and --count both name"),
        ({"time": "none"}, 'no column "none"'),
    ],
)
def test_faulty_flags(file, refusal, flags, expected):
    assert expected in refusal(file("hours,mode / 1,A"), **flags)


def test_dates_are_not_passed_over_for_some_other_number(file, rows):
    assert rows(read(file("installed,removed,volts / 2020-01-01,2021-01-01,12"))) == {"all 366"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Left truncation (h),hours,event / 0,1000,1 / 950,1100,0", "ages at entry"),
        ("time,unit,status / 5,h,F / 2,days,S", "different units"),
    ],
)
def test_times_on_other_clocks_are_refused(file, refusal, text, message):
    assert message in refusal(file(text))


@pytest.mark.parametrize("entries", [(0, 0, 0), (1, 2, 3)])
def test_entry_at_zero_and_numbered_entries_are_spare(file, rows, entries):
    text = "entry,time,unit / {},5,h / {},6,h / {},7,h".format(*entries)
    assert rows(read(file(text))) == {"all 5", "all 6", "all 7"}
