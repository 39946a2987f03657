"""Machines in rows without their names: the integer problem that the row searches work on.

Lengths and starts are whole steps. A machine is served at the middle of its front, so travel counts half steps.
"""

import hashlib
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numbers import Exact

TOLERANCE = 1e-6  # Metres by which rounding may seem to break a rule.


class Placement(NamedTuple):
    """Each machine's row, and the step along that row at which it starts. Both have shape (machines,)."""

    rows: np.ndarray
    starts: np.ndarray


class RowStrip(NamedTuple):
    """One row. Rows beside the same lane have the same zero, direction, length and paces."""

    lane: int  # Lanes count from 0. Crossing one takes no time.
    length: int
    forward: int | None  # The time for half a step away from the row's zero; None if no vehicle drives so.
    backward: int | None  # The same towards its zero.
    blocked: tuple[tuple[int, int], ...] = ()  # (from, to) in steps.


class FreeStretch(NamedTuple):
    """A part of a row between its ends, its blocked stretches and the machines that are pinned to a place."""

    row: int
    start: int
    end: int


class MachineRule(NamedTuple):
    """The boxes of two machines are `distance` metres or more apart; or if `near`, within that distance."""

    first: int
    second: int
    near: bool
    distance: float


@dataclass(frozen=True, eq=False)
class RowProblem:
    """Minimise, over placements, the integer raw = sum over machines i, j of flows[i, j] * time(i, j).

    Each copy of an operation is a machine of its own. A trip stays on its lane, or leaves it at one end and enters
    the other machine's lane at one end, whichever is sooner. Without `gaps`, each machine starts where a free stretch
    starts or where another machine ends. `flows` and `between` hold Python integers.
    """

    flows: np.ndarray  # (machines, machines)
    operations: np.ndarray  # (machines,). Machines of one operation are alike, but for their pins.
    lengths: np.ndarray  # (machines, rows); 0 where the machine may not stand.
    rows: tuple[RowStrip, ...]
    # (lanes, 2, lanes, 2): the least time from an end of a lane to an end of a lane, or -1 where there is no way.
    # End 0 is at the rows' zero, and end 1 at their length. Round a loop, end 1 leads back to end 0.
    between: np.ndarray
    gaps: bool = True
    pins: tuple[tuple[int, int, int], ...] = ()  # (machine, row, start). A pin to rows alone is in `lengths`.
    today: Placement | None = None
    base: Exact = 0  # A placement's production time is base + grain * raw.
    grain: Fraction = Fraction(1)
    rules: tuple[MachineRule, ...] = ()
    # Only rules need these two. A machine's [x0, y0, x1, y1] in metres is boxes[machine, row] at start 0, and moves by
    # headings[row] with each step.
    boxes: np.ndarray | None = None  # (machines, rows, 4)
    headings: np.ndarray | None = None  # (rows, 2)

    @property
    def machines(self) -> int:
        return len(self.flows)

    @cached_property
    def lanes(self) -> tuple[RowStrip, ...]:
        """One row beside each lane, for the lane's length and paces."""
        beside = {row.lane: row for row in self.rows}
        return tuple(beside.get(lane, RowStrip(lane, 0, 0, 0)) for lane in range(len(self.between)))

    @cached_property
    def stretches(self) -> tuple[FreeStretch, ...]:
        """Where the machines that are not pinned to a place may stand."""
        found = []
        for r, row in enumerate(self.rows):
            pinned = [(start, start + int(self.lengths[m, r])) for m, at, start in self.pins if at == r]
            free = 0
            for low, high in [*sorted([*row.blocked, *pinned]), (row.length, row.length)]:
                if free < min(low, row.length):
                    found.append(FreeStretch(r, free, min(low, row.length)))
                free = max(free, high)
        return tuple(found)

    @cached_property
    def no_way(self) -> int:
        """The time that stands for a trip that cannot be made. It is longer than any that can."""
        along = max(2 * lane.length * max(lane.forward or 0, lane.backward or 0) for lane in self.lanes)
        return 2 * along + max(int(self.between.max()), 0) + 1

    @cached_property
    def _integer_type(self) -> type:
        """int64 where no sum of flows times times can overflow it, and else Python's integers."""
        return np.int64 if 4 * (int(self.flows.sum()) + 1) * self.no_way < 2**63 else object

    def travel(
        self, from_lanes: np.ndarray, origins: np.ndarray, to_lanes: np.ndarray, goals: np.ndarray
    ) -> np.ndarray:
        """The times between points, each given by its lane and its half steps along it. The arguments broadcast."""
        kind, never = self._integer_type, self.no_way
        paces = [[-1 if pace is None else pace for pace in (one.forward, one.backward)] for one in self.lanes]
        forward, backward = np.array(paces, kind).T
        ends = np.array([2 * lane.length for lane in self.lanes])
        between: np.ndarray = np.where(self.between < 0, never, self.between).astype(kind)

        def along(lanes: np.ndarray, way: np.ndarray) -> np.ndarray:
            times = abs(way).astype(kind) * np.where(way > 0, forward[lanes], backward[lanes])
            return np.where(times < 0, never, times)

        best = np.where(from_lanes == to_lanes, along(from_lanes, goals - origins), never)
        for out in (0, 1):
            leaving = along(from_lanes, out * ends[from_lanes] - origins)
            for into in (0, 1):
                entering = along(to_lanes, goals - into * ends[to_lanes])
                best = np.minimum(best, leaving + between[from_lanes, out, to_lanes, into] + entering)
        return best

    def lengths_in(self, placement: Placement) -> np.ndarray:
        """Each machine's length in its row: shape (machines,)."""
        return self.lengths[np.arange(self.machines), placement.rows]

    def _trip_times(self, placement: Placement) -> np.ndarray:
        """The time of each pair of machines with a flow, in the order of `flows.nonzero()`."""
        lanes = np.array([row.lane for row in self.rows])[placement.rows]
        middles = 2 * np.asarray(placement.starts, np.int64) + self.lengths_in(placement)
        origins, goals, _ = self._trips
        return self.travel(lanes[origins], middles[origins], lanes[goals], middles[goals])

    @cached_property
    def _trips(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        origins, goals = self.flows.nonzero()
        return origins, goals, self.flows[origins, goals].astype(self._integer_type)

    def raw(self, placement: Placement) -> int:
        """The exact raw cost of a placement."""
        return int((self._trips[2] * self._trip_times(placement)).sum())

    def cost(self, raw: Exact) -> Fraction:
        """The production time of a raw cost."""
        return self.base + self.grain * raw

    def broken_rules(self, placement: Placement) -> list[MachineRule]:
        """The rules that a placement does not keep."""
        if not self.rules:
            return []
        assert self.boxes is not None and self.headings is not None
        moved = np.tile(self.headings[placement.rows], 2) * placement.starts[:, None]
        boxes = self.boxes[np.arange(self.machines), placement.rows] + moved
        first, second, near, distance = map(np.array, zip(*self.rules, strict=True))
        one, other = boxes[first], boxes[second]
        clear = np.maximum(np.maximum(one[:, :2] - other[:, 2:], other[:, :2] - one[:, 2:]), 0)
        excess = (np.hypot(*clear.T) - distance) * np.where(near, 1, -1)
        return [self.rules[k] for k in np.flatnonzero(excess > TOLERANCE)]

    def feasible(self, placement: Placement) -> bool:
        """Whether the machines fit their free stretches, keep the pins and the rules, and can make all their trips."""
        rows, starts, lengths = placement.rows, placement.starts, self.lengths_in(placement)
        if not lengths.all() or any((rows[m], starts[m]) != (row, start) for m, row, start in self.pins):
            return False
        unplaced = np.ones(self.machines, bool)
        unplaced[[machine for machine, _, _ in self.pins]] = False
        for row, low, high in self.stretches:
            inside = np.flatnonzero(unplaced & (rows == row) & (low <= starts) & (starts + lengths <= high))
            inside = inside[starts[inside].argsort()]
            clear = starts[inside] - np.append(low, (starts + lengths)[inside])[:-1]
            if (clear < 0).any() or (clear.any() and not self.gaps):
                return False
            unplaced[inside] = False
        if unplaced.any() or self.broken_rules(placement):
            return False
        return bool((self._trip_times(placement) < self.no_way).all())

    def fingerprint(self) -> str:
        """A digest that differs between any two problems that a search could tell apart."""

        def plain(value: object) -> object:
            if isinstance(value, np.ndarray | np.generic):
                return value.tolist()
            return [plain(part) for part in value] if isinstance(value, tuple) else value

        parts = [plain(getattr(self, field.name)) for field in fields(self)]
        return hashlib.sha256(str(parts).encode()).hexdigest()
