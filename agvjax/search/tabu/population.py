"""The tabu-genetic hybrid: each run improves a child by tabu search, and islands of runs breed the children."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from ...kernels import walk as kernel
from ...kernels.records import Record
from ...model.pins import nearest_layout, random_layouts
from ...model.result import Stop
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel, Tree
from ...runtime.state import State
from . import breeding
from .arrays import costs_of, rules_of, terms_of
from .batch import Batch
from .objective import PlantCost
from .settings import Settings

CPU_RUNS = 32  # A batch. LLVM vectorises the loops over runs from this length on.
GPU_RUNS = 1024
WALK_STEPS = 2000
WALK_WORK = 12_000_000  # The most steps times stations squared: keeps a walk to a fraction of a second.
MIN_GENERATIONS = 10  # A small iteration limit is cut into shorter walks, down to 20 steps a station.
ISLAND_RUNS = 32
MAX_ISLANDS = 16
MIGRATION_PERIOD = 8  # Generations.
CROSSOVER_SHARE = 0.6  # The other children are mutants.
# Shares of the number of stations. Each child draws its own from a range, evenly on a log scale.
TENURE = 0.03, 0.35
MUTATION = 0.05, 0.3
FIRST_DISTANCE = 0.5  # Between survivors. It falls to nothing as the budget is spent.


class Runs(NamedTuple):
    record: Record
    parents: np.ndarray
    parent_values: np.ndarray
    children: np.ndarray  # Where the next walk starts; after it, the best that it found.
    child_values: np.ndarray


class Population(Batch):
    """One sweep is one generation: a walk for each run, then survival and breeding on the host."""

    objective: PlantCost

    def __init__(
        self, objective: PlantCost, settings: Settings, workers: Workers, start: np.ndarray | None
    ) -> None:
        super().__init__(objective, settings, workers)
        self.problem = problem = objective.problem
        n, batch, step = problem.stations, CPU_RUNS, CPU_RUNS
        if workers.form.wide:
            share = -(-settings.runs // workers.count) if settings.runs else GPU_RUNS
            batch, step = min(share, GPU_RUNS, workers.batch_for(48 * n * n + 4096)), 1
        runs = settings.runs or batch * workers.count
        short = settings.iterations and settings.iterations < MIN_GENERATIONS * WALK_STEPS
        terms = terms_of(problem)
        work = n**2 * (3 if n > 200 and terms.times.dtype == np.float64 else 1)  # Such tables fit no cache.
        steps = min(20 * max(n, 10) if short else WALK_STEPS, WALK_STEPS, WALK_WORK // work)
        legs = max(1, steps // max(n, 8)) if problem.ranged else 1
        shape = kernel.Shape(legs, steps // legs, bool(problem.flows.diagonal().any()))
        self.steps = legs * shape.steps
        rules = rules_of(problem) if problem.ranged else None
        constants = kernel.Constants(costs_of(problem), terms, rules)
        self.kernel = Kernel(workers, kernel.walk, shape, constants, batch=batch, step=step)
        rng = self._rng(1)
        layouts = random_layouts(problem, runs, rng).astype(np.int16)
        self._start = None if start is None else f"{zlib.crc32(start.astype('<i2').tobytes()):08x}"
        if start is not None:
            layouts[0] = nearest_layout(problem, start, rng)
        unknown = np.full(runs, np.inf)
        self.state = Runs(self._record(layouts), layouts.copy(), unknown.copy(), layouts, unknown)
        times = problem.reals.times
        self._neighbours = np.argsort(times + times.T - np.diag(np.full(n, np.inf)), axis=1, kind="stable")

    @property
    def identity(self) -> State:
        return super().identity | {"today's layout": self._start}

    def _steps_left(self, runs: np.ndarray) -> int:
        return int(min(self.steps, self.limits.iterations - self.record.iterations[runs[0]]))

    def _lengths(self, shares: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
        runs, n = self.state.children.shape
        return (np.exp(rng.uniform(math.log(shares[0]), math.log(shares[1]), runs)) * n).astype(np.int32) + 2

    def _arguments(self, runs: np.ndarray) -> tuple[Tree, Tree]:
        children = self.state.children
        orders: list = [np.int32(self._steps_left(runs)), self.limits.target]
        rows = (
            children,
            self._seeds(len(children), self.sweeps),
            self._lengths(TENURE, self._rng(2, self.sweeps)),
        )
        return kernel.Orders(*orders), kernel.Starts(*(row[runs] for row in rows))

    def _absorb(self, runs: np.ndarray, outcome: Tree) -> None:
        (layouts, values, hits), record = outcome, self.record
        self.state.children[runs], self.state.child_values[runs] = layouts, values
        better = (values < record.value[runs]) | (hits > 0)
        record.best[runs[better]], record.value[runs[better]] = layouts[better], values[better]
        record.hit[runs] = np.where(hits > 0, record.iterations[runs] + hits, 0)
        record.iterations[runs] += self._steps_left(runs)

    def _prepare(self, spent: float) -> None:
        if not self.sweeps:
            return
        runs, n = self.state.parents.shape
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            spent = self.record.iterations[0] / self.settings.iterations
        islands = np.array_split(np.arange(runs), max(1, min(runs // ISLAND_RUNS, MAX_ISLANDS), runs // 128))
        self._survive(islands, max(2, math.ceil(n * FIRST_DISTANCE * (1 - spent))))
        self.state.children[:] = self._offspring(islands, self._rng(3, self.sweeps))

    def _survive(self, islands: list[np.ndarray], distance: int) -> None:
        """Choose each island's parents from its own layouts and, now and then, its neighbour's best."""
        state, runs = self.state, len(self.state.parents)
        layouts = np.concatenate([state.children, state.parents])
        values = np.concatenate([state.child_values, state.parent_values])
        pools = [np.concatenate([island, island + runs]) for island in islands]
        bests = [pool[values[pool].argmin()] for pool in pools]
        for k, (island, pool) in enumerate(zip(islands, pools, strict=True)):
            if self.sweeps % MIGRATION_PERIOD == 0 and len(islands) > 1:
                pool = np.append(pool, bests[k - 1])
            kept = pool[breeding.survivors(layouts[pool], values[pool], len(island), distance)]
            state.parents[island], state.parent_values[island] = layouts[kept], values[kept]

    def _offspring(self, islands: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        problem, parents = self.problem, self.state.parents
        runs, n = parents.shape

        def tournament() -> np.ndarray:
            # Survivors stand best first, so the lesser of two places is the fitter.
            return np.concatenate([rng.choice(island, (2, len(island))).min(axis=0) for island in islands])

        children, mates = parents[tournament()], parents[tournament()]
        crossed = (rng.random(runs) < CROSSOVER_SHARE) & (children != mates).any(axis=1)
        # The mate gives the stations around a random one, so that clusters of machines pass on whole.
        order = self._neighbours[rng.integers(0, n, runs)]
        breeding.recombine(problem, children, mates, order, crossed * rng.integers(n // 4, n // 2 + 1, runs))
        breeding.mutate(problem, children, ~crossed * self._lengths(MUTATION, rng), rng)
        if problem.restricted:  # Swaps alone may not connect the layouts that bans leave.
            stranger = rng.integers(0, runs)
            kept = np.where(rng.random(n) < rng.random(), children[stranger], -1)
            children[stranger] = nearest_layout(problem, kept, rng)
        return children

    def finished(self) -> Stop | None:
        if len(self.queue) or not self.sweeps:
            return None
        if self.record.hit.any():
            return "target"
        open_ended = self.settings.iterations is None and self.settings.target is None
        if (
            open_ended
            and self.problem.raw(self.record.best[self.record.value.argmin()]) <= self.objective.bound
        ):
            return "complete"
        return super().finished()

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        record, state = self.record, self.state
        return np.concatenate([record.best, state.parents]), np.concatenate(
            [record.value, state.parent_values]
        )
