"""Floors from a from-to list of times or distances: all pairs of stations, or lanes with directions and limits."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, with_lengths, with_stations
from ...model.numbers import Exact
from ...model.units import SPEED, UNITS, Unit, exact_speed, find_unit
from ..fields import flag
from ..matrices.captions import (
    DISTANCES,
    KINDS,
    TIMES,
    Caption,
    caption_for,
    has_word,
    header_words,
    parse_caption,
)
from ..matrices.pair_lists import Pair, PairList, read_pairs
from ..matrices.square import BLANKS
from ..sheets.cells import NO, YES, NumberReader, looks_numeric
from ..sheets.headers import header_key, without_brackets
from ..sheets.sheet import Row, Sheet
from .lanes import Lane
from .measures import UNIT_HEADER, MeasureReader, apply_unit_column
from .network import LaneNetwork
from .options import FloorOptions
from .stations import Place, choose_stations

# Words for a lane's directions, as a header over yes and no or as the cells, and whether they mean both ways.
DIRECTIONS = dict.fromkeys(
    ["oneway", "directed", "unidirectional", "forward", "einbahn", "einbahnstrasse"], False
)
DIRECTIONS |= dict.fromkeys(["twoway", "undirected", "bidirectional", "bothways", "both", "beide"], True)
SPEED_HEADER = r"(max)?(speed|velocity)(limit)?|vmax|\w*geschwindigkeit|vitesse|velocidade?"


def value_columns(pairs: PairList, fit: Callable[[Caption], int]) -> list[int]:
    """Return the columns that `fit` scores best, preferring those with a unit. A list of trips has none."""
    header = pairs.header
    columns = (
        k for k in pairs.numeric_columns() if _means_two_way(header[k]) is None and not _is_speed(header[k])
    )
    fits = {k: fit(parse_caption(header[k])) for k in columns}
    best = [column for column, score in fits.items() if score == max(fits.values()) and score > 1]
    return [column for column in best if parse_caption(header[column]).unit] or best


def read_travel_list(
    sheet: Sheet, pairs: PairList, columns: list[int], options: FloorOptions, empty: bool
) -> Floor:
    """Return the floor whose times or distances stand in the one of `columns`. `empty`: of vehicles with no load."""
    header, value = pairs.header, columns[0]
    label = quoted(header[value]) if header.number else "the third column"
    sheet.guesses.append(f"{label} gives the travel between each row's two stations")
    if len(columns) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in columns)} may each hold the travel. Keep one of them, with its unit."
        )
    names, found = read_pairs(sheet, pairs, value)
    units = [k for k, c in enumerate(header.cells) if re.fullmatch(UNIT_HEADER, " ".join(header_words(c)))]
    found = [
        (i, j, apply_unit_column(r, [value], units)) for i, j, r in found if i != j or r[value] not in BLANKS
    ]
    caption, rows = caption_for(sheet, header[value], pairs.titles), [row for _, _, row in found]
    measures = MeasureReader(sheet, caption, (row[value] for row in rows), options.speed)
    sheet.guesses.extend(measures.guesses)
    way = _direction_column(header, rows)
    speeds = [k for k, cell in enumerate(header.cells) if _is_speed(cell) and measures.kind == DISTANCES]
    speed = max(speeds, key=lambda k: parse_caption(header[k]).empty == empty, default=None)
    limits = [math.inf] * len(rows) if speed is None else _speed_limits(sheet, header, rows, speed)
    values = [measures.read(row, value) for row in rows]
    own = value, values, UNITS[measures.unit]
    length, metres, unit = own if measures.kind == DISTANCES else _lengths_beside_times(sheet, pairs, rows)
    used = (pairs.source, pairs.target, value, way, speed, length, *units)
    if passed := [cell for k, cell in enumerate(header.cells) if cell != "" and k not in used]:
        sheet.notes.append(
            f"The list's other columns were passed over: {listed(passed)}. A column of directions counts if it is "
            'headed "one way", and one of limits for lengths if it is headed "speed (m/s)".'
        )
    both_ways = [True] * len(rows) if options.two_way else []
    if way is not None and not both_ways:
        both_ways = [_is_two_way(header, row, way) for row in rows]
    row_of = _row_of_each_pair(sheet, names, found, list(zip(values, limits, strict=True)), both_ways)
    diagonal, limited = np.eye(len(names), dtype=bool), min(limits) < math.inf
    if ((row_of >= 0) | diagonal).all() and not (limited or options.picks or options.drops):
        sheet.facts.append(("Floor", "a list of all pairs of stations"))
        floor = measures.floor(names, np.array([*values, 0], object)[row_of])
        if length not in (None, value):
            floor = with_lengths(floor, np.array([*metres, 0], float)[row_of], unit)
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
    network = LaneNetwork(
        stations={name: Place((name,)) for name in names}, length_unit=unit, directed=way is not None
    )
    timed = measures.kind == TIMES or (options.speed is not None and not limited)
    for i, j in np.argwhere((row_of >= 0) & ~diagonal):
        k = row_of[i, j]
        time = measures.seconds(values[k]) if timed else None
        network.lanes.append(Lane(names[i], names[j], time, float(metres[k]), limits[k]))
    return network.floor(replace(options, two_way=False))


def _lengths_beside_times(
    sheet: Sheet, pairs: PairList, rows: list[Row]
) -> tuple[int | None, list[Exact], Unit]:
    """Return the one full column of distances in a list of times, its metres and its unit; else None and zeros."""
    captions = {k: parse_caption(pairs.header[k]) for k in pairs.numeric_columns()}
    columns = [k for k, caption in captions.items() if caption.kind == DISTANCES and caption.unit]
    if len(columns) != 1 or not all(looks_numeric(row[columns[0]]) for row in rows):
        return None, [0] * len(rows), UNITS["metres"]
    (column,) = columns
    lengths = MeasureReader(sheet, captions[column], (row[column] for row in rows), None)
    return column, [lengths.read(row, column) for row in rows], UNITS[lengths.unit]


def _row_of_each_pair(
    sheet: Sheet, names: list[str], found: list[Pair], values: list[tuple], both_ways: list[bool]
) -> np.ndarray:
    """Return the index in `found` of the row that holds from each name to each, (n, n), or -1 where none does.

    Without `both_ways`, rows run one way. But if no pair stands twice and no round trip is possible, each must be
    meant both ways.
    """
    from scipy.sparse.csgraph import connected_components

    row_of = np.full((len(names),) * 2, -1)
    back = row_of.copy()
    for k, (i, j, row) in enumerate(found):
        if row_of[i, j] >= 0 and values[row_of[i, j]] != values[k]:
            raise AgvjaxError(
                f"Row {row.number} gives a second, different value from {quoted(names[i])} to {quoted(names[j])}."
            )
        row_of[i, j] = k
        if not both_ways or both_ways[k]:
            back[j, i] = k
    given = (row_of >= 0) & ~np.eye(len(names), dtype=bool)
    if not both_ways:
        if (given & given.T).any() or connected_components(given, connection="strong")[0] == 1:
            if (given != given.T).any():
                alike = all(
                    values[row_of[i, j]] == values[row_of[j, i]] for i, j in np.argwhere(given & given.T)
                )
                sheet.guesses.append("each row holds one way" + " (else add --two-way)" * alike)
            return row_of
        sheet.guesses.append("each row holds both ways")
    return np.where(row_of >= 0, row_of, back)


def _means_two_way(text: object) -> bool | None:
    """Return whether a header or a cell says both ways or one way, or None if it says neither."""
    return DIRECTIONS.get(header_key(text).removeprefix("is"))


def _direction_column(header: Row, rows: list[Row]) -> int | None:
    """Return the column that is headed "one way" or the like, or in which each cell is such a word."""
    for column, cell in enumerate(header.cells):
        if _means_two_way(cell) is not None or all(_means_two_way(row[column]) is not None for row in rows):
            return column
    return None


def _is_two_way(header: Row, row: Row, column: int) -> bool:
    text = str(row[column]).casefold()
    if (stated := _means_two_way(text)) is not None:
        return stated
    yes = text in YES or (text not in ("", *NO) and flag(text, row.place(column)))
    return yes == _means_two_way(header[column])


def _speed_unit(header: object) -> str:
    """Return the words of a header that spell a unit of speed, as in "Limit (km/h)" or "speed_m_min"; or ""."""
    parts = re.findall(r"[^\W_]+", re.sub(r"\bper\b", " ", str(header)[:200].replace("_", " ")))
    return next((text for text in ("/".join(parts[-2:]), *parts[-1:]) if find_unit(text, SPEED)), "")


def _is_speed(header: object) -> bool:
    """Whether a header names speeds. "Time at 1.5 m/s" does not."""
    name = without_brackets(header)
    if any(re.fullmatch(f"{KINDS[TIMES]}|{KINDS[DISTANCES]}", word) for word in header_words(header)):
        return False
    return has_word(name, SPEED_HEADER) or bool(_speed_unit(header))


def _speed_limits(sheet: Sheet, header: Row, rows: list[Row], column: int) -> list[float]:
    """Return each row's limit in m/s, which is infinite for a blank. A cell's own unit counts before the header's."""
    unit, title = find_unit(_speed_unit(header[column]), SPEED), quoted(header[column])
    numbers, limits = NumberReader(sheet, (row[column] for row in rows)), []
    if unit is None and re.search(r"[(\[（/]", str(header[column])):
        raise AgvjaxError(
            f'{header.place(column)} is {title}, which names no known unit of speed. Write one as in "speed (m/min)".'
        )
    for row in rows:
        speed = row[column]
        if bare := looks_numeric(speed):
            speed = numbers.read(row, column) * (unit.size if unit else 1)
        if bare and unit is None:
            sheet.guesses.append(f"{title} is in m/s")
        limits.append(math.inf if speed in BLANKS else float(exact_speed(speed, row.place(column))))
    return limits
