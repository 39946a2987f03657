"""What holds for a layout whatever happens in a run: its machines' work, and the least work of its vehicles."""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...model import transportation
from ...model.capacity import busy_times
from ...model.numbers import Exact
from ...model.plant import core
from ...model.release_schedule import ReleaseSchedule
from ...model.run_length import relaxation_time
from .trials import LayoutIndices


class LayoutBounds:
    """The bounds for one layout. Times are seconds, for the plan or for one period of a running plant."""

    def __init__(self, schedule: ReleaseSchedule, layout: LayoutIndices) -> None:
        self.schedule, self.plant, self.layout = schedule, schedule.plant, layout

    @cached_property
    def busy(self) -> list[Fraction]:
        """For each operation, the time for which one of its places works and is set up."""
        counts = core(self.plant).problem.counts(np.array(self.layout))
        return list(busy_times(self.plant, tuple(counts.tolist())).values())

    @cached_property
    def bottleneck(self) -> tuple[int | None, Exact]:
        """The operation that needs the most time, and that time. In a one-off plan its longest load counts too."""
        needs: list[Exact] = list(self.busy)
        for kind in () if self.plant.repeats else self.schedule.kinds:
            for operation, time in zip(kind.stops, kind.times, strict=False):
                needs[operation] = max(needs[operation], time)
        return needs.index(max(needs)) if any(needs) else None, max(needs)

    @cached_property
    def overloaded(self) -> bool:
        """Whether a machine of a running plant falls ever further behind. With chance, it does so at just 100%."""
        period, variability = self.plant.period or 0, core(self.plant).variability
        return any(
            busy > period or (busy == period and bool(variability.releases or own))
            for busy, own in zip(self.busy, variability.durations, strict=True)
        )

    @cached_property
    def variance(self) -> float:
        """The sum of the squared coefficients of variation that a queue may meet, of its arrivals and its times."""
        variability = core(self.plant).variability
        return float(max(variability.releases, *variability.durations) ** 2 + max(variability.durations) ** 2)

    @cached_property
    def relaxation(self) -> float:
        """The periods in which the slowest of the machines' queues forgets its past; 0 if one is overloaded."""
        if self.overloaded or not self.schedule.varied:
            return 0.0
        period = self.plant.period or 1
        return max(
            relaxation_time(float(busy / period), float(visits), self.variance)
            for busy, visits in zip(self.busy, self.schedule.visits, strict=True)
        )

    @cached_property
    def least_driving(self) -> Exact:
        """The vehicles' work if each load takes the shortest way between copies, and none drives empty."""
        schedule, times = self.schedule, self._between_operations(self.schedule.loaded)
        driving = sum(count * int(times[leg]) for leg, count in self._legs.items())
        return (driving + schedule.trips * schedule.handling) * schedule.tick

    @cached_property
    def least_work(self) -> float:
        """`least_driving` with the least empty travel that brings a vehicle from each delivery to a pickup.

        That is a transportation problem (Maxwell and Muckstadt 1982). No running plant needs less in the long run.
        """
        times = self._between_operations(self.schedule.empty) * float(self.schedule.tick)
        pickups, deliveries = np.zeros((2, len(times)))
        for (a, b), count in self._legs.items():
            pickups[a], deliveries[b] = pickups[a] + float(count), deliveries[b] + float(count)
        sources, sinks = np.flatnonzero(deliveries), np.flatnonzero(pickups)
        empty = transportation.least_costs(
            deliveries[sources], pickups[sinks], times, sources[None], sinks[None]
        )
        return float(self.least_driving) + float(empty[0])

    @cached_property
    def _legs(self) -> dict[tuple[int, int], Exact]:
        legs: dict[tuple[int, int], Exact] = defaultdict(int)
        for kind in self.schedule.kinds:
            for leg in kind.legs:
                legs[leg] += kind.count
        return legs

    def _between_operations(self, times: np.ndarray) -> np.ndarray:
        """Return the least of the stations' `times` between any copies of two operations."""
        order, size = np.argsort(self.layout), len(self.plant.operations) + 1
        held, firsts = np.unique(np.sort(self.layout), return_index=True)
        from_operation = np.minimum.reduceat(times[np.ix_(order, order)], firsts)
        least = np.zeros((size, size), np.int64)
        least[np.ix_(held, held)] = np.minimum.reduceat(from_operation, firsts, axis=1)
        return least
