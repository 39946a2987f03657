"""How a plant's files were read, and whether its plan fits. It runs no search."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..model import capacity
from ..model.errors import AgvjaxError, located
from ..model.floor import MAX_STATIONS, Floor, Geometry, geometry
from ..model.layout import todays_fault
from ..model.numbers import plain
from ..model.origin import Origin
from ..model.plant import Plant, core, todays_copies
from ..model.result import FORMAT
from ..model.rows.floor import RowFloor
from ..model.version import VERSION
from .draft import PlantDraft
from .load import PlantReader, ReadParts


@dataclass(frozen=True)
class Workload:
    """One operation's part in the plan.

    `busy` is the seconds that each copy needs, `setup` those of them that go to set-ups, and `load` their share of the
    period.
    """

    copies: int
    trips_in: int | float
    trips_out: int | float
    busy: int | float
    load: int | float | None
    setup: int | float = 0


@dataclass(frozen=True)
class PlantCheck:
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
    repeats: bool = False
    rows: str | None = None  # A floor with rows in words, such as "2 rows". Its `stations` are none.
    weighted: bool = False  # Whether the operations' trips are the weights of a closeness chart.

    @property
    def loads(self) -> dict[str, int | float | None] | None:
        """Each operation's share of the period, where there is one."""
        return None if self.period is None else {name: work.load for name, work in self.operations.items()}

    def to_dict(self) -> dict:
        """What `--json` prints."""
        return {"format": FORMAT, "version": VERSION, **asdict(self), "loads": self.loads}


def check(plant: Plant | str | os.PathLike, **options: Any) -> PlantCheck:
    """Say how a plant was read, and how busy each operation is, with today's copies or else the least.

    Given a path and the options of `load`, it also takes routings with no floor, and a plan that does not fit.
    """
    if isinstance(plant, Plant):
        if options:
            raise AgvjaxError("Options apply to a file; this plant has been read already.")
        return _checked(plant)
    reader = PlantReader(plant, **options)
    parts = reader.parts(needs_floor=False)
    attempts = _attempts(reader, parts)
    try:
        return _check_attempt(*attempts[0], parts.floor)
    except AgvjaxError as error:
        for attempt in attempts[1:]:
            with suppress(AgvjaxError):
                return replace(_check_attempt(*attempt, parts.floor), refusal=str(error))
        raise


def _attempts(reader: PlantReader, parts: ReadParts) -> list[tuple[PlantReader, ReadParts]]:
    """Ways to build the plant, in order: as it is, then without `max_load`, then without its floor, pins and rules.

    `check` reports on the first that works, so that a plant which no search would take still shows its loads.
    """
    draft = parts.draft
    free = {
        name: replace(operation, at=None, not_at=(), start=None)
        for name, operation in draft.operations.items()
    }
    ratings = draft.closeness and {pair: "U" if r == "X" else r for pair, r in draft.closeness.items()}
    loose, elsewhere = (
        replace(draft, operations=free, current=None, rules=(), linear=None, closeness=ratings),
        replace(reader, current=None),
    )
    stated = [(reader, draft, parts.floor) if parts.floor else (elsewhere, loose, parts.floor)]
    stated += [(r, replace(d, max_load=None), floor) for r, d, floor in stated if draft.max_load is not None]
    stated += [(elsewhere, replace(loose, max_load=None), None)] if parts.floor else []
    return [(r, replace(parts, draft=d, floor=floor)) for r, d, floor in stated]


def _check_attempt(reader: PlantReader, parts: ReadParts, real: Floor | None) -> PlantCheck:
    """The findings for one of `_attempts`. `real` is the user's floor, which the attempt may have dropped."""
    if parts.floor is not None:
        return _checked(reader.plant(parts))
    with located(reader.source):
        floor = _stand_in_floor(parts.draft, geometry(real).origin if real else Origin())
    plant = reader.plant(replace(parts, floor=floor))
    return replace(
        _checked(plant, _least_copies(plant)),
        stations=None if real is None else real.stations,
        rows=_rows(real),
    )


def _rows(floor: Floor | None) -> str | None:
    return floor.summary if isinstance(floor, RowFloor) else None


def _stand_in_floor(draft: PlantDraft, origin: Origin) -> Floor:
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


def _least_copies(plant: Plant) -> tuple[int, ...]:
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


def _checked(plant: Plant, counts: tuple[int, ...] = ()) -> PlantCheck:
    """The findings for a built plant with these copies; by default today's, or else the least."""
    inside, names = core(plant), list(plant.operations)
    problem, origin, today = inside.problem, inside.origin, todays_copies(plant)
    counts = counts or today or tuple(map(int, problem.least))
    busy, loads = capacity.busy_times(plant, counts), capacity.loads(plant, counts) or {}
    trips = problem.flows[: len(names), : len(names)].astype(object) * problem.flow_unit
    np.fill_diagonal(trips, 0)
    operations = {
        name: Workload(
            counts[a],
            plain(trips[:, a].sum()),
            plain(trips[a].sum()),
            plain(busy[name]),
            loads.get(name),
            plain(Fraction(inside.setups[a], max(counts[a], 1) * inside.parallel[a])),
        )
        for a, name in enumerate(names)
    }
    products = {
        name: {
            "units": plain(job.units),
            "batch": plain(job.batch),
            "route": [names[a] for a in job.route],
            "durations": list(map(plain, job.durations)),
            "own_units": plain(sum(d.units for d in job.deliveries if d.parent is None)),
            "needs": {component: plain(each) for component, each in job.needs.items()},
            "setups": list(map(plain, job.setups)),
            "lot": plain(job.lot),
            "lots": job.lots,
        }
        for name, job in inside.jobs.items()
    }
    rule = todays_fault(plant)
    own = (f"Today's layout is not one that a search may choose: {rule}.",) if rule else ()
    return PlantCheck(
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
        repeats=plant.repeats,
        rows=_rows(plant.floor),
        weighted=inside.weighted,
    )
