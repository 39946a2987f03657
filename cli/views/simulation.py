"""A simulation's findings in the terminal."""

import csv
import io

from rich.table import Table
from rich.text import Text

from agvjax.model.result import Result
from agvjax.model.simulation import Outlook, Simulation
from agvjax.model.units import duration
from agvjax.report import finish
from agvjax.report.words import counted

from ..terminal import console, say, table_of, text
from .screen import Screen

MOST_COLUMNS = 4
LEAST_FLEETS, BUSIEST = 4, 2  # Rows, however small the screen.


def show_simulation(screen: Screen, result: Result, simulation: Simulation, *, all_fleets: bool) -> None:
    named = {finish.outlook_name(result, simulation, one): one for one in finish.distinct(result, simulation)}
    verdict = finish.soonest(result, simulation)
    if result.method != "simulate" and not screen.details:
        if verdict:
            screen.show(text(verdict), needed=True)
        return
    shares = _shares(simulation, named, ruled=screen.details)
    room = screen.room - screen.height(shares) - 3 - (BUSIEST + 2)
    for first in range(0, len(named), MOST_COLUMNS):
        some = dict(list(named.items())[first : first + MOST_COLUMNS])
        most = None if all_fleets or screen.details else max(room, LEAST_FLEETS)
        screen.show(_finishes(result, simulation, some, most, ruled=screen.details), needed=True)
    screen.show(shares, needed=True)
    if not screen.details:
        if len(result.layouts) > 1:
            screen.show(text(verdict), needed=True)
        elif outlook := simulation.outlook():
            screen.show(_stations("Busiest", outlook, max(screen.room - 2, 1)))
        return
    for name, outlook in named.items():
        screen.show(_stations(name, outlook, None))
    screen.show(
        *(
            text(f"{name}: {finish.fleet_needed(result, one)} {finish.limit(one)}".rstrip())
            for name, one in named.items()
        )
    )
    if verdict:
        say(verdict, "bold")
    if result.method != "simulate" and simulation.soonest not in (0, "current"):
        _soonest_layout(result, int(simulation.soonest))


def _finishes(
    result: Result, simulation: Simulation, named: dict[str, Outlook], most: int | None, *, ruled: bool
) -> Table:
    """Up to `most` fleets: those that matter to some layout, then the nearest to the one compared."""
    curves = [{run.vehicles: run.finish for run in simulation.curve(one)} for one in named.values()]
    marks = {simulation.vehicles, *(one.working or one.useful for one in named.values())}
    sizes = sorted(
        {size for curve in curves for size in curve},
        key=lambda n: (n not in marks, abs(n - simulation.vehicles), n),
    )
    period = result.plant.period

    def cell(time: int | float | None) -> Text:
        if time is None:
            return text("")
        return (
            text(f"{duration(time)} *", "green") if period and time <= period else text(f"{duration(time)}  ")
        )

    rows = [[size, *(cell(curve.get(size)) for curve in curves), ""] for size in sorted(sizes[:most])]
    headers = ["Vehicles", *(f"{name}  " for name in named), "* in time" if period else ""]
    return table_of(headers, rows, numbers=tuple(range(len(headers) - 1)), ruled=ruled)


def _shares(simulation: Simulation, named: dict[str, Outlook], *, ruled: bool) -> Table:
    rows = [
        [
            name,
            duration(one.run.finish),
            *(f"{share:.0%}" for share in one.run.shares.values()),
            one.limit or "",
        ]
        for name, one in named.items()
    ]
    headers = [
        f"With {counted(simulation.vehicles, 'vehicle')}",
        "Finish",
        "Loaded",
        "Handling",
        "Empty",
        "Idle",
        "Limit",
    ]
    return table_of(headers, rows, numbers=(1, 2, 3, 4, 5), ruled=ruled)


def _stations(title: str, outlook: Outlook, most: int | None) -> Table:
    """All stations in order, or the `most` busiest."""
    uses = outlook.stations if most is None else sorted(outlook.stations, key=lambda use: -use.load)[:most]
    rows = [[use.station, use.operation, f"{use.load:.0%}", use.queue, use.pickup_queue] for use in uses]
    headers = [title, "Operation", "Busy until the finish", "Longest queue", "For pickup"]
    return table_of(headers, rows, numbers=(2, 3, 4), ruled=most is None)


def _soonest_layout(result: Result, index: int) -> None:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(
        held or "-" for held in result.layouts[index].stations.values()
    )
    say("That layout in station order, as --layout takes it:")
    console().print(text(line.getvalue()), soft_wrap=True)
