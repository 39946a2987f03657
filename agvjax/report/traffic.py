"""Who drives where in a layout: trips between stations, and between operations."""

from dataclasses import dataclass

import numpy as np

from ..model.core import core, geometry
from ..model.costing import Layout, Legs
from ..model.numbers import plain
from ..model.plant import Plant


@dataclass(frozen=True)
class Leg:
    """All the trips from one operation to another. `time` is one trip's mean, and `travel` their sum."""

    source: str
    target: str
    trips: int | float
    time: int | float
    travel: int | float


def station_trips(plant: Plant, layout: Layout) -> np.ndarray:
    """Trips from each station to each other one. Copies of an operation share its trips evenly."""
    problem, held = core(plant).problem, np.array(layout.indices)
    shares = 1 / problem.counts(held)[held]
    trips = problem.reals.flows[np.ix_(held, held)] * np.outer(shares, shares) * float(problem.flow_unit)
    return trips * (1 - np.eye(len(held)))


def lane_traffic(plant: Plant, layout: Layout) -> np.ndarray:
    """Loaded trips and the empty runs of first come, first served, on each track: (2, tracks)."""
    trips, shape = station_trips(plant, layout), geometry(plant.floor)
    empty = np.outer(trips.sum(axis=0), trips.sum(axis=1)) / (trips.sum() or 1)
    return np.stack([shape.traffic(trips), shape.traffic(empty, empty=True)])


def busiest_legs(plant: Plant, layout: Layout, count: int) -> list[Leg]:
    """The legs with the most trips. A step that stays at its station is none."""
    problem, names, legs = core(plant).problem, list(plant.operations), Legs(plant, np.array(layout.indices))
    flows, found = problem.reals.flows.copy(), []
    alone = np.flatnonzero(problem.counts(layout.held) == 1)
    flows[alone, alone] = 0
    for a, b in zip(
        *np.unravel_index(np.argsort(-flows, axis=None, kind="stable")[:count], flows.shape), strict=True
    ):
        if flows[a, b]:
            trips, time = problem.flows[a, b] * problem.flow_unit, legs.time(a, b)
            found.append(Leg(names[a], names[b], plain(trips), plain(time), plain(trips * time)))
    return found
