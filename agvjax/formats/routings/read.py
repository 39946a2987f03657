"""Finds the routings in a sheet and reads them: one row a product, one row a step, or a from-to chart."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...model.errors import AgvjaxError, listed
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.plant_parts import Product
from ..column_options import (
    LIST_ROLES,
    ROLES,
    ColumnOptions,
    matching_columns,
    named_columns,
    no_such_column,
    refuse_values_as_header,
)
from ..matrices.closeness import Ratings, read_trips_or_closeness
from ..sheets.cells import looks_numeric, natural_key
from ..sheets.headers import header_key, words
from ..sheets.sheet import HEADER_ROWS, NoTable, Sheet
from .column_roles import assign_roles, is_one_routing
from .demand import demand_on_other_sheet
from .doubts import check_factors, machine_lists
from .frepple import with_machines
from .product_rows import ARROW, read_product_rows, route_separator, step_columns
from .step_rows import read_step_rows
from .table import RoutingTable

NOT_A_QUANTITY = re.compile("time|id|start|end|date|cost|rate|price|capacity|capacities|priority")
ROUTING_KINDS = ("product", "units", "route", "step", "name", "centre", "machine", "duration")


@dataclass(frozen=True)
class Routings:
    """What a table says of a plant. Operations are sorted, so that the order of rows never changes a result."""

    operations: list[str]
    products: dict[str, Product] = field(default_factory=dict)
    flows: np.ndarray | None = None  # Trips, (operations, operations), from a chart that has no products.
    copies: dict[str, int] = field(default_factory=dict)  # Of the operations with alternative machines.
    default_units: bool = False  # Whether no demand was given, so that the units are 1 or a bill's quantity.
    closeness: Ratings | None = None  # From a chart of A, E, I, O, U and X, which has no trips.


def read_routings(sheet: Sheet, options: ColumnOptions) -> Routings:
    sheet = with_machines(sheet)
    if options.of_a_list or (table := find_table(sheet, options)) is None:
        return _read_chart(sheet, options)
    try:
        return _read_table(table)
    except NoTable as error:  # What passed for a header may be the title of a chart.
        for said in (sheet.notes, sheet.guesses, sheet.facts):
            said.clear()
        try:
            return _read_chart(sheet, options)
        except NoTable:
            raise error from None


def _read_table(table: RoutingTable) -> Routings:
    assign_roles(table)
    if not table.rows:
        raise _refusal(table, f"There are no rows below the header in row {table.header.number}.")
    products, copies = read_step_rows(table) if "operation" in table.at else (read_product_rows(table), {})
    operations = _operations(table, products, copies)
    check_factors(table)
    table.record_columns()
    products = {name: products[name] for name in sorted(products, key=natural_key)}
    if table.options.demand or _states_units(table):
        return Routings(operations, products, copies=copies)
    if demand := demand_on_other_sheet(table.sheet, table.options, list(products)):
        return Routings(operations, with_demand(products, demand), copies=copies)
    if not table.options.assemblies:
        _warn_of_no_demand(table)
    return Routings(operations, products, copies=copies, default_units=True)


def with_demand(products: Mapping[str, Product], demand: Mapping[str, Exact]) -> dict[str, Product]:
    return {name: replace(product, units=demand[name]) for name, product in products.items()}


def _read_chart(sheet: Sheet, options: ColumnOptions) -> Routings:
    if options.of(ROLES):
        raise no_routings(sheet, options)
    try:
        names, flows = read_trips_or_closeness(sheet, options)
    except NoTable:
        raise no_routings(sheet, options) from None
    if isinstance(flows, dict):
        return Routings(sorted(names, key=natural_key), closeness=flows)
    order = sorted(range(len(names)), key=lambda k: natural_key(names[k]))
    return Routings([names[k] for k in order], flows=flows[np.ix_(order, order)])


def _refusal(table: RoutingTable, message: str) -> AgvjaxError:
    """Return the error to raise. Without standard headers it is `NoTable`: the sheet may hold something else."""
    return AgvjaxError(message) if table.standard else NoTable(message)


def _operations(table: RoutingTable, products: dict[str, Product], copies: dict[str, int]) -> list[str]:
    """Return the sorted operations of all routes, and check that the routes carry something."""
    assemblies = table.options.assemblies
    if not assemblies and not any(len(product.route) > 1 for product in products.values()):
        way = "Write a route as saw > mill > paint."
        if "operation" in table.at:
            way = (
                f"Does {table.title(table.at['product'])} name the products? "
                "Name another column with --columns product=HEADER"
            )
        raise _refusal(table, f"No route has two steps, so nothing is carried. {way}")
    visited = dict.fromkeys(step for product in products.values() for step in product.route)
    operations = sorted(distinct_names(visited, "The routing"), key=natural_key)
    parted = " Steps are parted by >." if "route" in table.at else ""
    if not assemblies and (idle := [name for name, product in products.items() if len(product.route) == 1]):
        table.warn(f"Nothing is carried for {listed(idle)}: the route has one step.{parted}")
    if joined := machine_lists([name for name in operations if name not in copies]):
        table.warn(
            f"{listed(joined)} is read as one operation.{parted or ' If it lists machines, give each a row of its own.'}"
        )
    return operations


def _states_units(table: RoutingTable) -> bool:
    """Whether the routings settle the demand. The quantity of a bill of materials does not."""
    of_bill = table.erp.nested and not table.erp.lists_orders
    return table.options.settles("units") or ("units" in table.at and not of_bill)


def _warn_of_no_demand(table: RoutingTable) -> None:
    if (units := table.at.get("units")) is not None:
        table.warn(
            f"The units are taken from {table.title(units)}, which is what one bill of materials makes, not the "
            "demand. Give that with --demand FILE"
        )
        return
    numeric = (table.header[k] for k in table.unknown() if table.is_numeric(k))
    spare = [cell for cell in numeric if not any(map(NOT_A_QUANTITY.fullmatch, words(cell)))]
    way = f", or with --columns units=HEADER if one of {listed(spare)} holds it" if spare else ""
    each = "order" if "order" in table.at else "product"
    table.warn(
        f"No column gives the demand, so each {each} counts as 1 unit. Give it with --demand FILE{way}."
    )


def find_table(sheet: Sheet, options: ColumnOptions) -> RoutingTable | None:
    """Return the table whose header has all that a routing needs: a standard one, else that with most known words."""
    tables = RoutingTable.candidates(sheet, options)
    named = options.of(ROLES)
    for table in sorted(
        tables, key=lambda table: (0, 0) if table.standard else (1, -len(table.named(*ROUTING_KINDS)))
    ):
        table.at.update(named_columns(table.header, named))
        products = "product" in table.at or table.named("product", "plan", "order") or is_one_routing(table)
        if len(table.at) == len(named) and products and _has_machines(table) and not _is_chart(table):
            refuse_values_as_header(table.header, named)
            return table
    return None


def _has_machines(table: RoutingTable) -> bool:
    """Whether some column may hold machines or routes. Routes may stand under a step's header, such as "Sequence"."""
    kinds = ["centre", "machine", "name", "route", "area"] + ["number"] * table.erp.machines_under_number
    if table.at.keys() & {"operation", "route", "machine"} or step_columns(table) or table.named(*kinds):
        return True
    columns = [table.values(column) for column in table.named("step")]
    return any(route_separator(cells) or any(ARROW.search(str(cell)) for cell in cells) for cells in columns)


def _is_chart(table: RoutingTable) -> bool:
    """Whether the header is that of a from-to chart or list, though it has a word for products."""
    if table.at or table.standard or not table.named("product", "plan", "order"):
        return False
    cells, side = table.header.cells, table.named("product", "plan", "order")[0]
    below = table.sheet.rows[table.top + 1 : table.top + 1 + HEADER_ROWS]
    labels = {row[side] for row in below if row.cells != cells} - {""}
    return len(labels & set(cells)) > 1 or {"from", "to"} <= set(map(header_key, cells))


def no_routings(sheet: Sheet, options: ColumnOptions) -> NoTable:
    """Return the error for a sheet without routings. It says what the row that is most like a header lacks."""
    tables = RoutingTable.candidates(sheet, options)
    named = options.of(ROLES + LIST_ROLES)

    def likeness(table: RoutingTable) -> tuple[int, int, int]:
        worded = sum(isinstance(c, str) and c != "" and not looks_numeric(c) for c in table.header.cells)
        wanted = sum(bool(matching_columns(table.header, text)) for text in named.values())
        return wanted, worded, len(table.named(*ROUTING_KINDS))

    if not tables:
        return NoTable("No routings were found: there are no cells.")
    table = max(tables, key=likeness)
    if len(found := named_columns(table.header, named)) < len(named):
        return no_such_column(named, found)
    lacking = {
        "product": not ("product" in named or table.named("product", "plan", "order")),
        "operation": not (named.keys() & {"operation", "route"} or _has_machines(table)),
    }
    roles = [role for role, lacks in lacking.items() if lacks] or list(lacking)
    across = roles == ["operation"] and 1 < sum(map(table.is_numeric, table.unknown())) == len(
        table.unknown()
    )
    return NoTable(
        "No shape fits this table, so no routings were found. A routing needs a column of products, and one of machines "
        f"or of routes. Add --columns {','.join(f'{role}=HEADER' for role in roles)}, and likewise step, units and "
        "duration. A from-to chart needs the same operations along the top and down the side, and a list of trips "
        "--columns from=HEADER,to=HEADER,trips=HEADER"
        + " (if each machine has a column, write the routes out, as in saw > mill)"
        * across
    )
