"""The rooms of a floor and the cells of a plant, and the move that exchanges two of them whole.

A room is a set of stations with much the same times to all others, and a cell is a set of machines with much the same
flows. Both come from average-linkage clustering of a matrix's rows, so they nest.
"""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import cut_tree, fcluster, linkage, to_tree
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist, squareform

from .network import off_diagonal

USUAL_SIZE = 10  # Members of a cluster, on average, at the level where a matrix is judged.
LOOSEST = 0.1  # The share of the rows' variance that may lie within those clusters.
SMALLEST, LARGE = 3, 20  # Larger clusters are exchanged more often, up to LARGE members.
FEWEST, MOST = 4, 24  # Clusters in the small assignment of cells to rooms.
DESCENTS = 200  # From random assignments.
SIZE_RATIO = 0.75  # The least, between two clusters that are exchanged.


class Clusters:
    """The nested clusters of the rows of a square matrix. `labels` gives each row's cluster of the usual size."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._rows = rows = matrix + matrix.T
        gaps = pdist(rows)
        self._tree, self.gaps = linkage(gaps, "average"), squareform(gaps)
        self.labels = fcluster(self._tree, -(-len(rows) // USUAL_SIZE), "maxclust")

    def are_distinct(self) -> bool:
        """Return whether the clusters explain nearly all of the differences between rows."""
        rows = self._rows.copy()
        # A row's own entry would set it apart from all others, so it takes that of the row most like it.
        np.fill_diagonal(rows, rows[np.arange(len(rows)), off_diagonal(self.gaps).argmin(axis=1)])
        members = (rows[self.labels == label] for label in np.unique(self.labels))
        within = sum(len(each) * each.var(axis=0).sum() for each in members)
        return bool(within < LOOSEST * len(rows) * rows.var(axis=0).sum())

    def separations(self) -> np.ndarray:
        """Return for FEWEST to MOST clusters how much wider the next merge is than the last one."""
        heights = self._tree[::-1, 2] + 0.01 * self._tree[-1, 2]
        return heights[FEWEST - 2 : MOST - 1] / heights[FEWEST - 1 : MOST]

    def cut(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's cluster among `count`, and the matrix's mean between each two of them."""
        labels = cut_tree(self._tree, count).ravel()
        blocks = (labels[:, None] * count + labels).ravel()
        return labels, (np.bincount(blocks, self._rows.ravel()) / np.bincount(blocks)).reshape(count, count)

    def pairs(self) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        """Return the pairs of disjoint clusters of about one size, and the chance with which to draw each.

        Members are in the tree's order, so inner clusters stay together. Pairs that are alike are drawn more often.
        """
        nodes = [
            np.array(node.pre_order()) for node in to_tree(self._tree, True)[1] if node.count >= SMALLEST
        ]
        pairs = [
            (small, large)
            for small, large in combinations(sorted(nodes, key=len), 2)
            if len(small) >= SIZE_RATIO * len(large) and small[0] not in large
        ]
        gaps = np.array([self.gaps[small[0], large[0]] for small, large in pairs]) / self.gaps.max()
        sizes = np.array([len(small) for small, _ in pairs])
        odds = np.minimum(sizes, LARGE) ** 2 * np.exp(-4 * gaps * (sizes < len(self.gaps) / 3))
        return pairs, odds / odds.sum()


def assigned_layouts(
    rooms: Clusters, cells: Clusters, allowed: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return up to `count` rows of the machine at each station, from the best assignments of whole cells to rooms.

    That small problem is solved by steepest descents. `allowed` is (stations, machines).
    """
    size = FEWEST + int((rooms.separations() * cells.separations()).argmax())
    (room_of, times), (cell_of, flows) = rooms.cut(size), cells.cut(size)
    flows *= np.outer(np.bincount(cell_of), np.bincount(cell_of))
    swaps = np.tile(np.arange(size), (size * (size - 1) // 2 + 1, 1))  # The last changes nothing.
    for swap, (i, j) in zip(swaps, combinations(range(size), 2), strict=False):
        swap[[i, j]] = j, i
    costs: dict[tuple[int, ...], float] = {}
    for _ in range(min(DESCENTS, DESCENTS * 12**4 // size**4)):
        cell_in = rng.permutation(size)
        while tuple(cell_in) not in costs:
            tried = cell_in[swaps]
            values = np.einsum("kij,ij->k", flows[tried[:, :, None], tried[:, None]], times)
            costs[tuple(cell_in)], cell_in = values[-1], tried[values.argmin()]
    layouts = []
    for best in sorted(costs, key=costs.__getitem__)[:count]:
        misfits = (np.array(best)[room_of, None] != cell_of) + rng.random(allowed.shape) / len(allowed)
        layouts.append(linear_sum_assignment(np.where(allowed, misfits, np.inf))[1])
    return np.array(layouts)


def exchanged(
    layout: np.ndarray, small: np.ndarray, large: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return the layout with the machines of two sets of stations exchanged in order, as far as the pins allow."""
    large = large[np.sort(rng.permutation(len(large))[: len(small)])]
    fits = allowed[small, layout[large]] & allowed[large, layout[small]]
    child, here, there = layout.copy(), small[fits], large[fits]
    child[here], child[there] = layout[there], layout[here]
    return child
