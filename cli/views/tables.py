"""The tables of a result that are printed only on request: by --details, --top, --trace or --target."""

import statistics

from rich.cells import cell_len

from agvjax.model.capacity import busy_times
from agvjax.model.numbers import percent
from agvjax.model.plant import core
from agvjax.model.result import Result
from agvjax.model.units import duration
from agvjax.report import words
from agvjax.report.alternatives import alternatives
from agvjax.report.words import figure
from agvjax.studies import iterations_to_target

from ..terminal import console, say, show_table, text

MAX_PRODUCTS = 30
BAR_WIDTH = 40


def show_detail_tables(result: Result) -> None:
    """Print the load of each operation, the fleet formulas and the products."""
    if words.is_bare_qap(result):
        return
    plant, best, today = result.plant, result.layout, words.today_if_different(result, result.layout)
    if best.bottleneck:
        rows, period = [], plant.period
        for (name, time), count in zip(busy_times(plant, best.copies).items(), best.copies, strict=False):
            load = "" if period is None else text(percent(time / period), "bold red" * (time > period))
            rows.append([name, count, duration(time), load])
        show_table(["Operation", "Copies", "Busy", "Load" if period else ""], rows, numbers=(1, 2, 3))
    sides = {"Today": today, "This layout": best} if today else {"": best}
    rows = [[label, *cells] for label, cells in words.fleet_rows(list(sides.values()))]
    if words.cost_is_time(result):
        show_table(["The fleet, as the formulas estimate it", *sides], rows, numbers=(1, 2))
    timed = words.cost_is_time(result)
    jobs = list(core(plant).jobs.items())
    rows = [
        [name, figure(float(job.units)), figure(float(job.loads)), duration(best.products[name]) * timed]
        for name, job in jobs[:MAX_PRODUCTS]
    ]
    if len(jobs) > MAX_PRODUCTS:
        rows.append([f"and {len(jobs) - MAX_PRODUCTS} more (see --json)", "", "", ""])
    if rows:
        show_table(["Product", "Units", "Loads", "One unit takes" * timed], rows, numbers=(1, 2, 3))


def show_alternatives(result: Result) -> None:
    """Print one row for each cost among the kept layouts, with the number of them that tie at it."""
    if len(result.layouts) < 2:
        return
    found, ranked = alternatives(result), result.best.rank is not None
    described = [",".join(held or "-" for held in one.layout.stations.values()) for one in found]
    on_rows = result.best.places is not None  # The order of the operations is then not the whole layout.
    if on_rows or max(map(cell_len, described)) > 44:
        described = [
            f"differs at {words.counted(len(one.differences), 'place' if on_rows else 'station')}"
            if one.differences
            else "the best"
            for one in found
        ]
    rows = [
        [
            one.place,
            words.cost_figure(result, one.layout),
            one.count,
            *([one.layout.rank or ""] if ranked else []),
            layout,
        ]
        for one, layout in zip(found, described, strict=True)
    ]
    headers = ["Place", words.cost_label(result), "Ties", *(["Rank"] if ranked else []), "Layout"]
    show_table(headers, rows, numbers=tuple(range(len(headers) - 1)))


def show_trace(result: Result) -> None:
    if result.trace:
        rows = [
            [s.iteration, figure(s.cost), s.event, ",".join(held or "-" for held in s.layout)]
            for s in result.trace
        ]
        show_table(["Iteration", "Cost", "Move", "Layout"], rows, numbers=(0, 1))


def show_histogram(result: Result) -> None:
    """Print how many runs reached the target, and after how many iterations."""
    runs = result.runs or ()
    hits = iterations_to_target.hits(runs)
    if len(hits) > 1 and result.method != "population":
        width = iterations_to_target.WIDTH
        while statistics.median(hits) > 12 * width:
            width *= 10
        bins = min(iterations_to_target.BINS, max(hits) // width + 2)
        counts = iterations_to_target.binned(hits, bins, width)
        bars = ["#" * -(-count * BAR_WIDTH // max(counts)) for count in counts]
        rows = [list(row) for row in zip(iterations_to_target.labels(bins, width), counts, bars, strict=True)]
        show_table(["Iterations", "Runs", ""], rows, numbers=(0, 1))
    console().print()
    spread = (
        f", in a median of {statistics.median(hits):g} iterations and at most {max(hits)}" if hits else ""
    )
    say(f"{len(hits)} of {len(runs)} runs reached the target{spread}.")
