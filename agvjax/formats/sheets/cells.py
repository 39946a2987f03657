"""Names and numbers from cells, as people type them."""

import datetime
import re
from collections.abc import Iterable
from decimal import Decimal

from ...model.errors import AgvjaxError, quoted
from ...model.names import name_of
from ...model.numbers import Exact, exact
from .headers import time_unit
from .number_formats import Clock, Timed
from .sheet import Row, Sheet

# Spreadsheets translate their errors. Most end in ! or ?; the others are "not available", or a narrow column.
ERROR = re.compile(
    r"#[¡¿]?[^\W\da-z][^\sa-z]{1,20}[!?]|#(N/[ADB]|NV|N\.D\.|N/D|Н/Д|SAKNAS|PUUTTUU|I/T|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI"
    r"|GETTING_DATA|Error|Fehler|#{2,})|(Err|Fehler):\d{3}"
)
CLOCK_TIME = re.compile(r"(\d{1,4}):([0-5]\d)(?::(\d\d))?([.,]\d{1,6})?")
WITH_UNIT = re.compile(r"(\d[\d.,]{0,30}) ?([^\W\d]{1,8})\.? ?")
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
SPELLINGS = {
    point: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+|(?=[{point}]\d))([{point}]\d*)?([eE][+-]?\d{{1,3}})?"
    )
    for point, other in (".,", ",.")
}


def cell_name(row: Row, column: int) -> str:
    value = row[column]
    if isinstance(value, Decimal):
        value = f"{value.normalize():f}"
    if value == "":
        raise AgvjaxError(f"{row.place(column)} is blank, and it needs a name.")
    if isinstance(value, datetime.date):
        raise AgvjaxError(f"{row.place(column)} is a date. Format the cell as text, and type the name again.")
    refuse_error(value, row.place(column))
    return name_of(value, row.place(column))


def refuse_error(value: object, place: str) -> None:
    if isinstance(value, str) and ERROR.fullmatch(value):
        raise AgvjaxError(
            f"{place} holds the spreadsheet error {value}. Mend its formula, or type the value."
        )


def natural(name: str) -> list:
    """A sort key that puts op2 before op10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], name]


def _readings(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [point for point, spelling in SPELLINGS.items() if spelling.fullmatch(text)]


def looks_numeric(value: object) -> bool:
    return bool(_readings(value)) if isinstance(value, str) else isinstance(value, int | Decimal)


def _marks(cells: Iterable[object]) -> set[str]:
    texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdecimal()}
    bare = (found[1] if (found := WITH_UNIT.fullmatch(text)) else text for text in texts)
    return {marks[0] for text in bare if len(marks := _readings(text)) == 1}


def has_own_unit(value: object) -> bool:
    """Whether a cell is a time by itself, as 2 min and 0:01:30 are."""
    if isinstance(value, str):
        return bool(CLOCK_TIME.fullmatch(value) or _terms(value))
    return isinstance(value, Timed | datetime.time | datetime.timedelta)


def _terms(text: str) -> list[tuple[str, int]]:
    """The numbers and units of a text such as "1 h 30 min", or none."""
    if len(text) > 60 or WITH_UNIT.sub("", text):
        return []
    terms = [(number, time_unit(unit) or 0) for number, unit in WITH_UNIT.findall(text)]
    return terms if all(unit for _, unit in terms) else []


class Numbers:
    """Reads a table's numbers. 1,200 or 1.200 is read only where its other numbers show the decimal mark.

    `more` are cells to ask where `cells` do not show it. `mark` is the user's word on it: "" where they could
    have given one, and None where no option does.
    """

    def __init__(
        self, sheet: Sheet, cells: Iterable[object], *, more: Iterable[object] = (), mark: str | None = None
    ) -> None:
        self._sheet, self._stated, self._more = sheet, mark, more
        self._marks = {mark} if mark else _marks(cells)
        self._merged = {(top, left) for top, _, left, _ in sheet.merged}
        self._known: dict[object, Exact] = {}

    def read(self, row: Row, column: int) -> Exact:
        """A number that counts once, so that a merged cell is a doubt."""
        self._warn_if_merged(row, column)
        return self.shared(row, column)

    def shared(self, row: Row, column: int) -> Exact:
        """A number that may well hold for several rows."""
        value = row[column]
        if type(value) is not str:
            return self._number(value, row.place(column))
        if value not in self._known:
            self._known[value] = self._number(value, row.place(column))
        return self._known[value]

    def _warn_if_merged(self, row: Row, column: int) -> None:
        if self._merged and (row.number, column) in self._merged:
            self._sheet.notes.append(
                f"{row.place(column)} is a merged cell. Its value counts once, there, and the cells that it covers "
                "are read as blank. If it holds for each, unmerge them and fill each in."
            )

    def _number(self, value: object, place: str) -> Exact:
        if value == "":
            raise AgvjaxError(f"{place} is blank, and it needs a number.")
        refuse_error(value, place)
        if isinstance(value, str) and len(value) < 100 and (marks := _readings(value)):
            if self._stated and self._stated not in marks:
                raise AgvjaxError(
                    f"{place} is {quoted(value)}, which does not fit the decimal mark that was given."
                )
            point = (
                self._settle(value, doubt[1], place) if (doubt := AMBIGUOUS.fullmatch(value)) else marks[0]
            )
            value = Decimal(re.sub(rf"[^\deE+{point}-]", "", value).replace(",", "."))
        return exact(value, place)

    def _settle(self, text: str, mark: str, place: str) -> str:
        if mark == "." and self._sheet.delimiter == "," and not self._marks:
            return "."
        self._marks = self._marks or _marks(self._more)
        if len(self._marks) == 1:
            return next(iter(self._marks))
        whole, decimal = text.replace(mark, ""), text + "0"
        way = (
            ""
            if self._stated is None
            else " Or name the decimal mark: --columns decimal=comma or decimal=point"
        )
        raise AgvjaxError(
            f"{place} is {quoted(text)}, which is ambiguous: the {'comma' if mark == ',' else 'point'} may "
            f"mark thousands or decimals. Write {whole} or {decimal}.{way}"
        )

    def seconds(self, row: Row, column: int, unit: int = 1, clock: str = "") -> Exact:
        """A number of `unit`s, or a time with its own unit, in seconds. `clock` says what 1:30 means."""
        value = row[column]
        self._warn_if_merged(row, column)
        if isinstance(value, datetime.timedelta):
            return exact(round(value.total_seconds(), 3), row.place(column))
        if isinstance(value, Timed):
            if not (own := time_unit(value.unit)):
                raise AgvjaxError(
                    f"{row.place(column)} shows {value} {value.unit}. Convert it to s, min or h."
                )
            return self.shared(row, column) * own
        if isinstance(value, str | datetime.time) and value not in self._known:
            if parts := CLOCK_TIME.fullmatch(str(value)):
                return self._clock(row, column, parts, unit, clock)
            if terms := _terms(str(value)):
                return sum(self._number(number, row.place(column)) * own for number, own in terms)
        return self.shared(row, column) * unit

    def _clock(self, row: Row, column: int, parts: re.Match, unit: int, clock: str) -> Exact:
        place, fraction = row.place(column), Decimal("0" + (parts[4] or "").replace(",", "."))
        count = int(parts[1]) * 60 + int(parts[2])
        if parts[3]:
            return exact(count * 60 + int(parts[3]) + fraction, place)
        if clock == "m:ss" or fraction:
            return exact(count + fraction, place)
        typed = isinstance(row[column], Clock)
        if clock == "h:mm" or unit == 3600 or (typed and clock) or not count:
            return count * 60
        way = "Write it as 0:01:30 or 1:30:00."
        if self._stated is not None:
            way = "Say which with --columns time_unit=mm:ss or time_unit=hh:mm"
        if not typed or unit != 1:
            raise AgvjaxError(
                f"{place} shows {parts[0]}, which is ambiguous: minutes and seconds, or hours and minutes. {way}"
            )
        if not any("as hours and minutes" in note for note in self._sheet.notes):
            self._sheet.notes.append(
                f"{place} shows {parts[0]}. Such times are read as hours and minutes, not minutes and seconds. {way}"
            )
        return count * 60
