"""Building the arrays that the event kernel starts from. `kernels/simulation/state.py` explains their fields."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.simulation.log_bins import bin_count
from ...kernels.simulation.mutable_tables import VECTOR_WIDTH
from ...kernels.simulation.state import (
    DISPATCH_SHIFT,
    FREE_PLACES,
    HEAD,
    LENGTH,
    NEVER,
    NEXT,
    NUMBER,
    POSITION,
    QUEUE_BITS,
    SCAN_WIDTH,
    STEP,
    TAIL,
    TIME_BITS,
    FlowCounters,
    RunConstants,
    Runs,
    SimulationConstants,
    SimulationCounters,
    SimulationFeatures,
    SimulationRound,
    SimulationState,
)
from ...model.checked_plant import MAX_VEHICLES
from ...model.errors import AgvjaxError
from ...model.plant import core
from ...model.release_schedule import ReleaseSchedule
from ...model.simulation import MOST_TIMELINE_TRIPS
from .stream_inputs import StreamInputs, power_of_two, tournament_tree
from .trials import Trial

MAX_BOOKINGS = 1 << 24
TIME_BINS = bin_count(47, TIME_BITS)  # A running plant's clock has 47 bits at most.
DISPATCH_TABLES = {"nearest": 1, "fcfs": 2}  # Indices into `SimulationConstants.dispatch_ranks`.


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

    def __init__(self, schedule: ReleaseSchedule, most: np.ndarray, seed: int) -> None:
        plant, self.schedule, self.most, self.plan = schedule.plant, schedule, most, StreamInputs(schedule)
        self.features = features = SimulationFeatures(
            running=schedule.length is not None, assemblies=bool(self.plan.components), varied=schedule.varied
        )
        self.seeds = np.random.SeedSequence(seed).generate_state(schedule.replications).astype(np.int64)
        self.loads = power_of_two(schedule.slots, 256) if features.streams else schedule.slots
        self.n = -(-len(plant.stations) // VECTOR_WIDTH) * VECTOR_WIDTH
        traced = schedule.trips <= MOST_TIMELINE_TRIPS and not (features.running or features.varied)
        self.trip_rows = power_of_two(int(schedule.trips) + 1, 512) if traced else 0
        visits = np.array(
            [count and self.loads if features.running else count for count in (*schedule.visits, 0)]
        )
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

    def constants(self) -> SimulationConstants:
        schedule, features, n, real = self.schedule, self.features, self.n, len(self.schedule.loaded)
        steps, max_wait = self.plan.steps(), core(schedule.plant).vehicles.max_wait
        loaded, empty = np.zeros((n + 1, n), np.int64), np.zeros((n, n), np.int64)
        loaded[:real, :real] = schedule.loaded + schedule.handling
        empty[:real, :real] = schedule.empty
        ranked_stations = loaded.argsort(axis=1, kind="stable")
        ranks = np.unique(empty, return_inverse=True)[1].reshape(n, n).astype(np.int64)
        return SimulationConstants(
            steps=steps if features.streams else steps[:, :POSITION].copy(),
            loaded=loaded,
            empty=empty,
            drive_ranks=ranked_stations.argsort(axis=1),
            ranked_stations=ranked_stations,
            dispatch_ranks=np.stack([ranks.T, ranks, 0 * ranks]) << DISPATCH_SHIFT,
            loads=np.int64(self.loads),
            time_shift=np.int64(schedule.time_shift),
            plan=self.plan.plan() if features.streams else None,
            paces=self.plan.paces() if features.streams else None,
            factors=self.plan.factors() if features.varied else None,
            max_wait=np.int64(min(math.floor(max_wait / schedule.tick), NEVER)) if features.running else None,
        )

    def round(self, count: int, trials: Sequence[Trial]) -> SimulationRound:
        """Return the request for `count` events in each of these trials."""
        vehicle_leaves = power_of_two(max(trial.vehicles for trial in trials), SCAN_WIDTH)
        return SimulationRound(
            events=np.int64(count),
            runs=np.int64(len(trials)),
            step_ends=np.int64((self._step_leaves // SCAN_WIDTH).bit_length() - 1),
            deliveries=np.int64((vehicle_leaves // SCAN_WIDTH).bit_length() - 1),
            bookings=np.int64(self._widest.bit_length() - 1),
            releases=np.int64((self.plan.release_leaves // SCAN_WIDTH).bit_length() - 1),
            stocks=np.int64(max(self.plan.stock_leaves.values(), default=1).bit_length() - 1),
        )

    def start(self, trials: Sequence[Trial], replications: Sequence[int]) -> Runs:
        """Return a replication of each trial before its first event, with the runs on the first axis."""
        batch = len(trials)
        n, loads, leaves, fleet = self.n, self.loads, self._step_leaves, power_of_two(MAX_VEHICLES)
        known = {one: self._layout_arrays(np.array(one)) for one in {trial.shop.indices for trial in trials}}
        by_field = zip(*(known[trial.shop.indices] for trial in trials), strict=True)
        layouts = _LayoutArrays._make(map(np.array, by_field))
        vehicles, zeros = np.array([trial.vehicles for trial in trials]), np.zeros(batch, np.int64)
        constants = RunConstants(
            copies=layouts.copies,
            booking_roots=layouts.booking_roots,
            booking_leaves=layouts.booking_leaves,
            vehicle_leaves=np.array([power_of_two(trial.vehicles, SCAN_WIDTH) for trial in trials], np.int64),
            dispatch=np.array([DISPATCH_TABLES[trial.dispatch] for trial in trials], np.int64),
        )
        state = SimulationState(
            counters=SimulationCounters(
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
        state.stations[:, :n, FREE_PLACES] = layouts.places
        # All vehicles stand in the IDLE queue of the home station, each behind the one before.
        state.items[:, loads : loads + fleet, NEXT] = loads + 1 + np.arange(fleet)
        runs = np.arange(batch)
        state.queues[runs, layouts.home, HEAD] = loads
        state.queues[runs, layouts.home, TAIL] = loads + vehicles - 1
        state.queues[runs, layouts.home, LENGTH] = vehicles
        state.head_keys[runs, layouts.home] = layouts.home
        if not self.features.streams:
            state.items[:, :loads, STEP] = self.plan.first_steps
            return constants, state
        until = zeros + (NEVER >> self.schedule.time_shift)
        return constants._replace(until=until, seed=self.seeds[list(replications)]), self._with_streams(state)

    def _with_streams(self, state: SimulationState) -> SimulationState:
        zeros = state.counters.now
        batch, running = len(zeros), self.features.running
        slots = np.zeros((batch, self.loads + 1, 5), np.int64)
        slots[:, :, NUMBER] = -1
        queue_bins = 2 * self.n * bin_count(self.loads.bit_length(), QUEUE_BITS)
        flow = FlowCounters._make(zeros for _ in FlowCounters._fields) if running else None
        return state._replace(
            counters=state.counters._replace(entered=zeros, flow=flow),
            next_at=zeros,
            releases=np.tile(self.plan.releases, (batch, 1)),
            streams=np.tile(self.plan.streams, (batch, 1, 1)),
            slots=slots,
            stocks=np.tile(self.plan.stocks, (batch, 1)) if self.features.assemblies else None,
            time_bins=np.zeros((batch, 2 * TIME_BINS + 1, 2), np.int64) if running else None,
            queue_bins=np.zeros((batch, queue_bins + 1), np.int64) if running else None,
        )

    def _layout_arrays(self, layout: np.ndarray) -> _LayoutArrays:
        counts, columns = np.bincount(layout, minlength=len(self._places)), np.arange(self._most_copies)
        positions = (counts.cumsum() - counts)[:-1, None] + columns * (columns < counts[:-1, None])
        copies = np.zeros((self.n, self._most_copies), np.int32)
        copies[: len(positions)] = layout.argsort(kind="stable").take(positions, mode="clip")
        leaves, places = (self._booking_leaves * (counts > 1))[layout], self._places[layout]
        roots = np.where(leaves, 2 + 2 * (leaves.cumsum() - leaves), 0)
        # Every place is free at time 0, so a leaf's key is its own number.
        bookings = np.zeros(self._booking_nodes, np.int64)
        bookings[roots[leaves == 1] + 1] = 1
        for root, width, count in np.column_stack([roots, leaves, places])[leaves > 1].tolist():
            keys = np.where(np.arange(width) < count, width + np.arange(width), NEVER)
            bookings[root : root + 2 * width] = tournament_tree(keys)
        home = 0 if self.plan.first_operation is None else copies[self.plan.first_operation, 0]
        padded = np.zeros((3, self.n), np.int32)
        padded[:, : len(layout)] = roots, leaves, places
        return _LayoutArrays(copies, padded[0], padded[1], padded[2], bookings, np.asarray(home))
