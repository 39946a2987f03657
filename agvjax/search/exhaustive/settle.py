"""The second look: exact costs of every layout in the few blocks that pass the screen."""

import threading
from contextlib import nullcontext

import numpy as np

from .plan import Plan
from .tally import Tally

LAYOUTS_A_BATCH = 400_000
LARGE_BLOCK = 10**5  # Layouts.
LEAST_BATCH = 6  # Blocks. For fewer, calling NumPy costs more than its work.


class Settler:
    """Integer arithmetic in the fastest type that holds every sum: float64, int64, or Python's own."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        problem = plan.problem
        largest = (
            max(problem.ceiling, problem.parts**2 * max(problem.flows.max(), 1), problem.times.max()) + 1
        )
        self._kind = np.dtype(np.float64 if largest < 2**53 else np.int64 if largest < 2**63 else object)
        self._sums = np.dtype(np.int32) if largest < 2**31 else self._kind  # For the sum of a block's tables.
        self._flows, self._times, self._linear = (
            a.astype(self._kind) for a in (plan.flows, plan.times, plan.linear)
        )
        self._shares = np.array(
            [problem.parts // max(c, 1) for c in range(len(plan.stations) + 1)], self._kind
        )
        self._groups, self._orders = [g.slots for g in plan.groups], [g.orderings for g in plan.groups]
        # where[g][ordering, x] is the slot at which the ordering puts the group's x-th operation.
        self._where = [group.places + group.start for group in plan.groups]
        self._inside = [self._times[w[:, :, None], w[:, None]].reshape(len(w), -1) for w in self._where]
        self._reversals = [np.triu(w[:, :, None] > w[:, None]).reshape(len(w), -1).T for w in self._where]
        # puts[g][ordering, (x, i)] is 1 where the ordering puts the group's x-th operation at its i-th station.
        self._puts = [
            np.eye(group.size, dtype=int)[group.places].reshape(-1, group.size**2).astype(self._kind)
            for group in plan.groups
        ]
        # Threads that make many short NumPy calls at once only fight over the interpreter.
        self._turn = threading.Lock() if plan.layouts_a_block < LARGE_BLOCK else nullcontext()
        fitting = max(LAYOUTS_A_BATCH // plan.layouts_a_block, LEAST_BATCH)
        self.batch = max(fitting // (20 if self._kind.hasobject else 1), 1)

    def settle(self, indices: np.ndarray, tally: Tally, threshold: int) -> None:
        """Add to `tally` the layouts of these blocks, up to `batch` of them, that cost `threshold` or less."""
        with self._turn:
            held = self.plan.diagram.blocks(indices)
            firsts = held.copy()
            for group in self._groups:
                firsts[:, group].sort(axis=1)
            for block, first, *tables in zip(held, self._layouts(firsts), *self._tables(held), strict=True):
                self._collect(block, first, tables, tally, tally.tighten(threshold))

    def _layouts(self, held: np.ndarray) -> list[tuple[int, ...]]:
        layouts = np.tile(np.append(self.plan.fixed, 0), (len(held), 1))
        layouts[:, self.plan.stations] = self.plan.operations[held]
        return list(map(tuple, layouts[:, :-1].tolist()))

    def _tables(self, held: np.ndarray) -> list[np.ndarray]:
        """AB, BC and AC for each block, and which orderings of A, B and C are distinct and feasible."""
        count, outer = len(held), np.arange(self.plan.inner, held.shape[1])
        shares = self._shares[(held[:, :, None] == held[:, None]).sum(axis=2)]
        flows = self._flows[held[:, :, None], held[:, None]] * shares[:, :, None] * shares[:, None]
        # single[block, x, i]: what slot x's operation costs at slot i, against pinned and outer stations.
        single = self._linear.T[held] * shares[:, :, None]
        rest = single[:, outer, outer].sum(axis=1)
        if len(outer):
            rest = rest + (flows[:, outer[:, None], outer] * self._times[np.ix_(outer, outer)]).sum(
                axis=(1, 2)
            )
            single = single + flows[:, :, outer] @ self._times[:, outer].T
            single = single + flows[:, outer].transpose(0, 2, 1) @ self._times[outer]
        own, valid = [], []
        for g, (group, where) in enumerate(zip(self._groups, self._where, strict=True)):
            slots, mine = np.arange(group.start, group.stop), held[:, None, group]
            own.append(
                flows[:, group, group].reshape(count, -1) @ self._inside[g].T
                + single[:, slots, where].sum(axis=2)
            )
            twins = (mine[..., None] == mine[..., None, :]).reshape(count, -1)
            valid.append(~(twins @ self._reversals[g]) & self.plan.allowed[where, mine].all(axis=2))
        ab, bc, ac = (self._between(flows, u, w) for u, w in ((0, 1), (1, 2), (0, 2)))
        tables = [ab + (own[0] + rest[:, None])[:, :, None], bc + own[1][:, :, None], ac + own[2][:, None]]
        return [table.astype(self._sums, copy=False) for table in tables] + valid

    def _between(self, flows: np.ndarray, u: int, w: int) -> np.ndarray:
        """The cost between two groups: (blocks, orderings of u, orderings of w)."""
        a, b, times = self._groups[u], self._groups[w], self._times
        # terms[block, x, i, y, j]: operation x at station i of u, with operation y at station j of w.
        terms = flows[:, a, None, b, None] * times[a, None, b]
        terms += flows.transpose(0, 2, 1)[:, a, None, b, None] * times.T[a, None, b]
        return self._puts[u] @ terms.reshape(len(flows), self._puts[u].shape[1], -1) @ self._puts[w].T

    def _collect(
        self, block: np.ndarray, first: tuple, tables: list[np.ndarray], tally: Tally, threshold: int
    ) -> None:
        """No layout of the block has a lower rank than `first`."""
        ab, bc, ac, *valid = tables
        kept = [mask.nonzero()[0] for mask in valid]
        for g, paired in enumerate(self.plan.groups):
            if paired.pairs:  # Its slots are not in the order of their operations.
                kept[g] = kept[g][np.lexsort(block[paired.slots][paired.orderings[kept[g]]].T[::-1])]
        (a, b, c), constant = kept, self.plan.constant
        if not all(map(len, kept)):
            return
        if self.plan.shape.repeats or self.plan.shape.bans:
            ab, bc, ac = ab[a[:, None], b], bc[b[:, None], c], ac[a[:, None], c]
        rows, flat = _costs(ab, bc, ac, threshold - constant)
        if not flat.size or (best := int(flat.min())) + constant > threshold:
            return
        # The groups' stations ascend, so positions in a block are in the order of rank.
        ties = flat == best
        optima = int(np.count_nonzero(ties))
        if tally.cutoff and (best + constant, first) > tally.cutoff:
            tally.add([], best + constant, optima)
            return
        if optima >= tally.top:
            chosen = np.flatnonzero(ties)[: tally.top]
        else:
            near = np.flatnonzero(flat <= threshold - constant)
            if len(near) > tally.top:
                near = near[flat[near] <= np.partition(flat[near], tally.top - 1)[tally.top - 1]]
            chosen = near[np.argsort(flat[near], kind="stable")[: tally.top]]
        held = np.tile(block, (len(chosen), 1))
        both, last = np.divmod(chosen, len(c))
        picks = *np.divmod(both if rows is None else rows[both], len(b)), last
        for group, orders, among, position in zip(self._groups, self._orders, kept, picks, strict=True):
            held[:, group] = block[group][orders[among[position]]]
        raws = [int(raw) + constant for raw in flat[chosen].tolist()]
        tally.add(list(zip(raws, self._layouts(held), strict=True)), best + constant, optima)


def _costs(ab: np.ndarray, bc: np.ndarray, ac: np.ndarray, most: int) -> tuple[np.ndarray | None, np.ndarray]:
    """The cost of each c for some rows (a, b), which hold all that cost `most` or less. None is all rows."""
    if ab.size * bc.shape[1] < LARGE_BLOCK:
        return None, (ab[:, :, None] + bc + ac[:, None]).ravel()
    rows = np.flatnonzero(ab + bc.min(axis=1) + ac.min(axis=1)[:, None] <= most)
    a, b = np.divmod(rows, len(bc))
    return rows, (bc.take(b, axis=0) + ac.take(a, axis=0) + ab[a, b, None]).ravel()
