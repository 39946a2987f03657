"""Where on a sheet the squares stand, and where each one ends."""

import re

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ..sheets.cells import looks_numeric
from ..sheets.sheet import HEADER_ROWS, Row
from .captions import caption
from .labels import is_end, is_sum
from .square import BLANKS, Block, fits_square, is_value, key

MAX_TABLES = 8
MAX_TITLES = 3


def find_blocks(rows: list[Row], last_header: float) -> list[Block]:
    """Each table is cut out once it is found, which lays bare those below and beside it. Squares of words are left out."""
    blocks: list[Block] = []
    for _ in range(MAX_TABLES):
        found = _corner(rows)
        if found is None or (not blocks and rows[found[0]].number > last_header):
            break
        block = _block(rows, *found)
        names = {key(row[block.side]) for row in block.rows}
        named = [column for column in block.columns if key(block.header[column]) in names]
        values = (is_value(row[column]) for row in block.rows for column in block.columns)
        if any(values) or all(fits_square(row[column]) for row in block.rows for column in named):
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
        if all(map(fits_square, header.cells)) and not _may_name(header, _before_first(header)):
            continue
        along = set(map(key, header.cells)) - {""}
        sides = {k for row in below[:6] for k, cell in enumerate(row.cells) if key(cell) in along}
        for side in sorted(side for side in sides if _may_name(header, side)):
            labels, names = _labels(header, side), {key(row[side]) for row in below} - {""}
            shared = len(names & labels.keys())
            corner = re.fullmatch(r"|.*from.*to.*", key(header[side])) or caption(header[side]).kind
            headed = corner and min(labels.values(), default=0) > side
            if (
                shared >= (1 if headed and len(labels) > 1 else 2)
                and 2 * shared >= min(len(names), len(labels))
                and shared > best[0]
            ):
                best = shared, side
        if best[0]:
            return top, best[1]
    return None


def _before_first(header: Row) -> int:
    """The column before a row's first number, which is the only corner that a row of numbers can have."""
    return max(0, next((k for k, cell in enumerate(header.cells) if is_value(cell)), 1) - 1)


def _may_name(header: Row, side: int) -> bool:
    """A row of numbers names columns only if each stands once, to the right of a corner that is no number."""
    if looks_numeric(header[side]):
        return False
    if not all(map(fits_square, filter(None, header.cells))):
        return True
    labels = [str(cell) for cell in header.cells[side + 1 :] if cell != ""]
    return len(set(labels)) == len(labels) and all(cell == "" for cell in header.cells[:side])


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
    for column in range(last + 1, apart):
        # Past a column of words come notes, and no more names.
        worded = last not in (side, *found.values()) and not any(
            is_value(r[last]) for r in below[: len(names) + 1]
        )
        adjoins = column == last + 1 and not worded
        if header[column] != "" and (adjoins or (column <= last + 2 and _belongs(header[column]))):
            last = column
    # To the left of the names stand numberings and captions, unless the table itself reaches there.
    while first and header[first - 1] != "" and (first < side or _belongs(header[first - 1])):
        first -= 1
    return [column for column in range(first, last + 1) if column != side]


def _belongs(name: object) -> bool:
    """Totals, and goods in and out, are often set off by a gap."""
    return is_sum(name) or (is_end(name) and len(str(name).split()) < 4 and not caption(name).kind)


def _body(header: Row, side: int, columns: list[int], below: list[Row]) -> list[Row]:
    """The rows with a name from the header or with numbers. After a gap or a note, only a missing name goes on."""
    labels, rows, seen = {key(header[column]) for column in columns} - {""}, list[Row](), set[str]()
    spacing, previous, broken, loose = below[0].number - header.number, header, False, list[Row]()
    for k, row in enumerate(below):
        step, name, cells = row.number - previous.number, key(row[side]), [row[column] for column in columns]
        broken, spacing, previous = broken or bool(rows and step > spacing), min(spacing, step), row
        repeated = name not in labels and all(row[column] == header[column] for column in columns)
        if repeated and seen & {key(later[side]) for later in below[k + 1 : k + 1 + len(labels)]} & labels:
            break  # Another table, and not this one's header on a new page.
        if repeated or not (name in labels or any(map(is_value, cells))):
            broken = bool(rows)
        elif (
            not broken or (name in labels - seen) or (_belongs(row[side]) and name not in seen and not loose)
        ):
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
