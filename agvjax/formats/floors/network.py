"""A network of lanes, and the floor that its fastest paths give. Every lane format ends here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from fractions import Fraction

import numpy as np

from ...model.core import Origin
from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry, Point, Track, check_station_count
from ...model.lane_graph import Ways
from ...model.numbers import Exact, plain
from .choices import ASK_SPEED, Choices, choose
from .lanes import Lane, ways_back

MAX_NODES = 200_000


@dataclass(frozen=True)
class Place:
    """Where a machine may stand, and the nodes from which a vehicle serves it."""

    nodes: tuple[str, ...]
    position: Point | None = None
    level: str = ""
    unfit: str = ""  # Why it is no station unless it is named, such as "a charger".
    doubtful: bool = False  # Whether it is a station though its name says charger or parking place.


@dataclass
class Network:
    """The fit `stations` are the default choice; a user may also choose from `others`, such as plain nodes."""

    lanes: list[Lane] = field(default_factory=list)
    stations: dict[str, Place] = field(default_factory=dict)
    others: dict[str, Place] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)

    def chosen(self, wanted: Sequence[str] | None) -> dict[str, Place]:
        places = self.others | self.stations
        usual = [name for name, place in self.stations.items() if not place.unfit]
        if wanted is None and not usual:
            causes = "".join(f" {sentence}." for sentence in self._unfit(list(self.stations)))
            raise AgvjaxError(
                f"The floor has no stations.{causes} Name the nodes that serve as stations with --stations."
            )
        names = usual if wanted is None else choose(wanted, places, usual)
        check_station_count(len(names))
        return {name: places[name] for name in names}

    def floor(self, choices: Choices) -> Floor:
        """Travel follows the fastest path between the nearest nodes of two stations."""
        places, added = self.chosen(choices.stations), ways_back(self.lanes) if choices.two_way else []
        lanes = [lane for lane in self.lanes + added if lane.open]
        ticks, ways = _ways(lanes, places, choices.speed)
        loaded = ways.station_times(False)
        if np.isinf(loaded).any():
            raise self._no_way(places, np.isinf(loaded), choices)
        empty, doubts = _empty_times(ways, loaded, lanes, list(places), choices.speed)
        origin = self.origin(places, choices) + Origin(
            notes=tuple(doubts), facts=_lane_facts(lanes, len(added), choices, empty is not None)
        )
        tracks = tuple(Track(lane.line, lane.level, lane.loaded) for lane in lanes if lane.line)
        levels = {name: place.level for name, place in places.items()}
        return Floor(
            list(places),
            _seconds(loaded, ticks),
            {name: place.position for name, place in places.items() if place.position},
            empty_times=None if empty is None else _seconds(empty, ticks),
            geometry=Geometry(tracks, levels, unit="m", origin=origin, ways=ways),
        )

    def _unfit(self, names: list[str]) -> list[str]:
        groups: dict[str, list[str]] = {}
        for name in names:
            groups.setdefault(self.stations[name].unfit, []).append(name)
        return [
            f"{listed(group)} {'is' if len(group) == 1 else 'are each'} {why}"
            for why, group in groups.items()
        ]

    def origin(self, places: dict[str, Place], choices: Choices) -> Origin:
        """An unfit place gets a warning where the user may have counted on it: by default, or by a pattern."""
        by_id = {place for name, place in places.items() if name not in self.stations}
        left = [name for name, place in self.stations.items() if name not in places and place not in by_id]
        unfit, patterns = [name for name in left if self.stations[name].unfit], choices.stations or ["*"]
        missed = [name for name in unfit if any(fnmatchcase(name, str(pattern)) for pattern in patterns)]
        notes = [f"Not used as stations: {'; '.join(self._unfit(missed))}."] if missed else []
        if any(self.stations[name].nodes for name in missed):
            notes[0] += " To choose the stations yourself, name them with --stations."
        if choices.stations is None and (
            doubtful := [name for name, place in places.items() if place.doubtful]
        ):
            notes.append(
                f"Machines may be placed at {listed(doubtful)}: the name suggests charging or parking, but the file "
                "allows other work there. To choose the stations yourself, name them with --stations."
            )
        facts = [("Passed over", sentence) for sentence in self._unfit(unfit)]
        if unchosen := [name for name in left if not self.stations[name].unfit]:
            facts.append(("Passed over", f"{listed(unchosen)}: not among the chosen stations"))
        return Origin(notes=(*notes, *self.notes), facts=(*self.facts, *facts))

    def _no_way(self, places: dict[str, Place], cut: np.ndarray, choices: Choices) -> AgvjaxError:
        def joins(lanes: list[Lane]) -> bool:
            ways = _ways([replace(lane, time=1) for lane in lanes if lane.open], places, None)[1]
            return bool(np.isfinite(ways.station_times(False)).all())

        names, worst = list(places), int((cut.sum(axis=0) + cut.sum(axis=1)).argmax())
        a, b = (cut[:, worst].argmax(), worst) if cut[:, worst].any() else (worst, cut[worst].argmax())
        hint = ""
        if joins([replace(lane, loaded=lane.open) for lane in self.lanes]):
            hint = " Only empty vehicles may pass there."
        elif not choices.two_way and joins(self.lanes + ways_back(self.lanes)):
            hint = " If vehicles may drive every lane both ways, add --two-way (or floor.two_way = true)."
        return AgvjaxError(
            f"There is no way from {quoted(names[a])} to {quoted(names[b])}.{hint} Check the one-way and closed "
            f"lanes, or choose the stations without {quoted(names[worst])}."
        )


def _ways(lanes: list[Lane], places: dict[str, Place], speed: Exact | None) -> tuple[int, Ways]:
    """Ticks a second, and the graph in ticks. Whole ticks add exactly; a tick of a length is 1 ms."""
    for name, place in places.items():
        if not place.nodes:
            raise AgvjaxError(f"The station {quoted(name)} cannot be reached: no open lane is linked to it.")
    ends = [node for lane in lanes for node in (lane.start, lane.end)]
    index = {n: k for k, n in enumerate(dict.fromkeys(ends + [n for p in places.values() for n in p.nodes]))}
    if len(index) > MAX_NODES:
        raise AgvjaxError(f"The floor has {len(index):,} nodes; the limit is {MAX_NODES:,}.")
    given = [lane.time for lane in lanes if lane.time is not None]
    ticks = math.lcm(1000 if len(given) < len(lanes) else 1, *(time.denominator for time in given))
    top, times = math.inf if speed is None else float(speed), []
    for lane in lanes:
        if lane.time is not None:
            times.append(float(lane.time * ticks))
        elif (pace := min(top, lane.limit)) < math.inf:
            times.append(lane.length * ticks / pace)
        elif lane.loaded:
            raise AgvjaxError(f"No speed is given, and the {lane} has no limit of its own. {ASK_SPEED}")
        else:
            times.append(math.inf)
    allowed = [lane.loaded for lane in lanes], [lane.empty for lane in lanes]
    shown, pairs = (
        np.array([bool(lane.line) for lane in lanes], bool),
        np.array([index[n] for n in ends], int),
    )
    stations = tuple(tuple(index[node] for node in place.nodes) for place in places.values())
    tracks = np.where(shown, shown.cumsum() - 1, -1)
    return ticks, Ways(
        pairs[::2], pairs[1::2], np.where(allowed, times, np.inf), tracks, stations, len(index)
    )


def _empty_times(
    ways: Ways, loaded: np.ndarray, lanes: list[Lane], names: list[str], speed: Exact | None
) -> tuple[np.ndarray | None, list[str]]:
    """None where they are the loaded ones. They only size the fleet, so a gap in them is a note, not a refusal."""
    notes = [
        f"The {lane}, for empty vehicles, has no speed limit and was left out. {ASK_SPEED}"
        for lane in lanes
        if speed is None and not lane.loaded and lane.limit == math.inf
    ][:1]
    if (ways.times[0] == ways.times[1]).all():
        return None, notes
    empty = ways.station_times(True)
    if (cut := np.isinf(empty)).any():
        a, b = np.argwhere(cut)[0]
        more = f", nor for {cut.sum() - 1:,} more trips" if cut.sum() > 1 else ""
        notes.append(
            f"An empty vehicle has no way from {quoted(names[a])} to {quoted(names[b])}{more}. "
            "The fleet is sized with the loaded time there."
        )
    empty = np.where(cut, loaded, empty)
    return None if (np.floor(empty + 0.5) == np.floor(loaded + 0.5)).all() else empty, notes


def _seconds(times: np.ndarray, ticks: int) -> np.ndarray:
    if times.max() >= 2**53:
        raise AgvjaxError("The lanes' times are too long, or have too many decimals, to add up exactly.")
    values, where = np.unique(np.floor(times + 0.5), return_inverse=True)
    return np.array([Fraction(int(value), ticks) for value in values], object)[where.reshape(times.shape)]


def _lane_facts(lanes: list[Lane], added: int, choices: Choices, differ: bool) -> tuple[tuple[str, str], ...]:
    pairs = {(lane.start, lane.end) for lane in lanes}
    single = sum((end, start) not in pairs for start, end in pairs)
    text = f"{len(lanes):,}, counting each direction; {single:,} with no way back"
    facts = [("Lanes", text + f"; {added:,} added by two_way" * choices.two_way)]
    top = math.inf if choices.speed is None else float(choices.speed)
    if paces := [min(top, lane.limit) for lane in lanes if lane.time is None and lane.loaded]:
        span = f"{min(paces):g}" + f" to {max(paces):g}" * (min(paces) < max(paces))
        given = "" if choices.speed is None else f"; {plain(choices.speed)} m/s was given"
        facts.append(("Speed", f"{span} m/s" + f", by the file's limits{given}" * (min(paces) < top)))
    if differ:
        facts.append(("Empty times", "from the lanes that are open to empty vehicles"))
    return tuple(facts)
