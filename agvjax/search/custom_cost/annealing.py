"""Population annealing (Hukushima and Iba 2003) under a custom cost.

All runs cool together, and after each generation the worst take over the layouts of the best. The budget is cut into
a few coolings, each from new random layouts, so that a good answer comes early and no one start decides the result.
"""

import numpy as np

from ...kernels import custom_cost as kernel
from ...kernels.clashes import STEPS_A_DOUBLING
from ...model.feasibility import random_feasible_layouts, repaired
from ...model.pins import nearest_layout
from ...model.plant import core
from ...model.result import Stop
from ...runtime.kernel import ArrayTree, Kernel
from ...runtime.serialization import StateDict
from ..local.batch import CALL_SECONDS, IndependentRuns
from ..local.objective import clash_tables_of, rules_of
from ..local.settings import LocalSearchSettings
from .function import CustomCost

RUNS = {False: 32, True: 2048}  # On one core, and on one GPU.
COOLINGS = (0.0, 0.05, 0.2, 0.5, 1.0)  # The shares of the budget at which they start and end.
ACCEPTANCE = 0.15, 0.004  # The share of uphill moves that is taken at a cooling's start, and at its end.
GENERATION_STEPS = 512
MIN_GENERATIONS = 128  # A small iteration limit gets shorter generations.
REPLACED_SHARE = 1 / 16  # Of the runs, in each generation.
FIRST_LEVEL = 12 * STEPS_A_DOUBLING


class CustomAnnealing(IndependentRuns):
    """A generation takes one sweep, or several if the function is slow. Under an iteration limit that changes nothing."""

    def __init__(self, objective: CustomCost, settings: LocalSearchSettings) -> None:
        super().__init__(objective, settings, workers := objective.workers)
        self.problem = problem = core(objective.plant).problem
        runs = settings.runs or RUNS[workers.form.wide] * workers.count
        batch = min(-(-runs // workers.count), RUNS[workers.form.wide])
        wanted = (settings.iterations or 2**62) // MIN_GENERATIONS
        self._generation = _power_of_two(min(GENERATION_STEPS, wanted))
        steps = _power_of_two(min(self._generation, CALL_SECONDS / (objective.seconds_each * batch)))
        plain = problem.most.max() == 1 and not problem.restricted
        constants = kernel.AnnealConstants(None if plain else rules_of(problem), clash_tables_of(problem))
        shape = kernel.AnnealShape(objective.function, steps, problem.ranged)
        self.kernel = Kernel(workers, kernel.anneal, shape, constants, batch=batch)
        self._cooling, self._acceptance = 0, ACCEPTANCE[0]
        chain = self._new_chain(runs)
        self.state = kernel.AnnealState(
            self._blank_record(np.asarray(chain.layout)), self._seeds(runs), chain
        )

    def _new_chain(self, runs: int) -> kernel.Chain:
        """Return runs at random layouts. The first stands at today's, which may be the only one of finite cost."""
        problem, today, rng = self.problem, self.objective.today, self._rng(1, self._cooling)
        layouts = random_feasible_layouts(problem, runs, rng, today).astype(np.int16)
        if (
            today is not None
            and (near := repaired(problem, nearest_layout(problem, today, rng), rng)) is not None
        ):
            layouts[0] = near
        return kernel.Chain(
            layout=layouts,
            value=np.full(runs, np.inf),
            clashes=np.full(runs, -1, np.int32),
            level=np.full(runs, FIRST_LEVEL, np.int32),
            temperature=np.zeros(runs),
        )

    def _prepare(self, spent: float) -> None:
        done, limit = int(self.record.iterations.max()), self.settings.iterations
        if limit:  # The clock must not steer a search that one seed should repeat.
            spent = (done - done % self._generation) / limit
        cooling, part = divmod(
            min(np.interp(spent, COOLINGS, range(len(COOLINGS))), len(COOLINGS) - 1.001), 1
        )
        self._acceptance = ACCEPTANCE[0] * (ACCEPTANCE[1] / ACCEPTANCE[0]) ** part
        chain, restarts = self.state.chain, cooling != self._cooling
        if restarts and np.isfinite(self.record.value).any():
            self._cooling = int(cooling)
            fresh = self._new_chain(len(chain.layout))
            # Where the function rules out nearly all layouts, this spares the runs a second search for one.
            best = self.record.value.argsort(kind="stable")[:1]
            fresh.layout[-1:] = self.record.best[best]
            self.state = self.state._replace(chain=fresh)
        elif done and done % self._generation == 0:
            order = np.lexsort((chain.value, chain.clashes))
            count = max(int(len(order) * REPLACED_SHARE), len(order) > 3)
            for leaf in chain:
                leaf[order[len(order) - count :]] = leaf[order[:count]]

    def _arguments(self, runs: np.ndarray) -> tuple[ArrayTree, ArrayTree]:
        return kernel.AnnealOptions(self.limits, np.float64(self._acceptance)), self._rows(runs)

    def finished(self) -> Stop | None:
        return "target" if self.record.hit.any() and not len(self.queue) else super().finished()

    def snapshot(self) -> StateDict:
        return super().snapshot() | {"cooling": self._cooling, "acceptance": self._acceptance}

    def restore(self, state: StateDict) -> None:
        super().restore(state)
        self._cooling, self._acceptance = state["cooling"], state["acceptance"]


def _power_of_two(most: float) -> int:
    """Return the largest power of two up to `most`, and at least 1."""
    return 1 << max(int(most), 1).bit_length() - 1
