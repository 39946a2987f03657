"""One run of the simulation as the host sees it: what is asked, and what comes back, in ticks."""

from collections.abc import Generator
from typing import NamedTuple, TypeAlias

import numpy as np

Held: TypeAlias = tuple[int, ...]  # A layout, as indices.


class Trial(NamedTuple):
    layout: Held
    vehicles: int
    dispatch: str
    traced: bool = False  # Whether to keep its trips.


class Outcome(NamedTuple):
    finish: int
    loaded: int  # With the handling.
    empty: int
    stations: np.ndarray  # (3, stations): the time worked, and the longest lines for work and for a vehicle.
    trips: np.ndarray  # (trips, 5): vehicle, start time, and the stations of start, pickup and delivery.


Outcomes: TypeAlias = dict[Trial, Outcome]
# A study yields the trials that it wants next, and goes on once all of them are among the outcomes.
Study: TypeAlias = Generator[list[Trial], None, None]
