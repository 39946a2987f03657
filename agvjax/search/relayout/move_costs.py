"""What a layout costs and what it takes to move there, for one fixed set of machines."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...model.core import Core
from ...model.numbers import factor_out
from ...model.problem import Problem


@dataclass(frozen=True, eq=False)
class Prices:
    """With fixed copies the shares are constants, so that for a layout p

        raw    = sum over stations i, j of flows[p[i], p[j]] * times[i, j] + sum over i of stay[i, p[i]]
        moving = sum over the stations i with p[i] != today[i] of weights[p[i]]

    where `times` has a zero diagonal. The first three arrays hold whole numbers: in float64 where every
    sum of them is exact, and else as Python integers.
    """

    problem: Problem
    flows: np.ndarray
    times: np.ndarray
    stay: np.ndarray
    today: np.ndarray
    weights: np.ndarray
    unit: Fraction  # The move cost that a weight of 1 stands for.

    @classmethod
    def of(cls, inside: Core, problem: Problem) -> "Prices":
        """`problem` is the plant's, with its copies fixed."""
        assert inside.today is not None
        kind = float if problem.reals.exact else object
        shares = np.array([count and problem.parts // count for count in problem.most.tolist()], object)
        shares[-1] = 0
        shares = shares.astype(kind)
        flows, times = problem.flows.astype(kind) * np.outer(shares, shares), problem.times.astype(kind)
        stay = np.outer(times.diagonal(), flows.diagonal())
        if problem.linear is not None:
            stay = stay + problem.linear.astype(kind) * shares * problem.parts
        np.fill_diagonal(times, 0)
        weights, unit = factor_out(np.array([*inside.move_costs, 0], object))
        weights = weights.astype(np.int64) if weights.max() < 2**40 else weights
        return cls(problem, flows, times, stay, inside.today, weights, unit)

    @property
    def narrow(self) -> bool:
        """Whether the arrays are in float64."""
        return self.flows.dtype != object

    @cached_property
    def rounded(self) -> "Prices":
        """The same in float64, for steps whose findings are costed again."""
        flows, times, stay = (table.astype(float) for table in (self.flows, self.times, self.stay))
        return Prices(self.problem, flows, times, stay, self.today, self.weights, self.unit)

    @cached_property
    def tolls(self) -> np.ndarray:
        """(stations, operations): the moving that each operation takes at each station."""
        return self.weights * (self.today[:, None] != np.arange(len(self.weights)))

    @cached_property
    def tie_tolls(self) -> np.ndarray:
        """`tolls` refined by the number of machines, so that none which is free to move does so for nothing."""
        moves = self.today[:, None] != np.arange(len(self.weights))
        moves[:, -1] = False
        return self.tolls * (len(self.today) + 1) + moves

    @cached_property
    def pairs(self) -> np.ndarray:
        """What two operations that change places gain for each unit of time between them, there and back."""
        own = self.flows.diagonal()
        return self.flows + self.flows.T - own - own[:, None]

    def raw(self, layout: np.ndarray) -> int:
        if not self.narrow:
            return self.problem.raw(layout)
        placed = self.stay[np.arange(len(layout)), layout].sum()
        return int(np.vdot(self.flows[layout][:, layout], self.times) + placed)

    def moving(self, layout: np.ndarray) -> int:
        return int(self.tolls[np.arange(len(layout)), layout].sum())

    def disturbance(self, layout: np.ndarray) -> int:
        """Orders layouts by moving, and then by the number of machines that move."""
        return int(self.tie_tolls[np.arange(len(layout)), layout].sum())

    def places(self, layout: np.ndarray) -> np.ndarray:
        """(stations, operations): the cost of each operation at each station, with `layout` around it."""
        return self.times @ self.flows.T[layout] + self.times.T @ self.flows[layout] + self.stay

    def between(self, layout: np.ndarray, some: np.ndarray) -> np.ndarray:
        """(some, stations): what `places` misses of each swap; infinite where it is barred or changes nothing."""
        allowed, held = self.problem.allowed, layout[some]
        fits = allowed[some][:, layout] & allowed.T[held] & (layout != held[:, None])
        return np.where(fits, self.pairs[held][:, layout] * (self.times[some] + self.times.T[some]), np.inf)

    def swaps(self, layout: np.ndarray) -> np.ndarray:
        """(stations, stations): the change in cost of each swap."""
        return exchanged(self.places(layout), layout) + self.between(layout, np.arange(len(layout)))


def exchanged(table: np.ndarray, layout: np.ndarray) -> np.ndarray:
    """For each swap of two stations, the change in the sum over i of table[i, layout[i]]."""
    gains = table[:, layout]
    gains = gains - gains.diagonal()[:, None]
    return gains + gains.T


def swapped(layout: np.ndarray, i: int, j: int) -> np.ndarray:
    other = layout.copy()
    other[[i, j]] = layout[[j, i]]
    return other
