"""Improve the front of a large floor by simulated annealing under many budgets of moving.

Each round starts a batch of chains (`kernels.budget_annealing`) from the front and from an archive of unlike
layouts, each with a budget of its own. What they meet is offered to both.
"""

from collections.abc import Iterator
from itertools import islice

import jax
import numpy as np

from ...kernels import budget_annealing as kernel
from ...model.quadratic import folded_terms, swap_interaction
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from ...runtime.serialization import StateDict
from ..local.objective import clash_tables_of
from .enumerate_few_moves import FewMovesEnumeration
from .move_costs import RelayoutCosts
from .pareto import FrontSearch, ParetoFront
from .swap_descent import offer_neighbours

FEW_MOVES_STEPS = 16  # Steps of the enumeration in one round.
CPU_PAIRS = 70_000  # Chains times stations squared, in one task.
GPU_CHAINS = 1024
TASK_WORK = 100_000_000  # The most swaps that one task prices. It keeps a round to a fraction of a second.
SPARSE_SHARE = 1 / 8  # Up to this share of nonzero flows, a swap updates the kernel's table row by row.
FLOAT32_RANGE = 2**10  # Float32 serves while the dearest leg costs no more than this many ordinary ones.

# No one setting suits all plants and budgets, so each chain draws its own from a range, evenly on a log scale.
TEMPERATURE = 0.15, 1.2  # In units of a small swap's change in cost at the cheapest layout.
SLACK = 0.7, 6  # By how many typical moves a chain at that temperature strays from its budget.
FEEDBACK = 0.002, 0.05  # The multiplier's rise for each sweep and each move over the budget, in temperatures.
# A round's sweeps, as shares of the stations squared. Short rounds are the more frequent, so that each length
# gets equal time, and the first rounds are shorter still, so that all budgets soon have a layout.
SWEEPS = 0.005, 0.04
FIRST_ROUNDS = 40
FINAL_TEMPERATURE = 0.05  # As a share of the initial one.
MULTIPLIER_SPREAD = 0.3  # A multiplier starts at the front's slope, times a log-normal factor of this sigma.
START_DISTANCE = 3  # Typical moves between a chain's start and its budget. The slope is taken over as many.
BUDGET_OVERSHOOT = 0.2  # Budgets go this share of the way from the front's last point to moving everything.
ARCHIVE_SHARE = 0.8  # Of the chains' starts. It falls to nothing over the last third of the time.
POLISH_FROM = 0.7  # The share of the time after which all swaps of the front's points are tried too.


class AnnealingSearch(FrontSearch):
    """Score the layouts of few moves, and then anneal. `turn` counts the rounds of annealing."""

    def __init__(
        self, front: ParetoFront, few_moves: FewMovesEnumeration, annealer: "BudgetAnnealer", lower_bound: int
    ) -> None:
        super().__init__(front)
        self.few_moves, self.annealer, self._lower_bound = few_moves, annealer, lower_bound
        self._few_moves_steps: Iterator[None] | None = few_moves.steps(front)

    @property
    def identity(self) -> StateDict:
        return super().identity | {"seed": str(self.annealer.seed), "budget": str(self.annealer.budget)}

    def compile(self) -> float:
        return self.annealer.compile()

    def advance(self, spent: float) -> None:
        if self._few_moves_steps is None:
            self.annealer.advance(self.turn, spent)
            self.turn += 1
        elif len(list(islice(self._few_moves_steps, FEW_MOVES_STEPS))) < FEW_MOVES_STEPS:
            self._few_moves_steps = None
        self.proved = max(self.proved, self.few_moves.proved)
        self.scored = self.few_moves.scored + self.annealer.steps * (len(self.front.costs.today) - 1)
        unbeaten = self.front.raws[-1] <= self._lower_bound and self.front.movings[-1] <= self.proved
        if unbeaten or self.proved >= self.front.costs.weights[self.front.costs.today].sum():
            self.proved = np.inf


class BudgetAnnealer:
    """Runs rounds of annealing chains on the workers, and keeps the front and the archive up to date.

    In the kernel, a cost of 1 stands for `scale` raw units, and a moving of 1 for `grain` weights.
    """

    def __init__(self, front: ParetoFront, workers: Workers, seed: int, budget: int | None) -> None:
        self.front, self.workers, self.seed, self.budget = front, workers, seed, budget
        self.costs = costs = front.costs.rounded
        self.constants, self.scale, self.grain = _kernel_constants(costs)
        n, weights = len(costs.today), self.constants.weights[costs.today]
        self._typical_move = float(np.median(weights[weights > 0])) if weights.any() else 1.0
        self._most_moving = float(weights.sum())
        self.archive = DiversityArchive(costs.today, self._most_moving)
        batch = min(max(CPU_PAIRS // n**2, 2), 32)
        rewritten = (
            0
            if self.constants.partners is not None
            else self.constants.linear.size * len(self.constants.flows)
        )
        self._max_steps = max(TASK_WORK // batch // (n + rewritten // 100), n)
        if workers.form.wide:
            batch = min(
                GPU_CHAINS, workers.batch_for(8 * self.constants.linear.nbytes + 4 * kernel.LEVELS * n)
            )
        self.kernel = Kernel(workers, kernel.anneal, n, self.constants, batch=batch)
        self.steps = 0
        self._polished: set[tuple[int, int]] = set()
        self._temperature_unit = self._small_swap_delta()

    def _small_swap_delta(self) -> float:
        """Return the median of each station's four smallest swap deltas, in size, at the cheapest layout."""
        deltas = np.abs(self.costs.swap_deltas(self.front.layouts[-1])) / self.scale
        deltas = np.sort(np.where(deltas > 1e-14, deltas, np.inf), axis=1)[:, :4]
        return float(np.median(deltas[deltas < np.inf])) if deltas.min() < np.inf else 1.0

    def arguments(
        self, count: int, turn: int = 0, spent: float = 0.0
    ) -> tuple[np.int32, kernel.ChainSettings]:
        """Return the number of steps and the settings of `count` chains, for round `turn`.

        Budgets are spread over the whole front. If the user gave one, every second chain gets a budget near it.
        """
        rng, n, move = np.random.default_rng([self.seed, turn]), len(self.costs.today), self._typical_move
        steps = min(max(n, 30) ** 2 * n / rng.uniform(1 / SWEEPS[1], 1 / SWEEPS[0]), self._max_steps)
        steps = int(max(steps * min(1, (turn + 1) / FIRST_ROUNDS), 4 * n))
        movings = np.array(self.front.movings, float) / self.grain
        raws = np.array(self.front.raws, float) / self.scale
        budgets = (
            rng.uniform(movings[0], movings[-1] + BUDGET_OVERSHOOT * (self._most_moving - movings[-1]), count)
            + move
        )
        if self.budget is not None and (wanted := self.budget / self.grain) < self._most_moving:
            budgets[::2] = np.maximum(wanted + rng.normal(0, move, count)[::2], movings[0])
        near = budgets + rng.standard_cauchy(count) * START_DISTANCE * move
        nearest = np.maximum(np.searchsorted(movings, near, side="right") - 1, 0)
        archived, from_archive = self.archive.draw(near, rng)
        from_archive &= rng.random(count) < ARCHIVE_SHARE * min(1, 3 * (1 - spent))
        starts = np.where(
            from_archive[:, None], archived, np.array([self.front.layouts[k] for k in nearest], np.int16)
        )
        before, after = (np.interp(budgets + side * START_DISTANCE * move, movings, raws) for side in (-1, 1))
        multiplier = (
            (before - after) / (2 * START_DISTANCE * move) * rng.lognormal(0, MULTIPLIER_SPREAD, count)
        )
        temperature, slack, feedback = (
            low * (high / low) ** rng.random(count) for low, high in (TEMPERATURE, SLACK, FEEDBACK)
        )
        temperature *= self._temperature_unit
        dtype = self.constants.linear.dtype
        return np.int32(steps), kernel.ChainSettings(
            layout=_padded(self.costs, starts),
            seed=rng.integers(0, 2**32, count, np.uint32),
            temperature=temperature.astype(dtype),
            cooling=(temperature * (1 - FINAL_TEMPERATURE) / steps).astype(dtype),
            budget=np.round(budgets).astype(dtype),
            multiplier=multiplier.astype(dtype),
            penalty=(temperature / (slack * move) ** 2).astype(dtype),
            feedback=(temperature * feedback / move**2 / n).astype(dtype),
            level_width=np.full(count, max(1, move // 8)).astype(dtype),
        )

    def compile(self) -> float:
        self.kernel.compile(*self.arguments(1))
        return self.kernel.compile_seconds

    def advance(self, turn: int, spent: float) -> None:
        size = self.kernel.planned_batch
        steps, chains = self.arguments(size * self.workers.count, turn, spent)

        def work(device: jax.Device, first: int) -> StateDict:
            return self._run(device, steps, jax.tree.map(lambda row: row[first : first + size], chains))

        for outcome in self.workers.map(work, range(0, len(chains.seed), size)):
            layouts, raws = outcome["layouts"], outcome["raws"]
            movings = self._movings(layouts)
            self.archive.offer(layouts, movings.astype(float) / self.grain, raws)
            for k in self.front.undominated(movings, raws):
                self.front.offer(layouts[k])
        self.steps += int(steps) * len(chains.seed)
        if spent >= POLISH_FROM:
            self._polish()

    def _movings(self, layouts: np.ndarray) -> np.ndarray:
        return self.costs.moving_table[np.arange(layouts.shape[1]), layouts].sum(axis=1)

    def _run(self, device: jax.Device, steps: np.int32, chains: kernel.ChainSettings) -> StateDict:
        """Run chains, and return the layouts that seem to improve the front or the archive, with rounded costs."""
        n, found = len(self.costs.today), self.kernel.run(device, steps, chains)
        starts = np.array([self.costs.raw(start[:n]) for start in chains.layout], float)
        # The margin keeps the rounding of a layout that is known from passing as a gain.
        deltas = found.deltas[:, :-1].astype(float) + 16 * np.finfo(found.deltas.dtype).eps
        met = np.isfinite(deltas)
        layouts, raws = found.layouts[:, :-1, :n][met], (starts[:, None] + deltas * self.scale)[met]
        movings = self._movings(layouts)
        winners = self.archive.winners(layouts, movings.astype(float) / self.grain, raws)
        kept = np.union1d(self.front.undominated(movings, raws), winners)
        return {"layouts": layouts[kept], "raws": raws[kept]}

    def _polish(self) -> None:
        """Try every swap of two more points of the front, since a chain misses small gains and rounds moving."""
        points = zip(self.front.movings, self.front.raws, self.front.layouts, strict=True)
        for moving, raw, layout in [point for point in points if point[:2] not in self._polished][-2:]:
            self._polished.add((moving, raw))
            offer_neighbours(self.front, layout)


class DiversityArchive:
    """For each level of moving, a few good layouts that are unlike each other.

    A plant often has several kinds of relayout, such as reordering one aisle or exchanging two, and each is best
    for some budgets. A kind that was just found loses to one that is polished already, so it needs its own slot.
    """

    LEVELS = 128
    SLOTS = 4  # At each level.
    UNLIKE = 0.5  # A layout is unlike another if they differ at more than this share of the stations that it changes.

    def __init__(self, today: np.ndarray, most_moving: float) -> None:
        self.today, self.level_width = today, max(1.0, most_moving / (self.LEVELS - 1))
        self.layouts = np.zeros((self.LEVELS, self.SLOTS, len(today)), np.int16)
        self.raws = np.full((self.LEVELS, self.SLOTS), np.inf)

    def _levels(self, movings: np.ndarray) -> np.ndarray:
        return np.clip(np.round(movings / self.level_width), 0, self.LEVELS - 1).astype(int)

    def _slots(self, layouts: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which slots at each layout's level hold a similar layout, and the slot that it competes for.

        That is the best of the similar ones, or the worst of all if none is similar.
        """
        known, changed = self.raws[levels], (layouts != self.today).sum(axis=1, keepdims=True)
        alike = ((self.layouts[levels] != layouts[:, None]).sum(axis=2) <= self.UNLIKE * changed) & (
            known < np.inf
        )
        best = np.where(alike, known, np.inf).argmin(axis=1)
        return alike, np.where(alike.any(axis=1), best, known.argmax(axis=1))

    def winners(self, layouts: np.ndarray, movings: np.ndarray, raws: np.ndarray) -> np.ndarray:
        """Return the indices of the layouts that would win a slot, at most the best one for each level."""
        levels = self._levels(movings)
        order = raws.argsort(kind="stable")
        order = order[raws[order] < self.raws.max(axis=1)[levels[order]]]
        order = order[raws[order] < self.raws[levels[order], self._slots(layouts[order], levels[order])[1]]]
        return order[np.unique(levels[order], return_index=True)[1]]

    def offer(self, layouts: np.ndarray, movings: np.ndarray, raws: np.ndarray) -> None:
        """Store the winners. Each evicts all layouts at its level that are similar to it."""
        winners = self.winners(layouts, movings, raws)
        levels = self._levels(movings[winners])
        alike, slots = self._slots(layouts[winners], levels)
        self.raws[levels] = np.where(alike, np.inf, self.raws[levels])
        self.raws[levels, slots], self.layouts[levels, slots] = raws[winners], layouts[winners]

    def draw(self, movings: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return a random slot's layout for each amount of moving, and whether that slot was filled."""
        levels, slots = self._levels(movings), rng.integers(0, self.SLOTS, len(movings))
        return self.layouts[levels, slots], self.raws[levels, slots] < np.inf


def _kernel_constants(costs: RelayoutCosts) -> tuple[kernel.ChainConstants, float, float]:
    """Return the kernel's arrays, and the raw cost and the moving that 1 stands for in them."""
    flows, times, linear = costs.coefficients
    terms, linear = folded_terms(flows, times), linear - linear.min(axis=0)
    longest, heaviest = times.max() or 1.0, flows.max() or 1.0
    scale = max(longest * heaviest, linear.max())
    typical_time = _positive_median(np.abs(times - np.median(times)))
    ordinary = max(typical_time * _positive_median(flows), _positive_median(linear))
    dtype = np.float32 if scale <= FLOAT32_RANGE * ordinary else np.float64
    padding = 0, -len(times) % kernel.LANES
    linear = np.where(costs.problem.allowed, linear / scale, np.inf).T
    linear = np.pad(linear, ((0, 0), padding), constant_values=np.inf)
    linear[-1] = 0  # The padding holds "empty", even if today's machines fill the floor.
    grain = max(1.0, float(costs.weights[costs.today].sum()) / 2**22)
    operations, partners = np.nonzero(flows + flows.T)
    starts = np.searchsorted(operations, np.arange(len(flows) + 1))
    sparse = 0 < len(partners) <= SPARSE_SHARE * flows.size
    clashes = clash_tables_of(costs.problem)
    constants = kernel.ChainConstants(
        flows=np.array([f.T / heaviest for f, _ in terms], dtype),
        times=np.array([np.pad(t.T * (heaviest / scale), padding) for _, t in terms], dtype),
        linear=linear.astype(dtype, order="C"),
        pair_flows=(swap_interaction(flows) / heaviest).astype(dtype),
        pair_times=np.pad(swap_interaction(times) * (heaviest / scale), padding).astype(dtype),
        today=_padded(costs, costs.today[None])[0].astype(np.int32),
        weights=np.round(costs.weights.astype(float) / grain).astype(dtype),
        partners=partners.astype(np.int32) if sparse else None,
        partner_starts=starts.astype(np.int32) if sparse else None,
        clashes=clashes and clashes._replace(tables=np.pad(clashes.tables, ((0, 0), padding, padding))),
    )
    return constants, scale, grain


def _padded(costs: RelayoutCosts, layouts: np.ndarray) -> np.ndarray:
    """Return (layouts, stations) with empty stations added, up to a multiple of the kernel's `LANES`."""
    return np.pad(
        layouts, ((0, 0), (0, -layouts.shape[1] % kernel.LANES)), constant_values=costs.problem.empty
    )


def _positive_median(values: np.ndarray) -> float:
    return float(np.median(values[values > 0])) if values.any() else 0.0
