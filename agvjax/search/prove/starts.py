"""Where a node's splitting starts, and its scale. None of this can make a bound wrong, only slow."""

import math
from typing import NamedTuple

import numpy as np

from .part import Part

CENTRINGS = 6


class Start(NamedTuple):
    """What a node leaves to its children. `dual` is in units of `scale`."""

    names: np.ndarray
    primal: np.ndarray
    dual: np.ndarray
    scale: float

    @property
    def weight(self) -> int:
        return self.primal.nbytes + self.dual.nbytes


def spread(part: Part, costs: np.ndarray) -> float:
    """The norm of the costs without what all layouts share, for each station."""
    (normals, inverse), stations, pairs = part.normals, len(part.stations), costs * part.apart
    means = pairs.sum(axis=1) / np.maximum(part.apart.sum(axis=1), 1)
    effects = means - means.mean() / 2
    pairs = (pairs - effects - effects[:, None]) * part.apart
    outside, across = inverse @ pairs, normals @ pairs
    square = np.vdot(pairs, pairs) - 2 * np.vdot(outside, across)
    square += np.vdot(outside @ normals.T, across @ inverse.T)
    linear = costs.diagonal() + 2 * (stations - 1) * effects
    linear = linear - linear.mean()
    linear -= normals.T @ (inverse @ linear)
    return math.sqrt(max(square, 0) + linear @ linear) / stations


def first_point(part: Part, costs: np.ndarray, scale: float, start: Start | None) -> np.ndarray:
    """The primal matrix less the slack, for `costs` in units of `scale`."""
    primal, slack = _cold(part, costs) if start is None else _warm(part, costs, scale, start)
    # Every layout takes as many cells, so a constant on the diagonal is free; the splitting ends with none.
    slack.flat[:: len(slack) + 1] -= np.average(slack.diagonal(), weights=primal.diagonal() + 1e-3)
    return primal - slack


def _cold(part: Part, costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of all layouts, roughly; and the costs with their mean along each line moved out of the way."""
    stations, slack, lines = len(part.stations), costs.copy(), part.lines.astype(np.float32)
    taken = part.counts[part.column] / np.bincount(part.row, part.counts[part.column])[part.row]
    primal = np.outer(taken, taken) * part.apart * (1 + 1 / stations) + np.diag(taken)
    partners = np.maximum(lines @ part.apart, 1)
    for _ in range(CENTRINGS):
        means = lines @ (slack * part.apart) / partners * 0.4  # Each pair lies on four lines, so go part way.
        slack -= _along_lines(part, means - _own_lines(part, part.takes @ means))
    effects = part.normals[1] @ (slack.diagonal() - slack.diagonal().mean())
    effects[stations:] *= part.counts == 1
    effects[:stations] -= effects @ part.takes / stations
    return primal, slack - _along_lines(part, lines * effects[:, None] / 2)


def _warm(part: Part, costs: np.ndarray, scale: float, start: Start) -> tuple[np.ndarray, np.ndarray]:
    """The parent's matrices. The dual's terms with cells that are now fixed move as the costs' did."""
    kept, fixed = np.searchsorted(start.names, part.names), np.flatnonzero(np.isin(start.names, part.placed))
    rows = start.dual[fixed].astype(float)
    amounts = rows[:, kept].sum(axis=0) + rows[:, fixed].sum() / (2 * len(part.stations))
    dual = start.dual[kept][:, kept] + _along_lines(part, _own_lines(part, amounts))
    return start.primal[kept][:, kept], costs + dual * np.float32(start.scale / scale)


def _along_lines(part: Part, tolls: np.ndarray) -> np.ndarray:
    """E'R + R'E for the lines E and the tolls R. A layout x pays 2 * takes' R x for it."""
    lines, tolls = part.lines.astype(np.float32), tolls.astype(np.float32)
    return np.vstack([lines, tolls]).T @ np.vstack([tolls, lines])


def _own_lines(part: Part, amounts: np.ndarray) -> np.ndarray:
    """Tolls that charge each cell its amount on its own lines, where they touch no pair that a layout takes."""
    single = (part.counts[part.column] == 1) / 2
    is_station = np.arange(len(part.lines))[:, None] < len(part.stations)
    return part.lines * np.where(is_station, 1 - single, single) * amounts
