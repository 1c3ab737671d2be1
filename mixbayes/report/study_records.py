"""A study's Dataset as flat records, and how far a paper's figures are from it."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import isfinite, nan
from statistics import median

import numpy as np
import xarray as xr

from mixbayes.report.records import Record
from mixbayes.study.printed import MEASURES

# A correct figure is further than this from ours once in 370 times.
Z_LIMIT = 3

_SCENARIO = ("scenario", "population", "start", "stop", "failures")
_LEFT_OUT = ("improper", "unconverged")


def cell_records(result: xr.Dataset) -> list[Record]:
    """Return a record for each scenario, n, prior, loss and parameter."""
    names = ["truth", *_with_errors("estimate", "risk", "bias", "rmse", "coverage")]
    names += [*_with_errors("censoring_rate"), *_LEFT_OUT, "no_estimate", "no_risk"]
    names += _printed(result, "estimate", "risk")
    dims = ("scenario", "n", "prior", "loss", "parameter", "component")
    return [record for record in _records(result, dims, names) if isfinite(record["truth"])]


def predictive_records(result: xr.Dataset) -> list[Record]:
    """Return a record for each scenario, n and prior, if the study has intervals."""
    if "predictive_lower" not in result:
        return []
    limits = "predictive_lower", "predictive_upper"
    names = [*_with_errors(*limits, "predictive_coverage"), *_LEFT_OUT, "no_lower", "no_upper"]
    records = _records(result, ("scenario", "n", "prior"), names + _printed(result, *limits))
    return [{k.replace("predictive_", ""): v for k, v in record.items()} for record in records]


def mle_records(result: xr.Dataset) -> list[Record]:
    """Return a record for each scenario, n and parameter, if the study has maximum likelihood."""
    if "mle" not in result:
        return []
    measures = {"mle": "estimate", "mle_se": "se", "mle_bias": "bias", "mle_rmse": "rmse"}
    names = dict(zip(_with_errors(*measures), _with_errors(*measures.values()), strict=True))
    dims = ("scenario", "n", "parameter", "component")
    return [
        {names.get(name, name): value for name, value in record.items()}
        for record in _records(result, dims, ["truth", *names, "no_mle", "mle_local"])
        if isfinite(record["truth"])
    ]


def agreement_records(records: Sequence[Record]) -> list[Record]:
    """Sum up the z-scores of each printed table. A figure with none counts as a miss."""
    scores: dict[str, list[float]] = {}
    for record, quantity in product(records, MEASURES):
        if table := record.get(f"{quantity}_table"):
            z = abs(record[f"{quantity}_z"])
            scores.setdefault(table, []).append(z if isfinite(z) else float("inf"))
    return [
        {
            "printed_table": table,
            "figures": len(z),
            "matching": sum(value <= Z_LIMIT for value in z),
            "median_z": median(z),
            "largest_z": max(z),
        }
        # Roman numerals up to VIII sort as text does.
        for table, z in sorted(scores.items(), key=lambda t: t[0].zfill(3 * t[0].isdigit()))
    ]


def _with_errors(*names: str) -> list[str]:
    return [each for name in names for each in (name, f"{name}_mcse")]


def _printed(result: xr.Dataset, *names: str) -> list[str]:
    present = [name for name in names if f"printed_{name}" in result]
    return [each for name in present for each in (f"printed_{name}", f"{name}_z", f"{name}_table")]


def _records(result: xr.Dataset, dims: Sequence[str], names: Sequence[str]) -> Iterator[Record]:
    """Yield the labels and the variables. One that was not computed is NaN."""
    frame = xr.DataArray(np.empty([result.sizes[dim] for dim in dims]), dims=dims)
    fields = [*_SCENARIO, *({"censoring"} & set(map(str, result.coords))), *dims[1:], *names]
    columns = [
        result.get(name, xr.DataArray(nan)).broadcast_like(frame).transpose(*dims).values.ravel()
        for name in fields
    ]
    for values in zip(*(column.tolist() for column in columns), strict=True):
        record = dict(zip(fields, values, strict=True))
        record["failures"] = int(record["failures"]) if isfinite(record["failures"]) else None
        yield {name: None if value == "" else value for name, value in record.items()}
