"""The Pareto front of moving against cost, and what all searches that fill it have in common."""

from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right

import numpy as np

from ...model.numbers import plain
from ...model.result import Stop
from ...runtime.serialization import StateDict
from .move_costs import RelayoutCosts


class ParetoFront:
    """The layouts found so far that no other beats in both moving and cost.

    Along the three lists, `movings` rises and `raws` falls, both strictly. Every figure is exact.
    """

    def __init__(self, costs: RelayoutCosts) -> None:
        self.costs = costs
        self.movings: list[int] = []
        self.raws: list[int] = []
        self.layouts: list[np.ndarray] = []

    def offer(self, layout: np.ndarray, raw: int | None = None) -> None:
        """Keep a layout unless it breaks a rule or a known one dominates it. `raw` is its cost, where that is known.

        Of two layouts that tie in both figures, the one that moves fewer machines stays.
        """
        costs = self.costs
        moving, raw = costs.moving(layout), costs.raw(layout) if raw is None else raw
        below = bisect_right(self.movings, moving) - 1
        if below >= 0 and self.raws[below] <= raw:
            tied = (self.movings[below], self.raws[below]) == (moving, raw)
            if not tied or costs.disturbance(self.layouts[below]) <= costs.disturbance(layout):
                return
        if not costs.problem.keeps_rules(layout):
            return
        first = last = bisect_left(self.movings, moving)
        while last < len(self.raws) and self.raws[last] >= raw:
            last += 1
        self.movings[first:last], self.raws[first:last] = [moving], [raw]
        self.layouts[first:last] = [layout.astype(np.int64)]

    def to_beat(self, movings: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Return for each amount of moving the least raw cost that is known within it; infinite where none is."""
        known = np.array(self.movings, self.costs.weights.dtype)
        return np.array([np.inf, *self.raws], dtype)[np.searchsorted(known, movings, side="right")]

    def undominated(self, movings: np.ndarray, raws: np.ndarray) -> np.ndarray:
        """Return the indices of the candidates that neither the front nor another candidate dominates."""
        better = np.flatnonzero(raws < self.to_beat(movings, raws.dtype))
        better = better[raws[better].argsort(kind="stable")]
        better = better[movings[better].argsort(kind="stable")]
        least = np.minimum.accumulate(raws[better])
        return better[np.append(True, least[1:] < least[:-1])[: len(better)]]


class FrontSearch(ABC):
    """A search that fills a front, in the rounds that the driver runs. See `runtime.driver.Search`.

    `proved` is the most moving up to which the front is known to be the true one.
    """

    def __init__(self, front: ParetoFront) -> None:
        self.front, self.scored, self.turn = front, 0, 0
        costs = front.costs
        machines = costs.weights[costs.today[costs.today != costs.problem.empty]]
        self.proved: float = min(machines.tolist(), default=np.inf) - 1  # Any other layout moves a machine.

    @property
    def identity(self) -> StateDict:
        costs = self.front.costs
        today = {"today's layout": str(costs.today.tolist()), "move costs": str(costs.weights.tolist())}
        return {"plant": costs.problem.fingerprint(), **today}

    def compile(self) -> float:
        return 0.0

    @abstractmethod
    def advance(self, spent: float) -> None: ...

    def finished(self) -> Stop | None:
        return "complete" if self.proved == np.inf else None

    def progress(self) -> tuple[float | None, int | float | None, int]:
        return None, plain(self.front.costs.problem.cost(self.front.raws[-1])), self.scored

    def snapshot(self) -> StateDict:
        return {"layouts": np.array(self.front.layouts), "turn": self.turn, "scored": self.scored}

    def restore(self, state: StateDict) -> None:
        self.turn, self.scored = state["turn"], state["scored"]
        for layout in state["layouts"]:
            self.front.offer(layout)
