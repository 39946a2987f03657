"""Building the arrays that the event kernel starts from. `kernels/simulation/events.py` explains their fields."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.simulation import events
from ...kernels.simulation.events import NEVER, SCAN_WIDTH
from ...kernels.simulation.mutable_tables import VECTOR_WIDTH
from ...model.checked_plant import MAX_VEHICLES
from ...model.errors import AgvjaxError
from ...model.plant import Plant, core
from ...model.release_schedule import ReleaseSchedule
from ...model.simulation import MOST_TIMELINE_TRIPS
from .trials import Trial

MAX_BOOKINGS = 1 << 24
DISPATCH_TABLES = {"nearest": 1, "fcfs": 2}  # Indices into `SimulationConstants.dispatch_ranks`.


def power_of_two(count: int, least: int = 1) -> int:
    """Round up to a power of two, so that plants of about one size share a compiled kernel."""
    return max(1 << (max(count, 1) - 1).bit_length(), least)


class _LayoutArrays(NamedTuple):
    """The parts of a run's constants and first state that follow from its layout alone."""

    copies: np.ndarray
    booking_roots: np.ndarray
    booking_leaves: np.ndarray
    places: np.ndarray  # How many loads each station can work on at once.
    bookings: np.ndarray
    home: np.ndarray  # The station at which the vehicles start.


class SimulationInputs:
    """The kernel's arguments for one plant, sized for any layout with up to `most[a]` copies of operation a."""

    def __init__(self, plant: Plant, schedule: ReleaseSchedule, most: np.ndarray) -> None:
        self.schedule, self.loads = schedule, len(schedule.order)
        self.n = -(-len(plant.stations) // VECTOR_WIDTH) * VECTOR_WIDTH
        self.trip_rows = power_of_two(schedule.trips + 1, 512) if schedule.trips <= MOST_TIMELINE_TRIPS else 0
        visits = np.zeros(len(most), np.int64)
        for group in schedule.groups:
            np.add.at(visits, list(group.route), group.count)
        self._places = places = np.minimum([*core(plant).parallel, 0], visits)
        # A station that has a place for every visit is always free, and needs no bookings.
        self._booking_leaves = np.array(list(map(power_of_two, places.tolist()))) * (places < visits)
        self._most_copies = -(-int(most[:-1].max(initial=1)) // 2) * 2
        at_once = int(np.sort(places.repeat(most))[-self.n :].sum())
        self._step_leaves = power_of_two(min(self.loads, at_once), SCAN_WIDTH)
        leaves = np.sort((self._booking_leaves * (most > 1)).repeat(most))[-self.n :]
        self._booking_nodes = power_of_two(2 + 2 * int(leaves.sum()), 128)
        self._widest = max(int(leaves[-1]), 1)
        if self._booking_nodes > MAX_BOOKINGS:
            raise AgvjaxError(
                f"{plant.name} has too many places to simulate: over {MAX_BOOKINGS // 4:,} at operations with copies. "
                "Lower `parallel`."
            )
        self._first_steps = np.cumsum([0, *(len(group.route) + 1 for group in schedule.groups)])

    def constants(self) -> events.SimulationConstants:
        schedule, n, real = self.schedule, self.n, len(self.schedule.loaded)
        steps = np.zeros((power_of_two(int(self._first_steps[-1]), 64), 3), np.int64)
        for first, group in zip(self._first_steps, schedule.groups, strict=False):
            ways = [events.STAY if a == b else events.MOVE for a, b in pairwise((-1, *group.route))]
            rows = [*zip(ways, group.route, group.ticks, strict=True), (events.LEAVE, 0, 0)]
            steps[first : first + len(rows)] = rows
        loaded, empty = np.zeros((n + 1, n), np.int64), np.zeros((n, n), np.int64)
        loaded[:real, :real] = schedule.loaded + schedule.handling
        empty[:real, :real] = schedule.empty
        ranked_stations = loaded.argsort(axis=1, kind="stable")
        ranks = np.unique(empty, return_inverse=True)[1].reshape(n, n).astype(np.int64)
        return events.SimulationConstants(
            steps=steps,
            loaded=loaded,
            empty=empty,
            drive_ranks=ranked_stations.argsort(axis=1),
            ranked_stations=ranked_stations,
            dispatch_ranks=np.stack([ranks.T, ranks, 0 * ranks]) << events.DISPATCH_SHIFT,
            loads=np.int64(self.loads),
            time_shift=np.int64(schedule.time_shift),
        )

    def round(self, count: int, trials: Sequence[Trial]) -> events.SimulationRound:
        """Return the request for `count` events in each of these trials."""
        vehicle_leaves = power_of_two(max(trial.vehicles for trial in trials), SCAN_WIDTH)
        return events.SimulationRound(
            events=np.int64(count),
            runs=np.int64(len(trials)),
            step_ends=np.int64((self._step_leaves // SCAN_WIDTH).bit_length() - 1),
            deliveries=np.int64((vehicle_leaves // SCAN_WIDTH).bit_length() - 1),
            bookings=np.int64(self._widest.bit_length() - 1),
        )

    def start(self, trials: Sequence[Trial], batch: int) -> events.Runs:
        """Return `batch` runs before their first event, on the first axis. The last trial fills the spare rows."""
        n, loads, leaves, fleet = self.n, self.loads, self._step_leaves, power_of_two(MAX_VEHICLES)
        known = {one: self._layout_arrays(np.array(one)) for one in {trial.layout for trial in trials}}
        trials = [*trials, *[trials[-1]] * (batch - len(trials))]
        by_field = zip(*(known[trial.layout] for trial in trials), strict=True)
        layouts = _LayoutArrays._make(map(np.array, by_field))
        vehicles, zeros = np.array([trial.vehicles for trial in trials]), np.zeros(batch, np.int64)
        constants = events.RunConstants(
            copies=layouts.copies,
            booking_roots=layouts.booking_roots,
            booking_leaves=layouts.booking_leaves,
            vehicle_leaves=np.array([power_of_two(trial.vehicles, SCAN_WIDTH) for trial in trials], np.int64),
            dispatch=np.array([DISPATCH_TABLES[trial.dispatch] for trial in trials], np.int64),
        )
        state = events.SimulationState(
            counters=events.RunCounters(
                events=zeros, now=zeros, trips=zeros, loaded=zeros, empty=zeros, spare_leaves=zeros + leaves
            ),
            step_ends=np.full((batch, 2 * leaves), NEVER),
            deliveries=np.full((batch, 2 * fleet), NEVER),
            bookings=layouts.bookings,
            items=np.zeros((batch, power_of_two(loads, 64) + fleet + 1, 5), np.int32),
            queues=np.zeros((batch, 3 * n + 1, 5), np.int64),
            head_keys=np.full((batch, 2 * n + 1), NEVER),
            stations=np.zeros((batch, n + 1, 2), np.int64),
            spare_leaves=np.tile(np.arange(leaves, 2 * leaves + 1, dtype=np.int32), (batch, 1)),
            recorded_trips=np.zeros((batch, self.trip_rows, 2), np.int64),
        )
        state.items[:, :loads, events.STEP] = self._first_steps[self.schedule.order]
        state.stations[:, :n, events.FREE_PLACES] = layouts.places
        # All vehicles stand in the IDLE queue of the home station, each behind the one before.
        state.items[:, loads : loads + fleet, events.NEXT] = loads + 1 + np.arange(fleet)
        runs = np.arange(batch)
        state.queues[runs, layouts.home, events.HEAD] = loads
        state.queues[runs, layouts.home, events.TAIL] = loads + vehicles - 1
        state.queues[runs, layouts.home, events.LENGTH] = vehicles
        state.head_keys[runs, layouts.home] = layouts.home
        return constants, state

    def _layout_arrays(self, layout: np.ndarray) -> _LayoutArrays:
        counts, columns = np.bincount(layout, minlength=len(self._places)), np.arange(self._most_copies)
        positions = (counts.cumsum() - counts)[:-1, None] + columns * (columns < counts[:-1, None])
        copies = np.zeros((self.n, self._most_copies), np.int32)
        copies[: len(positions)] = layout.argsort(kind="stable").take(positions, mode="clip")
        leaves, places = (self._booking_leaves * (counts > 1))[layout], self._places[layout]
        roots = np.where(leaves, 2 + 2 * (leaves.cumsum() - leaves), 0)
        # Every place is free at time 0, so a leaf's key is its own number, and a node's is its left child's.
        bookings = np.zeros(self._booking_nodes, np.int64)
        bookings[roots[leaves == 1] + 1] = 1
        for root, width, count in np.column_stack([roots, leaves, places])[leaves > 1].tolist():
            level = np.where(np.arange(width) < count, width + np.arange(width), NEVER)
            while len(level):
                bookings[root + len(level) : root + 2 * len(level)] = level
                level = level[:-1:2]
        home = copies[self.schedule.groups[self.schedule.order[0]].route[0], 0] if self.loads else 0
        padded = np.zeros((3, self.n), np.int32)
        padded[:, : len(layout)] = roots, leaves, places
        return _LayoutArrays(copies, padded[0], padded[1], padded[2], bookings, np.asarray(home))
