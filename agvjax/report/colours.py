"""The colour of each machine in a picture: that of its operation, or where there are too many, that of its cell."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..model.plant import Plant, core

# All are light enough for dark text, in colour and in grey. Those that differ most come first.
PALETTE = (
    "#a6cee3", "#fdbf6f", "#b2df8a", "#fb9a99", "#cab2d6", "#fff08a", "#7fd4c1", "#f7b6e2",
    "#d9b38c", "#8fb2f5", "#d4d95e", "#c9ced4", "#dcf0fb", "#ffe3bf", "#e2f5cd", "#ffd9d6",
    "#ebdff5", "#f0cb4d", "#c4f5ea", "#e394c6", "#ff9f6e", "#6fcbe8", "#82c785", "#b3a1f2",
)  # fmt: skip
NO_CELL = "#f3f4f6"  # For an operation that exchanges no loads.


@dataclass(frozen=True)
class Colours:
    of: dict[str, str]  # By operation.
    meaning: str  # A sentence for the picture's key.


@lru_cache(maxsize=4)
def colours(plant: Plant) -> Colours:
    """Return the machines' colours. They depend on the plan alone, so a machine has one colour in every layout."""
    names = list(plant.operations)
    if len(names) <= len(PALETTE):
        return Colours(dict(zip(names, PALETTE, strict=False)), "Each operation has its own colour.")
    found = dict.fromkeys(names, NO_CELL)
    for colour, cell in zip(PALETTE, cells(core(plant).problem.reals.flows[:-1, :-1]), strict=False):
        found |= {names[a]: colour for a in cell}
    tie = "belong close together" if core(plant).weighted else "exchange many loads"
    return Colours(found, f"Each colour is a cell: a group of operations that {tie}.")


def cells(flows: np.ndarray) -> list[list[int]]:
    """Return groups of operations with much flow inside and little between, largest first, and one a colour at most.

    Starting from single operations, it joins the two groups that raise the modularity most (Newman 2004), until none
    do. An operation with no flow to another is in no group.
    """
    between = (flows + flows.T) * (1 - np.eye(len(flows)))
    linked = np.flatnonzero(between.any(axis=1))
    between = between[np.ix_(linked, linked)] / (between.sum() or 1)
    gains = between - np.outer(between.sum(axis=1), between.sum(axis=1))
    np.fill_diagonal(gains, -np.inf)
    groups = {k: [a] for k, a in enumerate(linked.tolist())}
    while len(groups) > 1 and (gains.max() > 0 or len(groups) > len(PALETTE)):
        kept, joined = divmod(int(gains.argmax()), len(gains))
        groups[kept] += groups.pop(joined)
        gains[kept] = gains[:, kept] = gains[kept] + gains[joined]
        gains[joined] = gains[:, joined] = -np.inf
    return sorted(map(sorted, groups.values()), key=len, reverse=True)
