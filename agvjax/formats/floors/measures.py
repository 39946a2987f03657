"""Cells of times or distances, in seconds."""

import re
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from ...model.errors import AgvjaxError, quoted
from ...model.numbers import Exact, plain
from ..matrices.captions import DISTANCES, TIMES, TRIPS, UNITS, Caption, unit_named
from ..sheets.cells import Numbers, has_own_unit, looks_numeric
from ..sheets.headers import clock_form
from ..sheets.number_formats import Timed
from ..sheets.sheet import Row, Sheet
from .choices import ASK_SPEED

WITH_UNIT = re.compile(r"([+\-−]?[\d.,'’ ]*\d) ?([^\W\d_]+)\.?")
SCALED = re.compile(r"[(\[][^)\]/]*\d[\s']*[^\W\d]+\.?[)\]]")  # As in "(10 m)".
USUAL = {TIMES: "seconds", DISTANCES: "metres"}


def _split(cell: object) -> tuple[object, str]:
    """A cell that reads or shows "12 m" as its number and its unit."""
    if isinstance(cell, Timed) and (unit := unit_named(cell.unit)):
        return Decimal(str(cell)), unit
    found = WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 100 else None
    return (found[1], unit) if found and (unit := unit_named(found[2])) else (cell, "")


class Measures:
    """Settles whether a table holds times or distances, and in which unit. A cell's own unit comes first."""

    def __init__(self, sheet: Sheet, said: Caption, cells: Iterable[object], speed: Exact | None) -> None:
        parts = [_split(cell) for cell in cells]
        self._numbers, self._speed = Numbers(sheet, (number for number, _ in parts)), speed
        self._clock, self._known = clock_form(said.text), dict[object, Exact]()
        own, stated = sorted({unit for _, unit in parts} - {""}), bool(said.unit and said.sure)
        if own and not stated:
            said = Caption(UNITS[own[0]][0], own[0] if len(own) == 1 else "", "the cells")
        if stated and SCALED.search(said.text):
            raise AgvjaxError(f"{quoted(said.text)} seems to scale its unit. Give the values in a plain one.")
        self.kind = _kind(sheet, said, speed)
        self.unit = said.unit if said.kind == self.kind and said.unit else USUAL[self.kind]
        bare = any(
            not unit and number not in (0, "0", "") and not has_own_unit(number) for number, unit in parts
        )
        self.guesses = [f"the {self.kind} are {self.unit}"] if bare and not stated else []
        sheet.facts.append(
            ("Units", ", ".join(sorted({self.unit, *own}) if bare else own) or "as each cell shows")
        )
        if self.kind == DISTANCES and speed is not None:
            sheet.facts.append(("Speed", f"{plain(speed)} m/s"))

    def read(self, row: Row, column: int, *, signed: bool = False) -> Exact:
        """In seconds or in metres."""
        number, unit = _split(row[column])
        kind, size, _ = UNITS[unit or self.unit]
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

    def seconds(self, row: Row, column: int) -> Exact:
        value = self.read(row, column)
        if self.kind == DISTANCES and value not in self._known:
            self._known[value] = Fraction(value, self._speed)
        return value if self.kind == TIMES else self._known[value]


def _kind(sheet: Sheet, said: Caption, speed: Exact | None) -> str:
    """Times need no speed, and distances do; so where the table does not say, the speed does."""
    if said.kind == TRIPS and (said.sure or said.text == sheet.title):
        sheet.guesses.append(
            f"the table headed {quoted(said.text)} is the floor, though it seems to hold trips"
        )
    if said.kind == DISTANCES and speed is None:
        if said.sure:
            raise AgvjaxError(f"The table holds distances, going by {quoted(said.text)}. {ASK_SPEED}")
        sheet.notes.append(
            "The values were read as seconds. If they are distances, as the name says, give --speed."
        )
    if said.kind == TIMES and speed is not None:
        if said.sure:
            raise AgvjaxError(f"A speed does not apply: the table holds times, going by {quoted(said.text)}.")
        raise AgvjaxError(
            f"A speed does not apply to times, and {quoted(said.text)} sounds like them. "
            'If they are distances, put "Distance" and their unit in the corner or in a title.'
        )
    return TIMES if speed is None else DISTANCES


def with_unit(row: Row, columns: Iterable[int], units: list[int]) -> Row:
    """The row with the unit from its unit column, if it has one, written after each of these values."""
    if not units or row[units[0]] == "":
        return row
    if not unit_named(unit := str(row[units[0]])):
        raise AgvjaxError(
            f"{row.place(units[0])} is {quoted(unit)}, which is no known unit of time or length."
        )
    cells = list(row.cells)
    for column in columns:
        if looks_numeric(cell := row[column]):
            cells[column] = f"{cell} {unit}" if isinstance(cell, str) else Timed.of(cell, unit)  # type: ignore[arg-type]
    return Row(row.number, cells)
