"""Where a node's relaxation starts: from an ancestor's dual, or from its own costs.

The iterate is that of `kernels/dnn_relaxation.py`. A poor start or scale can only slow a bound, never make it wrong.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .subproblem import Subproblem

EVEN_KURTOSIS = 10  # Flows and times with no more than this count as even.
MOST_SKEW = 10  # The most that uneven ones multiply the costs' spread by.
CENTRINGS = 6  # Passes that centre the costs for a cold start.
SCALINGS = 8  # Passes that scale the cells' shares.
COLD_GAIN = 1.5  # A cold start's G'G, as a multiple of the positive part of the costs.
LEAST_NORM = 0.02  # Of a row of its G, squared. A row that is zero stays zero.

# G, R and the share that is taken of each cell, as NumPy arrays with no padding.
HostIterate = tuple[Any, Any, Any]


class WarmStart(NamedTuple):
    """What a node leaves to its descendants, in units of `scale`. It takes about half a byte for each pair of cells."""

    cell_ids: np.ndarray
    line_ids: np.ndarray
    digits: np.ndarray  # G in int8, with the largest rows first,
    row_units: np.ndarray  # and (rank, 1) what each row's digits count.
    multipliers: np.ndarray  # R, shifted so that it holds for the lines as well as for their normals.
    taken: np.ndarray
    scale: float
    caution: float  # A factor on its descendants' penalty, since it had setbacks with less.

    @classmethod
    def of(cls, sub: Subproblem, iterate: HostIterate, scale: float, caution: float) -> "WarmStart":
        """G turns to orthogonal rows, so that a smaller node loses least by dropping the last of them."""
        (factor, multipliers, taken), stations = iterate, len(sub.stations)
        turn = np.linalg.eigh((factor * (taken + taken.mean())) @ factor.T)[1]
        factor = (turn.T @ factor)[::-1]
        units = np.abs(factor).max(axis=1, keepdims=True) / 127 + 1e-20
        multipliers = multipliers.copy()
        multipliers[:stations] -= sub.line_sums @ multipliers / stations
        digits = np.rint(factor / units).astype(np.int8)
        return cls(sub.cell_ids, sub.line_ids, digits, units, multipliers, taken.copy(), scale, caution)

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self if isinstance(field, np.ndarray))


def cost_spread(sub: Subproblem, ceiling: float) -> float:
    """Return about the norm of the costs without what all layouts share, over the number of stations.

    It is raised where a few flows or times outweigh the rest, since their slack would otherwise make Y overshoot.
    """
    stations, machines = len(sub.stations), np.repeat(np.arange(len(sub.kinds)), sub.counts)
    others = 1 - np.eye(stations)

    def centred(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means = (matrix * others).sum(axis=1) / (stations - 1)
        matrix = (matrix - means[:, None]) * others
        return (matrix - matrix.sum(axis=0) / (stations - 1)) * others, means

    (times, far), (flows, busy) = centred(sub.times), centred(sub.flows[machines][:, machines])
    shares = sub.open[:, machines] / sub.counts[machines]
    square = np.vdot(times**2, shares @ flows**2 @ shares.T) / (1 if sub.qap.folded else 2)
    linear = np.minimum(sub.linear[:, machines], ceiling) + 2 * (stations - 1) * np.outer(far, busy)
    linear -= linear.mean(axis=0)
    linear -= linear.mean(axis=1, keepdims=True)
    spread = math.sqrt(square + np.vdot(linear**2, shares)) / stations
    largest = min(ceiling, max(sub.times.max() * sub.flows.max(), sub.linear.max(), 1))
    kurtosis = max(_kurtosis(flows), _kurtosis(times))
    skew = min(max(kurtosis / EVEN_KURTOSIS, 1), MOST_SKEW)
    return float(max(min(spread, ceiling / stations), 1e-4 * largest) * skew)


def _kurtosis(centred: np.ndarray) -> float:
    squares = (centred / max(np.abs(centred).max(), 1e-9)) ** 2
    return (squares**2).mean() / max(squares.mean() ** 2, 1e-18)


def cold_start(sub: Subproblem, costs: np.ndarray, rank: int) -> HostIterate:
    """Return G from the costs' largest eigenvalues, an R that centres what is left, and even shares of the cells."""
    lines = sub.lines.astype(np.float32)
    factor = _leading_factor(sub, costs, rank)
    slack = costs - factor.T @ factor
    partners, multipliers = np.maximum(lines @ sub.compatible, 1), np.zeros_like(lines)
    for _ in range(CENTRINGS):
        means = (
            lines @ (slack * sub.compatible) / partners * 0.4
        )  # A pair lies on four lines, so go part way.
        slack -= np.vstack([lines, means]).T @ np.vstack([means, lines])
        multipliers += means
    return factor, _balanced(sub, multipliers), _shares(sub, np.ones(len(costs)))


def _leading_factor(sub: Subproblem, costs: np.ndarray, rank: int) -> np.ndarray:
    """Return (rank, cells): the root of the costs' positive part, within the differences between layouts."""
    lines = sub.lines.astype(np.float32)
    inverse = np.linalg.pinv(lines @ lines.T, 1e-5, hermitian=True) @ lines
    means = (costs * sub.compatible).sum(axis=1) / np.maximum(sub.compatible.sum(axis=1, dtype=np.float32), 1)
    effects = means - means.mean() / 2
    inside = (costs - effects - effects[:, None]) * sub.compatible
    inside -= lines.T @ (inverse @ inside)
    inside -= inside @ inverse.T @ lines
    values, vectors = (found[..., : -rank - 1 : -1] for found in np.linalg.eigh(inside))
    return (vectors * np.sqrt(COLD_GAIN * np.maximum(values, 0) + LEAST_NORM)).T.copy()


def warm_start(sub: Subproblem, start: WarmStart, scale: float, rank: int) -> HostIterate:
    """Return an ancestor's iterate for this node, with the same slack between the cells that are still free.

    Every layout takes as many free cells, so they share the newly fixed cells' columns of G evenly.
    """
    stations, ratio = len(sub.stations), start.scale / scale
    kept, lines = np.searchsorted(start.cell_ids, sub.cell_ids), np.searchsorted(start.line_ids, sub.line_ids)
    digits, units = start.digits[:rank], start.row_units[:rank] * math.sqrt(ratio)
    factor = digits.take(kept, axis=1) * units
    share = (digits[:, np.isin(start.cell_ids, sub.placed)] * units).sum(axis=1) / stations
    multipliers = start.multipliers[lines].take(kept, axis=1) * ratio
    multipliers[:stations] -= share @ factor + share @ share / 2
    return (
        factor + share[:, None],
        _balanced(sub, multipliers),
        _shares(sub, start.taken[kept] + 1e-2 / stations),
    )


def _shares(sub: Subproblem, taken: np.ndarray) -> np.ndarray:
    """Return the positive `taken` (cells,), scaled until each line has about its sum (Sinkhorn 1964)."""
    for _ in range(SCALINGS):
        taken = taken * (sub.counts / np.bincount(sub.column, taken))[sub.column]
        taken /= np.bincount(sub.row, taken)[sub.row]
    return taken


def _balanced(sub: Subproblem, multipliers: np.ndarray) -> np.ndarray:
    """Change the multipliers in place so that they add nothing to any layout's cost, and return them.

    Each cell's own station takes the rest, which changes the slack of no pair that a layout can take.
    """
    multipliers[sub.row, np.arange(len(sub.row))] -= sub.line_sums @ multipliers
    return multipliers
