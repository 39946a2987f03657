"""The ways to deal an operation's copies over the groups, for all the nodes of a layer at once."""

import math
from functools import lru_cache

import numpy as np

from ...kernels.exhaustive.orderings import Group


def packed(fields: np.ndarray, values: np.ndarray | int, bits: int, words: int) -> np.ndarray:
    """Rows that each hold one value in one field: (rows, words)."""
    word, place = np.divmod(fields, 32 // bits)
    rows = np.zeros((len(fields), words), np.uint32)
    rows[np.arange(len(fields)), word] = values << place * bits
    return rows.view(np.int32)


class Seating:
    """One group as it fills. Its state is `pairs taken * (size + 1) + slots taken`.

    Two copies take a pair of slots from the back while one is left, and all others go in from the front.
    """

    def __init__(self, group: Group, bits: int, words: int) -> None:
        size, width = group.size, group.size + 1
        paired, used = np.divmod(np.arange((group.pairs + 1) * width), width)
        self.room, self.unpaired = size - used, group.pairs - paired
        copies, slots = np.arange(width), np.arange(size)
        pairs = np.minimum(copies // 2, self.unpaired[:, None])
        self.after = ((paired[:, None] + pairs) * width + used[:, None] + copies).ravel()
        front, back = (used - 2 * paired)[:, None, None], (size - 2 * paired)[:, None, None]
        taken = (front <= slots) & (slots < front + (copies - 2 * pairs)[..., None])
        taken |= (back - 2 * pairs[..., None] <= slots) & (slots < back)
        self.ones = taken.reshape(-1, size).astype(np.int32) @ packed(group.start + slots, 1, bits, words)


class Dealer:
    """The three groups together. A state is their states in mixed radix, and 0 is all empty."""

    def __init__(self, groups: tuple[Group, ...], bits: int, words: int) -> None:
        self._seatings = [Seating(group, bits, words) for group in groups]
        self._widths = [group.size + 1 for group in groups]
        radices = [len(seating.room) for seating in self._seatings]
        self.states = math.prod(radices)
        self._own = np.indices(radices).reshape(len(groups), -1)
        self._rooms = np.stack([s.room[own] for s, own in zip(self._seatings, self._own, strict=True)])
        self.room = self._rooms.sum(axis=0)
        self.unpaired = np.sum(
            [s.unpaired[own] for s, own in zip(self._seatings, self._own, strict=True)], axis=0
        )

    def deal(
        self, states: np.ndarray, seats: np.ndarray, fewest: np.ndarray, most: np.ndarray, limit: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Each way to seat `fewest` to `most` copies, at most `seats` in each group; None past `limit` ways.

        It gives the index into `states`, the next state, and a 1 in each slot taken. The order is lexicographic
        in the copies that each group takes, and checkpoints depend on it.
        """
        spaces = np.minimum(self._rooms[:, states], seats[:, None])
        later = spaces.sum(axis=0) - spaces.cumsum(axis=0)
        owners, after, dealt = np.arange(len(states)), np.zeros(len(states), int), np.zeros(len(states), int)
        ones = np.zeros((len(states), self._seatings[0].ones.shape[1]), np.int32)
        for g, seating in enumerate(self._seatings):
            low = np.maximum((fewest - later[g])[owners] - dealt, 0)
            ways = np.maximum(np.minimum(most[owners] - dealt, spaces[g][owners]) - low + 1, 0)
            ends = ways.cumsum()
            if ends[-1:].sum() > limit:
                return None
            parents = np.arange(len(ways)).repeat(ways)
            copies = np.arange(len(parents)) - (ends - ways - low)[parents]
            move = (self._own[g][states] * self._widths[g])[owners][parents] + copies
            owners, dealt = owners[parents], dealt[parents] + copies
            after = after[parents] * len(seating.room) + seating.after[move]
            ones = ones.take(parents, axis=0) + seating.ones.take(move, axis=0)
        return owners, after, ones


dealer = lru_cache(maxsize=16)(Dealer)
