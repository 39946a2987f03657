"""The plant: a floor, the operations to place on it, and the production plan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .capacity import within_max_load
from .core import Core, Job, Origin, Vehicles, checked_today, geometry
from .errors import AgvjaxError, quoted, suggestion
from .floor import MAX_STATIONS, Floor, check_station_count
from .names import EMPTY, distinct_names, known_name
from .numbers import Exact, Number, Square, exact, exact_table, items, whole
from .parts import DISPATCH_RULES, Fleet, Operation, Product
from .pins import check_pins
from .problem import Problem


class Plant:
    """Everything that a search needs. It is checked as it is built; do not change it afterwards.

    `flows[a][b]` adds trips from operation a to operation b that belong to no product, as in a
    from-to chart. `linear[a][i]` adds a cost for operation a at station i. `current` maps stations to the
    operations that stand there today. `origin` is for agvjax's own readers.
    """

    def __init__(
        self,
        floor: Floor,
        operations: Mapping[str, Operation],
        products: Mapping[str, Product] | None = None,
        *,
        flows: Square | None = None,
        linear: Square | None = None,
        name: str = "plant",
        overlap: Number = 1,
        period: Number | None = None,
        max_load: Number | None = None,
        fleet: Fleet | None = None,
        current: Mapping[str, str | None] | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.name = name
        self.floor = floor
        self.fleet = fleet
        self.overlap = exact(overlap, "overlap", positive=True)
        self.period = None if period is None else exact(period, "period", positive=True)
        self.max_load = None if max_load is None else _max_load(max_load, self.period)
        if len(operations) > len(floor.stations):
            raise AgvjaxError(
                f"Too few stations: there are {len(operations):,} operations, "
                f"and the floor has only {len(floor.stations)}."
            )
        self.operations = _named(operations, Operation, "operations")
        self.products = _named(products or {}, Product, "products")
        if not self.operations:
            raise AgvjaxError("The plant has no operations.")
        if EMPTY in self.operations:
            raise AgvjaxError(f'An operation cannot be named "{EMPTY}", which marks an empty station.')
        if not self.products and flows is None:
            raise AgvjaxError("The plant has no products, so there is nothing to carry.")
        self._core = _core_of(self, flows, linear, (origin or Origin()) + geometry(floor).origin)
        self._current: dict[str, str | None] | None
        self.current = current

    @property
    def current(self) -> Mapping[str, str | None] | None:
        """Today's layout, with every station."""
        return self._current

    @current.setter
    def current(self, given: Mapping[str, str | None] | None) -> None:
        self._current, today = (
            (None, None) if given is None else checked_today(self._core, self.stations, given)
        )
        self._core = replace(self._core, today=today)

    @property
    def stations(self) -> tuple[str, ...]:
        """The names of the stations, in the order of a layout's entries."""
        return self.floor.stations

    def __repr__(self) -> str:
        return f"<Plant {self.name!r}: {len(self.operations)} operations on {len(self.stations)} stations>"


def from_matrices(
    flows: Square, times: Square, *, linear: Square | None = None, name: str = "plant"
) -> Plant:
    """A quadratic assignment problem. Operations (`flows`) and stations (`times`) are named from 1.

    `linear[a][i]` is the cost of operation a at station i.
    """
    stations, operations = len(items(times, "times")), len(items(flows, "flows"))
    check_station_count(stations)
    floor = Floor([str(i + 1) for i in range(stations)], times)
    kinds = {str(i + 1): Operation() for i in range(operations)}
    return Plant(floor, kinds, flows=flows, linear=linear, name=name)


def _core_of(plant: Plant, flows: Square | None, linear: Square | None, origin: Origin) -> Core:
    kinds, stations = plant.operations, plant.stations
    index, count = {name: a for a, name in enumerate(kinds)}, len(kinds)
    durations = [exact(o.duration, f"operations.{name}.duration") for name, o in kinds.items()]
    parallel = tuple(whole(o.parallel, f"operations.{name}.parallel") for name, o in kinds.items())
    move_costs = tuple(exact(o.move_cost, f"operations.{name}.move_cost") for name, o in kinds.items())
    jobs = {
        key: _job(product, f"products.{key}", index, durations) for key, product in plant.products.items()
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
    copies = [_copies(o.copies, f"operations.{name}.copies") for name, o in kinds.items()]
    if (needed := sum(least for least, _ in copies)) > len(stations):
        raise AgvjaxError(
            f"Too few stations: the operations' copies need {needed}, and the floor has {len(stations)}."
        )
    allowed = _allowed(kinds, stations)
    if plant.max_load is not None and plant.period is not None:
        alone = {name: Fraction(work[a], parallel[a] * plant.period) for name, a in index.items()}
        copies = within_max_load(alone, plant.max_load, copies, allowed)
    problem = Problem.build(trips, plant.floor.times, copies, allowed, sum(work), plant.overlap)
    if linear is not None:
        problem = problem.with_linear(exact_table(linear, (count, len(stations)), "linear").T)
    check_pins(problem, stations, list(kinds))
    vehicles = _vehicles(Fleet() if plant.fleet is None else plant.fleet)
    return Core(problem, index, jobs, charted, tuple(work), parallel, move_costs, vehicles, origin)


def _job(product: Product, place: str, index: Mapping[str, int], defaults: Sequence[Exact]) -> Job:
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
        return Job(units, route, durations, sum(durations), 1, units)
    batch = exact(product.batch, f"{place}.batch", positive=True)
    return Job(units, route, durations, sum(durations), batch, math.ceil(Fraction(units, batch)))


def _allowed(operations: Mapping[str, Operation], stations: Sequence[str]) -> np.ndarray:
    """(stations, operations and "empty"): where each may stand."""

    def marks(given: Sequence[str], place: str) -> np.ndarray:
        names = {known_name(station, stations, place, "a station") for station in items(given, place)}
        return np.array([station in names for station in stations])

    allowed = np.ones((len(stations), len(operations) + 1), bool)
    for a, (name, operation) in enumerate(operations.items()):
        if operation.at is not None:
            allowed[:, a] = marks(operation.at, f"operations.{name}.at")
        allowed[:, a] &= ~marks(operation.not_at, f"operations.{name}.not_at")
    return allowed


def _share(value: Number, place: str) -> Exact:
    share = exact(value, place, positive=True)
    if share > 1:
        raise AgvjaxError(f"{place} is {value}; it is a share of the period, at most 1. Write 90% as 0.9.")
    return share


def _max_load(value: Number, period: Exact | None) -> Exact:
    if period is None:
        raise AgvjaxError(
            "max_load needs a period. Add the seconds available for the plan, as in period = 28800."
        )
    return _share(value, "max_load")


def _vehicles(fleet: Fleet) -> Vehicles:
    if not isinstance(fleet, Fleet):
        raise AgvjaxError("fleet must be a Fleet object.")
    if fleet.dispatch not in DISPATCH_RULES:
        raise AgvjaxError(
            f"fleet.dispatch is {quoted(fleet.dispatch)}, which is not known.{suggestion(fleet.dispatch, DISPATCH_RULES)}"
        )
    load, unload = exact(fleet.load_time, "fleet.load_time"), exact(fleet.unload_time, "fleet.unload_time")
    return Vehicles(load, unload, _share(fleet.availability, "fleet.availability"), fleet.dispatch)


def _named(members: Mapping, kind: type, place: str) -> dict:
    if not isinstance(members, Mapping) or not all(isinstance(m, kind) for m in members.values()):
        raise AgvjaxError(f"{place} must map names to {kind.__name__} objects.")
    return dict(zip(distinct_names(members, place), members.values(), strict=True))


def _copies(value: object, place: str) -> tuple[int, int]:
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise AgvjaxError(f"{place} has {len(ends)} values; give one number or [least, most].")
    least, most = whole(ends[0], place), whole(ends[1], place)
    if least > most:
        raise AgvjaxError(f"{place} is [{least}, {most}]; the smaller number comes first.")
    return least, max(least, min(most, MAX_STATIONS))
