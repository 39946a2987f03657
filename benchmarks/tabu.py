"""Population tabu search beside its peers, each with every core and the same time.

    python benchmarks/tabu.py rates
    python benchmarks/tabu.py ranges
    python benchmarks/tabu.py quality QAPLIB_FOLDER [NAME ...]
    python benchmarks/tabu.py own QAPLIB_FOLDER [NAME ...]      The same without the peers

The folder holds NAME.dat and best_known.csv, with the columns name and best_known. The quality run needs
the `peers` extra.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Each solver already has one process or thread a core.

import csv
import statistics
import sys
from functools import partial
from pathlib import Path

import python_peers
from c_peers import Program

import agvjax
from agvjax.model.plant import core
from agvjax.runtime.devices import cores
from agvjax.studies.instances import dense_matrices, repeated

SEEDS, SECONDS = range(5), 10
SOLVED = ["els19", "tai20a", "bur26a", "kra30a", "nug30", "lipa40a", "tai40b"]
HARD = ["ste36a", "sko49", "tai50a", "sko100a", "tai100a", "tai100b"]


def rate_of(result: agvjax.Result) -> float:
    return result.iterations / result.seconds.search


def rates() -> None:
    print(
        "| Stations | agvjax | Textbook C | Ratio | Vectorised C | Ratio | Compile, s |  (thousand scans a second)"
    )
    for n in (30, 100):
        flows, times = dense_matrices(n)
        plant = agvjax.from_matrices(flows, times)
        programs = [Program(name, flows, times, [0, 0.2]) for name in ("textbook_tabu", "vector_tabu")]
        results, theirs = [], [[], []]
        for seed in SEEDS:
            results.append(agvjax.tabu(plant, time_limit=2, seed=seed, device="cpu"))
            for found, program in zip(theirs, programs, strict=True):
                found.append(program.on_all_cores(lambda core: [core, 2]).rate)
        ours = statistics.median(map(rate_of, results))
        peers = [
            f"{c / 1e3:,.0f} (`{program.flags}`) | {ours / c:.1f}x"
            for c, program in zip(map(statistics.median, theirs), programs, strict=True)
        ]
        print(
            f"| {n} | {ours / 1e3:,.0f} | {' | '.join(peers)} | {results[0].seconds.compile:.1f} |",
            flush=True,
        )


def quality(folder: str, *names: str, peers: bool = True) -> None:
    with Path(folder, "best_known.csv").open() as file:
        known = {row["name"]: int(row["best_known"]) for row in csv.DictReader(file)}
    print(
        "| Instance | Seeds at the best known (slowest, s) | agvjax | Vectorised C | SciPy | pymoo |  (mean gap, %)"
    )
    for name in names or SOLVED + HARD:
        plant, best = agvjax.load(Path(folder, f"{name}.dat")), known[name]
        results = [
            agvjax.tabu(plant, time_limit=SECONDS, target=best, seed=seed, device="cpu") for seed in SEEDS
        ]
        costs = [[result.cost for result in results]]
        if peers and name not in SOLVED:
            problem = core(plant).problem
            flows, times = (
                (problem.flows[:-1, :-1] * problem.flow_unit).astype(int),
                plant.floor.times.astype(int),
            )
            program, seeds = (
                Program("vector_tabu", flows, times, [0, 0.1]),
                [[s * cores() + c for c in range(cores())] for s in SEEDS],
            )
            costs.append(
                [program.on_all_cores(lambda core, own=own: [own[core], SECONDS]).best for own in seeds]
            )
            for peer in (python_peers.scipy_restarts, python_peers.pymoo_ga):
                costs.append([python_peers.best_of(peer, flows, times, own, SECONDS) for own in seeds])
        hits = [result.seconds.search for result in results if result.cost <= best]
        gaps = " | ".join(f"{100 * (statistics.mean(found) / best - 1):.3f}" for found in costs)
        print(f"| {name} | {len(hits)}{f' ({max(hits):.2f})' if hits else ''} | {gaps} |", flush=True)


def ranges() -> None:
    """No optimum is known here, so the yardsticks are a run six times as long and the paper's search."""
    plant = repeated(40, 15, 5)
    long_run = agvjax.tabu(plant, time_limit=6 * SECONDS, seed=99, device="cpu")
    results = [agvjax.tabu(plant, time_limit=SECONDS, seed=seed, device="cpu") for seed in SEEDS]
    minimax = agvjax.tabu(plant, method="minimax", runs=16, time_limit=SECONDS, device="cpu")
    print(
        f"{statistics.median(map(rate_of, results)):,.0f} scans a second; {[result.cost for result in results]}"
    )
    print(f"{6 * SECONDS} s: {long_run.cost}; minimax: {minimax.cost}; lower bound: {long_run.bound}")


if __name__ == "__main__":
    commands = {"rates": rates, "quality": quality, "own": partial(quality, peers=False), "ranges": ranges}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    commands[sys.argv[1]](*sys.argv[2:])
