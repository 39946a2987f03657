"""A trial is one run of the simulation. Here is what is asked of it, and what comes back."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

LayoutIndices: TypeAlias = tuple[int, ...]  # The operation at each station.


class Trial(NamedTuple):
    layout: LayoutIndices
    vehicles: int
    dispatch: str
    traced: bool = False  # Whether to keep its trips.


class TrialOutcome(NamedTuple):
    finish: int  # All times are ticks.
    loaded: int  # The time of all loaded drives, with loading and unloading.
    empty: int
    stations: np.ndarray  # (3, stations): the time worked, and the longest queues for work and for a vehicle.
    trips: np.ndarray  # (trips, 5): vehicle, start time, and the stations of start, pickup and delivery.


# A study yields the trials that it wants next, and is resumed once all of them have an outcome.
Study: TypeAlias = Generator[list[Trial], None, None]
