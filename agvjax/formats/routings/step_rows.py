"""Routings with one row a step."""

import math
from collections import Counter
from fractions import Fraction

from ...model.errors import AgvjaxError, quoted
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.plant_parts import Product
from ..sheets.cells import cell_name, looks_numeric, natural_key
from ..sheets.sheet import Row, rows_in_words
from .alternative_machines import RouteStep, pool_machines
from .doubts import check_machines, check_order
from .durations import StepTimes
from .logs import sort_by_time, stamp_columns
from .orders_and_versions import RoutingRecord, group_records, records_in_use
from .quantities import record_lot, record_quantity
from .table import RoutingTable
from .vocabulary import STEP_LABEL


def read_step_rows(table: RoutingTable) -> tuple[dict[str, Product], dict[str, int]]:
    """Return the products, and the copies of those operations that have alternative machines."""
    found = group_records(table)
    if "start" in table.at:
        sort_by_time(table, [record for own in found.values() for record in own])
    found = records_in_use(table, found)
    distinct_names(found, "The product column")
    reader = _RouteReader(table)
    records = [record for own in found.values() for record in own]
    routes = [reader.route(record) for record in records]
    check_machines(table, [[step.machine for step in route] for route in routes])
    check_order(table, records)
    names, copies = pool_machines(table, routes)
    _say_blank_times(table, routes)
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
        table.sheet.facts.append(
            ("Orders", f"{len(records):,}, summed for {len(found):,} product{'s' * (len(found) > 1)}")
        )
    products = {
        name if len(variants) == 1 else f"{name} ({label})": _product(orders, *key)
        for name, variants in by_variant.items()
        for key, (label, orders) in variants.items()
    }
    return products, copies


def _say_blank_times(table: RoutingTable, routes: list[list[RouteStep]]) -> None:
    """Say which steps lack a time. That is a warning unless a plant file may give their operations' own."""
    column = table.at.get("duration")
    if column is None or any(
        left == column for _, _, left, _ in table.sheet.merged
    ):  # That has its own warning.
        return
    if blank := sorted(
        step.rows[0].number for route in routes for step in route if step.time is None and not step.setup
    ):
        rows = f"{rows_in_words(blank)} blank"
        if table.options.operations:
            table.sheet.facts.append(("No time", f"{rows}, so the operation's own duration holds"))
        else:
            table.warn(f"{rows} in {table.title(column)}, and counted as no time. If that is meant, write 0.")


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
        self.times = StepTimes(table)
        self.bases = [table.at["basis"]] if "basis" in table.at else table.unassigned("base")
        self.components = table.unassigned("component")
        self.described = table.unassigned("name")[:1]
        step = table.at.get("step")
        labels = {row[step] for row in table.rows} - {""} if step is not None else set()
        self.labelled = any(not looks_numeric(v) and STEP_LABEL.fullmatch(str(v)) for v in labels)
        self.ambiguous = _ambiguous_numbers(table)
        if step is None:
            by = table.title(table.at["start"]) if "start" in table.at else "the rows"
            table.sheet.facts.append(("Steps", f"in the order of {by}"))
            if not table.ordered:
                table.sheet.guesses.append("the steps in the order of the rows")

    def route(self, record: RoutingRecord) -> list[RouteStep]:
        found = []
        for row in record.rows:
            time, setup = self.times.read(row, record.all_rows)
            found.append(RouteStep(self._machine(row), time, (row,), setup))
        if "step" not in self.table.at:
            return [step for k, step in enumerate(found) if not (k and self._same_visit(found[k - 1], step))]
        steps: dict[object, list[RouteStep]] = {}
        for step in found:
            same = steps.setdefault(self._position(step.rows[0]), [])
            if not (same and self._merged_with(same, step, record)):
                same.append(step)
        return [step for position in sorted(steps) for step in steps[position]]  # type: ignore[type-var]

    def _same_visit(self, above: RouteStep, step: RouteStep) -> bool:
        """Whether a row only adds a component to the step above, or an event such as its end to a log."""
        if step.machine != above.machine or (step.time, step.setup) != (above.time, above.setup):
            return False
        first, row = above.rows[0], step.rows[0]
        event = "start" in self.table.at and step.time is None
        return (event or any(row[k] != first[k] for k in self.components)) and all(
            row[k] == first[k] for k in self.described
        )

    def _machine(self, row: Row) -> str:
        column = self.table.at["operation"]
        if self.ambiguous and row[column] in self.ambiguous:
            return f"{row[self.table.named('type')[0]]} {cell_name(row, column)}"
        return cell_name(row, column)

    def _position(self, row: Row) -> object:
        column = self.table.at["step"]
        if self.labelled and STEP_LABEL.fullmatch(label := str(row[column])):
            return tuple(natural_key(label)[0][1:])
        if self.labelled:
            raise AgvjaxError(f"{row.place(column)} is {quoted(row[column])}, which is no step's number.")
        return self.table.numbers.shared(row, column)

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
        if self._same_visit(first, step):
            return True
        if step.machine == first.machine and any(row[k] != above[k] for k in self.bases):
            time, setup = (first.time or 0) + (step.time or 0), (first.setup or 0) + (step.setup or 0)
            same[0] = first._replace(time=time, setup=setup)  # One row for the lot, and one for the unit.
            return True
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
            same[0] = first._replace(
                time=self._mean(first.time, step.time, len(first.rows)),
                setup=self._mean(first.setup, step.setup, len(first.rows)),
                rows=(*first.rows, row),
            )
            return True
        # With units but no order, a repeated row may be a second order, which would add to the demand.
        orders = [at["order"]] if "order" in at else table.unassigned("order")
        one_order = "units" not in at or any(row[k] == above[k] for k in orders)
        if (step.machine, step.time) == (first.machine, first.time) and one_order:
            table.warn("Rows that repeat a step, with the same machine and time, count once.")
            return True
        raise AgvjaxError(
            f"{row.place(at['step'])} gives {quoted(record.product)} a second step {row[at['step']]}, after row "
            f"{above.number}. {self._ways_to_part(first, step, record)}"
        )

    def _ways_to_part(self, first: RouteStep, step: RouteStep, record: RoutingRecord) -> str:
        """Return the advice for two rows with one step number: those options that would tell the rows apart."""
        table, at, ways = self.table, self.table.at, []
        if step.machine != first.machine and "machine" not in at:
            alternatives = table.option(operation=at["operation"], machine=at["operation"])
            ways.append(f"If they are alternative machines, add {alternatives}.")
        for column in table.unread() if "order" not in at else ():
            runs = {row[column] for row in record.rows}
            places = {(row[column], row[at["step"]]) for row in record.rows}
            if 2 * len(runs) <= len(places) == len(record.rows):
                ways.append(f"If {table.title(column)} names the order, add {table.option(order=column)}.")
                ways.append(f"If it names a routing's version, add {table.option(version=column)}.")
                break
        if stamps := stamp_columns(table):
            ways.append(f"If this is a log, add {table.option(start=stamps[0])}.")
        ways.append("If one follows the other, number them apart.")
        return " ".join([*ways, "To read only the first row of each step, add --columns machine=none"])


def _ambiguous_numbers(table: RoutingTable) -> set[object]:
    """Return the numbers that stand for both a work centre and a machine centre, as in Business Central."""
    column, types = table.at["operation"], table.named("type")
    if not types or column not in table.named("number"):
        return set()
    counts = Counter(number for number, _ in {(row[column], row[types[0]]) for row in table.rows})
    return {number for number, count in counts.items() if count > 1}
