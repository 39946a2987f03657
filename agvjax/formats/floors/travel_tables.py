"""Floors from tables of times or distances: a square, or a list of pairs of stations or of lanes."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, with_stations
from ..fields import flag
from ..matrices.captions import DISTANCES, TIMES, TRIPS, Caption, caption_for, header_words, parse_caption
from ..matrices.locate import find_square, no_table
from ..matrices.pair_lists import PairList, find_list, read_pairs
from ..matrices.square import BLANKS, SquareTable
from ..sheets.sheet import Row, Sheet
from .coordinates import find_coordinates, read_coordinates
from .lanes import Lane
from .measures import DEFAULT_UNITS, UNIT_HEADER, MeasureReader, apply_unit_column
from .network import LaneNetwork
from .options import FloorOptions
from .stations import Place, choose_stations

YES, NO = ("yes", "y", "x", "ja", "wahr"), ("no", "n", "nein", "falsch", "")
# The headers of a column that gives each lane's directions, and whether a yes under them means both ways.
DIRECTIONS = {"oneway": False, "directed": False, "twoway": True, "bidirectional": True, "bothways": True}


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
    if pairs and not square and (columns := _value_columns(pairs, fit)):
        caption = caption_for(sheet, pairs.header[columns[0]], pairs.titles)
        return _from_list(sheet, pairs, columns, options_for(caption))
    if not (square and square.caption.kind != TRIPS) and (table := find_coordinates(sheet)):
        sheet.notes.clear()  # They were about a chart that is not read.
        return read_coordinates(sheet, table, options)
    if square := square or find_square(sheet, fit, None, chart=False):
        if empty and square.names == [str(k + 1) for k in range(len(square.names))]:
            square = _with_station_names(sheet, square, empty.order())
        return _from_square(sheet, square, options_for(square.caption))
    raise no_table(
        sheet,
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
    times = np.full((len(names),) * 2, None)
    np.fill_diagonal(times, 0)
    for i, j, row, column in cells:
        times[i, j] = measures.seconds(row, column)
    _mirror(sheet, times, options.two_way)
    chosen = names if options.stations is None else choose_stations(options.stations, names)
    index = [names.index(name) for name in chosen]
    for a, b in np.argwhere(~_is_given(times[np.ix_(index, index)]))[:1]:
        i, j = index[a], index[b]
        line, column = square.rows[i], square.columns[j]
        place = line.place(column) if line and column is not None else "The table"
        back = " If it is the same as the way back, add --two-way." * (times[j, i] is not None)
        raise AgvjaxError(
            f"{place} gives no {measures.kind[:-1]} from {quoted(names[i])} to {quoted(names[j])}.{back}"
        )
    sheet.facts.append(("Floor", f"a square of {measures.kind}"))
    # A full square with names on both sides holds seconds by definition.
    if sheet.guesses or measures.unit != DEFAULT_UNITS[TIMES]:
        sheet.guesses.extend(measures.guesses)
    return Floor(chosen, times[np.ix_(index, index)])


def _mirror(sheet: Sheet, times: np.ndarray, two_way: bool) -> None:
    """Fill `times` (n, n) from its transpose: every blank if `two_way`, else only a whole half that is blank or zero."""
    blank, off_diagonal = ~_is_given(times), ~np.eye(len(times), dtype=bool)
    halves = (np.tril(off_diagonal), np.triu(off_diagonal))
    zeros = next((half for half in halves if not any(times[half]) and all(times.T[half])), None)
    missing = blank if zeros is None else zeros
    if two_way or (len(times) > 2 and (missing != missing.T)[off_diagonal].all()):
        times[missing] = times.T[missing]
        if not two_way:
            sheet.guesses.append("half the table is filled, so the way back takes as long")


def _value_columns(pairs: PairList, fit: Callable[[Caption], int]) -> list[int]:
    """Return the columns that `fit` scores best, preferring those with a unit. A list of trips has none."""
    columns = (k for k in pairs.numeric_columns() if _yes_is_two_way(pairs.header[k]) is None)
    fits = {k: fit(parse_caption(pairs.header[k])) for k in columns}
    best = [column for column, score in fits.items() if score == max(fits.values()) and score > 1]
    return [column for column in best if parse_caption(pairs.header[column]).unit] or best


def _from_list(sheet: Sheet, pairs: PairList, columns: list[int], options: FloorOptions) -> Floor:
    """Return the floor of a from-to list whose times or distances stand in the one of `columns`."""
    header = pairs.header
    label = quoted(header[columns[0]]) if header.number else "the third column"
    sheet.guesses.append(f"{label} gives the travel between each row's two stations")
    if len(columns) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in columns)} may each hold the travel. Keep one of them, with its unit."
        )
    value = columns[0]
    names, found = read_pairs(sheet, pairs, value)
    units = [k for k, c in enumerate(header.cells) if re.fullmatch(UNIT_HEADER, " ".join(header_words(c)))]
    found = [
        (i, j, apply_unit_column(r, [value], units)) for i, j, r in found if i != j or r[value] not in BLANKS
    ]
    caption = caption_for(sheet, header[value], pairs.titles)
    measures = MeasureReader(sheet, caption, (row[value] for _, _, row in found), options.speed)
    sheet.guesses.extend(measures.guesses)
    way = next((k for k, cell in enumerate(header.cells) if _yes_is_two_way(cell) is not None), None)
    times, back = np.full((len(names),) * 2, None), []
    for i, j, row in found:
        time = measures.seconds(row, value)
        if times[i, j] not in (None, time):
            raise AgvjaxError(
                f"Row {row.number} gives a second, different value from {quoted(names[i])} to {quoted(names[j])}."
            )
        times[i, j] = time
        if options.two_way or (way is not None and _is_two_way(header, row, way)):
            back.append((j, i))
    if way is None and not options.two_way:
        back = _guess_ways_back(sheet, times)
    for j, i in back:
        times[j, i] = times[i, j] if times[j, i] is None else times[j, i]
    used = (pairs.source, pairs.target, value, way, *units)
    if passed := [cell for k, cell in enumerate(header.cells) if cell != "" and k not in used]:
        sheet.notes.append(f"The list's other columns were passed over: {listed(passed)}.")
    return _from_pairs(sheet, names, times, replace(options, speed=None, two_way=False))


def _guess_ways_back(sheet: Sheet, times: np.ndarray) -> list[tuple[int, int]]:
    """Return the (from, to) pairs that take the time of their reverse, where the list gives no directions.

    Rows run one way. But if no pair stands twice and no round trip is possible, each must be meant both ways.
    """
    from scipy.sparse.csgraph import connected_components

    given = _is_given(times) & ~np.eye(len(times), dtype=bool)
    if not (given & given.T).any() and connected_components(given, connection="strong")[0] > 1:
        sheet.guesses.append("each row holds both ways")
        return [(j, i) for i, j in np.argwhere(given)]
    if (given != given.T).any():
        sheet.guesses.append("each row holds one way (else add --two-way)")
    return []


def _from_pairs(sheet: Sheet, names: list[str], times: np.ndarray, options: FloorOptions) -> Floor:
    """Return the floor of `times` (n, n). With all pairs given they stand as they are; with gaps they are lanes."""
    given = _is_given(times)
    if (given | np.eye(len(names), dtype=bool)).all():
        sheet.facts.append(("Floor", "a list of all pairs of stations"))
        floor = Floor(names, np.where(given, times, 0))
        return (
            floor
            if options.stations is None
            else with_stations(floor, choose_stations(options.stations, names))
        )
    sheet.facts.append(("Floor", "a list of lanes"))
    if options.stations is None:
        sheet.guesses.append(
            "the rows are lanes, and every name is a station (--stations leaves out junctions)"
        )
    lanes = [Lane(names[i], names[j], times[i, j]) for i, j in np.argwhere(given) if i != j]
    return LaneNetwork(lanes, {name: Place((name,)) for name in names}).floor(options)


def _yes_is_two_way(header: object) -> bool | None:
    """Return what a yes under this header means, or None if the column does not give directions."""
    return DIRECTIONS.get("".join(header_words(header)).removeprefix("is"))


def _is_two_way(header: Row, row: Row, column: int) -> bool:
    text = str(row[column]).casefold()
    yes = text in YES or (text not in NO and flag(text, row.place(column)))
    return yes == _yes_is_two_way(header[column])


def _is_given(times: np.ndarray) -> np.ndarray:
    return np.not_equal(times, None)  # type: ignore[call-overload]
