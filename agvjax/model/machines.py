"""A plant that keeps the machines it has today."""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from .core import core
from .errors import AgvjaxError
from .pins import check_pins
from .plant import Plant
from .problem import Problem


def with_counts(problem: Problem, counts: np.ndarray) -> Problem:
    """The problem whose layouts have exactly these copies and empty stations, within its ranges or not."""
    allowed = problem.allowed.copy()
    allowed[:, -1] = True
    parts = math.lcm(*(count for count in counts[:-1].tolist() if count))
    return replace(problem, least=counts, most=counts, allowed=allowed & (counts > 0), parts=parts)


def with_todays_machines(plant: Plant) -> Plant:
    """A copy of the plant for a search that buys no machine and scraps none. Pins and bans still hold."""
    inside = core(plant)
    if inside.today is None:
        raise AgvjaxError(
            f"{plant.name} has no current layout to start from. Add [current] to the plant file, or give "
            "--current FILE. For a new floor, use `agvjax solve`."
        )
    counts = inside.problem.counts(inside.today)
    problem = with_counts(inside.problem, counts)
    try:
        check_pins(problem, plant.stations, list(plant.operations))
    except AgvjaxError as error:
        cause = str(error).partition(" A layout fills")[0]  # That advice is for copies that a search chooses.
        raise AgvjaxError(
            f"No moving of today's machines keeps the pins, and a relayout scraps none. {cause} "
            "Widen `at` and `not_at`, or take the extra machines out of the current layout."
        ) from None
    other = copy(plant)
    other._core = replace(inside, problem=problem)
    return other
