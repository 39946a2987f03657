"""The population search for sparse plants: each run anneals the floor or a region of it, and crossover joins the
gains.
"""

import math
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np

from ....kernels import sparse_annealing as kernel
from ....kernels.run_records import RunRecord
from ....model.pins import nearest_layout, random_layouts
from ....runtime.devices import Workers
from ....runtime.kernel import ArrayTree, Kernel
from ....runtime.serialization import StateDict
from ..batch import PopulationSearch
from ..objective import PlantCost
from ..settings import LocalSearchSettings
from . import schedule
from .growth import grown_layout
from .jobs import SQUARED_DISTANCES, TRUE_TIMES, AnnealingTables, stack_jobs
from .network import FlowNetwork
from .operators import improve_copy_counts, nearest_swaps, partition_crossover
from .schedule import CoolingSchedule, SchedulePosition, repair_cooling, whole_floor_cooling
from .starts import StartBuilder, floor_distances, is_flat, start_builder

RUNS = 8  # Also the number of parents.
CPU_BATCH, GPU_BATCH = 4, 128
CPU_SLICE, GPU_SLICE = 80_000, 4_000  # The most kernel steps in a sweep, which keeps it under a second.
MOST_MERGED = 32  # The children of a generation that may pass something on.
CACHED_COOLINGS = 1024


class SparseAnnealingState(NamedTuple):
    record: RunRecord  # In the plant's operations; the other layouts are in the network's.
    layouts: np.ndarray  # (runs, stations): where each run stands.
    values: np.ndarray  # Of `layouts`.
    parents: np.ndarray  # Best first. They do not change within a generation.


class SparseAnnealing(PopulationSearch):
    """A sweep takes each run through a slice of its cooling schedule. `schedule.py` says what each generation does."""

    def __init__(
        self,
        objective: PlantCost,
        settings: LocalSearchSettings,
        workers: Workers,
        network: FlowNetwork,
        today: np.ndarray | None,
    ) -> None:
        super().__init__(objective, settings, workers, today)
        self.network, rng, distances = network, self._rng(1), floor_distances(network)
        self.tables = tables = AnnealingTables(network, distances, rng)
        self._start_builders: dict[int, StartBuilder] = {}  # That of the epoch under way.
        self._growable = bool((network.problem.most[:-1] == 1).all()) and is_flat(network)
        wide = workers.form.wide
        enough = max(RUNS, workers.count * (GPU_BATCH if wide else 1))
        runs = settings.runs or (RUNS if settings.iterations else enough)
        batch = min(-(-runs // workers.count), GPU_BATCH if wide else CPU_BATCH)
        self._slice = GPU_SLICE if wide and not settings.iterations else CPU_SLICE
        width = -(-objective.size // 32) * 32  # Whole vectors.
        self._kernels = {
            each: Kernel(workers, kernel.anneal, tables.shape, tables.constants, batch=batch)
            for each in (min(schedule.NARROW, width), width)
        }
        layouts = random_layouts(network.problem, runs, rng).astype(np.int16)
        if today is not None:
            layouts[0] = network.from_plant(nearest_layout(objective.problem, today, rng))
        record = self._blank_record(np.array([network.to_plant(layout) for layout in layouts]))
        record.value[0] = network.value(layouts[0])
        self.state = SparseAnnealingState(record, layouts, np.full(runs, np.inf), layouts[:RUNS].copy())
        self.plan = SchedulePosition(min(schedule.SHORTEST, int(self.limits.iterations)), slice=1)
        self._coolings: dict[int, CoolingSchedule] = {}
        self._paced = 0.0, 0  # The share of the time spent before the last sweep, and its iterations.
        self._pace = np.zeros(2)  # The time and the iterations of all sweeps so far.
        self._choose_kernel()

    def compile(self) -> float:
        cooling = whole_floor_cooling(self.tables, self.state.parents[0], TRUE_TIMES)
        region = np.arange(self.objective.size) < 2  # It must fit the narrowest table.
        segment = cooling.segment(cooling.layout, 0, np.zeros(2))._replace(region=region)
        for width, each in self._kernels.items():
            job = self.tables.job(segment, width, 1, self._rng())
            each.compile(np.int32(1), stack_jobs([job]))
        return sum(each.compile_seconds for each in self._kernels.values())

    def _choose_kernel(self) -> None:
        self._width = min(width for width in self._kernels if width >= self.plan.region(self.objective.size))
        self.kernel = self._kernels[self._width]

    def _metric(self, run: int) -> int:
        """Return the distance metric for this run.

        In the first race, one run in four starts hot on true times, in case the constructed start is poor.
        """
        if self.plan.turn != schedule.RACE:
            return self.plan.view
        return TRUE_TIMES if run % 4 == (self.plan.epoch + 3) % 4 else SQUARED_DISTANCES

    def _parent(self, run: int) -> int:
        return run % self.plan.parents(len(self.state.parents))

    def _cooling(self, run: int) -> CoolingSchedule:
        if cooling := self._coolings.get(run):
            return cooling
        plan, parents = self.plan, self.state.parents
        rng = self._rng(3, plan.epoch, plan.turn - schedule.WARM_UP, run)
        if plan.repairing:
            most = plan.region(self.objective.size)
            donor = parents[rng.integers(len(parents))]
            cooling = repair_cooling(self.tables, parents[self._parent(run)], donor, most, plan.view, rng)
        else:
            varied = rng if plan.turn > schedule.LAST_RACE else None
            cooling = whole_floor_cooling(self.tables, parents[0], self._metric(run), varied)
        if run < CACHED_COOLINGS:
            self._coolings[run] = cooling
        return cooling

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        plan, jobs = self.plan, []
        (stage, begin, end), steps = plan.stage(), plan.slice * self.objective.size
        shares = (plan.done + np.array([0, plan.slice]) - begin) / (end - begin)
        for run in runs.tolist():
            cooling = self._cooling(run)
            layout = cooling.layout if plan.repairing and not plan.done else self.state.layouts[run]
            segment = cooling.segment(layout, stage, shares)
            jobs.append(self.tables.job(segment, self._width, steps, self._rng(4, self.sweeps, run)))
        return np.int32(steps), stack_jobs(jobs)

    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        plan, network, state = self.plan, self.network, self.state
        for run, layout in zip(runs.tolist(), outcome[0], strict=True):
            if network.problem.ranged:
                layout = improve_copy_counts(network, layout)
            if plan.repairing and plan.done + plan.slice == plan.length:
                layout = partition_crossover(network, state.parents[self._parent(run)], layout)
            state.layouts[run], state.values[run] = layout, network.value(layout)
            self.record.iterations[run] += plan.slice
            self._update_record(run, layout, state.values[run])

    def _update_record(self, run: int, layout: np.ndarray, value: float) -> None:
        record, target = self.record, self.settings.target
        if value < record.value[run]:
            record.best[run], record.value[run] = self.network.to_plant(layout), value
        if target is not None and record.value[run] <= self.limits.target and not record.hit[run]:
            record.hit[run] = record.iterations[run] * self.objective.reached(record.best[run], target)

    def advance(self, spent: float) -> None:
        super().advance(spent)
        if not len(self.queue):
            self.plan = replace(self.plan, done=self.plan.done + self.plan.slice)
            if self.plan.done == self.plan.length:
                self._select_parents()

    def _select_parents(self) -> None:
        """End a generation: keep its best layouts as parents, after crossing each repair into its own parent."""
        plan, network, state = self.plan, self.network, self.state
        parents, ranked = state.parents, state.values.argsort(kind="stable")[:MOST_MERGED]
        if plan.repairing:
            before, pool = network.value(parents[0]), parents.copy()
            for run in ranked:
                parent = self._parent(run)
                pool[parent] = partition_crossover(network, pool[parent], state.layouts[run])
            for other in pool[1 : plan.parents(len(pool))]:
                pool[0] = partition_crossover(network, pool[0], other)
        else:
            kept = 0 if plan.turn <= schedule.RACE else len(parents) if plan.racing else 1
            before, pool = math.inf, np.vstack([state.layouts[ranked], parents[:kept]])
        values = np.array([network.value(layout) for layout in pool])
        parents[:] = pool[values.argsort(kind="stable")[: len(parents)]]
        self._update_record(int(ranked[0]), parents[0], values.min())
        gained = plan.turn if values.min() < before else plan.gained
        self.plan = replace(plan, gained=gained, view=self._metric(int(ranked[0])))

    def _prepare(self, spent: float) -> None:
        plan, n, used = self.plan, self.objective.size, int(self.record.iterations[0])
        left = self._iterations_left(spent, used)
        if plan.done == plan.length:
            plan = plan.following(n, used, left)
            plan = replace(plan, length=min(plan.length, int(self.limits.iterations) - used))
            self._coolings.clear()
            if not plan.repairing:
                self.state.layouts[:] = self._starts(plan)
            elif left < schedule.CLOSING_SHARE * (used + left):
                self._recall_best()
            elif self._growable and plan.growing and left >= schedule.GROWTH_RESERVE:
                self._grow_parent(plan)
        self.plan = plan
        self._choose_kernel()
        most = max(int(self._slice / self.tables.step_cost(self._width) / n), 1)
        rest = plan.stage()[2] - plan.done
        self.plan = replace(plan, slice=math.ceil(rest / math.ceil(rest / most)))
        self._paced = (spent, 0 if plan.racing and not plan.done else self.plan.slice)

    def _grow_parent(self, plan: SchedulePosition) -> None:
        """Grow a layout afresh, and make it the first parent if it beats that."""
        network, parents = self.network, self.state.parents
        ceiling = network.value(parents[0])
        layout = grown_layout(network, ceiling, self._rng(6, plan.epoch, plan.turn))
        if layout is not None and (value := network.value(layout)) < ceiling:
            parents[:] = [layout, *parents[:-1].copy()]
            self._update_record(0, layout, value)

    def _recall_best(self) -> None:
        """Make the best layout of all epochs the first parent, so that the last repairs go to it."""
        parents, leader = self.state.parents, self.record.value.argmin()
        if self.record.value[leader] < self.network.value(parents[0]):
            parents[:] = [self.network.from_plant(self.record.best[leader]), *parents[:-1].copy()]

    def _iterations_left(self, spent: float, used: int) -> float:
        """Return the iterations left to a run. Under a time limit they are estimated from the pace so far."""
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            return self.settings.iterations - used
        then, iterations = self._paced
        if iterations:
            self._pace += spent - then, iterations
        return (1 - spent) * self._pace[1] / self._pace[0] if self._pace[0] > 0 else math.inf

    def _starts(self, plan: SchedulePosition) -> np.ndarray:
        """Return a start for each run: newly constructed layouts in a race, and else the leading parents."""
        parents, shape = self.state.parents, self.state.layouts.shape
        if not plan.racing:
            return np.resize(parents[: plan.parents(len(parents))], shape)
        if plan.epoch not in self._start_builders:
            builder = start_builder(self.network, self.tables.distances, plan.epoch, self._rng(2, plan.epoch))
            self._start_builders = {plan.epoch: builder}
        rng = self._rng(5, plan.epoch, plan.turn)
        return np.resize(self._start_builders[plan.epoch].layouts(parents[0], shape[0], rng), shape)

    def _meets_bound(self) -> bool:
        bound = self.objective.bound / self.objective.problem.reals.scale
        near = self.record.value.min() <= bound * (1 + 1e-9)  # Much cheaper than the exact test.
        return near and super()._meets_bound()

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the runs' bests, the parents and some neighbours of the best layout, with their values.

        The runs end close together, so those neighbours are among the best distinct layouts that are known.
        """
        record, network = self.record, self.network
        best = network.from_plant(record.best[record.value.argmin()])
        others = [*self.state.parents, *nearest_swaps(network, best, self.tables.near)]
        layouts = np.array([network.to_plant(layout) for layout in others], np.int16)
        return np.vstack([record.best, layouts]), np.append(record.value, [*map(network.value, others)])

    def snapshot(self) -> StateDict:
        return super().snapshot() | {"plan": asdict(self.plan)}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self.plan = SchedulePosition(**state["plan"])
        self._choose_kernel()
