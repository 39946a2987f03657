"""The plan as a simulation takes it: loads in their order of release, and every time in whole ticks."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from .core import Job, core
from .errors import AgvjaxError
from .numbers import Exact, plain, spelled
from .plant import Plant

MAX_TRIPS = 2_000_000
MAX_STEPS = 2 * MAX_TRIPS
MAX_VEHICLES = 1000
LEAST_SHIFT = 10


@dataclass(frozen=True)
class Lot:
    """Loads that are alike: a product's full ones, or its last if that holds fewer units."""

    count: int
    route: tuple[int, ...]
    ticks: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Schedule:
    """A time in seconds is ticks * `tick`. A time and `shift` more bits fit in 62."""

    lots: tuple[Lot, ...]
    order: np.ndarray  # Each load's lot.
    loaded: np.ndarray
    empty: np.ndarray
    load_time: int
    unload_time: int
    tick: Fraction
    rounded: bool
    shift: int
    trips: int
    steps: int

    @property
    def events(self) -> int:
        return len(self.order) + self.steps + self.trips

    def seconds(self, ticks: int) -> int | float:
        return plain(ticks * self.tick)


def carried_legs(route: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(a, b) for a, b in pairwise(route) if a != b]


def schedule_of(plant: Plant) -> Schedule:
    """Refuses a plan past the limits before any work that grows with it."""
    inside, floor = core(plant), plant.floor
    jobs = [job for job in inside.jobs.values() if job.units]
    trips = sum(math.ceil(job.loads) * len(carried_legs(job.route)) for job in jobs)
    steps = sum(math.ceil(job.loads) * len(job.route) for job in jobs)
    for count, limit, what in (trips, MAX_TRIPS, "trips"), (steps, MAX_STEPS, "steps"):
        if count > limit:
            raise AgvjaxError(
                f"{plant.name} has {spelled(count)} {what}, and the limit for a simulation is {limit:,}. "
                "Give the products a `batch`, or simulate a shorter period."
            )
    parts = [(job, count, units) for job in jobs for count, units in _split(job)]
    durations = [[units * time for time in job.durations] for job, _, units in parts]
    loaded, empty = floor.times, floor.times if floor.empty_times is None else floor.empty_times
    handling = inside.vehicles.load_time, inside.vehicles.unload_time
    driving = {*loaded.flat, *empty.flat}
    times = {*driving, *handling, *(time for row in durations for time in row)}
    # Some load is always worked on or carried, and a booking looks at most as far ahead again.
    horizon = max(2 * (sum(inside.work) + trips * (2 * max(driving) + sum(handling))), *times)
    shift = max(steps.bit_length() + 2, LEAST_SHIFT)
    tick, rounded = _tick(times, Fraction(horizon, 1 << (61 - shift)))
    ticks = {time: round(time / tick) for time in times}
    as_ticks = np.vectorize(ticks.__getitem__, [np.int64])
    lots = tuple(
        Lot(count, job.route, tuple(ticks[time] for time in row))
        for (job, count, _), row in zip(parts, durations, strict=True)
    )
    load, unload = (ticks[time] for time in handling)
    return Schedule(
        lots,
        _order(jobs, lots),
        as_ticks(loaded),
        as_ticks(empty),
        load,
        unload,
        tick,
        rounded,
        shift,
        trips,
        steps,
    )


def _split(job: Job) -> list[tuple[int, Exact]]:
    """(loads, units in each) for the full loads and for the rest."""
    full, rest = divmod(job.units, job.batch)
    return [(count, units) for count, units in ((int(full), job.batch), (1, rest)) if count and units]


def _tick(times: set[Exact], finest: Fraction) -> tuple[Fraction, bool]:
    """The largest time that divides them all. Where that is below `finest`, a power of ten, and they are rounded."""
    common = Fraction(0)
    for time in times:
        common = Fraction(
            math.gcd(common.numerator, time.numerator), math.lcm(common.denominator, time.denominator)
        )
        if 0 < common < finest:
            return Fraction(10) ** math.ceil(math.log10(finest)), True
    return common or Fraction(1), False


def _order(jobs: list[Job], lots: tuple[Lot, ...]) -> np.ndarray:
    """Load k of n stands at (k + 1/2) / n. Within the limits, float64 keeps all such ties and differences."""
    counts = [math.ceil(job.loads) for job in jobs]
    positions = np.concatenate([np.zeros(0), *((np.arange(n) + 0.5) / n for n in counts)])
    return np.repeat(np.arange(len(lots), dtype=np.int32), [lot.count for lot in lots])[
        positions.argsort(kind="stable")
    ]
