"""Where stations go in a picture: to scale where the floor has coordinates, and by travel time where not."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..model.core import geometry
from ..model.floor import Floor

LEAST_WIDTH, MOST_WIDTH, MOST_HEIGHT = 400, 1250, 1500  # Points.
SPACING = np.array([1.45, 1.9])  # Between stations, in boxes: leaves room for arrows.
CLEARANCE = np.array([1.2, 1.35])


@dataclass(frozen=True)
class Placement:
    """All in points. A box is moved off its anchor only where it would cover another."""

    anchors: np.ndarray
    boxes: np.ndarray
    tracks: list[np.ndarray]
    levels: list[
        tuple[str, np.ndarray]
    ]  # Each level's name and its top left corner, where there are several.
    points_a_unit: float | None  # None where the picture is not to scale.


def place(floor: Floor, box: np.ndarray) -> Placement:
    times = floor.times.astype(float)
    known = np.array([station in floor.positions for station in floor.stations])
    if known.sum() < max(len(known) / 2, 1):
        cells = _schematic(times) * box * SPACING
        return Placement(cells, cells, [], [], None)
    anchors = np.array([floor.positions.get(station, (0.0, 0.0)) for station in floor.stations])
    for i in np.flatnonzero(~known):  # Put a station without a position amid those nearest in time.
        weights = known / (np.minimum(times[i], times[:, i]) + 1e-9) ** 2
        anchors[i] = weights @ anchors / weights.sum()
    tracks = [np.array(track.points) for track in geometry(floor).tracks]
    levels = _stack_levels(floor, anchors, tracks)
    scale = _scale(anchors, np.ptp(np.vstack([anchors, *tracks]), axis=0), box)
    anchors = anchors * scale
    levels = [(name, corner * scale) for name, corner in levels]
    return Placement(anchors, _spread(anchors, box * CLEARANCE), [t * scale for t in tracks], levels, scale)


def _stack_levels(
    floor: Floor, anchors: np.ndarray, tracks: list[np.ndarray]
) -> list[tuple[str, np.ndarray]]:
    """Move each level below the one before, in place."""
    shape = geometry(floor)
    of_stations = np.array([(shape.levels or {}).get(station, "") for station in floor.stations])
    names = sorted({*of_stations.tolist(), *(track.level for track in shape.tracks)})
    if len(names) < 2:
        return []
    gap, top, corners = np.ptp(np.vstack([anchors, *tracks]), axis=0).max() * 0.25 or 1.0, 0.0, []
    for name in names:
        lines = [line for line, track in zip(tracks, shape.tracks, strict=True) if track.level == name]
        points = np.vstack([anchors[of_stations == name], *lines])
        shift = top - points[:, 1].max()
        anchors[of_stations == name, 1] += shift
        for line in lines:
            line[:, 1] += shift
        corners.append((name, np.array([points[:, 0].min(), top])))
        top -= np.ptp(points[:, 1]) + gap
    return corners


def _scale(anchors: np.ndarray, extent: np.ndarray, box: np.ndarray) -> float:
    """Large enough that most stations have room around them, within the limits of a page."""
    if not extent.any():
        return 1.0
    room = (np.abs(anchors[:, None] - anchors) / (box * SPACING)).max(axis=2)
    nearest = np.where(room > 0, room, np.inf).min(axis=1)
    wanted = 1 / np.quantile(nearest, 0.1) if np.isfinite(nearest).all() else 0.0
    grown = math.sqrt(max(len(anchors) / 100, 1))
    with np.errstate(divide="ignore"):
        largest = (np.array([MOST_WIDTH, MOST_HEIGHT]) * grown / extent).min()
    return float(min(max(wanted, (LEAST_WIDTH - box[0]) / extent.max() * 0.7), largest))


def _spread(anchors: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Give each box the free place nearest its anchor. Boxes that cover nothing stay where they are."""
    at = anchors / box
    crowded = (np.abs(at[:, None] - at).max(axis=2) < 1).sum(axis=1) > 1
    reach = np.arange(-4 * math.isqrt(len(at)) - 4, 4 * math.isqrt(len(at)) + 5) / 4
    offsets = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
    offsets = offsets[np.linalg.norm(offsets * box, axis=1).argsort(kind="stable")]
    settled = at[~crowded]
    for i in np.flatnonzero(crowded):
        for places in np.array_split(at[i] + offsets, len(offsets) // 64):
            free = (np.abs(places[:, None] - settled).max(axis=2) >= 1 - 1e-9).all(axis=1)
            if free.any():
                at[i] = places[free.argmax()]
                break
        settled = np.vstack([settled, at[i]])
    return at * box


def _schematic(times: np.ndarray) -> np.ndarray:
    """Grid cells whose distances follow the travel times: classical scaling, turned and snapped to a grid."""
    n, both = len(times), (times + times.T) * (1 - np.eye(len(times)))
    centred = both**2 - (both**2).mean(axis=0)
    sizes, axes = np.linalg.eigh(-(centred - centred.mean(axis=1, keepdims=True)))
    plane = np.pad(axes[:, ::-1] * np.sqrt(sizes[::-1].clip(0)), ((0, 0), (0, 1)))[:, :2]
    best, least = np.zeros((n, 2)), np.inf
    for columns in range(math.isqrt(n - 1) + 1, min(n, math.isqrt(n) + 3, max(11, math.isqrt(n) + 1)) + 1):
        rows = -(-n // columns)
        cells = np.array([(c, -r) for r in range(rows) for c in range(columns)], float)
        for angle in np.arange(0, np.pi, np.pi / (12 if n <= 128 else 2)):
            turned = plane @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            chosen = cells[linear_sum_assignment(-turned @ cells.T)[1]]
            apart = np.abs(chosen[:, None] - chosen).sum(axis=2)
            misfit = -(apart * both).sum() / (np.linalg.norm(apart) or 1)
            if misfit < least - 1e-9:
                best, least = chosen, misfit
    return best * np.where(
        (best[0] - best.mean(axis=0)) * (1, -1) > 0, -1, 1
    )  # The first station goes top left.
