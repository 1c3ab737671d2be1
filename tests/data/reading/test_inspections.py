import pytest

LAYOUT = "--layout inspections"
POOLED = "all 0-10, all 0-20 x7, ? 10+ x39, ? 20+ x23"
CAUSES = "Seal 0-10, Seal 0-20 x4, Shaft 0-20 x3, ? 10+ x39, ? 20+ x23"


@pytest.mark.parametrize(
    ("text", "advice", "expected"),
    [
        ("Hours,Number tested,Number failed / 10,40,1 / 20,30,7", [LAYOUT], POOLED),
        ("hours,wheels,failed / 10,40,1 / 20,30,7", [LAYOUT, "--count wheels"], POOLED),
        ("hours,cracked,not cracked / 10,1,39 / 20,7,23", [LAYOUT], POOLED),
        ("age,n,dead / 10,40,1 / 20,30,7", [LAYOUT], POOLED),
        ("cracked,examined,hours,% cracked / 1,40,10,2.5 / 7,30,20,23.3", [LAYOUT], POOLED),
        ("hours,inspected,failed,survived / 10,40,1,39 / 20,30,7,23", [LAYOUT], POOLED),
        ("hours,inspected,failed,plant / 10,40,1,1 / 20,30,7,2", [LAYOUT], POOLED),
        ("Zeit,inspected,failed / 10,40,1 / 20,30,7", [LAYOUT, "--time Zeit"], POOLED),
        ("hours,inspected,failed,k / 10,40,1,3 / 20,30,7,2", [LAYOUT, "--status failed"], POOLED),
        ("hours,inspected,Seal,Shaft / 10,40,1, / 20,30,4,3", [LAYOUT], CAUSES),
        ("age,total,Seal,Shaft / 10,40,1,0 / 20,30,4,3", [LAYOUT], CAUSES),
        ("hours,tested,total failed,Seal,Shaft / 10,40,1,1,0 / 20,30,7,4,3", [LAYOUT], CAUSES),
        (
            "age,n,Seal,Shaft,Fine / 10,40,1,0,39 / 20,30,4,3,23",
            [LAYOUT, "--censored Fine"],
            CAUSES,
        ),
        ("hours,failed,tested / 10,1,4 / 20,0,3", ["--count tested"], "all 10 x4, ? 20+ x3"),
        (
            "hours,tested,failed,suspended / 10,9,1,2 / 20,6,3,3",
            ["--count none"],
            "all 10, ? 10+ x2, all 20 x3, ? 20+ x3",
        ),
    ],
)
def test_tables(file, follow, rows, text, advice, expected):
    assert rows(follow(file(text), *advice)) == set(expected.split(", "))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("hours,failed,not failed / 10,1,39 / 20,7,23", []),
        ("hours,Stück,failed / 10,40,1 / 20,30,7", ['--count "Stück"']),
    ],
)
def test_other_headers(file, follow, rows, text, advice):
    data = follow(file(text), *advice, layout="inspections")
    assert (rows(data), data.unit) == (set(POOLED.split(", ")), "hours")


def test_records_remember_their_rows(file, quietly):
    path = file("hours,inspected,failed,load / 10,40,1,3 / 20,30,7,2")
    origin = quietly(path, layout="inspections", covariates=["load"]).origin
    assert origin.source.column("load")[origin.position].tolist() == [3, 2, 3, 2]
    assert origin.count.tolist() == [1, 7, 39, 23]


def test_units_inspected_again_are_warned_of(file, quietly):
    with pytest.raises(UserWarning, match="same units were inspected again"):
        quietly(file("hours,inspected,failed / 1,40,1 / 2,39,7 / 3,32,2"), layout="inspections")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("hours,inspected,failed / 10,4,5", 'line 2: "inspected" is 4, but there are 5 units'),
        ("hours,inspected,failed / 10,4,1.5", 'line 2: "failed" is 1.5'),
        ("hours,inspected,failed / 10,4,1 / 20,,0", 'line 3: "inspected" is blank'),
        ("hours,inspected / 10,4", "no column counts the units found failed"),
        ("hours,inspected,failed,mode / 10,4,1,A", "Give each cause a column"),
    ],
)
def test_refusals(file, refusal, text, expected):
    assert expected in refusal(file(text), layout="inspections")
