"""Labelled squares: from-to charts of trips, and matrices of travel times."""

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names, folded
from .cells import Numbers, cell_name, looks_numeric
from .headers import is_total, seconds_in_unit, words
from .sheets import HEADER_ROWS, NoTable, Row, Sheet

BLANKS = ("", "-", "–", "—")


def read_square(sheet: Sheet, *, times: bool) -> tuple[list[str], np.ndarray]:
    """The names, in the order of the rows, and the values. A blank is no trips, but never a travel time."""
    top, side = _corner(sheet)
    header, body = sheet.rows[top], sheet.rows[top + 1 :]
    labels, corner = _labels(header, side), words(header[side])
    if looks_numeric(header[side]):
        raise AgvjaxError(
            f"{header.place(side)} is a number. A square table needs names along the top and down the side."
        )
    if "from" in corner and "to" in corner[: corner.index("from")]:
        raise AgvjaxError(
            f'{header.place(side)} is {quoted(header[side])}, but each row must be a "from". Transpose the table.'
        )
    unit = seconds_in_unit(header, side) if times else 1
    # A note below the square has neither values nor a column of its own.
    rows = [
        row
        for row in body
        if _key(row[side]) in labels or any(map(looks_numeric, row.cells[:side] + row.cells[side + 1 :]))
    ]
    if is_total(rows[-1][side]):
        rows.pop()
    if len(rows) > MAX_STATIONS:
        raise AgvjaxError(f"The table has {len(rows):,} rows of names; the limit is {MAX_STATIONS}.")
    names = list(distinct_names((cell_name(row, side) for row in rows), "The first column"))
    columns = _columns(header, side, rows, names)
    numbers = Numbers(sheet, (row[column] for row in rows for column in columns))
    values = np.zeros((len(names), len(names)), object)
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            if row[column] not in BLANKS and (i != j or row[column] not in ("x", "X")):
                values[i, j] = numbers.seconds(row, column, unit) if times else numbers.read(row, column)
            elif times and i != j:
                raise AgvjaxError(
                    f"{row.place(column)} gives no time from {quoted(names[i])} to {quoted(names[j])}."
                )
    if (
        not times
        and len(names) > 2
        and values[-1, -1]
        and all((way[:, :-1].sum(axis=1) == way[:, -1]).all() for way in (values, values.T))
    ):
        sheet.notes.append(
            f"The row and column {quoted(names[-1])} hold totals, so they are not an operation."
        )
        return names[:-1], values[:-1, :-1]
    return names, values


def _key(cell: object) -> str:
    return folded(str(cell))


def _labels(header: Row, side: int) -> dict[str, int]:
    return {_key(cell): column for column, cell in enumerate(header.cells) if column != side and cell != ""}


def _corner(sheet: Sheet) -> tuple[int, int]:
    """The header row and the column of names: the first pair in which most names match."""
    for top, header in enumerate(sheet.rows[:HEADER_ROWS]):
        below, best = sheet.rows[top + 1 : top + 2 + MAX_STATIONS], (0, 0)
        along = set(map(_key, header.cells)) - {""}
        for side in sorted(
            {k for row in below[:3] for k, cell in enumerate(row.cells) if _key(cell) in along}
        ):
            labels, names = _labels(header, side), {_key(row[side]) for row in below} - {""}
            shared = len(names & labels.keys())
            if (
                shared >= (1 if header[side] == "" and len(labels) > 1 else 2)
                and 2 * shared >= min(len(names), len(labels))
                and shared > best[0]
            ):
                best = shared, side
        if best[0]:
            return top, best[1]
    raise NoTable("No square table was found: it needs the same names along the top and down the side.")


def _columns(header: Row, side: int, rows: list[Row], names: list[str]) -> list[int]:
    """The column of each name. Columns of notes or totals are passed over; other numbers are refused."""
    found: dict[str, int] = {}
    by_key = {folded(name): name for name in names}
    for column in range(max(len(row.cells) for row in (header, *rows))):
        label = cell_name(header, column) if header[column] != "" and column != side else ""
        if name := by_key.get(folded(label)):
            if found.setdefault(name, column) != column:
                raise AgvjaxError(
                    f"{header.place(column)} is a second column for {quoted(name)}, case and spaces aside."
                )
        elif column == side or (column < side and not found) or is_total(label):
            continue
        elif row := next((r for r in rows if looks_numeric(r[column])), None):
            if not label:
                raise AgvjaxError(
                    f"{row.place(column)} holds a number under no name. Does a comma split a value?"
                )
            raise AgvjaxError(
                f"The column {quoted(label)} has no row. If nothing leaves it, add an empty row; if not, check the spelling."
            )
    for name, row in zip(names, rows, strict=True):
        if name not in found:
            raise AgvjaxError(
                f"Row {row.number}, {quoted(name)}, has no column. "
                "If nothing comes to it, add an empty column; if not, check the spelling."
            )
    return [found[name] for name in names]
