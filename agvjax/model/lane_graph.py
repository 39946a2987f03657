"""The lanes between stations as a graph: which of them the fastest trips take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

# For a station: the time to each node, and the lane by which each is reached (-1 at the start, or never).
ShortestPathTree: TypeAlias = tuple[np.ndarray, np.ndarray]
Nodes: TypeAlias = tuple[tuple[int, ...], ...]  # Some for each station.


@dataclass(frozen=True, eq=False)
class LaneGraph:
    """A directed graph in plain arrays: lane k runs from node `starts[k]` to node `ends[k]`.

    No path is stored. Each is found by Dijkstra's algorithm when it is asked for.
    """

    starts: np.ndarray
    ends: np.ndarray
    times: np.ndarray  # (loaded and empty, lanes), in any one unit; infinite where a lane is closed.
    tracks: np.ndarray  # The track that shows each lane, or -1.
    stations: Nodes  # Where each station's loads are picked up.
    nodes: int
    drops: Nodes | None = field(default=None, kw_only=True)  # Where they are set down, if that is elsewhere.

    def among(self, stations: Sequence[int]) -> Self:
        """The same lanes with only these stations."""
        picks, drops = (tuple(nodes[k] for k in stations) for nodes in self._trip_ends(False))
        return replace(self, stations=picks, drops=self.drops and drops)

    def station_times(self, empty: bool) -> np.ndarray:
        """The fastest times (stations, stations), between the nearest nodes; infinite where there is no way.

        A load that stays at its station makes no trip. An empty vehicle does drive from a drop to the pick beside it.
        """
        from scipy.sparse.csgraph import dijkstra

        graph, (sources, targets) = self._graph(empty)[0], self._trip_ends(empty)
        served = _padded(targets)
        times = np.array([dijkstra(graph, indices=own, min_only=True)[served].min(axis=1) for own in sources])
        if not empty:
            np.fill_diagonal(times, 0)
        return times

    def loaded_trips(self, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loaded `station_times`, and the sums of the lanes' `lengths` along those same paths."""
        passable = np.isfinite(self.times[0])
        times, metres = self.times[0, passable], lengths[passable]
        speed = metres.sum() / (times.sum() or 1)
        if speed and np.allclose(
            metres, times * speed, rtol=1e-13, atol=0
        ):  # One speed, so no path is needed.
            found = self.station_times(False)
            return found, found * speed
        tree_of, served = self._trees(False), _padded(self._trip_ends(False)[1])
        found = np.zeros((2, len(served), len(served)))
        for source in range(len(served)):
            times, arrivals = tree_of(source)
            nearest = served[np.arange(len(served)), times[served].argmin(axis=1)]
            last_lengths = np.append(lengths, 0)[np.append(arrivals, -1)]
            found[:, source] = times[nearest], _path_sums(self._parents(arrivals), last_lengths)[nearest]
            found[:, source, source] = 0
        return found[0], found[1]

    def path(self, source: int, target: int, empty: bool) -> list[int]:
        """The lanes from one station to another. An empty vehicle with no way of its own takes the loaded one."""
        if source == target and not empty:
            return []
        times, arrivals = self._trees(empty)(source)
        node = min(self._trip_ends(empty)[1][target], key=times.__getitem__)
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
        served = _padded(self._trip_ends(empty)[1])
        trips = trips if empty else trips * (1 - np.eye(len(trips)))
        for source in np.flatnonzero(trips.any(axis=1)).tolist():
            times, arrivals = tree_of(source)
            nearest = served[np.arange(len(served)), times[served].argmin(axis=1)]
            stranded[source] = trips[source] * np.isinf(times[nearest])
            passing = _subtree_sums(
                self._parents(arrivals), np.bincount(nearest, trips[source], self.nodes + 1)
            )
            reached = np.flatnonzero(arrivals >= 0)
            counts[arrivals[reached]] += passing[reached]
        return counts + self.traffic(stranded, False) if empty and stranded.any() else counts

    def _trip_ends(self, empty: bool) -> tuple[Nodes, Nodes]:
        """Where trips start and end: loaded ones run from a pick to a drop, and empty ones from a drop to a pick."""
        drops = self.drops or self.stations
        return (drops, self.stations) if empty else (self.stations, drops)

    def _parents(self, arrivals: np.ndarray) -> np.ndarray:
        """The node before each in a tree of paths, shape (nodes + 1,). One more node is the parent of the roots."""
        return np.append(self.starts, self.nodes).astype(np.intp)[np.append(arrivals, -1)]

    def _graph(self, empty: bool) -> tuple[object, np.ndarray]:
        """The sparse matrix of the fastest open lane from node to node; and those lanes."""
        from scipy.sparse import csr_array

        times, keys = self.times[int(empty)], self.starts.astype(np.int64) * self.nodes + self.ends
        order = np.lexsort((times, keys))
        order = order[np.isfinite(times[order])]
        lanes = order[np.unique(keys[order], return_index=True)[1]]
        pairs = self.starts[lanes].astype(np.int32), self.ends[lanes].astype(np.int32)
        return csr_array((times[lanes], pairs), shape=(self.nodes, self.nodes)), lanes

    def _trees(self, empty: bool) -> Callable[[int], ShortestPathTree]:
        """A function that gives the tree of fastest paths from a station."""
        from scipy.sparse.csgraph import dijkstra

        (graph, lanes), sources = self._graph(empty), self._trip_ends(empty)[0]
        starts, ends = self.starts[lanes], self.ends[lanes]

        def tree(station: int) -> ShortestPathTree:
            own = sources[station]
            times, parents, _ = dijkstra(graph, indices=own, min_only=True, return_predecessors=True)
            arrivals, taken = np.full(self.nodes, -1), np.flatnonzero(parents[ends] == starts)
            arrivals[ends[taken]] = lanes[taken]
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


def _padded(stations: Nodes) -> np.ndarray:
    """The stations' nodes as one array, (stations, most nodes). A station with fewer repeats its first."""
    most = max(map(len, stations))
    return np.array([own + own[:1] * (most - len(own)) for own in stations])


def _path_sums(parents: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each node's value, plus those of all nodes above it in a tree. It doubles its steps as `_subtree_sums` does."""
    while (parents < len(parents) - 1).any():
        values, parents = values + values[parents], parents[parents]
    return values


def _subtree_sums(parents: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each node's value, plus those of all nodes below it in a tree. The last node is the parent of the roots.

    With P the step to the parent, 1 + P + P^2 + ... = (1 + P)(1 + P^2)(1 + P^4)..., so log(depth) passes do.
    """
    while (parents < len(parents) - 1).any():
        values = values + np.bincount(parents, values, len(parents))
        parents = parents[parents]
    return values
