import pickle

import numpy as np
import pandas as pd
import pytest

from mixbayes import InputError, read


def test_a_column_follows_the_decimal_mark_and_the_missing_words(file):
    path = file("time;load;coat / 5;1,5;none / 3;NA;zinc / 4;2;n/a")
    source = pickle.loads(pickle.dumps(read(path, covariates=["load", "coat"]))).origin.source
    np.testing.assert_array_equal(source.column("load"), [1.5, np.nan, 2])
    assert source.column("coat").tolist() == ["none", "zinc", None]
    assert source.frame().to_numpy().tolist()[:2] == [["5", "1,5", "none"], ["3", "NA", "zinc"]]
    assert source.place(1) == f"{path}, line 3"


def test_an_ambiguous_covariate_asks_for_the_decimal_mark(file):
    path = file("time;load / 5;1,500")
    with pytest.raises(InputError, match='--decimal ","'):
        read(path).origin.source.column("load")
    assert read(path, decimal=",").origin.source.column("load").tolist() == [1.5]


def test_a_data_frame_keeps_its_cells_and_index():
    frame = pd.DataFrame({"time": [2.5, None, 1], "new": [True, None, False]}, index=[7, 8, 9])
    pd.testing.assert_frame_equal(read(frame, status="none").origin.source.frame(), frame.drop(8))


def test_repeated_and_blank_headers_are_told_apart(file):
    source = read(file("time,a,a, / 5,x,y,z")).origin.source
    assert source.names == ["time", "a (column 2)", "a (column 3)", "(column 4)"]


def test_restacked_records_remember_their_rows(file):
    origin = read(file("failures,suspensions / 10,15 / 25, / ,40")).origin
    assert origin.position.tolist() == [0, 1, 0, 2]


def test_covariates_get_no_role_and_raise_no_question(file, rows):
    path = file("time,age,sex,group / 5,60,1,a / 7,50,0,b")
    data = read(path, covariates=["age", "sex", "group", "log"])
    assert rows(data) == {"all 5", "all 7"}
    assert "Ignored" not in " ".join(data.reading)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Hours", "hours"),
        ("Life (km)", "km"),
        ("time_hrs", "hours"),
        ("time (min)", "minutes"),
        ("Day(s)", "days"),
        ("Thousands of Cycles", "thousands of cycles"),
        ("Hours x 1000", ""),
        ("k miles", ""),
        ("mileage", ""),
        ("time", ""),
    ],
)
def test_the_unit_comes_from_the_header(file, header, unit):
    assert read(file(f"{header},mode / 5,A / 6,")).unit == unit


@pytest.mark.parametrize(
    ("cells", "role", "expected"),
    [
        ("1.1 1.10 1.2", "category", "1.1 1.10 1.2"),
        ("12E3 12000 007", "category", "12E3 12000 007"),
        ("90071992547409921 90071992547409922", "category", "90071992547409921 90071992547409922"),
        ("NA EU APAC", None, "NA EU APAC"),
        ("NA Asia", "category", "NA Asia"),
        ("NA Asia", None, "None Asia"),
        ("NA YES NO", None, "None YES NO"),
        ("acme Acme Acme b", None, "Acme Acme Acme b"),
        ("1 2 3+", "category", "1 2 3+"),
    ],
)
def test_a_category_keeps_its_text(file, cells, role, expected):
    path = file("time,a / " + " / ".join(f"5,{cell}" for cell in cells.split()))
    source = read(path, covariates=["a"]).origin.source
    assert [*map(str, source.column("a", role))] == expected.split()


def test_a_categorical_of_numbers_is_a_category_unless_numbers_are_needed():
    frame = pd.DataFrame({"time": [1, 2], "rig": pd.Categorical([7, 9])})
    source = read(frame, covariates=["rig"]).origin.source
    assert source.column("rig").tolist() == ["7", "9"]
    assert source.column("rig", "number").tolist() == [7, 9]


def test_a_stray_cell_is_named(file):
    source = read(file("time,volts / 1,5 / 2,10 / 3,25 V"), covariates=["volts"]).origin.source
    with pytest.raises(InputError, match=r'line 4: "volts" is "25 V".*C\(`volts`\)'):
        source.column("volts")


def test_rows_without_a_covariate_can_be_dropped(file, rows, refusal):
    path = file("time,age,n / 1,61,1 / 2,,3 / 3,70,1")
    with pytest.warns(UserWarning, match='missing "age": 1 row, with 3 units'):
        assert rows(read(path, covariates=["age"], drop_missing=True)) == {"all 1", "all 3"}
    assert "Give a formula" in refusal(path, drop_missing=True)
