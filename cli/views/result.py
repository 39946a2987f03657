"""A result in the terminal: the planner's four answers, then what fits the screen or was asked for."""

from dataclasses import dataclass

from rich.table import Table
from rich.text import Text

from agvjax.model.result import Result
from agvjax.report import words
from agvjax.report.answers import answers

from ..terminal import console, say, text, warn
from . import details as tables
from .floor import columns, show_floor
from .front import show_front
from .runs import show_histogram, show_trace
from .screen import Screen
from .simulation import show_simulation

MOST_OVERLOADS = 3
TONES = {"good": "bold green", "bad": "bold red", "open": "bold"}


@dataclass(frozen=True)
class Asked:
    """What an option has asked to see, whatever room it takes."""

    layouts: bool = False
    histogram: bool = False
    fleets: bool = False


def show_result(result: Result, asked: Asked, *, details: bool) -> None:
    out, warnings = console(), _warnings(result, details)
    for warning in warnings:
        warn(warning)
    title = f"{result.plant.name}: {words.subject(result)}"
    footer = words.costs(result) + ("" if details else " --details shows more.")
    around = [title, "", footer, *(f"Warning: {warning}" for warning in warnings)]
    screen = Screen(sum(len(text(line).wrap(out, out.width)) or 1 for line in around), details=details)
    say(title, "bold")
    _answers(screen, result)
    simulating = result.method == "simulate"
    if result.front:
        show_front(screen, result, result.front)
    elif not simulating or details:
        _layout(screen, result)
    if result.simulation:
        show_simulation(screen, result, result.simulation, all_fleets=asked.fleets)
    if details:
        tables.show_details(result)
    if (details or asked.layouts) and not simulating:
        tables.show_alternatives(result)
    show_trace(result)
    if asked.histogram and result.runs:
        show_histogram(result)
    out.print()
    if details and result.method != "evaluate":
        say(f"{result.reason or ''} {words.effort(result)}.".strip(), "dim")
    say(footer, "dim")


def _warnings(result: Result, details: bool) -> list[str]:
    """A plan that overloads many operations must not push the answers off the screen."""
    rest = (
        set()
        if details or len(result.overloads) <= MOST_OVERLOADS + 1
        else set(result.overloads[MOST_OVERLOADS:])
    )
    more = [f"There are {len(rest):,} more warnings of overloads, which --details lists."] if rest else []
    return [warning for warning in result.warnings if warning not in rest] + more


def _answers(screen: Screen, result: Result) -> None:
    said = [
        (one.question, Text.assemble(text(one.short, TONES[one.tone]), " ", text(one.more)))
        for one in answers(result)
    ]
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for question, answer in said:
        grid.add_row(question, answer)
    if console().is_terminal:
        screen.show(grid, needed=True)
        return
    screen.room -= screen.height(grid) + 1
    say("")
    for question, answer in said:  # In a pipe or a log, a sentence stays on one line.
        say(f"{question:<20}{answer.plain}".rstrip())


def _layout(screen: Screen, result: Result) -> None:
    moves = result.savings.moves if result.savings else ()
    listed = bool(moves) and screen.show(columns(map(words.move, moves)))
    if (
        (screen.details or not (listed and result.simulation))
        and not show_floor(screen, result)
        and not listed
    ):
        what = "moves do" if moves else "layout does"
        screen.show(
            text(f"The {what} not fit the screen: see --details, --report or --output FILE.csv."), needed=True
        )
