"""One node's relaxation on the host: when it should stop, what it has proved, and where to branch."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...kernels.dnn_relaxation import Cells, Dual, Effort, Iterate
from . import certificate
from .part import Part
from .starts import Start, first_point, spread

PENALTY = 1.6  # The splitting's, as a multiple of the costs' spread.
STEPS = 4  # Linearised ones in a cycle.
SWEEPS = 8
# From no parent, the dual has far to go, and at first the eigenvectors turn too fast for linearised steps.
COLD_PENALTY = 0.14  # For each free station.
COLD_CYCLES = 0.4  # Likewise.
LEAST_CYCLES = 3
PATIENCE = 4  # A node goes on while its last gain would close it within this many cycles.
ROOT_PATIENCE = 15  # Times that. A root's bound is the whole tree's, and all else starts from it.


def padded(cells: int) -> int:
    """Each size is a compilation, so there are few: the squares, which free floors give, in whole vectors."""
    side = math.isqrt(cells - 1) + 1
    side = 8 if side <= 8 else side + side % 2 if side <= 14 else side
    return -(-side * side // 8) * 8


def blank(size: int, lines: int) -> tuple[Any, Any, Any]:
    """The kernel's arguments for a node whose cells all only pad."""
    zeros = partial(np.zeros, dtype=np.float32)
    on_no_line = np.full((2, size), lines - 1, np.int32)
    cells: list = [zeros((size, size)), *on_no_line, zeros(lines), *zeros((2, lines, size))]
    iterate: list = [*zeros((2, size, size)), zeros(size)]
    effort: list = [np.int32(0)] * 2
    return Cells(*cells), Iterate(*iterate), Effort(*effort)


class Splitting:
    """`rows` are the kernel's arguments for the next cycle, and `absorb` takes its answer."""

    def __init__(self, part: Part, room: float, start: Start | None, lines: int) -> None:
        self.part, self.size, self._live = part, padded(len(part.row)), slice(len(part.row))
        # A term above the room rules a layout out whatever its size, and would only spoil the scale.
        self.costs = np.minimum(part.costs(), 2 * max(room - part.constant, 1))
        penalty = max(PENALTY, COLD_PENALTY * len(part.stations)) if start is None else PENALTY
        self.scale = max(penalty * spread(part, self.costs), 1e-6 * self.costs.max(), 1e-6)
        scaled = (self.costs / self.scale).astype(np.float32)
        given = scaled, part.row, len(part.stations) + part.column, part.takes, *part.normals
        point = first_point(part, scaled, self.scale, start)
        self._cells, self._iterate, _ = blank(self.size, lines)
        for whole, array in zip((*self._cells, self._iterate.point), (*given, point), strict=True):
            whole[tuple(map(slice, array.shape))] = array
        self._exact = math.ceil(COLD_CYCLES * len(part.stations)) if start is None else 0
        self._steps = 0
        self._estimates: list[float] = []

    @property
    def rows(self) -> tuple[Cells, Iterate, Effort]:
        effort: list = [np.int32(self._steps), np.int32(SWEEPS if self._estimates else 0)]
        return self._cells, self._iterate, Effort(*effort)

    def absorb(self, iterate: Any, dual: Dual) -> float:
        """Take a cycle's outcome, and estimate the bound that `proved` would give."""
        self._iterate, self._dual = iterate, dual
        prices = np.asarray(dual.prices[self._live], float)
        found = certificate.cheapest(self.part, prices) if np.isfinite(prices).all() else None
        total = -math.inf if found is None else float(found[0][:, found[1]].trace())
        self._estimates.append(self.part.constant + total * self.scale)
        if not self._exact:
            self._steps = STEPS
        elif (
            len(self._estimates) > self._exact
        ):  # Take more steps while they help, and fewer once they overshoot.
            self._steps = (
                min(self._steps + 1, STEPS) if self._estimates[-1] > self._estimates[-2] else self._steps // 2
            )
        return self._estimates[-1]

    def stalled(self, room: float, *, root: bool) -> bool:
        """Whether branching is likely to pass `room` sooner than more cycles would."""
        if len(self._estimates) < LEAST_CYCLES + self._exact * 1.5:
            return False
        span, patience = (3, PATIENCE * ROOT_PATIENCE) if root else (1, PATIENCE)
        before, now = self._estimates[-1 - span :][0], self._estimates[-1]
        return not now + patience * (now - before) / span > room or now > room

    def proved(self) -> np.ndarray | None:
        """Prices that are certain; None before the first cycle, and where float32 has overflowed."""
        if not self._estimates:
            return None
        values, live = self._iterate.values.astype(float), self._live
        factor = self._iterate.vectors[values < 0, live] * np.sqrt(-values[values < 0, None] * self.scale)
        tolls = np.asarray(self._dual.tolls[: len(self.part.takes), live], float) * self.scale
        if not (np.isfinite(factor).all() and np.isfinite(tolls).all()):
            return None
        return certificate.dual_prices(self.part, self.costs, factor, tolls)

    def start(self) -> Start:
        point, eye = self._iterate.point[self._live, self._live], np.eye(len(self.costs), dtype=bool)
        primal = np.maximum(point, 0) * (self.part.apart | eye)
        dual = primal - point - self._cells.costs[self._live, self._live] - eye * self._dual.shift
        return Start(self.part.names, primal, dual, self.scale)

    def burden(self, primal: np.ndarray) -> np.ndarray:
        """A guess at the work below each cell.

        It is less where the relaxation takes little of the cell, where the dual is stiff against a change in it,
        and where taking it would settle much about the other stations.
        """
        taken = np.asarray(self._dual.taken[self._live]).clip(0, 1) + 1e-4
        stiff = np.maximum(-self._iterate.values, 0) @ self._iterate.vectors[:, self._live] ** 2
        given = (primal + 1e-3 * taken) * self.part.apart
        given *= (len(self.part.stations) - 1) / (given.sum(axis=1, keepdims=True) + 1e-9)
        settled = (given**2).sum(axis=1) - 0.9 * taken @ taken
        stiff, settled = (
            np.maximum(figure / (abs(figure @ taken) / taken.sum() + 1e-9), 0.05)
            for figure in (stiff, settled)
        )
        return np.nan_to_num(np.sqrt(taken / stiff / np.sqrt(settled)), nan=1)
