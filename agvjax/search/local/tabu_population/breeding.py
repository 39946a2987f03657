"""Recombination, mutation and survival for the population search. Every step keeps a layout feasible.

`kernels/generation.py` takes the same steps on a GPU, and must be changed with this.
"""

import numpy as np

from ....model.problem import Problem
from ....runtime.kernel import Tree
from .islands import Islands


def _can_change(problem: Problem, layouts: np.ndarray, stations: np.ndarray, new: np.ndarray) -> np.ndarray:
    old = layouts[np.arange(len(layouts)), stations]
    spare = (layouts == old[:, None]).sum(axis=1) > problem.least[old]
    room = (layouts == new[:, None]).sum(axis=1) < problem.most[new]
    return spare & room & problem.allowed[stations, new]


def _swap(layouts: np.ndarray, rows: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    i, j = first[rows], second[rows]
    layouts[rows, i], layouts[rows, j] = layouts[rows, j], layouts[rows, i]


def recombine(
    problem: Problem, layouts: np.ndarray, mates: np.ndarray, order: np.ndarray, counts: np.ndarray
) -> None:
    """Give each layout its mate's operation at the first `counts` stations of `order`, in place.

    This is path relinking: the wanted machine is fetched from a station where the parents disagree, so
    whatever they share survives. Where the mate has more copies of it, the station changes operation.
    """
    rows, restricted, ranged = np.arange(len(layouts)), problem.restricted, problem.ranged
    for turn in range(counts.max(initial=0)):
        station = order[:, turn]
        have, want = layouts[rows, station], mates[rows, station]
        due = (have != want) & (turn < counts)
        sources = (layouts == want[:, None]) & (layouts != mates)
        if restricted:
            sources &= problem.allowed.T[have]
        source = sources.argmax(axis=1)
        found = sources[rows, source]
        _swap(layouts, np.flatnonzero(due & found), station, source)
        if ranged:
            change = due & ~found & _can_change(problem, layouts, station, want)
            layouts[change, station[change]] = want[change]


def mutate(problem: Problem, layouts: np.ndarray, counts: np.ndarray, rng: np.random.Generator) -> None:
    """Try `counts` random moves on each layout, in place, and skip those that pins or copies forbid."""
    rows, ranged = np.arange(len(layouts)), problem.ranged
    for turn, (i, j) in enumerate(
        rng.integers(0, problem.stations, (counts.max(initial=0), 2, len(layouts)))
    ):
        due = turn < counts
        if ranged and turn % 4 == 1:
            new = layouts[rows, j]
            change = due & _can_change(problem, layouts, i, new)
            layouts[change, i[change]] = new[change]
        else:
            fits = problem.allowed[i, layouts[rows, j]] & problem.allowed[j, layouts[rows, i]]
            _swap(layouts, np.flatnonzero(due & fits), i, j)


def survivors(layouts: np.ndarray, values: np.ndarray, count: int, distance: int) -> np.ndarray:
    """The best `count` layouts that differ from each other at `distance` stations or more.

    Where too few do, the most remote fill the places. This is the rule of Segura and others (2016),
    "A novel diversity-based replacement strategy for evolutionary algorithms".
    """
    order = values.argsort(kind="stable")
    ranked, nearest, chosen = layouts[order], np.full(len(order), distance), []
    for _ in range(count):
        chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, (ranked != ranked[chosen[-1]]).sum(axis=1))
        nearest[chosen[-1]] = -1
    return order[chosen]


def survive(state: Tree, islands: Islands, distance: int, migrate: bool) -> None:
    """Choose each island's parents from its own layouts and, if asked, its neighbour's best. In place."""
    layouts, values = [state.children, state.parents], [state.child_values, state.parent_values]
    if migrate:
        migrants, worths = islands.migrants(state)
        layouts, values = [*layouts, migrants], [*values, worths]
    pooled, worth = np.concatenate(layouts), np.concatenate(values)
    for k, island in enumerate(islands.members()):
        pool = np.concatenate([island, island + islands.runs, np.full(int(migrate), 2 * islands.runs + k)])
        kept = pool[survivors(pooled[pool], worth[pool], len(island), distance)]
        state.parents[island], state.parent_values[island] = pooled[kept], worth[kept]


def neighbours(problem: Problem) -> np.ndarray:
    """For each station, itself and then the others by nearness."""
    times = problem.reals.times
    return np.argsort(times + times.T - np.diag(np.full(len(times), np.inf)), axis=1, kind="stable")


def offspring(
    problem: Problem, parents: np.ndarray, islands: Islands, near: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    first, second, wanted, centre, region, moves = map(np.asarray, islands.dice(rng))
    homes = islands.firsts.repeat(islands.sizes)
    children, mates = parents[homes + first], parents[homes + second]
    crossed = wanted & (children != mates).any(axis=1)
    # The mate gives the stations around a random one, so that clusters of machines pass on whole.
    recombine(problem, children, mates, near[centre], crossed * region)
    mutate(problem, children, ~crossed * moves, rng)
    return children
