"""Every layout that takes little moving, on a floor of any size."""

import math
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from .halves import WIDE_WORK
from .move_costs import Prices
from .pareto import ParetoFront

CHUNK = 1 << 16  # Layouts in one step.
MAX_MACHINES = 9
MAX_SETS = 500_000
TERM_WORK = 2  # One term of a layout here takes as long as this many whole layouts of `Halves`.


class Few:
    """Each set of machines within `reach`, in each way to deal them over their own stations and the empty ones.

    `reach` is the most moving whose layouts can all be scored in `most_work`; it is -1 where none can.
    `proved` rises to it as they are scored.
    """

    def __init__(self, prices: Prices, most_work: float) -> None:
        self.prices, today, allowed = prices, prices.today, prices.problem.allowed
        occupied = today != prices.problem.empty
        stays = allowed[np.arange(len(today)), today]
        self._spare, self._forced = np.flatnonzero(~occupied), np.flatnonzero(occupied & ~stays)
        mobile = np.flatnonzero(
            occupied & stays & (allowed[:, today] & (today[:, None] != today)).any(axis=0)
        )
        self._mobile = mobile[prices.weights[today[mobile]].argsort(kind="stable")]
        self._most = most_work / TERM_WORK / (1 if prices.narrow else WIDE_WORK / 5)
        self.reach, self.proved, self.scored = -1, -1, 0
        self._sets: list[np.ndarray] = []
        middle = int(prices.weights[today].sum())
        beyond = middle + 1
        while beyond - self.reach > max(1, self.reach // 64):
            if (sets := self._sets_within(middle)) is None:
                beyond = middle
            else:
                self.reach, self._sets = middle, sets
            middle = (self.reach + beyond) // 2

    def _sets_within(self, moving: int) -> list[np.ndarray] | None:
        """The stations of the machines that may move together, an array for each size; None if too many."""
        weights = self.prices.weights[self.prices.today]
        costs, room = weights[self._mobile], np.array([moving - weights[self._forced].sum()], weights.dtype)
        if room[0] < 0:
            return []
        sets, following = [self._forced[None]], np.zeros(1, int)
        work, size = 0, len(self._forced)
        more = np.ones(1, int)
        while True:
            work += int(more.sum()) * _ways(size, len(self._spare)) * (size + 1) ** 2
            if (
                size > MAX_MACHINES
                or work > self._most
                or max(more.sum(), _ways(size, len(self._spare))) > MAX_SETS
            ):
                return None
            if size > len(self._forced):
                parents = np.repeat(np.arange(len(more)), more)
                added = following[parents] + np.arange(len(parents)) - (more.cumsum() - more)[parents]
                sets.append(np.c_[sets[-1][parents], self._mobile[added]])
                room, following = room[parents] - costs[added], added + 1
            more, size = np.maximum(np.searchsorted(costs, room, side="right") - following, 0), size + 1
            if not more.any():
                return sets

    def steps(self, stairs: ParetoFront) -> Iterator[None]:
        """Offer the stairs all that beats them, a short step at a time."""
        prices = self.prices
        places, raw = prices.places(prices.today), prices.raw(prices.today)
        for sets in self._sets:
            size = sets.shape[1]
            self.proved = int(prices.weights[prices.today[sets]].sum(axis=1).min()) - 1
            deals = [
                deal
                for deal in permutations(range(size + len(self._spare)), size)
                if all(target != k for k, target in enumerate(deal))
            ]
            if not size or not deals:
                continue
            ways = np.array(deals)
            for homes in np.array_split(sets, min(len(sets), math.ceil(len(sets) * len(ways) / CHUNK))):
                seats = np.c_[homes, np.broadcast_to(self._spare, (len(homes), len(self._spare)))]
                changes = self._changes(places, homes, seats, ways)
                movings = prices.weights[prices.today[homes]].sum(axis=1)
                for k in stairs.promising(movings, changes.min(axis=0) + raw):
                    layout = prices.today.copy()
                    layout[homes[k]] = prices.problem.empty
                    layout[seats[k, ways[changes[:, k].argmin()]]] = prices.today[homes[k]]
                    stairs.offer(layout)
                self.scored += changes.size
                yield
        self.proved = self.reach

    def _changes(
        self, places: np.ndarray, homes: np.ndarray, seats: np.ndarray, ways: np.ndarray
    ) -> np.ndarray:
        """(ways, sets): each machine's change as if it moved alone, and a correction for each flow among them."""
        prices, size = self.prices, homes.shape[1]
        kinds, seats = prices.today[homes].T, seats.T
        alone = places[seats[None], kinds[:, None]] - places[homes.T, kinds][:, None]
        fits = prices.problem.allowed[seats[None], kinds[:, None]] & (
            prices.today[seats][None] != kinds[:, None]
        )
        times = prices.times[seats[:, None], seats[None]]
        changes = sum(alone[k, ways[:, k]] for k in range(size))
        for a, b in product(range(size), repeat=2):
            to_a, to_b = ways[:, a], ways[:, b]
            stretch = times[to_a, to_b] - times[to_a, b] - times[a, to_b] + times[a, b]
            changes += stretch * prices.flows[kinds[a], kinds[b]]
        return np.where(np.all([fits[k, ways[:, k]] for k in range(size)], axis=0), changes, np.inf)


def _ways(size: int, spare: int) -> int:
    """In how many ways `size` machines can all move, over their own stations and `spare` more."""
    return sum(
        (-1) ** k * math.comb(size, k) * math.perm(size + spare - k, size - k) for k in range(size + 1)
    )
