"""Which column of a routing is which. Headers say what a column may be, and its values decide."""

import re
from difflib import get_close_matches

from ...model.errors import AgvjaxError, listed
from ..sheets.cells import looks_numeric
from ..sheets.column_options import ROLES, seen
from ..sheets.headers import heading, time_unit
from ..sheets.sheet import UNSPOKEN, NoTable
from .finding import across, is_one_routing
from .separators import ARROW, separator
from .table import SAMPLE, Table
from .times import activities, choose_times
from .vocabulary import PIECES, PLAIN_SHAPES, is_plain

STEP_LABEL = re.compile(r"(?:op?|step|ag|avo)?[ ._-]?\d+[a-z]?", re.IGNORECASE)

SPOKEN = {"operation": "machine", "time_unit": "unit of time", "base": "base quantity", "machine": "copy"}
SETTLED_BY_VALUES = ("step", "time_unit")
SETTLED_BY_SYSTEM = (*SETTLED_BY_VALUES, "duration", "base")  # A second column of times gets its own warning.


def choose(table: Table) -> None:
    """Give the columns their roles, and tell the sheet which of them were guessed."""
    if not table.plain:
        table.sheet.guesses.append(UNSPOKEN)
    products = table.free("product", "plan", "order")
    own = [k for k in products if table.plain and is_plain("product", table.header[k])]
    table.take("product", own or [k for k in products if table.values(k)] or products)
    if "product" not in table.at and is_one_routing(table):
        table.at["product"], table.only = (
            len(table.header.cells),
            table.sheet.title or table.sheet.file.rpartition(".")[0],
        )
        table.sheet.guesses.append("all rows as the steps of one product")
    if "product" not in table.at:
        raise NoTable(f"A routing needs a column of products. {seen(table.header)}")
    _choose_route(table)
    if "route" not in table.at:
        _choose_machine(table)
    if "operation" in table.at:
        _choose_step(table)
    _choose_units(table)
    choose_times(table)
    _choose_batch(table)
    if "operation" not in table.at:
        table.take("order", table.free("order"))
    _say_guesses(table)


def _say_guesses(table: Table) -> None:
    """Name the system, and only the choices that could change the answer. `check` lists all the columns."""
    system, header = table.system.name, table.header
    guessed = {
        role: column
        for role in ROLES
        if (column := table.at.get(role)) is not None
        and header[column] != ""
        and not table.wishes.settles(role)
        and not (is_plain(role, header[column]) or heading(header[column]) == role != "machine")
    }

    def matters(role: str, column: int) -> bool:
        if role == "product" and column in table.named(role):
            return not system
        rivalled = role == "step" and any(len(set(table.values(k))) > 1 for k in table.free("step"))
        return rivalled or role not in (SETTLED_BY_SYSTEM if system else SETTLED_BY_VALUES)

    said = [
        f"{table.title(k)} as the {SPOKEN.get(role, role)}" for role, k in guessed.items() if matters(role, k)
    ]
    if guessed:
        table.sheet.guesses.insert(0, ", ".join([f"{system} columns"] * bool(system) + said))


def _choose_route(table: Table) -> None:
    if table.at.keys() & {"operation", "step"}:
        return
    stepwise = table.free("centre", "machine", "name")
    if table.plain and all(any(is_plain(role, c) for c in table.header.cells) for role in PLAIN_SHAPES[0]):
        return
    columns = table.free("route", "name", "step", "centre", "machine")
    arrowed = [
        k
        for k in columns
        if 2 * sum(bool(ARROW.search(str(v))) for v in table.values(k)) >= len(table.values(k)) > 0
    ]
    routes = [k for k in table.free("route") if any(ARROW.search(str(value)) for value in table.values(k))]
    if not (routes or arrowed or stepwise or across(table)):
        parted = [k for k in table.free("route", "step") if separator(table.values(k))]
        routes = parted or [k for k in table.free("route") if table.plain or not table.is_numeric(k)]
    table.take("route", routes or arrowed)


def _choose_machine(table: Table) -> None:
    """The work centre where there is one; else a machine; else the operation's name."""
    centres, machines = ([k for k in table.free(kind) if table.values(k)] for kind in ("centre", "machine"))
    names, given = table.free("name"), [table.at["machine"]] if "machine" in table.at else []
    if table.system.name == "Business Central":
        machines += table.free("number")  # A work centre's or a machine centre's, as "Type" says.
    if centres or "operation" in table.at:
        machines = [k for k in machines if k not in activities(table)]
    worded = names if table.plain else [k for k in names if not table.is_numeric(k)]
    likely = [centres, worded[:1] if given else machines, given, worded, table.free("area"), names]
    if table.plain and names and machines and _renames(table, names[0], machines[0]):
        likely.insert(1, names)
    known = table.wishes.operations
    likely[:0] = [
        [k for k in columns if known & set(map(str, table.values(k)))] for columns in likely if known
    ]
    if not across(table) or table.plain or table.named("step"):
        table.take("operation", next(filter(None, likely), []))
    if "operation" not in table.at and not across(table):
        raise NoTable(
            f"No column names the machines. {seen(table.header)} Name it with --columns operation=HEADER"
        )
    table.machines = table.at.get("machine", next((k for k in machines if k not in table.at.values()), None))


def _renames(table: Table, name: int, machine: int) -> bool:
    """Whether a column of machines only gives each operation a second name, or leaves some without one."""
    pairs = {(row[name], row[machine]) for row in table.rows if row[name] != ""}
    if table.is_numeric(name) and not table.is_numeric(machine) and all(second != "" for _, second in pairs):
        return False
    firsts, seconds = ({pair[side] for pair in pairs} for side in (0, 1))
    return "" in seconds or len(firsts) == len(seconds) == len(pairs)


def is_id(table: Table, column: int) -> bool:
    return bool(re.fullmatch("(op|oper|operation|activity)(id|code|key)", heading(table.header[column])))


def _choose_step(table: Table) -> None:
    """Of the columns that may number the steps, the one that tells most of a product's rows apart."""
    product, names, last = table.at["product"], [], ""
    for row in table.rows[:SAMPLE]:
        names.append(last := row[product] or last)  # type: ignore[assignment]

    def labels(column: int) -> bool:
        values = table.values(column)
        return 2 * sum(looks_numeric(v) or bool(STEP_LABEL.fullmatch(str(v))) for v in values) > len(values)

    def told_apart(column: int) -> int:
        return len(set(zip(names, (row[column] for row in table.rows), strict=False)))

    own = [k for k in table.free("step") if table.plain and is_plain("step", table.header[k])]
    counted = [
        k for k in table.free("order") if heading(table.header[k]) == "order" and told_apart(k) == len(names)
    ]
    columns = [k for k in table.free("step", "name") + counted if labels(k)]
    # A line's number runs on through a product's second routing, and so would hide it.
    columns = [k for k in columns if not re.match("idx|pos|line", heading(table.header[k]))] or columns
    # An operation's id may name its kind, and then says nothing of the order.
    columns = [k for k in columns if not is_id(table, k)] or columns
    varied = [k for k in columns if len(set(table.values(k))) > 1]
    best = sorted(varied, key=lambda k: -told_apart(k)) or columns
    if best and table.system.name == "ERPNext":
        steps = len(table.values(table.at["operation"]))  # Its "Sequence ID" is optional.
        best = [k for k in best if k in varied and len(table.values(k)) >= steps]
    table.take("step", (best if len(best) < 2 or best[0] in own else best[:1]) or own)


def _choose_units(table: Table) -> None:
    def counts(column: int) -> bool:
        values = table.values(column)
        return not values or not all(
            isinstance(v, str) and (time_unit(v) or PIECES.fullmatch(v)) for v in values
        )

    columns = [k for k in table.free("units") if counts(k)]
    if not (table.wishes.demand and len(columns) > 1):
        table.take("units", columns)
    if "units" not in table.at and not table.wishes.settles("units") and not table.wishes.demand:
        for column in table.unknown():
            key = heading(table.header[column])
            if table.is_numeric(column) and get_close_matches(key, ["units", "quantity"], cutoff=0.85):
                raise AgvjaxError(
                    f'The header lacks "units". {seen(table.header)} If {table.title(column)} holds them, '
                    f"add {table.option(units=column)}; if not, --columns units=none"
                )


def _choose_batch(table: Table) -> None:
    """What a vehicle carries at once. A lot size, or the number of a batch, is something else."""
    if table.wishes.settles("batch"):
        return
    doubtful = table.free("lot")
    for column in (k for k in table.free("batch") if table.values(k)):
        values, key = table.values(column), heading(table.header[column])
        numbers = any(re.fullmatch(r"0\d+|\d{6,}", str(value)) for value in values)
        if numbers or not any(map(looks_numeric, values)):
            continue
        if key.startswith("batch") and table.system.name and (key != "batch" or table.system.name == "SAP"):
            doubtful.append(column)
        else:
            table.take("batch", [column])
    doubtful = [
        k for k in doubtful if any(not re.fullmatch(r"[01]([.,]0*)?", str(v)) for v in table.values(k))
    ]
    if doubtful and "batch" not in table.at:
        table.warn(
            f"{listed(table.header[k] for k in doubtful)} is not read, so each unit is one trip. If a vehicle carries "
            f"that many at once, add {table.option(batch=doubtful[0])}"
        )
