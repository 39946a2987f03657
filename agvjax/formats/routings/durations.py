"""The seconds that a step takes for one unit, and for its set-up."""

import re
from fractions import Fraction

from ...model.errors import AgvjaxError, quoted
from ...model.numbers import Exact
from ...model.units import TIME, UNITS
from ..column_options import UNIT_ROLES
from ..sheets.cells import YES, ClockText, NumberWithUnit, has_answer, has_own_unit
from ..sheets.headers import (
    clock_form,
    is_measure,
    split_camel_case,
    stated_unit,
    time_unit,
    unknown_words,
)
from ..sheets.sheet import Row
from .data_rows import is_units_row
from .table import RoutingTable
from .vocabulary import RATE, unaccented

UNIT_NAMES = {unit.size: unit.name for unit in UNITS.values() if unit.dimension == TIME}
NO_SETUPS = "To read no set-ups, add --columns setup=none"
PER_COUNT = re.compile(r"(?:per|pro|je|/)[ _]*([1-9](?:\d{1,5}|\d{0,2}[.,]000))(?![\d.,])", re.IGNORECASE)
PER = "(?:(?:per|pro|je|par|por|/)[ _-]?)?"
ONCE_A_LOT = re.compile(
    rf"{PER}(lot|batch|order|job|run|load|los|charge|auftrag|lote)|fix(ed|e)?|once|constant"
)
EACH_UNIT = re.compile(
    rf"{PER}(pieces?|pcs?|units?|items?|parts?|each|ea|stuck|stk|unite|pieza|wafer)|variable?"
)
PER_LOT = re.compile(r"total|gesamt|(per|pro|je|/)[ _]*(lot|batch|order|job|los|auftrag)", re.IGNORECASE)


def given_unit(table: RoutingTable, role: str) -> str:
    """Return the unit that the user gave these times. `time_unit` serves the set-ups only where nothing else does."""
    return table.options.unit if role == "duration" else table.options.setup_unit


def unit_option(role: str = "duration") -> str:
    return f"--columns {UNIT_ROLES[role]}=min (or s, or h)"


def unit_below(table: RoutingTable, column: int) -> int | None:
    """Return the seconds in the unit that a second row of headers gives a column, or None."""
    first = table.rows[0] if table.rows else table.header
    return (
        (time_unit(str(first[column])) or stated_unit(first, column)) if is_units_row(table, first) else None
    )


def _lots_in_words(table: RoutingTable) -> str:
    if "lot" in table.at:
        return f"once for each {table.title(table.at['lot'])}"
    by_order = ("order" in table.at or table.erp.lists_orders) and not table.options.demand
    return "once an order" if by_order else "once for all of a product's units"


class DurationReader:
    """Reads one column of times. The unit comes from the cell, a column of units, the option, the header or the ERP."""

    def __init__(self, table: RoutingTable, column: int, role: str = "duration") -> None:
        self._table, self._column, self._unit_role = table, column, UNIT_ROLES[role]
        text, option, guesses = str(table.header[column]), given_unit(table, role), table.sheet.guesses
        if RATE.search(text):
            raise AgvjaxError(f"{table.title(column)} is a rate. Add a column with the time for one unit.")
        self._unit_column = table.at.get(self._unit_role)
        stated = time_unit(option) or (None if option else stated_unit(table.header, column))
        self._stated = stated or (unit_below(table, column) if role in table.at else None)
        if not (option or self._stated or clock_form(text)):
            option = table.options.unit
            self._stated = time_unit(option) if self._unit_column is None else None
        self._clock = clock_form(option) or clock_form(text) or table.erp.clock
        self._unit = (
            self._stated or (clock_form(option) and stated_unit(table.header, column)) or table.erp.unit or 1
        )
        per = PER_COUNT.search(text)
        self._per = int(re.sub(r"\D", "", per[1])) if per else 1
        bare = any(not has_own_unit(value) for value in table.values(column))
        how = UNIT_NAMES[self._unit] if bare else "as each cell shows"
        if self._unit_column is not None:
            how = f"in the unit of {table.title(self._unit_column)}"
        elif bare and not self._stated and (table.erp.unit or guesses or table.sheet.bare):
            guesses.append(f"times in {how}")
        count = f"{self._per:,} units" if per else "one unit"
        base = table.title(table.at["base"]) if "base" in table.at else count
        if bare and not option and self._unit_column is None:
            self._warn_of_unknown_words(text, how, role)
        if role == "setup":
            if re.search(r"(per|pro|je|/)[ _]*(piece|pc|unit|part|st[üu]ck|stk)", text, re.IGNORECASE):
                table.warn(
                    f"{table.title(column)} counts once a lot. If it falls for each unit, add it to the times."
                )
            table.sheet.facts.append(("Set-ups", f"{table.title(column)}: {how}, {_lots_in_words(table)}"))
            return
        shared = f" and each {table.title(table.at['cycle'])}" if "cycle" in table.at else ""
        table.sheet.facts.append(("Times", f"{table.title(column)}: {how}, for {base}{shared}"))
        if PER_LOT.search(text) and "base" not in table.at and not table.options.settles("base"):
            table.warn(
                f"{table.title(column)} is read as the time for one unit. If it is for several, name the column that "
                "says how many, with --columns base=HEADER"
            )

    def _warn_of_unknown_words(self, header: str, how: str, role: str) -> None:
        """Warn of a word that may be another unit: in brackets, or after the "duration" of a header with no unit."""
        tail = "" if self._stated or self._clock else split_camel_case(header).partition("duration")[2]
        if unknown := unknown_words(PER_COUNT.sub(" ", f"{header} ({tail})".replace("_", " "))):
            self._table.warn(
                f"{self._table.title(self._column)} is read in {how}, since {quoted(unknown[0])} is not understood. "
                f"To settle its unit, add {unit_option(role)}."
            )

    def read(self, row: Row, base: Exact = 1) -> Exact | None:
        """Return the seconds for one unit, or None for a blank. The cell's time is for `base` units."""
        value, unit = row[self._column], self._unit
        if value == "" or value == "-":
            return None
        if self._unit_column is not None and not has_own_unit(value):
            unit = self._unit_of(row, self._unit_column)
        elif (
            isinstance(value, NumberWithUnit)
            and self._stated
            and time_unit(value.unit) not in (None, self._stated)
        ):
            raise AgvjaxError(
                f"{row.place(self._column)} shows {value} {value.unit}, but the column is in "
                f"{UNIT_NAMES[self._stated]}. Make the two agree."
            )
        elif isinstance(value, ClockText) and self._stated == 1 and not self._clock:
            unit = 60  # So that 1:30 is refused as ambiguous, as it is under a header in minutes.
        seconds = self._table.numbers.seconds(row, self._column, unit, self._clock)
        return seconds if base == self._per == 1 else Fraction(seconds, base * self._per)

    def _unit_of(self, row: Row, column: int) -> int:
        text = str(row[column])
        unit = time_unit(text) if text else self._stated
        if unit is None and self._table.numbers.shared(row, self._column) == 0:
            return 1
        if unit is None:
            way = "Convert the time to" if is_measure(text.casefold()) else "It must be"
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(text) if text else 'blank'}. {way} s, min or h."
            )
        if self._stated not in (None, unit):
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(text)}, but the header is {self._table.title(self._column)}. If the "
                f"header is right, add --columns {self._unit_role}=none; if not, take the unit out of it."
            )
        return unit


class StepTimes:
    """Reads a row's time for one unit and its set-up, in seconds. A time that falls once a lot joins the set-up."""

    def __init__(self, table: RoutingTable) -> None:
        self._table, at = table, table.at
        self._durations, self._setups = (
            DurationReader(table, at[role], role) if role in at else None for role in UNIT_ROLES
        )
        self._columns = [
            at[role] for role in (*UNIT_ROLES, *UNIT_ROLES.values(), "cycle", "basis") if role in at
        ]
        self._known: dict[tuple, tuple[Exact | None, Exact | None]] = {}

    def read(self, row: Row, record: list[Row]) -> tuple[Exact | None, Exact | None]:
        """Return the time and the set-up, each None where blank. `record` has the rows of the same routing."""
        if not self._columns:
            return None, None
        base = self._base(row, record)
        if not self._table.sheet.delimiter:  # A workbook's equal values may differ in their formats.
            return self._times(row, base)
        key = (base, *[row[column] for column in self._columns])
        if key not in self._known:
            self._known[key] = self._times(row, base)
        return self._known[key]

    def _base(self, row: Row, record: list[Row]) -> Exact:
        table, column = self._table, self._table.at.get("base")
        if column is None or self._durations is None or row[table.at["duration"]] == "":
            return 1
        # A base that stands only on a record's first row holds for all its steps.
        source = record[0] if row[column] == "" and all(other[column] == "" for other in record[1:]) else row
        if table.erp.times_for_lot_size:
            return (source[column] != "" and table.numbers.shared(source, column)) or 1
        if (base := table.numbers.shared(source, column)) == 0 and self._durations.read(row):
            raise AgvjaxError(f"{source.place(column)} is 0, and a time must be for at least some units.")
        return base or 1

    def _times(self, row: Row, base: Exact) -> tuple[Exact | None, Exact | None]:
        table, cycle = self._table, self._table.at.get("cycle")
        try:
            setup = self._setups.read(row) if self._setups else None
        except AgvjaxError as error:
            raise AgvjaxError(f"{error} {NO_SETUPS}") from None
        if self._durations is None:
            return None, setup
        if (count := self._basis(row)) is None:
            return 0, (setup or 0) + (self._durations.read(row) or 0)
        if cycle is not None and row[cycle] != "":
            count *= table.numbers.shared(row, cycle) or 1
        return self._durations.read(row, base * count), setup

    def _basis(self, row: Row) -> Exact | None:
        """Return the units that the column of the basis gives a row's time, or None where that falls once a lot."""
        table, column = self._table, self._table.at.get("basis")
        if column is None or row[column] == "":
            return 1
        if column in table.named("fixed"):
            return None if has_answer(row, [column], YES) else 1
        text = unaccented(str(row[column]))
        if ONCE_A_LOT.fullmatch(text):
            if not table.options.settles("lot") and "lot" not in table.at:
                table.warn(
                    f"By {table.title(column)}, some times are {quoted(row[column])}. They count as set-ups, "
                    f"{_lots_in_words(table)}. Name a column of lot sizes with --columns lot=HEADER, or count them for "
                    "each unit with --columns basis=none"
                )
            return None
        if per := PER_COUNT.match(text):
            return int(re.sub(r"\D", "", per[1]))
        if not EACH_UNIT.fullmatch(text):
            table.warn(
                f"{table.title(column)} holds {quoted(row[column])}, which is not understood, so that time is read for one "
                'unit. Write "per piece", "per 100" or "per lot" there, or add --columns basis=none'
            )
        return 1
