"""A table with names along the top and down the side, and what its cells may hold."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ...model.names import folded
from ..sheets.cells import looks_numeric
from ..sheets.sheet import Row, Sheet
from .captions import Caption, caption_of, unit_named

BLANKS = ("", "-", "–", "—", "--", "---", "−")
DIAGONAL = ("x", "X", "×", "\\", "*", "n/a", "N/A")  # What else people put where a row meets its own column.
MEASURE = re.compile(r"\d[\d.,:]* ?([^\W\d_]*)\.?")


@dataclass(frozen=True)
class Block:
    """A table's cells, before its names are checked. `columns` are all but `side`, and may hold totals or notes."""

    header: Row
    side: int
    rows: list[Row]
    columns: list[int]
    titles: list[Row]

    @property
    def span(self) -> range:
        return range(min(self.side, *self.columns), max(self.side, *self.columns) + 1)

    def address(self, sheet: Sheet, rows: Sequence[Row] = (), right: int | None = None) -> str:
        """With the titles, since they may hold the unit."""
        filled = (k for row in self.titles for k, cell in enumerate(row.cells) if cell != "")
        left, last = min([self.span[0], *filled]), (rows or self.rows)[-1]
        return sheet.address(
            [*self.titles, self.header][0], last, left, self.span[-1] if right is None else right
        )


@dataclass(frozen=True)
class Square:
    """Each name's row and column. Goods in may have no column, and goods out no row."""

    names: list[str]
    rows: list[Row | None]
    columns: list[int | None]
    caption: Caption

    def cells(self) -> Iterator[tuple[int, int, Row, int]]:
        """The cells that are filled: from which name, to which, and where."""
        columns = [(j, column) for j, column in enumerate(self.columns) if column is not None]
        for i, row in enumerate(self.rows):
            for j, column in columns if row else ():
                assert row
                if (cell := row[column]) not in BLANKS and (i != j or cell not in DIAGONAL):
                    yield i, j, row, column


def key(cell: object) -> str:
    return folded(str(cell))


def is_value(cell: object) -> bool:
    """A number, a time, or a number with its unit."""
    if isinstance(cell, str) and (found := MEASURE.fullmatch(cell[:100])):
        return not found[1] or bool(unit_named(found[1]))
    return looks_numeric(cell) or isinstance(cell, datetime.time | datetime.timedelta)


def fits_square(cell: object) -> bool:
    return cell in BLANKS or cell in DIAGONAL or is_value(cell)


def caption_for(sheet: Sheet, header: object, near: Sequence[Row]) -> Caption:
    texts = [cell for row in near for cell in row.cells if isinstance(cell, str) and cell]
    return caption_of(header, texts[:50], [sheet.title, PurePath(sheet.file).stem])
