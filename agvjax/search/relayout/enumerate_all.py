"""Score every layout of a small floor, in blocks that are each one matrix product.

The free stations are cut into a left and a right half. A block has some fillings of the left half as its rows,
and fillings of the right half with the remaining machines as its columns. A layout costs what each half costs by
itself, plus a sum over the pairs of stations across the cut, which is linear in the right half's filling.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...model.clashes import Clashes
from ...model.pins import pinned
from .move_costs import RelayoutCosts
from .pareto import FrontSearch, ParetoFront

MAX_CELLS = 20_000_000  # The fillings of one half, times the sum of its stations and the operations.
MAX_ROWS = 1024  # Rows or columns of a block, so that it fits a cache.
# Work is counted in the time that it takes to score one layout in float64.
BLOCK_WORK = 20_000  # Setting up a block.
FILLING_WORK = 10  # One station of one filling.
BIG_INTEGER_WORK = 100  # Scoring one layout in Python integers.
ROUND_WORK = 20_000_000  # One round of the driver.


@dataclass(frozen=True)
class HalfFillings:
    """Some ways to fill one half's stations with the same machines, by rising disturbance."""

    stations: np.ndarray
    fillings: np.ndarray  # (ways, stations)
    disturbances: np.ndarray  # (ways,)


class FullEnumeration:
    """All layouts that keep the pins, as `blocks`. `size` counts the layouts, and `work` is what scoring them takes."""

    def __init__(
        self, costs: RelayoutCosts, held: np.ndarray, blocks: list[tuple[HalfFillings, HalfFillings]]
    ) -> None:
        self.costs, self._pinned, self.blocks = costs, held, blocks
        self.size = sum(len(left.fillings) * len(right.fillings) for left, right in blocks)
        self.work = self.size * (1 if costs.in_float64 else BIG_INTEGER_WORK) + BLOCK_WORK * len(blocks)
        self.work += sum(half.fillings.size for halves in blocks for half in halves) * FILLING_WORK
        # Flows to and from pinned machines become linear costs of the others.
        fixed, (flows, times, linear) = np.flatnonzero(held >= 0), costs.coefficients
        self._linear = (
            linear + times[:, fixed] @ flows.T[held[fixed]] + times.T[:, fixed] @ flows[held[fixed]]
        )
        self._base = _internal_costs(costs, linear, fixed, held[None, fixed])[0]
        self._base_disturbance = costs.disturbance_table[fixed, held[fixed]].sum()

    @classmethod
    def of(cls, costs: RelayoutCosts, max_work: float) -> "FullEnumeration | None":
        """Return the enumeration, or None if it takes more than `max_work` or too much memory."""
        problem = costs.problem
        held = pinned(problem)
        free, counts = np.flatnonzero(held < 0), problem.most - problem.counts(held[held >= 0])
        max_cells = min(MAX_CELLS, max_work / FILLING_WORK)
        sides = [
            _fillings_by_machines(costs, stations, counts, max_cells) for stations in np.array_split(free, 2)
        ]
        if sides[0] is None or sides[1] is None:
            return None
        operations = np.arange(len(counts))
        blocks = []
        for taken, lefts in sides[0].items():
            rest = operations.repeat(counts - problem.counts(np.array(taken, int)))
            blocks += [(left, right) for left in lefts for right in sides[1].get(tuple(rest.tolist()), [])]
        enumeration = cls(costs, held, blocks)
        return enumeration if enumeration.work <= max_work else None

    def score(self, left: HalfFillings, right: HalfFillings) -> tuple[np.ndarray, np.ndarray, "ScoredBlock"]:
        """Return a disturbance and the least raw cost for each cell of the block, and the block's costs.

        A cell holds the layouts with one level of disturbance on the left and one on the right.
        """
        raws = self._raw_costs(left, right)
        if self.costs.problem.clashes is not None:
            raws[self._clashing(self.costs.problem.clashes, left, right)] = np.inf
        (on_left, rows), (on_right, columns) = (
            np.unique(h.disturbances, return_index=True) for h in (left, right)
        )
        ends = [*rows[1:].tolist(), len(raws)]
        least = np.array([raws[first:end].min(axis=0) for first, end in zip(rows, ends, strict=True)])
        least = np.minimum.reduceat(least, columns, axis=1)
        block = ScoredBlock(self._pinned, left, right, raws, rows, columns)
        return (on_left[:, None] + on_right).ravel() + self._base_disturbance, least.ravel(), block

    def _clashing(self, clashes: Clashes, left: HalfFillings, right: HalfFillings) -> np.ndarray:
        """Return (left fillings, right fillings): whether each layout of a block breaks a rule."""
        fixed = np.flatnonzero((self._pinned >= 0) & clashes.ruled[self._pinned])
        on_left, on_right = (
            clashes.count(
                np.hstack([half.fillings, np.tile(self._pinned[fixed], (len(half.fillings), 1))]),
                np.append(half.stations, fixed),
            )
            > 0
            for half in (left, right)
        )
        return (
            clashes.between(left.stations, left.fillings, right.stations, right.fillings)
            | on_left[:, None]
            | on_right
        )

    def _raw_costs(self, left: HalfFillings, right: HalfFillings) -> np.ndarray:
        """Return (left fillings, right fillings): the raw cost of each layout of a block."""
        costs, (flows, times, _) = self.costs, self.costs.coefficients
        operations, columns = np.unique(right.fillings, return_inverse=True)
        columns = columns.reshape(right.fillings.shape) * len(right.stations) + np.arange(len(right.stations))
        # At [way, operation, station]: what that left filling adds to that operation at that right station.
        outward, inward = (
            directed[:, operations][left.fillings].transpose(0, 2, 1)
            @ legs[np.ix_(left.stations, right.stations)]
            for directed, legs in ((flows, times), (flows.T, times.T))
        )
        cross_terms = (outward + inward).reshape(len(left.fillings), -1)
        on_left, on_right = (
            _internal_costs(costs, self._linear, half.stations, half.fillings) for half in (left, right)
        )
        on_left = on_left + self._base
        if not costs.in_float64:
            return sum((cross_terms[:, column] for column in columns.T), on_left[:, None] + on_right)
        choices = np.zeros((len(columns), cross_terms.shape[1]))
        np.put_along_axis(choices, columns, 1, axis=1)
        rows = np.c_[cross_terms, on_left, np.ones(len(on_left))]
        return rows @ np.c_[choices, np.ones(len(on_right)), on_right].T


@dataclass(frozen=True)
class ScoredBlock:
    """The raw costs of a block's layouts, with what it takes to get a layout back."""

    held: np.ndarray  # (stations,): the pinned operations, and -1 at free stations.
    left: HalfFillings
    right: HalfFillings
    raws: np.ndarray  # (left fillings, right fillings)
    rows: np.ndarray  # The first row of each level of disturbance.
    columns: np.ndarray  # Likewise the first column.

    def cheapest_layout(self, index: int) -> np.ndarray:
        """Return the cheapest layout of a cell, by its index in the arrays of `FullEnumeration.score`."""
        row, column = divmod(index, len(self.columns))
        rows = slice(*np.append(self.rows, self.raws.shape[0])[row : row + 2])
        columns = slice(*np.append(self.columns, self.raws.shape[1])[column : column + 2])
        row, column = divmod(int(self.raws[rows, columns].argmin()), columns.stop - columns.start)
        layout = self.held.copy()
        layout[self.left.stations] = self.left.fillings[rows][row]
        layout[self.right.stations] = self.right.fillings[columns][column]
        return layout


def _internal_costs(
    costs: RelayoutCosts, linear: np.ndarray, stations: np.ndarray, fillings: np.ndarray
) -> np.ndarray:
    """Return (fillings,): the cost of each filling of `stations`, with the rest of the floor left out."""
    empty = fillings == costs.problem.empty
    # A floor may be mostly empty, so only the occupied stations are paired up.
    occupied = empty.argsort(axis=1, kind="stable")[:, : (~empty).sum(axis=1).max()]
    held, at = np.take_along_axis(fillings, occupied, axis=1), stations[occupied]
    flows, times, _ = costs.coefficients
    between = flows[held[:, :, None], held[:, None]] * times[at[:, :, None], at[:, None]]
    return between.sum(axis=(1, 2)) + linear[at, held].sum(axis=1)


def _fillings_by_machines(
    costs: RelayoutCosts, stations: np.ndarray, counts: np.ndarray, max_cells: float
) -> dict[tuple[int, ...], list[HalfFillings]] | None:
    """Return all ways to fill the stations, keyed by the sorted machines that they use; None past `max_cells`."""
    fillings, left = np.zeros((1, 0), np.int16), counts[None].astype(np.int16)
    for station in stations:
        ways, operations = np.nonzero((left > 0) & costs.problem.allowed[station])
        if len(ways) * (len(counts) + len(stations)) > max_cells:
            return None
        fillings, left = np.c_[fillings[ways], operations.astype(np.int16)], left[ways]
        left[np.arange(len(ways)), operations] -= 1
    disturbances, taken = costs.disturbance_table[stations, fillings].sum(axis=1), np.sort(fillings)
    order = disturbances.argsort(kind="stable")
    if len(stations):
        order = order[np.lexsort(taken[order].T)]
    starts = np.flatnonzero(np.diff(taken[order], axis=0).any(axis=1)) + 1
    return {
        tuple(taken[group[0]].tolist()): [
            HalfFillings(stations, fillings[part], disturbances[part])
            for part in np.array_split(group, math.ceil(len(group) / MAX_ROWS))
        ]
        for group in np.split(order, starts)
    }


class FrontEnumeration(FrontSearch):
    """Prove the whole front by scoring every layout. `turn` counts the blocks that are done."""

    def __init__(self, front: ParetoFront, enumeration: FullEnumeration) -> None:
        super().__init__(front)
        self.enumeration = enumeration

    def advance(self, spent: float) -> None:
        blocks = self.enumeration.blocks
        for left, right in blocks[
            self.turn : self.turn + 1 + ROUND_WORK * len(blocks) // self.enumeration.work
        ]:
            self._score(left, right)
            self.turn += 1
        if self.turn == len(blocks):
            self.proved = np.inf

    def _score(self, left: HalfFillings, right: HalfFillings) -> None:
        front = self.front
        disturbances, raws, block = self.enumeration.score(left, right)
        order = disturbances.argsort(kind="stable")
        movings = disturbances[order] // (len(front.costs.today) + 1)
        # One less, since a layout that only ties may move fewer machines.
        for k in order[front.undominated(movings, raws[order] - 1)]:
            front.offer(block.cheapest_layout(k))
        self.scored += block.raws.size

    def progress(self) -> tuple[float | None, int | float | None, int]:
        return self.scored / self.enumeration.size, *super().progress()[1:]
