"""The file of each row's chances of belonging to each component."""

import csv
from pathlib import Path
from typing import Any

import pandas as pd

from mixbayes.data.reading.numerals import is_number
from mixbayes.report.formats import inert
from mixbayes.support.files import replacing


def write_membership(frame: pd.DataFrame, path: Path, converged: bool) -> None:
    """Write what `Posterior.membership` returned, all or nothing."""
    # The file travels alone, so it must carry its own warning.
    heading, mark = ([], []) if converged else (["converged"], [False])
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*heading, *map(inert, frame.columns)])
        writer.writerows([*mark, *map(_cell, row)] for row in frame.itertuples(False, None))


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return "" if pd.isna(value) else value
    # The cells of a text file are all strings, and its negative numbers are no formulas.
    safe = inert(value)
    return value if safe == f"'{value}" and is_number(value) else safe
