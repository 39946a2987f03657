"""The exact check of a plant with rules between machines.

The screen knows no rules, which is safe: a block's least cost without them is a lower bound. Only here are the layouts
that break one ruled out, so rules that cut off the cheapest layouts leave more blocks to check.
"""

import numpy as np

from .exact_check import ExactChecker
from .plan import BlockPlan


class RuleChecker(ExactChecker):
    """A clash is between two machines, so it shows in one group's orderings or in one of a block's three tables."""

    def __init__(self, plan: BlockPlan) -> None:
        super().__init__(plan)
        problem = plan.problem
        assert problem.clashes is not None
        self._clashes, self._barred_cost = problem.clashes, problem.ceiling + 1
        self._pinned = np.flatnonzero((plan.fixed >= 0) & problem.clashes.ruled[plan.fixed])
        largest = 3 * self._barred_cost  # The sum of a block's three tables.
        self._wide = np.int32 if largest < 2**31 else np.int64 if largest < 2**63 else object
        # A phantom is as good as an empty station anywhere: it clashes with nothing.
        self._operations = np.minimum(plan.operations, problem.empty)
        self._stations = np.minimum(plan.stations, problem.stations - 1)

        self._marks = [one_hot.astype(np.float32) for one_hot in self._one_hot]

    def _tables(self, held: np.ndarray) -> list[np.ndarray]:
        """The tables of `ExactChecker`, with a cost above any threshold wherever machines clash."""
        ab, bc, ac, *valid = super()._tables(held)
        clashes, held, inner, marks = self._clashes, self._operations[held], self.plan.inner, self._marks
        rest = np.hstack([held[:, inner:], np.tile(self.plan.fixed[self._pinned], (len(held), 1))])
        rest_at = np.append(self._stations[inner:], self._pinned)
        alone = []  # For each group, (blocks, orderings): a clash within it, or with a machine outside the groups.
        for g, slots in enumerate(self._groups):
            table = clashes.table_of[held[:, slots, None, None], rest[:, None, None]]
            outside = (
                clashes.tables[table, self._stations[slots, None], rest_at].any(axis=3).reshape(len(held), -1)
            )
            within = (marks[g] @ self._pair_terms(held, g, g) * marks[g]).sum(axis=2)
            alone.append(within + outside @ marks[g].T > 0)
        hopeless = np.any([clashes.count(rest, rest_at) > 0, *(group.all(axis=1) for group in alone)], axis=0)
        valid[0] &= ~hopeless[:, None]  # Such a block is passed over at once.
        costs = []
        for table, (u, w) in zip((ab, bc, ac), ((0, 1), (1, 2), (0, 2)), strict=True):
            barred = (
                (marks[u] @ self._pair_terms(held, u, w) @ marks[w].T > 0)
                | alone[u][:, :, None]
                | alone[w][:, None]
            )
            costs.append(np.where(barred, self._barred_cost, table.astype(self._wide)))
        return costs + valid

    def _pair_terms(self, held: np.ndarray, u: int, w: int) -> np.ndarray:
        """Return [block, (x, i), (y, j)]: 1 where machine x at station i of group u clashes with y at j of group w."""
        a, b, clashes = self._groups[u], self._groups[w], self._clashes
        tables = clashes.tables[:, self._stations[a, None], self._stations[b]].astype(np.float32)
        terms = tables[clashes.table_of[held[:, a, None], held[:, None, b]]].transpose(0, 1, 3, 2, 4)
        return terms.reshape(len(held), self._marks[u].shape[1], -1)
