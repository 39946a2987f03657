"""Exhaustive search as rounds for the driver: screen ranges of blocks on the devices, and check those that pass."""

import time
from itertools import pairwise

import jax
import numpy as np

from ...kernels.exhaustive.block_minima import block_minima
from ...model.numbers import plain
from ...model.problem import Problem
from ...model.result import Stop
from ...runtime.crosscheck import crosscheck, run_to_end
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from .exact_check import ExactChecker, LayoutTally, ScreenedRange
from .plan import NO_PAIRS, BlockPlan, best_plan
from .rule_check import RuleChecker

ROUND_SECONDS = 0.2
CPU_BATCH = 1 << 14
CPU_BATCH_EFFORT = 2e7  # Nanoseconds, so that a round stays short where blocks are dear.
GPU_BATCH = 1 << 17
FIRST_ROUND_LAYOUTS = 5 * 10**8
MOST_BLOCKS_A_TASK = 1 << 23
TRIAL_ROUNDS = 3
CHECKED_BLOCKS = 8  # At each of the start, the middle and the end.


class ExhaustiveSweep:
    """Exhaustive search. `todo` lists the ranges of blocks that are left, so any number of workers can resume it."""

    def __init__(self, problem: Problem, top: int, workers: Workers, plan: BlockPlan | None = None) -> None:
        self.problem, self.workers = problem, workers
        self.tally, self.scored = LayoutTally(top), 0
        self._use_plan(plan or best_plan(problem))
        self.todo = [[0, self.plan.block_index.size]]
        self._threshold = problem.ceiling

    def _use_plan(self, plan: BlockPlan) -> None:
        """Build the kernel for `plan`, and choose its batch and the blocks in the first round's tasks."""
        workers, self.plan = self.workers, plan
        self._checker = (ExactChecker if self.problem.clashes is None else RuleChecker)(plan)
        slots, share = plan.inner + plan.block_index.machines, -(-plan.block_index.size // workers.count)
        if workers.form.wide:
            # The tables and their halves in uint16 with room to spare, and the gathered flows.
            orderings = sum(len(group.orderings) for group in plan.groups)
            step, largest = 1, min(workers.batch_for(256 * orderings + 16 * slots**2 + 8192), GPU_BATCH)
        else:
            step, fitting = plan.shape.tile, int(CPU_BATCH_EFFORT * plan.block_index.size / plan.effort)
            largest = max(min(CPU_BATCH, fitting) // step, 1) * step
        even = -(-share // -(-share // largest))  # Equal batches, so that the last is not mostly padding.
        batch = -(-even // step) * step
        self.kernel = Kernel(workers, block_minima, plan.shape, plan.tables(), batch=batch, step=step)
        self._task = min(share, batch * max(1, min(FIRST_ROUND_LAYOUTS // plan.layouts_a_block // batch, 8)))

    @property
    def identity(self) -> StateDict:
        return {"plant": self.problem.fingerprint(), "method": "exhaustive", "top": self.tally.top}

    def compile(self) -> float:
        self.kernel.compile(np.float32(1), self._indices(0, 1))
        began = time.perf_counter()
        crosscheck(self.workers, (self.plan.shape, self.kernel.batch), self._small_case)
        return self.kernel.compile_seconds + time.perf_counter() - began

    def _small_case(self, workers: Workers) -> object:
        """The best layouts of a few of this plant's blocks. A GPU uses the very program that makes the proof."""
        small, size = (
            ExhaustiveSweep(self.problem, 3 * CHECKED_BLOCKS, workers, self.plan),
            self.plan.block_index.size,
        )
        if workers.platform == self.workers.platform:
            small.kernel = self.kernel
        cuts = [0, size // 2, max(size - CHECKED_BLOCKS, size // 2), size]
        small.todo = [
            [start, min(start + CHECKED_BLOCKS, stop)] for start, stop in pairwise(cuts) if start < stop
        ]
        run_to_end(small)
        return small.tally, small.scored

    def _indices(self, start: int, stop: int) -> np.ndarray:
        return np.arange(start, stop, dtype=self.plan.block_index.paths.starts.dtype)

    def advance(self, spent: float) -> None:
        if self._threshold == self.problem.ceiling and not self.tally.cutoff:
            sample = LayoutTally(
                self.tally.top
            )  # Any block's layouts bound the cutoff, which sets the scale.
            self._checker.check(self._indices(0, 1), sample, self._threshold)
            self._threshold = sample.tighten(self._threshold)
        size = min(self._task, -(-self._left() // self.workers.count))
        tasks: list[tuple[int, int]] = []
        todo = list(self.todo)
        while todo and len(tasks) < self.workers.count:
            start, stop = todo.pop(0)
            tasks.append((start, min(start + size, stop)))
            if start + size < stop:
                todo.insert(0, [start + size, stop])
        outcomes = self.workers.map(self._work, tasks)
        for (_, stop), outcome in zip(tasks, outcomes, strict=True):
            self.tally.merge(outcome["tally"])
            self.scored += outcome["scored"]
            if outcome["reached"] < stop:
                todo.append([outcome["reached"], stop])
        self.todo = _joined(todo)
        self._threshold = self.tally.tighten(self._threshold)
        rate = min(
            (o["reached"] - start) / o["seconds"] for (start, _), o in zip(tasks, outcomes, strict=True)
        )
        batch = min(outcome["batch"] for outcome in outcomes)
        self._task = max(1, min(int(rate * ROUND_SECONDS), MOST_BLOCKS_A_TASK) // batch) * batch

    def _work(self, device: jax.Device, task: tuple[int, int]) -> StateDict:
        """Screen and check one range of blocks. `reached` is short of its end where the check ran out of time."""
        began, (start, stop) = time.perf_counter(), task
        scale = self.plan.scale(self._threshold)
        minima, sizes = self.kernel.run(device, scale, self._indices(start, stop))
        screened = time.perf_counter()
        tally, done = ScreenedRange(self._checker, start, minima, scale).check(
            self.tally.top, self._threshold, ROUND_SECONDS
        )
        # Checking the best few takes no longer for a longer range, so it must not shorten the next one.
        ended = time.perf_counter()
        if done == len(minima) and ended - screened < ROUND_SECONDS / 4:
            ended = screened
        return {
            "tally": tally.snapshot(),
            "reached": start + done,
            "scored": done * self.plan.layouts_a_block
            if sizes is None
            else int(sizes[:done].sum(dtype=np.int64)),
            "seconds": max(ended - began, 1e-6),
            "batch": self.kernel.batch,
        }

    def _left(self) -> int:
        return sum(stop - start for start, stop in self.todo)

    def finished(self) -> Stop | None:
        return None if self.todo else "complete"

    def progress(self) -> tuple[float, int | float | None, int]:
        best = self.tally.best
        cost = None if best is None else plain(self.problem.cost(best))
        return 1 - self._left() / self.plan.block_index.size, cost, self.scored

    def snapshot(self) -> StateDict:
        # Pairs renumber the blocks. They have their own key, so a release without pairs cannot misread the ranges.
        plan = self.plan
        cut = {"paired": [plan.inner, plan.pairs]} if any(plan.pairs) else {"inner": plan.inner}
        return cut | {"todo": self.todo, "tally": self.tally.snapshot(), "scored": self.scored}

    def restore(self, state: StateDict) -> None:
        inner, pairs = state.get("paired") or (state["inner"], NO_PAIRS)
        # The saved indices belong to the plan that the checkpoint was made with.
        if (inner, tuple(pairs)) != (self.plan.inner, self.plan.pairs):
            self._use_plan(BlockPlan(self.problem, inner, pairs))
        self.todo, self.scored = state["todo"], state["scored"]
        self.tally.merge(state["tally"])
        self._threshold = self.tally.tighten(self._threshold)


class DeadlineSweep(ExhaustiveSweep):
    """A sweep that gives up as soon as its rate shows that it will miss the time limit."""

    def __init__(self, problem: Problem, top: int, workers: Workers) -> None:
        super().__init__(problem, top, workers)
        self._marks: list[tuple[float, int]] = []  # The time spent and the blocks left, before each round.

    def advance(self, spent: float) -> None:
        self._marks.append((spent, self._left()))
        super().advance(spent)

    def finished(self) -> Stop | None:
        if self.todo and len(self._marks) > TRIAL_ROUNDS:
            (began, then), (spent, left) = self._marks[1], self._marks[-1]  # The first round is a warm-up.
            if spent + left * (spent - began) / (then - left) > 1:
                return "time"
        return super().finished()


def _joined(ranges: list[list[int]]) -> list[list[int]]:
    """The ranges in order, with those that touch joined."""
    joined: list[list[int]] = []
    for start, stop in sorted(ranges):
        if joined and joined[-1][1] == start:
            joined[-1][1] = stop
        else:
            joined.append([start, stop])
    return joined
