import pandas as pd
import pytest

from mixbayes import read


def test_a_blank_entry_is_zero(file):
    data = read(file("hours,event,seen / 5,1, / 9,0,2.5"), entry="seen")
    assert sorted(zip(data.rows.lower, data.rows.entry, strict=True)) == [(5, 0), (9, 2.5)]


@pytest.mark.parametrize("row", ["5,,F,5", "5,,S,6", "2,5,interval,5", "5,,F,-1", "5,,F,inf"])
def test_an_impossible_entry_is_placed(file, refusal, row):
    assert "line 3: entry is" in refusal(file(f"time,upper,status,entry / 1,,F,0 / {row}"))


def test_an_interval_starts_no_earlier_than_the_entry(file, rows):
    data = read(file("time,upper,status,entry / 2,8,interval,3 / 6,,left,1"))
    assert rows(data) == {"all 3-8", "all 1-6"}
    assert "starting there" in " ".join(data.reading)


def test_the_plain_layout_comes_back_unchanged(file):
    text = "time,upper,status,in / 4,,F,1 / 5,8,interval,2 / 9,,left,3 / 9,,S,4"
    frame = read(file(text), entry="in").to_frame()
    assert sorted(frame["entry"]) == [1, 2, 3, 4]
    pd.testing.assert_frame_equal(read(frame).to_frame(), frame)
