"""Where a data set's rows came from, and the other columns that came with them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import pandas as pd

from mixbayes.support.arrays import Array, Integers, Mask

# What a formula takes a column for. With None the cells decide.
Role = Literal["number", "category"] | None


class Source(Protocol):
    """The table that data were read from. Its rows are counted by position, from 0."""

    @property
    def names(self) -> Sequence[str]:
        """The columns' headers."""

    def column(self, name: str, role: Role = None) -> Array:
        """Return a column as floats if it holds numbers, and otherwise as objects.

        A missing number is NaN. In any other column each cell is a string, or None if missing.
        """

    def frame(self) -> pd.DataFrame:
        """Return every column, with its cells as the source has them."""

    def place(self, position: int) -> str:
        """Return where a row is, for a message: "pumps.csv, line 7"."""


@dataclass(frozen=True, eq=False)
class FrameSource:
    """A source whose columns already have their types, as a saved or simulated one's do."""

    table: pd.DataFrame

    @property
    def names(self) -> Sequence[str]:
        return list(self.table.columns)

    def column(self, name: str, role: Role = None) -> Array:
        cells = self.table[name]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(float)  # type: ignore[no-any-return]
        return cells.to_numpy(object, na_value=None)  # type: ignore[no-any-return]

    def frame(self) -> pd.DataFrame:
        return self.table.copy()

    def place(self, position: int) -> str:
        return f"row {position + 1}"


@dataclass(frozen=True, eq=False)
class Origin:
    """The records that rows were merged from. A row of the source can give several records.

    Attributes:
        row: The row that each record went into, or -1 for one without units.
        count: Each record's units.
        position: Each record's row of the source.
        retired: Which records are of survivors that have left service, if any are.
    """

    row: Integers
    count: Integers
    position: Integers
    source: Source | None
    retired: Mask | None = None
