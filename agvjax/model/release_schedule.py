"""The plan as a simulation takes it: loads in their order of release, and every time in whole ticks."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np

from .checked_plant import CheckedProduct
from .errors import AgvjaxError
from .numbers import Exact, factor_out, plain, spelled
from .plant import Plant, core

MAX_TRIPS = 2_000_000
MAX_STEPS = 2 * MAX_TRIPS
LEAST_SHIFT = 10
ROUNDING_ROOM = 2 * (MAX_STEPS + 4 * MAX_TRIPS)  # Ticks by which rounded times may pass the horizon.


@dataclass(frozen=True)
class LoadGroup:
    """Loads that are alike: a product's full loads, or its last one if that holds fewer units."""

    count: int
    route: tuple[int, ...]  # The operation of each step,
    ticks: tuple[int, ...]  # and its time for one load.


@dataclass(frozen=True, eq=False)
class ReleaseSchedule:
    """The loads of a plan, and its times as integers, so that the simulation is exact on any device."""

    groups: tuple[LoadGroup, ...]
    order: np.ndarray  # (loads,): each load's group, in the order of release.
    loaded: np.ndarray  # (stations, stations): the time of a loaded drive.
    empty: np.ndarray
    load_time: int
    unload_time: int
    tick: Fraction  # The seconds in one tick.
    rounded: bool  # Whether the times had to be rounded to whole ticks.
    time_shift: int  # Any time, shifted left by this many bits, fits in 62 bits.
    trips: int  # Over all loads,
    steps: int  # as are these.

    @property
    def events(self) -> int:
        return len(self.order) + self.steps + self.trips

    @property
    def handling(self) -> int:
        return self.load_time + self.unload_time

    def seconds(self, ticks: int) -> int | float:
        return plain(ticks * self.tick)


def carried_legs(route: tuple[int, ...]) -> list[tuple[int, int]]:
    return [(a, b) for a, b in pairwise(route) if a != b]


def schedule_of(plant: Plant) -> ReleaseSchedule:
    """Return the plant's plan in ticks. One past the limits is refused before any work that grows with it."""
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
    parts = [(job, count, units) for job in jobs for count, units in _split_into_loads(job)]
    durations = [[units * time for time in job.durations] for job, _, units in parts]
    loaded = inside.problem.times, inside.problem.time_unit
    empty = loaded if floor.empty_times is None else factor_out(floor.empty_times)
    handling = inside.vehicles.load_time, inside.vehicles.unload_time
    trip = sum(table.max() * unit for table, unit in (loaded, empty)) + sum(handling)
    # Some load is always worked on or carried, and a booking looks at most as far ahead again.
    horizon = 2 * (sum(inside.work) + max(trips, 1) * trip)
    # The kernel packs the number of a load, or of a place at a machine, into the bits below a time.
    numbers = [sum(count for _, count, _ in parts), *(places for places in inside.parallel if places < steps)]
    shift = max(max(numbers).bit_length() + 1, LEAST_SHIFT)
    times = {*(unit for table, unit in (loaded, empty) if table.any()), *handling, *chain(*durations)}
    tick, rounded = _choose_tick(times, Fraction(horizon, (1 << (62 - shift)) - ROUNDING_ROOM))
    ticks = {time: round(time / tick) for time in times}
    groups = tuple(
        LoadGroup(count, job.route, tuple(ticks[time] for time in row))
        for (job, count, _), row in zip(parts, durations, strict=True)
    )
    return ReleaseSchedule(
        groups=groups,
        order=_release_order(jobs, groups),
        loaded=_scaled(loaded[0], loaded[1] / tick),
        empty=_scaled(empty[0], empty[1] / tick),
        load_time=ticks[handling[0]],
        unload_time=ticks[handling[1]],
        tick=tick,
        rounded=rounded,
        time_shift=shift,
        trips=trips,
        steps=steps,
    )


def _scaled(table: np.ndarray, factor: Fraction) -> np.ndarray:
    """Return the integer table times `factor`, with halves rounded up."""
    return ((2 * factor.numerator * table + factor.denominator) // (2 * factor.denominator)).astype(np.int64)


def _split_into_loads(job: CheckedProduct) -> list[tuple[int, Exact]]:
    """Return (loads, units in each) for the full loads and for the rest."""
    full, rest = divmod(job.units, job.batch)
    return [(count, units) for count, units in ((int(full), job.batch), (1, rest)) if count and units]


def _choose_tick(times: set[Exact], finest: Fraction) -> tuple[Fraction, bool]:
    """Return (the times' greatest common divisor, False), or (a power of ten, True) if that is below `finest`."""
    common = Fraction(0)
    for time in times:
        common = Fraction(
            math.gcd(common.numerator, time.numerator), math.lcm(common.denominator, time.denominator)
        )
        if 0 < common < finest:
            return Fraction(10) ** math.ceil(math.log10(finest)), True
    return common or Fraction(1), False


def _release_order(jobs: list[CheckedProduct], groups: tuple[LoadGroup, ...]) -> np.ndarray:
    """Return each load's group in the order of release, which mixes the products evenly.

    A product's load k of n is sorted by (k + 1/2) / n. Within the limits, float64 orders these exactly.
    """
    counts = [math.ceil(job.loads) for job in jobs]
    positions = np.concatenate([np.zeros(0), *((np.arange(n) + 0.5) / n for n in counts)])
    group_of_load = np.repeat(np.arange(len(groups), dtype=np.int32), [group.count for group in groups])
    return group_of_load[positions.argsort(kind="stable")]
