"""The lanes of a network as links for rows: each row gets one straight link with no junction along it."""

import math
from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Point
from ...model.names import known_name
from ...model.numbers import Exact
from ...model.rows.plan import MAX_LENGTH, RESOLUTION, Link, RowPlan, metres, to_resolution
from ...model.rows.travel import cut_lanes
from .lanes import Lane
from .network import MAX_NODES, LaneNetwork

STRAIGHT = 0.05  # Metres by which a lane may stray from the straight line beside a row.
SCALE = 0.02  # The share by which its length may differ from the distance between its ends with no warning,
MAX_WINDING = 2  # and the factor at which it is refused.
MAX_DENOMINATOR = (
    100_000  # Of all paces and times together. Beyond it they are rounded to whole microseconds.
)
MICROSECOND = Fraction(1, 10**6)


class RowLanes:
    """Finds the lane beside each row. A straight run of lanes with no junction and one speed becomes one link."""

    def __init__(self, network: LaneNetwork, speed: Exact | None) -> None:
        self._lanes = [lane for lane in network.lanes if lane.open]
        self._places, self._speed = network.others, speed
        self.assumed_speed = speed is None and any(
            lane.time is None and lane.limit == math.inf for lane in self._lanes
        )
        self._joining: dict[str, dict[str, list[Lane]]] = {}  # The lanes between two nodes, both ways.
        for lane in self._lanes:
            for node, other in {(lane.start, lane.end), (lane.end, lane.start)}:
                self._joining.setdefault(node, {}).setdefault(other, []).append(lane)
        if len(self._joining) > MAX_NODES:
            raise AgvjaxError(f"The floor has {len(self._joining):,} nodes; the limit is {MAX_NODES:,}.")
        self.notes: list[str] = []
        self._runs: list[list[str]] = []  # The nodes of each link beside a row.

    def between(self, start: object, end: object, place: str) -> tuple[int, Exact, Exact]:
        """The link beside a row from node `start` to node `end`, and the metres along it at which those two lie."""
        ends = [known_name(name, self._joining, place, "on an open lane") for name in (start, end)]
        for name in ends:
            if self._position(name) is None:
                raise AgvjaxError(
                    f"{place} ends at {quoted(name)}, which has no position. Add it to floor.positions, in metres."
                )
        nodes = self._straight_path(ends[0], ends[1], place)
        for before, node, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
            if not self._passes(before, node, after):
                raise AgvjaxError(
                    f"{place} passes {quoted(node)}, where lanes meet or change. Split it there into two rows."
                )
        k = next((k for k, run in enumerate(self._runs) if {*nodes} <= {*run}), len(self._runs))
        if k == len(self._runs):
            self._runs.append(self._extended(self._extended(nodes)[::-1])[::-1])
        run = self._runs[k]
        driven, drawn = self._driven(nodes), math.dist(*map(self._at, ends))
        if abs(driven - drawn) > STRAIGHT + SCALE * drawn:
            found = f"{place} is beside a lane of {metres(driven)}, whose ends are {metres(round(drawn, 3))} apart."
            if not drawn / MAX_WINDING <= driven <= drawn * MAX_WINDING:
                raise AgvjaxError(f"{found} Rows need straight lanes, and positions in metres.")
            self.notes.append(
                f"{found} The positions give the row's length, and the lane's length gives the time."
            )
        if not RESOLUTION <= drawn <= MAX_LENGTH:
            raise AgvjaxError(
                f"{place} is {metres(drawn)} long; it must be above 0 and {metres(MAX_LENGTH)} at most."
            )
        reach = math.floor(round(math.dist(self._at(run[0]), self._at(run[-1])) / RESOLUTION, 3)) * RESOLUTION
        first, last = (min(self._length(run[: run.index(name) + 1]), reach) for name in ends)
        return k, first, last

    def links(self) -> tuple[Link, ...]:
        """The links that `between` numbered, and then all the other lanes."""
        beside = {id(lane) for run in self._runs for pair in pairwise(run) for lane in self._straight(*pair)}
        others = [lane for lane in self._lanes if id(lane) not in beside]
        paces = [[self._paces(a, b) for a, b in (run[:2], run[1::-1])] for run in self._runs]
        given: set[Exact] = {self._pace(lane) if lane.time is None else lane.time for lane in others}
        given |= {pace for ways in paces for way in ways for pace in way if pace}
        rough = len(given) > 1 and math.lcm(*(value.denominator for value in given)) > MAX_DENOMINATOR

        def tidy(value: Exact) -> Exact:
            return round(value / MICROSECOND) * MICROSECOND if rough else value

        links = []
        for run, ways in zip(self._runs, paces, strict=True):
            length, line = self._length(run), (self._at(run[0]), self._at(run[-1]))
            forward, back = ([None if pace is None else tidy(pace) * length for pace in way] for way in ways)
            loaded, empty = zip(forward, back, strict=True)
            level, winding = self._straight(*run[:2])[0].level, Fraction(self._driven(run), length)
            links.append(Link(run[0], run[-1], loaded, empty, length, line, level, winding))
        for lane in others:
            span = to_resolution(lane.length) if lane.has_length else None
            time = tidy(self._pace(lane)) * (span or 0) if lane.time is None else tidy(lane.time)
            drawn = lane.line if self._position(lane.start) and self._position(lane.end) else ()
            loaded, empty = ((time if allowed else None, None) for allowed in (lane.loaded, lane.empty))
            links.append(Link(lane.start, lane.end, loaded, empty, span, drawn, lane.level))
        return tuple(links)

    def check_ways(self, plan: RowPlan, two_way: bool) -> None:
        """Refuse a plan in which a loaded vehicle cannot get from each place in a row to each other."""
        points = [(row.link, along) for row in plan.rows for along in row.on_link(0, row.length)]
        if len(cut := np.argwhere(np.isinf(cut_lanes(plan, points).graph.station_times(False)))):
            source, target = (quoted(plan.rows[k // 2].name) for k in cut[0])
            trip = (
                f"back along the row {source}" if source == target else f"from the row {source} to {target}"
            )
            hint = " If vehicles may drive every lane both ways, add --two-way (or floor.two_way = true)."
            raise AgvjaxError(
                f"A loaded vehicle has no way {trip}. Check the lanes that are one-way, or closed to loads."
                + hint * (not two_way)
            )

    def _position(self, node: str) -> Point | None:
        return self._places[node].position if node in self._places else None

    def _at(self, node: str) -> Point:
        position = self._position(node)
        assert position is not None
        return position

    def _straight(self, node: str, other: str) -> list[Lane]:
        """The lanes, both ways, that run straight between two nodes. Of several, a longer one is a detour."""
        if self._position(node) is None or self._position(other) is None or node == other:
            return []
        lanes = [
            lane
            for lane in self._joining[node][other]
            if _in_line(self._at(node), self._at(other), lane.line)
        ]
        least = min(map(self._metres, lanes), default=0)
        return [lane for lane in lanes if self._metres(lane) <= least * (1 + SCALE)]

    def _straight_path(self, start: str, end: str, place: str) -> list[str]:
        """The nodes of the straight lanes from `start` to `end`, whichever way vehicles drive there."""
        nodes, first, goal = [start], self._at(start), self._at(end)
        while len(nodes) < 2 or nodes[-1] != end:
            here = nodes[-1]
            ahead = [
                (left, node)
                for node in self._joining[here]
                if self._straight(here, node) and _in_line(first, goal, [self._at(node)])
                if (left := math.dist(self._at(node), goal)) < math.dist(self._at(here), goal)
                if math.dist(first, self._at(node)) <= math.dist(first, goal) + STRAIGHT
            ]
            if not ahead:
                raise AgvjaxError(
                    f"{place} runs from {quoted(start)} to {quoted(end)}, and no straight lane joins those two. "
                    "Give each straight piece of lane a row of its own."
                )
            nodes.append(min(ahead)[1])
        return nodes

    def _passes(self, before: str, node: str, after: str) -> bool:
        """Whether traffic only passes through `node`, between the other two, at one pace."""
        around = self._joining[node]
        return (
            around.keys() == {before, after}
            and all(len(self._straight(node, other)) == len(lanes) for other, lanes in around.items())
            and self._paces(before, node) == self._paces(node, after)
            and self._paces(node, before) == self._paces(after, node)
        )

    def _extended(self, nodes: list[str]) -> list[str]:
        """The nodes, and those after them for as long as the lane runs straight on with no junction."""
        nodes = list(nodes)
        while len(onward := self._joining[nodes[-1]].keys() - set(nodes)) == 1:
            after = onward.pop()
            if not self._passes(nodes[-2], nodes[-1], after):
                break
            first, last, beyond = self._at(nodes[0]), self._at(nodes[-1]), self._at(after)
            drawn = math.dist(first, beyond)
            exactly = abs(self._length([*nodes, after]) - drawn) < RESOLUTION
            if (
                not exactly
                or drawn <= math.dist(first, last)
                or not _in_line(first, beyond, [last], float(RESOLUTION))
            ):
                break
            nodes.append(after)
        return nodes

    def _metres(self, lane: Lane) -> Fraction:
        """A lane's length, or where it has only a time, the distance between its ends."""
        return to_resolution(lane.length or math.dist(self._at(lane.start), self._at(lane.end)))

    def _span(self, lane: Lane) -> Fraction:
        """The metres of row beside a straight lane: its length, unless the positions of its ends say otherwise."""
        length, drawn = self._metres(lane), math.dist(self._at(lane.start), self._at(lane.end))
        return length if abs(length - drawn) <= STRAIGHT else to_resolution(drawn)

    def _length(self, nodes: list[str]) -> Exact:
        return sum(min(map(self._span, self._straight(*pair))) for pair in pairwise(nodes))

    def _driven(self, nodes: list[str]) -> Exact:
        return sum(min(map(self._metres, self._straight(*pair))) for pair in pairwise(nodes))

    def _pace(self, lane: Lane) -> Fraction:
        """The seconds that a metre of the lane takes."""
        if lane.time is not None:
            return lane.time / (self._metres(lane) or Fraction(1))
        if self.assumed_speed:
            return Fraction(1)
        limit = (
            math.inf
            if lane.limit == math.inf
            else Fraction(lane.limit).limit_denominator(10**6) or Fraction(lane.limit)
        )
        return 1 / Fraction(min(limit, self._speed or math.inf))

    def _paces(self, start: str, end: str) -> tuple[Fraction | None, Fraction | None]:
        """The seconds for a metre of row from one node to the next, loaded and empty; None where no lane is open."""
        paces = [
            (lane, self._pace(lane) * self._metres(lane) / (self._span(lane) or 1))
            for lane in self._straight(start, end)
            if lane.start == start
        ]
        return (
            min((pace for lane, pace in paces if lane.loaded), default=None),
            min((pace for lane, pace in paces if lane.empty), default=None),
        )


def _in_line(start: Point, end: Point, points: Iterable[Point], tolerance: float = STRAIGHT) -> bool:
    """Whether the points lie on the straight line through `start` and `end`."""
    (x0, y0), (x1, y1) = start, end
    reach = tolerance * math.dist(start, end)
    return all(abs((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) <= reach for x, y in points)
