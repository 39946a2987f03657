"""What is still open in a node: the stations that are free, and the cells that they may take."""

from functools import cached_property

import numpy as np

from .case import Case

ROUNDING = 2.0**-52  # Twice the relative error of one operation in float64.


def narrowed(allowed: np.ndarray, counts: np.ndarray) -> np.ndarray | None:
    """`allowed`, less the cells that stations and kinds without a choice rule out; None where nothing is left."""
    while True:
        needed = allowed & (allowed.sum(axis=0) == counts)
        after = np.where(needed.any(axis=1)[:, None], needed, allowed)
        fixed = after & (after.sum(axis=1) == 1)[:, None]
        after = np.where(fixed.sum(axis=0) == counts, fixed, after)
        if (needed.sum(axis=1) > 1).any() or (fixed.sum(axis=0) > counts).any():
            return None
        if not after.any(axis=1).all() or (after.sum(axis=0) < counts).any():
            return None
        if (after == allowed).all():
            return allowed
        allowed = after


class Part:
    """The layouts within a narrowed `allowed`. Their value is `constant`, and that of their free stations.

    A cell is a free station and a kind that it may take. `row` and `column` number those among the free ones.
    """

    def __init__(self, case: Case, allowed: np.ndarray) -> None:
        self.case, self.allowed = case, allowed
        free, self._held = allowed.sum(axis=1) > 1, allowed.argmax(axis=1)
        fixed, held = np.flatnonzero(~free), self._held[~free]
        left = case.counts - np.bincount(held, minlength=len(case.counts))
        self.stations, self.kinds = np.flatnonzero(free), np.flatnonzero(left)
        self.counts = left[self.kinds]
        self.open = allowed[self.stations][:, self.kinds]
        self.row, self.column = np.nonzero(self.open)
        self.names = (
            self.stations[self.row] * len(left) + self.kinds[self.column]
        )  # As indices of `allowed.flat`.
        self.placed = fixed * len(left) + held
        linear = (
            case.linear
            + case.times[:, fixed] @ case.flows[:, held].T
            + case.times[fixed].T @ case.flows[held]
        )
        self.linear = linear[self.stations][:, self.kinds]
        self.times = case.times[self.stations][:, self.stations]
        self.flows = case.flows[self.kinds][:, self.kinds]
        self.constant = float(linear[fixed, held].sum() + case.linear[fixed, held].sum()) / 2
        # All terms are positive, so each sum above is off by no more than this share of itself.
        self.error = (3 * len(allowed) + 16) * ROUNDING

    def filled(self, columns: np.ndarray) -> np.ndarray:
        """The kind at every station, where the free ones take these columns."""
        kinds = self._held.copy()
        kinds[self.stations] = self.kinds[columns]
        return kinds

    def table(self, prices: np.ndarray) -> np.ndarray:
        """A figure for each cell, by free station and kind; infinite where there is no cell."""
        table = np.full(self.open.shape, np.inf)
        table[self.open] = prices
        return table

    @cached_property
    def lines(self) -> np.ndarray:
        """For each free station and then each kind, which cells lie on it."""
        return np.vstack(
            [
                np.arange(len(self.stations))[:, None] == self.row,
                np.arange(len(self.kinds))[:, None] == self.column,
            ]
        )

    @cached_property
    def takes(self) -> np.ndarray:
        """How many cells of each line a layout takes."""
        return np.append(np.ones(len(self.stations)), self.counts)

    @cached_property
    def normals(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows A that are orthogonal to every layout, and the B for which A'B projects onto their span."""
        normals = self.lines - self.takes[:, None] / len(self.stations)
        return normals, np.linalg.pinv(normals @ normals.T, 1e-9, hermitian=True) @ normals

    @cached_property
    def apart(self) -> np.ndarray:
        """The pairs of different cells that one layout can take."""
        single = np.where(self.counts[self.column] == 1, self.column, -1 - self.row)
        return (self.row[:, None] != self.row) & (single[:, None] != single)

    def costs(self) -> np.ndarray:
        """The symmetric C for which the free stations of a layout x, a 0/1 vector over cells, cost x' C x."""
        costs = self.times[:, self.row][self.row] * self.flows[:, self.column][self.column]
        if not self.case.paired:
            costs = (costs + costs.T) / 2
        np.fill_diagonal(costs, self.linear[self.open])
        return costs
