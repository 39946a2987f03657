"""The layout problem as a mixed integer program, in the manner of Adams and Johnson (1994).

A kind is an operation together with its number of copies, so the mean over trajectories is a constant
factor on each pair of kinds and nothing is ever divided.

    z[k]           1 if kind k's count is the one that its operation has
    x[i, k]        1 if station i holds a machine of kind k
    y[i, j, k, l]  x[i, k] * x[j, l], for stations i < j and kinds whose operations exchange parts

The y of a machine towards another operation's machines, each weighted by its share, sum to the machine's
x; and its y towards any one station sum to at most that x. With whole x this forces y to be the product.
The rules between machines are linear in x.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csc_array

from ...model.errors import AgvjaxError
from ...model.feasibility import clash_constraints
from ...model.problem import Problem

LARGEST_COEFFICIENT = 1e15  # Solvers refuse more, and float64 would soon round it.


@dataclass(frozen=True)
class MipModel:
    """Minimise the raw cost `offset + unit * (costs @ columns)`. The columns are x, then z, then y."""

    costs: np.ndarray
    offset: int
    unit: int
    matrix: csc_array
    lower: np.ndarray  # (rows,): lower <= matrix @ columns <= upper.
    upper: np.ndarray
    placements: np.ndarray  # (x, 3): station, operation, copies.
    kinds: np.ndarray  # (z, 2): operation, copies.

    @property
    def integers(self) -> int:
        return len(self.placements) + len(self.kinds)

    def layout(self, columns: np.ndarray, problem: Problem) -> np.ndarray:
        layout = np.full(problem.stations, problem.empty)
        stations, operations, _ = self.placements[np.asarray(columns[: len(self.placements)]) > 0.5].T
        layout[stations] = operations
        return layout


def _linked(problem: Problem) -> np.ndarray:
    """(operations, operations): whether two exchange parts in either direction."""
    flows = problem.flows[:-1, :-1]
    return (flows + flows.T > 0).astype(bool)


def pair_count(problem: Problem, least: np.ndarray, most: np.ndarray) -> int:
    """An upper bound on the number of y columns, without building them."""
    placements = (problem.allowed.sum(axis=0) * (most - least + 1))[:-1]
    linked = _linked(problem) & ((most[:-1, None] > 1) | ~np.eye(len(placements), dtype=bool))
    return int((linked * np.outer(placements, placements)).sum() // 2)


class _Constraints:
    """Rows of the matrix. A term is (keys, columns, values), and the entries with one key make one row."""

    def __init__(self) -> None:
        self.entries: list[tuple[np.ndarray, ...]] = []
        self.bounds: list[np.ndarray] = []
        self.count = 0

    def add(
        self, lower: float, upper: float, *terms: tuple[np.ndarray, np.ndarray, np.ndarray | float]
    ) -> None:
        keys, columns, values = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*t) for t in terms), strict=True)
        )
        distinct, rows = np.unique(keys, return_inverse=True)
        self.entries.append((values.astype(float), rows + self.count, columns))
        self.bounds.append(np.tile([lower, upper], (len(distinct), 1)))
        self.count += len(distinct)


def build(problem: Problem, least: np.ndarray, most: np.ndarray) -> MipModel:
    """The program for layouts with `least` to `most` copies of each operation."""
    n, m, linked = problem.stations, problem.empty, _linked(problem)
    kinds = np.array([(a, c) for a in range(m) for c in range(least[a], most[a] + 1)])
    station, kind = np.nonzero(problem.allowed[:, kinds[:, 0]])
    operation, copies = kinds[kind].T
    x, z = np.arange(len(kind)), len(kind) + np.arange(len(kinds))
    first, second = _pairs(linked, station, operation, copies)
    y = len(x) + len(z) + np.arange(len(first))

    rows = _Constraints()
    rows.add(0 if most[-1] else 1, 1, (station, x, 1))
    rows.add(1, 1, (kinds[:, 0], z, 1))
    rows.add(0, 0, (kind, x, 1), (np.arange(len(kinds)), z, -kinds[:, 1]))
    own, other, both = np.append(first, second), np.append(second, first), np.append(y, y)
    placement, partner = np.nonzero(linked[operation])
    # Whole coefficients: each row is scaled by a multiple of the partner's possible counts.
    scale = np.array([math.lcm(*range(a, b + 1)) for a, b in zip(least[:m], most[:m], strict=True)], float)
    same = operation[own] == operation[other]
    owed = np.where(partner == operation[placement], copies[placement] - 1, scale[partner])
    weights = np.where(same, 1, scale[operation[other]] / copies[other])
    rows.add(0, 0, (own * m + operation[other], both, weights), (placement * m + partner, placement, -owed))
    towards = np.unique(own * n + station[other])
    rows.add(-np.inf, 0, (own * n + station[other], both, 1), (towards, towards // n, -1))
    if problem.clashes is not None:
        for keys, columns, values, bound in clash_constraints(problem.clashes, station, operation, most):
            rows.add(-np.inf, bound, (keys, columns, values))

    shares = np.array([problem.parts // int(count) for count in copies], object)

    def price(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return (
            problem.flows[operation[u], operation[v]]
            * shares[u]
            * shares[v]
            * problem.times[station[u], station[v]]
        )

    placing = 0 if problem.linear is None else problem.linear[station, operation] * shares * problem.parts
    costs = np.concatenate(
        [price(x, x) + placing, np.zeros(len(z), object), price(first, second) + price(second, first)]
    )
    offset = (
        _remove_common_cost(costs[len(x) + len(z) :], operation[first], operation[second], least)
        if (least == most).all()
        else 0
    )
    unit = math.gcd(*costs.tolist()) or 1
    values, row, column = (np.concatenate(part) for part in zip(*rows.entries, strict=True))
    if abs(values).max() >= LARGEST_COEFFICIENT:
        raise AgvjaxError(
            "The ranges of copies are too wide for one linear model. Narrow them, or use `tabu`."
        )
    matrix = coo_array((values, (row, column)), shape=(rows.count, len(costs))).tocsc()
    matrix.eliminate_zeros()
    lower, upper = np.concatenate(rows.bounds).T
    placements = np.column_stack([station, operation, copies])
    costs = (costs // unit).astype(float)
    return MipModel(costs, offset, unit, matrix, lower, upper, placements, kinds)


def _pairs(linked: np.ndarray, station: np.ndarray, operation: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """(2, y): the two x columns of which each y is the product."""
    pairs = [np.zeros((2, 0), int)]
    for a in range(len(linked)):
        u, v = np.flatnonzero(operation == a)[:, None], np.flatnonzero(linked[a, operation])
        twin = (copies[u] == copies[v]) & (copies[u] > 1)
        i, j = np.nonzero((station[u] < station[v]) & ((operation[v] != a) | twin))
        pairs.append(np.stack([u[i, 0], v[j]]))
    return np.concatenate(pairs, axis=1)


def _remove_common_cost(costs: np.ndarray, a: np.ndarray, b: np.ndarray, counts: np.ndarray) -> int:
    """Take from each pair of operations its least price, in place, and return what that sums to.

    The number of machine pairs is fixed, so this only moves a constant out of the solver's float64 sums.
    """
    keys = np.minimum(a, b) * len(counts) + np.maximum(a, b)
    order, offset = keys.argsort(kind="stable"), 0
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(order) else []:
        first, second, least = a[group[0]], b[group[0]], costs[group].min()
        costs[group] -= least
        offset += least * (
            math.comb(counts[first], 2) if first == second else int(counts[first] * counts[second])
        )
    return offset
