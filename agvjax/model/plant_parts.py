"""Operations, products and the fleet, as a user states them. `Plant` checks the values."""

from collections.abc import Sequence
from dataclasses import dataclass

from .numbers import Number

DISPATCH_RULES = ("nearest", "fcfs")


@dataclass(frozen=True)
class Operation:
    """A kind of machine. `copies` is a number or a (least, most) range; `at` and `not_at` list stations.

    One station works on `parallel` loads at once. Bringing one machine to a new station costs `move_cost`.
    """

    duration: Number = 0
    copies: int | Sequence[int] = 1
    at: Sequence[str] | None = None
    not_at: Sequence[str] = ()
    parallel: int = 1
    move_cost: Number = 1


@dataclass(frozen=True)
class Product:
    """Units to make along a route. `durations` gives each step its own time; None keeps the operation's.

    A vehicle carries `batch` units at once. Without a batch each unit is a trip, and half a unit half of one.
    """

    units: Number
    route: Sequence[str]
    durations: Sequence[Number | None] | None = None
    batch: Number | None = None


@dataclass(frozen=True)
class Fleet:
    """How the vehicles work. `availability` is the share of the period that one can; `dispatch` may be "fcfs"."""

    load_time: Number = 0
    unload_time: Number = 0
    availability: Number = 1
    dispatch: str = "nearest"
