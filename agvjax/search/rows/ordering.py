"""One row beside a line or round a one-way loop, where a layout is no more than an order of the machines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...model.problem import Problem
from ...model.rows.problem import Placement, RowProblem
from .tables import gaps_matter, is_line

MAX_COST = 2**52  # So that float64 holds every sum.


@dataclass(frozen=True, eq=False)
class Ordering:
    """Minimise, over the orders of machines that stand side by side with their middles at x half steps,

        sum over i < j of flows[i, j] * |x[i] - x[j]| + sum of pulls * x + sum over j before k of returns[k, j]

    A line has no `returns`, and a loop no `flows`: there a trip takes the difference of the places, and a whole
    round more where its goal stands before its origin. This differs from the raw cost by a constant and a factor.
    """

    lengths: np.ndarray
    flows: np.ndarray  # Symmetric.
    pulls: np.ndarray
    returns: np.ndarray

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def ceiling(self) -> int:
        """No cost is above this in size, nor any part of one."""
        weight = int(self.flows.sum(dtype=object)) + int(abs(self.pulls).sum(dtype=object))
        return 2 * int(self.lengths.sum()) * weight + int(self.returns.sum(dtype=object))

    def mirrored(self) -> "Ordering":
        """The same problem, seen from the other end."""
        return replace(self, pulls=-self.pulls, returns=self.returns.T)

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """`own` and `shared`, such that a set S that ends with machine k costs this much more than S without k:

            2 * lengths[k] * cut(S) + own[k] + sum over j in S of shared[k, j]

        Here cut(S) is the flow between S and all other machines, and S's cost is that of the travel along it.
        """
        lengths = self.lengths
        shared = 2 * lengths[:, None] * self.flows + 2 * self.pulls[:, None] * lengths + self.returns
        return -lengths * (self.flows.sum(axis=1) + self.pulls), shared

    def costs(self, orders: np.ndarray) -> np.ndarray:
        """Return the cost of each order in `orders`, shape (..., machines)."""
        lengths = self.lengths[orders]
        places = np.take_along_axis(2 * lengths.cumsum(axis=-1) - lengths, orders.argsort(axis=-1), axis=-1)
        ahead = places[..., :, None] - places[..., None, :]
        pairs = (self.flows * ahead + self.returns) * (ahead > 0)
        return pairs.sum(axis=(-2, -1)) + places @ self.pulls

    def descended(self) -> np.ndarray:
        """Return an order that no move of one machine improves."""
        order = np.arange(len(self))
        moves = np.array([np.insert(np.delete(order, a), b, a) for a in order for b in order])
        while (best := int(self.costs(order[moves]).argmin())) != 0:
            order = order[moves[best]]
        return order

    def least_costs(self, machines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, for each subset of these few machines by its bits, its least cost and the index of its last machine.

        This is the dynamic program of Picard and Queyranne (1981).
        """
        own, shared = self.steps
        count, sets = len(machines), np.arange(1 << len(machines))
        flows = self.flows[np.ix_(machines, machines)]
        cuts = np.zeros(1, np.int64)
        for k, machine in enumerate(machines):
            cuts = np.append(cuts, cuts + self.flows[machine].sum() - 2 * subset_sums(flows[k, :k]))
        half = count // 2
        low, high = (subset_sums(shared[np.ix_(machines, part)]) for part in np.split(machines, [half]))
        least, last = np.full(len(sets), 2 * MAX_COST), np.zeros(len(sets), np.int8)
        least[0], sizes = 0, np.bitwise_count(sets)
        for size in range(1, count + 1):
            level = sets[sizes == size]
            for k, machine in enumerate(machines):
                some = level[level >> k & 1 == 1]
                costs = least[some ^ 1 << k] + 2 * self.lengths[machine] * cuts[some] + own[machine]
                costs += low[k, some & (1 << half) - 1] + high[k, some >> half]
                better = costs < least[some]
                least[some[better]], last[some[better]] = costs[better], k
        return least, last

    def best_start(self, machines: np.ndarray) -> np.ndarray:
        """Return the best order of these few machines, where they stand before all others."""
        last = self.least_costs(machines)[1]
        order, left = [], len(last) - 1
        while left:
            order.append(int(last[left]))
            left ^= 1 << order[-1]
        return machines[order[::-1]]


def subset_sums(values: np.ndarray) -> np.ndarray:
    """Return the sums over every subset of the last axis, by the subset's bits: shape (..., 2 ** length)."""
    sums = np.zeros((*values.shape[:-1], 1), np.int64)
    for k in range(values.shape[-1]):
        sums = np.concatenate([sums, sums + values[..., k, None]], axis=-1)
    return sums


def _ordering(
    lengths: np.ndarray, flows: np.ndarray, pulls: np.ndarray, returns: np.ndarray
) -> Ordering | None:
    """Return the ordering of these Python integers in int64; None if its costs are too large."""
    arrays = lengths, flows, pulls, returns
    return Ordering(*(a.astype(np.int64) for a in arrays)) if Ordering(*arrays).ceiling < MAX_COST else None


def row_ordering(problem: RowProblem) -> tuple[Ordering, Callable[[np.ndarray], Placement]] | None:
    """Return the problem as an ordering, and the function that places an order; None if it is no such problem.

    That takes one row with one free stretch, so machines may be pinned only at its ends, and no rules. For a given
    order the cost is linear in the gaps, so one gap holds all the spare length: it is one more machine, without flows.
    """
    if len(problem.rows) != 1 or len(problem.stretches) != 1 or problem.rules:
        return None
    (row,), ((_, low, high),), lengths = problem.rows, problem.stretches, problem.lengths[:, 0]
    pinned = {machine: start for machine, _, start in problem.pins}
    free = np.array([machine for machine in range(problem.machines) if machine not in pinned], int)
    spare = high - low - int(lengths[free].sum())
    if spare < 0 or not lengths.all() or not len(free):
        return None
    flows = problem.flows.astype(object) * (1 - np.eye(problem.machines, dtype=int))
    inner, none = np.ix_(free, free), np.zeros((len(free), len(free)), object)
    if is_line(problem):
        both = flows + flows.T
        sides = np.array([(pinned[m] < low) * 2 - 1 if m in pinned else 0 for m in range(problem.machines)])
        parts = [both[inner], (both @ sides)[free], none]
        gap = gaps_matter(problem)
    elif row.backward is None and row.forward and problem.between[0, 1, 0, 0] >= 0:
        whole_round = 2 * row.length * row.forward + int(problem.between[0, 1, 0, 0])
        parts = [
            none,
            row.forward * (flows.sum(axis=0) - flows.sum(axis=1))[free],
            whole_round * flows[inner],
        ]
        gap = gaps_matter(problem) and bool(
            pinned
        )  # With no pins, the layout can turn until its gap is at the end.
    else:
        return None
    sizes = np.append(lengths[free], [spare] * gap).astype(np.int64)
    ordering = _ordering(sizes, *(np.pad(part, (0, int(gap))) for part in parts))

    def place(order: np.ndarray) -> Placement:
        starts = np.array([pinned.get(machine, 0) for machine in range(problem.machines)])
        starts[free] = (low + sizes[order].cumsum() - sizes[order])[order.argsort()][: len(free)]
        return Placement(np.zeros(problem.machines, int), starts)

    return None if ordering is None else (ordering, place)


def station_ordering(problem: Problem) -> tuple[Ordering, Callable[[np.ndarray], np.ndarray]] | None:
    """Return a plant on evenly spaced stations along a line or a one-way loop as an ordering, and the function that
    gives an order's layout; None for other floors, and where there are pins, ranges of copies, rules or linear costs.
    """
    if problem.restricted or problem.ranged or problem.linear is not None or problem.clashes is not None:
        return None
    times, count = problem.times, problem.stations
    if count < 3 or (times.diagonal() != times[0, 0]).any():
        return None
    machines = np.repeat(np.arange(len(problem.least)), problem.least)
    shares = np.array([problem.parts // int(copies) for copies in problem.least[machines]], object)
    shares[machines == problem.empty] = 0
    apart = ~np.eye(count, dtype=bool)
    flows = problem.flows[np.ix_(machines, machines)] * np.outer(shares, shares) * apart
    ahead, none = np.arange(count) - np.arange(count)[:, None], 0 * flows
    for first in range(count):
        stations = np.where(apart[first], times[first], -1).argsort(kind="stable")
        along = times[np.ix_(stations, stations)]
        pitch = along[0, 2] - along[0, 1]
        handling, whole_round = along[0, 1] - pitch, along[1, 0] - along[0, 1] + 2 * pitch
        if pitch > 0 and (along == handling + pitch * abs(ahead.astype(object)))[apart].all():
            parts = flows + flows.T, none[0], none
        elif (
            whole_round >= 0
            and (along == handling + pitch * ahead.astype(object) + whole_round * (ahead < 0).astype(object))[
                apart
            ].all()
        ):
            parts = none, pitch * (flows.sum(axis=0) - flows.sum(axis=1)), 2 * whole_round * flows
        else:
            continue
        ordering, positions = _ordering(np.ones(count, np.int64), *parts), stations.argsort()
        return None if ordering is None else (ordering, lambda order, at=positions: machines[order][at])  # type: ignore[misc]
    return None
