"""One layout with its exact cost and its other figures, by name and as JSON holds them."""

from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from . import capacity
from .errors import AgvjaxError
from .fleet import FleetSize, fleet_sizes
from .floor import geometry
from .names import EMPTY, known_name
from .numbers import Exact, factor_out, items, plain
from .pins import broken_pin_or_count
from .plant import Plant, core
from .rows.places import Place
from .station_rules import broken_station_rule


@dataclass(frozen=True)
class Layout:
    """One costed layout. Times are ints where whole and floats otherwise; `exact_cost` is never rounded.

    `indices` is the layout as `score` takes it. `products` holds the time of one unit of each. On a floor with
    rows each machine is a station, named for its row and its start, as in "north@6.5".
    """

    stations: dict[str, str | None]
    cost: int | float
    travel: int | float
    agvs: int | float
    products: dict[str, int | float]
    rank: int | None
    exact_cost: Fraction = field(repr=False)
    indices: tuple[int, ...] = field(repr=False)
    source: InitVar[tuple[Plant, np.ndarray] | None] = None

    def __post_init__(self, source: tuple[Plant, np.ndarray] | None) -> None:
        object.__setattr__(self, "source", source)

    @property
    def plant(self) -> Plant:
        """The plant whose stations it fills. On a floor with rows, each layout has an ordinary plant of its own."""
        if (source := vars(self)["source"]) is None:
            raise AgvjaxError(
                "This layout was made by hand. Pass its stations to `evaluate` for its other figures."
            )
        return source[0]

    @property
    def held(self) -> np.ndarray:
        """`indices` as an array."""
        source = vars(self)["source"]
        return np.array(self.indices, np.int16) if source is None else source[1]

    @property
    def copies(self) -> tuple[int, ...]:
        """The number of stations of each operation, and of empty ones."""
        return tuple(core(self.plant).problem.counts(self.held).tolist())

    @cached_property
    def loads(self) -> dict[str, int | float] | None:
        """The share of the period that each operation is busy for, where there is a period."""
        shares = capacity.loads(self.plant, self.copies)
        return shares and dict(shares)

    @property
    def bottleneck(self) -> str | None:
        """The busiest operation, where any takes time."""
        return capacity.bottleneck(self.plant, self.copies)

    @cached_property
    def fleet(self) -> FleetSize:
        """The vehicles' work, and the range of fleets that the formulas give."""
        return fleet_sizes(self.plant, self.held[None], [self.travel])[0]

    @cached_property
    def distance(self) -> int | float | None:
        """The metres that vehicles drive loaded, where the floor has lengths."""
        return loaded_distance(self.plant, self.held)

    @property
    def moving(self) -> int | float | None:
        """The cost of moving from today's layout to this one, where there is one today."""
        moved = moving(self.plant, self.held[None])
        return None if moved is None else plain(moved[0])

    @property
    def places(self) -> tuple[Place, ...] | None:
        """On a floor with rows, where each machine stands, in the order of `stations`."""
        arrangement = core(self.plant).arrangement if vars(self)["source"] else None
        return None if arrangement is None else arrangement.places

    def same_as(self, other: "Layout") -> bool:
        """Whether the same machines stand at the same places. On rows, `indices` give only their order."""
        return self.indices == other.indices and self.places == other.places


class Shop(NamedTuple):
    """A layout with the plant that gives its stations and times. On a floor with rows, each layout has its own."""

    plant: Plant
    indices: tuple[int, ...]

    @classmethod
    def of(cls, layout: Layout) -> "Shop":
        return cls(layout.plant, layout.indices)


def moving(plant: Plant, layouts: np.ndarray) -> list[Exact] | None:
    """The cost of moving from today's layout to each row of `layouts`, shape (rows, stations); None with no today.

    A station costs the `move_cost` of its operation where it holds another one today.
    """
    inside = core(plant)
    if inside.today is None:
        return None if inside.moving is None else [inside.moving] * len(layouts)
    costs, unit = factor_out(np.array([*inside.move_costs, 0], object))
    costs = costs.astype(np.int64) if costs.max() < 2**53 else costs
    return [unit * int(total) for total in (costs[layouts] * (layouts != inside.today)).sum(axis=1)]


def loaded_distance(plant: Plant, layout: np.ndarray) -> int | float | None:
    """The metres of a layout's trips, to twelve digits; None where the floor has no lengths."""
    lengths, problem = geometry(plant.floor).lengths, core(plant).problem
    if lengths is None:
        return None
    used = np.flatnonzero(layout != problem.empty)
    held, shares = layout[used], 1 / problem.counts(layout)[layout[used]]
    metres = shares @ (problem.reals.flows[np.ix_(held, held)] * lengths[np.ix_(used, used)]) @ shares
    return plain(Fraction(f"{metres * float(problem.flow_unit):.12g}"))


class LegTimes:
    """The mean travel time between the stations of any two operations, for one layout."""

    def __init__(self, plant: Plant, layout: np.ndarray) -> None:
        held, starts, self._counts = np.unique(np.sort(layout), return_index=True, return_counts=True)
        order, times = np.argsort(layout), core(plant).problem.integers[1]
        self._sums = np.add.reduceat(
            np.add.reduceat(times[np.ix_(order, order)], starts, axis=0), starts, axis=1
        )
        self._slot = {a: k for k, a in enumerate(held.tolist())}
        self._unit = core(plant).problem.time_unit

    def time(self, a: int, b: int) -> Fraction:
        """The mean seconds from a copy of operation a to a copy of operation b."""
        i, j = self._slot[a], self._slot[b]
        return self._unit * Fraction(int(self._sums[i, j]), int(self._counts[i] * self._counts[j]))


def costed(plant: Plant, layout: Sequence[int] | np.ndarray, rank: int | None = None) -> Layout:
    """Cost a layout exactly. It need not keep the pins or the copies, but must hold every routed operation."""
    problem, indices = core(plant).problem, np.asarray(layout, int)
    unit = problem.flow_unit * problem.time_unit
    travel = unit * problem.carried(indices)
    cost = plant.overlap * (problem.work + travel + unit * problem.placed(indices))
    span, means = plant.period or cost, {}
    if plant.products:
        legs = LegTimes(plant, indices)
        means = {
            leg: legs.time(*leg)
            for leg in {leg for job in core(plant).jobs.values() for leg in pairwise(job.route)}
        }
    products: dict[str, Exact] = {
        name: job.work + sum(means[leg] for leg in pairwise(job.route))
        for name, job in core(plant).jobs.items()
    }
    names = [*plant.operations, None]
    return Layout(
        stations={
            station: names[held] for station, held in zip(plant.stations, indices.tolist(), strict=True)
        },
        cost=plain(cost),
        travel=plain(travel),
        agvs=plain(travel / span) if span else 0,
        products={name: plain(time) for name, time in products.items()},
        rank=rank,
        exact_cost=cost,
        indices=tuple(indices.tolist()),
        source=(plant, indices.astype(np.int16)),
    )


def indices_of(plant: Plant, layout: Mapping[str, str | None] | Sequence | np.ndarray) -> np.ndarray:
    """A layout given by station, or in station order as names or indices, as an array of indices."""
    empty = core(plant).problem.empty
    if isinstance(layout, Mapping):
        given = {known_name(s, plant.stations, "The layout", "a station"): h for s, h in layout.items()}
        entries = [given.get(station) for station in plant.stations]
    else:
        entries = items(layout, "The layout")
    if len(entries) != len(plant.stations):
        raise AgvjaxError(
            f"The layout has {len(entries)} entries; the floor has {len(plant.stations)} stations."
        )

    def index(held: object) -> int:
        if isinstance(held, int | np.integer):
            if not -1 <= held <= empty:
                raise AgvjaxError(f"The layout holds the index {held}; indices run from 0 to {empty - 1}.")
            return empty if held == -1 else int(held)
        return empty if held in (None, "", EMPTY) else core(plant).operation(held, "The layout")

    return np.array([index(held) for held in entries])


def broken_rule(plant: Plant, layout: np.ndarray) -> str:
    """The first rule of the plant that a layout breaks, in words; "" where it breaks none.

    With a period, a range of copies is a permission, so a layout need not fill the floor.
    """
    inside, names = core(plant), list(plant.operations)
    problem = inside.problem if plant.period is None else inside.permitted
    broken = broken_pin_or_count(problem, layout, plant.stations, names)
    if broken or inside.problem.keeps_rules(layout):
        return broken
    return broken_station_rule(inside.rules, plant.floor, layout, names)


def todays_fault(plant: Plant) -> str:
    """The first rule of the plant that today's layout breaks, on either kind of floor; "" where there is none."""
    inside = core(plant)
    if inside.site is not None:
        return "" if inside.site.today is None else inside.site.broken_rule(inside.site.today)
    return "" if inside.today is None else broken_rule(plant, inside.today)


def layout_dicts(plant: Plant, layouts: Sequence[Layout]) -> list[dict]:
    """The layouts as the JSON result lists them.

    Loads and fleets are far cheaper to find for many layouts at once. Layouts with the same copies share one `loads`.
    """
    if core(plant).site is not None:
        return [layout_dicts(layout.plant, [layout])[0] for layout in layouts]
    problem, held = core(plant).problem, np.array([layout.held for layout in layouts])
    moved = moving(plant, held)
    fleets = fleet_sizes(plant, held, [layout.travel for layout in layouts])
    known: dict[bytes, dict] = {}

    def busy(counts: np.ndarray) -> dict:
        if (key := counts.tobytes()) not in known:
            copies = tuple(counts.tolist())
            shares = capacity.loads(plant, copies)
            known[key] = {"loads": shares and dict(shares), "bottleneck": capacity.bottleneck(plant, copies)}
        return known[key]

    return [
        {
            "stations": layout.stations,
            "places": layout.places and [place.to_dict() for place in layout.places],
            "cost": layout.cost,
            "exact_cost": str(layout.exact_cost),
            "travel": layout.travel,
            "distance": layout.distance,
            "agvs": layout.agvs,
            "products": layout.products,
            "rank": layout.rank,
            **busy(problem.counts(held[k])),
            "fleet": dict(vars(fleet)),
            "moving": None if moved is None else plain(moved[k]),
        }
        for k, (layout, fleet) in enumerate(zip(layouts, fleets, strict=True))
    ]
