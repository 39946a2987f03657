"""The rows below a header that hold data."""

import re
from collections.abc import Iterator

from ...model.errors import AgvjaxError
from .headers import is_total
from .sheets import Row
from .table import Table
from .vocabulary import kinds_of


def says(row: Row, columns: list[int], answers: tuple[str, ...]) -> bool:
    return any(str(row[column]).casefold() in answers for column in columns)


def body(table: Table, main: list[int]) -> Iterator[Row]:
    """The rows that hold something, without totals. `main` are the columns that a row of data fills."""
    columns, last = main + list(table.at.values()), table.header
    for row in _unmerged(table):
        if row.number > last.number + 1 and last is not table.header:
            _refuse_second_table(table, last, row)
        last = row
        if all(row[column] == "" for column in columns):
            continue
        if table.sheet.delimiter:
            table.check_split(row)
        if any(row[column] != "" for column in main) or not any(map(is_sum, row.cells)):
            yield row


def is_sum(cell: object) -> bool:
    return is_total(cell) or bool(
        re.fullmatch(r"\*{1,4}|(sub)?total\b.*|.+ total|(summe|gesamt)\b.*", str(cell), re.IGNORECASE)
    )


def _unmerged(table: Table) -> list[Row]:
    """The rows, with each name that is merged down over several of them written into each."""
    columns = {table.at.get(role) for role in ("product", "operation", "step", "time_unit", "order", "base")}
    spans = [
        (top, bottom, left) for top, bottom, left, _ in table.sheet.merged if left in columns and top < bottom
    ]
    if not spans:
        return table.rows
    rows = {row.number: row for row in table.rows}
    for top, bottom, column in (span for span in spans if span[0] in rows):
        for number in range(top + 1, min(bottom, table.rows[-1].number) + 1):
            if (row := rows.get(number)) is not None:
                cells = [row[k] for k in range(max(len(row.cells), column + 1))]
                cells[column] = rows[top][column]
                rows[number] = Row(number, cells)
    return list(rows.values())


def _refuse_second_table(table: Table, above: Row, row: Row) -> None:
    """After a gap, a row of headers starts another table."""
    filled = [cell for cell in row.cells if cell != ""]
    if len(filled) > 1 and all(isinstance(cell, str) and kinds_of(cell) for cell in filled):
        header = table.header
        left = next(k for k, cell in enumerate(header.cells) if cell != "")
        raise AgvjaxError(
            f"Row {row.number} starts another table. To read the one above it, write "
            f"{table.sheet.address(header, above, left, len(header.cells) - 1)}"
        )
