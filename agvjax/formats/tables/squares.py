"""Where on a sheet the tables stand that have the same names along the top and down the side."""

import datetime
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePath

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import folded
from .captions import Caption, caption_of
from .cells import looks_numeric
from .headers import is_total
from .sheets import HEADER_ROWS, Row, Sheet

BLANKS = ("", "-", "–", "—", "--", "---", "−")
DIAGONAL = ("x", "X", "×", "\\", "*", "n/a", "N/A")  # What else people put where a row meets its own column.
MAX_TABLES = 8
MAX_TITLES = 3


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
    if isinstance(cell, str):
        return (
            cell.isdecimal()
            or looks_numeric(cell)
            or bool(re.fullmatch(r"\d[\d.,:]* ?[^\W\d]{0,12}\.?", cell))
        )
    return looks_numeric(cell) or isinstance(cell, datetime.time | datetime.timedelta)


def caption_for(sheet: Sheet, header: object, near: Sequence[Row]) -> Caption:
    texts = [cell for row in near for cell in row.cells if isinstance(cell, str) and cell]
    return caption_of(header, texts[:50], [sheet.title, PurePath(sheet.file).stem])


def find_blocks(rows: list[Row], last_header: float) -> list[Block]:
    """Each table is cut out once it is found, which lays bare those below and beside it. Squares of words are left out."""
    blocks: list[Block] = []
    for _ in range(MAX_TABLES):
        found = _corner(rows)
        if found is None or (not blocks and rows[found[0]].number > last_header):
            break
        block = _block(rows, *found)
        cells = [row[column] for row in block.rows for column in block.columns]
        if any(map(is_value, cells)) or all(cell in BLANKS for cell in cells):
            blocks.append(block)
        rows = outside(rows, block)
    return blocks


def outside(rows: list[Row], block: Block) -> list[Row]:
    first, last, edge = [*block.titles, block.header][0].number, block.rows[-1].number, block.span.stop
    left = block.span.start if any(map(is_value, block.header.cells[: block.span.start])) else 0
    if sum(cell != "" for cell in block.header.cells[: block.span.start]) > 2:
        left = block.span.start  # Another table, and not just this one's numbering.
    rest = []
    for row in rows:
        if first <= row.number <= last:
            row = Row(row.number, [*row.cells[:left], *[""] * (edge - left), *row.cells[edge:]])
        if row.cells.count("") < len(row.cells):
            rest.append(row)
    return rest


def _labels(header: Row, side: int) -> dict[str, int]:
    return {key(cell): column for column, cell in enumerate(header.cells) if column != side and cell != ""}


def _corner(rows: list[Row]) -> tuple[int, int] | None:
    """The header row and the column of names: the first pair in which most names match."""
    for top, header in enumerate(rows[:HEADER_ROWS]):
        below, best = rows[top + 1 : top + 2 + MAX_STATIONS], (0, 0)
        along = set(map(key, header.cells)) - {""}
        for side in sorted(
            {k for row in below[:6] for k, cell in enumerate(row.cells) if key(cell) in along}
        ):
            labels, names = _labels(header, side), {key(row[side]) for row in below} - {""}
            shared, corner = len(names & labels.keys()), key(header[side])
            if (
                shared >= (1 if re.fullmatch(r"|.*from.*to.*", corner) and len(labels) > 1 else 2)
                and 2 * shared >= min(len(names), len(labels))
                and shared > best[0]
                and not looks_numeric(header[side])
            ):
                best = shared, side
        if best[0]:
            return top, best[1]
    return None


def _block(rows: list[Row], top: int, side: int) -> Block:
    header, below = rows[top], rows[top + 1 :]
    columns = _columns(header, side, below[: 2 * MAX_STATIONS])
    body = _body(header, side, columns, below)
    # A column with no header may still hold numbers, which must not be lost in silence.
    if header[edge := max(side, *columns) + 1] == "" and any(looks_numeric(row[edge]) for row in body):
        columns.append(edge)
    stop, titles = max(side, *columns) + 1, list[Row]()
    for row in reversed(rows[max(0, top - MAX_TITLES) : top]):
        if any(map(looks_numeric, row.cells[:stop])):
            break
        if any(cell != "" for cell in row.cells[:stop]):
            titles.insert(0, Row(row.number, row.cells[:stop]))
    return Block(header, side, body, columns, titles)


def _columns(header: Row, side: int, below: list[Row]) -> list[int]:
    """All columns out to the last name of a row, and those that adjoin. A name that returns starts another table."""
    names, found, apart = {key(row[side]) for row in below} - {""}, dict[str, int](), len(header.cells)
    for column in [*range(side + 1, len(header.cells)), *reversed(range(side))]:
        label = key(header[column])
        if column >= apart:
            continue
        if label in found and column > side:
            between = range(max(found.values()) + 1, column)
            starts = (k for k in between if header[k] == "" or any(key(row[k]) in found for row in below[:6]))
            if (apart := next(starts, 0)) == 0:
                raise AgvjaxError(
                    f"{header.place(column)} is a second column for {quoted(header[found[label]])}, case and spaces aside."
                )
        elif label in names and label not in found:
            found[label] = column
    first, last = min(side, *found.values()), max(side, *found.values())
    while last + 1 < apart and header[last + 1] != "":
        last += 1
    return [column for column in range(first, last + 1) if column != side]


def _body(header: Row, side: int, columns: list[int], below: list[Row]) -> list[Row]:
    """The rows with a name from the header or with numbers. After a gap or a note, only a missing name goes on."""
    labels, rows, seen = {key(header[column]) for column in columns} - {""}, list[Row](), set[str]()
    spacing, previous, broken, loose = below[0].number - header.number, header, False, list[Row]()
    for row in below:
        step, name, cells = row.number - previous.number, key(row[side]), [row[column] for column in columns]
        broken, spacing, previous = broken or bool(rows and step > spacing), min(spacing, step), row
        repeated = name not in labels and all(row[column] == header[column] for column in columns)
        if repeated or not (name in labels or any(map(is_value, cells))):
            broken = bool(rows)
        elif not broken or (name in labels - seen) or (is_total(row[side]) and not loose):
            if name in labels and broken and not any(cell in BLANKS or is_value(cell) for cell in cells):
                break
            rows += [*loose, row]
            seen.add(name)
            broken, loose = False, []
        elif name in seen or len(loose) > MAX_STATIONS:
            break
        else:
            loose.append(row)
        if len(rows) > 2 * MAX_STATIONS:
            break
    return rows or below[:1]
