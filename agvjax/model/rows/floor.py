"""Floors on which machines stand in rows: the base class, rows beside given lanes, and the straight aisle."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import AgvjaxError, quoted
from ..floor import Floor, Geometry
from ..numbers import Exact
from .machines import Machine
from .packing import Packing
from .plan import Link, Row, RowPlan, rectangle


class Entry(NamedTuple):
    """One machine of a layout that a user gives. With no `start` it follows the one before it in its row."""

    machine: Machine
    row: str
    start: Exact | None = None
    box: Sequence[Exact] | None = None  # Saved layouts have it. It tells where a hall's aisles were.


class RowFloor(Floor):
    """A floor with rows. It has no stations until machines are placed on it."""

    def __init__(self, row_names: Sequence[str], geometry: Geometry) -> None:
        self.stations, self.positions, self.empty_times = (), {}, None
        self.times = np.zeros((0, 0), object)
        self.row_names = tuple(row_names)
        self._geometry = geometry

    def _plans(self, machines: Sequence[Machine], counts: Sequence[int], apart: float) -> list[RowPlan]:
        """The plans worth a search, the most promising first. Machines that fit none are refused.

        `apart` is the metres that rules may need between machines.
        """
        raise NotImplementedError

    def _plan_for(self, machines: Sequence[Machine], entries: Sequence[Entry]) -> RowPlan:
        """The plan that a given layout stands on."""
        raise NotImplementedError

    def _lengthened(self, plan: RowPlan, spare: Exact) -> RowPlan:
        """One of `_plans` with `spare` more metres in each row, if the floor leaves their length open."""
        return plan

    def __repr__(self) -> str:
        return f"<Floor of {self.summary}>"

    @property
    def summary(self) -> str:
        """The floor in a few words, such as "12 rows"."""
        return f"{len(self.row_names)} row{'s' * (len(self.row_names) > 1)}"


def fitting(plan: RowPlan, machines: Sequence[Machine], counts: Sequence[int]) -> RowPlan:
    """The plan, unless the machines cannot fit it."""
    if short := Packing(plan, machines, counts).shortfall():
        ceded = [f"{quoted(row.name)} meets {what}" for row in plan.rows for _, what in row.ceded]
        also = f" No machine stands where {'; nor where '.join(ceded[:3])}." if ceded else ""
        raise AgvjaxError(f"The machines do not fit. {short.cause}{also}")
    return plan


class ListedRows(RowFloor):
    """Rows that the user has put beside lanes."""

    def __init__(self, plan: RowPlan, geometry: Geometry) -> None:
        super().__init__([row.name for row in plan.rows], geometry)
        self._plan = plan

    def _plans(self, machines: Sequence[Machine], counts: Sequence[int], apart: float) -> list[RowPlan]:
        return [fitting(self._plan, machines, counts)]

    def _plan_for(self, machines: Sequence[Machine], entries: Sequence[Entry]) -> RowPlan:
        return self._plan


class Aisle(RowFloor):
    """Rows beside one straight two-way lane, or one row round a one-way loop.

    Odd rows lie to the lane's left and even ones to its right, each pair behind the last. A loop is laid out straight,
    and its end leads back to its start in no time. With no `length` or `depth`, rows have what the machines need.
    """

    def __init__(
        self,
        *,
        rows: int,
        length: Exact | None,
        depth: Exact | None,
        width: Exact,
        gaps: bool,
        loop: bool,
        speed: Exact,
        geometry: Geometry,
    ) -> None:
        super().__init__([f"row{k + 1}" for k in range(rows)], geometry)
        self._length, self._depth, self._width = length, depth, width
        self._gaps, self._loop, self._speed = gaps, loop, speed

    def _plans(self, machines: Sequence[Machine], counts: Sequence[int], apart: float) -> list[RowPlan]:
        depth = self._row_depth(machines)
        lengths = [_length(machine, depth) for machine in machines]
        total = sum(length * count for length, count in zip(lengths, counts, strict=True))
        pinned = [
            (m.start, length) for m, length in zip(machines, lengths, strict=True) if m.start is not None
        ]
        if self._loop:
            needed = max([total, *(start + length for start, length in pinned)])
        else:
            needed = total + max((start for start, _ in pinned), default=0) + math.ceil(apart) * self._gaps
        return [fitting(self._plan(self._length or needed, depth), machines, counts)]

    def _plan_for(self, machines: Sequence[Machine], entries: Sequence[Entry]) -> RowPlan:
        depth = self._row_depth(machines)
        reached: dict[str, Exact] = {}
        ends = []
        for machine, row, start, _ in entries:
            reached[row] = (reached.get(row, 0) if start is None else start) + _length(machine, depth)
            ends.append(reached[row])
        return self._plan(self._length or max(ends), depth)

    def _lengthened(self, plan: RowPlan, spare: Exact) -> RowPlan:
        return plan if self._length else self._plan(plan.rows[0].length + spare, plan.rows[0].depth)

    def _row_depth(self, machines: Sequence[Machine]) -> Exact:
        return self._depth or max(machine.depth_for(1) for machine in machines)

    def _plan(self, length: Exact, depth: Exact) -> RowPlan:
        half, time = Fraction(self._width, 2), Fraction(length, self._speed)
        times = (time, None if self._loop else time)
        ends = (0.0, 0.0), (float(length), 0.0)
        links = [Link("start", "end", times, times, length, ends)]
        if self._loop:
            below = -float(self._width)
            back = {
                "end": ends[1],
                "turn": (float(length), below),
                "turn back": (0.0, below),
                "start": ends[0],
            }
            links += [Link(a, b, (0, None), (0, None), 0, (back[a], back[b])) for a, b in pairwise(back)]
        rows = tuple(
            Row(name, 0, length, depth, -1 if k % 2 else 1, setback=half + k // 2 * depth)
            for k, name in enumerate(self.row_names)
        )
        return RowPlan(tuple(links), rows, self._gaps, (rectangle(0, -half, length, half),))


def _length(machine: Machine, depth: Exact) -> Exact:
    """A machine's length in a row of this depth, or in the shallowest that takes it."""
    sides = machine.sides(max(depth, machine.least_depth))
    assert sides is not None
    return sides[0]
