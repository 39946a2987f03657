"""A trial is the simulation of one layout with one fleet. Here is what is asked of it, and what comes back."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...model.layout import Shop
from ...model.numbers import Exact
from ...model.simulation import FleetRun

LayoutIndices: TypeAlias = tuple[int, ...]  # The operation at each station.


class Trial(NamedTuple):
    shop: Shop
    vehicles: int
    dispatch: str
    traced: bool = False  # Whether to keep its trips.


class TrialOutcome(NamedTuple):
    """A trial's figures, over all its replications."""

    run: FleetRun  # `fits` and `vehicle_hours` are here. Its `layout` is a placeholder.
    time: (
        Exact | float
    )  # The exact finish or mean flow time in seconds; infinity where a queue grows without end.
    stations: (
        np.ndarray
    )  # (3 or 5, stations): the seconds worked, then the queues of `StationUse` in its order.
    trips: np.ndarray | None = (
        None  # (trips, 5): vehicle, start tick, and the stations of start, pickup and delivery.
    )

    @property
    def rank(self) -> tuple[bool, Exact | float]:
        """The order of layouts with one fleet: those that fit come first, and then the least time."""
        return not self.run.fits, self.time


# A study yields the trials that it wants next, and is resumed once all of them have an outcome.
Study: TypeAlias = Generator[list[Trial], None, None]
