"""A result in the terminal: the planner's four answers, then what fits the screen or was asked for."""

from dataclasses import dataclass

from rich.text import Text

from agvjax.model.result import Result
from agvjax.report import words
from agvjax.report.answers import answers, remarks, stays

from ..terminal import Screen, columns, console, labelled_rows, say, text, warn
from . import tables
from .floor import show_floor
from .pareto_front import show_front
from .simulation import show_simulation

MAX_OVERLOADS = 3
TONES = {"good": "bold green", "bad": "bold red", "open": "bold"}


@dataclass(frozen=True)
class RequestedViews:
    """The tables that an option has asked for. They are printed even if they overflow the screen."""

    layouts: bool = False  # --top
    histogram: bool = False  # --target
    fleets: bool = False  # --vehicles
    saved: tuple[str, ...] = ()  # --output, where it takes words to say which layout went there.


def show_result(result: Result, views: RequestedViews, *, details: bool) -> None:
    out, warnings = console(), _warnings(result, details)
    for warning in warnings:
        warn(warning)
    title = f"{result.plant.name}: {words.subtitle(result)}"
    footer = words.cost_summary(result) + ("" if details else " --details shows more.")
    simulating = result.method == "simulate"
    notes = (
        [] if simulating or (details and result.simulation and not result.recommendation) else remarks(result)
    )
    if result.front and views.saved:
        notes.append(words.saved_point(result, result.front, views.saved))

    def height(lines: list[str]) -> int:
        return sum(len(text(line).wrap(out, out.width)) or 1 for line in lines)

    around = [title, "", footer, *(f"Warning: {warning}" for warning in warnings)]
    screen = Screen(height(around), details=details)
    screen.room -= height(notes)  # They are part of the result, so they also come out of its least room.
    say(title, "bold")
    _show_answers(screen, result)
    if result.front:
        show_front(screen, result, result.front)
    elif not simulating or details:
        _show_layout(screen, result)
    if result.simulation and (simulating or details):
        show_simulation(screen, result, result.simulation, all_fleets=views.fleets)
    if details:
        tables.show_detail_tables(result)
    if (details or views.layouts) and not simulating:
        tables.show_alternatives(result)
    tables.show_trace(result)
    if views.histogram and result.runs:
        tables.show_histogram(result)
    out.print()
    for note in notes:
        say(note)
    if details and result.method != "evaluate":
        say(f"{result.reason or ''} {words.effort_summary(result)}.".strip(), "dim")
    say(footer, "dim")


def _warnings(result: Result, details: bool) -> list[str]:
    """Return the warnings to print. Overloads past the first few are only counted, to leave room for the answers."""
    show_all = details or len(result.overloads) <= MAX_OVERLOADS + 1
    rest = set() if show_all else set(result.overloads[MAX_OVERLOADS:])
    more = [f"There are {len(rest):,} more warnings of overloads, which --details lists."] if rest else []
    return [warning for warning in result.warnings if warning not in rest] + more


def _show_answers(screen: Screen, result: Result) -> None:
    rows = [
        (one.question, Text.assemble(text(one.short, TONES[one.tone]), " ", text(one.more)))
        for one in answers(result)
    ]
    grid = labelled_rows(rows)
    if console().is_terminal:
        screen.show(grid, needed=True)
        return
    screen.room -= screen.height(grid) + 1
    say("")
    for question, answer in rows:  # In a pipe or a log, a sentence stays on one line.
        say(f"{question:<20}{answer.plain}".rstrip())


def _show_layout(screen: Screen, result: Result) -> None:
    moves = result.savings.moves if result.savings and not stays(result) else ()
    listed = bool(moves) and screen.show(columns(map(words.describe_move, moves)))
    if not show_floor(screen, result) and not listed:
        what = "moves do" if moves else "layout does"
        screen.show(
            text(f"The {what} not fit the screen: see --details, --report or --output FILE.csv."), needed=True
        )
