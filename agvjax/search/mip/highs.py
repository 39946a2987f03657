"""The calls to HiGHS."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field

import highspy
import numpy as np

from ...runtime.backends import brief
from .program import Program

Status = highspy.HighsModelStatus
LARGEST_COST = 1e6  # Costs are scaled to at most this, where the solver's tolerances suit them.
TOLERANCE = 1e-8  # How far the solver's bounds are trusted, as a share of the objective's size.
GRACE_SECONDS = 0.4


class SolverError(Exception):
    """HiGHS gave up, for a reason that is neither an answer nor a limit of ours."""


def _solver(program: Program, costs: np.ndarray) -> "highspy.Highs":
    lp, matrix, whole = highspy.HighsLp(), program.matrix, len(program.seats) + len(program.kinds)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = costs
    lp.col_lower_, lp.col_upper_ = np.zeros(len(costs)), np.ones(len(costs))
    lp.row_lower_, lp.row_upper_ = program.lower, program.upper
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
class Attempt:
    """What one solve has shown so far: solutions, and a raw cost that no other layout is below."""

    solutions: list[np.ndarray] = field(default_factory=list)
    bound: int = 0
    finished: bool = False


class Solver:
    """Looks for a layout of one program that is cheaper than a given raw cost."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._scale = 2.0 ** -max(0, math.ceil(math.log2(max(program.costs.max(), 1) / LARGEST_COST)))
        self._highs = _solver(program, program.costs * self._scale)
        for option in ("mip_rel_gap", "mip_abs_gap", "mip_heuristic_effort"):
            self._highs.setOptionValue(option, 0.0)

    def exclude(self, columns: np.ndarray) -> None:
        """Cut off one layout, whose exact cost is known."""
        held = np.flatnonzero(columns[: len(self.program.seats)] > 0.5).astype(np.int32)
        self._highs.addRow(-np.inf, len(held) - 1, len(held), held, np.ones(len(held)))

    def below(self, best: int, watch: Callable[[Attempt], bool], seconds: float) -> Attempt:
        """Solve, calling `watch` ten times a second until the end or until it returns false."""
        program, highs, attempt, cancelled = self.program, self._highs, Attempt(), threading.Event()
        wanted = (best - 1 - program.offset) // program.unit
        margin = TOLERANCE * max(wanted, program.costs.max())
        cutoff = wanted + 0.5 + 2 * margin

        def note_bound(value: float) -> None:
            if value > -math.inf:
                whole = math.ceil(min(value / self._scale, cutoff) - margin - 1e-4)
                attempt.bound = max(attempt.bound, program.offset + program.unit * whole)

        def poll(event: "highspy.HighsCallbackEvent") -> None:
            note_bound(event.data_out.mip_dual_bound)
            event.interrupt(cancelled.is_set())

        highs.clearCallbacks()
        highs.cbMipInterrupt.subscribe(poll)
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(lambda event: event.interrupt(cancelled.is_set()))
        highs.cbMipImprovingSolution.subscribe(
            lambda event: attempt.solutions.append(np.array(event.data_out.mip_solution))
        )
        highs.setOptionValue("time_limit", max(seconds, 0) + GRACE_SECONDS)  # It checks this in more places.
        highs.setOptionValue("objective_bound", cutoff * self._scale)
        # The solver may not look up for seconds on end, so it runs in a thread that can be left behind.
        pool = ThreadPoolExecutor(1)
        running = pool.submit(highs.run)
        pool.shutdown(wait=False)
        try:
            while not wait([running], timeout=0.1).done:
                if not watch(attempt):
                    return attempt
        finally:
            cancelled.set()
            wait([running], timeout=GRACE_SECONDS)
        if error := running.exception():
            raise SolverError("it ran out of memory." if isinstance(error, MemoryError) else brief(error))
        status = highs.getModelStatus()
        if status == Status.kOptimal:
            attempt.solutions.append(np.array(highs.getSolution().col_value))
            note_bound(highs.getInfo().mip_dual_bound)
        elif status in (Status.kInfeasible, Status.kObjectiveBound):
            note_bound(math.inf)
        elif status != Status.kTimeLimit:
            raise SolverError(f'it ended with the status "{highs.modelStatusToString(status)}".')
        attempt.finished = True
        return attempt
