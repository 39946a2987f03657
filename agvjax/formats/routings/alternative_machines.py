"""Machines that can do the same step become the copies of one operation."""

from dataclasses import dataclass

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact
from ..sheets.cells import cell_name, looks_numeric, natural
from ..sheets.sheet import Row
from .table import Table


@dataclass(frozen=True, slots=True)
class Step:
    """`rows` has one row for each machine that can do it, and `machine` is the first one's."""

    machine: str
    time: Exact | None
    rows: tuple[Row, ...]


def pooled(table: Table, routes: list[list[Step]]) -> tuple[dict[str, str], dict[str, int]]:
    """The operation that each machine with an alternative belongs to, and the copies of those operations."""
    at, steps = table.at, [step for route in routes for step in route]
    column = at["operation"] if table.machines is None else table.machines
    listed_twice = any(len(step.rows) > 1 for step in steps)
    names: dict[str, str] = {}
    if column != at["operation"] and "machine" not in table.wishes.unused:
        pools = _within_operations(table, steps, column, stated=listed_twice or "machine" in at)
    elif listed_twice:
        names, pools = _among_operations(table, steps)
    else:
        return {}, {}
    pools = {name: machines for name, machines in pools.items() if len(machines) > 1}
    for name, machines in pools.items():
        table.sheet.facts.append(("Copies", f"{quoted(name)}: {listed(sorted(machines, key=natural))}"))
    if pools and not table.wishes.settles("machine"):
        table.sheet.guesses.append(f"alternative machines as copies of {listed(pools)}")
    return names, {name: len(machines) for name, machines in pools.items()}


def _machines(step: Step, column: int) -> frozenset[str]:
    return frozenset(cell_name(row, column) for row in step.rows if row[column] != "")


def _within_operations(
    table: Table, steps: list[Step], column: int, *, stated: bool
) -> dict[str, frozenset[str]]:
    """A column of machines beside that of the operations: each operation has as many copies as it has machines."""
    choices = {(step.machine, _machines(step, column)) for step in steps}
    pools: dict[str, frozenset[str]] = {}
    for name, machines in sorted(choices, key=lambda choice: natural(choice[0])):
        pools[name] = pools.get(name, frozenset()) | machines
    shared = len(frozenset().union(*pools.values())) < sum(map(len, pools.values()))
    if not stated:
        if not table.wishes.settles("operation") and (
            several := [n for n, pool in pools.items() if len(pool) > 1]
        ):
            table.warn(
                f"{listed(several)} is placed as one machine, though {table.title(column)} names several there. "
                f"To place each of those, add {table.option(operation=column)}"
            )
        return {}
    if shared:
        raise _tangled(f"A machine in {table.title(column)} serves several operations")
    table.at["machine"] = column
    if narrow := sorted({name for name, machines in choices if machines and machines != pools[name]}):
        table.warn(f"Some steps at {listed(narrow)} list only some of its machines. Any copy may do them.")
    return pools


def _among_operations(table: Table, steps: list[Step]) -> tuple[dict[str, str], dict[str, frozenset[str]]]:
    """Alternatives in the column of operations itself. They go by their step's name where each has just one."""
    column = table.at["operation"]
    choices = {_machines(step, column) for step in steps}
    apart = len(frozenset().union(*choices)) == sum(map(len, choices))
    for other in table.free("name")[:1]:
        if any(step.rows[0][other] == "" or looks_numeric(step.rows[0][other]) for step in steps):
            break
        named = [Step(cell_name(step.rows[0], other), step.time, step.rows) for step in steps]
        pairs = {(machine, step.machine) for step in named for machine in _machines(step, column)}
        if len(dict(pairs)) == len(pairs) and (not apart or len({name for _, name in pairs}) == len(choices)):
            old, new = (f"{table.title(k)} as the machine" for k in (column, other))
            table.sheet.guesses[:] = [guess.replace(old, new) for guess in table.sheet.guesses]
            table.at["operation"] = other
            return dict(pairs), _within_operations(table, named, column, stated=True)
    if not apart:
        raise _tangled("Some steps share only some of their alternative machines")
    pools = {" or ".join(sorted(pool, key=natural)): pool for pool in sorted(choices, key=sorted)}
    return {machine: name for name, pool in pools.items() for machine in pool}, pools


def _tangled(cause: str) -> AgvjaxError:
    return AgvjaxError(
        f"{cause}, so they are not copies of one operation. Keep one row for each step, or add --columns "
        "machine=none to read only the first."
    )
