"""How many units of each product to make, from a table of orders."""

import re
from collections.abc import Collection

from ...model.errors import AgvjaxError, listed, quoted, suggestion
from ...model.numbers import Exact, plain
from ..sheets.cells import cell_name
from ..sheets.column_options import Wishes, find, seen
from ..sheets.headers import heading, is_subtotal
from ..sheets.sheet import HEADER_ROWS, UNSPOKEN, NoTable, Sheet
from .data_rows import body, says
from .product_names import Products
from .table import Table
from .vocabulary import is_plain

CANCELLED = ("cancelled", "canceled", "cancel", "storniert", "abgebrochen")
NOT_DEMAND = re.compile("stock|inventory|bestand|lager|bom|component|stückliste", re.IGNORECASE)


def find_demand(sheet: Sheet, wishes: Wishes, products: Products) -> Table | None:
    """The first header with products and units. Of several columns of products, that which the routings know best."""
    for top in range(min(len(sheet.rows), HEADER_ROWS)):
        table = Table(sheet, top, Wishes(decimal=wishes.decimal))

        def columns(role: str, *kinds: str, table: Table = table) -> list[int]:
            if (text := wishes.named.get(f"demand_{role}")) is not None:
                return [k for k in [find(table.header, f"demand_{role}", text)] if k is not None]
            same = (
                find(table.header, role, wishes.named[role]) if len(wishes.named.get(role, "")) > 2 else None
            )
            return (
                table.named(*kinds)
                if same is None
                else [same, *(table.named(*kinds) if role == "product" else ())]
            )

        names, units = columns("product", "product", "plan", "number"), columns("units", "units")
        units = [k for k in units if table.is_numeric(k)] or units
        stepwise = (
            table.named("step") and table.named("centre", "name") and "demand_units" not in wishes.named
        )
        if (
            names
            and units
            and not stepwise
            and not any(
                "route" in heading(table.header[k]) and ">" in str(table.values(k))
                for k in table.named("route")
            )
        ):
            known = {k: sum(products.find(str(v)) is not None for v in set(table.values(k))) for k in names}
            table.at["product"] = max(names, key=known.__getitem__)
            rivals = [
                k
                for k in units[1:]
                if heading(table.header[k]) == heading(table.header[units[0]])
                or not is_plain("units", table.header[units[0]])
            ]
            if rivals := [k for k in rivals if table.values(k) != table.values(units[0])]:
                raise AgvjaxError(
                    f"{table.title(units[0])} and {table.title(rivals[0])} may each be the demand. Choose with "
                    f"{table.option(demand_units=units[0])} or {table.option(demand_units=rivals[0])}"
                )
            table.at["units"] = units[0]
            return table
    return None


def read_demand(sheet: Sheet, wishes: Wishes, names: Collection[str]) -> dict[str, Exact]:
    """The units of each of `names`, with repeated orders summed."""
    products = Products(names)
    if (table := find_demand(sheet, wishes, products)) is None:
        widest = sheet.widest(HEADER_ROWS)
        raise NoTable(
            f"No demand was found: a table of products and units, with no steps. {seen(widest) if widest else ''} "
            "Name the columns with --columns demand_product=HEADER,demand_units=HEADER"
        )
    product, units = table.at["product"], table.at["units"]
    # The products are proved by matching the routings', and the units by being the only numbers that could be.
    if not (
        is_plain("units", table.header[units]) or wishes.settles("demand_units") or wishes.settles("units")
    ):
        rivalled = any(map(table.is_numeric, table.unknown() + table.free("units")))
        sheet.guesses.append(f"{table.title(units)} as the units" if rivalled else UNSPOKEN)
    written, count = _orders(table, product, units, products)
    demand: dict[str, Exact] = dict.fromkeys(names, 0)
    unknown = [text for text in written if products.find(text) is None]
    if len(unknown) == len(written):
        raise AgvjaxError(
            f"No product in {table.title(product)} has a routing. It holds {listed(unknown, 3) or 'none'}, and the routings "
            f"{listed(names, 3)}. Name columns that match, with --columns product=HEADER,demand_product=HEADER"
        )
    ordered = set()
    for text, amount in written.items():
        if (name := products.find(text)) is not None:
            demand[name] += amount
            ordered.add(name)
    idle = [name for name in names if name not in ordered]
    if unknown:
        near = suggestion(unknown[0], idle[:2000])
        lost = plain(sum(written[text] for text in unknown))
        table.warn(
            f"There is no routing for {listed(unknown)}, so {lost:,} units are left out.{near if 'mean' in near else ''}"
        )
    if idle:
        table.warn(f"There is no demand for {listed(idle)}, so none is made.")
    table.state_columns()
    sheet.facts.append(
        ("Demand", f"{plain(sum(demand.values())):,} units of {len(ordered):,} products, from {count:,} rows")
    )
    return demand


def _orders(table: Table, product: int, units: int, products: Products) -> tuple[dict[str, Exact], int]:
    written: dict[str, Exact] = {}
    status, cancelled, blank, count = table.free("status"), [], [], 0
    # Odoo and ERPNext give an order's own fields, such as its number and status, only on its first line.
    firsts = [row for row in table.rows if any(row[k] != "" for k in status)]
    own = [k for k in table.unread() if k not in status and all(row[k] != "" for row in firsts)]
    dropped = False
    for row in body(table, [product]):
        if any(row[k] != "" for k in status) or all(row[k] != "" for k in own):
            dropped = says(row, status, CANCELLED)
        if is_subtotal(row[product]) and products.find(str(row[product])) is None:
            continue
        if dropped:
            cancelled.append(row)
        elif row[units] == "":
            blank.append(row)
        else:
            name = cell_name(row, product)
            written[name], count = written.get(name, 0) + table.numbers.read(row, units), count + 1
    table.warn_of_rows(cancelled, "the order is cancelled")
    table.warn_of_rows(blank, f"{table.title(units)} is blank")
    return written, count


def demand_beside(sheet: Sheet, wishes: Wishes, names: Collection[str]) -> dict[str, Exact] | None:
    """The demand on another sheet of the routings' workbook, if there is one."""
    products, found = Products(names), []
    for other in (other for other in sheet.others() if not NOT_DEMAND.search(other.title)):
        try:
            table = find_demand(other, wishes, products)
        except AgvjaxError as error:
            raise AgvjaxError(f"the demand in sheet {quoted(other.title)}: {error}") from None
        if (
            table
            and not table.named("component")
            and any(products.find(str(v)) for v in table.values(table.at["product"]))
        ):
            found.append(other)
    if len(found) > 1:
        raise AgvjaxError(
            f"The sheets {listed(other.title for other in found)} may each hold the demand. "
            f'Name one, as in --demand "{sheet.file}#{found[0].title}"'
        )
    if not found:
        return None
    other = found[0].afresh()
    try:
        demand = read_demand(other, wishes, names)
    except AgvjaxError as error:
        raise AgvjaxError(f"the demand in sheet {quoted(other.title)}: {error}") from None
    other.warn_of_hidden_rows()
    sheet.notes.extend(f"sheet {quoted(other.title)}: {note}" for note in other.notes)
    sheet.guesses.extend([f"the demand from the sheet {quoted(other.title)}", *other.guesses])
    sheet.facts.extend([("Sheet", f"{quoted(other.title)}, for the demand"), *other.facts])
    return demand
