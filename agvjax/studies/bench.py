"""Throughput of each kernel on each kind of device that is present, and a check that they agree."""

import hashlib
import platform
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..model.core import core
from ..model.pins import random_layouts
from ..model.plant import Plant
from ..model.result import FORMAT, Result
from ..model.version import VERSION
from ..runtime.devices import Workers, cores, local_devices
from ..search.exhaustive.entry import exhaustive
from ..search.score import values_on
from ..search.tabu.entry import tabu
from .instances import dense, repeated

CHECKED_LAYOUTS = 16


@dataclass(frozen=True)
class Timing:
    count: int
    compile: float
    search: float
    answer: object  # What must be the same on every device.
    exact: bool  # Whether the device's costs equal those of the integer arithmetic on the host.
    batch: int | None = None


@dataclass(frozen=True)
class Case:
    task: str
    stations: int
    unit: str
    run: Callable[[str], Timing]


def _score(plant: Plant, batch: int, device: str) -> Timing:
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


def _search(search: Callable[..., Result], plant: Plant, options: dict, device: str) -> Timing:
    result = search(plant, device=device, **options)
    if result.stop == "interrupted":
        raise KeyboardInterrupt
    problem, best = core(plant).problem, np.array([result.best.indices])
    value = values_on(Workers(device, alone=True), problem, best)[0]
    exact = problem.cost(int(value) * problem.reals.scale) == result.best.exact_cost
    answer = result.optima, [layout.indices for layout in result.layouts], result.runs
    return Timing(
        result.scored or 0, result.seconds.compile, result.seconds.search, answer, exact, options.get("runs")
    )


def _cases(quick: bool) -> Iterator[Case]:
    for stations, batch in [(12, 1 << 10), (12, 1 << 19), (30, 1 << 10), (30, 1 << 16), (100, 1 << 12)][
        : 1 if quick else None
    ]:
        yield Case("score", stations, "layouts", partial(_score, dense(stations), batch))
    for stations in [10] if quick else [11, 12, 13]:
        yield Case("exhaustive", stations, "layouts", partial(_search, exhaustive, dense(stations), {}))
    for stations, operations in [(8, 3)] if quick else [(10, 4), (12, 5)]:
        yield Case(
            "repetition",
            stations,
            "layouts",
            partial(_search, exhaustive, repeated(stations, operations), {}),
        )
    sizes = (
        [(20, 64, 400)] if quick else [(30, 64, 30_000), (30, 2048, 1800), (100, 64, 6000), (100, 1024, 1200)]
    )
    for stations, runs, iterations in sizes:
        options = {"runs": runs, "iterations": iterations}
        yield Case("tabu", stations, "scans", partial(_search, tabu, dense(stations), options))


def bench(device: str, *, quick: bool, announce: Callable[[str], None]) -> dict:
    """Every case on the CPU and, where there is one, on the GPU. `device` "cpu" leaves the GPU out."""
    Workers(device)
    platforms = ["cpu", "gpu"] if device != "cpu" and local_devices("gpu") else ["cpu"]
    rows = []
    for case in _cases(quick):
        timings = {}
        for name in platforms:
            announce(f"{case.task}, {case.stations} stations, on the {name}")
            timings[name] = case.run(name)
        rates = {name: timing.count / timing.search for name, timing in timings.items()}
        rows.append(
            {
                "task": case.task,
                "stations": case.stations,
                "batch": timings["cpu"].batch,
                "unit": case.unit,
                "devices": {
                    name: {
                        "count": t.count,
                        "rate": rates[name],
                        "seconds": {"compile": t.compile, "search": t.search},
                    }
                    for name, t in timings.items()
                },
                "gpu_over_cpu": rates["gpu"] / rates["cpu"] if "gpu" in rates else None,
                "agree": all(t.exact and t.answer == timings["cpu"].answer for t in timings.values()),
            }
        )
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
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")),
        platform.processor(),
    )
    gpus = [gpu.device_kind for gpu in local_devices("gpu")]
    return {
        "cpu": model,
        "cores": cores(),
        "gpus": gpus,
        "system": f"{platform.system()} {platform.machine()}",
    }
