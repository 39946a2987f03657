"""Lanes, their ways back, and the doubts that their lengths raise."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ...model.errors import quoted
from ...model.floor import Point
from ...model.numbers import Exact

SHORT = 2 / 3  # Of the gap between a lane's ends.
SLACK = 0.5  # Metres by which a drawing may simply be off.
MAX_NAMED = 3


@dataclass(frozen=True)
class Lane:
    """One direction of travel, with a time or else a length in metres and perhaps a speed limit."""

    start: str
    end: str
    time: Exact | None = None
    length: float = 0.0
    limit: float = math.inf
    loaded: bool = True  # Whether a vehicle may pass with a load,
    empty: bool = True  # and without one.
    line: tuple[Point, ...] = ()  # For pictures.
    level: str = ""
    name: str = ""

    @property
    def open(self) -> bool:
        return self.loaded or self.empty

    def reversed(self) -> "Lane":
        return replace(self, start=self.end, end=self.start, line=self.line[::-1])

    def __str__(self) -> str:
        name = f" {quoted(self.name)}" if self.name else ""
        return f"lane{name} from {quoted(self.start)} to {quoted(self.end)}"


def ways_back(lanes: Sequence[Lane]) -> list[Lane]:
    """The lanes that make each one two-way. A way back of the same length keeps its own limits, even if closed."""
    lengths: dict[tuple[str, str], set[float]] = {}
    for lane in lanes:
        lengths.setdefault((lane.start, lane.end), set()).add(lane.length)
    return [
        lane.reversed()
        for lane in lanes
        if lane.open
        and not any(
            math.isclose(back, lane.length, rel_tol=0.02) for back in lengths.get((lane.end, lane.start), ())
        )
    ]


def short_lanes(lanes: Iterable[Lane], at: Mapping[str, Point], scale: float = 1) -> list[str]:
    """Notes on lanes that cannot reach from end to end. `scale` is the metres in a unit of the positions."""
    notes = []
    for lane in once_each(lanes):
        if lane.time is None and lane.start in at and lane.end in at:
            gap = math.dist(at[lane.start], at[lane.end]) * scale
            if lane.length < min(SHORT * gap, gap - SLACK):
                notes.append(
                    f"The {lane} is {lane.length:.4g} m long, but its ends are {gap:.4g} m apart. "
                    "The length was used, so trips on it may be too quick. Check it."
                )
    return first_few(notes, "too short")


def once_each(lanes: Iterable[Lane]) -> list[Lane]:
    """The open lanes, without the way back of one that is listed already."""
    found: dict[tuple, Lane] = {}
    for lane in lanes:
        if lane.open:
            found.setdefault((*sorted((lane.start, lane.end)), round(lane.length, 3)), lane)
    return list(found.values())


def first_few(notes: list[str], fault: str) -> list[str]:
    if len(notes) <= MAX_NAMED + 1:
        return notes
    return [*notes[:MAX_NAMED], f"{len(notes) - MAX_NAMED:,} more lanes are {fault} in the same way."]
