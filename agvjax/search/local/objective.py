"""What a local search minimises, a plant's cost or any function of a permutation, in the form that its kernel
takes.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import jax
import numpy as np

from ...kernels.clashes import ClashTables
from ...kernels.random_moves import LayoutRules
from ...kernels.score import CostArrays
from ...kernels.tabu.deltas import SwapTerms
from ...model.feasibility import feasible_layout
from ...model.lower_bound import lower_bound
from ...model.numbers import Exact, plain
from ...model.problem import Problem
from ...model.quadratic import folded_terms
from ...model.symmetry import first_twins, row_labels

SLACK = 1 + 1e-12  # Where float64 is not exact the kernel flags near misses too, and `reached` decides.


class PlantCost:
    """A plant's cost. It converts between the kernels' float64 values (see `FloatProblem`) and exact times.

    `today` is the current layout, which may be the only one known to keep tight rules.
    """

    function = None
    seconds_each = 0.0

    def __init__(self, problem: Problem, today: np.ndarray | None = None) -> None:
        self.problem, self.size, self.today = problem, problem.stations, today
        self.bound = lower_bound(problem)

    def identity(self) -> dict[str, str]:
        return {"plant": self.fingerprint()}

    def fingerprint(self) -> str:
        return self.problem.fingerprint()

    def start(self) -> np.ndarray:
        return feasible_layout(self.problem, self.today)

    def cost(self, layout: np.ndarray, value: float) -> int | float:
        """The exact cost: that of the value where values are exact, and else recomputed from the layout."""
        known = self.problem.reals.exact and np.isfinite(value)
        return plain(self.problem.cost(int(value) if known else self.problem.raw(layout)))

    def value_within(self, target: Exact) -> float:
        """Return the largest value whose cost may be at most `target`."""
        raw, reals = self.problem.raw_within(target), self.problem.reals
        return max(-1, min(raw, self.problem.ceiling)) / reals.scale * (1 if reals.exact else SLACK)

    def reached(self, layout: np.ndarray, target: Exact) -> bool:
        """Return whether a layout that a kernel flagged as a hit truly costs at most `target`."""
        return self.problem.reals.exact or self.problem.raw(layout) <= self.problem.raw_within(target)

    def value_of_gain(self, gain: Exact) -> float:
        return float(gain / self.problem.grain / self.problem.reals.scale)


class FunctionCost:
    """A user's JAX function, with the methods of `PlantCost`. Its values are the costs."""

    problem: Problem | None = None
    today: np.ndarray | None = None
    seconds_each = 0.0  # What scoring one layout takes, where that was measured.

    def __init__(self, function: Callable[[jax.Array], jax.Array], size: int) -> None:
        self.function, self.size = function, size

    def identity(self) -> dict[str, str]:
        return {"plant": self.fingerprint()}

    def fingerprint(self) -> str:
        return f"permutations of {self.size}"

    def start(self) -> np.ndarray:
        return np.arange(self.size)

    def cost(self, layout: np.ndarray, value: float) -> int | float:
        return plain(Fraction(value)) if np.isfinite(value) else float(value)

    def value_within(self, target: Exact) -> float:
        return float(target)

    def reached(self, layout: np.ndarray, target: Exact) -> bool:
        return True

    def value_of_gain(self, gain: Exact) -> float:
        return float(gain)


def costs_of(problem: Problem) -> CostArrays:
    reals: Any = problem.reals  # `CostArrays` is annotated with JAX arrays.
    shares = reals.shares if problem.parts > 1 else None
    return CostArrays(flows=reals.flows, times=reals.times, shares=shares, linear=reals.linear)


def rules_of(problem: Problem) -> LayoutRules:
    return LayoutRules(
        least=problem.least.astype(np.int32), most=problem.most.astype(np.int32), allowed=problem.allowed
    )


def clash_tables_of(problem: Problem) -> ClashTables | None:
    """The rules between machines as the kernels take them; None where there are none."""
    if (clashes := problem.clashes) is None:
        return None
    ruled = np.flatnonzero(clashes.ruled)
    slot = np.where(clashes.ruled, clashes.ruled.cumsum() - 1, len(ruled))
    table_of = np.pad(clashes.table_of[np.ix_(ruled, ruled)], (0, 1))
    partners = np.sort(np.where(table_of > 0, np.arange(len(table_of)), len(ruled)), axis=1)
    return ClashTables(
        slot=slot.astype(np.int32),
        table_of=table_of,
        tables=clashes.tables.astype(np.int8),
        partners=partners[:, : (table_of > 0).sum(axis=1).max()].astype(np.int32),
        machines=np.arange(min(max(problem.most[ruled].sum(), 1), problem.stations), dtype=np.int32),
    )


def swap_terms_of(problem: Problem) -> SwapTerms:
    """The terms of the swap tables, in float32 where that holds every entry exactly and else in float64."""
    reals = problem.reals
    used = len(reals.flows) - (problem.most[-1] == 0)
    flows, times = reals.flows[:used, :used], reals.times - np.diag(reals.times.diagonal())
    stay = np.outer(reals.times.diagonal(), flows.diagonal())
    linear = np.zeros_like(stay) if reals.linear is None else reals.linear[:, :used]
    pairs = folded_terms(flows, times)
    # A delta is four `place` entries and a pair term; an update is a product of two differences.
    place = sum(t.max() * f.sum(axis=1).max() for f, t in pairs) + stay.max() + linear.max() / reals.shares[1]
    largest = (2 * place + 8 * sum(t.max() * f.max() for f, t in pairs)) * reals.shares[1] ** 2
    narrow = reals.exact and max(largest, 2 * times.max(), 4 * flows.max() * reals.shares[1] ** 2) < 2**24
    kind = np.float32 if narrow else np.float64
    allowed = problem.allowed[:, :used]
    unique = (problem.most > 1) | (
        problem.clashes is not None and problem.clashes.ruled
    )  # These have no twin.
    return SwapTerms(
        times=np.array([t for _, t in pairs], kind),
        flows=np.array([f for f, _ in pairs], kind),
        stay=stay.astype(kind) if stay.any() else None,
        shares=reals.shares.astype(kind) if problem.parts > 1 else None,
        banned=None if allowed.all() else ~allowed,
        twin_operations=_twins(flows, np.vstack([allowed, linear, unique[:used] * np.arange(1, used + 1)]).T),
        twin_stations=None if problem.clashes else _twins(reals.times, np.hstack([allowed, linear])),
        linear=linear.astype(kind) if linear.any() else None,
    )


def _twins(matrix: np.ndarray, traits: np.ndarray) -> np.ndarray | None:
    """Return each index's first twin, or None if there are no twins. A swap of twins would only stall a walk."""
    first = first_twins(matrix, row_labels(traits)).astype(np.int32)
    return None if (first == np.arange(len(first))).all() else first
