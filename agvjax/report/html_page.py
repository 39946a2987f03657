"""A result as one self-contained HTML page, from the Jinja templates in templates/."""

import hashlib
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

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
from ..model.simulation import Outlook
from ..model.units import duration
from . import plots, words
from .alternatives import alternatives
from .answers import remarks
from .basis import basis, has_vehicles
from .colours import colours
from .floor_picture import FloorPicture, floor_picture
from .headline import headline
from .move_list import MoveList, move_list
from .swap_data import swap_data, why_not_offered
from .traffic import busiest_legs

MAX_LOADS = 30  # Bars past this many are shown only on a click.
MAX_LEGS = 12
MAX_PRODUCTS = 30
MAX_ALTERNATIVES = 6
MAX_DIFFERENCES = 12


@dataclass(frozen=True)
class LoadBar:
    """One operation's bar in the chart of loads."""

    name: str
    copies: int
    label: str
    length: float  # As a share of the chart's width.
    over: bool  # Whether the operation needs longer than the period.


def page(result: Result, solutions: Sequence[Path] = ()) -> str:
    """Return the report. Every part of it is about the advised layout, with today's for comparison."""
    subtitle, answers = headline(result)
    custom, result = result.objective == "custom", in_plant_terms(result)
    plant, layout, simulation = result.plant, words.advised_layout(result), result.simulation
    today, front, moves = words.today_if_different(result, layout), result.front, move_list(result, layout)
    proposed = today or (result.current is None and (custom or result.method not in words.NO_SEARCH))
    adjective = "recommended" if result.recommendation else "proposed"
    title = adjective.capitalize() if proposed else "Today" if result.current else "The layout"
    if result.recommendation and not proposed:
        title = "Recommended, as today"
    starts = {
        f"the {adjective} layout" if proposed else "today's" if result.current else "this layout": layout
    }
    starts |= {"today's": today} if today else {}
    timed, no_swaps = words.cost_is_time(result), why_not_offered(plant)
    loads, marks = _load_bars(result)
    outlooks = _outlooks(result)
    outlook = words.advised_outlook(result)
    least_cost = layout.same_as(result.best) and not front
    script = files(__package__).joinpath("templates/swaps.js").read_text("utf-8")
    return (
        _environment(timed)
        .get_template("report.html")
        .render(
            result=result,
            plant=plant,
            layout=layout,
            today=today,
            adjective=adjective,
            words=words,
            timed=timed,
            subtitle=subtitle,
            answers=answers,
            remarks=remarks(result),
            lanes=geometry(layout.plant.floor).ways is not None,
            in_metres=geometry(layout.plant.floor).assumed_speed,
            weighted=core(plant).weighted,
            arrangement=core(layout.plant).arrangement,
            pictures=_pictures(result, title, today, moves),
            colour_key=colours(plant).meaning,
            moves=moves,
            loads=loads,
            marks=marks,
            most_loads=MAX_LOADS,
            has_vehicles=has_vehicles(result),
            simulation=simulation,
            outlook=outlook,
            outlooks=outlooks,
            finish_plot=simulation and outlooks and plots.finish_plot(result, simulation, outlooks),
            timeline=plots.timeline_plot(outlook) if outlook and outlook.timeline else None,
            front_plot=plots.front_plot(result, front) if front and front.points[1:] else None,
            progress_plot=plots.progress_plot(result)
            if (result.history or result.tree) and least_cost
            else None,
            products=_product_rows(result),
            legs=busiest_legs(layout.plant, layout, MAX_LEGS),
            alternatives=alternatives(result)[:MAX_ALTERNATIVES]
            if least_cost and result.method != "simulate"
            else (),
            most_differences=MAX_DIFFERENCES,
            no_swaps=no_swaps,
            swaps=None if no_swaps else swap_data(result, starts),
            script=Markup(script),
            script_hash=Markup(b64encode(hashlib.sha256(script.encode()).digest()).decode()),
            judge="simulate" if has_vehicles(result) else "evaluate",
            basis=basis(result, solutions),
        )
    )


def _environment(timed: bool) -> Environment:
    """Return Jinja's settings, under which every value is shown as text. Costs are times only where `timed`."""
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {"figure": words.rounded, "time": duration, "percent": percent, "svg": Markup}
    environment.filters["travel"] = duration if timed else words.rounded
    environment.filters["metres"] = lambda length: f"{float(length):.2f}"
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment


def _pictures(
    result: Result, title: str, today: Layout | None, moves: MoveList
) -> list[tuple[str, str, FloorPicture]]:
    """Return (title, travel, picture) for the advised layout, and for today's if it differs."""
    shown = [(title, words.advised_layout(result), moves.targets)]
    shown += [("Today", today, moves.sources)] if today else []
    beside = [layout for _, layout, _ in shown]
    return [
        (
            name,
            _travel(result, layout),
            floor_picture(result.plant, layout, moves=numbers, beside=beside, salt=name),
        )
        for name, layout, numbers in shown
    ]


def _travel(result: Result, layout: Layout) -> str:
    travel = words.travel(result, layout)
    return f"{travel} of loaded travel" if travel else f"cost {words.rounded(layout.cost)}"


def _outlooks(result: Result) -> list[Outlook]:
    """Return the findings to compare: today's and the advised layout's, or all that the user had simulated."""
    if (simulation := result.simulation) is None:
        return []
    own = words.advised_outlook(result)
    wanted = ("current", own.layout if own else None)
    shown = words.shown_outlooks(result, simulation)
    return [one for one in shown if result.method == "simulate" or one.layout in wanted]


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
