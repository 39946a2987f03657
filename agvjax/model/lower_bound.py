"""The Gilmore-Lawler lower bound (Gilmore 1962, Lawler 1963), extended to copies, pins and spare stations."""

import math
from fractions import Fraction
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .pins import pinned
from .problem import Problem
from .space import count_vectors

# Bounding each choice of copy counts apart is tighter; this caps the arithmetic spent on it.
MAX_WORK = 5_000_000


def lower_bound(problem: Problem) -> int:
    """A raw cost that no feasible layout is below: the least of `count_bound` over the choices of copy counts."""
    if problem.restricted and (held := pinned(problem)).min() >= 0:
        return problem.raw(held)
    most = min(500, MAX_WORK // problem.stations**3 * 10)
    vectors = list(islice(count_vectors(problem), most + 1))
    if len(vectors) > max(most, 1):
        return count_bound(problem, problem.least, final=False) or 0
    return min(bound for counts in vectors if (bound := count_bound(problem, counts)) is not None)


def count_bound(problem: Problem, counts: np.ndarray, final: bool = True) -> int | None:
    """The bound for layouts with these counts; None where the pins leave no such layout.

    A machine at a station costs at least its largest flows times the station's shortest times, and an
    assignment problem sums those. Unless `final`, the counts are only minima: a mean over more copies
    is no less than the mean over the best `counts` of them, so the bound still holds once the legs
    from an operation to itself are left out.
    """
    reals, n = problem.reals, problem.stations
    machines = np.repeat(np.arange(problem.empty), counts[:-1])
    shares = 1 / counts[machines]
    flows = reals.flows[np.ix_(machines, machines)] * np.outer(shares, shares)
    if not final:
        flows[machines[:, None] == machines] = 0
    size, best = len(machines), 0.0
    for outward, times in ((flows, reals.times), (flows.T, reals.times.T)):
        largest = -np.sort(-outward[~np.eye(size, dtype=bool)].reshape(size, size - 1), axis=1)
        shortest = np.sort(times[~np.eye(n, dtype=bool)].reshape(n, n - 1), axis=1)[:, : size - 1]
        price = shortest @ largest.T + np.outer(times.diagonal(), outward.diagonal())
        if reals.linear is not None:
            price += reals.linear[:, machines] / reals.shares[1] * shares
        try:
            seats = linear_sum_assignment(np.where(problem.allowed[:, machines], price, np.inf))
        except ValueError:
            return None
        best = max(best, price[seats].sum())
    # Rounding in float64 is far below one part in 10^11 here, and raw costs are whole.
    return math.ceil(Fraction(best) * (1 - Fraction(1, 10**11)) * problem.parts**2)
