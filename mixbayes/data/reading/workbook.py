"""Tables in .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from mixbayes.data.reading.decoding import SAVE_AS
from mixbayes.data.reading.grid import HEAD_ROWS, find_header, find_table, take_head
from mixbayes.data.reading.numerals import is_date, is_number
from mixbayes.data.reading.table import Cell, Table, as_cell, folded, listed, quoted, require_size
from mixbayes.data.reading.vocabulary import MERGED, SPANNED, UNCALCULATED
from mixbayes.errors import InputError

MAX_UNPACKED_BYTES = 400 * 10**6
# Real sheets pack about 10 to 1. Small ones are cheap to open whatever their ratio.
_MAX_RATIO, _SMALL_BYTES = 100, 10**7


def is_zip(content: bytes) -> bool:
    """Say whether content is a zip archive, as an .xlsx file is whatever its name."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def workbook_table(
    source: str, content: bytes, sheet: str | None, wanted: Sequence[str], notes: list[str]
) -> Table:
    """Return the table on the named sheet, or else on the only sheet that holds one."""
    try:
        _require_workbook(source, content)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; none bears on the values.
            warnings.simplefilter("ignore")
            chosen = _choose(source, _open(content, values=True), sheet, wanted, notes)
            place = f"{source}, sheet {quoted(chosen.title)}"
            rows = [cells for _, cells in _records(place, chosen)]
            _mark_false_blanks(rows, chosen, content, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged archive or sheet raises anything from KeyError to zlib.error.
        raise InputError(
            f"{source} is a damaged workbook, or not one. Open it in a spreadsheet program and "
            "save it again, as CSV or .xlsx."
        ) from error
    width = max(map(len, rows), default=0)
    require_size(place, len(rows), width)
    padded = ((at, cells + [""] * (width - len(cells))) for at, cells in enumerate(rows, 1))
    return find_table(padded, place, None, wanted, notes)


def _require_workbook(source: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        # zipfile never unpacks more than the size that a member declares.
        size = sum(member.file_size for member in archive.infolist())
    if "[Content_Types].xml" not in names or not any(re.match(r"xl/\w+\.xml", n) for n in names):
        raise InputError(f"{source} is an archive or a document, not an .xlsx workbook. {SAVE_AS}")
    if size > min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, _MAX_RATIO * len(content))):
        raise InputError(
            f"{source} unpacks to {size // 10**6:,} MB; the limit is {MAX_UNPACKED_BYTES // 10**6} "
            f"MB and {_MAX_RATIO} times the file's size. Save the sheet as CSV."
        )


def _open(content: bytes, *, values: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=values, keep_links=False)


def _records(place: str, sheet: Any) -> Iterator[tuple[int, list[Cell]]]:
    # Some programs declare too small a range, and openpyxl would stop at its end.
    sheet.reset_dimensions()
    scanned = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [*map(as_cell, values)]
        while cells and cells[-1] == "":
            cells.pop()
        # Empty cells that are merely formatted take time too, so they count towards the limit.
        scanned += len(values)
        if number % 100 == 0:
            require_size(place, number, len(cells), cells=scanned)
        yield number, cells


def _choose(
    source: str, book: Any, name: str | None, wanted: Sequence[str], notes: list[str]
) -> Any:
    sheets = book.worksheets
    if name is not None:
        named = [s for s in sheets if s.title == name]
        named = named or [s for s in sheets if folded(s.title) == folded(name)]
        if not named and name.isdecimal() and 1 <= int(name[:9]) <= len(sheets):
            named = [sheets[int(name) - 1]]
        if len(named) != 1:
            titles = listed((quoted(s.title) for s in sheets), "or", most=20)
            raise InputError(f"{source} has no sheet {quoted(name)}. Give --sheet {titles}.")
        notes.append(f"Read the sheet {quoted(named[0].title)}.")
        return named[0]
    visible = [s for s in sheets if s.sheet_state == "visible"]
    heads = {s: take_head(islice(_records(source, s), 50 * HEAD_ROWS)) for s in visible}
    filled = [s for s in visible if heads[s]] or visible[:1]
    tables = [
        s
        for s in filled
        if (header := find_header(heads[s], wanted))
        and header.names_a_time
        and any(is_number(cell) for _, cells in heads[s][header.at + 1 :] for cell in cells)
    ]
    candidates = tables or filled
    if len(candidates) > 1:
        titles = listed((quoted(s.title) for s in candidates), "or", most=20)
        raise InputError(f"{source} has data on several sheets. Choose one: --sheet {titles}.")
    chosen = candidates[0]
    others = [quoted(s.title) for s in sheets if s is not chosen and heads.get(s, True)]
    if others:
        notes.append(f"Read the sheet {quoted(chosen.title)}, and not {listed(others)}.")
    return chosen


def _mark_false_blanks(
    rows: list[list[Cell]], sheet: Any, content: bytes, notes: list[str]
) -> None:
    """Fill the cells that show something on the screen but have no value in the file."""
    from openpyxl.utils import range_boundaries

    def fill(row: int, column: int, cell: Cell) -> None:
        cells = rows[row - 1]
        cells.extend([""] * (column - len(cells)))
        if cells[column - 1] == "":
            cells[column - 1] = cell

    # openpyxl's streaming mode, the one that scales, exposes neither merged nor hidden cells.
    with sheet._get_source() as file:
        xml = file.read()
    if re.search(rb'<(?:\w+:)?row [^<>]*hidden="(?:1|true)"', xml):
        notes.append("The sheet has hidden or filtered rows, which are included.")
    width = max(map(len, rows), default=0)
    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, last, bottom = range_boundaries(reference.decode())
        if top <= len(rows) and column <= len(rows[top - 1]):
            first = rows[top - 1][column - 1]
            # A label applies to each of its rows. A count might be theirs together.
            for row in range(top + 1, min(bottom, len(rows)) + 1):
                if rows[row - 1]:
                    fill(row, column, first if isinstance(first, str) else MERGED)
            # Titles are merged across columns too, so only a number or a date is marked.
            if is_number(first) or is_date(first):
                for beside in range(column + 1, min(last, width) + 1):
                    fill(top, beside, SPANNED)
    if re.search(rb"<(?:\w+:)?f[ >]", xml):
        for row, column in _uncalculated(sheet, content):
            fill(row, column, UNCALCULATED)
            rows[row - 1][column - 1] = UNCALCULATED


def _uncalculated(sheet: Any, content: bytes) -> list[tuple[int, int]]:
    """Return the row and column of each formula that has no result, or only a placeholder."""
    formulas = _open(content, values=False)[sheet.title]
    formulas.reset_dimensions()
    missing, zeros, calculated = [], [], set()
    for row, pairs in enumerate(zip(sheet.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for column, (value, formula) in enumerate(zip(*pairs, strict=True), 1):
            if formula.data_type != "f":
                continue
            # A formula that came out as empty text has the type "str".
            if value.data_type == "n" and value.value is None:
                missing.append((row, column))
            elif value.data_type == "n" and value.value == 0:
                zeros.append((row, column))
            else:
                calculated.add(column)
    # Programs that cannot calculate write 0 for every result, and ask for a recalculation.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        books = [name for name in archive.namelist() if re.fullmatch(r"xl/workbook\w*\.xml", name)]
        is_stale = any(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(n)) for n in books)
    return missing + [(row, at) for row, at in zeros if is_stale and at not in calculated]
