"""Running trials on the event kernel, in batches and in the driver's short rounds."""

from collections.abc import Iterator

import jax
import numpy as np

from ...kernels.simulation import events
from ...model.result import Stop
from ...runtime.devices import Workers, local_devices
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from .kernel_inputs import SimulationInputs, power_of_two
from .trials import Study, Trial, TrialOutcome

CPU_ROUND = 1 << 19  # Events in a round, over all the runs of one core.
CPU_BATCH = 16
GPU_ROUND = 1 << 10  # Events in a round, for each run.
GPU_BATCH = 1024
HOST_MEMORY = 1 << 30  # For all runs under way. Each is held about four times on its way through a device.


class TrialBatch:
    """A `Search` for the driver that runs the trials that a study asks for, and adds them to `outcomes`.

    A long run takes many rounds, and its state stays with the process that began it. So there is no checkpoint.
    """

    def __init__(self, inputs: SimulationInputs, device: str, example: Trial, identity: StateDict) -> None:
        # A run is a long chain of tiny steps, and a study asks for too few runs at a time to fill a GPU.
        self.workers = workers = Workers("cpu" if device == "auto" and local_devices("cpu") else device)
        self.inputs, self.identity = inputs, identity
        self.outcomes: dict[Trial, TrialOutcome] = {}
        self.spent = 0.0  # The share of the time limit that is gone.
        self.cost: int | float = 0  # Only to be shown in the progress.
        self._example, self._events = example, inputs.schedule.events
        run_bytes = sum(leaf.nbytes for leaf in jax.tree.leaves(inputs.start([example], 1)))
        fitting = power_of_two(HOST_MEMORY // (4 * run_bytes) + 1) // 2 or 1
        if workers.form.wide:
            self._batch, self._round = min(GPU_BATCH, workers.batch_for(2 * run_bytes), fitting), GPU_ROUND
        else:
            self._batch = CPU_BATCH if self._events * CPU_BATCH <= CPU_ROUND and fitting >= CPU_BATCH else 1
            self._round = CPU_ROUND
        self._streams = min(workers.count, max(fitting // self._batch, 1))
        self.width = self._streams * self._batch  # How many trials run together.
        self.kernel = Kernel(workers, events.simulate, None, inputs.constants(), batch=self._batch)
        self._study: Iterator[list[Trial]] = iter(())
        self._waiting: list[Trial] = []
        self._tasks: list[list[Trial]] = []  # The trials under way, by stream.
        self._paused: dict[int, events.Runs] = {}  # By task.
        self._done = 0  # The events that the runs under way have had.

    def follow(self, study: Study) -> None:
        self._study = study
        self._refill()

    def compile(self) -> float:
        self.kernel.compile(self.inputs.round(0, [self._example]), self.inputs.start([self._example], 1))
        return self.kernel.compile_seconds

    def advance(self, spent: float) -> None:
        if not self._tasks:
            taken, self._waiting = self._waiting[: self.width], self._waiting[self.width :]
            self._tasks = [taken[k :: self._streams] for k in range(min(self._streams, len(taken)))]
        self.spent = spent
        answers = self.workers.map(self._run_task, range(len(self._tasks)))
        self._done += self._round
        if self._done < self._events:
            return
        for trials, answer in zip(self._tasks, answers, strict=True):
            for k, trial in enumerate(trials):
                trips = _unpack_trips(answer["trips"][k][: self.inputs.schedule.trips * trial.traced])
                finish, loaded, empty = answer["totals"][k].tolist()
                self.outcomes[trial] = TrialOutcome(finish, loaded, empty, answer["stations"][k], trips)
        self._tasks, self._done = [], 0
        self._refill()

    def _refill(self) -> None:
        """Resume the study until it asks for a trial that has not been run, or ends."""
        while not self._waiting and (asked := next(self._study, None)) is not None:
            self._waiting = [trial for trial in dict.fromkeys(asked) if trial not in self.outcomes]

    def _run_task(self, device: jax.Device, task: int) -> StateDict:
        """Run one round of a task's trials. Return their figures if they have ended, and {} if not."""
        trials, count = self._tasks[task], min(self._round, self._events - self._done)
        constants, state = self._paused.pop(task) if self._done else self.inputs.start(trials, self._batch)
        state = self.kernel.run(device, self.inputs.round(count, trials), (constants, state))
        if self._done + count < self._events:
            self._paused[task] = constants, state
            return {}
        n, counters, trips = self.inputs.n, state.counters, state.recorded_trips
        longest = state.queues[:, :-1, events.LONGEST].reshape(-1, 3, n)
        busy = state.stations[:, :n, events.BUSY_TIME]
        answer = {
            "totals": np.column_stack([counters.now, counters.loaded, counters.empty]),
            "stations": np.stack([busy, longest[:, events.WORK], longest[:, events.CALLS]], axis=1),
            "trips": trips if any(trial.traced for trial in trials) else trips[:, :0],
        }
        return {name: rows[: len(trials)].copy() for name, rows in answer.items()}

    def finished(self) -> Stop | None:
        return None if self._waiting or self._tasks else "complete"

    def progress(self) -> tuple[float | None, int | float | None, int]:
        """The share that is done is of the trials that the study has asked for so far."""
        running = sum(map(len, self._tasks))
        done = len(self.outcomes) + running * self._done / max(self._events, 1)
        return done / max(len(self.outcomes) + running + len(self._waiting), 1), self.cost, len(self.outcomes)

    def snapshot(self) -> StateDict:
        raise TypeError("A simulation has no checkpoint.")

    def restore(self, state: StateDict) -> None:
        raise TypeError("A simulation has no checkpoint.")


def _unpack_trips(recorded: np.ndarray) -> np.ndarray:
    """Turn the kernel's `recorded_trips`, (trips, 2), into `TrialOutcome.trips`, (trips, 5)."""
    times, packed = recorded.T
    stations = (packed >> k * events.STATION_BITS & events.STATION_MASK for k in (2, 1, 0))
    return np.column_stack([packed >> 3 * events.STATION_BITS, times, *stations])
