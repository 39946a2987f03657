"""Floors from tables of times or distances: a square, or a list of pairs of stations or of lanes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Floor
from ..matrices.captions import (
    DISTANCES,
    TIMES,
    TRIPS,
    Caption,
    caption_for,
)
from ..matrices.locate import find_square
from ..matrices.pair_lists import find_list
from ..matrices.square import SquareTable
from ..sheets.sheet import NoTable, Sheet
from .coordinates import find_coordinates, read_coordinates
from .measures import DEFAULT_UNITS, MeasureReader
from .options import FloorOptions
from .stations import choose_stations
from .travel_lists import read_travel_list, value_columns


@dataclass(frozen=True)
class EmptyTimesRequest:
    """Says that a table is read for the times of empty vehicles, on a floor that is already known."""

    order: Callable[[], Sequence[str]]  # Gives that floor's stations, for a table with no names.
    of_distances: bool  # Whether that floor came from distances, which are then this table's default.


def read_floor_table(sheet: Sheet, options: FloorOptions, empty: EmptyTimesRequest | None = None) -> Floor:
    """Return the floor that a sheet gives as a square, as a from-to list, or as coordinates."""

    def options_for(caption: Caption) -> FloorOptions:
        unsaid = caption.kind != DISTANCES and empty and not empty.of_distances
        holds_times = unsaid or (options.shared_speed and caption.kind == TIMES)
        return replace(options, speed=None) if holds_times else options

    fit, pairs = partial(_fit, options=options, empty=bool(empty)), find_list(sheet)
    square = find_square(sheet, fit, pairs, chart=False, unlabelled=False)
    if pairs and not square and (columns := value_columns(pairs, fit)):
        caption = caption_for(sheet, pairs.header[columns[0]], pairs.titles)
        return read_travel_list(sheet, pairs, columns, options_for(caption), bool(empty))
    if not (square and square.caption.kind != TRIPS) and (table := find_coordinates(sheet)):
        sheet.notes.clear()  # They were about a chart that is not read.
        return read_coordinates(sheet, table, options)
    if square := square or find_square(sheet, fit, None, chart=False):
        if empty and square.names == [str(k + 1) for k in range(len(square.names))]:
            square = _with_station_names(sheet, square, empty.order())
        return _from_square(sheet, square, options_for(square.caption))
    raise NoTable(
        "No floor was found. It needs the same stations along the top and down the side; or the columns from, to "
        "and time or distance; or the columns station, x and y.",
    )


def _with_station_names(sheet: Sheet, square: SquareTable, stations: Sequence[str]) -> SquareTable:
    if len(stations) != len(square.names) or set(stations) & set(square.names):
        return square
    sheet.guesses.append(f"1 to {len(stations)} are the floor's stations in their order")
    return replace(square, names=list(stations))


def _fit(caption: Caption, options: FloorOptions, empty: bool) -> int:
    """Score a table or column by its caption. With a speed, distances are best; without one, times; trips worst."""
    wanted = TIMES if options.speed is None else DISTANCES
    kind = caption.kind if caption.sure else ""
    return 2 * {wanted: 3, "": 1, TRIPS: 0}.get(kind, 2) + (caption.empty == empty)


def _from_square(sheet: Sheet, square: SquareTable, options: FloorOptions) -> Floor:
    names, cells = square.names, list(square.cells())
    measures = MeasureReader(sheet, square.caption, (row[k] for _, _, row, k in cells), options.speed)
    values = np.full((len(names),) * 2, None)
    np.fill_diagonal(values, 0)
    for i, j, row, column in cells:
        values[i, j] = measures.read(row, column)
    one_way = _is_one_way(values)
    if one_way and options.two_way and not _is_given(values).all():
        sheet.notes.append(
            "The ways there and back differ in this table, so those that two_way adds may be wrong."
        )
    _mirror(sheet, values, options.two_way)
    chosen = names if options.stations is None else choose_stations(options.stations, names)
    index = [names.index(name) for name in chosen]
    for a, b in np.argwhere(~_is_given(values[np.ix_(index, index)]))[:1]:
        i, j = index[a], index[b]
        line, column = square.rows[i], square.columns[j]
        place = line.place(column) if line and column is not None else "The table"
        back = " If it is the same as the way back, add --two-way." * (values[j, i] is not None)
        if one_way:
            back = (
                " Its ways there and back differ, so the one cannot stand for the other. Add the ways back, which "
                "empty vehicles drive: each station needs a full row and a full column."
            )
        raise AgvjaxError(
            f"{place} gives no {measures.kind[:-1]} from {quoted(names[i])} to {quoted(names[j])}.{back}"
        )
    sheet.facts.append(("Floor", f"a square of {measures.kind}"))
    # A full square with names on both sides holds seconds by definition.
    if sheet.guesses or measures.unit != DEFAULT_UNITS[TIMES]:
        sheet.guesses.extend(measures.guesses)
    elif measures.guesses and square.caption.worded and not square.caption.unknown:
        sheet.notes.append(
            'No unit was found, so the values were read as seconds. Name one as in "Time (min)".'
        )
    return measures.floor(chosen, values[np.ix_(index, index)])


def _mirror(sheet: Sheet, values: np.ndarray, two_way: bool) -> None:
    """Fill `values` (n, n) from its transpose: every blank if `two_way`, else only a whole half that is blank or zero."""
    blank, off_diagonal = ~_is_given(values), ~np.eye(len(values), dtype=bool)
    halves = (np.tril(off_diagonal), np.triu(off_diagonal))
    zeros = next((half for half in halves if not any(values[half]) and all(values.T[half])), None)
    missing = blank if zeros is None else zeros
    if two_way or (len(values) > 2 and (missing != missing.T)[off_diagonal].all()):
        values[missing] = values.T[missing]
        if not two_way:
            sheet.guesses.append("half the table is filled, so the way back takes as long")


def _is_given(values: np.ndarray) -> np.ndarray:
    return np.not_equal(values, None)  # type: ignore[call-overload]


def _is_one_way(values: np.ndarray) -> bool:
    """Whether a table (n, n) plainly has directions: some pair stands both ways, with values that differ."""
    both = values.astype(bool) & values.astype(bool).T
    return bool((values[both] != values.T[both]).any())
