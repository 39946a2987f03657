"""Layouts of little travel that differ from the known ones, for the simulation to judge.

Travel says nothing of queues, so a child may also take a copy from an idle operation and give it to a busy one.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...model.core import core
from ...model.plant import Plant
from ..simulate.trials import Held

MOST_ALIKE = 3  # Of one cost and one set of machines. More would be mirror images and ties.
MOST_KICKS = 4
ATTEMPTS = 3  # For each child that is wanted.
DESCENT_WORK = 1 << 22  # A step of descent takes rows * stations^2 of this.
ALL_ROWS = 64  # On more stations than this, a swap is chosen among those of a few stations.
FEW_ROWS = 16


class Breeder:
    def __init__(self, plant: Plant, seed: int) -> None:
        inside = core(plant)
        self.problem, self.random = inside.problem, np.random.default_rng(seed)
        self._known: set[Held] = set()
        self._alike: Counter[tuple] = Counter()
        self._work = np.array(
            [*(float(w / p) for w, p in zip(inside.work, inside.parallel, strict=True)), 0.0]
        )
        n = self.problem.stations
        self._rows = n if n <= ALL_ROWS else FEW_ROWS
        self._steps = min(DESCENT_WORK // (self._rows * n * n), n)

    def admit(self, layout: np.ndarray) -> bool:
        """Whether a layout is new enough to be worth a run. If so, it is known from now on."""
        held, (flows, linear) = tuple(layout.tolist()), self._weights(layout)
        value = float(f"{(flows * self.problem.reals.times).sum() + linear.trace():.12g}")
        kind = value, self.problem.counts(layout).tobytes()
        if held in self._known or self._alike[kind] >= MOST_ALIKE:
            return False
        self._known.add(held)
        self._alike[kind] += 1
        return True

    def know(self, layouts: Sequence[Held]) -> list[Held]:
        return [layout for layout in layouts if self.admit(np.array(layout))]

    def feasible(self, layout: Held) -> bool:
        return self.problem.feasible(np.array(layout))

    def children(self, parents: Sequence[Held], count: int) -> list[Held]:
        """Up to `count` new layouts. Each keeps the pins and copies, as the parents must."""
        found: list[Held] = []
        for attempt in range(ATTEMPTS * count):
            layout = np.array(parents[attempt % len(parents)])
            if self.problem.ranged and self.random.random() < 0.5:
                self._rebalance(layout)
            for _ in range(self.random.integers(MOST_KICKS + 1)):
                self._swap(layout, downhill=False)
            for _ in range(self.random.integers(2) * self._steps):
                if not self._swap(layout, downhill=True):
                    break
            if self.admit(layout):
                found.append(tuple(layout.tolist()))
                if len(found) == count:
                    break
        return found

    def _weights(self, layout: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flows between the stations' machines, and the cost of each machine at each station."""
        reals = self.problem.reals
        shares = reals.shares[self.problem.counts(layout)[layout]]
        flows = reals.flows[layout][:, layout] * shares * shares[:, None]
        return flows, np.zeros_like(flows) if reals.linear is None else reals.linear.T[layout] * shares[
            :, None
        ]

    def _swap(self, layout: np.ndarray, *, downhill: bool) -> bool:
        """The best swap if it gains, or else a random one with a lean to the cheap."""
        (flows, linear), times = self._weights(layout), self.problem.reals.times
        rows = np.sort(self.random.permutation(len(layout))[: self._rows])
        # What each machine would cost at each station, with all others where they are.
        going = flows[rows] @ times.T + flows.T[rows] @ times + linear[rows]
        coming = times[rows] @ flows.T + times.T[rows] @ flows + linear.T[rows]
        own = (both := flows * times).sum(axis=0) + both.sum(axis=1) + linear.diagonal()
        changes = going + coming - own - own[rows, None] + _exchanged(flows, rows) * _exchanged(times, rows)
        fits = self.problem.allowed[:, layout]
        pairs = np.flatnonzero(fits[rows] & fits.T[rows] & (layout[rows, None] != layout))
        if not len(pairs):
            return False
        changes = changes.ravel()[pairs]
        place = 0 if downhill else int(len(pairs) * self.random.random() ** 3)
        chosen = changes.argmin() if downhill else changes.argsort(kind="stable")[place]
        if downhill and changes[chosen] >= 0:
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


def _exchanged(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """m[i, j] + m[j, i] - m[i, i] - m[j, j], for i in `rows`."""
    own = matrix.diagonal()
    return matrix[rows] + matrix.T[rows] - own - own[rows, None]
