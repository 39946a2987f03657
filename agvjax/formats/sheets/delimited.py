"""Text files as sheets: CSV, TSV, and lists with bars or spaces between the cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import zip_longest

from ...model.errors import AgvjaxError
from .sheet import DELIMITERS, HEADER_ROWS, MAX_CELLS, Sheet, filled_rows, tidy_cell

END_MARK = "\x03"


def candidate_sheets(text: str) -> Iterator[Sheet]:
    """Yield the text as split by each likely delimiter, first by the one that occurs in the most rows.

    In a tie the comma comes last, since it may be a decimal mark.
    """
    if hint := re.match(r'"?sep=(.)"?[^\n]*\n', text, re.IGNORECASE):
        yield _parse(text[hint.end() - 1 :], hint[1])
        return
    lines = [line.strip(" ") for line in text[:200_000].split("\n")[: 4 * HEADER_ROWS] if line.strip()]
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[:HEADER_ROWS]]
    split = {mark: sum(mark in line for line in sample) for mark in DELIMITERS}
    first, *others = sorted("\t;|,", key=lambda mark: -split[mark])
    if split[first] or not split[" "]:
        yield _parse(text, first)
    yield from (_parse(text, mark) for mark in others if split[mark])
    # Spaces cannot mark a blank cell, so they count only where nothing else but a decimal comma could.
    if split[" "] and not any(split[mark] for mark in "\t;|"):
        if len({len(line.split()) for line in sample}) > 1 and (aligned := _aligned(text)):
            yield aligned
        yield _parse("\n".join(line.strip(" ") for line in text.split("\n")), " ")


def _aligned(text: str) -> Sheet | None:
    """Return a text in columns of fixed width, as in a .prn file, where cells may be blank or hold a space.

    Two or more spaces in every line part the columns. Return None if that leaves a cell with several values.
    """
    lines = text.split("\n")
    if '"' in text or len(lines) * max(map(len, lines)) > 20 * MAX_CELLS:
        return None
    shapes = {re.sub(r"\S", "x", line) for line in lines}
    ink = "".join("x" if "x" in letters else " " for letters in zip_longest(*shapes))
    spans = [found.span() for found in re.finditer("x+(?: x+)*", ink)]
    rows = filled_rows((number, [line[a:b] for a, b in spans]) for number, line in enumerate(lines, 1))
    crowded = any(re.search(r"  |\d \d", cell) for row in rows for cell in row.cells)
    return None if crowded or len(spans) < 2 else Sheet(rows, " ")


def _parse(text: str, delimiter: str) -> Sheet:
    # A quote that is left open swallows the rest of the file, and with it the mark added here.
    reader = csv.reader(io.StringIO(text + "\n" + END_MARK), delimiter=delimiter, skipinitialspace=True)
    try:
        plain = not any(letter in text for letter in "\xa0\u200b\ufeff")  # Then trimming is all, and quicker.
        *rows, last = filled_rows(enumerate(reader, 1), str.strip if plain else tidy_cell)
    except csv.Error as error:
        raise AgvjaxError(f"Line {reader.line_num} cannot be read: {error}. Is a quote left open?") from None
    if last.cells != [END_MARK]:
        raise AgvjaxError(f"Row {last.number} opens a quote that is never closed.")
    if delimiter == "|":  # A printed list, as from SAP, has rules between its rows.
        rows = [
            row
            for row in rows
            if not re.fullmatch(r"[-=+:]*[-=]{9}[-=+:]*", row.cells[0] + "".join(row.cells[1:]))
            or row.cells.count("-")
        ]
    return Sheet(rows, delimiter)
