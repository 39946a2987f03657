"""A plant's values once they are checked: exact numbers and indices in place of the user's numbers and names."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from .checked_products import CheckedProduct, checked_products
from .copies import copy_range, within_max_load
from .errors import AgvjaxError, quoted, suggestion
from .floor import MAX_STATIONS, Floor
from .names import EMPTY, known_name
from .numbers import Exact, Number, Square, exact, exact_table, items, whole
from .origin import Origin
from .pins import check_pins
from .plant_parts import DISPATCH_RULES, Fleet, Operation, Prices, Product, Rule, Variability
from .problem import Problem
from .rows.floor import RowFloor
from .rows.places import Arrangement
from .rows.site import RowSite, check_machine_count, checked_site
from .rules import CheckedRule, checked_closeness, checked_rules
from .station_rules import with_rules
from .units import exact_time

MAX_VARIATION = 10
MAX_VEHICLES = 1000


@dataclass(frozen=True)
class CheckedFleet:
    """A `Fleet` in exact numbers."""

    load_time: Exact
    unload_time: Exact
    availability: Exact
    dispatch: str
    owned: int
    max_wait: Exact


@dataclass(frozen=True)
class CheckedPrices:
    """`Prices` in exact numbers, with the price of one machine of each operation."""

    vehicle: Exact
    vehicle_hour: Exact
    periods: Exact
    machines: tuple[Exact, ...]


@dataclass(frozen=True)
class CheckedVariability:
    """Coefficients of variation: of the gaps between releases, and of each operation's times."""

    releases: Exact
    durations: tuple[Exact, ...]

    def __bool__(self) -> bool:
        return bool(self.releases or any(self.durations))


@dataclass(frozen=True, eq=False)
class CheckedPlant:
    """What the searches, the simulation and the report need of a plant. The tuples run over the operations."""

    problem: Problem
    index: Mapping[str, int]  # Each operation's number, as layouts hold it.
    jobs: Mapping[str, CheckedProduct]
    charted: bool  # Whether some trips come from a from-to chart, and so belong to no product.
    weighted: bool  # Whether the flows are a closeness chart's weights, which are no trips.
    work: tuple[Exact, ...]  # Units times duration, over the whole plan.
    setups: tuple[
        Exact, ...
    ]  # Lots times set-up, over the whole plan. They count in loads, and not in the cost.
    parallel: tuple[int, ...]
    copies: tuple[tuple[int, int], ...]  # The least that keep `max_load`, and the most.
    move_costs: tuple[Exact, ...]
    vehicles: CheckedFleet  # The defaults, where the plant states no fleet.
    variability: CheckedVariability
    prices: CheckedPrices | None
    rules: tuple[CheckedRule, ...]
    origin: Origin  # With the floor's.
    today: np.ndarray | None = None  # The current layout: an operation's number for each station.
    # On a floor with rows. `problem` then has the flows and the least copies, and stations that mean nothing.
    site: RowSite | None = None
    # In the plant of one layout on rows: where its machines stand, and the cost of moving there from today's places.
    arrangement: Arrangement | None = None
    moving: Exact | None = None

    @cached_property
    def permitted(self) -> Problem:
        """The problem in which stations may stay empty though the copies could fill them. On rows it is `problem`."""
        if self.site is not None or self.arrangement is not None:
            return self.problem
        return self.problem.with_least([least for least, _ in self.copies])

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
    variability: Variability,
    prices: Prices | None,
    rules: Sequence[Rule],
    closeness: Mapping[tuple[str, str], str] | None,
    origin: Origin,
) -> CheckedPlant:
    """Check the arguments of `Plant`, and sum the products' routes into trips and work."""
    stations, index, count = floor.stations, {name: a for a, name in enumerate(operations)}, len(operations)
    durations = [exact_time(o.duration, f"operations.{name}.duration") for name, o in operations.items()]
    parallel = tuple(whole(o.parallel, f"operations.{name}.parallel") for name, o in operations.items())
    move_costs = tuple(exact(o.move_cost, f"operations.{name}.move_cost") for name, o in operations.items())
    each_setup = [exact_time(o.setup, f"operations.{name}.setup") for name, o in operations.items()]
    jobs = checked_products(products, index, durations, each_setup)
    trips, all_rules = np.zeros((count + 1, count + 1), object), checked_rules(rules, index)
    if flows is not None:
        trips[:count, :count] = exact_table(flows, (count, count), "flows")
    if closeness is not None:
        if jobs or flows is not None:
            raise AgvjaxError(
                "A closeness chart has weights, which cannot be added to trips. Give one or the other."
            )
        trips[:count, :count], not_neighbours = checked_closeness(closeness, index)
        all_rules += not_neighbours
    charted = bool(trips.any())
    work: list[Exact] = [0] * count
    setups: list[Exact] = [0] * count
    for job in jobs.values():
        for delivery in job.deliveries:
            for leg in pairwise(delivery.stops):
                trips[leg] += delivery.loads
        lots = job.lots
        for step, time, setup in zip(job.route, job.durations, job.setups, strict=True):
            work[step] += job.units * time
            setups[step] += lots * setup
    copies = [copy_range(o.copies, f"operations.{name}.copies") for name, o in operations.items()]
    needed = sum(least for least, _ in copies)
    if isinstance(floor, RowFloor):
        check_machine_count(needed)
        allowed = np.ones((MAX_STATIONS, count + 1), bool)
    elif needed > len(stations):
        raise AgvjaxError(
            f"Too few stations: the operations' copies need {needed}, and the floor has {len(stations)}."
        )
    else:
        allowed = _allowed(operations, stations)
    if max_load is not None and period is not None:
        alone = {name: Fraction(work[a] + setups[a], parallel[a] * period) for name, a in index.items()}
        copies = within_max_load(alone, max_load, copies, allowed)
    site = None
    if isinstance(floor, RowFloor):
        if linear is not None:
            raise AgvjaxError("linear gives a cost for each station, and a floor with rows has none.")
        site, needed = checked_site(floor, operations, copies, all_rules), sum(least for least, _ in copies)
        nowhere, fixed = np.zeros((needed, needed), object), [(least, least) for least, _ in copies]
        problem = Problem.build(trips, nowhere, fixed, allowed[:needed], sum(work), overlap)
    else:
        problem = Problem.build(trips, floor.times, copies, allowed, sum(work), overlap)
        if linear is not None:
            problem = problem.with_linear(exact_table(linear, (count, len(stations)), "linear").T)
        check_pins(problem, stations, list(operations))
        problem = with_rules(problem, all_rules, floor, list(operations))
    return CheckedPlant(
        problem=problem,
        index=index,
        jobs=jobs,
        charted=charted,
        weighted=closeness is not None,
        work=tuple(work),
        setups=tuple(setups),
        parallel=parallel,
        copies=tuple(copies),
        move_costs=move_costs,
        vehicles=_checked_fleet(fleet),
        variability=_checked_variability(variability, operations),
        prices=_checked_prices(prices, operations),
        rules=all_rules,
        origin=origin if site is None else origin + site.origin,
        site=site,
    )


def _allowed(operations: Mapping[str, Operation], stations: Sequence[str]) -> np.ndarray:
    """Booleans of shape (stations, operations + 1): where each operation may stand. The last column is "empty"."""

    def marks(given: Sequence[str], place: str) -> np.ndarray:
        names = {known_name(station, stations, place, "a station") for station in items(given, place)}
        return np.array([station in names for station in stations])

    allowed = np.ones((len(stations), len(operations) + 1), bool)
    for a, (name, operation) in enumerate(operations.items()):
        if operation.start is not None:
            raise AgvjaxError(
                f"operations.{name}.start is a place in a row, and this floor has stations. Use `at`."
            )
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
    load, unload = (
        exact_time(fleet.load_time, "fleet.load_time"),
        exact_time(fleet.unload_time, "fleet.unload_time"),
    )
    return CheckedFleet(
        load,
        unload,
        share_of_period(fleet.availability, "fleet.availability"),
        fleet.dispatch,
        whole(fleet.vehicles, "fleet.vehicles", 0, MAX_VEHICLES),
        exact_time(fleet.max_wait, "fleet.max_wait"),
    )


def _checked_variability(variability: Variability, operations: Mapping[str, Operation]) -> CheckedVariability:
    def coefficient(value: Number, place: str) -> Exact:
        if (checked := exact(value, place)) > MAX_VARIATION:
            raise AgvjaxError(
                f"{place} is {value}, and the limit is {MAX_VARIATION}. It is the standard deviation over the mean: "
                "write 50% as 0.5."
            )
        return checked

    if not isinstance(variability, Variability):
        raise AgvjaxError("variability must be a Variability object.")
    common = coefficient(variability.durations, "variability.durations")
    own = (
        common if o.variability is None else coefficient(o.variability, f"operations.{name}.variability")
        for name, o in operations.items()
    )
    return CheckedVariability(coefficient(variability.releases, "variability.releases"), tuple(own))


def _checked_prices(prices: Prices | None, operations: Mapping[str, Operation]) -> CheckedPrices | None:
    machines = tuple(exact(o.price, f"operations.{name}.price") for name, o in operations.items())
    if prices is None:
        if any(machines):
            raise AgvjaxError(
                "An operation has a price, so the plant needs a [prices] table, even an empty one."
            )
        return None
    if not isinstance(prices, Prices):
        raise AgvjaxError("prices must be a Prices object.")
    vehicle, hour = exact(prices.vehicle, "prices.vehicle"), exact(prices.vehicle_hour, "prices.vehicle_hour")
    periods = exact(prices.periods, "prices.periods")
    if hour and not periods:
        raise AgvjaxError(
            "prices.vehicle_hour needs the horizon over which it is paid. Add it, as in periods = 1500."
        )
    return CheckedPrices(vehicle, hour, periods, machines)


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
    _check_visited(inside, set(today.values()), "station")
    empty = inside.problem.empty
    indices = np.array([empty if held is None else inside.index[held] for held in today.values()])
    indices.flags.writeable = False
    return today, indices


def checked_todays_rows(inside: CheckedPlant, current: object) -> Arrangement:
    """Today's layout on a floor with rows. It may break pins, copies and rules, but must fit the floor."""
    assert inside.site is not None
    today = inside.site.read(current, "current")
    _check_visited(inside, {place.operation for place in today.places}, "place")
    return today


def _check_visited(inside: CheckedPlant, present: Collection[str | None], kind: str) -> None:
    visited = {step for job in inside.jobs.values() for step in job.route}
    flows = inside.problem.flows
    for name, i in inside.index.items():
        if name not in present and (i in visited or flows[i].any() or flows[:, i].any()):
            raise AgvjaxError(f"current gives no {kind} to {quoted(name)}, which the routes visit.")
