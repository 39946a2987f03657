"""Printing with Rich: lines, tables, and output that fits one screen. A user's text is never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.columns import Columns
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from agvjax.formats.sheets.sheet import PREVIEW
from agvjax.model.names import visible

SCREEN_LINES = 23  # Of 24, since the prompt takes one.
MIN_SCREEN_LINES = 18  # The room that a result gets however many lines the warnings take.


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def text(value: object, style: str = "") -> Text:
    return Text(visible(str(value)), style)


def say(line: str, style: str = "") -> None:
    out = console()
    out.print(text(line, style), soft_wrap=not out.is_terminal)


def _to_stderr(label: str, style: str, message: str) -> None:
    out = console(stderr=True)
    out.print(Text.assemble((label, style), text(message)), soft_wrap=not out.is_terminal)


def show_error(message: str) -> None:
    """Print an error. Only the rows of a refused table, which may follow it, keep their lines."""
    cause, heading, rows = message.partition(PREVIEW)
    _to_stderr("Error: ", "bold red", cause)
    for line in (heading + rows).split("\n")[1:]:
        _to_stderr("", "", line)


def warn(message: str) -> None:
    _to_stderr("Warning: ", "yellow", message)


def make_table(
    headers: list[str], rows: list[list], *, numbers: tuple[int, ...] = (), ruled: bool = True
) -> Table:
    """Return a table in which the columns with indices in `numbers` align right and never wrap."""
    table = Table(box=box.SIMPLE_HEAD if ruled else None, show_edge=False, pad_edge=False)
    for k, header in enumerate(headers):
        table.add_column(
            Text(header), justify="right" if k in numbers else "left", overflow="fold", no_wrap=k in numbers
        )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else text(cell) for cell in row))
    return table


def labelled_rows(rows: Iterable[tuple[str | Text, Text]]) -> Table:
    """Return a grid of (label, text) in which only the text wraps."""
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return grid


def columns(lines: Iterable[str | Text]) -> Columns:
    cells = [line if isinstance(line, Text) else text(line) for line in lines]
    return Columns(cells, padding=(0, 2), column_first=True)


def show_table(headers: list[str], rows: list[list], *, numbers: tuple[int, ...] = ()) -> None:
    out = console()
    out.print()
    out.print(make_table(headers, rows, numbers=numbers))


class Screen:
    """Prints blocks while they fit on one screen, less `taken` lines. With `details`, there is no limit."""

    def __init__(self, taken: int, *, details: bool) -> None:
        self.details, self._out = details, console()
        self.width = self._out.width
        self.room = 10**9 if details else max(SCREEN_LINES - taken, MIN_SCREEN_LINES)  # Lines left.

    def height(self, block: RenderableType) -> int:
        return len(self._out.render_lines(block, pad=False))

    def show(self, *parts: RenderableType, needed: bool = False) -> bool:
        """Print a blank line and the parts, if they fit or are `needed`. Return whether they were printed."""
        block = Group("", *parts)
        height = 0 if self.details else self.height(block)
        if height > self.room and not needed:
            return False
        self._out.print(block)
        self.room -= height
        return True
