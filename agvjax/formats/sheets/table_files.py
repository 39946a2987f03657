"""From a path to the one table that it means: the file, the sheet and the range."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from ...model.errors import AgvjaxError, listed, quoted
from ...model.origin import Origin
from ..text import WESTERN, decoded, read_bytes
from .delimited import candidate_sheets
from .excel import SAVE_AS, XLS_SIGNATURE, read_workbook
from .sheet import PREVIEW, NoTable, Row, Sheet, column_index, typed_path

TEXTS = (".csv", ".tsv", ".txt", ".prn", ".tab", ".asc")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_NOTES = 12
SIGN = r"[^\x00-\x7f\w\s‘’–—×°·]"
GARBLED = re.compile(rf"[a-zA-Z]{{1,20}}{SIGN}[a-z]\w{{0,20}}|[^\x00-\x7f]{{1,9}}{SIGN}[^\x00-\x7f]{{1,9}}")
# Two letters of Shift JIS as Windows-1252 shows them: each starts with a byte from 0x82 to 0x98.
JAPANESE = re.compile(r"(?:[‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜][@-~\x80-\u2122]){2,9}")
CORNER = r"\$?([A-Z]{1,3})\$?(\d{1,7})?"
RANGE = re.compile(rf"(?:(.*)!)?{CORNER}:{CORNER}", re.IGNORECASE | re.ASCII)
Reading = TypeVar("Reading")


def split_path(path: Path) -> tuple[Path, str]:
    """Return the file and the choice in it: book.xlsx#Routes!A1:D9 gives book.xlsx and "Routes!A1:D9"."""
    suffixes = "|".join(map(re.escape, TEXTS + WORKBOOKS))
    found = re.fullmatch(rf"(.*(?:{suffixes}))#(.+)", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found and not os.path.isfile(path) else (path, "")


def is_table(path: Path) -> bool:
    suffix = split_path(path)[0].suffix.lower()
    if suffix in (".numbers", ".fods", ".mhtml", ".pdf"):
        raise AgvjaxError(f"{suffix} files cannot be read. {SAVE_AS}")
    return suffix in TEXTS + WORKBOOKS


def read_table(
    path: Path, interpret: Callable[[Sheet], Reading], encoding: str | None = None
) -> tuple[Reading, Origin]:
    """Return what `interpret` makes of the file's table, and how the file was read.

    `interpret` is tried on each sheet of a workbook, or with each likely delimiter of a text. It raises `NoTable`
    for a sheet that is not of its kind. Whatever it refuses is shown with the sheet's first rows.
    """
    file, choice = split_path(path)
    cells = RANGE.fullmatch(choice)
    title = (cells[1] or "") if cells else choice
    data, suffix = read_bytes(file), file.suffix.lower()
    # SAP and others write plain text, and name it .xls.
    if suffix in WORKBOOKS and (suffix != ".xls" or data.startswith((b"PK", XLS_SIGNATURE))):
        value, sheet = _from_workbook(data, file, title, cells, interpret)
    elif title:
        raise AgvjaxError(
            f"A text file has no sheets. Choose a range, as in {typed_path(str(file), 'A1:D9')}"
        )
    else:
        value, sheet = _from_text(data, file, cells, interpret, encoding)
    notes = list(dict.fromkeys(sheet.notes))
    if (rest := len(notes) - MAX_NOTES) > 1:
        notes[MAX_NOTES:] = [f"There are {rest:,} more such warnings."]
    guesses = [
        f"in {file.name}, {guess}" if k == 0 else guess
        for k, guess in enumerate(dict.fromkeys(filter(None, sheet.guesses)))
    ]
    notes = [f"{file.name}: {note}" for note in notes]
    return value, Origin((str(file),), tuple(notes), tuple(guesses), (("File", str(file)), *sheet.facts))


def _from_text(
    data: bytes,
    file: Path,
    cells: re.Match | None,
    interpret: Callable[[Sheet], Reading],
    encoding: str | None,
) -> tuple[Reading, Sheet]:
    text, used = decoded(data, encoding, advice=" Or name its code page, as in --encoding cp1250")
    if re.match(r"\s*(<[?!a-z]|MIME-Version)", text, re.IGNORECASE) and file.suffix.lower() == ".xls":
        raise AgvjaxError(f"This is a web page or XML with the name of a workbook. {SAVE_AS}")
    try:
        value, sheet = _first_recognised(
            (_crop(replace(s, file=str(file)), cells) for s in candidate_sheets(text)), interpret
        )
    except NoTable as error:
        advice = f" {SAVE_AS}" * (file.suffix.lower() == ".xls")
        cause, mark, rows = str(error).partition(PREVIEW)
        raise NoTable(cause + advice + mark + rows) from None
    sheet.facts.insert(0, ("Text", f"{used}, parted by {sheet.parted_by}"))
    if used == WESTERN and encoding is None:
        _note_code_page(sheet, text)
    return value, sheet


def _note_code_page(sheet: Sheet, text: str) -> None:
    """Report Windows-1252 as a guess if it puts a sign inside a word, as it does to other code pages' letters."""
    japanese = "\ufffd" not in text.encode("cp1252", "replace").decode("cp932", "replace")
    if japanese and (odd := JAPANESE.search(text)):
        sheet.guesses.append(
            f"the code page {WESTERN}, as in {quoted(odd[0])} (for Japanese, add --encoding cp932)"
        )
    elif odd := GARBLED.search(text):
        sheet.guesses.append(f"the code page {WESTERN}, as in {quoted(odd[0])} (--encoding names another)")
    elif sample := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text):
        sheet.facts.insert(1, ("Letters", f"as in {quoted(sample[0])}; --encoding names another code page"))


def _from_workbook(
    data: bytes, file: Path, title: str, cells: re.Match | None, interpret: Callable[[Sheet], Reading]
) -> tuple[Reading, Sheet]:
    if cells and re.fullmatch("'.+'", title):  # As a formula quotes it.
        title = title[1:-1].replace("''", "'")
    book, hidden = read_workbook(data, title or None)

    def others(name: str) -> list[Sheet]:
        visible = read_workbook(data, None)[0] if title else book
        return [
            replace(sheet, file=str(file), title=other) for other, sheet in visible.items() if other != name
        ]

    tried = [
        _crop(replace(sheet.afresh(), file=str(file), title=name, others=partial(others, name)), cells)
        for name, sheet in book.items()
    ]
    value, sheet = _choose_sheet(tried, interpret)
    used = quoted(sheet.title) + " ".join(text for subject, text in sheet.facts if subject == "Sheet")
    passed = [quoted(name) + " (hidden)" * hidden[name] for name in hidden if quoted(name) not in used]
    sheet.facts.insert(
        0, ("Sheet", quoted(sheet.title) + (f"; passed over {', '.join(passed)}" if passed else ""))
    )
    sheet.warn_of_hidden_rows()
    if sheet.bare:
        sheet.guesses.append(
            "that no row is hidden, no cell holds an error and no format shows a unit (only .xlsx and .ods tell)"
        )
    return value, sheet


def _crop(sheet: Sheet, cells: re.Match | None) -> Sheet:
    """Return the sheet with all outside the range blank, so that each cell keeps its row and column."""
    if cells is None:
        return sheet
    left, right = sorted((column_index(cells[2]), column_index(cells[4])))
    top, bottom = sorted((int(cells[3] or 1), int(cells[5] or 10**9)))
    inside = ((row.number, row.cells[left : right + 1]) for row in sheet.rows if top <= row.number <= bottom)
    rows = [Row(number, [""] * left + part) for number, part in inside if part.count("") < len(part)]
    sheet.facts.append(("Range", cells[0].rpartition("!")[2].upper()))
    return replace(sheet, rows=rows)


def _first_recognised(
    sheets: Iterable[Sheet], interpret: Callable[[Sheet], Reading]
) -> tuple[Reading, Sheet]:
    failures = []
    for sheet in sheets:
        try:
            with sheet.shown_if_refused():
                return interpret(sheet), sheet
        except NoTable as error:
            failures.append(error)
    raise failures[0]


def _choose_sheet(sheets: list[Sheet], interpret: Callable[[Sheet], Reading]) -> tuple[Reading, Sheet]:
    """Return the reading of the one sheet that holds the table. A sheet that needs no guess wins; a tie is refused."""
    if not sheets:
        raise NoTable("The workbook has no visible sheet.")
    outcomes: dict[str, Reading | AgvjaxError] = {}
    for sheet in sheets:
        try:
            with sheet.shown_if_refused():
                outcomes[sheet.title] = interpret(sheet)
        except AgvjaxError as error:
            outcomes[sheet.title] = error
    likely = [sheet for sheet in sheets if not isinstance(outcomes[sheet.title], NoTable)]
    if not likely:
        fullest = max(sheets, key=lambda sheet: sum(len(row.cells) for row in sheet.rows))
        raise NoTable(f"sheet {quoted(fullest.title)}: {outcomes[fullest.title]}")
    rivals = [sheet for sheet in likely if not sheet.guesses] or likely
    sheet, outcome = rivals[0], outcomes[rivals[0].title]
    read = [rival.title for rival in rivals if not isinstance(outcomes[rival.title], AgvjaxError)]
    if len(rivals) > 1 and read:
        raise AgvjaxError(
            f"The sheets {listed(rival.title for rival in rivals)} each hold such a table. "
            f"Name one, as in {typed_path(sheet.file, read[0])}"
        )
    if isinstance(outcome, AgvjaxError):
        raise AgvjaxError(f"sheet {quoted(sheet.title)}: {outcome}")
    if others := [other.title for other in likely if other is not sheet]:
        readable = [title for title in others if not isinstance(outcomes[title], AgvjaxError)]
        way = f" To read that, write {typed_path(sheet.file, readable[0])}" if readable else ""
        sheet.notes.append(
            f"The sheet {quoted(sheet.title)} was read, though {listed(others)} may hold such a table too.{way}"
        )
    return outcome, sheet
