"""`agvjax bench`: the throughput of each kernel on each kind of device, and a check that the devices agree."""

import hashlib
import math
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from itertools import count
from pathlib import Path

import numpy as np

from ..model.pins import random_layouts
from ..model.plant import Plant, core, on_rows
from ..model.result import FORMAT, Result
from ..model.run_length import with_warm_up
from ..model.version import VERSION
from ..runtime.devices import Workers, cores, local_devices
from ..runtime.driver import DriverControls
from ..search.exhaustive.entry import exhaustive, run_sweep
from ..search.exhaustive.sweep import ExhaustiveSweep
from ..search.local.entry import tabu
from ..search.prove.entry import prove
from ..search.relayout.annealing import BudgetAnnealer
from ..search.relayout.move_costs import RelayoutCosts
from ..search.relayout.pareto import ParetoFront
from ..search.score import arrays, score, score_on_workers
from ..search.simulate.entry import simulate
from .instances import (
    dense,
    dense_linear,
    in_order_today,
    repeated,
    ruled,
    running_lines,
    sized,
    square_lines,
)

SECONDS = (
    2.0  # The time limit of each long search, so that a faster device does more work, not a shorter run.
)
SWEPT_STATIONS = (
    15  # Exhaustive search of this size is long enough that the host's set-up hides no GPU's speed.
)
CHECKED_LAYOUTS = 16  # How many layouts of a scored batch are costed again on the host.

Search = Callable[..., Result]  # A search with all its arguments bound but `device`.


@dataclass(frozen=True)
class Timing:
    """One case, measured on one kind of device."""

    work: int  # In the case's unit.
    compile: float  # Seconds.
    search: float  # Seconds.
    answer: object  # What must be equal on every device.
    exact: bool  # Whether the device's costs equal those of the integer arithmetic on the host.
    batch: int | None = None


def time_scoring(plant: Plant, batch: int, device: str) -> Timing:
    """Time the scoring of `batch` random layouts. The first of three calls compiles; the faster other one counts."""
    problem, workers = core(plant).problem, Workers(device, alone=True)
    layouts = random_layouts(problem, batch, np.random.default_rng(0))
    seconds = []
    for _ in range(3):
        began = time.perf_counter()
        values = score_on_workers(workers, problem, layouts)
        seconds.append(time.perf_counter() - began)
    checked = zip(layouts[:CHECKED_LAYOUTS], values, strict=False)
    exact = all(problem.raw(layout) == value for layout, value in checked)
    best, digest = min(seconds[1:]), hashlib.sha256(values.tobytes()).hexdigest()
    return Timing(
        batch, compile=max(seconds[0] - best, 0), search=best, answer=digest, exact=exact, batch=batch
    )


def relayout_annealing(plant: Plant, device: str) -> BudgetAnnealer:
    """Return the annealer of `relayout`, its part that runs on the device, with only today's layout on the front."""
    inside = core(plant)
    front = ParetoFront(RelayoutCosts.of(inside, inside.problem))
    front.offer(np.asarray(inside.today))
    return BudgetAnnealer(front, Workers(device), 0, None)


def time_relayout(plant: Plant, seconds: float, device: str) -> Timing:
    """Time the annealer of `relayout` after one round to warm up. Rounding steers it, so no answer is compared."""
    chains = relayout_annealing(plant, device)
    compiling = chains.compile()
    chains.advance(0, 0)
    before, began, turns = chains.steps, time.perf_counter(), count(1)
    while (spent := time.perf_counter() - began) < seconds or chains.steps == before:
        chains.advance(next(turns), min(spent / seconds, 1))
    return Timing(chains.steps - before, compiling, spent, answer=None, exact=True, batch=chains.kernel.batch)


def time_row_proof(plant: Plant, device: str) -> Timing:
    """Time the proof of one row, which visits each subset of the machines. Devices must prove the same cost."""
    result = _uninterrupted(prove(plant, device=device))
    seconds, subsets = result.seconds, 2 ** len(plant.operations)
    return Timing(
        subsets, seconds.compile, seconds.search, answer=result.best.exact_cost, exact=result.optimal
    )


def timed_exhaustive(plant: Plant, seconds: float, device: str) -> Result:
    """Run exhaustive search, planning included, until it ends or `seconds` have passed."""
    controls = DriverControls(seconds)
    return run_sweep(plant, ExhaustiveSweep(core(plant).problem, 10, Workers(device)), controls)


def with_own_cost(search: partial) -> partial:
    """Return the search with the cost of its plant passed as `cost=`. The plant's costs must be exact in float32."""
    return partial(search, cost=partial(score, arrays(search.args[0])))


def time_search(
    small: Search, large: Search | None, device: str, *, repeatable: bool = True, runs: int | None = None
) -> Timing:
    """Warm up with `small`, then time `large`, or `small` again if there is none.

    `large` has a time limit, so a faster device gets further with it. The devices' answers are therefore compared
    on `small`, and only if it is `repeatable`: steered by neither the clock nor rounding.
    """
    first = _uninterrupted(small(device=device))
    result = _uninterrupted((large or small)(device=device))
    compiling = first.seconds.compile + result.seconds.compile
    exact = _cost_is_exact(first, device) and _cost_is_exact(result, device)
    answer = _answer(first) if repeatable else None
    return Timing(_work_done(result), compiling, result.seconds.search, answer, exact, batch=runs)


def _uninterrupted(result: Result) -> Result:
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    return result


def _work_done(result: Result) -> int:
    if simulation := result.simulation:
        if periods := with_warm_up(sum(run.periods or 0 for run in simulation.runs)):
            return periods * simulation.replications * simulation.trips
        return simulation.count * simulation.trips
    return result.tree.nodes if result.tree else result.scored or 0


def _answer(result: Result) -> object:
    if result.simulation:
        return result.simulation.to_dict()
    if result.tree:  # Rounding may change the tree, but not what it proves.
        return result.best.exact_cost, result.optimal
    return result.optima, [layout.indices for layout in result.layouts], result.runs


def _cost_is_exact(result: Result, device: str) -> bool:
    """Return whether the device gives the best layout the same cost as the host's integer arithmetic."""
    if on_rows(result.plant):  # Its layouts and its runs are costed apart, and only on the host.
        return result.cost == min(run.cost for run in result.runs or ())
    problem, best = core(result.plant).problem, np.array([result.best.indices])
    value = score_on_workers(Workers(device, alone=True), problem, best)[0]
    if not problem.reals.exact:  # Many possible counts of copies take the sums past 53 bits.
        return math.isclose(value * problem.reals.scale, problem.raw(best[0]), rel_tol=1e-12)
    return problem.cost(int(value) * problem.reals.scale) == result.best.exact_cost


@dataclass(frozen=True)
class BenchCase:
    task: str
    stations: int
    unit: str
    run: Callable[[str], Timing]  # Takes "cpu" or "gpu".


def _quick_cases() -> Iterator[BenchCase]:
    def case(task: str, stations: int, unit: str, search: partial, repeatable: bool = True) -> BenchCase:
        run = partial(time_search, search, None, repeatable=repeatable, runs=search.keywords.get("runs"))
        return BenchCase(task, stations, unit, run)

    yield BenchCase("score", 12, "layouts", partial(time_scoring, dense(12), 1 << 10))
    yield case("exhaustive", 10, "layouts", partial(exhaustive, dense(10)))
    yield case("repetition", 8, "layouts", partial(exhaustive, repeated(8, 3)))
    yield case("tabu", 20, "scans", partial(tabu, dense(20), runs=64, iterations=400))
    yield case("sparse", 64, "scans", partial(tabu, square_lines(8), iterations=200), repeatable=False)
    yield case("simulate", 16, "trips", partial(simulate, in_order_today(square_lines(4)), vehicles="1-4"))
    yield BenchCase("relayout", 20, "steps", partial(time_relayout, in_order_today(dense(20)), SECONDS / 20))
    yield case("prove", 8, "nodes", partial(prove, dense(8)))


def _full_cases() -> Iterator[BenchCase]:
    for stations, batch in [(12, 1 << 10), (12, 1 << 21), (30, 1 << 18), (100, 1 << 14)]:
        yield BenchCase("score", stations, "layouts", partial(time_scoring, dense(stations), batch))
    for task, small, large in [
        ("exhaustive", dense(11), dense(SWEPT_STATIONS)),
        ("repetition", repeated(10, 4), repeated(17, 5)),
        ("linear costs", dense_linear(11), dense_linear(SWEPT_STATIONS)),
    ]:
        run = partial(time_search, partial(exhaustive, small), partial(timed_exhaustive, large, SECONDS))
        yield BenchCase(task, len(large.stations), "layouts", run)
    for task, unit, search in [
        ("tabu", "scans", partial(tabu, dense(30))),
        ("tabu", "scans", partial(tabu, dense(100))),
        ("rules", "scans", partial(tabu, ruled())),
        ("sparse", "scans", partial(tabu, square_lines(10))),
        ("minimax", "layouts", partial(tabu, dense(12), method="minimax")),
        ("random", "layouts", partial(tabu, dense(12), method="random")),
        ("custom tabu", "layouts", with_own_cost(partial(tabu, dense(20)))),
    ]:
        walks = partial(search, runs=64, iterations=400), partial(search, time_limit=SECONDS)
        run = partial(time_search, *walks, repeatable=task in ("tabu", "minimax", "random"))
        yield BenchCase(task, len(search.args[0].stations), unit, run)
    warm_up, sweep = (with_own_cost(partial(exhaustive, dense(stations))) for stations in (8, 11))
    yield BenchCase("custom cost", 11, "layouts", partial(time_search, warm_up, sweep))
    fleets = partial(simulate, in_order_today(square_lines(5)), dispatch=["nearest", "fcfs"])
    run = partial(time_search, partial(fleets, vehicles="1-4"), partial(fleets, vehicles="1-200"))
    yield BenchCase("simulate", 25, "trips", run)
    running = partial(simulate, in_order_today(running_lines(5)), vehicles="2-5")
    yield BenchCase("running plant", 25, "trips", partial(time_search, running, None))
    yield BenchCase("relayout", 30, "steps", partial(time_relayout, in_order_today(dense(30)), SECONDS))
    for task, plant in [("rows", sized(60)), ("one row", sized(60, aisle={"rows": 1}))]:
        search = partial(tabu, plant, top=1)
        walks = partial(search, runs=2, iterations=200), partial(search, time_limit=SECONDS)
        yield BenchCase(task, 60, "layouts", partial(time_search, *walks, repeatable=False))
    yield BenchCase("row proof", 26, "subsets", partial(time_row_proof, sized(26, aisle={"rows": 1})))
    proofs = partial(prove, dense(8)), partial(prove, dense(18), time_limit=SECONDS)
    yield BenchCase("prove", 18, "nodes", partial(time_search, *proofs))


def _measure(case: BenchCase, platforms: list[str], announce: Callable[[str], None]) -> dict:
    """Run the case on each platform, and return its row of the JSON document."""
    timings, devices = {}, {}
    for name in platforms:
        announce(f"{case.task}, {case.stations} stations, on the {name}")
        timings[name] = timing = case.run(name)
        seconds = {"compile": timing.compile, "search": timing.search}
        devices[name] = {"count": timing.work, "rate": timing.work / timing.search, "seconds": seconds}
    rates = {name: timing.work / timing.search for name, timing in timings.items()}
    return {
        "task": case.task,
        "stations": case.stations,
        "batch": timings["cpu"].batch,
        "unit": case.unit,
        "devices": devices,
        "gpu_over_cpu": rates["gpu"] / rates["cpu"] if "gpu" in rates and rates["cpu"] else None,
        "agree": all(t.exact and t.answer == timings["cpu"].answer for t in timings.values()),
    }


def bench(device: str, *, quick: bool, announce: Callable[[str], None]) -> dict:
    """Return the JSON document of all cases, run on the CPU and on any GPU. `device` "cpu" leaves the GPU out."""
    Workers(device)  # Refuses a device that is not present.
    platforms = ["cpu", "gpu"] if device != "cpu" and local_devices("gpu") else ["cpu"]
    rows = [_measure(case, platforms, announce) for case in (_quick_cases() if quick else _full_cases())]
    note = None if "gpu" in platforms else "the GPU was left out" if device == "cpu" else "no GPU found"
    return {
        "format": FORMAT,
        "devices": {name: Workers(name).label for name in platforms},
        "note": note,
        "agree": all(row["agree"] for row in rows),
        "rows": rows,
        "hardware": hardware(),
        "versions": {"agvjax": VERSION, "python": platform.python_version()}
        | {p: version(p) for p in ("jax", "jaxlib", "numpy")},
    }


def hardware() -> dict:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    gpus = [gpu.device_kind for gpu in local_devices("gpu")]
    system = f"{platform.system()} {platform.machine()}"
    return {"cpu": next(models, platform.processor()), "cores": cores(), "gpus": gpus, "system": system}
