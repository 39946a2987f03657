"""Printing. Nothing is read as markup, so that a user's text stays text."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from agvjax.model.names import visible


def console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def text(value: object, style: str = "") -> Text:
    return Text(visible(str(value)), style)


def say(line: str, style: str = "") -> None:
    out = console()
    out.print(text(line, style), soft_wrap=not out.is_terminal)


def _aside(label: str, style: str, message: str) -> None:
    out = console(stderr=True)
    out.print(Text.assemble((label, style), text(message)), soft_wrap=not out.is_terminal)


def complain(message: str) -> None:
    _aside("Error: ", "bold red", message)


def warn(message: str) -> None:
    _aside("Warning: ", "yellow", message)


def table_of(
    headers: list[str], rows: list[list], *, numbers: tuple[int, ...] = (), ruled: bool = True
) -> Table:
    """The columns in `numbers` align right and never wrap."""
    table = Table(box=box.SIMPLE_HEAD if ruled else None, show_edge=False, pad_edge=False)
    for k, header in enumerate(headers):
        table.add_column(
            Text(header), justify="right" if k in numbers else "left", overflow="fold", no_wrap=k in numbers
        )
    for row in rows:
        table.add_row(*(cell if isinstance(cell, Text) else text(cell) for cell in row))
    return table


def show_table(headers: list[str], rows: list[list], *, numbers: tuple[int, ...] = ()) -> None:
    out = console()
    out.print()
    out.print(table_of(headers, rows, numbers=numbers))
