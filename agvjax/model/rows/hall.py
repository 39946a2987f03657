"""A bare hall, and the ways to divide it into aisles and rows."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from string import ascii_uppercase

from ..errors import AgvjaxError, quoted
from ..floor import Geometry, Point
from ..numbers import Exact
from .floor import Entry, RowFloor
from .machines import CENTIMETRE, Machine
from .packing import Packing
from .plan import RESOLUTION, Link, Outline, Row, RowPlan, Stretch, in_units, metres, rectangle, to_resolution

LETTERS = ascii_uppercase  # The aisles' names, from the south or the west wall.
SIDES = {
    True: ("south", "north"),
    False: ("west", "east"),
}  # By whether the aisles run along the hall's length.
MAX_PLANS = 8
MORE_AISLES = 4  # How many numbers of aisles are tried, from the least that fits.
MACHINES_AN_AISLE = 4  # An aisle is added only where the others would have more than so many machines each.
MISSES_PROVED = 3  # Where best fit fills no plan, so many of the nearest are tried exactly.
ASPECT = 4  # For areas with no max_aspect, which a deep row would otherwise make slivers of.
DEPTH_STEP = Fraction(1, 4)  # Rows for areas are deepened by so many metres at a time,
DEPTH_STEPS = 100  # or by more where that would take more steps than these.


class Hall(RowFloor):
    """A rectangle whose length lies along x, to the east, and whose width along y, to the north.

    Its aisles all run one way, with a row on each side. Where there are several, cross lanes of the same width join
    them at both ends. Places in a row count from the west or the south wall, however many aisles there are.
    """

    def __init__(
        self, *, length: Exact, width: Exact, aisle: Exact, speed: Exact, geometry: Geometry
    ) -> None:
        self._length, self._width, self._aisle, self._speed = length, width, aisle, speed
        names = [name for way in SIDES for name in _row_names(way, self._most_aisles(way))]
        super().__init__(names, geometry)

    @property
    def summary(self) -> str:
        return f"a hall of {metres(self._length).removesuffix(' m')} by {metres(self._width)}"

    def _plans(self, machines: Sequence[Machine], counts: Sequence[int], apart: float) -> list[RowPlan]:
        fronts = float(sum(n * m.area / m.depth_for(1) for m, n in zip(machines, counts, strict=True)))
        fits: list[tuple[bool, float, RowPlan]] = []
        misses: list[tuple[float, RowPlan, Packing]] = []
        for lengthwise in (True, False) if self._length != self._width or _named(machines) else (True,):
            fitting: list[int] = []  # The number of aisles of each plan that fits.
            for aisles in range(1, self._most_aisles(lengthwise) + 1):
                for depths in dict.fromkeys(self._depths(lengthwise, aisles, machines, counts)):
                    plan = self._plan(lengthwise, depths)
                    packing = Packing(plan, machines, counts)
                    if left := packing.left_over():
                        misses.append((left, plan, packing))
                    else:
                        fits.append((bool(fitting), self._mean_trip(lengthwise, depths, fronts), plan))
                        fitting.append(aisles)
                if len(set(fitting)) == MORE_AISLES or (
                    fitting and MACHINES_AN_AISLE * aisles >= sum(counts)
                ):
                    break
        if fits:  # The ranking is rough, so the plan with the fewest aisles is kept for each direction.
            kept = sorted(fits, key=lambda fit: fit[:2])[:MAX_PLANS]
            return [plan for _, _, plan in sorted(kept, key=lambda fit: fit[1])]
        misses.sort(key=lambda miss: miss[0])
        if possible := [plan for _, plan, packing in misses[:MISSES_PROVED] if not packing.shortfall()]:
            return possible
        raise AgvjaxError(
            f"The machines do not fit {self.summary}. {self._why(machines, counts, *misses[0])}"
        )

    def _why(
        self, machines: Sequence[Machine], counts: Sequence[int], left: float, plan: RowPlan, packing: Packing
    ) -> str:
        """The cause of a refusal, from the plan that came nearest to fitting."""
        short, longer = min(self._length, self._width), max(self._length, self._width)
        for machine in machines:
            length, depth = machine.size or (0, machine.least_depth)
            miss = min(
                max(length - a, depth + self._aisle - b) for a, b in ((short, longer), (longer, short))
            )
            if miss > 0:
                aisle = metres(self._aisle)
                return f"For {quoted(machine.name)} alone, beside an aisle of {aisle}, it is {metres(miss)} short."
        if _named(machines) and (found := packing.shortfall()):
            return f"With {plan.summary}: {found.cause}"
        area = sum(machine.area * count for machine, count in zip(machines, counts, strict=True))
        return (
            f"They cover {float(area):,.0f} of its {float(self._length * self._width):,.0f} square metres, and the "
            f"aisles need room too. The nearest try, with {plan.summary}, is {metres(round(left, 2))} of row short. "
            "Enlarge the hall, narrow its aisles, or lower the copies."
        )

    def _plan_for(self, machines: Sequence[Machine], entries: Sequence[Entry]) -> RowPlan:
        """The plan that the boxes show. Without boxes, each row is as deep as its deepest machine."""
        lengthwise = entries[0].row.endswith(SIDES[True])
        if stray := next((e.row for e in entries if not e.row.endswith(SIDES[lengthwise])), None):
            raise AgvjaxError(
                f"The rows {quoted(entries[0].row)} and {quoted(stray)} cross: all aisles of a hall run one way."
            )
        aisles = 1 + max(LETTERS.index(entry.row[0]) for entry in entries)
        names, half = _row_names(lengthwise, aisles), Fraction(self._aisle, 2)
        depths: list[Exact] = [0] * len(names)
        middles: dict[int, Exact] = {}
        for machine, row, _, box in entries:
            r = names.index(row)
            if box is None:
                depths[r] = max(depths[r], machine.depth_for(1))
            else:
                low, high = (to_resolution(edge) for edge in box[int(lengthwise) :: 2])
                depths[r] = max(depths[r], high - low, machine.least_depth)
                middle = low - half if r % 2 else high + half
                if abs(middles.setdefault(r // 2, middle) - middle) > CENTIMETRE:
                    raise _stale_box(r // 2)
        reached: Exact = 0
        for k in range(aisles):  # The rows before an aisle take up any room that its place leaves.
            depths[2 * k] = max(depths[2 * k], middles.get(k, 0) - half - reached)
            if k in middles and reached + depths[2 * k] + half - middles[k] > CENTIMETRE:
                raise _stale_box(k)
            reached += depths[2 * k] + self._aisle + depths[2 * k + 1]
        if (short := reached - self._sides(lengthwise)[1]) > 0:
            raise AgvjaxError(
                f"These rows and aisles do not fit {self.summary}: it is {metres(short)} short."
            )
        return self._plan(lengthwise, depths)

    def _sides(self, lengthwise: bool) -> tuple[Exact, Exact]:
        """The hall's extent along its aisles, and across them."""
        return (self._length, self._width) if lengthwise else (self._width, self._length)

    def _most_aisles(self, lengthwise: bool) -> int:
        along, across = self._sides(lengthwise)
        return 1 if along <= 2 * self._aisle else max(1, min(len(LETTERS), across // (self._aisle + 1)))

    def _row_lengths(self, lengthwise: bool, aisles: int) -> list[Exact]:
        """A row at a wall is as long as its aisle's lane, and the others lie between the cross lanes."""
        along = self._sides(lengthwise)[0]
        wall = along - self._aisle * (aisles > 1)
        return [wall, *[along - 2 * self._aisle] * (2 * aisles - 2), wall]

    def _depths(
        self, lengthwise: bool, aisles: int, machines: Sequence[Machine], counts: Sequence[int]
    ) -> Iterator[tuple[Exact, ...]]:
        """Choices of the rows' depths, in order across the hall; 0 leaves a row out.

        Rows first get the depths that just hold the machines, deepest first. The deepest rows lie at the walls, where
        they lengthen no trip. The first choice then shares out the spare width, so that machines are free to go
        anywhere. The second fills all rows alike and deepens only those at the walls, which keeps the aisles close.
        """
        lengths, rows = self._row_lengths(lengthwise, aisles), 2 * aisles
        room = self._sides(lengthwise)[1] - aisles * self._aisle
        order = [r for k in range(aisles) for r in (k, rows - 1 - k)]
        usable = {machine.depth_for(ASPECT) for machine in machines}
        if areas := [machine for machine in machines if machine.size is None]:
            top = max(machine.depth_for(ASPECT) for machine in areas)
            step = DEPTH_STEP * math.ceil(top / DEPTH_STEP / DEPTH_STEPS)
            usable = (
                {m.least_depth for m in machines if m.size}
                | {step * k for k in range(1, top // step + 1)}
                | {top}
            )
        levels = sorted(usable)
        even = max(Fraction(room, rows) // DEPTH_STEP * DEPTH_STEP, DEPTH_STEP)
        sides = [machine.sides(max(even, machine.least_depth), ASPECT) for machine in machines]
        boxes = [
            (box, m)
            for box, m, count in zip(sides, machines, counts, strict=True)
            if box
            for _ in range(count)
        ]
        names = _row_names(lengthwise, aisles)
        yield _deepened(_shelves(boxes, names, lengths, order, room), order, levels, room)
        share = min(Fraction(sum(length for (length, _), _ in boxes), sum(lengths)), Fraction(1))
        evenly = _shelves(boxes, names, [length * share for length in lengths], order, room)
        yield _deepened(evenly, order[:2], levels, room)

    def _mean_trip(self, lengthwise: bool, depths: Sequence[Exact], fronts: float) -> float:
        """A rough mean distance between machines that take `fronts` metres of row, by which plans are ranked."""
        aisles, along = len(depths) // 2, float(self._sides(lengthwise)[0])
        used = min(fronts / sum(map(bool, depths)), along)
        spread = float(sum(depths[1:-1]) + (aisles - 1) * self._aisle)
        across = spread * (aisles + 1) / (3 * max(aisles - 1, 1))
        return used / 3 / aisles + (1 - 1 / aisles) * (min(used, 2 * along / 3) + self._aisle + across)

    def _plan(self, lengthwise: bool, depths: Sequence[Exact]) -> RowPlan:
        """The plan with rows of these depths, packed from the south or the west wall."""
        aisles, half, along = len(depths) // 2, Fraction(self._aisle, 2), self._sides(lengthwise)[0]
        first, last = (half, along - half) if aisles > 1 else (0, along)
        middles = [sum(depths[: 2 * k + 1]) + k * self._aisle + half for k in range(aisles)]

        def point(u: Exact, v: Exact) -> Point:
            return (float(u), float(v)) if lengthwise else (float(v), float(u))

        def strip(u0: Exact, v0: Exact, u1: Exact, v1: Exact) -> Outline:
            return rectangle(u0, v0, u1, v1) if lengthwise else rectangle(v0, u0, v1, u1)

        def link(u0: Exact, v0: Exact, u1: Exact, v1: Exact) -> Link:
            length = u1 - u0 + v1 - v0
            times = (Fraction(length, self._speed),) * 2
            return Link(f"{u0} {v0}", f"{u1} {v1}", times, times, length, (point(u0, v0), point(u1, v1)))

        def cross_lanes(reach: Exact) -> tuple[tuple[Stretch, str], ...]:
            ends = [(0, reach), (along - reach, along)] if reach else []
            return tuple((end, "the room for a cross lane") for end in ends)

        links = [link(first, v, last, v) for v in middles]
        links += [link(u, v0, u, v1) for v0, v1 in pairwise(middles) for u in (first, last)]
        strips = [strip(0, v - half, along, v + half) for v in middles]
        if aisles > 1:
            strips += [strip(u - half, middles[0], u + half, middles[-1]) for u in (first, last)]
        names, lengths = _row_names(lengthwise, aisles), self._row_lengths(lengthwise, aisles)
        rows = tuple(
            Row(
                name,
                r // 2,
                along,
                depth,
                side=1 if (r % 2 == 1) == lengthwise else -1,
                offset=-first,
                setback=half,
                ceded=cross_lanes(Fraction(along - length, 2)),
            )
            for r, (name, length, depth) in enumerate(zip(names, lengths, depths, strict=True))
            if depth
        )
        summary = f"{aisles} aisle{'s' * (aisles > 1)} along the hall's {'length' if lengthwise else 'width'}"
        walls = rectangle(0, 0, self._length, self._width)
        return RowPlan(tuple(links), rows, aisles=tuple(strips), hall=walls, aspect=ASPECT, summary=summary)


def _stale_box(aisle: int) -> AgvjaxError:
    return AgvjaxError(
        f"The machines' boxes leave no one place for the aisle {LETTERS[aisle]}. Clear the box of a machine that was "
        "given another row or size, or clear all boxes."
    )


def _row_names(lengthwise: bool, aisles: int) -> list[str]:
    return [f"{letter}-{side}" for letter in LETTERS[:aisles] for side in SIDES[lengthwise]]


def _named(machines: Sequence[Machine]) -> bool:
    """Whether any machine is pinned to rows, or banned from some."""
    return any(machine.at is not None or machine.not_at for machine in machines)


def _shelves(
    boxes: Sequence[tuple[tuple[Exact, Exact], Machine]],
    names: Sequence[str],
    lengths: Sequence[Exact],
    order: Sequence[int],
    room: Exact,
) -> list[Exact]:
    """The depths of rows that are filled in `order`, by first fit with the deepest machines first.

    This is shelf packing (FFDH). `boxes` are (length, depth) with their machine, and all depths share `room`. Pinned
    machines go first. A machine for which no row is long enough goes to the emptiest.
    """
    depths, free, left = [0] * len(names), list(map(in_units, lengths)), in_units(room)
    whole = [(in_units(depth), in_units(length), machine) for (length, depth), machine in boxes]
    for depth, length, machine in sorted(whole, key=lambda box: (box[2].at is None, -box[0], -box[1])):
        if rows := [r for r in order if depth - depths[r] <= left and machine.may_stand_in(names[r])]:
            r = next((r for r in rows if length <= free[r]), max(rows, key=free.__getitem__))
            left -= max(depth - depths[r], 0)
            depths[r], free[r] = max(depth, depths[r]), free[r] - length
    return [depth * RESOLUTION for depth in depths]


def _deepened(
    depths: Sequence[Exact], rows: Sequence[int], levels: Sequence[Exact], room: Exact
) -> tuple[Exact, ...]:
    """The depths after the shallowest of `rows` has been raised to the next level, for as long as `room` allows."""
    found, rising, left = list(map(in_units, depths)), list(rows), in_units(room - sum(depths))
    steps = list(map(in_units, levels))
    while rising:
        r = min(rising, key=found.__getitem__)
        k = bisect_right(steps, found[r])
        if k == len(steps) or steps[k] - found[r] > left:
            rising.remove(r)
        else:
            left, found[r] = left - (steps[k] - found[r]), steps[k]
    return tuple(depth * RESOLUTION for depth in found)
