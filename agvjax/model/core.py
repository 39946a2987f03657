"""The one door to a built plant. The other folders call `core` and `geometry`, and touch no private name."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .errors import AgvjaxError, quoted
from .names import EMPTY, known_name
from .numbers import Exact
from .problem import Problem

if TYPE_CHECKING:
    from .floor import Floor, Geometry
    from .plant import Plant


@dataclass(frozen=True)
class Origin:
    """How a plant or a floor was read."""

    files: tuple[str, ...] = ()  # All that were read, so that no output replaces one.
    notes: tuple[str, ...] = ()  # Doubts, and what was left out. Each result repeats them as warnings.
    guesses: tuple[str, ...] = ()  # What the reader chose by itself, as phrases that share one line.
    facts: tuple[tuple[str, str], ...] = ()  # (subject, what was taken or passed over), for `check`.

    @property
    def warnings(self) -> tuple[str, ...]:
        guessed = f"Guessed: {'; '.join(self.guesses)}. See `agvjax check`."
        return (*self.notes, guessed) if self.guesses else self.notes

    def __add__(self, other: "Origin") -> "Origin":
        return Origin(
            *(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class Job:
    """A checked product. `route` holds operation indices, and `durations` each step's time for one unit."""

    units: Exact
    route: tuple[int, ...]
    durations: tuple[Exact, ...]
    work: Exact  # The sum of the durations.
    batch: Exact
    loads: Exact  # The trips on each leg. A fraction only where the units are one and no batch was given.


@dataclass(frozen=True)
class Vehicles:
    """A checked `Fleet`."""

    load_time: Exact
    unload_time: Exact
    availability: Exact
    dispatch: str


@dataclass(frozen=True, eq=False)
class Core:
    """A plant's checked values. The tuples run over the operations."""

    problem: Problem
    index: Mapping[str, int]
    jobs: Mapping[str, Job]
    charted: bool  # Whether some trips belong to no product.
    work: tuple[Exact, ...]  # Units times duration, over the whole plan.
    parallel: tuple[int, ...]
    move_costs: tuple[Exact, ...]
    vehicles: Vehicles  # The defaults, where the plant states no fleet.
    origin: Origin  # With the floor's.
    today: np.ndarray | None = None  # The current layout, as indices.

    def operation(self, value: object, place: str) -> int:
        return self.index[known_name(value, self.index, place, "an operation")]


def core(plant: "Plant") -> Core:
    return plant._core


def geometry(floor: "Floor") -> "Geometry":
    return floor._geometry


def with_today(plant: "Plant", current: Mapping[str, str | None], origin: Origin | None = None) -> "Plant":
    """A copy of the plant with another current layout. `origin` says how that was read."""
    other = copy(plant)
    other.current = current
    other._core = replace(other._core, origin=other._core.origin + (origin or Origin()))
    return other


def checked_today(
    inside: Core, stations: tuple[str, ...], current: Mapping[str, str | None]
) -> tuple[dict[str, str | None], np.ndarray]:
    """Today's layout is a fact, so it may break pins and copies; but each route must be possible."""
    today: dict[str, str | None] = dict.fromkeys(stations)
    for key, held in current.items():
        station = known_name(key, stations, "current", "among the stations in use")
        if held not in (None, "", EMPTY):
            today[station] = known_name(held, inside.index, f"current.{key}", "an operation")
    visited = {step for job in inside.jobs.values() for step in job.route}
    flows = inside.problem.flows
    for name, i in inside.index.items():
        if name not in today.values() and (i in visited or flows[i].any() or flows[:, i].any()):
            raise AgvjaxError(f"current gives no station to {quoted(name)}, which the routes visit.")
    empty = inside.problem.empty
    indices = np.array([empty if held is None else inside.index[held] for held in today.values()])
    indices.flags.writeable = False
    return today, indices
