"""Squares of numbers with no names, or with names on one side only."""

import re
from itertools import pairwise, takewhile

from ...model.errors import AgvjaxError
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names
from ..sheets.cells import cell_name
from ..sheets.sheet import HEADER_ROWS, Row, Sheet
from .numbered import counting, refuse_slipped_names, starts_with_values
from .square import BLANKS, DIAGONAL, Block, Square, caption_for, fits_square, is_value, key

IDLE = {*BLANKS, *DIAGONAL, "0", "0.0", "0.00", "0,0", "0,00", "0:00:00", "00:00:00"}


def _extent(row: Row) -> tuple[int | None, list[int]]:
    """The column of the name that may lead a row, and those of the values up to the next words."""
    filled = [column for column, cell in enumerate(row.cells) if cell != ""]
    side = None if fits_square(row[filled[0]]) else filled.pop(0)
    return side, list(takewhile(lambda column: fits_square(row[column]), filled))


def bare_square(sheet: Sheet, labelled: Block | None) -> tuple[Square, list[Row]] | None:
    """The square, and the rows above it. `labelled` is the reading that takes its first numbers for names."""
    rows = sheet.rows[: HEADER_ROWS + MAX_STATIONS + 2]
    if labelled and (
        labelled.header[labelled.side] not in IDLE or not all(map(fits_square, labelled.header.cells))
    ):
        return None
    starts = (k for k, row in enumerate(rows[:HEADER_ROWS]) if len(_extent(row)[1]) > 1)
    if (top := next(starts, None)) is None:
        return None
    side, first = _extent(rows[top])
    trials = [(_first_row(rows, top, side), False)]
    if top + 1 < len(rows) and counting([rows[top][column] for column in first]):
        trials.append((top + 1, True))
    for start, numbered in trials:
        if found := _square(sheet, rows, start, numbered):
            square, how = found
            if labelled and labelled.header is square.rows[0] and not starts_with_values(sheet, square):
                return None
            sheet.guesses.append(how)
            return square, rows[:start]
    return None


def _first_row(rows: list[Row], top: int, side: int | None) -> int:
    """A half-filled square may start with a row of one value. A lone number with no name is its size instead."""
    while top:
        above, values = _extent(rows[top - 1])
        lone = len(values) == 1 and (side is not None or str(rows[top - 1][values[0]]) in IDLE)
        if above != side or not lone:
            break
        top -= 1
    return top


def _square(sheet: Sheet, rows: list[Row], top: int, numbered: bool) -> tuple[Square, str] | None:
    """The square, and what was guessed of its names. `numbered` says that the row above counts the columns."""
    side = _extent(rows[top])[0]
    run = list(takewhile(lambda row: _extent(row)[0] == side, rows[top:]))
    gaps = [k for k, (above, row) in enumerate(pairwise(run), 1) if row.number > above.number + 1]
    box = next(filter(None, (_box(run[:count], side) for count in [len(run), *gaps[:8]])), None)
    if box is None:
        return None
    body, columns = box
    if len(body) > MAX_STATIONS:
        raise AgvjaxError(f"The table has more than {MAX_STATIONS} rows, which is the limit.")
    header = rows[top - 1] if top else Row(0, [])
    along = [header[column] for column in columns]
    headed = all(cell != "" for cell in along)
    idle = all(str(row[column]) in IDLE for row, column in zip(body, columns, strict=True))
    if numbered and not (side is not None and counting(along)):
        return None
    if (headed or side is not None) and not idle:
        return None  # Any table of numbers under a header might happen to be square.
    if (
        side is not None
        and headed
        and not (counting(along) or _shortened(along, [row[side] for row in body]))
    ):
        return None  # Names on both sides that do not match.
    if side is not None:
        names, how = [cell_name(row, side) for row in body], "the columns are in the order of the rows"
    elif headed:
        names, how = (
            [cell_name(header, column) for column in columns],
            "the rows are in the order of the columns",
        )
    else:
        refuse_slipped_names(body, columns)
        names = [str(k + 1) for k in range(len(body))]
        how = f'the table has no names, so they are 1 to {len(body)} and each row is a "from"'
    titles = rows[: top - headed][::-1]
    caption = caption_for(sheet, header[side] if headed and side is not None else "", titles)
    return Square(list(distinct_names(names, "The table")), list(body), list(columns), caption), how


def _box(run: list[Row], side: int | None) -> tuple[list[Row], range] | None:
    """Blank cells may hide a whole row or column. An idle diagonal then shows where the square lies."""
    used_in = {row.number: _extent(row)[1] for row in run}
    used = [column for columns in used_in.values() for column in columns]
    if not any(is_value(row[column]) for row in run for column in used_in[row.number]):
        return None
    left, right = min(used) if side is None else side + 1, max(used) + 1
    if len(run) == right - left > 1 and len(used) == len(run) ** 2:
        return run, range(left, right)
    by_number, first = {row.number: row for row in run}, run[0].number
    trials = [(run, left)] if len(run) >= right - left else []
    if side is None:
        size = max(right - left, run[-1].number - first + 1)
        for up, back, more in ((0, 0, 0), (0, 1, 0), (0, 1, 1), (1, 0, 1)):
            numbers = range(first - up, first - up + size + more)
            if numbers[0] > 0 and left >= back and right - left + back <= len(numbers) <= MAX_STATIONS:
                trials.append(([by_number.get(number, Row(number, [])) for number in numbers], left - back))
    if len(used) == len(run) * (right - left):
        return None  # It is full, so it hides nothing.
    for body, start in trials:
        diagonal = {str(row[start + k]) for k, row in enumerate(body)}
        if len(body) > 1 and diagonal <= IDLE and (diagonal == {""} or "" not in diagonal):
            # Rows and columns that nothing shows are believed only as the tips of a triangle.
            sides = {k - start > i for i, row in enumerate(body) for k in used_in.get(row.number, ())}
            if len(sides) == 1 or (start == left and len(body) == len(run)):
                return body, range(start, start + len(body))
    return None


def _shortened(labels: list, names: list) -> bool:
    """Whether each label is its name cut short, as SA is for Saw. None may be whole, or the others are slips."""
    pairs = zip(map(key, labels), map(key, names), strict=True)
    return all(a != b and re.match(".*?".join(map(re.escape, a[:6])), b[:30]) for a, b in pairs)
