"""Which fleets to try for a layout. More vehicles can finish later, so no fleet is ruled out by bisection."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...model.core import core
from ...model.plant import Plant
from ...model.schedule import MAX_VEHICLES, Schedule, carried_legs
from .trials import Held, Outcomes, Study, Trial

NEAR = Fraction(101, 100)
MOST_SIZES = 64  # On one curve.
SPARE_EVENTS = 1 << 20  # For fleets past the useful ones, in case one happens to finish in time.


def spread(first: int, last: int, most: int) -> list[int]:
    """All sizes from `first` to `last`, or `most` of them at even steps."""
    return np.unique(np.linspace(first, last, min(last - first + 1, most)).round().astype(int)).tolist()


def together(studies: Sequence[Study]) -> Study:
    while waves := [wave for study in studies if (wave := next(study, None)) is not None]:
        yield [trial for wave in waves for trial in wave]


class Sizing:
    """One layout under one rule. Its figures hold for the outcomes so far, so a stopped study still has some."""

    def __init__(
        self, plant: Plant, schedule: Schedule, outcomes: Outcomes, layout: Held, dispatch: str
    ) -> None:
        self.plant, self.schedule, self.outcomes = plant, schedule, outcomes
        self.layout, self.dispatch = layout, dispatch
        self.settled = False
        self._asked: set[int] = set()
        self._period = None if plant.period is None else math.floor(plant.period / schedule.tick)
        top = min(max(schedule.trips, 1), MAX_VEHICLES)  # With a vehicle a trip, one more would never move.
        self._ladder = sorted({min(1 << k, top) for k in range(top.bit_length() + 1)})

    def trial(self, vehicles: int, *, traced: bool = False) -> Trial:
        return Trial(self.layout, vehicles, self.dispatch, traced)

    def ask(self, sizes: Sequence[int]) -> list[Trial]:
        self._asked.update(sizes)
        return [self.trial(size) for size in sizes]

    @property
    def finishes(self) -> dict[int, int]:
        """In ticks, by rising fleet."""
        known = (size for size in sorted(self._asked) if self.trial(size) in self.outcomes)
        return {size: self.outcomes[self.trial(size)].finish for size in known}

    @property
    def working(self) -> int | None:
        period = self._period
        return None if period is None else next((v for v, t in self.finishes.items() if t <= period), None)

    @property
    def ample(self) -> int:
        """The finish where vehicles are no limit."""
        finishes = self.finishes
        return min([finishes[size] for size in self._ladder if size in finishes] or finishes.values())

    @property
    def useful(self) -> int:
        near = self.ample * NEAR
        return next(size for size, finish in self.finishes.items() if finish <= near)

    @property
    def capped(self) -> bool:
        """Whether the finish still falls at the largest fleet that can be simulated."""
        return self.schedule.trips > MAX_VEHICLES and self.useful > MAX_VEHICLES * 0.95

    def study(self, width: int) -> Study:
        """Doubling fleets find the useful range. Then each fleet that might meet the period is tried, least first."""
        yield self.ask(self._ladder)
        enough = self.useful
        yield self.ask(spread(enough // 2 + 1, enough, MOST_SIZES // 4))
        if self._period is not None and self.bottleneck()[1] <= self._period:
            spare = max(2 * enough, SPARE_EVENTS // max(self.schedule.events, 1))
            last = self.working or min(spare, self._ladder[-1])
            for first in range(max(-(-self._least_driving() // max(self._period, 1)), 1), last + 1, width):
                if (self.working or last + 1) <= first:
                    break
                yield self.ask(range(first, min(first + width, self.working or last + 1)))
        self.settled = True

    def bottleneck(self) -> tuple[int | None, Fraction]:
        """The operation that needs the most ticks, for all its work or for its longest load, and those ticks."""
        parallel = core(self.plant).parallel
        work, longest = [0] * len(parallel), [0] * len(parallel)
        for lot in self.schedule.lots:
            for a, ticks in zip(lot.route, lot.ticks, strict=True):
                work[a], longest[a] = work[a] + lot.count * ticks, max(longest[a], ticks)
        copies = np.bincount(self.layout, minlength=len(parallel)).clip(1).tolist()
        needs = [max(Fraction(work[a], copies[a] * p), Fraction(longest[a])) for a, p in enumerate(parallel)]
        return needs.index(max(needs)) if any(needs) else None, max(needs)

    def _least_driving(self) -> int:
        """The ticks that the vehicles work for if each load takes the shortest way, and none drives empty."""
        schedule, order = self.schedule, np.argsort(self.layout)
        held, firsts = np.unique(np.sort(self.layout), return_index=True)
        times = np.minimum.reduceat(
            np.minimum.reduceat(schedule.loaded[np.ix_(order, order)], firsts), firsts, 1
        )
        slot = {a: k for k, a in enumerate(held.tolist())}
        driving = sum(
            lot.count * int(times[slot[a], slot[b]])
            for lot in schedule.lots
            for a, b in carried_legs(lot.route)
        )
        return driving + schedule.trips * (schedule.load_time + schedule.unload_time)
