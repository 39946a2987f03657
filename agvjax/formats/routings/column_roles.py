"""Which column of a routing is which. Headers say what a column may be, and its values decide."""

import re
from difflib import get_close_matches
from pathlib import PurePath

from ...model.errors import AgvjaxError, listed
from ..column_options import ROLES
from ..sheets.cells import looks_numeric
from ..sheets.headers import header_key, time_unit
from ..sheets.sheet import SILENT_GUESS, NoTable
from .logs import assign_start
from .product_rows import ARROW, numbered_times, route_separator, step_columns
from .table import SAMPLE_ROWS, RoutingTable
from .time_columns import activity_time_columns, assign_time_roles
from .vocabulary import PIECES, STANDARD_LAYOUTS, STEP_LABEL, is_operation_id, is_standard

ROLE_LABELS = {
    "operation": "machine",
    "time_unit": "unit of time",
    "setup": "set-up time",
    "setup_unit": "unit of the set-up time",
    "base": "base quantity",
    "machine": "copy",
    "start": "time stamp",
    "cycle": "units that share a time",
}
# Roles whose choice is no guess, since the values or the ERP system confirm it.
SETTLED_BY_VALUES = ("step", "time_unit", "setup_unit", "basis")
# A second column of times gets its own warning.
SETTLED_BY_SYSTEM = (*SETTLED_BY_VALUES, "duration", "base", "setup", "lot", "cycle")


def assign_roles(table: RoutingTable) -> None:
    """Fill `table.at` with the column of each role, and tell the sheet which choices were guesses."""
    if not table.standard:
        table.sheet.guesses.append(SILENT_GUESS)
    products = table.unassigned("product", "plan", "order")
    own = [k for k in products if table.standard and is_standard("product", table.header[k])]
    table.assign("product", own or [k for k in products if table.values(k)] or products)
    if "product" not in table.at and is_one_routing(table):
        table.at["product"] = len(table.header.cells)  # A blank column.
        table.sole_product = table.sheet.title or PurePath(table.sheet.file).stem
        table.sheet.guesses.append("all rows as the steps of one product")
    if "product" not in table.at:
        raise NoTable("A routing needs a column of products. Name it with --columns product=HEADER")
    _choose_route(table)
    if "route" not in table.at:
        _choose_machine(table)
    if "operation" in table.at:
        _choose_step(table)
    _choose_units(table)
    if "operation" in table.at:
        assign_start(table)
        assign_time_roles(table)
    _choose_batch_and_lot(table)
    if "operation" not in table.at:
        table.assign("order", table.unassigned("order"))
    _record_guesses(table)


def is_one_routing(table: RoutingTable) -> bool:
    """Whether this is an ERP system's page for one product, which lists the steps but not the product."""
    steps = table.values(table.named("step")[0]) if table.erp.recognised and table.named("step") else []
    return len(set(steps)) == len(steps) > 1


def _record_guesses(table: RoutingTable) -> None:
    """Report the ERP system, and only the guesses that could change the answer. `check` lists all the columns."""
    erp, header = table.erp, table.header
    guessed = {
        role: column
        for role in ROLES
        if (column := table.at.get(role)) is not None
        and header[column] != ""
        and not table.options.settles(role)
        and not (is_standard(role, header[column]) or header_key(header[column]) == role != "machine")
    }

    def matters(role: str, column: int) -> bool:
        if role == "product" and column in table.named(role):
            return not erp.recognised
        rivalled = role == "step" and any(len(set(table.values(k))) > 1 for k in table.unassigned("step"))
        return rivalled or role not in (SETTLED_BY_SYSTEM if erp.recognised else SETTLED_BY_VALUES)

    said = [
        f"{table.title(k)} as the {ROLE_LABELS.get(role, role)}"
        for role, k in guessed.items()
        if matters(role, k)
    ]
    if guessed:
        table.sheet.guesses.insert(0, ", ".join([f"{erp.name} columns"] * erp.recognised + said))


def _choose_route(table: RoutingTable) -> None:
    """Take the column that holds whole routes, unless the table has one row a step."""
    if table.at.keys() & {"operation", "step"}:
        return
    stepwise = table.unassigned("centre", "machine", "name")
    if table.standard and all(
        any(is_standard(role, c) for c in table.header.cells) for role in STANDARD_LAYOUTS[0]
    ):
        return
    columns = table.unassigned("route", "name", "step", "centre", "machine")
    arrowed = [
        k
        for k in columns
        if 2 * sum(bool(ARROW.search(str(v))) for v in table.values(k)) >= len(table.values(k)) > 0
    ]
    routes = [
        k for k in table.unassigned("route") if any(ARROW.search(str(value)) for value in table.values(k))
    ]
    if not (routes or arrowed or stepwise or step_columns(table)):
        parted = [k for k in table.unassigned("route", "step") if route_separator(table.values(k))]
        routes = parted or [k for k in table.unassigned("route") if table.standard or not table.is_numeric(k)]
    table.assign("route", routes or arrowed)


def _choose_machine(table: RoutingTable) -> None:
    """Take the column of operations: the work centre where there is one, else a machine, else the step's name."""
    centres, machines = (
        [k for k in table.unassigned(kind) if table.values(k)] for kind in ("centre", "machine")
    )
    names, given = table.unassigned("name"), [table.at["machine"]] if "machine" in table.at else []
    if table.erp.machines_under_number:
        machines += table.unassigned("number")
    if centres or "operation" in table.at:
        machines = [k for k in machines if k not in activity_time_columns(table)]
    worded = names if table.standard else [k for k in names if not table.is_numeric(k)]
    likely = [centres, worded[:1] if given else machines, given, worded, table.unassigned("area"), names]
    if table.standard and names and machines and _is_alias(table, names[0], machines[0]):
        likely.insert(1, names)
    known = table.options.operations
    likely[:0] = [
        [k for k in columns if known & set(map(str, table.values(k)))] for columns in likely if known
    ]
    if not step_columns(table) or table.standard or table.named("step"):
        table.assign("operation", next(filter(None, likely), []))
    if "operation" not in table.at and not step_columns(table):
        raise NoTable("No column names the machines. Name it with --columns operation=HEADER")
    table.machine_column = table.at.get(
        "machine", next((k for k in machines if k not in table.at.values()), None)
    )


def _is_alias(table: RoutingTable, name: int, machine: int) -> bool:
    """Whether a column of machines only gives each operation a second name, or leaves some without one."""
    pairs = {(row[name], row[machine]) for row in table.rows if row[name] != ""}
    if table.is_numeric(name) and not table.is_numeric(machine) and all(second != "" for _, second in pairs):
        return False
    firsts, seconds = ({pair[side] for pair in pairs} for side in (0, 1))
    return "" in seconds or len(firsts) == len(seconds) == len(pairs)


def _choose_step(table: RoutingTable) -> None:
    """Take, of the columns that may number the steps, the one that tells most of a product's rows apart."""
    product, names, last = table.at["product"], [], ""
    for row in table.rows[:SAMPLE_ROWS]:
        names.append(last := row[product] or last)  # type: ignore[assignment]

    def labels(column: int) -> bool:
        values = table.values(column)
        return 2 * sum(looks_numeric(v) or bool(STEP_LABEL.fullmatch(str(v))) for v in values) > len(values)

    def told_apart(column: int) -> int:
        return len(set(zip(names, (row[column] for row in table.rows), strict=False)))

    own = [k for k in table.unassigned("step") if table.standard and is_standard("step", table.header[k])]
    counted = [
        k
        for k in table.unassigned("order")
        if header_key(table.header[k]) == "order" and told_apart(k) == len(names)
    ]
    numbering = [k for k in table.unassigned("step", "name") if k not in table.named("order")]
    columns = [k for k in numbering + counted if labels(k)]
    # A line's number runs on through a product's second routing, and so would hide it.
    columns = [k for k in columns if not re.match("idx|pos|line", header_key(table.header[k]))] or columns
    columns = [k for k in columns if not is_operation_id(table.header[k])] or columns
    varied = [k for k in columns if len(set(table.values(k))) > 1]
    best = sorted(varied, key=lambda k: -told_apart(k)) or columns
    if best and table.erp.optional_step_numbers:
        steps = len(table.values(table.at["operation"]))
        best = [k for k in best if k in varied and len(table.values(k)) >= steps]
    table.assign("step", (best if len(best) < 2 or best[0] in own else best[:1]) or own)


def _choose_units(table: RoutingTable) -> None:
    def counts(column: int) -> bool:
        values = table.values(column)
        return not values or not all(
            isinstance(v, str) and (time_unit(v) or PIECES.fullmatch(v)) for v in values
        )

    columns = [k for k in table.unassigned("units") if counts(k)]
    if not (table.options.demand and len(columns) > 1):
        table.assign("units", columns)
    if "units" not in table.at and not table.options.settles("units") and not table.options.demand:
        for column in table.unknown():
            key = header_key(table.header[column])
            if table.is_numeric(column) and get_close_matches(key, ["units", "quantity"], cutoff=0.85):
                raise AgvjaxError(
                    f'The header lacks "units". If {table.title(column)} holds them, '
                    f"add {table.option(units=column)}; if not, --columns units=none"
                )


def _choose_batch_and_lot(table: RoutingTable) -> None:
    """Take the columns of what a vehicle carries at once, and of what one set-up serves. Serial numbers are neither."""

    def sizes(column: int) -> bool:
        values = table.values(column)
        serial = any(re.fullmatch(r"0\d+|\d{6,}", str(value)) for value in values)
        return not serial and any(map(looks_numeric, values))

    lots = [k for k in table.unassigned("lot") if sizes(k)]
    for column in filter(sizes, table.unassigned("batch")):
        if table.erp.means_lot(header_key(table.header[column])):
            lots.append(column)
        else:
            table.assign("batch", [column])
    if (
        table.at.keys() & {"setup", "basis"}
        or (step_columns(table) and numbered_times(table, "setup"))
        or table.options.operations
    ):
        table.assign("lot", lots[:1])
        if lots and table.at.get("lot") == lots[0] and header_key(table.header[lots[0]]) == "lot":
            table.sheet.guesses.append(f"{table.title(lots[0])} as the size of a lot, not its number")
    doubtful = [
        k
        for k in lots + table.unassigned("send_ahead")
        if k not in table.at.values()
        and header_key(table.header[k]) != "lot"
        and any(not re.fullmatch(r"[01]([.,]0*)?", str(v)) for v in table.values(k))
    ]
    if doubtful and "batch" not in table.at and not table.options.settles("batch"):
        table.warn(
            f"{listed(table.header[k] for k in doubtful)} is not read, so each unit is one trip. If a vehicle carries "
            f"that many at once, add {table.option(batch=doubtful[0])}"
        )
