"""`solve`: find the cheapest layout, break ties by moving, and simulate if the plant has a fleet."""

import time
from collections.abc import Callable
from dataclasses import replace

from ...model.numbers import Number, whole
from ...model.plant import Plant, on_rows
from ...model.release_schedule import ReleaseSchedule, why_not_simulated
from ...model.result import Progress, Result, WallTime
from ...runtime import hosts
from ...runtime.driver import one_blas_thread, stop_requests
from ..exhaustive.entry import MAX_TOP
from ..options import DEFAULT_SECONDS, seconds
from ..relayout.tie_break import least_moving
from .choice import least_cost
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
) -> Result:
    """Return the best layouts found in `time_limit` seconds (10 by default). `reason` says which search ran.

    Where the plant has a fleet, part of the time goes to finding the layout that finishes soonest.
    """
    limit, top = seconds(time_limit) or DEFAULT_SECONDS, whole(top, "top", most=MAX_TOP)
    seed, rows = whole(seed, "seed", least=0), on_rows(plant)
    plan = None if rows else plan_to_simulate(plant)  # Rows have stations only once the machines are placed.
    simulates = (
        plant.fleet is not None and not why_not_simulated(plant)
        if rows
        else isinstance(plan, ReleaseSchedule)
    )
    reserved = limit * SIMULATION_SHARE if simulates else 0.0
    result = least_cost(plant, limit - reserved, seed=seed, top=top, device=device, progress=progress)
    if plant.current is not None and not rows:
        result = _break_ties(result, min(limit * TIE_BREAK_SHARE, MAX_TIE_BREAK_SECONDS))
    if plant.fleet is None or result.stop == "interrupted":
        return result
    if rows:
        plan = plan_to_simulate(result.best.plant)
    left = max(limit - hosts.gather({"spent": result.seconds.search})[0]["spent"], reserved / 2)
    return with_simulation(result, plan, left, seed=seed, device=device, progress=progress)


def _break_ties(result: Result, allowed: float) -> Result:
    """Return the result led by the tied layout that moves least, with the time that this took added."""
    began = time.perf_counter()
    with stop_requests() as interrupted:  # Ctrl-C must not cost the search its result.
        result = least_moving(result, allowed)
    stopped = any(vote["stopped"] for vote in hosts.gather({"stopped": interrupted.is_set()}))
    total = WallTime(result.seconds.compile, result.seconds.search + time.perf_counter() - began)
    return replace(result, seconds=total, stop="interrupted" if stopped else result.stop)
