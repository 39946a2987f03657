"""Running trials on the event kernel, in batches and in the driver's short rounds."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from ...kernels.simulation import events
from ...model.layout import Shop
from ...model.plant import Plant, core
from ...model.release_schedule import ReleaseSchedule, schedule_of
from ...model.result import Stop
from ...runtime.devices import Workers
from ...runtime.driver import DriverControls, DriverOutcome, drive
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from .bounds import LayoutBounds
from .kernel_inputs import SimulationInputs
from .outcomes import one_off_outcome, running_outcome
from .runs import Run, RunBatch
from .stream_inputs import power_of_two
from .trials import Study, Trial, TrialOutcome

CPU_ROUND = 1 << 19  # Events in a round, over all the runs of one core.
CPU_BATCH = 16
RUNNING_BATCH = 4  # A running plant's state is larger, and its runs are longer.
GPU_ROUND = 1 << 10  # Events in a round, for each run.
GPU_BATCH = 1024
HOST_MEMORY = 1 << 30  # For all runs under way. Each is held about four times on its way through a device.


class _PlantKernel(NamedTuple):
    inputs: SimulationInputs
    kernel: Kernel
    streams: int  # How many batches may run at once.


class _Task(NamedTuple):
    """A batch of runs, as every process knows it."""

    plant: _PlantKernel
    runs: list[Run]


class TrialBatch:
    """A `Search` for the driver that runs the trials that a study asks for, and adds them to `outcomes`.

    Trials may be of any layouts and plants, and all meet the random numbers of `seed`. A long run takes many rounds,
    and its state stays with the process that began it. So there is no checkpoint.
    """

    def __init__(self, device: str, seed: int = 0) -> None:
        # A run is a long chain of tiny steps, and a study asks for too few runs at a time to fill a GPU.
        self.workers = Workers(device, suits_gpu=False)
        self.seed = seed
        self.outcomes: dict[Trial, TrialOutcome] = {}
        self.spent = 0.0  # The share of the time limit that is gone.
        self._cost: int | float = 0
        self._schedules: dict[Plant, ReleaseSchedule] = {}
        self._bounds: dict[Shop, LayoutBounds] = {}
        self._kernels: dict[Plant, _PlantKernel] = {}
        self._study: Iterator[list[Trial]] = iter(())
        self._waiting: deque[_Task] = deque()
        self._tasks: dict[int, _Task] = {}  # Those under way, by stream.
        self._batches: dict[int, RunBatch] = {}  # The states of this process's tasks.
        self._replications: dict[
            Trial, list[StateDict]
        ] = {}  # The totals so far of each trial that has not ended.

    def run(self, study: Study, cost: int | float, controls: DriverControls) -> DriverOutcome:
        """Run the study until it ends or is stopped. `cost` is only shown in the progress."""
        self._study, self._cost = study, cost
        self._waiting, self._tasks, self._batches, self._replications = deque(), {}, {}, {}
        self._refill()
        return drive(self, controls)

    def schedule(self, plant: Plant) -> ReleaseSchedule:
        if plant not in self._schedules:
            self._schedules[plant] = schedule_of(plant)
        return self._schedules[plant]

    def bounds(self, shop: Shop) -> LayoutBounds:
        if shop not in self._bounds:
            self._bounds[shop] = LayoutBounds(self.schedule(shop.plant), shop.indices)
        return self._bounds[shop]

    def prepare(self, shop: Shop, most: np.ndarray | None = None) -> SimulationInputs:
        """Return the kernel's inputs for a layout, with room for `most` copies of each operation besides.

        A later layout with more copies than any before it may need another compilation, which `most` avoids.
        """
        known, counts = self._kernels.get(shop.plant), core(shop.plant).problem.counts(np.array(shop.indices))
        counts = counts if most is None else np.maximum(counts, most)
        if known is None or (counts > known.inputs.most).any():
            counts = counts if known is None else np.maximum(counts, known.inputs.most)
            inputs = SimulationInputs(self.schedule(shop.plant), counts, self.seed)
            self._kernels[shop.plant] = self._plant_kernel(inputs, Trial(shop, 1, "nearest"))
        return self._kernels[shop.plant].inputs

    def width(self, plant: Plant) -> int:
        """Return how many trials of a prepared plant run together."""
        inputs, kernel, streams = self._kernels[plant]
        return max(streams * kernel.planned_batch // inputs.schedule.replications, 1)

    @property
    def identity(self) -> StateDict:
        """The first trials and their plan, by which processes check that they were given the same command."""
        if not self._waiting:
            return {"plant": None}
        schedule = self._waiting[0].plant.inputs.schedule
        trials = [
            (run.trial.shop.indices, *run.trial[1:], run.part) for task in self._waiting for run in task.runs
        ]
        settings = schedule.kinds, core(schedule.plant).vehicles, core(schedule.plant).variability, self.seed
        return {"plant": core(schedule.plant).problem.fingerprint(), "simulation": str([settings, trials])}

    def compile(self) -> float:
        """Compile for the plants of the first trials. Plants of about one size share a compiled kernel."""
        seconds = 0.0
        for (inputs, kernel, _), runs in {id(task.plant): task for task in self._waiting}.values():
            before, trials = kernel.compile_seconds, [runs[0].trial]
            kernel.compile(inputs.round(0, trials), inputs.start(trials, [0]))
            seconds += kernel.compile_seconds - before
        return seconds

    def advance(self, spent: float) -> None:
        self.spent = spent
        for stream in range(self.workers.count):
            if stream not in self._tasks and self._waiting and stream < self._waiting[0].plant.streams:
                self._tasks[stream] = self._waiting.popleft()
        for stream, totals in enumerate(self.workers.map(self._run_task, range(max(self._tasks) + 1))):
            for k, run in enumerate(self._tasks.pop(stream).runs if totals else ()):
                self._record(run, {name: rows[k : k + 1] for name, rows in totals.items()})
        self._refill()

    def finished(self) -> Stop | None:
        return None if self._replications else "complete"

    def progress(self) -> tuple[float | None, int | float | None, int]:
        """The share that is done is of the trials that the study has asked for so far."""
        done = len(self.outcomes)
        return done / max(done + len(self._replications), 1), self._cost, done

    def snapshot(self) -> StateDict:
        raise TypeError("A simulation has no checkpoint.")

    def restore(self, state: StateDict) -> None:
        raise TypeError("A simulation has no checkpoint.")

    def _plant_kernel(self, inputs: SimulationInputs, example: Trial) -> _PlantKernel:
        workers = self.workers
        run_bytes = sum(leaf.nbytes for leaf in jax.tree.leaves(inputs.start([example], [0])))
        fitting = power_of_two(HOST_MEMORY // (4 * run_bytes) + 1) // 2 or 1
        if workers.form.wide:
            batch = min(GPU_BATCH, workers.batch_for(2 * run_bytes), fitting)
        elif inputs.features.running:
            batch = RUNNING_BATCH if inputs.features.varied and fitting >= RUNNING_BATCH else 1
        else:
            batch = (
                CPU_BATCH if inputs.schedule.events * CPU_BATCH <= CPU_ROUND and fitting >= CPU_BATCH else 1
            )
        kernel = Kernel(workers, events.simulate, inputs.features, inputs.constants(), batch=batch)
        return _PlantKernel(inputs, kernel, min(workers.count, max(fitting // batch, 1)))

    def _refill(self) -> None:
        """Resume the study until it asks for a trial that has not been run, or ends. Deal the runs into tasks."""
        while not self._replications and (asked := next(self._study, None)) is not None:
            self._replications = {trial: [] for trial in asked if trial not in self.outcomes}
            for shop in dict.fromkeys(trial.shop for trial in self._replications):
                self.prepare(shop)
            by_plant: dict[Plant, list[Run]] = {}
            for trial in self._replications:
                schedule = self.schedule(trial.shop.plant)
                part = schedule.length.part(self.bounds(trial.shop).relaxation) if schedule.length else 0
                runs = by_plant.setdefault(trial.shop.plant, [])
                runs += [Run(trial, k, part) for k in range(schedule.replications)]
            for plant, runs in by_plant.items():
                known = self._kernels[plant]
                size = min(known.kernel.planned_batch, -(-len(runs) // known.streams))
                self._waiting += [_Task(known, runs[k : k + size]) for k in range(0, len(runs), size)]

    def _run_task(self, device: jax.Device, stream: int) -> StateDict:
        """Run one round of a stream's task. Return the totals of its runs if they have ended, and {} if not."""
        if stream not in self._tasks:
            return {}
        (inputs, kernel, _), runs = self._tasks[stream]
        batch = self._batches.pop(stream, None) or RunBatch(inputs, kernel, runs)
        totals = batch.advance(
            device, GPU_ROUND if self.workers.form.wide else max(CPU_ROUND // len(runs), 1)
        )
        if not totals:
            self._batches[stream] = batch
        return totals

    def _record(self, run: Run, totals: StateDict) -> None:
        """Keep a run's totals, and turn those of a trial's last replication into its outcome."""
        trial, bounds, ended = run.trial, self.bounds(run.trial.shop), self._replications[run.trial]
        ended.append(totals | {"replication": np.array([run.replication])})
        if len(ended) < bounds.schedule.replications:
            return
        if len(ended) > 1:  # In one order, however the devices shared them, so that floats are summed alike.
            ended.sort(key=lambda one: one["replication"][0])
            totals = {name: np.concatenate([one[name] for one in ended]) for name in totals}
        del self._replications[trial]
        self.outcomes[trial] = (
            running_outcome(trial, bounds, run.part, totals)
            if run.part
            else one_off_outcome(trial, bounds, totals)
        )
