"""`mixbayes study` and `mixbayes simulate`"""

import csv
import json
import re

import pytest

import mixbayes as mb
from mixbayes.cli.main import main
from mixbayes.report.study import with_error

DESIGN = """
family = "exponential"
n = [8, 40]
replicates = 30
losses = ["squared", "degroot"]
priors = {"=vague" = "jeffreys", firm = "gamma(2,1)"}
censoring.stop = [1, 2]
population = {rate = [2, 0.5], weight = [0.1, 0.9]}
"""


@pytest.fixture
def run(capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        assert stop.value.code == code
        return capsys.readouterr()

    return run


@pytest.fixture
def path(tmp_path):
    (tmp_path / "design.toml").write_text(DESIGN)
    return tmp_path / "design.toml"


def test_json_holds_each_cell_of_the_dataset(run, path):
    output = run("study", path, "--format", "json", "--seed", 4, "--replicates", 12)
    assert "Fitting 48 samples" in output.err
    payload, result = json.loads(output.out), mb.run_study(path, seed=4, replicates=12)
    assert len(payload["cells"]) == 64
    for cell in payload["cells"]:
        labels = {name: cell[name] for name in ("n", "prior", "loss", "parameter", "component")}
        own = result.sel(scenario=cell["stop"], **labels)
        for name in ("truth", "estimate", "estimate_mcse", "risk", "bias", "rmse", "coverage"):
            assert cell[name] == own[name]
        assert cell["improper"] == own["improper"]
    last = result.sel(scenario=2, n=40, prior="firm")
    assert payload["predictive"][-1]["upper"] == last["predictive_upper"]


def test_without_intervals_coverage_is_null_and_says_why(run, path):
    payload = json.loads(run("study", path, "--no-intervals", "--format", "json").out)
    assert {cell["coverage"] for cell in payload["cells"]} == {None}
    assert any("switched off" in note for note in payload["notes"])


@pytest.mark.slow
def test_the_table_marks_and_counts_what_is_left_out(run, path):
    text = run("study", path).out
    improper = mb.run_study(path)["improper"].sel(scenario=1, n=8, prior="=vague").item()
    assert improper > 0
    assert re.search(rf"^ +1 +8 +=vague +{improper}$", text, re.MULTILINE)
    tables = {part.partition("\n")[0]: part for part in text.split("\n\n")}
    assert "*" in tables["Scenario 1, =vague prior, squared loss"]
    assert "*" not in tables["Scenario 1, firm prior, squared loss"]
    assert max(map(len, text.splitlines())) <= 80


def test_csv_keeps_a_name_from_running_as_a_formula(run, path):
    rows = list(csv.DictReader(run("study", path, "--format", "csv").out.splitlines()))
    assert {row["prior"] for row in rows} == {"'=vague", "firm"}


@pytest.mark.slow
def test_a_paper_shows_one_prior_and_loss_and_sums_up_all(run, tmp_path):
    command = "study", "burr", "--replicates", 10, "--out", tmp_path
    text = run(*command).out
    assert len(text.splitlines()) < 250
    assert max(map(len, text.splitlines())) <= 80
    assert "72 of 432 cells" in text
    assert "uniform prior, squared loss, beside Table 8" in text
    assert "Table 9" not in text
    assert re.search(r"of 763 printed figures", text)
    assert "degroot loss, beside Table 9" in run(*command, "--show=jeffreys", "--show=degroot").out
    latex = run(*command, "--show", "all", "--format", "latex").out
    assert latex.count("loss, beside Table") == 4 * 2 * 3
    payload = json.loads(run(*command, "--format", "json").out)
    z = [
        c[f"{q}_z"]
        for c in payload["cells"]
        for q in ("estimate", "risk")
        if c[f"{q}_table"] == "8"
    ]
    summary = payload["agreement"][0]
    assert (summary["figures"], summary["matching"]) == (180, sum(abs(x) <= 3 for x in z))
    assert [row["printed_table"] for row in payload["agreement"]] == list(map(str, range(8, 14)))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (6.987, 0.052, "6.99(5)"),
        (6.987, 0.096, "7.0(1)"),
        (-0.00004, 0.0004, "0.0000(4)"),
        (1991.86, 23.4, "1992(23)"),
        (0.20755, 1e-18, "0.20755(0)"),
        (1.234e-9, 3e-11, "1.23(3)e-09"),
        (4.56e12, 7e11, "4.6(7)e+12"),
        (2.5, float("nan"), "2.5000(?)"),
        (float("nan"), float("nan"), "undefined"),
    ],
)
def test_an_error_is_written_in_the_last_digit(value, error, text):
    assert with_error(value, error) == text


def test_fit_reads_the_replicates_that_the_study_used(run, path, tmp_path):
    means, file = [], tmp_path / "test.csv"
    for replicate in (1, 2):
        run("simulate", path, "--scenario=2", "--n=40", "--replicate", replicate, "--out", file)
        fit = run("fit", file, "--family=exponential", "--prior=gamma(2,1)", "--format=json")
        means.append(json.loads(fit.out)["summary"][0]["mean"])
    cell = mb.run_study(path, replicates=2).sel(scenario=2, n=40, prior="firm", loss="squared")
    assert sum(means) / 2 == pytest.approx(cell["estimate"][0, 0].item(), rel=1e-10)


def test_a_component_without_failures_stays_in_the_file(run, path, tmp_path):
    path.write_text(DESIGN.replace("[2, 0.5]", "[1e-12, 0.5]"))
    (file := tmp_path / "test.csv").write_text(run("simulate", path).out)
    data = mb.read(file)
    assert (data.components, data.units, data.tally()["failed"]["1"]) == (("1", "2"), 8, 0)


def test_a_doubly_censored_file_has_each_kind_of_row(run):
    rows = list(csv.DictReader(run("simulate", "rayleigh", "--n", 2000).out.splitlines()))
    censored = {(r["time"], r["component"], r["status"]) for r in rows if r["status"] != "failed"}
    assert censored == {("30.0", "", "right"), *(("2.0", j, "left") for j in "123")}
    assert sum(int(row["count"]) for row in rows) == 2000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "bur"], "cannot read bur"),
        (["study", "burr", "--show", "gamma"], 'no prior or loss "gamma"'),
        (["simulate", "burr", "--scenario", "5"], "no scenario 5. Give 1 to 4"),
        (["simulate", "burr", "--n", "0"], "n is 0"),
        (["simulate", "burr", "--replicate", "0"], "the replicate is 0"),
    ],
)
def test_bad_input_is_one_message(run, arguments, message):
    output = run(*arguments, code=2)
    assert message in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_the_design_is_never_overwritten(run, path):
    run("simulate", path, "--out", path, code=2)
    run("study", path, "--report", path, code=2)
    assert path.read_text() == DESIGN
