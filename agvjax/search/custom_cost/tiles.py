"""The numbering of a plant's layouts as tiles, in the order of rank. Checkpoints depend on it.

The layouts are the paths of a decision diagram with a layer for each station, whose nodes are the counts of the copies
placed so far. The fillings of the last few stations, the tails, are listed for each node. A tile is one filling of
the stations before them with a run of its node's tails, so the host decodes one head for many layouts.
"""

from typing import NamedTuple

import numpy as np

from ...kernels.custom_cost import Tiles
from ...model.errors import AgvjaxError
from ...model.problem import Problem

MAX_CELLS = 20_000_000  # The edges of the diagram, times the operations.
TAIL_CELLS = 2_000_000  # The tails of all nodes, times their stations.
WIDTHS = (1, 2, 4, 6, 12, 24, 60, 120, 360, 720)  # Of a tile. Most divide a factorial.
HEAD_WORK = 4  # Decoding a head takes about as long as scoring so many layouts.
TOO_MANY = "The layouts of this plant are too many to index for exhaustive search. Use `agvjax.tabu`."


class _Layer(NamedTuple):
    """The choices at one station, sorted by source and then by operation."""

    nodes: int
    sources: np.ndarray
    operations: np.ndarray
    children: np.ndarray


def _layers(problem: Problem) -> tuple[list[_Layer], int]:
    """Return the diagram's layers, and the number of nodes after the last."""
    placed, layers, cells = np.zeros((1, len(problem.most)), np.int16), [], 0
    for station, allowed in enumerate(problem.allowed):
        sources, operations = np.nonzero((placed < problem.most) & allowed)
        if (cells := cells + len(sources) * placed.shape[1]) > MAX_CELLS:
            raise AgvjaxError(TOO_MANY)
        after = placed[sources]
        after[np.arange(len(after)), operations] += 1
        owed, later = np.maximum(problem.least - after, 0), problem.allowed[station + 1 :]
        live = (owed <= later.sum(axis=0)).all(axis=1) & (owed.sum(axis=1) <= len(later))
        after = np.ascontiguousarray(after[live])
        _, firsts, children = np.unique(after.view(f"V{after[0].nbytes}").ravel(), True, True)
        layers.append(_Layer(len(placed), sources[live], operations[live].astype(np.int16), children))
        placed = after[firsts]
    return layers, len(placed)


def _paths(layer: _Layer, below: np.ndarray) -> np.ndarray:
    """Return each node's sum of `below` over its children."""
    if below[layer.children].sum(dtype=float) >= 2**62:
        raise AgvjaxError(TOO_MANY)
    sums = np.zeros(layer.nodes, np.int64)
    np.add.at(sums, layer.sources, below[layer.children])
    return sums


class TileIndex:
    """Numbers the tiles from 0 to `size`. Each has up to `width` of the `layouts` that keep the pins and copies."""

    def __init__(self, problem: Problem) -> None:
        layers, ends = _layers(problem)
        self.tails, counts = np.zeros((ends, 0), np.int16), np.ones(ends, np.int64)
        while layers:
            layer, firsts = layers[-1], counts.cumsum() - counts
            runs = counts[layer.children]
            if self.tails.shape[1] and runs.sum() * (self.tails.shape[1] + 1) > TAIL_CELLS:
                break
            rows = np.arange(runs.sum()) + (firsts[layer.children] - runs.cumsum() + runs).repeat(runs)
            self.tails = np.column_stack([layer.operations.repeat(runs), self.tails[rows]])
            counts = _paths(layers.pop(), counts)
        self._layers, self._counts, self._firsts = layers, counts, counts.cumsum() - counts
        self.layouts = int(self._weights(counts)[0][0])
        self.width = min(WIDTHS, key=lambda w: int(self._weights(-(-counts // w))[0][0]) * (w + HEAD_WORK))
        tiles = self._weights(-(-counts // self.width))
        self.size = int(tiles[0][0])
        # In each layer the tiles of all nodes are numbered in turn: where each node's begin, and where each edge's end.
        self._starts = [weights.cumsum() - weights for weights in tiles]
        self._ends = [below[layer.children].cumsum() for layer, below in zip(layers, tiles[1:], strict=True)]

    def _weights(self, last: np.ndarray) -> list[np.ndarray]:
        """Return for the nodes of each layer, and of the one after, the sum of `last` over their paths."""
        weights = [last]
        for layer in reversed(self._layers):
            weights.append(_paths(layer, weights[-1]))
        return weights[::-1]

    def tiles(self, start: int, stop: int) -> Tiles:
        """Return the tiles with these numbers."""
        numbers, nodes = np.arange(start, stop), np.zeros(stop - start, int)
        head = np.empty((len(numbers), len(self._layers)), np.int16)
        for station, (layer, ends) in enumerate(zip(self._layers, self._ends, strict=True)):
            edges = ends.searchsorted(numbers, "right")
            head[:, station], nodes = layer.operations[edges], layer.children[edges]
            numbers = numbers - np.where(edges, ends[edges - 1], 0) + self._starts[station + 1][nodes]
        skipped = (numbers - self._starts[-1][nodes]) * self.width
        first, count = self._firsts[nodes] + skipped, np.minimum(self._counts[nodes] - skipped, self.width)
        return Tiles(head, first.astype(np.int32), count.astype(np.int32))

    def layout(self, tiles: Tiles, tile: int, place: int) -> np.ndarray:
        """Return one layout of one of these tiles."""
        return np.append(tiles.head[tile], self.tails[tiles.first[tile] + place])
