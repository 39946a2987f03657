"""When the plan really finishes, and with how many vehicles."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...model.core import core
from ...model.costing import Layout, costed
from ...model.errors import AgvjaxError
from ...model.numbers import Number
from ...model.plant import Plant
from ...model.result import Progress, Result
from ...model.schedule import schedule_of
from ...model.simulation import Label
from ...runtime.driver import Controls
from ..local.settings import seconds
from . import request
from .findings import cautions, findings
from .request import File, Given
from .trials import Held

NO_ROUTES = "A from-to chart has no routes, so the plan cannot be simulated."


def simulate(
    plant: Plant,
    layout: Given | None = None,
    *,
    solution: File | Sequence[File] | None = None,
    vehicles: int | str | Sequence[int] | None = None,
    dispatch: str | Sequence[str] | None = None,
    time_limit: Number | None = None,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Simulate today's layout beside the given ones. The findings are in the result's `simulation`.

    `layout` and `solution` are as for `evaluate`, or lists of such. `vehicles` is a number, a list or a text such
    as "2-8"; without it the useful range is found. `dispatch` is "nearest", "fcfs" or a list of both.
    """
    controls = Controls(seconds(time_limit), progress=progress)
    sizes, rules = request.fleets(vehicles), request.rules(plant, dispatch)
    schedule, today = schedule_of(plant), core(plant).today
    given, notes = request.layouts(plant, layout, solution)
    if not given and today is None:
        raise AgvjaxError(
            "There is no layout to simulate. Give --layout or --solution, or add [current] to the plant."
            if has_routes(plant)
            else f"{NO_ROUTES} For the fleet by formula, give --layout or --solution, or use `agvjax solve`."
        )
    layouts = tuple(costed(plant, one) for one in given or [np.asarray(today)])
    result = Result(plant=plant, method="simulate", layouts=layouts, notes=notes)
    if not has_routes(plant):
        return replace(result, notes=(*notes, by_formula(layouts[0])))
    from .comparison import Comparison

    labelled = labels(plant, layouts[: len(given)])
    comparison = Comparison(plant, schedule, list(labelled.values()), rules, device=device, sizes=sizes)
    ending = comparison.run(comparison.study(), result.cost, controls)
    simulation = findings(comparison, labelled)
    return replace(
        result,
        simulation=simulation,
        stop=ending.stop,
        notes=(*notes, *cautions(schedule, simulation, ending.stop)),
        seconds=ending.seconds(),
        device=comparison.batch.workers.label,
    )


def has_routes(plant: Plant) -> bool:
    return bool(plant.products) and not core(plant).charted


def labels(plant: Plant, layouts: Sequence[Layout]) -> dict[Label, Held]:
    """Today's layout first, so that it wins a tie: nothing need move for it."""
    today = core(plant).today
    known: dict[Label, Held] = {} if today is None else {"current": tuple(today.tolist())}
    return known | {k: layout.indices for k, layout in enumerate(layouts)}


def by_formula(layout: Layout) -> str:
    fleet = layout.fleet
    if fleet.least is not None and fleet.fcfs is not None:
        return (
            f"{NO_ROUTES} By formula it takes from {fleet.least:,.2f} vehicles, with the least empty travel, "
            f"to {fleet.fcfs:,.2f}, first come, first served."
        )
    least, fcfs = (
        fleet.loaded + fleet.handling + (empty or 0) for empty in (fleet.least_empty, fleet.fcfs_empty)
    )
    return (
        f"{NO_ROUTES} By formula the vehicles work from {least:,.0f} s, with the least empty travel, "
        f"to {fcfs:,.0f} s, first come, first served. Give a period to turn that into a fleet."
    )
