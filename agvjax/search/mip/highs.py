"""Proving the optimum with HiGHS: one program for each choice of copy counts, all under one best cost."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import islice

import highspy
import numpy as np

from ...model.lower_bound import count_bound, lower_bound
from ...model.problem import Problem
from ...model.space import count_vectors
from ...runtime.backends import one_sentence
from .program import MipModel, build

Status = highspy.HighsModelStatus
LARGEST_COST = 1e6  # Costs are scaled to at most this, where the solver's tolerances suit them.
TOLERANCE = 1e-8  # How far the solver's bounds are trusted, as a share of the objective's size.
GRACE_SECONDS = 0.4  # How long HiGHS is given to stop.
MAX_MODELS = 500  # With more choices of counts than this, one program models them all.
MAX_NEAR_TIES = 200  # Layouts that are cut off one by one before a program is left open.


class SolverError(Exception):
    """HiGHS gave up, for a reason that is neither an answer nor a limit of ours."""


def _load(model: MipModel, costs: np.ndarray) -> "highspy.Highs":
    lp, matrix, whole = highspy.HighsLp(), model.matrix, model.integers
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = costs
    lp.col_lower_, lp.col_upper_ = np.zeros(len(costs)), np.ones(len(costs))
    lp.row_lower_, lp.row_upper_ = model.lower, model.upper
    lp.a_matrix_.format_ = highspy.MatrixFormat.kColwise
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kInteger] * whole + [kinds.kContinuous] * (len(costs) - whole)
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    if solver.passModel(lp) == highspy.HighsStatus.kError:
        raise SolverError("it refused the model.")
    return solver


@dataclass
class SolveOutcome:
    """What one solve has shown so far: solutions, and a raw cost that no other layout is below."""

    solutions: list[np.ndarray] = field(default_factory=list)
    bound: int = 0
    finished: bool = False


class HighsSolver:
    """Looks for a layout of one program that is cheaper than a given raw cost."""

    def __init__(self, model: MipModel) -> None:
        self.model = model
        self._scale = 2.0 ** -max(0, math.ceil(math.log2(max(model.costs.max(), 1) / LARGEST_COST)))
        self._highs = _load(model, model.costs * self._scale)
        for option in ("mip_rel_gap", "mip_abs_gap", "mip_heuristic_effort"):
            self._highs.setOptionValue(option, 0.0)

    def exclude(self, columns: np.ndarray) -> None:
        """Cut off one layout, whose exact cost is known."""
        held = np.flatnonzero(columns[: len(self.model.placements)] > 0.5).astype(np.int32)
        self._highs.addRow(-np.inf, len(held) - 1, len(held), held, np.ones(len(held)))

    def below(self, best: int, watch: Callable[[SolveOutcome], bool], seconds: float) -> SolveOutcome:
        """Solve, calling `watch` ten times a second until the end or until it returns false."""
        model, highs, outcome, cancelled = self.model, self._highs, SolveOutcome(), threading.Event()
        wanted = (best - 1 - model.offset) // model.unit
        margin = TOLERANCE * max(wanted, model.costs.max())
        cutoff = wanted + 0.5 + 2 * margin

        def note_bound(value: float) -> None:
            if value > -math.inf:
                whole = math.ceil(min(value / self._scale, cutoff) - margin - 1e-4)
                outcome.bound = max(outcome.bound, model.offset + model.unit * whole)

        def poll(event: "highspy.HighsCallbackEvent") -> None:
            note_bound(event.data_out.mip_dual_bound)
            event.interrupt(cancelled.is_set())

        highs.clearCallbacks()
        highs.cbMipInterrupt.subscribe(poll)
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: outcome.solutions.append(np.array(event.data_out.mip_solution))
        )
        highs.setOptionValue("time_limit", max(seconds, 0) + GRACE_SECONDS)  # It checks this in more places.
        highs.setOptionValue("objective_bound", cutoff * self._scale)
        # The solver may not look up for seconds on end, so it runs in a thread that can be left behind.
        pool = ThreadPoolExecutor(1)
        running = pool.submit(highs.run)
        pool.shutdown(wait=False)
        try:
            while not wait([running], timeout=0.1).done:
                if not watch(outcome):
                    return outcome
        finally:
            cancelled.set()
            wait([running], timeout=GRACE_SECONDS)
        if error := running.exception():
            raise SolverError(
                "it ran out of memory." if isinstance(error, MemoryError) else one_sentence(error)
            )
        status = highs.getModelStatus()
        if status == Status.kOptimal:
            outcome.solutions.append(np.array(highs.getSolution().col_value))
            note_bound(highs.getInfo().mip_dual_bound)
        elif status in (Status.kInfeasible, Status.kObjectiveBound):
            note_bound(math.inf)
        elif status != Status.kTimeLimit:
            raise SolverError(f'it ended with the status "{highs.modelStatusToString(status)}".')
        outcome.finished = True
        return outcome


def count_ranges(problem: Problem) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each program to solve, the least and the most copies (operations,)."""
    vectors = list(islice(count_vectors(problem), MAX_MODELS + 1))
    return [(problem.least, problem.most)] if len(vectors) > MAX_MODELS else [(v, v) for v in vectors]


class MipProof:
    """`layout` costs `best`, and no layout costs less than `bound`. Both are exact raw costs."""

    def __init__(self, problem: Problem, start: np.ndarray, deadline: float = math.inf) -> None:
        self._deadline = deadline  # On the clock of `time.perf_counter`.
        self.problem, self.layout, self.best = problem, start, problem.raw(start)
        self.failure = ""  # Why HiGHS gave up on a program, if it did.
        self._ranges = count_ranges(problem)
        self._bounds = dict.fromkeys(range(len(self._ranges)), lower_bound(problem))

    @property
    def bound(self) -> int:
        return min(self.best, *self._bounds.values())

    def run(self, go_on: Callable[[], bool]) -> None:
        """Work until the bound meets the best cost, or `go_on` returns false."""
        for case, (least, most) in enumerate(self._ranges):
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
        """Solve one program to its end; False where it was stopped first.

        A layout that the solver's tolerance cannot tell from the best is costed exactly and cut off.
        """
        model = build(self.problem, *self._ranges[case])
        solver = HighsSolver(model)

        def watch(outcome: SolveOutcome) -> bool:
            for columns in list(outcome.solutions):
                layout = model.layout(columns, self.problem)
                if self.problem.feasible(layout) and (raw := self.problem.raw(layout)) < self.best:
                    self.layout, self.best = layout, raw
            self._bounds[case] = max(self._bounds[case], min(outcome.bound, self.best))
            return go_on()

        for _ in range(MAX_NEAR_TIES):
            outcome = solver.below(self.best, watch, self._deadline - time.perf_counter())
            if not (watch(outcome) and outcome.finished):
                return False
            if self._bounds[case] >= self.best or not outcome.solutions:
                break
            solver.exclude(outcome.solutions[-1])
        return True
