"""A simulation's findings in the terminal."""

import csv
import io

from rich.table import Table
from rich.text import Text

from agvjax.model.result import Result
from agvjax.model.simulation import FleetRun, Outlook, Simulation
from agvjax.report import words
from agvjax.report.running_words import FLOW_HEADERS, empty_start, flow_cells, run_time
from agvjax.report.words import counted

from ..terminal import Screen, console, make_table, say, text

MAX_COLUMNS = 4
MIN_FLEETS, MIN_STATIONS = 4, 2  # The rows that these tables keep, however full the screen.


def show_simulation(screen: Screen, result: Result, simulation: Simulation, *, all_fleets: bool) -> None:
    outlooks = {
        words.outlook_name(result, simulation, one): one for one in words.shown_outlooks(result, simulation)
    }
    verdict = words.soonest_verdict(result, simulation)
    shares = _time_share_table(simulation, outlooks, ruled=screen.details)
    room = screen.room - (0 if result.plant.repeats else screen.height(shares)) - 3 - (MIN_STATIONS + 2)
    most = None if all_fleets or screen.details else max(room, MIN_FLEETS)
    if result.plant.repeats:
        unsettled = any(run.time is not None and not run.steady for run in simulation.runs)
        legend = [text("? marks a flow time that had not settled.", "dim")] * unsettled
        screen.show(_flow_table(simulation, outlooks, most, ruled=screen.details), *legend, needed=True)
    else:
        for first in range(0, len(outlooks), MAX_COLUMNS):
            some = dict(list(outlooks.items())[first : first + MAX_COLUMNS])
            screen.show(_finish_table(simulation, some, most, ruled=screen.details), needed=True)
    if screen.details or not result.plant.repeats:
        screen.show(shares, needed=True)
    if not screen.details:
        if len(result.layouts) > 1:
            screen.show(text(verdict), needed=True)
        elif outlook := simulation.outlook():
            screen.show(_station_table("Station", outlook, max(screen.room - 2, 1)))
        return
    for name, outlook in outlooks.items():
        screen.show(_station_table(name, outlook, None))
    findings = [
        " ".join(
            filter(
                None,
                [f"{name}:", words.fleet_needed(result, one), empty_start(one), words.limiting_factor(one)],
            )
        )
        for name, one in outlooks.items()
    ]
    screen.show(*map(text, findings))
    if verdict:
        say(verdict, "bold")
    if verdict and result.method != "simulate" and isinstance(simulation.soonest, int) and simulation.soonest:
        _show_soonest_layout(result, simulation.soonest)


def _finish_table(
    simulation: Simulation, outlooks: dict[str, Outlook], most: int | None, *, ruled: bool
) -> Table:
    """Return each outlook's finish for up to `most` fleet sizes."""
    curves = [{run.vehicles: run for run in simulation.curve(one)} for one in outlooks.values()]

    def cell(run: FleetRun | None) -> Text:
        if run is None:
            return text("")
        return text(f"{run_time(run)} *", "green") if run.fits else text(f"{run_time(run)}  ")

    rows = [
        [size, *(cell(curve.get(size)) for curve in curves), ""]
        for size in _shown_sizes(simulation, outlooks, most)
    ]
    any_fits = any(run.fits for curve in curves for run in curve.values())
    headers = ["Vehicles", *(f"{name}  " for name in outlooks), "* in time" * any_fits]
    return make_table(headers, rows, numbers=tuple(range(len(headers) - 1)), ruled=ruled)


def _flow_table(
    simulation: Simulation, outlooks: dict[str, Outlook], most: int | None, *, ruled: bool
) -> Table:
    """Return a running plant's figures in about `most` rows: one for each outlook and size of fleet."""
    rows = []
    for name, outlook in outlooks.items():
        sizes = _shown_sizes(simulation, {name: outlook}, most and max(most // len(outlooks), 2))
        runs = [run for run in simulation.curve(outlook) if run.vehicles in sizes]
        rows += [[name * (run is runs[0]), run.vehicles, *flow_cells(run)] for run in runs]
    headers, skipped = ["", "Fleet", *FLOW_HEADERS], int(len(outlooks) == 1)
    rows, headers = [row[skipped:] for row in rows], headers[skipped:]
    return make_table(headers, rows, numbers=tuple(range(1 - skipped, len(headers))), ruled=ruled)


def _shown_sizes(simulation: Simulation, outlooks: dict[str, Outlook], most: int | None) -> list[int]:
    """Return up to `most` fleet sizes: the compared one and those that the layouts need, and then the nearest."""
    marks = {simulation.vehicles, *(one.needed or one.useful for one in outlooks.values())}
    sizes = {run.vehicles for one in outlooks.values() for run in simulation.curve(one)}
    return sorted(sorted(sizes, key=lambda n: (n not in marks, abs(n - simulation.vehicles), n))[:most])


def _time_share_table(simulation: Simulation, outlooks: dict[str, Outlook], *, ruled: bool) -> Table:
    rows = []
    for name, outlook in outlooks.items():
        shares = [f"{share:.0%}" for share in outlook.run.shares.values()]
        rows.append([name, run_time(outlook.run), *shares, outlook.limit or ""])
    time = "Flow time" if simulation.outlooks[0].run.finish is None else "Finish"
    headers = [counted(simulation.vehicles, "vehicle"), time, "Loaded", "Handling", "Empty", "Idle", "Limit"]
    return make_table(headers, rows, numbers=(1, 2, 3, 4, 5), ruled=ruled)


def _station_table(title: str, outlook: Outlook, most: int | None) -> Table:
    """Return the use and queues of all stations in order, or of the `most` busiest.

    A running plant's queues are those that hold for 95% of the time, which size the buffers.
    """
    uses = outlook.stations if most is None else sorted(outlook.stations, key=lambda use: -use.load)[:most]
    if outlook.run.finish is None:
        headers = [title, "Operation", "Busy", "Buffer for 95% of the time", "For pickup"]
        queues = [
            ["" if size is None else size for size in (use.queue_95, use.pickup_queue_95)] for use in uses
        ]
    else:
        headers = [title, "Operation", "Busy until the finish", "Longest queue", "For pickup"]
        queues = [[use.queue, use.pickup_queue] for use in uses]
    rows = [
        [use.station, use.operation, f"{use.load:.0%}", *own] for use, own in zip(uses, queues, strict=True)
    ]
    return make_table(headers, rows, numbers=(2, 3, 4), ruled=most is None)


def _show_soonest_layout(result: Result, index: int) -> None:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(
        held or "-" for held in result.layouts[index].stations.values()
    )
    say("That layout in station order, as --layout takes it:")
    console().print(text(line.getvalue()), soft_wrap=True)
