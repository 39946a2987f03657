"""Seeded random plants for benchmarks and tests."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..formats.floors.rows import row_floor
from ..model.floor import Floor
from ..model.plant import Plant, from_matrices, with_today
from ..model.plant_parts import Operation, Product, Rule, Variability


def dense_matrices(size: int, seed: int = 0, *, symmetric: bool = True) -> np.ndarray:
    """Return flows and times from 1 to 99 with zero diagonals, stacked as (2, size, size)."""
    both = np.random.default_rng([seed, size]).integers(1, 100, (2, size, size))
    both *= 1 - np.eye(size, dtype=int)
    return np.triu(both) + np.triu(both).transpose(0, 2, 1) if symmetric else both


def dense(size: int, seed: int = 0, *, symmetric: bool = True) -> Plant:
    flows, times = dense_matrices(size, seed, symmetric=symmetric)
    return from_matrices(flows, times, name=f"dense{size}")


def repeated(stations: int, operations: int, most: int | None = None, seed: int = 0) -> Plant:
    """Return a dense plant with one to `most` copies of each operation (any number by default)."""
    flows, times = dense_matrices(stations, seed)
    kinds = {f"op{k + 1}": Operation(copies=(1, most or stations)) for k in range(operations)}
    floor = Floor([f"s{k + 1}" for k in range(stations)], times)
    return Plant(floor, kinds, flows=flows[:operations, :operations], name=f"{operations}on{stations}")


def ruled(copies: int | tuple[int, int] = 1) -> Plant:
    """Return a dense plant on a grid of 30 stations, in which four pairs of operations must stand apart."""
    flows, _ = dense_matrices(30 if copies == 1 else 20)
    operations = {str(a): Operation(copies=copies) for a in range(len(flows))}
    rules = [Rule(apart=[str(a), str(a + 2)], distance=2) for a in range(4)]
    return Plant(Floor.grid(5, 6), operations, flows=flows, rules=rules)


def sized(machines: int, seed: int = 0, **floor: Mapping) -> Plant:
    """Return machines 2 to 8 m long, each with flows to three near it in number, by default beside one aisle."""
    rng, names = np.random.default_rng([seed, machines]), [f"m{k}" for k in range(machines)]
    kinds = {name: Operation(size=[int(rng.integers(2, 9)), 4]) for name in names}
    origins, flows = np.arange(machines).repeat(3), np.zeros((machines, machines), int)
    flows[origins, (origins + rng.integers(1, min(machines, 15), len(origins))) % machines] = rng.integers(
        1, 20, len(origins)
    )
    keys: dict = floor or {"aisle": {"rows": 2, "gaps": False}}
    return Plant(row_floor(**keys, speed=1), kinds, flows=flows, name=f"sized{machines}")


def hall_mask(shape: str, rows: int, columns: int) -> np.ndarray:
    """Return a (rows, columns) mask of the stations in a hall shaped as "block", "L", "U", "ring" or "walls"."""
    row, column = np.indices((rows, columns))
    down, across = row / rows, (column + 0.5) / columns
    middle = abs(across - 0.5) < 0.2
    return {
        "block": row >= 0,
        "L": (down >= 0.5) | (across < 0.5),
        "U": (down >= 0.6) | ~middle,
        "ring": (abs(down + 0.5 / rows - 0.5) >= 0.2) | ~middle,
        "walls": (row % 4 != 3) | (column % 8 < 2),
    }[shape]


def flow_lines(floor: np.ndarray, seed: int = 0, *, density: float = 0.2) -> tuple[Plant, int]:
    """Return a plant of flow lines on the stations of the mask `floor`, and its optimal cost.

    Each route is a self-avoiding random walk on the floor, so a layout exists in which every leg is one step.
    `density` is the number of products for each station. Few products make several separate lines.
    """
    places, rng = np.argwhere(floor), np.random.default_rng([seed, floor.size])
    adjacent = abs(places[:, None] - places).sum(axis=2) == 1
    names, products = rng.permutation(len(places)), {}
    for k in range(round(density * len(places))):
        walk = [rng.integers(len(places))]
        while len(walk) < 10 and len(onward := np.setdiff1d(np.flatnonzero(adjacent[walk[-1]]), walk)):
            walk.append(rng.choice(onward))
        products[f"p{k}"] = Product(int(rng.integers(5, 200)), [f"m{a}" for a in names[walk]])
    plant = Plant(_floor_of(adjacent), {f"m{a}": Operation() for a in range(len(places))}, products)
    return plant, sum(int(one.units) * (len(one.route) - 1) for one in products.values())


def job_shop(aisles: int, length: int, seed: int = 0, *, ranged: bool = False) -> Plant:
    """Families of mostly forward routes, on an even number of one-way aisles with two-way lanes at their ends.

    The busiest operations have two or three copies; where `ranged`, each may have one more or one less.
    """
    stations, rng = aisles * length, np.random.default_rng([seed, aisles, length])
    number, lanes = np.arange(stations).reshape(aisles, length), np.zeros((stations, stations))
    for k, aisle in enumerate(number):
        way = aisle[:: -1 if k % 2 else 1]
        lanes[way[:-1], way[1:]] = 4
    for one, other in pairwise(number[:, [0, -1]]):
        lanes[one, other] = lanes[other, one] = 6
    kinds, routes = stations * 3 // 5, []
    for family in np.array_split(rng.permutation(kinds), max(kinds // 20, 1)):
        for _ in range(len(family) // 2):
            route = family[np.sort(rng.choice(len(family), min(int(rng.integers(4, 9)), len(family)), False))]
            routes.append(np.where(rng.random(len(route)) < 0.15, rng.integers(0, kinds, len(route)), route))
    units = rng.integers(5, 200, len(routes))
    visits = np.bincount(np.concatenate(routes), np.repeat(units, list(map(len, routes))), kinds)
    busy = (-visits).argsort(kind="stable").argsort() / kinds
    copies = (1 + (busy < 0.45) + (busy < 0.15)).tolist()
    operations = {
        f"m{a}": Operation(copies=(max(c - 1, 1), c + 1) if ranged else c) for a, c in enumerate(copies)
    }
    products = {f"p{k}": Product(int(units[k]), [f"m{a}" for a in route]) for k, route in enumerate(routes)}
    return Plant(_floor_of(lanes), operations, products, name=f"shop{stations}")


def _floor_of(lanes: np.ndarray) -> Floor:
    from scipy.sparse.csgraph import shortest_path

    return Floor([f"s{k + 1}" for k in range(len(lanes))], shortest_path(lanes).astype(int))


def square_lines(side: int) -> Plant:
    """Return a plant of flow lines on a square floor of `side` by `side` stations."""
    return flow_lines(hall_mask("block", side, side))[0]


def running_lines(side: int) -> Plant:
    """Return `square_lines` as a running plant, with random releases and times."""
    lines = square_lines(side)
    return Plant(
        lines.floor,
        lines.operations,
        lines.products,
        period=3600,
        repeats=True,
        variability=Variability(1, 0.5),
    )


def in_order_today(plant: Plant) -> Plant:
    """Return the plant with a layout for today, in which the k-th operation stands at the k-th station."""
    return with_today(plant, dict(zip(plant.stations, plant.operations, strict=False)))


def dense_linear(size: int) -> Plant:
    """Return a dense asymmetric plant that also has a linear cost for each operation at each station."""
    flows, times = dense_matrices(size, symmetric=False)
    linear = dense_matrices(size, 1, symmetric=False)[0]
    return from_matrices(flows, times, linear=linear, name=f"placed{size}")
