"""Excel workbooks as sheets. openpyxl reads .xlsx, since it shows formats and formulas; calamine .xls and .xlsb."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

from ...model.errors import AgvjaxError, quoted, suggestion
from .cells import NumberWithUnit, UncomputedFormula, shown_number, shown_time, shown_unit
from .headers import time_unit
from .ods import read_ods
from .sheet import MAX_CELLS, Sheet, Workbook, column_index, filled_rows, too_many_cells

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

MAX_UNPACKED = 128 << 20
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"  # The first bytes of an .xls file.
SAVE_AS = "Save the table as .xlsx or .csv."
MERGE = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
CONTROL = re.compile(r"_x00([01][\dA-F])_")  # How a workbook spells a control character.
ROW = re.compile(rb"<(?:\w+:)?row(\s[^<>]*)?>")


def read_workbook(data: bytes, wanted: str | None) -> Workbook:
    """Return the `wanted` sheet, or else all visible ones. The bytes tell the kind of workbook, not the suffix."""
    try:
        if data.startswith(XLS_SIGNATURE):
            return _read_with_calamine(data, wanted)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                raise AgvjaxError(
                    f"The workbook unpacks to more than {MAX_UNPACKED >> 20} MB, which is the limit."
                )
            if "content.xml" in archive.namelist():
                sheets, hidden = read_ods(archive.read("content.xml"))
                return {title: sheets[title] for title in _titles_to_read(hidden, wanted)}, hidden
            if "xl/workbook.bin" in archive.namelist():
                return _read_with_calamine(data, wanted)
            with warnings.catch_warnings(action="ignore"):
                return _read_xlsx(data, archive, wanted)
    except (AgvjaxError, KeyboardInterrupt):
        raise
    except BaseException as error:  # The parsers raise anything on a bad file, even a Rust panic.
        entities = "Forbidden" in f"{error!r}{error.__cause__!r}"
        cause = "it declares XML entities" if entities else "it is damaged, encrypted or of another kind"
        raise AgvjaxError(f"This cannot be read as a workbook: {cause}. {SAVE_AS}") from None


def _titles_to_read(hidden: dict[str, bool], wanted: str | None) -> list[str]:
    if wanted is not None and wanted not in hidden:
        raise AgvjaxError(f"There is no sheet {quoted(wanted)}.{suggestion(wanted, hidden)}")
    return [wanted] if wanted else [title for title in hidden if not hidden[title]]


@lru_cache(maxsize=256)
def _format_unit(number_format: str) -> str:
    """Return the unit in the literal text of a number format, such as 0.0 "min"."""
    literal = re.findall(r'"([^"]*)"|\\(.)', re.sub(r"\[[^\]]*\]", "", number_format.split(";")[0]))
    return shown_unit("".join(text + letter for text, letter in literal))


def _read_xlsx(data: bytes, archive: zipfile.ZipFile, wanted: str | None) -> Workbook:
    import openpyxl

    book, source = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True), None
    hidden = {sheet.title: sheet.sheet_state != "visible" for sheet in book.worksheets}
    sheets = {}
    for title in _titles_to_read(hidden, wanted):
        # openpyxl's fast reader drops hidden rows' marks and merged ranges, so they come from the XML.
        xml = archive.read(book[title]._worksheet_path)
        if has_formulas := re.search(rb"<(\w+:)?f[ >/]", xml):
            source = source or openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        values = _values(book[title], source[title] if source and has_formulas else None)
        merged = tuple(
            (int(top), int(bottom), column_index(left.decode()), column_index(right.decode()))
            for left, top, right, bottom in (MERGE.findall(xml) if b"mergeCell" in xml else ())
        )
        sheets[title] = Sheet(filled_rows(enumerate(values, 1)), hidden=_hidden_rows(xml), merged=merged)
    return sheets, hidden


def _hidden_rows(xml: bytes) -> frozenset[int]:
    hidden, number = set(), 0
    for attributes in ROW.findall(xml) if b"hidden=" in xml else ():
        stated = re.search(rb"""\sr=["'](\d+)""", attributes)
        number = int(stated[1]) if stated else number + 1
        if re.search(rb"""\shidden=["'](1|true)""", attributes):
            hidden.add(number)
    return frozenset(hidden)


def _values(sheet: "Worksheet", formulas: "Worksheet | None") -> Iterator[list]:
    """Yield each row's values. `formulas` is the same sheet with formulas in place of their results."""

    def rows(source: "Worksheet") -> Iterator[tuple]:
        source.reset_dimensions()  # Writers often state them wrongly.
        return source.iter_rows()

    written = rows(formulas) if formulas is not None else None
    for row in rows(sheet):
        values = [cell.value for cell in row]
        for k, value in enumerate(values):
            if (kind := type(value)) is float or kind is int:
                values[k] = shown_number(value) if kind is float else value
                if row[k].has_style and (unit := _format_unit(row[k].number_format)):
                    values[k] = NumberWithUnit.of(values[k], unit)
            elif kind is str and "_x00" in value:
                values[k] = CONTROL.sub(lambda code: chr(int(code[1], 16)), value).replace("\r", "")
            elif kind is str and re.fullmatch(r"\d[\d.,]*", value) and row[k].has_style:
                unit = _format_unit(row[k].number_format)  # The number is stored as text.
                values[k] = f"{value} {unit}" if time_unit(unit) else value
            elif kind in (datetime.time, datetime.timedelta):
                values[k] = shown_time(
                    value, with_seconds="s" in re.sub(r"\[\$.*?\]", "", row[k].number_format.lower())
                )
        for k, cell in enumerate(next(written) if written else ()):
            if cell.data_type == "f" and values[k] is None and row[k].data_type not in ("s", "str"):
                values[k] = UncomputedFormula()
        yield values


def _read_with_calamine(data: bytes, wanted: str | None) -> Workbook:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    hidden = {sheet.name: sheet.visible != SheetVisibleEnum.Visible for sheet in listed}
    sheets = {}
    for title in _titles_to_read(hidden, wanted):
        sheet = book.get_sheet_by_name(title)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > 16 * MAX_CELLS:
            raise too_many_cells()
        rows = sheet.to_python(skip_empty_area=False)
        with_seconds = any(
            getattr(value, "second", 0) or getattr(value, "seconds", 0) % 60
            for row in rows
            for value in row
            if isinstance(value, datetime.time | datetime.timedelta)
        )
        values = ([_calamine_value(value, with_seconds) for value in row] for row in rows)
        merged = tuple((a[0] + 1, b[0] + 1, a[1], b[1]) for a, b in sheet.merged_cell_ranges or ())
        sheets[title] = Sheet(filled_rows(enumerate(values, 1)), merged=merged, bare=True)
    return sheets, hidden


def _calamine_value(value: object, with_seconds: bool) -> object:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else shown_number(value)
    if isinstance(value, datetime.time | datetime.timedelta):
        return shown_time(value, with_seconds=with_seconds)
    return None if value == "" else value
