"""Closeness charts, which rate each pair of operations A, E, I, O, U or X (Muther's systematic layout planning)."""

import re
from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names
from ...model.rules import CLOSENESS
from ..column_options import LIST_ROLES, ColumnOptions
from ..sheets.cells import looks_numeric
from ..sheets.sheet import HEADER_ROWS, Row, Sheet
from .captions import has_word
from .locate import find_square
from .pair_lists import Pair, PairList, find_list, read_pairs
from .square import BLANKS, SquareTable
from .trip_charts import count_columns, read_chart

# A letter, and perhaps the codes of its reasons: "A", "a", "A/1", "E (2, 3)", "I-4" or "A1".
RATING = re.compile(r"([AEIOUX])(?:[\s/\\,;:(\[-]*\d[\d\s,;.&+/]*[)\]]?)?", re.IGNORECASE | re.ASCII)
RATING_HEADER = "closeness|ratings?|rel|relation(ship)?s?|proximity|adjacency|importance|nähe|beziehung"
LETTER_NAME = re.compile(r"[B-D]\d*", re.IGNORECASE)
REASONS = re.compile(r"\d[\d\s,;.]*")
Ratings: TypeAlias = dict[tuple[str, str], str]  # The letter of each pair of operations.


def read_trips_or_closeness(sheet: Sheet, options: ColumnOptions) -> tuple[list[str], np.ndarray | Ratings]:
    """Return a chart's operations, and its trips (n, n) or else its ratings. Where it has both, the trips count."""
    if found := _read_list(sheet, options):
        return found
    try:
        return read_chart(sheet, options)
    except AgvjaxError:
        attempt = sheet.afresh()
        if options.of_a_list or not (found := _read_square(attempt)):
            raise
    sheet.notes[:], sheet.guesses[:] = attempt.notes, attempt.guesses
    sheet.facts[:] = [fact for fact in sheet.facts if fact[0] == "Range"] + attempt.facts
    return found


def _read_list(sheet: Sheet, options: ColumnOptions) -> tuple[list[str], Ratings] | None:
    """Return the ratings of a list with one row for each pair, or None if the sheet has no such list."""
    pairs = find_list(sheet, options.of(LIST_ROLES))
    if "trips" in options.unused or (pairs and pairs.trips is None and count_columns(pairs)):
        return None
    for trial in [pairs] if pairs else _lists_without_from_and_to(sheet):
        if (column := _rating_column(trial)) is not None:
            # With numbers in place of the letters, the list ends where a list of trips would.
            below = [_as_numbers(row, [column]) for row in trial.below]
            names, rows = read_pairs(sheet, replace(trial, below=below), column)
            own = {row.number: row for row in trial.below}
            return _ratings(sheet, names, [((i, j, own[row.number]), column) for i, j, row in rows])
    return None


def _read_square(sheet: Sheet) -> tuple[list[str], Ratings] | None:
    """Return the ratings of a full or half square, or None if the sheet has none.

    With zeros in place of its letters, it is found and its names are matched as for a chart of trips.
    """
    top = sheet.rows[: HEADER_ROWS + 2 * MAX_STATIONS]
    rows = _with_zeros(top)
    pairs = (zip(old.cells, new.cells, strict=True) for old, new in zip(top, rows, strict=True))
    found = [str(old) for cells in pairs for old, new in cells if old != new]
    letters = set(map(_letter, found))
    # Crosses alone may mark flows, and A1, A2, A3 are names.
    if letters <= {"X"} or (len(letters) == 1 and min(map(len, found)) > 1):
        return None
    try:
        square = find_square(replace(sheet, rows=rows), lambda caption: 1, None, chart=True)
    except AgvjaxError:
        if len(found) >= sum(looks_numeric(cell) for row in top for cell in row.cells) / 2:
            raise
        return None  # It is mostly numbers, so its fault is that of a chart of trips.
    if square is None:
        return None
    own = {row.number: row for row in top}
    cells = [((i, j, own[row.number]), column) for i, j, row, column in square.cells()]
    rated = {(i, j) for (i, j, row), column in cells if _letter(row[column])}
    # Many charts keep the reasons in the other half.
    kept = [
        ((i, j, r), k) for (i, j, r), k in cells if (j, i) not in rated or not REASONS.fullmatch(str(r[k]))
    ]
    return _ratings(sheet, _spelt_out(square), kept) if 2 * len(rated) > len(kept) else None


def _spelt_out(square: SquareTable) -> list[str]:
    """Return a square's names; or where those are numbers, the words that stand beside them in each row."""
    first = min(column for column in square.columns if column is not None)
    beside = (
        [c for c in row.cells[:first] if c != "" and not looks_numeric(c)] if row else []
        for row in square.rows
    )
    names = [str(cells[0]) for cells in beside if len(cells) == 1]
    numbered = all(map(looks_numeric, square.names)) and len(names) == len(square.names)
    return list(distinct_names(names, "The table")) if numbered else square.names


def _letter(cell: object) -> str:
    """Return the rating in a cell as a capital, or ""."""
    found = RATING.fullmatch(cell) if isinstance(cell, str) and len(cell) < 40 else None
    return found[1].upper() if found else ""


def _first_filled(row: Row) -> int:
    return next(k for k, cell in enumerate(row.cells) if cell != "")


def _as_numbers(row: Row, columns: Container[int]) -> Row:
    """Return the row with "0" for each rating in these columns."""
    return Row(row.number, ["0" if k in columns and _letter(c) else c for k, c in enumerate(row.cells)])


def _with_zeros(rows: list[Row]) -> list[Row]:
    """Return a square's rows with "0" for each rating. Among names such as A, B, C, D, E, the A and the E stay."""
    named = [(row, k) for row in rows for k, cell in enumerate(row.cells) if LETTER_NAME.fullmatch(str(cell))]
    first = next((row for row, k in named if k > _first_filled(row)), None)
    side = min((k for row, k in named if row is not first), default=0)

    def start(row: Row) -> int:
        return max(side, _first_filled(row)) + 1

    headers = {row.number for row, k in named if k >= start(row)}
    return [
        row if row.number in headers else _as_numbers(row, range(start(row), len(row.cells))) for row in rows
    ]


def _lists_without_from_and_to(sheet: Sheet) -> Iterator[PairList]:
    """Yield the readings in which each pair's names stand just before a rating, or else in the first other columns."""
    rows = sheet.rows
    for top, row in enumerate(rows[:HEADER_ROWS]):
        filled = [k for k, cell in enumerate(row.cells[:200]) if cell != ""]
        for rank, k in enumerate(filled if len(filled) > 2 else ()):
            headed = has_word(row[k], RATING_HEADER)
            if headed or (top == 0 and rank > 1 and _letter(rows[:2][-1][k])):
                source, target = (filled[:rank] + filled[rank + 1 :])[max(0, rank - 2) :][:2]
                bare = not headed and _letter(row[k])
                yield PairList(Row(0, []) if bare else row, source, target, [], rows[top + (not bare) :])


def _rating_column(pairs: PairList) -> int | None:
    """Return the column of ratings: one that is headed or named so, or one with several letters for distinct pairs."""
    sample = pairs.below[:1000]
    width = min(200, max((len(row.cells) for row in sample), default=0))
    others = (k for k in range(width) if k not in (pairs.source, pairs.target))
    for column in others if pairs.trips is None else [pairs.trips]:
        letters = [_letter(row[column]) for row in sample if row[column] not in BLANKS]
        if pairs.trips is not None or has_word(pairs.header[column], RATING_HEADER):
            if 2 * letters.count("") < len(letters):
                return column
        elif all(letters) and len(set(letters)) > 1:
            ends = {(row[pairs.source], row[pairs.target]) for row in sample}
            named = {*chain(*ends)}.isdisjoint(BLANKS) and not all(_letter(target) for _, target in ends)
            if named and len(ends) == len(sample):
                return column
    return None


def _ratings(sheet: Sheet, names: list[str], cells: list[tuple[Pair, int]]) -> tuple[list[str], Ratings]:
    """Return the letters of `cells`, each a pair with its row and its column. A pair may not have two."""
    found: dict[tuple[int, int], tuple[str, str]] = {}
    for (i, j, row), column in cells:
        if i == j or row[column] in BLANKS:
            continue
        if not (letter := _letter(row[column])):
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(row[column])}, which is no closeness rating. "
                'Write A, E, I, O, U or X, alone or with a reason as in "A/1".'
            )
        first, place = found.setdefault((min(i, j), max(i, j)), (letter, row.place(column)))
        if first != letter:
            raise AgvjaxError(
                f"{place} rates {quoted(names[i])} and {quoted(names[j])} as {first}, and {row.place(column)} "
                f"as {letter}. Closeness has no direction, so give each pair one rating."
            )
    weights = ", ".join(f"{letter} {weight}" for letter, weight in CLOSENESS.items() if letter != "X")
    sheet.guesses.append(
        f"the letters rate closeness, with the weights {weights}, and X for never neighbours"
    )
    unrated = len(names) * (len(names) - 1) // 2 - len(found)
    text = f"{len(found):,} ratings among {len(names)} operations"
    sheet.facts.append(("Chart", text + f"; the other {unrated:,} pairs count as U" * bool(unrated)))
    return names, {(names[i], names[j]): letter for (i, j), (letter, _) in found.items()}
