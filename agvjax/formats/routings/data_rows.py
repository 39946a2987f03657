"""The rows of a table that hold data: without totals or a row of units, and checked for cells that were split wrongly."""

import re
from collections.abc import Iterator

from ...model.errors import AgvjaxError, quoted
from ..column_options import UNIT_ROLES
from ..sheets.cells import looks_numeric
from ..sheets.headers import is_subtotal, is_total, stated_unit, time_unit
from ..sheets.sheet import Row
from .table import NUMERIC_ROLES, STRAY_COMMA, RoutingTable
from .vocabulary import kinds_of

MERGEABLE_ROLES = ("product", "operation", "step", "time_unit", "setup_unit", "order", "base")


def data_rows(table: RoutingTable, main: list[int]) -> Iterator[Row]:
    """Yield the rows of data, without totals or a row of units. `main` are the columns that such a row fills."""
    last, splittable = table.header, _splittable(table)
    for row in _unmerged(table):
        if row.number > last.number + 1 and last is not table.header:
            _refuse_second_table(table, last, row)
        last = row
        filled = row[main[0]] != "" or any(row[column] != "" for column in main)
        if not (filled or any(row[column] != "" for column in table.at.values())) or _is_total_of_numbers(
            table, row
        ):
            continue
        if row.number == table.rows[0].number and is_units_row(table, row):
            for column in (table.at[role] for role in UNIT_ROLES if role in table.at):
                unit = str(row[column])
                if unit not in ("", "-") and not stated_unit(row, column) and not time_unit(unit):
                    raise AgvjaxError(
                        f"{row.place(column)} is {quoted(unit)}. Give s, min or h there, or put the headers in one row."
                    )
            table.sheet.facts.append(("Units", f"row {row.number}, below the header"))
            continue
        if table.sheet.delimiter:
            _check_split(table, row, splittable)
        if filled or not any(map(is_subtotal, row.cells)):
            yield row


def is_units_row(table: RoutingTable, row: Row) -> bool:
    """Whether a row names no product and no machine, and holds only words, such as "pcs" and "min"."""
    names = (table.at.get(role) for role in ("product", "operation", "route"))
    unnamed = all(row[k] == "" or re.fullmatch(r"[(\[].*[)\]]", str(row[k])) for k in names if k is not None)
    return unnamed and not any(re.search(r"\d", str(cell)) for cell in row.cells)


def _is_total_of_numbers(table: RoutingTable, row: Row) -> bool:
    """Whether a row is a total that looks like a step, since it also adds up machines that are named by numbers."""
    at = table.at
    if "operation" not in at or ("step" in at and row[at["step"]] != ""):
        return False
    return looks_numeric(row[at["operation"]]) and is_total(row[at["product"]])


def _unmerged(table: RoutingTable) -> list[Row]:
    """Return the rows, with each name that is merged down over several of them written into each."""
    columns = {table.at.get(role) for role in MERGEABLE_ROLES}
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


def _refuse_second_table(table: RoutingTable, above: Row, row: Row) -> None:
    """Refuse a row of headers that follows a gap, since it starts another table."""
    filled = [cell for cell in row.cells if cell != ""]
    header, product = table.header, table.at["product"]
    matching_columns = row[product] == header[product] != ""
    if len(filled) > 1 and (
        matching_columns or all(isinstance(cell, str) and kinds_of(cell) for cell in filled)
    ):
        left = next(k for k, cell in enumerate(header.cells) if cell != "")
        raise AgvjaxError(
            f"Row {row.number} starts another table. To read the one above it, write "
            f"{table.sheet.address(header, above, left, len(header.cells) - 1)}"
        )


def _splittable(table: RoutingTable) -> list[int]:
    """Return the columns of numbers whose right neighbour is not read, so that a stray comma would go unnoticed."""
    columns = (table.at[role] for role in NUMERIC_ROLES if role in table.at and role != "step")
    return [k for k in columns if table.sheet.delimiter == "," and k + 1 not in table.at.values()]


def _check_split(table: RoutingTable, row: Row, splittable: list[int]) -> None:
    """Catch a comma that split a number, and a quote that joined rows."""
    header, delimiter = table.header, table.sheet.delimiter
    table.check_width(row)
    overlong = len(row.cells) > len(header.cells)
    for column in splittable:
        if str(row[column + 1]).isdecimal() and re.fullmatch(
            r"\d{1,3},\d+", both := f"{row[column]},{row[column + 1]}"
        ):
            if overlong or header[column + 1] == "":
                raise AgvjaxError(f"{row.place(column)} and the next cell read {both}. {STRAY_COMMA}")
            if re.search("note|comment|remark|descr", str(header[column + 1]).casefold()):
                table.warn(f"{row.place(column)} was read as {row[column]}, not as {both}.")
    if "\n" in "".join(row.cells) and any(
        cell.partition("\n")[2].count(delimiter) >= len(header.cells) - 1 for cell in row.cells
    ):
        table.warn(f"Row {row.number} has a quoted cell that seems to hold further rows. Is a quote astray?")
