"""The base classes of the local searches, which take many runs through the workers a batch at a time."""

import zlib
from abc import ABC, abstractmethod
from dataclasses import asdict

import jax
import numpy as np

from ...kernels.run_records import RunLimits, RunRecord
from ...model.problem import Problem
from ...model.result import RunOutcome, Stop
from ...runtime.devices import Workers
from ...runtime.kernel import ArrayTree, Kernel
from ...runtime.serialization import StateDict
from .objective import FunctionCost, PlantCost
from .settings import LocalSearchSettings

NO_LIMIT = 2**62
CALL_SECONDS = 0.2  # The aim for one call of a kernel that runs the caller's function, which may be slow.


class BatchedSearch(ABC):
    """A search that advances in sweeps. A sweep calls the kernel once for each run that has not stopped.

    `queue` holds the runs that still wait for their call. `state` is a tuple of arrays with the runs on the first
    axis, and `state.record` is a `RunRecord`; its field names are the checkpoint's keys. A run's draws depend only
    on the seed and its own number, so neither batches nor devices change a result.
    """

    kernel: Kernel
    state: ArrayTree

    def __init__(
        self, objective: PlantCost | FunctionCost, settings: LocalSearchSettings, workers: Workers
    ) -> None:
        self.objective, self.settings, self.workers = objective, settings, workers
        target = -np.inf if settings.target is None else objective.value_within(settings.target)
        self.limits = RunLimits(np.int64(settings.iterations or NO_LIMIT), target=np.float64(target))
        self.queue = np.zeros(0, np.int64)
        self.sweeps = 0
        self.trace: list[list] = []  # [iteration, event, layout] for each move, where one was asked for.

    @abstractmethod
    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        """The kernel's shared arguments, and its rows for these runs."""

    @abstractmethod
    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        """Take the kernel's outcome for these runs into the state."""

    def _prepare(self, spent: float) -> None:  # noqa: B027
        """Called before each sweep, with the share of the time limit that is spent."""

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, *purpose])

    def _seeds(self, runs: int, turn: int = 0) -> np.ndarray:
        return self._rng(0, turn).integers(0, 2**32, runs, np.uint32)

    @staticmethod
    def _blank_record(starts: np.ndarray) -> RunRecord:
        hit, iterations = np.zeros((2, len(starts)), np.int64)
        return RunRecord(starts.astype(np.int16), np.full(len(starts), np.inf), hit, iterations)

    @property
    def record(self) -> ArrayTree:
        return self.state.record

    @property
    def identity(self) -> StateDict:
        settings = {
            key: None if value is None else str(value) for key, value in asdict(self.settings).items()
        }
        return self.objective.identity() | settings

    def compile(self) -> float:
        self.kernel.compile(*self._arguments(np.arange(1)))
        return self.kernel.compile_seconds

    def _running(self) -> np.ndarray:
        return np.flatnonzero((self.record.hit == 0) & (self.record.iterations < self.limits.iterations))

    def advance(self, spent: float) -> None:
        if not len(self.queue):
            self._prepare(spent)
            self.queue = self._running()
            self.sweeps += 1
        size = self.kernel.planned_batch
        taken, self.queue = np.split(self.queue, [size * self.workers.count])
        tasks = [taken[start : start + size] for start in range(0, len(taken), size)]
        for runs, outcome in zip(tasks, self.workers.map(self._work, tasks), strict=True):
            self._absorb(runs, outcome["leaves"])
        self._confirm(taken)

    def _confirm(self, runs: np.ndarray) -> None:
        """Clear the hits of runs whose exact cost misses the target, which rounding can cause."""
        if (target := self.settings.target) is not None:
            for run in runs[self.record.hit[runs] > 0]:
                self.record.hit[run] *= self.objective.reached(self.record.best[run], target)

    def _work(self, device: jax.Device, runs: np.ndarray) -> StateDict:
        return {"leaves": jax.tree.leaves(self.kernel.run(device, *self._arguments(runs)))}

    def finished(self) -> Stop | None:
        if len(self.queue) or len(self._running()):
            return None
        return "target" if self.record.hit.all() else "iterations"

    def progress(self) -> tuple[float | None, int | float | None, int]:
        record, limit = self.record, self.settings.iterations
        done = float(np.where(record.hit, 1, record.iterations / limit).mean()) if limit else None
        leader = record.value.argmin()
        cost = self.objective.cost(record.best[leader], record.value[leader]) if self.sweeps else None
        return done, cost, self.iterations

    @property
    def iterations(self) -> int:
        return int(self.record.iterations.sum())

    def runs(self) -> tuple[RunOutcome, ...]:
        """Return each run's exact cost and its hit. Each distinct cost is computed once, as a GPU has many runs."""
        record = self.record
        problem = self.objective.problem
        if (
            problem
            and not self.objective.function
            and problem.reals.exact
            and np.isfinite(record.value).all()
        ):
            raws, same = np.unique(record.value, return_inverse=True)
            costs = _exact_costs(problem, raws)
        else:
            best = np.ascontiguousarray(record.best)
            _, firsts, same = np.unique(best.view(f"V{best[0].nbytes}").ravel(), True, True)
            costs = [self.objective.cost(best[run], record.value[run]) for run in firsts]
        missed = [RunOutcome(cost, None) for cost in costs]
        runs = list(map(missed.__getitem__, same.tolist()))
        for run in np.flatnonzero(record.hit).tolist():
            runs[run] = RunOutcome(runs[run].cost, int(record.hit[run]))
        return tuple(runs)

    def candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """The layouts worth reporting, and their values; infinite for those not yet scored."""
        return self.record.best, self.record.value

    def snapshot(self) -> StateDict:
        paths = jax.tree_util.tree_flatten_with_path(self.state)[0]
        runs = {_key(path): leaf for path, leaf in paths}
        return {"runs": runs, "queue": self.queue, "sweeps": self.sweeps}

    def restore(self, state: StateDict) -> None:
        self.state = jax.tree_util.tree_map_with_path(lambda path, _: state["runs"][_key(path)], self.state)
        self.queue, self.sweeps = state["queue"], state["sweeps"]


def _exact_costs(problem: Problem, raws: np.ndarray) -> list[int | float]:
    """`plain(problem.cost(raw))` for each, in integers: a GPU's runs are too many for fractions."""
    base, grain = problem.cost(0), problem.grain
    whole = base.denominator * grain.denominator
    start, step = int(base * whole), int(grain * whole)
    parts = [start + step * raw for raw in map(int, raws.tolist())]
    return [part / whole if part % whole else part // whole for part in parts]


def _key(path: tuple) -> str:
    return ".".join(step.name for step in path)


class IndependentRuns(BatchedSearch):
    """Runs that exchange nothing. Their kernel takes their whole state and gives it back."""

    def _batch_and_steps(self, runs: int, work: int) -> tuple[int, int]:
        """Return the runs and the iterations of one kernel call, where an iteration reads `work` flows."""
        work += 150
        share = -(-runs // self.workers.count)
        largest = min(128, max(2**20 // work, 1))
        if self.workers.form.wide:
            largest = self.workers.batch_for(32 * work + 8192)
        batch, steps = min(share, largest), max(8, min(500, 2**19 // work))
        if each := self.objective.seconds_each:
            steps = max(1, min(steps, int(CALL_SECONDS / (each * batch))))
        return batch, steps

    def _rows(self, runs: np.ndarray) -> ArrayTree:
        return jax.tree.map(lambda leaf: leaf[runs], self.state)

    def _absorb(self, runs: np.ndarray, outcome: ArrayTree) -> None:
        for leaf, new in zip(jax.tree.leaves(self.state), outcome, strict=False):
            leaf[runs] = new


class PopulationSearch(BatchedSearch):
    """Runs that work together on one plant. The first starts from today's layout, and one run's hit ends all."""

    objective: PlantCost

    def __init__(
        self, objective: PlantCost, settings: LocalSearchSettings, workers: Workers, today: np.ndarray | None
    ) -> None:
        super().__init__(objective, settings, workers)
        self._today_checksum = None if today is None else f"{zlib.crc32(today.astype('<i2').tobytes()):08x}"

    @property
    def identity(self) -> StateDict:
        return super().identity | {"today's layout": self._today_checksum}

    def _meets_bound(self) -> bool:
        best = self.record.best[self.record.value.argmin()]
        return self.objective.problem.raw(best) <= self.objective.bound

    def finished(self) -> Stop | None:
        if len(self.queue) or not self.sweeps:
            return None
        if self.record.hit.any():
            return "target"
        if self.settings.iterations is None and self.settings.target is None and self._meets_bound():
            return "complete"
        return super().finished()
