"""A layout as an SVG picture: stations with their operations, and the traffic along the lanes or as arrows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from ..model.floor import geometry
from ..model.layout import Layout
from ..model.plant import Plant, core
from . import drawing
from .box_placement import MIN_WIDTH, BoxPlacement, place
from .colours import colours
from .drawing import FLOW, INK, MOVED_OUTLINE, MUTED, wrap_label
from .lane_drawing import (
    LEGEND,
    MARGIN,
    WIDEST_BAND,
    FloorPicture,
    draw_lanes,
    draw_legend_entry,
    draw_scale_bar,
    draw_traffic_legend,
    format_trips,
)
from .scale_drawing import scale_drawing
from .traffic import lane_traffic, station_trips

MAX_FLOWS = 120  # Arrows in one picture. The sizes below are in points.
WIDEST_FLOW, THINNEST_FLOW = 8.0, 0.6  # Of an arrow.
OPERATION_SIZE, STATION_SIZE = 9.5, 8.0


def floor_picture(
    plant: Plant,
    layout: Layout,
    *,
    moves: Mapping[str, int] | None = None,
    beside: Sequence[Layout] = (),
    salt: str = "floor",
    standalone: bool = False,
) -> FloorPicture:
    """Draw `layout` on the plant's floor: to scale where the machines have a size, and else as equal boxes.

    A station in `moves` gets a heavy outline and that number. Traffic shares one scale of widths with the layouts
    `beside`, so that their pictures can be compared. See `drawing` for `salt` and `standalone`.
    """
    colour, moves = colours(plant).of, moves or {}
    if layout.places is not None:
        return scale_drawing(layout, colour, moves, beside, salt, standalone)
    box = box_size(plant)
    placement = place(plant.floor, box)
    points = np.vstack([placement.boxes - box / 2, placement.boxes + box / 2, *placement.tracks])
    low, high = points.min(axis=0) - (MARGIN, MARGIN + LEGEND), points.max(axis=0) + MARGIN
    high[1] += 14 * bool(placement.levels)
    spare = max(MIN_WIDTH - (high[0] - low[0]), 0) / 2
    low[0], high[0] = low[0] - spare, high[0] + spare
    along_lanes = geometry(plant.floor).ways is not None and bool(placement.tracks)
    traffic = lane_traffic if along_lanes else station_trips
    all_trips = np.stack([traffic(plant, one) for one in (layout, *beside)])
    peak = all_trips.max()
    shares = all_trips[0] / (peak or 1)
    with drawing.style(salt):
        figure = Figure(figsize=tuple((high - low) / 72), dpi=72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        draw_lanes(axes, placement.tracks, shares if along_lanes else None)
        boxes = _draw_stations(axes, placement, box, layout, colour, moves)
        left, right, y = low[0] + MARGIN, high[0] - MARGIN, low[1] + 15
        if along_lanes:
            draw_traffic_legend(
                axes, (left, y), all_trips[0], WIDEST_BAND / (peak or 1), core(plant).weighted
            )
        elif peak:
            # Where many flows are about as heavy as the heaviest, thinner arrows keep the floor in sight.
            crowded = (all_trips > peak / 2).sum(axis=(1, 2)).max() > MAX_FLOWS / 4
            widest = WIDEST_FLOW / 2 if crowded else WIDEST_FLOW
            _draw_flows(axes, placement, boxes, shares, widest)
            note = f"; the {MAX_FLOWS} heaviest flows" if np.count_nonzero(shares) > MAX_FLOWS else ""
            draw_legend_entry(axes, (left, y), FLOW, widest, f"Trips: {format_trips(peak)}{note}")
        for name, corner in placement.levels:
            label = wrap_label(f"Level {name}", 30, 1)[0]
            axes.text(corner[0], corner[1] + box[1] / 2 + 8, label, color=MUTED, size=10, zorder=6)
        draw_scale_bar(axes, placement.points_per_unit, geometry(plant.floor).unit, right, y)
        return FloorPicture(drawing.as_svg(figure, standalone=standalone), high[0] - low[0])


def box_size(plant: Plant) -> np.ndarray:
    """Return the (width, height) of a station's box in points: as small as the names allow, up to a limit."""
    operation = max(map(drawing.text_width, plant.operations)) * OPERATION_SIZE
    station = max(map(drawing.text_width, plant.stations)) * STATION_SIZE
    limit = 104 if len(plant.stations) <= 30 else 84
    height = 40.0 if operation + 9 > limit else 29.0  # Two lines for the operation, or one.
    return np.array([min(max(operation + 9, station + 9, 40), limit), height])


def _draw_stations(
    axes: Axes,
    placement: BoxPlacement,
    box: np.ndarray,
    layout: Layout,
    colour: Mapping[str, str],
    moves: Mapping[str, int],
) -> list[Rectangle]:
    boxes, inside = [], box[0] - 7
    for (station, held), anchor, (x, y) in zip(
        layout.stations.items(), placement.anchors, placement.boxes, strict=True
    ):
        if (np.abs(anchor - (x, y)) > box / 2).any():
            leader = (anchor[0], x), (anchor[1], y)  # From the station's true position to its displaced box.
            axes.plot(*leader, color=MUTED, linewidth=0.6, marker="o", markersize=2.5, zorder=2)
        face, edge = colour[held] if held else "white", INK if station in moves else MUTED
        shape = Rectangle((x - box[0] / 2, y - box[1] / 2), *box, facecolor=face, edgecolor=edge, zorder=4)
        shape.set(
            linewidth=MOVED_OUTLINE if station in moves else 0.7, linestyle="-" if held else (0, (3, 2))
        )
        axes.add_artist(shape)
        boxes.append(shape)
        if station in moves:
            drawing.draw_move_number(axes, x + box[0] / 2 - 2, y + box[1] / 2 + 1, moves[station])
        name = wrap_label(station, inside / STATION_SIZE, 1)[0]
        axes.text(x, y + box[1] / 2 - 10, name, ha="center", size=STATION_SIZE, color=INK, zorder=5)
        lines = wrap_label(held, inside / OPERATION_SIZE, 2 if box[1] > 30 else 1) if held else []
        for k, line in enumerate(lines):
            height = y - 8.5 + 5.5 * (len(lines) - 1) - 11 * k
            axes.text(x, height, line, ha="center", size=OPERATION_SIZE, color=INK, zorder=5)
    return boxes


def _draw_flows(
    axes: Axes, placement: BoxPlacement, boxes: list[Rectangle], shares: np.ndarray, widest: float
) -> None:
    """Draw arrows for the heaviest of `shares`, (stations, stations), preferring the shorter among equals."""
    count = int(np.count_nonzero(shares))
    lengths = np.linalg.norm(placement.boxes[:, None] - placement.boxes, axis=2)
    heaviest = np.lexsort((lengths.ravel(), -shares.ravel()))[: min(count, MAX_FLOWS)]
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
