"""How a plant's layouts are cut into blocks, the kernel's arrays for them, and the choice of the fastest cut."""

import math
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...kernels.exhaustive.block_minima import CAP, BlockShape, BlockTables
from ...kernels.exhaustive.blocks import PermutedStations, station_groups
from ...model.errors import AgvjaxError
from ...model.pins import pinned, sequential_layout
from ...model.problem import Problem
from ...model.quadratic import folded_terms, is_foldable
from ...model.space import feasible_size
from .block_index import BlockIndex, block_index

GROUPS = 3
NO_PAIRS = (0,) * GROUPS
INNER_STATIONS = 14, 12, 9  # In the groups together. More makes tables that no cache holds.
WORTH_REPLANNING = 5e8  # Nanoseconds of effort; another plan itself takes a while to build.
WORTH_PAIRING = 5e6  # Nanoseconds that pairs must save, for the same reason.
SAMPLE_BLOCKS = 128  # From these the gain of pairs is estimated.
GOLDEN_RATIO = (5**0.5 - 1) / 2  # Its multiples, modulo 1, spread a sample evenly.
MAX_SCALE = Fraction(2**60)  # Keeps float32 sums finite. A smaller scale than ideal only weakens the screen.


def _without_common_cost(problem: Problem) -> tuple[np.ndarray, np.ndarray, int]:
    """Flows and times less what every layout pays alike, such as a handling time in each trip, and that cost.

    This keeps the screen's 16 bits for what differs between layouts. Unlike `quadratic.without_common_cost`,
    it holds where the copy counts vary.
    """
    flows, times, apart = problem.flows.copy(), problem.times.copy(), ~np.eye(problem.stations, dtype=bool)
    if problem.stations > 1 and not (problem.ranged and flows.diagonal().any()):
        times[apart] -= times[apart].min()
        times[~apart] -= times[~apart].min()
        if problem.empty == problem.stations:  # A permutation: each flow meets exactly one time.
            flows[:-1, :-1][apart] -= flows[:-1, :-1][apart].min()
    layout = sequential_layout(problem)
    return flows, times, problem.raw(layout) - replace(problem, flows=flows, times=times).raw(layout)


class BlockPlan:
    """One way to cut the layouts into blocks, with up to `inner` stations in the three groups.

    Pinned stations become linear terms. The stations with the most choices form the groups, and the rest are outer.
    Where fewer than three stations are left, the groups are filled with phantom stations that hold a phantom
    operation and cost nothing. `stations` and `operations` map slots and the kernel's operations back to the
    problem's; a phantom is one past the last.
    """

    def __init__(self, problem: Problem, inner: int, pairs: Sequence[int] = NO_PAIRS) -> None:
        self.problem = problem
        self.fixed = pinned(problem)
        free = np.flatnonzero(self.fixed < 0)
        movable = np.setdiff1d(np.flatnonzero(problem.most > 0), self.fixed)
        phantoms = max(GROUPS - len(free), 0)
        allowed = np.pad(problem.allowed, (0, 1))
        allowed[-1, -1] = True
        self.operations = np.append(movable, [len(problem.most)] * bool(phantoms)).astype(int)
        # Stations with the same choices stay together, which keeps the diagram narrow.
        ranked = sorted(
            free.tolist(), key=lambda s: (-allowed[s, movable].sum(), allowed[s, movable].tolist())
        )
        ranked += [problem.stations] * phantoms
        self.inner = inner = min(len(ranked), inner)
        self.stations = np.array(sorted(ranked[:inner]) + ranked[inner:][::-1])
        self.allowed = allowed[np.ix_(self.stations, self.operations)]
        self._copies = [np.append(ends, phantoms)[self.operations] for ends in (problem.least, problem.most)]
        self._fold_pins()
        self._index_blocks(pairs)

    def _index_blocks(self, pairs: Sequence[int]) -> None:
        inner, (least, most), empty = self.inner, self._copies, self.problem.empty
        self.pairs = tuple(pairs)
        # B is the group that the CPU unrolls, so it is the last to grow.
        self.groups = station_groups([(inner + 2) // 3, inner // 3, (inner + 1) // 3], pairs)
        self.block_index = block_index(
            self.groups, self.allowed, least, most, spare=empty in self.operations.tolist()[-1:]
        )
        self.shape = BlockShape(
            self.groups,
            self.block_index.machines,
            self.block_index.unranking,
            shared=bool((most[self.operations < empty] > 1).any()),
            repeats=bool((most > 1).any()),
            linear=bool(self.linear.any()),
            bans=not self.allowed[:inner].all(),
            symmetric=is_foldable(self.flows, self.times),
        )
        self.layouts_a_block = self.shape.layouts

    def paired(self, pairs: Sequence[int]) -> "BlockPlan":
        """The same plan with so many pairs in each group. See `kernels.exhaustive.blocks`."""
        other = copy(self)
        other._index_blocks(pairs)
        return other

    def _fold_pins(self) -> None:
        """Set the terms of raw cost = constant + sum of linear[slot, a] * share(a) + the slots' quadratic cost."""
        problem = self.problem
        flows, times = np.zeros((2, problem.stations + 2, problem.stations + 2), object)
        m, n = problem.flows.shape[0], problem.stations
        flows[:m, :m], times[:n, :n], common = _without_common_cost(problem)
        at = np.flatnonzero(self.fixed >= 0)
        held = self.fixed[at]
        shares = np.array([problem.parts // int(count) for count in problem.most[held]], object)
        self.flows = flows[np.ix_(self.operations, self.operations)]
        self.times = times[np.ix_(self.stations, self.stations)]
        self.linear = (times[np.ix_(self.stations, at)] * shares) @ flows[np.ix_(self.operations, held)].T
        self.linear += (times[np.ix_(at, self.stations)].T * shares) @ flows[np.ix_(held, self.operations)]
        self.constant = int(
            (np.outer(shares, shares) * flows[np.ix_(held, held)] * times[np.ix_(at, at)]).sum()
        )
        self.constant += common
        if problem.linear is not None:
            linear = np.zeros_like(flows)
            linear[:n, :m] = problem.linear * problem.parts
            self.linear += linear[np.ix_(self.stations, self.operations)]
            self.constant += int((linear[at, held] * shares).sum())
        self._time_unit = max(times.max(), 1)
        placing = 0 if problem.linear is None else problem.linear.max() // self._time_unit
        self._flow_unit = max(flows.max(), placing, 1)

    def tables(self) -> BlockTables:
        """The kernel's constants, as NumPy arrays, with flows and times scaled to about one."""
        flow, time = self._flow_unit, self._time_unit
        flows, times = self.flows / flow, self.times / time
        if self.shape.symmetric:
            [(flows, times)] = folded_terms(flows, times)
        arrays = flows, times, self.linear / (flow * time * self.problem.parts)
        flows, times, linear = (array.astype(float).astype(np.float32) for array in arrays)
        return BlockTables(
            paths=self.block_index.paths, flows=flows, times=times, linear=linear, banned=~self.allowed
        )

    def _screen_ceiling(self, raw: int) -> Fraction:
        """The most that the kernel can compute, before scaling, for a layout of this raw cost.

        Each term meets fewer than slots^2 + 32 roundings of 2^-24 each; the margin is twice that.
        """
        margin = 1 + Fraction(len(self.stations) ** 2 + 32, 2**23)
        return margin * (raw - self.constant) / (self._flow_unit * self._time_unit * self.problem.parts**2)

    def scale(self, threshold: int) -> np.float32:
        """The factor on costs that puts `threshold` just under the cap, so that the 16 bits resolve the most."""
        return np.float32(
            float(min((CAP - 2) / self._screen_ceiling(max(threshold, self.constant + 1)), MAX_SCALE))
        )

    def limit(self, threshold: int, scale: np.float32) -> int:
        """No block with a layout at or under `threshold` has a screened minimum above this."""
        return math.floor(self._screen_ceiling(threshold) * Fraction(float(scale)) + Fraction(1, 1000))

    @property
    def effort(self) -> float:
        """Roughly the nanoseconds that one core needs, for comparing plans."""
        return self.block_index.size * effort_a_block(self.shape, self.pairs)


def best_plan(problem: Problem) -> BlockPlan:
    """The plan of least estimated effort.

    Large blocks are fastest, unless most of their orderings are infeasible, or are repeats that pairs do not
    remove.
    """
    plan = BlockPlan(problem, INNER_STATIONS[0])
    effort, pairs = best_pairs(plan.shape, plan.block_index)
    for inner in (size for size in INNER_STATIONS if size < plan.inner):
        computed = plan.block_index.size * plan.layouts_a_block
        if effort < WORTH_REPLANNING or computed < 4 * (feasible_size(problem) or computed):
            break
        try:
            smaller = BlockPlan(problem, inner)
        except AgvjaxError:  # Too many to index.
            break
        if (better := best_pairs(smaller.shape, smaller.block_index))[0] >= effort:
            break
        plan, (effort, pairs) = smaller, better
    if plan.effort - effort > max(WORTH_PAIRING, plan.effort / 10):  # Less is within the estimate's error.
        with suppress(AgvjaxError):
            return plan.paired(pairs)
    return plan


def effort_a_block(shape: BlockShape, pairs: tuple[int, ...]) -> float:
    """Roughly the nanoseconds that one core needs for a block: for its layouts, tables, flows and index."""
    a, b, c = (math.factorial(group.size) >> taken for group, taken in zip(shape.groups, pairs, strict=True))
    entries = a * b + b * c + a * c + 16 * (a + 2 * c)
    return (
        a * b * c / 45 + entries / 14 + 1.5 * (shape.inner + shape.machines) ** 2 + 6 * shape.unranking.depth
    )


def best_pairs(shape: BlockShape, block_index: BlockIndex) -> tuple[float, tuple[int, ...]]:
    """For a plan without pairs, the least effort that pairs can bring it to, and those pairs for each group.

    A pair halves a block's orderings, and doubles the blocks that have no copies to put in it.
    """
    growth = np.ones((1,) * len(shape.groups))
    if shape.repeats:
        held = block_index.blocks(
            (np.arange(SAMPLE_BLOCKS) * GOLDEN_RATIO % 1 * block_index.size).astype(np.int64)
        )
        growth = (
            np.einsum("ak,bk,ck->abc", *(_split_counts(held, group) for group in shape.groups))
            / SAMPLE_BLOCKS
        )
    return min(
        (block_index.size * float(growth[pairs]) * effort_a_block(shape, pairs), pairs)
        for pairs in np.ndindex(growth.shape)
    )


def _split_counts(held: np.ndarray, group: PermutedStations) -> np.ndarray:
    """[pairs, block]: how many blocks one becomes where the group has so many pairs."""
    mine = held[:, group.slots]
    earlier = np.tril(mine[:, :, None] == mine[:, None], -1).sum(axis=2)
    return 1 << np.maximum(np.arange(group.size // 2 + 1)[:, None] - (earlier & 1).sum(axis=1), 0)
