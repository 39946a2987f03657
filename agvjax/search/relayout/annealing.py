"""Rounds of annealing chains that start from the front and give back what beats it."""

import jax
import numpy as np

from ...kernels import chains as kernel
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from ...runtime.state import State
from .prices import Prices
from .stairs import Stairs

CPU_CHAINS = 4  # A task.
GPU_CHAINS = 1024
P = {"hot": (0.05, 1.0), "cold": 0.03, "steps": 200, "width": (1, 4), "feedback": 0.1, "jump": 2.0}


class Annealing:
    """A chain's draws depend only on the seed, the round and its own number."""

    def __init__(self, stairs: Stairs, workers: Workers, seed: int, budget: int | None) -> None:
        self.stairs, self.workers, self.seed, self.budget = stairs, workers, seed, budget
        prices = stairs.prices.rounded
        self.tables, self.scale, self.grain = tables_of(prices)
        n = len(prices.today)
        weights = self.tables.weights[prices.today]
        self.move = float(np.median(weights[weights > 0])) if weights.any() else 1.0
        batch = CPU_CHAINS
        if workers.form.wide:
            batch = min(GPU_CHAINS, workers.batch_for(8 * self.tables.stay.nbytes + 4 * kernel.LEVELS * n))
        self.kernel = Kernel(workers, kernel.anneal, None, self.tables, batch=batch)
        self.steps = 0

    def compile(self) -> float:
        self.kernel.compile(np.int32(1), self.chains(np.random.default_rng(0), 1, 1, 0.0)[0])
        return self.kernel.compile_seconds

    def warmth(self) -> float:
        changes = np.sort(np.abs(self.stairs.prices.rounded.swaps(self.stairs.layouts[-1])), axis=1)
        changes = np.sort(np.where(changes > 0, changes, np.inf), axis=1)[:, :4]
        changes = changes[np.isfinite(changes)]
        return float(np.median(changes)) / self.scale if len(changes) else 1.0

    def chains(self, rng, count, steps, spent):
        stairs, n = self.stairs, len(self.tables.today)
        movings = np.array(stairs.movings, float) / self.grain
        raws = np.array(stairs.raws, float) / self.scale
        budgets = rng.uniform(movings[0] + self.move, movings[-1] + 2 * self.move, count)
        near = budgets + rng.normal(0, P["jump"] * self.move, count)
        starts = np.maximum(np.searchsorted(movings, near, side="right") - 1, 0)
        span = 3 * self.move
        price = (np.interp(budgets - span, movings, raws) - np.interp(budgets + span, movings, raws)) / (
            2 * span
        )
        w = self.warmth()
        heat = w * np.exp(rng.uniform(*np.log(P["hot"]), count))
        cooling = (P["cold"] * w / heat) ** (1 / steps)
        width = self.move * np.exp(rng.uniform(*np.log(P["width"]), count))
        level = np.full(count, max(1, self.move // 8))
        feedback = P["feedback"] * heat / self.move**2 / n
        reals = heat, cooling, np.round(budgets), price, heat / width**2, feedback, level
        arrays: list = [np.array(stairs.layouts, np.int16)[starts], rng.integers(0, 2**32, count, np.uint32)]
        arrays += [real.astype(self.tables.stay.dtype) for real in reals]
        return kernel.Chains(*arrays), raws[starts], w

    def advance(self, turn: int, spent: float) -> None:
        size, n = self.kernel.planned_batch, len(self.tables.today)
        steps = P["steps"] * n
        rng = np.random.default_rng([self.seed, turn])
        chains, raws, _w = self.chains(rng, size * self.workers.count, steps, spent)

        def work(device: jax.Device, first: int) -> State:
            rows = jax.tree.map(lambda row: row[first : first + size], chains)
            found = self.kernel.run(device, np.int32(steps), rows)
            values = (found.changes[:, :-1] + raws[first : first + size, None]).ravel() * self.scale
            met = np.isfinite(values)
            layouts = found.layouts[:, :-1].reshape(-1, n)[met]
            movings = self.stairs.prices.tolls[np.arange(n), layouts].sum(axis=1)
            k = self.stairs.promising(movings, values[met])
            return {"layouts": layouts[k]}

        for outcome in self.workers.map(work, range(0, len(raws), size)):
            for layout in outcome["layouts"]:
                self.stairs.offer(layout)
        self.steps += steps * len(raws)


def tables_of(prices: Prices) -> tuple[kernel.Tables, float, float]:
    """The kernel's tables, and the raw cost and the moving that 1 stands for in them."""
    flows, times = prices.flows, prices.times
    if (times == times.T).all():
        terms = [(flows + flows.T, times)]
    elif (flows == flows.T).all():
        terms = [(flows, times + times.T)]
    else:
        terms = [(flows, times), (flows.T, times.T)]
    longest, most = times.max() or 1.0, flows.max() or 1.0
    scale, kind = longest * most, np.float32
    grain = max(1.0, float(prices.weights[prices.today].sum()) / 2**22)
    arrays: list = [
        np.array([f.T / most for f, _ in terms], kind),
        np.array([t.T / longest for _, t in terms], kind),
        np.where(prices.problem.allowed, prices.stay / scale, np.inf).T.astype(kind, order="C"),
        (prices.pairs / most).astype(kind),
        ((times + times.T) / longest).astype(kind),
        prices.today.astype(np.int32),
        np.round(prices.weights.astype(float) / grain).astype(kind),
    ]
    return kernel.Tables(*arrays), scale, grain
