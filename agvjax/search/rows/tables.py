"""The row annealer's tables for some floors, and the way between placements and its tape.

All floors are padded to one shape, so that one compiled kernel serves them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from ...kernels.rows.tape import (
    CHAINS,
    FOLD,
    GUIDES,
    FloorTables,
    FlowBands,
    FlowGroups,
    RuleTables,
    Tape,
    TapeShape,
)
from ...kernels.run_records import AnyArray
from ...model.errors import AgvjaxError
from ...model.rows.problem import TOLERANCE, FreeStretch, Placement, RowProblem

LIKE_MACHINES = 8  # The fewest that count as like a machine in length.
TARGET_DRAWS = 8  # For each stretch, so that padding hardly favours any.
MAX_TIME = 2**26  # Longer times are scaled down, so that a few of them add up in 32 bits.
GROUP_SIZES = (1, 2, 4, 8)
UNITED_FROM = 200  # Machines. From here on, one long chain beats many short ones.
MAX_WORDS = 8  # For one lane's packed row of detours. More take longer than a look-up.
MAX_BANDED = 128  # Machines. Each band is a term of its own, so more compile slowly.
BANDED_SHARE = (
    0.2  # Of all pairs. With more flows than this, pricing every pair is quicker than picking them out.
)


def is_line(problem: RowProblem) -> bool:
    """Whether all rows share one two-way lane with one pace, and no way round is shorter than it."""
    lane, ends = problem.lanes[0], problem.between[0, :, 0]
    if len(problem.lanes) > 1 or lane.forward is None or lane.forward != lane.backward:
        return False
    return all(time < 0 or time >= 2 * lane.length * lane.forward for time in (ends[0, 1], ends[1, 0]))


def gaps_matter(problem: RowProblem) -> bool:
    """Whether a gap between machines is allowed, and could lower the cost or keep a rule.

    In one free stretch beside a line, closing a gap lengthens no trip, if the pinned machines all stand before it.
    """
    if not problem.gaps or len(problem.stretches) != 1 or len(problem.rows) > 1:
        return problem.gaps
    _, low, high = problem.stretches[0]
    pinned = {machine: start for machine, _, start in problem.pins}
    if sum(length for m, length in enumerate(problem.lengths[:, 0]) if m not in pinned) == high - low:
        return False
    return bool(problem.rules) or not is_line(problem) or any(start > low for start in pinned.values())


class _Stretch(NamedTuple):
    free: FreeStretch
    pinned: int | None  # The machine that fills it.


class TapeFloors:
    """Floors for the same machines and flows, as the kernel sees them.

    The kernel's machine k is `order[k]`. Its cost on floor f times `units[f]` is the raw cost: exactly, unless the
    numbers were too large for it and had to be rounded.
    """

    def __init__(self, problems: Sequence[RowProblem]) -> None:
        self.problems, first = problems, problems[0]
        pinned = {machine for machine, _, _ in first.pins}
        self.order = np.array(sorted(range(first.machines), key=pinned.__contains__))
        self.movable = first.machines - len(pinned)
        by_lane = [_stretches_by_lane(problem) for problem in problems]
        self.lanes = max(map(len, by_lane))
        lane_bits = (max(len(beside) for floor in by_lane for beside in floor) - 1).bit_length()
        self._stretches = [
            {
                (lane << lane_bits) + k: one
                for lane, beside in enumerate(floor)
                for k, one in enumerate(beside)
            }
            for floor in by_lane
        ]
        self.size = max(max(floor) for floor in self._stretches) + 1
        self._rows = np.zeros((len(problems), self.size), int)
        for rows, floor in zip(self._rows, self._stretches, strict=True):
            rows[list(floor)] = [one.free.row for one in floor.values()]
        self.lengths = np.stack([self._lengths(f) for f in range(len(problems))])

        # A stretch has room on the tape for all the machines beyond its end, and then for four times that.
        extent = max(row.length for p in problems for row in p.rows) + int(self.lengths.max(2).sum(1).max())
        bits = (4 * extent).bit_length()
        if self.size << bits >= 2**31:
            raise AgvjaxError(
                f"The floor has {self.size:,} stretches of row, and the machines' lengths need {extent:,} steps along "
                "each, which is more than the search can number. Round the sizes, to centimetres for example."
            )
        line = all(map(is_line, problems))
        self._time_units = [_time_unit(problem, extent, line) for problem in problems]
        lanes = [lane for problem in problems for lane in problem.lanes if lane.length]
        self.shape = TapeShape(
            bits=bits,
            lane_bits=lane_bits,
            gaps=any(map(gaps_matter, problems)),
            varied=any(self._varied(f) for f in range(len(problems))),
            routes=() if line else tuple(sorted({r for p in problems for r in _routes(p)} or {(1, 0)})),
            one_way=all(lane.backward is None and lane.forward is not None for lane in lanes),
            two_way=all(None not in (lane.forward, lane.backward) for lane in lanes),
            even=all(len({*_paces(problem).ravel()} - {-1, 0}) <= 1 for problem in problems),
            cut=any(map(_has_dead_ends, problems)),
            detour_bits=0,
            united=self.movable >= UNITED_FROM,
        )
        flows = first.flows[np.ix_(self.order, self.order)] * (1 - np.eye(first.machines, dtype=int))
        partners = _partners((flows + flows.T).astype(float))
        floors = [self._floor(f, partners) for f in range(len(problems))]
        width = max(int(floor.detours.max(initial=1)) for floor in floors).bit_length()
        if not line and 1 < self.lanes <= MAX_WORDS * (32 // width):
            self.shape = replace(self.shape, detour_bits=width)
            floors = [floor._replace(detours=_packed(floor.detours, width)) for floor in floors]
        longest = 2 * extent if line else max(int(floor.never) for floor in floors)
        flow_unit = max(Fraction(int(flows.sum()) * longest, 2**61), Fraction(1))
        flows = (-(-flows.astype(object) * flow_unit.denominator // flow_unit.numerator)).astype(np.int64)
        self.cost_type: type = np.int32 if int(flows.sum()) * longest < 2**31 - 1 else np.int64
        if line or all(map(_is_symmetric, problems)):
            flows = np.triu(flows + flows.T)
        dense = len(flows) <= MAX_BANDED and np.count_nonzero(flows) > BANDED_SHARE * flows.size / 2
        flows = flows.astype(self.cost_type)
        self.flows = _flow_bands(flows, longest) if line and dense else _flow_groups(flows)
        self.units = [flow_unit * unit for unit in self._time_units]
        self.floors, self.both_ways = floors, flows + flows.T
        self._usual_flow = math.sqrt((self.both_ways.astype(float) ** 2).sum(axis=1).mean()) or 1.0

    @property
    def single_row(self) -> bool:
        """Whether a layout is only an order: all machines that move fit one stretch beside a line, with no gaps or rules."""
        (problem, *others), shape = self.problems, self.shape
        if others or shape.routes or shape.resizes or problem.rules or len(problem.stretches) != 1:
            return False
        return bool(
            self.lengths[0, : self.movable].sum() <= problem.stretches[0].end - problem.stretches[0].start
        )

    def usual_change(self, f: int) -> float:
        """Return about what it costs, in the kernel's measure, to move a usual machine by its length."""
        paces = self.floors[f].paces
        pace = paces[paces > 0].mean() if self.shape.routes and paces.any() else 1.0
        return 2 * float(self.floors[f].mean_length) * float(pace) * self._usual_flow

    def _lengths(self, f: int) -> np.ndarray:
        """Return each machine's length in each stretch of a floor, or 0: shape (machines, stretches)."""
        problem = self.problems[f]
        lengths = np.zeros((problem.machines, self.size), np.int32)
        for number, (free, pinned) in self._stretches[f].items():
            machines = self.order[: self.movable] if pinned is None else pinned
            lengths[machines, number] = problem.lengths[machines, free.row]
        return lengths[self.order]

    def _open(self, f: int) -> list[int]:
        return [number for number, one in self._stretches[f].items() if one.pinned is None]

    def _varied(self, f: int) -> bool:
        lengths = self.lengths[f][: self.movable, self._open(f)]
        return bool((lengths != lengths[:, :1]).any())

    def _floor(self, f: int, partners: np.ndarray) -> FloorTables:
        problem, shape, unit = self.problems[f], self.shape, self._time_units[f]
        lows, highs = np.tile(np.arange(self.size, dtype=np.int32) << shape.bits, (2, 1))
        for number, (free, _) in self._stretches[f].items():
            lows[number] += free.start
            highs[number] += free.end
        anywhere = self._open(f) or [0]
        beside = [[k for k in anywhere if k >> shape.lane_bits == lane] for lane in range(self.lanes)]
        targets = [np.resize(some or anywhere, TARGET_DRAWS * self.size) for some in [*beside, anywhere]]
        lengths, count = self.lengths[f], len(problem.lanes)

        never = math.ceil(problem.no_way / unit) + 4
        exact = _paces(problem)
        paces, closed = np.zeros((2, 2, self.lanes), np.int32)
        paces[:, :count] = np.maximum(exact, 0) * unit.denominator // unit.numerator
        closed[:, :count] = (exact < 0) * never
        detours = np.zeros((len(shape.routes), self.lanes, self.lanes), np.int32)
        for table, (out, into) in zip(detours, shape.routes, strict=True):
            times = _route_times(problem, out, into)
            table[:count, :count] = np.where(times < 0, 3 * never, times * unit.denominator // unit.numerator)
        return FloorTables(
            movable=np.int32(self.movable),
            guides=np.hstack([partners, _like_machines(lengths.max(axis=1), self.movable)]),
            lengths=lengths if shape.varied else lengths.max(axis=1, keepdims=True),
            mean_length=np.float32(lengths.max(axis=1).mean()),
            lows=lows,
            highs=highs,
            targets=np.array(targets, np.int32),
            paces=paces,
            closed=closed,
            detours=detours,
            never=np.int32(never - 4 if unit == 1 else never),
            rules=self._rules(f),
        )

    def _rules(self, f: int) -> RuleTables | None:
        problem, rows = self.problems[f], self._rows[f]
        if not problem.rules:
            return None
        assert problem.boxes is not None and problem.headings is not None
        first, second, near, distances = map(np.array, zip(*problem.rules, strict=True))
        machines, signs = np.array([first, second]), np.where(near, 1.0, -1.0)
        halves = problem.headings[rows] / 2
        boxes = problem.boxes[machines][:, :, rows] - problem.lengths[machines][:, :, rows, None] * np.tile(
            halves, 2
        )
        return RuleTables(
            machines=self.order.argsort()[machines].astype(np.int32),
            signs=signs,
            distances=distances + signs * TOLERANCE / 2,
            boxes=boxes.transpose(0, 3, 1, 2).astype(float),
            headings=halves.T.astype(float),
            steps_a_metre=np.float64(1 / np.hypot(*problem.headings[0])),
        )

    def placement(self, f: int, middles: AnyArray) -> Placement:
        """Return the placement that one chain's `middles` stand for."""
        middles = np.asarray(middles, np.int64)[self.order.argsort()]
        rows = self._rows[f][middles >> self.shape.bits]
        lengths = self.problems[f].lengths[np.arange(len(rows)), rows]
        return Placement(rows, ((middles & (1 << self.shape.bits) - 1) - lengths) // 2)

    def middles(self, f: int, placement: Placement) -> np.ndarray:
        """Return the middles, shape (machines,), of a feasible placement."""
        rows, starts = placement.rows[self.order], placement.starts[self.order]
        middles = 2 * starts + self.problems[f].lengths_in(placement)[self.order]
        for number, (free, _) in self._stretches[f].items():
            middles[(rows == free.row) & (free.start <= starts) & (starts < free.end)] += (
                number << self.shape.bits
            )
        return middles.astype(np.int32)

    def tape(self, f: int, middles: np.ndarray) -> Tape:
        """Return the tape for `middles`, shape (machines, chains), of machines that do not overlap."""
        bits, lows = self.shape.bits, self.floors[f].lows
        stretches, chains = middles >> bits, np.arange(middles.shape[1])
        lengths = np.take_along_axis(self.lengths[f], stretches, axis=1)
        ends = (stretches << bits) + ((middles & (1 << bits) - 1) + lengths) // 2
        widths, fills = np.zeros_like(ends), np.repeat(lows[:, None], len(chains), axis=1)
        for machines in ends.argsort(axis=0):
            stretch, end = stretches[machines, chains], ends[machines, chains]
            widths[machines, chains] = end - fills[stretch, chains]
            fills[stretch, chains] = end
        return Tape(ends=ends, widths=widths, middles=middles, fills=fills, hinges=fills.copy())

    def random_middles(self, f: int, rng: np.random.Generator) -> np.ndarray:
        """Return CHAINS random layouts, shape (machines, chains). Each machine in turn takes the emptiest stretch."""
        floor, lengths, chains = self.floors[f], self.lengths[f], np.arange(CHAINS)
        fills = np.tile(floor.lows, (CHAINS, 1))
        middles = np.zeros((len(lengths), CHAINS), np.int32)
        choices = (lengths > 0).sum(axis=1, keepdims=True)
        for machines in (choices + rng.random(middles.shape)).argsort(axis=0):
            room = np.where(lengths[machines] > 0, floor.highs - fills - lengths[machines], -np.inf)
            stretch = room.argmax(axis=1)
            length, start = lengths[machines, stretch], fills[chains, stretch]
            middles[machines, chains] = start + (start & (1 << self.shape.bits) - 1) + length
            fills[chains, stretch] += length
        return middles


def _stretches_by_lane(problem: RowProblem) -> list[list[_Stretch]]:
    stretches = [_Stretch(free, None) for free in problem.stretches]
    for machine, row, start in problem.pins:
        stretches.append(
            _Stretch(FreeStretch(row, start, start + int(problem.lengths[machine, row])), machine)
        )
    lanes = range(len(problem.lanes))
    return [[one for one in stretches if problem.rows[one.free.row].lane == lane] for lane in lanes]


def _paces(problem: RowProblem) -> np.ndarray:
    """Return the lanes' forward and backward paces, shape (2, lanes), with -1 where a lane is not driven so."""
    paces = [(lane.forward, lane.backward) for lane in problem.lanes]
    return np.array([[-1 if pace is None else pace for pace in lane] for lane in paces], object).T


def _time_unit(problem: RowProblem, extent: int, line: bool) -> Fraction:
    """Return the problem's units of time in one of the kernel's."""
    if line:
        return Fraction(problem.lanes[0].forward or 1)
    longest = max(problem.no_way, 2 * extent * _paces(problem).max())
    return max(Fraction(longest, MAX_TIME), Fraction(1))


def _route_times(problem: RowProblem, out: int, into: int) -> np.ndarray:
    """Return the constant part of the trips that leave and enter lanes by these ends; -1 where there are none."""
    forward, backward = _paces(problem)
    ends = np.array([2 * lane.length for lane in problem.lanes], object)
    between = problem.between[:, out, :, into].astype(object)
    leaving, entering = (forward if out else backward), (backward if into else forward)
    times = between + (out * ends * forward)[:, None] + into * ends * backward
    return np.where((between < 0) | (leaving < 0)[:, None] | (entering < 0), -1, times)


def _routes(problem: RowProblem) -> list[tuple[int, int]]:
    """Return the routes that some trip may need. On a ladder of two-way aisles, two of the four are never shorter.

    A route's time is linear in both machines' places, so another beats it everywhere if it does at the lanes' ends.
    """
    forward, backward = _paces(problem)
    ends = np.array([2 * lane.length for lane in problem.lanes], object)
    corners = {}
    for out, into in product((0, 1), repeat=2):
        constant = _route_times(problem, out, into)
        leaving, entering = ends * (-forward if out else backward), ends * (-backward if into else forward)
        times = [constant + a * leaving[:, None] + b * entering for a, b in product((0, 1), repeat=2)]
        corners[out, into] = np.where(constant < 0, problem.no_way, times)
    # On its own lane, a trip can go straight.
    straight = [0 * ends, np.where(forward < 0, problem.no_way, ends * forward)]
    straight += [np.where(backward < 0, problem.no_way, ends * backward), 0 * ends]
    two_way = np.diag((forward >= 0) & (backward >= 0))
    needless = {
        route: (times >= problem.no_way).all(axis=0)
        | (two_way & (times >= np.array(straight)[:, None]).all(axis=0))
        | (ends == 0)
        | (ends == 0)[:, None]
        for route, times in corners.items()
    }
    for route in [(0, 1), (1, 0), (0, 0), (1, 1)]:
        beaten = [(times <= corners[route]).all(axis=0) for other, times in corners.items() if other != route]
        if np.any([needless[route], *beaten], axis=0).all():
            del corners[route]
    return list(corners)


def _has_dead_ends(problem: RowProblem) -> bool:
    """Whether there is no way from some place beside a lane to another."""
    lanes = np.repeat([row.lane for row in problem.rows], 2)
    places = np.array([place for row in problem.rows for place in (1, max(2 * row.length - 1, 1))])
    return bool((problem.travel(lanes[:, None], places[:, None], lanes, places) >= problem.no_way).any())


def _is_symmetric(problem: RowProblem) -> bool:
    """Whether every trip takes as long as its return."""
    forward, backward = _paces(problem)
    return bool(
        (forward == backward).all() and (problem.between == problem.between.transpose(2, 3, 0, 1)).all()
    )


def _packed(detours: AnyArray, width: int) -> np.ndarray:
    """Return the table with as many of each row's times in one word as fit at `width` bits each."""
    each, lanes = 32 // width, detours.shape[-1]
    words = np.zeros((*detours.shape[:-1], -(-lanes // each)), np.int64)
    for lane in range(lanes):
        words[..., lane // each] += detours[..., lane].astype(np.int64) << width * (lane % each)
    return words.astype(np.int32)


def _partners(flows: np.ndarray) -> np.ndarray:
    """Return machines to draw as each one's partner, shape (machines, GUIDES), by the roots of their flows."""
    shares = np.where(flows.any(axis=1, keepdims=True), np.sqrt(flows), 1).cumsum(axis=1)
    marks = (np.arange(GUIDES) + 0.5) / GUIDES
    return np.array([np.searchsorted(row, marks * row[-1]) for row in shares], np.int32)


def _like_machines(lengths: np.ndarray, movable: int) -> np.ndarray:
    """Return, for each machine, movable ones that are nearest to it in length: shape (machines, GUIDES)."""
    unlike = abs(lengths[:, None] - lengths[: max(movable, 1)]) + np.random.default_rng(0).random(
        (len(lengths), max(movable, 1))
    )
    np.fill_diagonal(unlike, np.inf)
    counts = np.maximum((unlike < 1).sum(axis=1), min(LIKE_MACHINES, max(movable - 1, 1)))
    return np.array(
        [np.resize(row.argsort()[:count], GUIDES) for row, count in zip(unlike, counts, strict=True)],
        np.int32,
    )


def _flow_bands(flows: np.ndarray, longest: int) -> FlowBands:
    """Return flows that lie above the diagonal as bands."""
    both, machines = flows + flows.T, np.arange(len(flows))
    weights = both[machines, (machines + np.arange(1, len(flows) // 2 + 1)[:, None]) % len(flows)]
    if len(flows) % 2 == 0:  # The last band holds each of its pairs twice.
        weights[-1, len(flows) // 2 :] = 0
    exact = int(weights.sum(axis=0).max()) * longest < 2**24
    return FlowBands(weights.astype(np.float32) if exact else weights, both.sum(axis=1, dtype=flows.dtype))


def _flow_groups(flows: np.ndarray) -> FlowGroups:
    """Return the flows in groups of the size that is quickest to price."""
    degrees = (flows > 0).sum(axis=1)
    size = min(GROUP_SIZES, key=lambda size: (-(-degrees // size)).sum() * (size + 1))
    groups = [
        (origin, goals[k : k + size])
        for origin, goals in enumerate(map(np.flatnonzero, flows))
        for k in range(0, len(goals), size)
    ]
    count = max(-(-len(groups) // FOLD), 1) * FOLD
    origins, goals = np.zeros(count, np.int32), np.zeros((size, count), np.int32)
    weights = np.zeros((size, count), flows.dtype)
    for k, (origin, some) in enumerate(groups):
        origins[k], goals[: len(some), k], weights[: len(some), k] = origin, some, flows[origin, some]
    return FlowGroups(origins=origins, goals=goals, weights=weights)
