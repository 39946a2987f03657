"""The two costs that a relayout trades off: a layout's raw cost, and the moving that it takes to get there."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...model.checked_plant import CheckedPlant
from ...model.errors import AgvjaxError
from ...model.feasibility import SEARCH_SECONDS, feasible_layout, repaired, solved
from ...model.numbers import factor_out
from ...model.problem import Problem
from ...model.quadratic import Coefficients, fixed_count_coefficients, swap_deltas

ROUNDING_ERROR = 1e-13  # As a share of the largest cost: more than float64 loses where it is not exact.


@dataclass(frozen=True, eq=False)
class RelayoutCosts:
    """Both costs for one fixed set of machines. For a layout p they are

        raw    = sum over stations i, j of flows[p[i], p[j]] * times[i, j] + sum over i of linear[i, p[i]]
        moving = sum over the stations i with p[i] != today[i] of weights[p[i]]

    The coefficients are whole numbers: in float64 where every sum of them is exact, and else Python integers.
    """

    problem: Problem
    coefficients: Coefficients
    today: np.ndarray  # (stations,): the current layout.
    weights: np.ndarray  # (operations,): the cost of moving one machine, as a whole number.
    unit: Fraction  # The move cost that a weight of 1 stands for.

    @classmethod
    def of(cls, checked: CheckedPlant, problem: Problem) -> "RelayoutCosts":
        """Return the costs of a plant that has a current layout. `problem` is the plant's, with fixed copies."""
        assert checked.today is not None
        coefficients = fixed_count_coefficients(
            problem, problem.most, float if problem.reals.exact else object
        )
        weights, unit = factor_out(np.array([*checked.move_costs, 0], object))
        weights = weights.astype(np.int64) if weights.max() < 2**40 else weights
        return cls(problem, coefficients, checked.today, weights, unit)

    @property
    def in_float64(self) -> bool:
        return self.coefficients.flows.dtype != object

    @cached_property
    def rounded(self) -> "RelayoutCosts":
        """The same costs in float64, for steps whose findings are costed exactly afterwards."""
        return replace(
            self, coefficients=Coefficients._make(array.astype(float) for array in self.coefficients)
        )

    @property
    def tolerance(self) -> float:
        """The largest change in the `rounded` raw cost that may be a mere rounding error."""
        return 0 if self.in_float64 else ROUNDING_ERROR * self.problem.ceiling

    @cached_property
    def moving_table(self) -> np.ndarray:
        """(stations, operations): the moving that it takes to have each operation at each station."""
        return self.weights * (self.today[:, None] != np.arange(len(self.weights)))

    @cached_property
    def disturbance_table(self) -> np.ndarray:
        """(stations, operations): each operation's part of `disturbance` at each station."""
        moves = self.today[:, None] != np.arange(len(self.weights))
        moves[:, -1] = False
        return self.moving_table * (len(self.today) + 1) + moves

    def raw(self, layout: np.ndarray) -> int:
        if not self.in_float64:
            return self.problem.raw(layout)
        flows, times, linear = self.coefficients
        return int(np.vdot(flows[layout][:, layout], times) + linear[np.arange(len(layout)), layout].sum())

    def moving(self, layout: np.ndarray) -> int:
        return int(self.moving_table[np.arange(len(layout)), layout].sum())

    def disturbance(self, layout: np.ndarray) -> int:
        """Return moving * (stations + 1) + the number of machines that move.

        That orders layouts by moving first. The count keeps a machine that is free to move from doing so in vain.
        """
        return int(self.disturbance_table[np.arange(len(layout)), layout].sum())

    def swappable(self, layout: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return (rows, stations): whether a swap of the two stations changes the layout and keeps the pins."""
        allowed, held = self.problem.allowed, layout[rows]
        return allowed[rows][:, layout] & allowed.T[held] & (layout != held[:, None])

    def swap_deltas(self, layout: np.ndarray) -> np.ndarray:
        """Return (stations, stations): each swap's change in raw cost; infinite where it is not `swappable`.

        It is infinite too where the swap adds to the clashes.
        """
        is_open, clashes = self.swappable(layout), self.problem.clashes
        if clashes is not None:
            is_open &= clashes.swap_deltas(layout) <= 0
        return np.where(is_open, swap_deltas(self.coefficients, layout), np.inf)

    def nearest_feasible(self, seconds: float) -> tuple[np.ndarray, bool]:
        """Return the feasible layout of least moving that is found in about `seconds`, and whether that is proved."""
        problem, pinned = self.problem, self.nearest_pinned()
        if problem.keeps_rules(pinned):
            return pinned, True
        layout, certain = solved(problem, min(seconds, SEARCH_SECONDS), self.disturbance_table.astype(float))
        if certain and layout is None:
            raise AgvjaxError(
                "No moving of today's machines keeps all the rules, and a relayout scraps none. Loosen or drop a "
                "rule, or take the extra machines out of the current layout."
            )
        if certain and layout is not None:
            return layout, True
        found = [
            one for one in (layout, repaired(problem, pinned, np.random.default_rng(0))) if one is not None
        ]
        return min(found or [feasible_layout(problem)], key=self.disturbance), False

    def nearest_pinned(self) -> np.ndarray:
        """Return the layout that keeps the pins and bans with the least moving: today's, if that keeps them."""
        problem = self.problem
        if problem.feasible(self.today):
            return self.today
        from scipy.optimize import linear_sum_assignment

        machines = np.repeat(np.arange(len(problem.most)), problem.most)
        table = np.where(problem.allowed, self.disturbance_table.astype(float), np.inf)
        return machines[linear_sum_assignment(table[:, machines])[1]]
