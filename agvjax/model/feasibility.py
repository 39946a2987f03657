"""Layouts that keep the rules between machines, as well as the pins and the copies.

Whether there is one is NP-complete. A short local search finds one for nearly all plants, and an integer program
settles most of the rest.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .clashes import Clashes
from .errors import AgvjaxError
from .pins import nearest_layout, random_layouts, sequential_layout
from .problem import Problem

REPAIR_STEPS = 300  # Of one attempt to mend a layout.
REPAIR_ROWS = 8  # The clashing machines whose moves one step compares.
ATTEMPTS = 20  # From random layouts, before a search gives up.
SEARCH_SECONDS = 5.0  # For the integer program, before a search gives up.
MENDED_STARTS = 32  # Random layouts are shuffled from this many.
NONE_FOUND = (
    "No layout was found that keeps all the rules, though there may be one. Loosen or drop a rule, or give a layout "
    "that keeps them as today's."
)


class Verdict(NamedTuple):
    """What the integer program found. If `certain`, no `layout` means that none exists, and any other is the best."""

    layout: np.ndarray | None
    certain: bool


def repaired(problem: Problem, start: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    """Return a feasible layout near `start`, which keeps the pins and copies; None if a short search finds none.

    This is the min-conflicts heuristic (Minton and others 1992) with a tabu list: move a clashing machine to where
    the fewest clashes are left.
    """
    clashes, layout, stations = problem.clashes, start.copy(), np.arange(problem.stations)
    if clashes is None:
        return layout
    free_at = np.zeros(
        problem.allowed.shape, int
    )  # The step from which an operation may return to a station.
    for step in range(REPAIR_STEPS):
        placed = clashes.placements(layout)
        own = placed[stations, layout]
        if not own.any():
            return layout
        rows = rng.permutation(np.flatnonzero(own))[:REPAIR_ROWS]
        held, counts, is_open = layout[rows], problem.counts(layout), problem.allowed & (free_at <= step)
        can_swap = is_open[rows][:, layout] & is_open.T[held] & (held[:, None] != layout)
        can_change = is_open[rows] & (counts < problem.most) & (counts > problem.least)[held, None]
        can_change[np.arange(len(rows)), held] = False
        deltas = np.hstack([clashes.swap_deltas(layout, rows), placed[rows] - own[rows, None]])
        deltas = np.where(np.hstack([can_swap, can_change]), deltas + rng.random(deltas.shape), np.inf)
        if deltas.min() == np.inf:
            continue
        row, move = divmod(int(deltas.argmin()), deltas.shape[1])
        free_at[rows[row], held[row]] = step + rng.integers(3, 13)
        if move < len(layout):
            layout[rows[row]], layout[move] = layout[move], held[row]
        else:
            layout[rows[row]] = move - len(layout)
    return None


def repaired_random_layouts(
    problem: Problem, attempts: int, rng: np.random.Generator, patience: int = 3
) -> Iterator[np.ndarray]:
    """Yield the feasible layouts that so many repairs of random layouts give. It stops at `patience` failures."""
    for start in random_layouts(problem, attempts, rng):
        if (layout := repaired(problem, start, rng)) is not None:
            yield layout
        elif not (patience := patience - 1):
            return


def clash_constraints(
    clashes: Clashes, stations: np.ndarray, operations: np.ndarray, most: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, int]]:
    """Yield the rules as linear constraints on 0-1 columns, where column k puts `operations[k]` at `stations[k]`.

    Each is (rows, columns, values, bound): the entries of one row sum to `bound` at most. A row says that a machine
    leaves no room for its partner's copies at the stations that clash with its own.
    """
    for a, b in np.argwhere(clashes.table_of):
        ours, theirs, bound = np.flatnonzero(operations == a), np.flatnonzero(operations == b), int(most[b])
        rows, others = np.nonzero(
            clashes.tables[clashes.table_of[a, b]][np.ix_(stations[ours], stations[theirs])]
        )
        if len(own := np.unique(rows)):
            values = np.append(np.ones(len(rows)), np.full(len(own), bound))
            yield np.append(rows, own), np.append(theirs[others], ours[own]), values, bound


def solved(problem: Problem, seconds: float, prices: np.ndarray | None = None) -> Verdict:
    """Return what an integer program finds in `seconds`: a feasible layout, or that there is none.

    With `prices`, (stations, operations), it looks for the layout whose machines' prices have the least sum.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    clashes, allowed = problem.clashes, problem.allowed.copy()
    assert clashes is not None
    least, most = problem.least.copy(), problem.most.copy()
    # Without prices, the operations that no rule or pin names are alike, and the first stands for them all.
    alike = np.flatnonzero(~clashes.ruled & allowed.all(axis=0) & (prices is None))
    for ends in (least, most):
        ends[alike[:1]], ends[alike[1:]] = ends[alike].sum(), 0
    allowed[:, alike[1:]] = False
    stations, operations = np.nonzero(allowed)
    cells, ones = np.arange(len(stations)), np.ones(len(stations))

    def matrix(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, height: int) -> coo_array:
        return coo_array((values, (rows, columns)), shape=(height, len(cells)))

    constraints = [
        LinearConstraint(matrix(stations, cells, ones, problem.stations), 1, 1),
        LinearConstraint(matrix(operations, cells, ones, len(most)), least, most),
        *(
            LinearConstraint(matrix(rows, columns, values, rows.max() + 1), ub=bound)
            for rows, columns, values, bound in clash_constraints(clashes, stations, operations, most)
        ),
    ]
    found = milp(
        0 * ones if prices is None else prices[stations, operations],
        constraints=constraints,
        integrality=ones,
        bounds=Bounds(0, 1),
        options={
            "time_limit": seconds,
            "mip_rel_gap": 0,
            "presolve": len(cells) < 2000,
        },  # Presolve overruns.
    )
    if found.x is None:
        return Verdict(None, certain=found.status == 2)
    layout = operations[found.x > 0.5]
    required = np.repeat(alike, problem.least[alike])
    machines = np.append(required, np.repeat(alike, (problem.most - problem.least)[alike]))
    seats = np.isin(layout, alike)
    layout[seats] = machines[: seats.sum()]
    return Verdict(layout, certain=found.status == 0)


def feasible_layout(problem: Problem, known: np.ndarray | None = None) -> np.ndarray:
    """Return `sequential_layout`, mended to keep the rules, or else any feasible layout; an error if none is found.

    `known` is one more layout to try, such as today's.
    """
    rng = np.random.default_rng(0)
    if (layout := repaired(problem, sequential_layout(problem), rng)) is not None:
        return layout
    if (
        known is not None
        and (layout := repaired(problem, nearest_layout(problem, known, rng), rng)) is not None
    ):
        return layout
    return _hard_won_layout(problem).copy()


@lru_cache(maxsize=4)
def _hard_won_layout(problem: Problem) -> np.ndarray:
    for mended in repaired_random_layouts(problem, ATTEMPTS, np.random.default_rng(1), patience=ATTEMPTS):
        return mended
    layout, certain = solved(problem, SEARCH_SECONDS)
    if layout is None:
        raise AgvjaxError(
            "No layout of these machines keeps all the rules. Loosen or drop one." if certain else NONE_FOUND
        )
    return layout


def random_feasible_layouts(
    problem: Problem, count: int, rng: np.random.Generator, known: np.ndarray | None = None
) -> np.ndarray:
    """Return `random_layouts` that also keep the rules, shape (count, stations). For `known`, see above.

    A few mended layouts are shuffled by swaps that keep everything, so the draws are varied but not uniform.
    """
    if (clashes := problem.clashes) is None:
        return random_layouts(problem, count, rng)
    few = list(repaired_random_layouts(problem, min(count, MENDED_STARTS), rng))
    n, rows = problem.stations, np.arange(count)
    layouts, stations = np.resize(few or feasible_layout(problem, known), (count, n)), np.arange(n)
    for turn, j in enumerate(rng.integers(0, n, (2 * n, count))):
        i = np.full(count, turn % n)
        a, b = layouts[rows, i], layouts[rows, j]
        layouts[rows, i], layouts[rows, j] = b, a
        barred = ~(problem.allowed[i, b] & problem.allowed[j, a])
        for station, held in ((i, b), (j, a)):
            k = np.flatnonzero(clashes.ruled[held])
            table = clashes.table_of[held[k, None], layouts[k]]
            barred[k] |= clashes.tables[table, station[k, None], stations].any(axis=1)
        layouts[barred, i[barred]], layouts[barred, j[barred]] = a[barred], b[barred]
    return layouts
