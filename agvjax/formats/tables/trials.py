"""Which of several sheets, or of several ways to part a text, holds the table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from ...model.errors import AgvjaxError, listed, quoted
from .sheets import NoTable, Sheet

Read = TypeVar("Read")


def first_read(sheets: Iterable[Sheet], interpret: Callable[[Sheet], Read]) -> tuple[Read, Sheet]:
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


def one_sheet(sheets: list[Sheet], interpret: Callable[[Sheet], Read]) -> tuple[Read, Sheet]:
    """A sheet that needs no guess wins over those that do. Otherwise the user must choose."""
    trials: list[_Trial[Read]] = []
    for sheet in sheets:
        try:
            trials.append(_Trial(sheet, interpret(sheet)))
        except AgvjaxError as error:
            trials.append(_Trial(sheet, error))
    likely = [trial for trial in trials if not isinstance(trial.outcome, NoTable)]
    if not likely:
        if not trials:
            raise NoTable("The workbook has no visible sheet.")
        fullest = max(trials, key=lambda trial: sum(len(row.cells) for row in trial.sheet.rows))
        raise NoTable(f"sheet {quoted(fullest.sheet.title)}: {fullest.outcome}")
    rivals = [trial for trial in likely if not trial.sheet.guesses] or likely
    sheet, outcome = rivals[0].sheet, rivals[0].outcome
    if len(rivals) > 1 and not all(isinstance(trial.outcome, AgvjaxError) for trial in rivals):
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
    return outcome, sheet
