"""A result's runner-up layouts, grouped by cost."""

from dataclasses import dataclass
from itertools import groupby

from ..model.layout import Layout
from ..model.result import Result
from ..model.savings import changed_stations


@dataclass(frozen=True)
class Alternative:
    """One layout that stands for all of a result's layouts with the same cost, such as its mirror images."""

    place: int  # Its position in the result's layouts, from 1.
    layout: Layout
    count: int  # How many of the result's layouts have this cost.
    differences: list[tuple[str, str | None]]  # (station, operation here) wherever it differs from the best.


def alternatives(result: Result) -> list[Alternative]:
    """Return the best layout, then for each higher cost the layout that differs least from it."""
    best, found = result.best, []
    for _, group in groupby(enumerate(result.layouts, 1), key=lambda entry: entry[1].exact_cost):
        tied = list(group)
        place, layout = min(tied, key=lambda entry: len(changed_stations(entry[1], best)))
        differences = [(station, layout.stations[station]) for station in changed_stations(layout, best)]
        found.append(Alternative(place, layout, len(tied), differences))
    return found
