"""The population search for cells of machines on a floor of rooms.

Single swaps cannot take a cell to another room, since every step of the way costs more. So a child exchanges two whole
rooms or cells, or takes some rooms from a mate. It is then annealed, too cool for its cells to fall apart.
"""

import math
from typing import NamedTuple

import numpy as np

from ....kernels import sparse_annealing as kernel
from ....kernels.tabu.generation import PopulationState
from ....model.pins import nearest_layout
from ....model.problem import Problem
from ....model.quadratic import fixed_count_coefficients, swap_deltas
from ....runtime.devices import Workers
from ....runtime.kernel import ArrayTree, Kernel
from ....runtime.serialization import StateDict
from ..batch import PopulationSearch
from ..objective import PlantCost
from ..settings import LocalSearchSettings
from ..tabu_population.breeding import recombine, survivors
from .clusters import Clusters, assigned_layouts, exchanged
from .jobs import TRUE_TIMES, AnnealingTables, CoolingSegment, stack_jobs
from .network import LARGE_FLOOR, FlowNetwork

RUNS = 32
BATCH = 16
LENGTH = 50  # The iterations of one child's annealing.
CROSSOVER_SHARE = 0.35
HOT = 0.1, 0.35  # Each child draws its first temperature between these shares of a cheap swap's cost.
COLD = 0.008  # Its last one. Any warmer, the best children still end some swaps short of a local optimum.
CHEAP_RANK = 4  # A machine's cheap swap is the one of this rank.
FIRST_DISTANCE = (
    0.5  # The share of stations at which survivors' cells must differ, before any budget is spent.
)


class RoomsAndCells(NamedTuple):
    network: FlowNetwork
    rooms: Clusters  # Of stations.
    cells: Clusters  # Of the network's machines, in the order of their operations.


def rooms_and_cells(problem: Problem) -> RoomsAndCells | None:
    """Return the clusters of a large plant with fixed copies, if both its stations and its machines form distinct ones."""
    if problem.stations < LARGE_FLOOR or problem.ranged or problem.clashes is not None:
        return None
    if not (rooms := Clusters(problem.reals.times)).are_distinct():
        return None
    network = FlowNetwork(problem)
    counts = network.problem.least
    machines = np.arange(len(counts)).repeat(counts)
    shares = 1 / counts[machines]
    cells = Clusters(network.flows[np.ix_(machines, machines)] * np.outer(shares, shares))
    # Copies and empty stations are alike by definition, which says nothing about cells.
    varied = 2 * network.problem.empty > problem.stations
    return RoomsAndCells(network, rooms, cells) if varied and cells.are_distinct() else None


class RoomAnnealing(PopulationSearch):
    """One sweep is one generation. The record is in the plant's operations, and other layouts are in the network's."""

    def __init__(
        self,
        objective: PlantCost,
        settings: LocalSearchSettings,
        workers: Workers,
        clusters: RoomsAndCells,
        today: np.ndarray | None,
    ) -> None:
        super().__init__(objective, settings, workers, today)
        self.network, rooms, cells = clusters
        network, problem, n, rng = self.network, self.network.problem, objective.size, self._rng(1)
        self._pairs = rooms.pairs(), cells.pairs()
        self._cell_of = np.zeros(len(problem.least), int)
        machines = np.arange(len(problem.least)).repeat(problem.least)
        self._cell_of[machines] = cells.labels
        self._near = rooms.gaps.argsort(axis=1, kind="stable")
        # Long doubles keep the products from BLAS, whose rounding may depend on the number of cores.
        self._coefficients = fixed_count_coefficients(problem, problem.least, np.longdouble)
        runs = settings.runs or RUNS
        starts = assigned_layouts(rooms, cells, problem.allowed[:, machines], min(runs, RUNS), rng)
        layouts = np.resize(machines[starts], (runs, n)).astype(np.int16)
        if today is not None:
            layouts[0] = network.from_plant(nearest_layout(objective.problem, today, rng))
        record = self._blank_record(np.array([network.to_plant(layout) for layout in layouts]))
        record.value[0] = network.value(layouts[0])
        self.state = PopulationState(
            record=record,
            parents=layouts.copy(),
            parent_values=record.value.copy(),
            children=layouts,
            child_values=np.full(runs, np.inf),
        )
        # Any machine tries any station, and like stations more often. The weights are the same in every layout.
        tables, draws = AnnealingTables(network, rooms.gaps, rng), kernel.DRAWS + kernel.TRIES
        ranks = np.where(rng.random(draws) < 0.9, rng.integers(0, n // 2, draws), rng.integers(0, n, draws))
        constants = tables.constants._replace(ranks=ranks.astype(np.int16))
        whole_floor = CoolingSegment(layouts[0], np.ones(n, bool), 1.0, TRUE_TIMES, (1.0, 1.0))
        movers = rng.permutation(np.arange(draws) % n).astype(np.int16)
        job = tables.job(whole_floor, -(-n // 32) * 32, 1, rng)
        self._job = job._replace(proposals=np.stack([movers, movers]))
        batch = min(-(-runs // workers.count), BATCH)
        self.kernel = Kernel(workers, kernel.anneal, tables.shape, constants, batch=batch)
        self._cheap_swap = self._cheap_swap_cost(layouts[0])

    def _cheap_swap_cost(self, layout: np.ndarray) -> float:
        """Return the median over some machines of what a cheap swap costs. Temperatures are shares of it."""
        rises = abs(swap_deltas(self._coefficients, layout, np.arange(0, len(layout), len(layout) // 16)))
        cheap = np.sort(np.where(rises > 0, rises, rises.max()), axis=1)[:, CHEAP_RANK]
        return float(np.median(cheap)) / self.objective.problem.reals.scale or 1.0

    def _length(self, runs: np.ndarray) -> int:
        return int(min(LENGTH, self.limits.iterations - self.record.iterations[runs[0]]))

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        steps, jobs = self._length(runs) * self.objective.size, []
        for run in runs.tolist():
            rng = self._rng(2, self.sweeps, run)
            hot = math.exp(rng.uniform(*np.log(HOT)))
            job = self._job._replace(
                layout=self.state.children[run],
                temperature=self._job.temperature * hot * self._cheap_swap,
                cooling=np.array((COLD / hot) ** (1 / steps)),
                seed=rng.integers(0, 2**64, (), np.uint64),
            )
            jobs.append(job)
        return np.int32(steps), stack_jobs(jobs)

    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        state, record = self.state, self.record
        record.iterations[runs] += self._length(runs)
        for run, layout in zip(runs.tolist(), outcome[0], strict=True):
            state.children[run], state.child_values[run] = layout, self.network.value(layout)
            if state.child_values[run] < record.value[run]:
                record.best[run], record.value[run] = self.network.to_plant(layout), state.child_values[run]
            if record.value[run] <= self.limits.target:
                record.hit[run] = record.iterations[run]

    def _prepare(self, spent: float) -> None:
        if not self.sweeps:
            return
        if self.settings.iterations:  # The clock must not steer a search that one seed should repeat.
            spent = self.sweeps * LENGTH / self.settings.iterations
        state, n = self.state, self.objective.size
        layouts = np.vstack([state.children, state.parents])
        values = np.append(state.child_values, state.parent_values)
        distance = max(2, math.ceil(2 * n * FIRST_DISTANCE * (1 - spent)))
        kept = survivors(np.hstack([layouts, self._cell_of[layouts]]), values, len(state.parents), distance)
        state.parents[:], state.parent_values[:] = layouts[kept], values[kept]
        self._cheap_swap = self._cheap_swap_cost(state.parents[0])
        state.children[:] = self._offspring(self._rng(3, self.sweeps))

    def _offspring(self, rng: np.random.Generator) -> np.ndarray:
        """Return a child for each run, (runs, stations). Parents are chosen by tournaments of three."""
        problem, parents = self.network.problem, self.state.parents
        runs, n = parents.shape
        children, mates = parents[rng.integers(runs, size=(2, runs, 3)).min(axis=2)]
        crossed = (rng.random(runs) < CROSSOVER_SHARE) & (children != mates).any(axis=1)
        counts = crossed * rng.integers(n // 5, n // 2 + 1, runs)
        recombine(problem, children, mates, self._near[rng.integers(n, size=runs)], counts)
        for run in np.flatnonzero(~crossed):
            of_cells = rng.integers(2)
            pairs, chances = self._pairs[of_cells]
            if pairs:
                stations = children[run].argsort(kind="stable") if of_cells else np.arange(n)
                small, large = pairs[rng.choice(len(pairs), p=chances)]
                children[run] = exchanged(
                    children[run], stations[small], stations[large], problem.allowed, rng
                )
        return children

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        parents = np.array([self.network.to_plant(layout) for layout in self.state.parents], np.int16)
        return np.vstack([self.record.best, parents]), np.append(self.record.value, self.state.parent_values)

    def snapshot(self) -> StateDict:
        return super().snapshot() | {"plan": {"cheap_swap": self._cheap_swap}}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._cheap_swap = state["plan"]["cheap_swap"]
