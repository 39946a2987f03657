"""Trips a second of the event kernel and of SimPy, on all cores, for the hall with each unit as a trip.

python benchmarks/simulate.py [--runs 256] [--simpy-runs 16] [--scale 10] [--repeats 3] [--device cpu] [--cpu-time]
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import agvjax

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from simpy_model import Shop  # noqa: E402

UNITS = {
    "Casing": 120,
    "Impeller": 120,
    "Shaft": 150,
    "Bearing housing": 120,
    "Wear ring": 240,
    "Stator": 90,
    "Rotor": 120,
    "Pump": 120,
    "Spare shaft": 30,
}


def hall(scale=1):
    """The hall example with 6,300 trips, multiplied by `scale`."""
    plant = agvjax.load(ROOT / "examples/hall/hall.toml")
    products = {
        name: agvjax.Product(units * scale, plant.products[name].route) for name, units in UNITS.items()
    }
    return agvjax.Plant(plant.floor, plant.operations, products, current=plant.current)


def cases(plant, count):
    """(layout, vehicles, rule): today's layout and others a few swaps away, 1 to 16 vehicles, and both rules."""
    random, today = np.random.default_rng(0), list(plant.current.values())
    layouts = [today]
    while 32 * len(layouts) < count:
        layouts.append(layout := list(today))
        for i, j in random.integers(len(today), size=(4, 2)):
            layout[i], layout[j] = layout[j], layout[i]
    return list(islice(product(layouts, range(1, 17), ("nearest", "fcfs")), count))


def kernel(plant, runs, device):
    """Wall and CPU seconds, trips, and finishes. The time covers the arrays, the driver and the way back."""
    from agvjax.model.layout import indices_of
    from agvjax.model.release_schedule import schedule_of
    from agvjax.runtime.driver import DriverControls
    from agvjax.search.simulate.fleet_sizing import LayoutComparison
    from agvjax.search.simulate.trials import Trial

    trials = [Trial(tuple(indices_of(plant, layout).tolist()), *rest) for layout, *rest in runs]
    layouts = list({trial.layout for trial in trials})
    began, used = time.perf_counter(), time.process_time()
    schedule = schedule_of(plant)
    comparison = LayoutComparison(plant, schedule, layouts, ["nearest"], device=device)
    comparison.run((wave for wave in [trials]), 0, DriverControls())
    seconds = time.perf_counter() - began, time.process_time() - used
    finishes = [schedule.seconds(comparison.batch.outcomes[trial].finish) for trial in trials]
    return seconds, schedule.trips * len(trials), finishes


def simpy_share(runs):
    """One process's runs, in whole milliseconds and with no records kept. Only SimPy's own run is timed."""
    plant, began, used, finishes = hall(), 0.0, 0.0, []
    for run in runs:
        shop = Shop(plant, *run, number=lambda seconds: round(seconds * 1000), watch=False)
        began, used = began + shop.seconds[0], used + shop.seconds[1]
        finishes.append(shop.finish / 1000)
    return began, used, finishes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in ("runs", 256), ("simpy-runs", 16), ("scale", 10), ("repeats", 3):
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--device", default="cpu")
    parser.add_argument(
        "--cpu-time", action="store_true", help="for a busy machine: CPU seconds over the cores"
    )
    options, cores = parser.parse_args(), len(os.sched_getaffinity(0))

    def row(name, runs, trips, seconds):
        spent = seconds[1] / cores if options.cpu_time else seconds[0]
        rates.append(trips / spent)
        print(
            f"| {name} | {runs} | {trips // runs:,} | {spent:.3f} | {rates[-1]:,.0f} | {rates[-1] / rates[0]:.0f} |"
        )
        return spent

    runs, rates, spent = cases(hall(), options.runs), [], []
    sample = np.random.default_rng(0).permutation(len(runs))[: options.simpy_runs].tolist()
    shares = [sample[k::cores] for k in range(cores)]
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        walls, useds, expected = zip(
            *pool.map(simpy_share, [[runs[k] for k in s] for s in shares]), strict=True
        )
    print(
        "| Simulator | Runs | Trips a run | Seconds | Trips a second | Times SimPy |\n|---|---|---|---|---|---|"
    )
    for scale in dict.fromkeys((1, options.scale)):
        plant = hall(scale)
        kernel(plant, runs[:1], options.device)  # To compile.
        seconds, trips, finishes = min(kernel(plant, runs, options.device) for _ in range(options.repeats))
        if scale == 1:
            assert [[finishes[k] for k in share] for share in shares] == list(expected), (
                "The simulators differ."
            )
            row("SimPy", len(sample), trips // len(runs) * len(sample), (sum(walls) / cores, sum(useds)))
        spent.append(row("agvjax", len(runs), trips, seconds))
    if len(spent) > 1:
        print(f"\n{options.scale} times the trips take {spent[1] / spent[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
