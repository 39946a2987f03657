"""The paper's two searches: minimax, on a plant or on any function of a permutation, and random search as its
control.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate

import jax
import numpy as np

from ...kernels.paper import minimax as kernel
from ...kernels.paper import random_search
from ...model.errors import AgvjaxError
from ...model.feasibility import random_feasible_layouts
from ...model.floor import MAX_STATIONS
from ...model.numbers import Number, whole
from ...model.problem import Problem
from ...model.result import Progress, RunOutcome, Stop, WallTime
from ...runtime.devices import Workers
from ...runtime.driver import DriverControls, drive
from ...runtime.kernel import ArrayTree, Kernel, kernel_scope
from ...runtime.serialization import StateDict
from ..options import seconds
from .batch import IndependentRuns
from .objective import FunctionCost, PlantCost, clash_tables_of, costs_of, rules_of
from .settings import PAPER_RUNS, LocalSearchSettings, checked_settings, with_default_limits

MAX_TRACE = 10_000


class MinimaxSearch(IndependentRuns):
    """Independent runs of the paper's search, all from one layout. `kernels/paper/minimax.py` gives the method."""

    def __init__(
        self, objective: PlantCost | FunctionCost, settings: LocalSearchSettings, workers: Workers
    ) -> None:
        super().__init__(objective, settings, workers)
        runs, problem = settings.runs or PAPER_RUNS, objective.problem
        starts = np.tile(objective.start(), (runs, 1))
        self.state = kernel.initial_state(self._blank_record(starts), self._seeds(runs))
        constants = kernel.MinimaxConstants(None, None)
        if problem is not None:
            plain = problem.most.max() == 1 and not problem.restricted
            costs = None if objective.function else costs_of(problem)
            constants = kernel.MinimaxConstants(
                costs, None if plain else rules_of(problem), clash_tables_of(problem)
            )
        batch, steps = self._batch_and_steps(runs, objective.size**2)
        ranged = problem is not None and problem.ranged
        shape = kernel.MinimaxShape(steps, ranged, settings.trace, objective.function)
        self.kernel = Kernel(workers, kernel.minimax, shape, constants, batch=batch)
        self._options = kernel.MinimaxOptions(
            limits=self.limits,
            threshold=np.float64(objective.value_of_gain(settings.threshold)),
            patience=np.int64(settings.patience),
            swaps=np.int64(settings.swaps),
            first_list=np.bool_(settings.tabu_lists in ("first", "both")),
            second_list=np.bool_(settings.tabu_lists in ("second", "both")),
        )

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        return self._options, self._rows(runs)

    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        if self.settings.trace:
            events, layouts, before = outcome[-2][0], outcome[-1][0], int(self.record.iterations[0])
            for step in np.flatnonzero(events)[: MAX_TRACE - len(self.trace)].tolist():
                self.trace.append([before + step + 1, kernel.EVENTS[events[step]], layouts[step].tolist()])
        super()._absorb(runs, outcome)

    def snapshot(self) -> StateDict:
        return super().snapshot() | {"trace": self.trace}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self.trace = state["trace"]


class RandomSearch(IndependentRuns):
    """Independent runs that score layouts drawn uniformly at random."""

    def __init__(
        self, objective: PlantCost | FunctionCost, settings: LocalSearchSettings, workers: Workers
    ) -> None:
        super().__init__(objective, settings, workers)
        runs, problem = settings.runs or PAPER_RUNS, objective.problem
        assert problem is not None
        starts = random_feasible_layouts(problem, runs, self._rng(1), objective.today).astype(np.int16)
        self.state = random_search.RandomSearchState(self._blank_record(starts), self._seeds(runs), starts)
        constants = random_search.RandomSearchConstants(costs_of(problem), clashes=clash_tables_of(problem))
        if problem.restricted:
            constants = constants._replace(rules=rules_of(problem))
        elif problem.ranged:
            constants = constants._replace(copy_cdf=_copy_count_distribution(problem))
        else:
            constants = constants._replace(machines=starts[0].astype(np.int32))
        batch, steps = self._batch_and_steps(runs, problem.stations**2 * (8 if problem.restricted else 1))
        shape = random_search.RandomSearchShape(steps, objective.function)
        self.kernel = Kernel(workers, random_search.random_search, shape, constants, batch=batch)

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        return self.limits, self._rows(runs)


def _copy_count_distribution(problem: Problem) -> np.ndarray:
    """Return cdf[a, left, c]: the chance of at most c copies of a, if operations from a on fill `left` stations."""
    n, widest = problem.stations, int(problem.most.max())
    cdf, after = np.ones((len(problem.most), n + 1, widest + 1)), [1] + [0] * n
    for a in reversed(range(len(cdf))):
        least, most, totals = int(problem.least[a]), int(problem.most[a]), []
        for left in range(n + 1):
            ways = [math.comb(left, c) * after[left - c] * (c >= least) for c in range(min(most, left) + 1)]
            totals.append(sum(ways))
            if totals[-1]:
                cdf[a, left, : len(ways)] = [so_far / totals[-1] for so_far in accumulate(ways)]
        after = totals
    return cdf


@dataclass(frozen=True)
class Found:
    """The best permutation of all runs."""

    permutation: tuple[int, ...]
    cost: int | float
    iterations: int
    stop: Stop
    seconds: WallTime
    device: str
    runs: tuple[RunOutcome, ...] = field(repr=False)


def minimax(
    cost: Callable[[jax.Array], jax.Array],
    size: int,
    *,
    runs: int | None = None,
    iterations: int | None = None,
    time_limit: Number | None = None,
    target: Number | None = None,
    seed: int = 0,
    tabu_lists: str | None = None,
    threshold: Number | None = None,
    patience: int | None = None,
    swaps: int | None = None,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Found:
    """Minimise `cost` over the permutations of 0 to `size` - 1. The options are those of `tabu`.

    `cost` takes one permutation and gives one number; it must work under jit and vmap.
    """
    size = whole(size, "size", most=MAX_STATIONS)
    own = {"tabu_lists": tabu_lists, "threshold": threshold, "patience": patience, "swaps": swaps}
    settings = checked_settings(
        "minimax", size, runs=runs, iterations=iterations, target=target, seed=seed, **own
    )
    settings, limit = with_default_limits(settings, seconds(time_limit))
    with kernel_scope():
        output = jax.eval_shape(cost, np.arange(size, dtype=np.int32))
    if getattr(output, "shape", None) != ():
        raise AgvjaxError(f"The cost function must give one number for a permutation; it gives {output}.")
    workers = Workers(device)
    controls = DriverControls(limit, progress=progress)
    search = MinimaxSearch(FunctionCost(cost, size), settings, workers)
    ending = drive(search, controls)
    leader, results = search.record.value.argmin(), search.runs()
    best = tuple(search.record.best[leader].tolist())
    return Found(
        best, results[leader].cost, search.iterations, ending.stop, ending.seconds(), workers.label, results
    )
