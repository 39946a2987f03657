"""OpenDocument spreadsheets. They are read here since calamine drops their hidden rows, errors and shown units."""

import datetime
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from ...model.errors import AgvjaxError
from .cells import NumberWithUnit, UncomputedFormula, shown_number, shown_time, shown_unit
from .sheet import MAX_CELLS, Sheet, Workbook, filled_rows

TABLE, OFFICE, TEXT, STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text", "style")
)
MAX_COLUMNS = 16_384
# A duration of ISO 8601, in which any part may be left out.
DURATION = re.compile(
    r"P(?:0Y)?(?:0M)?(?:(?P<days>\d+)D)?T?(?:(?P<hours>\d+)H)?"
    r"(?:(?<=[TH])(?P<minutes>\d+)M)?(?:(?P<seconds>[\d.]+)S)?"
)


def read_ods(content: bytes) -> Workbook:
    """Return all sheets of a spreadsheet's content.xml, the hidden ones too."""
    from defusedxml.ElementTree import fromstring

    root = fromstring(content)
    unseen = {
        style.get(f"{STYLE}name")
        for style in root.iter(f"{STYLE}style")
        if any(part.get(f"{TABLE}display") == "false" for part in style)
    }
    tables = {
        t.get(f"{TABLE}name", ""): t for t in root.iterfind(f"{OFFICE}body/{OFFICE}spreadsheet/{TABLE}table")
    }
    hidden = {title: table.get(f"{TABLE}style-name") in unseen for title, table in tables.items()}
    return {title: _sheet(table) for title, table in tables.items()}, hidden


def _count(element: Element, name: str) -> int:
    return max(int(element.get(f"{TABLE}number-{name}", 1)), 1)


def _sheet(table: Element) -> Sheet:
    hidden, merged = set(), []

    def rows() -> Iterator[tuple[int, list]]:
        number = 1
        for row in table.iter(f"{TABLE}table-row"):
            values, column = list[object](), 0
            for cell in row:
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    merged.append((number, number + down - 1, column, column + across - 1))
                repeats = _count(cell, "columns-repeated")
                if cell.tag == f"{TABLE}table-cell" and (value := _value(cell)) != "":
                    if column + repeats > MAX_COLUMNS:
                        raise AgvjaxError(
                            f"Row {number} has more than {MAX_COLUMNS:,} cells, which is the limit."
                        )
                    values += [None] * (column - len(values)) + [value] * repeats
                column += repeats
            repeats = _count(row, "rows-repeated")
            for k in range(min(repeats, MAX_CELLS + 1) if values else 0):
                if row.get(f"{TABLE}visibility") in ("collapse", "filter"):
                    hidden.add(number + k)
                yield number + k, list(values)
            number += repeats

    filled = filled_rows(rows())
    return Sheet(filled, hidden=frozenset(hidden), merged=tuple(merged))


def _text(element: Element) -> str:
    inner = (
        " " if part.tag in (f"{TEXT}s", f"{TEXT}tab", f"{TEXT}line-break") else _text(part)
        for part in element
    )
    return (element.text or "") + "".join(
        text + (part.tail or "") for text, part in zip(inner, element, strict=True)
    )


def _value(cell: Element) -> object:
    shown, kind = "\n".join(map(_text, cell.iterfind(f"{TEXT}p"))), cell.get(f"{OFFICE}value-type")
    if shown.startswith(("#", "Err:")):
        return shown
    if kind in ("float", "percentage", "currency"):
        number = shown_number(float(cell.get(f"{OFFICE}value", "")))
        unit = shown_unit(re.sub(r"[eE][+-]?\d", "", shown))
        if unit:
            return NumberWithUnit.of(number, unit)
        return int(number) if number == number.to_integral_value() else number
    if kind == "time" and (time := DURATION.fullmatch(cell.get(f"{OFFICE}time-value", ""))):
        length = datetime.timedelta(**{unit: float(count) for unit, count in time.groupdict("0").items()})
        hours, minutes = divmod(int(length.total_seconds()) // 60, 60)
        return shown_time(length, with_seconds=not re.fullmatch(rf"0?{hours}:{minutes:02}", shown))
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{OFFICE}date-value", ""))
    if kind == "boolean":
        return cell.get(f"{OFFICE}boolean-value") == "true"
    if kind is None and cell.get(f"{TABLE}formula") and cell.find(f"{TEXT}p") is None:
        return UncomputedFormula()
    return shown or cell.get(f"{OFFICE}string-value") or cell.get(f"{OFFICE}time-value", "")
