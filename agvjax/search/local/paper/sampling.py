"""Random search as a batch of independent runs."""

import math
from itertools import accumulate

import numpy as np

from ....kernels.paper import sampling as kernel
from ....model.pins import random_layouts
from ....model.problem import Problem
from ....runtime.devices import Workers
from ....runtime.kernel import Kernel, Tree
from ..arrays import costs_of, rules_of
from ..batch import Independent
from ..objective import PlantCost
from ..settings import PAPER_RUNS, Settings


class Sampling(Independent):
    def __init__(self, objective: PlantCost, settings: Settings, workers: Workers) -> None:
        super().__init__(objective, settings, workers)
        runs, problem = settings.runs or PAPER_RUNS, objective.problem
        starts = random_layouts(problem, runs, self._rng(1)).astype(np.int16)
        arrays: list = [self._seeds(runs), starts]
        self.state = kernel.Run(self._record(starts), *arrays)
        ways: list = [None, None, None]
        if problem.restricted:
            ways[2] = rules_of(problem)
        elif problem.ranged:
            ways[1] = _odds(problem)
        else:
            ways[0] = starts[0].astype(np.int32)
        batch, steps = self._size(runs, problem.stations**2 * (8 if problem.restricted else 1))
        self.kernel = Kernel(
            workers, kernel.sample, steps, kernel.Constants(costs_of(problem), *ways), batch=batch
        )

    def _arguments(self, runs: np.ndarray) -> tuple[Tree, Tree]:
        return self.limits, self._rows(runs)


def _odds(problem: Problem) -> np.ndarray:
    """[a, left, c]: the share of layouts with at most c copies of a, once `left` stations remain for a on."""
    n, widest = problem.stations, int(problem.most.max())
    odds, after = np.ones((len(problem.most), n + 1, widest + 1)), [1] + [0] * n
    for a in reversed(range(len(odds))):
        least, most, totals = int(problem.least[a]), int(problem.most[a]), []
        for left in range(n + 1):
            ways = [math.comb(left, c) * after[left - c] * (c >= least) for c in range(min(most, left) + 1)]
            totals.append(sum(ways))
            if totals[-1]:
                odds[a, left, : len(ways)] = [so_far / totals[-1] for so_far in accumulate(ways)]
        after = totals
    return odds
