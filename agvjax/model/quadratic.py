"""The cost for fixed copy counts, which is a quadratic assignment problem (Koopmans and Beckmann 1957).

With the counts fixed, each copy's share of its operation's flows is a constant, and a layout p costs

    sum over stations i, j of flows[p[i], p[j]] * times[i, j] + sum over stations i of linear[i, p[i]]

`flows` is (operations, operations), `times` is (stations, stations) and `linear` is (stations, operations).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from .problem import Problem


class Coefficients(NamedTuple):
    """The three arrays of the cost above."""

    flows: np.ndarray
    times: np.ndarray
    linear: np.ndarray


def fixed_count_coefficients(problem: Problem, counts: np.ndarray, dtype: DTypeLike = object) -> Coefficients:
    """Return the coefficients that give the raw cost of every layout with `counts` copies of each operation.

    A station's time to itself goes into `linear`, so `times` has a zero diagonal. An operation with no copies has
    zeros. Entries are Python integers, or float64 with `dtype=float`, which is exact if `problem.reals` is.
    """
    shares = np.array([count and problem.parts // count for count in counts.tolist()], object).astype(dtype)
    flows, times = problem.flows.astype(dtype) * np.outer(shares, shares), problem.times.astype(dtype)
    linear = np.outer(times.diagonal(), flows.diagonal())
    if problem.linear is not None:
        linear = linear + problem.linear.astype(dtype) * shares * problem.parts
    np.fill_diagonal(times, 0)
    return Coefficients(flows=flows, times=times, linear=linear)


def without_common_cost(coefficients: Coefficients, counts: np.ndarray) -> tuple[Coefficients, int]:
    """Return the coefficients less what every layout pays alike, and that common cost.

    The result is never negative, and covers only the operations `np.flatnonzero(counts)`, in that order. Large
    costs that differ little become small ones, so rounding them afterwards loses less. It takes the Python
    integers of `fixed_count_coefficients`.
    """
    held = np.flatnonzero(counts)
    counts, times = counts[held], coefficients.times
    flows, linear = coefficients.flows[np.ix_(held, held)], coefficients.linear[:, held]
    apart, pairs = ~np.eye(len(times), dtype=bool), np.outer(counts, counts) - np.diag(counts)
    least_time, least_flow = min(times[apart], default=0), min(flows[pairs > 0], default=0)
    times = np.where(apart, times - least_time, 0)
    common = least_time * (flows * pairs.astype(object)).sum() + least_flow * times.sum()
    flows = np.where(pairs > 0, flows - least_flow, 0)
    common += (linear.min(axis=0) * counts.astype(object)).sum()
    linear = linear - linear.min(axis=0)
    common += linear.min(axis=1).sum()
    return Coefficients(flows=flows, times=times, linear=linear - linear.min(axis=1)[:, None]), common


def is_foldable(flows: np.ndarray, times: np.ndarray) -> bool:
    """Return whether one of the two is symmetric, so that only the symmetric part of the other counts."""
    return bool((times == times.T).all() or (flows == flows.T).all())


def folded_terms(flows: np.ndarray, times: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the (flows, times) pairs whose products add up to the cost between two stations, both ways.

    That is, the sum of f[a, b] * t[i, j] over the pairs is flows[a, b] * times[i, j] + flows[b, a] * times[j, i].
    If `is_foldable`, one pair of symmetric matrices does, which halves a search's work. Otherwise there are two:
    the arguments, and then their transposes.
    """
    if (times == times.T).all():
        return [(flows + flows.T, times)]
    if (flows == flows.T).all():
        return [(flows, times + times.T)]
    return [(flows, times), (flows.T, times.T)]


def placement_costs(coefficients: Coefficients, layout: np.ndarray) -> np.ndarray:
    """Return (stations, operations): the cost of one machine at one station, with all of `layout` left in place."""
    flows, times, linear = coefficients
    return times @ flows.T[layout] + times.T @ flows[layout] + linear


def swap_deltas(coefficients: Coefficients, layout: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
    """Return at [k, j] the change in cost if stations rows[k] and j swap their machines.

    `rows` defaults to all stations. A few rows take only rows * stations^2 steps.
    """
    flows, times, linear = coefficients
    if rows is None:
        pair_terms = swap_interaction(flows)[layout][:, layout] * swap_interaction(times)
        return linear_swap_deltas(placement_costs(coefficients, layout)[:, layout]) + pair_terms
    flows, linear = flows[layout][:, layout], linear[:, layout]
    leaving = flows[rows] @ times.T + flows.T[rows] @ times + linear.T[rows]
    arriving = times[rows] @ flows.T + times.T[rows] @ flows + linear[rows]
    products = flows * times
    staying = products.sum(axis=0) + products.sum(axis=1) + linear.diagonal()
    pair_terms = swap_interaction(flows, rows) * swap_interaction(times, rows)
    return leaving + arriving - staying - staying[rows, None] + pair_terms


def linear_swap_deltas(costs: np.ndarray) -> np.ndarray:
    """Return the change in a linear cost for each swap, where costs[i, j] prices station j's machine at i."""
    changes = costs - costs.diagonal()[:, None]
    return changes + changes.T


def swap_interaction(matrix: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """Return m[i, j] + m[j, i] - m[i, i] - m[j, j] for i in `rows` and all j.

    `placement_costs` moves one machine at a time. The product of this for the flows and for the times is what
    that misses when both machines of a swap move.
    """
    diagonal = matrix.diagonal()
    return matrix[rows] + matrix.T[rows] - diagonal - diagonal[rows, None]


def swapped(layout: np.ndarray, i: int, j: int) -> np.ndarray:
    """Return a copy of `layout` in which stations i and j have swapped their machines."""
    other = layout.copy()
    other[[i, j]] = layout[[j, i]]
    return other
