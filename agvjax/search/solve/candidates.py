"""Layouts of little travel that differ from the known ones, for the simulation to judge.

Travel says nothing of queues, so a child may also take a copy from an idle operation and give it to a busy one.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...model.capacity import busy_times
from ...model.plant import Plant, core
from ...model.quadratic import Coefficients, swap_deltas
from ..simulate.trials import LayoutIndices

MAX_ALIKE = 3  # Layouts with the same cost and machines. More would be mirror images and ties.
MAX_RANDOM_SWAPS = 4
ATTEMPTS = 3  # For each child that is wanted.
DESCENT_WORK = 1 << 22  # For one child. A step of descent takes rows * stations^2 of this.
ALL_ROWS = 64  # On more stations than this, a swap is chosen among those of a few stations.
FEW_ROWS = 16


class Breeder:
    """Mutates parent layouts by moving copies, by random swaps and by descent, and never repeats a layout."""

    def __init__(self, plant: Plant, seed: int) -> None:
        checked = core(plant)
        self.problem, self.random = checked.problem, np.random.default_rng(seed)
        self._known: set[LayoutIndices] = set()
        self._alike: Counter[tuple] = Counter()
        self._work = np.array([*map(float, busy_times(plant, (1,) * len(plant.operations)).values()), 0.0])
        n = self.problem.stations
        self._rows = n if n <= ALL_ROWS else FEW_ROWS
        self._steps = min(DESCENT_WORK // (self._rows * n * n), n)

    def admit(self, layout: np.ndarray) -> bool:
        """Return whether a layout is new enough to be worth simulating. If so, it counts as known from then on."""
        held, (flows, times, linear) = tuple(layout.tolist()), self._coefficients(layout)
        cost = (flows[layout][:, layout] * times).sum() + linear[:, layout].trace()
        value = float(f"{cost:.12g}")
        kind = value, self.problem.counts(layout).tobytes()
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
            if self.problem.ranged and self.random.random() < 0.5:
                self._rebalance(layout)
            for _ in range(self.random.integers(MAX_RANDOM_SWAPS + 1)):
                self._swap(layout, downhill=False)
            for _ in range(self.random.integers(2) * self._steps):
                if not self._swap(layout, downhill=True):
                    break
            if self.problem.keeps_rules(layout) and self.admit(layout):
                found.append(tuple(layout.tolist()))
                if len(found) == count:
                    break
        return found

    def _coefficients(self, layout: np.ndarray) -> Coefficients:
        """Return the cost in float64 for the layout's copy counts, in one unit for all counts."""
        reals = self.problem.reals
        shares = reals.shares[self.problem.counts(layout)]
        linear = np.zeros(self.problem.allowed.shape) if reals.linear is None else reals.linear * shares
        return Coefficients(flows=reals.flows * shares * shares[:, None], times=reals.times, linear=linear)

    def _swap(self, layout: np.ndarray, *, downhill: bool) -> bool:
        """Swap two stations in place, and return whether a swap was made.

        `downhill` takes the best swap, if it gains. Otherwise the swap is random, and cheap ones are likelier.
        """
        rows = np.sort(self.random.permutation(len(layout))[: self._rows])
        deltas = swap_deltas(self._coefficients(layout), layout, rows)
        fits = self.problem.allowed[:, layout]
        possible = fits[rows] & fits.T[rows] & (layout[rows, None] != layout)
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
