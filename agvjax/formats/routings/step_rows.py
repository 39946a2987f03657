"""Routings with one row a step."""

from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

from ...model.errors import AgvjaxError, quoted
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.parts import Product
from ..sheets.cells import cell_name, looks_numeric, natural
from ..sheets.column_options import seen
from ..sheets.sheet import Row, rows_in_words
from .alternative_machines import Step, pooled
from .column_roles import STEP_LABEL
from .data_rows import says
from .doubts import check_machines, check_order
from .durations import Durations
from .records import YES, Record, chosen, quantity, records
from .table import Table


def by_step(table: Table) -> tuple[dict[str, Product], dict[str, int]]:
    """The products, and the copies of those operations that have alternative machines."""
    found = chosen(table, records(table))
    distinct_names(found, "The product column")
    reader = _Reader(table, Durations(table, table.at["duration"]) if "duration" in table.at else None)
    every = [record for own in found.values() for record in own]
    routes = [reader.route(record) for record in every]
    check_machines(table, [[step.machine for step in route] for route in routes])
    check_order(table, every)
    names, copies = pooled(table, routes)
    if reader.durations and (
        untimed := [step.rows[0].number for route in routes for step in route if step.time is None]
    ):
        table.sheet.facts.append(
            ("No time", f"{rows_in_words(sorted(untimed))} blank, so the operation's own duration holds")
        )
    counted = "units" in table.at and not table.wishes.demand
    made: dict[str, dict[tuple, tuple[str, Exact]]] = {}
    for record, route in zip(every, routes, strict=True):
        units = quantity(table, "units", record.product, record.heads) if counted else 1
        if units is None:
            raise AgvjaxError(f"No row gives the units of {quoted(record.product)}.")
        batch = quantity(table, "batch", record.product, record.heads)
        key = (
            tuple(names.get(step.machine, step.machine) for step in route),
            tuple(step.time for step in route),
            batch,
        )
        ways = made.setdefault(record.product, {})
        label, before = ways.get(key, (record.label, 0))
        ways[key] = label, before + units
    if len(every) > len(found):
        table.sheet.facts.append(("Orders", f"{len(every):,}, summed for {len(found):,} products"))
    products = {
        name if len(ways) == 1 else f"{name} ({label})": Product(units, *key)
        for name, ways in made.items()
        for key, (label, units) in ways.items()
    }
    return products, copies


@dataclass
class _Reader:
    table: Table
    durations: Durations | None

    def __post_init__(self) -> None:
        table = self.table
        self.names: dict[object, str] = {}
        self.fixed = table.free("fixed")
        self.described = table.free("name")[:1]
        self.ties_follow = table.system.name in ("Odoo", "ERPNext")
        step = table.at.get("step")
        labels = {row[step] for row in table.rows} - {""} if step is not None else set()
        self.labelled = any(not looks_numeric(v) and STEP_LABEL.fullmatch(str(v)) for v in labels)
        self.clashing = _clashing(table)
        if step is None:
            table.sheet.facts.append(("Steps", "in the order of the rows"))
            if not table.wishes.settles("step"):
                table.sheet.guesses.append("the steps in the order of the rows")

    def route(self, record: Record) -> list[Step]:
        steps: dict[object, list[Step]] = {}
        for row in record.rows:
            step = Step(self._machine(row), self._time(row, record), (row,))
            same = steps.setdefault(self._position(row), [])
            if same and self._merged_with(same, step, record):
                continue
            same.append(step)
        return [step for position in sorted(steps) for step in steps[position]]  # type: ignore[type-var]

    def _machine(self, row: Row) -> str:
        column = self.table.at["operation"]
        value = row[column]
        if value in self.clashing:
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
            return tuple(natural(label)[0][1:])
        if self.labelled:
            raise AgvjaxError(f"{row.place(column)} is {quoted(row[column])}, which is no step's number.")
        return self.table.numbers.shared(row, column)

    def _time(self, row: Row, record: Record) -> Exact | None:
        table, column = self.table, self.table.at.get("base")
        if self.durations is None:
            return None
        if self.fixed and says(row, self.fixed, YES):
            table.warn(
                f"Row {row.number} has a fixed time, which is not counted: it falls once a lot, not once a unit."
            )
            return 0
        if column is None or row[table.at["duration"]] == "":
            return self.durations.read(row)
        # A base that stands only on a record's first row holds for all its steps.
        first = record.heads[0]
        only_first = (
            row[column] == "" and first[column] != "" and all(h[column] == "" for h in record.heads[1:])
        )
        source = first if only_first else row
        if table.system.name == "Business Central" and source[column] == "":
            return self.durations.read(row)
        base = table.numbers.shared(source, column)
        if base == 0 and table.system.name != "Business Central" and self.durations.read(row):
            raise AgvjaxError(f"{source.place(column)} is 0, and a time must be for at least some units.")
        return self.durations.read(row, base or 1)

    def _merged_with(self, same: list[Step], step: Step, record: Record) -> bool:
        """Whether a row with the number of an earlier step is another machine for that step, or that step again."""
        table, first, row = self.table, same[0], step.rows[0]
        at, above = table.at, first.rows[0]
        if self.ties_follow:
            table.sheet.guesses.append("steps with one number in the order of the rows")
            return False
        if "machine" in table.wishes.unused:
            return True
        copy = at["operation"] if table.machines is None else table.machines
        if copy == at["operation"]:
            alike = "machine" in at or any(row[k] == above[k] != "" for k in self.described)
        else:
            alike = step.machine == first.machine
        if alike and all(row[copy] != other[copy] for other in first.rows):
            times = [time for time in (first.time, step.time) if time is not None]
            count = len(first.rows)
            mean = (
                Fraction(times[0] * count + times[1], count + 1)
                if len(times) == 2
                else next(iter(times), None)
            )
            if len(set(times)) > 1:
                table.warn("Where the machines of one step differ in time, the mean is taken.")
            same[0] = replace(first, time=mean, rows=(*first.rows, row))
            return True
        if (step.machine, step.time) == (first.machine, first.time) and "units" not in at:
            table.warn("Rows that repeat a step, with the same machine and time, count once.")
            return True
        position, alternatives = (
            row[at["step"]],
            table.option(operation=at["operation"], machine=at["operation"]),
        )
        way = (
            "" if step.machine == first.machine else f"If they are alternative machines, add {alternatives}. "
        )
        raise AgvjaxError(
            f"{row.place(at['step'])} gives {quoted(record.product)} a second step {position}, after row {above.number}. "
            f"{way}If they belong to different orders or routings, name the column that says so, with --columns "
            f"order=HEADER or version=HEADER. If one follows the other, number them apart. {seen(table.header)}"
        )


def _clashing(table: Table) -> set[object]:
    """Business Central's numbers that stand for both a work centre and a machine centre."""
    column, types = table.at["operation"], table.named("type")
    if not types or column not in table.named("number"):
        return set()
    counts = Counter(number for number, _ in {(row[column], row[types[0]]) for row in table.rows})
    return {number for number, count in counts.items() if count > 1}
