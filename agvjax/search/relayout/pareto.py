"""The layouts found so far that no other beats in both moving and cost."""

from bisect import bisect_left, bisect_right

import numpy as np

from .move_costs import Prices


class ParetoFront:
    """Along the three lists `movings` rises and `raws` falls, both strictly. Every figure is exact."""

    def __init__(self, prices: Prices) -> None:
        self.prices = prices
        self.movings: list[int] = []
        self.raws: list[int] = []
        self.layouts: list[np.ndarray] = []

    def offer(self, layout: np.ndarray, raw: int | None = None) -> None:
        """Keep a feasible layout unless it is beaten. `raw` is its cost, where that is known."""
        prices = self.prices
        moving, raw = prices.moving(layout), prices.raw(layout) if raw is None else raw
        below = self.within(moving)
        if below >= 0 and self.raws[below] <= raw:
            level = (self.movings[below], self.raws[below]) == (moving, raw)
            if not level or prices.disturbance(self.layouts[below]) <= prices.disturbance(layout):
                return
        first = last = bisect_left(self.movings, moving)
        while last < len(self.raws) and self.raws[last] >= raw:
            last += 1
        self.movings[first:last], self.raws[first:last] = [moving], [raw]
        self.layouts[first:last] = [layout.astype(np.int64)]

    def within(self, moving: int | float) -> int:
        """The place of the cheapest layout that takes no more than `moving`; -1 where there is none."""
        return bisect_right(self.movings, moving) - 1

    def to_beat(self, movings: np.ndarray, kind: np.dtype) -> np.ndarray:
        """For each amount of moving, the least cost known within it."""
        known = np.array(self.movings, self.prices.weights.dtype)
        return np.array([np.inf, *self.raws], kind)[np.searchsorted(known, movings, side="right")]

    def promising(self, movings: np.ndarray, raws: np.ndarray) -> np.ndarray:
        """The indices of those candidates that beat the stairs and that no other candidate beats."""
        better = np.flatnonzero(raws < self.to_beat(movings, raws.dtype))
        better = better[raws[better].argsort(kind="stable")]
        better = better[movings[better].argsort(kind="stable")]
        least = np.minimum.accumulate(raws[better])
        return better[np.append(True, least[1:] < least[:-1])[: len(better)]]
