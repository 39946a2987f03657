"""Signs that a table of steps does not mean what it was read as."""

import re
from itertools import pairwise

from ...model.errors import AgvjaxError, listed
from ..sheets.cells import natural
from ..sheets.column_options import seen
from ..sheets.headers import heading, words
from .column_roles import is_id
from .records import Record
from .table import Table


def check_machines(table: Table, routes: list[list[str]]) -> None:
    """Catch the numbers of steps in the place of machines, and a column of machines that was not known."""
    column, distinct = table.at["operation"], {label for route in routes for label in route}
    if (
        table.wishes.settles("operation")
        or column not in table.named("name")
        or distinct & table.wishes.operations
    ):
        return
    if _count_steps(routes, distinct, numbered="step" in table.at):
        doubt = (
            f"{table.title(column)} holds {listed(sorted(distinct, key=natural), 3)}, which may number the steps and "
            f"not the machines. {seen(table.header)} Name the column of machines with --columns operation=HEADER; "
            f"if these are the machines, add {table.option(operation=column)}"
        )
        if not table.plain or (any(label.startswith("00") for label in distinct) and table.unread()):
            raise AgvjaxError(doubt)
        table.warn(doubt)
    for other in table.unread():
        like = re.search("workc|workst|machin|resource|arbeitspl|maschin", heading(table.header[other]))
        if (
            (like or (other in table.named("area") and _holds_several(table, other)))
            and other != table.machines
            and table.values(other)
            and not table.is_numeric(other)
        ):
            table.warn(
                f"The machines are taken from {table.title(column)}. If {table.title(other)} names them, "
                f"add {table.option(operation=other)}"
            )


def _holds_several(table: Table, column: int) -> bool:
    """Whether a column sorts the operations into fewer places, as one of machines would."""
    pairs = {(row[table.at["operation"]], row[column]) for row in table.rows}
    return not table.plain and len(dict(pairs)) > len({place for _, place in pairs}) > 1


def _count_steps(routes: list[list[str]], distinct: set[str], *, numbered: bool) -> bool:
    """Whether the names are numbers that rise along each route, or start all routes alike."""
    if not all(re.fullmatch(r"(op ?-?)?\d+", label, re.IGNORECASE) for label in distinct):
        return False
    if numbered and not all(map(str.isdecimal, distinct)):
        return False
    numbers = [[int(re.sub(r"\D", "", label)) for label in route] for route in routes]
    rising = all(a < b for route in numbers for a, b in pairwise(route))
    alike = len({min(route) for route in numbers}) == 1
    return (rising and alike) if numbered else (rising or alike)


def check_order(table: Table, records: list[Record]) -> None:
    """Warn where the steps may not follow one another as they were read."""
    if "step" not in table.at and not table.wishes.settles("step"):
        starts = {record.heads[0].number for record in records}
        owners = sorted((row.number, k) for k, record in enumerate(records) for row in record.heads)
        resumed = [k for (_, before), (number, k) in pairwise(owners) if k != before and number not in starts]
        if parted := dict.fromkeys(records[k].product for k in resumed):
            table.warn(
                f"The rows of {listed(parted)} do not stand together, and no column numbers the steps. They are read as "
                "one route, from the top down. If a column gives their order, add --columns step=HEADER"
            )
    _check_unknown_columns(table, records)
    _check_step_codes(table, records)
    for column in table.free("next"):
        if forked := [
            r.product for r in records if any(re.search(r"\||\.\.", str(row[column])) for row in r.rows)
        ]:
            table.warn(
                f"The routing of {listed(forked)} has parallel branches. Its steps are read one after another."
            )


def _check_step_codes(table: Table, records: list[Record]) -> None:
    """Numbers under "Operation" or "Operation ID" may be kinds of work, so that only the rows tell their order."""
    column = table.at.get("step")
    if column is None or table.wishes.settles("step") or table.system.name:
        return
    if is_id(table, column) or column in table.named("name"):
        routes = [[natural(str(row[column])) for row in record.rows] for record in records]
        unlike = is_id(table, column) or any(min(route) != min(routes[0]) for route in routes)
        if unlike and any(route != sorted(route) for route in routes):
            table.warn(
                f"The steps are sorted by {table.title(column)}, against the order of the rows. If the rows are in the "
                "right order, add --columns step=none"
            )


def _check_unknown_columns(table: Table, records: list[Record]) -> None:
    """Look for a column that says where each step leads, or that numbers the steps in another order."""
    machines = set(table.values(table.at["operation"]))
    unnumbered = "step" not in table.at and not table.wishes.settles("step") and not table.system.nested
    for column in table.unknown():
        leads = re.match(r"(next|to|dest\w*|nach|folge\w*)\b", " ".join(words(table.header[column])))
        if leads and machines & set(table.values(column)):
            ends = {"from": table.at["operation"], "to": column}
            table.warn(
                f"{table.title(column)} is not read, so a route ends with its last row. "
                f"For a list of trips, add {table.option(**ends)}"
            )
        elif unnumbered and all(str(row[column]).isdecimal() for record in records for row in record.rows):
            routes = [[int(str(row[column])) for row in record.rows] for record in records]
            counts = all(
                sorted(r) in ([n * k for k in range(1, len(r) + 1)] for n in (1, 10)) for r in routes
            )
            if counts and any(route != sorted(route) for route in routes):
                table.warn(
                    f"The steps are read in the order of the rows. If {table.title(column)} numbers them, "
                    f"add {table.option(step=column)}"
                )
