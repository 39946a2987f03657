"""The best distinct placements that a search has met, each checked and costed exactly."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...model.rows.problem import Placement, RowProblem
from ...runtime.serialization import StateDict


class Found(NamedTuple):
    cost: Fraction
    floor: int
    placement: Placement


class LayoutArchive:
    """Up to `size` feasible placements. Of equal costs, the one that came first leads, as today's does.

    Placements count as one if they differ only in their gaps, in which copy stands where, or in which side of a lane
    a row of machines takes.
    """

    def __init__(self, problems: Sequence[RowProblem], size: int) -> None:
        self.problems, self.size = problems, size
        self._held: dict[Hashable, Found] = {}  # In order of cost.

    @property
    def found(self) -> list[Found]:
        return list(self._held.values())

    @property
    def best(self) -> Found | None:
        return next(iter(self._held.values()), None)

    @property
    def worst_travel(self) -> float:
        """A placement needs less than this, over the problems' base, to get in."""
        return (
            float(self.found[-1].cost - self.problems[0].base) if len(self._held) >= self.size else math.inf
        )

    def add(self, floor: int, placement: Placement) -> Found | None:
        """Keep a placement if it is among the best. Return it with its cost; None if it is not feasible."""
        problem = self.problems[floor]
        if not problem.feasible(placement):
            return None
        found = Found(problem.cost(problem.raw(placement)), floor, placement)
        order = np.lexsort((placement.starts, placement.rows))
        rows: dict[int, list[int]] = {}
        for row, operation in zip(
            placement.rows[order].tolist(), problem.operations[order].tolist(), strict=True
        ):
            rows.setdefault(row, []).append(operation)
        key = floor, tuple(sorted((problem.rows[row].lane, *held) for row, held in rows.items()))
        if key not in self._held or found.cost < self._held[key].cost:
            self._held.pop(key, None)
            self._held[key] = found
            self._held = dict(sorted(self._held.items(), key=lambda entry: entry[1].cost)[: self.size])
        return found

    def snapshot(self) -> list[StateDict]:
        return [{"floor": one.floor, **one.placement._asdict()} for one in self.found]

    def restore(self, saved: list[StateDict]) -> None:
        for one in saved:
            self.add(one["floor"], Placement(one["rows"], one["starts"]))
