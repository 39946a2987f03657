"""What a caller asks to have simulated, checked."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...formats.solutions import read_layout
from ...model.core import core
from ...model.costing import Layout, broken_rule, indices_of
from ...model.errors import AgvjaxError, located, quoted
from ...model.numbers import items, whole
from ...model.parts import DISPATCH_RULES
from ...model.plant import Plant
from ...model.schedule import MAX_VEHICLES
from ..local.settings import choice

Given: TypeAlias = Layout | Mapping[str, str | None] | Sequence | np.ndarray
File: TypeAlias = str | os.PathLike


def fleets(vehicles: int | str | Sequence[int] | None) -> list[int] | None:
    def size(value: object) -> int:
        return whole(value, "vehicles", most=MAX_VEHICLES)

    if vehicles is None:
        return None
    if isinstance(vehicles, str):
        if not (ends := re.fullmatch(r"\s*(\d{1,17})\s*(?:[-–]\s*(\d{1,17})\s*)?", vehicles)):
            raise AgvjaxError(f"vehicles is {quoted(vehicles)}; give a number, or a range such as 2-8.")
        first, last = size(int(ends[1])), size(int(ends[2] or ends[1]))
        if first > last:
            raise AgvjaxError(f"vehicles is {first}-{last}; the smaller number comes first.")
        return list(range(first, last + 1))
    if isinstance(vehicles, range):
        vehicles = vehicles[: MAX_VEHICLES + 1]
    several = isinstance(vehicles, list | tuple | range) or np.ndim(vehicles) > 0
    if not (sizes := sorted(set(map(size, items(vehicles, "vehicles") if several else [vehicles])))):
        raise AgvjaxError("vehicles is empty; give at least one size of fleet.")
    return sizes


def rules(plant: Plant, dispatch: str | Sequence[str] | None) -> list[str]:
    asked = [dispatch] if isinstance(dispatch, str) else items(dispatch or [], "dispatch")
    known = (choice(rule, DISPATCH_RULES, "dispatch") for rule in asked)
    return list(dict.fromkeys(known)) or [core(plant).vehicles.dispatch]


def layouts(
    plant: Plant, layout: Given | None, solution: File | Sequence[File] | None
) -> tuple[list[np.ndarray], tuple[str, ...]]:
    """The given layouts and then the files', as indices, with notes on them.

    A layout may break pins and copies, so that one can try another machine, but each route must be possible.
    """
    found, notes = [], list[str]()
    for one in _each(layout):
        found.append(_complete(plant, indices_of(plant, one.stations if isinstance(one, Layout) else one)))
    for file in [solution] if isinstance(solution, str | os.PathLike) else items(solution or [], "solution"):
        indices, read = read_layout(Path(file), plant)
        notes += read
        with located(file):
            found.append(_complete(plant, indices))
    for number, indices in enumerate(found, 1):
        if (rule := broken_rule(plant, indices)) and not np.array_equal(
            indices, np.asarray(core(plant).today)
        ):
            notes.append(f"Layout {number} is not one that a search may choose: {rule}.")
    return found, tuple(notes)


def _each(layout: Given | None) -> list:
    if layout is None or isinstance(layout, Layout | Mapping):
        return [] if layout is None else [layout]
    entries = items(layout, "The layout")
    several = all(isinstance(entry, Layout | Mapping | list | tuple | np.ndarray) for entry in entries)
    return entries if several else [entries]


def _complete(plant: Plant, indices: np.ndarray) -> np.ndarray:
    inside = core(plant)
    flows, counts = inside.problem.flows, inside.problem.counts(indices)
    visited = {step for job in inside.jobs.values() for step in job.route}
    for name, a in inside.index.items():
        if not counts[a] and (a in visited or flows[a].any() or flows[:, a].any()):
            raise AgvjaxError(f"The layout gives no station to {quoted(name)}, which the routes visit.")
    return indices
