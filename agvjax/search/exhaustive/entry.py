"""Exhaustive search: score every layout, and so prove the optimum."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...model.errors import AgvjaxError
from ...model.feasibility import feasible_layout
from ...model.layout import costed
from ...model.numbers import spelled, whole
from ...model.plant import Plant, core, require_stations
from ...model.result import Progress, Result
from ...model.space import LayoutSpace, feasible_size, size_bound
from ...runtime.driver import DriverControls, drive

if TYPE_CHECKING:
    from jax import Array

    from .sweep import ExhaustiveSweep

MAX_TOP = 10_000
# Without `force`: 16 freely placed stations on a CPU, and 17 on a GPU.
MAX_LAYOUTS = {"cpu": 3 * 10**13, "gpu": 4 * 10**14}
MAX_CUSTOM_LAYOUTS = {"cpu": 10**11, "gpu": 2 * 10**12}  # With `cost`: 14 stations, and 15.
EFFORT_A_LAYOUT = 0.1  # Copies and spare stations make layouts dearer, so a plan's effort is capped too.
WAY_OUT = "Use `agvjax tabu`, pin some operations, or pass --force to start anyway."


def exhaustive(
    plant: Plant,
    top: int = 10,
    *,
    device: str = "auto",
    force: bool = False,
    checkpoint: str | os.PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    cost: "Callable[[Array], Array] | None" = None,
) -> Result:
    """The `top` best layouts, ties by rank, and the exact number of optima.

    A space that is too large to finish is refused unless `force` is set. `checkpoint` names a file to
    save to and resume from. `cost` is a JAX function of one layout, to minimise in place of the time.
    """
    require_stations(plant, "exhaustive")
    top = whole(top, "top", most=MAX_TOP)
    limits = MAX_LAYOUTS if cost is None else MAX_CUSTOM_LAYOUTS
    if not force:
        _refuse_if_above(plant, max(limits.values()))
    from ...runtime.devices import Workers

    workers = Workers(device)
    if not force:
        _refuse_if_above(plant, limits[workers.platform])
    if cost is not None:
        from ..custom_cost.function import CustomCost
        from ..custom_cost.sweep import custom_exhaustive

        return custom_exhaustive(CustomCost(plant, cost, workers), top, checkpoint, progress)
    from .sweep import ExhaustiveSweep

    controls = DriverControls(checkpoint=checkpoint, progress=progress)
    sweep = ExhaustiveSweep(core(plant).problem, top, workers)
    if not force and sweep.plan.effort > MAX_LAYOUTS[workers.platform] * EFFORT_A_LAYOUT:
        raise _too_large(plant)
    return run_sweep(plant, sweep, controls)


def run_sweep(plant: Plant, sweep: "ExhaustiveSweep", controls: DriverControls) -> Result:
    """Drive `sweep` to its end or its limit. Only a complete one marks its result optimal."""
    ending = drive(sweep, controls)
    problem, complete = core(plant).problem, ending.stop == "complete"
    space = LayoutSpace.of(problem)
    layouts = [layout for _, layout in sweep.tally.entries]
    if complete and not layouts:
        raise AgvjaxError(f"No layout of {plant.name} keeps all the rules. Loosen or drop one.")
    layouts = layouts or [tuple(feasible_layout(problem, core(plant).today).tolist())]
    return Result(
        plant=plant,
        method="exhaustive",
        layouts=(best := tuple(costed(plant, layout, space.rank(layout) + 1) for layout in layouts)),
        stop=ending.stop,
        optimal=complete,
        optima=sweep.tally.optima if complete else None,
        bound=best[0].cost if complete else None,
        space=sweep.scored if complete else feasible_size(problem),
        scored=sweep.scored,
        notes=ending.notes,
        seconds=ending.seconds(),
        device=sweep.workers.label,
    )


def size_in_words(plant: Plant) -> str:
    size = feasible_size(core(plant).problem)
    return spelled(size) if size else f"up to {spelled(size_bound(core(plant).problem))}"


def _refuse_if_above(plant: Plant, limit: int) -> None:
    if (feasible_size(core(plant).problem) or size_bound(core(plant).problem)) > limit:
        raise _too_large(plant)


def _too_large(plant: Plant) -> AgvjaxError:
    return AgvjaxError(
        f"{plant.name} has {size_in_words(plant)} layouts, too many for exhaustive search to finish. {WAY_OUT}"
    )
