"""Lower bounds on the cost: that of Gilmore (1962) and Lawler (1963), and one problem for all choices of counts.

Both take copies, pins and spare stations.
"""

import math
from fractions import Fraction
from itertools import islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from .pins import pinned
from .problem import Problem
from .quadratic import Coefficients, fixed_count_coefficients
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


def fewest_copies(problem: Problem) -> tuple[Coefficients, np.ndarray, np.ndarray]:
    """Return the coefficients, counts and `allowed` of a problem whose optimum no choice of copy counts is below.

    It has the least copies of each operation, and the other stations are empty. To see why, take any layout, and
    keep m of an operation's c copies at random, for each operation on its own. What is left is a layout of that
    problem, and its expected cost is at most the whole layout's, so some such layout costs no more:

    - A leg between two operations costs the mean time between their copies. Each pair of copies is as likely to be
      kept as any other, so the expected mean is the same. That holds for the linear costs too.
    - A leg from an operation to itself costs (1 - 1/c) times the mean time between two different copies, plus 1/c
      times the mean time from a copy to itself. Both means are kept in expectation, and 1 - 1/m is at most 1 - 1/c.
      But 1/m may exceed 1/c, so the second mean gets the weight that it has with the most copies.
    """
    counts, allowed = problem.least.copy(), problem.allowed.copy()
    counts[-1] = problem.stations - counts[:-1].sum()
    allowed[:, -1] |= allowed[:, problem.least < problem.most].any(axis=1)
    flows, times, linear = fixed_count_coefficients(problem, counts)
    fewest, most = (
        problem.parts // np.maximum(copies, 1).astype(object) for copies in (counts, problem.most)
    )
    excess = np.outer(problem.times.diagonal(), problem.flows.diagonal() * fewest * (fewest - most))
    return Coefficients(flows, times, linear - excess), counts, allowed
