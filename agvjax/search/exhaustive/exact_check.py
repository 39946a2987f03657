"""Exact costs, on the host, of the layouts in the few blocks that pass the screen, and the tally of the best."""

import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ...runtime.serialization import StateDict
from .plan import BlockPlan

LAYOUTS_A_BATCH = 400_000
LARGE_BLOCK = 10**5  # Layouts.
LEAST_BATCH = 6  # Blocks. For fewer, calling NumPy costs more than its work.
FEW_BATCHES = 8  # After these, their time is taken to predict the rest.

Entry = tuple[int, tuple[int, ...]]  # A raw cost and a layout. Tuples sort by cost, then by rank.


@dataclass
class LayoutTally:
    """The `top` best entries, and how many layouts share the best cost. Tallies merge alike in any order."""

    top: int
    entries: list[Entry] = field(default_factory=list)
    optima: int = 0

    @property
    def cutoff(self) -> Entry | None:
        """The last entry, once the list is full."""
        return self.entries[-1] if len(self.entries) == self.top else None

    @property
    def best(self) -> int | None:
        return self.entries[0][0] if self.entries else None

    def tighten(self, threshold: int) -> int:
        """The lesser of `threshold` and the cost that a layout must meet to enter the list."""
        return min(threshold, self.cutoff[0]) if self.cutoff else threshold

    def add(self, entries: list[Entry], best: int | None, optima: int) -> None:
        """Merge other layouts, of which `optima` cost `best`, the least of them."""
        if best is None:
            return
        if self.best is None or best < self.best:
            self.optima = optima
        elif best == self.best:
            self.optima += optima
        if entries:
            self.entries = sorted(self.entries + entries)[: self.top]

    def snapshot(self) -> StateDict:
        return {"entries": self.entries, "optima": self.optima}

    def merge(self, state: StateDict) -> None:
        entries = [(raw, tuple(layout)) for raw, layout in state["entries"]]
        self.add(entries, entries[0][0] if entries else None, state["optima"])


class ExactChecker:
    """Costs whole blocks exactly, in the fastest type that holds every sum: float64, int64, or Python's integers."""

    def __init__(self, plan: BlockPlan) -> None:
        self.plan = plan
        problem = plan.problem
        largest = (
            max(problem.ceiling, problem.parts**2 * max(problem.flows.max(), 1), problem.times.max()) + 1
        )
        self._dtype = np.dtype(np.float64 if largest < 2**53 else np.int64 if largest < 2**63 else object)
        self._sum_dtype = (
            np.dtype(np.int32) if largest < 2**31 else self._dtype
        )  # For the sum of a block's tables.
        self._flows, self._times, self._linear = (
            a.astype(self._dtype) for a in (plan.flows, plan.times, plan.linear)
        )
        self._shares = np.array(
            [problem.parts // max(c, 1) for c in range(len(plan.stations) + 1)], self._dtype
        )
        self._groups, self._orders = [g.slots for g in plan.groups], [g.orderings for g in plan.groups]
        # where[g][ordering, x] is the slot at which the ordering puts the group's x-th operation.
        self._where = [group.places + group.start for group in plan.groups]
        self._inside = [self._times[w[:, :, None], w[:, None]].reshape(len(w), -1) for w in self._where]
        self._reversals = [np.triu(w[:, :, None] > w[:, None]).reshape(len(w), -1).T for w in self._where]
        # one_hot[g][ordering, (x, i)] is 1 where the ordering puts the x-th operation at the i-th station.
        self._one_hot = [
            np.eye(group.size, dtype=int)[group.places].reshape(-1, group.size**2).astype(self._dtype)
            for group in plan.groups
        ]
        # Threads that make many short NumPy calls at once only fight over the interpreter.
        self._lock = threading.Lock() if plan.layouts_a_block < LARGE_BLOCK else nullcontext()
        fitting = max(LAYOUTS_A_BATCH // plan.layouts_a_block, LEAST_BATCH)
        self.batch = max(fitting // (20 if self._dtype.hasobject else 1), 1)

    def check(self, indices: np.ndarray, tally: LayoutTally, threshold: int) -> None:
        """Add to `tally` the layouts of these blocks, up to `batch` of them, that cost `threshold` or less."""
        with self._lock:
            held = self.plan.block_index.blocks(indices)
            firsts = held.copy()
            for group in self._groups:
                firsts[:, group].sort(axis=1)
            for block, first, *tables in zip(held, self._layouts(firsts), *self._tables(held), strict=True):
                self._collect(block, first, tables, tally, tally.tighten(threshold))

    def _layouts(self, held: np.ndarray) -> list[tuple[int, ...]]:
        """The problem's layouts for `held` (layouts, slots), with the pinned stations filled in."""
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
        return [table.astype(self._sum_dtype, copy=False) for table in tables] + valid

    def _between(self, flows: np.ndarray, u: int, w: int) -> np.ndarray:
        """The cost between two groups: (blocks, orderings of u, orderings of w)."""
        a, b, times = self._groups[u], self._groups[w], self._times
        # terms[block, x, i, y, j]: operation x at station i of u, with operation y at station j of w.
        terms = flows[:, a, None, b, None] * times[a, None, b]
        terms += flows.transpose(0, 2, 1)[:, a, None, b, None] * times.T[a, None, b]
        return (
            self._one_hot[u] @ terms.reshape(len(flows), self._one_hot[u].shape[1], -1) @ self._one_hot[w].T
        )

    def _collect(
        self, block: np.ndarray, first: tuple, tables: list[np.ndarray], tally: LayoutTally, threshold: int
    ) -> None:
        """Add one block's best layouts and its optima to `tally`. None of them has a lower rank than `first`."""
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
    """Flat indices of rows (a, b), or None for all rows; and the costs (rows * c,) of the layouts in them.

    A row is left out only where it cannot hold a layout that costs `most` or less.
    """
    if ab.size * bc.shape[1] < LARGE_BLOCK:
        return None, (ab[:, :, None] + bc + ac[:, None]).ravel()
    rows = np.flatnonzero(ab + bc.min(axis=1) + ac.min(axis=1)[:, None] <= most)
    a, b = np.divmod(rows, len(bc))
    return rows, (bc.take(b, axis=0) + ac.take(a, axis=0) + ab[a, b, None]).ravel()


@dataclass(frozen=True)
class ScreenedRange:
    """The screen's `minima`, at `scale`, for the blocks from `start` on. It chooses which to check, and when."""

    checker: ExactChecker
    start: int
    minima: np.ndarray
    scale: np.float32

    def check(self, top: int, threshold: int, seconds: float) -> tuple[LayoutTally, int]:
        """The range's best layouts up to `threshold`, and how many of its blocks are done.

        The most promising go first, since they lower the threshold and so rule out the rest. Where many
        stay even then, as when most layouts tie, they go in order until the time is up.
        """
        tally = LayoutTally(top)
        if self._best_first(tally, threshold, seconds):
            return tally, len(self.minima)
        threshold, tally, deadline = tally.tighten(threshold), LayoutTally(top), time.perf_counter() + seconds
        waiting, size = np.flatnonzero(self.minima <= self._limit(threshold)), self.checker.batch
        for first in range(0, len(waiting), size):
            if first and time.perf_counter() > deadline:
                return tally, int(waiting[first])
            self.checker.check(self.start + waiting[first : first + size], tally, threshold)
        return tally, len(self.minima)

    def _limit(self, threshold: int) -> int:
        return self.checker.plan.limit(threshold, self.scale)

    def _best_first(self, tally: LayoutTally, threshold: int, seconds: float) -> bool:
        """Check the passing blocks from the lowest minimum up; False where that would take more than `seconds`.

        The rest are sorted only after the first few have ruled most of them out.
        """
        began, minima, size = time.perf_counter(), self.minima, self.checker.batch
        few = min(tally.top, size, len(minima))
        best = np.flatnonzero(
            minima <= min(int(np.partition(minima, few - 1)[few - 1]), self._limit(threshold))
        )[:few]
        if not len(best):
            return True
        self.checker.check(self.start + best[minima[best].argsort(kind="stable")], tally, threshold)
        passing = minima <= self._limit(tally.tighten(threshold))
        passing[best] = False
        waiting = np.flatnonzero(passing)
        waiting = waiting[np.argsort(minima[waiting], kind="stable")]
        for batches in count(1):
            if not len(waiting):
                break
            # The work that is left, as a multiple of the work so far.
            ahead = len(waiting) / size / batches if batches >= FEW_BATCHES else 0
            if (time.perf_counter() - began) * (1 + ahead) > seconds:
                return False
            self.checker.check(self.start + waiting[:size], tally, threshold)
            waiting = waiting[size:][minima[waiting[size:]] <= self._limit(tally.tighten(threshold))]
        return True
