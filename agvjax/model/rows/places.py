"""Where machines stand on a floor with rows: a layout as the user gives it, checked against the floor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ..errors import AgvjaxError, quoted
from ..names import known_name
from ..numbers import Exact, exact, items, plain
from ..units import exact_length
from .floor import Entry, RowFloor
from .machines import Machine
from .packing import clash
from .plan import MAX_LENGTH, RESOLUTION, Outline, Row, RowPlan, Stretch, bounds, metres

AT = "@"  # A placed machine's station is named for its row and its start, as in "north@6.5".


@dataclass(frozen=True)
class Place:
    """One machine in its row, in metres. `box` is (x0, y0, x1, y1); beside a slanting lane it encloses `corners`."""

    operation: str
    row: str
    start: int | float
    length: int | float
    box: tuple[float, float, float, float]
    corners: Outline = field(repr=False)

    @property
    def station(self) -> str:
        return f"{self.row}{AT}{self.start:.5f}".rstrip("0").removesuffix(".")

    def to_dict(self) -> dict:
        found = {key: getattr(self, key) for key in ("operation", "row", "start", "length")}
        slanting = len({x for x, _ in self.corners}) > 2
        return (
            found | {"box": list(self.box)} | ({"corners": list(map(list, self.corners))} if slanting else {})
        )


@dataclass(frozen=True)
class Spot:
    """One machine in its row, in exact numbers."""

    machine: Machine
    row: Row
    start: Exact
    length: Exact
    depth: Exact

    @property
    def middle(self) -> Exact:
        """Where it is served, in metres along its row's link."""
        return Fraction(sum(self.row.on_link(self.start, self.start + self.length)), 2)


@dataclass(frozen=True, eq=False)
class Arrangement:
    """Machines on one plan, row by row and in order along each. None overlaps another or leaves its row."""

    plan: RowPlan
    spots: tuple[Spot, ...]
    places: tuple[Place, ...]

    def count(self, operation: str) -> int:
        return sum(place.operation == operation for place in self.places)

    def by_row(self) -> dict[str, list[tuple[str, int | float]]]:
        """The layout in the form of [current]."""
        rows: dict[str, list[tuple[str, int | float]]] = {}
        for place in self.places:
            rows.setdefault(place.row, []).append((place.operation, place.start))
        return rows


def arranged(plan: RowPlan, entries: Sequence[Entry]) -> Arrangement:
    """The entries on the plan. Machines that overlap, leave their row or stand on a blocked stretch are refused."""
    rows, spots = {row.name: row for row in plan.rows}, []
    taken: dict[str, list[tuple[Stretch, str]]] = {name: [] for name in rows}
    for machine, name, start, box in entries:
        row, others = rows[name], taken[name]
        sides = machine.sides(_depth_taken(plan, row, machine, box), plan.aspect)
        if sides is None:
            raise AgvjaxError(
                f"{quoted(machine.name)} needs a depth of {metres(machine.least_depth)}, and {quoted(name)} has "
                f"{metres(row.depth)}: {metres(machine.least_depth - row.depth)} short."
            )
        if start is None:
            start = _next_start(row, others[-1][0][1] if others else 0, sides[0])
        if found := clash(row, (start, start + sides[0]), others):
            raise AgvjaxError(f"{quoted(machine.name)}, at {metres(start)} in {quoted(name)}, {found.cause}.")
        others.append(((start, start + sides[0]), machine.name))
        spots.append(Spot(machine, row, start, *sides))
    order = {name: r for r, name in enumerate(rows)}
    spots.sort(key=lambda spot: (order[spot.row.name], spot.start))
    return Arrangement(plan, tuple(spots), tuple(_place(plan, spot) for spot in spots))


def _depth_taken(plan: RowPlan, row: Row, machine: Machine, box: Sequence[Exact] | None) -> Exact:
    """The depth that a machine may use. In a hall, whose rows have no depth of their own, an area keeps its box's."""
    if box is None or plan.hall is None:
        return row.depth
    low, high = box[int(plan.links[row.link].heading[0] != 0) :: 2]
    return min(max(round((high - low) / RESOLUTION) * RESOLUTION, machine.least_depth), row.depth)


def _next_start(row: Row, reached: Exact, length: Exact) -> Exact:
    """The first start from `reached` on at which a machine has room; `reached` itself if there is none."""
    return next((low for low, high in row.free([(0, reached)]) if high - low >= length), reached)


def _place(plan: RowPlan, spot: Spot) -> Place:
    corners = plan.outline(spot.row, spot.start, spot.start + spot.length, spot.depth)
    return Place(
        spot.machine.name, spot.row.name, plain(spot.start), plain(spot.length), bounds(corners), corners
    )


def entries_of(given: object, floor: RowFloor, machines: Mapping[str, Machine], place: str) -> list[Entry]:
    """The machines of a layout in any of its forms. `place` names it in errors.

    The forms are {row: [operation or (operation, start), ...]}, a layout's `stations`, its `places`, and a list
    of operations in which "row=operation" or "row@start=operation" opens a row.
    """

    def entry(operation: object, row: object, start: object = None, box: object = None) -> Entry:
        name = known_name(row, floor.row_names, place, "a row")
        where = f"{place}.{name}" if place == "current" else place
        machine = machines[known_name(operation, machines, where, "an operation")]
        where += f": the start of {quoted(machine.name)}"
        return Entry(machine, name, None if start is None else _start(start, where), _box(box, place))

    def member(row: object, value: object) -> Entry:
        if not isinstance(value, list | tuple):
            return entry(value, row)
        if len(value) != 2:
            raise AgvjaxError(
                f'{place}: each machine of {quoted(row)} is a name, or a name and a start: ["mill", 6.5].'
            )
        return entry(value[0], row, value[1])

    def at_station(station: object, operation: str) -> Entry:
        row, _, start = str(station).rpartition(AT)
        return (
            entry(operation, row, start)
            if row and station not in floor.row_names
            else entry(operation, station)
        )

    found = []
    if isinstance(given, Mapping):
        for key, held in given.items():
            if isinstance(held, str):
                found.append(at_station(key, held))
            else:
                found += [member(key, value) for value in items(held, f"{place}.{key}")]
    else:
        row = floor.row_names[0] if len(floor.row_names) == 1 else None
        for value in items(given, place):
            if isinstance(keys := vars(value) if isinstance(value, Place) else value, Mapping):
                found.append(entry(*(keys.get(key) for key in ("operation", "row", "start", "box"))))
            elif isinstance(value, str) and value not in machines and "=" in value:
                station, _, operation = value.partition("=")
                found.append(at_station(station.strip(), operation.strip()))
                row = found[-1].row
            elif row is not None:
                found.append(member(row, value))
            else:
                first, second = floor.row_names[:2]
                raise AgvjaxError(
                    f"{place} must say in which row each machine stands, as in "
                    f"--layout {first}=saw,mill,{second}{AT}6.5=oven. Or give a saved layout with --solution FILE."
                )
    if not found:
        raise AgvjaxError(f"{place} has no machines.")
    return found


def _start(value: object, place: str) -> Exact:
    """A start in metres. A search centres rounded machines in their steps, so it may lie between two of the resolution."""
    start = exact_length(value, place)
    if start > MAX_LENGTH:
        raise AgvjaxError(f"{place} is {metres(start)}; the limit is {metres(MAX_LENGTH)}.")
    return round(2 * start / RESOLUTION) * RESOLUTION / 2


def _box(value: object, place: str) -> list[Exact] | None:
    if value is None:
        return None
    edges = [exact(edge, f"{place}: a box", signed=True) for edge in items(value, f"{place}: a box")]
    if len(edges) != 4:
        raise AgvjaxError(f"{place}: a box has {len(edges)} values; it needs [x0, y0, x1, y1].")
    return edges
