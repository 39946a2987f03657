"""What a block of layouts is, and how the device decodes one from its index.

A slot is a station, numbered group by group and then the outer ones. A block fixes the operations of each group,
and holds their orderings. A group's last `2 * pairs` slots form pairs, and a block holds only the orderings in
which the first of each pair stands before the second. Each pair halves the work. A pair of copies of one operation
loses no layout by that; a pair of two operations is swapped in another block.
"""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, combinations, permutations
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from ..ops import materialize, take_unchecked
from ..platform import KernelForm


class PermutedStations(NamedTuple):
    """`size` slots from `start` on, within which a block tries every ordering of the operations."""

    start: int
    size: int
    pairs: int

    @property
    def slots(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def orderings(self) -> np.ndarray:
        """[ordering, i] is the slot, from the group's start, whose operation stands at its i-th station."""
        return _orderings(self.size, self.pairs)

    @property
    def places(self) -> np.ndarray:
        """[ordering, x] is the station, from the group's start, at which its x-th operation stands."""
        return self.orderings.argsort(axis=1)

    @property
    def inversions(self) -> dict[tuple[int, int], np.ndarray]:
        """For two slots, the orderings that reverse them. Where they hold copies, those orderings are repeats."""
        places = self.places
        return {
            (self.start + x, self.start + y): places[:, x] > places[:, y]
            for x, y in combinations(range(self.size), 2)
        }


def station_groups(sizes: Sequence[int], pairs: Sequence[int]) -> tuple[PermutedStations, ...]:
    return tuple(map(PermutedStations, accumulate(sizes, initial=0), sizes, pairs))


@cache
def _orderings(size: int, pairs: int) -> np.ndarray:
    firsts = range(size - 2 * pairs, size, 2)
    kept = [
        order
        for order in permutations(range(size))
        if all(order.index(x) < order.index(x + 1) for x in firsts)
    ]
    return np.array(kept, np.int32)


def swap_pairs(groups: Sequence[PermutedStations], rows: Any, swaps: Any) -> Any:
    """`rows` (fields, blocks), with the k-th pair of two different operations swapped where bit k of `swaps` is set.

    It takes NumPy's arrays or JAX's.
    """
    moves = []
    for group in groups:
        for x in range(group.slots.stop - 2 * group.pairs, group.slots.stop, 2):
            gap, signs = rows[x + 1] - rows[x], np.zeros((len(rows), 1), np.int32)
            signs[x], signs[x + 1] = 1, -1
            moves.append(signs * (gap * (swaps & 1)))
            swaps = swaps >> (gap != 0)
    return sum(moves, rows)


class BlockPaths(NamedTuple):
    """A layered graph whose paths are the blocks. A node is named by its first edge, and the root is 0.

    In each layer the paths from all its nodes are numbered consecutively, so `starts` ascends until the padding
    that ends the layer.
    """

    starts: Int[Array, "edges"]  # The number of the first path that takes an edge.
    shifts: Int[Array, "edges"]  # What turns that number into the next layer's.
    children: Int[Array, "edges"]  # The node at which an edge ends.
    fills: Int[Array, "words edges"]  # What an edge puts in each field of a block's row; zero elsewhere.


class UnrankShape(NamedTuple):
    depth: int  # The layers of the graph.
    steps: int  # Of the binary search among a node's edges.
    bits: int  # In one packed field.


def unrank(
    form: KernelForm, paths: BlockPaths, unranking: UnrankShape, indices: Int[Array, "blocks"]
) -> tuple[Int[Array, "words blocks"], Int[Array, "blocks"]]:
    """Each block's packed fields, and the rest of its index, whose bits say which pairs to swap.

    An index is followed down the graph, by a binary search at each node, and the fills on its path are summed.
    """

    def descend(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        edge, index, words = state
        for step in reversed(range(unranking.steps)):
            edge = edge + jnp.where(
                take_unchecked(paths.starts, edge + (1 << step)) <= index, 1 << step, 0
            ).astype(jnp.int32)
            edge = materialize(form, edge)
        fill = take_unchecked(
            paths.fills.ravel(), edge + len(paths.children) * jnp.arange(len(words))[:, None]
        )
        return take_unchecked(paths.children, edge), index + take_unchecked(paths.shifts, edge), words + fill

    root = jnp.zeros(indices.shape, jnp.int32)
    blank = jnp.zeros((len(paths.fills), len(indices)), paths.fills.dtype)
    _, rest, words = lax.fori_loop(0, unranking.depth, descend, (root, indices, blank), unroll=form.wide)
    return words, rest.astype(jnp.int32)


def unpack_fields(words: Any, bits: int, count: int) -> Any:
    """The first `count` fields of (words, blocks), as (count, blocks). For NumPy's arrays or JAX's."""
    shifts = np.arange(0, 32, bits, dtype=np.int32)[:, None]
    return ((words[:, None] >> shifts) & ((1 << bits) - 1)).reshape(len(words) * len(shifts), -1)[:count]
