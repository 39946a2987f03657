"""A square from-to table, which has the same names along the top and down the side, and what its cells may hold."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from ...model.names import folded
from ..sheets.cells import looks_numeric
from ..sheets.sheet import Row, Sheet, column_letters
from .captions import Caption, unit_named

BLANKS = ("", "-", "–", "—", "--", "---", "−")
DIAGONAL_MARKS = (
    "x",
    "X",
    "×",
    "\\",
    "*",
    "n/a",
    "N/A",
)  # What else people put where a row meets its own column.
MEASURE = re.compile(r"\d[\d.,:]* ?([^\W\d_]*)\.?")


@dataclass(frozen=True)
class SquareRegion:
    """The cells that a square table covers on its sheet, before its names are checked."""

    header: Row
    side: int  # The column that holds the rows' names.
    rows: list[Row]  # Those below the header. Like the columns, they may include totals and notes.
    columns: list[int]  # All but `side`.
    titles: list[Row]  # The rows of words just above the header, top first.

    @property
    def span(self) -> range:
        return range(min(self.side, *self.columns), max(self.side, *self.columns) + 1)

    def __str__(self) -> str:
        return f"{column_letters(self.span[0])}{self.header.number}:{column_letters(self.span[-1])}{self.rows[-1].number}"

    def address(self, sheet: Sheet, rows: Sequence[Row] = (), right: int | None = None) -> str:
        """Return the path that reads this table down to `rows` and out to `right`. Titles stay, for their unit."""
        filled = (k for row in self.titles for k, cell in enumerate(row.cells) if cell != "")
        first, last = [*self.titles, self.header][0], (rows or self.rows)[-1]
        left = min([self.span[0], *filled])
        return sheet.address(first, last, left, self.span[-1] if right is None else right)


@dataclass(frozen=True)
class SquareTable:
    """A from-to table whose names are settled, with the sheet's row and column for each name."""

    names: list[str]
    rows: list[Row | None]  # None for a name with only a column, such as "Goods out".
    columns: list[int | None]  # None for a name with only a row, such as "Goods in".
    caption: Caption

    def cells(self) -> Iterator[tuple[int, int, Row, int]]:
        """Yield (index of "from", index of "to", row, column) for each cell that is filled."""
        rows = [(i, row) for i, row in enumerate(self.rows) if row]
        columns = [(j, column) for j, column in enumerate(self.columns) if column is not None]
        for (i, row), (j, column) in product(rows, columns):
            if (cell := row[column]) not in BLANKS and (i != j or cell not in DIAGONAL_MARKS):
                yield i, j, row, column


def match_key(cell: object) -> str:
    return folded(str(cell))


def is_value(cell: object) -> bool:
    """Whether a cell is a number, a time, or a number with its unit."""
    if isinstance(cell, str) and (found := MEASURE.fullmatch(cell[:100])):
        return not found[1] or bool(unit_named(found[1]))
    return looks_numeric(cell) or isinstance(cell, datetime.time | datetime.timedelta)


def fits_square(cell: object) -> bool:
    """Whether a cell may stand inside a square: a value, a blank, or a mark for the diagonal."""
    return cell in BLANKS or cell in DIAGONAL_MARKS or is_value(cell)
