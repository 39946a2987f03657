"""Squares of numbers with no names, with names on one side only, or with numbers that may be either names or values."""

import re
from itertools import pairwise, takewhile

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names
from ..sheets.cells import cell_name, looks_numeric
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, column_letters
from .captions import caption_for
from .square import BLANKS, DIAGONAL_MARKS, SquareRegion, SquareTable, fits_square, is_value, match_key

# What may stand on a diagonal to say that nothing moves.
ZEROS = {*BLANKS, *DIAGONAL_MARKS, "0", "0.0", "0.00", "0,0", "0,00", "0:00:00", "00:00:00"}
AS_VALUES = 'The first row and column were read as values. If they are names, type "From-to" in the corner.'
AS_NAMES = "The first row and column were read as names. If they are values, put 0 on the whole diagonal."


def unlabelled_square(sheet: Sheet, region: SquareRegion | None) -> tuple[SquareTable, int] | None:
    """Return the square and the index of its first row, or None if the sheet has no such table.

    `region` is the rival reading, if there is one, that takes the first row and column for names.
    """
    rows = sheet.rows[: HEADER_ROWS + MAX_STATIONS + 2]
    if region and (region.header[region.side] not in ZEROS or not all(map(fits_square, region.header.cells))):
        return None
    starts = (k for k, row in enumerate(rows[:HEADER_ROWS]) if len(_value_columns(row)[1]) > 1)
    if (top := next(starts, None)) is None:
        return None
    side, first = _value_columns(rows[top])
    trials = [(_first_row(rows, top, side), False)]
    if top + 1 < len(rows) and _counts_up([rows[top][column] for column in first]):
        trials.append((top + 1, True))
    for start, numbered in trials:
        if found := _square_at(sheet, rows, start, numbered):
            square, how = found
            if region and region.header is square.rows[0] and not _starts_with_values(sheet, square):
                return None
            sheet.guesses.append(how)
            return square, start
    return None


def _value_columns(row: Row) -> tuple[int | None, list[int]]:
    """Return the column of the name that leads a row, or None, and the columns of its values up to the next words."""
    filled = [column for column, cell in enumerate(row.cells) if cell != ""]
    side = None if fits_square(row[filled[0]]) else filled.pop(0)
    return side, list(takewhile(lambda column: fits_square(row[column]), filled))


def _first_row(rows: list[Row], top: int, side: int | None) -> int:
    """Return `top`, moved up over rows of one value: a triangle's tip. A lone number with no name is a size instead."""
    while top:
        above, values = _value_columns(rows[top - 1])
        lone = len(values) == 1 and (side is not None or str(rows[top - 1][values[0]]) in ZEROS)
        if above != side or not lone:
            break
        top -= 1
    return top


def _square_at(sheet: Sheet, rows: list[Row], top: int, numbered: bool) -> tuple[SquareTable, str] | None:
    """Return the square that starts at `top`, and how its names were guessed. `numbered`: the row above is 1, 2, 3."""
    side = _value_columns(rows[top])[0]
    run = list(takewhile(lambda row: _value_columns(row)[0] == side, rows[top:]))
    gaps = [k for k, (above, row) in enumerate(pairwise(run), 1) if row.number > above.number + 1]
    bounds = next(filter(None, (_bounds(run[:count], side) for count in [len(run), *gaps[:8]])), None)
    if bounds is None:
        return None
    body, columns = bounds
    if len(body) > MAX_STATIONS:
        raise AgvjaxError(f"The table has more than {MAX_STATIONS} rows, which is the limit.")
    header = rows[top - 1] if top else Row(0, [])
    along = [header[column] for column in columns]
    headed = all(cell != "" for cell in along)
    zero_diagonal = all(str(row[column]) in ZEROS for row, column in zip(body, columns, strict=True))
    if numbered and not (side is not None and _counts_up(along)):
        return None
    if (headed or side is not None) and not zero_diagonal:
        return None  # Any table of numbers under a header might happen to be square.
    if (
        side is not None
        and headed
        and not (_counts_up(along) or _abbreviates(along, [r[side] for r in body]))
    ):
        return None  # Names on both sides that do not match.
    if side is not None:
        names, how = [cell_name(row, side) for row in body], "the columns are in the order of the rows"
    elif headed:
        names, how = [cell_name(header, k) for k in columns], "the rows are in the order of the columns"
    else:
        _refuse_mistyped_codes(body, columns)
        names = [str(k + 1) for k in range(len(body))]
        how = f'the table has no names, so they are 1 to {len(body)} and each row is a "from"'
    titles = rows[: top - headed][::-1]
    caption = caption_for(sheet, header[side] if headed and side is not None else "", titles)
    return SquareTable(list(distinct_names(names, "The table")), list(body), list(columns), caption), how


def _bounds(run: list[Row], side: int | None) -> tuple[list[Row], range] | None:
    """Return the rows and the columns of the square that these rows form, or None.

    Blank cells may hide a whole row or column. A diagonal of zeros or blanks then shows where the square lies.
    """
    used_in = {row.number: _value_columns(row)[1] for row in run}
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
        # The hidden rows above, the hidden columns to the left, and by how much the square grows.
        for up, back, more in ((0, 0, 0), (0, 1, 0), (0, 1, 1), (1, 0, 1)):
            numbers = range(first - up, first - up + size + more)
            if numbers[0] > 0 and left >= back and right - left + back <= len(numbers) <= MAX_STATIONS:
                trials.append(([by_number.get(number, Row(number, [])) for number in numbers], left - back))
    if len(used) == len(run) * (right - left):
        return None  # It is full, so it hides nothing.
    for body, start in trials:
        diagonal = {str(row[start + k]) for k, row in enumerate(body)}
        if len(body) > 1 and diagonal <= ZEROS and (diagonal == {""} or "" not in diagonal):
            # Rows and columns that nothing shows are believed only as the tips of a triangle.
            sides = {k - start > i for i, row in enumerate(body) for k in used_in.get(row.number, ())}
            if len(sides) == 1 or (start == left and len(body) == len(run)):
                return body, range(start, start + len(body))
    return None


def _abbreviates(labels: list, names: list) -> bool:
    """Whether each label abbreviates its name, as SA does Saw. If any is whole, the others are typos instead."""
    pairs = zip(map(match_key, labels), map(match_key, names), strict=True)
    return all(a != b and re.match(".*?".join(map(re.escape, a[:6])), b[:30]) for a, b in pairs)


def _counts_up(cells: list) -> bool:
    """Whether the cells read 0, 1, 2 or 1, 2, 3 or A, B, C."""
    texts = [str(cell) for cell in cells]
    orders = ([str(k + first) for k in range(len(texts))] for first in (0, 1))
    return texts in orders or texts == [chr(65 + k) for k in range(len(texts))]


def _parts(grid: list[list[str]]) -> tuple[str, list[str], list[str], list[str]]:
    """Return the corner, the rest of the first row, the rest of the first column, and the inner cells."""
    (corner, *top), *rest = grid
    return corner, top, [row[0] for row in rest], [cell for row in rest for cell in row[1:]]


def _refuse_mistyped_codes(rows: list[Row], columns: range) -> None:
    """Refuse a first row and column of codes that differ in one place: names with a typo, not values."""
    grid = [[str(row[column]) for column in columns] for row in rows]
    corner, top, side, inner = _parts(grid)
    typos = [k for k, (a, b) in enumerate(zip(top, side, strict=True), 1) if a != b]
    if len(top) < 3 or len(typos) != 1 or looks_numeric(corner):
        return
    if any(len(set(one)) == len(one) and _are_codes(one, inner) for one in (top, side)):
        k = typos[0]
        raise AgvjaxError(
            f"The first row and column look like names, but {column_letters(columns[k])}{rows[0].number} has "
            f"{quoted(grid[0][k])} and {column_letters(columns[0])}{rows[k].number} has {quoted(grid[k][0])}. "
            "If they are names, spell them alike. If they are values, put 0 on the whole diagonal."
        )


def _starts_with_values(sheet: Sheet, square: SquareTable) -> bool:
    """Whether numbers that stand in both the first row and the first column are values, and not names.

    They are names unless the table is symmetric and its diagonal runs up into the corner. A doubt leaves a note.
    """
    grid = [[str(row[k]) for k in square.columns if k is not None] for row in square.rows if row]
    corner, top, side, inner = _parts(grid)
    if any(row[k] != corner for k, row in enumerate(grid)):
        return not all(map(looks_numeric, top + side))
    if len(set(top)) < len(top) or any(cell in BLANKS for cell in top + side):
        return True
    mirrored = grid == [list(column) for column in zip(*grid, strict=True)]
    # Beside a dash, 1, 2, 3 may also be the distances along a line.
    line = all(cell == grid[0][abs(i - j)] for i, row in enumerate(grid) for j, cell in enumerate(row))
    coded = not (line and corner) and _are_codes(top, inner)
    matched = set(map(match_key, top)) == set(map(match_key, side))
    values = not coded and (not matched or (mirrored and corner != ""))
    sure = (coded and _counts_up(top) and len(top) > 2) if corner else (coded or not mirrored)
    if values or not sure:
        sheet.notes.append(AS_VALUES if values else AS_NAMES)
    return values


def _are_codes(top: list[str], inner: list[str]) -> bool:
    """Whether the first row looks like machine numbers: 1 to n, in even steps, or longer than any inner value."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in top):
        return False
    codes = list(map(int, top))
    even = len(codes) > 2 and len({b - a for a, b in pairwise(codes)}) == 1 and codes[0] < codes[1]
    alike = len(set(map(len, top))) == 1 and all(code >= 100 or code % 10 == 0 for code in codes)
    apart = (codes[0] >= 100 and codes == sorted(codes)) or all(len(cell) < len(top[0]) for cell in inner)
    return _counts_up(top) or (len(codes) > 3 and _counts_up(sorted(codes))) or even or (alike and apart)
