"""The table that was read, kept for its other columns: covariates, and a report on each row."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mixbayes.data.reading.numerals import decimal_mark, is_number, parse
from mixbayes.data.reading.table import Column, Table, as_text, listed, quoted
from mixbayes.data.reading.vocabulary import FAULTY_CELLS, MISSING, SPREADSHEET_ERROR
from mixbayes.support.arrays import Array


@dataclass(frozen=True, eq=False)
class TableSource:
    """A `Source` that parses a column only when it is asked for.

    Attributes:
        decimal: The decimal mark, if the user gave it.
        numeric: The columns already read as numbers, whose decimal mark the others share.
    """

    table: Table
    decimal: str | None
    numeric: Sequence[Column]

    @property
    def names(self) -> Sequence[str]:
        """The headers. A blank or repeated one gets its position, so that each names one column."""
        uses = Counter(column.name for column in self.table.columns)
        return [
            c.name if c.name and uses[c.name] == 1 else f"{c.name} (column {c.position})".lstrip()
            for c in self.table.columns
        ]

    def column(self, name: str) -> Array:
        if name not in self.names:
            titles = listed(map(quoted, self.names), most=20)
            raise self.table.error(f"there is no column {quoted(name)}. The columns are {titles}.")
        column, places = self.table.columns[self.names.index(name)], self.table.places
        if all(is_number(cell) or as_text(cell).casefold() in MISSING for cell in column.values):
            evidence = [*self.numeric, column]
            mark = self.decimal or decimal_mark(evidence, places, self.table.separator, [])
            return parse(column, places, mark, column.title)
        texts = [*map(as_text, column.values)]
        return np.array([None if _is_gap(text) else text for text in texts], object)[column.codes]

    def frame(self) -> pd.DataFrame:
        cells = [column.values[column.codes] for column in self.table.columns]
        if (original := self.table.original) is None:
            return pd.DataFrame(dict(zip(self.names, cells, strict=True)), dtype=object)
        width = original.shape[1]
        frame = original.set_axis(self.names[:width], axis=1).copy()
        if len(cells) > width:
            # The named levels of the index were read as columns.
            frame = frame.reset_index(drop=True)
            for name, column in zip(self.names[width:], cells[width:], strict=True):
                frame[name] = pd.Series(column).infer_objects()
        return frame

    def place(self, position: int) -> str:
        return self.table.places.of(position)


def _is_gap(text: str) -> bool:
    """Say whether a cell among words is missing. There "none" is a level, as of a treatment."""
    is_faulty = text in FAULTY_CELLS or SPREADSHEET_ERROR.match(text) is not None
    return is_faulty or (text.casefold() in MISSING and text.casefold() != "none")
