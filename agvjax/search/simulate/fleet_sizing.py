"""Choosing the fleets to simulate, for one layout and for several side by side.

More vehicles can finish later, so no fleet is ruled out by bisection.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...model.checked_plant import MAX_VEHICLES
from ...model.layout import Shop
from ...model.numbers import Exact
from ...model.plant import Plant
from ...model.result import WallTime
from ...runtime.driver import DriverControls, DriverOutcome
from .trials import Study, Trial, TrialOutcome

if TYPE_CHECKING:
    from .batch import TrialBatch

TIE_RATIO = Fraction(101, 100)  # Times within this ratio count as equal.
MOST_SIZES = 64  # On one curve of finish against fleet,
MOST_RUNNING_SIZES = 8  # and on one of flow time, whose runs are far longer.
SPARE_EVENTS = 1 << 20  # To spend on fleets past the useful ones, in case one happens to finish in time.


def evenly_spaced(first: int, last: int, most: int) -> list[int]:
    """Return all sizes from `first` to `last`, or `most` of them at even steps."""
    return np.unique(np.linspace(first, last, min(last - first + 1, most)).round().astype(int)).tolist()


class FleetSizing:
    """The search for the right fleet of a one-off plan, for one layout under one dispatch rule.

    Its figures are those of the outcomes so far, so a stopped study still has some. `settled` says that they are final.
    """

    def __init__(self, batch: "TrialBatch", shop: Shop, dispatch: str) -> None:
        self.batch, self.shop, self.dispatch = batch, shop, dispatch
        self.plant, self.schedule, self.bounds = shop.plant, batch.schedule(shop.plant), batch.bounds(shop)
        self.settled = False
        self._asked: set[int] = set()
        # With a vehicle a trip, one more would never move.
        top = MAX_VEHICLES if self.plant.repeats else min(max(int(self.schedule.trips), 1), MAX_VEHICLES)
        self._doublings = sorted({min(1 << k, top) for k in range(top.bit_length() + 1)})

    def trial(self, vehicles: int, *, traced: bool = False) -> Trial:
        return Trial(self.shop, vehicles, self.dispatch, traced)

    def ask(self, sizes: Sequence[int]) -> list[Trial]:
        """Return the trials of these fleets, which count in `outcomes` once they have run."""
        self._asked.update(sizes)
        return [self.trial(size) for size in sizes]

    @property
    def outcomes(self) -> dict[int, TrialOutcome]:
        """The outcome of each fleet that has run, smallest fleet first."""
        known = ((size, self.batch.outcomes.get(self.trial(size))) for size in sorted(self._asked))
        return {size: outcome for size, outcome in known if outcome}

    @property
    def needed(self) -> int | None:
        """The smallest fleet that is known to fit, if any is."""
        return next((size for size, outcome in self.outcomes.items() if outcome.run.fits), None)

    @property
    def ample_time(self) -> Exact | float:
        """The finish or flow time where vehicles are no limit: the least among the fleets of 1, 2, 4, ... vehicles."""
        times = {size: outcome.time for size, outcome in self.outcomes.items()}
        return min([times[size] for size in self._doublings if size in times] or times.values())

    @property
    def useful(self) -> int:
        """The smallest fleet that comes within 1% of `ample_time`."""
        near = self.ample_time * TIE_RATIO
        return next(size for size, outcome in self.outcomes.items() if outcome.time <= near)

    @property
    def capped(self) -> bool:
        """Whether the finish still falls at the largest fleet that can be simulated."""
        return self.schedule.trips > MAX_VEHICLES and self.useful > MAX_VEHICLES * 0.95

    @property
    def late_by_starting_empty(self) -> bool:
        """Whether no fleet finishes a one-off plan within the period, though the machines have time for all its work."""
        if self.plant.repeats or self.plant.period is None or not self.settled or self.needed or self.capped:
            return False
        return not self.bounds.overloaded

    def study(self, width: int) -> Study:
        """Find the useful range by doubling. Then try each fleet that might meet the period, `width` at a time."""
        yield self.ask(self._doublings)
        enough, period = self.useful, self.plant.period
        yield self.ask(evenly_spaced(enough // 2 + 1, enough, MOST_SIZES // 4))
        if period is not None and self.bounds.bottleneck[1] <= period:
            spare = max(2 * enough, SPARE_EVENTS // max(self.schedule.events * self.schedule.replications, 1))
            least = math.ceil(Fraction(self.bounds.least_driving) / period)
            yield from self._least_that_fits(least, min(spare, self._doublings[-1]), width)
        self.settled = True

    def _least_that_fits(self, least: int, most: int, width: int) -> Study:
        """Try each fleet from `least` up, until one fits. Where none is known to fit, go as far as `most`."""
        last = self.needed or most
        for first in range(max(least, 1), last + 1, width):
            if (self.needed or last + 1) <= first:
                break
            yield self.ask(range(first, min(first + width, self.needed or last + 1)))


class RunningFleetSizing(FleetSizing):
    """The same search for a running plant. Its runs are long, so it starts at the fleet that the work alone needs."""

    @property
    def least(self) -> int:
        """No smaller fleet can do the vehicles' work."""
        return min(
            max(math.ceil(self.bounds.least_work / float(self.plant.period or 1) - 1e-9), 1), MAX_VEHICLES
        )

    @property
    def capped(self) -> bool:
        return self.needed is None and MAX_VEHICLES in self.outcomes

    def study(self, width: int) -> Study:
        """Double the fleet until it keeps up and hardly a call waits. Then try each smaller one that might keep up."""
        if self.bounds.overloaded:
            yield self.ask([self.least])
        else:
            for size in (size for size in self._doublings if size >= self.least):
                yield self.ask([size])
                run = self.outcomes[size].run
                if (run.fits and not run.wait_95) or (run.flow_time is None and run.shares["idle"] > 0.5):
                    break
            yield from self._least_that_fits(self.least, self.least, width)
            first = max(self.useful // 2 + 1, self.least)
            yield self.ask(evenly_spaced(min(first, self.useful), self.useful, MOST_RUNNING_SIZES // 2))
        self.settled = True


def fleet_sizing(batch: "TrialBatch", shop: Shop, dispatch: str) -> FleetSizing:
    """Return the search for the right fleet that suits the kind of plan."""
    batch.prepare(shop)
    return (RunningFleetSizing if shop.plant.repeats else FleetSizing)(batch, shop, dispatch)


class LayoutComparison:
    """A `FleetSizing` for each layout and rule, and the one fleet with which the layouts are compared.

    `sizes` are the fleets to list; None asks for the useful range.
    """

    def __init__(
        self,
        batch: "TrialBatch",
        shops: Sequence[Shop],
        rules: Sequence[str],
        sizes: Sequence[int] | None = None,
    ) -> None:
        self.batch, self.rules, self.sizes, self.plant = batch, rules, sizes, shops[0].plant
        self.vehicles: int | None = None  # The fleet at which the layouts are compared, once it is chosen.
        self._sizes_given = sizes is not None
        self.sizings: dict[tuple[Shop, str], FleetSizing] = {}
        self.repeated: dict[
            tuple[Shop, str], FleetSizing
        ] = {}  # For the same keys, the plan as a running plant.
        self.add(shops)

    def add(self, shops: Iterable[Shop]) -> None:
        for key in ((shop, rule) for shop in shops for rule in self.rules):
            if key not in self.sizings:
                self.sizings[key] = fleet_sizing(self.batch, *key)
                self.sizings[key].ask([self.vehicles] if self.vehicles else [])

    def run(self, study: Study, cost: int | float, controls: DriverControls) -> DriverOutcome:
        """Run the study. Then size the fleet as a running plant for each plan that only its empty start makes late."""
        ending = self.batch.run(study, cost, controls)
        late = [key for key, sizing in self.sizings.items() if sizing.late_by_starting_empty]
        if ending.stop != "complete" or not late:
            return ending
        first = ending.seconds()
        plants = {shop.plant: repeating(shop.plant) for shop, _ in late}
        self.repeated = {
            (shop, rule): fleet_sizing(self.batch, Shop(plants[shop.plant], shop.indices), rule)
            for shop, rule in late
        }
        # The driver's clock runs on, without the time that went to compiling.
        rest = replace(controls, began=controls.began + first.compile)
        second = self.batch.run(self._side_by_side(self.repeated.values()), cost, rest)
        total = WallTime(first.compile + second.seconds().compile, second.seconds().search)
        return replace(second if second.stop == "interrupted" else ending, seconds=lambda: total)

    def study(self) -> Study:
        if self.sizes is not None:
            yield self._ask(self.sizes)
        yield from self.size_fleets()
        yield from self.draw_curves()

    def size_fleets(self) -> Study:
        """Run the studies of all unsettled sizings, and then choose the common fleet."""
        yield from self._side_by_side(self.sizings.values())
        self.vehicles = self.vehicles or self.common_fleet()

    def draw_curves(self, *, traced: bool = True) -> Study:
        """Run the fleets that the curves against the fleet show, and trace the common one for a timeline."""
        vehicles = self.vehicles or 1
        yield self._ask([vehicles])
        if not self._sizes_given:
            marks = {size for one in self.sizings.values() for size in (one.useful, one.needed) if size}
            first, last, most = 1, min(max(marks | {vehicles}) + 1, MAX_VEHICLES), MOST_SIZES
            if self.plant.repeats:
                first, most = max(min(marks | {vehicles}) - 2, 1), MOST_RUNNING_SIZES
            sizes = sorted({*evenly_spaced(first, last, most), *marks, vehicles, max(vehicles - 1, 1)})
            yield self._ask(sizes)
            self.sizes = sizes
        if traced:
            sizings = (one for one in self.sizings.values() if self.batch.prepare(one.shop).trip_rows)
            yield [sizing.trial(vehicles, traced=True) for sizing in sizings]

    def common_fleet(self) -> int | None:
        """Return the smallest fleet with which some layout fits, or else the largest `useful` one.

        Where the caller gave the sizes, it is rounded up to one of them. It is None before any run has ended.
        """
        known = [one for one in self.sizings.values() if one.dispatch == self.rules[0] and one.outcomes]
        if not known:
            return None
        wanted = min((one.needed for one in known if one.needed), default=max(one.useful for one in known))
        shared = set.intersection(*(set(one.outcomes) for one in known)) or set(known[0].outcomes)
        if self._sizes_given:
            shared &= set(self.sizes or ())
        elif all(one.settled for one in known):
            return wanted
        return min((size for size in shared if size >= wanted), default=max(shared, default=None))

    def _side_by_side(self, sizings: Collection[FleetSizing]) -> Study:
        studies = [
            one.study(max(self.batch.width(one.plant) // len(sizings), 1))
            for one in sizings
            if not one.settled
        ]
        while asked := [trials for study in studies if (trials := next(study, None)) is not None]:
            yield [trial for trials in asked for trial in trials]

    def _ask(self, sizes: Sequence[int]) -> list[Trial]:
        return [trial for size in sizes for sizing in self.sizings.values() for trial in sizing.ask([size])]


def repeating(plant: Plant) -> Plant:
    """Return a copy of the plant whose units fall due in every period."""
    other = copy(plant)
    other.repeats = True
    return other
