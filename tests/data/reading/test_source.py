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
