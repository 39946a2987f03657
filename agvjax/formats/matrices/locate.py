"""The one from-to table that a sheet is read for, among all that stand on it."""

import math
from collections.abc import Callable

from ...model.errors import AgvjaxError, listed, quoted
from ..sheets.cells import looks_numeric
from ..sheets.sheet import NoTable, Row, Sheet, letters
from .blocks import find_blocks, outside
from .captions import STATED, Caption
from .margins import named_square
from .pair_lists import PairList
from .square import Block, Square, caption_for
from .unlabelled import bare_square


def find_square(
    sheet: Sheet, fit: Callable[[Caption], int], pairs: PairList | None, *, chart: bool, bare: bool = True
) -> Square | None:
    """The square whose caption has the best `fit`. None where there is none, or where the list `pairs` comes first."""
    blocks = find_blocks(sheet.rows, pairs.header.number if pairs else math.inf)
    if not pairs and (bare or blocks) and (found := bare_square(sheet, blocks[0] if blocks else None)):
        square, last = found[0], max(row.number for row in found[0].rows if row)
        edge = max(column or 0 for column in square.columns) + 1
        rest = sheet.rows[len(found[1]) :]
        _note_numbers(
            sheet, [Row(r.number, [""] * edge + r.cells[edge:]) if r.number <= last else r for r in rest]
        )
        return square
    if not blocks:
        return None
    rest = sheet.rows
    for block in blocks:
        rest = outside(rest, block)
    words = [row for row in rest if not any(map(looks_numeric, row.cells))] if len(blocks) == 1 else []
    captions = [caption_for(sheet, b.header[b.side], [*reversed(b.titles), *_stated(words)]) for b in blocks]
    best = max(map(fit, captions))
    (block, caption), *rivals = (pair for pair in zip(blocks, captions, strict=True) if fit(pair[1]) == best)
    if rivals:
        raise AgvjaxError(
            f"There are {len(rivals) + 1} such tables. Choose one by its range: "
            f"{' or '.join(one.address(sheet) for one in (block, *(rival for rival, _ in rivals)))}"
        )
    for other, said in zip(blocks, captions, strict=True):
        if other is not block:
            headed = f" headed {quoted(said.text)}" if said.text else ""
            sheet.notes.append(
                f"The table in {_extent(block)} was read, and the one in {_extent(other)}{headed} was passed over."
            )
    _note_numbers(sheet, [row for row in rest if row.number >= blocks[0].header.number])
    sheet.facts.append(("Table", f'{_extent(block)}; each row is a "from"'))
    return named_square(sheet, block, caption, chart=chart)


def _stated(rows: list[Row]) -> list[Row]:
    """Notes such as "All distances in feet", wherever they stand."""
    return [Row(r.number, [c for c in r.cells if STATED.search(str(c).casefold())]) for r in rows[:50]]


def _extent(block: Block) -> str:
    first, last = letters(block.span[0]), letters(block.span[-1])
    return f"{first}{block.header.number}:{last}{block.rows[-1].number}"


def _note_numbers(sheet: Sheet, rows: list[Row]) -> None:
    """Numbers beside or below a table might belong to it, so the user hears of them. Words are only listed."""
    cells = [
        (f"{letters(k)}{row.number}", cell) for row in rows for k, cell in enumerate(row.cells) if cell != ""
    ]
    if numbers := [place for place, cell in cells if looks_numeric(cell)]:
        where = (
            f"number in {numbers[0]}" if len(numbers) == 1 else f"numbers from {numbers[0]} to {numbers[-1]}"
        )
        sheet.notes.append(
            f"The {where}, apart from the table, {'was' if len(numbers) == 1 else 'were'} passed over."
        )
    if texts := [cell for _, cell in cells if not looks_numeric(cell)]:
        sheet.facts.append(("Passed over", f"the notes {listed(texts, 4)}"))


def no_table(sheet: Sheet, needs: str) -> NoTable:
    first = sheet.widest(5)
    seen = f" Row {first.number} has {listed(cell for cell in first.cells if cell != '')}." if first else ""
    return NoTable(f"{needs}{seen}")
