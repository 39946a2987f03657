"""Routings from a table: one row a product, one row a step, or a from-to chart."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import distinct_names, name_of
from ...model.numbers import Exact, plain
from ...model.parts import Product
from . import charts
from .cells import Numbers, cell_name, looks_numeric, natural
from .headers import is_total, routing_columns, seconds_in_unit, unread_times
from .sheets import HEADER_ROWS, NoTable, Row, Sheet

SHAPES = (("product", "units", "step", "operation"), ("product", "units", "route"))
MAX_NOTES = 10
ARROW = re.compile(r"[-–—]{1,2}>|=>|[>→＞➔➜➝⇒⟶]")


@dataclass(frozen=True)
class Routings:
    """Operations stand in natural order, so that the order of rows and columns never changes a result."""

    operations: list[str]
    products: dict[str, Product] = field(default_factory=dict)
    flows: np.ndarray | None = None
    notes: tuple[str, ...] = ()


def read_routings(sheet: Sheet) -> Routings:
    nearest: tuple[Row, dict[str, int]] | None = None
    for top, header in enumerate(sheet.rows[:HEADER_ROWS]):
        columns = routing_columns(header)
        for shape, read in zip(SHAPES, (_by_step, _by_product), strict=True):
            if columns.keys() >= set(shape):
                return _gathered(
                    read(sheet, header, columns, _body(sheet, top, columns, shape[-1])), sheet.notes
                )
        if len(columns) >= 2 and nearest is None:
            nearest = header, columns
    try:
        names, flows = getattr(charts, "read_chart", lambda s: charts.read_square(s, times=False))(sheet)
    except NoTable:
        raise _no_routings(nearest) from None
    order = sorted(range(len(names)), key=lambda k: natural(names[k]))
    return Routings([names[k] for k in order], flows=flows[np.ix_(order, order)], notes=tuple(sheet.notes))


def _no_routings(nearest: tuple[Row, dict[str, int]] | None) -> NoTable:
    if nearest is None:
        return NoTable(
            "No routings were found. The table needs the columns product, units and route; or product, units, "
            "step and operation; or the same operations along the top and down the side."
        )
    header, columns = nearest
    missing = min(([name for name in shape if name not in columns] for shape in SHAPES), key=len)
    found = listed(cell for cell in header.cells if cell != "")
    return NoTable(f"The header in row {header.number} lacks {listed(missing)}. It has {found}.")


def _body(sheet: Sheet, top: int, columns: dict[str, int], last: str) -> list[Row]:
    """The rows of routings, without those that repeat the header or hold totals. `last` is their main column."""
    header, rows = sheet.rows[top], []
    for row in sheet.rows[top + 1 :]:
        if row.cells == header.cells or all(row[column] == "" for column in columns.values()):
            continue
        if sheet.delimiter:
            _check_split(sheet, header, columns, row)
        if row[columns[last]] != "":
            rows.append(row)
        elif not any(map(is_total, row.cells)):
            raise AgvjaxError(f"Row {row.number} has no {last}. If it is a note or a sum, delete it.")
    if not rows:
        raise AgvjaxError(f"There are no rows below the header in row {header.number}.")
    return rows


def _check_split(sheet: Sheet, header: Row, columns: dict[str, int], row: Row) -> None:
    """Catch a comma that split a number, and a quote that joined rows."""
    advice = "A value such as 1,200 is ambiguous there: write it without the comma, or put it in quotes."
    overlong = len(row.cells) > len(header.cells)
    if any(cell != "" for cell in row.cells[len(header.cells) :]):
        raise AgvjaxError(f"Row {row.number} has more cells than the header. {advice}")
    for column in (
        columns[name] for name in ("units", "duration") if name in columns and sheet.delimiter == ","
    ):
        if column + 1 not in columns.values() and re.fullmatch(
            r"\d{1,3},\d+", both := f"{row[column]},{row[column + 1]}"
        ):
            if overlong or header[column + 1] == "":
                raise AgvjaxError(f"{row.place(column)} and the next cell read {both}. {advice}")
            if re.search("note|comment|remark|descr", str(header[column + 1]).casefold()):
                sheet.notes.append(f"{row.place(column)} was read as {row[column]}, not as {both}.")
    if any(
        str(cell).partition("\n")[2].count(sheet.delimiter) >= len(header.cells) - 1 for cell in row.cells
    ):
        sheet.notes.append(
            f"Row {row.number} has a quoted cell that seems to hold further rows. Is a quote astray?"
        )


def _by_product(sheet: Sheet, header: Row, columns: dict[str, int], rows: list[Row]) -> dict[str, Product]:
    product, units, route = (columns[name] for name in ("product", "units", "route"))
    numbers, products = Numbers(sheet, (row[units] for row in rows)), {}
    if "duration" in columns:
        sheet.notes.append("The duration column is read only in a table with one row a step.")
    for row in rows:
        name, place = cell_name(row, product), row.place(route)
        if name in products:
            raise AgvjaxError(f"{row.place(product)} lists the product {quoted(name)} a second time.")
        written = row[route] if ARROW.search(str(row[route])) else cell_name(row, route)
        steps = [name_of(step.strip(), place) for step in ARROW.split(str(written))]
        if len(steps) == 1 and (re.search(r"[,;|/–—]| - ", steps[0]) or looks_numeric(steps[0])):
            raise AgvjaxError(
                f"{place} is {quoted(steps[0])}. Write a route with >, as in saw > mill > paint."
            )
        products[name] = Product(numbers.read(row, units), steps)
    return products


def _by_step(sheet: Sheet, header: Row, columns: dict[str, int], rows: list[Row]) -> dict[str, Product]:
    """A blank product repeats the one above, as under a merged cell. Units need be given only once."""
    product, units, step, operation = (columns[name] for name in SHAPES[0])
    duration = columns.get("duration")
    unit = 1 if duration is None else seconds_in_unit(header, duration)
    sheet.notes.extend(unread_times(header, columns))
    numeric = [column for column in (units, step, duration) if column is not None]
    numbers = Numbers(sheet, (row[column] for row in rows for column in numeric))
    counts: dict[str, Exact] = {}
    steps: dict[str, dict[Exact, tuple[str, Exact | None]]] = {}
    name = None
    for row in rows:
        if row[product] != "" or name is None:
            name = cell_name(row, product)
        if row[units] != "" and counts.setdefault(name, count := numbers.read(row, units)) != count:
            raise AgvjaxError(
                f"{row.place(units)} gives {quoted(name)} {plain(count)} units; a row above gave {plain(counts[name])}."
            )
        route, position = steps.setdefault(name, {}), numbers.read(row, step)
        if position in route:
            raise AgvjaxError(f"{row.place(step)} gives {quoted(name)} a second step {plain(position)}.")
        time = None if duration is None or row[duration] == "" else numbers.seconds(row, duration, unit)
        route[position] = cell_name(row, operation), time
    distinct_names(steps, "The product column")
    products = {}
    for name, route in steps.items():
        if name not in counts:
            raise AgvjaxError(f"No row gives the units of {quoted(name)}.")
        visits, times = zip(*(route[position] for position in sorted(route)), strict=True)
        products[name] = Product(counts[name], visits, times)
    return products


def _gathered(products: dict[str, Product], notes: list[str]) -> Routings:
    if not any(len(product.route) > 1 for product in products.values()):
        raise AgvjaxError(
            "No route has two steps, so nothing is carried. Write a route as saw > mill > paint."
        )
    visited = dict.fromkeys(step for product in products.values() for step in product.route)
    operations = sorted(distinct_names(visited, "The routing"), key=natural)
    if idle := [name for name, product in products.items() if len(product.route) == 1]:
        notes.append(f"Nothing is carried for {listed(idle)}: the route has one step. Steps are parted by >.")
    if joined := [
        name
        for name in operations
        if len(parts := re.split(r"\s*[,;/]\s*", name)) > 1 and visited.keys() & parts
    ]:
        notes.append(f"{listed(joined)} is read as one operation. Steps are parted by >.")
    ordered = {name: products[name] for name in sorted(products, key=natural)}
    return Routings(operations, ordered, notes=tuple(notes[:MAX_NOTES]))
