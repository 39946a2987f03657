"""Throughput of each kernel on each kind of device that is present, and a check that they agree."""

import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from ..model.result import FORMAT
from ..model.version import VERSION
from ..runtime.devices import Workers, cores, local_devices
from ..search.exhaustive.entry import exhaustive
from ..search.local.entry import tabu
from ..search.prove.entry import prove
from ..search.simulate.entry import simulate
from .instances import dense, repeated
from .plants import lines, placed, standing
from .timings import Timing, moving, scoring, searching, sweep_for

SECONDS = 2.0  # For each search that a fast card would take further than a CPU.
SWEPT_STATIONS = 15  # Half a minute for two cores, so a card's share is not lost beside the host's.


@dataclass(frozen=True)
class Case:
    task: str
    stations: int
    unit: str
    run: Callable[[str], Timing]


def _quick_cases() -> Iterator[Case]:
    def case(task: str, stations: int, unit: str, search: partial, alike: bool = True) -> Case:
        return Case(
            task,
            stations,
            unit,
            partial(searching, search, None, alike=alike, runs=search.keywords.get("runs")),
        )

    yield Case("score", 12, "layouts", partial(scoring, dense(12), 1 << 10))
    yield case("exhaustive", 10, "layouts", partial(exhaustive, dense(10)))
    yield case("repetition", 8, "layouts", partial(exhaustive, repeated(8, 3)))
    yield case("tabu", 20, "scans", partial(tabu, dense(20), runs=64, iterations=400))
    yield case("sparse", 64, "scans", partial(tabu, lines(8), iterations=200), alike=False)
    yield case("simulate", 16, "trips", partial(simulate, standing(lines(4)), vehicles="1-4"))
    yield Case("relayout", 20, "steps", partial(moving, standing(dense(20)), SECONDS / 20))
    yield case("prove", 8, "nodes", partial(prove, dense(8)))


def _cases() -> Iterator[Case]:
    for stations, batch in [(12, 1 << 10), (12, 1 << 21), (30, 1 << 18), (100, 1 << 14)]:
        yield Case("score", stations, "layouts", partial(scoring, dense(stations), batch))
    for task, small, large in [
        ("exhaustive", dense(11), dense(SWEPT_STATIONS)),
        ("repetition", repeated(10, 4), repeated(17, 5)),
        ("linear costs", placed(11), placed(SWEPT_STATIONS)),
    ]:
        run = partial(searching, partial(exhaustive, small), partial(sweep_for, large, SECONDS))
        yield Case(task, len(large.stations), "layouts", run)
    for task, plant in [("tabu", dense(30)), ("tabu", dense(100)), ("sparse", lines(10))]:
        walks = partial(tabu, plant, runs=64, iterations=400), partial(tabu, plant, time_limit=SECONDS)
        yield Case(task, len(plant.stations), "scans", partial(searching, *walks, alike=task == "tabu"))
    fleets = partial(simulate, standing(lines(5)), dispatch=["nearest", "fcfs"])
    run = partial(searching, partial(fleets, vehicles="1-4"), partial(fleets, vehicles="1-200"))
    yield Case("simulate", 25, "trips", run)
    yield Case("relayout", 30, "steps", partial(moving, standing(dense(30)), SECONDS))
    proofs = partial(prove, dense(8)), partial(prove, dense(18), time_limit=SECONDS)
    yield Case("prove", 18, "nodes", partial(searching, *proofs))


def bench(device: str, *, quick: bool, announce: Callable[[str], None]) -> dict:
    """Every case on the CPU and, where there is one, on the GPU. `device` "cpu" leaves the GPU out."""
    Workers(device)
    platforms = ["cpu", "gpu"] if device != "cpu" and local_devices("gpu") else ["cpu"]
    rows = []
    for case in _quick_cases() if quick else _cases():
        timings = {}
        for name in platforms:
            announce(f"{case.task}, {case.stations} stations, on the {name}")
            timings[name] = case.run(name)
        rates = {name: timing.work / timing.search for name, timing in timings.items()}
        rows.append(
            {
                "task": case.task,
                "stations": case.stations,
                "batch": timings["cpu"].batch,
                "unit": case.unit,
                "devices": {
                    name: {
                        "count": t.work,
                        "rate": rates[name],
                        "seconds": {"compile": t.compile, "search": t.search},
                    }
                    for name, t in timings.items()
                },
                "gpu_over_cpu": rates["gpu"] / rates["cpu"] if "gpu" in rates and rates["cpu"] else None,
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
