"""How `bench` times each kind of work on one kind of device."""

import hashlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..model.core import core
from ..model.pins import random_layouts
from ..model.plant import Plant
from ..model.result import Result
from ..runtime.devices import Workers
from ..runtime.driver import Controls
from ..search.exhaustive.entry import run_sweep
from ..search.exhaustive.sweep import Sweep
from ..search.relayout.annealing import Annealing
from ..search.relayout.move_costs import Prices
from ..search.relayout.pareto import ParetoFront
from ..search.score import values_on

CHECKED_LAYOUTS = 16

Search = Callable[..., Result]  # It takes `device`.


@dataclass(frozen=True)
class Timing:
    work: int
    compile: float
    search: float
    answer: object  # What must be the same on every device.
    exact: bool  # Whether the device's costs equal those of the integer arithmetic on the host.
    batch: int | None = None


def scoring(plant: Plant, batch: int, device: str) -> Timing:
    problem, workers = core(plant).problem, Workers(device, alone=True)
    layouts = random_layouts(problem, batch, np.random.default_rng(0))
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        values = values_on(workers, problem, layouts)
        seconds.append(time.perf_counter() - began)
    exact = all(
        problem.raw(layout) == value for layout, value in zip(layouts[:CHECKED_LAYOUTS], values, strict=False)
    )
    best = min(seconds[1:])
    return Timing(
        batch, max(seconds[0] - best, 0), best, hashlib.sha256(values.tobytes()).hexdigest(), exact, batch
    )


def chains_for(plant: Plant, device: str) -> Annealing:
    """The part of `relayout` that runs on the device, with nothing found yet but today's layout."""
    inside = core(plant)
    stairs = ParetoFront(Prices.of(inside, inside.problem))
    stairs.offer(np.asarray(inside.today))
    return Annealing(stairs, Workers(device), 0, None)


def moving(plant: Plant, seconds: float, device: str) -> Timing:
    """Rounds of `relayout`'s chains, after one to warm up. Rounding steers them, so no answer is compared."""
    chains = chains_for(plant, device)
    compiling = chains.compile()
    chains.advance(0, 0)
    before, began, turns = chains.steps, time.perf_counter(), count(1)
    while (spent := time.perf_counter() - began) < seconds or chains.steps == before:
        chains.advance(next(turns), min(spent / seconds, 1))
    return Timing(chains.steps - before, compiling, spent, None, True, chains.kernel.batch)


def sweep_for(plant: Plant, seconds: float, device: str) -> Result:
    """Exhaustive search, planning included, until it ends or its time is up."""
    controls = Controls(seconds)
    return run_sweep(plant, Sweep(core(plant).problem, 10, Workers(device)), controls)


def searching(
    small: Search, large: Search | None, device: str, *, alike: bool = True, runs: int | None = None
) -> Timing:
    """Warm up with `small`, then time `large`, or `small` again.

    `large` has a time limit, so a fast card does more of it. The devices are therefore compared on `small`, unless
    its course depends on the clock or on rounding, and so is not `alike` on all.
    """
    first = _finished(small(device=device))
    result = _finished((large or small)(device=device))
    compiling, exact = (
        first.seconds.compile + result.seconds.compile,
        _exact(first, device) and _exact(result, device),
    )
    return Timing(
        _count(result), compiling, result.seconds.search, _answer(first) if alike else None, exact, runs
    )


def _finished(result: Result) -> Result:
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    return result


def _count(result: Result) -> int:
    if result.simulation:
        return result.simulation.count * result.simulation.trips
    return result.tree.nodes if result.tree else result.scored or 0


def _answer(result: Result) -> object:
    if result.simulation:
        return result.simulation.to_dict()
    if result.tree:  # Rounding may change the tree, but not what it proves.
        return result.best.exact_cost, result.optimal
    return result.optima, [layout.indices for layout in result.layouts], result.runs


def _exact(result: Result, device: str) -> bool:
    problem, best = core(result.plant).problem, np.array([result.best.indices])
    value = values_on(Workers(device, alone=True), problem, best)[0]
    if not problem.reals.exact:  # Many possible counts of copies take the sums past 53 bits.
        return math.isclose(value * problem.reals.scale, problem.raw(best[0]), rel_tol=1e-12)
    return problem.cost(int(value) * problem.reals.scale) == result.best.exact_cost
