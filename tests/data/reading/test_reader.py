import csv
import io
import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mixbayes import InputError, read

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
units = st.tuples(
    st.floats(1e-9, 1e12),
    st.sampled_from(["A", "Wear, inner", 'Seal "B"', "Lager; groß", "2", ""]),
    st.sampled_from(["failed", "right", "left", "interval"]),
    st.integers(1, 10**6),
)


def counted(data):
    names, rows = [*data.components, ""], data.rows
    keys = zip(rows.lower, rows.upper, (names[label] for label in rows.label), strict=True)
    return dict(zip(keys, rows.count, strict=True))


@pytest.mark.slow
@seeded
@given(
    table=st.lists(units, max_size=8),
    form=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    order=st.permutations(range(5)),
    title=st.sampled_from(["", "# rig 4, run 2\r\n", "Life test\r\n\r\n"]),
    case=st.sampled_from([str.lower, str.upper, " {} ".format]),
)
@pytest.mark.filterwarnings("ignore::mixbayes.ReadingWarning")
def test_any_way_of_saving_gives_the_rows_back(file, table, form, encoding, order, title, case):
    separator, mark = form
    lines = [[case(name) for name in ("time", "upper", "component", "status", "count")]]
    expected = Counter()
    # The first row settles the decimal mark, and sees that there is a component.
    for t, name, status, count in [(0.5, "A", "failed", 1), *table]:
        time, upper = (repr(x).replace(".", mark) for x in (t, 2 * t))
        lines.append([time, upper if status == "interval" else "", name, case(status), count])
        bounds = {"failed": (t, t), "right": (t, math.inf), "left": (0, t), "interval": (t, 2 * t)}
        expected[*bounds[status], name] += count
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([line[at] for at in order] for line in lines)
    data = read(file((title + text.getvalue()).encode(encoding)))
    assert counted(data) == expected
    assert counted(read(data.to_frame())) == expected


@seeded
@given(
    header=st.lists(
        st.sampled_from(
            ["time", "lower", "upper", "mode", "event", "count", "failures", "censored", "#", ""]
        ),
        min_size=1,
        max_size=4,
    ),
    cells=st.lists(
        st.lists(
            st.sampled_from(["1", "0", "2.5", "-1", "", "F", "left", "A", "#", '"', "NA", "{}"]),
            max_size=4,
        ),
        max_size=4,
    ),
)
def test_a_jumble_is_read_or_refused_with_its_place(file, header, cells):
    path = file("\n".join(map(",".join, [header, *cells])))
    try:
        outcome = read(path).reading
    except InputError as error:
        outcome = str(error)
    assert outcome.startswith(str(path)) if isinstance(outcome, str) else outcome


def test_a_data_frame_is_read_and_left_alone(rows):
    frame = pd.DataFrame(
        {
            " Hours": pd.array([1.234, 950, 3], dtype="Float64"),
            "cause": [1.0, 2.0, np.nan],
            "event": [True, True, False],
            "rig": pd.Categorical(["a", None, "b"]),
            "log": [[1], {}, None],
        },
        index=[7, 7, 9],
    )
    before = frame.copy(deep=True)
    assert rows(read(frame)) == {"1 1.234", "2 950", "? 3+"}
    pd.testing.assert_frame_equal(frame, before)


def test_a_named_index_is_a_column(rows):
    frame = pd.DataFrame({"time": [1, 2], "status": ["F", "C"]}).set_index("time")
    assert rows(read(frame)) == {"all 1", "? 2+"}


def test_numbered_columns_go_by_name(rows):
    frame = pd.DataFrame([[5, 1], [6, 0]])
    assert rows(read(frame, time=0, status=1, censored=np.int64(0))) == {"all 5", "? 6+"}


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ([1, -3], "index b: time is -3"),
        ([1, np.nan], "index b: time is blank"),
        ([1, np.inf], "index b: time is inf"),
        ([1, True], 'index b: time is "TRUE"'),
        (pd.to_datetime(["2021-03-04", "2021-03-05"]), "a date"),
    ],
)
def test_a_faulty_data_frame(refusal, times, expected):
    assert expected in refusal(pd.DataFrame({"time": times}, index=["a", "b"]))


def test_an_empty_data_frame(refusal):
    assert "no rows" in refusal(pd.DataFrame())


def test_many_rows_keep_their_values_and_places(file, refusal):
    times = np.random.default_rng(1).exponential(size=20_000)
    text = "time,mode\n" + "".join(f"{t!r},A\n" for t in times.tolist())
    np.testing.assert_array_equal(read(file(text)).rows.lower, np.sort(times))
    assert "line 20002: time is -1" in refusal(file(text + "-1,A\n"))


def test_plain_text_loads_no_library_for_other_formats(file):
    script = (
        "import sys, mixbayes; mixbayes.read(sys.argv[1]); "
        "print({'openpyxl', 'charset_normalizer', 'scipy', 'xarray'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, file("time / 1")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"
