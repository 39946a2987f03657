"""Pins and bans: whether they can all hold, and layouts that keep them."""

from collections.abc import Sequence

import numpy as np

from .errors import AgvjaxError, listed, quoted
from .problem import Problem


def check_pins(problem: Problem, stations: Sequence[str], operations: Sequence[str]) -> None:
    """Refuse pins that no layout keeps, and name the operations or stations that clash.

    By the Mendelsohn-Dulmage theorem a layout exists if one matching seats every required copy and
    another fills every station.
    """
    if not problem.restricted:
        return
    required = np.repeat(np.arange(problem.empty), problem.least[:-1])
    if crowd := _hall_violator(problem.allowed[:, required].T):
        copies, seats = crowd
        names = [operations[i] for i in np.unique(required[copies])]
        room = f"only at {listed(stations[i] for i in seats)}" if len(seats) else "nowhere"
        note = ""
        if any(problem.least[i] > 1 for i in required[copies]):
            note = " A layout fills as many stations as the copies allow, so lower the copies or widen `at`."
        raise AgvjaxError(
            f"The pins cannot all hold: {listed(names)} must have {len(copies)} "
            f"station{'s' * (len(copies) > 1)}, but `at` and `not_at` let {'them' if len(names) > 1 else 'it'} "
            f"stand {room}.{note}"
        )
    possible = np.repeat(np.arange(len(problem.most)), problem.most)
    if crowd := _hall_violator(problem.allowed[:, possible]):
        seats, copies = crowd
        raise AgvjaxError(
            f"The pins cannot all hold: a layout fills every station, but `at` and `not_at` leave only "
            f"{len(copies)} machines for {listed(stations[i] for i in seats)}."
        )


def _hall_violator(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Rows of a bipartite graph that outnumber the columns they touch, and those columns (Hall's theorem).

    None where every row can be matched.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    column_of = maximum_bipartite_matching(csr_array(edges), perm_type="column")
    if (column_of >= 0).all():
        return None
    rows = np.array([column_of.argmin()])
    while True:
        columns = np.flatnonzero(edges[rows].any(axis=0))
        grown = np.union1d(rows, np.flatnonzero(np.isin(column_of, columns)))
        if len(grown) == len(rows):
            return rows, columns
        rows = grown


def pinned(problem: Problem) -> np.ndarray:
    """Shape (stations,): the operation that every feasible layout has at each station, or -1.

    An operation counts only where the pins settle all its copies.
    """
    allowed, held = problem.allowed.copy(), np.full(problem.stations, -1)
    while True:
        tight = (allowed.sum(axis=0) == problem.least) & (problem.least > 0)
        certain = allowed & (tight | (allowed.sum(axis=1) == 1)[:, None])
        whole = np.flatnonzero((certain.sum(axis=0) == problem.most) & (problem.least == problem.most))
        stations, which = np.nonzero(certain[:, whole])
        if len(stations) == (held >= 0).sum():
            return held
        held[stations] = whole[which]
        allowed[stations], allowed[:, whole] = False, False
        allowed[stations, held[stations]] = True


def broken_pin_or_count(
    problem: Problem, layout: np.ndarray, stations: Sequence[str], operations: Sequence[str]
) -> str:
    """The first pin, ban or range of copies that a layout breaks, in words; "" where it breaks none."""
    counts = problem.counts(layout)
    for name, count, least, most in zip(operations, counts, problem.least, problem.most, strict=False):
        if not least <= count <= most:
            wanted = f"{least}" if least == most else f"{least} to {most}"
            return f"{quoted(name)} stands at {count} station{'s' * (int(count) != 1)}, and it needs {wanted}"
    if not problem.least[-1] <= counts[-1] <= problem.most[-1]:
        return "it leaves stations empty that the copies could fill"
    for i, held in enumerate(layout):
        if not problem.allowed[i, held]:
            return f"{quoted(operations[held])} may not stand at {quoted(stations[i])}"
    return ""


def nearest_layout(problem: Problem, wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A layout that keeps the pins and copies, agrees with `wanted` where it can, and is random elsewhere.

    An entry of -1 in `wanted` asks for nothing. For the rules between machines, see `feasibility`.
    """
    if (wanted >= 0).all() and problem.feasible(wanted):
        return wanted
    from scipy.optimize import linear_sum_assignment

    kinds, n = np.arange(len(problem.most)), problem.stations
    copies = np.concatenate([np.repeat(kinds, problem.least), np.repeat(kinds, problem.most - problem.least)])
    price = rng.random((n, len(copies))) / n - (wanted[:, None] == copies)
    price[:, : problem.least.sum()] -= 2 * n  # the required copies are seated before any that is only wanted
    return copies[linear_sum_assignment(np.where(problem.allowed[:, copies], price, np.inf))[1]]


def random_layouts(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random layouts that keep the pins and copies, (count, stations); uniform with fixed copies and no pins."""
    if problem.restricted:
        # An assignment problem for each would be slow, so a few are shuffled by swaps that keep the pins.
        n, rows = problem.stations, np.arange(count)
        few = [nearest_layout(problem, np.full(n, -1), rng) for _ in range(min(count, 64, 4 + 10**6 // n**2))]
        layouts = np.resize(few, (count, n))
        for i, j in enumerate(rng.integers(0, n, (n, count))):
            a, b = layouts[:, i].copy(), layouts[rows, j]
            fits = problem.allowed[i, b] & problem.allowed[j, a]
            layouts[fits, i], layouts[rows[fits], j[fits]] = b[fits], a[fits]
        return layouts
    kinds = np.arange(len(problem.most))
    required, optional = np.repeat(kinds, problem.least), np.repeat(kinds, problem.most - problem.least)
    extra = rng.permuted(np.tile(optional, (count, 1)), axis=1)[:, : problem.stations - len(required)]
    return rng.permuted(np.hstack([np.tile(required, (count, 1)), extra]), axis=1)


def sequential_layout(problem: Problem) -> np.ndarray:
    """A plain layout to compare with: the operations in listed order, repeated to fill the floor, as pins allow."""
    order = [a for turn in range(problem.most.max()) for a in range(problem.empty) if turn < problem.most[a]]
    wanted = np.array((order + [problem.empty] * problem.stations)[: problem.stations])
    return nearest_layout(problem, wanted, np.random.default_rng(0))
