"""Routings with one row a product: the route in one cell, or across the row."""

import re
from dataclasses import replace

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import name_of
from ...model.numbers import Exact
from ...model.parts import Product
from ..sheets.cells import cell_name, looks_numeric, refuse_error
from ..sheets.headers import clock_form, heading, stated_unit
from ..sheets.sheet import Row
from .data_rows import body
from .durations import Durations
from .finding import across
from .records import quantity
from .separators import ARROW, parted, separator
from .table import Table
from .times import SAY_UNIT
from .vocabulary import kinds_of


def by_product(table: Table) -> dict[str, Product]:
    at, products = table.at, dict[str, Product]()
    columns = [at["route"]] if "route" in at else across(table)
    timed = {} if "route" in at else _timed(table, columns)
    if "duration" in at or ("route" in at and table.free("duration")):
        at.pop("duration", None)
        table.warn("The duration column is read only in a table with one row a step.")
    mark = (
        separator([row[at["route"]] for row in table.rows if row[at["route"]] != ""]) if "route" in at else ""
    )
    if mark:
        table.sheet.guesses.append(
            f"{'spaces' if mark == ' ' else quoted(mark)} between the steps of a route"
        )
    for row in body(table, columns):
        filled = [k for k in columns if row[k] != "" and (row[k] != "-" or "route" in at)]
        if not filled:
            raise AgvjaxError(f"Row {row.number} has no route. If it is a note or a sum, delete it.")
        name = cell_name(row, at["product"])
        route = _written(row, columns[0], mark) if "route" in at else [cell_name(row, k) for k in filled]
        times = [timed[k].read(row) if k in timed else None for k in filled] if timed else None
        units: Exact = (
            table.numbers.read(row, at["units"]) if "units" in at and not table.wishes.demand else 1
        )
        product = Product(units, route, times, quantity(table, "batch", name, [row]))
        if (before := products.setdefault(name, product)) is not product:
            if "order" not in at or replace(before, units=units) != product:
                raise AgvjaxError(
                    f"{row.place(at['product'])} lists the product {quoted(name)} a second time."
                )
            products[name] = replace(product, units=before.units + units)  # type: ignore[operator]
    if "route" not in at:
        _warn_of_measures(table, columns)
        table.sheet.guesses.append(f"each route across {listed((table.header[k] for k in columns), 3)}")
        at.update({f"step {number}": column for number, column in enumerate(columns, 1)})
    return products


def _warn_of_measures(table: Table, columns: list[int]) -> None:
    """A table of each step's time has the very headers of a table of machines."""
    values = [value for column in columns for value in table.values(column)]
    fractions = [value for value in values if re.search(r"[.,]\d*[1-9]", str(value))]
    per_machine = heading(table.header[columns[0]]).startswith("machine") and len(set(values)) > len(columns)
    if (fractions or per_machine) and all(map(looks_numeric, values)):
        table.warn(
            f"Numbers such as {(fractions or values)[0]} are read as the names of machines. If they are times, "
            'give the table of machines instead, with the times beside them under "Time 1 (min)" and so on.'
        )


def _written(row: Row, column: int, mark: str) -> list[str]:
    place = row.place(column)
    written = row[column] if ARROW.search(str(row[column])) else cell_name(row, column)
    parts = parted(written, mark) if mark else ARROW.split(str(written))
    steps = [name_of(step.strip(), place) for step in parts]
    if len(steps) == 1 and not mark and (re.search(r"[,;|/–—]| - ", steps[0]) or looks_numeric(steps[0])):
        raise AgvjaxError(f"{place} is {quoted(steps[0])}. Write a route with >, as in saw > mill > paint.")
    for step in steps if "#" in str(written) else ():
        refuse_error(step, place)
    return steps


def _timed(table: Table, columns: list[int]) -> dict[int, Durations]:
    """For each step's column, the column of times that has its number, such as "Time 2 (min)" for "Op 2"."""
    steps = {re.sub(r"\D", "", heading(table.header[k])): k for k in columns}
    found = {}
    for column in (k for k in table.unread() if k not in columns):
        text = str(table.header[column])
        step = steps.get(re.sub(r"\D", "", heading(text)))
        if "duration" not in kinds_of(re.sub(r"\d+", "", text)):
            continue
        if step is None or step in found:
            table.warn(f"The column {quoted(text)} is not read: it is the time of no one step.")
        elif table.wishes.unit or stated_unit(table.header, column) or clock_form(text):
            found[step] = Durations(table, column)
            table.at[f"duration {columns.index(step) + 1}"] = column
        else:
            table.warn(f"The steps' times are not read, since nothing gives their unit. Add {SAY_UNIT}.")
    return found
