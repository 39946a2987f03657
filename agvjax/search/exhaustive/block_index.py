"""The numbering of the blocks: a decision diagram whose paths are the blocks. Checkpoints depend on its order.

The first layers choose the operation at each outer station. The others distribute each operation's copies over the
three groups. Paths that leave the same choices share a node, so the graph for 14 stations has a few hundred nodes
where the search has 252,252 blocks. Pins and bans prune it. A path that leaves k of the groups' pairs without
copies stands for 2^k blocks, one for each way to swap those pairs.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...kernels.exhaustive.blocks import BlockPaths, PermutedStations, UnrankShape, swap_pairs, unpack_fields
from ...model.errors import AgvjaxError

MAX_EDGES = 1_500_000
TOO_MANY = "The layouts of this plant are too many to index for exhaustive search. Use `agvjax tabu`."

Placed = tuple[int, ...]  # The copies of each operation at the outer stations so far.


class _Layer(NamedTuple):
    """The edges from one layer's nodes to the next's, sorted by source. Each layer numbers its nodes from 0."""

    nodes: int  # How many the layer has.
    sources: np.ndarray
    children: np.ndarray
    fills: np.ndarray  # (edges, words): the packed fields that each edge sets.


class BlockIndex:
    """Numbers the blocks from 0 to `size`. `blocks` decodes indices on the host, and `paths` on the device.

    `allowed` is (slots, operations), with the groups' slots first. Where `spare` is set, the last operation is
    "empty". A path fills a row of packed fields with the groups' operations, then those of up to `machines` outer
    machines (plus one, so that 0 is none), then those machines' slots. Empty outer stations take no field, which
    keeps a few machines on a large floor cheap.
    """

    def __init__(
        self,
        groups: tuple[PermutedStations, ...],
        allowed: np.ndarray,
        least: np.ndarray,
        most: np.ndarray,
        spare: bool,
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

    def _outer_layers(self) -> tuple[list[_Layer], np.ndarray]:
        """A layer for each outer station, and the copies placed at each node after them: (nodes, operations)."""
        keys: dict[Placed, int] = {(0,) * len(self._least): 0}
        layers = []
        for slot in range(self._inner, self._slots):
            found: dict[Placed, int] = {}
            edges = []
            for source, placed, a in self._outer_edges(slot, keys):
                child = found.setdefault((*placed[:a], placed[a] + 1, *placed[a + 1 :]), len(found))
                edges.append((source, child, a, self._inner + sum(placed[: self._real])))
                if len(edges) + len(found) * (len(placed) // 16) > self._budget + len(keys) * len(placed):
                    raise AgvjaxError(TOO_MANY)
            self._budget -= len(edges) + len(keys) * (len(self._least) // 16)
            sources, children, held, entry = np.array(edges).T
            fills, real = np.zeros((len(edges), self._words), np.int32), held < self._real
            for field, value in ((entry[real], held[real] + 1), (entry[real] + self.machines, slot)):
                fills[real] += _pack_fields(field, value, self._bits, self._words)
            layers.append(_Layer(len(keys), sources, children, fills))
            keys = found
        return layers, np.array(list(keys))

    def _outer_edges(self, slot: int, keys: dict[Placed, int]) -> Iterator[tuple[int, Placed, int]]:
        """(node, its placed copies, operation) for each choice at `slot` that leaves room for the copies needed."""
        allowed, least, most = self._allowed[slot].tolist(), self._least.tolist(), self._most.tolist()
        open_slots = (self._allowed.sum(axis=0) - self._allowed[self._inner : slot + 1].sum(axis=0)).tolist()
        for placed, source in keys.items():
            needs = [max(fewest - count, 0) for fewest, count in zip(least, placed, strict=True)]
            urgent = [a for a, need in enumerate(needs) if need > open_slots[a]]
            slack = sum(needs) < self._slots - slot + self._inner
            if len(urgent) <= 1:
                for a in urgent or range(len(placed)):
                    if allowed[a] and placed[a] < most[a] and (slack or needs[a]):
                        yield source, placed, a

    def _inner_layers(self, placed: np.ndarray) -> tuple[list[_Layer], np.ndarray]:
        """A layer for each operation, and how many blocks each node after them stands for.

        A node is the groups' state and a row of `placed`. Rows that agree on the operations still to come are
        merged into the first of them, which `alike` names.
        """
        distributor = _distributor(self._groups, self._bits, self._words)
        open_slots = np.add.reduceat(
            self._allowed[: self._inner].astype(int), [g.start for g in self._groups]
        ).T
        needs, wants = np.maximum(self._least - placed, 0).T, (self._most - placed).T
        owed, able = (ends.sum(axis=0) - ends.cumsum(axis=0) for ends in (needs, wants))
        alike = np.zeros(placed.T.shape, int)
        for a in range(len(alike) - 1, 0, -1) if len(placed) > 1 else ():
            _, first, kind = np.unique(alike[a] * (self._slots + 1) + placed[:, a], True, True)
            alike[a - 1] = first[kind]
        rows, states, layers = np.arange(len(placed)), np.zeros(len(placed), int), []
        for a in range(len(alike)):
            room = distributor.room[states]
            fewest = np.maximum(needs[a][rows], room - able[a][rows])
            most = np.minimum(wants[a][rows], room - owed[a][rows])
            if (found := distributor.distribute(states, open_slots[a], fewest, most, self._budget)) is None:
                raise AgvjaxError(TOO_MANY)
            sources, after, ones = found
            self._budget -= len(sources)
            keys, children = _unique(alike[a][rows][sources] * distributor.states + after)
            layers.append(_Layer(len(rows), sources, children, ones * np.int32(a)))
            rows, states = np.divmod(keys, distributor.states)
        return layers, 1 << distributor.unpaired[states]

    def _number(self, layers: list[_Layer], ways: np.ndarray) -> None:
        """Count each node's paths from the last layer up, drop the dead ends, and fill the arrays."""
        steps = (max(int(np.bincount(layer.sources).max()) for layer in layers) - 1).bit_length()
        ends = np.cumsum([len(layer.sources) + (1 << steps) for layer in layers]).tolist()
        starts: Any = np.full(ends[-1], np.iinfo(np.int64).max)  # `BlockPaths` is typed for JAX's arrays.
        shifts: Any = np.zeros(ends[-1], np.int64)
        children: Any = np.zeros(ends[-1], np.int32)
        fills: Any = np.zeros((self._words, ends[-1]), np.int32)
        firsts, numbers = np.zeros((2, len(ways)), np.int64)  # Each node's first edge and first path.
        for layer, base in zip(layers[::-1], [0, *ends][-2::-1], strict=True):
            live = np.flatnonzero(ways[layer.children])
            below, here = layer.children[live], slice(base, base + len(live))
            if ways[below].sum(dtype=float) >= 2**62:
                raise AgvjaxError(TOO_MANY)
            before = np.append(0, ways[below].cumsum())
            starts[here], shifts[here] = before[:-1], numbers[below] - before[:-1]
            children[here], fills[:, here] = firsts[below], layer.fills.take(live, axis=0).T
            bounds = layer.sources[live].searchsorted(np.arange(layer.nodes + 1))
            firsts, numbers = base + bounds[:-1], before[bounds[:-1]]
            ways = before[bounds[1:]] - numbers
        self.size = int(ways[0])
        kind = np.int32 if self.size < 2**31 - 1 else np.int64
        starts = np.minimum(starts, np.iinfo(kind).max).astype(kind)
        self.paths = BlockPaths(starts=starts, shifts=shifts.astype(kind), children=children, fills=fills)
        self.unranking = UnrankShape(depth=len(layers), steps=steps, bits=self._bits)
        self._layers = list(zip([0, *ends], ends, strict=False))

    def blocks(self, indices: np.ndarray) -> np.ndarray:
        """The operations in the slots of these blocks: (blocks, slots)."""
        paths, words = self.paths, np.zeros((self._words, len(indices)), np.int32)
        indices = indices.astype(paths.starts.dtype)
        for base, end in self._layers:
            edge = paths.starts[base:end].searchsorted(indices, "right") + (base - 1)
            indices = indices + paths.shifts[edge]
            words += paths.fills[:, edge]
        rows = swap_pairs(
            self._groups, unpack_fields(words, self._bits, self._inner + 2 * self.machines), indices
        ).T
        held = np.full((len(rows), self._slots), self._real)
        held[:, : self._inner], outer = rows[:, : self._inner], rows[:, self._inner :]
        block, machine = outer[:, : self.machines].nonzero()
        held[block, outer[block, machine + self.machines]] = outer[block, machine] - 1
        return held


def block_index(
    groups: tuple[PermutedStations, ...],
    allowed: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    spare: bool,
) -> BlockIndex:
    """Return the `BlockIndex`. It does not depend on the costs, so a study that varies only those builds it once."""
    return _last_index(groups, allowed.tobytes(), tuple(least.tolist()), tuple(most.tolist()), spare)


@lru_cache(maxsize=1)
def _last_index(groups: tuple, allowed: bytes, least: tuple, most: tuple, spare: bool) -> BlockIndex:
    table = np.frombuffer(allowed, bool).reshape(-1, len(least))
    return BlockIndex(groups, table, np.array(least), np.array(most), spare)


def _unique(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and each key's place among them. Small keys need no sort."""
    if keys.max() > 8 * len(keys) + 4096:
        return np.unique(keys, return_inverse=True)
    seen = np.bincount(keys) > 0
    return np.flatnonzero(seen), (seen.cumsum() - 1)[keys]


def _pack_fields(positions: np.ndarray, values: np.ndarray | int, bits: int, words: int) -> np.ndarray:
    """Packed rows (rows, words), where row k holds values[k] in the field positions[k] and zero elsewhere."""
    word, place = np.divmod(positions, 32 // bits)
    rows = np.zeros((len(positions), words), np.uint32)
    rows[np.arange(len(positions)), word] = values << place * bits
    return rows.view(np.int32)


class _GroupFilling:
    """Transition tables for filling one group. Its state is `pairs taken * (size + 1) + slots taken`.

    Two copies take a pair of slots from the back while one is left, and all others go in from the front. A move is
    `state * (size + 1) + copies`; `after` gives its next state, and `ones` a packed 1 in each slot that it takes.
    """

    def __init__(self, group: PermutedStations, bits: int, words: int) -> None:
        size, width = group.size, group.size + 1
        paired, used = np.divmod(np.arange((group.pairs + 1) * width), width)
        self.room, self.unpaired = size - used, group.pairs - paired
        copies, slots = np.arange(width), np.arange(size)
        pairs = np.minimum(copies // 2, self.unpaired[:, None])
        self.after = ((paired[:, None] + pairs) * width + used[:, None] + copies).ravel()
        front, back = (used - 2 * paired)[:, None, None], (size - 2 * paired)[:, None, None]
        taken = (front <= slots) & (slots < front + (copies - 2 * pairs)[..., None])
        taken |= (back - 2 * pairs[..., None] <= slots) & (slots < back)
        self.ones = taken.reshape(-1, size).astype(np.int32) @ _pack_fields(
            group.start + slots, 1, bits, words
        )


class _CopyDistributor:
    """Distributes copies over the three groups. A state is their states in mixed radix, and 0 is all empty."""

    def __init__(self, groups: tuple[PermutedStations, ...], bits: int, words: int) -> None:
        self._fillings = [_GroupFilling(group, bits, words) for group in groups]
        self._widths = [group.size + 1 for group in groups]
        radices = [len(filling.room) for filling in self._fillings]
        self.states = math.prod(radices)
        self._own = np.indices(radices).reshape(len(groups), -1)
        self._rooms = np.stack([s.room[own] for s, own in zip(self._fillings, self._own, strict=True)])
        self.room = self._rooms.sum(axis=0)
        self.unpaired = np.sum(
            [s.unpaired[own] for s, own in zip(self._fillings, self._own, strict=True)], axis=0
        )

    def distribute(
        self, states: np.ndarray, open_slots: np.ndarray, fewest: np.ndarray, most: np.ndarray, limit: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Each way to place `fewest` to `most` copies, at most `open_slots` a group; None past `limit` ways.

        For each way it gives the index into `states`, the next state, and a packed 1 in each slot taken. The order
        is lexicographic in the copies that each group takes.
        """
        spaces = np.minimum(self._rooms[:, states], open_slots[:, None])
        later = spaces.sum(axis=0) - spaces.cumsum(axis=0)
        sources, after, given = np.arange(len(states)), np.zeros(len(states), int), np.zeros(len(states), int)
        ones = np.zeros((len(states), self._fillings[0].ones.shape[1]), np.int32)
        for g, filling in enumerate(self._fillings):
            low = np.maximum((fewest - later[g])[sources] - given, 0)
            ways = np.maximum(np.minimum(most[sources] - given, spaces[g][sources]) - low + 1, 0)
            ends = ways.cumsum()
            if ends[-1:].sum() > limit:
                return None
            parents = np.arange(len(ways)).repeat(ways)
            copies = np.arange(len(parents)) - (ends - ways - low)[parents]
            move = (self._own[g][states] * self._widths[g])[sources][parents] + copies
            sources, given = sources[parents], given[parents] + copies
            after = after[parents] * len(filling.room) + filling.after[move]
            ones = ones.take(parents, axis=0) + filling.ones.take(move, axis=0)
        return sources, after, ones


_distributor = lru_cache(maxsize=16)(_CopyDistributor)
