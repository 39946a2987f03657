"""Searches under `cost=` and under rules: python benchmarks/own_cost.py exhaustive | tabu | rules [SECONDS]

exhaustive  layouts a second with the plant's own cost passed as `cost=`, beside the plain vmap baseline
tabu        the gap to nug30's optimum with its own cost passed as `cost=`, for five seeds
rules       the spread of five seeds with ten rules on 50 stations, beside the cost without the rules
"""

import statistics
import sys
from pathlib import Path

import jax
import numpy as np
from exhaustive import batch_rate

import agvjax
from agvjax.studies.bench import hardware
from agvjax.studies.instances import dense_matrices

NUG30, NUG30_OPTIMUM = Path(__file__).parents[2] / "shared/qaplib/nug30.dat", 6124
SEEDS = range(5)


def own_cost(plant: agvjax.Plant):
    problem = agvjax.arrays(plant)
    return lambda layout: agvjax.score(problem, layout)


def exhaustive_row(n: int, repeats: int) -> None:
    flows, times = dense_matrices(n, symmetric=False)
    plant, f32, t32 = agvjax.from_matrices(flows, times), flows.astype(np.int32), times.astype(np.int32)
    vmapped = jax.jit(jax.vmap(lambda p: (jax.numpy.asarray(f32)[p[:, None], p] * t32).sum()))
    optimum, ours, theirs = agvjax.exhaustive(plant, device="cpu").cost, [], []
    for _ in range(repeats):
        result = agvjax.exhaustive(plant, cost=own_cost(plant), device="cpu")
        if result.cost != optimum:
            raise SystemExit("The two searches disagree on the optimum.")
        ours.append(result.scored / result.seconds.search)
        theirs.append(batch_rate(lambda p: np.asarray(vmapped(p)).min(), n))
    rate, baseline = statistics.median(ours), statistics.median(theirs)
    print(
        f"| {n} | {rate / 1e6:.1f} | {baseline / 1e6:.1f} | {rate / baseline:.2f}x | {result.seconds.compile:.1f} |"
    )


def exhaustive(_: float) -> None:
    print("| Stations | cost= | Plain vmap | Ratio | Compile, s |  (million layouts a second)")
    for n, repeats in ((10, 3), (11, 3), (12, 1)):
        exhaustive_row(n, repeats)


def tabu(seconds: float) -> None:
    plant = agvjax.load(NUG30)
    print("| Seed | Cost | Gap | Found after, s | Million layouts a second |")
    for seed in SEEDS:
        result = agvjax.tabu(plant, cost=own_cost(plant), time_limit=seconds, seed=seed, device="cpu")
        gap, rate = result.cost / NUG30_OPTIMUM - 1, result.scored / result.seconds.search
        print(
            f"| {seed} | {result.cost} | {gap:.2%} | {result.history[-1][0]:.1f} | {rate / 1e6:.1f} |",
            flush=True,
        )


def fifty_stations(kind: str, *, ruled: bool) -> agvjax.Plant:
    """A grid of 5 by 10. The rules part six pairs with heavy flows, and join four pairs with none."""
    rng = np.random.default_rng(0)
    flows = rng.integers(1, 10, (50, 50)) * (
        rng.random((50, 50)) < {"dense": 0.6, "sparse": 0.04, "lines": 0}[kind]
    )
    if kind != "dense":
        flows += np.diag(np.repeat(rng.integers(5, 20, 5), 10)[:49] * (np.arange(49) % 10 < 9), 1)
    np.fill_diagonal(flows, 0)
    order = rng.permutation(2500)
    heavy = np.divmod(order[(-(flows + flows.T).ravel()[order]).argsort(kind="stable")], 50)
    pairs = [[f"m{a}", f"m{b}"] for a, b in zip(*heavy, strict=True) if a < b]
    rules = [agvjax.Rule(apart=pair, distance=4) for pair in pairs[:6]]
    rules += [agvjax.Rule(near=pair, distance=1.5) for pair in pairs[-4:]]
    operations = {f"m{a}": agvjax.Operation() for a in range(50)}
    return agvjax.Plant(agvjax.Floor.grid(5, 10), operations, flows=flows, rules=rules if ruled else ())


def rules(seconds: float) -> None:
    print("| Flows | Costs of five seeds | Spread | Without the rules | Steps a second, with and without |")
    for kind in ("dense", "sparse", "lines"):
        plant = fifty_stations(kind, ruled=True)
        results = [agvjax.tabu(plant, time_limit=seconds, seed=seed, device="cpu") for seed in SEEDS]
        free = agvjax.tabu(fifty_stations(kind, ruled=False), time_limit=seconds, device="cpu")
        costs = [result.cost for result in results]
        rates = ", ".join(f"{result.scored / result.seconds.search:,.0f}" for result in (results[0], free))
        print(f"| {kind} | {costs} | {max(costs) / min(costs) - 1:.2%} | {free.cost} | {rates} |", flush=True)


if __name__ == "__main__":
    commands = {command.__name__: command for command in (exhaustive, tabu, rules)}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        raise SystemExit(__doc__)
    print(hardware(), "JAX", jax.__version__)
    commands[sys.argv[1]](float(sys.argv[2]) if sys.argv[2:] else 10)
