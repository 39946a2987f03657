"""How many units of each product to make, from a table of orders."""

import re
from collections.abc import Collection

from ...model.errors import AgvjaxError, listed, located, quoted, suggestion
from ...model.names import folded
from ...model.numbers import Exact, plain
from ..column_options import DEMAND_ROLES, ColumnOptions, find_column, refuse_values_as_header, spelt
from ..sheets.cells import cell_name, has_answer, looks_numeric
from ..sheets.headers import YEAR, header_key, is_subtotal
from ..sheets.sheet import SILENT_GUESS, NoTable, Row, Sheet
from ..sheets.time_stamps import any_stamp
from .data_rows import data_rows
from .product_names import ProductMatcher, near_miss
from .table import RoutingTable
from .vocabulary import is_standard

ALL = "all"  # As a choice of rows, it says that their sum is meant.
CANCELLED = ("cancelled", "canceled", "cancel", "storniert", "abgebrochen")
NOT_DEMAND = re.compile(
    "stock|inventory|bestand|lager|bom|component|stückliste|operation ?material|buffer|supplier|purchase",
    re.IGNORECASE,
)


def find_demand(sheet: Sheet, options: ColumnOptions, products: ProductMatcher) -> RoutingTable | None:
    """Return the first table with products and units but no steps. Its product column matches the most routings."""
    for table in RoutingTable.candidates(
        sheet, ColumnOptions(options.of(DEMAND_ROLES), decimal=options.decimal)
    ):
        names = _columns(table, options, "product", "product", "plan", "number")
        units = _columns(table, options, "units", "units")
        units = [k for k in units if table.is_numeric(k)] or units
        header = table.header
        steps = table.named("step") and table.named("centre", "name") and "demand_units" not in options.named
        routes = any(
            "route" in header_key(header[k]) and ">" in str(table.values(k)) for k in table.named("route")
        )
        if not names or not units or steps or routes:
            continue
        known = {k: sum(products.find(str(v)) is not None for v in set(table.values(k))) for k in names}
        best = units[0]
        if is_standard("units", header[best]):
            units = [k for k in units if header_key(header[k]) == header_key(header[best])]
        table.refuse_rivals("demand_units", units, "be the demand")
        table.at.update(product=max(names, key=known.__getitem__), units=best)
        if products.find(str(header[table.at["product"]])):  # Above other rows, a number may be a year.
            refuse_values_as_header(header, options.of(["demand_units"]))
        return table
    return None


def _columns(table: RoutingTable, options: ColumnOptions, role: str, *kinds: str) -> list[int]:
    """Return the columns that may have a role. The header that the user named for the routings comes first."""
    if (text := options.named.get(f"demand_{role}")) is not None:
        return [k for k in [find_column(table.header, f"demand_{role}", text)] if k is not None]
    text = options.named.get(role, "")
    same = (
        find_column(table.header, role, text) if len(text) > 2 else None
    )  # A column's letter does not carry over.
    if same is None:
        return table.named(*kinds)
    return [same, *table.named(*kinds)] if role == "product" else [same]


def read_demand(sheet: Sheet, options: ColumnOptions, names: Collection[str]) -> dict[str, Exact]:
    """Return the units of each of `names`, with repeated orders summed."""
    products = ProductMatcher(names)
    if (table := find_demand(sheet, options, products)) is None:
        raise NoTable(
            "No demand was found: a table of products and units, with no steps. "
            "Name the columns with --columns demand_product=HEADER,demand_units=HEADER"
        )
    product, units = table.at["product"], table.at["units"]
    # The product column is no guess, as it matches the routings. The units are one only beside other numbers.
    if not (
        is_standard("units", table.header[units])
        or options.settles("demand_units")
        or options.settles("units")
    ):
        rivalled = any(map(table.is_numeric, table.unknown() + table.unassigned("units")))
        sheet.guesses.append(f"{table.title(units)} as the units" if rivalled else SILENT_GUESS)
    written, count = _sum_orders(table, product, units, products)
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
        lost = plain(sum(written[text] for text in unknown))
        table.warn(
            f"There is no routing for {listed(unknown)}, so {lost:,} units are left out.{near_miss(unknown[0], idle)}"
        )
    if idle and not options.assemblies:
        table.warn(f"There is no demand for {listed(idle)}, so none is made.")
    table.record_columns()
    made = f"{len(ordered):,} product{'s' * (len(ordered) != 1)}"
    sheet.facts.append(
        ("Demand", f"{plain(sum(demand.values())):,} units of {made}, from {count:,} row{'s' * (count != 1)}")
    )
    return demand


def _sum_orders(
    table: RoutingTable, product: int, units: int, products: ProductMatcher
) -> tuple[dict[str, Exact], int]:
    """Return the units by product, as the table spells it, and the count of rows that were summed."""
    written: dict[str, Exact] = {}
    status, cancelled, blank, rows = table.unassigned("status"), [], [], []
    # Odoo and ERPNext give an order's own fields, such as its number and status, only on its first line.
    firsts = [row for row in table.rows if any(row[k] != "" for k in status)] if status else []
    own = [k for k in table.unread() if k not in status and all(row[k] != "" for row in firsts)]
    dropped = False
    for row in data_rows(table, [product]):
        if status and (any(row[k] != "" for k in status) or all(row[k] != "" for k in own)):
            dropped = has_answer(row, status, CANCELLED)
        if is_subtotal(row[product]) and products.find(str(row[product])) is None:
            continue
        if dropped:
            cancelled.append(row)
        elif row[units] == "":
            blank.append(row)
        else:
            rows.append(row)
    rows = _chosen_rows(table, rows)
    for row in rows:
        name = str(row[product]) if row[product] in written else cell_name(row, product)
        written[name] = written.get(name, 0) + table.numbers.read(row, units)
    if len(written) < len(rows) and ALL not in table.options.named.get("demand_rows", "").split(";"):
        _warn_of_split(table, rows)
    table.warn_of_rows(cancelled, "the order is cancelled")
    table.warn_of_rows(blank, f"{table.title(units)} is blank")
    return written, len(rows)


def _label(cell: object) -> str:
    return str(cell).removesuffix(" 00:00:00").removesuffix(".0")


def _chosen_rows(table: RoutingTable, rows: list[Row]) -> list[Row]:
    """Return the rows that `demand_rows=Year:2032;Plant:A` chooses. A blank cell repeats the one above."""
    for choice in (c for c in table.options.named.get("demand_rows", "").split(";") if c not in ("", ALL)):
        letter = re.match(r"([A-Z]{1,2}):\1(?=:)", choice)
        header = letter[0] if letter else choice.partition(":")[0]
        column, wanted = find_column(table.header, "demand_rows", header.strip()), choice[len(header) + 1 :]
        if column is None or not wanted:
            raise AgvjaxError(
                f"--columns gives demand_rows={choice}. Write a header and one of its values, as in Year:2032."
            )
        last = ""
        labels = {row.number: (last := _label(row[column]) or last) for row in table.rows}
        found = dict.fromkeys(labels[row.number] for row in rows)
        matching = {label for label in found if folded(label) == folded(_label(wanted.strip()))}
        if not matching:
            raise AgvjaxError(
                f"No row has {quoted(wanted)} in {table.title(column)}.{suggestion(wanted, found)}"
            )
        rows = [row for row in rows if labels[row.number] in matching]
        table.sheet.facts.append(("Rows", f"those with {quoted(wanted)} in {table.title(column)}"))
    return rows


def _warn_of_split(table: RoutingTable, rows: list[Row]) -> None:
    """Warn where the sum runs over years, scenarios or the like: by a header, or as each value lists the products anew."""
    product, count = table.at["product"], len({row[table.at["product"]] for row in rows})
    for column in (
        k for k in table.unread() if k not in table.named("order", "customer", "units", "product")
    ):
        cells = [cell for cell in dict.fromkeys(row[column] for row in rows) if cell != ""]
        pairs = len({(row[product], row[column]) for row in rows}) if len(cells) > 1 else 0
        if pairs <= count:
            continue
        worded = not any(looks_numeric(cell) or any_stamp(cell) for cell in cells[:20])
        grid = pairs == len(rows) >= 0.75 * count * len(cells) and (count > 1 or worded)
        if (
            grid
            or column in table.named("scenario", "version", "status")
            or all(YEAR.fullmatch(str(c)) for c in cells)
        ):
            labels, before = list(map(_label, cells)), table.options.named.get("demand_rows", "")
            before += ";" * bool(before)
            choice = f"{before}{spelt(table.header, column)}:{labels[0]}"
            table.warn(
                f"The demand is the sum over {listed(labels, 4)} in {table.title(column)}. To plan for one of them, add "
                f"{table.option(demand_rows=choice)}; if the sum is meant, {table.option(demand_rows=before + ALL)}"
            )
            return


def demand_on_other_sheet(
    sheet: Sheet, options: ColumnOptions, names: Collection[str]
) -> dict[str, Exact] | None:
    """Return the demand on another sheet of the routings' workbook, or None if there is none."""
    products, found = ProductMatcher(names), []
    for other in (other for other in sheet.others() if not NOT_DEMAND.search(other.title)):
        with located(f"the demand in sheet {quoted(other.title)}"), other.shown_if_refused():
            table = find_demand(other, options, products)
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
    with located(f"the demand in sheet {quoted(other.title)}"), other.shown_if_refused():
        demand = read_demand(other, options, names)
    other.warn_of_hidden_rows()
    sheet.notes.extend(f"sheet {quoted(other.title)}: {note}" for note in other.notes)
    sheet.guesses.extend([f"the demand from the sheet {quoted(other.title)}", *other.guesses])
    sheet.facts.extend([("Sheet", f"{quoted(other.title)}, for the demand"), *other.facts])
    return demand
