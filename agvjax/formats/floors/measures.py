"""Cells of times or distances, read exactly in seconds or metres."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Floor, Geometry
from ...model.numbers import Exact, plain
from ...model.units import UNITS
from ..matrices.captions import DISTANCES, FACTOR, TIMES, TRIPS, Caption, kind_of, unit_named
from ..sheets.cells import NumberReader, NumberWithUnit, has_own_unit, looks_numeric
from ..sheets.headers import clock_form
from ..sheets.sheet import Row, Sheet

WITH_UNIT = re.compile(r"([+\-−]?[\d.,'’ ]*\d) ?([^\W\d_]+)\.?")
SCALED = re.compile(rf"[(\[][^)\]/]*\d[\s']*[^\W\d]+\.?[)\]]|{FACTOR.pattern}")  # As in "(10 m)".
DEFAULT_UNITS = {TIMES: "seconds", DISTANCES: "metres"}
UNIT_HEADER = "units?|uom|einheit"  # Of a column that gives the unit of each row.


def _split(cell: object) -> tuple[object, str]:
    """Return the number and the unit of a cell that reads or shows "12 m"; for any other, the cell and ""."""
    if isinstance(cell, NumberWithUnit) and (unit := unit_named(cell.unit)):
        return Decimal(str(cell)), unit
    found = WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 100 else None
    return (found[1], unit) if found and (unit := unit_named(found[2])) else (cell, "")


class MeasureReader:
    """Reads a table's times or distances. A cell's own unit counts first, then the caption's, then s or m."""

    def __init__(self, sheet: Sheet, caption: Caption, cells: Iterable[object], speed: Exact | None) -> None:
        parts = [_split(cell) for cell in cells]
        self._numbers, self._speed = NumberReader(sheet, (number for number, _ in parts)), speed
        self._clock, self._known = clock_form(caption.text), dict[object, Exact]()
        own, stated = sorted({unit for _, unit in parts} - {""}), bool(caption.unit and caption.sure)
        if own and not stated:
            caption = Caption(
                kind_of(own[0]), own[0] if len(own) == 1 else "", "the cells", True, caption.unknown
            )
        if stated and SCALED.search(caption.text.casefold()):
            raise AgvjaxError(
                f"{quoted(caption.text)} seems to scale its unit. Give the values in a plain one."
            )
        self.kind = _kind(sheet, caption, speed)
        self.unit = caption.unit if caption.kind == self.kind and caption.unit else DEFAULT_UNITS[self.kind]
        bare = any(not unit and n not in (0, "0", "") and not has_own_unit(n) for n, unit in parts)
        self.guesses = [f"the {self.kind} are {self.unit}"] if bare and not stated else []
        if bare and caption.unknown:
            sheet.notes.append(
                f"{quoted(caption.unknown)} is no known unit, so the values were read as {self.unit}. If they are "
                f'in another, write its short name, as in "{"Time (min)" if self.kind == TIMES else "Distance (km)"}".'
            )
        units = sorted({self.unit, *own}) if bare else own
        sheet.facts.append(("Units", ", ".join(units) or "as each cell shows"))
        if self.kind == DISTANCES and speed is not None:
            sheet.facts.append(("Speed", f"{plain(speed)} m/s"))

    def read(self, row: Row, column: int, *, signed: bool = False) -> Exact:
        """Return a cell's value in seconds or in metres. Only a `signed` one, a coordinate, may be negative."""
        number, unit = _split(row[column])
        kind, size = kind_of(unit or self.unit), UNITS[unit or self.unit].size
        if kind != self.kind:
            raise AgvjaxError(f"{row.place(column)} is in {unit}, but the table holds {self.kind}.")
        sign = -1 if signed and str(number)[:1] in ("-", "−") and len(str(number)) > 1 else 1
        if sign < 0:
            number = str(number)[1:] if isinstance(number, str) else Decimal(str(number)[1:])
        if number is not row[column]:
            row = Row(row.number, [*[""] * column, number])
        if kind == TIMES:
            return self._numbers.seconds(row, column, size, self._clock)  # type: ignore[arg-type]
        return sign * self._numbers.read(row, column) * size

    def seconds(self, value: Exact) -> Exact:
        """Return the travel time for a value that was read. A distance is divided by the speed, if there is one."""
        if self.kind == TIMES or self._speed is None:
            return value
        if value not in self._known:
            self._known[value] = Fraction(value, self._speed)
        return self._known[value]

    def floor(self, stations: Sequence[str], values: np.ndarray) -> Floor:
        """Return the floor whose times or distances, (stations, stations), are `values`."""
        if self.kind == TIMES:
            return Floor(stations, values)
        shape = Geometry(
            lengths=values.astype(float), length_unit=UNITS[self.unit], assumed_speed=not self._speed
        )
        return Floor(stations, [list(map(self.seconds, row)) for row in values], geometry=shape)


def _kind(sheet: Sheet, caption: Caption, speed: Exact | None) -> str:
    """Return DISTANCES if the caption says so or there is a speed, and else TIMES. Times refuse a speed."""
    if caption.kind == TRIPS and (caption.sure or caption.text == sheet.title):
        sheet.guesses.append(
            f"the table headed {quoted(caption.text)} is the floor, though it seems to hold trips"
        )
    if caption.kind == DISTANCES and speed is None and not caption.sure:
        sheet.guesses.append(f"the values are distances, as the name {quoted(caption.text)} says")
    if caption.kind == TIMES and speed is not None:
        if caption.sure:
            raise AgvjaxError(
                f"A speed does not apply: the table holds times, going by {quoted(caption.text)}."
            )
        raise AgvjaxError(
            f"A speed does not apply to times, and {quoted(caption.text)} sounds like them. "
            'If they are distances, put "Distance" and their unit in the corner or in a title.'
        )
    return TIMES if speed is None and caption.kind != DISTANCES else DISTANCES


def apply_unit_column(row: Row, columns: Iterable[int], units: list[int]) -> Row:
    """Return the row with the unit from its unit column, if it has one, written after the values in `columns`."""
    if not units or row[units[0]] == "":
        return row
    if not unit_named(unit := str(row[units[0]])):
        raise AgvjaxError(
            f"{row.place(units[0])} is {quoted(unit)}, which is no known unit of time or length."
        )
    cells = list(row.cells)
    for column in columns:
        if looks_numeric(cell := row[column]):
            cells[column] = f"{cell} {unit}" if isinstance(cell, str) else NumberWithUnit.of(cell, unit)  # type: ignore[arg-type]
    return Row(row.number, cells)
