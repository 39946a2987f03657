"""Workbooks as sheets."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING

from ...model.errors import AgvjaxError, quoted, suggestion
from .sheets import Sheet, filled_rows

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

MAX_UNPACKED = 128 << 20


def read_workbook(data: bytes, wanted: str | None) -> dict[str, Sheet]:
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
                title: Sheet(filled_rows(enumerate(_values(book[title], source and source[title]), 1)))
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
