"""Among layouts of the best cost, the one that moves least."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ...model.core import Core, core
from ...model.costing import costed
from ...model.errors import AgvjaxError
from ...model.machines import with_counts
from ...model.pins import check_pins
from ...model.result import Result
from ...model.space import Space, count_vectors, feasible_size, size_bound
from ...runtime import hosts
from ..exhaustive.entry import exhaustive
from .few import Few
from .halves import Halves
from .move_costs import Prices
from .pareto import ParetoFront
from .planner import mended
from .plateau import Plateau

# For each second allowed. Work is counted and not timed, so that all processes agree.
LISTING_RATE = 1e8
FEW_RATE = 5e6
PLATEAU_RATE = 3e7
LEAST_LISTING = 2e7  # Any 10 stations with fixed copies.
COUNTS_WORK = 200_000  # Setting up one choice of copies, in layouts.
MAX_STARTS = 16
MAX_OPTIMA = 2000  # That a second exhaustive search may list.


def least_moving(result: Result, seconds: float) -> Result:
    """The result, with the layout first that moves least of all that have exactly its best cost.

    That layout is looked for in about `seconds`. It is certain where the result is optimal and the space is
    small, or where exhaustive search counted few optima and can list them in that time.
    """
    plant = result.plant
    inside, problem = core(plant), core(plant).problem
    if inside.today is None:
        return result
    tied = np.array([one.indices for one in result.layouts if one.exact_cost == result.best.exact_cost])
    prices = Prices.of(inside, with_counts(problem, problem.counts(tied[0])))
    found = sorted(tied, key=prices.disturbance)
    if prices.disturbance(found[0]) and result.optima != len(tied):
        found += _others(result, inside, found[:MAX_STARTS], 0 if result.stop == "interrupted" else seconds)
    first = tuple(min(found, key=prices.disturbance).tolist())
    if first == result.best.indices:
        return result
    rank = None if result.best.rank is None else Space.of(problem).rank(first) + 1
    layouts = costed(plant, first, rank), *(one for one in result.layouts if one.indices != first)
    return replace(result, layouts=layouts[: len(result.layouts)])


def _others(result: Result, inside: Core, starts: list[np.ndarray], seconds: float) -> list[np.ndarray]:
    problem, today = inside.problem, inside.today
    assert today is not None
    cost = result.best.exact_cost
    if problem.feasible(today) and problem.cost(problem.raw(today)) == cost:
        return [today]
    if result.optimal and (listed := _listed(result, inside, max(seconds * LISTING_RATE, LEAST_LISTING))):
        return listed
    if (
        result.optima
        and result.optima <= MAX_OPTIMA
        and hosts.gather({"fits": result.seconds.search < seconds})[0]["fits"]
    ):
        device = "gpu" if result.device.startswith("gpu") else "cpu"
        again = exhaustive(result.plant, result.optima, device=device, force=True)
        return [one.held for one in again.layouts if one.exact_cost == cost]
    starts = [*starts, *_near_today(result, inside, seconds * FEW_RATE)]
    return [Plateau(inside, starts[0], max(seconds, 0.1) * PLATEAU_RATE).least_moving(starts)]


def _priced(result: Result, inside: Core, counts: np.ndarray) -> Prices | None:
    """None where these copies cannot keep the pins."""
    problem = with_counts(inside.problem, counts)
    try:
        check_pins(problem, result.plant.stations, list(result.plant.operations))
    except AgvjaxError:
        return None
    return Prices.of(inside, problem)


def _listed(result: Result, inside: Core, work: float) -> list[np.ndarray]:
    """For each table of the whole space, its optimum that moves least; none where that is too much work."""
    problem, spaces = inside.problem, []
    if (result.space or feasible_size(problem) or size_bound(problem)) > work:
        return []
    vectors = list(islice(count_vectors(problem), int(work // COUNTS_WORK) + 1))
    if len(vectors) * COUNTS_WORK > work:
        return []
    for counts in vectors:
        if prices := _priced(result, inside, counts):
            # Python integers are slow, but they do not take exactness from the smallest floors.
            if (halves := Halves.of(prices, np.inf if problem.stations <= 8 else work)) is None:
                return []
            spaces.append(halves)
            work -= halves.work
    found = []
    for halves in spaces:
        raw = halves.prices.problem.raw_within(result.best.exact_cost)
        for left, right in halves.tables:
            disturbances, raws, table = halves.leaders(left, right)
            if len(optima := np.flatnonzero(raws <= raw)):
                found.append(table.leader(optima[disturbances[optima].argmin()]))
    return found


def _near_today(result: Result, inside: Core, work: float) -> list[np.ndarray]:
    """A layout of the best cost that is a few moves from today's, if the front shows one."""
    assert inside.today is not None
    problem, counts = inside.problem, inside.problem.counts(inside.today)
    if (counts < problem.least).any() or (counts > problem.most).any():
        return []
    if (prices := _priced(result, inside, counts)) is None:
        return []
    stairs = ParetoFront(prices)
    stairs.offer(mended(prices))
    for _ in Few(prices, work).steps(stairs):
        pass
    points = zip(stairs.layouts, stairs.raws, strict=True)
    return [layout for layout, raw in points if prices.problem.cost(raw) == result.best.exact_cost]
