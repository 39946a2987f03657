"""Tables of machine sizes: each operation's length and depth or its area, and perhaps its copies and clearance."""

import math
import re
import unicodedata
from collections.abc import Collection
from fractions import Fraction

from ..model.errors import AgvjaxError, listed, quoted
from ..model.names import folded
from ..model.numbers import Exact, exact, plain, whole
from ..model.units import AREA, LENGTH, UNITS, Unit, find_unit
from .column_options import SIZE_ROLES, ColumnOptions
from .routings.product_names import near_miss
from .routings.vocabulary import QTY, unaccented
from .sheets.cells import NumberReader, NumberWithUnit, cell_name, looks_numeric
from .sheets.headers import MAX_HEADER, header_key, is_total, split_camel_case
from .sheets.sheet import NoTable, Row, Sheet
from .side_tables import SideTable

OF = "(machine|overall|footprint|floor|required|total|min(imum)?)?"
WIDTH = f"{OF}width|breite|w|b"
PATTERNS = {
    "length": (f"{OF}length|la?e?nge|len|l",),
    "depth": (f"{OF}depth|tiefe|d|t",),
    "size": (f"{OF}(size|dimensions?|footprint)|abmessungen",),
    "area": (f"{OF}(area|space|footprint|size)(required|needed)?|(grund|stell)?flache|platzbedarf",),
    "clearance": (
        "(safety|service|maintenance)?(clearance|margin)(eachside|allround)?|(sicherheits)?abstand",
    ),
    "max_aspect": ("max(imum)?aspect(ratio)?",),
    "copies": ("copies", f"count|{QTY}|anzahl|(no|number)ofmachines|machines"),
    "size_unit": ("(length|size)?(units?|uom)|einheit",),
}
NEAR_MISS = (
    ".*(clearance|margin|gap|spacing|abstand|allowance|count|copies|qty|quantity|stuck).*|number(of.*)?"
)
AXES = re.compile(r"\b[lwbdth]( ?[x×*] ?[lwbdth]){1,2}\b", re.IGNORECASE)  # As in "L x W x H".
MEASURES = ("length", "depth", "size", "area", "clearance")
# A number and its unit, of which a cell may hold several: "4 500 mm", "12 m2" or "3 ft 6 in".
TERM = re.compile(r"(-?[\d.,](?:[\d.,]|[ '’](?=\d{3}))*) ?((?:[^\d,.][^\d,]*?(?:2(?![\d.,]))?)?)\s*(?=$|\d)")
FEET = str.maketrans({"′": "ft", "″": "in"})
LONGEST_UNSTATED = 200  # Metres. A longer machine with no unit is surely in millimetres or centimetres.
NO_SIZES = (
    "No sizes were found. They need a column of operations, and a length and a depth or else an area. Name them, as "
    "in --columns size_operation=HEADER,length=HEADER,depth=HEADER"
)


def read_sizes(sheet: Sheet, options: ColumnOptions, operations: Collection[str]) -> dict[str, dict]:
    """Return the keys of `Operation` that the table gives each operation, in metres and with the clearance added."""
    known = {folded(name): name for name in operations}
    table = _find_table(sheet, options, known)
    column, rows = table.at["size_operation"], table.checked_rows()
    # A first row with no name or no number may hold the columns' units.
    below = rows[0] if rows[0][column] == "" or not re.search(r"(?<![a-z^])\d", str(rows[0].cells)) else None
    measures = _Measures(table, below)
    found: dict[str, dict] = {}
    unknown = []
    for row in rows:
        if row[column] == "":
            table.warn_of_rows(
                [] if row is below or any(map(is_total, row.cells)) else [row], "no operation is named"
            )
        elif (name := known.get(folded(text := cell_name(row, column)))) is None:
            unknown += [] if is_total(text) or row is below else [text]
        elif name not in found:
            found[name] = measures.keys(row)
        elif found[name] != measures.keys(row):
            raise AgvjaxError(
                f"Row {row.number} gives {quoted(name)} a second size. All its copies have one: keep one row."
            )
        else:
            table.warn(
                f'Row {row.number} repeats {quoted(name)}, and adds no machine. Give their number under "copies".'
            )
    if unknown:
        near = near_miss(unknown[0], [name for name in operations if name not in found])
        table.warn(f"No operation is named {listed(unknown)}, so such rows are passed over.{near}")
    table.record_columns()
    sized = [name for name, keys in found.items() if keys.keys() & {"size", "area"}]
    sheet.facts.extend(measures.facts.items())
    sheet.facts.append(("Sizes", f"for {len(sized):,} of {len(operations):,} operations"))
    return found


def _split_header(header: str) -> tuple[str, str]:
    """Return a header's name and what may be its unit: the text in brackets, or its last words if they are one."""
    header = unicodedata.normalize("NFKC", header[:MAX_HEADER])
    header = AXES.sub("size" if AXES.match(header) else "", header)
    if found := re.fullmatch(r"(.*?)[(\[](?:in )?(.*?)[)\]].*", header, re.DOTALL):
        return found[1], found[2].strip(" ,;")
    text = split_camel_case(header)
    if find_unit(text, AREA):
        return "area", text
    for gap in re.finditer(r"[\s_,/]+(in\s+)?", text):
        if find_unit(unit := text[gap.end() :].replace("_", " "), LENGTH, AREA):
            return text[: gap.start()], unit
    return text, ""


def _key(header: str) -> str:
    return header_key(unaccented(_split_header(header)[0]))


def _find_table(sheet: Sheet, options: ColumnOptions, known: Collection[str]) -> SideTable:
    is_unit = find_unit(options.named.get("size_unit", ""), LENGTH, AREA)
    roles = [role for role in SIZE_ROLES if role != "size_unit" or not is_unit]
    for table in SideTable.headed(sheet, options, roles, _key):
        _correct_keys(table)
        table.take(PATTERNS)
        at, widths = table.at, table.matching(WIDTH)
        if widths and {"length", "depth"} <= at.keys() and not options.of(("length", "depth")):
            raise AgvjaxError(
                "There is a length, a width and a depth, and a machine covers only two. Name the one across the lane, "
                f"with {table.option(depth=widths[0])} or {table.option(depth=at['depth'])}"
            )
        table.take({"depth": (WIDTH,), "length": (WIDTH,)})
        if table.rows and ({"length", "depth"} <= at.keys() or at.keys() & {"size", "area"}):
            if "size_operation" not in at:
                at["size_operation"] = _operation_column(table, known)
            for k in table.matching(NEAR_MISS):
                if table.is_numeric(k) and not (options.settles("clearance") or options.settles("copies")):
                    sheet.guesses.append(f"that {table.title(k)} is neither the clearance nor the copies")
            return table
    raise NoTable(NO_SIZES)


def _correct_keys(table: SideTable) -> None:
    """Judge headers by their cells: an "Area" may be a department, "Units" a count, and a "Size" one number or two."""
    for k in table.matching(".+"):
        values = [str(value) for value in table.values(k)]
        measured = any(value[0] in "0123456789.,-" for value in values)
        if re.fullmatch(PATTERNS["size_unit"][0], table.keys[k]):
            table.keys[k] = "number" if values and table.is_numeric(k) else table.keys[k]
        elif values and not measured:
            table.keys[k] = ""
        elif re.fullmatch(PATTERNS["size"][0], table.keys[k]):
            table.keys[k] = "size" if any(re.search("[xX×*]", value) for value in values) else "area"


def _operation_column(table: SideTable, known: Collection[str]) -> int:
    """Return the column that names the most operations, whatever its header."""
    free = [k for k in range(len(table.keys)) if k not in table.at.values()]
    counts = {k: len({folded(str(value)) for value in table.values(k)} & set(known)) for k in free}
    if not any(counts.values()):
        raise AgvjaxError(
            f"No column below row {table.header.number} names an operation, such as {listed(known, 3)}."
        )
    best = [k for k in free if counts[k] == max(counts.values())]
    table.refuse_rivals("size_operation", best, "name the operations")
    return best[0]


class _Measures:
    """Reads lengths and areas. A unit comes from the cell, the row, the header, the user or else the title."""

    def __init__(self, table: SideTable, below: Row | None) -> None:
        self.table, self._below = table, below
        self.facts: dict[str, str] = {}
        self._columns = {role: table.at[role] for role in MEASURES if role in table.at}
        cells = (str(row[k]) for row in table.rows for k in self._columns.values())
        amounts = (amount for cell in cells for amount in re.findall(r"[\d.,]*\d", cell[:MAX_HEADER]))
        self._numbers = NumberReader(table.sheet, amounts, mark=table.options.decimal)
        self._units: dict[str, Unit] = {}

    def keys(self, row: Row) -> dict:
        """Return what one row says of its operation."""
        at = self.table.at
        given = {role for role, k in at.items() if row[k] not in ("", "-")}
        keys: dict = {}
        margin = 2 * self._read(row, "clearance")[0] if "clearance" in given else 0
        if margin:
            self.table.sheet.guesses.append(
                f"{self.table.title(at['clearance'])} as kept free on each of the four sides"
            )
        if {"length", "depth"} <= given or "size" in given:
            roles = ["length", "depth"] if {"length", "depth"} <= given else ["size"]
            keys["size"] = [side + margin for role in roles for side in self._read(row, role)]
        elif "area" in given:
            (area,) = self._read(row, "area")
            # An area has no shape yet, so its clearance is that of a square, to the centimetre.
            keys["area"] = area + margin * (Fraction(math.ceil(200 * math.sqrt(area)), 100) + margin)
        elif given & {"length", "depth"}:
            raise AgvjaxError(
                f"Row {row.number} has only one side of a machine. Give its length and its depth."
            )
        for role, check in (("copies", whole), ("max_aspect", exact)):
            if role in given and (role == "copies" or "area" in keys):
                keys[role] = check(self._numbers.shared(row, at[role]), row.place(at[role]))
        return keys

    def _read(self, row: Row, role: str) -> list[Exact]:
        """Return a cell's metres or square metres: two sides for a size such as 4.5 x 3 m, and else one value."""
        column, dimension = self._columns[role], AREA if role == "area" else LENGTH
        value, place = row[column], row.place(column)
        if isinstance(value, NumberWithUnit) and role != "area":
            sides: list[list[tuple]] = [[(value, value.unit)]]
        elif isinstance(value, str) and not looks_numeric(value):
            text = re.sub(r"['’](?!\d{3})\s*-?", "ft ", value[:MAX_HEADER]).translate(FEET)
            parts = re.split(r"\s*[xX×*]\s*", text) if role == "size" else [text]
            sides = [
                [(value, "")] if TERM.sub("", part) or not part else TERM.findall(part) for part in parts
            ]
        else:
            sides = [[(value, "")]]
        if role == "size" and len(sides) < 2:
            raise AgvjaxError(f"{place} is {quoted(value)}; write a size as in 4.5 x 3 m.")
        found = []
        for terms in sides:
            total: Exact = 0
            for amount, spelling in terms:
                number = self._numbers.shared(Row(row.number, [""] * column + [amount]), column)
                if spelling := spelling or (sides[-1][0][1] if len(terms) == 1 else "?"):
                    unit = find_unit(spelling, dimension)
                else:
                    unit = self._unit(row, role, number)
                if unit is None:
                    raise AgvjaxError(
                        f"{place} is {quoted(value)}, whose unit is not one of {dimension}. {_advice(role)}"
                    )
                total += number * unit.size
            found.append(exact(total, place, positive=role != "clearance"))
        return self._without_height(found, column) if len(found) > 2 else found

    def _without_height(self, sides: list[Exact], column: int) -> list[Exact]:
        """Return the two of three sides that lie on the floor. The height is last, unless the header says H x W x D."""
        axes = AXES.search(str(self.table.header[column]))
        order = re.sub("[^lwbdth]", "", axes[0].casefold()) if axes else ""
        height = order.index("h") if "h" in order else 2
        return [side for k, side in enumerate(sides) if k != height][:2]

    def _unit(self, row: Row, role: str, number: Exact) -> Unit:
        """Return the unit of a bare number."""
        own = self.table.at.get("size_unit")
        if own is not None and row[own] != "" and not self._stated(role):
            if unit := _unit_for(role, str(row[own])):
                return unit
            raise AgvjaxError(
                f"{row.place(own)} is {quoted(row[own])}, which is no unit for the {role}. {_advice(role)}"
            )
        if role not in self._units:
            self._units[role] = self._stated(role) or self._unstated(role)
            self.facts[role.capitalize()] = f"in {self._units[role].name}"
        unit = self._units[role]
        guessed = not self._stated(role) and not self._given(role)
        if guessed and unit.name == "metres" and number > LONGEST_UNSTATED:
            raise AgvjaxError(
                f"{row.place(self._columns[role])} is {plain(number):,} with no unit, which is too long for metres. "
                "Name the unit, as in --columns size_unit=mm"
            )
        return unit

    def _header_unit(self, role: str) -> str:
        column = self._columns[role]
        below = str(self._below[column]).strip("()[]-") if self._below else ""
        return _split_header(str(self.table.header[column]))[1] or ("" if below[:1].isdigit() else below)

    def _stated(self, role: str) -> Unit | None:
        return find_unit(self._header_unit(role), AREA if role == "area" else LENGTH)

    def _given(self, role: str) -> Unit | None:
        return _unit_for(role, self.table.options.named.get("size_unit", ""))

    def _unstated(self, role: str) -> Unit:
        """Return the unit of a column whose header has none: the user's, or else a guess that is warned of."""
        table, title = self.table, self.table.title(self._columns[role])
        if unit := self._given(role):
            return unit
        if self._header_unit(role):
            raise AgvjaxError(
                f"{title} has {quoted(self._header_unit(role))}, which is no unit for the {role}. "
                "Name the unit, as in --columns size_unit=m"
            )
        titles = " ".join(str(cell) for row in table.sheet.rows[: table.top] for cell in row.cells)
        hints = [*map(self._header_unit, self._columns), *re.findall(r"(?:\bin |[(\[])([^\W\d]+)", titles)]
        units = (
            {unit.name: unit for hint in hints if (unit := _unit_for(role, hint))} if role != "area" else {}
        )
        unit = units.popitem()[1] if len(units) == 1 else _unit_for(role, "m") or UNITS["metres"]
        table.sheet.guesses.append(f"{title} in {unit.name} (--columns size_unit=ft names another unit)")
        return unit


def _unit_for(role: str, spelling: str) -> Unit | None:
    """Return the unit that `spelling` gives a column. For an area, a unit of length stands for its square."""
    if role != "area":
        return find_unit(spelling, LENGTH)
    return find_unit(spelling, AREA) or find_unit(f"{spelling}²", AREA)


def _advice(role: str) -> str:
    return "Use m² or sq ft." if role == "area" else "Use mm, cm, m, in or ft."
