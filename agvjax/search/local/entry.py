"""The `tabu` function: choose a local search, run it, and report its best layouts."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...model.errors import AgvjaxError
from ...model.layout import Layout, costed
from ...model.numbers import Number, plain, whole
from ...model.plant import Plant, core, on_rows, require_stations
from ...model.result import Progress, Result, TraceStep, WallTime
from ...runtime import hosts
from ...runtime.checkpoint import Checkpoint
from ...runtime.driver import DriverControls, DriverOutcome, drive
from ..exhaustive.entry import MAX_TOP
from ..options import seconds
from ..rows.entry import anneal_rows
from .settings import LocalSearchSettings, checked_settings, with_default_limits

if TYPE_CHECKING:  # These import JAX, which is slow to load.
    from jax import Array

    from ...runtime.devices import Workers
    from .batch import BatchedSearch
    from .objective import PlantCost


def tabu(
    plant: Plant,
    *,
    method: str = "population",
    runs: int | None = None,
    iterations: int | None = None,
    time_limit: Number | None = None,
    target: Number | None = None,
    seed: int = 0,
    top: int = 10,
    tabu_lists: str | None = None,
    threshold: Number | None = None,
    patience: int | None = None,
    swaps: int | None = None,
    trace: bool = False,
    device: str = "auto",
    checkpoint: str | os.PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
    cost: "Callable[[Array], Array] | None" = None,
) -> Result:
    """Search until `iterations` a run, `time_limit` seconds or a cost of `target`, whichever comes first.

    With neither limit, `population` runs for 10 seconds; `minimax` and `random` run the paper's 100,000
    iterations, for a minute at most. `tabu_lists` (both), `threshold` (0), `patience` (50), `swaps` (3)
    and `trace` belong to `minimax`. `cost` is a JAX function of one layout, to minimise in place of the time.
    """
    top = whole(top, "top", most=MAX_TOP)
    if cost is not None or method in ("minimax", "random"):
        require_stations(plant, f"tabu --method {method}" if cost is None else "cost=")
    settings = checked_settings(
        method,
        len(plant.stations) or len(plant.operations),
        runs=runs,
        iterations=iterations,
        target=target,
        seed=seed,
        tabu_lists=tabu_lists,
        threshold=threshold,
        patience=patience,
        swaps=swaps,
        trace=trace or None,
    )
    settings, limit = with_default_limits(settings, seconds(time_limit))
    if on_rows(plant):
        return anneal_rows(
            plant, settings, DriverControls(limit, checkpoint, progress), top=top, device=device
        )
    from ...runtime.devices import Workers

    workers = Workers(device)
    if cost is not None:
        from ..custom_cost.function import CustomCost
        from ..custom_cost.local import custom_tabu

        custom = CustomCost(plant, cost, workers)
        return custom_tabu(custom, settings, top, DriverControls(limit, checkpoint, progress))
    from .objective import PlantCost

    controls = DriverControls(limit, checkpoint, progress)
    problem = core(plant).problem
    objective = PlantCost(problem, core(plant).today)
    search = search_for(plant, objective, settings, workers, device=device, checkpoint=checkpoint)
    ending = _drive_from_relaxed_start(search, objective, controls)
    layouts = best_layouts(plant, *search.candidates(), top)
    history = ending.history
    if history and layouts[0].cost < history[-1][1]:  # A swap next to the runs' best may beat it.
        history += ((max(history[-1][0], ending.seconds().search), layouts[0].cost),)
    return Result(
        plant=plant,
        method=method,
        layouts=layouts,
        stop=ending.stop,
        optimal=layouts[0].exact_cost <= problem.cost(objective.bound),
        bound=plain(problem.cost(objective.bound)),
        scored=search.iterations,
        iterations=search.iterations,
        runs=search.runs(),
        history=history,
        trace=_trace_steps(plant, search) if trace else None,
        notes=ending.notes,
        seconds=ending.seconds(),
        device=search.workers.label,
        seed=settings.seed,
    )


def _drive_from_relaxed_start(
    search: "BatchedSearch", objective: "PlantCost", controls: DriverControls
) -> DriverOutcome:
    """Drive the search, after `relaxed_start` where that applies. Both count towards one time limit."""
    if objective.problem.clashes is None:
        return drive(search, controls)
    from .relaxed_start import relaxed_start

    if (start := relaxed_start(objective, search.settings, search.workers, controls)) is None:
        return drive(search, controls)
    if start.ending.stop == "interrupted":
        return replace(start.ending, history=())
    children = search.state.children  # The first is today's layout, where there is one.
    children[1:] = np.resize(start.layouts, children[1:].shape)
    compiling = start.ending.seconds().compile
    ending = drive(search, replace(controls, began=controls.began + compiling))
    return replace(
        ending, seconds=lambda: WallTime(ending.seconds().compile + compiling, ending.seconds().search)
    )


def search_for(
    plant: Plant,
    objective: "PlantCost",
    settings: LocalSearchSettings,
    workers: "Workers",
    *,
    device: str | None = None,
    checkpoint: str | os.PathLike | None = None,
) -> "BatchedSearch":
    """Return the search for the settings' method. "population" is annealing on a large plant without rules that
    is sparse or has cells and rooms, and else tabu search.

    Where `device` is "auto", the annealer takes the CPU in place of `workers`.
    """
    from ...runtime.devices import Workers
    from .paper import MinimaxSearch, RandomSearch
    from .sparse_annealing.annealing import SparseAnnealing
    from .sparse_annealing.network import network_of
    from .sparse_annealing.rooms import RoomAnnealing, rooms_and_cells
    from .tabu_population.population import TabuPopulation

    if settings.method == "minimax":
        return MinimaxSearch(objective, settings, workers)
    if settings.method == "random":
        return RandomSearch(objective, settings, workers)
    network, today = None if objective.problem.clashes else network_of(objective.problem), core(plant).today
    clusters = rooms_and_cells(objective.problem) if network is None else None
    if (network is None and clusters is None) or _is_tabu_checkpoint(checkpoint, objective):
        return TabuPopulation(objective, settings, workers, today)
    if device == "auto":  # Annealing is a long chain of tiny steps, and a GPU pays several launches for each.
        workers = Workers(device, suits_gpu=False)
    if clusters is not None:
        return RoomAnnealing(objective, settings, workers, clusters, today)
    assert network is not None
    return SparseAnnealing(objective, settings, workers, network, today)


def _is_tabu_checkpoint(checkpoint: str | os.PathLike | None, objective: "PlantCost") -> bool:
    """Return whether the file holds a tabu population. Such a checkpoint resumes as one, even on a sparse plant."""
    if checkpoint is None:
        return False
    saved = None
    if hosts.index() == 0:
        with suppress(AgvjaxError):  # The driver reads it again, and says what is wrong.
            saved = Checkpoint(checkpoint, {"plant": objective.fingerprint()}).read()
    return hosts.gather({"walks": saved is not None and "plan" not in saved["search"]})[0]["walks"]


def best_layouts(plant: Plant, layouts: np.ndarray, values: np.ndarray, top: int) -> tuple[Layout, ...]:
    """The `top` best distinct layouts, ties by rank. Where values are rounded, exact costs decide among the near ones."""
    # Sorting all the layouts of a GPU's runs would be slow. One layout may have several rounded values.
    cut = np.unique(values)[: 4 * top][-1]
    wanted = values <= cut + abs(cut) * 1e-9
    layouts, values = layouts[wanted], values[wanted]
    distinct, firsts = np.unique(layouts[values.argsort(kind="stable")], axis=0, return_index=True)
    values = np.sort(values)[firsts]
    order = values.argsort(kind="stable")
    if not core(plant).problem.reals.exact:
        near = order[values[order] <= values[order[:top][-1]] * (1 + 1e-9)]
        order = np.array(sorted(near, key=lambda k: (core(plant).problem.raw(distinct[k]), k)))
    best = (costed(plant, distinct[k]) for k in order[:top])
    return tuple(sorted(best, key=lambda one: (one.exact_cost, one.indices)))


def _trace_steps(plant: Plant, search: "BatchedSearch") -> tuple[TraceStep, ...]:
    names = [*plant.operations, None]
    return tuple(
        TraceStep(
            iteration,
            search.objective.cost(np.array(layout), np.inf),
            event,
            tuple(names[held] for held in layout),
        )
        for iteration, event, layout in search.trace
    )
