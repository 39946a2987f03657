"""The plan as a simulation takes it: loads in their order of release, and every time in whole ticks."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from .errors import AgvjaxError
from .floor import geometry
from .numbers import Exact, factor_out, plain, spelled
from .planned_loads import (
    LoadKind,
    LoadStream,
    carried_legs,
    charted_trips,
    load_streams,
    longest_way,
    mixed_evenly,
)
from .plant import Plant, core
from .run_length import REPLICATIONS, RunLength

MAX_TRIPS = 2_000_000
MAX_STEPS = 2 * MAX_TRIPS
LEAST_SHIFT = 10
ROUNDING_ROOM = 2 * (MAX_STEPS + 4 * MAX_TRIPS)  # Ticks by which rounded times may pass the horizon.
LEAST_SLOTS, MOST_SLOTS = 1 << 12, 1 << 22  # For the loads on the floor of a running plant.

NO_TRIPS = "A closeness chart has weights, which are no trips, so there is no fleet to size or simulate."
NO_SPEED = "The floor has distances and no speed, so there are no times. Give the vehicles' speed, as in --speed 1.2."
NO_ROUTES = "A from-to chart has no routes, so it is simulated only as a rate, with --period and --repeats."


@dataclass(frozen=True, eq=False)
class ReleaseSchedule:
    """The loads of a plan, and its times as integers, so that the simulation is exact on any device.

    The vehicles' times are divided by their availability. Counts are for the plan, or for one period of a running plant.
    """

    plant: Plant
    streams: tuple[LoadStream, ...]
    loaded: np.ndarray  # (stations, stations): the time of a loaded drive.
    empty: np.ndarray
    load_time: int
    unload_time: int
    tick: Fraction  # The seconds in one tick.
    rounded: bool  # Whether the times had to be rounded to whole ticks.
    time_shift: int  # Any time, shifted left by this many bits, fits in 62 bits.
    slots: int  # How many loads the simulation holds at once.
    length: RunLength | None  # None for a one-off plan.
    loads: Exact
    trips: Exact
    steps: Exact

    @cached_property
    def kinds(self) -> tuple[LoadKind, ...]:
        """The kinds of load of all streams, end to end."""
        return tuple(kind for stream in self.streams for kind in stream.kinds)

    @cached_property
    def order(self) -> np.ndarray:
        """The loads of all streams' sequences, end to end, in the order in which they are released at one moment."""
        counts = [len(stream.sequence) for stream in self.streams]
        return np.arange(sum(counts)) if self.length else mixed_evenly(counts)

    @cached_property
    def visits(self) -> list[Exact]:
        """The steps at each operation."""
        visits: list[Exact] = [0] * len(self.plant.operations)
        for kind in self.kinds:
            for operation in kind.stops[: len(kind.times)]:
                visits[operation] += kind.count
        return visits

    @property
    def events(self) -> int:
        """About how many events one run has. For a one-off plan without assemblies that is exact."""
        periods = self.length.most_periods if self.length else 1
        return math.ceil((self.loads + self.steps + self.trips) * periods)

    @property
    def varied(self) -> bool:
        return _is_varied(self.plant)

    @property
    def replications(self) -> int:
        return REPLICATIONS if self.varied else 1

    @property
    def handling(self) -> int:
        return self.load_time + self.unload_time

    def ticks(self, seconds: Exact) -> int:
        return round(seconds / self.tick)

    def seconds(self, ticks: Exact) -> int | float:
        return plain(ticks * self.tick)


def has_trips_and_speed(plant: Plant) -> bool:
    """Return whether a plant has what it takes to size a fleet, by simulation or by the formulas."""
    return why_not_simulated(plant) not in (NO_TRIPS, NO_SPEED)


def why_not_simulated(plant: Plant) -> str | None:
    """Return the reason why a plant has nothing to simulate, as a sentence, or None if it has."""
    if core(plant).weighted:
        return NO_TRIPS
    if geometry(plant.floor).assumed_speed:
        return NO_SPEED
    return None if plant.repeats or (plant.products and not core(plant).charted) else NO_ROUTES


def schedule_of(plant: Plant) -> ReleaseSchedule:
    """Return the plant's plan in ticks. One past the limits is refused before any work that grows with it."""
    _check_size(plant)
    inside, floor, streams = core(plant), plant.floor, load_streams(plant)
    kinds = [kind for stream in streams for kind in stream.kinds]
    loads = sum(kind.count for kind in kinds)
    trips = sum(kind.count * len(kind.legs) for kind in kinds)
    steps = sum(kind.count * len(kind.times) for kind in kinds)
    slowdown = 1 / Fraction(inside.vehicles.availability)
    loaded = inside.problem.times, inside.problem.time_unit
    empty = loaded if floor.empty_times is None else factor_out(floor.empty_times)
    drives = [(table, unit * slowdown) for table, unit in (loaded, empty)]
    handling = inside.vehicles.load_time * slowdown, inside.vehicles.unload_time * slowdown
    trip = sum(table.max() * unit for table, unit in drives) + sum(handling)
    times: set[Exact] = {*(unit for table, unit in drives if table.any()), *handling}
    times.update(time for kind in kinds for time in kind.times)
    varied, work = _is_varied(plant), [w + s for w, s in zip(inside.work, inside.setups, strict=True)]
    spread = 1 + max(inside.variability.releases, *inside.variability.durations) ** 2 * varied
    stretch = 30 * spread if varied else 1  # No drawn time is more than this many times its mean.
    if plant.repeats and plant.period:
        way = longest_way(streams, trip, plant.period)
        length = RunLength(loads + steps + trips, Fraction(way) / plant.period, varied)
        # Set-ups may hold back a period's loads, and chance those of several ways through the plant.
        held = math.ceil(4 * loads * (1 + spread * length.longest_way))
        slots = min(max(1 << held.bit_length(), LEAST_SLOTS), MOST_SLOTS)
        numbered = max(2 * math.ceil(loads * length.most_periods), slots)
        busiest = max(Fraction(time, places) for time, places in zip(work, inside.parallel, strict=True))
        horizon = 2 * (length.most_periods * max(plant.period, busiest) + stretch * way)
        times.add(plant.period)
    else:
        length, slots, numbered = None, int(loads), int(loads)
        # Some load is always worked on or carried, and a booking looks at most as far ahead again.
        horizon = 2 * (stretch * sum(work) + max(trips, 1) * trip)
    # The kernel packs the kind of an event and the number of a load, or of a place at a machine, below a time.
    numbers = [numbered, sum(len(stream.sequence) for stream in streams)]
    numbers += [places for places in inside.parallel if places < (slots if length else steps)]
    kind_bits = 2 if length or varied or any(stream.parents for stream in streams) else 1
    shift = max(max(numbers).bit_length() + kind_bits, LEAST_SHIFT)
    finest = Fraction(horizon) / ((1 << (62 - shift)) - ROUNDING_ROOM * (length is None))
    tick, rounded = _choose_tick(times, finest)
    while (length or varied) and 0 < finest <= tick / 10:  # Releases and drawn times fall between the others.
        tick /= 10
    return ReleaseSchedule(
        plant=plant,
        streams=tuple(streams),
        loaded=_scaled(drives[0][0], drives[0][1] / tick),
        empty=_scaled(drives[1][0], drives[1][1] / tick),
        load_time=round(handling[0] / tick),
        unload_time=round(handling[1] / tick),
        tick=tick,
        rounded=rounded,
        time_shift=shift,
        slots=slots,
        length=length,
        loads=loads,
        trips=trips,
        steps=steps,
    )


def _is_varied(plant: Plant) -> bool:
    """Return whether chance plays a part. A one-off plan releases all at once, and so has no gaps to vary."""
    variability = core(plant).variability
    return bool(variability) if plant.repeats else any(variability.durations)


def _check_size(plant: Plant) -> None:
    deliveries = [(job, one) for job in core(plant).jobs.values() for one in job.deliveries]
    charted = math.ceil(sum(charted_trips(plant).values()))
    trips = charted + sum(math.ceil(one.loads) * len(carried_legs(one.stops)) for _, one in deliveries)
    steps = 2 * charted + sum(math.ceil(one.loads) * len(job.route) for job, one in deliveries)
    for count, limit, what in (trips, MAX_TRIPS, "trips"), (steps, MAX_STEPS, "steps"):
        if count > limit:
            raise AgvjaxError(
                f"{plant.name} has {spelled(count)} {what}, and the limit for a simulation is {limit:,}. "
                "Give the products a `batch`, or simulate a shorter period."
            )


def _scaled(table: np.ndarray, factor: Fraction) -> np.ndarray:
    """Return the integer table times `factor`, with halves rounded up."""
    return ((2 * factor.numerator * table + factor.denominator) // (2 * factor.denominator)).astype(np.int64)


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
