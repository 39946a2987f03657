"""What a batched search minimises: a plant's cost, or any function of a permutation."""

from collections.abc import Callable
from fractions import Fraction

import jax
import numpy as np

from ...model.lower_bound import lower_bound
from ...model.numbers import Exact, plain
from ...model.pins import sequential_layout
from ...model.problem import Problem

SLACK = 1 + 1e-12  # Where float64 is not exact the kernel flags near misses too, and `reached` decides.


class PlantCost:
    """Kernels work in values (see `Reals`); users speak of production times."""

    function = None

    def __init__(self, problem: Problem) -> None:
        self.problem, self.size = problem, problem.stations
        self.bound = lower_bound(problem)

    def fingerprint(self) -> str:
        return self.problem.fingerprint()

    def start(self) -> np.ndarray:
        return sequential_layout(self.problem)

    def cost(self, layout: np.ndarray, value: float) -> int | float:
        """The exact cost: that of the value where values are exact, and else recomputed from the layout."""
        known = self.problem.reals.exact and np.isfinite(value)
        return plain(self.problem.cost(int(value) if known else self.problem.raw(layout)))

    def value_within(self, target: Exact) -> float:
        raw, reals = self.problem.raw_within(target), self.problem.reals
        return max(-1, min(raw, self.problem.ceiling)) / reals.scale * (1 if reals.exact else SLACK)

    def reached(self, layout: np.ndarray, target: Exact) -> bool:
        return self.problem.reals.exact or self.problem.raw(layout) <= self.problem.raw_within(target)

    def value_of_gain(self, gain: Exact) -> float:
        return float(gain / self.problem.grain / self.problem.reals.scale)


class FunctionCost:
    """A user's JAX function. Its values are the costs."""

    problem = None

    def __init__(self, function: Callable[[jax.Array], jax.Array], size: int) -> None:
        self.function, self.size = function, size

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
