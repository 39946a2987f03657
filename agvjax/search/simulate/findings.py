"""Turning the outcomes of trials, in ticks and indices, into the result's `Simulation`, in seconds and names."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...model.layout import Shop
from ...model.numbers import plain
from ...model.plant import core
from ...model.release_schedule import ReleaseSchedule
from ...model.result import Stop
from ...model.simulation import Label, Outlook, Simulation, Span, StationUse
from .fleet_sizing import TIE_RATIO, FleetSizing, LayoutComparison
from .trials import TrialOutcome

STOPPED = {"time": "ran out of time", "interrupted": "was interrupted"}


def findings(comparison: LayoutComparison, layouts: Mapping[Label, Shop]) -> Simulation | None:
    """Return the findings for `layouts`, or None where no run has ended. The first of a tie is the soonest."""
    vehicles, outcomes = comparison.vehicles or comparison.common_fleet(), comparison.batch.outcomes
    if vehicles is None:
        return None
    sizings = [
        (label, comparison.sizings[layout, rule])
        for label, layout in layouts.items()
        for rule in comparison.rules
    ]
    outlooks = [
        _outlook(label, one, vehicles, comparison.repeated.get((one.shop, one.dispatch)))
        for label, one in sizings
        if vehicles in one.outcomes
    ]
    if not outlooks:
        return None
    runs = [
        replace(outcome.run, layout=label)
        for label, sizing in sizings
        for size, outcome in sizing.outcomes.items()
        if comparison.sizes is None or size in comparison.sizes
    ]
    rule = outlooks[0].dispatch
    ended = {label: one for label, one in sizings if one.dispatch == rule and vehicles in one.outcomes}
    schedule = sizings[0][1].schedule
    return Simulation(
        runs=tuple(runs),
        outlooks=tuple(outlooks),
        vehicles=vehicles,
        dispatch=rule,
        first=0 if 0 in layouts else "chosen" if "chosen" in layouts else "current",
        soonest=min(ended, key=lambda label: ended[label].outcomes[vehicles].rank),
        layouts=len({trial.shop for trial in outcomes if trial.shop.plant.repeats == schedule.plant.repeats}),
        count=len(outcomes),
        trips=math.ceil(schedule.trips),
        replications=schedule.replications,
    )


def simulation_warnings(
    schedule: ReleaseSchedule, simulation: Simulation | None, stop: Stop
) -> tuple[str, ...]:
    """Return the warnings that times were rounded, or that the simulation stopped early."""
    notes = []
    if schedule.rounded and not schedule.varied:  # Drawn times are rounded in any case.
        notes.append(
            f"The simulation rounds each time to {float(schedule.tick):g} s, "
            "since the plant's times have more digits than its 64-bit clock holds."
        )
    if how := STOPPED.get(stop):
        if simulation is None:
            notes.append(f"The simulation {how} before any run had ended. Give it a longer --time-limit.")
        else:
            notes.append(f"The simulation {how}, so some fleets were not tried, and a smaller one may do.")
    return tuple(notes)


def _outlook(label: Label, sizing: FleetSizing, vehicles: int, repeated: FleetSizing | None) -> Outlook:
    outcomes, (operation, need), needed = sizing.outcomes, sizing.bounds.bottleneck, sizing.needed
    outcome, earliest = outcomes[vehicles], min(outcomes.values(), key=lambda one: one.time)
    short = outcome.time > sizing.ample_time * TIE_RATIO or sizing.capped or operation is None
    traced = sizing.batch.outcomes.get(sizing.trial(vehicles, traced=True))
    unknown = (size for size, one in outcomes.items() if one.run.fits is None and size < (needed or math.inf))
    return Outlook(
        layout=label,
        dispatch=sizing.dispatch,
        run=replace(outcome.run, layout=label),
        limit="vehicles" if short else "machines" if sizing.settled else None,
        working=needed,
        needed=needed,
        useful=sizing.useful,
        earliest=earliest.run.time,
        bottleneck=None if operation is None else list(sizing.plant.operations)[operation],
        bottleneck_time=plain(need),
        settled=sizing.settled,
        stations=_stations(sizing, outcome),
        timeline=None
        if traced is None or traced.trips is None
        else _timeline(sizing, traced.trips, vehicles),
        doubtful=next(unknown, None) if sizing.plant.period else None,
        starts_empty=sizing.late_by_starting_empty,
        needed_running=repeated.needed if repeated else None,
    )


def _stations(sizing: FleetSizing, outcome: TrialOutcome) -> tuple[StationUse, ...]:
    names, parallel = list(sizing.plant.operations), core(sizing.plant).parallel
    rows = zip(sizing.plant.stations, sizing.shop.indices, outcome.stations.T.tolist(), strict=False)
    return tuple(
        StationUse(station, names[a], busy / (parallel[a] * (outcome.run.span or 1)), *map(int, queues))
        for station, a, (busy, *queues) in rows
        if a < len(names)
    )


def _timeline(sizing: FleetSizing, trips: np.ndarray, vehicles: int) -> tuple[tuple[Span, ...], ...]:
    """Return each vehicle's spans, from the (trips, 5) array of a traced trial."""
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
