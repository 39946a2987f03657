"""The loads that a plan makes, product by product, with their exact times: what a simulation releases."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise

import numpy as np

from .checked_products import CheckedProduct, Delivery
from .numbers import Exact
from .plant import Plant, core

LONGEST_CYCLE = 1000  # The most periods over which fractions of a unit are gathered into whole loads,
CYCLE_LOADS = 100_000  # and the most loads in such a cycle.


@dataclass(frozen=True)
class LoadKind:
    """Loads of one product that are alike in their units, their set-ups and where they go."""

    count: Exact  # In the plan, or in one period of a running plant.
    units: Exact
    stops: tuple[
        int, ...
    ]  # The operation of each step, and then that of the parent's stock if it lies elsewhere.
    times: tuple[Exact, ...]  # Each step's, for one load, with its set-ups.
    parent: int | None = None  # The stream whose stock the load joins,
    covers: Exact = 0  # and the units of that parent for which it is enough.

    @property
    def legs(self) -> list[tuple[int, int]]:
        return carried_legs(self.stops)


@dataclass(frozen=True, eq=False)
class LoadStream:
    """The loads of one product, or of one pair of a from-to chart. A running plant repeats `sequence` for ever."""

    kinds: tuple[LoadKind, ...]
    sequence: np.ndarray  # (loads,): each load's index into `kinds`, in the order of release.

    @cached_property
    def loads(self) -> Exact:
        return sum(kind.count for kind in self.kinds)

    @property
    def parents(self) -> list[int]:
        return sorted({kind.parent for kind in self.kinds if kind.parent is not None})


def carried_legs(stops: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(a, b) for a, b in pairwise(stops) if a != b]


def charted_trips(plant: Plant) -> dict[tuple[int, int], Exact]:
    """Return the trips between two operations that belong to no product, by rows of the from-to chart."""
    inside = core(plant)
    if not inside.charted:
        return {}
    flows, unit = inside.problem.flows, inside.problem.flow_unit
    trips = {(a, b): int(flows[a, b]) * unit for a, b in np.argwhere(flows).tolist()}
    for job in inside.jobs.values():
        for delivery in job.deliveries:
            for leg in pairwise(delivery.stops):
                trips[leg] -= delivery.loads
    return {(a, b): count for (a, b), count in trips.items() if count and a != b}


def load_streams(plant: Plant) -> list[LoadStream]:
    """Return a stream for each product that has units, and then one for each pair of the from-to chart."""
    jobs = {name: job for name, job in core(plant).jobs.items() if job.units}
    numbers = {name: k for k, name in enumerate(jobs)}
    streams = []
    for name, job in jobs.items():
        parents = {
            d.parent: (numbers[d.parent], jobs[d.parent].needs[name]) for d in job.deliveries if d.parent
        }
        streams.append(_product_stream(job, parents, _cycle(job) if plant.repeats else 1))
    return streams + [
        LoadStream((LoadKind(count, 1, pair, (0, 0)),), np.zeros(1, np.int32))
        for pair, count in charted_trips(plant).items()
    ]


def mixed_evenly(counts: Sequence[int]) -> np.ndarray:
    """Return the order in which to take the items of several lists, laid end to end, so that they mix evenly.

    Item k of n is sorted by (k + 1/2) / n. Within the limits of a simulation, float64 orders these exactly.
    """
    return np.concatenate([np.zeros(0), *((np.arange(n) + 0.5) / n for n in counts)]).argsort(kind="stable")


def longest_way(streams: Sequence[LoadStream], trip: Exact, period: Exact) -> Exact:
    """Return the most seconds that a load and its components take where nothing queues and a trip takes `trip`.

    An assembly may also wait for as long as its own releases lie apart, until all its components are released.
    """
    before: list[Exact] = [0] * len(streams)
    graph = {k: stream.parents for k, stream in enumerate(streams)}
    longest: Exact = 0
    for k in reversed(list(TopologicalSorter(graph).static_order())):
        end = before[k] + max(sum(kind.times) + trip * len(kind.legs) for kind in streams[k].kinds)
        longest = max(longest, end)
        for parent in graph[k]:
            before[parent] = max(before[parent], end + Fraction(period) / streams[parent].loads)
    return longest


def pacing_streams(streams: Sequence[LoadStream]) -> list[int]:
    """Return, for each stream, the one whose releases set its pace.

    Products that a bill of materials links follow the end product with the most loads. If each had random gaps of
    its own, the stock between them would be a random walk, and assemblies would wait ever longer.
    """
    leaders = list(range(len(streams)))
    rank = [(bool(stream.parents), -stream.loads, k) for k, stream in enumerate(streams)]

    def leader(k: int) -> int:
        while leaders[k] != k:
            leaders[k] = leaders[leaders[k]]
            k = leaders[k]
        return k

    for k, stream in enumerate(streams):
        for parent in stream.parents:
            first, second = sorted((leader(k), leader(parent)), key=rank.__getitem__)
            leaders[second] = first
    return [leader(k) for k in range(len(streams))]


def _cycle(job: CheckedProduct) -> int:
    """Return the periods in which a product makes whole loads, or 1 if that takes too many."""
    periods = math.lcm(*(delivery.loads.denominator for delivery in job.deliveries))
    return periods if periods <= LONGEST_CYCLE and periods * job.loads <= CYCLE_LOADS else 1


def _product_stream(job: CheckedProduct, parents: dict[str, tuple[int, Exact]], periods: int) -> LoadStream:
    """Return a product's loads over so many periods. `parents` gives each one's stream, and its need for one unit."""
    sizes: list[tuple[Delivery, Exact]] = []
    by_delivery = []
    for delivery in job.deliveries:
        full, rest = divmod(delivery.units * periods, job.batch)
        by_delivery.append(np.repeat([len(sizes), len(sizes) + 1], [int(full), int(rest > 0)]))
        sizes += [(delivery, job.batch), (delivery, rest)]
    size_of_load = np.concatenate(by_delivery)[mixed_evenly([len(loads) for loads in by_delivery])]
    lots = _lots_begun(job, [units for _, units in sizes], size_of_load)
    # A load begins one of a few numbers of lots, so the kinds stay few.
    lot_counts, lots_of_load = np.unique(lots, return_inverse=True)
    codes, sequence, counts = np.unique(
        size_of_load * len(lot_counts) + lots_of_load, return_inverse=True, return_counts=True
    )
    kinds = []
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        (delivery, units), begun = sizes[code // len(lot_counts)], int(lot_counts[code % len(lot_counts)])
        times = tuple(
            units * time + begun * setup for time, setup in zip(job.durations, job.setups, strict=True)
        )
        parent, need = parents[delivery.parent] if delivery.parent else (None, 1)
        each = count if periods == 1 else Fraction(count, periods)
        kinds.append(LoadKind(each, units, delivery.stops, times, parent, Fraction(units) / need))
    return LoadStream(tuple(kinds), sequence.astype(np.int32))


def _lots_begun(job: CheckedProduct, sizes: Sequence[Exact], size_of_load: np.ndarray) -> np.ndarray:
    """Return how many lots have their first unit in each load. Each period starts a new lot."""
    if not any(job.setups):
        return np.zeros(len(size_of_load), np.int64)
    scale = math.lcm(*(units.denominator for units in (*sizes, job.units, job.lot)))
    made = np.array([int(units * scale) for units in sizes], object)[size_of_load].cumsum()
    period, lot = int(job.units * scale), int(job.lot * scale)
    return np.diff(made // period * job.lots - (-(made % period) // lot), prepend=0)
