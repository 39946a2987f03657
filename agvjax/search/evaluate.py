"""The cost of one given layout."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from ..formats.layout_files import read_layout
from ..model.errors import AgvjaxError, located
from ..model.layout import broken_rule, costed, indices_of
from ..model.plant import Plant
from ..model.result import Result


def evaluate(
    plant: Plant,
    layout: Mapping[str, str | None] | Sequence | np.ndarray | None = None,
    *,
    solution: str | os.PathLike | None = None,
) -> Result:
    """Cost one layout exactly: `layout`, the best one in the file `solution`, or else today's.

    `layout` maps stations to operations, or lists them in station order, by name or as `score` takes them.
    """
    notes: tuple[str, ...] = ()
    if solution is not None:
        if layout is not None:
            raise AgvjaxError("Give either --layout or --solution, not both.")
        layout, notes = read_layout(Path(solution), plant)
    if layout is None and plant.current is None:
        raise AgvjaxError(
            "There is no layout to cost. Give --layout or --solution, or add [current] to the plant."
        )
    with nullcontext() if solution is None else located(solution):
        indices = indices_of(plant, (plant.current or {}) if layout is None else layout)
        if layout is not None and (rule := broken_rule(plant, indices)):
            raise AgvjaxError(f"The layout is not feasible: {rule}.")
        return Result(
            plant=plant, method="evaluate", layouts=(costed(plant, indices),), scored=1, notes=notes
        )
