"""Choose the search that suits a plant and a time limit.

Exhaustive search runs if it ends soon. Otherwise tabu search runs until it stalls, and hands the rest of the time
to branch and bound, or on a line of stations to dynamic programming.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from ...model.errors import AgvjaxError
from ...model.plant import Plant, core, on_rows
from ...model.result import Progress, Result
from ...model.space import feasible_size, size_bound
from ...runtime.driver import DriverControls, StopSearch
from ..exhaustive.entry import run_sweep, size_in_words
from ..local.entry import tabu
from ..prove.entry import run_proof
from ..prove.limits import ProofSize, size_of
from ..rows.entry import proof_fits, provable_line, prove_order, solve_rows
from .budget import TimeBudget

if TYPE_CHECKING:
    from ...runtime.devices import Workers

ProgressCallback: TypeAlias = Callable[[Progress], None] | None

# No worker scores more layouts a second than this. If a plant fits at this rate, a trial sweep decides.
CEILING_RATES = {"cpu": 5e10, "gpu": 1e13}
TRIAL_SECONDS = 5  # Branch and bound proves sooner than a sweep that takes longer than this.
SWEEP_MARGIN = 1.25  # The time that is reserved for a whole sweep, over its estimate.
MAX_RESERVED_SHARE = 0.9  # Of the time that is left. A longer sweep gets no reserve.
STALL_FACTOR = 8  # Tabu search goes on until this many times the seconds at which it last improved.
LINE_START_SHARE = 0.1  # Of the limit, for tabu search before a line is proved.
BOUND_SHARE = 1 / 3  # Of the limit. A bound that needs more to be of any use is not tried.


def least_cost(
    plant: Plant,
    limit: float,
    *,
    seed: int,
    top: int,
    device: str,
    progress: ProgressCallback,
) -> Result:
    """Return the result of the search that suits the plant and `limit` seconds. Its `reason` says why."""
    if on_rows(plant):
        return solve_rows(plant, limit, seed=seed, top=top, device=device, progress=progress)
    from ...runtime.devices import Workers

    workers, problem = Workers(device), core(plant).problem
    budget, count = TimeBudget(limit), f"{size_in_words(plant)} layouts"
    layouts = feasible_size(problem) or size_bound(problem)
    why, sweep_seconds = f"{count} are too many to score in {limit:g} s", math.inf
    scorable = f"Exhaustive search, because all {count} can be scored in {limit:g} s."
    if layouts <= limit * workers.count * CEILING_RATES[workers.platform]:
        soon = min(limit, TRIAL_SECONDS)
        if trial := _trial(plant, top, workers, DriverControls(soon, progress=progress)):
            if trial.stop != "time":
                return replace(trial, reason=scorable)
            sweep_seconds = budget.charge(trial.seconds).search * layouts / max(trial.scored or 0, 1)
            why = f"scoring all {count} would take longer than {soon:g} s at the rate measured here"
    # Branch and bound can be slow where costs are huge and nearly tie, so reserve time for a sweep that fits.
    reserved = (
        sweep_seconds * SWEEP_MARGIN if sweep_seconds * SWEEP_MARGIN < budget.left * MAX_RESERVED_SHARE else 0
    )
    left = min(budget.left - reserved, reserved or math.inf)
    result = tabu_then_proof(plant, round(left, 9) or limit, progress, seed=seed, top=top, device=device)
    budget.charge(result.seconds)
    if reserved and not result.optimal and result.stop == "time":
        trial = _trial(plant, top, workers, DriverControls(budget.left, progress=progress))
        if trial and trial.optimal:
            return replace(trial, reason=scorable, seconds=budget.charge(trial.seconds))
        if trial:
            budget.charge(trial.seconds)
            result = replace(result, stop=trial.stop)
    how = "Tabu search" if result.tree is None else "Tabu search, then branch and bound"
    if result.tree is None and result.method == "prove":
        how = "Tabu search, then dynamic programming"
    return replace(result, reason=f"{how}, because {why}.", seconds=budget.spent)


def _trial(plant: Plant, top: int, workers: "Workers", controls: DriverControls) -> Result | None:
    """Return the result of a sweep that gives up once it proves too slow; None if the layouts cannot be indexed."""
    from ..exhaustive.sweep import DeadlineSweep

    try:
        sweep = DeadlineSweep(core(plant).problem, top, workers)
    except AgvjaxError:
        return None
    return run_sweep(plant, sweep, controls)


def tabu_then_proof(
    plant: Plant, limit: float, progress: ProgressCallback, *, seed: int, top: int, device: str
) -> Result:
    """Run tabu search, then branch and bound if time is left. Any better layout of the latter leads the result."""
    size = size_of(core(plant).problem)
    handover = Handover(size, limit)

    def show(state: Progress) -> None:
        if progress:
            progress(replace(state, fraction=min(state.seconds / limit, 1.0)))

    def watch(state: Progress) -> None:
        show(state)
        handover.watch(state)

    search = partial(tabu, plant, seed=seed, top=top, device=device)
    if core(plant).problem.clashes is not None:  # Neither proof knows rules between machines.
        return search(time_limit=limit, progress=show)
    if (line := provable_line(plant)) and proof_fits(line, limit * (1 - LINE_START_SHARE), device):
        start = search(time_limit=round(limit * LINE_START_SHARE, 9) or limit, progress=show)
        if start.optimal or start.stop == "interrupted":
            return start
        return prove_order(plant, line, device, DriverControls(limit, progress=show), start=start, top=top)
    start = search(time_limit=limit, progress=watch)
    if not handover.due or start.optimal or start.stop == "interrupted":
        return start
    return run_proof(start, size, device, DriverControls(limit, progress=show))


class Handover:
    """Watches a tabu search, and ends it once it has stalled while there is still time for a bound."""

    def __init__(self, size: ProofSize, limit: float) -> None:
        needed = _bound_seconds(size)
        self.earliest = min(_tabu_seconds(size), max(limit - 3 * needed, limit / 2))
        self.latest = limit - needed if size.fits and needed <= limit * BOUND_SHARE else -math.inf
        self.cost, self.improved, self.due = math.inf, 0.0, False

    def watch(self, state: Progress) -> None:
        if state.cost is None:
            return
        if state.cost < self.cost:
            self.cost, self.improved = state.cost, state.seconds
        if self.due or max(self.earliest, STALL_FACTOR * self.improved) <= state.seconds <= self.latest:
            self.due = True
            raise StopSearch


def _bound_seconds(size: ProofSize) -> float:
    """Return about how long one core takes for a first bound that beats the Gilmore-Lawler bound."""
    return 1 + 10 * (size.cells / 1296) ** 3


def _tabu_seconds(size: ProofSize) -> float:
    """Return a time by which tabu search has long had the optimum of even a random plant of this size."""
    return 0.4 * 2 ** (min(size.stations, 100) / 2 - 10)
