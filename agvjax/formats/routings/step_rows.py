"""Routings with one row a step, and the checks that such a table means what it was read as."""

import math
import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.plant_parts import Product
from ..column_options import list_headers
from ..sheets.cells import cell_name, looks_numeric, natural_key
from ..sheets.headers import header_key, words
from ..sheets.sheet import Row, rows_in_words
from .alternative_machines import RouteStep, pool_machines
from .durations import DurationReader
from .records import YES, RoutingRecord, group_records, records_in_use
from .table import RoutingTable, has_answer, record_lot, record_quantity
from .vocabulary import STEP_LABEL, is_operation_id


def read_step_rows(table: RoutingTable) -> tuple[dict[str, Product], dict[str, int]]:
    """Return the products, and the copies of those operations that have alternative machines."""
    found = records_in_use(table, group_records(table))
    distinct_names(found, "The product column")
    reader = _RouteReader(table)
    records = [record for own in found.values() for record in own]
    routes = [reader.route(record) for record in records]
    _check_machines(table, [[step.machine for step in route] for route in routes])
    _check_order(table, records)
    names, copies = pool_machines(table, routes)
    if reader.durations and (
        untimed := [step.rows[0].number for route in routes for step in route if step.time is None]
    ):
        table.sheet.facts.append(
            ("No time", f"{rows_in_words(sorted(untimed))} blank, so the operation's own duration holds")
        )
    counted = "units" in table.at and not table.options.demand
    # Orders of a product are summed where route, times and batch agree. Each other variant is a product of its own.
    by_variant: dict[str, dict[tuple, tuple[str, list[Exact]]]] = {}
    for record, route in zip(records, routes, strict=True):
        units = record_quantity(table, "units", record.product, record.all_rows) if counted else 1
        if units is None and not table.options.assemblies:
            raise AgvjaxError(f"No row gives the units of {quoted(record.product)}.")
        batch = record_quantity(table, "batch", record.product, record.all_rows)
        operations = tuple(names.get(step.machine, step.machine) for step in route)
        setups = tuple(step.setup for step in route)
        lot = record_lot(table, record.product, record.all_rows)
        key = operations, tuple(step.time for step in route), batch, setups, lot
        by_variant.setdefault(record.product, {}).setdefault(key, (record.label, []))[1].append(units or 0)
    if len(records) > len(found):
        table.sheet.facts.append(("Orders", f"{len(records):,}, summed for {len(found):,} products"))
    products = {
        name if len(variants) == 1 else f"{name} ({label})": _product(orders, *key)
        for name, variants in by_variant.items()
        for key, (label, orders) in variants.items()
    }
    return products, copies


def _product(
    orders: list[Exact], route: tuple, times: tuple, batch: Exact | None, setups: tuple, lot: Exact | None
) -> Product:
    """Return the sum of a product's orders. Each order is set up anew, so that their lot is the mean of all lots."""
    units = sum(orders)
    if all(setup is None for setup in setups):
        return Product(units, route, times, batch, lot=lot)
    lots = sum(math.ceil(Fraction(order, lot or order)) for order in orders if order)
    if lots > (math.ceil(Fraction(units, lot)) if lot else 1):
        lot = Fraction(units, lots)
    return Product(units, route, times, batch, setups, lot)


class _RouteReader:
    """Turns the rows of each record into its steps, in order."""

    def __init__(self, table: RoutingTable) -> None:
        self.table = table
        self.durations = DurationReader(table, table.at["duration"]) if "duration" in table.at else None
        self.setups = DurationReader(table, table.at["setup"], "setup") if "setup" in table.at else None
        self.names: dict[object, str] = {}  # Cells whose names have been checked.
        self.fixed = table.unassigned("fixed")
        self.described = table.unassigned("name")[:1]
        step = table.at.get("step")
        labels = {row[step] for row in table.rows} - {""} if step is not None else set()
        self.labelled = any(not looks_numeric(v) and STEP_LABEL.fullmatch(str(v)) for v in labels)
        self.ambiguous = _ambiguous_numbers(table)
        if step is None:
            table.sheet.facts.append(("Steps", "in the order of the rows"))
            if not table.options.settles("step"):
                table.sheet.guesses.append("the steps in the order of the rows")

    def route(self, record: RoutingRecord) -> list[RouteStep]:
        steps: dict[object, list[RouteStep]] = {}
        for row in record.rows:
            setup = self.setups.read(row) if self.setups else None
            if self.fixed and self.durations and has_answer(row, self.fixed, YES):  # It falls once a lot.
                step = RouteStep(
                    self._machine(row), 0, (row,), (setup or 0) + (self.durations.read(row) or 0)
                )
            else:
                step = RouteStep(self._machine(row), self._time(row, record), (row,), setup)
            same = steps.setdefault(self._position(row), [])
            if same and self._merged_with(same, step, record):
                continue
            same.append(step)
        return [step for position in sorted(steps) for step in steps[position]]  # type: ignore[type-var]

    def _machine(self, row: Row) -> str:
        column = self.table.at["operation"]
        value = row[column]
        if value in self.ambiguous:
            return f"{row[self.table.named('type')[0]]} {cell_name(row, column)}"
        if type(value) is not str:
            return cell_name(row, column)
        if value not in self.names:
            self.names[value] = cell_name(row, column)
        return self.names[value]

    def _position(self, row: Row) -> object:
        column = self.table.at.get("step")
        if column is None:
            return row.number
        if self.labelled and STEP_LABEL.fullmatch(label := str(row[column])):
            return tuple(natural_key(label)[0][1:])
        if self.labelled:
            raise AgvjaxError(f"{row.place(column)} is {quoted(row[column])}, which is no step's number.")
        return self.table.numbers.shared(row, column)

    def _time(self, row: Row, record: RoutingRecord) -> Exact | None:
        table, column = self.table, self.table.at.get("base")
        if self.durations is None:
            return None
        if column is None or row[table.at["duration"]] == "":
            return self.durations.read(row)
        # A base that stands only on a record's first row holds for all its steps.
        first = record.all_rows[0]
        only_first = (
            row[column] == "" and first[column] != "" and all(h[column] == "" for h in record.all_rows[1:])
        )
        source = first if only_first else row
        if table.erp.times_for_lot_size and source[column] == "":
            return self.durations.read(row)
        base = table.numbers.shared(source, column)
        if base == 0 and not table.erp.times_for_lot_size and self.durations.read(row):
            raise AgvjaxError(f"{source.place(column)} is 0, and a time must be for at least some units.")
        return self.durations.read(row, base or 1)

    def _mean(self, mean: Exact | None, time: Exact | None, count: int) -> Exact | None:
        """Return the mean of one more machine's time and the `mean` of `count` others."""
        if mean is None or time is None or mean == time:
            return time if mean is None else mean
        self.table.warn("Where the machines of one step differ in time, the mean is taken.")
        return Fraction(mean * count + time, count + 1)

    def _merged_with(self, same: list[RouteStep], step: RouteStep, record: RoutingRecord) -> bool:
        """Merge a row into the earlier step with its number, as another machine or a repeat, and say if it was."""
        table, first, row = self.table, same[0], step.rows[0]
        at, above = table.at, first.rows[0]
        if table.erp.ties_in_row_order:
            table.sheet.guesses.append("steps with one number in the order of the rows")
            return False
        if "machine" in table.options.unused:
            return True
        copy = at["operation"] if table.machine_column is None else table.machine_column
        if copy == at["operation"]:
            alike = "machine" in at or any(row[k] == above[k] != "" for k in self.described)
        else:
            alike = step.machine == first.machine
        if alike and all(row[copy] != other[copy] for other in first.rows):
            same[0] = replace(
                first,
                time=self._mean(first.time, step.time, len(first.rows)),
                setup=self._mean(first.setup, step.setup, len(first.rows)),
                rows=(*first.rows, row),
            )
            return True
        if (step.machine, step.time) == (first.machine, first.time) and "units" not in at:
            table.warn("Rows that repeat a step, with the same machine and time, count once.")
            return True
        position = row[at["step"]]
        alternatives = table.option(operation=at["operation"], machine=at["operation"])
        way = (
            "" if step.machine == first.machine else f"If they are alternative machines, add {alternatives}. "
        )
        raise AgvjaxError(
            f"{row.place(at['step'])} gives {quoted(record.product)} a second step {position}, after row {above.number}. "
            f"{way}If they belong to different orders or routings, name the column that says so, with --columns "
            f"order=HEADER or version=HEADER. If one follows the other, number them apart. {list_headers(table.header)}"
        )


def _ambiguous_numbers(table: RoutingTable) -> set[object]:
    """Return the numbers that stand for both a work centre and a machine centre, as in Business Central."""
    column, types = table.at["operation"], table.named("type")
    if not types or column not in table.named("number"):
        return set()
    counts = Counter(number for number, _ in {(row[column], row[types[0]]) for row in table.rows})
    return {number for number, count in counts.items() if count > 1}


def _check_machines(table: RoutingTable, routes: list[list[str]]) -> None:
    """Catch the numbers of steps in the place of machines, and a column of machines that was not known."""
    column, distinct = table.at["operation"], {label for route in routes for label in route}
    if (
        table.options.settles("operation")
        or column not in table.named("name")
        or distinct & table.options.operations
    ):
        return
    if _look_like_step_numbers(routes, distinct, numbered="step" in table.at):
        doubt = (
            f"{table.title(column)} holds {listed(sorted(distinct, key=natural_key), 3)}, which may number the steps and "
            f"not the machines. {list_headers(table.header)} Name the column of machines with --columns operation=HEADER; "
            f"if these are the machines, add {table.option(operation=column)}"
        )
        if not table.standard or (any(label.startswith("00") for label in distinct) and table.unread()):
            raise AgvjaxError(doubt)
        table.warn(doubt)
    for other in table.unread():
        like = re.search("workc|workst|machin|resource|arbeitspl|maschin", header_key(table.header[other]))
        if (
            (like or (other in table.named("area") and _groups_operations(table, other)))
            and other != table.machine_column
            and table.values(other)
            and not table.is_numeric(other)
        ):
            table.warn(
                f"The machines are taken from {table.title(column)}. If {table.title(other)} names them, "
                f"add {table.option(operation=other)}"
            )


def _groups_operations(table: RoutingTable, column: int) -> bool:
    """Whether a column sorts the operations into fewer places, as one of machines would."""
    pairs = {(row[table.at["operation"]], row[column]) for row in table.rows}
    return not table.standard and len(dict(pairs)) > len({place for _, place in pairs}) > 1


def _look_like_step_numbers(routes: list[list[str]], distinct: set[str], *, numbered: bool) -> bool:
    """Whether the names are numbers that rise along each route, or start all routes alike."""
    if not all(re.fullmatch(r"(op ?-?)?\d+", label, re.IGNORECASE) for label in distinct):
        return False
    if numbered and not all(map(str.isdecimal, distinct)):
        return False
    numbers = [[int(re.sub(r"\D", "", label)) for label in route] for route in routes]
    rising = all(a < b for route in numbers for a, b in pairwise(route))
    alike = len({min(route) for route in numbers}) == 1
    return (rising and alike) if numbered else (rising or alike)


def _check_order(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Warn where the steps may not follow one another as they were read."""
    if "step" not in table.at and not table.options.settles("step"):
        starts = {record.all_rows[0].number for record in records}
        owners = sorted((row.number, k) for k, record in enumerate(records) for row in record.all_rows)
        resumed = [k for (_, before), (number, k) in pairwise(owners) if k != before and number not in starts]
        if parted := dict.fromkeys(records[k].product for k in resumed):
            table.warn(
                f"The rows of {listed(parted)} do not stand together, and no column numbers the steps. They are read as "
                "one route, from the top down. If a column gives their order, add --columns step=HEADER"
            )
    _check_unknown_columns(table, records)
    _check_step_codes(table, records)
    for column in table.unassigned("next"):
        if forked := [
            r.product for r in records if any(re.search(r"\||\.\.", str(row[column])) for row in r.rows)
        ]:
            table.warn(
                f"The routing of {listed(forked)} has parallel branches. Its steps are read one after another."
            )


def _check_step_codes(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Warn where sorting by "Operation" or "Operation ID" reorders the rows. Those may number kinds of work."""
    column = table.at.get("step")
    if column is None or table.options.settles("step") or table.erp.recognised:
        return
    if is_operation_id(table.header[column]) or column in table.named("name"):
        routes = [[natural_key(str(row[column])) for row in record.rows] for record in records]
        unlike = is_operation_id(table.header[column]) or any(
            min(route) != min(routes[0]) for route in routes
        )
        if unlike and any(route != sorted(route) for route in routes):
            table.warn(
                f"The steps are sorted by {table.title(column)}, against the order of the rows. If the rows are in the "
                "right order, add --columns step=none"
            )


def _check_unknown_columns(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Look for a column that says where each step leads, or that numbers the steps in another order."""
    machines = set(table.values(table.at["operation"]))
    unnumbered = "step" not in table.at and not table.options.settles("step") and not table.erp.nested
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
