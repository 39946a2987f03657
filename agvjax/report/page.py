"""The report: one self-contained HTML page."""

from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..model.capacity import busy_times, percent
from ..model.core import core, geometry
from ..model.costing import Layout
from ..model.names import visible
from ..model.result import Result
from ..model.units import duration
from ..model.version import VERSION
from . import finish, plots, words
from .alternatives import alternatives
from .answers import answers
from .picture import Picture, floor_picture
from .traffic import busiest_legs

MOST_LOADS = 30  # The others are folded away.
MOST_LEGS = 12
MOST_PRODUCTS = 200
MOST_ALTERNATIVES = 10
MOST_DIFFERENCES = 12


@dataclass(frozen=True)
class Load:
    """An operation's bar. `length` is its share of the whole track."""

    name: str
    copies: int
    label: str
    length: float
    over: bool


def page(result: Result) -> str:
    plant, best, simulation = result.plant, words.advised(result), result.simulation
    today = result.current if result.current and result.current.indices != best.indices else None
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    abstract = words.is_abstract(result)
    time = words.rounded if abstract else duration
    environment.filters |= {"figure": words.rounded, "time": time, "percent": percent, "svg": Markup}
    loads, marks = _loads(result)
    outlook = simulation.outlook() if simulation else None
    return environment.get_template("report.html").render(
        result=result,
        plant=plant,
        best=best,
        today=today,
        words=words,
        finish=finish,
        abstract=abstract,
        answers=answers(result),
        lanes=geometry(plant.floor).ways is not None,
        pictures=_pictures(result, today),
        loads=loads,
        marks=marks,
        most_loads=MOST_LOADS,
        simulation=simulation,
        outlooks=finish.distinct(result, simulation) if simulation else (),
        finish_plot=simulation and plots.finish_plot(result, simulation),
        timeline=plots.timeline_plot(outlook) if outlook and outlook.timeline else None,
        front_plot=plots.front_plot(result, result.front)
        if result.front and result.front.points[1:]
        else None,
        progress_plot=plots.progress_plot(result)
        if (result.history or result.tree) and not result.front
        else None,
        products=_products(result),
        legs=busiest_legs(plant, best, MOST_LEGS),
        alternatives=alternatives(result)[:MOST_ALTERNATIVES] if result.method != "simulate" else (),
        most_differences=MOST_DIFFERENCES,
        version=VERSION,
    )


def _pictures(result: Result, today: Layout | None) -> list[tuple[str, Layout, Picture]]:
    """All are drawn to one scale of trips, with the stations marked that differ from today's."""
    best, front, simulation = words.advised(result), result.front, result.simulation
    shown = {"Today": today} if today else {}
    own = "Today" if result.current else "The layout"
    shown["Proposed" if today or (own != "Today" and result.method not in words.NO_SEARCH) else own] = best
    if front and front.chosen is not front.best:
        shown["With all moves"] = result.best
    if simulation and isinstance(simulation.soonest, int) and simulation.soonest:
        shown["Soonest"] = result.layouts[simulation.soonest]
    beside = list(shown.values())
    return [
        (
            title,
            layout,
            floor_picture(
                result.plant,
                layout,
                other=beside[1] if layout is today else result.current,
                beside=beside,
                salt=title,
            ),
        )
        for title, layout in shown.items()
    ]


def _loads(result: Result) -> tuple[list[Load], dict[str, float]]:
    """The bars, busiest first, and where the period and max_load fall on their track."""
    plant, copies = result.plant, words.advised(result).copies
    times, period = busy_times(plant, copies), plant.period
    if not (longest := max(times.values())):
        return [], {}
    track = max(longest, period or 0)
    bars = [
        Load(
            name,
            count,
            percent(time / period) if period else duration(time),
            float(time / track),
            time > (period or time),
        )
        for (name, time), count in zip(times.items(), copies, strict=False)
    ]
    limits = {"period": 1, "most": plant.max_load}
    marks = {key: float(period * share / track) for key, share in limits.items() if period and share}
    return sorted(bars, key=lambda bar: -bar.length), marks


def _products(result: Result) -> list[tuple[str, float, float, float]]:
    """Each product's name, units, loads and loaded travel, most travel first."""
    times = words.advised(result).products
    rows = [
        (
            name,
            float(job.units),
            float(job.loads),
            float(job.loads) * max(times[name] - float(job.work), 0),
        )
        for name, job in core(result.plant).jobs.items()
    ]
    return sorted(rows, key=lambda row: -row[3])[:MOST_PRODUCTS]
