"""Bounds that hold in spite of rounding. Only what is computed here ever closes a node or bans a cell.

Each bound gives every cell a price, so that no layout costs less than its cells' prices, and an assignment
problem then bounds the sum. All is float64. A sum of k terms is off by at most k * 2^-53 of the sum of their
sizes, in whatever order it is taken (Higham 2002, section 3.1), and each margin is at least twice that.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .subproblem import ROUNDING, Subproblem


class CertifiedBound(NamedTuple):
    """No layout of a subproblem has a value below `value`, nor one that takes a cell below that cell's `forced`."""

    value: float
    forced: np.ndarray
    columns: np.ndarray  # The cheapest assignment, which is a layout worth trying.


def gilmore_lawler(sub: Subproblem) -> np.ndarray:
    """The prices (cells,) of the bound of Gilmore (1962) and Lawler (1963).

    A machine costs at least its largest flows times its station's shortest times, out and in.
    """
    size, machines = len(sub.stations), np.repeat(np.arange(len(sub.kinds)), sub.counts)
    others = np.arange(size) != (sub.counts.cumsum() - 1)[:, None]
    sides = (
        [(sub.times, sub.flows)] if sub.qap.folded else [(sub.times, sub.flows), (sub.times.T, sub.flows.T)]
    )
    prices = sub.linear
    for times, flows in sides:
        largest = np.sort(flows[:, machines][others].reshape(-1, size - 1), axis=1)[:, ::-1]
        prices = prices + np.sort(times, axis=1)[:, 1:] @ largest.T / len(sides)
    return prices[sub.open] * (1 - 2 * sub.error)


def dual_prices(
    sub: Subproblem, costs: np.ndarray, factor: np.ndarray, multipliers: np.ndarray
) -> np.ndarray:
    """Prices (cells,) from any matrices `factor` G (rows by cells) and `multipliers` R (lines by cells).

    For a layout x, x' G'G x is never negative, and with E the lines, E x = b, the line sums. So with
    B = C - G'G - (E'R + R'E) / 2, the cost x' C x is at least x' B x + b' R x. In x' B x, each cell meets
    itself and one cell of every other station, at no less than the least such entry.
    """
    size, halves = len(sub.stations), multipliers / 2
    slack, on_lines = factor.T @ factor, halves[size + sub.column]
    on_lines += halves[sub.row]
    slack += on_lines
    slack += on_lines.T
    np.subtract(costs, slack, out=slack)
    own = slack.diagonal().copy()
    np.copyto(slack, np.inf, where=~sub.compatible)
    edges = np.searchsorted(sub.row, np.arange(size + 1)).tolist()
    least = np.array([slack[first:last].min(axis=0) for first, last in pairwise(edges)])
    least[sub.row, np.arange(len(costs))] = own
    largest = costs.max() + (factor * factor).sum(axis=0).max() + 2 * np.abs(multipliers).max()
    margin = size * largest * (sub.error + (len(factor) + 3 * size + 8) * ROUNDING)
    return least.sum(axis=0) + sub.line_sums @ multipliers - margin


def cheapest_assignment(sub: Subproblem, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The prices (free stations, machines), and each station's machine in the cheapest assignment, if any."""
    table = sub.table(prices).repeat(sub.counts, axis=1)
    try:
        return table, linear_sum_assignment(table)[1]
    except ValueError:
        return None


def bound(sub: Subproblem, prices: np.ndarray) -> CertifiedBound | None:
    """The bound that `prices` (cells,) prove; None where the cells of finite price hold no layout.

    The solver's assignment is not trusted to be the cheapest. It only suggests potentials: for any u and v, an
    assignment costs their sum plus its reduced prices, and u is chosen so that none of those is negative.
    """
    if (found := cheapest_assignment(sub, prices)) is None:
        return None
    size, (table, seats) = len(sub.stations), found
    table = table[:, seats]  # The assignment is now the diagonal.
    steps, v = table - table.diagonal()[:, None], np.zeros(size)
    for _ in range(size):
        before, v = v, (v[:, None] + steps).min(axis=0)
        if (before == v).all():
            break
    u = (table - v).min(axis=1)
    reduced = table - v - u[:, None]
    # A station that takes another's machine starts a chain of such moves, which must come back to it.
    chains = reduced.copy()
    np.fill_diagonal(chains, 0)
    for k in range(size):
        np.minimum(chains, chains[:, k, None] + chains[k], out=chains)
    extra = (reduced + chains.T)[:, seats.argsort()] * (1 - (size + 8) * ROUNDING)
    margin = (np.abs(u).sum() + np.abs(v).sum()) * (size + 8) * ROUNDING + sub.constant * 2 * sub.error
    value = float(sub.constant + u.sum() + v.sum() - margin)
    forced = value + np.minimum.reduceat(extra, sub.counts.cumsum() - sub.counts, axis=1)[sub.open]
    return CertifiedBound(value, forced, np.repeat(np.arange(len(sub.kinds)), sub.counts)[seats])
