"""A network of lanes, and the floor that its fastest paths give. Every format with lanes ends here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry, Track, check_station_count
from ...model.lane_graph import LaneGraph
from ...model.names import known_name
from ...model.numbers import Exact, plain
from ...model.origin import Origin
from ...model.units import UNITS, Unit
from .lanes import Lane, has_unlike_ways, missing_reverse_lanes
from .options import ASK_SPEED, FloorOptions
from .stations import Place, choose_stations

MAX_NODES = 200_000
COINCIDENT = 0.05  # Metres within which two nodes look like one in an editor.


@dataclass
class LaneNetwork:
    """What a file with lanes describes, before the stations are chosen."""

    lanes: list[Lane] = field(default_factory=list)
    stations: dict[str, Place] = field(default_factory=dict)  # The default choice, but for the unfit ones.
    others: dict[str, Place] = field(default_factory=dict)  # What else a user may name, such as plain nodes.
    notes: list[str] = field(default_factory=list)  # For the floor's `Origin`, like the facts.
    facts: list[tuple[str, str]] = field(default_factory=list)
    length_unit: Unit = UNITS["metres"]  # The file's own. The lanes' lengths are metres whatever it is.
    directed: bool = False  # Whether the user marked the one-way lanes as such.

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
        """Return the floor whose loads take the fastest path from one station's pick to the next one's drop."""
        return self._with_points(options)._floor(options)

    def _floor(self, options: FloorOptions) -> Floor:
        places = self.chosen(options.stations)
        added = missing_reverse_lanes(self.lanes) if options.two_way else []
        lanes = [lane for lane in self.lanes + added if lane.open]
        assumed = _lacks_speed(lanes, options.speed)
        if assumed:
            lanes = [replace(lane, time=None, limit=1) for lane in lanes]
        ticks, graph = _graph(lanes, places, options.speed)
        if all(lane.has_length for lane in lanes if lane.loaded):
            loaded, lengths = graph.loaded_trips(np.array([lane.length for lane in lanes], float))
        else:
            loaded, lengths = graph.station_times(False), None
        if np.isinf(loaded).any():
            raise self._no_way(places, np.isinf(loaded), options)
        empty, doubts = _empty_times(graph, loaded, lanes, list(places), options.speed)
        facts = [_lane_count(lanes, len(added), options), *_point_facts(places)]
        if not assumed:
            facts += _speed_facts(lanes, options.speed)
        elif any(lane.open and lane.limit < math.inf for lane in self.lanes):
            doubts.append(
                "Only some lanes have a speed limit. Until a speed is given, the limits do not count."
            )
        if empty is not None:
            source = "each drop to each pick" if graph.drops else "the lanes that are open to empty vehicles"
            facts.append(("Empty times", f"from {source}"))
        shape = Geometry(
            tracks=tuple(Track(lane.line, lane.level, lane.loaded) for lane in lanes if lane.line),
            levels={name: place.level for name, place in places.items()},
            unit="m",
            origin=self.origin(places, options) + Origin(notes=tuple(doubts), facts=tuple(facts)),
            ways=graph,
            lengths=lengths,
            length_unit=self.length_unit,
            assumed_speed=assumed,
        )
        return Floor(
            list(places),
            _seconds(loaded, ticks),
            {name: place.position for name, place in places.items() if place.position},
            empty_times=None if empty is None else _seconds(empty, ticks),
            geometry=shape,
        )

    def _with_points(self, options: FloorOptions) -> "LaneNetwork":
        """Return the network with the picks and drops that the user named. Such a station need not be a node."""
        if not options.picks and not options.drops:
            return self
        nodes = dict.fromkeys(node for lane in self.lanes for node in (lane.start, lane.end))
        places = self.others | self.stations
        for name in {**options.picks, **options.drops}:
            place, ends = places.get(name, Place(())), list[tuple[str, ...]]()
            for key, named, own in (
                ("pick", options.picks, place.picks),
                ("drop", options.drops, place.drops),
            ):
                if name in named:
                    ends.append((known_name(named[name], nodes, f"floor.{key}.{name}", "on a lane"),))
                elif on_lanes := tuple(node for node in own or place.nodes if node in nodes):
                    ends.append(on_lanes)
                else:
                    raise AgvjaxError(
                        f"{quoted(name)} is on no lane, so floor.{key} needs a node for it too."
                    )
            picks, drops = ends
            position = place.position or places.get(drops[0], place).position
            places[name] = replace(place, nodes=drops + picks, position=position, picks=picks, drops=drops)
        return replace(self, stations={name: places[name] for name in self.stations}, others=places)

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
        cause = f"There is no way from {quoted(names[a])} to {quoted(names[b])}."
        otherwise = f"or choose the stations without {quoted(names[worst])}."
        if gap := self._gap(places[names[a]], places[names[b]]):
            return AgvjaxError(f"{cause} {gap} Join them with a lane, {otherwise}")
        if joins([replace(lane, loaded=lane.open) for lane in self.lanes]):
            cause += " Only empty vehicles may pass there."
        elif not (options.two_way or self.directed or has_unlike_ways(self.lanes)) and joins(
            self.lanes + missing_reverse_lanes(self.lanes)
        ):
            cause += " If vehicles may drive every lane both ways, add --two-way (or floor.two_way = true)."
        return AgvjaxError(f"{cause} Check the one-way and closed lanes, {otherwise}")

    def _gap(self, source: Place, target: Place) -> str:
        """Return a sentence on the missing link between two places, or "" if directions or closures are to blame.

        Two nodes that coincide with no lane between them are an editor's slip, also where they break a one-way loop.
        """
        from scipy.spatial import KDTree

        forward = [(lane.start, lane.end) for lane in self.lanes]
        backward = [(end, start) for start, end in forward]
        near, far = (_reached(place.nodes, forward + backward) for place in (source, target))
        apart = near.keys().isdisjoint(far)
        if not apart:
            near, far = _reached(source.nodes, forward), _reached(target.nodes, backward)
        ours, theirs = (
            {n: self.others[n].position for n in part if n in self.others and self.others[n].position}
            for part in (near, far)
        )
        unjoined = "They lie on two parts of the floor that no lane joins." * apart
        if not (ours and theirs and near.keys().isdisjoint(far)):
            return unjoined
        gaps, nearest = KDTree(list(theirs.values())).query(list(ours.values()))
        first, second = list(ours)[gaps.argmin()], list(theirs)[nearest[gaps.argmin()]]
        pair = f"{quoted(first)} and {quoted(second)}"
        if gaps.min() < COINCIDENT and (second, first) not in forward:
            return f"The nodes {pair} coincide, but are not joined."
        return unjoined and f"{unjoined} The nearest nodes of these are {pair}, {gaps.min():.3g} m apart."


def _reached(starts: Sequence[str], links: list[tuple[str, str]]) -> dict[str, None]:
    """Return the nodes to which the (from, to) `links` lead from `starts`, as the keys of a dict."""
    following: dict[str, list[str]] = {}
    for start, end in links:
        following.setdefault(start, []).append(end)
    queue = list(starts)
    for node in queue:
        queue += following.pop(node, ())
    return dict.fromkeys(queue)


def _lacks_speed(lanes: list[Lane], speed: Exact | None) -> bool:
    """Return whether some lane cannot be timed, so that lengths stand in for times. All lanes then need a length."""
    untimed = [lane for lane in lanes if lane.loaded and lane.time is None and lane.limit == math.inf]
    if speed is not None or not untimed:
        return False
    if not all(lane.has_length for lane in lanes):
        raise AgvjaxError(
            f"No speed is given for the {untimed[0]}, so its length cannot be added to other lanes' times. {ASK_SPEED}"
        )
    return True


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
        else:
            times.append(math.inf)
    allowed = [lane.loaded for lane in lanes], [lane.empty for lane in lanes]
    shown = np.array([bool(lane.line) for lane in lanes], bool)
    starts, stops = np.array([index[n] for n in ends], int).reshape(-1, 2).T
    picks = tuple(tuple(index[node] for node in place.picks or place.nodes) for place in places.values())
    drops = tuple(tuple(index[node] for node in place.drops or place.nodes) for place in places.values())
    tracks = np.where(shown, shown.cumsum() - 1, -1)
    timed = np.where(allowed, times, np.inf)
    return ticks, LaneGraph(
        starts, stops, timed, tracks, picks, len(index), drops=None if drops == picks else drops
    )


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
    if graph.drops is None and (graph.times[0] == graph.times[1]).all():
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


def _lane_count(lanes: list[Lane], added: int, options: FloorOptions) -> tuple[str, str]:
    pairs = {(lane.start, lane.end) for lane in lanes}
    single = sum((end, start) not in pairs for start, end in pairs)
    text = f"{len(lanes):,}, counting each direction; {single:,} with no way back"
    return "Lanes", text + f"; {added:,} added by two_way" * options.two_way


def _point_facts(places: dict[str, Place]) -> list[tuple[str, str]]:
    apart = [name for name, p in places.items() if set(p.picks or p.nodes) != set(p.drops or p.nodes)]
    return [("Pick and drop", f"at different nodes for {listed(apart)}")] if apart else []


def _speed_facts(lanes: list[Lane], speed: Exact | None) -> list[tuple[str, str]]:
    top = math.inf if speed is None else float(speed)
    speeds = [min(top, lane.limit) for lane in lanes if lane.time is None and lane.loaded]
    if not speeds:
        return []
    span = f"{min(speeds):g}" + f" to {max(speeds):g}" * (min(speeds) < max(speeds))
    given = "" if speed is None else f"; {plain(speed)} m/s was given"
    return [("Speed", f"{span} m/s" + f", by the file's limits{given}" * (min(speeds) < top))]
