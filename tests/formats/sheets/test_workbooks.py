"""Sheets, ranges, and what a workbook shows beyond its values."""

import datetime
import struct
import zipfile

import pytest
from spreadsheets import workbook
from support import ROOT, refusal

import agvjax

HEADER = ["product", "units", "step", "operation", "duration"]
ROWS = [["A", 10, 1, "saw", 2], ["A", 10, 2, "mill", 3]]


@pytest.fixture
def book(tmp_path):
    def save(sheets, change=lambda sheet: None):
        made = workbook(sheets)
        change(made.worksheets[0])
        made.save(tmp_path / "b.xlsx")
        return tmp_path / "b.xlsx"

    return save


def times(path, **options):
    return agvjax.check(path, **options).products["A"]["durations"]


def formatted(number_format, *values):
    def change(sheet):
        for row, value in enumerate(values, 2):
            sheet.cell(row, 5, value).number_format = number_format

    return change


@pytest.mark.parametrize(
    ("shown", "unit"),
    [('0 "min"', 60), (r"0.0\ \h", 3600), ('0" Std."', 3600), ("[Red]0.00", 1), ('0 "x"', 1)],
)
def test_a_unit_in_the_format(book, shown, unit):
    assert times(book({"S": [HEADER, *ROWS]}, formatted(shown, 2, 0.5))) == [2 * unit, unit / 2]


def test_a_format_that_cannot_be_believed_is_refused(book):
    hours = [*HEADER[:4], "duration (h)"]
    assert "Make the two agree" in refusal(times, book({"S": [hours, *ROWS]}, formatted('0 "min"', 2)))
    assert "Convert it" in refusal(times, book({"S": [HEADER, *ROWS]}, formatted('0 "days"', 2)))


def test_a_typed_1_30(book):
    def typed(sheet):
        formatted("h:mm", datetime.time(1, 30))(sheet)
        sheet.cell(3, 5, datetime.timedelta(hours=25, minutes=30)).number_format = "[h]:mm:ss"

    def under(header):
        return book({"S": [[*HEADER[:4], header], *ROWS]}, typed)

    for header in ("Duration (min)", "Duration (s)"):
        assert "Row 2, column E shows 1:30, which is ambiguous" in refusal(times, under(header))
    assert times(under("Duration (min)"), columns="time_unit=mm:ss") == [90, 1530]
    assert (
        times(under("Duration (min)"), columns="time_unit=hh:mm")
        == times(under("Duration (h)"))
        == [5400, 91800]
    )
    assert "as hours and minutes" in agvjax.check(under("duration")).warnings[0]


def test_hidden_rows_count_with_a_warning(book):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = sheet.row_dimensions[9].hidden = True

    found = agvjax.check(book({"S": [HEADER, *ROWS]}, hide))
    assert found.products["A"]["route"] == ["saw", "mill"]
    assert found.warnings[0].startswith("b.xlsx: Row 3 is hidden or filtered out. Hidden rows count")


def test_a_merged_name_holds_for_each_row_and_a_merged_time_counts_once(book):
    def merge(sheet):
        for cells in ("A2:A4", "B2:B4", "D3:D4", "E2:E3"):
            sheet.merge_cells(cells)

    found = agvjax.check(book({"S": [HEADER, *ROWS, ["A", 10, 3, "mill", 7]]}, merge))
    assert (found.products["A"]["route"], found.products["A"]["durations"]) == (
        ["saw", "mill", "mill"],
        [2, 0, 7],
    )
    assert [warning[:41] for warning in found.warnings] == ["b.xlsx: Row 2, column E is a merged cell."]


def test_errors_and_escaped_line_breaks(book):
    assert "Row 2, column D holds the spreadsheet error #SPILL!" in refusal(
        times, book({"S": [HEADER, ["A", 1, 1, "#SPILL!"], ROWS[1]]})
    )
    routes = [["product", "units", "route"], ["A", 1, "saw >_x000D_\nmill"], ["B", 1, "#1 > mill"]]
    assert list(agvjax.check(book({"S": routes})).operations) == ["#1", "mill", "saw"]


def test_a_range_chooses_among_tables(book, tmp_path):
    beside = [[*HEADER, None, *HEADER], *([*row, None, *row[:4], 9] for row in ROWS)]
    path = book({"Plan B": beside})
    assert "second column" in refusal(times, path)
    assert times(f"{path}#Plan B!A1:E3") == times(f"{path}#A:E") == [2, 3]
    assert times(f"{path}#'Plan B'!$G$1:$K$9") == [9, 9]
    assert 'Did you mean "Plan B"' in refusal(times, f"{path}#Plan!A1:E3")
    (tmp_path / "r.csv").write_text("\n".join(",".join(str(cell or "") for cell in row) for row in beside))
    assert times(f"{tmp_path}/r.csv#G1:K3") == [9, 9]
    assert "has no sheets" in refusal(times, f"{tmp_path}/r.csv#Plan")


def test_a_plain_sheet_wins_over_one_that_needs_a_guess(book):
    export = [["Material", "Work center"], ["A", "X"], ["A", "Y"]]
    found = agvjax.check(book({"Export": export, "Plan": [HEADER, *ROWS], "Notes": [["hello"]]}))
    assert list(found.operations) == ["mill", "saw"]
    assert "b.xlsx#Export" in found.warnings[0]
    assert ("Sheet", '"Plan"; passed over "Export", "Notes"') in found.facts


def ods(path, rows):
    names = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml",
            f'<office:document-content {names}><office:body><office:spreadsheet><table:table table:name="S">{rows}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return path


def ods_row(cells, attributes=""):
    def cell(value):
        value, shown = value if isinstance(value, tuple) else (value, value)
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{shown}</text:p></table:table-cell>"

    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    return f"<table:table-row {attributes}>{''.join(map(cell, cells))}{blank}</table:table-row>"


def test_an_open_document(tmp_path):
    top, gap = ods_row(HEADER), ods_row([], 'table:number-rows-repeated="1000000"')
    rows = (
        top + ods_row([*ROWS[0][:4], (2.5, "2,5 min")]) + gap + ods_row(ROWS[1], 'table:visibility="filter"')
    )
    found = agvjax.check(ods(tmp_path / "b.ods", rows))
    assert found.products["A"]["durations"] == [150, 3]
    assert "Row 1000003 is hidden" in found.warnings[0]
    assert "#DIV/0!" in refusal(times, ods(tmp_path / "b.ods", top + ods_row([*ROWS[0][:4], (0, "#DIV/0!")])))
    endless = ods_row(["x"] * 3000, 'table:number-rows-repeated="999999999"')
    assert "which is the limit" in refusal(times, ods(tmp_path / "b.ods", endless))


def ods_with_time(path, attributes):
    last = ods_row(ROWS[1][:4]).replace('table:number-columns-repeated="16000"', attributes)
    return ods(path, ods_row(HEADER) + ods_row(ROWS[0]) + last)


@pytest.mark.parametrize(("length", "seconds"), [("PT1M30S", 90), ("PT45.5S", 45.5), ("P1DT1S", 86_401)])
def test_an_open_documents_duration_may_leave_parts_out(tmp_path, length, seconds):
    path = ods_with_time(tmp_path / "b.ods", f'office:value-type="time" office:time-value="{length}"')
    assert agvjax.check(path).products["A"]["durations"][1] == seconds


def test_an_open_documents_formula_with_no_result_is_no_blank(tmp_path):
    path = ods_with_time(tmp_path / "b.ods", 'table:formula="of:=[.E2]*2"')
    assert "Row 3, column E holds a formula with no saved result" in refusal(agvjax.check, path)


def test_an_old_workbook():
    found = agvjax.check(ROOT / "tests/data/routings.xls")
    product = found.products["4711"]
    assert (product["units"], product["route"], product["durations"]) == (10, ["saw", "mill"], [90, 180])
    assert "no row is hidden" in found.guesses[-1]


def test_a_binary_workbook(tmp_path):
    def record(kind, body=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(body)])
            + body
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(column, value):
        head = struct.pack("<II", column, 0)
        return (
            record(6, head + wide(value))
            if isinstance(value, str)
            else record(5, head + struct.pack("<d", value))
        )

    rows = b"".join(
        record(0, struct.pack("<I", k) + bytes(13)) + b"".join(cell(*pair) for pair in enumerate(row))
        for k, row in enumerate([HEADER, *ROWS])
    )
    with zipfile.ZipFile(tmp_path / "b.xlsb", "w") as archive:
        link = 'Id="r1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/{}" Target="{}"'
        for name, kind, target in (
            ("", "officeDocument", "xl/workbook.bin"),
            ("workbook.bin", "worksheet", "worksheets/s.bin"),
        ):
            archive.writestr(
                f"{'xl/' * bool(name)}_rels/{name}.rels",
                f"<Relationships><Relationship {link.format(kind, target)}/></Relationships>",
            )
        archive.writestr(
            "xl/workbook.bin", record(156, bytes(8) + wide("r1") + wide("S")) + record(144) + record(132)
        )
        size = record(148, struct.pack("<4I", 0, 2, 0, 4))
        archive.writestr("xl/worksheets/s.bin", record(129) + size + record(145) + rows + record(146))
    assert times(tmp_path / "b.xlsb") == [2, 3]


def test_text_and_pages_that_are_named_xls(tmp_path):
    path = tmp_path / "export.XLS"
    path.write_text("\n".join("\t".join(map(str, row)) for row in [HEADER, *ROWS]), "utf-16")
    assert times(path) == [2, 3]
    for content in (b"<html><table></table></html>", b"old", b"\xd0\xcf\x11\xe0 cut off"):
        path.write_bytes(content)
        assert "Save the table as .xlsx" in refusal(times, path)
