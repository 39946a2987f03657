"""The default search on large sparse floors beside a C annealer, each with every core and the same time.

    python benchmarks/sparse.py lines FOLDER [NAME ...]      lines-100.toml and the like
    python benchmarks/sparse.py drezner FOLDER [NAME ...]    dre56.dat and the like, with best_known.csv
    python benchmarks/sparse.py shapes [NAME ...]
    python benchmarks/sparse.py rooms FOLDER [SEEDS [NAME ...]]    tai125e01.dat and the like, and rooms-1 to rooms-5
    python benchmarks/sparse.py shops [NAME ...]
    python benchmarks/sparse.py limits

BENCH_SEEDS and BENCH_SECONDS in the environment replace the five seeds of 10 s. The annealer's temperatures are chosen for
each plant by short trials, which are not counted against it.
"""

import csv
import os
import re
import resource
import signal
import statistics
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from c_peers import Program

import agvjax
from agvjax.model.plant import core
from agvjax.runtime.devices import cores
from agvjax.studies.instances import flow_lines, hall_mask, job_shop

SEEDS, SECONDS = range(int(os.environ.get("BENCH_SEEDS", 5))), float(os.environ.get("BENCH_SECONDS", 10))
TEMPERATURES = [(0.3, 0.003), (0.15, 0.01), (0.1, 0.003), (0.2, 0.04)]
SHAPES = {
    "strip": ("block", 6, 50),
    "L": ("L", 20, 20),
    "U": ("U", 16, 20),
    "ring": ("ring", 20, 20),
    "walls": ("walls", 19, 18),
}
TAILLARD_ROOMS = "tai125e01", "tai125e03", "tai175e01"
ROOMS = {f"rooms-{seed}": seed for seed in range(1, 6)}
SHOPS = {"shop-200": (10, 20), "shop-500": (20, 25)}


def annealer_costs(plant: agvjax.Plant) -> list[float]:
    """Each copy becomes a machine with its share of the flows. The annealer is given the sparser matrix as flows."""
    problem = core(plant).problem
    machines = np.arange(len(problem.least)).repeat(problem.least)
    shares = np.maximum(problem.parts // problem.least[machines], 1)
    flows = problem.flows[np.ix_(machines, machines)].astype(int) * np.outer(shares, shares)
    matrices = sorted([flows, problem.times.astype(int)], key=np.count_nonzero)
    program = Program("sparse_annealer", *matrices, [0, 0.05, *TEMPERATURES[0]])

    def best(seed: int, seconds: float, temperatures: tuple[float, float]) -> int:
        return program.on_all_cores(lambda core: [seed * cores() + core, seconds, *temperatures]).best

    temperatures = min(TEMPERATURES, key=lambda temperatures: best(99, SECONDS / 5, temperatures))
    return [float(problem.cost(best(seed, SECONDS, temperatures))) for seed in SEEDS]


def searched(plant: agvjax.Plant, seeds: range = SEEDS) -> list[agvjax.Result]:
    return [agvjax.tabu(plant, time_limit=SECONDS, seed=seed, device="cpu") for seed in seeds]


def against_optima(plants: dict[str, tuple[agvjax.Plant, int]]) -> None:
    print("| Plant | Stations | Seeds at the optimum (slowest, s) | agvjax | C annealer |  (mean gap, %)")
    for name, (plant, optimum) in plants.items():
        results = searched(plant)
        hits = [result.history[-1][0] for result in results if result.cost <= optimum]
        costs = [result.cost for result in results], annealer_costs(plant)
        gaps = " | ".join(f"{100 * (statistics.mean(found) / optimum - 1):.2f}" for found in costs)
        slowest = f" ({max(hits):.2f})" if hits else ""
        print(f"| {name} | {len(plant.stations)} | {len(hits)}{slowest} | {gaps} |", flush=True)


def lines(folder: str, *names: str) -> None:
    """The first line of each file states its optimum."""
    paths = [Path(folder, f"{name}.toml") for name in names or ("lines-100", "lines-196", "lines-400")]
    stated = [re.findall(r"optimum is (\d+)", path.read_text("utf-8"))[0] for path in paths]
    against_optima({p.stem: (agvjax.load(p), int(optimum)) for p, optimum in zip(paths, stated, strict=True)})


def published(folder: str, name: str) -> tuple[agvjax.Plant, int]:
    """Return an instance in QAPLIB's format, and its best known cost."""
    rows = csv.DictReader(Path(folder, "best_known.csv").read_text("utf-8").splitlines())
    costs = {row["name"]: row["best_known"] for row in rows}
    return agvjax.load(Path(folder, f"{name}.dat")), int(costs[name])


def drezner(folder: str, *names: str) -> None:
    against_optima({name: published(folder, name) for name in names or ("dre56", "dre72", "dre90")})


def rooms(folder: str, seeds: str = str(len(SEEDS)), *names: str) -> None:
    print("| Plant | Seeds at the best known cost | Mean gap, % | Worst gap, % |")
    floor = hall_mask(*SHAPES["walls"])
    for name in names or (*TAILLARD_ROOMS, *ROOMS):
        plant, best = flow_lines(floor, ROOMS[name]) if name in ROOMS else published(folder, name)
        gaps = np.array([100 * (result.cost / best - 1) for result in searched(plant, range(int(seeds)))])
        print(f"| {name} | {(gaps <= 0).sum()} | {gaps.mean():.2f} | {gaps.max():.2f} |", flush=True)


def shapes(*names: str) -> None:
    against_optima({name: flow_lines(hall_mask(*SHAPES[name])) for name in names or SHAPES})


def shops(*names: str) -> None:
    print(
        "| Plant | agvjax | Spread | C annealer | Spread | Ratio |  (mean cost; highest less lowest, % of it)"
    )
    for name in names or SHOPS:
        plant = job_shop(*SHOPS[name])
        both = [result.cost for result in searched(plant)], annealer_costs(plant)
        means = [statistics.mean(costs) for costs in both]
        figures = [
            f"{mean:,.0f} | {100 * np.ptp(costs) / mean:.1f}" for mean, costs in zip(means, both, strict=True)
        ]
        print(f"| {name} | {' | '.join(figures)} | {means[0] / means[1]:.3f} |", flush=True)


def limits() -> None:
    print(
        "| 512 stations | Past the time limit, s | From Ctrl-C to the result, s | Peak so far, MB |  (the worst)"
    )
    plants = {
        "flow lines": flow_lines(hall_mask("block", 16, 32))[0],
        "job shop": job_shop(16, 32, ranged=True),
    }
    for name, plant in plants.items():
        late = max(agvjax.tabu(plant, time_limit=s, device="cpu").seconds.search - s for s in (0.1, 0.5, 2))
        waits = []
        for delay in (0.3, 0.6, 2):
            began = time.perf_counter()
            threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
            with suppress(KeyboardInterrupt):  # It may come while the tables are built.
                agvjax.tabu(plant, iterations=10**9, device="cpu")
            waits.append(time.perf_counter() - began - delay)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"| {name} | {late:.2f} | {max(waits):.2f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lines, drezner, shapes, rooms, shops, limits)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        raise SystemExit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
