import pytest

from mixbayes import read


@pytest.mark.parametrize("marker", ["", "Censored", "suspended", "Suspension", "NA", "-", "none"])
def test_markers_mean_censored_without_a_status(file, rows, marker):
    assert rows(read(file(f"time,mode / 1,A / 2,{marker} / 3,A"))) == {"A 1", "? 2+", "A 3"}


@pytest.mark.parametrize("marker", ["", "Censored", "unknown", "?", "NA"])
def test_markers_follow_the_status(file, rows, marker):
    text = f"time,mode,status / 1,A,F / 2,{marker},F / 3,{marker},S / 4,{marker},left / 5,A,S"
    assert rows(read(file(text))) == {"A 1", "? 2", "? 3+", "? 0-4", "A 5+"}


def test_a_status_word_that_fails_is_a_component(file, rows):
    text = "time,mode,status / 1,Suspension,F / 2,Right,F / 3,C,F / 4,0,F / 5,Suspension,S"
    assert rows(read(file(text))) == {"Suspension 1", "Right 2", "C 3", "0 4", "Suspension 5+"}


def test_a_status_code_does_not_unlabel_the_component_of_that_name(file, rows):
    data = read(file("time,mode,status / 1,1,0 / 2,2,0 / 3,1,1"), censored=1)
    assert rows(data) == {"1 1", "2 2", "1 3+"}


@pytest.mark.filterwarnings("ignore::mixbayes.ReadingWarning")
def test_the_flag_reaches_the_components_beside_a_status(file, rows):
    path = file("time,mode,event / 1,A,1 / 2,zz,0")
    assert "add --censored zz" in " ".join(read(path).reading)
    assert rows(read(path, censored="zz")) == {"A 1", "? 2+"}


def test_the_third_letter_is_a_component(file):
    assert read(file("time,mode / 1,A / 2,B / 3,C / 4,")).components == ("A", "B", "C")


def test_spellings_merge_under_the_commonest(file, rows):
    data = read(
        file("time,mode,count / 1,WEAR OUT,1 / 2,Wear out,2 / 3,wearout,1 / 4,01,1 / 5,1,1 / 6,,1")
    )
    assert rows(data) == {"Wear out 1", "Wear out 2 x2", "Wear out 3", "01 4", "1 5", "? 6+"}
    assert 'Merged labels: "WEAR OUT" and "wearout" with "Wear out".' in data.reading


@pytest.mark.parametrize(
    "text",
    [
        "hours,group / 16,con / 80,uncon / 630,con / 630,zz / 630,zz",
        "hours,group,count / 16,con,1 / 80,uncon,1 / 630,con,1 / 630,zz,2 / 999,con,0",
    ],
)
def test_a_component_that_sits_at_the_last_time(file, rows, refusal, text):
    message = refusal(file(text))
    assert 'all 2 units of "zz" are at the last time, 630' in message
    assert "--censored zz" in message
    assert "--status none" in message
    failures = {"con 16", "uncon 80", "con 630"}
    assert rows(read(file(text), censored="zz")) == {*failures, "? 630+ x2"}
    assert rows(read(file(text), status="none")) == {*failures, "zz 630 x2"}


def test_one_last_failure_is_only_remarked_on(file):
    data = read(file("time,mode / 1,A / 2,B"))
    assert data.components == ("A", "B")
    assert "add --censored B" in " ".join(data.reading)


@pytest.mark.parametrize(
    ("label", "as_failure"),
    [("0", "0 2"), ("S", "S 2"), ("cen", "cen 2"), ("OK", "OK 2"), ("unknown", "? 2")],
)
def test_a_label_that_may_mark_censoring(file, rows, refusal, label, as_failure):
    path = file(f"time,cause / 1,Wear / 2,{label} / 3,Wear")
    assert f'line 3: "{label}" in "cause" may or may not mark censoring' in refusal(path)
    assert rows(read(path, censored=label)) == {"Wear 1", "? 2+", "Wear 3"}
    assert rows(read(path, status="none")) == {"Wear 1", as_failure, "Wear 3"}


def test_left_and_right_may_be_parts(file, rows, refusal):
    path = file("time,component / 1,Left / 2,Right / 3,Left")
    assert "--status none" in refusal(path)
    assert rows(read(path, status="none")) == {"Left 1", "Right 2", "Left 3"}


def test_a_mistyped_flag_is_refused(file, refusal):
    path = file("time,mode / 1,A / 2,zz / 3,A")
    assert '--censored z matches nothing in "mode"' in refusal(path, censored="z")


def test_pooling_keeps_the_censoring(file, rows):
    data = read(file("time,mode / 1,A / 2,B / 3,Censored"), component="none")
    assert rows(data) == {"all 1", "all 2", "? 3+"}


def test_too_many_components(file, refusal):
    path = file("time,component / " + " / ".join(f"1,part {n}" for n in range(101)))
    assert "101 different values; the limit is 100" in refusal(path)
    assert read(path, component="none").units == 101
