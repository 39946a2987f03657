"""The arrays that the event kernel starts from."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...kernels.ops import LANES
from ...kernels.simulation import state as shop
from ...kernels.simulation.state import NEVER, TOP, Plan, Setup, Span, State, Totals
from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.plant import Plant
from ...model.schedule import MAX_VEHICLES, Schedule
from ...model.simulation import MOST_TIMELINE_TRIPS
from .trials import Trial

MAX_BOOKINGS = 1 << 24
RULES = {"nearest": 1, "fcfs": 2}  # Their tables in `Plan.nearness`.


def room(count: int, least: int = 1) -> int:
    """The next power of two, so that plants of about one size share a compiled kernel."""
    return max(1 << (max(count, 1) - 1).bit_length(), least)


class Seating(NamedTuple):
    """What follows from a layout alone."""

    copies: Any
    roots: Any
    widths: Any
    places: Any
    bookings: Any
    home: Any  # Where the vehicles start.


class Arrays:
    """For layouts with up to `most[a]` copies of each operation a."""

    def __init__(self, plant: Plant, schedule: Schedule, most: np.ndarray) -> None:
        self.schedule, self.loads = schedule, len(schedule.order)
        self.n = -(-len(plant.stations) // LANES) * LANES
        self.logged = room(schedule.trips + 1, 512) if schedule.trips <= MOST_TIMELINE_TRIPS else 0
        visits = np.zeros(len(most), np.int64)
        for lot in schedule.lots:
            np.add.at(visits, list(lot.route), lot.count)
        self._places = np.minimum([*core(plant).parallel, 0], visits)
        # A station that has a place for every visit is always free, and needs no bookings.
        self._widths = np.array([room(places) for places in self._places.tolist()]) * (self._places < visits)
        self._copies = -(-int(most[:-1].max(initial=1)) // 2) * 2
        at_once = int(np.sort(self._places.repeat(most))[-self.n :].sum())
        self._leaves = room(min(self.loads, at_once), TOP)
        widths = np.sort((self._widths * (most > 1)).repeat(most))[-self.n :]
        self._booked, self._widest = room(2 + 2 * int(widths.sum()), 128), max(int(widths[-1]), 1)
        if self._booked > MAX_BOOKINGS:
            raise AgvjaxError(
                f"{plant.name} has too many places to simulate: over {MAX_BOOKINGS // 4:,} at operations with copies. "
                "Lower `parallel`."
            )
        self._firsts = np.cumsum([0, *(len(lot.route) + 1 for lot in schedule.lots)])
        self.plan = self._plan()

    def _plan(self) -> Plan:
        schedule, n, real = self.schedule, self.n, len(self.schedule.loaded)
        steps = np.zeros((room(int(self._firsts[-1]), 64), 3), np.int64)
        for first, lot in zip(self._firsts, schedule.lots, strict=False):
            ways = [shop.STAY if a == b else shop.MOVE for a, b in pairwise((-1, *lot.route))]
            rows = [*zip(ways, lot.route, lot.ticks, strict=True), (shop.LEAVE, 0, 0)]
            steps[first : first + len(rows)] = rows
        loaded, empty = np.zeros((n + 1, n), np.int64), np.zeros((n, n), np.int64)
        loaded[:real, :real] = schedule.loaded + schedule.load_time + schedule.unload_time
        empty[:real, :real] = schedule.empty
        ordered = loaded.argsort(axis=1, kind="stable")
        ranks = np.unique(empty, return_inverse=True)[1].reshape(n, n).astype(np.int64)
        nearness = np.stack([ranks.T, ranks, 0 * ranks]) << shop.NEARNESS_SHIFT
        tables: list = [steps, loaded, empty, ordered.argsort(axis=1), ordered, nearness]
        return Plan(*tables, *np.array([self.loads, schedule.shift], np.int64))

    def span(self, count: int, trials: Sequence[Trial]) -> Span:
        fleet = room(max(trial.vehicles for trial in trials), TOP)
        depths = (size.bit_length() - 1 for size in (self._leaves // TOP, fleet // TOP, self._widest))
        return Span(*np.array([count, len(trials), *depths], np.int64))

    def start(self, trials: Sequence[Trial], batch: int) -> tuple[Setup, State]:
        """The runs before their first event. The last is repeated to fill the batch."""
        n, loads, runs, fleet = self.n, self.loads, np.arange(batch), room(MAX_VEHICLES)
        seated = {layout: self._seating(np.array(layout)) for layout in {trial.layout for trial in trials}}
        trials = [*trials, *[trials[-1]] * (batch - len(trials))]
        seating = Seating(*map(np.array, zip(*(seated[trial.layout] for trial in trials), strict=True)))
        sizes = [[trial.vehicles, room(trial.vehicles, TOP), RULES[trial.dispatch]] for trial in trials]
        vehicles, leaves, rules = np.array(sizes, np.int64).T
        totals = np.zeros((len(Totals._fields), batch), np.int64)
        totals[-1] = self._leaves
        tables: dict = {
            "ends": np.full((batch, 2 * self._leaves), NEVER),
            "drives": np.full((batch, 2 * fleet), NEVER),
            "bookings": seating.bookings,
            "items": np.zeros((batch, room(loads, 64) + fleet + 1, 5), np.int32),
            "lines": np.zeros((batch, 3 * n + 1, 5), np.int64),
            "fronts": np.full((batch, 2 * n + 1), NEVER),
            "stations": np.zeros((batch, n + 1, 2), np.int64),
            "spare": np.tile(np.arange(self._leaves, 2 * self._leaves + 1, dtype=np.int32), (batch, 1)),
            "log": np.zeros((batch, self.logged, 2), np.int64),
        }
        tables["items"][:, :loads, shop.STEP] = self._firsts[self.schedule.order]
        tables["stations"][:, :n, shop.FREE] = seating.places
        # All vehicles stand in one line, each behind the one before.
        tables["items"][:, loads : loads + fleet, shop.BEHIND] = loads + 1 + np.arange(fleet)
        line = {shop.HEAD: loads, shop.TAIL: loads + vehicles - 1, shop.LENGTH: vehicles}
        for column, value in line.items():
            tables["lines"][runs, seating.home, column] = value
        tables["fronts"][runs, seating.home] = seating.home
        return Setup(seating.copies, seating.roots, seating.widths, leaves, rules), State(
            Totals(*totals), **tables
        )

    def _seating(self, layout: np.ndarray) -> Seating:
        counts, columns = np.bincount(layout, minlength=len(self._places)), np.arange(self._copies)
        seats = (counts.cumsum() - counts)[:-1, None] + columns * (columns < counts[:-1, None])
        copies = np.zeros((self.n, self._copies), np.int32)
        copies[: len(seats)] = layout.argsort(kind="stable").take(seats, mode="clip")
        widths, places = (self._widths * (counts > 1))[layout], self._places[layout]
        roots = np.where(widths, 2 + 2 * (widths.cumsum() - widths), 0)
        bookings = np.zeros(self._booked, np.int64)
        bookings[roots[widths == 1] + 1] = 1
        for root, width, count in np.column_stack([roots, widths, places])[widths > 1].tolist():
            level = np.where(np.arange(width) < count, width + np.arange(width), NEVER)
            while len(level):
                bookings[root + len(level) : root + 2 * len(level)] = level
                level = level[:-1:2]
        home = copies[self.schedule.lots[self.schedule.order[0]].route[0], 0] if self.loads else 0
        padded = np.zeros((3, self.n), np.int32)
        padded[:, : len(layout)] = roots, widths, places
        return Seating(copies, padded[0], padded[1], padded[2], bookings, home)
