"""Relayout on large floors: how well seeds agree, against a greedy planner and against tabu search.

    python benchmarks/relayout.py [hall] [shop] [lines] [--seeds 5] [--seconds 10]

`shop` and `lines` are generated: 100 machines on a grid, in no order today. Spreads and leads are shares of the
full saving. The targets are a spread within 1%, no point behind the greedy planner, and a last point within
0.1% of the cost that `tabu` finds with the same machines in the same time.
"""

import argparse
from pathlib import Path

import numpy as np

import agvjax
from agvjax.model.plant import core, with_todays_machines

HALL = Path(__file__).parent.parent / "examples/hall/hall.toml"
SIDE = 10


def generated(*, lines: bool) -> agvjax.Plant:
    """Ten flow lines of ten machines, or a job shop whose 50 products each visit four to nine machines."""
    rng, machines = np.random.default_rng(0), [f"m{k}" for k in range(SIDE**2)]
    spots = np.indices((SIDE, SIDE)).reshape(2, -1).T
    floor = agvjax.Floor([f"s{k}" for k in range(SIDE**2)], np.abs(spots[:, None] - spots).sum(axis=2))
    if lines:
        routes = rng.permutation(machines).reshape(SIDE, SIDE).tolist()
    else:
        routes = [rng.choice(machines, rng.integers(4, 10), replace=False).tolist() for _ in range(50)]
    products = {f"p{k}": agvjax.Product(int(rng.integers(5, 100)), route) for k, route in enumerate(routes)}
    today = dict(zip(floor.stations, machines, strict=True))
    return agvjax.Plant(floor, dict.fromkeys(machines, agvjax.Operation()), products, current=today)


def greedy_points(plant: agvjax.Plant) -> list[tuple[float, float]]:
    """(moving, cost) after each best swap, by `score` alone, so that it shares no code with the search."""
    inside = core(plant)
    layout, (i, j) = inside.today, np.triu_indices(len(plant.stations), 1)
    weights, rows = np.array([*inside.move_costs, 0], float), np.arange(len(i))
    points = [(0.0, float(agvjax.evaluate(plant).cost))]
    while True:
        swaps = np.tile(layout, (len(i), 1))
        swaps[rows, i], swaps[rows, j] = layout[j], layout[i]
        kept = core(with_todays_machines(plant)).problem.allowed[np.arange(len(layout)), swaps].all(axis=1)
        costs = np.where(kept, agvjax.score(plant, swaps), np.inf)
        if costs.min() >= points[-1][1] * (1 - 1e-12):
            return points
        layout = swaps[costs.argmin()]
        points.append((weights[layout] @ (layout != inside.today), costs.min()))


def within(points: list[tuple[float, float]], budgets: list[float]) -> list[float]:
    return [min(cost for moving, cost in points if moving <= budget) for budget in budgets]


def row(name: str, plant: agvjax.Plant, seeds: int, seconds: float) -> str:
    results = [agvjax.relayout(plant, time_limit=seconds, seed=seed) for seed in range(seeds)]
    fronts = [[(point.moving, point.cost) for point in result.front.points] for result in results]
    planner = greedy_points(plant)
    budgets = sorted({moving for points in (*fronts, planner) for moving, _ in points})
    costs = np.array([within(front, budgets) for front in fronts])
    saving = costs.max() - costs.min()
    spread, lead = np.ptp(costs, axis=0) / saving, (within(planner, budgets) - costs.max(axis=0)) / saving
    far = agvjax.tabu(with_todays_machines(plant), time_limit=seconds).cost
    proved = min(max(point.moving for point in result.front.points if point.optimal) for result in results)
    return (
        f"| {name} | {len(plant.stations)} | {proved} | {spread.max():.2%} at {budgets[spread.argmax()]:g} "
        f"| {spread.mean():.2%} | {round(lead.min(), 9) + 0:.1%} to {lead.max():.1%} "
        f"| {costs[:, -1].min() / far - 1:+.2%} to {costs[:, -1].max() / far - 1:+.2%} |"
    )


PLANTS = {
    "hall": lambda: agvjax.load(HALL),
    "shop": lambda: generated(lines=False),
    "lines": lambda: generated(lines=True),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plants", nargs="*", default=list(PLANTS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=10)
    given = parser.parse_args()
    print(
        "| Plant | Stations | Proved to | Widest spread | Mean spread | Lead over greedy | Last point against tabu |"
    )
    print("|---|---|---|---|---|---|---|")
    for name in given.plants:
        print(row(name, PLANTS[name](), given.seeds, given.seconds), flush=True)
