"""Routings from a table: one row a product, one row a step, or a from-to chart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.errors import AgvjaxError, listed
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.parts import Product
from ..matrices.trip_charts import read_chart
from ..sheets.cells import natural
from ..sheets.column_options import ROLES, Wishes, seen
from ..sheets.headers import words
from ..sheets.sheet import NoTable, Sheet
from .column_roles import choose
from .demand import demand_beside
from .finding import find_table, no_routings
from .product_rows import by_product
from .step_rows import by_step
from .table import Table

NO_DEMAND = {
    "time",
    "id",
    "start",
    "end",
    "date",
    "cost",
    "rate",
    "price",
    "capacity",
    "capacities",
    "priority",
}


@dataclass(frozen=True)
class Routings:
    """Operations stand in natural order, so that the order of rows and columns never changes a result."""

    operations: list[str]
    products: dict[str, Product] = field(default_factory=dict)
    flows: np.ndarray | None = None
    copies: dict[str, int] = field(default_factory=dict)


def read_routings(sheet: Sheet, wishes: Wishes) -> Routings:
    if wishes.of_a_list or (table := find_table(sheet, wishes)) is None:
        return _chart(sheet, wishes)
    try:
        return _routings(table)
    except NoTable as error:  # What passed for a header may be the title of a chart.
        for said in (sheet.notes, sheet.guesses, sheet.facts):
            said.clear()
        try:
            return _chart(sheet, wishes)
        except NoTable:
            raise error from None


def _routings(table: Table) -> Routings:
    choose(table)
    if not table.rows:
        raise _unless_plain(table, f"There are no rows below the header in row {table.header.number}.")
    products, copies = by_step(table) if "operation" in table.at else (by_product(table), {})
    operations = _operations(table, products)
    table.state_columns()
    products = {name: products[name] for name in sorted(products, key=natural)}
    if not table.wishes.demand and (demand := _demand(table, products)):
        products = with_demand(products, demand)
    return Routings(operations, products, copies=copies)


def with_demand(products: Mapping[str, Product], demand: Mapping[str, Exact]) -> dict[str, Product]:
    return {name: replace(product, units=demand[name]) for name, product in products.items()}


def _chart(sheet: Sheet, wishes: Wishes) -> Routings:
    if wishes.of(ROLES):
        raise no_routings(sheet, wishes)
    try:
        names, flows = read_chart(sheet, wishes)
    except NoTable:
        raise no_routings(sheet, wishes) from None
    order = sorted(range(len(names)), key=lambda k: natural(names[k]))
    return Routings([names[k] for k in order], flows=flows[np.ix_(order, order)])


def _unless_plain(table: Table, message: str) -> AgvjaxError:
    """A table that was only guessed to hold routings may be something else, such as a list of orders."""
    return AgvjaxError(message) if table.plain else NoTable(message)


def _operations(table: Table, products: dict[str, Product]) -> list[str]:
    if not any(len(product.route) > 1 for product in products.values()):
        way = "Write a route as saw > mill > paint."
        if "operation" in table.at:
            way = (
                f"Does {table.title(table.at['product'])} name the products? {seen(table.header)} "
                "Name another column with --columns product=HEADER"
            )
        raise _unless_plain(table, f"No route has two steps, so nothing is carried. {way}")
    visited = dict.fromkeys(step for product in products.values() for step in product.route)
    operations = sorted(distinct_names(visited, "The routing"), key=natural)
    parted = " Steps are parted by >." if "route" in table.at else ""
    if idle := [name for name, product in products.items() if len(product.route) == 1]:
        table.warn(f"Nothing is carried for {listed(idle)}: the route has one step.{parted}")
    if joined := [
        name
        for name in operations
        if len(parts := re.split(r"\s*[,;/|]\s*", name)) > 1 and visited.keys() & parts
    ]:
        table.warn(
            f"{listed(joined)} is read as one operation.{parted or ' Give each machine a row of its own.'}"
        )
    return operations


def _demand(table: Table, products: dict[str, Product]) -> dict[str, Exact] | None:
    """Where the routings give no demand, that of another sheet; failing that, a warning."""
    units, system = table.at.get("units"), table.system
    of_bill = units is not None and system.nested and not system.orders and not table.wishes.settles("units")
    if (units is not None and not of_bill) or "units" in table.wishes.unused:
        return None
    if demand := demand_beside(table.sheet, table.wishes, list(products)):
        return demand
    if units is not None:
        table.warn(
            f"The units are taken from {table.title(units)}, which is what one bill of materials makes, not the "
            "demand. Give that with --demand FILE"
        )
        return None

    numeric = (table.header[k] for k in table.unknown() if table.is_numeric(k))
    spare = [cell for cell in numeric if not NO_DEMAND.intersection(words(cell))]
    way = f", or with --columns units=HEADER if one of {listed(spare)} holds it" if spare else ""
    each = "order" if "order" in table.at else "product"
    table.warn(
        f"No column gives the demand, so each {each} counts as 1 unit. Give it with --demand FILE{way}."
    )
    return None
