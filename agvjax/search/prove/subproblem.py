"""The quadratic assignment problem that the bounds work on: for one choice of copy counts, and within one node."""

import math
from functools import cached_property

import numpy as np

from ...model.lower_bound import fewest_copies
from ...model.problem import Problem
from ...model.quadratic import fixed_count_coefficients, folded_terms, is_foldable, without_common_cost
from ...model.symmetry import labels, orbits, row_labels, twin_classes

ROUNDING = 2.0**-52  # Twice the relative error of one operation in float64.


class FixedCountProblem:
    """The problem for one choice of copy counts, with twin operations merged into kinds.

    A layout p of kinds has the raw cost offset + unit * value, where the value is the whole number

        sum over stations i != j of times[i, j] * flows[p[i], p[j]] + sum over stations i of linear[i, p[i]]

    Each kind fills `counts` stations. All three arrays are float64, never negative, and within a few roundings
    of the true numbers. The cost that all layouts share is taken out first, exactly, as `offset`.

    Where `counts` is None, it is the plant with its `fewest_copies`. The values are then only bounds on raw costs.
    """

    def __init__(self, problem: Problem, counts: np.ndarray | None) -> None:
        self.only_bounds = counts is None
        if counts is None:
            coefficients, counts, allowed = fewest_copies(problem)
        else:
            coefficients, allowed = fixed_count_coefficients(problem, counts), problem.allowed
        held = np.flatnonzero(counts)
        (flows, times, linear), self.offset = without_common_cost(coefficients, counts)
        # Where one matrix is symmetric, only the other's symmetric part counts, and each pair of stations once.
        self.folded = is_foldable(flows, times)
        if self.folded:
            [(flows, times)] = folded_terms(flows, times)
        traits = np.vstack([labels(linear), allowed[:, held]]).T
        kinds = twin_classes(flows, row_labels(traits), counts[held])
        firsts = [kind[0] for kind in kinds]
        flows = np.array([[flows[ours[0], theirs[-1]] for theirs in kinds] for ours in kinds], object)
        linear = linear[:, firsts]

        self.counts = np.array([counts[held[kind]].sum() for kind in kinds])
        self.first = held[firsts]  # An operation of each kind.
        self.allowed = allowed[:, self.first]
        self.machines = np.concatenate([held[kind].repeat(counts[held[kind]]) for kind in kinds])
        self._operations = len(counts)
        time_unit, flow_unit = math.gcd(*times.flat), math.gcd(*flows.flat)
        self.unit = math.gcd(time_unit * flow_unit, *linear.flat) or 1
        self.times = (times // (time_unit or 1)).astype(float)
        self.flows = (flows * time_unit // self.unit).astype(float) / (1 + self.folded)
        self.linear = (linear // self.unit).astype(float)
        self._labels = labels(times), labels(flows), labels(linear)

    def layout(self, kinds: np.ndarray) -> np.ndarray:
        """A layout of operations, from one of kinds."""
        return self.machines[kinds.argsort(kind="stable").argsort()]

    def value(self, kinds: np.ndarray) -> float:
        """A layout's value in float64. It is rounded, so it proves nothing."""
        return float(
            (self.times * self.flows[kinds][:, kinds]).sum() + self.linear[np.arange(len(kinds)), kinds].sum()
        )

    def raw_above(self, value: float) -> int:
        """The least raw cost of a layout whose value is at least `value`."""
        return self.offset + self.unit * math.ceil(max(value, 0))

    def cutoff(self, raw: int) -> float:
        """The value above which no layout costs less than `raw`."""
        return math.nextafter(float((raw - 1 - self.offset) // self.unit), math.inf)

    def by_operation(self, allowed: np.ndarray) -> np.ndarray:
        """A table over stations and kinds, as one over stations and operations."""
        table = np.zeros((len(allowed), self._operations), bool)
        table[:, self.machines] = allowed.repeat(self.counts, axis=1)
        return table

    @cached_property
    def _has_symmetry(self) -> tuple[bool, bool]:
        """Whether the floor, and whether the flows, have any symmetry at all."""
        times, flows, _ = self._labels
        stations, kinds = orbits(times, np.zeros(len(times), int)), orbits(flows, self.counts)
        return len(set(stations.tolist())) < len(stations), len(set(kinds.tolist())) < len(kinds)

    def orbits(self, allowed: np.ndarray) -> np.ndarray:
        """A label for each cell (stations, kinds). Within `allowed`, cells of one label have equal best costs."""
        (times, flows, linear), (floor_symmetric, flows_symmetric) = self._labels, self._has_symmetry
        traits = 2 * linear + allowed
        stations = orbits(times, row_labels(traits)) if floor_symmetric else np.arange(len(times))
        kinds = np.arange(len(flows))
        if flows_symmetric:
            kinds = orbits(flows, row_labels(np.vstack([traits, self.counts]).T))
        return stations[:, None] * len(kinds) + kinds


def propagate(allowed: np.ndarray, counts: np.ndarray) -> np.ndarray | None:
    """`allowed` (stations, kinds), less the cells that forced choices rule out; None where no layout is left."""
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


class Subproblem:
    """The layouts within a propagated `allowed`. Their value is `constant` plus that of their free stations.

    A cell is a free station and a kind that it may take; `row` and `column` number the two among the free ones. A
    line is the cells of one free station or of one kind. `cell_ids` and `placed` are the cells and the fixed
    choices, as indices of `allowed.flat`.
    """

    def __init__(self, qap: FixedCountProblem, allowed: np.ndarray) -> None:
        self.qap, self.allowed = qap, allowed
        free, self._held = allowed.sum(axis=1) > 1, allowed.argmax(axis=1)
        fixed, held = np.flatnonzero(~free), self._held[~free]
        left = qap.counts - np.bincount(held, minlength=len(qap.counts))
        self.stations, self.kinds = np.flatnonzero(free), np.flatnonzero(left)
        self.counts = left[self.kinds]
        self.open = allowed[self.stations][:, self.kinds]
        self.row, self.column = np.nonzero(self.open)
        self.cell_ids = self.stations[self.row] * len(left) + self.kinds[self.column]
        self.line_ids = np.append(self.stations, len(allowed) + self.kinds)
        self.placed = fixed * len(left) + held
        linear = (
            qap.linear + qap.times[:, fixed] @ qap.flows[:, held].T + qap.times[fixed].T @ qap.flows[held]
        )
        self.linear = linear[self.stations][:, self.kinds]
        self.times = qap.times[self.stations][:, self.stations]
        self.flows = qap.flows[self.kinds][:, self.kinds]
        self.constant = float(linear[fixed, held].sum() + qap.linear[fixed, held].sum()) / 2
        # All terms are positive, so each sum above is off by no more than this share of itself.
        self.error = (3 * len(allowed) + 16) * ROUNDING

    def filled(self, columns: np.ndarray) -> np.ndarray:
        """The kind at every station, where the free ones take these columns."""
        kinds = self._held.copy()
        kinds[self.stations] = self.kinds[columns]
        return kinds

    def table(self, prices: np.ndarray) -> np.ndarray:
        """`prices` (cells,) as a table (free stations, kinds), infinite where there is no cell."""
        table = np.full(self.open.shape, np.inf)
        table[self.open] = prices
        return table

    @cached_property
    def lines(self) -> np.ndarray:
        """(lines, cells): which cells lie on each line. The free stations come first, then the kinds."""
        return np.vstack(
            [
                np.arange(len(self.stations))[:, None] == self.row,
                np.arange(len(self.kinds))[:, None] == self.column,
            ]
        )

    @cached_property
    def line_sums(self) -> np.ndarray:
        """How many cells of each line a layout takes."""
        return np.append(np.ones(len(self.stations)), self.counts)

    @cached_property
    def compatible(self) -> np.ndarray:
        """(cells, cells): the pairs of different cells that one layout can take."""
        stations = len(self.stations)
        apart = ~self.lines
        apart[stations:][self.counts > 1] = True
        return apart[self.row] & apart[stations + self.column]

    def costs(self) -> np.ndarray:
        """The symmetric C for which the free stations of a layout x, a 0/1 vector over cells, cost x' C x."""
        costs = self.times.take(self.row, axis=1)[self.row]
        costs *= self.flows.take(self.column, axis=1)[self.column]
        if not self.qap.folded:
            costs = (costs + costs.T) / 2
        np.fill_diagonal(costs, self.linear[self.open])
        return costs
