"""Posteriors enumerated in arbitrary precision, through the command line."""

import json
from pathlib import Path

import pytest

REFERENCE = Path(__file__).parents[2] / "reference"
CASES = json.loads((REFERENCE / "synthetic.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_reference_posterior(command, case):
    result = command("fit", REFERENCE / case["file"], *case["args"], "--format", "json").json()
    assert result["method"] == "exact"
    found = {(row["parameter"], row["component"]): row for row in result["summary"]}
    assert len(found) == len(case["summary"])
    tolerance = case["tolerance"]
    for expected in case["summary"]:
        row = found[expected["parameter"], expected["component"]]
        assert row["mean"] == pytest.approx(expected["mean"], rel=tolerance, abs=0)
        assert row["variance"] == pytest.approx(expected["variance"], rel=10 * tolerance, abs=0)
    for bound, value in case.get("predictive", {}).items():
        assert result["predictive"][bound] == pytest.approx(value, rel=tolerance, abs=0)
