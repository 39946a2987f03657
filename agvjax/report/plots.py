"""The plots of the HTML page, each returned as an SVG element that is small enough to read on a phone."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.front import Front
from ..model.result import Result
from ..model.simulation import Outlook, Simulation
from ..model.units import duration
from . import drawing, words
from .drawing import EMPTY, FLOW, INK, LANE, MUTED, TODAY

SIZE = 4.8, 3.0  # Inches.
SERIES = FLOW, "#2b7d43", "#00838f", "#b3261e", MUTED
MAX_CURVES = 6
TIMELINE_VEHICLES, TIMELINE_TRIPS = 24, 50  # The most vehicles in a timeline, and the most trips of each.


def _new_plot(x_label: str, y_label: str, size: tuple[float, float] = SIZE) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.set_xlabel(x_label, color=MUTED)
    axes.set_ylabel(y_label, color=MUTED)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(colors=MUTED, labelsize=9)
    axes.grid(axis="y", color=LANE)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _svg_with_legend(figure: Figure) -> str:
    if figure.axes[0].get_legend_handles_labels()[0]:
        figure.legend(
            frameon=False, fontsize=9, loc="outside upper center", ncols=4, columnspacing=1, handlelength=1.5
        )
    return drawing.as_svg(figure, standalone=False)


def _time_unit(longest: float) -> tuple[int, str]:
    """Return the seconds in, and the name of, the unit for an axis that runs up to `longest` seconds."""
    return (3600, "hours") if longest >= 7200 else (60, "minutes") if longest >= 300 else (1, "seconds")


@drawing.style("finish")
def finish_plot(result: Result, simulation: Simulation, outlooks: Sequence[Outlook]) -> str:
    """Plot the finish, or a running plant's flow time, against the fleet size.

    The axis cuts off the slowest fleets, to tell the useful ones apart.
    """
    outlooks, running = outlooks[:MAX_CURVES], result.plant.repeats
    period = None if running else result.plant.period
    finishes = [float(run.time or 0) for one in outlooks for run in simulation.curve(one)]
    if running and not any(finishes):
        return ""
    compared = max(float(period or 0), *(float(one.run.time or 0) for one in outlooks)) or max(finishes)
    top = max(min(max(finishes), compared * 2), compared) * 1.06
    size, unit = _time_unit(top)
    colours = iter(SERIES * 2)
    figure, axes = _new_plot("Vehicles", f"{'Mean flow time' if running else 'Finish'}, {unit}")
    for one in outlooks:
        curve, name = simulation.curve(one), words.outlook_name(result, simulation, one)
        colour = TODAY if one.layout == "current" else next(colours)
        marker = "^" if one.layout == "current" else "o"  # Today's can be told apart in grey too.
        style = marker + ("-" if one.dispatch == simulation.dispatch else ":")
        fleets, ends = [run.vehicles for run in curve], np.array([run.time for run in curve], float) / size
        axes.plot(fleets, ends, style, color=colour, markersize=3.5, linewidth=1.5, label=name)
        if simulation.replications > 1:
            margins = np.array([run.margin for run in curve], float) / size
            axes.vlines(fleets, ends - margins, ends + margins, color=colour, linewidth=1)
    if period is not None:
        axes.axhline(float(period) / size, color=INK, linestyle="--", linewidth=1, label="Period")
    axes.set_ylim(0, top / size or 1)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _svg_with_legend(figure)


@drawing.style("front")
def front_plot(result: Result, front: Front) -> str:
    """Plot the Pareto front: the best saving for each amount of moving, with its knee and the budget."""
    assert result.current is not None
    moving = np.array([float(point.moving) for point in front.points])
    saving = np.array([100 * words.saved_share(result, point.exact_cost) for point in front.points])
    proved, knee = np.array([point.optimal for point in front.points]), front.points.index(front.knee)
    figure, axes = _new_plot(words.moving_label(result), f"{words.saving_label(result)}, %")
    axes.step(moving, saving, where="post", color=FLOW, linewidth=1.2)
    for shown, face, name in ((proved, FLOW, "Proved"), (~proved, "white", "Best found")):
        if shown.any():
            x, y = moving[shown], saving[shown]
            axes.plot(x, y, "o", color=FLOW, markerfacecolor=face, markersize=4, label=name)
    ring: dict = {"color": TODAY, "markerfacecolor": "none", "markersize": 11, "markeredgewidth": 2}
    axes.plot(moving[knee], saving[knee], "o", label="Knee", **ring)
    if front.budget is not None and front.budget <= moving[-1]:
        axes.axvline(float(front.budget), color=INK, linestyle="--", linewidth=1, label="Budget")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=bool((moving % 1 == 0).all())))
    return _svg_with_legend(figure)


@drawing.style("timeline")
def timeline_plot(outlook: Outlook) -> str:
    """Plot what each vehicle does, as a Gantt chart. It stops before single trips become too narrow to see."""
    vehicles, finish = (outlook.timeline or ())[:TIMELINE_VEHICLES], outlook.run.finish or 0
    trips = [[span.end for span in spans if span.kind == "loaded"] for spans in vehicles]
    end = min((ends[TIMELINE_TRIPS] for ends in trips if len(ends) > TIMELINE_TRIPS), default=0) or finish
    size, unit = _time_unit(end)
    part = f": the first {duration(end)} of {duration(finish)}" * (end < finish)
    figure, axes = _new_plot(f"Time in {unit}{part}", "Vehicle", (10, 1.2 + 0.26 * len(vehicles)))
    for kind, colour in (("loaded", FLOW), ("handling", INK), ("empty", EMPTY)):
        label = kind.capitalize()
        for row, spans in enumerate(vehicles, 1):
            shown = [span for span in spans if span.kind == kind and span.start < end]
            if bars := [(span.start / size, (span.end - span.start) / size) for span in shown]:
                axes.broken_barh(bars, (row - 0.35, 0.7), color=colour, linewidth=0, label=label)
                label = ""
    axes.grid(False)
    axes.set(xlim=(0, end / size or 1), ylim=(len(vehicles) + 0.6, 0.4))
    axes.set_yticks(range(1, len(vehicles) + 1))
    return _svg_with_legend(figure)


@drawing.style("progress")
def progress_plot(result: Result) -> str:
    """Plot the best cost and the lower bound against the time of the search."""
    end, bounds = result.seconds.search, result.tree.history if result.tree else ()
    size, unit = (1, "") if words.is_bare_qap(result) else _time_unit(result.cost)
    figure, axes = _new_plot("Seconds of search", f"Cost, {unit}" if unit else "Cost")
    lines = [("Best found", FLOW, result.history, result.cost), ("Bound", SERIES[1], bounds, result.bound)]
    for name, colour, history, last in lines:
        if last is not None:
            seconds, costs = zip(*(history or [(0, last)]), (end, last), strict=True)
            axes.step(seconds, np.array(costs, float) / size, where="post", color=colour, label=name)
    if result.current:
        today = result.current.cost / size
        axes.axhline(today, color=TODAY, linestyle="--", linewidth=1, label="Today")
    axes.set_xlim(0, None)
    return _svg_with_legend(figure)
