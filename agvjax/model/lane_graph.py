"""The lanes between stations as a graph: which of them the fastest trips take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np

# For a station: the time to each node, and the lane by which each is reached (-1 at the start, or never).
ShortestPathTree: TypeAlias = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class LaneGraph:
    """A directed graph in plain arrays: lane k runs from node `starts[k]` to node `ends[k]`.

    No path is stored. Each is found by Dijkstra's algorithm when it is asked for.
    """

    starts: np.ndarray
    ends: np.ndarray
    times: np.ndarray  # (loaded and empty, lanes), in any one unit; infinite where a lane is closed.
    tracks: np.ndarray  # The track that shows each lane, or -1.
    stations: tuple[tuple[int, ...], ...]  # The nodes from which each is served.
    nodes: int

    def among(self, stations: Sequence[int]) -> Self:
        """The same lanes with only these stations."""
        return replace(self, stations=tuple(self.stations[k] for k in stations))

    def station_times(self, empty: bool) -> np.ndarray:
        """The fastest times between the nearest nodes of each two stations; infinite where there is no way."""
        from scipy.sparse.csgraph import dijkstra

        graph, served = self._graph(empty)[0], np.concatenate(self.stations)
        firsts = np.cumsum([0, *map(len, self.stations)])[:-1]
        rows = (dijkstra(graph, indices=own, min_only=True)[served] for own in self.stations)
        return np.array([np.minimum.reduceat(row, firsts) for row in rows])

    def path(self, source: int, target: int, empty: bool) -> list[int]:
        """The lanes from one station to another. An empty vehicle with no way of its own takes the loaded one."""
        times, arrivals = self._trees(empty)(source)
        node = min(self.stations[target], key=times.__getitem__)
        if empty and np.isinf(times[node]):
            return self.path(source, target, False)
        lanes = []
        while (lane := int(arrivals[node])) >= 0:
            lanes.append(lane)
            node = self.starts[lane]
        return lanes[::-1]

    def traffic(self, trips: np.ndarray, empty: bool) -> np.ndarray:
        """The trips on each lane, where `trips[i, j]` follow `path(i, j)`."""
        tree_of, counts, stranded = self._trees(empty), np.zeros(len(self.starts)), np.zeros_like(trips)
        most = max(map(len, self.stations))
        served = np.array([own + own[:1] * (most - len(own)) for own in self.stations])
        for source in np.flatnonzero(trips.any(axis=1)).tolist():
            times, arrivals = tree_of(source)
            nearest = served[np.arange(len(served)), times[served].argmin(axis=1)]
            stranded[source] = trips[source] * np.isinf(times[nearest])
            reached = np.flatnonzero(arrivals >= 0)
            parents = np.full(self.nodes + 1, self.nodes)
            parents[reached] = self.starts[arrivals[reached]]
            passing = _subtree_sums(parents, np.bincount(nearest, trips[source], self.nodes + 1))
            counts[arrivals[reached]] += passing[reached]
        return counts + self.traffic(stranded, False) if empty and stranded.any() else counts

    def _graph(self, empty: bool) -> tuple[object, np.ndarray, np.ndarray]:
        """The sparse matrix of the fastest open lane from node to node; and those lanes, with their sorted keys."""
        from scipy.sparse import csr_array

        times, keys = self.times[int(empty)], self.starts.astype(np.int64) * self.nodes + self.ends
        order = np.lexsort((times, keys))
        order = order[np.isfinite(times[order])]
        keys, firsts = np.unique(keys[order], return_index=True)
        lanes = order[firsts]
        pairs = self.starts[lanes].astype(np.int32), self.ends[lanes].astype(np.int32)
        return csr_array((times[lanes], pairs), shape=(self.nodes, self.nodes)), lanes, keys

    def _trees(self, empty: bool) -> Callable[[int], ShortestPathTree]:
        """A function that gives the tree of fastest paths from a station."""
        from scipy.sparse.csgraph import dijkstra

        graph, lanes, keys = self._graph(empty)

        def tree(station: int) -> ShortestPathTree:
            own = self.stations[station]
            times, parents, _ = dijkstra(graph, indices=own, min_only=True, return_predecessors=True)
            arrivals, reached = np.full(self.nodes, -1), np.flatnonzero(parents >= 0)
            arrivals[reached] = lanes[keys.searchsorted(parents[reached] * np.int64(self.nodes) + reached)]
            return times, arrivals

        return tree


@dataclass(frozen=True, eq=False)
class GridLaneGraph(LaneGraph):
    """On a grid many ways are equally fast. A trip runs along its row first, and then along the column."""

    columns: int

    @classmethod
    def of(cls, rows: int, columns: int, down: float, across: float) -> Self:
        cells = np.arange(rows * columns).reshape(rows, columns)
        firsts, seconds = np.append(cells[:, :-1], cells[:-1]), np.append(cells[:, 1:], cells[1:])
        starts, ends = np.append(firsts, seconds), np.append(seconds, firsts)
        times = np.tile(np.where(starts // columns == ends // columns, across, down), (2, 1))
        stations = tuple((cell,) for cell in range(cells.size))
        return cls(starts, ends, times, np.arange(len(starts)), stations, cells.size, columns)

    def _trees(self, empty: bool) -> Callable[[int], ShortestPathTree]:
        (from_row, to_row), (from_column, to_column) = np.divmod([self.starts, self.ends], self.columns)

        def tree(station: int) -> ShortestPathTree:
            row, column = divmod(self.stations[station][0], self.columns)
            along = (to_row == row) & (abs(to_column - column) > abs(from_column - column))
            lanes = np.flatnonzero(along | (abs(to_row - row) > abs(from_row - row)))
            arrivals = np.full(self.nodes, -1)
            arrivals[self.ends[lanes]] = lanes
            return np.zeros(self.nodes), arrivals  # Each station has one node, so no time decides anything.

        return tree


def _subtree_sums(parents: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each node's value, plus those of all nodes below it in a tree. The last node is the parent of the roots.

    With P the step to the parent, 1 + P + P^2 + ... = (1 + P)(1 + P^2)(1 + P^4)..., so log(depth) passes do.
    """
    while (parents < len(parents) - 1).any():
        values = values + np.bincount(parents, values, len(parents))
        parents = parents[parents]
    return values
