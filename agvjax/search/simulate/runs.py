"""Taking a batch of runs from their first event to their last, and reading their totals off the kernel's state."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from ...kernels.simulation.log_bins import bin_starts
from ...kernels.simulation.state import BUSY_TIME, CALLS, CHANGED_AT, LENGTH, LONGEST, NEVER, QUEUE_BITS, WORK
from ...model.run_length import PARTS
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from .kernel_inputs import SimulationInputs
from .trials import Trial

PAUSES = (
    1,
    3,
    PARTS,
)  # A running plant's totals are read after so many parts: the warm-up, and then each half.


class Run(NamedTuple):
    trial: Trial
    replication: int
    part: int  # The periods in one part of a running plant's run.


class RunBatch:
    """Runs of one plant that go through the kernel together. Their state stays with the process that began them."""

    def __init__(self, inputs: SimulationInputs, kernel: Kernel, runs: Sequence[Run]) -> None:
        self.inputs, self.kernel, self.runs = inputs, kernel, runs
        self._trials = [run.trial for run in runs]
        self._constants, self._state = inputs.start(self._trials, [run.replication for run in runs])
        self._readings: list[dict[str, np.ndarray]] = []  # The totals at each pause so far.

    def advance(self, device: jax.Device, events: int) -> StateDict:
        """Run up to so many events in each run. Return arrays with a row for each run if all have ended, or else {}."""
        features, schedule = self.inputs.features, self.inputs.schedule
        if features.running:
            period = schedule.ticks(schedule.plant.period or 0)
            until = np.array([run.part * PAUSES[len(self._readings)] * period for run in self.runs], np.int64)
            self._constants = self._constants._replace(until=until)
        if not features.streams:
            events = min(events, schedule.events - int(self._state.counters.events[0]))
        size = self.inputs.round(events, self._trials)
        self._state = state = self.kernel.run(device, size, (self._constants, self._state))
        if not features.streams:
            return self._one_off_totals() if state.counters.events[0] == schedule.events else {}
        if (state.next_at < self._constants.until).any():
            return {}
        if not features.running:
            return self._one_off_totals()
        self._pause()
        return self._running_totals() if len(self._readings) == len(PAUSES) else {}

    def _one_off_totals(self) -> StateDict:
        counters, trips = self._state.counters, self._state.recorded_trips
        return {
            "totals": np.column_stack([counters.now, counters.loaded, counters.empty]),
            "stations": self._stations(),
            "trips": trips if any(trial.traced for trial in self._trials) else trips[:, :0],
        }

    def _stations(self) -> np.ndarray:
        """Return (runs, 3, stations): the ticks worked, and the longest queues for work and for a vehicle."""
        state, n = self._state, self.inputs.n
        longest = state.queues[:, :-1, LONGEST].reshape(-1, 3, n)
        return np.stack([state.stations[:, :n, BUSY_TIME], longest[:, WORK], longest[:, CALLS]], axis=1)

    def _pause(self) -> None:
        """Bring all that is summed over time up to the pause, and read the totals. After the warm-up, clear the rest."""
        state, n, until = self._state, self.inputs.n, self._constants.until
        counters, flow, queues = state.counters, state.counters.flow, state.queues[:, n:-1]
        passed = until - counters.now
        flow.progress_area[:] += (counters.entered - flow.ended) * passed
        flow.waiting_area[:] += flow.waiting * passed
        counters.now[:] = until
        lengths, lasted, bins = (
            queues[..., LENGTH],
            until[:, None] - queues[..., CHANGED_AT],
            self._queue_bins(),
        )
        columns = bin_starts(np.arange(bins.shape[-1]), QUEUE_BITS).searchsorted(lengths, "right") - 1
        bins[(*np.indices(lengths.shape), columns)] += lasted
        queues[..., LONGEST] = np.maximum(queues[..., LONGEST], lengths * (lasted > 0))
        queues[..., CHANGED_AT] = until[:, None]
        if not self._readings:
            for table in (
                state.time_bins,
                state.queue_bins,
                queues[..., LONGEST],
                state.stations[..., BUSY_TIME],
            ):
                table[:] = 0
        totals = {name: getattr(counters, name) for name in ("trips", "loaded", "empty")} | flow._asdict()
        self._readings.append({name: column.copy() for name, column in totals.items()})

    def _queue_bins(self) -> np.ndarray:
        """Return a view of shape (runs, 2 * stations, bins)."""
        return self._state.queue_bins[:, :-1].reshape(len(self.runs), 2 * self.inputs.n, -1)

    def _running_totals(self) -> StateDict:
        """Return each counter as (runs, 3), for the warm-up and the two halves, and the histograms of both halves."""
        state = self._state
        parts = {
            name: np.diff([reading[name] for reading in self._readings], axis=0, prepend=0).T
            for name in self._readings[0]
        }
        return parts | {
            "crowded": state.next_at == NEVER,
            "stations": self._stations(),
            "time_bins": state.time_bins[:, :-1],
            "queue_bins": self._queue_bins(),
        }
