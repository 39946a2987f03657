"""The nodes of the tree, and how one is split so that its children hold a best layout of it between them."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.lower_bound import count_bound
from ...model.problem import Problem
from .subproblem import Subproblem


class Node(NamedTuple):
    """The layouts with `least` to `most` copies whose stations keep to `cells`. None costs less than `bound`.

    The fields are plain values, which pass between hosts and, by position, into checkpoints.
    """

    bound: int  # A raw cost.
    share: float  # Of the tree.
    depth: int
    least: list[int]
    most: list[int]
    cells: str  # A bit for each station and operation, compressed, in hexadecimal.
    # The rest only saves time, and no checkpoint holds it.
    stream: int = 0  # The stream that last worked on it.
    start: str = ""  # The key of an ancestor's warm start, which that stream's process may have.
    paused: str = ""  # The key of its own relaxation, where a round ended in the middle of that.

    @classmethod
    def root(cls, problem: Problem, bound: int) -> "Node":
        return cls(bound, 1.0, 0, problem.least.tolist(), problem.most.tolist(), pack_cells(problem.allowed))

    def allowed(self, stations: int) -> np.ndarray:
        bits = np.unpackbits(
            np.frombuffer(zlib.decompress(bytes.fromhex(self.cells)), np.uint8),
            count=stations * len(self.least),
        )
        return bits.reshape(stations, -1).astype(bool)

    def priority(self, depth_first: bool) -> tuple:
        """The sort key: paused nodes first, then the lowest bound, or the deepest node where memory runs short."""
        return (not self.paused, -self.depth * depth_first, self.bound)


SAVED_FIELDS = Node._fields.index("stream")


def pack_cells(allowed: np.ndarray) -> str:
    return zlib.compress(np.packbits(allowed).tobytes()).hex()


def branch_on_copies(problem: Problem, node: Node) -> Iterator[Node]:
    """A child for each count of the busiest operation that still has a range, unless the pins rule it out."""
    least, most = np.array(node.least), np.array(node.most)
    traffic = problem.reals.flows.sum(axis=0) + problem.reals.flows.sum(axis=1)
    chosen = np.where(least < most, traffic, -1).argmax()
    for count in range(least[chosen], most[chosen] + 1):
        low, high = least.copy(), most.copy()
        low[chosen] = high[chosen] = count
        low, high = (
            np.maximum(low, problem.stations - (high.sum() - high)),
            np.minimum(high, problem.stations - (low.sum() - low)),
        )
        if (low <= high).all() and (
            bound := count_bound(problem, low, final=bool((low == high).all()))
        ) is not None:
            yield node._replace(bound=max(bound, node.bound), least=low.tolist(), most=high.tolist())


def branch_on_line(
    sub: Subproblem, alive: np.ndarray, orbit: np.ndarray, work: np.ndarray, lumped_share: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each child, the cells that it stands for and its `allowed` (stations, kinds).

    It splits on the station or kind whose `alive` cells, one for each orbit, have the least `work` in all. Every
    layout takes a cell of that line. A child fixes one cell and bans the orbits of the cells before it (orbital
    branching): a layout that takes any cell of an orbit has a mirror image that takes the fixed one. The cells of
    least work, up to `lumped_share`, stay together in a last child that only bans, since one bound often closes
    them all.
    """
    order = np.argsort(-work, kind="stable")
    choices = [order[line[order] & alive[order]] for line in sub.lines]
    choices = [cells[np.sort(np.unique(orbit[cells], return_index=True)[1])] for cells in choices]
    alive = alive.copy()
    line = min(choices, key=lambda cells: work[cells].sum())
    for k, cell in enumerate(line):
        allowed = sub.allowed.copy()
        if 0 < k < len(line) - 2 and (work[line[k:]] ** 2).sum() < lumped_share * (work[line] ** 2).sum():
            allowed.flat[sub.cell_ids] = alive
            yield line[k:], allowed
            return
        allowed.flat[sub.cell_ids] = alive & ((sub.row != sub.row[cell]) | (sub.column == sub.column[cell]))
        yield np.array([cell]), allowed
        alive &= orbit != orbit[cell]
