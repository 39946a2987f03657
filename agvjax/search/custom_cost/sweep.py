"""Exhaustive search under a custom cost: score every layout, a range of tiles at a time."""

import os
import time
from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np

from ...kernels.custom_cost import TileConstants, TileShape, tile_values
from ...model.errors import AgvjaxError
from ...model.plant import core
from ...model.result import Progress, Result, Stop
from ...model.space import LayoutSpace
from ...runtime.driver import DriverControls, drive
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from ..exhaustive.exact_check import LayoutTally
from ..local.batch import CALL_SECONDS
from ..local.objective import clash_tables_of
from .function import CustomCost
from .tiles import TileIndex

# By whether the device is a GPU: the layouts that are scored together, and the most of one call.
GROUP_LAYOUTS = {False: 1 << 11, True: 1 << 16}
CALL_LAYOUTS = {False: 1 << 18, True: 1 << 23}
GROUP_PAIRS = {False: 1 << 20, True: 1 << 26}  # Layouts times stations squared, to bound a group's memory.
MAX_CALLS = 16  # In one task.


class CustomSweep:
    """Scores the tiles in order. `done` counts those that are scored, and the tally holds values for raw costs."""

    def __init__(self, objective: CustomCost, top: int) -> None:
        self.objective, self.workers, problem = objective, objective.workers, core(objective.plant).problem
        self.index = index = TileIndex(problem)
        self.tally, self.done, self.scored = LayoutTally(top), 0, 0
        wide, share = self.workers.form.wide, -(-index.size // self.workers.count)
        affordable = int(CALL_SECONDS / objective.seconds_each)
        together = min(GROUP_LAYOUTS[wide], GROUP_PAIRS[wide] // problem.stations**2, affordable)
        # Powers of two, so that a batch can be halved and still holds whole groups.
        group, batch = (
            1 << max(min(layouts // index.width, 2 * share - 1), 1).bit_length() - 1
            for layouts in (together, min(CALL_LAYOUTS[wide], max(affordable, together)))
        )
        shape = TileShape(objective.function, index.width, group)
        constants = TileConstants(index.tails, clash_tables_of(problem))
        self.kernel = Kernel(self.workers, tile_values, shape, constants, batch=batch, step=group)
        self._task = batch

    @property
    def identity(self) -> StateDict:
        return self.objective.identity() | {"method": "exhaustive", "top": self.tally.top}

    def compile(self) -> float:
        self.kernel.compile(None, self.index.tiles(0, 1))
        return self.kernel.compile_seconds

    def advance(self, spent: float) -> None:
        starts = range(self.done, self.index.size, self._task)[: self.workers.count]
        tasks = [(start, min(start + self._task, self.index.size)) for start in starts]
        outcomes = self.workers.map(self._work, tasks)
        for outcome in outcomes:
            self.tally.merge(outcome["tally"])
            self.scored += outcome["scored"]
        self.done, batch = tasks[-1][1], self.kernel.planned_batch
        calls = self._task // batch * CALL_SECONDS / max(outcome["seconds"] for outcome in outcomes)
        self._task = batch * max(1, min(int(calls), MAX_CALLS))

    def _work(self, device: jax.Device, task: tuple[int, int]) -> StateDict:
        began, tiles, tally = time.perf_counter(), self.index.tiles(*task), LayoutTally(self.tally.top)
        values = self.kernel.run(device, None, tiles).ravel()
        worst = self.tally.cutoff[0] if self.tally.cutoff else np.finfo(float).max
        if len(near := np.flatnonzero(values <= worst)):
            kept, best = values[near], values[near].min()
            near = near[kept <= np.partition(kept, min(tally.top, len(kept)) - 1)[: tally.top].max()]
            entries = [
                (values[k].item(), tuple(self.index.layout(tiles, *divmod(k, self.index.width)).tolist()))
                for k in near[values[near].argsort(kind="stable")[: tally.top]]
            ]
            tally.add(entries, best.item(), int((kept == best).sum()))
        return {
            "tally": tally.snapshot(),
            "scored": int(tiles.length.sum()),
            "seconds": time.perf_counter() - began,
        }

    def finished(self) -> Stop | None:
        return "complete" if self.done == self.index.size else None

    def progress(self) -> tuple[float, int | float | None, int]:
        costs = (self.objective.cost(np.array(layout), value) for value, layout in self.tally.entries)
        return self.scored / self.index.layouts, next(costs, None), self.scored

    def snapshot(self) -> StateDict:
        return {"done": self.done, "scored": self.scored, "tally": self.tally.snapshot()}

    def restore(self, state: StateDict) -> None:
        self.done, self.scored = state["done"], state["scored"]
        self.tally.merge(state["tally"])


def custom_exhaustive(
    objective: CustomCost,
    top: int,
    checkpoint: str | os.PathLike | None,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """Return the `top` layouts with the least finite values, ties by rank."""
    controls = DriverControls(checkpoint=checkpoint, progress=progress)
    sweep = CustomSweep(objective, top)
    ending = drive(sweep, controls)
    complete, space = ending.stop == "complete", LayoutSpace.of(core(objective.plant).problem)
    entries = sweep.tally.entries or ([] if complete else objective.fallback())
    if not entries:
        raise AgvjaxError(
            "The cost function rules out every feasible layout: it gives infinity for each. Loosen what it forbids."
            if complete
            else "The search was stopped before it met a layout with a finite cost."
        )
    layouts = tuple(objective.layout(np.array(one), value, space.rank(one) + 1) for value, one in entries)
    seconds = ending.seconds()
    return Result(
        plant=objective.plant,
        method="exhaustive",
        objective="custom",
        layouts=layouts,
        stop=ending.stop,
        optimal=complete,
        optima=sweep.tally.optima if complete else None,
        bound=layouts[0].cost if complete else None,
        space=sweep.index.layouts,
        scored=sweep.scored,
        notes=ending.notes,
        seconds=replace(seconds, compile=seconds.compile + objective.setup_seconds),
        device=sweep.workers.label,
    )
