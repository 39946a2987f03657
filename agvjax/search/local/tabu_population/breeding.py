"""The genetic steps of the tabu population, on the host: islands, selection, recombination and mutation.

Every step keeps the pins and copies. `kernels/tabu/generation.py` takes the same steps on a GPU, and must be changed
with this file. A GPU needs that form, or it would wait for the host in every generation. The CPU needs this one: it
adds nothing to the compile time, and lets several cores share the walks of one island.
"""

import math

import numpy as np

from ....kernels.tabu.generation import BreedingDraws
from ....model.problem import Problem
from ....runtime.kernel import ArrayTree

ISLAND_RUNS = 32
MAX_ISLANDS = 16  # Beyond this many, islands grow to `LARGE_ISLAND` runs before there are more.
LARGE_ISLAND = 128
MIGRATION_PERIOD = 8  # Generations.
CROSSOVER_SHARE = 0.6  # The other children are mutants.
# Shares of the number of stations. Each child draws its own from a range, evenly on a log scale.
TENURE = 0.03, 0.35
MUTATION = 0.05, 0.3


class Islands:
    """The division of the runs into islands: groups of consecutive runs that breed among themselves.

    The first islands have one run more where they cannot all be equal.
    """

    def __init__(self, runs: int, stations: int) -> None:
        self.runs, self.stations = runs, stations
        self.count = max(1, min(runs // ISLAND_RUNS, MAX_ISLANDS), runs // LARGE_ISLAND)
        self.sizes = runs // self.count + (np.arange(self.count) < runs % self.count)
        self.firsts = self.sizes.cumsum() - self.sizes
        self.width = int(self.sizes[0])
        places = np.arange(self.width)
        # (islands, width): the run in each slot, or -1.
        self.numbers = np.where(places < self.sizes[:, None], self.firsts[:, None] + places, -1)
        self.most_moves = math.ceil(MUTATION[1] * stations) + 2

    def members(self) -> list[np.ndarray]:
        return np.split(np.arange(self.runs), self.firsts[1:])

    def slots(self, rows: np.ndarray, islands: np.ndarray | None = None) -> np.ndarray:
        """An array over all runs as (islands, width, ...), for some consecutive islands or for all."""
        numbers = self.numbers if islands is None else self.numbers[islands]
        if numbers[-1, -1] < 0:
            return rows.take(numbers, axis=0)
        return rows[numbers[0, 0] : numbers[-1, -1] + 1].reshape(*numbers.shape, *rows.shape[1:])  # No copy.

    def migrates(self, generations: int) -> bool:
        return generations % MIGRATION_PERIOD == 0 and self.count > 1

    def migrants(self, state: ArrayTree) -> tuple[np.ndarray, np.ndarray]:
        """Return for each island the best layout of the one before it: layouts (islands, stations) and values."""
        pools = np.hstack([self.slots(state.child_values), self.slots(state.parent_values)])
        pools[np.tile(self.numbers < 0, 2)] = np.inf
        is_parent, place = np.divmod(pools.argmin(axis=1), self.width)
        runs = self.firsts + place
        layouts = np.where(is_parent[:, None], state.parents[runs], state.children[runs])
        return np.roll(layouts, 1, axis=0), np.roll(pools.min(axis=1), 1)

    def log_uniform_lengths(self, shares: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
        logs = rng.uniform(math.log(shares[0]), math.log(shares[1]), self.runs)
        return (np.exp(logs) * self.stations).astype(np.int32) + 2

    def breeding_draws(self, rng: np.random.Generator) -> BreedingDraws:
        """Return one generation's draws. The stations of the mutants' moves must be the next draws of `rng`."""
        runs, n = self.runs, self.stations
        return BreedingDraws(
            first=self._tournament(rng),
            second=self._tournament(rng),
            crossed=rng.random(runs) < CROSSOVER_SHARE,
            centre=rng.integers(0, n, runs, np.int32),
            region=rng.integers(n // 4, n // 2 + 1, runs, np.int32),
            moves=self.log_uniform_lengths(MUTATION, rng),
        )

    def _tournament(self, rng: np.random.Generator) -> np.ndarray:
        """Return a parent's place in its island for each run, by binary tournament. Parents are sorted best first."""
        size, larger = divmod(self.runs, self.count)
        groups = (larger, size + 1), (self.count - larger, size)
        return np.concatenate(
            [rng.integers(0, size, (count, 2, size), np.int32).min(axis=1).ravel() for count, size in groups]
        )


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
    """Return the indices of the best `count` layouts that differ from each other at `distance` stations or more.

    Where too few do, the most remote fill the places. This is the rule of Segura and others (2016), "A novel
    diversity-based replacement strategy for evolutionary algorithms".
    """
    order = values.argsort(kind="stable")
    ranked, nearest, chosen = layouts[order], np.full(len(order), distance), []
    for _ in range(count):
        chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, (ranked != ranked[chosen[-1]]).sum(axis=1))
        nearest[chosen[-1]] = -1
    return order[chosen]


def select_parents(state: ArrayTree, islands: Islands, distance: int, migrate: bool) -> None:
    """Choose each island's parents from its own layouts and, if asked, its neighbour's best. In place."""
    layouts, values = [state.children, state.parents], [state.child_values, state.parent_values]
    if migrate:
        migrants, migrant_values = islands.migrants(state)
        layouts, values = [*layouts, migrants], [*values, migrant_values]
    pooled, pooled_values = np.concatenate(layouts), np.concatenate(values)
    for k, island in enumerate(islands.members()):
        pool = np.concatenate([island, island + islands.runs, np.full(int(migrate), 2 * islands.runs + k)])
        kept = pool[survivors(pooled[pool], pooled_values[pool], len(island), distance)]
        state.parents[island], state.parent_values[island] = pooled[kept], pooled_values[kept]


def stations_by_nearness(problem: Problem) -> np.ndarray:
    """For each station, itself and then the others by nearness."""
    times = problem.reals.times
    return np.argsort(times + times.T - np.diag(np.full(len(times), np.inf)), axis=1, kind="stable")


def offspring(
    problem: Problem, parents: np.ndarray, islands: Islands, near: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return a child for each run, (runs, stations): a cross of two parents of its island, or a mutant of one."""
    first, second, wanted, centre, region, moves = map(np.asarray, islands.breeding_draws(rng))
    island_starts = islands.firsts.repeat(islands.sizes)
    children, mates = parents[island_starts + first], parents[island_starts + second]
    crossed = wanted & (children != mates).any(axis=1)
    # The mate gives the stations around a random one, so that clusters of machines pass on whole.
    recombine(problem, children, mates, near[centre], crossed * region)
    mutate(problem, children, ~crossed * moves, rng)
    return children
