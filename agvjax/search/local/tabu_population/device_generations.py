"""Generations that stay on the GPUs.

Each device takes whole islands through several generations, up to the next migration, and only then sends
them back. The host draws each generation's random numbers while the devices work on the one before.
"""

import math
import threading
import time
from collections.abc import Callable
from functools import lru_cache, partial

import jax
import numpy as np

from ....kernels.tabu.generation import GenerationOptions, IslandInputs, PopulationState
from ....runtime.kernel import ArrayTree, Kernel
from ....runtime.serialization import StateDict
from .breeding import MIGRATION_PERIOD, Islands

ROUND_SECONDS = 0.7  # Progress and Ctrl-C wait for the end of a round.


class DeviceGenerations:
    """Runs the generation kernel. `draw(k)` gives generation k's draws, pairs, seeds and tenures, for all runs."""

    def __init__(self, compiled: Kernel, islands: Islands, draw: Callable[[int], ArrayTree]) -> None:
        self.kernel, self.islands = compiled, islands
        self._draw, self._drawing = lru_cache(MIGRATION_PERIOD + 2)(draw), threading.Lock()
        share = -(-islands.count // compiled.workers.count)
        self._tasks = np.split(np.arange(islands.count), range(share, islands.count, share))
        self._seconds = math.inf  # Of a generation on the slowest device.

    def generations_per_round(self, first: int) -> int:
        """How many generations from `first` on suit one round. The result does not depend on it."""
        return min(max(1, int(ROUND_SECONDS / self._seconds)), MIGRATION_PERIOD - first % MIGRATION_PERIOD)

    def rows(self, state: ArrayTree, islands: np.ndarray) -> ArrayTree:
        return jax.tree.map(lambda leaf: self.islands.slots(leaf, islands), state)

    def inputs(self, generation: int, migrants: ArrayTree, islands: np.ndarray) -> IslandInputs:
        numbers = self.islands.numbers[islands]
        draws, pairs, seeds, tenures = self._drawn(generation)
        return IslandInputs(
            numbers=numbers.astype(np.int32),
            draws=self.rows(draws, islands),
            pairs=np.ascontiguousarray(pairs.take(numbers, axis=2).transpose(2, 0, 1, 3)),
            seeds=self.rows(seeds, islands),
            tenures=self.rows(tenures, islands),
            migrant=migrants[0][islands],
            migrant_value=migrants[1][islands],
        )

    def _drawn(self, generation: int) -> ArrayTree:
        with self._drawing:
            return self._draw(generation)

    def advance(self, state: PopulationState, first: int, options: list[GenerationOptions]) -> int:
        """Run a generation for each of `options`, in place, up to the first that hits the target. Return their
        number.
        """
        work = partial(self._work, state, first, self.islands.migrants(state))
        outcomes = self.kernel.workers.map(partial(work, options), self._tasks)
        self._seconds = max(outcome["seconds"] for outcome in outcomes) / len(options)
        hits = [outcome["hit"] for outcome in outcomes if outcome["hit"]]
        if hits and len(options) > 1 and min(hits) <= options[-2].goal:
            # A search ends with the generation that reaches its target, however long the rounds are.
            count = 1 + sum(bool(option.goal < min(hits)) for option in options)
            outcomes = self.kernel.workers.map(partial(work, options[:count]), self._tasks)
            options = options[:count]
        if hits:  # It may be a near miss that recurs, and long rounds would all be run twice.
            self._seconds = math.inf
        for islands, outcome in zip(self._tasks, outcomes, strict=True):
            start = self.islands.firsts[islands[0]]
            for leaf, new in zip(jax.tree.leaves(state), outcome["leaves"], strict=True):
                leaf[start : start + len(new)] = new
        return len(options)

    def _work(
        self,
        state: PopulationState,
        first: int,
        migrants: ArrayTree,
        options: list[GenerationOptions],
        device: jax.Device,
        islands: np.ndarray,
    ) -> StateDict:
        """Return these islands' new state, their earliest hit (0 for none), and the seconds taken."""
        began = time.perf_counter()

        def turns(part: slice) -> ArrayTree:
            for generation, option in enumerate(options, first):
                yield option, self.inputs(generation, migrants, islands[part])
            for ahead in range(2):  # For the next round, while the device is still busy.
                self._drawn(first + len(options) + ahead)

        runs = self.kernel.chain(device, self.rows(state, islands), turns)
        real = (self.islands.numbers[islands] >= 0).ravel()
        runs = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), runs)
        if not real.all():
            runs = jax.tree.map(lambda leaf: leaf.compress(real, axis=0), runs)
        hits = runs.record.hit[runs.record.hit > 0]
        return {
            "leaves": jax.tree.leaves(runs),
            "hit": int(hits.min()) if len(hits) else 0,
            "seconds": time.perf_counter() - began,
        }
