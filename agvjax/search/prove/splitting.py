"""One node's relaxation on the host: where it starts, when it should stop, and what it has proved."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels.relaxation import Cells, Dual, Effort, Iterate
from . import certificate
from .part import Part

PENALTY = 2.0  # The splitting's, as a multiple of the costs' spread.
STEPS = 4  # Linearised ones in a cycle.
SWEEPS = 8
CENTRINGS = 6
LEVEL = 0
WEIGH = 1
COLD_CYCLES = 5  # From no parent, the eigenvectors turn too fast for linearised steps at first.
LEAST_CYCLES = 4
PATIENCE = 15  # Branching costs about this many cycles, so a node goes on while it can close in fewer.


class Start(NamedTuple):
    """What a node leaves to its children. `dual` is in units of `scale`."""

    names: np.ndarray
    primal: np.ndarray
    dual: np.ndarray
    scale: float


def padded(cells: int) -> int:
    """Each size is a compilation, so there are few: the squares, which free floors give, in whole vectors."""
    side = math.isqrt(cells - 1) + 1
    side = 8 if side <= 8 else side + side % 2 if side <= 14 else side
    return -(-side * side // 8) * 8


class Splitting:
    """`rows` are the kernel's arguments for the next cycle, and `absorb` takes its answer."""

    def __init__(self, part: Part, room: float, start: Start | None, lines: int) -> None:
        self.part, self.size = part, padded(len(part.row))
        # A term above the room rules a layout out whatever its size, and would only spoil the scale.
        self.costs = np.minimum(part.costs(), 2 * max(room - part.constant, 1))
        stations, cells = len(part.stations), len(part.row)
        normals = part.lines - part.takes[:, None] / stations
        inverse = np.linalg.pinv(normals @ normals.T, 1e-9, hermitian=True) @ normals
        self.scale = _spread(part, self.costs, normals, inverse)
        self._scaled = (self.costs / self.scale).astype(np.float32)
        primal, slack = self._cold() if start is None else self._warm(start)
        # Every layout takes as many cells, so a constant on the diagonal is free; the splitting ends with none.
        if start is None or LEVEL:
            weighted = normals * (primal.diagonal().clip(0) * WEIGH + 1e-2)
            effects = np.linalg.pinv(weighted @ normals.T, 1e-9, hermitian=True) @ (
                weighted @ (slack.diagonal() - slack.diagonal().mean())
            )
            effects[stations:] *= part.counts == 1
            effects[:stations] -= effects @ part.takes / stations
            slack -= self._along_lines(part.lines * effects[:, None] / 2)
        slack.flat[:: cells + 1] -= np.average(slack.diagonal(), weights=primal.diagonal() + 1e-3)

        def grown(array: np.ndarray, *shape: int, fill: int = 0) -> np.ndarray:
            full = np.full(shape, fill, np.int32 if array.dtype.kind == "i" else np.float32)
            full[tuple(map(slice, array.shape))] = array
            return full

        size = self.size
        arrays: list = [grown(self._scaled, size, size)]
        arrays += [grown(line, size, fill=lines - 1) for line in (part.row, stations + part.column)]
        arrays += [grown(part.takes, lines), grown(normals, lines, size), grown(inverse, lines, size)]
        self._cells = Cells(*arrays)
        arrays = [
            grown(primal - slack, size, size),
            np.zeros((size, size), np.float32),
            np.zeros(size, np.float32),
        ]
        self._iterate = Iterate(*arrays)
        self._live, self._exact = slice(cells), COLD_CYCLES if start is None else 0
        self._estimates: list[float] = []

    def _along_lines(self, tolls: np.ndarray) -> np.ndarray:
        """E'R + R'E for the lines E. For a layout x, x' of that times x is 2 * takes' R x."""
        lines, tolls = self.part.lines.astype(np.float32), tolls.astype(np.float32)
        return np.vstack([lines, tolls]).T @ np.vstack([tolls, lines])

    def _own_lines(self, amounts: np.ndarray) -> np.ndarray:
        """Tolls that charge each cell its amount on its own lines, where they touch only pairs that no layout takes."""
        part = self.part
        single = (part.counts[part.column] == 1) / 2
        is_station = np.arange(len(part.lines))[:, None] < len(part.stations)
        return part.lines * np.where(is_station, 1 - single, single) * amounts

    def _cold(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean of all layouts, roughly; and a slack in which what a cell pays along a whole line is on its diagonal."""
        part, slack = self.part, self._scaled.copy()
        taken = part.counts[part.column] / np.bincount(part.row, part.counts[part.column])[part.row]
        primal = np.outer(taken, taken) * part.apart * (1 + 1 / len(part.stations)) + np.diag(taken)
        lines = part.lines.astype(np.float32)
        partners = np.maximum(lines @ part.apart, 1)
        for _ in range(CENTRINGS):
            means = lines @ (slack * part.apart) / partners * 0.4
            slack -= self._along_lines(means - self._own_lines(part.takes @ means))
        return primal, slack

    def _warm(self, start: Start) -> tuple[np.ndarray, np.ndarray]:
        """The parent's matrices. The dual's terms with cells that are now fixed move as the costs' did."""
        part = self.part
        kept, fixed = (
            np.searchsorted(start.names, part.names),
            np.flatnonzero(np.isin(start.names, part.placed)),
        )
        rows = start.dual[fixed].astype(float)
        amounts = rows[:, kept].sum(axis=0) + rows[:, fixed].sum() / (2 * len(part.stations))
        dual = start.dual[kept][:, kept] + self._along_lines(self._own_lines(amounts))
        return start.primal[kept][:, kept], self._scaled + dual * np.float32(start.scale / self.scale)

    @property
    def rows(self) -> tuple[Cells, Iterate, Effort]:
        cycles = len(self._estimates)
        effort: list = [np.int32(STEPS * (cycles > self._exact)), np.int32(SWEEPS * (cycles > 0))]
        return self._cells, self._iterate, Effort(*effort)

    def absorb(self, iterate: Iterate, dual: Dual) -> float:
        """Take a cycle's outcome, and estimate the bound that `proved` would give."""
        self._iterate, self._dual = iterate, dual
        prices = np.asarray(dual.prices[self._live], float)
        found = certificate.cheapest(self.part, prices) if np.isfinite(prices).all() else None
        total = -math.inf if found is None else found[0][np.arange(len(found[1])), found[1]].sum()
        self._estimates.append(self.part.constant + total * self.scale)
        return self._estimates[-1]

    def stalled(self, room: float) -> bool:
        """Whether branching is likely to pass `room` sooner than more cycles would."""
        if len(self._estimates) < LEAST_CYCLES + self._exact * 2:
            return False
        before, now = self._estimates[-2:]
        return not now + PATIENCE * (now - before) > room or now > room

    def proved(self) -> np.ndarray | None:
        """Prices that are certain; None before the first cycle, and where float32 has overflowed."""
        if not self._estimates:
            return None
        values, live = np.asarray(self._iterate.values, float), self._live
        below = np.count_nonzero(values < 0)
        factor = self._iterate.vectors[:below, live] * np.sqrt(-values[:below, None] * self.scale)
        tolls = np.asarray(self._dual.tolls[: len(self.part.takes), live], float) * self.scale
        if not (np.isfinite(factor).all() and np.isfinite(tolls).all()):
            return None
        return certificate.dual_prices(self.part, self.costs, np.asarray(factor), tolls)

    @property
    def burden(self) -> np.ndarray:
        """A guess at the work below each cell. It is least on the line that the relaxation is surest of."""
        return np.sqrt(np.nan_to_num(self._dual.taken[self._live]).clip(0, 1) + 1e-4)

    def start(self) -> Start:
        point, eye = (
            np.asarray(self._iterate.point[self._live, self._live]),
            np.eye(len(self.costs), dtype=bool),
        )
        primal = np.maximum(point, 0) * (self.part.apart | eye)
        return Start(
            self.part.names, primal, primal - point - self._scaled - eye * self._dual.shift, self.scale
        )


def _spread(part: Part, costs: np.ndarray, normals: np.ndarray, inverse: np.ndarray) -> float:
    """The scale of the costs, from what layouts can really differ by."""
    stations, pairs = len(part.stations), costs * part.apart
    means = pairs.sum(axis=1) / np.maximum(part.apart.sum(axis=1), 1)
    effects = means - means.mean() / 2
    pairs = (pairs - effects - effects[:, None]) * part.apart
    outside, across = inverse @ pairs, normals @ pairs
    square = (
        np.vdot(pairs, pairs)
        - 2 * np.vdot(outside, across)
        + np.vdot(outside @ normals.T, across @ inverse.T)
    )
    linear = costs.diagonal() + 2 * (stations - 1) * effects
    linear = linear - linear.mean()
    linear -= normals.T @ (inverse @ linear)
    spread = math.sqrt(max(square, 0) + linear @ linear)
    return max(PENALTY * spread / stations, 1e-6 * costs.max(), 1e-6)
