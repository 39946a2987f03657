"""Machines that can do the same step become the copies of one operation."""

from typing import NamedTuple

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact
from ..sheets.cells import cell_name, looks_numeric, natural_key
from ..sheets.sheet import Row
from .table import RoutingTable


class RouteStep(NamedTuple):
    """One step of a route. `rows` has a row for each machine that can do it, and `machine` is the first one's."""

    machine: str
    time: Exact | None
    rows: tuple[Row, ...]
    setup: Exact | None = None


def pool_machines(
    table: RoutingTable, routes: list[list[RouteStep]]
) -> tuple[dict[str, str], dict[str, int]]:
    """Return the operation of each machine that is renamed to one, and the copies of each operation with several."""
    at, steps = table.at, [step for route in routes for step in route]
    column = at["operation"] if table.machine_column is None else table.machine_column
    listed_twice = any(len(step.rows) > 1 for step in steps)
    names: dict[str, str] = {}
    if column != at["operation"] and "machine" not in table.options.unused:
        pools = _within_operations(table, steps, column, stated=listed_twice or "machine" in at)
    elif listed_twice:
        names, pools = _among_operations(table, steps)
    else:
        return {}, {}
    pools = {name: machines for name, machines in pools.items() if len(machines) > 1}
    for name, machines in pools.items():
        table.sheet.facts.append(("Copies", f"{quoted(name)}: {listed(sorted(machines, key=natural_key))}"))
    if pools and not table.options.settles("machine"):
        table.sheet.guesses.append(f"alternative machines as copies of {listed(pools)}")
    return names, {name: len(machines) for name, machines in pools.items()}


def _machines(step: RouteStep, column: int) -> frozenset[str]:
    return frozenset(cell_name(row, column) for row in step.rows if row[column] != "")


def _within_operations(
    table: RoutingTable, steps: list[RouteStep], column: int, *, stated: bool
) -> dict[str, frozenset[str]]:
    """Return each operation's machines, from a column of machines beside that of the operations.

    Unless the table or the user has `stated` that they are alternatives, this only warns and returns none.
    """
    choices = {(step.machine, _machines(step, column)) for step in steps}
    pools: dict[str, frozenset[str]] = {}
    for name, machines in sorted(choices, key=lambda choice: natural_key(choice[0])):
        pools[name] = pools.get(name, frozenset()) | machines
    shared = len(frozenset().union(*pools.values())) < sum(map(len, pools.values()))
    if not stated:
        if not table.options.settles("operation") and (
            several := [n for n, pool in pools.items() if len(pool) > 1]
        ):
            table.warn(
                f"{listed(several)} is placed as one machine, though {table.title(column)} names several there. "
                f"To place each of those, add {table.option(operation=column)}"
            )
        return {}
    if shared:
        raise _not_copies(f"A machine in {table.title(column)} serves several operations")
    table.at["machine"] = column
    if narrow := sorted({name for name, machines in choices if machines and machines != pools[name]}):
        table.warn(f"Some steps at {listed(narrow)} list only some of its machines. Any copy may do them.")
    return pools


def _among_operations(
    table: RoutingTable, steps: list[RouteStep]
) -> tuple[dict[str, str], dict[str, frozenset[str]]]:
    """Return each machine's operation and each operation's machines, where one column names both.

    A pool takes its step's name if each machine has just one, and otherwise a name such as "M1 or M2".
    """
    column = table.at["operation"]
    choices = {_machines(step, column) for step in steps}
    apart = len(frozenset().union(*choices)) == sum(map(len, choices))
    for other in table.unassigned("name")[:1]:
        if any(step.rows[0][other] == "" or looks_numeric(step.rows[0][other]) for step in steps):
            break
        named = [RouteStep(cell_name(step.rows[0], other), step.time, step.rows) for step in steps]
        pairs = {(machine, step.machine) for step in named for machine in _machines(step, column)}
        if len(dict(pairs)) == len(pairs) and (not apart or len({name for _, name in pairs}) == len(choices)):
            old, new = (f"{table.title(k)} as the machine" for k in (column, other))
            table.sheet.guesses[:] = [guess.replace(old, new) for guess in table.sheet.guesses]
            table.at["operation"] = other
            return dict(pairs), _within_operations(table, named, column, stated=True)
    if not apart:
        raise _not_copies("Some steps share only some of their alternative machines")
    pools = {" or ".join(sorted(pool, key=natural_key)): pool for pool in sorted(choices, key=sorted)}
    return {machine: name for name, pool in pools.items() for machine in pool}, pools


def _not_copies(cause: str) -> AgvjaxError:
    return AgvjaxError(
        f"{cause}, so they are not copies of one operation. Keep one row for each step, or add --columns "
        "machine=none to read only the first."
    )
