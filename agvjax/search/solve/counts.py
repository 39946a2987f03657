"""The machines that a recommendation may have. A range of copies is a permission, so stations may stay empty."""

import math
from collections.abc import Sequence

import numpy as np

from ...model.capacity import busy_times
from ...model.plant import Plant, core, todays_copies

ALWAYS_LISTED_STATIONS = 7
MAX_LISTED = 5040  # Layouts of a larger floor.


class MachineCounts:
    """Which counts of copies to try. Arrays of counts have shape (operations,)."""

    def __init__(self, plant: Plant) -> None:
        self.plant, today = plant, todays_copies(plant)
        self.least, self.most = np.array(core(plant).copies).T
        self.room = len(plant.stations) or math.inf
        self._work = np.array([*map(float, busy_times(plant, (1,) * len(plant.operations)).values())])
        # The machines that a search keeps unless their stations are needed.
        self.kept = self.least if today is None else np.clip(today[:-1], self.least, self.most)

    def start(self) -> np.ndarray:
        """Return today's counts or the least, with copies added until no operation is above 100%, as room allows."""
        counts, period = self.kept.copy(), float(self.plant.period or math.inf)
        while counts.sum() > self.room:
            counts[self._idlest(counts)] -= 1
        while (more := self.grown(counts, above=period)) is not None:
            counts = more
        return counts

    def grown(self, counts: np.ndarray, above: float = 0) -> np.ndarray | None:
        """Return the counts with one more copy of the busiest operation that may have one, or None.

        Only operations that are busy for more than `above` seconds count. On a full floor the copy takes the station
        of an operation that stays less busy.
        """
        busy = np.where(counts < self.most, self._work / counts, 0)
        if busy.max() <= above:
            return None
        more = counts.copy()
        if counts.sum() >= self.room:
            giver = self._idlest(counts)
            if counts[giver] <= self.least[giver] or self._work[giver] / (counts[giver] - 1) >= busy.max():
                return None
            more[giver] -= 1
        more[busy.argmax()] += 1
        return more

    def shrunk(self, counts: np.ndarray) -> list[np.ndarray]:
        """Return the counts without each purchase in turn. A machine that had made way for it comes back."""
        found = []
        for a in np.flatnonzero(counts > self.kept):
            found.append(fewer := counts.copy())
            fewer[a] -= 1
            if (scrapped := counts < self.kept).any():
                fewer[np.where(scrapped, self._work / counts, -1).argmax()] += 1
        return found

    def permits(self, layout: np.ndarray) -> bool:
        """Whether a layout on stations is feasible, and scraps no machine that could stand at an empty station."""
        problem = core(self.plant).permitted
        if not problem.feasible(layout):
            return False
        scrapped = problem.counts(layout)[:-1] < self.kept
        if not scrapped.any():
            return True
        is_open = problem.allowed & (layout == problem.empty)[:, None]
        if problem.clashes is not None:
            is_open &= problem.clashes.placements(layout) == 0
        return not is_open[:, :-1][:, scrapped].any()

    def every_layout(self) -> np.ndarray | None:
        """Return all layouts that keep the pins and the ranges, shape (layouts, stations); None if they are too many."""
        problem = core(self.plant).permitted
        limit = math.inf if problem.stations <= ALWAYS_LISTED_STATIONS else MAX_LISTED
        layouts, counts = np.zeros((1, 0), int), np.zeros((1, len(problem.most)), np.int16)
        for station, allowed in enumerate(problem.allowed):
            lacking = (problem.least - counts).clip(0)
            has_room = (lacking > 0) | (lacking.sum(axis=1, keepdims=True) < problem.stations - station)
            rows, held = np.nonzero(allowed & (counts < problem.most) & has_room)
            if len(rows) > limit:
                return None
            layouts, counts = np.column_stack([layouts[rows], held]), counts[rows]
            counts[np.arange(len(rows)), held] += 1
        return layouts

    def with_empty(self, counts: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return the counts on stations, and last the number of empty ones."""
        return np.append(counts, len(self.plant.stations) - sum(counts))

    def _idlest(self, counts: np.ndarray) -> int:
        """Return the operation that may lose a copy, and is then least busy."""
        return int(np.where(counts > self.least, self._work / (counts - 1).clip(1), np.inf).argmin())
