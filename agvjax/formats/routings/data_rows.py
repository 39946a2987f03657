"""The rows below a header that hold data."""

import re
from collections.abc import Iterator

from ...model.errors import AgvjaxError, quoted
from ..sheets.cells import looks_numeric
from ..sheets.headers import is_subtotal, is_total, stated_unit, time_unit
from ..sheets.sheet import Row
from .table import NUMERIC, Table
from .vocabulary import kinds_of


def says(row: Row, columns: list[int], answers: tuple[str, ...]) -> bool:
    return any(str(row[column]).casefold().removesuffix(".0") in answers for column in columns)


def body(table: Table, main: list[int]) -> Iterator[Row]:
    """The rows that hold something, without totals. `main` are the columns that a row of data fills."""
    columns, last = main + list(table.at.values()), table.header
    splittable = _splittable(table)
    for row in _unmerged(table):
        if row.number > last.number + 1 and last is not table.header:
            _refuse_second_table(table, last, row)
        last = row
        if all(row[column] == "" for column in columns) or _is_total_of_numbers(table, row):
            continue
        if row.number == table.rows[0].number and is_units_row(table, row):
            unit = row[table.at["duration"]] if "duration" in table.at else ""
            if (
                unit not in ("", "-")
                and not stated_unit(row, table.at["duration"])
                and not time_unit(str(unit))
            ):
                raise AgvjaxError(
                    f"{row.place(table.at['duration'])} is {quoted(unit)}. "
                    "Give s, min or h there, or put the headers in one row."
                )
            table.sheet.facts.append(("Units", f"row {row.number}, below the header"))
            continue
        if table.sheet.delimiter:
            _check_split(table, row, splittable)
        if any(row[column] != "" for column in main) or not any(map(is_subtotal, row.cells)):
            yield row


def is_units_row(table: Table, row: Row) -> bool:
    """Whether a row names no product and no machine, and holds only words, such as "pcs" and "min"."""
    names = (table.at.get(role) for role in ("product", "operation", "route"))
    unnamed = all(row[k] == "" or re.fullmatch(r"[(\[].*[)\]]", str(row[k])) for k in names if k is not None)
    return unnamed and not any(re.search(r"\d", str(cell)) for cell in row.cells)


def _is_total_of_numbers(table: Table, row: Row) -> bool:
    """A spreadsheet's row of totals also adds up machines that are named by numbers."""
    product, operation, step = (table.at.get(role) for role in ("product", "operation", "step"))
    if product is None or operation is None or not looks_numeric(row[operation]):
        return False
    return (step is None or row[step] == "") and is_total(row[product])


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
    header, product = table.header, table.at["product"]
    headed = row[product] == header[product] != ""
    if len(filled) > 1 and (headed or all(isinstance(cell, str) and kinds_of(cell) for cell in filled)):
        left = next(k for k, cell in enumerate(header.cells) if cell != "")
        raise AgvjaxError(
            f"Row {row.number} starts another table. To read the one above it, write "
            f"{table.sheet.address(header, above, left, len(header.cells) - 1)}"
        )


def _splittable(table: Table) -> list[int]:
    """The columns of numbers whose right neighbour is not read, so that a stray comma would go unnoticed."""
    columns = (table.at[role] for role in NUMERIC if role in table.at and role != "step")
    return [k for k in columns if table.sheet.delimiter == "," and k + 1 not in table.at.values()]


def _check_split(table: Table, row: Row, splittable: list[int]) -> None:
    """Catch a comma that split a number, and a quote that joined rows."""
    header, delimiter = table.header, table.sheet.delimiter
    advice = "A value such as 1,200 is ambiguous there: write it without the comma, or put it in quotes."
    overlong = len(row.cells) > len(header.cells)
    if overlong and any(cell != "" for cell in row.cells[len(header.cells) :]):
        raise AgvjaxError(f"Row {row.number} has more cells than the header. {advice}")
    if delimiter == " " and len(row.cells) < len(header.cells):
        raise AgvjaxError(
            f"Row {row.number} has fewer cells than the header. Part the cells with commas or tabs."
        )
    for column in splittable:
        if re.fullmatch(r"\d{1,3},\d+", both := f"{row[column]},{row[column + 1]}"):
            if overlong or header[column + 1] == "":
                raise AgvjaxError(f"{row.place(column)} and the next cell read {both}. {advice}")
            if re.search("note|comment|remark|descr", str(header[column + 1]).casefold()):
                table.warn(f"{row.place(column)} was read as {row[column]}, not as {both}.")
    if "\n" in "".join(row.cells) and any(
        cell.partition("\n")[2].count(delimiter) >= len(header.cells) - 1 for cell in row.cells
    ):
        table.warn(f"Row {row.number} has a quoted cell that seems to hold further rows. Is a quote astray?")
