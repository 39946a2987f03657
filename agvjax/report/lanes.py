"""Lanes in a picture, and the traffic along them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .drawing import EMPTY, FLOW, LANE, MUTED

WIDEST_BAND, THINNEST_BAND = 11.0, 0.7  # Points.
GAP = 0.8  # Between the bands of one lane.


def draw_lanes(axes: Axes, tracks: list[np.ndarray], traffic: np.ndarray | None) -> None:
    """`traffic` is (loaded and empty, tracks), as shares of the widest band. Vehicles keep to the right."""
    axes.add_collection(
        LineCollection(
            tracks, colors=LANE, linewidths=5 if traffic is None else 2, capstyle="round", zorder=1
        )
    )
    ends = {(*track[0].round(1), *track[-1].round(1)) for track in tracks}
    one_way = np.array([(*track[-1].round(1), *track[0].round(1)) not in ends for track in tracks], bool)
    widths = (
        np.zeros((2, len(tracks)))
        if traffic is None
        else np.where(traffic > 0, (traffic * WIDEST_BAND).clip(THINNEST_BAND), 0)
    )
    edges = np.where(one_way, -(widths.sum(axis=0) + GAP) / 2, GAP / 2)  # The left of each lane's two bands.
    centres = edges + widths[0] / 2, edges + widths[0] + GAP + widths[1] / 2
    for width, centre, colour, layer in zip(widths, centres, (FLOW, EMPTY), (2.2, 2.1), strict=True):
        used = np.flatnonzero(width)
        bands = [_beside(tracks[k], centre[k]) for k in used]
        axes.add_collection(
            LineCollection(bands, colors=colour, linewidths=width[used], capstyle="butt", zorder=layer)
        )
    marks, taken = [], set()
    for k in np.flatnonzero(one_way):
        track = _beside(tracks[k], edges[k] - 5 if widths[:, k].any() else 0)
        middle = (len(track) - 1) // 2
        centre, step = track[middle : middle + 2].mean(axis=0), track[middle + 1] - track[middle]
        if step.any() and (cell := tuple(centre // 24)) not in taken:
            taken.add(cell)
            ahead = step / np.linalg.norm(step) * 2.4
            side = np.array([-ahead[1], ahead[0]]) * 1.3
            marks.append([centre - ahead + side, centre + ahead, centre - ahead - side])
    axes.add_collection(LineCollection(marks, colors=MUTED, linewidths=1, zorder=2.5))


def _beside(track: np.ndarray, distance: float) -> np.ndarray:
    """The line `distance` to the right of a track."""
    ahead = np.gradient(track, axis=0)
    ahead /= np.linalg.norm(ahead, axis=1, keepdims=True).clip(1e-9)
    return track + distance * ahead[:, ::-1] * (1, -1)
