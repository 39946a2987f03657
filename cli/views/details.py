"""The tables of a result that --details adds."""

from rich.cells import cell_len

from agvjax.model.capacity import busy_times, percent
from agvjax.model.core import core
from agvjax.model.result import Result
from agvjax.model.units import duration
from agvjax.report import words
from agvjax.report.alternatives import alternatives
from agvjax.report.words import figure

from ..terminal import show_table, text

MOST_PRODUCTS = 30


def show_details(result: Result) -> None:
    if words.is_abstract(result):
        return
    plant, best, today = result.plant, result.best, result.current
    if best.bottleneck:
        rows = [
            [
                name,
                count,
                duration(time),
                ""
                if plant.period is None
                else text(percent(time / plant.period), "bold red" * (time > plant.period)),
            ]
            for (name, time), count in zip(busy_times(plant, best.copies).items(), best.copies, strict=False)
        ]
        show_table(["Operation", "Copies", "Busy", "Load" if plant.period else ""], rows, numbers=(1, 2, 3))
    sides = {"Today": today, "This layout": best} if today and today.indices != best.indices else {"": best}
    rows = [[label, *cells] for label, cells in words.fleet_rows(list(sides.values()))]
    show_table(["The fleet by formula", *sides], rows, numbers=(1, 2))
    jobs = list(core(plant).jobs.items())
    rows = [
        [name, figure(float(job.units)), figure(float(job.loads)), duration(best.products[name])]
        for name, job in jobs[:MOST_PRODUCTS]
    ]
    if len(jobs) > MOST_PRODUCTS:
        rows.append([f"and {len(jobs) - MOST_PRODUCTS} more (see --json)", "", "", ""])
    if rows:
        show_table(["Product", "Units", "Loads", "One unit takes"], rows, numbers=(1, 2, 3))


def show_alternatives(result: Result) -> None:
    """One row for each cost, with the number of the kept layouts that have it."""
    if len(result.layouts) < 2:
        return
    found, ranked = alternatives(result), result.best.rank is not None
    spelt = [",".join(held or "-" for held in one.layout.stations.values()) for one in found]
    if max(map(cell_len, spelt)) > 44:
        spelt = [
            f"differs at {words.counted(len(one.differences), 'station')}" if one.differences else "the best"
            for one in found
        ]
    rows = [
        [one.place, figure(one.layout.cost), one.count, *([one.layout.rank] if ranked else []), layout]
        for one, layout in zip(found, spelt, strict=True)
    ]
    headers = ["Place", "Cost", "Ties", *(["Rank"] if ranked else []), "Layout"]
    show_table(headers, rows, numbers=tuple(range(len(headers) - 1)))
