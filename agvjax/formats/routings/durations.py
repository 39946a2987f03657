"""The seconds that a step takes for one unit."""

import re
from fractions import Fraction

from ...model.errors import AgvjaxError, quoted
from ...model.numbers import Exact
from ...model.units import TIME, UNITS
from ..sheets.cells import has_own_unit
from ..sheets.headers import clock_form, is_measure, stated_unit, time_unit
from ..sheets.number_formats import Clock, Timed
from ..sheets.sheet import Row
from .table import Table
from .times import unit_below
from .vocabulary import RATE

UNIT_NAMES = {unit.size: unit.name for unit in UNITS.values() if unit.dimension == TIME}
PER_COUNT = re.compile(r"(?:per|pro|je|/)[ _]*([1-9](?:\d{1,5}|\d{0,2}[.,]000))(?![\d.,])", re.IGNORECASE)
PER_LOT = re.compile(r"total|gesamt|(per|pro|je|/)[ _]*(lot|batch|order|job|los|auftrag)", re.IGNORECASE)


class Durations:
    """Reads the seconds that one unit takes, from one column."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        text, wish, guesses = str(table.header[column]), table.wishes.unit, table.sheet.guesses
        if RATE.search(text):
            raise AgvjaxError(f"{table.title(column)} is a rate. Add a column with the time for one unit.")
        self._units = table.at.get("time_unit")
        stated = time_unit(wish) or (None if wish else stated_unit(table.header, column))
        self._stated = stated or (unit_below(table) if "duration" in table.at else None)
        self._clock = clock_form(wish) or clock_form(text) or ("m:ss" if table.system.name == "Odoo" else "")
        self._unit = (
            self._stated or (clock_form(wish) and stated_unit(table.header, column)) or table.system.unit or 1
        )
        per = PER_COUNT.search(text)
        self._per = int(re.sub(r"\D", "", per[1])) if per else 1
        bare = any(not has_own_unit(value) for value in table.values(column))
        how = UNIT_NAMES[self._unit] if bare else "as each cell shows"
        if self._units is not None:
            how = f"in the unit of {table.title(self._units)}"
        elif bare and not self._stated and (table.system.unit or guesses or table.sheet.bare):
            guesses.append(f"times in {how}")
        base = (
            table.title(table.at["base"])
            if "base" in table.at
            else f"{self._per:,} units"
            if per
            else "one unit"
        )
        table.sheet.facts.append(("Times", f"{table.title(column)}: {how}, for {base}"))
        if PER_LOT.search(text) and "base" not in table.at and not table.wishes.settles("base"):
            table.warn(
                f"{table.title(column)} is read as the time for one unit. If it is for several, name the column that "
                "says how many, with --columns base=HEADER"
            )

    def read(self, row: Row, base: Exact = 1) -> Exact | None:
        value, unit = row[self._column], self._unit
        if value == "" or value == "-":
            return None
        if self._units is not None and not has_own_unit(value):
            unit = self._unit_of(row, self._units)
        elif isinstance(value, Timed) and self._stated and time_unit(value.unit) not in (None, self._stated):
            raise AgvjaxError(
                f"{row.place(self._column)} shows {value} {value.unit}, but the column is in "
                f"{UNIT_NAMES[self._stated]}. Make the two agree."
            )
        elif isinstance(value, Clock) and self._stated == 1 and not self._clock:
            unit = 60  # As doubtful under seconds as under minutes.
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
                "header is right, add --columns time_unit=none; if not, take the unit out of it."
            )
        return unit
