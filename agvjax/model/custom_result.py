"""Results whose costs are the values of the caller's own function, and not production times."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from .layout import Layout, costed
from .numbers import plain
from .plant import Plant
from .result import Result


def valued(plant: Plant, layout: np.ndarray, value: float, rank: int | None = None) -> Layout:
    """Return a layout with all the plant's figures, and the function's finite `value` as its cost."""
    return replace(costed(plant, layout, rank), cost=plain(Fraction(value)), exact_cost=Fraction(value))


def in_plant_terms(result: Result) -> Result:
    """Return a result whose costs are production times, for the pages that speak of times.

    What a search proved of the caller's function says nothing of the time, so it moves into a note.
    """
    if result.objective == "time":
        return result
    sure = "which is proved least" if result.optimal else "the least that was found"
    note = (
        f"This layout was chosen by a custom cost function. Its value is {result.cost:.7g}, {sure}. "
        "The times shown are the plant's own, and other layouts may be faster."
    )
    best = costed(result.plant, result.best.held)
    return Result(
        plant=result.plant, method="evaluate", layouts=(best,), scored=1, notes=(note, *result.notes)
    )
