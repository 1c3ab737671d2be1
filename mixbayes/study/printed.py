"""A paper's printed study beside ours, with a z-score for each figure."""

import csv
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mixbayes import papers
from mixbayes.papers.printed import Printed
from mixbayes.study.slips import INFERRED

# The files' names for what is printed, and the measure that each is an estimate of.
MEASURES = {
    "estimate": "estimate",
    "risk": "risk",
    "lower": "predictive_lower",
    "upper": "predictive_upper",
}
_LABELS = ("table", "population", "stop", "n", "prior", "loss", "quantity")


def with_printed(
    result: xr.Dataset, paper: str, their_replicates: int, as_printed: bool = False
) -> xr.Dataset:
    """Add `printed_X`, `X_z` and `X_table` for each measure X that the paper prints.

    If `as_printed`, a figure goes beside the n and the prior that gave it, whatever its label says.
    """
    positions = {
        dim: {label: at for at, label in enumerate(result[dim].values.tolist())}
        for dim in result.dims
    }
    scenarios = zip(result["population"].values, result["stop"].values, strict=True)
    positions["scenario"] = {pair: at for at, pair in enumerate(scenarios)}
    figures = list(_figures(paper))
    if as_printed:
        findings = papers.load(paper).FINDINGS
        for figure in figures:
            figure["n"] = findings.true_n.get(figure["n"], figure["n"])
            if findings.uses_inferred(figure["table"], figure["prior"]):
                figure["prior"] = INFERRED + figure["prior"]
    counts = result.variables  # They share their coordinates, so there is nothing to align.
    fitted = result.attrs["replicates"] - counts["improper"] - counts["unconverged"]
    added = {}
    for quantity, name in MEASURES.items():
        chosen = [figure for figure in figures if figure["quantity"] == quantity]
        if not chosen or name not in result:
            continue
        ours = result[name]
        printed, half_unit = np.full((2, *ours.shape), np.nan)
        table = np.full(ours.shape, "", dtype="U8")
        for figure in chosen:
            at = tuple(positions[dim][figure[str(dim)]] for dim in ours.dims)
            printed[at], half_unit[at] = figure["value"], figure["value"].half_unit
            table[at] = figure["table"]
        used = (fitted - counts[f"no_{quantity}"]).transpose(*ours.dims).values
        error = result[f"{name}_mcse"].values
        z = z_score(printed, half_unit, their_replicates, ours.values, error, used)
        for label, values in ((f"printed_{name}", printed), (f"{name}_z", z)):
            added[label] = (ours.dims, values)
        added[f"{name}_table"] = (ours.dims, table)
    return result.assign(added)


def z_score(
    printed: Any, half_unit: Any, their_replicates: int, ours: Any, error: Any, used: Any
) -> Any:
    """Return printed - ours, in standard deviations of that difference if the paper is right.

    The papers give no Monte Carlo error. If they did what we do, their replicates spread as ours
    do, so their error is ours rescaled to their number. Rounding adds a uniform error.
    """
    variance = error**2 * (1 + used / their_replicates) + half_unit**2 / 3
    return (printed - ours) / np.sqrt(variance)


def _figures(paper: str) -> Iterator[dict[str, Any]]:
    lines = papers.data_file(paper, "-study.csv").read_text(encoding="utf-8").splitlines()
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        labels: dict[str, Any] = {name: row.pop(name) for name in _LABELS}
        labels["scenario"] = int(labels["population"]), float(labels["stop"])
        labels["n"] = int(labels["n"])
        for column, text in row.items():
            if text:
                parameter, _, component = column.rstrip("]").partition("[")
                key = {"parameter": parameter, "component": component}
                yield labels | key | {"value": Printed(text)}
