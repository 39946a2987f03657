"""What the user says of a table's columns, with `--columns` or a plant file's `columns`."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from ..model.errors import AgvjaxError, listed, quoted, suggestion
from ..model.names import folded
from .sheets.cells import looks_numeric
from .sheets.headers import clock_form, header_key, time_unit
from .sheets.sheet import NoTable, Row, column_index, column_letters

ROLES = (
    "product", "units", "route", "step", "operation", "machine", "duration", "time_unit", "base", "batch", "order",
    "version", "setup", "setup_unit", "lot", "basis", "cycle", "start",
)  # fmt: skip
UNIT_ROLES = {"duration": "time_unit", "setup": "setup_unit"}  # Each role of a time, and that of its unit.
LIST_ROLES = ("from", "to", "trips")
DEMAND_ROLES = ("demand_product", "demand_units", "demand_rows")
BOM_ROLES = (
    "parent", "component", "quantity", "total_quantity", "level", "bom_base", "bom_version", "phantom", "bom_top",
    "unrouted",
)  # fmt: skip
SIZE_ROLES = (
    "size_operation", "length", "depth", "size", "area", "max_aspect", "clearance", "copies", "size_unit",
)  # fmt: skip
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = {"dmy": True, "mdy": False}  # Whether the day comes first.
STARTS = ("rows", "columns")  # Where the trips of a square chart start.
CHOICES: dict[str, Collection[str]] = {"decimal": DECIMAL_MARKS, "dates": DATE_ORDERS, "starts": STARTS}
NONE = "none"


@dataclass(frozen=True)
class ColumnOptions:
    """The user's choices of columns and units, and what else a table's reader must know of the plant file."""

    named: Mapping[str, str] = field(default_factory=dict)  # A header or a column's letter, by role.
    unused: frozenset[str] = frozenset()  # The roles that get no column.
    unit: str = ""  # Of all times, such as "min" or "mm:ss".
    setup_unit: str = ""  # Of the set-up times, where it is another.
    decimal: str = ""  # The decimal mark.
    demand: bool = False  # Whether the units come from elsewhere.
    operations: frozenset[str] = frozenset()  # Those that a plant file lists.
    assemblies: bool = False  # Whether a bill of materials adds demand and trips to those of the routings.
    day_first: bool | None = None  # In a date such as 01/02/2031.
    starts: str = ""  # One of STARTS.

    def settles(self, role: str) -> bool:
        """Whether the user gave this role a column, or said that it has none."""
        return role in self.named or role in self.unused

    def of(self, roles: Collection[str]) -> dict[str, str]:
        """Return the headers that the user named for these roles."""
        return {role: text for role, text in self.named.items() if role in roles}

    @property
    def of_a_list(self) -> bool:
        """Whether the options are those of a from-to list."""
        return any(map(self.settles, LIST_ROLES))


def parse_columns(columns: object) -> dict[str, str]:
    """Return the header of each role, from a mapping or from "product=part_no,step=seq". A header may hold commas."""
    if isinstance(columns, str):
        parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", columns.strip(", "))]
        if not all(equals for _, equals, _ in parts):
            raise AgvjaxError(
                f"columns is {quoted(columns)}; write it as ROLE=HEADER, such as product=part_no,operation=work_centre."
            )
        columns = {role: header.strip().strip("\"'") for role, _, header in parts}
    if not isinstance(columns, Mapping) or not all(isinstance(text, str) for text in columns.values()):
        raise AgvjaxError('columns must give each role a header in quotes, as in { product = "part_no" }.')
    pairs = {str(role).strip().casefold(): header.strip() for role, header in columns.items()}
    if "unit" in pairs:
        pairs["time_unit"] = pairs.pop("unit")
    known = (*ROLES, *LIST_ROLES, *DEMAND_ROLES, *BOM_ROLES, *SIZE_ROLES, *CHOICES)
    for role in pairs.keys() - set(known):
        raise AgvjaxError(f"columns names the unknown role {quoted(role)}.{suggestion(role, known)}")
    return pairs


def column_options(
    pairs: Mapping[str, str], *, demand: bool, operations: frozenset[str], assemblies: bool = False
) -> ColumnOptions:
    unused = frozenset(role for role, text in pairs.items() if text.casefold() in ("", NONE))
    named = {role: text for role, text in pairs.items() if role not in unused}
    chosen = {role: named.pop(role, "").casefold() for role in CHOICES}
    for role, text in chosen.items():
        if text and text not in CHOICES[role]:
            raise AgvjaxError(f"columns gives {role}={text}; it must be {' or '.join(CHOICES[role])}.")
    unit, setup_unit = (
        named.pop(role) if time_unit(text := named.get(role, "")) or clock_form(text) else ""
        for role in UNIT_ROLES.values()
    )
    mark, day_first = DECIMAL_MARKS.get(chosen["decimal"], ""), DATE_ORDERS.get(chosen["dates"])
    options = ColumnOptions(
        named, unused, unit, setup_unit, mark, demand, operations, assemblies, day_first, chosen["starts"]
    )
    if options.of_a_list and (others := options.of(ROLES)):
        raise AgvjaxError(
            f"columns names {listed(others)} for routings, and from, to or trips for a from-to list. Give one kind."
        )
    return options


def matching_columns(header: Row, text: str) -> list[int]:
    """Return the columns whose header is `text`; failing that, regardless of case, then punctuation, then unit."""
    for form in (str, folded, lambda cell: re.sub(r"[\W_]", "", folded(cell)), header_key):
        if form(text) and (found := [k for k, c in enumerate(header.cells) if form(str(c)) == form(text)]):
            return found
    return []


def find_column(header: Row, role: str, text: str) -> int | None:
    """Return the column that the user means by `text`: a header, or else a column's letter. H:H is surely a letter."""
    if letter := re.fullmatch(r"([A-Z]{1,2}):\1", text):
        return column_index(letter[1]) if header[column_index(letter[1])] != "" else None
    found = matching_columns(header, text)
    if len(found) > 1:
        raise AgvjaxError(
            f"Row {header.number} has {quoted(text)} in the columns {listed(map(column_letters, found))}. "
            f"Name one by its letter, as in {option(header, **{role: found[0]})}"
        )
    if not found and re.fullmatch("[A-Z]{1,2}", text) and header[column_index(text)] != "":
        return column_index(text)
    return found[0] if found else None


def named_columns(header: Row, named: Mapping[str, str]) -> dict[str, int]:
    """Return the column of each role in `named`. A role whose header is not in this row is left out."""
    found = {role: find_column(header, role, text) for role, text in named.items()}
    return {role: column for role, column in found.items() if column is not None}


def no_such_column(named: Mapping[str, str], found: Collection[str]) -> NoTable:
    """Return the error for the first role in `named` that is not among those `found`."""
    missing = next(f"{role}={text}" for role, text in named.items() if role not in found)
    return NoTable(f"--columns gives {quoted(missing)}, but there is no such column.")


def refuse_values_as_header(header: Row, named: Mapping[str, str]) -> None:
    """Refuse a row in which a column's letter points at a number. Taken for the header, its values would be lost."""
    for role, column in named_columns(header, named).items():
        if looks_numeric(header[column]) and not matching_columns(header, named[role]):
            raise AgvjaxError(f"Row {header.number} holds values. Put a row of headers above it.")


def spelt(header: Row, column: int) -> str:
    """Return the text that surely names a column in `--columns`: its header, or else its letter."""
    text, letter = str(header[column]), column_letters(column)
    safe = re.fullmatch(r"[\w ./()\[\]#-]{1,60}", text) and matching_columns(header, text) == [column]
    if safe and not time_unit(text) and text.casefold() != NONE:
        return text
    return f"{letter}:{letter}" if time_unit(letter) or matching_columns(header, letter) else letter


def option(header: Row, **columns: int | str) -> str:
    """Return the `--columns` option that gives these roles these columns or texts, quoted for a shell."""
    pairs = ",".join(f"{role}={k if isinstance(k, str) else spelt(header, k)}" for role, k in columns.items())
    if re.search(r'[$`"\\!]', pairs):
        return f"--columns {shlex.quote(pairs)}"
    return f"--columns {pairs}" if re.fullmatch(r"[\w=,.:/-]+", pairs) else f'--columns "{pairs}"'
