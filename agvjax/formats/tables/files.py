"""From a path to the one table that it means: the file, the sheet and the range."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, TypeVar

from ...model.core import Origin
from ...model.errors import AgvjaxError, listed, quoted
from ..text import read_bytes, read_text
from .delimited import DELIMITERS, readings
from .sheets import NoTable, Row, Sheet
from .workbooks import read_workbook

Read = TypeVar("Read")

TEXTS = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_NOTES = 12
CORNER = r"\$?([A-Z]{1,3})\$?(\d{1,7})?"
RANGE = re.compile(rf"(?:(.*)!)?{CORNER}:{CORNER}", re.IGNORECASE | re.ASCII)


def split_path(path: Path) -> tuple[Path, str]:
    """`book.xlsx#Routes!A1:D9` as the file and what is chosen in it."""
    suffixes = "|".join(map(re.escape, TEXTS + WORKBOOKS))
    found = re.fullmatch(rf"(.*(?:{suffixes}))#(.+)", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found and not os.path.isfile(path) else (path, "")


def is_table(path: Path) -> bool:
    suffix = split_path(path)[0].suffix.lower()
    if suffix in (".numbers", ".fods", ".mhtml", ".pdf"):
        raise AgvjaxError(f"{suffix} files cannot be read. Save the table as .xlsx or .csv.")
    return suffix in TEXTS + WORKBOOKS


def read_table(
    path: Path, interpret: Callable[[Sheet], Read], encoding: str | None = None
) -> tuple[Read, Origin]:
    """What `interpret` makes of the file's table. In a workbook, that is the one sheet that it recognises."""
    file, choice = split_path(path)
    cells = RANGE.fullmatch(choice)
    title = (cells[1] or "") if cells else choice
    if file.suffix.lower() in WORKBOOKS:
        book = read_workbook(read_bytes(file), title or None)
        sheets = [_within(replace(sheet, file=file.name, title=name), cells) for name, sheet in book.items()]
        value, sheet = _one_sheet(sheets, interpret)
    elif title:
        raise AgvjaxError(f"A text file has no sheets. Choose a range, as in {file.name}#A1:D9")
    else:
        texts = readings(read_text(file))
        value, sheet = _first((_within(replace(sheet, file=file.name), cells) for sheet in texts), interpret)
        sheet.facts.insert(0, ("Text", f"with {DELIMITERS.get(sheet.delimiter, sheet.delimiter)}"))
    return value, origin_of(sheet, file)


def origin_of(sheet: Sheet, file: Path) -> Origin:
    notes = list(dict.fromkeys(sheet.notes))
    if (rest := len(notes) - MAX_NOTES) > 1:
        notes[MAX_NOTES:] = [f"There are {rest:,} more such warnings."]
    return Origin(
        (str(file),),
        tuple(f"{file.name}: {note}" for note in notes),
        tuple(f"in {file.name}, {guess}" if k == 0 else guess for k, guess in enumerate(sheet.guesses)),
        (("File", str(file)), *sheet.facts),
    )


def _first(sheets: Iterable[Sheet], interpret: Callable[[Sheet], Read]) -> tuple[Read, Sheet]:
    failures = []
    for sheet in sheets:
        try:
            return interpret(sheet), sheet
        except NoTable as error:
            failures.append(error)
    raise failures[0]


@dataclass
class _Trial(Generic[Read]):
    sheet: Sheet
    outcome: Read | AgvjaxError


def _one_sheet(sheets: list[Sheet], interpret: Callable[[Sheet], Read]) -> tuple[Read, Sheet]:
    """A sheet that needs no guess wins over those that do. Otherwise the user must choose."""
    trials: list[_Trial[Read]] = []
    for sheet in sheets:
        try:
            trials.append(_Trial(sheet, interpret(sheet)))
        except AgvjaxError as error:
            trials.append(_Trial(sheet, error))
    likely = [trial for trial in trials if not isinstance(trial.outcome, NoTable)]
    if not likely:
        raise trials[0].outcome if trials else NoTable("The workbook has no visible sheet.")  # type: ignore[misc]
    rivals = [trial for trial in likely if not trial.sheet.guesses] or likely
    sheet, outcome = rivals[0].sheet, rivals[0].outcome
    if len(rivals) > 1:
        raise AgvjaxError(
            f"The sheets {listed(trial.sheet.title for trial in rivals)} each hold such a table. "
            f"Name one, as in {sheet.file}#{sheet.title}"
        )
    if isinstance(outcome, AgvjaxError):
        raise AgvjaxError(f"sheet {quoted(sheet.title)}: {outcome}")
    if others := [trial.sheet.title for trial in likely if trial.sheet is not sheet]:
        sheet.notes.append(
            f"The sheet {quoted(sheet.title)} was read, though {listed(others)} may hold such a table too. "
            f"To read that, write {sheet.file}#{others[0]}"
        )
    passed = [other.title for other in sheets if other is not sheet]
    sheet.facts.insert(
        0, ("Sheet", quoted(sheet.title) + (f"; passed over {listed(passed)}" if passed else ""))
    )
    return outcome, sheet


def _column(name: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(name.upper()))) - 1


def _within(sheet: Sheet, cells: re.Match | None) -> Sheet:
    """The sheet with all outside the range blank, so that each cell keeps its row and column."""
    if cells is None:
        return sheet
    left, right = sorted((_column(cells[2]), _column(cells[4])))
    top, bottom = sorted((int(cells[3] or 1), int(cells[5] or 10**9)))
    inside = ((row.number, row.cells[left : right + 1]) for row in sheet.rows if top <= row.number <= bottom)
    rows = [Row(number, [""] * left + part) for number, part in inside if part.count("") < len(part)]
    sheet.facts.append(("Range", cells[0].rpartition("!")[2].upper()))
    return replace(sheet, rows=rows)
