"""What the pictures of stations and of rows share: lanes with their traffic, the legend and the scale bar."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .drawing import EMPTY, FLOW, LANE, MUTED
from .words import rounded

# Sizes are in points.
MARGIN, LEGEND = 24, 26
WIDEST_BAND, THINNEST_BAND = 11.0, 0.7  # Of the traffic along a lane.
BAND_GAP = 0.8  # Between a lane's loaded and empty bands.


@dataclass(frozen=True)
class FloorPicture:
    svg: str
    width: float  # Points.


def draw_lanes(
    axes: Axes, tracks: list[np.ndarray], traffic: np.ndarray | None, widest: float = WIDEST_BAND
) -> None:
    """Draw the lanes, with bands for the loaded and empty `traffic`: (2, tracks), as shares of the widest band."""
    lane_width = 5 if traffic is None else 2
    axes.add_collection(
        LineCollection(tracks, colors=LANE, linewidths=lane_width, capstyle="round", zorder=1)
    )
    ends = {(*track[0].round(1), *track[-1].round(1)) for track in tracks}
    one_way = np.array([(*track[-1].round(1), *track[0].round(1)) not in ends for track in tracks], bool)
    shares = np.zeros((2, len(tracks))) if traffic is None else traffic
    widths = np.where(shares > 0, (shares * widest).clip(THINNEST_BAND), 0)
    # The left edge of each track's two bands. A one-way lane centres them; on others, vehicles keep right.
    edges = np.where(one_way, -(widths.sum(axis=0) + BAND_GAP) / 2, BAND_GAP / 2)
    centres = edges + widths[0] / 2, edges + widths[0] + BAND_GAP + widths[1] / 2
    for width, centre, colour, layer in zip(widths, centres, (FLOW, EMPTY), (2.2, 2.1), strict=True):
        used = np.flatnonzero(width)
        bands = [_offset_right(tracks[k], centre[k]) for k in used]
        axes.add_collection(
            LineCollection(bands, colors=colour, linewidths=width[used], capstyle="butt", zorder=layer)
        )
    # Chevrons show the direction of one-way lanes, at most one in a square of 24 points.
    chevrons, taken = [], set()
    for k in np.flatnonzero(one_way):
        track = _offset_right(tracks[k], edges[k] - 5 if widths[:, k].any() else 0)
        middle = (len(track) - 1) // 2
        centre, step = track[middle : middle + 2].mean(axis=0), track[middle + 1] - track[middle]
        if step.any() and (cell := tuple(centre // 24)) not in taken:
            taken.add(cell)
            ahead = step / np.linalg.norm(step) * 2.4
            side = np.array([-ahead[1], ahead[0]]) * 1.3
            chevrons.append([centre - ahead + side, centre + ahead, centre - ahead - side])
    axes.add_collection(LineCollection(chevrons, colors=MUTED, linewidths=1, zorder=2.5))


def _offset_right(track: np.ndarray, distance: float) -> np.ndarray:
    """Return the polyline that runs `distance` to the right of `track`, (corners, 2)."""
    ahead = np.gradient(track, axis=0)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True).clip(1e-9)
    return track + distance * ahead[:, ::-1] * (1, -1)


def draw_traffic_legend(
    axes: Axes, at: tuple[float, float], traffic: np.ndarray, per_trip: float, weighted: bool
) -> None:
    """Show the widest loaded and empty bands of `traffic`, (2, tracks). One trip is `per_trip` points wide.

    Where the flows are `weighted`, they are a closeness chart's and no trips.
    """
    kinds = [(FLOW, "Closeness")] if weighted else [(FLOW, "Loaded"), (EMPTY, "Empty")]
    for k, (colour, kind) in enumerate(kinds):
        most = traffic[k].max()
        draw_legend_entry(
            axes, (at[0] + 135 * k, at[1]), colour, per_trip * most, f"{kind}: up to {format_trips(most)}"
        )


def draw_legend_entry(axes: Axes, at: tuple[float, float], colour: str, width: float, text: str) -> None:
    x, y = at
    axes.plot((x, x + 18), (y, y), color=colour, linewidth=width, solid_capstyle="butt")
    axes.text(x + 23, y - 3, text, size=8.5, color=MUTED)


def format_trips(count: float) -> str:
    return rounded(round(count) if count >= 10 else float(count))


def draw_scale_bar(axes: Axes, points_per_unit: float | None, unit: str, right: float, y: float) -> None:
    if points_per_unit is None:
        axes.text(right, y - 3, "Schematic, not to scale", ha="right", size=8.5, color=MUTED)
    elif unit:
        power = 10 ** math.floor(math.log10(90 / points_per_unit))
        length = max(k * power for k in (1, 2, 5) if k == 1 or k * power * points_per_unit <= 90)
        start = right - length * points_per_unit
        axes.plot((start, right), (y, y), color=MUTED, linewidth=1, marker="|")
        axes.text(start - 6, y - 3, f"{length:g} {unit}", ha="right", size=8.5, color=MUTED)
