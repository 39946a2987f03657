"""The runners-up that are real alternatives: one for each cost."""

from dataclasses import dataclass
from itertools import groupby

from ..model.costing import Layout
from ..model.result import Result


@dataclass(frozen=True)
class Alternative:
    """`layout` stands for `count` of the result's layouts that tie, as mirror images do. `place` counts from 1."""

    place: int
    layout: Layout
    count: int
    differences: list[tuple[str, str | None]]  # From the best: a station, and what it holds here.


def alternatives(result: Result) -> list[Alternative]:
    """The best layout, then for each higher cost the layout that differs least from it."""
    best, found = result.best, []
    for _, group in groupby(enumerate(result.layouts, 1), key=lambda entry: entry[1].exact_cost):
        tied = list(group)
        place, layout = min(tied, key=lambda entry: (entry[1].held != best.held).sum())
        differences = [(s, held) for s, held in layout.stations.items() if held != best.stations[s]]
        found.append(Alternative(place, layout, len(tied), differences))
    return found
