"""The rows of a table of steps, gathered into records: one for each order or version of a product."""

from dataclasses import dataclass, field

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact, plain
from ..sheets.cells import cell_name, natural
from ..sheets.headers import heading
from ..sheets.sheet import Row
from .data_rows import body, says
from .table import Table

YES = ("x", "1", "true", "yes", "y", "ja", "wahr", "l")
NO = ("0", "false", "no", "n", "nein", "falsch")
DIFFERING = {
    "units": "Make them agree, or give the units with --demand FILE. If the rows are of different orders, name the "
    "column of their numbers with --columns order=HEADER",
    "batch": "A product has one batch. Make them agree, or read none with --columns batch=none",
}


@dataclass
class Record:
    """`rows` are its steps. `heads` also has the rows with no step, which may give its quantities."""

    product: str
    label: str
    rows: list[Row] = field(default_factory=list)
    heads: list[Row] = field(default_factory=list)


def records(table: Table) -> dict[str, list[Record]]:
    """Each product's records. A blank product repeats the one above, as under a merged cell."""
    by_product = _by_product(table)
    splitting = _splitting_columns(table, by_product)
    if table.system.nested and not table.only and any(row[table.at["product"]] == "" for row in table.rows):
        found = {name: _blocks(table, whole) for name, whole in by_product.items()}
    else:
        found = {name: _split(table, whole, splitting) for name, whole in by_product.items()}
    if table.system.nested and (active := table.free("active")):
        for record in (r for own in found.values() for r in own if says(r.heads[0], active, NO)):
            table.warn_of_rows(record.rows, "the routing is not active")
            record.rows.clear()
    if bare := [name for name, own in found.items() if not any(record.rows for record in own)]:
        table.warn(f"No step is given for {listed(bare)}, so nothing is carried for that.")
    return {name: kept for name, own in found.items() if (kept := [record for record in own if record.rows])}


def _by_product(table: Table) -> dict[str, Record]:
    product, operation = table.at["product"], table.at["operation"]
    strict = table.plain and not table.system.nested
    of_step = [table.at[role] for role in ("step", "duration") if role in table.at] + table.free("name")
    parts, deleted, spare = table.free("part_of_step"), table.free("deleted"), table.free("centre")
    active = [] if table.system.nested or strict else table.free("active")
    spare = [k for k in spare if heading(table.header[k]) == "workstationtype"]
    passed: dict[str, list[Row]] = {}
    found: dict[str, Record] = {}
    record, written = None, None
    for row in body(table, [operation, *spare]):
        if row[operation] == "" and spare and row[spare[0]] != "":
            row = Row(
                row.number, [row[spare[0] if k == operation else k] for k in range(len(table.header.cells))]
            )
        if row[operation] == "" and strict:
            names = [k for k in table.free("name") if row[k] != ""]
            way = (
                f"Fill it in, or place the operations with {table.option(operation=names[0])}"
                if names
                else "If it is a note or a sum, delete it."
            )
            raise AgvjaxError(
                f"Row {row.number} has no {table.title(operation) if names else 'operation'}. {way}"
            )
        if record is None or row[product] not in ("", written):
            name, written = table.only or cell_name(row, product), row[product]
            record = found.setdefault(name, Record(name, ""))
        record.heads.append(row)
        if row[operation] == "":
            cause = f"there is no {table.title(operation)}" if any(row[k] != "" for k in of_step) else ""
        elif (deleted and says(row, deleted, YES)) or (active and says(row, active, NO)):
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


def _splitting_columns(table: Table, by_product: dict[str, Record]) -> list[int]:
    """The columns that tell a product's orders or versions apart, and not merely its rows."""
    at, groups = table.at, [record.rows for record in by_product.values()]
    clash = "step" not in at or any(len({row[at["step"]] for row in rows}) < len(rows) for rows in groups)

    def parts(column: int) -> bool:
        count = sum(len({row[column] for row in rows}) for rows in groups)
        return sum(map(bool, groups)) < count < 0.8 * sum(map(len, groups))

    if (clash or not table.plain) and "version" not in at:
        table.take("order", [k for k in table.free("order") if parts(k)][:1])
        if "order" in at and not table.wishes.settles("order"):
            table.sheet.guesses.append(f"{table.title(at['order'])} as the order")
    if "order" in at or table.wishes.settles("version"):
        return [at[role] for role in ("order", "version") if role in at]
    # Beside SAP's operation number, "Sequence" numbers the branches of a routing, from 0.
    sequences = [k for k in table.free("step") if heading(table.header[k]) == "sequence"]
    branches = [k for k in sequences if any(not str(value).strip("0") for value in table.values(k))]
    versions = [k for k in table.free("version", "plan") if clash and parts(k)] + branches
    if versions and parts(versions[0]):
        at["version"] = versions[0]
    return versions


def _split(table: Table, whole: Record, columns: list[int]) -> list[Record]:
    if not columns:
        return [whole]
    found: dict[str, Record] = {}
    steps, label, order = {row.number: row for row in whole.rows}, "", table.at.get("order")
    for row in whole.heads:
        continued = row[table.at["product"]] == "" or (order is not None and row[order] == "")
        if not continued or any(row[k] != "" for k in columns):
            label = " ".join(cell_name(row, k) for k in columns if row[k] != "")
        record = found.setdefault(label, Record(whole.product, label))
        record.heads.append(row)
        if row.number in steps:
            record.rows.append(row)
    return sorted(found.values(), key=lambda record: natural(record.label))


def _blocks(table: Table, whole: Record) -> list[Record]:
    """In a nested export, each row that names the product starts a record. Its default one comes first."""
    found: list[Record] = []
    steps, default = {row.number for row in whole.rows}, table.free("default")
    for row in whole.heads:
        if row[table.at["product"]] != "":
            found.append(Record(whole.product, f"row {row.number}"))
        found[-1].heads.append(row)
        if row.number in steps:
            found[-1].rows.append(row)
    return sorted(found, key=lambda record: not says(record.heads[0], default, YES))


def chosen(table: Table, found: dict[str, list[Record]]) -> dict[str, list[Record]]:
    """All of a product's orders count, but only the first of its versions."""
    if ("order" in table.at or table.system.orders) and not table.wishes.demand:
        return found
    columns = [table.at[role] for role in ("operation", "duration") if role in table.at]

    def differ(own: list[Record]) -> bool:
        return len({tuple(row[k] for row in record.rows for k in columns) for record in own}) > 1

    if several := [own for own in found.values() if len(own) > 1 and differ(own)]:
        first, second, *_ = several[0]
        table.warn(
            f"There are several routings for {listed(own[0].product for own in several)}, and only one of each is read: "
            f"for {quoted(first.product)} that from row {first.rows[0].number}, not that from row {second.rows[0].number}. "
            "If another is in use, delete the rows of the rest."
        )
    return {name: own[:1] for name, own in found.items()}


def quantity(table: Table, role: str, name: str, rows: list[Row]) -> Exact | None:
    """The units or the batch that a product's rows give. It need stand only once."""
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
                f"{row.place(column)} gives {quoted(name)} {what}; a row above gave {plain(found)}. {DIFFERING[role]}"
            )
        found = count
    return found
