"""CSV, TSV and xlsx files as rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from ...model.errors import AgvjaxError, listed, located, quoted, suggestion
from ..text import read_bytes, read_text

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

Read = TypeVar("Read")

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
MAX_CELLS = 2_000_000
MAX_UNPACKED = 128 << 20
END = "\x03"
HEADER_ROWS = 50  # How far down a header may stand.


class NoTable(AgvjaxError):
    """A sheet holds nothing like the table that was wanted."""


@dataclass(frozen=True)
class Row:
    """A blank cell is "". Text is trimmed; a spreadsheet's numbers, dates and times keep their types."""

    number: int
    cells: list

    def __getitem__(self, column: int) -> object:
        return self.cells[column] if column < len(self.cells) else ""

    def place(self, column: int) -> str:
        letters, rest = "", column + 1
        while rest:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(65 + letter) + letters
        return f"Row {self.number}, column {letters}"


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # Without the empty ones.
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)  # Doubts that a reader has, for the user.


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Routes` as the file and the sheet."""
    found = re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found else (path, None)


def is_table(path: Path) -> bool:
    suffix = split_sheet(path)[0].suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise AgvjaxError(f"{suffix} files cannot be read. Save the table as .xlsx or .csv.")
    return suffix in SUFFIXES


def read_table(path: Path, interpret: Callable[[Sheet], Read]) -> Read:
    """What `interpret` makes of the file's table. In a workbook, that is the one sheet that it recognises."""
    file, wanted = split_sheet(path)
    if file.suffix.lower() not in (".xlsx", ".xlsm"):
        return _read_delimited(read_text(file), interpret)
    sheets = _workbook(read_bytes(file), wanted)
    found: dict[str, Read] = {}
    missing = NoTable("The workbook has no visible sheet.")
    for title, sheet in reversed(sheets.items()):
        try:
            found[title] = interpret(sheet)
        except NoTable as error:
            missing = error
        except AgvjaxError:
            with located(f"sheet {quoted(title)}"):
                raise
    if not found:
        raise missing
    if len(found) > 1:
        titles = list(reversed(found))
        raise AgvjaxError(
            f"The sheets {listed(titles)} each hold such a table. Name one, as in {file.name}#{titles[0]}"
        )
    return next(iter(found.values()))


def _tidy(value: object) -> object:
    if isinstance(value, str):
        return value.replace("\xa0", " ").strip().strip("\u200b\ufeff")
    return "" if value is None else value


def _rows(numbered: Iterable[tuple[int, list]]) -> list[Row]:
    rows, cells = [], 0.0
    for number, values in numbered:
        blanks = values.count(None)  # A workbook's formatted but empty cells cost little.
        cells += max(len(values) - blanks, 1) + blanks / 16
        if cells > MAX_CELLS:
            raise AgvjaxError(f"The table has more than {MAX_CELLS:,} cells, which is the limit.")
        while values and values[-1] is None:
            values.pop()
        row = list(map(_tidy, values))
        if any(cell != "" for cell in row):
            rows.append(Row(number, row))
    return rows


def _read_delimited(text: str, interpret: Callable[[Sheet], Read]) -> Read:
    """Try first the delimiter that splits the most rows. A comma comes last, as it may be a decimal mark."""
    if hint := re.match(r'"?sep=(.)"?[^\n]*\n', text, re.IGNORECASE):
        return interpret(_delimited(text[hint.end() - 1 :], hint[1]))
    sample = [line for line in text[:200_000].split("\n")[: 4 * HEADER_ROWS] if line.strip()]
    first, *others = sorted("\t;|,", key=lambda mark: -_split_rows(sample, mark))
    try:
        return interpret(_delimited(text, first))
    except NoTable:
        for delimiter in (mark for mark in others if _split_rows(sample, mark)):
            with suppress(NoTable):
                return interpret(_delimited(text, delimiter))
        raise


def _delimited(text: str, delimiter: str) -> Sheet:
    # A quote that is left open swallows the rest of the file, and with it the mark added here.
    reader = csv.reader(io.StringIO(text + "\n" + END), delimiter=delimiter, skipinitialspace=True)
    try:
        *rows, last = _rows(enumerate(reader, 1))
    except csv.Error as error:
        raise AgvjaxError(f"Line {reader.line_num} cannot be read: {error}. Is a quote left open?") from None
    if last.cells != [END]:
        raise AgvjaxError(f"Row {last.number} opens a quote that is never closed.")
    return Sheet(rows, delimiter)


def _split_rows(lines: list[str], delimiter: str) -> int:
    bare = (re.sub(r'"[^"]*"', "x", line) for line in islice(lines, HEADER_ROWS))
    return sum(delimiter in line.strip(" ") for line in bare)


def _workbook(data: bytes, wanted: str | None) -> dict[str, Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise AgvjaxError(
                    f"The workbook unpacks to more than {MAX_UNPACKED >> 20} MB, which is the limit."
                )
            parts = [name for name in archive.namelist() if "worksheets/" in name]
            has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(name)) for name in parts)
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            source = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
            titles = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
            if wanted is not None and wanted not in book.sheetnames:
                raise AgvjaxError(f"There is no sheet {quoted(wanted)}.{suggestion(wanted, book.sheetnames)}")
            return {
                title: Sheet(_rows(enumerate(_values(book[title], source and source[title]), 1)))
                for title in ([wanted] if wanted else titles)
            }
    except AgvjaxError:
        raise
    except Exception as error:  # openpyxl reports a bad file with whatever error its parser meets.
        cause = (
            "it declares XML entities"
            if "Forbidden" in f"{error!r}{error.__cause__!r}"
            else "it is damaged, encrypted or of another kind"
        )
        raise AgvjaxError(f"This cannot be read as an xlsx workbook: {cause}.") from None


class Uncomputed:
    """A formula that was saved without its result. It must not pass for a blank cell."""

    def __str__(self) -> str:
        return "a formula with no saved result; open and save the workbook"


def _values(sheet: "Worksheet", formulas: "Worksheet | None") -> Iterator[list]:
    def rows(source: "Worksheet") -> Iterator[tuple]:
        source.reset_dimensions()  # Writers often state them wrongly.
        return source.iter_rows()

    written = rows(formulas) if formulas is not None else None
    for row in rows(sheet):
        # Spreadsheets show 15 digits; the rest is binary noise such as 0.30000000000000004.
        values: list = [Decimal(f"{c.value:.15g}") if isinstance(c.value, float) else c.value for c in row]
        for k, cell in enumerate(next(written) if written else ()):
            if cell.data_type == "f" and values[k] is None and row[k].data_type not in ("s", "str"):
                values[k] = Uncomputed()
        yield values
