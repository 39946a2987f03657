"""Tabu search for as long as it needs, and branch and bound for the rest of the time."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from ...model.core import core
from ...model.plant import Plant
from ...model.result import Progress, Result
from ...runtime.driver import Controls, Enough
from ..local.entry import tabu
from ..prove.entry import run_proof
from ..prove.limits import Size, size_of

Watcher: TypeAlias = Callable[[Progress], None] | None

STALL = 8  # Tabu search goes on until this many times the seconds at which it last improved.
BOUND_SHARE = 1 / 3  # Of the limit. A bound that needs more to be of any use is not tried.


def bound_seconds(size: Size) -> float:
    """About the time in which one core gets a first bound that is tighter than the cheap one."""
    return 1 + 10 * (size.cells / 1296) ** 3


def tabu_seconds(size: Size) -> float:
    """A time after which tabu search has long had the optimum of even a random plant of this size."""
    return 0.4 * 2 ** (min(size.stations, 100) / 2 - 10)


class Handover:
    """Watches a tabu search, and ends it once it has stalled while there is still time for a bound."""

    def __init__(self, size: Size, limit: float) -> None:
        needed = bound_seconds(size)
        self.earliest = min(tabu_seconds(size), max(limit - 3 * needed, limit / 2))
        self.latest = limit - needed if size.fits and needed <= limit * BOUND_SHARE else -math.inf
        self.cost, self.improved, self.due = math.inf, 0.0, False

    def watch(self, state: Progress) -> None:
        if state.cost is None:
            return
        if state.cost < self.cost:
            self.cost, self.improved = state.cost, state.seconds
        if self.due or max(self.earliest, STALL * self.improved) <= state.seconds <= self.latest:
            self.due = True
            raise Enough


def tabu_then_proof(
    plant: Plant, limit: float, progress: Watcher, *, seed: int, top: int, device: str
) -> Result:
    """The layouts are tabu search's, behind any better one that the tree finds."""
    size = size_of(core(plant).problem)
    handover = Handover(size, limit)

    def show(state: Progress) -> None:
        if progress:
            progress(replace(state, fraction=min(state.seconds / limit, 1.0)))

    def watch(state: Progress) -> None:
        show(state)
        handover.watch(state)

    start = tabu(plant, time_limit=limit, seed=seed, top=top, device=device, progress=watch)
    if not handover.due or start.optimal or start.stop == "interrupted":
        return start
    return run_proof(start, size, device, Controls(limit, progress=show))
