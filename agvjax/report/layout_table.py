"""A layout as the table that a CSV file and a workbook hold, and that `--solution` reads."""

from ..formats.layout_files import BOX
from ..model.layout import Layout
from ..model.result import Result
from .move_list import move_list


def layout_table(result: Result, layout: Layout) -> list[list[str | float]]:
    """Return a header and a row for each station, or on rows for each machine. Names are str, and metres float.

    Where there is a layout today, the last column has the station's operation today, or on rows the place where the
    machine stands today: nowhere, if it is new.
    """
    today = result.current
    rows: list[list[str | float]]
    if layout.places is None:
        header = ["station", "operation"]
        rows = [[station, held or ""] for station, held in layout.stations.items()]
        todays = [held or "" for held in today.stations.values()] if today else []
    else:
        header = ["operation", "row", "start", "length", *BOX]
        rows = [
            [
                place.operation,
                place.row,
                *(round(float(v), 6) for v in (place.start, place.length, *place.box)),
            ]
            for place in layout.places
        ]
        sources = {target: source for _, source, target in move_list(result, layout).moves}
        todays = [sources.get(place.station, place.station) or "" for place in layout.places]
    if today is None:
        return [[*header], *rows]
    return [[*header, "today"], *([*row, cell] for row, cell in zip(rows, todays, strict=True))]
