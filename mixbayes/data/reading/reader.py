"""Read life-test data from a text file, a workbook, standard input or a DataFrame."""

import datetime
import os
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from mixbayes.data.lifedata import UNLABELLED, LifeData, life_data
from mixbayes.data.reading.columns import ROLES, Columns
from mixbayes.data.reading.decoding import GUESSED, as_utf8, load
from mixbayes.data.reading.delimited import text_table
from mixbayes.data.reading.layouts import FileLayout
from mixbayes.data.reading.lifetimes import Times, read_counts
from mixbayes.data.reading.numerals import decimal_mark
from mixbayes.data.reading.outcomes import find_retired, read_outcomes
from mixbayes.data.reading.rounded import Rounding
from mixbayes.data.reading.rules import account_for_the_rest
from mixbayes.data.reading.source import TableSource
from mixbayes.data.reading.table import (
    Caution,
    Cell,
    Table,
    as_cell,
    as_text,
    folded,
    frame_table,
    quoted,
)
from mixbayes.data.reading.workbook import is_zip, workbook_table
from mixbayes.errors import InputError, ReadingWarning

_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
_NOT_NUMBERS = ("component", "status", "start", "end")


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
    layout: str | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    as_of: str | int | datetime.date | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    covariates: Iterable[str] = (),
    rounded: str | float | None = None,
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
        layout: "inspections" for a table of units inspected once, with the numbers found failed;
            "nevada" for a warranty chart of shipments and their returns by period;
            "nevada-intervals" for the same, with each return at an unknown time in its period.
        start: The dates or calendar years at which units went into service.
        end: The dates at which they left it. A blank is a unit still working at `as_of`.
        as_of: The date on which the records close.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        sheet: A workbook's sheet, by name or by position from 1.
        decimal: "." or ",", for numbers such as 1,234 that can be read two ways.
        encoding: The encoding of a text file that has no byte-order mark.
        covariates: The columns that a formula uses. They get no role, and raise no question.
        rounded: How failure times were rounded: "up:100", "down:100" or "nearest:100". Each is
            then read as an interval.

    Returns:
        The lifetimes, with their components and counts.

    Raises:
        InputError: The source cannot be read, or can be read in more than one way.

    Warns:
        ReadingWarning: The reading may not be the one intended, as when an ignored column might
            hold counts. The message gives the keyword or flag that settles it.

    Examples:
        >>> import mixbayes as mb
        >>> data = mb.read("examples/pumps.csv")
        >>> data.units, data.unit
        (80, 'hours')
        >>> mb.read("examples/pumps.csv", component="none").components
        ('all',)
    """
    given = (time, upper, component, status, count, entry, start, end)
    named = zip((*ROLES, "start", "end"), given, strict=True)
    flags = {role: str(name).strip() for role, name in named if name is not None}
    if decimal is not None and decimal not in _DECIMAL_MARKS:
        raise InputError(f'--decimal is {quoted(str(decimal))}; give "." or ",".')
    rounding = None if rounded is None else Rounding.parsed(str(rounded))
    chosen = FileLayout(
        layout, None if as_of is None else as_text(as_cell(as_of)).strip(), date_order
    )
    form: list[str] = []
    table = read_table(
        source, [*flags.values()], form, None if sheet is None else str(sheet), encoding
    )
    if not table.places.numbers.size:
        raise table.error("there are no rows of data. Give a header, such as time, and rows below.")
    used = [covariates] if isinstance(covariates, str) else covariates
    columns = Columns(table, flags, used, _values(censored), _DECIMAL_MARKS.get(decimal or ""))
    data, cautions = _life_data(columns, chosen, rounding, form)
    for caution in cautions:
        warnings.warn(caution, ReadingWarning, stacklevel=2)
    return data


def _life_data(
    columns: Columns, layout: FileLayout, rounding: Rounding | None, form: list[str]
) -> tuple[LifeData, list[str]]:
    """Return a table's data and the warnings about it. `form` has the notes on the file's form."""
    table = columns.table
    notes: list[str] = []
    roles = layout.roles(columns, notes)
    notes.extend(columns.ignored())
    places = table.places if roles.position is None else table.places.take(roles.position)
    numeric = [c for c in (roles.time, roles.upper, roles.count, roles.entry) if c]
    mark = columns.decimal or decimal_mark(numeric, places, table.separator, form)
    if columns.decimal == ",":
        form.append("The decimal mark is a comma.")
    times = Times.read(roles, places, mark)
    units = read_counts(roles.count, places, mark)
    if not units.any():
        raise table.error("every count is 0, so there are no units. Check the count column.")
    statuses, label, names = read_outcomes(times, units, columns.censored, notes)
    lower, upper = times.bounds(statuses, notes)
    ages = times.entries(lower, upper, mark, notes)
    account_for_the_rest(columns, roles, lower, upper, notes)
    retired = find_retired(roles, np.isinf(upper), units, layout.as_of is not None, notes)
    if rounding:
        lower, upper = rounding.undone(lower, upper, notes)
    upper = times.without_zeros(lower, upper, units, notes)
    if not names:
        # Survivors stay unlabelled, so that a cure model can count some as never failing.
        label, names = np.where(np.isinf(upper), UNLABELLED, 0), ["all"]

    # The columns are what a reader checks first, so the notes on the file's form come last.
    shown = [*names, *(cell for column in columns.covariates for cell in column.values[:1000])]
    may_be_garbled = not all(str(name).isascii() for name in shown)
    notes += [Caution(n) if may_be_garbled and n.startswith(GUESSED) else n for n in form]
    parsed = [c for role, c in columns.taken.items() if role not in _NOT_NUMBERS]
    data = life_data(
        *(lower, upper, label, units, names, [*map(str, notes)]),
        entry=ages,
        unit=roles.unit,
        source=TableSource(table, columns.decimal, parsed),
        position=roles.position,
        retired=retired,
    )
    return data, [str(note) for note in notes if isinstance(note, Caution)]


def read_table(
    source: object,
    wanted: Sequence[str],
    notes: list[str],
    sheet: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Return the cells of any source. `wanted` are headers that help to find the table."""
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
