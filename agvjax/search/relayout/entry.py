"""Relayout: the best layout for each amount of moving, with today's machines."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.front import Front, Point
from ...model.lower_bound import lower_bound
from ...model.machines import with_todays_machines
from ...model.numbers import Exact, Number, exact, plain, whole
from ...model.plant import Plant
from ...model.result import Progress, Result, Seconds
from ...runtime.blas import one_blas_thread
from ...runtime.driver import Controls, Ending, drive
from ..local.entry import tabu
from ..local.settings import DEFAULT_SECONDS, seconds
from .few import Few
from .halves import Halves
from .move_costs import Prices
from .pareto import ParetoFront
from .planner import greedy, mended
from .plateau import Plateau
from .rounds import Listing, Rounds, Searching

if TYPE_CHECKING:
    from ...runtime.devices import Workers

ALWAYS_PROVED = 10  # Stations.
LISTING_RATE = 6e7  # Layouts for each second of the time limit: a fraction of what one core scores.
FEW_RATE = 1e7
PLATEAU_RATE = 1e5
TABU_SHARE = 0.25


@one_blas_thread()
def relayout(
    plant: Plant,
    *,
    budget: Number | None = None,
    time_limit: Number | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The front of moving against cost that `time_limit` seconds (10) can find, in `front`.

    No machine is bought or scrapped. The result's one layout is the best that takes no more moving than
    `budget`. Up to 10 stations the front is always proved.
    """
    limit, seed = seconds(time_limit) or DEFAULT_SECONDS, whole(seed, "seed", least=0)
    allowed = None if budget is None else exact(budget, "The budget")
    same = with_todays_machines(plant)
    prices = Prices.of(core(same), core(same).problem)
    stairs, start = ParetoFront(prices), mended(prices)
    stairs.offer(start)
    if allowed is not None and allowed < (least := stairs.movings[0] * prices.unit):
        raise AgvjaxError(
            f"The budget is {plain(allowed)}, but today's layout breaks a pin or a ban, and mending that takes "
            f"a moving of {plain(least)}. Give a budget of at least {plain(least)}, or none."
        )
    from ...runtime.devices import Workers

    workers = Workers(device)
    controls = Controls(limit, progress=progress)
    greedy(stairs, start)
    small = len(plant.stations) <= ALWAYS_PROVED
    if halves := Halves.of(prices, math.inf if small else limit * LISTING_RATE):
        search: Rounds = Listing(stairs, halves)
        ending = drive(search, replace(controls, time_limit=None if small else limit))
        return _result(plant, search, ending, allowed, device="cpu", space=halves.size)
    search, ending = _search(same, stairs, workers, controls, seed, allowed)
    return _result(plant, search, ending, allowed, device=workers.label, seed=seed)


def _search(
    same: Plant, stairs: ParetoFront, workers: "Workers", controls: Controls, seed: int, budget: Exact | None
) -> tuple[Rounds, Ending]:
    """Take the far end from tabu search, and work on the whole front for the rest of the time."""
    from .annealing import Annealing

    prices, limit, report = stairs.prices, controls.time_limit or DEFAULT_SECONDS, controls.progress
    far = tabu(
        same,
        time_limit=round(limit * TABU_SHARE, 9) or limit,
        seed=seed,
        device=workers.platform,
        progress=report and (lambda now: report(replace(now, fraction=min(now.seconds / limit, 1.0)))),
    )
    for layout in far.layouts:
        stairs.offer(layout.held)
    _shorten(same, stairs, far.best.held, limit)
    annealing = Annealing(stairs, workers, seed, None if budget is None else budget // prices.unit)
    search = Searching(
        stairs, Few(prices, min(limit, 100) * FEW_RATE), annealing, lower_bound(prices.problem)
    )
    if far.stop == "interrupted":
        return search, Ending("interrupted", far.history or (), (), lambda: far.seconds)
    ending = drive(search, replace(controls, began=controls.began + far.seconds.compile))
    _shorten(same, stairs, stairs.layouts[-1], limit)

    def total() -> Seconds:
        return Seconds(ending.seconds().compile + far.seconds.compile, ending.seconds().search)

    earlier = [step for step in far.history or () if step[1] > ending.history[0][1]]
    return search, replace(ending, history=(*earlier, *ending.history), seconds=total)


def _shorten(same: Plant, stairs: ParetoFront, layout: np.ndarray, limit: float) -> None:
    """Offer the layout's mirror image or twin that moves least, which no chain of good swaps would reach."""
    start = layout.astype(int)
    stairs.offer(Plateau(core(same), start, min(limit, DEFAULT_SECONDS) * PLATEAU_RATE).least_moving([start]))


def _result(
    plant: Plant,
    search: Rounds,
    ending: Ending,
    budget: Exact | None,
    *,
    device: str,
    seed: int | None = None,
    space: int | None = None,
) -> Result:
    stairs, prices = search.stairs, search.stairs.prices
    points = tuple(
        Point(
            plant,
            tuple(layout.tolist()),
            moving * prices.unit,
            prices.problem.cost(raw),
            moving <= search.proved,
        )
        for moving, raw, layout in zip(stairs.movings, stairs.raws, stairs.layouts, strict=True)
    )
    front = Front(points, budget)
    best = front.best
    proved = search.proved >= (math.inf if budget is None else budget // prices.unit)
    bound = best.exact_cost if proved else prices.problem.cost(lower_bound(prices.problem))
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
        front=front,
    )
