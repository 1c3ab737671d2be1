"""`mixbayes fit`"""

import csv
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import mixbayes as mb

PUMPS = Path(__file__).parents[2] / "examples" / "pumps.csv"
HOSTILE = ["=cmd|' /C calc'!A0", "[bold red]x[/]", r"50% & $x_1$ \input{a}", "bell\x1b[2J"]


@pytest.fixture
def write(tmp_path):
    def write(*rows, header=("time", "component")):
        with (tmp_path / "test.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header, *rows])
        return tmp_path / "test.csv"

    return write


def test_the_table_begins_with_findings_and_reading_and_fits_80_columns(command):
    result = command("fit", PUMPS, "--family", "rayleigh", "--at", 1000)
    findings, head = result.out.split("\n\n")[:2]
    assert '"hours"' in head
    assert "Bearing: 33, Seal: 25" in head
    assert "22 right-censored" in head
    assert "B10" in findings
    assert (result.code, result.err) == (0, "")
    assert max(map(len, result.out.splitlines())) <= 80


def test_json_has_the_documented_fields_at_full_precision(command):
    result = command(
        "fit",
        PUMPS,
        "--family",
        "rayleigh",
        "--level",
        0.5,
        "--loss",
        "linex(0.01)",
        "--format",
        "json",
    ).json()
    posterior = mb.Mixture("rayleigh").exact(mb.read(PUMPS))
    expected = posterior.summary(0.5).sel(parameter="scale", component="Bearing")
    assert result["summary"][0] == {"parameter": "scale", "component": "Bearing"} | {
        n: v.item() for n, v in expected.items()
    }
    assert list(result["estimates"][0]) == ["parameter", "component", "loss", "estimate", "risk"]
    assert list(result["predictive"]) == ["level", "lower", "upper"]
    assert (result["method"], result["notes"]) == ("exact", [])


def test_infinite_moments_are_null_with_a_reason(command, write):
    arguments = "fit", write((2, "A")), "--family", "rayleigh", "--prior", "uniform"
    result = command(*arguments, "--format", "json").json()
    assert [result["summary"][0][name] is None for name in ("mean", "variance", "median")] == [
        True,
        True,
        False,
    ]
    assert result["summary"][1]["mean"] == 1
    assert "scale[A]: the posterior mean is infinite" in result["notes"][0]
    assert "infinite  infinite" in command(*arguments).out


def test_users_text_stays_text(command, write):
    arguments = (
        "fit",
        write(*((t, name) for name in HOSTILE[:3] for t in (1, 2, 3))),
        "--family",
        "burr",
    )
    assert "lam[[bold red]x[/]]" in command(*arguments).out
    rows = list(csv.DictReader(command(*arguments, "--format", "csv").out.splitlines()))
    assert {row["component"] for row in rows} == {"'" + HOSTILE[0], *HOSTILE[1:3], ""}
    latex = command(*arguments, "--format", "latex").out
    assert r"50\% \& \$x\_1\$ \textbackslash{}input\{a\}" in latex
    assert {
        row["component"] for row in command(*arguments, "--format", "json").json()["summary"]
    } == set(HOSTILE[:3])
    outcome = command("fit", write((1, HOSTILE[3]), (2, HOSTILE[3])), "--family", "burr")
    assert "\x1b" not in outcome.out + outcome.err


def test_long_names_wrap_and_numbers_stay_whole(command, write):
    path = write(*((t * 1e-9, name * 30) for name in ("seal ", "x" * 4) for t in (1, 2, 5)))
    out = command("fit", path, "--family", "exponential").out
    assert max(map(len, out.splitlines())) <= 80
    assert "3.7500e+08" in out


@pytest.mark.slow
def test_auto_samples_past_the_budget_and_a_short_run_exits_with_three(command, write):
    path = write(*((t, c) for t in (1, 2, 3) for c in "AB"), *((1 + k / 10, "") for k in range(40)))
    refused = command("fit", path, "--family", "exponential", "--method", "exact")
    assert refused.code == 2
    assert "--method mcmc" in refused.err
    arguments = "fit", path, "--family", "exponential", "--draws", 30
    result = command(*arguments, "--format", "json").json(code=3)
    assert (result["method"], result["converged"]) == ("mcmc", False)
    assert "Sampled, because 40 unlabelled units" in result["notes"][-1]
    assert "INCONCLUSIVE" in command(*arguments).out
    assert "INCONCLUSIVE" in command(*arguments, "--format", "latex").out
    rows = csv.DictReader(command(*arguments, "--format", "csv").out.splitlines())
    assert {row["converged"] for row in rows} == {"False"}


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ([(1, "A"), (-3, "A")], [], "line 3"),
        ([(1, "A"), ("inf", "A")], [], "line 3"),
        ([], [], "test.csv"),
        ([(1, "A")], ["--prior", "flat"], 'unknown prior "flat"'),
        ([(1, "A")], ["--level", "90"], "between 0 and 1"),
        ([(1, "A")], ["--loss", "linex"], "Write linex(a)"),
        ([(1, "A")], ["--loss", "linex(0)"], "other than zero"),
        ([(1, "A")], ["--at", "-1"], "times must be positive"),
        ([(1, "A")], ["--b-life", "100"], "between 0 and 100"),
        ([(1, "A")], ["--save", "no/such/folder.nc"], "there is no folder"),
    ],
)
def test_bad_input_gets_one_message(command, write, rows, flags, message):
    result = command("fit", write(*rows), "--family", "burr", *flags)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: ")
    assert message in result.err


def test_the_data_file_is_never_overwritten(command, write):
    path = write((1, "A"))
    before = path.read_bytes()
    assert command("fit", path, "--family", "burr", "--save", path).code == 2
    assert path.read_bytes() == before


def test_save(command, tmp_path):
    result = command(
        "fit", PUMPS, "--family", "rayleigh", "--save", tmp_path / "fit.nc", "--format", "json"
    ).json()
    assert mb.load(tmp_path / "fit.nc").mean()[0, 0] == result["summary"][0]["mean"]


@pytest.mark.slow
def test_an_exact_fit_reads_standard_input_and_imports_nothing_heavy():
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "mixbayes",
        "fit",
        "-",
        "--family",
        "rayleigh",
    ]
    result = subprocess.run(
        arguments, input=PUMPS.read_text(), capture_output=True, text=True, check=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "scale[Seal]" in result.stdout
    assert "scipy.special" in imported
    assert not imported & {
        "pymc",
        "pytensor",
        "arviz",
        "matplotlib",
        "scipy.stats",
        "scipy.optimize",
    }


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    arguments = [sys.executable, "-m", "mixbayes", "fit", PUMPS, "--family", "rayleigh"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@pytest.mark.parametrize("form", ["latent", "marginal"])
@pytest.mark.slow
def test_ctrl_c_ends_quietly(form):
    flags = ["--family", "exponential", "--method", "mcmc", "--form", form, "--draws", "3000000"]
    arguments = [sys.executable, "-m", "mixbayes", "fit", PUMPS, *flags]
    # A test runner in the background ignores the signal, and its children would too.
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=restore
    ) as process:
        assert process.stderr.readline().startswith("Compiling")
        assert process.stderr.readline().startswith("Sampling")
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.5)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60) == ("", "")
    assert process.returncode == 130


@pytest.mark.slow
def test_the_page_names_the_file_as_text_and_without_its_folder(command, tmp_path):
    file = tmp_path / "<b>pumps&.csv"
    file.write_bytes(PUMPS.read_bytes())
    result = command("fit", file, "--family", "rayleigh", "--report", tmp_path / "page.html")
    assert result.code == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<h1>Mixture fit · &lt;b&gt;pumps&amp;.csv</h1>" in page
    assert tmp_path.name not in page


def test_cure_refuses_survivors_that_all_have_a_component(command, tmp_path):
    (tmp_path / "lot.csv").write_text("hours,group,status,count\n2,Lot,F,6\n1000,Lot,S,500\n")
    fit = partial(command, "fit", tmp_path / "lot.csv", "--family", "exponential")
    assert "500 right-censored (Lot: 500)" in fit().out
    assert "--component none" in fit("--cure").err
    never = fit("--cure", "--component", "none", "--format", "json").json()["summary"][-1]
    # No mortal unit would last so long, so the share is Beta(501, 7).
    assert never["mean"] == pytest.approx(501 / 508)


def test_a_high_reliability_does_not_read_as_certainty(command, tmp_path):
    (tmp_path / "one.csv").write_text("time\n30000\n50000\n")
    result = command("fit", tmp_path / "one.csv", "--family", "exponential", "--at", 1)
    assert f" {(1 + 1 / 80_000) ** -2:.7f} " in result.out


@pytest.mark.parametrize(
    ("flags", "parameter"),
    [
        (["--family", "weibull", "--prior", "scale=jeffreys"], "scale"),
        (
            ["--family", "lognormal", "--prior", "mu=uniform(0,9)", "--prior", "sigma=uniform"],
            "sigma",
        ),
        (["--family", "rayleigh", "--cure", "--prior", "weight=uniform"], "weight"),
    ],
)
def test_the_prior_that_an_error_suggests_is_accepted(command, flags, parameter):
    refused = command("fit", PUMPS, *flags)
    suggestion = refused.err.split('"')[-2]
    assert (refused.code, suggestion.partition("=")[0]) == (2, parameter)
    summary = command("fit", PUMPS, *flags[:-1], suggestion, "--format", "json").json()["summary"]
    own = [row for row in summary if row["parameter"] == parameter]
    assert own
    assert all(0 < row["lower"] < row["median"] < row["upper"] for row in own)


def test_the_table_leads_with_medians_if_a_mean_is_infinite(command, tmp_path):
    (tmp_path / "one.csv").write_text("hours,status\n5,failed\n9,censored\n")
    flags = "fit", tmp_path / "one.csv", "--family", "rayleigh", "--prior"
    for prior, first in (("uniform", "median"), ("lognormal(2,1)", "mean")):
        lines = command(*flags, prior).out.splitlines()
        assert next(line for line in lines if line.startswith("parameter")).split()[1] == first
