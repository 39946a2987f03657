"""The blocks of a search as the paths of a small layered graph, so that an index names a block.

The first layers choose the operation at each outer station. The others deal each operation's copies
over the three groups. Paths that leave the same work share a node, so the graph for 14 stations has a
few hundred nodes where the search has 252,252 blocks. Pins and bans prune it.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, product
from operator import sub

import numpy as np

from ...model.errors import AgvjaxError

MAX_EDGES = 1_500_000
TOO_MANY = "The layouts of this plant are too many to index for exhaustive search. Use `agvjax tabu`."

Key = tuple[tuple[int, ...], tuple[int, ...]]  # Copies placed of the operations to come; room in the groups.
Edge = tuple[Key, int]  # The next node, and the operations that the edge puts in slots, 16 bits a slot.


@lru_cache(maxsize=1 << 14)
def _deals(
    ends: tuple[int, ...], room: tuple[int, ...], seats: tuple[int, ...], fewest: int, most: int
) -> list:
    """Each way to put `fewest` to `most` copies in the groups: the room that is left, and a 1 in each slot taken."""
    deals = []
    for taken in product(
        *(range(min(left, allowed, most) + 1) for left, allowed in zip(room, seats, strict=True))
    ):
        if fewest <= sum(taken) <= most:
            slots = [
                end - left + k
                for end, left, count in zip(ends, room, taken, strict=True)
                for k in range(count)
            ]
            deals.append((tuple(map(sub, room, taken)), sum(1 << 16 * slot for slot in slots)))
    return deals


class Diagram:
    """`allowed` is (slots, operations), with the groups' slots first. `size` is the number of blocks.

    A path fills a row with the groups' operations, then those of up to `machines` outer machines (plus one,
    so that 0 is none), then those machines' slots. Empty outer stations take no room, which keeps a few
    machines on a large floor cheap. Where `spare` is set, the last operation is "empty".
    """

    def __init__(
        self, groups: tuple[int, ...], allowed: np.ndarray, least: np.ndarray, most: np.ndarray, spare: bool
    ) -> None:
        self._groups, self._inner, self._slots = groups, sum(groups), len(allowed)
        self._real = len(least) - spare
        self.machines = min(self._slots - self._inner, int(most[: self._real].sum()))
        self._ends = tuple(accumulate(groups))
        self._allowed, self._least, self._most = allowed.tolist(), least.tolist(), most.tolist()
        seats = np.add.reduceat(allowed[: self._inner].astype(int), [0, *self._ends[:-1]]).T.tolist()
        self._seats = list(map(tuple, seats))
        outer = allowed[self._inner :]
        self._seats_after = (allowed.sum(axis=0) - outer.cumsum(axis=0)).tolist()
        # The least and most copies of all the operations after each one.
        self._owed, self._able = ((ends.sum() - ends.cumsum()).tolist() for ends in (least, most))
        self.depth = len(outer) + len(least)
        self._number(self._grow())

    def _outer_edges(self, layer: int, key: Key) -> Iterator[Edge]:
        placed, room = key
        slot, seats = self._inner + layer, self._seats_after[layer]
        needs = [max(least - count, 0) for least, count in zip(self._least, placed, strict=True)]
        urgent = [a for a, need in enumerate(needs) if need > seats[a]]
        if len(urgent) > 1:
            return
        slack, entry = sum(needs) < self._slots - layer, self._inner + sum(placed[: self._real])
        for a in urgent or range(len(placed)):
            if self._allowed[slot][a] and placed[a] < self._most[a] and (slack or needs[a]):
                fill = (a + 1 + (slot << 16 * self.machines)) << 16 * entry if a < self._real else 0
                yield ((*placed[:a], placed[a] + 1, *placed[a + 1 :]), room), fill

    def _inner_edges(self, a: int, key: Key) -> Iterator[Edge]:
        (placed, *later), room = key
        owed = self._owed[a] - sum(map(min, self._least[a + 1 :], later))
        fewest = max(self._least[a] - placed, sum(room) - (self._able[a] - sum(later)), 0)
        most = min(self._most[a] - placed, sum(room) - owed)
        rest = key[0][1:]
        for after, slots in _deals(self._ends, room, self._seats[a], fewest, most):
            yield (rest, after), a * slots

    def _grow(self) -> list[dict[Key, list[Edge]]]:
        outer = self._slots - self._inner
        keys: dict[Key, None] = {((0,) * len(self._least), self._groups): None}
        layers, edges = [], 0
        for depth in range(self.depth):
            layer = {}
            for key in keys:
                found = (
                    self._outer_edges(depth, key) if depth < outer else self._inner_edges(depth - outer, key)
                )
                layer[key] = list(found)
                edges += len(layer[key]) + len(key[0]) // 16
                if edges > MAX_EDGES:
                    raise AgvjaxError(TOO_MANY)
            layers.append(layer)
            keys = {edge[0]: None for found in layer.values() for edge in found}
        return layers

    def _number(self, layers: list[dict[Key, list[Edge]]]) -> None:
        """Count each node's paths from the last layer up, drop the dead ends, and fill the arrays."""
        below: dict[Key, tuple[int, int]] = {((), (0, 0, 0)): (0, 1)}  # A node's number, and its paths.
        columns: list[list[int]] = [[] for _ in range(5)]
        (owners, choices, starts, children, fills), nodes = columns, 1
        for layer in reversed(layers):
            here = {}
            for key, found in layer.items():
                node, paths, first = 0 if layer is layers[0] else nodes, 0, len(starts)
                for child, fill in found:
                    if target := below.get(child):
                        starts.append(paths)
                        children.append(target[0])
                        fills.append(fill)
                        paths += target[1]
                if paths:
                    owners += [node] * (len(starts) - first)
                    choices += range(len(starts) - first)
                    here[key], nodes = (node, paths), nodes + 1
            below = here
        ((_, self.size),) = below.values()
        if self.size >= 2**62:
            raise AgvjaxError(TOO_MANY)
        kind, degree = np.int32 if self.size < 2**31 - 1 else np.int64, max(choices) + 1
        edges, width = np.array(owners) * degree + choices, -(-(self._inner + 2 * self.machines) // 4) * 4
        self.starts = np.full((nodes, degree), np.iinfo(kind).max, kind)
        self.starts.ravel()[edges] = starts
        self.children = np.zeros(nodes * degree, np.int32)
        self.children[edges] = children
        self.fills = np.zeros((nodes * degree, width), "<i2")
        packed = b"".join([fill.to_bytes(2 * width, "little") for fill in fills])
        self.fills[edges] = np.frombuffer(packed, "<i2").reshape(-1, width)

    def blocks(self, indices: np.ndarray) -> np.ndarray:
        """The operations in the slots of these blocks, ascending within each group: (blocks, slots)."""
        node, rows = np.zeros(len(indices), int), np.zeros((len(indices), self.fills.shape[1]), int)
        for _ in range(self.depth):
            edge = node * self.starts.shape[1] + (self.starts[node] <= indices[:, None]).sum(axis=1) - 1
            node, indices = self.children[edge], indices - self.starts.ravel()[edge]
            rows += self.fills[edge]
        held = np.full((len(rows), self._slots), self._real)
        held[:, : self._inner], outer = rows[:, : self._inner], rows[:, self._inner :]
        block, machine = outer[:, : self.machines].nonzero()
        held[block, outer[block, machine + self.machines]] = outer[block, machine] - 1
        return held
