"""`simulate`: checking its arguments, and finding when the plan finishes with each size of fleet."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ...formats.layout_files import read_layout
from ...model.checked_plant import MAX_VEHICLES
from ...model.errors import AgvjaxError, located, quoted
from ...model.layout import Layout, Shop, broken_rule, costed, indices_of
from ...model.numbers import Number, items, whole
from ...model.plant import Plant, core, on_rows
from ...model.plant_parts import DISPATCH_RULES
from ...model.release_schedule import NO_ROUTES, why_not_simulated
from ...model.result import Progress, Result, WallTime
from ...model.simulation import Label
from ...runtime.driver import DriverControls
from ..evaluate import evaluate
from ..options import choice, seconds
from .findings import findings, simulation_warnings
from .fleet_sizing import LayoutComparison

LayoutArgument: TypeAlias = Layout | Mapping[str, str | None] | Sequence | np.ndarray
File: TypeAlias = str | os.PathLike


def simulate(
    plant: Plant,
    layout: LayoutArgument | None = None,
    *,
    solution: File | Sequence[File] | None = None,
    vehicles: int | str | Sequence[int] | None = None,
    dispatch: str | Sequence[str] | None = None,
    time_limit: Number | None = None,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
    seed: int = 0,
) -> Result:
    """Simulate today's layout beside the given ones. The findings are in the result's `simulation`.

    `layout` and `solution` are as for `evaluate`, or lists of such. `vehicles` is a number, a list or a text such
    as "2-8"; without it the useful range is found. `dispatch` is "nearest", "fcfs" or a list of both. Where
    the plant has variability, one `seed` gives one result on any device.
    """
    from .batch import TrialBatch

    controls = DriverControls(seconds(time_limit), progress=progress)
    sizes, rules = _fleet_sizes(vehicles), _dispatch_rules(plant, dispatch)
    seed, obstacle = whole(seed, "seed", least=0), why_not_simulated(plant)
    if obstacle and obstacle != NO_ROUTES:
        raise AgvjaxError(obstacle)
    given, notes = _given_layouts(plant, layout, solution)
    result = Result(plant=plant, method="simulate", layouts=tuple(given), notes=notes)
    if not given and result.current is None:
        raise AgvjaxError(
            f"{NO_ROUTES} For the fleet by formula, give --layout or --solution, or use `agvjax solve`."
            if obstacle
            else "There is no layout to simulate. Give --layout or --solution, or add [current] to the plant."
        )
    labelled = labelled_shops(result)
    if not given and result.current:
        result = replace(result, layouts=(result.current,))
    if obstacle:
        return replace(result, notes=(*notes, fleet_formula_note(result.best)))
    batch = TrialBatch(device, seed)
    comparison = LayoutComparison(batch, list(labelled.values()), rules, sizes)
    ending = comparison.run(comparison.study(), result.cost, controls)
    simulation, schedule = findings(comparison, labelled), batch.schedule(comparison.plant)
    return replace(
        result,
        simulation=simulation,
        stop=ending.stop,
        notes=(*notes, *simulation_warnings(schedule, simulation, ending.stop)),
        seconds=ending.seconds(),
        device=batch.workers.label,
        seed=seed if schedule.varied else None,
    )


def has_simulated_fleet(plant: Plant) -> bool:
    """Return whether the plant's fleet figure comes from the simulation, and not from the formulas."""
    return plant.fleet is not None and plant.period is not None and not why_not_simulated(plant)


def with_fleet(
    result: Result,
    limit: float,
    *,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return the result of `evaluate` or `relayout` with the fleet that `simulate` gives for its layout.

    That takes up to `limit` seconds. A plan that is too large to simulate keeps the formulas' estimate.
    """
    from .batch import TrialBatch

    label: Label = "chosen" if result.front else 0
    layout, today = result.front.chosen.layout if result.front else result.best, result.current
    labelled: dict[Label, Shop] = {"current": Shop.of(today)} if today else {}
    if not (today and today.same_as(layout)):
        labelled[label] = Shop.of(layout)
    controls, rules = DriverControls(limit, progress=progress), _dispatch_rules(result.plant, None)
    try:
        comparison = LayoutComparison(TrialBatch(device, seed), list(labelled.values()), rules)
    except AgvjaxError as error:
        return replace(result, notes=(*result.notes, f"The plan was not simulated. {error}"))
    ending = comparison.run(comparison.study(), result.cost, controls)
    simulation, before, own = findings(comparison, labelled), result.seconds, ending.seconds()
    notes = simulation_warnings(comparison.batch.schedule(comparison.plant), simulation, ending.stop)
    return replace(
        result,
        simulation=simulation,
        notes=(*result.notes, *notes),
        stop="interrupted" if ending.stop == "interrupted" else result.stop,
        seconds=WallTime(before.compile + own.compile, before.search + own.search),
    )


def labelled_shops(result: Result) -> dict[Label, Shop]:
    """Return a result's layouts by label. Today's comes first, so that it wins a tie: nothing need move for it."""
    known: dict[Label, Shop] = {"current": Shop.of(result.current)} if result.current else {}
    return known | {k: Shop.of(layout) for k, layout in enumerate(result.layouts)}


def fleet_formula_note(layout: Layout) -> str:
    """Return the note that gives the fleet by formula, for a plant that has no routes to simulate."""
    fleet = layout.fleet
    if fleet.least is not None and fleet.fcfs is not None:
        return (
            f"{NO_ROUTES} By formula it takes from {fleet.least:,.2f} vehicles, with the least empty travel, "
            f"to {fleet.fcfs:,.2f}, first come, first served."
        )
    least, fcfs = (
        fleet.loaded + fleet.handling + (empty or 0) for empty in (fleet.least_empty, fleet.fcfs_empty)
    )
    return (
        f"{NO_ROUTES} By formula the vehicles work from {least:,.0f} s, with the least empty travel, "
        f"to {fcfs:,.0f} s, first come, first served. Give a period to turn that into a fleet."
    )


def _fleet_sizes(vehicles: int | str | Sequence[int] | None) -> list[int] | None:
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


def _dispatch_rules(plant: Plant, dispatch: str | Sequence[str] | None) -> list[str]:
    asked = [dispatch] if isinstance(dispatch, str) else items(dispatch or [], "dispatch")
    known = (choice(rule, DISPATCH_RULES, "dispatch") for rule in asked)
    return list(dict.fromkeys(known)) or [core(plant).vehicles.dispatch]


def _given_layouts(
    plant: Plant, layout: LayoutArgument | None, solution: File | Sequence[File] | None
) -> tuple[list[Layout], tuple[str, ...]]:
    """Return the given layouts and then the files', with notes on them.

    A layout may break pins and copies, so that one can try another machine, but each route must be possible.
    """
    files = [solution] if isinstance(solution, str | os.PathLike) else items(solution or [], "solution")
    if on_rows(plant):
        placed = [evaluate(plant, one.places if isinstance(one, Layout) else one) for one in _listed(layout)]
        placed += [evaluate(plant, solution=file) for file in files]
        return [one.best for one in placed], tuple(note for one in placed for note in one.notes)
    found, notes = [], list[str]()
    for one in _listed(layout):
        found.append(indices_of(plant, one.stations if isinstance(one, Layout) else one))
        _check_routes(plant, found[-1])
    for file in files:
        stored, read = read_layout(Path(file), plant)
        indices = np.asarray(stored)
        notes += read
        with located(file):
            _check_routes(plant, indices)
        found.append(indices)
    for number, indices in enumerate(found, 1):
        is_today = np.array_equal(indices, np.asarray(core(plant).today))
        if not is_today and (rule := broken_rule(plant, indices)):
            notes.append(f"Layout {number} is not one that a search may choose: {rule}.")
    return [costed(plant, indices) for indices in found], tuple(notes)


def _listed(layout: LayoutArgument | None) -> list:
    """Return the layouts in an argument that may be none, one or a list of them."""
    if layout is None or isinstance(layout, Layout | Mapping):
        return [] if layout is None else [layout]
    entries = items(layout, "The layout")
    several = all(isinstance(entry, Layout | Mapping | list | tuple | np.ndarray) for entry in entries)
    places = any(isinstance(entry, Mapping) and {"operation", "row"} <= set(entry) for entry in entries)
    return entries if several and not places else [entries]


def _check_routes(plant: Plant, indices: np.ndarray) -> None:
    inside = core(plant)
    flows, counts = inside.problem.flows, inside.problem.counts(indices)
    visited = {step for job in inside.jobs.values() for step in job.route}
    for name, a in inside.index.items():
        if not counts[a] and (a in visited or flows[a].any() or flows[:, a].any()):
            raise AgvjaxError(f"The layout gives no station to {quoted(name)}, which the routes visit.")
