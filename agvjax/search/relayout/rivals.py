"""For each level of moving, a few good layouts that are unlike each other.

A plant often has several plans, such as to reorder one aisle or to exchange two, and each is the best for
some budgets. A plan that is found rough loses to one that is polished already, so it needs a place of its own.
"""

import numpy as np

LEVELS = 128
PLACES = 4  # At each level.
UNLIKE = 0.5  # Rivals differ at more than this share of the stations that they change.


class Rivals:
    def __init__(self, today: np.ndarray, most_moving: float) -> None:
        self.today, self.span = today, max(1.0, most_moving / (LEVELS - 1))
        self.layouts = np.zeros((LEVELS, PLACES, len(today)), np.int16)
        self.costs = np.full((LEVELS, PLACES), np.inf)

    def _levels(self, movings: np.ndarray) -> np.ndarray:
        return np.clip(np.round(movings / self.span), 0, LEVELS - 1).astype(int)

    def _contests(self, layouts: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each layout's likes at its level, and the place to win: the best of those, or else the worst of all."""
        known, changed = self.costs[levels], (layouts != self.today).sum(axis=1, keepdims=True)
        alike = ((self.layouts[levels] != layouts[:, None]).sum(axis=2) <= UNLIKE * changed) & (
            known < np.inf
        )
        best = np.where(alike, known, np.inf).argmin(axis=1)
        return alike, np.where(alike.any(axis=1), best, known.argmax(axis=1))

    def winners(self, layouts: np.ndarray, movings: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """The indices of the layouts that would win a place: the best one at each level."""
        levels = self._levels(movings)
        order = costs.argsort(kind="stable")
        order = order[costs[order] < self.costs.max(axis=1)[levels[order]]]
        order = order[
            costs[order] < self.costs[levels[order], self._contests(layouts[order], levels[order])[1]]
        ]
        return order[np.unique(levels[order], return_index=True)[1]]

    def offer(self, layouts: np.ndarray, movings: np.ndarray, costs: np.ndarray) -> None:
        winners = self.winners(layouts, movings, costs)
        levels = self._levels(movings[winners])
        alike, places = self._contests(layouts[winners], levels)
        self.costs[levels] = np.where(alike, np.inf, self.costs[levels])
        self.costs[levels, places], self.layouts[levels, places] = costs[winners], layouts[winners]

    def draw(self, movings: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A layout from the level of each amount of moving, and whether there was one."""
        levels, places = self._levels(movings), rng.integers(0, PLACES, len(movings))
        return self.layouts[levels, places], self.costs[levels, places] < np.inf
