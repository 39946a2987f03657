"""A layout on rows as an SVG drawing to scale: the hall, aisles, rows and machines, and the traffic along the lanes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from ..model.floor import geometry
from ..model.layout import Layout
from ..model.plant import core
from . import drawing
from .drawing import INK, LANE, MOVED_OUTLINE, MUTED, text_width, wrap_label
from .floor_shapes import Shape, floor_shapes, label_directions, text_angle
from .lane_drawing import (
    LEGEND,
    MARGIN,
    WIDEST_BAND,
    FloorPicture,
    draw_lanes,
    draw_scale_bar,
    draw_traffic_legend,
)
from .traffic import lane_traffic

# Sizes are in points.
MIN_WIDTH, MAX_SIDE, MAX_AREA = 480, 6000, 1400**2
MACHINE_SIDE = 42  # What the shorter side of a middling machine should get, so that its name can be read.
NAME_SIZES = (9.5, 8.0, 6.5)
ROW_NAME_SIZE = 7.0
STYLES: dict[str, dict] = {
    "hall": {"facecolor": "none", "edgecolor": INK, "linewidth": 1.6, "zorder": 0.9},
    "aisle": {"facecolor": "#eef0f3", "edgecolor": "none", "zorder": 0.1},
    "row": {
        "facecolor": "none",
        "edgecolor": "#aab2bb",
        "linewidth": 0.6,
        "linestyle": (0, (4, 3)),
        "zorder": 0.2,
    },
    "blocked": {"facecolor": LANE, "edgecolor": MUTED, "linewidth": 0.5, "hatch": "////", "zorder": 0.3},
    "machine": {"edgecolor": MUTED, "linewidth": 0.7, "zorder": 0.4},
    "moved": {"edgecolor": INK, "linewidth": MOVED_OUTLINE, "zorder": 0.5},
}


def scale_drawing(
    layout: Layout,
    colour: Mapping[str, str],
    moves: Mapping[str, int],
    beside: Sequence[Layout],
    salt: str,
    standalone: bool,
) -> FloorPicture:
    """Draw a layout on rows, with each operation in its `colour`.

    The other arguments are those of `floor_picture`; the layouts `beside` also share the scale.
    """
    scale = min(_points_per_metre(one) for one in (layout, *beside))
    shapes, outlines, tracks, levels = _laid_out(layout, scale)
    points = np.vstack([*outlines, *tracks])
    low, high = points.min(axis=0) - (MARGIN, MARGIN + LEGEND), points.max(axis=0) + MARGIN
    spare = max(MIN_WIDTH - (high[0] - low[0]), 0) / 2
    low[0], high[0] = low[0] - spare, high[0] + spare
    traffic = lane_traffic(layout.plant, layout)
    peak = max([traffic.max(), *(lane_traffic(one.plant, one).max() for one in beside if one is not layout)])
    widest = _widest_band(shapes, outlines)
    with drawing.style(salt):
        figure = Figure(figsize=tuple((high - low) / 72), dpi=72)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.set_axis_off()
        _draw_shapes(axes, shapes, outlines, colour, moves)
        draw_lanes(axes, tracks, traffic / (peak or 1), widest)
        for name, (x, y) in levels:
            axes.text(x, y + 8, wrap_label(f"Level {name}", 30, 1)[0], color=MUTED, size=10)
        weighted = core(layout.plant).weighted
        draw_traffic_legend(axes, (low[0] + MARGIN, low[1] + 15), traffic, widest / (peak or 1), weighted)
        draw_scale_bar(axes, scale, "m", high[0] - MARGIN, low[1] + 15)
        return FloorPicture(drawing.as_svg(figure, standalone=standalone), high[0] - low[0])


def _points_per_metre(layout: Layout) -> float:
    """Return the scale at which most names can be read, within the limits of a page."""
    shapes, outlines, tracks, _ = _laid_out(layout, 1)
    extent = np.ptp(np.vstack([*outlines, *tracks]), axis=0)
    sides = [_shorter_side(corners) for shape, corners in zip(shapes, outlines, strict=True) if shape.station]
    wanted = max(MACHINE_SIDE / np.median(sides), (MIN_WIDTH - 2 * MARGIN) / extent.max())
    return float(min(wanted, MAX_SIDE / extent.max(), math.sqrt(MAX_AREA / extent.prod())))


def _shorter_side(corners: np.ndarray) -> float:
    return min(label_directions(corners)[0][1:])


def _laid_out(
    layout: Layout, scale: float
) -> tuple[list[Shape], list[np.ndarray], list[np.ndarray], list[tuple[str, np.ndarray]]]:
    """Return the shapes, and in points their corners, the lanes and the top left corner of each of several levels.

    Each level is drawn below the one before.
    """
    shapes, tracks = floor_shapes(layout), geometry(layout.plant.floor).tracks
    parts = [(s.level, np.array(s.corners) * scale) for s in shapes]
    parts += [(track.level, np.array(track.points) * scale) for track in tracks]
    names, top, corners = sorted({level for level, _ in parts}), 0.0, []
    for name in names if len(names) > 1 else ():
        own = [points for level, points in parts if level == name]
        (left, bottom), (_, highest) = np.vstack(own).min(axis=0), np.vstack(own).max(axis=0)
        for points in own:
            points[:, 1] += top - highest
        corners.append((name, np.array([left, top])))
        top -= 1.25 * (highest - bottom) + 2 * scale
    drawn = [points for _, points in parts]
    return shapes, drawn[: len(shapes)], drawn[len(shapes) :], corners


def _widest_band(shapes: Sequence[Shape], outlines: Sequence[np.ndarray]) -> float:
    """Return the width of the heaviest traffic. It stays in the aisles, or where lanes have no width, off the names."""
    aisles, machines = (
        [
            _shorter_side(corners)
            for shape, corners in zip(shapes, outlines, strict=True)
            if shape.kind == kind
        ]
        for kind in ("aisle", "machine")
    )
    return min(WIDEST_BAND, max(min(aisles, default=0) / 4.5, float(np.median(machines)) / 9, 2))


def _draw_shapes(
    axes: Axes,
    shapes: Sequence[Shape],
    outlines: Sequence[np.ndarray],
    colour: Mapping[str, str],
    moves: Mapping[str, int],
) -> None:
    beside_aisles = any(shape.kind == "aisle" for shape in shapes)
    by_style: dict[str, list[tuple[Shape, np.ndarray]]] = {}
    for shape, corners in zip(shapes, outlines, strict=True):
        by_style.setdefault("moved" if shape.station in moves else shape.kind, []).append((shape, corners))
        if shape.station in moves:
            x, y = corners[corners.sum(axis=1).argmax()] - (8, 4)
            drawing.draw_move_number(axes, x, y, moves[shape.station])
        if shape.kind == "machine":
            _write_name(axes, shape.name, corners)
        elif shape.name:
            _write_row_name(axes, shape.name, corners, np.vstack(outlines) if beside_aisles else None)
    for style, members in by_style.items():
        faces = [colour[shape.name] for shape, _ in members if shape.kind == "machine"]
        options: dict = STYLES[style] | ({"facecolor": faces} if faces else {})
        axes.add_collection(PolyCollection([corners for _, corners in members], **options))


def _write_name(axes: Axes, name: str, corners: np.ndarray) -> None:
    """Write a machine's name in its box: level and large if it fits whole, or else turned, smaller or shortened."""
    ways = label_directions(corners)
    tries = [(size, way) for size in NAME_SIZES for way in ways] + [
        (NAME_SIZES[-1], max(ways, key=lambda w: w[1]))
    ]
    for size, (angle, width, height) in tries:  # noqa: B007
        ems = max((width - 4) / size, 3)
        lines = wrap_label(name, ems, min(max(int((height - 2) / (1.2 * size)), 1), 3))
        words_whole = " ".join(lines).replace("- ", "-").replace("_ ", "_").split() == name.split()
        if words_whole and size <= height and max(map(text_width, lines)) * size <= width - 4:
            break
    (x, y), text = corners.mean(axis=0), "\n".join(lines)
    axes.text(x, y, text, ha="center", va="center", size=size, rotation=angle, color=INK, zorder=5)


def _write_row_name(axes: Axes, name: str, corners: np.ndarray, floor: np.ndarray | None) -> None:
    """Write a row's name at the end from which its metres count: beyond all points of `floor`, or else at its back."""
    along, back = corners[1] - corners[0], corners[3] - corners[0]
    length, depth = np.hypot(*along), np.hypot(*back)
    if floor is None:
        label, direction = wrap_label(name, max(length / ROW_NAME_SIZE - 1, 3), 1)[0], along
        inset = 4 + text_width(label) * ROW_NAME_SIZE / 2
        at = corners[3] + along / length * inset - back / depth * ROW_NAME_SIZE * 0.75
    else:
        label, direction = name, back
        beyond = ((floor - corners[0]) @ along).min() / length - ROW_NAME_SIZE
        at = corners[0] + back / 2 + along / length * beyond
    angle = text_angle(direction)
    axes.text(at[0], at[1], label, ha="center", va="center", size=ROW_NAME_SIZE, rotation=angle, color=MUTED)
