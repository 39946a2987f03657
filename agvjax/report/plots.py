"""The report's plots, as SVG. Each is small enough to read on a phone."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.front import Front
from ..model.result import Result
from ..model.simulation import Outlook, Simulation
from ..model.units import duration
from . import drawing, finish, words
from .drawing import EMPTY, FLOW, INK, LANE, MOVED_EDGE, MUTED

SIZE = 4.8, 3.0  # Inches.
SERIES = FLOW, "#2b7d43", "#00838f", "#b3261e", MUTED
MOST_CURVES = 6
MOST_VEHICLES = 24  # In a timeline,
MOST_TRIPS = 50  # and of any one of them.


@dataclass
class _Plot:
    axes: Axes
    svg: str = ""


@contextmanager
def _plot(salt: str, across: str, up: str, size: tuple[float, float] = SIZE) -> Iterator[_Plot]:
    with drawing.style(salt):
        figure = Figure(figsize=size, layout="constrained")
        plot = _Plot(axes := figure.subplots())
        axes.set_xlabel(across, color=MUTED)
        axes.set_ylabel(up, color=MUTED)
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.tick_params(colors=MUTED, labelsize=9)
        axes.grid(axis="y", color=LANE)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
        yield plot
        if axes.get_legend_handles_labels()[0]:
            figure.legend(
                frameon=False,
                fontsize=9,
                loc="outside upper center",
                ncols=4,
                columnspacing=1,
                handlelength=1.5,
            )
        plot.svg = drawing.as_svg(figure, standalone=False)


def _unit(longest: float) -> tuple[int, str]:
    return (3600, "hours") if longest >= 7200 else (60, "minutes") if longest >= 300 else (1, "seconds")


def finish_plot(result: Result, simulation: Simulation) -> str:
    """Finish against fleet size. The slowest fleets run off the top, so that the useful ones can be told apart."""
    outlooks, period = finish.distinct(result, simulation)[:MOST_CURVES], result.plant.period
    finishes = [float(run.finish) for one in outlooks for run in simulation.curve(one)]
    compared = max(float(period or 0), *(float(one.run.finish) for one in outlooks))
    top = max(min(max(finishes), compared * 2), compared) * 1.06
    size, unit = _unit(top)
    colours = iter(SERIES * 2)
    with _plot("finish", "Vehicles at work", f"Finish, {unit}") as plot:
        for one in outlooks:
            curve, name = simulation.curve(one), finish.outlook_name(result, simulation, one)
            colour = MOVED_EDGE if one.layout == "current" else next(colours)
            style = "o-" if one.dispatch == simulation.dispatch else "s:"
            fleets, ends = [run.vehicles for run in curve], [run.finish / size for run in curve]
            plot.axes.plot(fleets, ends, style, color=colour, markersize=3.5, linewidth=1.5, label=name)
        if period is not None:
            plot.axes.axhline(float(period) / size, color=INK, linestyle="--", linewidth=1, label="Period")
        plot.axes.set_ylim(0, top / size or 1)
        plot.axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return plot.svg


def front_plot(result: Result, front: Front) -> str:
    assert result.current is not None
    moving = np.array([float(point.moving) for point in front.points])
    saving = np.array([100 * words.saved_share(result, point.exact_cost) for point in front.points])
    proved, knee = np.array([point.optimal for point in front.points]), front.points.index(front.knee)
    with _plot("front", words.moving_name(result), f"{words.saved_name(result)}, %") as plot:
        axes = plot.axes
        axes.step(moving, saving, where="post", color=FLOW, linewidth=1.2)
        for shown, face, name in ((proved, FLOW, "Proved"), (~proved, "white", "Best found")):
            if shown.any():
                axes.plot(
                    moving[shown],
                    saving[shown],
                    "o",
                    color=FLOW,
                    markerfacecolor=face,
                    markersize=4,
                    label=name,
                )
        ring: dict = {"color": MOVED_EDGE, "markerfacecolor": "none", "markersize": 11, "markeredgewidth": 2}
        axes.plot(moving[knee], saving[knee], "o", label="Knee", **ring)
        if front.budget is not None and front.budget <= moving[-1]:
            axes.axvline(float(front.budget), color=INK, linestyle="--", linewidth=1, label="Budget")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((moving % 1 == 0).all())))
    return plot.svg


def timeline_plot(outlook: Outlook) -> str:
    """What each vehicle does from the start of the plan, for as long as single trips can be told apart."""
    vehicles = (outlook.timeline or ())[:MOST_VEHICLES]
    trips = [[span.end for span in spans if span.kind == "loaded"] for spans in vehicles]
    end = min((ends[MOST_TRIPS] for ends in trips if len(ends) > MOST_TRIPS), default=0) or outlook.run.finish
    size, unit = _unit(end)
    part = (
        f": the first {duration(end)} of {duration(outlook.run.finish)}" if end < outlook.run.finish else ""
    )
    with _plot("timeline", f"Time in {unit}{part}", "Vehicle", (10, 1.2 + 0.26 * len(vehicles))) as plot:
        for kind, colour in (("loaded", FLOW), ("handling", INK), ("empty", EMPTY)):
            label = kind.capitalize()
            for row, spans in enumerate(vehicles, 1):
                if bars := [
                    (s.start / size, (s.end - s.start) / size)
                    for s in spans
                    if s.kind == kind and s.start < end
                ]:
                    plot.axes.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0, label=label)
                    label = ""
        plot.axes.grid(False)
        plot.axes.set(xlim=(0, end / size or 1), ylim=(len(vehicles) + 0.6, 0.4))
        plot.axes.set_yticks(range(1, len(vehicles) + 1))
    return plot.svg


def progress_plot(result: Result) -> str:
    """The best cost over the search, and the bound closing on it."""
    end, bounds = result.seconds.search, result.tree.history if result.tree else ()
    size, unit = (1, "") if words.is_abstract(result) else _unit(result.cost)
    with _plot("progress", "Seconds of search", f"Cost, {unit}" if unit else "Cost") as plot:
        lines = [
            ("Best found", FLOW, result.history, result.cost),
            ("Bound", SERIES[1], bounds, result.bound),
        ]
        for name, colour, history, last in lines:
            if last is not None:
                seconds, costs = zip(*(history or [(0, last)]), (end, last), strict=True)
                plot.axes.step(seconds, np.array(costs, float) / size, where="post", color=colour, label=name)
        if result.current:
            plot.axes.axhline(
                result.current.cost / size, color=MOVED_EDGE, linestyle="--", linewidth=1, label="Today"
            )
        plot.axes.set_xlim(0, None)
    return plot.svg
