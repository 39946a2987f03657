"""The units, the batch and the lot of one routing, which any of its rows may give."""

from ...model.errors import AgvjaxError, quoted
from ...model.numbers import Exact, plain
from ..sheets.sheet import Row
from .table import RoutingTable

CONFLICT_ADVICE = {
    "units": "Make them agree, or give the units with --demand FILE. If the rows are of different orders, name the "
    "column of their numbers with --columns order=HEADER. To count each as 1 unit, add --columns units=none",
    "batch": "A product has one batch. Make them agree, or read none with --columns batch=none",
}


def record_lot(table: RoutingTable, name: str, rows: list[Row]) -> Exact | None:
    """Return the units that one set-up serves, or None for all. ERP systems write 0 for that."""
    if (column := table.at.get("lot")) is None:
        return None
    lots = {table.numbers.shared(row, column) for row in rows if row[column] != ""} - {0}
    if len(lots) > 1:
        table.warn(
            f"The steps of {quoted(name)} differ in {table.title(column)}. The smallest lot holds for all."
        )
    return min(lots, default=None)


def record_quantity(table: RoutingTable, role: str, name: str, rows: list[Row]) -> Exact | None:
    """Return the units or the batch that `rows` give, or None. One row is enough; several must agree."""
    column, found = table.at.get(role), None
    if column is None:
        return None
    for row in (row for row in rows if row[column] != ""):
        count = table.numbers.shared(row, column)
        if role == "batch" and count == 0:  # ERP systems write 0 for none.
            continue
        if found is not None and found != count:
            what = f"{plain(count)} units" if role == "units" else f"a batch of {plain(count)}"
            raise AgvjaxError(
                f"{row.place(column)} gives {quoted(name)} {what}; a row above gave {plain(found)}. {CONFLICT_ADVICE[role]}"
            )
        found = count
    return found
