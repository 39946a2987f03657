"""Choosing the fleets to simulate, for one layout and for several side by side.

More vehicles can finish later, so no fleet is ruled out by bisection.
"""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from ...model.checked_plant import MAX_VEHICLES
from ...model.plant import Plant, core
from ...model.release_schedule import ReleaseSchedule, carried_legs
from ...runtime.driver import DriverControls, DriverOutcome, drive
from .trials import LayoutIndices, Study, Trial, TrialOutcome

TIE_RATIO = Fraction(101, 100)  # Finishes within this ratio count as equal.
MOST_SIZES = 64  # On one curve of finish against fleet.
SPARE_EVENTS = 1 << 20  # To spend on fleets past the useful ones, in case one happens to finish in time.


def evenly_spaced(first: int, last: int, most: int) -> list[int]:
    """Return all sizes from `first` to `last`, or `most` of them at even steps."""
    return np.unique(np.linspace(first, last, min(last - first + 1, most)).round().astype(int)).tolist()


class FleetSizing:
    """The search for the right fleet, for one layout under one dispatch rule.

    Its figures are those of the outcomes so far, so a stopped study still has some. `settled` says that they are final.
    """

    def __init__(
        self,
        plant: Plant,
        schedule: ReleaseSchedule,
        outcomes: dict[Trial, TrialOutcome],
        layout: LayoutIndices,
        dispatch: str,
    ) -> None:
        self.plant, self.schedule, self.outcomes = plant, schedule, outcomes
        self.layout, self.dispatch = layout, dispatch
        self.settled = False
        self._asked: set[int] = set()
        self._period = None if plant.period is None else math.floor(plant.period / schedule.tick)
        top = min(max(schedule.trips, 1), MAX_VEHICLES)  # With a vehicle a trip, one more would never move.
        self._doublings = sorted({min(1 << k, top) for k in range(top.bit_length() + 1)})

    def trial(self, vehicles: int, *, traced: bool = False) -> Trial:
        return Trial(self.layout, vehicles, self.dispatch, traced)

    def ask(self, sizes: Sequence[int]) -> list[Trial]:
        """Return the trials of these fleets, which count in `finishes` once they have run."""
        self._asked.update(sizes)
        return [self.trial(size) for size in sizes]

    @property
    def finishes(self) -> dict[int, int]:
        """The finish in ticks for each fleet that has run, smallest fleet first."""
        known = (size for size in sorted(self._asked) if self.trial(size) in self.outcomes)
        return {size: self.outcomes[self.trial(size)].finish for size in known}

    @property
    def working(self) -> int | None:
        """The smallest fleet that finishes within the period, if any does."""
        period = self._period
        return None if period is None else next((v for v, t in self.finishes.items() if t <= period), None)

    @property
    def ample_finish(self) -> int:
        """The finish where vehicles are no limit: the earliest among the fleets of 1, 2, 4, ... vehicles."""
        finishes = self.finishes
        return min([finishes[size] for size in self._doublings if size in finishes] or finishes.values())

    @property
    def useful(self) -> int:
        """The smallest fleet that comes within 1% of `ample_finish`."""
        near = self.ample_finish * TIE_RATIO
        return next(size for size, finish in self.finishes.items() if finish <= near)

    @property
    def capped(self) -> bool:
        """Whether the finish still falls at the largest fleet that can be simulated."""
        return self.schedule.trips > MAX_VEHICLES and self.useful > MAX_VEHICLES * 0.95

    def study(self, width: int) -> Study:
        """Find the useful range by doubling. Then try each fleet that might meet the period, `width` at a time."""
        yield self.ask(self._doublings)
        enough = self.useful
        yield self.ask(evenly_spaced(enough // 2 + 1, enough, MOST_SIZES // 4))
        if self._period is not None and self.bottleneck()[1] <= self._period:
            spare = max(2 * enough, SPARE_EVENTS // max(self.schedule.events, 1))
            last = self.working or min(spare, self._doublings[-1])
            for first in range(max(-(-self._least_driving() // max(self._period, 1)), 1), last + 1, width):
                if (self.working or last + 1) <= first:
                    break
                yield self.ask(range(first, min(first + width, self.working or last + 1)))
        self.settled = True

    def bottleneck(self) -> tuple[int | None, Fraction]:
        """Return the operation that needs the most ticks, for all its work or its longest load, and those ticks."""
        parallel = core(self.plant).parallel
        work, longest = [0] * len(parallel), [0] * len(parallel)
        for group in self.schedule.groups:
            for a, ticks in zip(group.route, group.ticks, strict=True):
                work[a], longest[a] = work[a] + group.count * ticks, max(longest[a], ticks)
        copies = np.bincount(self.layout, minlength=len(parallel)).clip(1).tolist()
        needs = [max(Fraction(work[a], copies[a] * p), Fraction(longest[a])) for a, p in enumerate(parallel)]
        return needs.index(max(needs)) if any(needs) else None, max(needs)

    def _least_driving(self) -> int:
        """Return the ticks that the vehicles work if each load takes the shortest way, and none drives empty."""
        schedule, order = self.schedule, np.argsort(self.layout)
        held, firsts = np.unique(np.sort(self.layout), return_index=True)
        from_operation = np.minimum.reduceat(schedule.loaded[np.ix_(order, order)], firsts)
        times = np.minimum.reduceat(from_operation, firsts, axis=1)
        slot = {a: k for k, a in enumerate(held.tolist())}
        driving = sum(
            group.count * int(times[slot[a], slot[b]])
            for group in schedule.groups
            for a, b in carried_legs(group.route)
        )
        return driving + schedule.trips * schedule.handling


class LayoutComparison:
    """A `FleetSizing` for each layout and rule, and the one fleet with which the layouts are compared.

    `sizes` are the fleets to list; None asks for the useful range. `most` is the most copies of each operation
    in any layout that is added later.
    """

    def __init__(
        self,
        plant: Plant,
        schedule: ReleaseSchedule,
        layouts: Sequence[LayoutIndices],
        rules: Sequence[str],
        *,
        device: str,
        sizes: Sequence[int] | None = None,
        most: np.ndarray | None = None,
    ) -> None:
        from .batch import TrialBatch
        from .kernel_inputs import SimulationInputs

        self.plant, self.schedule, self.rules, self.sizes = plant, schedule, rules, sizes
        self.vehicles: int | None = None  # The fleet at which the layouts are compared, once it is chosen.
        self._sizes_given = sizes is not None
        problem = core(plant).problem
        counts = [problem.counts(np.array(layout)) for layout in layouts]
        most = np.max(counts if most is None else [*counts, most], axis=0)
        inputs = SimulationInputs(plant, schedule, most)
        plan = [[group.count, *group.route, *group.ticks] for group in schedule.groups]
        identity = {"plant": problem.fingerprint(), "simulation": str([plan, layouts, rules, sizes])}
        self.batch = TrialBatch(inputs, device, Trial(layouts[0], 1, rules[0]), identity)
        self.sizings: dict[tuple[LayoutIndices, str], FleetSizing] = {}
        self.add(layouts)

    def add(self, layouts: Iterable[LayoutIndices]) -> None:
        for key in ((layout, rule) for layout in layouts for rule in self.rules):
            if key not in self.sizings:
                self.sizings[key] = FleetSizing(self.plant, self.schedule, self.batch.outcomes, *key)
                self.sizings[key].ask([self.vehicles] if self.vehicles else [])

    def run(self, study: Study, cost: int | float, controls: DriverControls) -> DriverOutcome:
        self.batch.cost = cost
        self.batch.follow(study)
        return drive(self.batch, controls)

    def study(self) -> Study:
        if self.sizes is not None:
            yield self._ask(self.sizes)
        yield from self.size_fleets()
        yield from self.draw_curves()

    def size_fleets(self) -> Study:
        """Run the studies of all unsettled sizings side by side, and then choose the common fleet."""
        width = max(self.batch.width // len(self.sizings), 1)
        studies = [sizing.study(width) for sizing in self.sizings.values() if not sizing.settled]
        while asked := [trials for study in studies if (trials := next(study, None)) is not None]:
            yield [trial for trials in asked for trial in trials]
        self.vehicles = self.vehicles or self.common_fleet()

    def draw_curves(self, *, traced: bool = True) -> Study:
        """Run the fleets that the curves of finish against fleet show, and trace the common one for a timeline."""
        vehicles = self.vehicles or 1
        yield self._ask([vehicles])
        if not self._sizes_given:
            marks = {size for one in self.sizings.values() for size in (one.useful, one.working) if size}
            last = min(max(marks | {vehicles}) + 1, MAX_VEHICLES)
            sizes = sorted({*evenly_spaced(1, last, MOST_SIZES), *marks, vehicles})
            yield self._ask(sizes)
            self.sizes = sizes
        if traced and self.batch.inputs.trip_rows:
            yield [sizing.trial(vehicles, traced=True) for sizing in self.sizings.values()]

    def common_fleet(self) -> int | None:
        """Return the smallest fleet with which some layout meets the period, or else the largest `useful` one.

        Where the caller gave the sizes, it is rounded up to one of them. It is None before any run has ended.
        """
        known = [one for one in self.sizings.values() if one.dispatch == self.rules[0] and one.finishes]
        if not known:
            return None
        wanted = min((one.working for one in known if one.working), default=max(one.useful for one in known))
        shared = set.intersection(*(set(one.finishes) for one in known)) or set(known[0].finishes)
        if self._sizes_given:
            shared &= set(self.sizes or ())
        elif all(one.settled for one in known):
            return wanted
        return min((size for size in shared if size >= wanted), default=max(shared))

    def _ask(self, sizes: Sequence[int]) -> list[Trial]:
        return [trial for size in sizes for sizing in self.sizings.values() for trial in sizing.ask([size])]
