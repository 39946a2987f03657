"""A result in the terminal."""

import statistics

from rich import box
from rich.cells import cell_len
from rich.columns import Columns
from rich.table import Table
from rich.text import Text

from agvjax.model.core import core, geometry
from agvjax.model.result import Result
from agvjax.report import words
from agvjax.report.words import figure
from agvjax.studies import histogram

from ..terminal import console, say, show_table, text

MOST_PRODUCTS = 30
BAR = 40


def show_result(result: Result, *, with_histogram: bool) -> None:
    plant = result.plant
    size = f"{len(plant.operations)} operations on {len(plant.stations)} stations"
    say(f"{plant.name}: {size}, by {words.METHODS[result.method]}", "bold")
    if result.reason:
        say(result.reason)
    _trace(result)
    if with_histogram and result.runs:
        _histogram(result)
    _runners_up(result)
    _products(result)
    _floor(result)
    _moves(result)
    _figures(result)
    if result.front:
        from .front import show_front

        show_front(result)
    if result.simulation:
        from .simulation import show_simulation

        show_simulation(result)
    console().print()
    say(words.verdict(result), "green" if result.optimal else "yellow")
    if advice := words.advice(result):
        say(advice, "yellow")
    if result.method != "evaluate":
        say(f"{words.effort(result)}.", "dim")


def _lattice(result: Result) -> list[list[str | None]] | None:
    """The stations in rows and columns, where their positions fall on few enough of them."""
    floor = result.plant.floor
    if len(floor.positions) < len(floor.stations) or len(set((geometry(floor).levels or {}).values())) > 1:
        return None
    at = {position: station for station, position in floor.positions.items()}
    xs, ys = sorted({x for x, _ in at}), sorted({y for _, y in at}, reverse=True)
    if len(at) < len(floor.stations) or len(xs) * len(ys) > 3 * len(at):
        return None
    return [[at.get((x, y)) for x in xs] for y in ys]


def _floor(result: Result) -> None:
    held, out = result.best.stations, console()
    today = result.current.stations if result.current else held

    def cell(station: str, between: str) -> Text:
        style = "bold" if today[station] == held[station] else "bold yellow"
        return Text.assemble(text(station, "dim"), between, text(held[station] or "-", style))

    out.print()
    rows = _lattice(result)
    widths = [
        max(cell_len(line) for s in column if s for line in cell(s, "\n").plain.split("\n"))
        for column in zip(*rows or [], strict=True)
    ]
    if rows is None or sum(min(width, 14) + 3 for width in widths) >= out.width:
        out.print(Columns([cell(station, ": ") for station in held], padding=(0, 3), column_first=True))
        return
    table = Table(box=box.SQUARE, show_header=False, show_lines=True)
    for _ in widths:
        table.add_column(justify="center", overflow="fold")
    for row in rows:
        table.add_row(*(cell(station, "\n") if station else "" for station in row))
    out.print(table)


def _figures(result: Result) -> None:
    abstract = words.is_abstract(result)
    fields = (
        {"cost": "Cost"}
        if abstract
        else {"cost": "Production time, s", "travel": "Travel, s", "agvs": "AGVs"}
    )
    if result.current is None or result.savings is None or not _compares(result):
        console().print()
        for field, label in fields.items():
            say(f"{label:<20}{figure(getattr(result.best, field))}", "bold" if field == "cost" else "")
        return
    sides = result.current, result.best, result.savings
    rows = [[label, *(figure(getattr(side, field)) for side in sides), ""] for field, label in fields.items()]
    rows[0][-1] = f"{result.savings.share:.1%}"
    show_table(["", "Today", "This layout", "Saving", ""], rows, numbers=(1, 2, 3, 4))


def _compares(result: Result) -> bool:
    return bool(result.savings and (result.savings.moves or result.method != "evaluate"))


def _moves(result: Result) -> None:
    if result.savings and result.savings.moves:
        show_table(
            ["Move", "From", "To"],
            [[move.operation, *words.move_ends(move)] for move in result.savings.moves],
        )


def _products(result: Result) -> None:
    times = list(result.best.products.items())
    rows = [
        [name, figure(float(core(result.plant).jobs[name].units)), figure(time)]
        for name, time in times[:MOST_PRODUCTS]
    ]
    if len(times) > MOST_PRODUCTS:
        rows.append([f"and {len(times) - MOST_PRODUCTS} more (see --json)", "", ""])
    if rows:
        show_table(["Product", "Units", "Time a unit, s"], rows, numbers=(1, 2))


def _runners_up(result: Result) -> None:
    if len(result.layouts) < 2:
        return
    ranked, best = result.best.rank is not None, result.best.stations
    spelt = [",".join(held or "-" for held in layout.stations.values()) for layout in result.layouts]
    short = max(map(cell_len, spelt)) <= 48
    rows = []
    for place, (layout, whole) in enumerate(zip(result.layouts, spelt, strict=True), 1):
        differences = sum(held != best[station] for station, held in layout.stations.items())
        summary = (
            f"differs at {differences} station{'s' * (differences > 1)}" if differences else "the one below"
        )
        rows.append(
            [place, figure(layout.cost), *([layout.rank] if ranked else []), whole if short else summary]
        )
    show_table(
        ["Place", "Cost", *(["Rank"] if ranked else []), "Layout"],
        rows,
        numbers=(0, 1, 2) if ranked else (0, 1),
    )


def _trace(result: Result) -> None:
    if result.trace:
        rows = [
            [s.iteration, figure(s.cost), s.event, ",".join(held or "-" for held in s.layout)]
            for s in result.trace
        ]
        show_table(["Iteration", "Cost", "Move", "Layout"], rows, numbers=(0, 1))


def _histogram(result: Result) -> None:
    runs = result.runs or ()
    hits = histogram.hits(runs)
    if len(hits) > 1 and result.method != "population":
        width = histogram.WIDTH
        while statistics.median(hits) > 12 * width:
            width *= 10
        bins = min(histogram.BINS, max(hits) // width + 2)
        counts = histogram.binned(hits, bins, width)
        bars = ["#" * -(-count * BAR // max(counts)) for count in counts]
        rows = [list(row) for row in zip(histogram.labels(bins, width), counts, bars, strict=True)]
        show_table(["Iterations", "Runs", ""], rows, numbers=(0, 1))
    console().print()
    spread = (
        f", in a median of {statistics.median(hits):g} iterations and at most {max(hits)}" if hits else ""
    )
    say(f"{len(hits)} of {len(runs)} runs reached the target{spread}.")
