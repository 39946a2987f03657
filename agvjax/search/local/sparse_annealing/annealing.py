"""The population search for sparse plants: each run anneals the floor or a region of it, and good parts are merged."""

import math
import zlib
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ....kernels import sparse_annealing as kernel
from ....kernels.paper.records import Record
from ....model.pins import nearest_layout, random_layouts
from ....model.result import Stop
from ....runtime.devices import Workers
from ....runtime.kernel import Kernel, Tree
from ....runtime.state import State
from ..batch import Batch
from ..objective import PlantCost
from ..settings import Settings
from . import recipes
from .jobs import SQUARED, TRUE, Tables, stacked
from .merging import merged, neighbours, recounted
from .network import Network
from .schedule import CLOSING_SHARE, LAST_RACE, NARROW, RACE, SHORTEST, WARM_UP, Plan
from .starts import Starts, floor_distances, starts_of

RUNS = 8  # Also the number of parents.
CPU_BATCH, GPU_BATCH = 4, 128
CPU_SLICE, GPU_SLICE = (
    80_000,
    4_000,
)  # The cheapest steps in a sweep: keeps a round to a fraction of a second.
MOST_MERGED = 32  # The children of a generation that may pass something on.
KEPT_RECIPES = 1024


class Runs(NamedTuple):
    record: Record  # In the plant's operations; the other layouts are in the network's.
    layouts: np.ndarray
    values: np.ndarray
    parents: np.ndarray  # Best first. They do not change within a generation.


class Annealing(Batch):
    """One sweep takes each run through a slice of its recipe. `schedule.py` says what the generations do."""

    objective: PlantCost

    def __init__(
        self,
        objective: PlantCost,
        settings: Settings,
        workers: Workers,
        network: Network,
        start: np.ndarray | None,
    ) -> None:
        super().__init__(objective, settings, workers)
        self.network, rng, distances = network, self._rng(1), floor_distances(network)
        self.tables = tables = Tables(network, distances, rng)
        self._sources: dict[int, Starts] = {}  # That of the epoch under way.
        wide = workers.form.wide
        runs = settings.runs or (
            RUNS if settings.iterations else max(RUNS, workers.count * (GPU_BATCH if wide else 1))
        )
        batch = min(-(-runs // workers.count), GPU_BATCH if wide else CPU_BATCH)
        self._slice = GPU_SLICE if wide and not settings.iterations else CPU_SLICE
        width = -(-objective.size // 32) * 32  # Whole vectors.
        self._kernels = {
            each: Kernel(workers, kernel.anneal, tables.shape, tables.constants, batch=batch)
            for each in (min(NARROW, width), width)
        }
        layouts = random_layouts(network.problem, runs, rng).astype(np.int16)
        self._start = None if start is None else f"{zlib.crc32(start.astype('<i2').tobytes()):08x}"
        if start is not None:
            layouts[0] = network.inward(nearest_layout(objective.problem, start, rng))
        record = self._record(np.array([network.outward(layout) for layout in layouts]))
        record.value[0] = network.value(layouts[0])
        self.state = Runs(record, layouts, np.full(runs, np.inf), layouts[:RUNS].copy())
        self.plan = Plan(min(SHORTEST, int(self.limits.iterations)), slice=1)
        self._recipes: dict[int, recipes.Recipe] = {}
        self._paced, self._pace = (0.0, 0), np.zeros(2)  # Shares of the time limit, and iterations.
        self._choose_kernel()

    @property
    def identity(self) -> State:
        return super().identity | {"today's layout": self._start}

    def compile(self) -> float:
        recipe = recipes.whole(self.tables, self.state.parents[0], TRUE)
        leg = recipe.leg(recipe.layout, 0, np.zeros(2))._replace(region=np.arange(self.objective.size) < 2)
        for width, each in self._kernels.items():
            job = self.tables.job(leg, width, 1, self._rng())
            each.compile(np.int32(1), stacked([job]))
        return sum(each.compile_seconds for each in self._kernels.values())

    def _choose_kernel(self) -> None:
        self._width = min(width for width in self._kernels if width >= self.plan.region(self.objective.size))
        self.kernel = self._kernels[self._width]

    def _view(self, run: int) -> int:
        """In the first race every fourth run melts its start: the plant may have no shape for a start to find."""
        if self.plan.turn != RACE:
            return self.plan.view
        return TRUE if run % 4 == (self.plan.epoch + 3) % 4 else SQUARED

    def _parent(self, run: int) -> int:
        return run % self.plan.parents(len(self.state.parents))

    def _recipe(self, run: int) -> recipes.Recipe:
        if recipe := self._recipes.get(run):
            return recipe
        plan, parents = self.plan, self.state.parents
        rng = self._rng(3, plan.epoch, plan.turn - WARM_UP, run)
        if plan.repairing:
            most = plan.region(self.objective.size)
            donor = parents[rng.integers(len(parents))]
            recipe = recipes.repair(self.tables, parents[self._parent(run)], donor, most, plan.view, rng)
        else:
            recipe = recipes.whole(
                self.tables, parents[0], self._view(run), rng if plan.turn > LAST_RACE else None
            )
        if run < KEPT_RECIPES:
            self._recipes[run] = recipe
        return recipe

    def _arguments(self, runs: np.ndarray) -> tuple[Tree, Tree]:
        plan, jobs = self.plan, []
        (stage, begin, end), steps = plan.stage(), plan.slice * self.objective.size
        shares = (plan.done + np.array([0, plan.slice]) - begin) / (end - begin)
        for run in runs.tolist():
            recipe = self._recipe(run)
            layout = recipe.layout if plan.repairing and not plan.done else self.state.layouts[run]
            leg = recipe.leg(layout, stage, shares)
            jobs.append(self.tables.job(leg, self._width, steps, self._rng(4, self.sweeps, run)))
        return np.int32(steps), stacked(jobs)

    def _absorb(self, runs: np.ndarray, outcome: Tree) -> None:
        plan, network, state = self.plan, self.network, self.state
        for run, layout in zip(runs.tolist(), outcome[0], strict=True):
            if network.problem.ranged:
                layout = recounted(network, layout)
            if plan.repairing and plan.done + plan.slice == plan.length:
                layout = merged(network, state.parents[self._parent(run)], layout)
            state.layouts[run], state.values[run] = layout, network.value(layout)
            self.record.iterations[run] += plan.slice
            self._note(run, layout, state.values[run])

    def _note(self, run: int, layout: np.ndarray, value: float) -> None:
        record, target = self.record, self.settings.target
        if value < record.value[run]:
            record.best[run], record.value[run] = self.network.outward(layout), value
        if target is not None and record.value[run] <= self.limits.target and not record.hit[run]:
            record.hit[run] = record.iterations[run] * self.objective.reached(record.best[run], target)

    def advance(self, spent: float) -> None:
        super().advance(spent)
        if not len(self.queue):
            self.plan = replace(self.plan, done=self.plan.done + self.plan.slice)
            if self.plan.done == self.plan.length:
                self._survive()

    def _survive(self) -> None:
        plan, network, state = self.plan, self.network, self.state
        parents, ranked = state.parents, state.values.argsort(kind="stable")[:MOST_MERGED]
        if plan.repairing:
            before, pool = network.value(parents[0]), parents.copy()
            for run in ranked:
                pool[self._parent(run)] = merged(network, pool[self._parent(run)], state.layouts[run])
            for other in pool[1 : plan.parents(len(pool))]:
                pool[0] = merged(network, pool[0], other)
        else:
            kept = 0 if plan.turn <= RACE else len(parents) if plan.racing else 1
            before, pool = math.inf, np.vstack([state.layouts[ranked], parents[:kept]])
        values = np.array([network.value(layout) for layout in pool])
        parents[:] = pool[values.argsort(kind="stable")[: len(parents)]]
        self._note(int(ranked[0]), parents[0], values.min())
        gained = plan.turn if values.min() < before else plan.gained
        self.plan = replace(plan, gained=gained, view=self._view(int(ranked[0])))

    def _prepare(self, spent: float) -> None:
        plan, n, used = self.plan, self.objective.size, int(self.record.iterations[0])
        left = self._iterations_left(spent, used)
        if plan.done == plan.length:
            plan = plan.following(n, used, left)
            plan = replace(plan, length=min(plan.length, int(self.limits.iterations) - used))
            self._recipes.clear()
            if not plan.repairing:
                self.state.layouts[:] = self._starts(plan)
            elif left < CLOSING_SHARE * (used + left):
                self._recall_best()
        self.plan = plan
        self._choose_kernel()
        most = max(int(self._slice / self.tables.step_cost(self._width) / n), 1)
        rest = plan.stage()[2] - plan.done
        self.plan = replace(plan, slice=math.ceil(rest / math.ceil(rest / most)))
        self._paced = (spent, 0 if plan.racing and not plan.done else self.plan.slice)

    def _recall_best(self) -> None:
        parents, leader = self.state.parents, self.record.value.argmin()
        if self.record.value[leader] < self.network.value(parents[0]):
            parents[:] = [self.network.inward(self.record.best[leader]), *parents[:-1].copy()]

    def _iterations_left(self, spent: float, used: int) -> float:
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            return self.settings.iterations - used
        then, iterations = self._paced
        if iterations:
            self._pace += spent - then, iterations
        return (1 - spent) * self._pace[1] / self._pace[0] if self._pace[0] > 0 else math.inf

    def _starts(self, plan: Plan) -> np.ndarray:
        parents, shape = self.state.parents, self.state.layouts.shape
        if not plan.racing:
            return np.resize(parents[: plan.parents(len(parents))], shape)
        if plan.epoch not in self._sources:
            rng = self._rng(2, plan.epoch)
            self._sources = {plan.epoch: starts_of(self.network, self.tables.distances, plan.epoch, rng)}
        rng = self._rng(5, plan.epoch, plan.turn)
        return np.resize(self._sources[plan.epoch].layouts(parents[0], shape[0], rng), shape)

    def finished(self) -> Stop | None:
        if len(self.queue) or not self.sweeps:
            return None
        record, problem, bound = self.record, self.objective.problem, self.objective.bound
        if record.hit.any():
            return "target"
        if self.settings.iterations is None and self.settings.target is None:
            near = record.value.min() <= bound / problem.reals.scale * (1 + 1e-9)
            if near and problem.raw(record.best[record.value.argmin()]) <= bound:
                return "complete"
        return super().finished()

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """The runs agree on much, so the swaps next to the best layout are among the best that are known."""
        record, network = self.record, self.network
        best = network.inward(record.best[record.value.argmin()])
        others = [*self.state.parents, *neighbours(network, best, self.tables.near)]
        layouts = np.array([network.outward(layout) for layout in others], np.int16)
        return np.vstack([record.best, layouts]), np.append(record.value, [*map(network.value, others)])

    def snapshot(self) -> State:
        return super().snapshot() | {"plan": asdict(self.plan)}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.plan = Plan(**state["plan"])
        self._choose_kernel()
