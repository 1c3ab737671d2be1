import pytest

from mixbayes import read


def times(data):
    return data.rows.lower.tolist()


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("time / 1e-3 / +2. / .5 / 1E2", None, [0.001, 0.5, 2, 100]),
        ("time;id / 1,5E+03;a / 0,234;b", None, [0.234, 1500]),
        ('time,id / "1,234.5",a / "2,500",b', None, [1234.5, 2500]),
        ('time,id / "1,234,567",a / "2,500",b', None, [2500, 1234567]),
        ("time;id / 1.234;a / 2,5;b", None, [2.5, 1234]),
        ("time;id / 1,234;a / 2,5;b", None, [1.234, 2.5]),
        ("time;id / 1 234,5;a / 2\u202f000;b / 3'000;c", None, [1234.5, 2000, 3000]),
        ("time,id / 1.234,a / 950,b", None, [1.234, 950]),
        ("time\tid / 1.234\ta / 2.500\tb", None, [1.234, 2.5]),
        ("time;id / 1,234;a", ",", [1.234]),
        ("time;id / 1,234;a", ".", [1234]),
        ("time / １２．５", None, [12.5]),
    ],
)
def test_numbers(file, text, decimal, expected):
    assert times(read(file(text), decimal=decimal)) == expected


@pytest.mark.parametrize("mark", ".,")
def test_hard_cases_round_correctly(file, mark):
    text = "time / 0.30000000000000004 / 9007199254740993.0000001 / 2.2250738585072011e-308"
    expected = [float.fromhex("0x0.fffffffffffffp-1022"), 0.1 + 0.2, 2.0**53 + 2]
    assert times(read(file(text.replace(".", mark)))) == expected


def test_a_mark_that_changes_a_number_is_reported(file):
    data = read(file("time;count / 2,5;1.200"))
    assert data.units == 1200
    assert "The decimal mark is a comma, as in 2,5, so 1.200 is 1200." in data.reading


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('time,id / 950,a / "1,234",b', 'line 3: "1,234" can be read two ways'),
        ("time;id / 1.234;a", "--decimal"),
        ("time\tid / 950\ta / 1.234\tb", "--decimal"),
        ("time;count / 5;2,000", "--decimal"),
        ("time;id / 1.5;a / 2,5;b", 'line 3: "2,5" and "1.5" have different decimal marks'),
        ("time / 1 / 1_000", 'line 3: time is "1_000", not a number'),
        ("time / 1 / 1.2e", "not a number"),
        ("time / 1 / 10²", "not a number"),
        ("time / 1 / 12 34", "not a number"),
        ("time / 1 / 100+", "the censoring in a status column"),
        ("time / 2021-03-04 / 2021-05-06", "a date"),
        ("time / 04.03.2021", "a date"),
        ("time / 12:30", "a clock time"),
        ("time / 1 / NaN", "line 3: time is NaN"),
        ("time / 1 / inf", "must be finite"),
        ("time / 1 / 1e999", "must be finite"),
        ("time / 1 / −3", "must be positive"),
    ],
)
def test_refusals(file, refusal, text, expected):
    assert expected in refusal(file(text))


def test_the_flag_binds_every_cell(file, refusal):
    assert 'the decimal mark is ","' in refusal(file("time / 1.5"), decimal=",")
    assert '--decimal is ";"' in refusal(file("time / 1.5"), decimal=";")
