"""Every layout of a small floor, as tables with one half of the floor down and the other across."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...model.pins import pinned
from .move_costs import Prices

MAX_CELLS = 20_000_000  # Ways to fill one half, times its stations and the operations.
MAX_ROWS = 1024  # Of one table, which then fits a cache.
TABLE_WORK = 20_000  # Setting up a table takes as long as scoring this many layouts.
FILLING_WORK = 10  # One station of one half takes as long as this many.
WIDE_WORK = 100  # One layout in Python integers takes as long as this many in float64.


@dataclass(frozen=True)
class Half:
    """Some ways to fill some stations with the same machines, in the order of their `disturbances`."""

    stations: np.ndarray
    fillings: np.ndarray  # (ways, stations)
    disturbances: np.ndarray


class Halves:
    """A layout's cost is that within each half, and a sum over pairs of stations that is a matrix product."""

    def __init__(self, prices: Prices, held: np.ndarray, tables: list[tuple[Half, Half]]) -> None:
        self.prices, self._held, self.tables = prices, held, tables
        self.size = sum(len(left.fillings) * len(right.fillings) for left, right in tables)
        self.work = self.size * (1 if prices.narrow else WIDE_WORK) + TABLE_WORK * len(tables)
        self.work += sum(half.fillings.size for table in tables for half in table) * FILLING_WORK
        fixed, flows, times = np.flatnonzero(held >= 0), prices.flows, prices.times
        self._stay = (
            prices.stay + times[:, fixed] @ flows.T[held[fixed]] + times.T[:, fixed] @ flows[held[fixed]]
        )
        self._base = _inner(prices, prices.stay, fixed, held[None, fixed])[0]
        self._base_disturbance = prices.tie_tolls[fixed, held[fixed]].sum()

    @classmethod
    def of(cls, prices: Prices, most_work: float) -> "Halves | None":
        """None where scoring all layouts would be more work than scoring `most_work` in float64."""
        problem = prices.problem
        held = pinned(problem)
        free, counts = np.flatnonzero(held < 0), problem.most - problem.counts(held[held >= 0])
        most = min(MAX_CELLS, most_work / FILLING_WORK)
        sides = [_groups(prices, stations, counts, most) for stations in np.array_split(free, 2)]
        if sides[0] is None or sides[1] is None:
            return None
        machines = np.repeat(np.arange(len(counts)), counts)
        tables = []
        for taken, lefts in sides[0].items():
            rest = np.delete(machines, _places(machines, np.array(taken, int)))
            tables += [(left, right) for left in lefts for right in sides[1].get(tuple(rest.tolist()), [])]
        halves = cls(prices, held, tables)
        return halves if halves.work <= most_work else None

    def leaders(self, left: Half, right: Half) -> tuple[np.ndarray, np.ndarray, "Table"]:
        """For each level of moving on the left and each on the right: their sum, and the least cost."""
        costs = self._costs(left, right)
        (down, rows), (across, columns) = (
            np.unique(h.disturbances, return_index=True) for h in (left, right)
        )
        ends = [*rows[1:].tolist(), len(costs)]
        least = np.array([costs[first:end].min(axis=0) for first, end in zip(rows, ends, strict=True)])
        least = np.minimum.reduceat(least, columns, axis=1)
        table = Table(self._held, left, right, costs, rows, columns)
        return (down[:, None] + across).ravel() + self._base_disturbance, least.ravel(), table

    def _costs(self, left: Half, right: Half) -> np.ndarray:
        prices, flows = self.prices, self.prices.flows
        kinds, columns = np.unique(right.fillings, return_inverse=True)
        columns = columns.reshape(right.fillings.shape) * len(right.stations) + np.arange(len(right.stations))
        # pulls[way, operation, station]: what the left half adds to that operation at that station on the right.
        outward, inward = (
            towards[:, kinds][left.fillings].transpose(0, 2, 1) @ times[np.ix_(left.stations, right.stations)]
            for towards, times in ((flows, prices.times), (flows.T, prices.times.T))
        )
        pulls = (outward + inward).reshape(len(left.fillings), -1)
        down, across = (_inner(prices, self._stay, half.stations, half.fillings) for half in (left, right))
        down = down + self._base
        if not prices.narrow:
            return sum((pulls[:, column] for column in columns.T), down[:, None] + across)
        choices = np.zeros((len(columns), pulls.shape[1]))
        np.put_along_axis(choices, columns, 1, axis=1)
        return np.c_[pulls, down, np.ones(len(down))] @ np.c_[choices, np.ones(len(across)), across].T


@dataclass(frozen=True)
class Table:
    """The costs of all layouts from two halves. `rows` and `columns` are where each level of moving starts."""

    held: np.ndarray
    left: Half
    right: Half
    costs: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def leader(self, index: int) -> np.ndarray:
        """The layout behind one entry of `Halves.leaders`."""
        row, column = divmod(index, len(self.columns))
        rows = slice(*np.append(self.rows, self.costs.shape[0])[row : row + 2])
        columns = slice(*np.append(self.columns, self.costs.shape[1])[column : column + 2])
        down, across = divmod(int(self.costs[rows, columns].argmin()), columns.stop - columns.start)
        layout = self.held.copy()
        layout[self.left.stations] = self.left.fillings[rows][down]
        layout[self.right.stations] = self.right.fillings[columns][across]
        return layout


def _places(machines: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Where the sorted `taken` stand among the sorted `machines`, each at a place of its own."""
    return np.searchsorted(machines, taken) + np.arange(len(taken)) - np.searchsorted(taken, taken)


def _inner(prices: Prices, stay: np.ndarray, stations: np.ndarray, fillings: np.ndarray) -> np.ndarray:
    """The cost of each filling by itself."""
    empty = fillings == prices.problem.empty
    occupied = empty.argsort(axis=1, kind="stable")[
        :, : (~empty).sum(axis=1).max()
    ]  # A floor may be mostly empty.
    held, at = np.take_along_axis(fillings, occupied, axis=1), stations[occupied]
    between = prices.flows[held[:, :, None], held[:, None]] * prices.times[at[:, :, None], at[:, None]]
    return between.sum(axis=(1, 2)) + stay[at, held].sum(axis=1)


def _groups(
    prices: Prices, stations: np.ndarray, counts: np.ndarray, most: float
) -> dict[tuple[int, ...], list[Half]] | None:
    """All ways to fill the stations, by the machines that they take; None past `most` cells."""
    fillings, left = np.zeros((1, 0), np.int16), counts[None].astype(np.int16)
    for station in stations:
        ways, kinds = np.nonzero((left > 0) & prices.problem.allowed[station])
        if len(ways) * (len(counts) + len(stations)) > most:
            return None
        fillings, left = np.c_[fillings[ways], kinds.astype(np.int16)], left[ways]
        left[np.arange(len(ways)), kinds] -= 1
    disturbances, taken = prices.tie_tolls[stations, fillings].sum(axis=1), np.sort(fillings)
    order = disturbances.argsort(kind="stable")
    if len(stations):
        order = order[np.lexsort(taken[order].T)]
    starts = np.flatnonzero(np.diff(taken[order], axis=0).any(axis=1)) + 1
    return {
        tuple(taken[group[0]].tolist()): [Half(stations, fillings[p], disturbances[p]) for p in _parts(group)]
        for group in np.split(order, starts)
    }


def _parts(group: np.ndarray) -> Iterator[np.ndarray]:
    yield from np.array_split(group, math.ceil(len(group) / MAX_ROWS))
