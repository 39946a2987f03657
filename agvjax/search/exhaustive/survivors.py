"""The blocks of a range that pass the screen, and the order in which they get their second look."""

import time
from dataclasses import dataclass
from itertools import count

import numpy as np

from .settle import Settler
from .tally import Tally

FEW_BATCHES = 8


@dataclass(frozen=True)
class Survivors:
    """`minima` are the screen's, at `scale`, for the blocks from `start` on."""

    settler: Settler
    start: int
    minima: np.ndarray
    scale: np.float32

    def settle(self, top: int, threshold: int, seconds: float) -> tuple[Tally, int]:
        """The range's best layouts up to `threshold`, and how many of its blocks are done.

        The most promising go first, since they lower the threshold and so rule out the rest. Where many
        stay even then, as when most layouts tie, they go in order until the time is up.
        """
        tally = Tally(top)
        if self._best_first(tally, threshold, seconds):
            return tally, len(self.minima)
        threshold, tally, deadline = tally.tighten(threshold), Tally(top), time.perf_counter() + seconds
        waiting, size = np.flatnonzero(self.minima <= self._limit(threshold)), self.settler.batch
        for first in range(0, len(waiting), size):
            if first and time.perf_counter() > deadline:
                return tally, int(waiting[first])
            self.settler.settle(self.start + waiting[first : first + size], tally, threshold)
        return tally, len(self.minima)

    def _limit(self, threshold: int) -> int:
        return self.settler.plan.limit(threshold, self.scale)

    def _best_first(self, tally: Tally, threshold: int, seconds: float) -> bool:
        """Settle all, or say that it would take too long. Sorting waits until the first few have ruled most out."""
        began, minima, size = time.perf_counter(), self.minima, self.settler.batch
        few = min(tally.top, size, len(minima))
        best = np.flatnonzero(
            minima <= min(int(np.partition(minima, few - 1)[few - 1]), self._limit(threshold))
        )[:few]
        if not len(best):
            return True
        self.settler.settle(self.start + best, tally, threshold)
        passing = minima <= self._limit(tally.tighten(threshold))
        passing[best] = False
        waiting = np.flatnonzero(passing)
        waiting = waiting[np.argsort(minima[waiting], kind="stable")]
        for turn in count(1):
            if not len(waiting):
                break
            ahead = (
                len(waiting) / size / turn if turn >= FEW_BATCHES else 0
            )  # As a multiple of the work so far.
            if (time.perf_counter() - began) * (1 + ahead) > seconds:
                return False
            self.settler.settle(self.start + waiting[:size], tally, threshold)
            waiting = waiting[size:][minima[waiting[size:]] <= self._limit(tally.tighten(threshold))]
        return True
