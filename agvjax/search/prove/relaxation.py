"""One node's doubly non-negative relaxation, on the host: its start, when to stop, what it proves, where to branch.

The kernel is `kernels/dnn_relaxation.py`. A poor start or scale can only slow a bound, never make it wrong.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...kernels.dnn_relaxation import DnnDual, DnnIterate, DnnProblem, DnnSteps
from . import certificate
from .subproblem import Subproblem

PENALTY = 1.6  # The splitting's, as a multiple of the costs' spread.
STEPS = 4  # Linearised steps in a cycle.
SWEEPS = 8  # Of dual ascent in a cycle.
# Without a warm start, the dual has far to go, and at first the eigenvectors turn too fast for linearised steps.
COLD_PENALTY = 0.14  # The penalty, for each free station.
COLD_CYCLES = 0.4  # The cycles without linearised steps, for each free station.
LEAST_CYCLES = 3
PATIENCE = 4  # A node goes on while its last gain would close it within this many cycles.
ROOT_PATIENCE = 15  # A factor on PATIENCE. A root's bound is the whole tree's, and all else starts from it.
CENTRINGS = 6  # Passes that centre the costs for a cold start.

_int32: Callable[[int], Any] = (
    np.int32
)  # The kernel's tuples are typed for JAX, and hold NumPy's on the host.


class WarmStart(NamedTuple):
    """The matrices (cells, cells) that a node leaves to its children. `dual` is in units of `scale`."""

    cell_ids: np.ndarray
    primal: np.ndarray
    dual: np.ndarray
    scale: float

    @property
    def nbytes(self) -> int:
        return self.primal.nbytes + self.dual.nbytes


def padded(cells: int) -> int:
    """The kernel's size for so many cells. Each size is compiled, so there are few: squares, in whole vectors."""
    side = math.isqrt(cells - 1) + 1
    side = 8 if side <= 8 else side + side % 2 if side <= 14 else side
    return -(-side * side // 8) * 8


def padding_arguments(size: int, lines: int) -> tuple[Any, Any, Any]:
    """The kernel's arguments for a node whose cells are all padding."""
    zeros: Callable[..., Any] = partial(np.zeros, dtype=np.float32)
    last_lines: Any = np.full((2, size), lines - 1, np.int32)
    cells = DnnProblem(
        costs=zeros((size, size)),
        station=last_lines[0],
        operation=last_lines[1],
        line_sums=zeros(lines),
        normals=zeros((lines, size)),
        inverse=zeros((lines, size)),
    )
    iterate = DnnIterate(point=zeros((size, size)), vectors=zeros((size, size)), values=zeros(size))
    return cells, iterate, DnnSteps(linearised=_int32(0), sweeps=_int32(0))


class NodeRelaxation:
    """The state of the splitting for one node. `rows` are the kernel's next arguments; `absorb` takes its answer."""

    def __init__(self, sub: Subproblem, cutoff: float, start: WarmStart | None, lines: int) -> None:
        self.sub, self.size, self._live = sub, padded(len(sub.row)), slice(len(sub.row))
        # A term above the cutoff rules a layout out whatever its size, and would only spoil the scale.
        self.costs = np.minimum(sub.costs(), 2 * max(cutoff - sub.constant, 1))
        penalty = max(PENALTY, COLD_PENALTY * len(sub.stations)) if start is None else PENALTY
        self.scale = max(penalty * _cost_spread(sub, self.costs), 1e-6 * self.costs.max(), 1e-6)
        scaled = (self.costs / self.scale).astype(np.float32)
        given = scaled, sub.row, len(sub.stations) + sub.column, sub.line_sums, *sub.normals
        point = _first_point(sub, scaled, self.scale, start)
        self._cells, self._iterate, _ = padding_arguments(self.size, lines)
        for whole, array in zip((*self._cells, self._iterate.point), (*given, point), strict=True):
            whole[tuple(map(slice, array.shape))] = array
        self._exact = math.ceil(COLD_CYCLES * len(sub.stations)) if start is None else 0
        self._steps = 0
        self._estimates: list[float] = []

    @property
    def rows(self) -> tuple[DnnProblem, DnnIterate, DnnSteps]:
        steps = DnnSteps(linearised=_int32(self._steps), sweeps=_int32(SWEEPS if self._estimates else 0))
        return self._cells, self._iterate, steps

    def absorb(self, iterate: Any, dual: DnnDual) -> float:
        """Take a cycle's outcome, and estimate the bound that `proved` would give."""
        self._iterate, self._dual = iterate, dual
        prices = np.asarray(dual.prices[self._live], float)
        found = certificate.cheapest_assignment(self.sub, prices) if np.isfinite(prices).all() else None
        total = -math.inf if found is None else float(found[0][:, found[1]].trace())
        self._estimates.append(self.sub.constant + total * self.scale)
        if not self._exact:
            self._steps = STEPS
        elif len(self._estimates) > self._exact:
            # Take more steps while they help, and fewer once they overshoot.
            self._steps = (
                min(self._steps + 1, STEPS) if self._estimates[-1] > self._estimates[-2] else self._steps // 2
            )
        return self._estimates[-1]

    def stalled(self, cutoff: float, *, root: bool) -> bool:
        """Whether branching is likely to pass `cutoff` sooner than more cycles would."""
        if len(self._estimates) < LEAST_CYCLES + self._exact * 1.5:
            return False
        span, patience = (3, PATIENCE * ROOT_PATIENCE) if root else (1, PATIENCE)
        before, now = self._estimates[-1 - span :][0], self._estimates[-1]
        return not now + patience * (now - before) / span > cutoff or now > cutoff

    def proved(self) -> np.ndarray | None:
        """Certified prices (cells,); None before the first cycle, and where float32 has overflowed."""
        if not self._estimates:
            return None
        values, live = self._iterate.values.astype(float), self._live
        factor = self._iterate.vectors[values < 0, live] * np.sqrt(-values[values < 0, None] * self.scale)
        multipliers = np.asarray(self._dual.multipliers[: len(self.sub.line_sums), live], float) * self.scale
        if not (np.isfinite(factor).all() and np.isfinite(multipliers).all()):
            return None
        return certificate.dual_prices(self.sub, self.costs, factor, multipliers)

    def start(self) -> WarmStart:
        point, eye = self._iterate.point[self._live, self._live], np.eye(len(self.costs), dtype=bool)
        primal = np.maximum(point, 0) * (self.sub.compatible | eye)
        dual = primal - point - self._cells.costs[self._live, self._live] - eye * self._dual.shift
        return WarmStart(self.sub.cell_ids, primal, dual, self.scale)

    def work(self, primal: np.ndarray) -> np.ndarray:
        """A guess (cells,) at the size of the subtree in which each cell is fixed.

        It is less where the relaxation takes little of the cell, where the dual is stiff against a change in it,
        and where taking it would settle much about the other stations.
        """
        taken = np.asarray(self._dual.taken[self._live]).clip(0, 1) + 1e-4
        stiff = np.maximum(-self._iterate.values, 0) @ self._iterate.vectors[:, self._live] ** 2
        given = (primal + 1e-3 * taken) * self.sub.compatible
        given *= (len(self.sub.stations) - 1) / (given.sum(axis=1, keepdims=True) + 1e-9)
        settled = (given**2).sum(axis=1) - 0.9 * taken @ taken
        stiff, settled = (
            np.maximum(figure / (abs(figure @ taken) / taken.sum() + 1e-9), 0.05)
            for figure in (stiff, settled)
        )
        return np.nan_to_num(np.sqrt(taken / stiff / np.sqrt(settled)), nan=1)


def _cost_spread(sub: Subproblem, costs: np.ndarray) -> float:
    """The norm of the costs without what all layouts share, over the number of stations. It sets the penalty."""
    (normals, inverse), stations, pairs = sub.normals, len(sub.stations), costs * sub.compatible
    means = pairs.sum(axis=1) / np.maximum(sub.compatible.sum(axis=1), 1)
    effects = means - means.mean() / 2
    pairs = (pairs - effects - effects[:, None]) * sub.compatible
    outside, across = inverse @ pairs, normals @ pairs
    square = np.vdot(pairs, pairs) - 2 * np.vdot(outside, across)
    square += np.vdot(outside @ normals.T, across @ inverse.T)
    linear = costs.diagonal() + 2 * (stations - 1) * effects
    linear = linear - linear.mean()
    linear -= normals.T @ (inverse @ linear)
    return math.sqrt(max(square, 0) + linear @ linear) / stations


def _first_point(sub: Subproblem, costs: np.ndarray, scale: float, start: WarmStart | None) -> np.ndarray:
    """The splitting's first point: the primal matrix less the slack, for `costs` in units of `scale`."""
    primal, slack = _cold_start(sub, costs) if start is None else _warm_start(sub, costs, scale, start)
    # Every layout takes as many cells, so a constant on the diagonal is free; the splitting ends with none.
    slack.flat[:: len(slack) + 1] -= np.average(slack.diagonal(), weights=primal.diagonal() + 1e-3)
    return primal - slack


def _cold_start(sub: Subproblem, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A primal near the mean of all layouts, and as slack the costs less their mean along each line."""
    stations, slack, lines = len(sub.stations), costs.copy(), sub.lines.astype(np.float32)
    taken = sub.counts[sub.column] / np.bincount(sub.row, sub.counts[sub.column])[sub.row]
    primal = np.outer(taken, taken) * sub.compatible * (1 + 1 / stations) + np.diag(taken)
    partners = np.maximum(lines @ sub.compatible, 1)
    for _ in range(CENTRINGS):
        means = (
            lines @ (slack * sub.compatible) / partners * 0.4
        )  # Each pair lies on four lines, so go part way.
        slack -= _along_lines(sub, means - _own_lines(sub, sub.line_sums @ means))
    effects = sub.normals[1] @ (slack.diagonal() - slack.diagonal().mean())
    effects[stations:] *= sub.counts == 1
    effects[:stations] -= effects @ sub.line_sums / stations
    return primal, slack - _along_lines(sub, lines * effects[:, None] / 2)


def _warm_start(
    sub: Subproblem, costs: np.ndarray, scale: float, start: WarmStart
) -> tuple[np.ndarray, np.ndarray]:
    """The parent's primal and slack. The dual's terms with newly fixed cells move as the costs' did."""
    kept, fixed = (
        np.searchsorted(start.cell_ids, sub.cell_ids),
        np.flatnonzero(np.isin(start.cell_ids, sub.placed)),
    )
    rows = start.dual[fixed].astype(float)
    amounts = rows[:, kept].sum(axis=0) + rows[:, fixed].sum() / (2 * len(sub.stations))
    dual = start.dual[kept][:, kept] + _along_lines(sub, _own_lines(sub, amounts))
    return start.primal[kept][:, kept], costs + dual * np.float32(start.scale / scale)


def _along_lines(sub: Subproblem, multipliers: np.ndarray) -> np.ndarray:
    """E'R + R'E for the lines E and the multipliers R. It adds 2 * line_sums' R x to the cost of a layout x."""
    lines, multipliers = sub.lines.astype(np.float32), multipliers.astype(np.float32)
    return np.vstack([lines, multipliers]).T @ np.vstack([multipliers, lines])


def _own_lines(sub: Subproblem, amounts: np.ndarray) -> np.ndarray:
    """Multipliers (lines, cells) that charge each cell its amount on its own lines, and so no compatible pair."""
    single = (sub.counts[sub.column] == 1) / 2
    is_station = np.arange(len(sub.lines))[:, None] < len(sub.stations)
    return sub.lines * np.where(is_station, 1 - single, single) * amounts
