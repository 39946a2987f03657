"""A table that is written once, as text, and saved in either kind of file."""

import re

import openpyxl


def save_table(text, path):
    if path.suffix == ".csv":
        path.write_text(text, "utf-8")
        return path
    book = openpyxl.Workbook()
    for line in text.splitlines():
        book.active.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c or None for c in line.split(",")])
    book.save(path)
    return path


def workbook(sheets):
    """From each sheet's title and rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book
