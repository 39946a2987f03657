"""The tabu-genetic hybrid (a memetic algorithm): islands of runs breed children, and tabu search improves each."""

import math

import numpy as np

from ....kernels.tabu import generation
from ....kernels.tabu import walk as kernel
from ....model.feasibility import random_feasible_layouts, repaired
from ....model.pins import nearest_layout
from ....runtime.devices import Workers
from ....runtime.kernel import ArrayTree, Kernel
from ....runtime.serialization import StateDict
from ..batch import PopulationSearch
from ..objective import PlantCost, clash_tables_of, costs_of, rules_of, swap_terms_of
from ..settings import LocalSearchSettings
from . import breeding
from .breeding import MIGRATION_PERIOD, TENURE, Islands
from .device_generations import DeviceGenerations

CPU_RUNS = 32  # A batch. LLVM vectorises the loops over runs from this length on.
# Without `runs`, a GPU gets enough of them to give each launch this many runs times stations squared.
GPU_WORK = 2**24
GPU_RUNS = 1024, 8192
DEVICE_BREEDING_RUNS = (
    128  # From this many runs a GPU, they are bred there. Fewer make too few islands to share.
)
WALK_STEPS = 2000
WALK_WORK = 12_000_000  # The most steps times stations squared: keeps a walk to a fraction of a second.
CLASH_WORK = 2  # Rules between machines make a step about so many times as dear.
MIN_GENERATIONS = 10  # A small iteration limit is cut into shorter walks, down to 20 steps a station.
FIRST_DISTANCE = 0.5  # The share of stations at which survivors must differ, before any budget is spent.


class TabuPopulation(PopulationSearch):
    """One sweep is one generation: survival and breeding, then a walk for each run.

    The host breeds for the CPU, and a GPU breeds its own islands. Both give the same children.
    """

    def __init__(
        self, objective: PlantCost, settings: LocalSearchSettings, workers: Workers, today: np.ndarray | None
    ) -> None:
        super().__init__(objective, settings, workers, today)
        self.problem = problem = objective.problem
        n = problem.stations
        self._capacity = workers.batch_for(48 * n * n + 4096) if workers.form.wide else CPU_RUNS
        enough = min(max(1 << (GPU_WORK // n**2).bit_length() - 1, GPU_RUNS[0]), GPU_RUNS[1])
        runs = settings.runs or min(enough, self._capacity) * workers.count
        short = settings.iterations and settings.iterations < MIN_GENERATIONS * WALK_STEPS
        terms = swap_terms_of(problem)
        work = n**2 * (3 if n > 200 and terms.times.dtype == np.float64 else 1)  # These outgrow the cache.
        work *= CLASH_WORK if problem.clashes else 1
        steps = min(20 * max(n, 10) if short else WALK_STEPS, WALK_STEPS, WALK_WORK // work)
        legs = max(1, steps // max(n, 8)) if problem.ranged else 1
        self._shape = kernel.WalkShape(legs, steps // legs, bool(problem.flows.diagonal().any()))
        self.steps = legs * self._shape.steps
        rules = rules_of(problem) if problem.ranged else None
        self._constants = kernel.WalkConstants(costs_of(problem), terms, rules, clash_tables_of(problem))
        rng = self._rng(1)
        layouts = random_feasible_layouts(problem, runs, rng, today).astype(np.int16)
        if (
            today is not None
            and (near := repaired(problem, nearest_layout(problem, today, rng), rng)) is not None
        ):
            layouts[0] = near
        self.state = generation.PopulationState(
            record=self._blank_record(layouts),
            parents=layouts.copy(),
            parent_values=np.full(runs, np.inf),
            children=layouts,
            child_values=np.full(runs, np.inf),
        )
        self._neighbours = breeding.stations_by_nearness(problem)
        self._last_round = 0.0, 0  # The share of the time that was spent before it, and its generations.
        self._choose_kernel(runs)

    def _choose_kernel(self, runs: int) -> None:
        """Choose the kernel and its batch for this many runs."""
        workers, self._islands = self.workers, Islands(runs, self.problem.stations)
        islands, self._resident = self._islands, None
        if not workers.form.wide:
            batch = step = CPU_RUNS
        elif runs < DEVICE_BREEDING_RUNS * workers.count or self._capacity < islands.width:
            batch, step = min(-(-runs // workers.count), self._capacity), 1
        else:
            rules, neighbours = rules_of(self.problem), self._neighbours.astype(np.int32)
            constants = generation.GenerationConstants(self._constants, rules=rules, neighbours=neighbours)
            share = -(-islands.count // workers.count)
            calls = -(-share // (self._capacity // islands.width))
            batch = -(-share // calls)  # Equal parts, so little padding.
            self.kernel = Kernel(workers, generation.generation, self._shape, constants, batch=batch)
            self._resident = DeviceGenerations(self.kernel, islands, self._draws)
            return
        self.kernel = Kernel(workers, kernel.walk, self._shape, self._constants, batch=batch, step=step)

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._choose_kernel(len(self.state.children))  # Without `runs`, other devices chose their number.

    def _steps_left(self, runs: np.ndarray) -> int:
        return int(min(self.steps, self.limits.iterations - self.record.iterations[runs[0]]))

    def _walk_draws(self, sweep: int) -> tuple[np.ndarray, np.ndarray]:
        tenures = self._islands.log_uniform_lengths(TENURE, self._rng(2, sweep))
        return self._seeds(self._islands.runs, sweep), tenures

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        if resident := self._resident:  # Its rows are islands.
            inputs = resident.inputs(0, self._islands.migrants(self.state), runs)
            return self._options(0, 0.0), (resident.rows(self.state, runs), inputs)
        seeds, tenures = self._walk_draws(self.sweeps)
        limits = kernel.WalkLimits(steps=np.int32(self._steps_left(runs)), target=self.limits.target)
        return limits, kernel.WalkStarts(self.state.children[runs], seeds=seeds[runs], tenures=tenures[runs])

    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        (layouts, values, hits), record = outcome, self.record
        self.state.children[runs], self.state.child_values[runs] = layouts, values
        better = (values < record.value[runs]) | (hits > 0)
        record.best[runs[better]], record.value[runs[better]] = layouts[better], values[better]
        record.hit[runs] = np.where(hits > 0, record.iterations[runs] + hits, 0)
        record.iterations[runs] += self._steps_left(runs)

    def _distance(self, sweeps: int, spent: float) -> int:
        """Return the number of stations at which survivors must differ. It falls to 2 as the budget is spent."""
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            spent = sweeps * self.steps / self.settings.iterations
        return max(2, math.ceil(self.problem.stations * FIRST_DISTANCE * (1 - spent)))

    def _restarts(self, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the runs that restart (-1 for none) and their layouts, which keep a random part of their last
        ones.

        With pins or bans, swaps may not lead from every feasible layout to every other, so one run restarts in each
        generation. A population that is large enough to stay on GPUs takes these restarts together, at each
        migration.
        """
        period = MIGRATION_PERIOD if self._islands.runs >= DEVICE_BREEDING_RUNS else 1
        layouts = np.zeros((period, self.problem.stations), np.int16)
        if not self.problem.restricted or not sweeps or sweeps % period:
            return np.full(period, -1, np.int32), layouts
        rng = self._rng(4, sweeps)
        runs = rng.choice(self._islands.runs, period, replace=False).astype(np.int32)
        for layout, last in zip(layouts, self.state.children[runs], strict=True):
            kept = np.where(rng.random(len(last)) < rng.random(), last, -1)
            layout[:] = nearest_layout(self.problem, kept, rng)
        return runs, layouts

    def _prepare(self, spent: float) -> None:
        if not self.sweeps:
            return
        state, islands, sweeps = self.state, self._islands, self.sweeps
        runs, restarts = self._restarts(sweeps)
        breeding.select_parents(state, islands, self._distance(sweeps, spent), islands.migrates(sweeps))
        state.children[:] = breeding.offspring(
            self.problem, state.parents, islands, self._neighbours, self._rng(3, sweeps)
        )
        state.children[runs[runs >= 0]] = restarts[runs >= 0]

    def _draws(self, sweeps: int) -> ArrayTree:
        """For the device, the numbers that `_prepare` and `_arguments` draw after this many sweeps."""
        islands, rng = self._islands, self._rng(3, sweeps)
        draws = islands.breeding_draws(rng)
        pairs = rng.integers(0, islands.stations, (islands.most_moves, 2, islands.runs), np.int32)
        return draws, pairs.astype(np.int16), *self._walk_draws(sweeps + 1)

    def _options(self, sweeps: int, spent: float) -> generation.GenerationOptions:
        goal = min((sweeps + 1) * self.steps, int(self.limits.iterations))
        restart_runs, restarts = self._restarts(sweeps)
        return generation.GenerationOptions(
            walk=kernel.WalkLimits(steps=np.int32(goal - sweeps * self.steps), target=self.limits.target),
            goal=np.int64(goal),
            breed=np.bool_(sweeps >= max(self.sweeps, 1)),
            migrate=np.bool_(self._islands.migrates(sweeps)),
            distance=np.int32(self._distance(sweeps, spent)),
            restart_runs=restart_runs,
            restarts=restarts,
        )

    def advance(self, spent: float) -> None:
        if self._resident is None:
            return super().advance(spent)
        first = self.sweeps - bool(len(self.queue))  # A checkpoint from the CPU may end within a generation.
        left = -(-int(self.limits.iterations) // self.steps) - first
        count = min(self._resident.generations_per_round(first), left)
        before, generations = self._last_round
        pace = (spent - before) / generations if generations else 0.0  # The time limit's share of each.
        if pace > 0:
            count = max(1, min(count, math.ceil((1 - spent) / pace)))
        options = [self._options(first + k, spent + k * pace) for k in range(count)]
        count = self._resident.advance(self.state, first, options)
        self.sweeps, self.queue, self._last_round = first + count, self.queue[:0], (spent, count)
        self._confirm(np.flatnonzero(self.record.hit))

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        record, state = self.record, self.state
        parents, values = state.parents, state.parent_values
        if (
            self.problem.clashes is not None
        ):  # A walk that never mended its clashes has left a parent with some.
            kept = self.problem.clashes.count(parents) == 0
            parents, values = parents[kept], values[kept]
        return np.vstack([record.best, parents]), np.append(record.value, values)
