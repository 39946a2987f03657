"""Closing the gap: one program for each choice of copy counts, all under one best cost."""

import math
import time
from collections.abc import Callable
from itertools import islice

import numpy as np

from ...model.lower_bound import count_bound, lower_bound
from ...model.problem import Problem
from ...model.space import count_vectors
from . import program
from .highs import Attempt, Solver, SolverError

MAX_CASES = 500  # With more choices of counts than this, one program models them all.
MAX_NEAR_TIES = 200


def cases(problem: Problem) -> list[tuple[np.ndarray, np.ndarray]]:
    """The least and most copies of each program."""
    vectors = list(islice(count_vectors(problem), MAX_CASES + 1))
    return [(problem.least, problem.most)] if len(vectors) > MAX_CASES else [(v, v) for v in vectors]


class Proof:
    """`layout` costs `best`, and no layout costs less than `bound`. Both are exact raw costs."""

    def __init__(self, problem: Problem, start: np.ndarray, deadline: float = math.inf) -> None:
        self._deadline = deadline  # On the clock of `time.perf_counter`.
        self.problem, self.layout, self.best = problem, start, problem.raw(start)
        self.failure = ""  # Why HiGHS gave up on a program, if it did.
        self._cases = cases(problem)
        self._bounds = dict.fromkeys(range(len(self._cases)), lower_bound(problem))

    @property
    def bound(self) -> int:
        return min(self.best, *self._bounds.values())

    def run(self, go_on: Callable[[], bool]) -> None:
        """Work until the bound meets the best cost, or `go_on` returns false."""
        for case, (least, most) in enumerate(self._cases):
            if not go_on():
                return
            if (least == most).all():
                bound = count_bound(self.problem, least)
                self._bounds[case] = self.best if bound is None else max(bound, self._bounds[case])
        for case in sorted(self._bounds, key=self._bounds.__getitem__):
            known = self._bounds[case]
            try:
                if known < self.best and not (go_on() and self._close(case, go_on)):
                    return
            except SolverError as error:  # What it claimed on the way is in doubt. The others may yet close.
                self._bounds[case], self.failure = known, str(error)

    def _close(self, case: int, go_on: Callable[[], bool]) -> bool:
        """Where the solver's tolerance cannot tell a layout from the best, cost it exactly and cut it off."""
        model = program.build(self.problem, *self._cases[case])
        solver = Solver(model)

        def watch(attempt: Attempt) -> bool:
            for columns in list(attempt.solutions):
                layout = model.layout(columns, self.problem)
                if self.problem.feasible(layout) and (raw := self.problem.raw(layout)) < self.best:
                    self.layout, self.best = layout, raw
            self._bounds[case] = max(self._bounds[case], min(attempt.bound, self.best))
            return go_on()

        for _ in range(MAX_NEAR_TIES):
            attempt = solver.below(self.best, watch, self._deadline - time.perf_counter())
            if not (watch(attempt) and attempt.finished):
                return False
            if self._bounds[case] >= self.best or not attempt.solutions:
                break
            solver.exclude(attempt.solutions[-1])
        return True
