"""A table as rows of cells, whatever file it came from."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TypeAlias

from ...model.errors import AgvjaxError, listed, quoted
from ...model.names import visible

MAX_CELLS = 2_000_000
SILENT_GUESS = ""  # A guess that is not shown. It only ranks its sheet below those that need no guess.
HEADER_ROWS = 50  # How far down a header may stand.
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
PREVIEW = "\nThe table was read as these cells"


class NoTable(AgvjaxError):
    """A sheet holds nothing like the table that was wanted."""


@cache
def column_letters(column: int) -> str:
    """Return the letters of a column that is counted from 0: 27 gives "AB"."""
    name, rest = "", column + 1
    while rest:
        rest, letter = divmod(rest - 1, 26)
        name = chr(65 + letter) + name
    return name


def column_index(name: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(name.upper()))) - 1


def typed_path(file: str, choice: str) -> str:
    """Return the path of a sheet or a range in a file, in quotes where a shell would split it."""
    return f'"{file}#{choice}"' if re.search(r"[\s()&;'\\]", file + choice) else f"{file}#{choice}"


def rows_in_words(numbers: Iterable[int]) -> str:
    """Return the start of a sentence about these rows: "Row 3 is" or "Rows 3, 5 are"."""
    told = list(numbers)
    rest = f" and {len(told) - 8:,} more" if len(told) > 8 else ""
    return f"Row {told[0]} is" if len(told) == 1 else f"Rows {', '.join(map(str, told[:8]))}{rest} are"


@dataclass(frozen=True, slots=True)
class Row:
    """A blank cell is "". Text is trimmed; a spreadsheet's numbers, dates and times keep their types."""

    number: int  # From 1, as a spreadsheet shows it.
    cells: list

    def __getitem__(self, column: int) -> object:
        try:
            return self.cells[column]
        except IndexError:
            return ""

    def place(self, column: int) -> str:
        return f"Row {self.number}, column {column_letters(column)}"


@dataclass(frozen=True)
class Sheet:
    """A grid of cells, and what its reader has to tell the user: warnings, guesses and the facts that `check` lists."""

    rows: list[Row]  # Without the empty ones.
    delimiter: str = ""
    file: str = ""  # Its path as it was given, so that a range which a message offers can be typed.
    title: str = ""  # In a workbook.
    hidden: frozenset[int] = frozenset()  # Row numbers.
    merged: tuple[tuple[int, int, int, int], ...] = ()  # First and last row number, first and last column.
    bare: bool = False  # Whether its formats, hidden rows and error cells could not be seen.
    others: Callable[[], list["Sheet"]] = list  # Reads the workbook's other visible sheets.
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)

    def address(self, first: Row, last: Row, left: int, right: int) -> str:
        """Return the path that chooses just these cells, such as book.xlsx#Routes!A1:D9."""
        cells = f"{column_letters(left)}{first.number}:{column_letters(right)}{last.number}"
        return typed_path(self.file, f"{self.title}!{cells}" if self.title else cells)

    def widest(self, first: int) -> Row | None:
        """Return the row with the most filled cells among the `first` rows."""
        return max(self.rows[:first], key=lambda row: len(row.cells) - row.cells.count(""), default=None)

    @property
    def parted_by(self) -> str:
        return DELIMITERS.get(self.delimiter, quoted(self.delimiter))

    @contextmanager
    def shown_if_refused(self) -> Iterator[None]:
        """End any refusal inside the block with the headers, the first rows and the row that it names.

        A reader then need only give the cause and the way out. A wrong delimiter or header shows at a glance.
        """
        try:
            yield
        except AgvjaxError as error:
            if PREVIEW in str(error) or not self.rows:
                raise
            raise type(error)(f"{error}{self._preview(str(error))}") from None

    def _preview(self, message: str) -> str:
        filled = [len(row.cells) - row.cells.count("") for row in self.rows[:HEADER_ROWS]]
        top = next(k for k, count in enumerate(filled) if 2 * count > max(filled))  # Below any title.
        numbers = {row.number for row in self.rows[top : top + 3]}
        numbers.update(map(int, re.findall(r"\b[Rr]ow (\d{1,9})", message)[:2]))
        lines = [f"  Row {row.number}: {listed(row.cells, 40)}" for row in self.rows if row.number in numbers]
        start = f"{PREVIEW}, parted by {self.parted_by}:" if self.delimiter else f"{PREVIEW}:"
        return "\n".join([start, *map(visible, lines)])

    def afresh(self) -> "Sheet":
        """Return the sheet without the notes, guesses and facts of earlier readers."""
        return replace(self, notes=[], guesses=[], facts=[])

    def warn_of_hidden_rows(self) -> None:
        if hidden := [row.number for row in self.rows if row.number in self.hidden]:
            self.notes.append(
                f"{rows_in_words(hidden)} hidden or filtered out. Hidden rows count like any other; "
                "to leave them out, delete them."
            )


# The sheets that were read, by title; and for every title, whether that sheet is hidden.
Workbook: TypeAlias = tuple[dict[str, Sheet], dict[str, bool]]


def too_many_cells() -> AgvjaxError:
    return AgvjaxError(f"The table has more than {MAX_CELLS:,} cells, which is the limit.")


def tidy_cell(value: object) -> object:
    if type(value) is str:
        return value.replace("\xa0", " ").strip().strip("\u200b\ufeff")
    return "" if value is None else value


def filled_rows(numbered: Iterable[tuple[int, list]], tidy: Callable = tidy_cell) -> list[Row]:
    """Return the rows that are not blank, with their cells trimmed. Too large a table is refused as it is read."""
    rows, cells = [], 0.0
    for number, values in numbered:
        blanks = values.count(None)  # A workbook's formatted but empty cells cost little.
        cells += max(len(values) - blanks, 1) + blanks / 16
        if cells > MAX_CELLS:
            raise too_many_cells()
        while values and values[-1] is None:
            values.pop()
        row = list(map(tidy, values))
        if row.count("") < len(row):
            rows.append(Row(number, row))
    return rows
