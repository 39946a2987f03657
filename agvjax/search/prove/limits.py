"""The size of a plant as the bound sees it, and the largest that it takes."""

from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from .case import Case
from .part import narrowed

LEAST_CELLS = 17  # A smaller node is closed sooner by branching than by a relaxation.
MAX_CELLS = 2500  # Fifty machines that may each stand at any of fifty stations.
MAX_STATIONS = 256


class Size(NamedTuple):
    """The free stations, and the pairs of such a station and an operation that it may take."""

    stations: int
    cells: int

    @property
    def fits(self) -> bool:
        return self.stations <= MAX_STATIONS and self.cells <= MAX_CELLS


def size_of(problem: Problem) -> Size:
    """Operations that nothing tells apart count once, except where copies have ranges."""
    allowed = problem.allowed
    if not problem.ranged:
        pinned = narrowed(allowed, problem.least)
        allowed = allowed if pinned is None else pinned
        if (allowed.sum(axis=1) > 1).sum() <= MAX_STATIONS:
            allowed = allowed[:, Case(problem, problem.least).first]
    choices = allowed.sum(axis=1)
    return Size(int(np.count_nonzero(choices > 1)), int(choices[choices > 1].sum()))
