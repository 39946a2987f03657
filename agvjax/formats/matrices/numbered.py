"""Whether the numbers along the top and down the side of a square are its names or its first values."""

from itertools import pairwise

from ...model.errors import AgvjaxError, quoted
from ..sheets.cells import looks_numeric
from ..sheets.sheet import Row, Sheet, letters
from .square import BLANKS, Square, key

AS_VALUES = 'The first row and column were read as values. If they are names, type "From-to" in the corner.'
AS_NAMES = "The first row and column were read as names. If they are values, put 0 on the whole diagonal."


def counting(cells: list) -> bool:
    """Whether these read 1, 2, 3 or A, B, C."""
    texts = [str(cell) for cell in cells]
    orders = ([str(k + first) for k in range(len(texts))] for first in (0, 1))
    return texts in orders or texts == [chr(65 + k) for k in range(len(texts))]


def _parts(grid: list[list[str]]) -> tuple[str, list[str], list[str], list[str]]:
    """The corner, the rest of the first row and of the first column, and the cells within."""
    (corner, *top), *rest = grid
    return corner, top, [row[0] for row in rest], [cell for row in rest for cell in row[1:]]


def refuse_slipped_names(rows: list[Row], columns: range) -> None:
    """Codes that stand on both sides but for one place are names with a slip, and would be misread as values."""
    grid = [[str(row[column]) for column in columns] for row in rows]
    corner, top, side, inner = _parts(grid)
    slips = [k for k, (a, b) in enumerate(zip(top, side, strict=True), 1) if a != b]
    if len(top) < 3 or len(slips) != 1 or looks_numeric(corner):
        return
    if any(len(set(one)) == len(one) and _are_codes(one, inner) for one in (top, side)):
        k = slips[0]
        raise AgvjaxError(
            f"The first row and column look like names, but {letters(columns[k])}{rows[0].number} has "
            f"{quoted(grid[0][k])} and {letters(columns[0])}{rows[k].number} has {quoted(grid[k][0])}. "
            "If they are names, spell them alike. If they are values, put 0 on the whole diagonal."
        )


def starts_with_values(sheet: Sheet, square: Square) -> bool:
    """Numbers that stand on both sides are names, unless a symmetric table's dashes run up into its corner."""
    grid = [
        [str(row[column]) for column in square.columns if column is not None] for row in square.rows if row
    ]
    corner, top, side, inner = _parts(grid)
    if any(row[k] != corner for k, row in enumerate(grid)):
        return not all(map(looks_numeric, top + side))
    if len(set(top)) < len(top) or any(cell in BLANKS for cell in top + side):
        return True
    mirrored = grid == [list(column) for column in zip(*grid, strict=True)]
    # Beside a dash, 1, 2, 3 may also be the distances along a line.
    line = all(cell == grid[0][abs(i - j)] for i, row in enumerate(grid) for j, cell in enumerate(row))
    coded = not (line and corner) and _are_codes(top, inner)
    matched = set(map(key, top)) == set(map(key, side))
    values = not coded and (not matched or (mirrored and corner != ""))
    sure = (coded and counting(top) and len(top) > 2) if corner else (coded or not mirrored)
    if values or not sure:
        sheet.notes.append(AS_VALUES if values else AS_NAMES)
    return values


def _are_codes(top: list[str], inner: list[str]) -> bool:
    """Whether they look like the numbers of machines: 1 to n, in even steps, or longer than any value."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in top):
        return False
    codes = list(map(int, top))
    even = len(codes) > 2 and len({b - a for a, b in pairwise(codes)}) == 1 and codes[0] < codes[1]
    alike = len(set(map(len, top))) == 1 and all(code >= 100 or code % 10 == 0 for code in codes)
    apart = (codes[0] >= 100 and codes == sorted(codes)) or all(len(cell) < len(top[0]) for cell in inner)
    return counting(top) or (len(codes) > 3 and counting(sorted(codes))) or even or (alike and apart)
