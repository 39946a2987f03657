"""The tabu-genetic hybrid: each run improves a child by tabu search, and islands of runs breed the children."""

import math
import zlib

import numpy as np

from ....kernels.tabu import generation
from ....kernels.tabu import walk as kernel
from ....model.pins import nearest_layout, random_layouts
from ....model.result import Stop
from ....runtime.devices import Workers
from ....runtime.kernel import Kernel, Tree
from ....runtime.state import State
from ..arrays import costs_of, rules_of, terms_of
from ..batch import Batch
from ..objective import PlantCost
from ..settings import Settings
from . import breeding
from .islands import MIGRATION_PERIOD, TENURE, Islands
from .resident import Resident

CPU_RUNS = 32  # A batch. LLVM vectorises the loops over runs from this length on.
# Without `runs`, a GPU gets enough of them to give each launch this many runs times stations squared.
GPU_WORK = 2**24
GPU_RUNS = 1024, 8192
RESIDENT_RUNS = 128  # From this many runs a GPU, they are bred there. Fewer make too few islands to share.
WALK_STEPS = 2000
WALK_WORK = 12_000_000  # The most steps times stations squared: keeps a walk to a fraction of a second.
MIN_GENERATIONS = 10  # A small iteration limit is cut into shorter walks, down to 20 steps a station.
FIRST_DISTANCE = 0.5  # Between survivors. It falls to nothing as the budget is spent.


class Population(Batch):
    """One sweep is one generation: survival and breeding, then a walk for each run.

    The host breeds for the CPU, and a GPU breeds its own islands. Both give the same children.
    """

    objective: PlantCost

    def __init__(
        self, objective: PlantCost, settings: Settings, workers: Workers, start: np.ndarray | None
    ) -> None:
        super().__init__(objective, settings, workers)
        self.problem = problem = objective.problem
        n = problem.stations
        self._room = workers.batch_for(48 * n * n + 4096) if workers.form.wide else CPU_RUNS
        enough = min(max(1 << (GPU_WORK // n**2).bit_length() - 1, GPU_RUNS[0]), GPU_RUNS[1])
        runs = settings.runs or min(enough, self._room) * workers.count
        short = settings.iterations and settings.iterations < MIN_GENERATIONS * WALK_STEPS
        terms = terms_of(problem)
        work = n**2 * (3 if n > 200 and terms.times.dtype == np.float64 else 1)  # Such tables fit no cache.
        steps = min(20 * max(n, 10) if short else WALK_STEPS, WALK_STEPS, WALK_WORK // work)
        legs = max(1, steps // max(n, 8)) if problem.ranged else 1
        self._shape = kernel.Shape(legs, steps // legs, bool(problem.flows.diagonal().any()))
        self.steps = legs * self._shape.steps
        rules = rules_of(problem) if problem.ranged else None
        self._constants = kernel.Constants(costs_of(problem), terms, rules)
        rng = self._rng(1)
        layouts = random_layouts(problem, runs, rng).astype(np.int16)
        self._start = None if start is None else f"{zlib.crc32(start.astype('<i2').tobytes()):08x}"
        if start is not None:
            layouts[0] = nearest_layout(problem, start, rng)
        unknown = np.full(runs, np.inf)
        arrays: list = [layouts.copy(), unknown.copy(), layouts, unknown]
        self.state = generation.Runs(self._record(layouts), *arrays)
        self._neighbours = breeding.neighbours(problem)
        self._last_round = 0.0, 0  # The share of the time that was spent before it, and its generations.
        self._arrange(runs)

    def _arrange(self, runs: int) -> None:
        """Choose the kernel and its batch for this many runs."""
        workers, self._islands = self.workers, Islands(runs, self.problem.stations)
        islands, self._resident = self._islands, None
        if not workers.form.wide:
            batch = step = CPU_RUNS
        elif runs < RESIDENT_RUNS * workers.count or self._room < islands.width:
            batch, step = min(-(-runs // workers.count), self._room), 1
        else:
            constants: list = [self._constants, rules_of(self.problem), self._neighbours.astype(np.int32)]
            share = -(-islands.count // workers.count)
            batch = -(-share // -(-share // (self._room // islands.width)))  # Equal parts, so little padding.
            self.kernel = Kernel(
                workers, generation.generation, self._shape, generation.Constants(*constants), batch=batch
            )
            self._resident = Resident(self.kernel, islands, self._draws)
            return
        self.kernel = Kernel(workers, kernel.walk, self._shape, self._constants, batch=batch, step=step)

    def restore(self, state: State) -> None:
        super().restore(state)
        self._arrange(len(self.state.children))  # Without `runs`, other devices chose their number.

    @property
    def identity(self) -> State:
        return super().identity | {"today's layout": self._start}

    def _steps_left(self, runs: np.ndarray) -> int:
        return int(min(self.steps, self.limits.iterations - self.record.iterations[runs[0]]))

    def _walk_draws(self, sweep: int) -> tuple[np.ndarray, np.ndarray]:
        return self._seeds(self._islands.runs, sweep), self._islands.lengths(TENURE, self._rng(2, sweep))

    def _arguments(self, runs: np.ndarray) -> tuple[Tree, Tree]:
        if resident := self._resident:  # Its rows are islands.
            supplies = resident.supplies(0, self._islands.migrants(self.state), runs)
            return self._orders(0, 0.0), (resident.rows(self.state, runs), supplies)
        orders: list = [np.int32(self._steps_left(runs)), self.limits.target]
        rows = self.state.children, *self._walk_draws(self.sweeps)
        return kernel.Orders(*orders), kernel.Starts(*(row[runs] for row in rows))

    def _absorb(self, runs: np.ndarray, outcome: Tree) -> None:
        (layouts, values, hits), record = outcome, self.record
        self.state.children[runs], self.state.child_values[runs] = layouts, values
        better = (values < record.value[runs]) | (hits > 0)
        record.best[runs[better]], record.value[runs[better]] = layouts[better], values[better]
        record.hit[runs] = np.where(hits > 0, record.iterations[runs] + hits, 0)
        record.iterations[runs] += self._steps_left(runs)

    def _distance(self, sweeps: int, spent: float) -> int:
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            spent = sweeps * self.steps / self.settings.iterations
        return max(2, math.ceil(self.problem.stations * FIRST_DISTANCE * (1 - spent)))

    def _strangers(self, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
        """Runs that restart from part of their last layout, since swaps may not connect what bans leave.

        There is one a generation. A population that GPUs may hold gets them all when the islands meet.
        """
        period = MIGRATION_PERIOD if self._islands.runs >= RESIDENT_RUNS else 1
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
        runs, strangers = self._strangers(sweeps)
        breeding.survive(state, islands, self._distance(sweeps, spent), islands.migrates(sweeps))
        state.children[:] = breeding.offspring(
            self.problem, state.parents, islands, self._neighbours, self._rng(3, sweeps)
        )
        state.children[runs[runs >= 0]] = strangers[runs >= 0]

    def _draws(self, sweeps: int) -> Tree:
        """For the device, the numbers that `_prepare` and `_arguments` draw after this many sweeps."""
        islands, rng = self._islands, self._rng(3, sweeps)
        dice = islands.dice(rng)
        pairs = rng.integers(0, islands.stations, (islands.most_moves, 2, islands.runs), np.int32)
        return dice, pairs.astype(np.int16), *self._walk_draws(sweeps + 1)

    def _orders(self, sweeps: int, spent: float) -> generation.Orders:
        goal = min((sweeps + 1) * self.steps, int(self.limits.iterations))
        walk: list = [np.int32(goal - sweeps * self.steps), self.limits.target]
        orders: list = [
            np.int64(goal),
            np.bool_(sweeps >= max(self.sweeps, 1)),
            np.bool_(self._islands.migrates(sweeps)),
            np.int32(self._distance(sweeps, spent)),
            *self._strangers(sweeps),
        ]
        return generation.Orders(kernel.Orders(*walk), *orders)

    def advance(self, spent: float) -> None:
        if self._resident is None:
            return super().advance(spent)
        first = self.sweeps - bool(len(self.queue))  # A checkpoint from the CPU may end within a generation.
        count = min(self._resident.reach(first), -(-int(self.limits.iterations) // self.steps) - first)
        before, generations = self._last_round
        pace = (spent - before) / generations if generations else 0.0  # The time limit's share of each.
        if pace > 0:
            count = max(1, min(count, math.ceil((1 - spent) / pace)))
        orders = [self._orders(first + k, spent + k * pace) for k in range(count)]
        count = self._resident.advance(self.state, first, orders)
        self.sweeps, self.queue, self._last_round = first + count, self.queue[:0], (spent, count)
        self._confirm(np.flatnonzero(self.record.hit))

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
