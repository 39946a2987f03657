"""The blocks of a search as the paths of a small layered graph, so that an index names a block.

The first layers choose the operation at each outer station. The others deal each operation's copies
over the three groups. Paths that leave the same work share a node, so the graph for 14 stations has a
few hundred nodes where the search has 252,252 blocks. Pins and bans prune it. A path that leaves k of the
groups' pairs without copies stands for 2^k blocks, one for each way to turn those pairs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.exhaustive.orderings import Group, turned
from ...kernels.exhaustive.unrank import Paths, Reach, fields
from ...model.errors import AgvjaxError
from .deals import dealer, packed

MAX_EDGES = 1_500_000
TOO_MANY = "The layouts of this plant are too many to index for exhaustive search. Use `agvjax tabu`."

Placed = tuple[int, ...]  # The copies of each operation at the outer stations so far.


class Layer(NamedTuple):
    """Edges, in the order of their owners. Each layer numbers its own nodes from 0."""

    nodes: int
    owners: np.ndarray
    children: np.ndarray
    fills: np.ndarray  # (edges, words)


class Diagram:
    """`allowed` is (slots, operations), with the groups' slots first. `size` is the number of blocks.

    A path fills a row with the groups' operations, then those of up to `machines` outer machines (plus one,
    so that 0 is none), then those machines' slots. Empty outer stations take no room, which keeps a few
    machines on a large floor cheap. Where `spare` is set, the last operation is "empty".
    """

    def __init__(
        self, groups: tuple[Group, ...], allowed: np.ndarray, least: np.ndarray, most: np.ndarray, spare: bool
    ) -> None:
        self._groups, self._inner, self._slots = groups, groups[-1].slots.stop, len(allowed)
        self._allowed, self._least, self._most, self._real = allowed, least, most, len(least) - spare
        self.machines = min(self._slots - self._inner, int(most[: self._real].sum()))
        largest = max(len(least), self._slots) if self.machines else len(least) - 1
        self._bits = next(bits for bits in (4, 8, 16) if largest < 1 << bits)
        self._words = -(-(self._inner + 2 * self.machines) * self._bits // 32)
        self._budget = MAX_EDGES
        outer, placed = self._outer_layers()
        inner, ways = self._inner_layers(placed)
        self._number(outer + inner, ways)

    def _outer_layers(self) -> tuple[list[Layer], np.ndarray]:
        """The layers, and the copies that each node after them has placed."""
        keys: dict[Placed, int] = {(0,) * len(self._least): 0}
        layers = []
        for slot in range(self._inner, self._slots):
            found: dict[Placed, int] = {}
            edges = []
            for owner, placed, a in self._outer_edges(slot, keys):
                child = found.setdefault((*placed[:a], placed[a] + 1, *placed[a + 1 :]), len(found))
                edges.append((owner, child, a, self._inner + sum(placed[: self._real])))
                if len(edges) + len(found) * (len(placed) // 16) > self._budget + len(keys) * len(placed):
                    raise AgvjaxError(TOO_MANY)
            self._budget -= len(edges) + len(keys) * (len(self._least) // 16)
            owners, children, held, entry = np.array(edges).T
            fills, real = np.zeros((len(edges), self._words), np.int32), held < self._real
            for field, value in ((entry[real], held[real] + 1), (entry[real] + self.machines, slot)):
                fills[real] += packed(field, value, self._bits, self._words)
            layers.append(Layer(len(keys), owners, children, fills))
            keys = found
        return layers, np.array(list(keys))

    def _outer_edges(self, slot: int, keys: dict[Placed, int]) -> Iterator[tuple[int, Placed, int]]:
        allowed, least, most = self._allowed[slot].tolist(), self._least.tolist(), self._most.tolist()
        seats = (self._allowed.sum(axis=0) - self._allowed[self._inner : slot + 1].sum(axis=0)).tolist()
        for placed, owner in keys.items():
            needs = [max(fewest - count, 0) for fewest, count in zip(least, placed, strict=True)]
            urgent = [a for a, need in enumerate(needs) if need > seats[a]]
            slack = sum(needs) < self._slots - slot + self._inner
            if len(urgent) <= 1:
                for a in urgent or range(len(placed)):
                    if allowed[a] and placed[a] < most[a] and (slack or needs[a]):
                        yield owner, placed, a

    def _inner_layers(self, placed: np.ndarray) -> tuple[list[Layer], np.ndarray]:
        """The layers, and how many blocks each node after them stands for.

        A node is a row of `placed`, the first with its copies of the operations to come, and the groups' state.
        """
        deals = dealer(self._groups, self._bits, self._words)
        seats = np.add.reduceat(self._allowed[: self._inner].astype(int), [g.start for g in self._groups]).T
        needs, wants = np.maximum(self._least - placed, 0).T, (self._most - placed).T
        owed, able = (ends.sum(axis=0) - ends.cumsum(axis=0) for ends in (needs, wants))
        alike = np.zeros(placed.T.shape, int)
        for a in range(len(alike) - 1, 0, -1) if len(placed) > 1 else ():
            _, first, kind = np.unique(alike[a] * (self._slots + 1) + placed[:, a], True, True)
            alike[a - 1] = first[kind]
        rows, states, layers = np.arange(len(placed)), np.zeros(len(placed), int), []
        for a in range(len(alike)):
            room = deals.room[states]
            fewest = np.maximum(needs[a][rows], room - able[a][rows])
            most = np.minimum(wants[a][rows], room - owed[a][rows])
            if (found := deals.deal(states, seats[a], fewest, most, self._budget)) is None:
                raise AgvjaxError(TOO_MANY)
            owners, after, ones = found
            self._budget -= len(owners)
            keys, children = _distinct(alike[a][rows][owners] * deals.states + after)
            layers.append(Layer(len(rows), owners, children, ones * np.int32(a)))
            rows, states = np.divmod(keys, deals.states)
        return layers, 1 << deals.unpaired[states]

    def _number(self, layers: list[Layer], ways: np.ndarray) -> None:
        """Count each node's paths from the last layer up, drop the dead ends, and fill the arrays."""
        steps = (max(int(np.bincount(layer.owners).max()) for layer in layers) - 1).bit_length()
        ends = np.cumsum([len(layer.owners) + (1 << steps) for layer in layers]).tolist()
        starts, shifts = np.full(ends[-1], np.iinfo(np.int64).max), np.zeros(ends[-1], np.int64)
        children, fills = np.zeros(ends[-1], np.int32), np.zeros((self._words, ends[-1]), np.int32)
        firsts, numbers = np.zeros((2, len(ways)), np.int64)  # Each node's first edge and first path.
        for layer, base in zip(layers[::-1], [0, *ends][-2::-1], strict=True):
            live = np.flatnonzero(ways[layer.children])
            below, here = layer.children[live], slice(base, base + len(live))
            if ways[below].sum(dtype=float) >= 2**62:
                raise AgvjaxError(TOO_MANY)
            before = np.append(0, ways[below].cumsum())
            starts[here], shifts[here] = before[:-1], numbers[below] - before[:-1]
            children[here], fills[:, here] = firsts[below], layer.fills.take(live, axis=0).T
            bounds = layer.owners[live].searchsorted(np.arange(layer.nodes + 1))
            firsts, numbers = base + bounds[:-1], before[bounds[:-1]]
            ways = before[bounds[1:]] - numbers
        self.size = int(ways[0])
        kind = np.int32 if self.size < 2**31 - 1 else np.int64
        arrays: list = [
            np.minimum(starts, np.iinfo(kind).max).astype(kind),
            shifts.astype(kind),
            children,
            fills,
        ]
        self.paths, self.reach = Paths(*arrays), Reach(len(layers), steps, self._bits)
        self._layers = list(zip([0, *ends], ends, strict=False))

    def blocks(self, indices: np.ndarray) -> np.ndarray:
        """The operations in the slots of these blocks: (blocks, slots)."""
        paths, words = self.paths, np.zeros((self._words, len(indices)), np.int32)
        indices = indices.astype(paths.starts.dtype)
        for base, end in self._layers:
            edge = paths.starts[base:end].searchsorted(indices, "right") + (base - 1)
            indices = indices + paths.shifts[edge]
            words += paths.fills[:, edge]
        rows = turned(self._groups, fields(words, self._bits, self._inner + 2 * self.machines), indices).T
        held = np.full((len(rows), self._slots), self._real)
        held[:, : self._inner], outer = rows[:, : self._inner], rows[:, self._inner :]
        block, machine = outer[:, : self.machines].nonzero()
        held[block, outer[block, machine + self.machines]] = outer[block, machine] - 1
        return held


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each key's place among them. Small keys need no sort."""
    if keys.max() > 8 * len(keys) + 4096:
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (seen.cumsum() - 1)[keys]
