"""A floor plan with rows: its lanes, and the strips beside them in which machines stand."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

from ..errors import AgvjaxError
from ..floor import Point
from ..numbers import Exact
from ..units import exact_length

RESOLUTION = Fraction(1, 10_000)  # Metres. It holds inches and feet exactly.
MAX_LENGTH = 100_000  # Metres.
MAX_ROWS = 200

Stretch: TypeAlias = tuple[Exact, Exact]  # From and to, in metres along a row.
Outline: TypeAlias = tuple[Point, ...]  # The corners of a rectangle, in order.


@dataclass(frozen=True)
class Link:
    """A lane between two junctions. Its times are (from start to end, back) in seconds, and None where it is closed."""

    start: str
    end: str
    loaded: tuple[Exact | None, Exact | None]
    empty: tuple[Exact | None, Exact | None]
    length: Exact | None  # In metres; None where the lane has only a time.
    line: tuple[Point, ...] = ()  # A link beside a row is straight, and has two points.
    level: str = ""
    winding: Exact = (
        1  # The metres driven for each metre of `length`, where a lane is not as long as it is drawn.
    )

    def at(self, along: Exact, aside: Exact = 0) -> Point:
        """The point `along` metres from the start of a straight link, and `aside` metres to its left."""
        (x, y), (east, north) = self.line[0], self.heading
        along_, aside_ = float(along), float(aside)
        return round(x + along_ * east - aside_ * north, 9) + 0, round(
            y + along_ * north + aside_ * east, 9
        ) + 0

    @property
    def heading(self) -> Point:
        """The unit vector from the start of a straight link to its end."""
        (x0, y0), (x1, y1) = self.line[0], self.line[-1]
        span = math.hypot(x1 - x0, y1 - y0)
        return (x1 - x0) / span, (y1 - y0) / span


@dataclass(frozen=True)
class Row:
    """A strip beside a straight link. Places in it are metres from the row's own start."""

    name: str
    link: int  # An index into the plan's links.
    length: Exact
    depth: Exact
    side: int  # 1 for the link's left, and -1 for its right.
    offset: Exact = 0  # Where the row starts, in metres along the link.
    direction: int = 1  # -1 where the row runs against the link.
    setback: Exact = 0  # From the middle of the lane to the machines' fronts.
    blocked: tuple[Stretch, ...] = ()  # By pillars and doors.
    ceded: tuple[tuple[Stretch, str], ...] = ()  # What a lane or another row takes, and which in words.

    def on_link(self, low: Exact, high: Exact) -> Stretch:
        """A stretch of the row, in metres along its link."""
        return (
            (self.offset + low, self.offset + high)
            if self.direction > 0
            else (self.offset - high, self.offset - low)
        )

    def free(self, taken: Iterable[Stretch] = ()) -> list[Stretch]:
        """The stretches that are not blocked, ceded or `taken`, in order."""
        found: list[Stretch] = []
        reached: Exact = 0
        for low, high in [
            *sorted([*self.blocked, *(stretch for stretch, _ in self.ceded), *taken]),
            (self.length, self.length),
        ]:
            if reached < min(low, self.length):
                found.append((reached, min(low, self.length)))
            reached = max(reached, high)
        return found


@dataclass(frozen=True)
class RowPlan:
    """One floor on which machines can be placed. A bare hall has several to choose from."""

    links: tuple[Link, ...]
    rows: tuple[Row, ...]
    gaps: bool = True  # Whether a search may leave room between machines.
    aisles: tuple[Outline, ...] = ()  # For pictures, where lanes have a width.
    hall: Outline | None = None  # The walls, where the floor is a bare hall.
    aspect: Exact | None = None  # A machine with only an area takes no more depth than this times its length.
    summary: str = ""  # What was chosen, in words, where the floor leaves a choice.

    def outline(self, row: Row, low: Exact, high: Exact, depth: Exact) -> Outline:
        """The corners of what stands from `low` to `high` in a row, front first, from `low`."""
        link, (first, last) = self.links[row.link], row.on_link(low, high)[:: row.direction]
        front, back = row.side * row.setback, row.side * (row.setback + depth)
        return link.at(first, front), link.at(last, front), link.at(last, back), link.at(first, back)


def bounds(outline: Iterable[Point]) -> tuple[float, float, float, float]:
    """The least and the greatest coordinates of some points: (x0, y0, x1, y1)."""
    xs, ys = zip(*outline, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def rectangle(x0: Exact, y0: Exact, x1: Exact, y1: Exact) -> Outline:
    return tuple((float(x), float(y)) for x, y in ((x0, y0), (x1, y0), (x1, y1), (x0, y1)))


def to_resolution(length: Exact | float) -> Fraction:
    """The nearest multiple of `RESOLUTION`."""
    return round(Fraction(length) / RESOLUTION) * RESOLUTION


def in_units(length: Exact) -> int:
    """A length as a whole number of `RESOLUTION`, rounded down."""
    return length.numerator * RESOLUTION.denominator // length.denominator


def checked_metres(value: object, place: str, *, positive: bool = True) -> Fraction:
    """A user's length in metres, to the resolution. `place` names it in errors."""
    length = exact_length(value, place, positive=positive)
    if length > MAX_LENGTH:
        raise AgvjaxError(
            f"{place} is {metres(length)}; the limit is {metres(MAX_LENGTH)}. Is it in millimetres?"
        )
    if positive and length < RESOLUTION:
        raise AgvjaxError(f"{place} is below the resolution of 0.1 mm.")
    return to_resolution(length)


def metres(length: Exact | float) -> str:
    """A length for a message, such as "4.5 m"."""
    return f"{float(length):,.4f}".rstrip("0").removesuffix(".") + " m"
