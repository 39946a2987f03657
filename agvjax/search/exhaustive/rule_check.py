"""The exact check of a plant with rules between machines.

The screen knows no rules, which is safe: a block's least cost without them is a lower bound. Only here are the layouts
that break one ruled out, so rules that cut off the cheapest layouts leave more blocks to check.
"""

import numpy as np

from .exact_check import ExactChecker, LayoutTally
from .plan import BlockPlan


class RuleChecker(ExactChecker):
    """A clash is between two machines, so it shows in one group's orderings or in one of a block's three tables."""

    def __init__(self, plan: BlockPlan) -> None:
        super().__init__(plan)
        problem = plan.problem
        assert problem.clashes is not None
        self._clashes, self._barred_cost = problem.clashes, problem.ceiling + 1
        self._pinned = np.flatnonzero(plan.fixed >= 0)
        largest = 3 * self._barred_cost  # The sum of a block's three tables.
        self._wide = np.int32 if largest < 2**31 else np.int64 if largest < 2**63 else object
        # A phantom is as good as an empty station anywhere: it clashes with nothing.
        self._operations = np.minimum(plan.operations, problem.empty)
        self._stations = np.minimum(plan.stations, problem.stations - 1)

    def _collect(
        self, block: np.ndarray, first: tuple, tables: list[np.ndarray], tally: LayoutTally, threshold: int
    ) -> None:
        clashes, held, outer = self._clashes, self._operations[block], slice(self.plan.inner, None)
        rest = np.append(held[outer], self.plan.fixed[self._pinned])
        ruled = clashes.ruled[rest]
        rest, rest_at = rest[ruled], np.append(self._stations[outer], self._pinned)[ruled]
        groups = [
            (self._stations[slots], held[slots][orders])
            for slots, orders in zip(self._groups, self._orders, strict=True)
        ]
        valid = []
        for (stations, fillings), distinct in zip(groups, tables[3:], strict=True):
            with_rest = np.hstack([fillings, np.tile(rest, (len(fillings), 1))])
            valid.append(distinct & (clashes.count(with_rest, np.append(stations, rest_at)) == 0))
            if not valid[-1].any():
                return
        costs = [
            np.where(clashes.between(*groups[u], *groups[w]), self._barred_cost, table.astype(self._wide))
            for table, (u, w) in zip(tables, ((0, 1), (1, 2), (0, 2)), strict=False)
        ]
        costs[0][~valid[0]] = costs[1][~valid[1]] = costs[2][:, ~valid[2]] = self._barred_cost
        super()._collect(block, first, costs + tables[3:], tally, threshold)
