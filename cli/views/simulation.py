"""A simulation's findings in the terminal."""

import csv
import io

from rich.text import Text

from agvjax.model.numbers import plain
from agvjax.model.result import Result
from agvjax.model.simulation import Outlook, Simulation, duration, vehicles_in_words
from agvjax.report import finish
from agvjax.report.words import rounded

from ..terminal import console, say, show_table, text

MOST_COLUMNS = 5
MOST_FLEETS = 24  # Rows, after a search.
BUSIEST = 5


def show_simulation(result: Result) -> None:
    if (simulation := result.simulation) is None:
        return
    outlooks = simulation.outlooks
    if result.current and result.current.indices == result.best.indices and result.method != "simulate":
        outlooks = tuple(one for one in outlooks if one.layout != 0)
    named = {finish.outlook_name(result, simulation, one): one for one in outlooks}
    period = "" if result.plant.period is None else f" The period is {duration(plain(result.plant.period))}."
    rules = " and ".join(dict.fromkeys(one.dispatch for one in outlooks))
    console().print()
    say(f"Simulated: {simulation.trips:,} trips, with {rules} dispatch.{period}", "bold")
    for first in range(0, len(named), MOST_COLUMNS):
        _finishes(result, simulation, dict(list(named.items())[first : first + MOST_COLUMNS]))
    _shares(simulation, named)
    for name, outlook in named.items():
        if result.method == "simulate" or outlook.layout == simulation.soonest:
            _stations(name, outlook, all_of_them=result.method == "simulate")
    console().print()
    for name, outlook in named.items():
        say(f"{name}: {finish.fleet_needed(result, outlook)} {finish.limit(outlook)}".rstrip())
    if verdict := finish.soonest(result, simulation):
        say(verdict, "bold")
    if result.method != "simulate" and simulation.soonest not in (0, "current"):
        _soonest_layout(result, int(simulation.soonest))


def _finishes(result: Result, simulation: Simulation, named: dict[str, Outlook]) -> None:
    curves = [{run.vehicles: run.finish for run in simulation.curve(one)} for one in named.values()]
    sizes, period = sorted({size for curve in curves for size in curve}), result.plant.period
    if result.method != "simulate" and len(sizes) > MOST_FLEETS:
        marks = {simulation.vehicles, *(size for one in named.values() for size in (one.working, one.useful))}
        step = -(-len(sizes) // MOST_FLEETS)
        sizes = [size for k, size in enumerate(sizes) if size in marks or k % step == 0]

    def cell(time: int | float | None) -> Text:
        if time is None or period is None:
            return text("" if time is None else rounded(time))
        return text(f"{rounded(time)} *", "green") if time <= plain(period) else text(f"{rounded(time)}  ")

    rows = [[size, *(cell(curve.get(size)) for curve in curves)] for size in sizes]
    headers = ["Vehicles", *(f"{name}\nfinish, s" for name in named)]
    show_table(headers, rows, numbers=tuple(range(len(headers))))
    if period is not None and any(time <= plain(period) for curve in curves for time in curve.values()):
        say("* within the period", "dim")


def _shares(simulation: Simulation, named: dict[str, Outlook]) -> None:
    rows = [
        [
            name,
            rounded(one.run.finish),
            *(f"{share:.0%}" for share in one.run.shares.values()),
            one.limit or "",
        ]
        for name, one in named.items()
    ]
    first = f"With {vehicles_in_words(simulation.vehicles)}"
    show_table(
        [first, "Finish, s", "Loaded", "Handling", "Empty", "Idle", "Limit"], rows, numbers=(1, 2, 3, 4, 5)
    )


def _stations(name: str, outlook: Outlook, *, all_of_them: bool) -> None:
    uses = outlook.stations if all_of_them else sorted(outlook.stations, key=lambda use: -use.load)[:BUSIEST]
    rows = [[use.station, use.operation, f"{use.load:.0%}", use.queue, use.pickup_queue] for use in uses]
    title = f"{name}:\n{'station' if all_of_them else 'busiest stations'}"
    headers = [title, "Operation", "Busy", "Longest\nqueue", "Most waiting\nfor a vehicle"]
    show_table(headers, rows, numbers=(2, 3, 4))


def _soonest_layout(result: Result, index: int) -> None:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(
        held or "-" for held in result.layouts[index].stations.values()
    )
    say("That layout in station order, as --layout takes it:")
    console().print(text(line.getvalue()), soft_wrap=True)
