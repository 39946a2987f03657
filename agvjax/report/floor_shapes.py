"""A layout as shapes in the floor's own coordinates, which the drawing to scale and the DXF file both show."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..model.floor import geometry
from ..model.layout import Layout
from ..model.plant import core
from ..model.rows.places import Arrangement
from ..model.rows.plan import Outline

STATION_SHARE = (
    0.6  # A station has no size. Its square is this share of the usual distance to the nearest other one.
)
LARGEST_STATION = 3.0  # And at most so many metres.


@dataclass(frozen=True)
class Shape:
    """A rectangle on the floor. In a row, its first two corners are its front, and the first is nearer its start."""

    kind: Literal["hall", "aisle", "row", "blocked", "machine", "empty"]
    corners: Outline
    level: str = ""
    name: str = ""  # Of the row, or of the machine's operation.
    station: str = ""


def floor_shapes(layout: Layout) -> list[Shape]:
    """Return the layout's shapes, from the ground up. A station with no position has none."""
    arrangement = core(layout.plant).arrangement
    return _station_shapes(layout) if arrangement is None else _row_shapes(arrangement)


def _row_shapes(arrangement: Arrangement) -> list[Shape]:
    plan = arrangement.plan
    shapes = [Shape("hall", plan.hall)] if plan.hall else []
    shapes += [Shape("aisle", corners) for corners in plan.aisles]
    for row in plan.rows:
        level = plan.links[row.link].level
        for k, part in enumerate(replace(row, blocked=()).free()):  # Its first part bears its name.
            shapes.append(Shape("row", plan.outline(row, *part, row.depth), level, "" if k else row.name))
        shapes += [Shape("blocked", plan.outline(row, *part, row.depth), level) for part in row.blocked]
    for spot, place in zip(arrangement.spots, arrangement.places, strict=True):
        level = plan.links[spot.row.link].level
        shapes.append(Shape("machine", place.corners, level, place.operation, place.station))
    return shapes


def _station_shapes(layout: Layout) -> list[Shape]:
    floor = layout.plant.floor
    shape, at = geometry(floor), np.array(list(floor.positions.values()))
    gaps = np.abs(at[:, None] - at).max(axis=2)
    nearest = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    side = STATION_SHARE * float(np.quantile(nearest, 0.1)) if np.isfinite(nearest).all() else 1.0
    half = (min(side, LARGEST_STATION) if shape.unit == "m" else side) / 2
    return [
        Shape(
            "machine" if layout.stations[station] else "empty",
            ((x - half, y - half), (x + half, y - half), (x + half, y + half), (x - half, y + half)),
            (shape.levels or {}).get(station, ""),
            layout.stations[station] or "",
            station,
        )
        for station, (x, y) in floor.positions.items()
    ]


def label_directions(corners: np.ndarray) -> list[tuple[float, float, float]]:
    """Return (degrees, width, height) for text along each side of a rectangle, (4, 2), the more level side first."""
    along, back = corners[1] - corners[0], corners[3] - corners[0]
    length, depth = math.hypot(*along), math.hypot(*back)
    ways = [(text_angle(along), length, depth), (text_angle(back), depth, length)]
    return sorted(ways, key=lambda way: abs(way[0]))


def text_angle(direction: np.ndarray) -> float:
    """Return the degrees, above -90 and up to 90, at which text runs along a direction without standing on its head."""
    return 90 - (90 - round(math.degrees(math.atan2(direction[1], direction[0])), 6)) % 180
