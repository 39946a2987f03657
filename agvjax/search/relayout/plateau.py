"""From one layout to others of exactly its cost, towards the one that moves least."""

import heapq
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...model.core import Core
from ...model.machines import with_counts
from .likeness import Likeness
from .move_costs import Prices, exchanged, swapped
from .planner import NOISE

STEP_WORK = 10_000  # Each step takes this long beside its tables, counted in entries of a table.
SWAPS_A_STEP = 32


class Plateau:
    """Two best-first searches: over the images under the symmetries, and then over swaps that cost nothing.

    Each takes about as long as reading `work` entries of a table. An image may break a pin that the next
    one mends, so pins and bans are only priced on the way.
    """

    def __init__(self, inside: Core, layout: np.ndarray, work: float) -> None:
        self.inside, self.problem, self._work = inside, inside.problem, work
        self._left = work
        problem, n = self.problem, len(layout)
        self._priced: dict[bytes, Prices] = {}
        self._raw, self._tolls = problem.raw(layout), self._prices(layout).tie_tolls
        self._barrier = (self._tolls.max() + 1) * n
        self._penalties = (
            self._tolls + np.where(problem.allowed, 0, 1).astype(object) * self._barrier
        ).astype(float)
        flows, times = problem.flows, problem.times
        # Where one table is symmetric the other's directions do not count, so a line may also be reversed.
        if (times == times.T).all():
            flows = flows + flows.T
        elif (flows == flows.T).all():
            times = times + times.T
        linear = np.zeros((n, len(flows)), int) if problem.linear is None else problem.linear
        self._idle = ~(
            (flows != 0).any(axis=0) | (flows != 0).any(axis=1) | (linear != linear[0]).any(axis=0)
        )
        traits = 1 if problem.linear is None else None
        rounds = int(work / (n * n + STEP_WORK))
        self._stations = Likeness(times, linear[:, :traits], rounds)
        kinds = np.column_stack(
            [problem.least, problem.most, self._idle * (1 + np.arange(len(flows))), linear.T[:, :traits]]
        )
        self._operations = Likeness(flows, kinds, rounds)

    def least_moving(self, starts: list[np.ndarray]) -> np.ndarray:
        """The best of all that can be reached from these layouts, which are feasible and have the same cost."""
        imaged = self._explore([*starts, *map(self._settled, starts)], self._images)
        return self._explore(imaged[: len(starts)], self._neighbours)[0]

    def _prices(self, layout: np.ndarray) -> Prices:
        counts = self.problem.counts(layout)
        if (key := counts.tobytes()) not in self._priced:
            self._priced[key] = Prices.of(self.inside, with_counts(self.problem, counts))
        return self._priced[key]

    def _explore(
        self, starts: list[np.ndarray], around: Callable[[np.ndarray], Iterable[np.ndarray]]
    ) -> list[np.ndarray]:
        """The feasible layouts that were met, those that move least first."""
        stations, allowed = np.arange(len(starts[0])), self.problem.allowed
        seen: dict[tuple[int, ...], tuple[int, int]] = {}
        queue: list[tuple[tuple[int, int], tuple[int, ...]]] = []

        def meet(layout: np.ndarray) -> None:
            if (key := tuple(layout.tolist())) not in seen:
                seen[key] = int((~allowed[stations, layout]).sum()), int(self._tolls[stations, layout].sum())
                heapq.heappush(queue, (seen[key], key))

        for start in starts:
            meet(start)
        self._left = self._work
        while queue and self._left > 0:
            for layout in around(np.array(heapq.heappop(queue)[1])):
                meet(layout)
                if self._left <= 0:
                    break
        return [np.array(key) for key in sorted(seen, key=lambda key: (seen[key], key)) if not seen[key][0]]

    def _images(self, layout: np.ndarray) -> Iterator[np.ndarray]:
        yield from (self._settled(layout[image]) for image in self._stations.images)
        yield from (self._settled(image[layout]) for image in self._operations.images)

    def _neighbours(self, layout: np.ndarray) -> Iterator[np.ndarray]:
        prices = self._prices(layout)
        self._left -= 8 * (len(layout) ** 2 + STEP_WORK)
        free = np.abs(prices.rounded.swaps(layout)) <= (
            0 if prices.narrow else NOISE * prices.problem.ceiling
        )
        i, j = np.nonzero(np.triu(free & ~(self._idle[layout] & self._idle[layout, None])))
        for k in exchanged(self._tolls, layout)[i, j].argsort(kind="stable")[:SWAPS_A_STEP]:
            other = swapped(layout, int(i[k]), int(j[k]))
            self._left -= STEP_WORK / 10 if prices.narrow else len(layout) ** 2 + 2 * STEP_WORK
            if prices.narrow or self.problem.raw(other) == self._raw:
                yield other
        yield self._settled(layout)
        yield from self._images(layout)

    def _settled(self, layout: np.ndarray) -> np.ndarray:
        """Deal twin stations, twin operations and idle machines anew, each kind at its best, until none gains."""
        stations, penalties = np.arange(len(layout)), self._penalties
        while True:
            other = layout.copy()
            for twins in self._stations.twins:
                other[twins] = other[twins][linear_sum_assignment(penalties[np.ix_(twins, other[twins])])[1]]
            names = np.arange(len(self._idle))
            for twins in self._operations.twins:
                names[twins] = twins[
                    linear_sum_assignment((other == twins[:, None]) @ penalties[:, twins])[1]
                ]
            other = self._with_idle_dealt(names[other])
            twinned = [*self._stations.twins, *self._operations.twins, np.flatnonzero(self._idle[other])]
            self._left -= STEP_WORK + sum(STEP_WORK / 5 + 5 * len(twins) ** 2 for twins in twinned)
            if penalties[stations, other].sum() >= penalties[stations, layout].sum():
                return layout
            layout = other

    def _with_idle_dealt(self, layout: np.ndarray) -> np.ndarray:
        """Operations that carry nothing may take each other's stations and empty ones, within their ranges."""
        problem, seats, kinds = self.problem, np.flatnonzero(self._idle[layout]), np.flatnonzero(self._idle)
        required = np.repeat(kinds, problem.least[kinds])
        machines = np.append(required, np.repeat(kinds, (problem.most - problem.least)[kinds]))
        penalties = self._penalties[np.ix_(seats, machines)]
        penalties[:, len(required) :] += float(self._barrier) * 2 * (len(seats) + 1)
        layout[seats] = machines[linear_sum_assignment(penalties)[1]]
        return layout
