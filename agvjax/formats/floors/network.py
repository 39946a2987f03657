"""A network of lanes, and the floor that its fastest paths give. Every lane format ends here."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from fractions import Fraction

import numpy as np

from ...model.core import Origin
from ...model.errors import AgvjaxError, quoted
from ...model.floor import Floor, Geometry, Point, Track, check_station_count
from ...model.names import known_name, name_of
from ...model.numbers import Exact, items

MAX_NODES = 200_000


@dataclass(frozen=True)
class Choices:
    """What the user says of a floor file."""

    stations: Sequence[str] | None = None
    speed: Exact | None = None
    vehicle: str | None = None


@dataclass(frozen=True)
class Lane:
    """One direction of travel, with a time or else a length in metres and perhaps a speed limit."""

    start: str
    end: str
    time: Exact | None = None
    length: float = 0.0
    limit: float = math.inf


@dataclass(frozen=True)
class Place:
    """Where a machine may stand, and the nodes from which a vehicle serves it."""

    nodes: tuple[str, ...]
    position: Point | None = None
    level: str = ""


@dataclass
class Network:
    """`stations` are the default choice; a user may also choose from `others`, such as plain nodes."""

    lanes: list[Lane] = field(default_factory=list)
    stations: dict[str, Place] = field(default_factory=dict)
    others: dict[str, Place] = field(default_factory=dict)
    tracks: list[Track] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def chosen(self, wanted: Sequence[str] | None) -> dict[str, Place]:
        places = self.others | self.stations
        if wanted is None and not self.stations:
            raise AgvjaxError(
                "The floor has no stations. Name the nodes that serve as stations with --stations."
            )
        names = list(self.stations) if wanted is None else choose(wanted, places, self.stations)
        check_station_count(len(names))
        return {name: places[name] for name in names}

    def floor(self, wanted: Sequence[str] | None, speed: Exact | None) -> Floor:
        """Travel follows the fastest path between the nearest nodes of two stations."""
        places = self.chosen(wanted)
        positions = {name: place.position for name, place in places.items() if place.position}
        levels = {name: place.level for name, place in places.items()}
        times, origin = self._times(places, speed), Origin(notes=tuple(self.notes) * (wanted is None))
        return Floor(
            list(places),
            times,
            positions,
            geometry=Geometry(tuple(self.tracks), levels, unit="m", origin=origin),
        )

    def _times(self, places: dict[str, Place], speed: Exact | None) -> list[list[Fraction]]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        for name, place in places.items():
            if not place.nodes:
                raise AgvjaxError(
                    f"The station {quoted(name)} cannot be reached: no open lane is linked to it."
                )
        ends = [node for lane in self.lanes for node in (lane.start, lane.end)]
        index = {
            n: k for k, n in enumerate(dict.fromkeys(ends + [n for p in places.values() for n in p.nodes]))
        }
        if len(index) > MAX_NODES:
            raise AgvjaxError(f"The floor has {len(index):,} nodes; the limit is {MAX_NODES:,}.")
        ticks, weights = self._weights(speed)
        fastest: dict[tuple[int, int], float] = {}
        for lane, weight in zip(self.lanes, weights, strict=True):
            pair = index[lane.start], index[lane.end]
            fastest[pair] = min(weight, fastest.get(pair, math.inf))
        pairs = np.array(list(fastest), np.int32).reshape(-1, 2).T
        graph = csr_array(
            (np.array(list(fastest.values()), float), tuple(pairs)), shape=(len(index), len(index))
        )
        nodes = [[index[node] for node in place.nodes] for place in places.values()]
        flat, starts = np.concatenate(nodes), np.cumsum([0, *map(len, nodes)])[:-1]
        times = np.array(
            [np.minimum.reduceat(dijkstra(graph, indices=own, min_only=True)[flat], starts) for own in nodes]
        )
        _check_reach(list(places), np.isinf(times))
        if times.max() >= 2**53:
            raise AgvjaxError("The lanes' times are too long, or have too many decimals, to add up exactly.")
        return [[Fraction(math.floor(time + 0.5), ticks) for time in row] for row in times.tolist()]

    def _weights(self, speed: Exact | None) -> tuple[int, list[float]]:
        """Ticks a second, and each lane's time in ticks. Whole ticks add exactly; a tick of a length is 1 ms."""
        given = [lane.time for lane in self.lanes if lane.time is not None]
        ticks = math.lcm(1000 if len(given) < len(self.lanes) else 1, *(time.denominator for time in given))
        top, weights = math.inf if speed is None else float(speed), []
        for lane in self.lanes:
            if lane.time is None and min(top, lane.limit) == math.inf:
                raise AgvjaxError(
                    f"No speed is given, and the lane from {quoted(lane.start)} to {quoted(lane.end)} has no limit "
                    "of its own. Give the vehicle's speed in m/s, with --speed or floor.speed."
                )
            weights.append(
                lane.length * ticks / min(top, lane.limit) if lane.time is None else float(lane.time * ticks)
            )
        return ticks, weights


def _check_reach(names: list[str], cut: np.ndarray) -> None:
    if cut.any():
        worst = int((cut.sum(axis=0) + cut.sum(axis=1)).argmax())
        a, b = (cut[:, worst].argmax(), worst) if cut[:, worst].any() else (worst, cut[worst].argmax())
        raise AgvjaxError(
            f"There is no way from {quoted(names[a])} to {quoted(names[b])}. Check the one-way and closed lanes, "
            f"or choose the stations without {quoted(names[worst])}."
        )


def choose(wanted: Sequence[str], known: Collection[str], usual: Collection[str]) -> list[str]:
    """The wanted names. A pattern such as `Work*` stands for the `usual` names that it fits, else for any."""
    names: list[str] = []
    for name in (name_of(entry, "stations") for entry in items(wanted, "stations")):
        fits = ([n for n in among if fnmatchcase(n, name)] for among in (usual, known))
        found = [name] if name in known else next(filter(None, fits), None)
        names += found or [known_name(name, known, "stations", "on the floor")]
    return list(dict.fromkeys(names))
