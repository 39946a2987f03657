"""A trial is the simulation of one layout with one fleet. Here is what is asked of it, and what comes back."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

from ...model.layout import Layout
from ...model.numbers import Exact
from ...model.plant import Plant
from ...model.simulation import FleetRun

LayoutIndices: TypeAlias = tuple[int, ...]  # The operation at each station.


class Shop(NamedTuple):
    """A layout with the plant that gives its stations and times. On a floor with rows, each layout has its own."""

    plant: Plant
    indices: LayoutIndices

    @classmethod
    def of(cls, layout: Layout) -> "Shop":
        return cls(layout.plant, layout.indices)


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
