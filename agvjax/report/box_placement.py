"""Where the stations' boxes go in the floor picture: to scale if the floor has coordinates, else by travel time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..model.floor import Floor, geometry

MIN_WIDTH, MAX_WIDTH, MAX_HEIGHT = 400, 1250, 1500  # Points.
SPACING = np.array([1.45, 1.9])  # The wanted distance between centres, in boxes. It leaves room for arrows.
CLEARANCE = np.array([1.2, 1.35])  # The least distance between centres, in boxes.


@dataclass(frozen=True)
class BoxPlacement:
    """Where the parts of a floor picture go, in typographic points."""

    anchors: np.ndarray  # The true position of each station, (stations, 2).
    boxes: (
        np.ndarray
    )  # The centre of each station's box: its anchor, unless it would cover another box there.
    tracks: list[np.ndarray]  # Each lane as a polyline, (corners, 2).
    levels: list[tuple[str, np.ndarray]]  # The name and top left corner of each level, if there are several.
    points_per_unit: float | None  # For one unit of the floor's length. None if the picture is not to scale.


def place(floor: Floor, box: np.ndarray) -> BoxPlacement:
    """Place boxes of size `box`, (width, height): to scale if at least half the stations have coordinates."""
    times = floor.times.astype(float)
    known = np.array([station in floor.positions for station in floor.stations])
    if known.sum() < max(len(known) / 2, 1):
        cells = _schematic(times) * box * SPACING
        return BoxPlacement(cells, cells, [], [], None)
    anchors = np.array([floor.positions.get(station, (0.0, 0.0)) for station in floor.stations])
    for i in np.flatnonzero(~known):  # Put a station without a position amid those nearest in time.
        weights = known / (np.minimum(times[i], times[:, i]) + 1e-9) ** 2
        anchors[i] = weights @ anchors / weights.sum()
    tracks = [np.array(track.points) for track in geometry(floor).tracks]
    levels = _stack_levels(floor, anchors, tracks)
    scale = _scale(anchors, np.ptp(np.vstack([anchors, *tracks]), axis=0), box)
    anchors = anchors * scale
    levels = [(name, corner * scale) for name, corner in levels]
    return BoxPlacement(
        anchors, _spread(anchors, box * CLEARANCE), [t * scale for t in tracks], levels, scale
    )


def _stack_levels(
    floor: Floor, anchors: np.ndarray, tracks: list[np.ndarray]
) -> list[tuple[str, np.ndarray]]:
    """Shift each level of the building below the one before, in place. Return their names and top left corners."""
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
    """Return the points per unit of length that give nine stations in ten their spacing, within the page's
    limits.
    """
    if not extent.any():
        return 1.0
    room = (np.abs(anchors[:, None] - anchors) / (box * SPACING)).max(axis=2)
    nearest = np.where(room > 0, room, np.inf).min(axis=1)
    wanted = 1 / np.quantile(nearest, 0.1) if np.isfinite(nearest).all() else 0.0
    grown = math.sqrt(max(len(anchors) / 100, 1))
    with np.errstate(divide="ignore"):
        largest = (np.array([MAX_WIDTH, MAX_HEIGHT]) * grown / extent).min()
    return float(min(max(wanted, (MIN_WIDTH - box[0]) / extent.max() * 0.7), largest))


def _spread(anchors: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Return box centres, (stations, 2). Each box that would overlap takes the free place nearest its anchor."""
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
    """Return a grid cell for each station, (stations, 2), such that distances resemble the travel times.

    Classical multidimensional scaling (Torgerson, 1952) embeds the stations in the plane, and a linear assignment
    snaps them to a grid. The best of several rotations and grid widths is kept.
    """
    n, round_trip = len(times), (times + times.T) * (1 - np.eye(len(times)))
    centred = round_trip**2 - (round_trip**2).mean(axis=0)
    eigenvalues, axes = np.linalg.eigh(-(centred - centred.mean(axis=1, keepdims=True)))
    plane = np.pad(axes[:, ::-1] * np.sqrt(eigenvalues[::-1].clip(0)), ((0, 0), (0, 1)))[:, :2]
    best, least = np.zeros((n, 2)), np.inf
    for columns in range(math.isqrt(n - 1) + 1, min(n, math.isqrt(n) + 3, max(11, math.isqrt(n) + 1)) + 1):
        rows = -(-n // columns)
        cells = np.array([(c, -r) for r in range(rows) for c in range(columns)], float)
        for angle in np.arange(0, np.pi, np.pi / (12 if n <= 128 else 2)):
            rotated = plane @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            chosen = cells[linear_sum_assignment(-rotated @ cells.T)[1]]
            apart = np.abs(chosen[:, None] - chosen).sum(axis=2)
            misfit = -(apart * round_trip).sum() / (np.linalg.norm(apart) or 1)
            if misfit < least - 1e-9:
                best, least = chosen, misfit
    mirrored = (best[0] - best.mean(axis=0)) * (1, -1) > 0  # Mirror so that the first station is at top left.
    return best * np.where(mirrored, -1, 1)
