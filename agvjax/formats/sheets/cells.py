"""The values of cells: names, numbers and times as people type them and as workbooks show them."""

import datetime
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from ...model.errors import AgvjaxError, quoted
from ...model.names import name_of
from ...model.numbers import Exact, exact
from ...model.units import LENGTH, TIME, find_unit
from .headers import WORD, time_unit
from .sheet import Row, Sheet

# Spreadsheets translate their errors. Most end in ! or ?; the others are "not available", or a narrow column.
ERROR = re.compile(
    r"#[¡¿]?[^\W\da-z][^\sa-z]{1,20}[!?]|#(N/[ADB]|NV|N\.D\.|N/D|Н/Д|SAKNAS|PUUTTUU|I/T|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI"
    r"|GETTING_DATA|Error|Fehler|#{2,})|(Err|Fehler):\d{3}"
)
CLOCK_TIME = re.compile(r"(\d{1,4}):([0-5]\d)(?::(\d\d))?([.,]\d{1,6})?")
WITH_UNIT = re.compile(r"(\d[\d.,]{0,30}) ?([^\W\d]{1,8})\.? ?")
WIDE_POINT = "．"  # As Chinese and Japanese keyboards type it.
# A number such as 1,200, whose mark may stand for thousands or for decimals.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# A number under each decimal mark. Its thousands may be grouped by the other mark, a space or an apostrophe.
NUMBER_PATTERNS = {
    point: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{other}\s'’]\d{{3}})+|(?=[{point}]\d))([{point}]\d*)?([eE][+-]?\d{{1,3}})?"
    )
    for point, other in (".,", ",.")
}


YES = ("x", "1", "true", "yes", "y", "ja", "wahr")
NO = ("0", "false", "no", "n", "nein", "falsch")
DELETED = (*YES, "l")  # SAP also marks a deleted row with L.


class NumberWithUnit(Decimal):
    """A workbook's number whose format shows a unit of time or length, as in 2 min."""

    unit: str

    @classmethod
    def of(cls, value: int | Decimal, unit: str) -> "NumberWithUnit":
        timed = cls(value)
        timed.unit = unit
        return timed


class ClockText(str):
    """A workbook's time that shows as 1:30. It is stored as hours and minutes, whatever its typist meant."""

    __slots__ = ()


class UncomputedFormula:
    """A formula that was saved without its result. It must not pass for a blank cell."""

    def __str__(self) -> str:
        return "a formula with no saved result; open and save the workbook"


def shown_number(value: float) -> Decimal:
    """Return the 15 digits that a spreadsheet shows. The rest is binary noise, as in 0.30000000000000004."""
    return Decimal(f"{value:.15g}")


def shown_time(value: datetime.time | datetime.timedelta, *, with_seconds: bool) -> object:
    """Return a workbook's time as a timedelta, or as `ClockText` if its typist may have meant minutes and seconds.

    Typing 1:30 stores an hour and a half and shows no seconds. Typing 25:30 shows 25:30:00.
    """
    if isinstance(value, datetime.time):
        value = datetime.timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond
        )
    minutes, rest = divmod(round(value.total_seconds(), 3), 60)
    if rest == 0 and 0 < minutes < 600_000 and (not with_seconds or 24 * 60 <= minutes < 100 * 60):
        return ClockText(f"{minutes // 60:.0f}:{minutes % 60:02.0f}")
    return value


@lru_cache(maxsize=256)
def shown_unit(text: str) -> str:
    """Return the first word of a number's shown text if that is a unit of time or length, and otherwise ""."""
    word = re.search(WORD, text)
    return word[0] if word and find_unit(word[0], TIME, LENGTH) else ""


@lru_cache(maxsize=4096)
def plain_name(text: str) -> str:
    """Return the name in a text, or "" if it holds none. Tables repeat their names, so each is checked once."""
    try:
        refuse_error(text, "")
        return name_of(text, "")
    except AgvjaxError:
        return ""


def cell_name(row: Row, column: int) -> str:
    value = row[column]
    if type(value) is str and (name := plain_name(value)):
        return name
    if isinstance(value, Decimal):
        value = f"{value.normalize():f}"
    if value == "":
        raise AgvjaxError(f"{row.place(column)} is blank, and it needs a name.")
    if isinstance(value, datetime.date):
        raise AgvjaxError(f"{row.place(column)} is a date. Format the cell as text, and type the name again.")
    refuse_error(value, place := row.place(column))
    return name_of(value, place)


def refuse_error(value: object, place: str) -> None:
    if isinstance(value, UncomputedFormula):
        raise AgvjaxError(f"{place} holds a formula with no saved result; open and save the workbook.")
    if isinstance(value, str) and ERROR.fullmatch(value):
        raise AgvjaxError(
            f"{place} holds the spreadsheet error {value}. Mend its formula, or type the value."
        )


def has_answer(row: Row, columns: list[int], answers: tuple[str, ...]) -> bool:
    """Whether any of these cells holds one of `answers`, in any case."""
    return any(str(row[column]).casefold().removesuffix(".0") in answers for column in columns)


def natural_key(name: str) -> list:
    """Return a sort key that puts op2 before op10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], name]


def _possible_marks(text: str) -> list[str]:
    """Return the decimal marks under which `text` is a number."""
    text = text.replace(WIDE_POINT, ".")
    return [point for point, spelling in NUMBER_PATTERNS.items() if spelling.fullmatch(text)]


def looks_numeric(value: object) -> bool:
    if isinstance(value, str):
        return value.isdecimal() or (value != "" and not value[0].isalpha() and bool(_possible_marks(value)))
    return isinstance(value, int | Decimal)


def _marks(cells: Iterable[object]) -> set[str]:
    """Return the decimal marks of those cells that can be read in only one way."""
    texts = {cell for cell in set(cells) if isinstance(cell, str) and not cell.isdecimal()}
    bare = (found[1] if (found := WITH_UNIT.fullmatch(text)) else text for text in texts)
    return {marks[0] for text in bare if len(marks := _possible_marks(text)) == 1}


def has_own_unit(value: object) -> bool:
    """Whether a cell is a time by itself, as 2 min and 0:01:30 are."""
    if isinstance(value, str):
        return bool(CLOCK_TIME.fullmatch(value) or _terms(value))
    return isinstance(value, NumberWithUnit | datetime.time | datetime.timedelta)


def _terms(text: str) -> list[tuple[str, int]]:
    """Return each number in a text such as "1 h 30 min" with the seconds in its unit; [] for any other text."""
    if len(text) > 60 or WITH_UNIT.sub("", text):
        return []
    terms = [(number, time_unit(unit) or 0) for number, unit in WITH_UNIT.findall(text)]
    return terms if all(unit for _, unit in terms) else []


class NumberReader:
    """Reads a table's numbers exactly. 1,200 or 1.200 is read only where its other numbers show the decimal mark.

    The mark is inferred from `cells`, and failing that from `more`. `mark` is the one that the user gave: "" if
    they gave none, and None if no option lets them, so that no message offers one.
    """

    def __init__(
        self, sheet: Sheet, cells: Iterable[object], *, more: Iterable[object] = (), mark: str | None = None
    ) -> None:
        self._sheet, self._stated, self._more = sheet, mark, more
        self._marks = {mark} if mark else _marks(cells)
        self._merged = {(top, left) for top, _, left, _ in sheet.merged}
        self._known: dict[object, Exact] = {}

    def read(self, row: Row, column: int) -> Exact:
        """Return a number that must count only once. A merged cell gets a warning."""
        self._warn_if_merged(row, column)
        return self.shared(row, column)

    def shared(self, row: Row, column: int) -> Exact:
        """Return a number that may hold for several rows, so that a merged cell needs no warning."""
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
        if isinstance(value, str) and len(value) < 100 and (marks := _possible_marks(value)):
            value = value.replace(WIDE_POINT, ".")
            if self._stated and self._stated not in marks:
                raise AgvjaxError(
                    f"{place} is {quoted(value)}, which does not fit the decimal mark that was given."
                )
            point = (
                self._decimal_mark(value, doubt[1], place)
                if (doubt := AMBIGUOUS.fullmatch(value))
                else marks[0]
            )
            value = Decimal(re.sub(rf"[^\deE+{point}-]", "", value).replace(",", "."))
        return exact(value, place)

    def _decimal_mark(self, text: str, mark: str, place: str) -> str:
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
        """Return a cell's time in seconds. `unit` is the seconds in a bare number, and `clock` says what 1:30 means."""
        value = row[column]
        self._warn_if_merged(row, column)
        if isinstance(value, datetime.timedelta):
            return exact(round(value.total_seconds(), 3), row.place(column))
        if isinstance(value, NumberWithUnit):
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
        typed = isinstance(row[column], ClockText)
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
