"""A lane: its directions, its curve, and the check of its length against the positions of its ends."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Point
from ...model.numbers import Exact

MIN_LENGTH_SHARE = 2 / 3  # A lane is suspect below this share of the straight line between its ends,
SLACK = 0.5  # unless it is within these metres of it, by which a drawing may simply be off.
MAX_LANES_NAMED = 3
MAX_DEGREE = 16
DRAWN_POINTS = 8  # For each knot span of a curve.
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(16)
PANELS = 4  # For each knot span; each panel has the 16 nodes.


@dataclass(frozen=True)
class Lane:
    """One direction of travel, with a length in metres and perhaps a speed limit, or with a time that counts instead."""

    start: str
    end: str
    time: Exact | None = None
    length: float = 0.0
    limit: float = math.inf  # In m/s.
    loaded: bool = True  # Whether a vehicle may pass with a load,
    empty: bool = True  # and without one.
    line: tuple[Point, ...] = ()  # For pictures.
    level: str = ""
    name: str = ""

    @property
    def open(self) -> bool:
        return self.loaded or self.empty

    @property
    def has_length(self) -> bool:
        return not self.time or self.length > 0

    def reversed(self) -> "Lane":
        return replace(self, start=self.end, end=self.start, line=self.line[::-1])

    def __str__(self) -> str:
        name = f" {quoted(self.name)}" if self.name else ""
        return f"lane{name} from {quoted(self.start)} to {quoted(self.end)}"


def missing_reverse_lanes(lanes: Sequence[Lane]) -> list[Lane]:
    """Return the lanes that would make all two-way. A way back of the same length keeps its limits, even if closed."""
    lengths: dict[tuple[str, str], set[float]] = {}
    for lane in lanes:
        lengths.setdefault((lane.start, lane.end), set()).add(lane.length)

    def has_reverse(lane: Lane) -> bool:
        backs = lengths.get((lane.end, lane.start), ())
        return any(math.isclose(back, lane.length, rel_tol=0.02) for back in backs)

    return [lane.reversed() for lane in lanes if lane.open and not has_reverse(lane)]


def has_unlike_ways(lanes: Sequence[Lane]) -> bool:
    """Return whether some way there takes another time or length than the way back, so that directions are meant."""
    sizes = {(lane.start, lane.end): float(lane.time or lane.length) for lane in lanes}
    return any(
        not math.isclose(size, sizes.get((b, a), size), rel_tol=0.02) for (a, b), size in sizes.items()
    )


def short_lane_notes(lanes: Iterable[Lane], at: Mapping[str, Point], scale: float = 1) -> list[str]:
    """Return notes on lanes too short to join their ends. `scale` is the metres in a unit of the positions `at`."""
    notes = [
        f"The {lane} is {lane.length:.4g} m long, but its ends are {gap:.4g} m apart. "
        "The length was used, so trips on it may be too quick. Check it."
        for lane, distance in straight_distances(lanes, at)
        if lane.length < min(MIN_LENGTH_SHARE * (gap := distance * scale), gap - SLACK)
    ]
    return capped_notes(notes, "too short")


def distinct_lanes(lanes: Iterable[Lane]) -> list[Lane]:
    """Return the open lanes, with only one direction of each that runs both ways."""
    found: dict[tuple, Lane] = {}
    for lane in lanes:
        if lane.open:
            found.setdefault((*sorted((lane.start, lane.end)), round(lane.length, 3)), lane)
    return list(found.values())


def capped_notes(notes: list[str], fault: str) -> list[str]:
    if len(notes) <= MAX_LANES_NAMED + 1:
        return notes
    return [
        *notes[:MAX_LANES_NAMED],
        f"{len(notes) - MAX_LANES_NAMED:,} more lanes are {fault} in the same way.",
    ]


def straight_distances(lanes: Iterable[Lane], at: Mapping[str, Point]) -> Iterator[tuple[Lane, float]]:
    """Yield each lane that has a length and two known ends, with the straight distance between them."""
    for lane in distinct_lanes(lanes):
        if lane.time is None and lane.start in at and lane.end in at:
            yield lane, math.dist(at[lane.start], at[lane.end])


def nurbs_curve(
    degree: int, knots: Sequence[float], controls: Sequence[tuple[float, float, float]]
) -> tuple[float, tuple[Point, ...]]:
    """Return the length of a NURBS curve with these (x, y, weight) control points, and points on it for pictures.

    The curve is a B-spline in homogeneous coordinates, and its speed is integrated by Gauss-Legendre quadrature.
    """
    from scipy.interpolate import BSpline

    if len(controls) <= degree or len(knots) != len(controls) + degree + 1:
        raise AgvjaxError(
            f"a curve of degree {degree} needs at least {degree + 1} control points, and {degree + 1} more knots "
            f"than control points; this one has {len(controls)} and {len(knots)}."
        )
    breaks = np.unique(knots[degree : len(controls) + 1])
    if (np.diff(knots) < 0).any() or len(breaks) < 2:
        raise AgvjaxError("the knots of a curve must rise.")
    points = np.array(controls)
    spline = BSpline(knots, np.column_stack([points[:, :2] * points[:, 2:], points[:, 2]]), degree)

    def cut(parts: int) -> np.ndarray:
        return np.append(np.linspace(breaks[:-1], breaks[1:], parts, endpoint=False).T, breaks[-1])

    edges = cut(PANELS)
    halves = np.diff(edges)[:, None] / 2
    at = edges[:-1, None] + halves * (GAUSS_NODES + 1)
    value, slope, drawn = spline(at), spline(at, nu=1), spline(cut(DRAWN_POINTS if degree > 1 else 1))
    if min(value[..., 2].min(), drawn[:, 2].min()) <= 0:
        raise AgvjaxError("the weights of a curve leave part of it undefined.")
    velocity = (slope[..., :2] * value[..., 2:] - value[..., :2] * slope[..., 2:]) / value[..., 2:] ** 2
    length = (np.linalg.norm(velocity, axis=-1) * halves * GAUSS_WEIGHTS).sum()
    return float(length), tuple((x, y) for x, y in (drawn[:, :2] / drawn[:, 2:]).tolist())
