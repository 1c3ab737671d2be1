"""Read life-test data from a text file, a workbook, standard input or a DataFrame."""

import os
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from mixbayes.data.lifedata import UNLABELLED, LifeData, life_data
from mixbayes.data.reading.columns import ROLES, Columns, Roles, find_roles
from mixbayes.data.reading.components import Labels
from mixbayes.data.reading.decoding import as_utf8, load
from mixbayes.data.reading.delimited import text_table
from mixbayes.data.reading.layouts import restack
from mixbayes.data.reading.lifetimes import Times, read_counts
from mixbayes.data.reading.numerals import decimal_mark
from mixbayes.data.reading.source import TableSource
from mixbayes.data.reading.status import RIGHT, read_statuses
from mixbayes.data.reading.table import (
    Cell,
    Table,
    as_cell,
    as_text,
    flag,
    folded,
    frame_table,
    listed,
    quoted,
)
from mixbayes.data.reading.workbook import is_zip, workbook_table
from mixbayes.errors import InputError
from mixbayes.support.arrays import Array, Integers

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def read(
    source: "str | os.PathLike[str] | pd.DataFrame",
    *,
    time: str | int | None = None,
    upper: str | int | None = None,
    component: str | int | None = None,
    status: str | int | None = None,
    count: str | int | None = None,
    entry: str | int | None = None,
    censored: Cell | Iterable[Cell] | None = (),
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    covariates: Iterable[str] = (),
) -> LifeData:
    """Read a life test. The result's `reading` says what was decided on the way.

    Columns are recognised by their headers. A keyword names one instead, by its header or by its
    position from 1; "none" says that no column has that role.

    Args:
        source: A CSV, TSV or .xlsx file, "-" for standard input, or a DataFrame.
        time: The times, or the starts of intervals.
        upper: The ends of intervals.
        component: The components or failure modes. "none" pools them.
        status: Whether each unit failed or was right-, left- or interval-censored.
        count: The number of units in each row.
        entry: The age at which each unit came under observation. A blank is 0.
        censored: The value or values that mean right-censored, in the status column or else in
            the component column.
        sheet: A workbook's sheet, by name or by position from 1.
        decimal: "." or ",", for numbers such as 1,234 that can be read two ways.
        encoding: The encoding of a text file that has no byte-order mark.
        covariates: The columns that a formula uses. They get no role, and raise no question.

    Raises:
        InputError: The source cannot be read, or can be read in more than one way.
    """
    named = zip(ROLES, (time, upper, component, status, count, entry), strict=True)
    flags = {role: str(name).strip() for role, name in named if name is not None}
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise InputError(f'--decimal is {quoted(str(decimal))}; give "." or ",".')
    # The columns are what a reader checks first, so the notes on the file's form come last.
    notes: list[str] = []
    form: list[str] = []
    table = _table(source, None if sheet is None else str(sheet), encoding, flags, form)
    if not table.places.numbers.size:
        raise table.error("there are no rows of data. Give a header, such as time, and rows below.")
    columns = Columns(table, flags, [covariates] if isinstance(covariates, str) else covariates)
    roles, position = restack(columns, notes) or (find_roles(columns, notes), None)
    places = table.places if position is None else table.places.take(position)

    if decimal is None:
        numeric = [c for c in (roles.time, roles.upper, roles.count, roles.entry) if c]
        mark = decimal_mark(numeric, places, table.separator, form)
    elif (mark := _DECIMAL_MARKS[decimal]) == ",":
        form.append("The decimal mark is a comma.")
    times = Times.read(roles, places, mark)
    units = read_counts(roles.count, places, mark)
    if not units.any():
        raise table.error("every count is 0, so there are no units. Check the count column.")
    statuses, label, names = _outcomes(times, units, _values(censored), notes)
    lower, high = times.bounds(statuses, units, notes)
    if not names:
        # Survivors stay unlabelled, so that a cure model can count some as never failing.
        label, names = np.where(np.isinf(high), UNLABELLED, 0), ["all"]
    ages = times.entries(lower, high, mark, notes)
    used = [c for role, c in columns.taken.items() if role not in ("component", "status")]
    kept = TableSource(table, None if decimal is None else mark, used)
    return life_data(
        *(lower, high, label, units, names, [*notes, *form]),
        entry=ages,
        unit=roles.unit,
        source=kept,
        position=position,
    )


def _table(
    source: object,
    sheet: str | None,
    encoding: str | None,
    flags: Mapping[str, str],
    notes: list[str],
) -> Table:
    wanted = list(flags.values())
    if isinstance(source, pd.DataFrame):
        name, content = "a DataFrame", None
    elif isinstance(source, str | os.PathLike):
        name, content = load(os.fsdecode(source))
    else:
        raise InputError(
            f'cannot read a {type(source).__name__}. Give a file\'s path, "-" or a DataFrame.'
        )
    if content is not None and is_zip(content):
        return workbook_table(name, content, sheet, wanted, notes)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Leave out --sheet.")
    if content is None:
        return frame_table(source, notes)
    content = as_utf8(name, content, encoding, notes)
    return text_table(name, content, wanted, notes)


def _values(censored: Cell | Iterable[Cell] | None) -> dict[str, str]:
    """Return the values of --censored as typed, by their folded form."""
    if censored is None:
        return {}
    if isinstance(censored, str) or not isinstance(censored, Iterable):
        censored = [censored]
    cells = [as_cell(value) for value in censored]
    return {folded(cell): as_text(cell) for cell in cells}


def _outcomes(
    times: Times, units: Array, censored: Mapping[str, str], notes: list[str]
) -> tuple[Integers, Integers, list[str]]:
    """Return each row's status and label, and the names of the components if there are any."""
    roles, places = times.roles, times.places
    for_status, labels = set(censored), None
    if roles.component:
        in_status = set(roles.status.keys) if roles.status and censored else set()
        # A status code such as 1 or C may be a component's name too; a word such as "lost" is not.
        for_labels = {key for key in censored if key not in in_status or len(key) > 2}
        labels = Labels(roles.component, places, for_labels, "component" in roles.declined)
        for_status -= set(roles.component.keys) - in_status
    _check_censored(roles, censored, places.source, notes)
    unlabelled: set[str] = set()
    if roles.status:
        named = labels.named() if labels else None
        statuses = read_statuses(roles.status, places, for_status, named, notes)
    elif labels and not times.are_bounds:
        trusted = "status" in roles.declined
        right, unlabelled = labels.censoring(times.time, units, trusted=trusted, notes=notes)
        statuses = times.statuses(right, notes)
    else:
        marked = labels.column.holds(labels.markers()) if labels else None
        statuses = times.statuses(marked, notes)
    if labels and (roles.status or times.are_bounds):
        unlabelled = labels.unlabelled_given(statuses == RIGHT, notes)
    if labels and labels.pooled:
        notes.append("The components are pooled.")
    elif labels:
        return statuses, *labels.indexed(unlabelled, units, notes)
    return statuses, np.zeros_like(statuses), []


def _check_censored(
    roles: Roles, censored: Mapping[str, str], source: str, notes: list[str]
) -> None:
    """See that a mistyped --censored does not pass, leaving survivors to be read as failures."""
    searched = [column for column in (roles.status, roles.component) if column]
    for key, typed in censored.items():
        if any(key in column.keys for column in searched):
            continue
        given = flag("censored", typed)
        if not searched:
            raise InputError(
                f"{source}: {given} needs a status or component column. Name one with --status "
                "or --component."
            )
        if roles.status is None:
            values = listed(map(quoted, searched[0].values))
            raise InputError(
                f"{source}: {given} matches nothing in {searched[0].title}, which holds {values}. "
                "Correct it or leave it out."
            )
        # Every status must be understood anyway, so here nothing can slip through.
        notes.append(f"{given} matches no row.")
