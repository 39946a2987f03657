"""For how many periods a running plant is simulated.

A run has five equal parts: one to warm up, and two halves of two that are measured. The length follows from the
plant and its machines' loads, and never from a clock or from the run itself, so it biases no figure.
"""

import math
from dataclasses import dataclass

from .numbers import Exact

PARTS = 5
REPLICATIONS = 16  # Of a plant with variability,
STUDENT_T = 2.1314  # and the 97.5% point of Student's t for so many.

# The events of one replication:
EVEN_EVENTS = 1 << 14  # at least, without variability;
LEAST_EVENTS = 1 << 15  # at least, with it;
PRECISE_EVENTS = 1 << 17  # at most, for a narrow margin;
STEADY_EVENTS = 1 << 20  # at most, for the queues of a busy machine to settle;
FILLED_EVENTS = 1 << 23  # at most, for the floor to fill.
# One part, in relaxation times:
STEADY_RELAXATIONS = 4  # for queues to settle;
PRECISE_RELAXATIONS = 250  # for a margin of about 3%.


def with_warm_up(measured: int) -> int:
    """Return the periods of a whole run in which so many were measured."""
    return measured * PARTS // (PARTS - 1)


def relaxation_time(load: float, visits: float, variance: float) -> float:
    """Return the periods in which a queue forgets its past, by the heavy-traffic (Brownian) approximation.

    The server is busy for the share `load`, below 1, with `visits` a period. `variance` is the sum of the squared
    coefficients of variation of its arrivals and its times.
    """
    return variance * load / (visits * max(1 - load, 1e-9) ** 2) if visits else 0.0


@dataclass(frozen=True)
class RunLength:
    """The length of one part of a run, in periods."""

    events: Exact  # In one period.
    longest_way: Exact  # The periods that the slowest load takes where nothing queues.
    varied: bool

    def part(self, relaxation: float) -> int:
        """Return the periods in one part, where the slowest queue has this relaxation time."""
        wanted = [min(2 * self.longest_way + 1, self._part_with(FILLED_EVENTS))]
        if self.varied:
            return math.ceil(
                max(
                    *wanted,
                    self._part_with(LEAST_EVENTS),
                    min(PRECISE_RELAXATIONS * relaxation, self._part_with(PRECISE_EVENTS)),
                    min(STEADY_RELAXATIONS * relaxation, self._part_with(STEADY_EVENTS)),
                )
            )
        return math.ceil(max(*wanted, self._part_with(EVEN_EVENTS)))

    @property
    def most_periods(self) -> int:
        """The periods of the longest whole run."""
        return PARTS * self.part(math.inf)

    def _part_with(self, events: int) -> float:
        return events / PARTS / float(self.events) if self.events else 1
