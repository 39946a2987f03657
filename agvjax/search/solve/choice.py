"""Exhaustive search where it ends soon. Otherwise tabu search, and branch and bound in the time that it leaves."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.plant import Plant
from ...model.result import Progress, Result, Seconds
from ...model.space import feasible_size, size_bound
from ...runtime import hosts
from ...runtime.driver import Controls
from ..exhaustive.entry import run_sweep, size_in_words
from .handover import tabu_then_proof

if TYPE_CHECKING:
    from ...runtime.devices import Workers

# Layouts a second that one worker will not pass. Below these, a trial of the real search decides.
CEILING_RATES = {"cpu": 5e10, "gpu": 1e13}
SOON_SECONDS = 5  # Branch and bound proves sooner than a longer sweep.
SWEEP_MARGIN = 1.25
KEPT_SHARE = 0.9
LEAST_SHARE = 0.05


def least_cost(
    plant: Plant,
    limit: float,
    *,
    seed: int,
    top: int,
    device: str,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """The result of the search that suits the plant and `limit` seconds, with the reason."""
    from ...runtime.devices import Workers

    workers, problem = Workers(device), core(plant).problem
    clock, count = _Clock(limit), f"{size_in_words(plant)} layouts"
    layouts = feasible_size(problem) or size_bound(problem)
    why, sweep_seconds = f"{count} are too many to score in {limit:g} s", math.inf
    scorable = f"Exhaustive search, because all {count} can be scored in {limit:g} s."
    if layouts <= limit * workers.count * CEILING_RATES[workers.platform]:
        soon = min(limit, SOON_SECONDS)
        if trial := _trial(plant, top, workers, Controls(soon, progress=progress)):
            if trial.stop != "time":
                return replace(trial, reason=scorable)
            sweep_seconds = clock.count(trial).search * layouts / max(trial.scored or 0, 1)
            why = f"scoring all {count} would take longer than {soon:g} s at the rate measured here"
    # A tree can be slow where costs are huge and nearly tie, so time is kept for a sweep that would fit.
    kept = sweep_seconds * SWEEP_MARGIN if sweep_seconds * SWEEP_MARGIN < clock.left * KEPT_SHARE else 0
    left = min(clock.left - kept, kept or math.inf)
    result = tabu_then_proof(plant, round(left, 9) or limit, progress, seed=seed, top=top, device=device)
    clock.count(result)
    if kept and not result.optimal and result.stop == "time":
        trial = _trial(plant, top, workers, Controls(clock.left, progress=progress))
        if trial and trial.optimal:
            return replace(trial, reason=scorable, seconds=clock.count(trial))
        if trial:
            clock.count(trial)
            result = replace(result, stop=trial.stop)
    how = "Tabu search" if result.tree is None else "Tabu search, then branch and bound"
    return replace(result, reason=f"{how}, because {why}.", seconds=clock.spent)


class _Clock:
    """The seconds of several searches in a row, alike in every process. Compiling is not held against the limit."""

    def __init__(self, limit: float) -> None:
        self.limit, self.spent, self._began = limit, Seconds(), time.perf_counter()

    def count(self, result: Result) -> Seconds:
        compiling = self.spent.compile + result.seconds.compile
        searching = hosts.gather({"spent": time.perf_counter() - self._began - compiling})[0]["spent"]
        self.spent = Seconds(compiling, searching)
        return self.spent

    @property
    def left(self) -> float:
        return max(self.limit - self.spent.search, self.limit * LEAST_SHARE)


def _trial(plant: Plant, top: int, workers: "Workers", controls: Controls) -> Result | None:
    """Exhaustive search, given up as soon as it proves too slow; None where the layouts are too many to index."""
    from ..exhaustive.sweep import Trial

    try:
        sweep = Trial(core(plant).problem, top, workers)
    except AgvjaxError:
        return None
    return run_sweep(plant, sweep, controls)
