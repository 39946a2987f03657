"""The floor: stations, the travel times between them, and geometry for pictures."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from .errors import AgvjaxError
from .lane_graph import GridLaneGraph, LaneGraph
from .names import distinct_names, known_name
from .numbers import Measure, Square, exact_table, items, whole
from .origin import Origin
from .units import UNITS, Unit, exact_length, exact_time

MAX_STATIONS = 512

Point: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Track:
    """The polyline that shows one lane in a picture, in its direction of travel."""

    points: tuple[Point, ...]
    level: str = ""
    loaded: bool = True  # False where only empty vehicles may pass.


@dataclass(frozen=True)
class Geometry:
    """What a floor knows of its own shape, beyond the positions of its stations."""

    tracks: tuple[Track, ...] = ()
    levels: Mapping[str, str] | None = None  # The storey of each station.
    grid: tuple[int, int] | None = None  # Rows and columns, where the floor is a whole grid.
    unit: str = ""  # Of the coordinates, where they are to scale.
    origin: Origin = field(default_factory=Origin)
    ways: LaneGraph | None = None  # Where the floor has lanes.
    lengths: np.ndarray | None = None  # (stations, stations): the metres of each loaded trip, where known.
    length_unit: Unit = UNITS["metres"]  # The one that the user's file has, in which distances are shown.
    assumed_speed: bool = False  # No speed was given, so the times are the metres and mean nothing as times.

    def way(self, source: int, target: int, *, empty: bool = False) -> list[int]:
        """The indices of the tracks on the fastest path between two stations, in order. A lift has no track."""
        if self.ways is None:
            return []
        return [
            track for track in self.ways.tracks[self.ways.path(source, target, empty)].tolist() if track >= 0
        ]

    def traffic(self, trips: np.ndarray, *, empty: bool = False) -> np.ndarray:
        """The trips on each track, shape (tracks,), where `trips[i, j]` take the fastest path from station i to j."""
        counts = np.zeros(len(self.tracks))
        if self.ways is not None and self.tracks:
            shown = self.ways.tracks >= 0
            counts[self.ways.tracks[shown]] = self.ways.traffic(np.asarray(trips, float), empty)[shown]
        return counts


def check_station_count(count: int) -> None:
    """Refuse a floor with no stations or too many, before any work that grows with them."""
    if count < 1:
        raise AgvjaxError("The floor has no stations.")
    if count > MAX_STATIONS:
        raise AgvjaxError(f"The floor has {count:,} stations; the limit is {MAX_STATIONS}.")


def point(value: object, place: str) -> Point:
    """The user's [x, y] pair as floats. `place` names it in errors."""
    pair = items(value, place)
    if len(pair) != 2:
        raise AgvjaxError(f"{place} has {len(pair)} values; it needs [x, y].")
    return float(exact_length(pair[0], place, signed=True)), float(exact_length(pair[1], place, signed=True))


class Floor:
    """Stations, and `times[i][j]`, the seconds from station i to station j.

    `positions` places stations in pictures and never changes a cost. `empty_times` are those of a vehicle
    with no load, where they differ. `geometry` is for agvjax's own readers.
    """

    def __init__(
        self,
        stations: Sequence[str],
        times: Square,
        positions: Mapping[str, Sequence[Measure]] | None = None,
        *,
        empty_times: Square | None = None,
        geometry: Geometry | None = None,
    ) -> None:
        names = items(stations, "floor.stations")
        check_station_count(len(names))
        self.stations = distinct_names(names, "floor.stations")
        shape = len(names), len(names)
        self.times = exact_table(times, shape, "floor.times", exact_time)
        self.empty_times = (
            None if empty_times is None else exact_table(empty_times, shape, "floor.empty_times", exact_time)
        )
        self.positions = _positions(self.stations, positions or {})
        self._geometry = geometry or Geometry()

    @classmethod
    def grid(cls, rows: int, columns: int, row_time: Measure = 1, column_time: Measure = 1) -> "Floor":
        """Stations r1c1, r1c2, ... row by row, with travel along the rows and columns."""
        rows, columns = whole(rows, "floor.grid.rows"), whole(columns, "floor.grid.columns")
        check_station_count(rows * columns)
        down, across = (
            exact_time(row_time, "floor.grid.row_time"),
            exact_time(column_time, "floor.grid.column_time"),
        )
        cells = [(row, column) for row in range(rows) for column in range(columns)]
        names = [f"r{row + 1}c{column + 1}" for row, column in cells]
        times = [[abs(r - s) * down + abs(c - d) * across for s, d in cells] for r, c in cells]
        height, width = (down, across) if down and across else (1, 1)
        at = {n: (float(c * width), float(-r * height)) for n, (r, c) in zip(names, cells, strict=True)}
        ways = GridLaneGraph.of(rows, columns, float(down), float(across))
        tracks = tuple(
            Track((at[names[a]], at[names[b]])) for a, b in zip(ways.starts, ways.ends, strict=True)
        )
        shape = Geometry(tracks, grid=(rows, columns), unit="s" if down and across else "", ways=ways)
        return cls(names, times, at, geometry=shape)

    def __repr__(self) -> str:
        return f"<Floor of {len(self.stations)} stations>"


def _positions(stations: Sequence[str], given: Mapping[str, Sequence[Measure]]) -> dict[str, Point]:
    return {
        known_name(name, stations, "floor.positions", "a station"): point(where, f"floor.positions.{name}")
        for name, where in given.items()
    }


def with_positions(floor: Floor, positions: Mapping[str, Sequence[Measure]]) -> Floor:
    """A copy of the floor with some stations drawn elsewhere."""
    other = copy(floor)
    other.positions = floor.positions | _positions(floor.stations, positions)
    return other


def with_stations(floor: Floor, names: Sequence[str]) -> Floor:
    """A copy of the floor with only these of its stations. Vehicles still pass where the others stood."""
    check_station_count(len(names))
    other, shape, index = copy(floor), floor._geometry, [floor.stations.index(name) for name in names]
    other.stations, other.times = tuple(names), _submatrix(floor.times, index)
    other.empty_times = None if floor.empty_times is None else _submatrix(floor.empty_times, index)
    other.positions = {name: at for name, at in floor.positions.items() if name in names}
    other._geometry = replace(
        shape,
        grid=None,
        lengths=None if shape.lengths is None else _submatrix(shape.lengths, index),
        ways=shape.ways and shape.ways.among(index),
    )
    return other


def _submatrix(times: np.ndarray, index: list[int]) -> np.ndarray:
    part = times[np.ix_(index, index)]
    part.flags.writeable = False
    return part


def with_empty_times(floor: Floor, times: Square) -> Floor:
    """A copy of the floor with these times for vehicles that carry nothing."""
    other = copy(floor)
    other.empty_times = exact_table(times, floor.times.shape, "floor.empty_times", exact_time)
    return other


def with_lengths(floor: Floor, metres: np.ndarray, unit: Unit) -> Floor:
    """A copy of the floor with these lengths of its loaded trips, which are shown in `unit`."""
    other = copy(floor)
    other._geometry = replace(floor._geometry, lengths=metres, length_unit=unit)
    return other


def with_origin(floor: Floor, origin: Origin) -> Floor:
    """A copy of the floor with another account of how it was read."""
    other = copy(floor)
    other._geometry = replace(floor._geometry, origin=origin)
    return other


def geometry(floor: Floor) -> Geometry:
    """The lanes and the shape of a floor, which are no part of its public interface."""
    return floor._geometry
