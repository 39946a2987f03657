"""The orderings of a group's operations that a block holds.

A group's last `2 * pairs` slots form pairs, and a block holds only the orderings in which the first of each pair
stands before the second. Each pair halves the work. A pair of copies of one operation loses no layout by that; a
pair of two operations is turned round in another block.
"""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate, combinations, permutations
from typing import Any, NamedTuple

import numpy as np


class Group(NamedTuple):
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


def grouped(sizes: Sequence[int], pairs: Sequence[int]) -> tuple[Group, ...]:
    return tuple(map(Group, accumulate(sizes, initial=0), sizes, pairs))


@cache
def _orderings(size: int, pairs: int) -> np.ndarray:
    firsts = range(size - 2 * pairs, size, 2)
    kept = [
        order
        for order in permutations(range(size))
        if all(order.index(x) < order.index(x + 1) for x in firsts)
    ]
    return np.array(kept, np.int32)


def turned(groups: Sequence[Group], rows: Any, turns: Any) -> Any:
    """Swap the k-th pair that holds two operations where bit k of `turns` is set. For NumPy's arrays or JAX's."""
    moves = []
    for group in groups:
        for x in range(group.slots.stop - 2 * group.pairs, group.slots.stop, 2):
            gap, signs = rows[x + 1] - rows[x], np.zeros((len(rows), 1), np.int32)
            signs[x], signs[x + 1] = 1, -1
            moves.append(signs * (gap * (turns & 1)))
            turns = turns >> (gap != 0)
    return sum(moves, rows)
