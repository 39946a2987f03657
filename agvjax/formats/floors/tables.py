"""Floors from tables: a square or a list of times or distances, or coordinates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Floor
from ..matrices.captions import DISTANCES, TIMES, TRIPS, Caption
from ..matrices.locate import find_square, no_table
from ..matrices.pair_lists import find_list
from ..matrices.square import Square, caption_for
from ..sheets.sheet import Sheet
from .choices import Choices, choose
from .coordinates import find_axes, read_coordinates
from .measures import USUAL, Measures
from .pair_lists import floor_of_list, value_columns


@dataclass(frozen=True)
class Empty:
    """Asks for the times of empty vehicles, on a floor that has been read."""

    order: Callable[[], Sequence[str]]  # Its stations, for a table with no names.
    measured: (
        bool  # Whether it came from a table of distances, as this one then does unless it says otherwise.
    )


def read_floor_table(sheet: Sheet, choices: Choices, empty: Empty | None = None) -> Floor:
    def settled(said: Caption) -> Choices:
        unsaid = said.kind != DISTANCES and empty and not empty.measured
        return (
            replace(choices, speed=None)
            if unsaid or (choices.shared_speed and said.kind == TIMES)
            else choices
        )

    fit, pairs = partial(_fit, choices=choices, empty=bool(empty)), find_list(sheet)
    square = find_square(sheet, fit, pairs, chart=False, bare=False)
    if pairs and not square and (columns := value_columns(pairs, fit)):
        said = caption_for(sheet, pairs.header[columns[0]], pairs.titles)
        return floor_of_list(sheet, pairs, columns, settled(said))
    if not (square and square.caption.kind != TRIPS) and (axes := find_axes(sheet)):
        sheet.notes.clear()  # They were about a chart that is not read.
        return read_coordinates(sheet, axes, choices)
    if square := square or find_square(sheet, fit, None, chart=False):
        if empty and square.names == [str(k + 1) for k in range(len(square.names))]:
            square = _renamed(sheet, square, empty.order())
        return _from_square(sheet, square, settled(square.caption))
    raise no_table(
        sheet,
        "No floor was found. It needs the same stations along the top and down the side; or the columns from, to "
        "and time or distance; or the columns station, x and y.",
    )


def _renamed(sheet: Sheet, square: Square, stations: Sequence[str]) -> Square:
    if len(stations) != len(square.names) or set(stations) & set(square.names):
        return square
    sheet.guesses.append(f"1 to {len(stations)} are the floor's stations in their order")
    return replace(square, names=list(stations))


def _fit(said: Caption, choices: Choices, empty: bool) -> int:
    """A speed tells whether the times or the distances are wanted."""
    wanted = TIMES if choices.speed is None else DISTANCES
    kind = said.kind if said.sure else ""
    return 2 * {wanted: 3, "": 1, TRIPS: 0}.get(kind, 2) + (said.empty == empty)


def _from_square(sheet: Sheet, square: Square, choices: Choices) -> Floor:
    names, cells = square.names, list(square.cells())
    measures = Measures(sheet, square.caption, (row[k] for _, _, row, k in cells), choices.speed)
    times = np.full((len(names),) * 2, None)
    np.fill_diagonal(times, 0)
    for i, j, row, column in cells:
        times[i, j] = measures.seconds(row, column)
    _mirror(sheet, times, choices.two_way)
    chosen = names if choices.stations is None else choose(choices.stations, names, names)
    index = [names.index(name) for name in chosen]
    for a, b in np.argwhere(np.equal(times[np.ix_(index, index)], None))[:1]:  # type: ignore[call-overload]
        i, j = index[a], index[b]
        line, column = square.rows[i], square.columns[j]
        place = line.place(column) if line and column is not None else "The table"
        back = " If it is the same as the way back, add --two-way." * (times[j, i] is not None)
        raise AgvjaxError(
            f"{place} gives no {measures.kind[:-1]} from {quoted(names[i])} to {quoted(names[j])}.{back}"
        )
    sheet.facts.append(("Floor", f"a square of {measures.kind}"))
    # A full square with names on both sides holds seconds by definition.
    if sheet.guesses or measures.unit != USUAL[TIMES]:
        sheet.guesses.extend(measures.guesses)
    return Floor(chosen, times[np.ix_(index, index)])


def _mirror(sheet: Sheet, times: np.ndarray, two_way: bool) -> None:
    """Fill in from the way back: every blank if `two_way`, and else only a whole half that is blank or zero."""
    blank, apart = np.equal(times, None), ~np.eye(len(times), dtype=bool)  # type: ignore[call-overload]
    halves = (np.tril(apart), np.triu(apart))
    zeros = next((half for half in halves if not any(times[half]) and all(times.T[half])), None)
    missing = blank if zeros is None else zeros
    if two_way or (len(times) > 2 and (missing != missing.T)[apart].all()):
        times[missing] = times.T[missing]
        if not two_way:
            sheet.guesses.append("half the table is filled, so the way back takes as long")
