"""The cost of one given layout."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.layout_files import read_layout
from ..model.errors import AgvjaxError, located
from ..model.layout import Layout, broken_rule, costed, indices_of
from ..model.plant import Plant, core
from ..model.result import Result
from ..model.rows.placed import arranged_layout, todays_layout


def evaluate(
    plant: Plant,
    layout: Mapping[str, Any] | Sequence | np.ndarray | None = None,
    *,
    solution: str | os.PathLike | None = None,
) -> Result:
    """Cost one layout exactly: `layout`, the best one in the file `solution`, or else today's.

    `layout` maps stations to operations, or lists them in station order, by name or as `score` takes them. On
    a floor with rows it is a layout's `places`, or maps rows to their machines as [current] does.
    """
    notes: tuple[str, ...] = ()
    if solution is not None:
        if layout is not None:
            raise AgvjaxError("Give either --layout or --solution, not both.")
        layout, notes = read_layout(Path(solution), plant)
    with nullcontext() if solution is None else located(solution):
        found = todays_layout(plant) if layout is None else _feasible(plant, layout)
    if found is None:
        raise AgvjaxError(
            "There is no layout to cost. Give --layout or --solution, or add [current] to the plant."
        )
    return Result(plant=plant, method="evaluate", layouts=(found,), scored=1, notes=notes)


def _feasible(plant: Plant, layout: Mapping[str, Any] | Sequence | np.ndarray) -> Layout:
    """The costed layout. One that breaks a rule of the plant is refused."""
    if (site := core(plant).site) is not None:
        arrangement = site.read(layout, "The layout")
        if not (rule := site.broken_rule(arrangement)):
            return arranged_layout(plant, arrangement)
    elif not (rule := broken_rule(plant, indices := indices_of(plant, layout))):
        return costed(plant, indices)
    raise AgvjaxError(f"The layout is not feasible: {rule}.")
