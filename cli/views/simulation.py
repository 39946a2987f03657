"""A simulation's findings in the terminal."""

import csv
import io

from rich.table import Table
from rich.text import Text

from agvjax.model.result import Result
from agvjax.model.simulation import Outlook, Simulation
from agvjax.model.units import duration
from agvjax.report import words
from agvjax.report.words import counted

from ..terminal import Screen, console, make_table, say, text

MAX_COLUMNS = 4
MIN_FLEETS, MIN_STATIONS = (
    4,
    2,
)  # Rows kept for the fleet sizes and the busiest stations, however full the screen.


def show_simulation(screen: Screen, result: Result, simulation: Simulation, *, all_fleets: bool) -> None:
    outlooks = {
        words.outlook_name(result, simulation, one): one for one in words.shown_outlooks(result, simulation)
    }
    verdict = words.soonest_verdict(result, simulation)
    if result.method != "simulate" and not screen.details:
        if verdict:
            screen.show(text(verdict), needed=True)
        return
    shares = _time_share_table(simulation, outlooks, ruled=screen.details)
    room = screen.room - screen.height(shares) - 3 - (MIN_STATIONS + 2)
    for first in range(0, len(outlooks), MAX_COLUMNS):
        some = dict(list(outlooks.items())[first : first + MAX_COLUMNS])
        most = None if all_fleets or screen.details else max(room, MIN_FLEETS)
        screen.show(_finish_table(result, simulation, some, most, ruled=screen.details), needed=True)
    screen.show(shares, needed=True)
    if not screen.details:
        if len(result.layouts) > 1:
            screen.show(text(verdict), needed=True)
        elif outlook := simulation.outlook():
            screen.show(_station_table("Busiest", outlook, max(screen.room - 2, 1)))
        return
    for name, outlook in outlooks.items():
        screen.show(_station_table(name, outlook, None))
    findings = [
        f"{name}: {words.fleet_needed(result, one)} {words.limiting_factor(one)}".rstrip()
        for name, one in outlooks.items()
    ]
    screen.show(*map(text, findings))
    if verdict:
        say(verdict, "bold")
    if result.method != "simulate" and simulation.soonest not in (0, "current"):
        _show_soonest_layout(result, int(simulation.soonest))


def _finish_table(
    result: Result, simulation: Simulation, outlooks: dict[str, Outlook], most: int | None, *, ruled: bool
) -> Table:
    """Return each outlook's finish for up to `most` fleet sizes.

    The compared size and the size that each layout needs are kept first, then those nearest the compared one.
    """
    curves = [{run.vehicles: run.finish for run in simulation.curve(one)} for one in outlooks.values()]
    marks = {simulation.vehicles, *(one.working or one.useful for one in outlooks.values())}
    sizes = sorted(
        {size for curve in curves for size in curve},
        key=lambda n: (n not in marks, abs(n - simulation.vehicles), n),
    )
    period = result.plant.period

    def cell(time: int | float | None) -> Text:
        if time is None:
            return text("")
        in_time = period and time <= period
        return text(f"{duration(time)} *", "green") if in_time else text(f"{duration(time)}  ")

    rows = [[size, *(cell(curve.get(size)) for curve in curves), ""] for size in sorted(sizes[:most])]
    headers = ["Vehicles", *(f"{name}  " for name in outlooks), "* in time" if period else ""]
    return make_table(headers, rows, numbers=tuple(range(len(headers) - 1)), ruled=ruled)


def _time_share_table(simulation: Simulation, outlooks: dict[str, Outlook], *, ruled: bool) -> Table:
    rows = []
    for name, outlook in outlooks.items():
        shares = [f"{share:.0%}" for share in outlook.run.shares.values()]
        rows.append([name, duration(outlook.run.finish), *shares, outlook.limit or ""])
    fleet = counted(simulation.vehicles, "vehicle")
    headers = [f"With {fleet}", "Finish", "Loaded", "Handling", "Empty", "Idle", "Limit"]
    return make_table(headers, rows, numbers=(1, 2, 3, 4, 5), ruled=ruled)


def _station_table(title: str, outlook: Outlook, most: int | None) -> Table:
    """Return the use and queues of all stations in order, or of the `most` busiest."""
    uses = outlook.stations if most is None else sorted(outlook.stations, key=lambda use: -use.load)[:most]
    rows = [[use.station, use.operation, f"{use.load:.0%}", use.queue, use.pickup_queue] for use in uses]
    headers = [title, "Operation", "Busy until the finish", "Longest queue", "For pickup"]
    return make_table(headers, rows, numbers=(2, 3, 4), ruled=most is None)


def _show_soonest_layout(result: Result, index: int) -> None:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(
        held or "-" for held in result.layouts[index].stations.values()
    )
    say("That layout in station order, as --layout takes it:")
    console().print(text(line.getvalue()), soft_wrap=True)
