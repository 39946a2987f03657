"""Score every layout that takes little moving. That proves the start of the front on a floor of any size."""

import math
from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from ...model.quadratic import placement_costs
from .enumerate_all import BIG_INTEGER_WORK
from .move_costs import RelayoutCosts
from .pareto import ParetoFront

STEP_LAYOUTS = 1 << 16
MAX_MACHINES = 9  # That move together.
MAX_SETS = 500_000  # Sets of one size, and also ways to move one set.
TERM_WORK = 2  # One term of a layout here takes as long as this many whole layouts of `FullEnumeration`.


class FewMovesEnumeration:
    """Each set of machines within `reach`, moved in every way over their own stations and the empty ones.

    `reach` is the most moving whose layouts can all be scored in `max_work`, or -1 if none can. `proved` rises
    to it as they are scored. A machine that breaks a pin or a ban today is in every set.
    """

    def __init__(self, costs: RelayoutCosts, max_work: float) -> None:
        self.costs, today, allowed = costs, costs.today, costs.problem.allowed
        occupied = today != costs.problem.empty
        stays = allowed[np.arange(len(today)), today]
        self._empty, self._forced = np.flatnonzero(~occupied), np.flatnonzero(occupied & ~stays)
        movable = np.flatnonzero(
            occupied & stays & (allowed[:, today] & (today[:, None] != today)).any(axis=0)
        )
        self._movable = movable[costs.weights[today[movable]].argsort(kind="stable")]
        self._max_terms = max_work / TERM_WORK / (1 if costs.in_float64 else BIG_INTEGER_WORK / 5)
        self.reach, self.proved, self.scored = -1, -1, 0
        self._sets: list[np.ndarray] = []
        # Bisect for the reach, to within a 64th.
        middle = int(costs.weights[today].sum())
        too_much = middle + 1
        while too_much - self.reach > max(1, self.reach // 64):
            if (sets := self._sets_within(middle)) is None:
                too_much = middle
            else:
                self.reach, self._sets = middle, sets
            middle = (self.reach + too_much) // 2

    def _sets_within(self, moving: int) -> list[np.ndarray] | None:
        """Return the sets of machines that can move within `moving`, or None if they are too much work.

        There is one (sets, size) array of today's stations for each size. A set grows only by machines that come
        after its last one in order of weight, so each set is built once.
        """
        weights = self.costs.weights[self.costs.today]
        movable_weights = weights[self._movable]
        room = np.array([moving - weights[self._forced].sum()], weights.dtype)  # The moving left to each set.
        if room[0] < 0:
            return []
        sets, next_machine = [self._forced[None]], np.zeros(1, int)
        work, size = 0, len(self._forced)
        extensions = np.ones(1, int)  # How many sets of this size grow from each of the size before.
        while True:
            count, moves = int(extensions.sum()), _derangements(size, len(self._empty))
            work += count * moves * (size + 1) ** 2
            if size > MAX_MACHINES or work > self._max_terms or max(count, moves) > MAX_SETS:
                return None
            if size > len(self._forced):
                parents = np.repeat(np.arange(len(extensions)), extensions)
                added = np.arange(count) + (next_machine + extensions - extensions.cumsum())[parents]
                sets.append(np.c_[sets[-1][parents], self._movable[added]])
                room, next_machine = room[parents] - movable_weights[added], added + 1
            extensions = np.maximum(np.searchsorted(movable_weights, room, side="right") - next_machine, 0)
            size += 1
            if not extensions.any():
                return sets

    def steps(self, front: ParetoFront) -> Iterator[None]:
        """Offer the front every layout within reach that improves it, and yield after each short step."""
        costs = self.costs
        placed, raw = placement_costs(costs.coefficients, costs.today), costs.raw(costs.today)
        for sets in self._sets:
            size = sets.shape[1]
            self.proved = int(costs.weights[costs.today[sets]].sum(axis=1).min()) - 1
            derangements = [
                targets
                for targets in permutations(range(size + len(self._empty)), size)
                if all(target != k for k, target in enumerate(targets))
            ]
            if not size or not derangements:
                continue
            moves = np.array(derangements)
            parts = min(len(sets), math.ceil(len(sets) * len(moves) / STEP_LAYOUTS))
            for homes in np.array_split(sets, parts):
                stations = np.c_[homes, np.broadcast_to(self._empty, (len(homes), len(self._empty)))]
                deltas = self._deltas(placed, homes, stations, moves)
                movings = costs.weights[costs.today[homes]].sum(axis=1)
                if (clashes := costs.problem.clashes) is not None:  # Only a move that would gain is checked.
                    move, k = np.nonzero(deltas + raw < front.to_beat(movings, deltas.dtype))
                    broken = clashes.count(self._layouts(homes[k], stations[k[:, None], moves[move]])) > 0
                    deltas[move[broken], k[broken]] = np.inf
                k = front.undominated(movings, deltas.min(axis=0) + raw)
                for layout in self._layouts(
                    homes[k], stations[k[:, None], moves[deltas[:, k].argmin(axis=0)]]
                ):
                    front.offer(layout)
                self.scored += deltas.size
                yield
        self.proved = self.reach

    def _layouts(self, homes: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Return for each row today's layout with the machines at `homes` moved to `targets`: (rows, stations)."""
        today, rows = self.costs.today, np.arange(len(homes))[:, None]
        layouts = np.tile(today.astype(np.int16), (len(homes), 1))
        layouts[rows, homes] = self.costs.problem.empty
        layouts[rows, targets] = today[homes]
        return layouts

    def _deltas(
        self, placed: np.ndarray, homes: np.ndarray, stations: np.ndarray, moves: np.ndarray
    ) -> np.ndarray:
        """Return (moves, sets): the change in raw cost, or infinity where a move is barred or changes nothing.

        In move m of set s, the machine at homes[s, k] goes to stations[s, moves[m, k]]. The change is that of each
        machine as if it moved alone, from `placed`, plus a correction for each flow between two that move.
        """
        costs, size = self.costs, homes.shape[1]
        operations, stations = costs.today[homes].T, stations.T
        alone = placed[stations[None], operations[:, None]] - placed[homes.T, operations][:, None]
        fits = costs.problem.allowed[stations[None], operations[:, None]] & (
            costs.today[stations][None] != operations[:, None]
        )
        times = costs.coefficients.times[stations[:, None], stations[None]]
        deltas = sum(alone[k, moves[:, k]] for k in range(size))
        for a, b in product(range(size), repeat=2):
            to_a, to_b = moves[:, a], moves[:, b]
            correction = times[to_a, to_b] - times[to_a, b] - times[a, to_b] + times[a, b]
            deltas += correction * costs.coefficients.flows[operations[a], operations[b]]
        return np.where(np.all([fits[k, moves[:, k]] for k in range(size)], axis=0), deltas, np.inf)


def _derangements(size: int, empty: int) -> int:
    """Return in how many ways `size` machines can all move, over their own stations and `empty` more."""
    return sum(
        (-1) ** k * math.comb(size, k) * math.perm(size + empty - k, size - k) for k in range(size + 1)
    )
