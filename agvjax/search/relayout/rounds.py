"""The two ways to fill the stairs, in the rounds that the driver runs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from ...model.numbers import plain
from ...model.result import Stop
from ...runtime.state import State
from .few import Few
from .halves import Half, Halves
from .pareto import ParetoFront

if TYPE_CHECKING:
    from .annealing import Annealing

LISTING_WORK = 20_000_000  # Layouts in a round.
CHORES = 16  # Short steps in a round.


class Rounds(ABC):
    """`proved` is the most moving up to which the stairs are known to be the true front."""

    def __init__(self, stairs: ParetoFront) -> None:
        self.stairs, self.scored, self.turn = stairs, 0, 0
        prices = stairs.prices
        machines = prices.weights[prices.today[prices.today != prices.problem.empty]]
        self.proved: float = min(machines.tolist(), default=np.inf) - 1  # Any other layout moves a machine.

    @property
    def identity(self) -> State:
        prices = self.stairs.prices
        today = {"today's layout": str(prices.today.tolist()), "move costs": str(prices.weights.tolist())}
        return {"plant": prices.problem.fingerprint(), **today}

    def compile(self) -> float:
        return 0.0

    @abstractmethod
    def advance(self, spent: float) -> None: ...

    def finished(self) -> Stop | None:
        return "complete" if self.proved == np.inf else None

    def progress(self) -> tuple[float | None, int | float | None, int]:
        return None, plain(self.stairs.prices.problem.cost(self.stairs.raws[-1])), self.scored

    def snapshot(self) -> State:
        return {"layouts": np.array(self.stairs.layouts), "turn": self.turn, "scored": self.scored}

    def restore(self, state: State) -> None:
        self.turn, self.scored = state["turn"], state["scored"]
        for layout in state["layouts"]:
            self.stairs.offer(layout)


class Listing(Rounds):
    """Score every layout. `turn` counts the tables that are done."""

    def __init__(self, stairs: ParetoFront, halves: Halves) -> None:
        super().__init__(stairs)
        self.halves = halves

    def advance(self, spent: float) -> None:
        tables = self.halves.tables
        for left, right in tables[self.turn : self.turn + 1 + LISTING_WORK * len(tables) // self.halves.work]:
            self._score(left, right)
            self.turn += 1
        if self.turn == len(tables):
            self.proved = np.inf

    def _score(self, left: Half, right: Half) -> None:
        stairs = self.stairs
        disturbances, raws, table = self.halves.leaders(left, right)
        order = disturbances.argsort(kind="stable")
        movings = disturbances[order] // (len(stairs.prices.today) + 1)
        # One less, since a layout that only ties may move fewer machines.
        for k in order[stairs.promising(movings, raws[order] - 1)]:
            stairs.offer(table.leader(k))
        self.scored += table.costs.size

    def progress(self) -> tuple[float | None, int | float | None, int]:
        return self.scored / self.halves.size, *super().progress()[1:]


class Searching(Rounds):
    """Score the layouts of few moves, and then anneal. `turn` counts the rounds of annealing."""

    def __init__(self, stairs: ParetoFront, few: Few, annealing: "Annealing", bound: int) -> None:
        super().__init__(stairs)
        self.few, self.annealing, self._least = few, annealing, bound
        self._chores: Iterator[None] | None = few.steps(stairs)

    @property
    def identity(self) -> State:
        return super().identity | {"seed": str(self.annealing.seed), "budget": str(self.annealing.budget)}

    def compile(self) -> float:
        return self.annealing.compile()

    def advance(self, spent: float) -> None:
        if self._chores is None:
            self.annealing.advance(self.turn, spent)
            self.turn += 1
        elif len(list(islice(self._chores, CHORES))) < CHORES:
            self._chores = None
        self.proved = max(self.proved, self.few.proved)
        self.scored = self.few.scored + self.annealing.steps * (len(self.stairs.prices.today) - 1)
        unbeaten = self.stairs.raws[-1] <= self._least and self.stairs.movings[-1] <= self.proved
        if unbeaten or self.proved >= self.stairs.prices.weights[self.stairs.prices.today].sum():
            self.proved = np.inf
