"""How a plant's files were read, and whether its plan fits. It runs no search."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..model import capacity
from ..model.core import Origin, core, geometry
from ..model.costing import broken_rule
from ..model.errors import AgvjaxError, located
from ..model.floor import MAX_STATIONS, Floor, Geometry
from ..model.numbers import plain
from ..model.plant import Plant
from ..model.result import FORMAT
from ..model.version import VERSION
from .draft import Draft
from .load import Parts, Reading


@dataclass(frozen=True)
class Workload:
    """One operation's part in the plan. `busy` is the seconds that each copy needs, and `load` their share of the period."""

    copies: int
    trips_in: int | float
    trips_out: int | float
    busy: int | float
    load: int | float | None


@dataclass(frozen=True)
class Check:
    """What `check` found. `refusal` says why no search would take the plant, and `stations` is None with no floor."""

    plant: str
    files: tuple[str, ...]
    facts: tuple[tuple[str, str], ...]
    guesses: tuple[str, ...]
    stations: tuple[str, ...] | None
    products: dict[str, dict]
    operations: dict[str, Workload]
    copies: str  # "current" or "least".
    period: int | float | None
    bottleneck: str | None
    warnings: tuple[str, ...]
    refusal: str | None = None

    @property
    def loads(self) -> dict[str, int | float | None] | None:
        """Each operation's share of the period, where there is one."""
        return None if self.period is None else {name: work.load for name, work in self.operations.items()}

    def to_dict(self) -> dict:
        """What `--json` prints."""
        return {"format": FORMAT, "version": VERSION, **asdict(self), "loads": self.loads}


def check(plant: Plant | str | os.PathLike, **options: Any) -> Check:
    """Say how a plant was read, and how busy each operation is, with today's copies or else the least.

    Given a path and the options of `load`, it also takes routings with no floor, and a plan that does not fit.
    """
    if isinstance(plant, Plant):
        if options:
            raise AgvjaxError("Options apply to a file; this plant has been read already.")
        return _checked(plant)
    reading = Reading(plant, **options)
    parts = reading.parts(needs_floor=False)
    if not isinstance(draft := parts.draft, Draft):
        return _checked(reading.plant(parts))
    attempts = _attempts(reading, parts, draft)
    try:
        return _tried(*attempts[0], parts.floor)
    except AgvjaxError as error:
        for attempt in attempts[1:]:
            with suppress(AgvjaxError):
                return replace(_tried(*attempt, parts.floor), refusal=str(error))
        raise


def _attempts(reading: Reading, parts: Parts, draft: Draft) -> list[tuple[Reading, Parts]]:
    """The plant as it is, then with less and less of what may keep it from being built."""
    free = {name: replace(operation, at=None, not_at=()) for name, operation in draft.operations.items()}
    loose, elsewhere = replace(draft, operations=free, current=None), replace(reading, current=None)
    stated = [(reading, draft, parts.floor) if parts.floor else (elsewhere, loose, parts.floor)]
    stated += [(r, replace(d, max_load=None), floor) for r, d, floor in stated if draft.max_load is not None]
    stated += [(elsewhere, replace(loose, max_load=None), None)] if parts.floor else []
    return [(r, replace(parts, draft=d, floor=floor)) for r, d, floor in stated]


def _tried(reading: Reading, parts: Parts, real: Floor | None) -> Check:
    if parts.floor is not None:
        return _checked(reading.plant(parts))
    assert isinstance(parts.draft, Draft)
    with located(reading.source):
        floor = _any_floor(parts.draft, geometry(real).origin if real else Origin())
    plant = reading.plant(replace(parts, floor=floor))
    return replace(_checked(plant, _fewest(plant)), stations=None if real is None else real.stations)


def _any_floor(draft: Draft, origin: Origin) -> Floor:
    """A floor with room for all copies. Loads do not depend on where machines stand."""
    if len(draft.operations) > MAX_STATIONS:
        raise AgvjaxError(
            f"There are {len(draft.operations):,} operations, and a floor has at most {MAX_STATIONS} stations."
        )
    most = [
        o.copies[-1] if isinstance(o.copies, list) and o.copies else o.copies
        for o in draft.operations.values()
    ]
    count = min(sum(max(n, 1) if isinstance(n, int) else 1 for n in most), MAX_STATIONS) or 1
    return Floor(
        list(map(str, range(count))), np.zeros((count, count), int), geometry=Geometry(origin=origin)
    )


def _fewest(plant: Plant) -> tuple[int, ...]:
    """The least copies, where no real floor asks for more by having stations to fill."""
    least = [
        int(o.copies[0] if isinstance(o.copies, Sequence) else o.copies) for o in plant.operations.values()
    ]
    if plant.max_load is None or plant.period is None:
        return tuple(least)
    alone = capacity.busy_times(plant, (1,) * len(least)).values()
    return tuple(
        max(n, math.ceil(time / plant.period / plant.max_load)) for n, time in zip(least, alone, strict=True)
    )


def _checked(plant: Plant, counts: tuple[int, ...] = ()) -> Check:
    inside, names = core(plant), list(plant.operations)
    problem, origin, today = inside.problem, inside.origin, inside.today
    counts = counts or tuple(map(int, problem.least if today is None else problem.counts(today)))
    busy, loads = capacity.busy_times(plant, counts), capacity.loads(plant, counts) or {}
    trips = problem.flows[: len(names), : len(names)].astype(object) * problem.flow_unit
    np.fill_diagonal(trips, 0)
    operations = {
        name: Workload(
            counts[a], plain(trips[:, a].sum()), plain(trips[a].sum()), plain(busy[name]), loads.get(name)
        )
        for a, name in enumerate(names)
    }
    products = {
        name: {
            "units": plain(job.units),
            "batch": plain(job.batch),
            "route": [names[a] for a in job.route],
            "durations": list(map(plain, job.durations)),
        }
        for name, job in inside.jobs.items()
    }
    rule = "" if today is None else broken_rule(plant, today)
    own = (f"Today's layout is not one that a search may choose: {rule}.",) if rule else ()
    return Check(
        plant.name,
        tuple(dict.fromkeys(origin.files)),
        origin.facts,
        origin.guesses,
        plant.stations,
        products,
        operations,
        "least" if today is None else "current",
        None if plant.period is None else plain(plant.period),
        capacity.bottleneck(plant, counts),
        (*origin.notes, *own, *capacity.overloads(plant, counts)),
    )
