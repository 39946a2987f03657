"""Rounds of annealing chains that start from the front and its rivals, and give back what beats them."""

import jax
import numpy as np

from ...kernels import budget_annealing as kernel
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from ...runtime.state import State
from .pareto import ParetoFront
from .planner import offer_swaps
from .rivals import Rivals
from .tables import padded, tables_of

CPU_PAIRS = 70_000  # Chains times stations squared, in one task.
GPU_CHAINS = 1024
TASK_WORK = 100_000_000  # The most swaps that one task prices: keeps a round to a fraction of a second.
# No one setting suits all plants and budgets, so each chain draws its own from a range, evenly on a log scale.
HEAT = 0.15, 1.2  # In units of a small swap at the far end.
PLAY = 0.7, 6  # How many ordinary moves the spring lets a chain stray by at that heat.
FEEDBACK = 0.002, 0.05  # For each sweep and each move over the budget, in units of the heat.
# A round's sweeps, as shares of the stations squared. Short rounds are the more frequent, so that each length
# gets equal time, and the first rounds are shorter still, so that all budgets soon have a layout.
SWEEPS = 0.005, 0.04
FIRST_ROUNDS = 40
LAST_HEAT = 0.05  # Of the first.
PRICE_SPREAD = 0.3
REACH = (
    3  # Moves. A chain's start is typically this far from its budget, and the slope is taken over as many.
)
BEYOND = 0.2  # Budgets go this share of the way from the far end to moving everything.
RIVAL_SHARE = 0.8  # Of the starts. It falls to nothing over the last third of the time.
POLISH_FROM = 0.7  # Of the time.


class Annealing:
    """Amounts of moving are in the kernel's unit here, which is `grain` weights."""

    def __init__(self, stairs: ParetoFront, workers: Workers, seed: int, budget: int | None) -> None:
        self.stairs, self.workers, self.seed, self.budget = stairs, workers, seed, budget
        self.prices = prices = stairs.prices.rounded
        self.tables, self.scale, self.grain = tables_of(prices)
        n, weights = len(prices.today), self.tables.weights[prices.today]
        self._move = float(np.median(weights[weights > 0])) if weights.any() else 1.0
        self._most = float(weights.sum())
        self.rivals = Rivals(prices.today, self._most)
        batch = min(max(CPU_PAIRS // n**2, 2), 32)
        rewritten = 0 if self.tables.partners is not None else self.tables.stay.size * len(self.tables.flows)
        self._most_steps = max(TASK_WORK // batch // (n + rewritten // 100), n)
        if workers.form.wide:
            batch = min(GPU_CHAINS, workers.batch_for(8 * self.tables.stay.nbytes + 4 * kernel.LEVELS * n))
        self.kernel = Kernel(workers, kernel.anneal, n, self.tables, batch=batch)
        self.steps = 0
        self._polished: set[tuple[int, int]] = set()
        self._warmth = self._small_swap()

    def _small_swap(self) -> float:
        """The median size of each station's four smallest changes at the far end."""
        changes = np.abs(self.prices.swaps(self.stairs.layouts[-1])) / self.scale
        changes = np.sort(np.where(changes > 1e-14, changes, np.inf), axis=1)[:, :4]
        return float(np.median(changes[changes < np.inf])) if changes.min() < np.inf else 1.0

    def arguments(self, count: int, turn: int = 0, spent: float = 0.0) -> tuple[np.int32, kernel.Chains]:
        """The steps and the chains of one round."""
        rng, n, move = np.random.default_rng([self.seed, turn]), len(self.prices.today), self._move
        steps = min(max(n, 30) ** 2 * n / rng.uniform(1 / SWEEPS[1], 1 / SWEEPS[0]), self._most_steps)
        steps = int(max(steps * min(1, (turn + 1) / FIRST_ROUNDS), 4 * n))
        movings = np.array(self.stairs.movings, float) / self.grain
        costs = np.array(self.stairs.raws, float) / self.scale
        budgets = rng.uniform(movings[0], movings[-1] + BEYOND * (self._most - movings[-1]), count) + move
        if self.budget is not None and (wanted := self.budget / self.grain) < self._most:
            budgets[::2] = np.maximum(wanted + rng.normal(0, move, count)[::2], movings[0])
        near = budgets + rng.standard_cauchy(count) * REACH * move
        places = np.maximum(np.searchsorted(movings, near, side="right") - 1, 0)
        rivals, there = self.rivals.draw(near, rng)
        there &= rng.random(count) < RIVAL_SHARE * min(1, 3 * (1 - spent))
        starts = np.where(
            there[:, None], rivals, np.array([self.stairs.layouts[k] for k in places], np.int16)
        )
        before, after = (np.interp(budgets + side * REACH * move, movings, costs) for side in (-1, 1))
        price = (before - after) / (2 * REACH * move) * rng.lognormal(0, PRICE_SPREAD, count)
        heat, play, feedback = (
            low * (high / low) ** rng.random(count) for low, high in (HEAT, PLAY, FEEDBACK)
        )
        heat *= self._warmth
        reals = (
            heat,
            heat * (1 - LAST_HEAT) / steps,
            np.round(budgets),
            price,
            heat / (play * move) ** 2,
            heat * feedback / move**2 / n,
            np.full(count, max(1, move // 8)),
        )
        arrays: list = [padded(self.prices, starts), rng.integers(0, 2**32, count, np.uint32)]
        arrays += [real.astype(self.tables.stay.dtype) for real in reals]
        return np.int32(steps), kernel.Chains(*arrays)

    def compile(self) -> float:
        self.kernel.compile(*self.arguments(1))
        return self.kernel.compile_seconds

    def advance(self, turn: int, spent: float) -> None:
        size = self.kernel.planned_batch
        steps, chains = self.arguments(size * self.workers.count, turn, spent)

        def work(device: jax.Device, first: int) -> State:
            return self._run(device, steps, jax.tree.map(lambda row: row[first : first + size], chains))

        for outcome in self.workers.map(work, range(0, len(chains.seed), size)):
            layouts, costs = outcome["layouts"], outcome["costs"]
            movings = self._movings(layouts)
            self.rivals.offer(layouts, movings.astype(float) / self.grain, costs)
            for k in self.stairs.promising(movings, costs):
                self.stairs.offer(layouts[k])
        self.steps += int(steps) * len(chains.seed)
        if spent >= POLISH_FROM:
            self._polish()

    def _movings(self, layouts: np.ndarray) -> np.ndarray:
        return self.prices.tolls[np.arange(layouts.shape[1]), layouts].sum(axis=1)

    def _run(self, device: jax.Device, steps: np.int32, chains: kernel.Chains) -> State:
        """Those of the chains' layouts that seem to beat the stairs or a rival, with their rounded costs."""
        n, found = len(self.prices.today), self.kernel.run(device, steps, chains)
        starts = np.array([self.prices.raw(start[:n]) for start in chains.layout], float)
        # The margin keeps the rounding of a layout that is known from passing as a gain.
        changes = found.changes[:, :-1].astype(float) + 16 * np.finfo(found.changes.dtype).eps
        met = np.isfinite(changes)
        layouts, costs = found.layouts[:, :-1, :n][met], (starts[:, None] + changes * self.scale)[met]
        movings = self._movings(layouts)
        rivals = self.rivals.winners(layouts, movings.astype(float) / self.grain, costs)
        kept = np.union1d(self.stairs.promising(movings, costs), rivals)
        return {"layouts": layouts[kept], "costs": costs[kept]}

    def _polish(self) -> None:
        """Try every swap of two more points. A chain passes over small gains, and mixes up close amounts."""
        points = zip(self.stairs.movings, self.stairs.raws, self.stairs.layouts, strict=True)
        for moving, raw, layout in [point for point in points if point[:2] not in self._polished][-2:]:
            self._polished.add((moving, raw))
            offer_swaps(self.stairs, layout)
