"""A result as one self-contained HTML page, from the Jinja templates in templates/."""

from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..model.capacity import busy_times
from ..model.custom_result import in_plant_terms
from ..model.floor import geometry
from ..model.layout import Layout
from ..model.names import visible
from ..model.numbers import percent
from ..model.plant import core
from ..model.result import Result
from ..model.units import duration
from ..model.version import VERSION
from . import plots, words
from .alternatives import alternatives
from .answers import answers
from .floor_picture import FloorPicture, floor_picture
from .traffic import busiest_legs

MAX_LOADS = 30  # Bars past this many are shown only on a click.
MAX_LEGS = 12
MAX_PRODUCTS = 200
MAX_ALTERNATIVES = 10
MAX_DIFFERENCES = 12


@dataclass(frozen=True)
class LoadBar:
    """One operation's bar in the chart of loads."""

    name: str
    copies: int
    label: str
    length: float  # As a share of the chart's width.
    over: bool  # Whether the operation needs longer than the period.


def page(result: Result) -> str:
    result = in_plant_terms(result)
    plant, best, simulation = result.plant, words.advised_layout(result), result.simulation
    today, front = words.today_if_different(result, best), result.front
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    timed = words.cost_is_time(result)
    environment.filters |= {"figure": words.rounded, "time": duration, "percent": percent, "svg": Markup}
    environment.filters["travel"] = duration if timed else words.rounded
    environment.filters["metres"] = lambda length: f"{float(length):.2f}"
    loads, marks = _load_bars(result)
    outlook = simulation.outlook() if simulation else None
    return environment.get_template("report.html").render(
        result=result,
        plant=plant,
        best=best,
        today=today,
        words=words,
        timed=timed,
        answers=answers(result),
        lanes=geometry(best.plant.floor).ways is not None,
        arrangement=core(best.plant).arrangement,
        pictures=_pictures(result, today),
        loads=loads,
        marks=marks,
        most_loads=MAX_LOADS,
        simulation=simulation,
        outlooks=words.shown_outlooks(result, simulation) if simulation else (),
        finish_plot=simulation and plots.finish_plot(result, simulation),
        timeline=plots.timeline_plot(outlook) if outlook and outlook.timeline else None,
        front_plot=plots.front_plot(result, front) if front and front.points[1:] else None,
        progress_plot=plots.progress_plot(result) if (result.history or result.tree) and not front else None,
        products=_product_rows(result),
        legs=busiest_legs(best.plant, best, MAX_LEGS),
        alternatives=alternatives(result)[:MAX_ALTERNATIVES] if result.method != "simulate" else (),
        most_differences=MAX_DIFFERENCES,
        version=VERSION,
    )


def _pictures(result: Result, today: Layout | None) -> list[tuple[str, Layout, FloorPicture]]:
    """Return (title, layout, picture) for each layout worth showing, with the stations marked that change."""
    best, front, simulation = words.advised_layout(result), result.front, result.simulation
    shown = {"Today": today} if today else {}
    own = "Today" if result.current else "The layout"
    shown["Proposed" if today or (own != "Today" and result.method not in words.NO_SEARCH) else own] = best
    if front and front.chosen is not front.best:
        shown["With all moves"] = result.best
    if simulation and isinstance(simulation.soonest, int) and simulation.soonest:
        shown["Soonest"] = result.layouts[simulation.soonest]
    beside, pictures = list(shown.values()), []
    for title, layout in shown.items():
        other = beside[1] if layout is today else result.current
        picture = floor_picture(result.plant, layout, other=other, beside=beside, salt=title)
        pictures.append((title, layout, picture))
    return pictures


def _load_bars(result: Result) -> tuple[list[LoadBar], dict[str, float]]:
    """Return the bars, busiest first, and the marks for the period and max_load as shares of the chart's width."""
    plant, copies = result.plant, words.advised_layout(result).copies
    times, period = busy_times(plant, copies), plant.period
    if not (longest := max(times.values())):
        return [], {}
    full_scale, bars = max(longest, period or 0), []
    for (name, time), count in zip(times.items(), copies, strict=False):
        label = percent(time / period) if period else duration(time)
        bars.append(
            LoadBar(name, count, label, length=float(time / full_scale), over=time > (period or time))
        )
    limits = {"period": 1, "most": plant.max_load}
    marks = {key: float(period * share / full_scale) for key, share in limits.items() if period and share}
    return sorted(bars, key=lambda bar: -bar.length), marks


def _product_rows(result: Result) -> list[tuple[str, float, float, float]]:
    """Return each product's (name, units, loads, loaded travel), most travel first."""
    times, rows = words.advised_layout(result).products, []
    for name, job in core(result.plant).jobs.items():
        travel = float(job.loads) * max(times[name] - float(job.work), 0)
        rows.append((name, float(job.units), float(job.loads), travel))
    return sorted(rows, key=lambda row: -row[3])[:MAX_PRODUCTS]
