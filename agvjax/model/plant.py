"""The plant: a floor, the operations to place on it, and the production plan."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from .checked_plant import CheckedPlant, checked_plant, checked_today, checked_todays_rows, share_of_period
from .display import notebook_view
from .errors import AgvjaxError, quoted
from .floor import Floor, check_station_count, geometry
from .names import EMPTY, distinct_names
from .numbers import Exact, Measure, Number, Square, exact, items
from .origin import Origin
from .pins import check_pins
from .plant_parts import Fleet, Operation, Prices, Product, Rule, Variability
from .rows.floor import RowFloor
from .rows.site import check_machine_count
from .units import exact_time


class Plant:
    """Everything that a search needs. It is checked as it is built; do not change it afterwards.

    `flows[a][b]` adds trips from operation a to operation b that belong to no product, as in a
    from-to chart. `linear[a][i]` adds a cost for operation a at station i. `current` maps stations to the
    operations that stand there today, or on a floor with rows each row to its machines. With `repeats`, the units
    fall due in every period. `closeness` rates pairs of operations with A, E, I, O, U or X, in place of trips.
    `origin` is for agvjax's own readers.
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
        period: Measure | None = None,
        max_load: Number | None = None,
        fleet: Fleet | None = None,
        current: Mapping[str, Any] | None = None,
        repeats: bool = False,
        variability: Variability | None = None,
        prices: Prices | None = None,
        rules: Sequence[Rule] = (),
        closeness: Mapping[tuple[str, str], str] | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.name = name
        self.floor = floor
        self.fleet = fleet
        self.variability = variability
        self.prices = prices
        self.rules = tuple(items(rules, "rules"))
        self.overlap = exact(overlap, "overlap", positive=True)
        self.period = None if period is None else exact_time(period, "period", positive=True)
        self.max_load = None if max_load is None else _max_load(max_load, self.period)
        self.repeats = _repeats(repeats, self.period)
        if isinstance(floor, RowFloor):
            check_machine_count(len(operations))
        elif len(operations) > len(floor.stations):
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
        if not self.products and flows is None and closeness is None:
            raise AgvjaxError("The plant has no products, so there is nothing to carry.")
        self._core = checked_plant(
            floor,
            self.operations,
            self.products,
            flows=flows,
            linear=linear,
            overlap=self.overlap,
            period=self.period,
            max_load=self.max_load,
            fleet=Fleet() if fleet is None else fleet,
            variability=Variability() if variability is None else variability,
            prices=prices,
            rules=self.rules,
            closeness=closeness,
            origin=(origin or Origin()) + geometry(floor).origin,
        )
        self._current: Mapping[str, Any] | None
        self.current = current

    @property
    def current(self) -> Mapping[str, Any] | None:
        """Today's layout, with every station. On rows it maps each row in use to its (operation, start) pairs."""
        return self._current

    @current.setter
    def current(self, given: Any) -> None:
        if (site := self._core.site) is not None:
            placed = None if given is None else checked_todays_rows(self._core, given)
            self._current = None if placed is None else placed.by_row()
            self._core = replace(self._core, site=replace(site, today=placed))
            return
        self._current, today = (
            (None, None) if given is None else checked_today(self._core, self.stations, given)
        )
        self._core = replace(self._core, today=today)

    @property
    def stations(self) -> tuple[str, ...]:
        """The names of the stations, in the order of a layout's entries. A floor with rows has none."""
        return self.floor.stations

    def __repr__(self) -> str:
        return f"<Plant {self.name!r}: {size_in_words(self)}>"

    def _repr_html_(self) -> str:
        return notebook_view(self)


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


def core(plant: Plant) -> CheckedPlant:
    """The plant's checked values, which are no part of its public interface."""
    return plant._core


def on_rows(plant: Plant) -> bool:
    """Whether the plant's machines have a size and stand in rows, so that it has no fixed stations."""
    return core(plant).site is not None


def floor_in_words(plant: Plant) -> str:
    """Such as "12 stations", "2 rows" or "a hall of 60 by 40 m"."""
    floor, count = plant.floor, len(plant.stations)
    return floor.summary if isinstance(floor, RowFloor) else f"{count} station{'s' * (count > 1)}"


def size_in_words(plant: Plant) -> str:
    """Such as "8 operations on 12 stations", or "8 operations in 2 rows"."""
    count = len(plant.operations)
    return (
        f"{count:,} operation{'s' * (count > 1)} {'in' if on_rows(plant) else 'on'} {floor_in_words(plant)}"
    )


def require_stations(plant: Plant, command: str, instead: str = "solve") -> None:
    """Refuse a plant on rows for a command that needs fixed stations, and name the command to use."""
    if on_rows(plant):
        raise AgvjaxError(
            f"`{command}` needs fixed stations, and the machines of {plant.name} have a size and stand in rows. "
            f"Use `{instead}`."
        )


def todays_copies(plant: Plant) -> tuple[int, ...] | None:
    """Today's machines of each operation, and last the empty stations; None where there is no current layout."""
    inside = core(plant)
    if inside.site is not None and (today := inside.site.today) is not None:
        return *map(today.count, plant.operations), 0
    return None if inside.today is None else tuple(inside.problem.counts(inside.today).tolist())


def on_floor(plant: Plant, floor: Floor, inside: CheckedPlant) -> Plant:
    """A copy of the plant on another floor, for which `inside` holds the checked values. It has no current layout."""
    other = copy(plant)
    other.floor, other._core, other._current = floor, inside, None
    return other


def with_today(plant: Plant, current: Any, origin: Origin | None = None) -> Plant:
    """A copy of the plant with another current layout. `origin` says how that was read."""
    other = copy(plant)
    other.current = current
    other._core = replace(other._core, origin=other._core.origin + (origin or Origin()))
    return other


def with_vehicles(plant: Plant, owned: int) -> Plant:
    """A copy of the plant with a fleet, of which so many vehicles are owned today."""
    other, inside = copy(plant), core(plant)
    other.fleet = replace(plant.fleet or Fleet(), vehicles=owned)
    other._core = replace(inside, vehicles=replace(inside.vehicles, owned=owned))
    return other


def with_todays_machines(plant: Plant) -> Plant:
    """A copy of the plant for a search that buys no machine and scraps none. Pins and bans still hold."""
    require_stations(plant, "relayout")
    inside = core(plant)
    if inside.today is None:
        raise AgvjaxError(
            f"{plant.name} has no current layout to start from. Add [current] to the plant file, or give "
            "--current FILE. For a new floor, use `agvjax solve`."
        )
    try:
        return with_copies(plant, inside.problem.counts(inside.today))
    except AgvjaxError as error:
        cause = str(error).partition(" A layout fills")[0]  # That advice is for copies that a search chooses.
        raise AgvjaxError(
            f"No moving of today's machines keeps the pins, and a relayout scraps none. {cause} "
            "Widen `at` and `not_at`, or take the extra machines out of the current layout."
        ) from None


def with_copies(plant: Plant, counts: np.ndarray) -> Plant:
    """A copy of the plant whose layouts have exactly these copies and empty stations. Refused if the pins then clash."""
    other, problem = copy(plant), core(plant).problem.with_counts(counts)
    check_pins(problem, plant.stations, list(plant.operations))
    other._core = replace(core(plant), problem=problem)
    return other


def _repeats(value: object, period: Exact | None) -> bool:
    if not isinstance(value, bool):
        raise AgvjaxError(f"repeats is {quoted(value)}; it must be true or false.")
    if value and period is None:
        raise AgvjaxError(
            'repeats needs a period in which the units fall due. Add period = "8 h", or --period 8h.'
        )
    return value


def _max_load(value: Number, period: Exact | None) -> Exact:
    if period is None:
        raise AgvjaxError(
            "max_load needs a period. Add the seconds available for the plan, as in period = 28800."
        )
    return share_of_period(value, "max_load")


def _named(members: Mapping, kind: type, place: str) -> dict:
    if not isinstance(members, Mapping) or not all(isinstance(m, kind) for m in members.values()):
        raise AgvjaxError(f"{place} must map names to {kind.__name__} objects.")
    return dict(zip(distinct_names(members, place), members.values(), strict=True))
