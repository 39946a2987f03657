"""The arrays that the event kernel starts from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels import events
from ...kernels.events import NEVER, Plan, Setup, Span, State, Totals
from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.plant import Plant
from ...model.schedule import Schedule
from ...model.simulation import MOST_TIMELINE_TRIPS
from .trials import Trial

MAX_BOOKINGS = 1 << 24
RULES = {"nearest": 1, "fcfs": 2}


def room(count: int, least: int = 1) -> int:
    """The next power of two, so that plants of about one size share a compiled kernel."""
    return max(1 << (max(count, 1) - 1).bit_length(), least)


class Seating(NamedTuple):
    """What follows from a layout alone."""

    copies: np.ndarray
    roots: np.ndarray
    widths: np.ndarray
    bookings: np.ndarray
    free: np.ndarray
    home: int  # Where the vehicles start.


class Arrays:
    """For runs with up to `most[a]` copies of each operation, and up to `fleet` vehicles."""

    def __init__(self, plant: Plant, schedule: Schedule, most: np.ndarray, fleet: int) -> None:
        self.schedule, self.loads, self.fleet = schedule, len(schedule.order), room(fleet, 64)
        self.n = -(-len(plant.stations) // 8) * 8
        visits = np.zeros(len(most), np.int64)
        for lot in schedule.lots:
            np.add.at(visits, list(lot.route), lot.count)
        self._places = np.minimum([*core(plant).parallel, 0], visits)
        # A station that has a place for every visit is always free, and needs no bookings.
        self._widths = np.array(
            [room(p) if p < v else 0 for p, v in zip(self._places.tolist(), visits, strict=True)]
        )
        self._copies = -(-int(most[:-1].max()) // 2) * 2
        self._leaves = room(min(self.loads, int(np.sort(self._places.repeat(most))[-self.n :].sum())))
        widths = np.sort((self._widths * (most > 1)).repeat(most))[-self.n :]
        self._booked, self._widest = room(2 + 2 * int(widths.sum()), 128), max(int(widths[-1]), 1)
        if self._booked > MAX_BOOKINGS:
            raise AgvjaxError(
                f"{plant.name} has too many places to simulate: over {MAX_BOOKINGS // 4:,} at operations with copies. "
                "Lower `parallel`."
            )
        self.logged = room(schedule.trips + 1, 512) if schedule.trips <= MOST_TIMELINE_TRIPS else 0
        self._firsts = np.cumsum([0, *(len(lot.route) + 1 for lot in schedule.lots)])
        self.plan = self._plan()

    def _plan(self) -> Plan:
        schedule, n, real = self.schedule, self.n, len(self.schedule.loaded)
        steps = np.zeros((room(int(self._firsts[-1]), 64), 3), np.int64)
        for first, lot in zip(self._firsts, schedule.lots, strict=False):
            ways = [
                events.STAY if a == b else events.MOVE
                for a, b in zip((-1, *lot.route), lot.route, strict=False)
            ]
            rows = [*zip(ways, lot.route, lot.ticks, strict=True), (events.LEAVE, 0, 0)]
            steps[first : first + len(rows)] = rows
        loaded, empty = np.zeros((n + 1, n), np.int64), np.zeros((n, n), np.int64)
        loaded[:real, :real] = schedule.loaded + schedule.load_time + schedule.unload_time
        empty[:real, :real] = schedule.empty
        ordered = loaded.argsort(axis=1, kind="stable")
        ranks = (
            np.unique(empty, return_inverse=True)[1].reshape(n, n).astype(np.int64) << events.NEARNESS_SHIFT
        )
        tables: list = [
            steps,
            loaded,
            empty,
            ordered.argsort(axis=1),
            ordered,
            np.stack([ranks.T, ranks, 0 * ranks]),
        ]
        return Plan(*tables, *np.array([self.loads, schedule.shift], np.int64))

    def span(self, count: int, trials: Sequence[Trial]) -> Span:
        leaves = self._leaves, room(max(trial.vehicles for trial in trials)), self._widest
        return Span(*np.array([count, len(trials), *(size.bit_length() - 1 for size in leaves)], np.int64))

    def start(self, trials: Sequence[Trial], batch: int) -> tuple[Setup, State]:
        """The runs before their first event. The last is repeated to fill the batch."""
        n, loads, runs = self.n, self.loads, np.arange(batch)
        seated = {layout: self._seating(np.array(layout)) for layout in {trial.layout for trial in trials}}
        trials = [*trials, *[trials[-1]] * (batch - len(trials))]
        seating = Seating(*map(np.array, zip(*(seated[trial.layout] for trial in trials), strict=True)))
        vehicles = np.array([trial.vehicles for trial in trials], np.int64)

        items = np.zeros((batch, room(loads, 64) + self.fleet + 1, 5), np.int32)
        items[:, :loads, events.STEP] = self._firsts[self.schedule.order]
        items[:, loads : loads + self.fleet, events.BEHIND] = loads + 1 + np.arange(self.fleet)
        lines = np.zeros((batch, 3 * n + 1, 5), np.int64)
        lines[runs, seating.home, :3] = np.column_stack([0 * runs + loads, loads + vehicles - 1, vehicles])
        fronts = np.full((batch, 2 * n + 1), NEVER)
        fronts[runs, seating.home] = seating.home
        stations = np.zeros((batch, n + 1, 2), np.int64)
        stations[:, :n, events.FREE] = seating.free
        leaves = room(self._leaves, 64)
        totals = np.zeros((len(Totals._fields), batch), np.int64)
        totals[-1] = self._leaves
        setup: list = [
            *seating[:3],
            np.array([room(size) for size in vehicles.tolist()], np.int64),
            np.array([RULES[trial.dispatch] for trial in trials], np.int64),
        ]
        tables: list = [
            np.full((batch, 2 * leaves), NEVER),
            np.full((batch, 2 * self.fleet), NEVER),
            seating.bookings,
            items,
            lines,
            fronts,
            stations,
            np.tile(self._leaves + np.arange(leaves + 1, dtype=np.int32), (batch, 1)),
            np.zeros((batch, self.logged, 2), np.int64),
        ]
        return Setup(*setup), State(Totals(*totals), *tables)

    def _seating(self, layout: np.ndarray) -> Seating:
        counts = np.bincount(layout, minlength=len(self._places))
        nth = np.where(np.arange(self._copies) < counts[:-1, None], np.arange(self._copies), 0)
        copies = np.zeros((self.n, self._copies), np.int32)
        copies[: len(nth)] = layout.argsort(kind="stable").take(
            (counts.cumsum() - counts)[:-1, None] + nth, mode="clip"
        )
        widths, places = (self._widths * (counts > 1))[layout], self._places[layout]
        roots = np.where(widths, 2 + 2 * (widths.cumsum() - widths), 0)
        bookings = np.zeros(self._booked, np.int64)
        bookings[roots[widths == 1] + 1] = 1
        for root, width, count in np.column_stack([roots, widths, places])[widths > 1].tolist():
            level = np.where(np.arange(width) < count, width + np.arange(width), NEVER)
            while len(level):
                bookings[root + len(level) : root + 2 * len(level)] = level
                level = level[: len(level) // 2 * 2 : 2]
        home = copies[self.schedule.lots[self.schedule.order[0]].route[0], 0] if self.loads else 0
        padded = np.zeros((3, self.n), np.int32)
        padded[:, : len(layout)] = roots, widths, places
        return Seating(copies, padded[0], padded[1], bookings, padded[2], int(home))
