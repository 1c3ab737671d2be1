"""What the opening sentences say of field data."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import mixbayes as mb

REFERENCE = Path(__file__).parents[1] / "reference"
DATES = "--start", "min_date", "--end", "max_date"


@pytest.fixture
def fit(command):
    def run(file, *flags):
        flags = "--family", "weibull", "--format", "json", *flags
        return command("fit", REFERENCE / file, *flags).json()

    return run


def test_rare_failures_keep_their_falling_hazard(fit):
    result = fit("rare-failures.csv", "--forecast", 1460)
    # The times are the quantiles of a Weibull of shape 0.7: 20 · (5^0.7 - 1) is 42.
    assert result["forecast"][0]["mean"] == pytest.approx(45, abs=3)
    assert result["summary"][1]["median"] == pytest.approx(0.71, abs=0.02)
    assert result["prior_decides"] == []
    assert any(note.endswith("Quote the median.") for note in result["notes"])


def test_without_failures_the_headline_has_only_bounds(fit):
    findings = " ".join(fit("no-failures.csv", "--b-life", 10, "--mean-life")["findings"])
    # 0.1^(1/6) is 0.681, log 0.1 / log 0.9 is 21.9, and 12,400 hours / log 10 is 5,385.
    assert "at least 68% of units last to 1,500 hours" in findings
    assert "no bound on B10. That takes 22 units" in findings
    assert "the mean life is at least 5,380 hours" in findings
    assert "is the prior's" in findings
    assert not re.search(r"\([\d,]+ to [\d,]+\)", findings)


def test_a_forecast_without_failures_is_a_bound(fit, tmp_path):
    (tmp_path / "fleet.csv").write_text("hours,status,count\n1000,S,1000000\n")
    findings = fit(tmp_path / "fleet.csv", "--forecast", 1000)["findings"]
    (sentence,) = (sentence for sentence in findings if "expected to fail" in sentence)
    assert "at most 2.4 are expected" in sentence  # log 10, rounded up.


@pytest.mark.slow
def test_the_prior_is_named_unasked_and_without_arviz(tmp_path):
    (tmp_path / "few.csv").write_text("hours,status,count\n300,F,1\n700,F,1\n1000,S,40\n")
    script = (
        "import atexit, sys; from mixbayes.cli.main import main;"
        "atexit.register(lambda: print('arviz' in sys.modules));"
        "main(['fit', 'few.csv', '--family', 'weibull'])"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    lines = done.stdout.decode().splitlines()
    assert lines[2].startswith("- The prior decides")
    assert lines[-1] == "False"


@pytest.mark.parametrize("closing", [("--as-of", "2025-06-30"), ()])
def test_a_unit_that_left_service_is_not_forecast(fit, closing, tmp_path):
    result = fit("retired.csv", *DATES, *closing, "--forecast", 365, "--save", tmp_path / "a.nc")
    assert result["forecast"][0]["survivors"] == 3
    assert "The forecast leaves out 8 more that left service unfailed." in result["findings"]
    assert mb.load(tmp_path / "a.nc").forecast(365).attrs["survivors"] == 3


def test_a_status_says_who_left_service_and_who_is_still_in_it(fit, tmp_path):
    (tmp_path / "fleet.csv").write_text(
        "min_date,max_date,status,site\n"
        "2020-01-01,2021-01-01,failed,a\n2020-01-01,2022-01-01,failed,b\n"
        "2020-01-01,2024-01-01,Scrapped,a\n2020-01-01,2023-12-01,running,b\n"
        "2020-01-01,2024-01-01,running,a\n"
    )
    flags = "--censored", "Scrapped", "--formula", "site", "--forecast", 9
    assert fit(tmp_path / "fleet.csv", *DATES, *flags)["forecast"][0]["survivors"] == 2


def test_no_forecast_if_all_have_left_service(command):
    flags = "--family", "weibull", *DATES, "--as-of", "2026-01-01", "--forecast", 9
    result = command("fit", REFERENCE / "retired.csv", *flags)
    assert result.code == 2
    assert "every survivor left service" in result.err


@pytest.mark.slow
def test_each_sentence_says_whom_it_covers(fit):
    flags = "--formula", "site", "--where", "site=hot", "--at", 400, "--forecast", 500
    findings = fit("where-forecast.csv", *flags)["findings"]
    assert sum(s.startswith("For units with site = hot, ") for s in findings) == 2
    assert "Of all 66 still working in the file, whatever their site, " in " ".join(findings)
