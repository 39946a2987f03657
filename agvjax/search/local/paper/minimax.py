"""The paper's search as a batch of independent runs."""

import numpy as np

from ....kernels.paper import minimax as kernel
from ....runtime.devices import Workers
from ....runtime.kernel import Kernel, Tree
from ....runtime.state import State
from ..arrays import costs_of, rules_of
from ..batch import Independent
from ..objective import FunctionCost, PlantCost
from ..settings import PAPER_RUNS, Settings

MAX_TRACE = 10_000


class Minimax(Independent):
    def __init__(self, objective: PlantCost | FunctionCost, settings: Settings, workers: Workers) -> None:
        super().__init__(objective, settings, workers)
        runs, problem = settings.runs or PAPER_RUNS, objective.problem
        self.state = kernel.fresh(self._record(np.tile(objective.start(), (runs, 1))), self._seeds(runs))
        constants = kernel.Constants(None, None)
        if problem is not None:
            plain = problem.most.max() == 1 and not problem.restricted
            constants = kernel.Constants(costs_of(problem), None if plain else rules_of(problem))
        batch, steps = self._size(runs, objective.size**2)
        shape = kernel.Shape(
            steps, problem is not None and problem.ranged, settings.trace, objective.function
        )
        self.kernel = Kernel(workers, kernel.minimax, shape, constants, batch=batch)
        options: list = [
            np.float64(objective.value_of_gain(settings.threshold)),
            np.int64(settings.patience),
            np.int64(settings.swaps),
            np.bool_(settings.tabu_lists in ("first", "both")),
            np.bool_(settings.tabu_lists in ("second", "both")),
        ]
        self._options = kernel.Options(self.limits, *options)

    def _arguments(self, runs: np.ndarray) -> tuple[Tree, Tree]:
        return self._options, self._rows(runs)

    def _absorb(self, runs: np.ndarray, outcome: Tree) -> None:
        if self.settings.trace:
            events, layouts, before = outcome[-2][0], outcome[-1][0], int(self.record.iterations[0])
            for step in np.flatnonzero(events)[: MAX_TRACE - len(self.trace)].tolist():
                self.trace.append([before + step + 1, kernel.EVENTS[events[step]], layouts[step].tolist()])
        super()._absorb(runs, outcome)

    def snapshot(self) -> State:
        return super().snapshot() | {"trace": self.trace}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.trace = state["trace"]
