"""`solve`: find the cheapest layout, break ties by moving, and then recommend a layout and a fleet."""

import time
from collections.abc import Callable
from dataclasses import replace

from ...model.checked_plant import MAX_VEHICLES
from ...model.numbers import Number, whole
from ...model.plant import Plant, on_rows, with_vehicles
from ...model.release_schedule import ReleaseSchedule, why_not_simulated
from ...model.result import Progress, Result, WallTime
from ...runtime import hosts
from ...runtime.driver import one_blas_thread, stop_requests
from ..exhaustive.entry import MAX_TOP
from ..options import DEFAULT_SECONDS, seconds
from ..relayout.tie_break import least_moving
from .budget import TimeBudget
from .choice import ProgressCallback, least_cost
from .recommend import least_travel_share, with_recommendation
from .soonest import plan_to_simulate, with_simulation

SIMULATION_SHARE = 0.3  # Of the time limit. What the search leaves over comes on top.
TIE_BREAK_SHARE = 0.1  # Of the time limit.
MAX_TIE_BREAK_SECONDS = 1.0


@one_blas_thread()
def solve(
    plant: Plant,
    *,
    time_limit: Number | None = None,
    seed: int = 0,
    top: int = 10,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
    vehicles: int | None = None,
) -> Result:
    """Return the best layouts found in `time_limit` seconds (10 by default). `reason` says which search ran.

    Where the plant has a period, part of the time goes to the `recommendation`: one layout and one fleet. `vehicles`
    are those owned today, in place of the plant's. With a fleet and no period, it looks for the soonest finish.
    """
    limit, top = seconds(time_limit) or DEFAULT_SECONDS, whole(top, "top", most=MAX_TOP)
    seed, rows = whole(seed, "seed", least=0), on_rows(plant)
    if vehicles is not None:
        plant = with_vehicles(plant, whole(vehicles, "vehicles", 0, MAX_VEHICLES))
    if plant.period is not None:
        result = _least_travel(plant, limit, limit * least_travel_share(plant), seed, top, device, progress)
        with stop_requests() as stop_request:  # Ctrl-C must not cost the search its result.
            budget = TimeBudget(limit, result.seconds, progress, stop_request)
            budget.charge(stop=result.stop)
            return with_recommendation(result, budget, seed=seed, device=device)
    plan = None if rows else plan_to_simulate(plant)  # Rows have stations only once the machines are placed.
    simulates = (
        plant.fleet is not None and not why_not_simulated(plant)
        if rows
        else isinstance(plan, ReleaseSchedule)
    )
    reserved = limit * SIMULATION_SHARE if simulates else 0.0
    result = _least_travel(plant, limit, limit - reserved, seed, top, device, progress)
    if plant.fleet is None or result.stop == "interrupted":
        return result
    if rows:
        plan = plan_to_simulate(result.best.plant)
    left = max(limit - hosts.gather({"spent": result.seconds.search})[0]["spent"], reserved / 2)
    return with_simulation(result, plan, left, seed=seed, device=device, progress=progress)


def _least_travel(
    plant: Plant, limit: float, allowed: float, seed: int, top: int, device: str, progress: ProgressCallback
) -> Result:
    """Return the cheapest layouts that `allowed` seconds of the whole `limit` give, with ties broken by moving."""

    def show(state: Progress) -> None:
        if progress:
            progress(replace(state, fraction=state.fraction and state.fraction * allowed / limit))

    result = least_cost(plant, allowed, seed=seed, top=top, device=device, progress=show)
    if plant.current is None or on_rows(plant):
        return result
    return _break_ties(result, min(limit * TIE_BREAK_SHARE, MAX_TIE_BREAK_SECONDS))


def _break_ties(result: Result, allowed: float) -> Result:
    """Return the result led by the tied layout that moves least, with the time that this took added."""
    began = time.perf_counter()
    with stop_requests() as interrupted:  # Ctrl-C must not cost the search its result.
        result = least_moving(result, allowed)
    stopped = any(vote["stopped"] for vote in hosts.gather({"stopped": interrupted.is_set()}))
    total = WallTime(result.seconds.compile, result.seconds.search + time.perf_counter() - began)
    return replace(result, seconds=total, stop="interrupted" if stopped else result.stop)
