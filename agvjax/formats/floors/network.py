"""A network of lanes, and the floor that its fastest paths give. Every format with lanes ends here."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry, Track, check_station_count, geometry, with_origin
from ...model.lane_graph import LaneGraph
from ...model.numbers import Exact, plain
from ...model.origin import Origin
from .lanes import Lane, missing_reverse_lanes
from .options import ASK_SPEED, FloorOptions
from .stations import Place, choose_stations

MAX_NODES = 200_000
MAX_VEHICLES_COMPARED = 8


@dataclass
class LaneNetwork:
    """What a file with lanes describes, before the stations are chosen."""

    lanes: list[Lane] = field(default_factory=list)
    stations: dict[str, Place] = field(default_factory=dict)  # The default choice, but for the unfit ones.
    others: dict[str, Place] = field(default_factory=dict)  # What else a user may name, such as plain nodes.
    notes: list[str] = field(default_factory=list)  # For the floor's `Origin`, like the facts.
    facts: list[tuple[str, str]] = field(default_factory=list)

    def chosen(self, wanted: Sequence[str] | None) -> dict[str, Place]:
        """Return the `wanted` places by name, or by default every station that is fit for a machine."""
        places = self.others | self.stations
        usual = [name for name, place in self.stations.items() if not place.unfit]
        if wanted is None and not usual:
            causes = "".join(f" {sentence}." for sentence in self._unfit(list(self.stations)))
            raise AgvjaxError(
                f"The floor has no stations.{causes} Name the nodes that serve as stations with --stations."
            )
        names = usual if wanted is None else choose_stations(wanted, places, usual)
        check_station_count(len(names))
        return {name: places[name] for name in names}

    def floor(self, options: FloorOptions) -> Floor:
        """Return the floor whose travel follows the fastest path between the nearest nodes of two stations."""
        places, added = (
            self.chosen(options.stations),
            missing_reverse_lanes(self.lanes) if options.two_way else [],
        )
        lanes = [lane for lane in self.lanes + added if lane.open]
        ticks, graph = _graph(lanes, places, options.speed)
        loaded = graph.station_times(False)
        if np.isinf(loaded).any():
            raise self._no_way(places, np.isinf(loaded), options)
        empty, doubts = _empty_times(graph, loaded, lanes, list(places), options.speed)
        facts = _lane_facts(lanes, len(added), options, empty is not None)
        origin = self.origin(places, options) + Origin(notes=tuple(doubts), facts=facts)
        tracks = tuple(Track(lane.line, lane.level, lane.loaded) for lane in lanes if lane.line)
        levels = {name: place.level for name, place in places.items()}
        return Floor(
            list(places),
            _seconds(loaded, ticks),
            {name: place.position for name, place in places.items() if place.position},
            empty_times=None if empty is None else _seconds(empty, ticks),
            geometry=Geometry(tracks, levels, unit="m", origin=origin, ways=graph),
        )

    def _unfit(self, names: list[str]) -> list[str]:
        groups: dict[str, list[str]] = {}
        for name in names:
            groups.setdefault(self.stations[name].unfit, []).append(name)
        return [f"{listed(own)} {'is' if len(own) == 1 else 'are each'} {why}" for why, own in groups.items()]

    def origin(self, places: dict[str, Place], options: FloorOptions) -> Origin:
        """Return how the floor was read. An unfit place that the default or a pattern would include gets a warning."""
        by_id = {place for name, place in places.items() if name not in self.stations}
        left = [name for name, place in self.stations.items() if name not in places and place not in by_id]
        unfit, patterns = [name for name in left if self.stations[name].unfit], options.stations or ["*"]
        missed = [name for name in unfit if any(fnmatchcase(name, str(pattern)) for pattern in patterns)]
        notes = [f"Not used as stations: {'; '.join(self._unfit(missed))}."] if missed else []
        if any(self.stations[name].nodes for name in missed):
            notes[0] += " To choose the stations yourself, name them with --stations."
        doubtful = [name for name, place in places.items() if place.doubtful]
        if doubtful and options.stations is None:
            notes.append(
                f"Machines may be placed at {listed(doubtful)}: the name suggests charging or parking, but the file "
                "allows other work there. To choose the stations yourself, name them with --stations."
            )
        facts = [("Passed over", sentence) for sentence in self._unfit(unfit)]
        if unchosen := [name for name in left if not self.stations[name].unfit]:
            facts.append(("Passed over", f"{listed(unchosen)}: not among the chosen stations"))
        return Origin(notes=(*notes, *self.notes), facts=(*self.facts, *facts))

    def _no_way(self, places: dict[str, Place], cut: np.ndarray, options: FloorOptions) -> AgvjaxError:
        """Return the error for stations that cannot reach each other. `cut` (n, n) marks those pairs."""

        def joins(lanes: list[Lane]) -> bool:
            graph = _graph([replace(lane, time=1) for lane in lanes if lane.open], places, None)[1]
            return bool(np.isfinite(graph.station_times(False)).all())

        names, worst = list(places), int((cut.sum(axis=0) + cut.sum(axis=1)).argmax())
        a, b = (cut[:, worst].argmax(), worst) if cut[:, worst].any() else (worst, cut[worst].argmax())
        hint = ""
        if joins([replace(lane, loaded=lane.open) for lane in self.lanes]):
            hint = " Only empty vehicles may pass there."
        elif not options.two_way and joins(self.lanes + missing_reverse_lanes(self.lanes)):
            hint = " If vehicles may drive every lane both ways, add --two-way (or floor.two_way = true)."
        return AgvjaxError(
            f"There is no way from {quoted(names[a])} to {quoted(names[b])}.{hint} Check the one-way and closed "
            f"lanes, or choose the stations without {quoted(names[worst])}."
        )


def floor_for_any_vehicle(
    names: list[str],
    floor_for: Callable[[str], Floor],
    lead: str,
    kinds: Mapping[str, Hashable] | None = None,
) -> Floor:
    """Return the floor if it is the same for each of the vehicles `names`; else ask the user to choose one.

    `lead` opens that message. Vehicles with equal `kinds` are known to be alike, so only one of them is tried.
    """
    unlike = list({(kinds[name] if kinds else name): name for name in reversed(names)}.values())
    unlike.sort(key=names.index)
    advice = f"{lead} {listed(names)}; choose one with --vehicle or floor.vehicle."
    if len(unlike) > MAX_VEHICLES_COMPARED:
        raise AgvjaxError(advice)
    try:
        first, *others = map(floor_for, unlike)
    except AgvjaxError as error:
        if len(unlike) == 1:
            raise
        raise AgvjaxError(f"{advice} For one of them: {error}") from None
    if any((other.times != first.times).any() for other in others):
        raise AgvjaxError(f"{advice} Their travel times differ.")
    origin = Origin(facts=(("Vehicle", listed(names) + ", with the same loaded times" * (len(names) > 1)),))
    if not all(np.array_equal(other.empty_times, first.empty_times) for other in others):  # type: ignore[arg-type]
        origin += Origin(guesses=(f"the empty times are those of {quoted(unlike[0])} (--vehicle chooses)",))
    return with_origin(first, geometry(first).origin + origin)


def _graph(lanes: list[Lane], places: dict[str, Place], speed: Exact | None) -> tuple[int, LaneGraph]:
    """Return the ticks in a second, and the graph timed in ticks. Whole ticks add exactly; lengths round to 1 ms."""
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
        elif (lane_speed := min(top, lane.limit)) < math.inf:
            times.append(lane.length * ticks / lane_speed)
        elif lane.loaded:
            raise AgvjaxError(f"No speed is given, and the {lane} has no limit of its own. {ASK_SPEED}")
        else:
            times.append(math.inf)
    allowed = [lane.loaded for lane in lanes], [lane.empty for lane in lanes]
    shown = np.array([bool(lane.line) for lane in lanes], bool)
    starts, stops = np.array([index[n] for n in ends], int).reshape(-1, 2).T
    stations = tuple(tuple(index[node] for node in place.nodes) for place in places.values())
    tracks = np.where(shown, shown.cumsum() - 1, -1)
    return ticks, LaneGraph(starts, stops, np.where(allowed, times, np.inf), tracks, stations, len(index))


def _empty_times(
    graph: LaneGraph, loaded: np.ndarray, lanes: list[Lane], names: list[str], speed: Exact | None
) -> tuple[np.ndarray | None, list[str]]:
    """Return the empty vehicles' ticks (n, n), or None where they equal the loaded ones, and any notes.

    They only size the fleet, so a pair with no way takes its loaded time, and the floor is not refused.
    """
    notes = [
        f"The {lane}, for empty vehicles, has no speed limit and was left out. {ASK_SPEED}"
        for lane in lanes
        if speed is None and not lane.loaded and lane.limit == math.inf
    ][:1]
    if (graph.times[0] == graph.times[1]).all():
        return None, notes
    empty = graph.station_times(True)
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
    """Return the times, rounded to whole ticks, as exact fractions of a second."""
    if times.max() >= 2**53:
        raise AgvjaxError("The lanes' times are too long, or have too many decimals, to add up exactly.")
    values, where = np.unique(np.floor(times + 0.5), return_inverse=True)
    return np.array([Fraction(int(value), ticks) for value in values], object)[where.reshape(times.shape)]


def _lane_facts(
    lanes: list[Lane], added: int, options: FloorOptions, differ: bool
) -> tuple[tuple[str, str], ...]:
    pairs = {(lane.start, lane.end) for lane in lanes}
    single = sum((end, start) not in pairs for start, end in pairs)
    text = f"{len(lanes):,}, counting each direction; {single:,} with no way back"
    facts = [("Lanes", text + f"; {added:,} added by two_way" * options.two_way)]
    top = math.inf if options.speed is None else float(options.speed)
    if speeds := [min(top, lane.limit) for lane in lanes if lane.time is None and lane.loaded]:
        span = f"{min(speeds):g}" + f" to {max(speeds):g}" * (min(speeds) < max(speeds))
        given = "" if options.speed is None else f"; {plain(options.speed)} m/s was given"
        facts.append(("Speed", f"{span} m/s" + f", by the file's limits{given}" * (min(speeds) < top)))
    if differ:
        facts.append(("Empty times", "from the lanes that are open to empty vehicles"))
    return tuple(facts)
