"""Relayout: the best layout for each amount of moving, with today's machines."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...model.errors import AgvjaxError
from ...model.front import Front, FrontPoint
from ...model.lower_bound import lower_bound
from ...model.numbers import Exact, Number, exact, plain, whole
from ...model.plant import Plant, core, require_stations, with_todays_machines
from ...model.result import Progress, Result, WallTime
from ...runtime import hosts
from ...runtime.driver import DriverControls, DriverOutcome, drive, one_blas_thread
from ..local.entry import tabu
from ..options import DEFAULT_SECONDS, seconds
from .enumerate_all import FrontEnumeration, FullEnumeration
from .enumerate_few_moves import FewMovesEnumeration
from .move_costs import RelayoutCosts
from .pareto import FrontSearch, ParetoFront
from .swap_descent import offer_descent
from .tie_break import PlateauSearch

if TYPE_CHECKING:
    from ...runtime.devices import Workers

ALWAYS_PROVED_STATIONS = 10
# The work that each method gets for a second of the time limit.
ENUMERATION_RATE = 6e7  # In layouts: a fraction of what one core scores.
FEW_MOVES_RATE = 1e7  # In layouts.
PLATEAU_RATE = 1e5  # In entries of a table.
TABU_SHARE = 0.25  # Of the time limit, to find the cheapest layout at any moving.
MENDING_SHARE = 0.2  # At most, to find the least moving that mends a rule which today's layout breaks.


@one_blas_thread()
def relayout(
    plant: Plant,
    *,
    budget: Number | Literal["knee"] | None = None,
    time_limit: Number | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Return a result whose `front` has the cheapest layout found for each amount of moving.

    The search takes `time_limit` seconds (10 by default). No machine is bought or scrapped. The result's one layout
    is the best that takes no more moving than `budget`, which may be "knee". Up to 10 stations the front is always
    proved.
    """
    require_stations(plant, "relayout")
    limit, seed = seconds(time_limit) or DEFAULT_SECONDS, whole(seed, "seed", least=0)
    at_knee = isinstance(budget, str) and budget == "knee"
    allowed = None if budget is None or at_knee else exact(budget, "The budget")
    fixed = with_todays_machines(plant)
    costs = RelayoutCosts.of(core(fixed), core(fixed).problem)
    front, began = ParetoFront(costs), time.perf_counter()
    start, least_proved = costs.nearest_feasible(max(limit * MENDING_SHARE, 1))
    start = hosts.gather({"start": start})[0][
        "start"
    ]  # A time limit may end each process's mending elsewhere.
    mending_seconds = time.perf_counter() - began if costs.problem.clashes else 0.0
    front.offer(start)
    if allowed is not None and allowed < (least := front.movings[0] * costs.unit):
        fault = "a pin or a ban" if costs.problem.keeps_rules(costs.today) else "a rule"
        mending = "mending that" if least_proved else "the least way to mend that which was found"
        raise AgvjaxError(
            f"The budget is {plain(allowed)}, but today's layout breaks {fault}, and {mending} takes "
            f"a moving of {plain(least)}. Give a budget of at least {plain(least)}, or none."
        )
    from ...runtime.devices import Workers

    workers = Workers(device, suits_gpu=False)  # A GPU pays several launches for each tiny step of a chain.
    controls = DriverControls(limit, progress=progress)
    controls = replace(controls, began=controls.began - mending_seconds)
    offer_descent(front, start)
    small = len(plant.stations) <= ALWAYS_PROVED_STATIONS
    if enumeration := FullEnumeration.of(costs, math.inf if small else limit * ENUMERATION_RATE):
        search: FrontSearch = FrontEnumeration(front, enumeration)
        ending = drive(search, replace(controls, time_limit=None if small else limit))
        return _result(plant, search, ending, allowed, at_knee, device="cpu", space=enumeration.size)
    search, ending = _anneal_front(fixed, front, workers, controls, seed, allowed, tabu_device=device)
    return _result(plant, search, ending, allowed, at_knee, device=workers.label, seed=seed)


def _anneal_front(
    fixed: Plant,
    front: ParetoFront,
    workers: "Workers",
    controls: DriverControls,
    seed: int,
    budget: Exact | None,
    *,
    tabu_device: str,
) -> tuple[FrontSearch, DriverOutcome]:
    """Fill the front of a floor that is too large to enumerate, and return the search and how it ended.

    Tabu search finds the cheapest layout first. The rest of the time goes to the whole front.
    """
    from .annealing import AnnealingSearch, BudgetAnnealer  # These import JAX.

    costs, limit, report = front.costs, controls.time_limit or DEFAULT_SECONDS, controls.progress
    cheapest = tabu(
        fixed,
        time_limit=round(limit * TABU_SHARE, 9) or limit,
        seed=seed,
        device=tabu_device,
        progress=report and (lambda now: report(replace(now, fraction=min(now.seconds / limit, 1.0)))),
    )
    for layout in cheapest.layouts:
        front.offer(layout.held)
    _offer_least_moving_tie(fixed, front, cheapest.best.held, limit)
    annealer = BudgetAnnealer(front, workers, seed, None if budget is None else budget // costs.unit)
    search = AnnealingSearch(
        front,
        FewMovesEnumeration(costs, min(limit, 100) * FEW_MOVES_RATE),
        annealer,
        lower_bound(costs.problem),
    )
    if cheapest.stop == "interrupted":
        return search, DriverOutcome("interrupted", cheapest.history or (), (), lambda: cheapest.seconds)
    ending = drive(search, replace(controls, began=controls.began + cheapest.seconds.compile))
    _offer_least_moving_tie(fixed, front, front.layouts[-1], limit)

    def total() -> WallTime:
        return WallTime(ending.seconds().compile + cheapest.seconds.compile, ending.seconds().search)

    earlier = [step for step in cheapest.history or () if step[1] > ending.history[0][1]]
    return search, replace(ending, history=(*earlier, *ending.history), seconds=total)


def _offer_least_moving_tie(fixed: Plant, front: ParetoFront, layout: np.ndarray, limit: float) -> None:
    """Offer the layout of equal cost that moves least, such as a mirror image, which good swaps never reach."""
    start = layout.astype(int)
    front.offer(
        PlateauSearch(core(fixed), start, min(limit, DEFAULT_SECONDS) * PLATEAU_RATE).least_moving([start])
    )


def _result(
    plant: Plant,
    search: FrontSearch,
    ending: DriverOutcome,
    budget: Exact | None,
    at_knee: bool,
    *,
    device: str,
    seed: int | None = None,
    space: int | None = None,
) -> Result:
    front, costs = search.front, search.front.costs
    points = tuple(
        FrontPoint(
            plant,
            tuple(layout.tolist()),
            moving * costs.unit,
            costs.problem.cost(raw),
            moving <= search.proved,
        )
        for moving, raw, layout in zip(front.movings, front.raws, front.layouts, strict=True)
    )
    budget = Front(points).knee.exact_moving if at_knee else budget
    published = Front(points, budget)
    best = published.best
    proved = search.proved >= (math.inf if budget is None else budget // costs.unit)
    bound = best.exact_cost if proved else costs.problem.cost(lower_bound(costs.problem))
    return Result(
        plant=plant,
        method="relayout",
        layouts=(best.layout,),
        stop=ending.stop,
        optimal=best.exact_cost <= bound,
        bound=plain(bound),
        space=space,
        scored=search.scored,
        history=ending.history if budget is None else None,
        seconds=ending.seconds(),
        device=device,
        seed=seed,
        front=published,
    )
