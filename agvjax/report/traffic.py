"""The vehicle trips of a layout: between stations, along lanes, and between operations."""

from dataclasses import dataclass

import numpy as np

from ..model.floor import geometry
from ..model.layout import Layout, LegTimes
from ..model.numbers import plain
from ..model.plant import Plant, core


@dataclass(frozen=True)
class Leg:
    """All the trips from one operation to another. `time` is the mean for one trip, and `travel` the total."""

    source: str
    target: str
    trips: int | float
    time: int | float
    travel: int | float


def station_trips(plant: Plant, layout: Layout) -> np.ndarray:
    """Return the trips between stations, (stations, stations). Copies of an operation share its trips evenly."""
    problem, held = core(plant).problem, np.array(layout.indices)
    shares = 1 / problem.counts(held)[held]
    trips = problem.reals.flows[np.ix_(held, held)] * np.outer(shares, shares) * float(problem.flow_unit)
    return trips * (1 - np.eye(len(held)))


def lane_traffic(plant: Plant, layout: Layout) -> np.ndarray:
    """Return the loaded trips and the empty runs on each track of the floor, (2, tracks).

    The empty runs are those expected under first come, first served, where the next pickup does not depend on
    where a vehicle has just delivered. A closeness chart has none.
    """
    trips, lanes = station_trips(plant, layout), geometry(plant.floor)
    empty = np.outer(trips.sum(axis=0), trips.sum(axis=1)) / (trips.sum() or 1) * (not core(plant).weighted)
    return np.stack([lanes.traffic(trips), lanes.traffic(empty, empty=True)])


def busiest_legs(plant: Plant, layout: Layout, count: int) -> list[Leg]:
    """Return up to `count` legs, most trips first. Two steps in a row on the same machine make no trip."""
    problem, names, legs = (
        core(plant).problem,
        list(plant.operations),
        LegTimes(plant, np.array(layout.indices)),
    )
    flows, found = problem.reals.flows.copy(), []
    single_copy = np.flatnonzero(problem.counts(layout.held) == 1)
    flows[single_copy, single_copy] = 0
    busiest = np.argsort(-flows, axis=None, kind="stable")[:count]
    for a, b in zip(*np.unravel_index(busiest, flows.shape), strict=True):
        if flows[a, b]:
            trips, time = problem.flows[a, b] * problem.flow_unit, legs.time(a, b)
            found.append(Leg(names[a], names[b], plain(trips), plain(time), plain(trips * time)))
    return found
