"""A study's trials, run by the event kernel in the driver's short rounds."""

from collections.abc import Iterator

import jax
import numpy as np

from ...kernels.simulation import events
from ...kernels.simulation import state as shop
from ...kernels.simulation.state import Setup, State
from ...model.result import Stop
from ...runtime import state as saved
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from .arrays import Arrays, room
from .trials import Outcome, Outcomes, Study, Trial

CPU_ROUND = 1 << 19  # Events, over all the runs of one core.
CPU_BATCH = 16
GPU_ROUND = 1 << 10  # Events of each run.
GPU_BATCH = 1024
HOST_MEMORY = (
    1 << 30
)  # For all runs under way. Each is held about four times over on its way through a device.


class Batch:
    """Runs the trials that `study` asks for, and adds them to `outcomes`.

    A long run takes many rounds, and stays with the process that began it. So there is no checkpoint.
    """

    def __init__(self, arrays: Arrays, workers: Workers, example: Trial, identity: saved.State) -> None:
        self.arrays, self.workers, self.identity = arrays, workers, identity
        self.outcomes: Outcomes = {}
        self.spent = 0.0
        self.cost: int | float = 0
        self._example, self._events = example, arrays.schedule.events
        size = sum(leaf.nbytes for leaf in jax.tree.leaves(arrays.start([example], 1)))
        held = room(HOST_MEMORY // (4 * size) + 1) // 2 or 1
        if workers.form.wide:
            self._batch, self._round = min(GPU_BATCH, workers.batch_for(2 * size), held), GPU_ROUND
        else:
            self._batch = CPU_BATCH if self._events * CPU_BATCH <= CPU_ROUND and held >= CPU_BATCH else 1
            self._round = CPU_ROUND
        self._streams = min(workers.count, max(held // self._batch, 1))
        self.width = self._streams * self._batch  # The trials that run together.
        self.kernel = Kernel(workers, events.simulate, None, arrays.plan, batch=self._batch)
        self._study: Iterator[list[Trial]] = iter(())
        self._waiting: list[Trial] = []
        self._tasks: list[list[Trial]] = []
        self._rows: dict[int, tuple[Setup, State]] = {}
        self._done = 0  # The events that the runs under way have had.

    def follow(self, study: Study) -> None:
        self._study = study
        self._refill()

    def compile(self) -> float:
        self.kernel.compile(self.arrays.span(0, [self._example]), self.arrays.start([self._example], 1))
        return self.kernel.compile_seconds

    def advance(self, spent: float) -> None:
        if not self._tasks:
            taken, self._waiting = self._waiting[: self.width], self._waiting[self.width :]
            self._tasks = [taken[k :: self._streams] for k in range(min(self._streams, len(taken)))]
        self.spent = spent
        answers = self.workers.map(self._work, range(len(self._tasks)))
        self._done += self._round
        if self._done < self._events:
            return
        for trials, answer in zip(self._tasks, answers, strict=True):
            for k, trial in enumerate(trials):
                trips = _trips(answer["log"][k][: self.arrays.schedule.trips * trial.traced])
                finish, loaded, empty = answer["totals"][k].tolist()
                self.outcomes[trial] = Outcome(finish, loaded, empty, answer["stations"][k], trips)
        self._tasks, self._done = [], 0
        self._refill()

    def _refill(self) -> None:
        while not self._waiting and (wave := next(self._study, None)) is not None:
            self._waiting = [trial for trial in dict.fromkeys(wave) if trial not in self.outcomes]

    def _work(self, device: jax.Device, task: int) -> saved.State:
        trials, count = self._tasks[task], min(self._round, self._events - self._done)
        setup, state = self._rows.pop(task) if self._done else self.arrays.start(trials, self._batch)
        state = self.kernel.run(device, self.arrays.span(count, trials), (setup, state))
        if self._done + count < self._events:
            self._rows[task] = setup, state
            return {}
        n, totals = self.arrays.n, state.totals
        lines = state.lines[:, :-1, shop.LONGEST].reshape(-1, 3, n)
        stations = [state.stations[:, :n, shop.BUSY], lines[:, shop.WORK], lines[:, shop.CALLS]]
        answer = {
            "totals": np.column_stack([totals.now, totals.loaded, totals.empty]),
            "stations": np.stack(stations, axis=1),
            "log": state.log if any(trial.traced for trial in trials) else state.log[:, :0],
        }
        return {name: rows[: len(trials)].copy() for name, rows in answer.items()}

    def finished(self) -> Stop | None:
        return None if self._waiting or self._tasks else "complete"

    def progress(self) -> tuple[float | None, int | float | None, int]:
        """The share is of the trials that are known so far."""
        running = sum(map(len, self._tasks))
        done = len(self.outcomes) + running * self._done / max(self._events, 1)
        return done / max(len(self.outcomes) + running + len(self._waiting), 1), self.cost, len(self.outcomes)

    def snapshot(self) -> saved.State:
        raise TypeError("A simulation has no checkpoint.")

    def restore(self, state: saved.State) -> None:
        raise TypeError("A simulation has no checkpoint.")


def _trips(log: np.ndarray) -> np.ndarray:
    stations = (log[:, 1] >> k * shop.STATION_BITS & shop.STATION_MASK for k in (2, 1, 0))
    return np.column_stack([log[:, 1] >> 3 * shop.STATION_BITS, log[:, 0], *stations])
