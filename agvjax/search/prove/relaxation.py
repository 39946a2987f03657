"""One node's doubly non-negative relaxation, on the host: when to stop, what it proves, and where to branch.

The kernel is `kernels/dnn_relaxation.py`. Whatever it returns can only slow a bound, never make it wrong.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernels.dnn_relaxation import DnnInputs, DnnIterate, DnnMemory, DnnOutcome, DnnProblem
from . import certificate
from .starts import HostIterate, WarmStart, cold_start, cost_spread, warm_start
from .subproblem import Subproblem

# The rows of the dual's factor for each cell: where a few directions hold most of the costs, and where none do.
LOW_RANK, HIGH_RANK = 0.2, 0.3
FLAT_SPECTRUM = 0.25  # The second applies once the costs' effective rank is above this share of the cells.
# The kernel's unit of cost, as a multiple of the costs' spread. A larger one moves the dual faster, which it
# needs without a warm start.
PENALTY, COLD_PENALTY = 2.0, 3.0
LARGEST_ROW = 5.0  # The penalty rises until no row of a cold start's G has a larger squared norm.
LEAST_CYCLES = 3
COLD_CYCLES = 0.4  # What a cold start adds to that, for each free station.
PATIENCE = 4  # A node goes on while its last gain would close it within this many cycles.
ROOT_PATIENCE = 15  # A factor on PATIENCE. A root's bound is the whole tree's, and all else starts from it.
# A cycle is undone if it lowers the bound by its gap to the cutoff, plus this share of the cutoff.
SETBACK = 0.05
SHORTER_STEPS = 0.9  # After any cycle that lowers the bound.
CAUTION = 3.0  # A factor on the penalty after each setback. A node's children keep the root of its total,
MOST_CAUTION = 100.0  # which grows no further than this.
LARGEST_ENTRY = 1e8  # An outcome with a larger one has diverged.


def padded(cells: int) -> int:
    """The kernel's size for so many cells. Each size is compiled, so there are few: squares, in whole vectors."""
    side = math.isqrt(cells - 1) + 1
    side = 8 if side <= 8 else side + side % 2 if side <= 14 else side
    return -(-side * side // 8) * 8


def rank_share(times: np.ndarray, flows: np.ndarray) -> float:
    """Return the rows of the dual's factor, for each cell, that suit a plant. Fewer rows make a step cheaper.

    The costs' singular values are the products of those of the times and of the flows. Distances on a real floor
    have few large ones, and random matrices many.
    """
    flatness = 1.0
    for matrix in (times, flows):
        matrix = matrix - matrix.mean(axis=0)
        values = np.linalg.svd(matrix - matrix.mean(axis=1, keepdims=True), compute_uv=False)
        flatness *= values.sum() ** 2 / max(len(values) * (values @ values), 1e-300)
    return HIGH_RANK if flatness > FLAT_SPECTRUM else LOW_RANK


def _rank(size: int, share: float) -> int:
    return math.ceil(share * size / 8) * 8


def blank_inputs(nodes: int, size: int, lines: int, rank_share: float, *, memory: bool) -> Any:
    """Return `DnnInputs` of NumPy's zeros, for a batch of so many nodes with `size` cells."""
    rank = _rank(size, rank_share)

    def zeros(*shape: int, dtype: type = np.float32) -> Any:
        return np.zeros((nodes, *shape), dtype)

    return DnnInputs(
        problem=DnnProblem(
            pairs=zeros(lines, lines),
            linear=zeros(size),
            ceiling=zeros(),
            station=zeros(size, dtype=np.int32),
            operation=zeros(size, dtype=np.int32),
            line_sums=zeros(lines),
        ),
        iterate=DnnIterate(factor=zeros(rank, size), multipliers=zeros(lines, size), taken=zeros(size)),
        memory=DnnMemory(zeros(size, size), zeros(rank + lines, size), zeros(rank + lines, size))
        if memory
        else None,
        step_length=zeros(),
    )


class _BestCycle(NamedTuple):
    """The cycle with the highest bound so far, without padding. `multipliers` are those of `DnnPrices`."""

    iterate: HostIterate
    multipliers: np.ndarray
    settled: np.ndarray
    scale: float


class NodeRelaxation:
    """The method's state for one node. `fill` writes the kernel's next inputs, and `absorb` takes its outcome."""

    def __init__(self, sub: Subproblem, cutoff: float, start: WarmStart | None, rank_share: float) -> None:
        self.sub, self._cutoff, stations = sub, cutoff, len(sub.stations)
        self._caution = start.caution if start else 1.0
        # A term above the cutoff rules a layout out whatever its size, and would only spoil the scale.
        self._ceiling = 2 * max(cutoff - sub.constant, 1)
        self.scale = (PENALTY if start else COLD_PENALTY) * self._caution * cost_spread(sub, self._ceiling)
        rank = _rank(padded(len(sub.row)), rank_share)
        if start:
            self._iterate = warm_start(sub, start, self.scale, rank)
        else:
            self._iterate = cold_start(sub, (self._costs() / self.scale).astype(np.float32), rank)
            factor = self._iterate[0]
            self._raise_penalty(max(float(factor[0] @ factor[0]) / LARGEST_ROW, 1), self._iterate, self.scale)
        self._problem = self._scaled_problem()
        self.memory: DnnMemory | None = None  # With its padding, so it suits only the size that made it.
        self._least_cycles = LEAST_CYCLES + (0 if start else COLD_CYCLES * stations)
        self._step_length, self._retreated = 1.0, False
        self._best: _BestCycle | None = None
        self._progress = [(0, -math.inf)]  # After each call, the cycles so far and their highest estimate.

    def _costs(self) -> np.ndarray:
        costs = self.sub.costs()
        return np.minimum(costs, self._ceiling, out=costs)

    def _scaled_problem(self) -> tuple:
        """Return the fields of `DnnProblem`, in units of `scale` and without padding."""
        sub, stations, longest = self.sub, len(self.sub.stations), max(self.sub.times.max(), 1)
        pairs = np.zeros((len(sub.line_sums),) * 2)
        pairs[:stations, :stations] = sub.times / longest
        pairs[stations:, stations:] = np.minimum(sub.flows * (longest / self.scale), 1e30)
        linear = np.minimum(sub.linear[sub.open], self._ceiling) / self.scale
        ceiling = np.array(min(self._ceiling / self.scale, 1e30))
        return pairs, linear, ceiling, sub.row, stations + sub.column, sub.line_sums

    def fill(self, inputs: Any, row: int) -> None:
        """Write this node into one row of `blank_inputs`, but for its memory."""
        for whole, part in zip(
            (*inputs.problem, *inputs.iterate), (*self._problem, *self._iterate), strict=True
        ):
            whole[(row, *map(slice, part.shape))] = part
        inputs.step_length[row] = self._step_length

    def absorb(self, outcome: DnnOutcome, row: int, cycles: int) -> float:
        """Take this node's row of the outcome of so many cycles, and estimate the bound that `proved` would give."""
        sub, (done, highest) = self.sub, self._progress[-1]

        def own(whole: Any, *shape: int) -> np.ndarray:
            return whole[(row, *map(slice, (*shape, len(sub.row))))].copy()

        (factor, multipliers, taken), priced, lines = outcome.iterate, outcome.priced, len(sub.line_sums)
        iterate = own(factor, len(self._iterate[0])), own(multipliers, lines), own(taken)
        cycle, prices = (
            _BestCycle(iterate, own(priced.multipliers, lines), own(priced.settled), self.scale),
            own(priced.prices),
        )
        estimate = -math.inf
        sound = all(np.abs(array).max() < LARGEST_ENTRY for array in (*iterate, cycle.multipliers, prices))
        if sound and (found := certificate.cheapest_assignment(sub, prices)):
            estimate = sub.constant + float(found[0][:, found[1]].trace()) * self.scale
        if estimate > highest:
            self._best = cycle
        if estimate <= highest:
            self._step_length *= SHORTER_STEPS
        setback = abs(self._cutoff - highest) + SETBACK * self._ceiling / 2
        # The first cycle after a retreat starts from a guess at Y, so it is expected to lose.
        self._retreated = not estimate > (-math.inf if self._retreated else highest - setback)
        if self._retreated:
            self._retreat()
        else:
            self._iterate, self.memory = iterate, outcome.memory
        self._progress.append((done + cycles, max(estimate, highest)))
        return self._progress[-1][1]

    def _retreat(self) -> None:
        """Go back to the best cycle with a larger penalty. That shortens the steps of Y and damps those of G."""
        iterate, scale = (self._best.iterate, self._best.scale) if self._best else (self._iterate, self.scale)
        self._raise_penalty(CAUTION, iterate, scale)
        self._problem, self.memory = self._scaled_problem(), None

    def _raise_penalty(self, by: float, iterate: HostIterate, scale: float) -> None:
        """Multiply the penalty, and go on from `iterate`, which is in units of `scale`."""
        if self._caution < MOST_CAUTION:
            self._caution, self.scale = self._caution * by, self.scale * by
        (factor, multipliers, taken), ratio = iterate, scale / self.scale
        self._iterate = factor * math.sqrt(ratio), multipliers * ratio, taken

    def stalled(self, cutoff: float, *, root: bool) -> bool:
        """Whether branching is likely to pass `cutoff` sooner than more cycles would."""
        span, patience = (3, PATIENCE * ROOT_PATIENCE) if root else (1, PATIENCE)
        if len(self._progress) > 2 and self._progress[-1][1] == self._progress[-2][1]:
            span += 1  # The bound swings, so one cycle without gain says little.
        (earlier, before), (done, now) = self._progress[-1 - span :][0], self._progress[-1]
        if done < self._least_cycles:
            return False
        return not now + patience * (now - before) / (done - earlier) > cutoff or now > cutoff

    def proved(self) -> np.ndarray | None:
        """Certified prices (cells,); None until a cycle has ended without diverging."""
        if not self._best:
            return None
        factor = self._best.iterate[0].astype(float) * math.sqrt(self._best.scale)
        multipliers = self._best.multipliers.astype(float) * self._best.scale
        return certificate.dual_prices(self.sub, self._costs(), factor, multipliers)

    def start(self) -> WarmStart | None:
        return self._best and WarmStart.of(
            self.sub, self._best.iterate, self._best.scale, math.sqrt(self._caution)
        )

    def work(self) -> np.ndarray:
        """A guess (cells,) at the size of the subtree in which each cell is fixed.

        It is less where the relaxation takes little of the cell, where the dual is stiff against a change in it,
        and where taking it would settle much about the other stations.
        """
        if not self._best:
            return np.ones(len(self.sub.row))
        factor, _, taken = self._best.iterate
        taken = taken.clip(0, 1) + 1e-4
        stiff, settled = (
            np.maximum(figure / (abs(figure @ taken) / taken.sum() + 1e-9), 0.05)
            for figure in ((factor**2).sum(axis=0), self._best.settled - 0.9 * taken @ taken)
        )
        return np.nan_to_num(taken**0.5 / stiff**0.9 / settled**0.25, nan=1)
