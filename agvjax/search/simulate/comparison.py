"""Layouts side by side: the trials that a comparison needs, run under the driver."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...model.core import core
from ...model.plant import Plant
from ...model.schedule import MAX_VEHICLES, Schedule
from ...runtime.devices import Workers, local_devices
from ...runtime.driver import Controls, Ending, drive
from .arrays import Arrays
from .batch import Batch
from .sizing import MOST_SIZES, Sizing, spread, together
from .trials import Held, Study, Trial


class Comparison:
    """`sizes` are the fleets to list; None asks for the useful range. `most` bounds each operation's copies."""

    def __init__(
        self,
        plant: Plant,
        schedule: Schedule,
        layouts: Sequence[Held],
        rules: Sequence[str],
        *,
        device: str,
        sizes: Sequence[int] | None = None,
        most: np.ndarray | None = None,
    ) -> None:
        self.plant, self.schedule, self.rules, self.sizes = plant, schedule, rules, sizes
        self.vehicles: int | None = None  # The fleet at which the layouts are compared, once it is chosen.
        self._chosen = sizes is not None
        problem = core(plant).problem
        counts = [problem.counts(np.array(layout)) for layout in layouts]
        arrays = Arrays(plant, schedule, np.max(counts if most is None else [*counts, most], axis=0))
        # A run is a long chain of tiny steps, and a study's waves are too narrow to fill a GPU.
        workers = Workers("cpu" if device == "auto" and local_devices("cpu") else device)
        plan = [[lot.count, *lot.route, *lot.ticks] for lot in schedule.lots]
        identity = {"plant": problem.fingerprint(), "simulation": str([plan, layouts, rules, sizes])}
        self.batch = Batch(arrays, workers, Trial(layouts[0], 1, rules[0]), identity)
        self.sizings: dict[tuple[Held, str], Sizing] = {}
        self.add(layouts)

    def add(self, layouts: Iterable[Held]) -> None:
        for key in ((layout, rule) for layout in layouts for rule in self.rules):
            if key not in self.sizings:
                self.sizings[key] = Sizing(self.plant, self.schedule, self.batch.outcomes, *key)
                self.sizings[key].ask([self.vehicles] if self.vehicles else [])

    def run(self, study: Study, cost: int | float, controls: Controls) -> Ending:
        self.batch.cost = cost
        self.batch.follow(study)
        return drive(self.batch, controls)

    def study(self) -> Study:
        if self.sizes is not None:
            yield self._ask(self.sizes)
        yield from self.size_fleets()
        yield from self.draw_curves()

    def size_fleets(self) -> Study:
        width = max(self.batch.width // len(self.sizings), 1)
        yield from together([sizing.study(width) for sizing in self.sizings.values() if not sizing.settled])
        self.vehicles = self.vehicles or self.common_fleet()

    def draw_curves(self, *, traced: bool = True) -> Study:
        vehicles = self.vehicles or 1
        yield self._ask([vehicles])
        if not self._chosen:
            marks = {size for one in self.sizings.values() for size in (one.useful, one.working) if size}
            last = min(max(marks | {vehicles}) + 1, MAX_VEHICLES)
            sizes = sorted({*spread(1, last, MOST_SIZES), *marks, vehicles})
            yield self._ask(sizes)
            self.sizes = sizes
        if traced and self.batch.arrays.logged:
            yield [sizing.trial(vehicles, traced=True) for sizing in self.sizings.values()]

    def common_fleet(self) -> int | None:
        """The least with which some layout meets the period, or else the least that holds none of them back.

        Where the sizes were chosen, the nearest of them from above. None before any run has ended.
        """
        known = [one for one in self.sizings.values() if one.dispatch == self.rules[0] and one.finishes]
        if not known:
            return None
        wanted = min((one.working for one in known if one.working), default=max(one.useful for one in known))
        shared = set.intersection(*(set(one.finishes) for one in known)) or set(known[0].finishes)
        if self._chosen:
            shared &= set(self.sizes or ())
        elif all(one.settled for one in known):
            return wanted
        return min((size for size in shared if size >= wanted), default=max(shared))

    def _ask(self, sizes: Sequence[int]) -> list[Trial]:
        return [trial for size in sizes for sizing in self.sizings.values() for trial in sizing.ask([size])]
