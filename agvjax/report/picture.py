"""The floor as a picture: stations with their operations, and the traffic along its lanes or as arrows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from ..model.core import geometry
from ..model.costing import Layout
from ..model.plant import Plant
from . import drawing
from .drawing import EMPTY, FLOW, INK, MACHINE, MOVED, MOVED_EDGE, MUTED, fitted
from .lanes import WIDEST_BAND, draw_lanes
from .placement import Placement, place
from .traffic import lane_traffic, station_trips
from .words import rounded

MOST_FLOWS = 120
WIDEST_FLOW, THINNEST_FLOW = 8.0, 0.6  # Points.
OPERATION_SIZE, STATION_SIZE = 9.5, 8.0
MARGIN, LEGEND = 24, 26
LEAST_WIDTH = 400


@dataclass(frozen=True)
class Picture:
    svg: str
    width: float  # Points.


def floor_picture(
    plant: Plant,
    layout: Layout,
    *,
    other: Layout | None = None,
    beside: Sequence[Layout] = (),
    salt: str = "floor",
    standalone: bool = False,
) -> Picture:
    """Stations that differ from `other` are marked, and widths share one scale with the layouts `beside`."""
    box = _box(plant)
    placement = place(plant.floor, box)
    points = np.vstack([placement.boxes - box / 2, placement.boxes + box / 2, *placement.tracks])
    low, high = points.min(axis=0) - (MARGIN, MARGIN + LEGEND), points.max(axis=0) + MARGIN
    high[1] += 14 * bool(placement.levels)
    spare = max(LEAST_WIDTH - (high[0] - low[0]), 0) / 2
    low[0], high[0] = low[0] - spare, high[0] + spare
    along_lanes = geometry(plant.floor).ways is not None and bool(placement.tracks)
    traffic = lane_traffic if along_lanes else station_trips
    all_trips = np.stack([traffic(plant, one) for one in (layout, *beside)])
    peak = all_trips.max()
    shares = all_trips[0] / (peak or 1)
    changed = {s for s in plant.stations if other and other.stations[s] != layout.stations[s]}
    with drawing.style(salt):
        figure = Figure(figsize=tuple((high - low) / 72), dpi=72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        draw_lanes(axes, placement.tracks, shares if along_lanes else None)
        boxes = _stations(axes, placement, box, layout, changed)
        left, right, y = low[0] + MARGIN, high[0] - MARGIN, low[1] + 15
        if along_lanes:
            for k, (colour, kind) in enumerate(((FLOW, "Loaded"), (EMPTY, "Empty"))):
                most = all_trips[0, k].max()
                _key(
                    axes,
                    (left + 135 * k, y),
                    colour,
                    WIDEST_BAND * most / (peak or 1),
                    f"{kind}: up to {_trips(most)}",
                )
        elif peak:
            # Where many flows are about as heavy as the heaviest, thinner arrows keep the floor in sight.
            widest = WIDEST_FLOW / (
                2 if (all_trips > peak / 2).sum(axis=(1, 2)).max() > MOST_FLOWS / 4 else 1
            )
            shown = _flows(axes, placement, boxes, shares, widest)
            _key(
                axes,
                (left, y),
                FLOW,
                widest,
                f"Trips: {_trips(peak)}" + (f"; the {shown} heaviest flows" if shown else ""),
            )
        for name, corner in placement.levels:
            label = fitted(f"Level {name}", 30, 1)[0]
            axes.text(corner[0], corner[1] + box[1] / 2 + 8, label, color=MUTED, size=10, zorder=6)
        _scale_bar(axes, placement, geometry(plant.floor).unit, right, y)
        return Picture(drawing.as_svg(figure, standalone=standalone), high[0] - low[0])


def _box(plant: Plant) -> np.ndarray:
    """A station's size in points: as small as the names allow, up to a limit."""
    operation = max(map(drawing.width, plant.operations)) * OPERATION_SIZE
    station = max(map(drawing.width, plant.stations)) * STATION_SIZE
    limit = 104 if len(plant.stations) <= 30 else 84
    return np.array(
        [min(max(operation + 9, station + 9, 40), limit), 40.0 if operation + 9 > limit else 29.0]
    )


def _trips(count: float) -> str:
    return rounded(round(count) if count >= 10 else float(count))


def _key(axes: Axes, at: tuple[float, float], colour: str, width: float, text: str) -> None:
    x, y = at
    axes.plot((x, x + 18), (y, y), color=colour, linewidth=width, solid_capstyle="butt")
    axes.text(x + 23, y - 3, text, size=8.5, color=MUTED)


def _stations(
    axes: Axes, placement: Placement, box: np.ndarray, layout: Layout, changed: Collection[str]
) -> list[Rectangle]:
    boxes, inside = [], box[0] - 7
    for (station, held), anchor, (x, y) in zip(
        layout.stations.items(), placement.anchors, placement.boxes, strict=True
    ):
        if (np.abs(anchor - (x, y)) > box / 2).any():
            axes.plot(
                (anchor[0], x),
                (anchor[1], y),
                color=MUTED,
                linewidth=0.6,
                marker="o",
                markersize=2.5,
                zorder=2,
            )
        face, edge = (MOVED, MOVED_EDGE) if station in changed else (MACHINE if held else "white", MUTED)
        shape = Rectangle((x - box[0] / 2, y - box[1] / 2), *box, facecolor=face, edgecolor=edge, zorder=4)
        shape.set(linewidth=1.4 if station in changed else 0.7, linestyle="-" if held else (0, (3, 2)))
        axes.add_artist(shape)
        boxes.append(shape)
        name = fitted(station, inside / STATION_SIZE, 1)[0]
        axes.text(x, y + box[1] / 2 - 10, name, ha="center", size=STATION_SIZE, color=MUTED, zorder=5)
        lines = fitted(held, inside / OPERATION_SIZE, 2 if box[1] > 30 else 1) if held else []
        for k, line in enumerate(lines):
            height = y - 8.5 + 5.5 * (len(lines) - 1) - 11 * k
            axes.text(x, height, line, ha="center", size=OPERATION_SIZE, color=INK, zorder=5)
    return boxes


def _flows(
    axes: Axes, placement: Placement, boxes: list[Rectangle], shares: np.ndarray, widest: float
) -> int | None:
    """Draw the heaviest flows, the shorter first among equals. Returns their number where others were left out."""
    count = int(np.count_nonzero(shares))
    lengths = np.linalg.norm(placement.boxes[:, None] - placement.boxes, axis=2)
    heaviest = np.lexsort((lengths.ravel(), -shares.ravel()))[: min(count, MOST_FLOWS)]
    for i, j in zip(*np.unravel_index(heaviest[::-1], shares.shape), strict=True):
        share, (start, end) = shares[i, j], placement.boxes[[i, j]]
        thick = max(widest * share, THINNEST_FLOW)
        arrow = FancyArrowPatch(
            start,
            end,
            patchA=boxes[i],
            patchB=boxes[j],
            shrinkA=1,
            shrinkB=1,
            mutation_scale=1,
            arrowstyle=f"simple,tail_width={thick},head_width={thick * 1.3 + 4.5},head_length={thick * 0.7 + 5.5}",
            connectionstyle=f"arc3,rad={min(0.24, 64 / math.dist(start, end))}",
        )
        arrow.set(facecolor=FLOW, linewidth=0, alpha=0.4 + 0.45 * share, zorder=3)
        axes.add_artist(arrow)
    return MOST_FLOWS if count > MOST_FLOWS else None


def _scale_bar(axes: Axes, placement: Placement, unit: str, right: float, y: float) -> None:
    if placement.points_a_unit is None:
        axes.text(right, y - 3, "Schematic, not to scale", ha="right", size=8.5, color=MUTED)
    elif unit:
        power = 10 ** math.floor(math.log10(90 / placement.points_a_unit))
        length = max(k * power for k in (1, 2, 5) if k == 1 or k * power * placement.points_a_unit <= 90)
        start = right - length * placement.points_a_unit
        axes.plot((start, right), (y, y), color=MUTED, linewidth=1, marker="|")
        axes.text(start - 6, y - 3, f"{length:g} {unit}", ha="right", size=8.5, color=MUTED)
