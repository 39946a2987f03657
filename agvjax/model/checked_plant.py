"""A plant's values once they are checked: exact numbers and indices in place of the user's numbers and names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .copies import copy_range, within_max_load
from .errors import AgvjaxError, quoted, suggestion
from .floor import Floor
from .names import EMPTY, known_name
from .numbers import Exact, Number, Square, exact, exact_table, items, whole
from .origin import Origin
from .pins import check_pins
from .plant_parts import DISPATCH_RULES, Fleet, Operation, Product
from .problem import Problem


@dataclass(frozen=True)
class CheckedProduct:
    """A `Product` in exact numbers. `route` holds operation indices, and `durations` each step's time for one unit."""

    units: Exact
    route: tuple[int, ...]
    durations: tuple[Exact, ...]
    work: Exact  # The sum of the durations.
    batch: Exact
    loads: Exact  # The trips on each leg. A fraction only where the units are one and no batch was given.


@dataclass(frozen=True)
class CheckedFleet:
    """A `Fleet` in exact numbers."""

    load_time: Exact
    unload_time: Exact
    availability: Exact
    dispatch: str


@dataclass(frozen=True, eq=False)
class CheckedPlant:
    """What the searches, the simulation and the report need of a plant. The tuples run over the operations."""

    problem: Problem
    index: Mapping[str, int]  # Each operation's number, as layouts hold it.
    jobs: Mapping[str, CheckedProduct]
    charted: bool  # Whether some trips come from a from-to chart, and so belong to no product.
    work: tuple[Exact, ...]  # Units times duration, over the whole plan.
    parallel: tuple[int, ...]
    move_costs: tuple[Exact, ...]
    vehicles: CheckedFleet  # The defaults, where the plant states no fleet.
    origin: Origin  # With the floor's.
    today: np.ndarray | None = None  # The current layout: an operation's number for each station.

    def operation(self, value: object, place: str) -> int:
        """The number of the operation that the user names at `place`."""
        return self.index[known_name(value, self.index, place, "an operation")]


def checked_plant(
    floor: Floor,
    operations: Mapping[str, Operation],
    products: Mapping[str, Product],
    *,
    flows: Square | None,
    linear: Square | None,
    overlap: Exact,
    period: Exact | None,
    max_load: Exact | None,
    fleet: Fleet,
    origin: Origin,
) -> CheckedPlant:
    """Check the arguments of `Plant`, and sum the products' routes into trips and work."""
    stations, index, count = floor.stations, {name: a for a, name in enumerate(operations)}, len(operations)
    durations = [exact(o.duration, f"operations.{name}.duration") for name, o in operations.items()]
    parallel = tuple(whole(o.parallel, f"operations.{name}.parallel") for name, o in operations.items())
    move_costs = tuple(exact(o.move_cost, f"operations.{name}.move_cost") for name, o in operations.items())
    jobs = {
        key: _checked_product(product, f"products.{key}", index, durations)
        for key, product in products.items()
    }
    trips, work = np.zeros((count + 1, count + 1), object), np.zeros(count, object).tolist()
    if flows is not None:
        trips[:count, :count] = exact_table(flows, (count, count), "flows")
    charted = bool(trips.any())
    for job in jobs.values():
        for leg in pairwise(job.route):
            trips[leg] += job.loads
        for step, time in zip(job.route, job.durations, strict=True):
            work[step] += job.units * time
    copies = [copy_range(o.copies, f"operations.{name}.copies") for name, o in operations.items()]
    if (needed := sum(least for least, _ in copies)) > len(stations):
        raise AgvjaxError(
            f"Too few stations: the operations' copies need {needed}, and the floor has {len(stations)}."
        )
    allowed = _allowed(operations, stations)
    if max_load is not None and period is not None:
        alone = {name: Fraction(work[a], parallel[a] * period) for name, a in index.items()}
        copies = within_max_load(alone, max_load, copies, allowed)
    problem = Problem.build(trips, floor.times, copies, allowed, sum(work), overlap)
    if linear is not None:
        problem = problem.with_linear(exact_table(linear, (count, len(stations)), "linear").T)
    check_pins(problem, stations, list(operations))
    return CheckedPlant(
        problem, index, jobs, charted, tuple(work), parallel, move_costs, _checked_fleet(fleet), origin
    )


def _checked_product(
    product: Product, place: str, index: Mapping[str, int], defaults: Sequence[Exact]
) -> CheckedProduct:
    where = f"{place}.route"
    route = tuple(
        index[known_name(step, index, where, "an operation")] for step in items(product.route, where)
    )
    if not route:
        raise AgvjaxError(f"{where} is empty.")
    own = [None] * len(route) if product.durations is None else product.durations
    if len(items(own, f"{place}.durations")) != len(route):
        raise AgvjaxError(f"{place}.durations has {len(own)} values; the route has {len(route)} steps.")
    durations = tuple(
        defaults[step] if time is None else exact(time, f"{place}.durations")
        for step, time in zip(route, own, strict=True)
    )
    units = exact(product.units, f"{place}.units")
    if product.batch is None:
        return CheckedProduct(units, route, durations, sum(durations), 1, units)
    batch = exact(product.batch, f"{place}.batch", positive=True)
    return CheckedProduct(units, route, durations, sum(durations), batch, math.ceil(Fraction(units, batch)))


def _allowed(operations: Mapping[str, Operation], stations: Sequence[str]) -> np.ndarray:
    """Booleans of shape (stations, operations + 1): where each operation may stand. The last column is "empty"."""

    def marks(given: Sequence[str], place: str) -> np.ndarray:
        names = {known_name(station, stations, place, "a station") for station in items(given, place)}
        return np.array([station in names for station in stations])

    allowed = np.ones((len(stations), len(operations) + 1), bool)
    for a, (name, operation) in enumerate(operations.items()):
        if operation.at is not None:
            allowed[:, a] = marks(operation.at, f"operations.{name}.at")
        allowed[:, a] &= ~marks(operation.not_at, f"operations.{name}.not_at")
    return allowed


def share_of_period(value: Number, place: str) -> Exact:
    """`value` as an exact number above 0 and at most 1."""
    share = exact(value, place, positive=True)
    if share > 1:
        raise AgvjaxError(f"{place} is {value}; it is a share of the period, at most 1. Write 90% as 0.9.")
    return share


def _checked_fleet(fleet: Fleet) -> CheckedFleet:
    if not isinstance(fleet, Fleet):
        raise AgvjaxError("fleet must be a Fleet object.")
    if fleet.dispatch not in DISPATCH_RULES:
        raise AgvjaxError(
            f"fleet.dispatch is {quoted(fleet.dispatch)}, which is not known.{suggestion(fleet.dispatch, DISPATCH_RULES)}"
        )
    load, unload = exact(fleet.load_time, "fleet.load_time"), exact(fleet.unload_time, "fleet.unload_time")
    return CheckedFleet(
        load, unload, share_of_period(fleet.availability, "fleet.availability"), fleet.dispatch
    )


def checked_today(
    inside: CheckedPlant, stations: tuple[str, ...], current: Mapping[str, str | None]
) -> tuple[dict[str, str | None], np.ndarray]:
    """Today's layout, by name with every station and as an array of operation numbers.

    It is a fact, so it may break pins and copies. But every operation that a route visits must have a station.
    """
    today: dict[str, str | None] = dict.fromkeys(stations)
    for key, held in current.items():
        station = known_name(key, stations, "current", "among the stations in use")
        if held not in (None, "", EMPTY):
            today[station] = known_name(held, inside.index, f"current.{key}", "an operation")
    visited = {step for job in inside.jobs.values() for step in job.route}
    flows = inside.problem.flows
    for name, i in inside.index.items():
        if name not in today.values() and (i in visited or flows[i].any() or flows[:, i].any()):
            raise AgvjaxError(f"current gives no station to {quoted(name)}, which the routes visit.")
    empty = inside.problem.empty
    indices = np.array([empty if held is None else inside.index[held] for held in today.values()])
    indices.flags.writeable = False
    return today, indices
