"""Parts a product's rows into its orders or the versions of its routing, and chooses those that count."""

from dataclasses import dataclass, field

from ...model.errors import AgvjaxError, listed, quoted
from ..sheets.cells import DELETED, NO, YES, cell_name, has_answer, natural_key
from ..sheets.headers import header_key
from ..sheets.sheet import Row
from .data_rows import data_rows
from .table import RoutingTable


@dataclass
class RoutingRecord:
    """One order or routing version of a product."""

    product: str
    label: str  # The order's or version's number.
    rows: list[Row] = field(default_factory=list)  # Its steps.
    all_rows: list[Row] = field(default_factory=list)  # Also those with no step, which may give quantities.


def group_records(table: RoutingTable) -> dict[str, list[RoutingRecord]]:
    """Return each product's records. A blank product repeats the one above, as under a merged cell."""
    by_product = _by_product(table)
    splitting = _splitting_columns(table, by_product)
    if (
        table.erp.nested
        and not table.sole_product
        and any(row[table.at["product"]] == "" for row in table.rows)
    ):
        found = {name: _split_nested(table, whole) for name, whole in by_product.items()}
    else:
        found = {name: _split(table, whole, splitting) for name, whole in by_product.items()}
    if table.erp.nested and (active := table.unassigned("active")):
        for record in (r for own in found.values() for r in own if has_answer(r.all_rows[0], active, NO)):
            table.warn_of_rows(record.rows, "the routing is not active")
            record.rows.clear()
    if bare := [name for name, own in found.items() if not any(record.rows for record in own)]:
        table.warn(f"No step is given for {listed(bare)}, so nothing is carried for that.")
    return {name: kept for name, own in found.items() if (kept := [record for record in own if record.rows])}


def _by_product(table: RoutingTable) -> dict[str, RoutingRecord]:
    """Return one record a product with all its rows, and warn of the rows that are not steps."""
    product, operation = table.at["product"], table.at["operation"]
    strict = table.standard and not table.erp.nested
    of_step = [table.at[role] for role in ("step", "duration") if role in table.at] + table.unassigned("name")
    parts, deleted, spare = (
        table.unassigned("part_of_step"),
        table.unassigned("deleted"),
        table.unassigned("centre"),
    )
    active = [] if table.erp.nested or strict else table.unassigned("active")
    spare = [k for k in spare if header_key(table.header[k]) == "workstationtype"]
    passed: dict[str, list[Row]] = {}
    found: dict[str, RoutingRecord] = {}
    record, written = None, None
    for row in data_rows(table, [operation, *spare]):
        if row[operation] == "" and spare and row[spare[0]] != "":
            row = Row(
                row.number, [row[spare[0] if k == operation else k] for k in range(len(table.header.cells))]
            )
        if row[operation] == "" and strict:
            names = [k for k in table.unassigned("name") if row[k] != ""]
            way = (
                f"Fill it in, or place the operations with {table.option(operation=names[0])}"
                if names
                else "If it is a note or a sum, delete it."
            )
            raise AgvjaxError(
                f"Row {row.number} has no {table.title(operation) if names else 'operation'}. {way}"
            )
        if record is None or row[product] not in ("", written):
            name, written = table.sole_product or cell_name(row, product), row[product]
            record = found.get(name) or found.setdefault(name, RoutingRecord(name, ""))
        record.all_rows.append(row)
        if row[operation] == "":
            cause = f"there is no {table.title(operation)}" if any(row[k] != "" for k in of_step) else ""
        elif (deleted and has_answer(row, deleted, DELETED)) or (active and has_answer(row, active, NO)):
            cause = "the step is deleted or not active"
        elif parts and str(row[parts[0]]).strip("0"):
            cause = "a sub-operation is no step of its own"
        else:
            record.rows.append(row)
            continue
        passed.setdefault(cause, []).append(row)
    for cause in filter(None, passed):
        table.warn_of_rows(passed[cause], cause)
    return found


def _splitting_columns(table: RoutingTable, by_product: dict[str, RoutingRecord]) -> list[int]:
    """Return the columns that tell a product's orders or versions apart, and not merely its rows."""
    at, groups = table.at, [record.rows for record in by_product.values()]
    clash = "step" not in at or any(len({row[at["step"]] for row in rows}) < len(rows) for rows in groups)

    def parts(column: int) -> bool:
        count = sum(len({row[column] for row in rows}) for rows in groups)
        most = 1 if "start" in at else 0.8  # A log may hold many orders that have only just begun.
        return sum(map(bool, groups)) < count < most * sum(map(len, groups))

    if (clash or not table.standard) and "version" not in at:
        table.assign("order", [k for k in table.unassigned("order") if parts(k)][:1])
        if "order" in at and not table.options.settles("order"):
            table.sheet.guesses.append(f"{table.title(at['order'])} as the order")
    if "order" in at or table.options.settles("version"):
        return [at[role] for role in ("order", "version") if role in at]
    # Beside SAP's operation number, "Sequence" numbers the branches of a routing, from 0.
    sequences = [k for k in table.unassigned("step") if header_key(table.header[k]) == "sequence"]
    branches = [k for k in sequences if any(not str(value).strip("0") for value in table.values(k))]
    versions = [k for k in table.unassigned("version", "plan") if clash and parts(k)] + branches
    if versions and parts(versions[0]):
        at["version"] = versions[0]
    return versions


def _split(table: RoutingTable, whole: RoutingRecord, columns: list[int]) -> list[RoutingRecord]:
    if not columns:
        return [whole]
    found: dict[str, RoutingRecord] = {}
    steps, label, order = {row.number: row for row in whole.rows}, "", table.at.get("order")
    for row in whole.all_rows:
        continued = row[table.at["product"]] == "" or (order is not None and row[order] == "")
        if not continued or any(row[k] != "" for k in columns):
            label = " ".join([cell_name(row, k) for k in columns if row[k] != ""])
        record = found.get(label) or found.setdefault(label, RoutingRecord(whole.product, label))
        record.all_rows.append(row)
        if row.number in steps:
            record.rows.append(row)
    return sorted(found.values(), key=lambda record: natural_key(record.label))


def _split_nested(table: RoutingTable, whole: RoutingRecord) -> list[RoutingRecord]:
    """Return the records of a nested export, the default one first. Each row that names the product starts one."""
    found: list[RoutingRecord] = []
    steps, default = {row.number for row in whole.rows}, table.unassigned("default")
    for row in whole.all_rows:
        if row[table.at["product"]] != "":
            found.append(RoutingRecord(whole.product, f"row {row.number}"))
        found[-1].all_rows.append(row)
        if row.number in steps:
            found[-1].rows.append(row)
    return sorted(found, key=lambda record: not has_answer(record.all_rows[0], default, YES))


def records_in_use(
    table: RoutingTable, found: dict[str, list[RoutingRecord]]
) -> dict[str, list[RoutingRecord]]:
    """Return the records that count: all of a product's orders, but only the first of its versions."""
    if ("order" in table.at or table.erp.lists_orders) and not table.options.demand:
        return found
    columns = [table.at[role] for role in ("operation", "duration") if role in table.at]

    def differ(own: list[RoutingRecord]) -> bool:
        return len({tuple(row[k] for row in record.rows for k in columns) for record in own}) > 1

    if several := [own for own in found.values() if len(own) > 1 and differ(own)]:
        first, second, *_ = several[0]
        table.warn(
            f"There are several routings for {listed(own[0].product for own in several)}, and only one of each is read: "
            f"for {quoted(first.product)} that from row {first.rows[0].number}, not that from row {second.rows[0].number}. "
            "If another is in use, delete the rows of the rest."
        )
    return {name: own[:1] for name, own in found.items()}
