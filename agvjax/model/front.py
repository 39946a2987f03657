"""The front of moving against cost: its points, its knee, and the order in which to move the machines."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property

from .layout import Layout, costed
from .numbers import Exact, plain
from .plant import Plant, core


@dataclass(frozen=True)
class MachineMove:
    """One machine is carried from `source` to `target`. None is a place off the floor, where it waits."""

    operation: str
    source: str | None
    target: str | None


@dataclass(frozen=True)
class FrontPoint:
    """The best layout found for one amount of moving.

    Where `optimal`, it is proved that no layout with today's machines beats it in moving or cost without
    losing in the other.
    """

    plant: Plant = field(repr=False, compare=False)
    indices: tuple[int, ...] = field(repr=False)
    exact_moving: Exact
    exact_cost: Fraction
    optimal: bool

    @property
    def moving(self) -> int | float:
        return plain(self.exact_moving)

    @property
    def cost(self) -> int | float:
        return plain(self.exact_cost)

    @property
    def stations(self) -> dict[str, str | None]:
        names = [*self.plant.operations, None]
        return {station: names[held] for station, held in zip(self.plant.stations, self.indices, strict=True)}

    @cached_property
    def layout(self) -> Layout:
        return costed(self.plant, self.indices)

    @cached_property
    def moves(self) -> tuple[MachineMove, ...]:
        """The moves from today's layout to this one, in an order in which each target is free in time."""
        return ordered_moves(self.plant, self.indices)

    @property
    def machines(self) -> int:
        """How many machines move."""
        return sum(move.target is not None for move in self.moves)


@dataclass(frozen=True)
class Front:
    """The layouts that no other beats in both moving and cost. Along `points` moving rises and cost falls."""

    points: tuple[FrontPoint, ...]
    budget: Exact | None = None

    @cached_property
    def knee(self) -> FrontPoint:
        """The point farthest below the line from the first to the last; the last where none is below it."""
        first, last = self.points[0], self.points[-1]

        def depth_below_line(point: FrontPoint) -> Exact:
            saved = (first.exact_cost - point.exact_cost) * (last.exact_moving - first.exact_moving)
            return saved - (point.exact_moving - first.exact_moving) * (first.exact_cost - last.exact_cost)

        farthest = max(self.points, key=depth_below_line)
        return farthest if depth_below_line(farthest) > 0 else last

    @property
    def best(self) -> FrontPoint:
        """The cheapest point within the budget."""
        return [p for p in self.points if self.budget is None or p.exact_moving <= self.budget][-1]

    @property
    def chosen(self) -> FrontPoint:
        """The point whose moves are listed: the best within the budget, and the knee where there is none."""
        return self.knee if self.budget is None else self.best

    @property
    def moves(self) -> tuple[MachineMove, ...]:
        return self.chosen.moves

    def share(self, point: FrontPoint) -> float:
        """Return the share of the whole saving, from the first point to the last, that `point` gives."""
        first, last = self.points[0].exact_cost, self.points[-1].exact_cost
        return float((first - point.exact_cost) / (first - last)) if first > last else 1.0

    def to_dict(self) -> dict:
        """Return the front for JSON. `knee` and `chosen` are indices into `front`; `moves` lead to the chosen point."""
        return {
            "front": [
                {"moving": p.moving, "cost": p.cost, "stations": p.stations, "optimal": p.optimal}
                for p in self.points
            ],
            "budget": None if self.budget is None else plain(self.budget),
            "knee": self.points.index(self.knee),
            "chosen": self.points.index(self.chosen),
            "moves": [asdict(move) for move in self.moves],
        }


def ordered_moves(plant: Plant, layout: Sequence[int]) -> tuple[MachineMove, ...]:
    """Return the moves from today's layout to another of the same machines, with the fewest waits off the floor.

    Each station that changes is an edge from the operation that leaves it to the one that comes. An Euler
    circuit then fills each station from the next. A circuit through "empty" starts at a free station; any
    other starts by lifting the machine that is cheapest to move off the floor.
    """
    checked, names, stations = core(plant), list(plant.operations), plant.stations
    assert checked.today is not None
    today, empty = checked.today.tolist(), checked.problem.empty
    leaving: dict[int, list[int]] = {}
    for station in reversed(range(len(today))):
        if today[station] != layout[station]:
            leaving.setdefault(today[station], []).append(station)
    moves = []
    for first in sorted(leaving, key=lambda a: (-1 if a == empty else checked.move_costs[a], a)):
        if not leaving[first]:
            continue
        trail, circuit = [leaving[first].pop()], []
        while trail:  # Hierholzer's algorithm, which gives the circuit backwards.
            if sources := leaving[layout[trail[-1]]]:
                trail.append(sources.pop())
            else:
                circuit.append(trail.pop())
        places = [None, *(stations[i] for i in reversed(circuit)), None]
        carried = [first, *(layout[i] for i in reversed(circuit))]
        moves += [
            MachineMove(names[a], places[k + 1], places[k]) for k, a in enumerate(carried) if a != empty
        ]
    return tuple(moves)
