"""Layouts of little travel that differ from the known ones, for the simulation to judge.

Travel says nothing of queues, so a child may also take a copy from an idle operation and give it to a busy one.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...model.capacity import busy_times
from ...model.feasibility import repaired
from ...model.layout import Layout
from ...model.pins import nearest_layout
from ...model.plant import Plant, core, on_rows
from ...model.problem import Problem
from ...model.quadratic import Coefficients, swap_deltas
from ...model.result import Result
from ...model.space import LayoutSpace
from ..simulate.trials import LayoutIndices
from .appraisal import tidy

MAX_ALIKE = 3  # Layouts with the same cost and machines. More would be mirror images and ties.
MAX_RANDOM_SWAPS = 4
ATTEMPTS = 3  # For each child that is wanted.
DESCENT_WORK = 1 << 22  # For one child. A step of descent takes rows * stations^2 of this.
ALL_ROWS = 64  # On more stations than this, a swap is chosen among those of a few stations.
FEW_ROWS = 16
RECOUNTED = 8  # The tries at a layout with other copies.
MAX_GENERATION = 50
# A generation has this many layouts, divided by a run's events plus the stations squared, so that each is short.
GENERATION_WORK = 1 << 21


def generation_size(stations: int, events: int) -> int:
    """Return how many children to breed at a time, where judging one takes so many `events`."""
    return min(max(GENERATION_WORK // (events + stations**2), 2), MAX_GENERATION)


def with_layout(result: Result, layout: Layout) -> tuple[tuple[Layout, ...], int]:
    """Return the result's layouts with `layout` among them, and its index.

    It goes in by its cost, but last if it costs less than the best. That takes fewer machines than the search placed.
    """
    layouts, problem = result.layouts, core(result.plant).problem
    if (index := next((k for k, one in enumerate(layouts) if one.same_as(layout)), None)) is not None:
        return layouts, index
    if result.best.rank is not None and not on_rows(result.plant) and problem.feasible(layout.held):
        rank = LayoutSpace.of(problem).rank(layout.indices) + 1
        layout = replace(layout, rank=rank, source=(layout.plant, layout.held))
    index = sum(one.exact_cost <= layout.exact_cost for one in layouts) or len(layouts)
    return (*layouts[:index], layout, *layouts[index:]), index


class Breeder:
    """Mutates parent layouts by moving copies, by random swaps and by descent, and never repeats a layout.

    For a recommendation, give the `permitted` problem. Moves count there, so some children take a few of them back.
    """

    def __init__(self, plant: Plant, seed: int, permitted: Problem | None = None) -> None:
        checked = core(plant)
        self.problem, self.random = permitted or checked.problem, np.random.default_rng(seed)
        self._today = None if permitted is None else checked.today
        self._known: set[LayoutIndices] = set()
        self._alike: Counter[tuple] = Counter()
        self._work = np.array([*map(float, busy_times(plant, (1,) * len(plant.operations)).values()), 0.0])
        n = self.problem.stations
        self._rows = n if n <= ALL_ROWS else FEW_ROWS
        self._steps = min(DESCENT_WORK // (self._rows * n * n), n)

    def admit(self, layout: np.ndarray) -> bool:
        """Return whether a layout is new enough to be worth simulating. If so, it counts as known from then on."""
        held, changed = tuple(layout.tolist()), 0 if self._today is None else (layout != self._today).sum()
        kind = self._cost(layout), self.problem.counts(layout).tobytes(), changed
        if held in self._known or self._alike[kind] >= MAX_ALIKE:
            return False
        self._known.add(held)
        self._alike[kind] += 1
        return True

    def admit_all(self, layouts: Sequence[LayoutIndices]) -> list[LayoutIndices]:
        return [layout for layout in layouts if self.admit(np.array(layout))]

    def feasible(self, layout: LayoutIndices) -> bool:
        return self.problem.feasible(np.array(layout))

    def children(self, parents: Sequence[LayoutIndices], count: int) -> list[LayoutIndices]:
        """Return up to `count` new layouts. Each keeps the pins, copy ranges and rules, as the parents must."""
        found: list[LayoutIndices] = []
        for attempt in range(ATTEMPTS * count):
            layout = np.array(parents[attempt % len(parents)])
            if self._today is not None and self.random.random() < 0.5:
                self._take_back(layout, self._today)
            else:
                self._mutate(layout)
            if self.problem.keeps_rules(layout) and self.admit(layout):
                found.append(tuple(layout.tolist()))
                if len(found) == count:
                    break
        return found

    def recounted(self, parent: LayoutIndices, counts: np.ndarray) -> list[LayoutIndices]:
        """Return layouts with these copies that differ least from `parent`, and their descents, least cost first."""
        problem, found = self.problem.with_counts(counts), {}
        for _ in range(RECOUNTED if self._rows == problem.stations else 1):
            try:
                layout = nearest_layout(problem, np.array(parent), self.random)
            except ValueError:  # The pins leave no room for these copies.
                return []
            if (mended := repaired(problem, layout, self.random)) is not None:
                found[tuple(mended.tolist())] = self._cost(mended)
        if found:
            self._descend(layout := np.array(min(found, key=found.__getitem__)), self._steps)
            found[tuple(layout.tolist())] = self._cost(layout)
        return sorted(found, key=found.__getitem__)

    def _mutate(self, layout: np.ndarray) -> None:
        if self.problem.ranged and self.random.random() < 0.5:
            self._rebalance(layout)
        for _ in range(self.random.integers(MAX_RANDOM_SWAPS + 1)):
            self._swap(layout, downhill=False)
        self._descend(layout, int(self.random.integers(2)) * self._steps)

    def _descend(self, layout: np.ndarray, steps: int) -> None:
        for _ in range(steps):
            if not self._swap(layout, downhill=True):
                break

    def _take_back(self, layout: np.ndarray, today: np.ndarray) -> None:
        """Make a few swaps in place that each give a station what it holds today. Cheap ones are likelier."""
        for _ in range(self.random.integers(1, MAX_RANDOM_SWAPS)):
            changed = layout != today
            self._swap(layout, downhill=False, among=changed[:, None] & changed & (today[:, None] == layout))

    def _cost(self, layout: np.ndarray) -> float:
        flows, times, linear = self._coefficients(layout)
        return tidy((flows[layout][:, layout] * times).sum() + linear[:, layout].trace())

    def _coefficients(self, layout: np.ndarray) -> Coefficients:
        """Return the cost in float64 for the layout's copy counts, in one unit for all counts."""
        reals = self.problem.reals
        shares = reals.shares[self.problem.counts(layout)]
        linear = np.zeros(self.problem.allowed.shape) if reals.linear is None else reals.linear * shares
        return Coefficients(flows=reals.flows * shares * shares[:, None], times=reals.times, linear=linear)

    def _swap(self, layout: np.ndarray, *, downhill: bool, among: np.ndarray | None = None) -> bool:
        """Swap two stations in place, and return whether a swap was made.

        `downhill` takes the best swap, if it gains. Otherwise the swap is random, and cheap ones are likelier.
        `among`, shape (stations, stations), limits the choice.
        """
        rows = np.sort(self.random.permutation(len(layout))[: self._rows])
        deltas = swap_deltas(self._coefficients(layout), layout, rows)
        fits = self.problem.allowed[:, layout]
        possible = fits[rows] & fits.T[rows] & (layout[rows, None] != layout)
        if among is not None:
            possible &= among[rows]
        if self.problem.clashes is not None:
            possible &= self.problem.clashes.swap_deltas(layout, rows) <= 0
        pairs = np.flatnonzero(possible)
        if not len(pairs):
            return False
        deltas = deltas.ravel()[pairs]
        place = 0 if downhill else int(len(pairs) * self.random.random() ** 3)
        chosen = deltas.argmin() if downhill else deltas.argsort(kind="stable")[place]
        if downhill and deltas[chosen] >= 0:
            return False
        row, other = divmod(int(pairs[chosen]), len(layout))
        ends = [rows[row], other]
        layout[ends] = layout[ends[::-1]]
        return True

    def _rebalance(self, layout: np.ndarray) -> None:
        """Give copies to the busiest operations that may have more, for as long as the givers stay less busy."""
        problem = self.problem
        for _ in range(self.random.integers(1, problem.stations + 1)):
            counts = problem.counts(layout)
            busy, spare = self._work / counts.clip(1), (counts > problem.least)[layout]
            after = (self._work / (counts - 1).clip(1))[layout]
            givers = spare[:, None] & problem.allowed & (counts < problem.most) & (after[:, None] < busy)
            if not givers.any():
                return
            taker = np.where(givers.any(axis=0), busy, -1).argmax()
            layout[self.random.choice(np.flatnonzero(givers[:, taker]))] = taker
