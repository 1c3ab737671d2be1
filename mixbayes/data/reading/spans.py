"""Lifetimes from a start date to an end date, or to the day on which the records close."""

from collections.abc import Sequence

import numpy as np

from mixbayes.data.reading.columns import Columns
from mixbayes.data.reading.dates import ORDERS, Instant, as_date, meanings, settle_order
from mixbayes.data.reading.numerals import as_float
from mixbayes.data.reading.signs import holds_dates
from mixbayes.data.reading.table import Cell, Column, Places, as_text, folded, listed, quoted
from mixbayes.data.reading.vocabulary import FAULTY_CELLS, MISSING, status_word, words
from mixbayes.errors import InputError
from mixbayes.support.arrays import Array, Mask

# Workbooks store the dates from 1927 to 2091 as these numbers.
_SERIAL_DAYS = (10_000, 70_000)


def date_flags(dated: Sequence[Column]) -> str:
    """Return the flags that would read lifetimes from these columns of dates."""

    def lateness(column: Column) -> tuple[bool, float]:
        # The end is the date that survivors lack, or else the later one.
        first = next(iter(meanings(column.cell(0)).values()), None)
        return not _is_given(column).all(), first.value if first else 0

    *starts, end = sorted(dated, key=lateness)
    as_of = "" if _is_given(end).all() else " --as-of DATE"
    ways = listed((f"{start.flag('start')} {end.flag('end')}{as_of}" for start in starts), "or")
    return ways + (", with the date on which the records close" if as_of else "")


def read_spans(
    columns: Columns, as_of: Cell | None, order: str | None, notes: list[str]
) -> tuple[Column, Column | None, Mask, Array, str]:
    """Return the lifetimes, the ages at entry, which rows have no end date, the ends and the unit.

    The ends are whole days, months or years, counted from `as_of` if that is given.
    """
    places, entry = columns.table.places, columns.taken.get("entry")
    first, last = columns.taken["start"], columns.taken["end"]
    dated = [first, last, *([entry] if entry and holds_dates(entry) else [])]

    def error(cell: Cell, problem: str) -> InputError:
        column = next(c for c in dated if cell in c.values)
        return places.error(column.row_of(cell), problem)

    if settled := settle_order((cell for c in dated for cell in c.values), order, error):
        notes.append(f"Dates are read as {ORDERS[settled]}.")
    unit, (start, end, *entered) = _moments(dated, places, settled or "dmy")
    places.refuse(np.isnan(start), lambda _: f"{first.title} is blank. Give it, or delete the row.")
    places.refuse(
        end < start,
        lambda row: (
            f"{last.title} is {as_text(last.cell(row))}, before {first.title}, which is "
            f"{as_text(first.cell(row))}. Correct the dates, or swap --start and --end."
        ),
    )
    running, close = np.isnan(end), 0.0
    if as_of is None:
        places.refuse(
            running,
            lambda _: (
                f"{last.title} has no date, so the unit was still in service. Add --as-of DATE, "
                "with the date on which the records close."
            ),
        )
    else:
        close = _closing(as_of, unit, order or settled)
        places.refuse(
            # The records include the whole of their last day.
            np.floor(np.fmax(start, end)) > close,
            lambda row: (
                f"{as_text((first if running[row] else last).cell(row))} is after --as-of "
                f"{as_text(as_of)}. Give a later --as-of, or correct the date."
            ),
        )
        end = np.where(running, np.maximum(close, start), end)
    survivors = f" A unit with no end date survives to {as_of}." if running.any() else ""
    notes.append(f"Lifetimes are in {unit}.{survivors}")
    if entered:
        # A unit that started after observation began was observed from new.
        entry = Column.of_numbers(np.fmax(entered[0] - start, 0).round(10))
    # Rounding removes the error of storing a time of day as a fraction of a large number.
    return Column.of_numbers((end - start).round(10)), entry, running, np.floor(end) - close, unit


def _is_blank(cell: Cell) -> bool:
    key = folded(cell)
    return key in MISSING | {"nat", "inservice"} or status_word(key) == "right"


def _is_given(column: Column) -> Mask:
    return ~np.array([*map(_is_blank, column.values)])[column.codes]


def _moments(dated: Sequence[Column], places: Places, order: str) -> tuple[str, list[Array]]:
    """Return the columns' dates as numbers in one unit, with NaN for a blank."""
    first: tuple[str, Cell] | None = None
    parsed = []
    for column in dated:
        numbers = np.full(column.values.size, np.nan)
        for at, cell in enumerate(column.values):
            moment = meanings(cell).get(order) or _serial_day(column, cell)
            if moment is None:
                if _is_blank(cell):
                    continue
                raise places.error(column.row_of(cell), _not_a_date(column, cell))
            first = first or (moment.unit, cell)
            if moment.unit != first[0]:
                raise places.error(
                    column.row_of(cell),
                    f"{quoted(cell)} and {quoted(first[1])} differ in precision. Give every date "
                    "to the day, or every one to the month, or every one as a year.",
                )
            numbers[at] = moment.value
        parsed.append(numbers[column.codes])
    return first[0] if first else "days", parsed


def _serial_day(column: Column, cell: Cell) -> Instant | None:
    """Read a workbook's date that lost its format, if the header says that it is a date."""
    number = as_float(cell)
    is_day = "date" in words(column.name) and _SERIAL_DAYS[0] <= number <= _SERIAL_DAYS[1]
    return Instant("days", number) if is_day else None


def _not_a_date(column: Column, cell: Cell) -> str:
    problem = f"{column.title} is {quoted(cell)}"
    if cell in FAULTY_CELLS:
        return f"{problem}: {FAULTY_CELLS[str(cell)]}"
    if np.isnan(as_float(cell)):
        return f"{problem}, which is not a date. Write it as 2024-06-30, or leave it blank."
    return (
        f"{problem}, which is neither a date nor a calendar year. In place of --start and --end, "
        "name ages at entry and exit with --entry and --time, or an interval's bounds with --time "
        "and --upper."
    )


def _closing(as_of: Cell, unit: str, order: str | None) -> float:
    """Return --as-of in the unit of the file's dates."""
    found = meanings(as_of)
    moments = {found[order]} if order in found else set(found.values())
    if len(moments) == 1:
        (moment,) = moments
        if moment.unit == "days" != unit:
            date = as_date(moment)
            moment = Instant("months", 12 * date.year + date.month - 1)
        if moment.unit == unit:
            return moment.value
        if (moment.unit, unit) == ("months", "years"):
            return moment.value // 12
    raise InputError(
        f"--as-of is {quoted(as_of)}, which does not name one day. Write it as 2024-06-30."
    )
