"""The size of a plant as the bound sees it, and the largest that it takes."""

from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from .subproblem import FixedCountProblem, propagate

LEAST_CELLS = 17  # A smaller node is closed sooner by branching than by a relaxation.
MAX_CELLS = 2500  # Fifty machines that may each stand at any of fifty stations.
MAX_STATIONS = 256


class ProofSize(NamedTuple):
    """The free stations, and the pairs of such a station and an operation that it may take."""

    stations: int
    cells: int

    @classmethod
    def of(cls, allowed: np.ndarray, kinds: list[int] | None = None) -> "ProofSize":
        """The size of `allowed` (stations, operations), counting only the cells of `kinds` if they are given."""
        free = allowed[allowed.sum(axis=1) > 1]
        return cls(len(free), int(free.sum() if kinds is None else free[:, kinds].sum()))

    @property
    def fits(self) -> bool:
        return self.stations <= MAX_STATIONS and self.cells <= MAX_CELLS


def size_of(problem: Problem) -> ProofSize:
    """The plant's size for a proof. Twin operations count once, unless copies have ranges or it is far too large."""
    if problem.ranged:
        return ProofSize.of(problem.allowed)
    pinned = propagate(problem.allowed, problem.least)
    allowed = problem.allowed if pinned is None else pinned
    whole = ProofSize.of(allowed)
    # Comparing operations is slow on a large floor. Single machines that send unequal amounts differ for sure.
    sent = problem.flows.sum(axis=1) - problem.flows.diagonal()
    unlike = list({sent[a]: a for a in np.flatnonzero(problem.least == 1).tolist()}.values())
    if whole.stations > MAX_STATIONS or not ProofSize.of(allowed, unlike).fits:
        return whole
    return ProofSize.of(allowed, FixedCountProblem(problem, problem.least).first.tolist())
