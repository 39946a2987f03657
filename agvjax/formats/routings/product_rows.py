"""Routings with one row a product: the route in one cell, or across the row."""

import re
from dataclasses import replace

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import name_of
from ...model.numbers import Exact
from ...model.plant_parts import Product
from ..column_options import UNIT_ROLES
from ..sheets.cells import cell_name, looks_numeric, plain_name, refuse_error
from ..sheets.headers import clock_form, header_key, stated_unit
from ..sheets.sheet import Row
from .data_rows import data_rows
from .durations import DurationReader, given_unit, unit_option
from .quantities import record_lot, record_quantity
from .table import RoutingTable
from .vocabulary import kinds_of

ARROW = re.compile(r"[-–—]{1,2}>|=>|[>→＞➔➜➝⇒⟶]")
NUMBERED_STEP = re.compile(
    r"(?:op|operation|step|stage|process|station|machine|workcent(?:er|re)|wc|arbeitsgang|ag|schritt)(\d{1,3})"
)
# Each separator, and the names that it may stand between. Hyphens and spaces also occur inside names.
SEPARATORS = {
    ";": r".+",
    "|": r".+",
    ",": r"[^\d\W].*",
    " - ": r".+",
    "–": r".+",
    "-": r"\w+",
    " ": r"[A-Z]{0,3}\d*",
}


def read_product_rows(table: RoutingTable) -> dict[str, Product]:
    """Return the products by name. Orders of one product are summed if they agree in all but their units."""
    at, products = table.at, dict[str, Product]()
    columns = [at["route"]] if "route" in at else step_columns(table)
    timed = [{} if "route" in at else _time_readers(table, columns, role) for role in UNIT_ROLES]
    for role in UNIT_ROLES:
        if role in at or ("route" in at and table.unassigned(role) and not table.options.settles(role)):
            at.pop(role, None)
            table.warn(f"The {role} column is read only in a table with one row a step.")
    routes = [row[at["route"]] for row in table.rows if row[at["route"]] != ""] if "route" in at else []
    if mark := route_separator(routes):
        between = "spaces" if mark == " " else quoted(mark)
        table.sheet.guesses.append(f"{between} between the steps of a route")
    for row in data_rows(table, columns):
        filled = [k for k in columns if row[k] != "" and (row[k] != "-" or "route" in at)]
        if not filled:
            raise AgvjaxError(f"Row {row.number} has no route. If it is a note or a sum, delete it.")
        name = cell_name(row, at["product"])
        route = (
            _route_in_cell(row, columns[0], mark) if "route" in at else [cell_name(row, k) for k in filled]
        )
        times, setups = (
            [own[k].read(row) if k in own else None for k in filled] if own else None for own in timed
        )
        units: Exact = 1
        if "units" in at and not table.options.demand:
            only_a_component = table.options.assemblies and row[at["units"]] == ""
            units = 0 if only_a_component else table.numbers.read(row, at["units"])
        batch, lot = record_quantity(table, "batch", name, [row]), record_lot(table, name, [row])
        product = Product(units, route, times, batch, setups, lot)
        if (before := products.setdefault(name, product)) is not product:
            if "order" not in at or replace(before, units=units) != product:
                raise AgvjaxError(
                    f"{row.place(at['product'])} lists the product {quoted(name)} a second time."
                )
            products[name] = replace(product, units=before.units + units)  # type: ignore[operator]
    if "route" not in at:
        _warn_of_times_as_machines(table, columns)
        table.sheet.guesses.append(f"each route across {listed((table.header[k] for k in columns), 3)}")
        at.update({f"step {number}": column for number, column in enumerate(columns, 1)})
    return products


def step_columns(table: RoutingTable) -> list[int]:
    """Return the columns of a route that is written across its row, as "Op 1", "Op 2" and so on, in that order."""
    found = ((NUMBERED_STEP.fullmatch(header_key(cell)), k) for k, cell in enumerate(table.header.cells))
    numbered = sorted((int(label[1]), k) for label, k in found if label)
    return [k for _, k in numbered] if len(dict(numbered)) == len(numbered) > 1 else []


def _warn_of_times_as_machines(table: RoutingTable, columns: list[int]) -> None:
    """Warn where the machines' names look like times. Flow-shop data heads its times with "Machine 1" and so on."""
    values = [value for column in columns for value in table.values(column)]
    fractions = [value for value in values if re.search(r"[.,]\d*[1-9]", str(value))]
    per_machine = header_key(table.header[columns[0]]).startswith("machine") and len(set(values)) > len(
        columns
    )
    if (fractions or per_machine) and all(map(looks_numeric, values)):
        table.warn(
            f"Numbers such as {(fractions or values)[0]} are read as the names of machines. If they are times, "
            'give the table of machines instead, with the times beside them under "Time 1 (min)" and so on.'
        )


def _route_in_cell(row: Row, column: int, mark: str) -> list[str]:
    steps = [plain_name(step.strip()) for step in ARROW.split(str(row[column]))]
    if len(steps) > 1 and all(steps) and not mark:
        return steps
    place = row.place(column)
    written = row[column] if ARROW.search(str(row[column])) else cell_name(row, column)
    parts = _split_route(written, mark) if mark else ARROW.split(str(written))
    steps = [name_of(step.strip(), place) for step in parts]
    if len(steps) == 1 and not mark and (re.search(r"[,;|/–—]| - ", steps[0]) or looks_numeric(steps[0])):
        raise AgvjaxError(f"{place} is {quoted(steps[0])}. Write a route with >, as in saw > mill > paint.")
    for step in steps if "#" in str(written) else ():
        refuse_error(step, place)
    return steps


def numbered_times(table: RoutingTable, role: str) -> list[int]:
    """Return the unread columns that would hold a duration or a set-up, but for a number in their headers."""
    return [k for k in table.unread() if role in kinds_of(re.sub(r"\d+", "", str(table.header[k])))]


def _time_readers(table: RoutingTable, columns: list[int], role: str) -> dict[int, DurationReader]:
    """Return a reader by step column, for the times that have its number, such as "Time 2 (min)" for "Op 2"."""
    steps = {re.sub(r"\D", "", header_key(table.header[k])): k for k in columns}
    found = {}
    for column in (
        k for k in numbered_times(table, role) if k not in columns and role not in table.options.unused
    ):
        text = str(table.header[column])
        step = steps.get(re.sub(r"\D", "", header_key(text)))
        if step is None or step in found:
            table.warn(f"The column {quoted(text)} is not read: it is the time of no one step.")
        elif (
            given_unit(table, role)
            or table.options.unit
            or stated_unit(table.header, column)
            or clock_form(text)
        ):
            found[step] = DurationReader(table, column, role)
            table.at[f"{role} {columns.index(step) + 1}"] = column
        else:
            table.warn(
                f"The steps' {role}s are not read, since nothing gives their unit. Add {unit_option(role)}."
            )
    return found


def _split_route(cell: object, mark: str) -> list[str]:
    return [step.strip() for step in str(cell).split(None if mark == " " else mark)]


def route_separator(cells: list) -> str:
    """Return the mark between the steps of routes without arrows, such as A-C-B, or "".

    Some name must occur at two positions. That tells routes from codes such as RT-A-1.
    """
    if not all(isinstance(cell, str) and not ARROW.search(cell) for cell in cells):
        return ""
    mark = next((mark for mark in SEPARATORS if 2 * sum(mark in cell for cell in cells) > len(cells)), "")
    if not mark:
        return ""
    routes = [_split_route(cell, mark) for cell in cells]
    places = {(step, k) for route in routes for k, step in enumerate(route)}
    names = {step for step, _ in places}
    alike = len({name.isdecimal() for name in names}) == 1
    fit = alike and all(re.fullmatch(SEPARATORS[mark], name) for name in names)
    return mark if fit and len(places) > len(names) and max(map(len, routes)) > 2 else ""
