"""Bills of materials as ERP systems export them: a row for each component, with its parent or its level."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import folded
from ...model.numbers import Exact
from ..column_options import ColumnOptions
from ..sheets.cells import DELETED, NO, YES, cell_name, has_answer
from ..sheets.headers import MAX_HEADER, is_total
from ..sheets.sheet import NoTable, Row, Sheet, rows_in_words
from ..side_tables import SideTable
from .bill_columns import NO_BILL, find_bill_table, is_nested
from .product_names import ProductMatcher
from .vocabulary import ID, QTY, unaccented

VERSION = f"alt(ernative)?(bom)?|stlal|(bom)?version(code)?|plant|werks?|bomusage|stlan|bom{ID}?"
BILL_FIELDS = "id|externalid|name|code|reference|(is)?(default|active)"  # They too tell nested bills apart.
# The headers that mark a phantom, and the values that do so there, beside the word itself.
PHANTOM_MARKS = {
    "(line)?((is)?phantom(item|bom|assembly|indicator)?|dumps)": YES,
    "(bom|line|item)?type|bomstructure|stucklistentyp": ("kit", "bausatz", "production bom"),
    "specialprocurement(type|key)?|sobsl": ("50",),
}
# Columns that would change what is needed, and what is done in their place.
NOT_APPLIED = {
    "(line)?(component)?scrap(percent(age)?|factor)?|ausch|ausschuss": "scrap is not added",
    f"fixed{QTY}|fmeng": "the quantity counts for each unit of the parent",
    "(lot|batch)(size)?|per|basis|yield": "the quantity counts for one unit of the parent",
    "endingdate|validto|(line)?applyonvariants": "the component always counts",
    "altitemgroup|alternativeitemgroup|alpgr": "each alternative counts in full",
}
WHOLE_SHARE = r"((0|1|100)([.,]0*)? ?%?)?"
UNIT_OF_MEASURE = (
    "(line)?(product|component|base)?(uom(id)?|unit|unitofmeasure(code)?|(mengen)?einheit|meins)"
)
PACKS = r"(dozen|doz|dz|dutzend|pair|paar|gross|hundred|thousand|box|pack|set)(e?s)?\b.*|\d{2,}.*"  # Of several pieces.
LEVEL = re.compile(r"(?:0[.,](?=[1-9])|[\s.…*+_>]*|l(?:evel)? ?)(\d{1,3})\.*", re.IGNORECASE)
OUTLINE = re.compile(r"[1-9]\d*(\.\d+)+")


@dataclass(frozen=True)
class Bills:
    """One unit of `parent` takes `needs[parent][component]` units. Parts with no routing and no bill are `bought`."""

    needs: dict[str, dict[str, Exact]]
    phantoms: frozenset[str]
    bought: tuple[str, ...]


@dataclass
class _Bill:
    """One listing of a parent's components. A table may hold several: versions, or repeats of a sub-assembly."""

    parent: str
    first: Row  # Where it starts. A nested export has the bill's own fields there.
    above: Row | None = None  # The parent's own row, in an indented list.
    lines: list[Row] = field(default_factory=list)


def read_bills(sheet: Sheet, options: ColumnOptions, routed: Collection[str]) -> Bills:
    """Return the bill that is in use for each parent. Parts that have a routing are named as in `routed`."""
    products = ProductMatcher(routed)
    table = find_bill_table(sheet, options, products)
    rows = [row for row in table.checked_rows() if not _is_total(table, row)]
    found = [bill for bill in _listings(table, rows, products) if bill.lines]
    if not found:
        raise NoTable(NO_BILL)
    reader = _BillReader(table, products, found)
    by_parent: dict[str, list[_Bill]] = {}
    for bill in found:
        by_parent.setdefault(reader.name(bill.parent), []).append(bill)
    chosen = {name: used for name, own in by_parent.items() if (used := reader.in_use(name, own))}
    needs = {name: reader.needs(bill) for name, bill in chosen.items()}
    phantoms = frozenset(reader.phantoms(chosen))
    reader.warn_of_doubts([row for bill in chosen.values() for row in bill.lines])
    table.record_columns()
    return Bills(needs, phantoms, tuple(reader.bought.values()))


def _is_total(table: SideTable, row: Row) -> bool:
    """Whether a row is a sum: it says so, and names nothing else."""
    names = [row[table.at[role]] for role in ("parent", "component", "level") if role in table.at]
    return any(map(is_total, row.cells[:1] + names)) and sum(name != "" for name in names) <= 1


def _listings(table: SideTable, rows: list[Row], products: ProductMatcher) -> list[_Bill]:
    """Return the table's bills, by its parents or by its levels."""
    parent, component = table.at.get("parent"), table.at["component"]
    if parent is not None and "level" not in table.at:
        return _by_parents(table, rows, products)
    rows = [row for row in rows if row[component] != ""]
    levels = _levels(table, rows)
    # Beside levels, a column of parents may name only the end product. It then stays the same as the level rises.
    deeper = (pair for pair, (a, b) in zip(pairwise(rows), pairwise(levels), strict=True) if 0 < a < b)
    if parent is None or any(row[parent] in ("", above[parent]) for above, row in deeper):
        return _by_levels(table, rows, levels, products) if rows else []
    return _by_parents(table, rows, products)


def _by_parents(table: SideTable, rows: list[Row], products: ProductMatcher) -> list[_Bill]:
    """Return the bills of a table whose rows name their parent, or leave it blank for the one above."""
    parent, component, indented = table.at["parent"], table.at["component"], "level" in table.at
    nested = not indented and any(row[parent] == "" != row[component] for row in rows)
    versions = [table.at["bom_version"]] if "bom_version" in table.at else []
    if not indented and not table.options.settles("bom_version"):
        versions = table.matching(VERSION + f"|{BILL_FIELDS}" * is_nested(table))
    found: list[_Bill] = []
    latest: dict[tuple, _Bill] = {}
    own_rows: dict[str, Row] = {}

    def part(cell: object) -> str:
        return products.find(str(cell)) or folded(str(cell))

    bill, top = None, rows[0][table.at["level"]] if indented and rows else None
    for row in rows:
        is_top = indented and row[table.at["level"]] == top and rows[0][parent] in ("", rows[0][component])
        if not is_top and (row[parent] != "" or (bill is None and row[component] != "")):
            above = own_rows.get(part(row[parent]))
            key = (part(row[parent]), above and above.number, *(row[k] for k in versions))
            # In a nested export, each row that names the parent starts a bill.
            if key not in latest or (nested and row[parent] != "" and is_nested(table)):
                latest[key] = _Bill(cell_name(row, parent), row, above)
                found.append(latest[key])
            bill = latest[key]
        if bill and not is_top and row[component] != "":
            bill.lines.append(row)
        if indented:
            own_rows[part(row[component])] = row
    if versions and len(found) > len({part(bill.parent) for bill in found}):
        table.at["bom_version"] = versions[0]
    return found


def _by_levels(table: SideTable, rows: list[Row], levels: list[int], products: ProductMatcher) -> list[_Bill]:
    """Return the bills of an indented list, where a row's parent is the last row above it of a lower level."""
    parent, least = table.at.get("parent"), min(levels)
    top = "" if parent is not None else _end_product(table, rows, levels, products)
    found: list[_Bill] = []
    path: list[_Bill] = []  # The bills from the top down to the row before.
    end: _Bill | None = None
    for row, level in zip(rows, levels, strict=True):
        if (depth := level - least) > len(path):
            raise AgvjaxError(
                f"{row.place(table.at['level'])} is level {level}, but no row of level {level - 1} leads to it. "
                "Keep each component below its parent, as it was exported."
            )
        name = top if parent is None or row[parent] == "" else cell_name(row, parent)
        if name and (end is None or end.parent != name):
            found.append(end := _Bill(name, row))
        own = _Bill(cell_name(row, table.at["component"]), row, row)
        if depth:
            path[depth - 1].lines.append(row)
        elif end and end.parent != own.parent:
            end.lines.append(row)
        path[depth:] = [own]
        found.append(own)
    return found


def _levels(table: SideTable, rows: list[Row]) -> list[int]:
    """Return each row's level, from 2, "..2" or the outline number 1.3. Excel turns SAP's ".1" into 0.1."""
    if (column := table.at.get("level")) is None:
        return [1] * len(rows)
    texts = [re.sub(r"(?<=\d)\.0$", "", str(row[column])) for row in rows]
    if any(map(OUTLINE.fullmatch, texts)):
        texts = [str(t.count(".") + 1) if re.fullmatch(r"[1-9][\d.]*", t) else t for t in texts]
    levels = []
    for row, text in zip(rows, texts, strict=True):
        if not (found := LEVEL.fullmatch(text)):
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(row[column])}, which is not a level such as 2 or ..2. "
                "If the column holds no levels, add --columns level=none"
            )
        levels.append(int(found[1]))
    return levels


def _end_product(table: SideTable, rows: list[Row], levels: list[int], products: ProductMatcher) -> str:
    """Return the parent of a list's top rows, which SAP names only in the title; "" where they are end products."""
    options, least = table.options, min(levels)
    if options.settles("bom_top") or not least:
        return options.named.get("bom_top", "")
    inside = {products.find(str(row[table.at["component"]])) for row in rows}
    titles = (str(cell) for row in table.sheet.rows[: table.top] for cell in row.cells if cell != "")
    words = (word for title in titles for word in (title, *re.findall(r"[^\s:;,]+", title[:MAX_HEADER])))
    if len(named := {name for word in words if (name := products.find(word))} - inside) == 1:
        table.sheet.guesses.append(f"{listed(named)}, from the title, as the end product")
        return named.pop()
    leaves = any(a == least == b for a, b in pairwise([*levels, least]))
    if leaves or "total_quantity" in table.at:
        raise AgvjaxError(
            f"No row names the product that the components from row {rows[0].number} on go into. "
            "Name it with --columns bom_top=NAME"
        )
    table.sheet.guesses.append(
        f"the rows of level {least} as end products (--columns bom_top=NAME names another)"
    )
    return ""


class _BillReader:
    """Reads the names, quantities and marks of a table's bills. Only the quantities of parts that count are read."""

    def __init__(self, table: SideTable, products: ProductMatcher, bills: list[_Bill]) -> None:
        self.table, self.products = table, products
        self.bought: dict[str, str] = {}
        self._unrouted = ProductMatcher(dict.fromkeys(b.parent for b in bills if not products.find(b.parent)))
        self._numbers = table.number_reader(("quantity", "total_quantity", "bom_base"))
        self._quantity = table.at.get("quantity", table.at.get("total_quantity", 0))
        self._totals = "total_quantity" in table.at and "level" in table.at
        self._several: list[str] = []
        self._lines = {row.number for bill in bills for row in bill.lines}
        base = table.at.get("bom_base")
        # An indented list gives a base quantity either on every line, or on the parent's own row.
        self._base_above = base is not None and any(row[base] == "" for b in bills for row in b.lines)
        self._deleted = table.matching("deletion(indicator|flag)|deleted|loekz")
        self._active, self._default = table.matching("(is)?active|aktiv"), table.matching("(is)?default")
        self._status = table.matching("(doc(ument)?)?status")
        self._names: dict[str, str] = {}

    def name(self, text: str) -> str:
        """Return a part's name as the routings or its own bill spell it; "" for a part that has neither."""
        if text not in self._names:
            self._names[text] = self.products.find(text) or self._unrouted.find(text) or ""
        return self._names[text]

    def _component(self, row: Row) -> str:
        return self.name(cell_name(row, self.table.at["component"]))

    def _is_off(self, row: Row) -> bool:
        ended = has_answer(row, self._status, ("cancelled", "canceled", "closed", "obsolete", "inactive"))
        return ended or has_answer(row, self._active, NO) or has_answer(row, self._deleted, DELETED)

    def in_use(self, name: str, bills: list[_Bill]) -> _Bill | None:
        """Return a parent's active bill that is marked as the default, or else its first."""
        whole = is_nested(self.table)
        for bill in bills:
            off = [row for row in bill.lines if self._is_off(row) or (whole and self._is_off(bill.first))]
            self.table.warn_of_rows(off, "not active")
            bill.lines = [row for row in bill.lines if row not in off] if off else bill.lines
        active = [bill for bill in bills if bill.lines]
        if not active:
            return None
        first, *others = [bill for bill in active if has_answer(bill.first, self._default, YES)] or active
        if other := next((bill for bill in others if self.needs(bill) != self.needs(first)), None):
            self.table.warn(
                f"There are several bills for {quoted(name)}. That from row {first.first.number} is read, and not "
                f"that from row {other.first.number}. If another is in use, delete the rows of the rest."
            )
        return first

    def needs(self, bill: _Bill) -> dict[str, Exact]:
        """Return the units of each component that is not bought in, for one unit of the parent."""
        needs: dict[str, Exact] = {}
        for row in bill.lines:
            if not (name := self._component(row)):
                text = cell_name(row, self.table.at["component"])
                self.bought.setdefault(folded(text), text)
            elif re.fullmatch(r"-[\d.,]+|[\d.,]+-", str(row[self._quantity])):
                self.table.warn_of_rows([row], "a negative quantity is a by-product")
            elif quantity := self._numbers.shared(row, self._quantity):
                if name in needs:
                    self.table.warn(
                        f"Row {row.number} lists {quoted(name)} again for {quoted(bill.parent)}; the quantities are added."
                    )
                base = self._base(bill, row)
                needs[name] = needs.get(name, 0) + (quantity if base == 1 else Fraction(quantity) / base)
        return needs

    def _base(self, bill: _Bill, line: Row) -> Exact:
        """Return how many units of the parent a line's quantity is for."""
        table, above = self.table, bill.above
        if above and self._totals:
            row, column = above, self._quantity
        elif "bom_base" in table.at and not self._totals:
            column = table.at["bom_base"]
            row = above if above and self._base_above else line if line[column] != "" else bill.first
        elif above and above.number not in self._lines and not table.options.settles("bom_base"):
            row, column = above, self._quantity  # An end product's own row.
        else:
            return 1
        if row[column] == "":
            return 1
        if not (base := self._numbers.shared(row, column)):
            if self._totals:  # The parent is not needed, so neither are its components.
                return 1
            raise AgvjaxError(f"{row.place(column)} is 0; a parent's quantity must be above zero.")
        if base != 1 and column == self._quantity and not self._totals:
            table.warn(
                f"The quantities below row {row.number} are taken to be for {row[column]} units of {quoted(bill.parent)}. "
                "If they are for one, add --columns bom_base=none"
            )
        return base

    def phantoms(self, bills: dict[str, _Bill]) -> Iterator[str]:
        """Yield the parts that are marked as phantoms, by their own bill or by a line that needs them."""
        table = self.table
        marks = {k: values for pattern, values in PHANTOM_MARKS.items() for k in table.matching(pattern)}
        if table.options.settles("phantom"):
            every = tuple(value for values in PHANTOM_MARKS.values() for value in values)
            marks = {table.at["phantom"]: every} if "phantom" in table.at else {}
        for column, values in marks.items():
            key = table.keys[column]
            of_bill = "level" not in table.at and ("bom" in key or is_nested(table)) and key[:4] != "line"
            for name, bill in bills.items():
                for row in [bill.first] if of_bill else bill.lines:
                    if has_answer(row, [column], ("phantom", *values)):
                        table.at.setdefault("phantom", column)
                        yield name if of_bill else self._component(row)

    def warn_of_doubts(self, lines: list[Row]) -> None:
        """Say what the table holds that could change the needs of parts which are made here."""
        table, made = self.table, [row for row in lines if self._component(row)]
        for pattern, instead in NOT_APPLIED.items():
            for k in table.matching(pattern):
                blank = "|[0.,%\\s]+|false|no|.*9999.*"
                if numbers := [r.number for r in made if not re.fullmatch(blank, str(r[k]).casefold())]:
                    table.warn(f"{rows_in_words(numbers)} read without {table.title(k)}: {instead}.")
        told = {k for pattern in NOT_APPLIED for k in table.matching(pattern)}
        for k in (k for k in table.unread() if "%" in str(table.header[k]) or k in table.named("factor")):
            numbers = [r.number for r in made if not re.fullmatch(WHOLE_SHARE, str(r[k]))]
            if numbers and k not in told:
                table.warn(
                    f"{rows_in_words(numbers)} read without {table.title(k)}: each quantity counts in full."
                )
        for k in table.matching(UNIT_OF_MEASURE):
            for row in [r for r in made if re.fullmatch(PACKS, unaccented(str(r[k])))][:1]:
                table.warn(
                    f"{row.place(k)} is {quoted(row[k])}, but quantities are not converted. "
                    "Give each in the unit that its component's routing is for."
                )
        if self._totals and not table.options.settles("total_quantity"):
            table.warn(
                f"{table.title(self._quantity)} is read as totals for the end product: for one unit, unless its own row "
                f"gives more. If each is for one parent, add {table.option(quantity=self._quantity)}"
            )
