"""`tabu` under a custom cost: run the method's search, and report the layouts of least value."""

import math
from dataclasses import replace

import numpy as np

from ...model.errors import AgvjaxError
from ...model.result import Result
from ...runtime.driver import DriverControls, drive
from ..local.batch import BatchedSearch
from ..local.paper import MinimaxSearch, RandomSearch
from ..local.settings import LocalSearchSettings
from .annealing import CustomAnnealing
from .function import CustomCost


def custom_search(objective: CustomCost, settings: LocalSearchSettings) -> BatchedSearch:
    """Return the search for the settings' method. "population" is annealing, as no table of swaps can be kept."""
    if settings.method == "population":
        return CustomAnnealing(objective, settings)
    return {"minimax": MinimaxSearch, "random": RandomSearch}[settings.method](
        objective, settings, objective.workers
    )


def custom_tabu(
    objective: CustomCost, settings: LocalSearchSettings, top: int, controls: DriverControls
) -> Result:
    """Return the `top` best layouts that the runs found. Runs that met no finite value are left out."""
    if settings.trace:
        raise AgvjaxError("A trace follows the plant's own cost. Leave out trace or cost.")
    search = custom_search(objective, settings)
    ending = drive(search, controls)
    found = [
        (value, tuple(one)) for one, value in zip(*(a.tolist() for a in search.candidates()), strict=True)
    ]
    entries = (
        sorted({one: (value, one) for value, one in found if value < np.inf}.values()) or objective.fallback()
    )
    if not entries:
        raise AgvjaxError(
            f"The search found no layout with a finite cost among {search.iterations:,}, though there may be one. Give "
            "it more time, or let the cost function return a large penalty that shrinks as a layout gets nearer."
        )
    seconds = ending.seconds()
    return Result(
        plant=objective.plant,
        method=settings.method,
        objective="custom",
        layouts=tuple(objective.layout(np.array(one), value) for value, one in entries[:top]),
        stop=ending.stop,
        scored=search.iterations,
        iterations=search.iterations,
        runs=tuple(run for run in search.runs() if math.isfinite(run.cost)),
        history=tuple(step for step in ending.history if math.isfinite(step[1])),
        notes=ending.notes,
        seconds=replace(seconds, compile=seconds.compile + objective.setup_seconds),
        device=search.workers.label,
        seed=settings.seed,
    )
