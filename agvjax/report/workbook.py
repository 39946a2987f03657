"""A result as an Excel workbook: the answers, the layout, the moves, the loads and the from-to chart."""

import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from ..formats.layout_files import as_cell
from ..model.capacity import busy_times
from ..model.custom_result import in_plant_terms
from ..model.names import visible
from ..model.numbers import plain
from ..model.plant import core
from ..model.result import Result
from .answers import remarks
from .basis import basis
from .headline import headline
from .layout_table import layout_table
from .move_list import move_list
from .words import advised_layout

WIDEST_COLUMN = 40  # In letters.
BOLD, WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")


def as_workbook(result: Result, solutions: Sequence[Path] = ()) -> bytes:
    """Return the .xlsx file. Only its sheet "Layout" has the headers that `--solution` looks for."""
    subtitle, answers = headline(result)
    result, book = in_plant_terms(result), Workbook()
    book.remove(book.active)
    opening: list[Sequence] = [(result.plant.name, None, subtitle)]
    opening += [
        (one.question, one.short.rstrip(".:"), one.more[:1].upper() + one.more[1:]) for one in answers
    ]
    opening += [("Remark", None, remark) for remark in remarks(result)]
    opening += [("Warning", None, warning) for warning in result.warnings]
    _wrap(_add_sheet(book, "Answers", opening), (26, 30, 90))
    layout = advised_layout(result)
    table = layout_table(result, layout)
    _add_sheet(book, "Layout", ([_readable(c) if isinstance(c, str) else c for c in row] for row in table))
    if result.current:
        _add_sheet(book, "Moves", [("Move", "Operation", "From", "To"), *move_list(result, layout).rows()])
    _add_loads(book, result)
    _add_chart(book, result)
    facts = [(heading, *fact) for heading, some in basis(result, solutions).items() for fact in some]
    _wrap(_add_sheet(book, "Basis", [("Part", "Subject", "Statement"), *facts]), (26, 16, 100))
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _readable(name: str) -> str:
    """Return a name as it is, unless reading it back would change it: then as a CSV file spells it."""
    return name if name == visible(name).strip() and not name.startswith("'") else as_cell(name)


def _add_loads(book: Workbook, result: Result) -> None:
    layout, period = advised_layout(result), result.plant.period
    rows: list[Sequence] = [
        ("Operation", "Machines", "Hours that each is busy", period and "Share of the period")
    ]
    for (name, busy), count in zip(
        busy_times(result.plant, layout.copies).items(), layout.copies, strict=False
    ):
        rows.append((name, count, float(busy / 3600), period and float(busy / period)))
    for _, _, hours, share in _add_sheet(book, "Loads", rows).iter_rows(min_row=2, max_col=4):
        hours.number_format, share.number_format = "0.00", "0%"


def _add_chart(book: Workbook, result: Result) -> None:
    """Add the trips from each row's operation to each column's, or a closeness chart's weights."""
    inside, names = core(result.plant), list(result.plant.operations)
    flows, unit = inside.problem.flows, inside.problem.flow_unit
    rows: list[Sequence] = [("Weight, half each way" if inside.weighted else "From \\ To", *names)]
    rows += [(name, *(plain(f * unit) if f else None for f in flows[a, :-1])) for a, name in enumerate(names)]
    sheet = _add_sheet(book, "From-to", rows)
    sheet.freeze_panes = "B2"
    for cell in sheet["A"]:
        cell.font = BOLD


def _add_sheet(book: Workbook, title: str, rows: Iterable[Sequence]) -> Worksheet:
    """Add a sheet whose first row is a header. Each str is stored as text, and stays text when it is edited."""
    sheet, widths = book.create_sheet(title), dict[int, int]()
    for r, row in enumerate(rows, 1):
        for c, value in enumerate(row, 1):
            if value is None or value == "":
                continue
            if isinstance(value, str):
                cell = sheet.cell(r, c, _literal(value))
                cell.data_type, cell.quotePrefix = "s", True
                widths[c] = max(widths.get(c, 8), len(value))
            else:
                sheet.cell(r, c, value)
    for cell in sheet[1]:
        cell.font = BOLD
    for c, width in widths.items():
        sheet.column_dimensions[get_column_letter(c)].width = min(width + 3, WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
    return sheet


def _literal(text: str) -> str | CellRichText:
    """Return a text that Excel shows as it is written. It would read _x0041_ as a letter's code, so that is cut in two."""
    runs = re.split(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)", visible(text))
    return CellRichText(runs) if runs[1:] else runs[0]


def _wrap(sheet: Worksheet, widths: Sequence[int]) -> None:
    """Lay a sheet of sentences out in columns of these widths, on paper one page wide."""
    for cells, width in zip(sheet.columns, widths, strict=True):
        sheet.column_dimensions[cells[0].column_letter].width = width
        for cell in cells:
            cell.alignment = WRAPPED
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
