"""Among layouts of exactly the same cost, find the one that moves least."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...model.checked_plant import CheckedPlant
from ...model.errors import AgvjaxError
from ...model.layout import costed
from ...model.pins import check_pins
from ...model.plant import core
from ...model.quadratic import folded_terms, linear_swap_deltas, swapped
from ...model.result import Result
from ...model.space import LayoutSpace, count_vectors, feasible_size, size_bound
from ...model.symmetry import labels, row_labels, symmetries
from ...runtime import hosts
from ..exhaustive.entry import exhaustive
from .enumerate_all import FullEnumeration
from .enumerate_few_moves import FewMovesEnumeration
from .move_costs import RelayoutCosts
from .pareto import ParetoFront

# The work that each method gets for a second. Work is counted and not timed, so that all processes agree.
ENUMERATION_RATE = 1e8  # In layouts.
FEW_MOVES_RATE = 5e6  # In layouts.
PLATEAU_RATE = 3e7  # In entries of a table.
MIN_ENUMERATION_WORK = 2e7  # Enough for any 10 stations with fixed copies.
COUNTS_WORK = 200_000  # Setting up one choice of copy counts, in layouts.
STEP_WORK = 10_000  # The overhead of one step on the plateau, in entries of a table.
SWAPS_A_STEP = 32
MAX_STARTS = 16  # Of the search on the plateau.
MAX_OPTIMA = 2000  # That a second exhaustive search may list.


def least_moving(result: Result, seconds: float) -> Result:
    """Return the result, led by the layout that moves least of all that have exactly its best cost.

    That layout is looked for in about `seconds`. It is certain where the result is optimal and the space is
    small, or where exhaustive search counted few optima and can list them in that time.
    """
    plant = result.plant
    checked, problem = core(plant), core(plant).problem
    if checked.today is None:
        return result
    tied = np.array([one.indices for one in result.layouts if one.exact_cost == result.best.exact_cost])
    costs = RelayoutCosts.of(checked, problem.with_counts(problem.counts(tied[0])))
    found = sorted(tied, key=costs.disturbance)
    if costs.disturbance(found[0]) and result.optima != len(tied):
        found += _other_ties(
            result, checked, found[:MAX_STARTS], 0 if result.stop == "interrupted" else seconds
        )
    first = tuple(min(found, key=costs.disturbance).tolist())
    if first == result.best.indices:
        return result
    rank = None if result.best.rank is None else LayoutSpace.of(problem).rank(first) + 1
    layouts = costed(plant, first, rank), *(one for one in result.layouts if one.indices != first)
    return replace(result, layouts=layouts[: len(result.layouts)])


def _other_ties(
    result: Result, checked: CheckedPlant, starts: list[np.ndarray], seconds: float
) -> list[np.ndarray]:
    """Return more layouts of the best cost that move little, by the surest method that fits `seconds`."""
    problem, today = checked.problem, checked.today
    assert today is not None
    cost = result.best.exact_cost
    if problem.feasible(today) and problem.cost(problem.raw(today)) == cost:
        return [today]
    if result.optimal and (
        listed := _enumerated_optima(result, checked, max(seconds * ENUMERATION_RATE, MIN_ENUMERATION_WORK))
    ):
        return listed
    if (
        result.optima
        and result.optima <= MAX_OPTIMA
        and hosts.gather({"fits": result.seconds.search < seconds})[0]["fits"]
    ):
        device = "gpu" if result.device.startswith("gpu") else "cpu"
        again = exhaustive(result.plant, result.optima, device=device, force=True)
        return [one.held for one in again.layouts if one.exact_cost == cost]
    starts = [*starts, *_ties_near_today(result, checked, seconds * FEW_MOVES_RATE)]
    return [PlateauSearch(checked, starts[0], max(seconds, 0.1) * PLATEAU_RATE).least_moving(starts)]


def _costs_with_counts(result: Result, checked: CheckedPlant, counts: np.ndarray) -> RelayoutCosts | None:
    """Return the costs for these copy counts, or None if no layout with them keeps the pins."""
    problem = checked.problem.with_counts(counts)
    try:
        check_pins(problem, result.plant.stations, list(result.plant.operations))
    except AgvjaxError:
        return None
    return RelayoutCosts.of(checked, problem)


def _enumerated_optima(result: Result, checked: CheckedPlant, work: float) -> list[np.ndarray]:
    """Return the optimum that moves least in each block of the whole space; nothing if that exceeds `work`."""
    problem, enumerations = checked.problem, []
    if (result.space or feasible_size(problem) or size_bound(problem)) > work:
        return []
    vectors = list(islice(count_vectors(problem), int(work // COUNTS_WORK) + 1))
    if len(vectors) * COUNTS_WORK > work:
        return []
    for counts in vectors:
        if costs := _costs_with_counts(result, checked, counts):
            # The smallest floors always get the certain answer, even in slow Python integers.
            if (enumeration := FullEnumeration.of(costs, np.inf if problem.stations <= 8 else work)) is None:
                return []
            enumerations.append(enumeration)
            work -= enumeration.work
    found = []
    for enumeration in enumerations:
        raw = enumeration.costs.problem.raw_within(result.best.exact_cost)
        for left, right in enumeration.blocks:
            disturbances, raws, block = enumeration.score(left, right)
            if len(optima := np.flatnonzero(raws <= raw)):
                found.append(block.cheapest_layout(optima[disturbances[optima].argmin()]))
    return found


def _ties_near_today(result: Result, checked: CheckedPlant, work: float) -> list[np.ndarray]:
    """Return a layout of the best cost that is only a few moves from today's, if there is one."""
    assert checked.today is not None
    problem, counts = checked.problem, checked.problem.counts(checked.today)
    if (counts < problem.least).any() or (counts > problem.most).any():
        return []
    if (costs := _costs_with_counts(result, checked, counts)) is None:
        return []
    front = ParetoFront(costs)
    front.offer(costs.nearest_pinned())
    for _ in FewMovesEnumeration(costs, work).steps(front):
        pass
    points = zip(front.layouts, front.raws, strict=True)
    return [layout for layout, raw in points if costs.problem.cost(raw) == result.best.exact_cost]


class PlateauSearch:
    """Walks among the layouts of one exact cost, towards the one that moves least.

    It runs two best-first searches: over a layout's images under the symmetries of the floor and the flows, and
    then also over swaps that cost nothing. Each takes about as long as reading `work` entries of a table. One
    symmetry may break a pin that the next one mends, so on the way pins, bans and rules only carry a penalty.
    """

    def __init__(self, checked: CheckedPlant, layout: np.ndarray, work: float) -> None:
        self.checked, self.problem, self._work = checked, checked.problem, work
        self._work_left = work
        problem, n = self.problem, len(layout)
        self._costs_by_counts: dict[bytes, RelayoutCosts] = {}
        self._raw, self._disturbances = problem.raw(layout), self._costs(layout).disturbance_table
        self._barrier = (self._disturbances.max() + 1) * n
        barred = np.where(problem.allowed, 0, 1).astype(object)
        self._penalties = (self._disturbances + barred * self._barrier).astype(float)
        # Folding drops the directions that do not count, so that a reversed flow line is a symmetry too.
        flows, times = folded_terms(problem.flows, problem.times)[0]
        linear = np.zeros((n, len(flows)), int) if problem.linear is None else problem.linear
        # An idle operation costs the same at every station. Those are reassigned as one group, and are no twins.
        self._idle = ~(
            (flows != 0).any(axis=0) | (flows != 0).any(axis=1) | (linear != linear[0]).any(axis=0)
        )
        traits = linear if problem.linear is None else labels(linear)
        idle_numbers = self._idle * (1 + np.arange(len(flows)))
        colours = row_labels(np.column_stack([problem.least, problem.most, idle_numbers, traits.T]))
        rounds = int(work / (n * n + STEP_WORK))
        self._stations = symmetries(times, row_labels(traits), rounds)
        self._operations = symmetries(flows, colours, rounds)

    def least_moving(self, starts: list[np.ndarray]) -> np.ndarray:
        """Return the layout of least moving that is reached from `starts`, which are feasible and tie in cost."""
        imaged = self._explore([*starts, *map(self._reassigned, starts)], self._symmetric_images)
        return self._explore(imaged[: len(starts)], self._neighbours)[0]

    def _costs(self, layout: np.ndarray) -> RelayoutCosts:
        counts = self.problem.counts(layout)
        if (key := counts.tobytes()) not in self._costs_by_counts:
            self._costs_by_counts[key] = RelayoutCosts.of(self.checked, self.problem.with_counts(counts))
        return self._costs_by_counts[key]

    def _explore(
        self, starts: list[np.ndarray], neighbours: Callable[[np.ndarray], Iterable[np.ndarray]]
    ) -> list[np.ndarray]:
        """Return the feasible layouts that a best-first search meets, those that move least first."""
        stations, allowed = np.arange(len(starts[0])), self.problem.allowed
        seen: dict[tuple[int, ...], tuple[int, int]] = {}
        queue: list[tuple[tuple[int, int], tuple[int, ...]]] = []

        def visit(layout: np.ndarray) -> None:
            if (key := tuple(layout.tolist())) not in seen:
                broken_rules = int((~allowed[stations, layout]).sum()) + (
                    not self.problem.keeps_rules(layout)
                )
                seen[key] = broken_rules, int(self._disturbances[stations, layout].sum())
                heapq.heappush(queue, (seen[key], key))

        for start in starts:
            visit(start)
        self._work_left = self._work
        while queue and self._work_left > 0:
            for layout in neighbours(np.array(heapq.heappop(queue)[1])):
                visit(layout)
                if self._work_left <= 0:
                    break
        return [np.array(key) for key in sorted(seen, key=lambda key: (seen[key], key)) if not seen[key][0]]

    def _symmetric_images(self, layout: np.ndarray) -> Iterator[np.ndarray]:
        mirrored = (layout[image] for image in self._stations.permutations)
        for image in chain(mirrored, (names[layout] for names in self._operations.permutations)):
            yield (reassigned := self._reassigned(image))
            if not self.problem.keeps_rules(reassigned):  # The reassignment knows no rules.
                yield image

    def _neighbours(self, layout: np.ndarray) -> Iterator[np.ndarray]:
        costs = self._costs(layout)
        self._work_left -= 8 * (len(layout) ** 2 + STEP_WORK)
        free = np.abs(costs.rounded.swap_deltas(layout)) <= costs.tolerance
        i, j = np.nonzero(np.triu(free & ~(self._idle[layout] & self._idle[layout, None])))
        gains_first = linear_swap_deltas(self._disturbances[:, layout])[i, j].argsort(kind="stable")
        for k in gains_first[:SWAPS_A_STEP]:
            other = swapped(layout, int(i[k]), int(j[k]))
            self._work_left -= STEP_WORK / 10 if costs.in_float64 else len(layout) ** 2 + 2 * STEP_WORK
            if costs.in_float64 or self.problem.raw(other) == self._raw:
                yield other
        yield self._reassigned(layout)
        yield from self._symmetric_images(layout)

    def _reassigned(self, layout: np.ndarray) -> np.ndarray:
        """Return the layout with twin stations, twin operations and idle machines rearranged to move least.

        Each group is one linear assignment problem. The groups interact, so they are solved in turn until none gains.
        """
        stations, penalties = np.arange(len(layout)), self._penalties
        while True:
            other = layout.copy()
            for twins in self._stations.twins:
                other[twins] = other[twins][linear_sum_assignment(penalties[np.ix_(twins, other[twins])])[1]]
            names = np.arange(len(self._idle))
            for twins in self._operations.twins:
                names[twins] = twins[
                    linear_sum_assignment((other == twins[:, None]) @ penalties[:, twins])[1]
                ]
            other = self._with_idle_reassigned(names[other])
            twinned = [*self._stations.twins, *self._operations.twins, np.flatnonzero(self._idle[other])]
            self._work_left -= STEP_WORK + sum(STEP_WORK / 5 + 5 * len(twins) ** 2 for twins in twinned)
            if penalties[stations, other].sum() >= penalties[stations, layout].sum():
                return layout
            layout = other

    def _with_idle_reassigned(self, layout: np.ndarray) -> np.ndarray:
        """Return `layout`, in which idle operations and empty stations are rearranged within their copy ranges."""
        problem, stations, operations = (
            self.problem,
            np.flatnonzero(self._idle[layout]),
            np.flatnonzero(self._idle),
        )
        required = np.repeat(operations, problem.least[operations])
        machines = np.append(required, np.repeat(operations, (problem.most - problem.least)[operations]))
        penalties = self._penalties[np.ix_(stations, machines)]
        penalties[:, len(required) :] += float(self._barrier) * 2 * (len(stations) + 1)
        layout[stations] = machines[linear_sum_assignment(penalties)[1]]
        return layout
