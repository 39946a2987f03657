"""Where the header of a routing stands, and what to say where there is none."""

import re

from ...model.errors import AgvjaxError, quoted
from ..sheets.cells import looks_numeric
from ..sheets.column_options import LIST_ROLES, ROLES, Wishes, find, headed, seen
from ..sheets.headers import heading
from ..sheets.sheet import HEADER_ROWS, NoTable, Sheet
from .separators import ARROW, separator
from .table import Table

NUMBERED = re.compile(
    r"(?:op|operation|step|stage|process|station|machine|workcent(?:er|re)|wc|arbeitsgang|ag|schritt)(\d{1,3})"
)
TELLING = ("product", "units", "route", "step", "name", "centre", "machine", "duration")


def across(table: Table) -> list[int]:
    """The columns of a route that is written across its row, as "Op 1", "Op 2" and so on."""
    found = ((NUMBERED.fullmatch(heading(cell)), k) for k, cell in enumerate(table.header.cells))
    numbered = sorted((int(label[1]), k) for label, k in found if label)
    return [k for _, k in numbered] if len(dict(numbered)) == len(numbered) > 1 else []


def find_table(sheet: Sheet, wishes: Wishes) -> Table | None:
    """Of the rows that have all that a routing needs, the first in plain words, or else the most telling."""
    tables = [Table(sheet, top, wishes) for top in range(min(len(sheet.rows), HEADER_ROWS))]
    named = wishes.of(ROLES)
    for table in sorted(
        tables, key=lambda table: (0, 0) if table.plain else (1, -len(table.named(*TELLING)))
    ):
        found = {role: find(table.header, role, text) for role, text in named.items()}
        table.at.update({role: column for role, column in found.items() if column is not None})
        products = "product" in table.at or table.named("product", "plan", "order") or is_one_routing(table)
        places = bool(table.at.keys() & {"operation", "route", "machine"} or across(table))
        places = (
            places
            or bool(table.named("centre", "machine", "name", "route", "area"))
            or _unheaded_places(table)
        )
        if len(table.at) == len(named) and products and places and not _is_chart(table):
            for role in named:
                if not headed(table.header, named[role]) and looks_numeric(table.header[table.at[role]]):
                    raise AgvjaxError(
                        f"Row {table.header.number} holds values. Put a row of headers above it."
                    )
            return table
    return None


def is_one_routing(table: Table) -> bool:
    """An ERP system's page for one product lists its steps, and not the product."""
    steps = table.values(table.named("step")[0]) if table.system.name and table.named("step") else []
    return len(set(steps)) == len(steps) > 1


def _unheaded_places(table: Table) -> bool:
    """Business Central's machines stand under "No.", and routes may stand under "Sequence"."""
    if table.system.name == "Business Central" and table.named("number"):
        return True
    columns = [table.values(column) for column in table.named("step")]
    return any(separator(cells) or any(ARROW.search(str(cell)) for cell in cells) for cells in columns)


def _is_chart(table: Table) -> bool:
    if table.at or table.plain or not table.named("product", "plan", "order"):
        return False
    cells, side = table.header.cells, table.named("product", "plan", "order")[0]
    below = table.sheet.rows[table.top + 1 : table.top + 1 + HEADER_ROWS]
    labels = {row[side] for row in below if row.cells != cells} - {""}
    return len(labels & set(cells)) > 1 or {"from", "to"} <= set(map(heading, cells))


def no_routings(sheet: Sheet, wishes: Wishes) -> NoTable:
    """The refusal that shows the row which is most like a header."""
    tables = [Table(sheet, top, wishes) for top in range(min(len(sheet.rows), HEADER_ROWS))]
    named = wishes.of(ROLES + LIST_ROLES)

    def likeness(table: Table) -> tuple[int, int, int]:
        worded = sum(isinstance(c, str) and c != "" and not looks_numeric(c) for c in table.header.cells)
        wanted = sum(bool(headed(table.header, text)) for text in named.values())
        return wanted, worded, len(table.named(*TELLING))

    if not tables:
        return NoTable("No routings were found: there are no cells.")
    header = max(tables, key=likeness).header
    if missing := [f"{role}={text}" for role, text in named.items() if find(header, role, text) is None]:
        return NoTable(f"--columns gives {quoted(missing[0])}, but there is no such column. {seen(header)}")
    return NoTable(
        f"No routings were found. {seen(header)} A routing needs a column of products, and one of machines or of "
        "routes. Name them, as in --columns product=HEADER,operation=HEADER,step=HEADER,units=HEADER. "
        "A from-to chart needs the same operations along the top and down the side, and a list of trips "
        "--columns from=HEADER,to=HEADER,trips=HEADER"
    )
