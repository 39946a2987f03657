"""From-to charts of trips: squares, with or without names, and lists."""

import numpy as np

from ...model.errors import quoted
from ...model.numbers import plain
from ..sheets.cells import Numbers
from ..sheets.column_options import LIST_ROLES, Wishes
from ..sheets.sheet import Sheet
from .captions import DISTANCES, TIMES, TRIPS, Caption
from .locate import find_square, no_table
from .pair_lists import find_list
from .square import Square
from .trip_lists import from_list, of_measures


def read_chart(sheet: Sheet, wishes: Wishes) -> tuple[list[str], np.ndarray]:
    """The operations, and the trips from each to each. A blank is no trips."""
    pairs, asked = find_list(sheet, wishes.of(LIST_ROLES)), wishes.of_a_list
    square = None if asked else find_square(sheet, _fit, pairs, chart=True)
    if pairs and not square and not asked and of_measures(pairs):
        square, pairs = find_square(sheet, _fit, None, chart=True), None
    if square:
        names, flows = _from_square(sheet, square, wishes.decimal)
    elif pairs:
        names, flows = from_list(sheet, pairs, wishes)
    else:
        raise no_table(
            sheet,
            "No from-to chart was found. It needs the same names along the top and down the side, "
            "or the columns from, to and trips.",
        )
    sheet.facts.append(("Chart", f"{plain(flows.sum()):,} trips among {len(names)} operations"))
    return names, flows


def _fit(said: Caption) -> int:
    return {TRIPS: 2, "": 1}.get(said.kind, 0) if said.sure else 1


def _from_square(sheet: Sheet, square: Square, mark: str) -> tuple[list[str], np.ndarray]:
    names, said = square.names, square.caption
    if said.kind in (TIMES, DISTANCES) and (said.sure or said.text == sheet.title):
        sheet.guesses.append(f"the table headed {quoted(said.text)} holds trips, and not {said.kind}")
    cells = list(square.cells())
    numbers, flows = (
        Numbers(sheet, (row[k] for _, _, row, k in cells), mark=mark),
        np.zeros((len(names),) * 2, object),
    )
    for i, j, row, column in cells:
        flows[i, j] = numbers.read(row, column)
    last = sum(row is not None for row in square.rows) - 1
    rest = np.arange(len(names)) != last
    sums = all((way[:, rest].sum(axis=1) == way[:, last]).all() for way in (flows, flows.T))
    if len(names) > 2 and flows[last, last] and sums:
        sheet.notes.append(
            f"The row and column {quoted(names[last])} hold totals, so they are not an operation."
        )
        return names[:last] + names[last + 1 :], flows[np.ix_(rest, rest)]
    return names, flows
