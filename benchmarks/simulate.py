"""Trips a second of the event kernel and of SimPy, on all cores, for the hall with each unit as a trip.

python benchmarks/simulate.py one-off [--runs 256] [--simpy-runs 16] [--scale 10]
python benchmarks/simulate.py running [--runs 16]     A running plant with variability, in 16 replications a run.
python benchmarks/simulate.py memory                  The peak memory of running plants of growing length.

The first two take [--repeats 3] [--device cpu] [--cpu-time].
"""

import argparse
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice, product
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import agvjax
from agvjax.model.run_length import with_warm_up
from agvjax.model.units import exact_time

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from simpy_model import HandedDraws, Shop  # noqa: E402

CORES = len(os.sched_getaffinity(0))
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
FITTING_SECONDS = {
    "Assemble": 640,
    "Press fit": 80,
}  # For each part, where the example times a whole product.


def hall(scale=1):
    """The hall example as a one-off plan with 6,300 trips, multiplied by `scale`.

    It has no bill of materials: each component's route goes on to the first step of its main parent.
    """
    plant = agvjax.load(ROOT / "examples/hall/hall.toml")
    routes = {name: list(product.route) for name, product in plant.products.items()}
    for parent in ("Rotor", "Pump"):
        for component in plant.products[parent].needs:
            routes[component].append(routes[parent][0])
    products = {name: agvjax.Product(units * scale, routes[name]) for name, units in UNITS.items()}
    operations = {
        name: replace(operation, duration=exact_time(FITTING_SECONDS.get(name, operation.duration), name))
        for name, operation in plant.operations.items()
    }
    return agvjax.Plant(plant.floor, operations, products, current=plant.current)


def running_hall():
    """The same as a rate, with random releases and times, and a period in which its bottleneck is 80% busy."""
    plant = hall()
    timed = agvjax.Plant(plant.floor, plant.operations, plant.products, current=plant.current, period=1)
    period = round(max(agvjax.evaluate(timed).best.loads.values()) / 0.8)
    options = {"period": period, "repeats": True, "variability": agvjax.Variability(1, 0.5)}
    return agvjax.Plant(plant.floor, plant.operations, plant.products, current=plant.current, **options)


def cases(plant, count, fleets=range(1, 17)):
    """(layout, vehicles, rule): today's layout and others a few swaps away, 16 fleets, and both rules."""
    random, today = np.random.default_rng(0), list(plant.current.values())
    layouts = [today]
    while 32 * len(layouts) < count:
        layouts.append(layout := list(today))
        for i, j in random.integers(len(today), size=(4, 2)):
            layout[i], layout[j] = layout[j], layout[i]
    return list(islice(product(layouts, fleets, ("nearest", "fcfs")), count))


def kernel(plant, runs, device):
    """Wall and CPU seconds, the schedule, and the outcomes. The time covers the arrays, the driver and the way back."""
    from agvjax.model.layout import indices_of
    from agvjax.runtime.driver import DriverControls
    from agvjax.search.simulate import batch, trials

    asked = [
        trials.Trial(trials.Shop(plant, tuple(indices_of(plant, one).tolist())), *rest) for one, *rest in runs
    ]
    began, used = time.perf_counter(), time.process_time()
    runner = batch.TrialBatch(device)
    runner.run(iter([asked]), 0, DriverControls())
    seconds = time.perf_counter() - began, time.process_time() - used
    return seconds, runner.schedule(plant), [runner.outcomes[trial].run for trial in asked]


def fastest(plant, runs, options):
    kernel(plant, runs[:1], options.device)  # To compile.
    return min(
        (kernel(plant, runs, options.device) for _ in range(options.repeats)), key=lambda found: found[0]
    )


def simpy_share(runs):
    """One process's runs, in whole milliseconds and with no records kept. Only SimPy's own run is timed."""
    plant, began, used, finishes = hall(), 0.0, 0.0, []
    for run in runs:
        shop = Shop(plant, *run, number=lambda seconds: round(seconds * 1000), watch=False)
        began, used = began + shop.seconds[0], used + shop.seconds[1]
        finishes.append(shop.finish / 1000)
    return began, used, finishes


def simpy_replication(run, periods, watch, replication):
    """One replication's seconds and trips, with the drawn times handed to it. `watch` keeps its records."""
    from agvjax.model.release_schedule import schedule_of

    plant = running_hall()
    ticks, draws = (
        schedule_of(plant).ticks,
        HandedDraws(plant, 0, replication, 2 * periods * max(UNITS.values())),
    )
    shop = Shop(plant, *run, number=ticks, watch=watch, until=periods * ticks(plant.period), draws=draws)
    return *shop.seconds, shop.carried


def peak_memory(events):
    """The trips of one run of at least so many events a replication, and the process's peak memory in MB."""
    from agvjax.model import run_length

    run_length.LEAST_EVENTS = events
    plant = running_hall()
    _, schedule, (run,) = kernel(plant, cases(plant, 1, [16]), "cpu")
    return running_trips(schedule, run), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def running_trips(schedule, run):
    """The trips that fall due in all replications, with the warm-up. A fleet that keeps up makes them."""
    return schedule.replications * schedule.trips * with_warm_up(run.periods)


class RateTable:
    """Prints a row for each simulator. The first is SimPy, with which the others are compared."""

    def __init__(self, cpu_time):
        self.cpu_time, self.rates = cpu_time, []
        print(
            "| Simulator | Runs | Trips a run | Seconds | Trips a second | Times SimPy |\n|---|---|---|---|---|---|"
        )

    def row(self, name, runs, trips, seconds):
        spent = seconds[1] / CORES if self.cpu_time else seconds[0]
        self.rates.append(rate := trips / spent)
        print(
            f"| {name} | {runs} | {trips // runs:,} | {spent:.3f} | {rate:,.0f} | {rate / self.rates[0]:.0f} |"
        )
        return spent


def one_off(options):
    runs, spent = cases(hall(), options.runs or 256), []
    sample = np.random.default_rng(0).permutation(len(runs))[: options.simpy_runs].tolist()
    shares = [sample[k::CORES] for k in range(CORES)]
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        walls, useds, expected = zip(
            *pool.map(simpy_share, [[runs[k] for k in s] for s in shares]), strict=True
        )
    table = RateTable(options.cpu_time)
    for scale in dict.fromkeys((1, options.scale)):
        seconds, schedule, found = fastest(hall(scale), runs, options)
        if scale == 1:
            assert [[found[k].finish for k in share] for share in shares] == list(expected), (
                "The simulators differ."
            )
            table.row("SimPy", len(sample), schedule.trips * len(sample), (sum(walls) / CORES, sum(useds)))
        spent.append(table.row("agvjax", len(runs), schedule.trips * len(runs), seconds))
    if len(spent) > 1:
        print(f"\n{options.scale} times the trips take {spent[1] / spent[0]:.1f} times as long.")


def running(options):
    plant = running_hall()
    runs = cases(plant, options.runs or 16, range(20, 36))
    seconds, schedule, found = fastest(plant, runs, options)
    assert all(run.flow_time for run in found), "A fleet did not make all its trips."
    table = RateTable(options.cpu_time)
    with ProcessPoolExecutor(CORES, get_context("spawn")) as pool:
        # The kernel's time covers its flow times, waits and queues. SimPy runs with the records for those, and without.
        for name, watch in ("SimPy", True), ("SimPy, measuring nothing", False):
            work = partial(simpy_replication, runs[0], found[0].periods * 5 // 4, watch)
            walls, useds, trips = zip(*pool.map(work, range(CORES)), strict=True)
            table.row(name, CORES, sum(trips), (sum(walls) / CORES, sum(useds)))
    made = sum(running_trips(schedule, run) for run in found)
    table.row("agvjax", len(runs) * schedule.replications, made, seconds)


def memory(_):
    print("| Trips | Peak memory, MB |\n|---|---|")
    for events in 1 << 17, 1 << 20, 1 << 22:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print("| {:,} | {:.0f} |".format(*pool.submit(peak_memory, events).result()))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = {"one-off": one_off, "running": running, "memory": memory}
    parser.add_argument("command", choices=commands, nargs="?", default="one-off")
    for flag, default in ("runs", None), ("simpy-runs", 16), ("scale", 10), ("repeats", 3):
        parser.add_argument(f"--{flag}", type=int, default=default)
    parser.add_argument("--device", default="cpu")
    parser.add_argument(
        "--cpu-time", action="store_true", help="for a busy machine: CPU seconds over the cores"
    )
    options = parser.parse_args()
    commands[options.command](options)


if __name__ == "__main__":
    main()
