"""How a node is split, so that its children hold a best layout of it between them."""

from collections.abc import Iterator

import numpy as np

from ...model.lower_bound import count_bound
from ...model.problem import Problem
from .node import Node
from .part import Part


def by_copies(problem: Problem, node: Node) -> Iterator[Node]:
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


def by_line(
    part: Part, alive: np.ndarray, orbit: np.ndarray, burden: np.ndarray, rest: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Split on the station or kind whose cells, one for each orbit, have the least `burden` in all.

    Every layout takes a cell of that line. A child fixes one cell and bans the orbits of the cells before it:
    a layout that takes any cell of an orbit has a mirror image that takes the fixed one. The lightest cells,
    up to the share `rest`, stay together in a last child that only bans, since one bound often closes them all.
    For each child this gives the cells that it stands for, and what it allows.
    """
    order = np.argsort(-burden, kind="stable")
    choices = [order[line[order] & alive[order]] for line in part.lines]
    choices = [cells[np.sort(np.unique(orbit[cells], return_index=True)[1])] for cells in choices]
    alive = alive.copy()
    line = min(choices, key=lambda cells: burden[cells].sum())
    for k, cell in enumerate(line):
        allowed = part.allowed.copy()
        if 0 < k < len(line) - 2 and (burden[line[k:]] ** 2).sum() < rest * (burden[line] ** 2).sum():
            allowed.flat[part.names] = alive
            yield line[k:], allowed
            return
        allowed.flat[part.names] = alive & ((part.row != part.row[cell]) | (part.column == part.column[cell]))
        yield np.array([cell]), allowed
        alive &= orbit != orbit[cell]
