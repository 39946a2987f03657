"""A comparison's outcomes, in seconds and by name."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from ...model.core import core
from ...model.numbers import plain
from ...model.result import Stop
from ...model.schedule import Schedule
from ...model.simulation import FleetRun, Label, Outlook, Simulation, Span, StationUse
from .sizing import NEAR, Sizing
from .trials import Held, Outcome

if TYPE_CHECKING:
    from .comparison import Comparison

STOPPED = {"time": "ran out of time", "interrupted": "was interrupted"}


def findings(comparison: "Comparison", layouts: Mapping[Label, Held]) -> Simulation | None:
    """Of `layouts` that finish together, the first counts as the soonest. None where no run has ended."""
    vehicles, outcomes = comparison.vehicles or comparison.common_fleet(), comparison.batch.outcomes
    sizings = [
        (label, comparison.sizings[layout, rule])
        for label, layout in layouts.items()
        for rule in comparison.rules
    ]
    outlooks = [
        _outlook(label, one, vehicles) for label, one in sizings if vehicles and vehicles in one.finishes
    ]
    if not outlooks or vehicles is None:
        return None
    runs = [
        _run(label, sizing, size)
        for label, sizing in sizings
        for size in sizing.finishes
        if comparison.sizes is None or size in comparison.sizes
    ]
    rule = outlooks[0].dispatch
    rivals = [one.layout for one in outlooks if one.dispatch == rule]
    return Simulation(
        runs=tuple(runs),
        outlooks=tuple(outlooks),
        vehicles=vehicles,
        dispatch=rule,
        first=0 if 0 in layouts else "current",
        soonest=min(rivals, key=lambda label: comparison.sizings[layouts[label], rule].finishes[vehicles]),
        layouts=len({trial.layout for trial in outcomes}),
        count=len(outcomes),
        trips=comparison.schedule.trips,
    )


def cautions(schedule: Schedule, simulation: Simulation | None, stop: Stop) -> tuple[str, ...]:
    notes = []
    if schedule.rounded:
        notes.append(
            f"The simulation rounds each time to {float(schedule.tick):g} s, "
            "since the plant's times have more digits than its 64-bit clock holds."
        )
    if stop in STOPPED and simulation is None:
        notes.append(
            f"The simulation {STOPPED[stop]} before any run had ended. Give it a longer --time-limit."
        )
    elif stop in STOPPED:
        notes.append(
            f"The simulation {STOPPED[stop]}, so some fleets were not tried, and a smaller one may do."
        )
    return tuple(notes)


def _run(label: Label, sizing: Sizing, vehicles: int) -> FleetRun:
    schedule, outcome = sizing.schedule, sizing.outcomes[sizing.trial(vehicles)]
    handling = schedule.trips * (schedule.load_time + schedule.unload_time)
    ticks = outcome.finish, outcome.loaded - handling, outcome.empty, handling
    return FleetRun(label, vehicles, sizing.dispatch, *map(schedule.seconds, ticks))


def _outlook(label: Label, sizing: Sizing, vehicles: int) -> Outlook:
    plant, schedule, outcome = sizing.plant, sizing.schedule, sizing.outcomes[sizing.trial(vehicles)]
    (operation, need), working = sizing.bottleneck(), sizing.working
    short = outcome.finish > sizing.ample * NEAR or sizing.capped or operation is None
    traced = sizing.outcomes.get(sizing.trial(vehicles, traced=True))
    return Outlook(
        layout=label,
        dispatch=sizing.dispatch,
        run=_run(label, sizing, vehicles),
        limit="vehicles" if short else "machines" if sizing.settled else None,
        working=working,
        needed=working and math.ceil(Fraction(working) / core(plant).vehicles.availability),
        useful=sizing.useful,
        earliest=schedule.seconds(min(sizing.finishes.values())),
        bottleneck=None if operation is None else list(plant.operations)[operation],
        bottleneck_time=plain(need * schedule.tick),
        settled=sizing.settled,
        stations=_stations(sizing, outcome),
        timeline=None if traced is None else _timeline(sizing, traced.trips, vehicles),
    )


def _stations(sizing: Sizing, outcome: Outcome) -> tuple[StationUse, ...]:
    names, parallel = list(sizing.plant.operations), core(sizing.plant).parallel
    return tuple(
        StationUse(station, names[a], busy / (parallel[a] * outcome.finish or 1), *queues)
        for station, a, (busy, *queues) in zip(
            sizing.plant.stations, sizing.layout, outcome.stations.T.tolist(), strict=False
        )
        if a < len(names)
    )


def _timeline(sizing: Sizing, trips: np.ndarray, vehicles: int) -> tuple[tuple[Span, ...], ...]:
    schedule, names = sizing.schedule, sizing.plant.stations
    spans: list[list[Span]] = [[] for _ in range(vehicles)]
    for vehicle, now, start, pickup, target in trips.tolist():
        parts: list[tuple] = [
            ("empty", int(schedule.empty[start, pickup]), start, pickup),
            ("handling", schedule.load_time, pickup, pickup),
            ("loaded", int(schedule.loaded[pickup, target]), pickup, target),
            ("handling", schedule.unload_time, target, target),
        ]
        for kind, ticks, a, b in parts:
            if ticks:
                times = schedule.seconds(now), schedule.seconds(now + ticks)
                spans[vehicle].append(Span(kind, *times, names[a], names[b]))
            now += ticks
    return tuple(map(tuple, spans))
