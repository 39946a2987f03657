"""The floor: stations, the travel times between them, and geometry for pictures."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import TypeAlias

from .core import Origin
from .errors import AgvjaxError
from .names import distinct_names, known_name
from .numbers import Number, Square, exact, exact_table, items, whole

MAX_STATIONS = 512

Point: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Track:
    """The line of a lane as it is drawn, in its direction of travel."""

    points: tuple[Point, ...]
    level: str = ""


@dataclass(frozen=True)
class Geometry:
    """What a floor knows of its own shape, beyond the positions of its stations."""

    tracks: tuple[Track, ...] = ()
    levels: Mapping[str, str] | None = None
    grid: tuple[int, int] | None = None
    unit: str = ""  # Of the coordinates, where they are to scale.
    origin: Origin = field(default_factory=Origin)


def check_station_count(count: int) -> None:
    """Refuse a floor with no stations or too many, before any work that grows with them."""
    if count < 1:
        raise AgvjaxError("The floor has no stations.")
    if count > MAX_STATIONS:
        raise AgvjaxError(f"The floor has {count:,} stations; the limit is {MAX_STATIONS}.")


def point(value: object, place: str) -> Point:
    """An [x, y] pair."""
    pair = items(value, place)
    if len(pair) != 2:
        raise AgvjaxError(f"{place} has {len(pair)} values; it needs [x, y].")
    return float(exact(pair[0], place, signed=True)), float(exact(pair[1], place, signed=True))


class Floor:
    """Stations, and `times[i][j]`, the seconds from station i to station j.

    `positions` places stations in pictures and never changes a cost. `empty_times` are those of a vehicle
    with no load, where they differ. `geometry` is for agvjax's own readers.
    """

    def __init__(
        self,
        stations: Sequence[str],
        times: Square,
        positions: Mapping[str, Sequence[Number]] | None = None,
        *,
        empty_times: Square | None = None,
        geometry: Geometry | None = None,
    ) -> None:
        names = items(stations, "floor.stations")
        check_station_count(len(names))
        self.stations = distinct_names(names, "floor.stations")
        shape = len(names), len(names)
        self.times = exact_table(times, shape, "floor.times")
        self.empty_times = (
            None if empty_times is None else exact_table(empty_times, shape, "floor.empty_times")
        )
        self.positions = _positions(self.stations, positions or {})
        self._geometry = geometry or Geometry()

    @classmethod
    def grid(cls, rows: int, columns: int, row_time: Number = 1, column_time: Number = 1) -> "Floor":
        """Stations r1c1, r1c2, ... row by row, with travel along the rows and columns."""
        rows, columns = whole(rows, "floor.grid.rows"), whole(columns, "floor.grid.columns")
        check_station_count(rows * columns)
        down, across = exact(row_time, "floor.grid.row_time"), exact(column_time, "floor.grid.column_time")
        cells = [(row, column) for row in range(rows) for column in range(columns)]
        names = [f"r{row + 1}c{column + 1}" for row, column in cells]
        times = [[abs(r - s) * down + abs(c - d) * across for s, d in cells] for r, c in cells]
        height, width = (down, across) if down and across else (1, 1)
        at = {n: (float(c * width), float(-r * height)) for n, (r, c) in zip(names, cells, strict=True)}
        lines = [(names[r * columns], names[(r + 1) * columns - 1]) for r in range(rows)]
        lines += [(names[c], names[c - columns]) for c in range(columns)]
        ends = [(at[a], at[b]) for a, b in lines if a != b]
        tracks = tuple(Track(way) for line in ends for way in (line, line[::-1]))
        return cls(
            names,
            times,
            at,
            geometry=Geometry(tracks, grid=(rows, columns), unit="s" if down and across else ""),
        )

    def __repr__(self) -> str:
        return f"<Floor of {len(self.stations)} stations>"


def _positions(stations: Sequence[str], given: Mapping[str, Sequence[Number]]) -> dict[str, Point]:
    return {
        known_name(name, stations, "floor.positions", "a station"): point(where, f"floor.positions.{name}")
        for name, where in given.items()
    }


def placed(floor: Floor, positions: Mapping[str, Sequence[Number]]) -> Floor:
    """A copy of the floor with some stations drawn elsewhere."""
    other = copy(floor)
    other.positions = floor.positions | _positions(floor.stations, positions)
    return other
