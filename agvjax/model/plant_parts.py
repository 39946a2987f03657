"""What a plant is made of, as a user states it. The fields are the keys of a plant file; `Plant` checks them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .numbers import Measure, Number

DISPATCH_RULES = ("nearest", "fcfs")


@dataclass(frozen=True)
class Operation:
    """A kind of machine. `copies` is a number or a (least, most) range; `at` and `not_at` list stations or rows.

    One station works on `parallel` loads at once, and takes `setup` before each lot. `variability` is the
    coefficient of variation of its times, in place of the plant's. Bringing one machine to a new station costs
    `move_cost`, and buying one `price`.

    On a floor with rows it has a `size`, (length along the lane, depth), or else an `area` in square metres whose
    sides differ by a factor of `max_aspect` at most. `start` pins it to a place in its row.
    """

    duration: Measure = 0
    copies: int | Sequence[int] = 1
    at: Sequence[str] | None = None
    not_at: Sequence[str] = ()
    parallel: int = 1
    move_cost: Number = 1
    setup: Measure = 0
    variability: Number | None = None
    price: Number = 0
    size: Sequence[Measure] | None = None
    area: Measure | None = None
    max_aspect: Number | None = None
    start: Measure | None = None


@dataclass(frozen=True)
class Product:
    """Units to make along a route. `durations` and `setups` give each step its own; None keeps the operation's.

    A vehicle carries `batch` units at once. Without a batch each unit is a trip, and half a unit half of one.
    One set-up serves `lot` units, by default all. One unit takes `needs[name]` units of the product `name`, which
    are made on top of that product's own `units`.
    """

    units: Number = 0
    route: Sequence[str] = ()
    durations: Sequence[Measure | None] | None = None
    batch: Number | None = None
    setups: Sequence[Measure | None] | None = None
    lot: Number | None = None
    needs: Mapping[str, Number] | None = None


@dataclass(frozen=True)
class Fleet:
    """How the vehicles work. `availability` is the share of the time that one can; `dispatch` may be "fcfs".

    `vehicles` are owned today. In a running plant, a fleet keeps up where 95% of calls wait `max_wait` at most.
    """

    load_time: Measure = 0
    unload_time: Measure = 0
    availability: Number = 1
    dispatch: str = "nearest"
    vehicles: int = 0
    max_wait: Measure = "15 min"


@dataclass(frozen=True)
class Variability:
    """Coefficients of variation of the gaps between releases and of the steps' times. 0 is none, and 1 exponential."""

    releases: Number = 0
    durations: Number = 0


@dataclass(frozen=True)
class Prices:
    """What one vehicle costs to buy and for an hour's work, and over how many periods that work is paid for."""

    vehicle: Number = 0
    vehicle_hour: Number = 0
    periods: Number = 0


@dataclass(frozen=True, kw_only=True)
class Rule:
    """Two operations whose machines must all be `distance` or more `apart`, or all within it: `near`."""

    apart: Sequence[str] | None = None
    near: Sequence[str] | None = None
    distance: Measure
