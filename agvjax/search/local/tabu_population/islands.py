"""How the runs of a population form islands, and the random draws that breed them."""

import math

import numpy as np

from ....kernels.tabu.generation import Dice
from ....runtime.kernel import Tree

ISLAND_RUNS = 32
MAX_ISLANDS = 16  # Beyond this many, islands grow to `LARGE_ISLAND` runs before there are more.
LARGE_ISLAND = 128
MIGRATION_PERIOD = 8  # Generations.
CROSSOVER_SHARE = 0.6  # The other children are mutants.
# Shares of the number of stations. Each child draws its own from a range, evenly on a log scale.
TENURE = 0.03, 0.35
MUTATION = 0.05, 0.3


class Islands:
    """Stretches of consecutive runs. The first ones have one run more where they cannot all be equal."""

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

    def migrants(self, state: Tree) -> tuple[np.ndarray, np.ndarray]:
        """For each island, the best layout of the one before it, and its value."""
        pools = np.hstack([self.slots(state.child_values), self.slots(state.parent_values)])
        pools[np.tile(self.numbers < 0, 2)] = np.inf
        is_parent, place = np.divmod(pools.argmin(axis=1), self.width)
        runs = self.firsts + place
        layouts = np.where(is_parent[:, None], state.parents[runs], state.children[runs])
        return np.roll(layouts, 1, axis=0), np.roll(pools.min(axis=1), 1)

    def lengths(self, shares: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
        logs = rng.uniform(math.log(shares[0]), math.log(shares[1]), self.runs)
        return (np.exp(logs) * self.stations).astype(np.int32) + 2

    def dice(self, rng: np.random.Generator) -> Dice:
        """The stations of the mutants' moves are the next draws of `rng`."""
        runs, n = self.runs, self.stations
        drawn: list = [
            self._tournament(rng),
            self._tournament(rng),
            rng.random(runs) < CROSSOVER_SHARE,
            rng.integers(0, n, runs, np.int32),
            rng.integers(n // 4, n // 2 + 1, runs, np.int32),
            self.lengths(MUTATION, rng),
        ]
        return Dice(*drawn)

    def _tournament(self, rng: np.random.Generator) -> np.ndarray:
        """Survivors stand best first, so the lesser of two places is the fitter."""
        size, larger = divmod(self.runs, self.count)
        groups = (larger, size + 1), (self.count - larger, size)
        return np.concatenate(
            [rng.integers(0, size, (count, 2, size), np.int32).min(axis=1).ravel() for count, size in groups]
        )
