"""The transportation problem: the cheapest way to take supplies to demands, for a batch of price tables."""

import numpy as np

# Up to this many pairs, NumPy solves a whole batch sooner than SciPy's optimiser can be imported.
SMALL = 4096
CELLS_A_BATCH = 1 << 18
NEAREST = 4  # Pairs of each row and column that enter a large problem at a time.
TINY = 1e-12


def effort(sources: int, sinks: int) -> float:
    """Roughly the seconds that one problem of a batch takes."""
    return (
        4e-8 * (sources + sinks) * sources * sinks if sources * sinks <= SMALL else 4e-4 * (sources + sinks)
    )


def least_costs(
    supply: np.ndarray, demand: np.ndarray, prices: np.ndarray, sources: np.ndarray, sinks: np.ndarray
) -> np.ndarray:
    """The least cost of each of a batch of problems, shape (batch,).

    All share `supply`, `demand` and the square table `prices`. Problem k has its supplies at the places
    `sources[k]` and its demands at `sinks[k]`.
    """
    if not len(supply) or not len(demand) or not prices.any():
        return np.zeros(len(sources))
    cells, found = len(supply) * len(demand), []
    size = max(CELLS_A_BATCH // cells, 1)
    shares = supply / supply.sum(), demand / demand.sum()
    for first in range(0, len(sources), size):
        tables = prices[sources[first : first + size, :, None], sinks[first : first + size, None]]
        scale = np.maximum(tables.max(axis=(1, 2)), np.finfo(float).tiny)
        tables /= scale[:, None, None]
        costs = _by_paths(*shares, tables) if cells <= SMALL else [_by_simplex(*shares, t) for t in tables]
        found.append(scale * costs)
    return np.concatenate(found) * supply.sum()


def _by_paths(supply: np.ndarray, demand: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Successive shortest paths, in step for the whole batch. A path may undo earlier flow."""
    flow, costs = np.zeros(prices.shape), np.zeros(len(prices))
    live: np.ndarray = np.arange(len(prices))
    left, wanted = np.tile(supply, (len(live), 1)), np.tile(demand, (len(live), 1))
    while True:
        going = (left > TINY).any(axis=1) & (wanted > TINY).any(axis=1)
        if not going.all():
            costs[live[~going]] = (flow[~going] * prices[~going]).sum(axis=(1, 2))
            live, flow, prices, left, wanted = (part[going] for part in (live, flow, prices, left, wanted))
        if not len(live):
            return costs
        distance, from_source, from_sink = _shortest_paths(prices, flow > TINY, left > TINY)
        rows, sink = np.arange(len(live)), np.where(wanted > TINY, distance, np.inf).argmin(axis=1)
        amount, steps, end = wanted[rows, sink], [], (rows, sink)
        while len(rows):
            source = from_source[rows, sink]
            back = from_sink[rows, source]
            room = np.where(back < 0, left[rows, source], flow[rows, source, back])
            amount[rows] = np.minimum(amount[rows], room)
            steps.append((rows, source, sink, back))
            rows, sink = rows[back >= 0], back[back >= 0]
        wanted[end] -= amount
        for rows, source, sink, back in steps:
            flow[rows, source, sink] += amount[rows]
            flow[rows, source, back] -= amount[rows] * (back >= 0)
            left[rows, source] -= amount[rows] * (back < 0)


def _shortest_paths(prices: np.ndarray, used: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bellman-Ford: each sink's distance, the source before each sink, and the sink before each source or -1."""
    at_source, from_sink = np.where(starts, 0, np.inf), np.full(starts.shape, -1)
    at_sink, from_source = np.full(prices[:, 0].shape, np.inf), np.zeros(prices[:, 0].shape, int)
    refunds = np.where(used, -prices, np.inf).transpose(0, 2, 1)

    def relax(start: np.ndarray, table: np.ndarray, distance: np.ndarray, before: np.ndarray) -> bool:
        through = start[:, :, None] + table
        best = through.argmin(axis=1)
        reached = np.take_along_axis(through, best[:, None], axis=1)[:, 0]
        better = reached < distance - TINY
        distance[better], before[better] = reached[better], best[better]
        return bool(better.any())

    while relax(at_source, prices, at_sink, from_source) and relax(at_sink, refunds, at_source, from_sink):
        pass
    return at_sink, from_source, from_sink


def _by_simplex(supply: np.ndarray, demand: np.ndarray, prices: np.ndarray) -> float:
    """The least cost of one large problem, by column generation: HiGHS solves a few pairs, and its duals price the rest."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    sources, sinks = prices.shape
    size = sources + sinks  # Brings the amounts near one, where the solver's tolerances suit them.
    chosen, reduced = np.zeros(prices.shape, bool), prices
    # The north-west corner rule's pairs make the first problem feasible.
    ends = supply.cumsum()[:-1], demand.cumsum()[:-1]
    marks = np.concatenate([[0], *ends])
    chosen[tuple(np.searchsorted(end, marks, "right") for end in ends)] = True
    while True:
        for axis, length in enumerate(prices.shape):
            count = min(NEAREST, length)
            nearest = np.take(np.argpartition(reduced, count - 1, axis), range(count), axis)
            np.put_along_axis(chosen, nearest, True, axis)
        i, j = chosen.nonzero()
        matrix = coo_array((np.ones(2 * len(i)), (np.append(i, sources + j), np.tile(np.arange(len(i)), 2))))
        amounts, options = (
            np.append(supply, demand) * size,
            {"presolve": False, "dual_feasibility_tolerance": 1e-10},
        )
        answer = linprog(prices[i, j], A_eq=matrix, b_eq=amounts, method="highs-ds", options=options)
        duals = answer.eqlin.marginals
        reduced = np.where(chosen, np.inf, prices - duals[:sources, None] - duals[sources:])
        if reduced.min() > -1e-10:
            return answer.fun / size
