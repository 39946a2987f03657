"""Names and numbers from cells, as people type them."""

import datetime
import re
from collections.abc import Iterable
from decimal import Decimal

from ...model.errors import AgvjaxError, quoted
from ...model.names import name_of
from ...model.numbers import Exact, exact
from .sheets import Row, Sheet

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
    if isinstance(value, str) and re.fullmatch(r"#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NULL!|NUM!)", value):
        raise AgvjaxError(f"{row.place(column)} holds the spreadsheet error {value}.")
    return name_of(value, row.place(column))


def natural(name: str) -> list:
    """A sort key that puts op2 before op10."""
    parts = re.split(r"(\d+)", name.casefold())
    return [[int(part) if k % 2 else part for k, part in enumerate(parts)], name]


def _readings(text: str) -> list[str]:
    """The decimal marks under which `text` is a number."""
    return [point for point, spelling in SPELLINGS.items() if spelling.fullmatch(text)]


def looks_numeric(value: object) -> bool:
    return bool(_readings(value)) if isinstance(value, str) else isinstance(value, int | Decimal)


class Numbers:
    """Reads a table's numbers. 1,200 or 1.200 is read only where its other numbers show the decimal mark."""

    def __init__(self, sheet: Sheet, cells: Iterable[object]) -> None:
        texts = {cell for cell in cells if isinstance(cell, str) and not cell.isdecimal()}
        self._marks = {marks[0] for text in texts if len(marks := _readings(text)) == 1}
        self._commas_part_cells = sheet.delimiter == ","

    def read(self, row: Row, column: int) -> Exact:
        value, place = row[column], row.place(column)
        if value == "":
            raise AgvjaxError(f"{place} is blank, and it needs a number.")
        if isinstance(value, str) and len(value) < 100 and (marks := _readings(value)):
            point = (
                self._settle(value, doubt[1], place) if (doubt := AMBIGUOUS.fullmatch(value)) else marks[0]
            )
            value = Decimal(re.sub(rf"[^\deE+{point}-]", "", value).replace(",", "."))
        return exact(value, place)

    def _settle(self, text: str, mark: str, place: str) -> str:
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if mark == "." and self._commas_part_cells and not self._marks:
            return "."
        whole, decimal = text.replace(mark, ""), text + "0"
        raise AgvjaxError(
            f"{place} is {quoted(text)}, which is ambiguous: the {'comma' if mark == ',' else 'point'} may "
            f"mark thousands or decimals. Write {whole} or {decimal}."
        )

    def seconds(self, row: Row, column: int, unit: int = 1) -> Exact:
        """A number of `unit`s, or a time such as 0:01:30, in seconds."""
        value = row[column]
        if isinstance(value, datetime.timedelta):
            return exact(round(value.total_seconds(), 3), row.place(column))
        if isinstance(value, str | datetime.time) and (
            clock := re.fullmatch(r"(\d{1,4}):(\d\d):(\d\d(\.\d{1,6})?)", str(value))
        ):
            return exact(int(clock[1]) * 3600 + int(clock[2]) * 60 + Decimal(clock[3]), row.place(column))
        return self.read(row, column) * unit
