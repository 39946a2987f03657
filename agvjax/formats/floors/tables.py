"""Floors from tables: a square or a list of times or distances, or coordinates."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, narrowed
from ..fields import flag
from ..tables.captions import DISTANCES, TIMES, TRIPS, Caption, caption
from ..tables.from_to import find_square, no_table
from ..tables.pairs import PairList, find_list, header_words, one_column, read_pairs
from ..tables.sheets import Row, Sheet
from ..tables.squares import BLANKS, Square, caption_for
from .choices import Choices, choose
from .coordinates import find_axes, read_coordinates
from .lanes import Lane
from .measures import Measures, with_unit
from .network import Network, Place

YES, NO = ("yes", "y", "x", "ja", "wahr"), ("no", "n", "nein", "falsch", "")


def read_floor_table(sheet: Sheet, choices: Choices, empty: bool = False) -> Floor:
    """`empty` asks for the times of empty vehicles, where the sheet has both."""
    fit, pairs = partial(_fit, choices=choices, empty=empty), find_list(sheet)
    square = find_square(sheet, fit, pairs, chart=False, bare=False)
    if pairs and not square and (columns := _value_columns(pairs, choices, empty)):
        said = caption_for(sheet, pairs.header[columns[0]], pairs.titles)
        return _from_list(sheet, pairs, columns, _for_empty(choices, said) if empty else choices)
    if not (square and square.caption.kind != TRIPS) and (axes := find_axes(sheet)):
        sheet.notes.clear()
        return read_coordinates(sheet, axes, choices)
    if square := square or find_square(sheet, fit, None, chart=False):
        return _from_square(sheet, square, _for_empty(choices, square.caption) if empty else choices)
    raise no_table(
        sheet,
        "No floor was found. It needs the same stations along the top and down the side; or the columns from, to "
        "and time or distance; or the columns station, x and y.",
    )


def _for_empty(choices: Choices, said: Caption) -> Choices:
    """The speed may be there for the loaded floor, so empty times are distances only where they say so."""
    return choices if said.kind == DISTANCES else replace(choices, speed=None)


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
        line, column = square.rows[i] or Row(0, []), square.columns[j] or 0
        back = " If it is the same as the way back, add --two-way." * (times[j, i] is not None)
        raise AgvjaxError(
            f"{line.place(column)} gives no {measures.kind[:-1]} from {quoted(names[i])} to {quoted(names[j])}.{back}"
        )
    sheet.facts.append(("Floor", f"a square of {measures.kind}"))
    return Floor(chosen, times[np.ix_(index, index)])


def _mirror(sheet: Sheet, times: np.ndarray, two_way: bool) -> None:
    """Fill in from the way back: every blank if `two_way`, and else a whole half that is blank or zero."""
    for half in (times, times.T):
        lower = np.tril_indices(len(times), -1)
        ours, theirs = half[lower], half.T[lower]
        zeros = len(times) > 2 and not any(ours) and all(theirs)
        if len(ours) and (zeros or (all(v is None for v in ours) and any(theirs))):
            half[lower] = theirs
            if not two_way:
                sheet.guesses.append("half the table is filled, so the way back takes as long")
    if two_way:
        blank = np.equal(times, None)  # type: ignore[call-overload]
        times[blank] = times.T[blank]


def _value_columns(pairs: PairList, choices: Choices, empty: bool) -> list[int]:
    """The columns that fit best. A list of trips has none."""
    fits = {
        k: _fit(caption(pairs.header[k]), choices, empty)
        for k in pairs.others()
        if not _way_of(pairs.header[k])
    }
    return [column for column, fit in fits.items() if fit == max(fits.values()) and fit > 1]


def _way_of(header: object) -> str:
    """ "one" or "two" for a column that says in how many directions each lane runs."""
    spelt = "".join(header_words(header)).removeprefix("is")
    return {
        "oneway": "one",
        "directed": "one",
        "twoway": "two",
        "bidirectional": "two",
        "bothways": "two",
    }.get(spelt, "")


def _is_set(row: Row, column: int) -> bool:
    spelt = str(row[column]).casefold()
    return spelt in YES or (spelt not in NO and flag(spelt, row.place(column)))


def _from_list(sheet: Sheet, pairs: PairList, columns: list[int], choices: Choices) -> Floor:
    """A list of all pairs is taken as it stands. Any other is a list of lanes, over which the fastest paths run."""
    header = pairs.header
    label = quoted(header[columns[0]]) if header.number else "the third column"
    sheet.guesses.append(f"{label} gives the travel between each row's two stations")
    value = one_column(pairs, columns, "travel", "with its unit")
    names, found = read_pairs(sheet, pairs, value)
    units = [
        k
        for k, cell in enumerate(header.cells)
        if header_words(cell) in (["unit"], ["units"], ["uom"], ["einheit"])
    ]
    found = [
        (i, j, with_unit(row, [value], units)) for i, j, row in found if i != j or row[value] not in BLANKS
    ]
    said = caption_for(sheet, header[value], pairs.titles)
    measures = Measures(sheet, said, (row[value] for _, _, row in found), choices.speed)
    way = next((k for k, cell in enumerate(header.cells) if _way_of(cell)), None)
    times, back = np.full((len(names),) * 2, None), []
    for i, j, row in found:
        time = measures.seconds(row, value)
        if times[i, j] not in (None, time):
            raise AgvjaxError(
                f"Row {row.number} gives a second, different value from {quoted(names[i])} to {quoted(names[j])}."
            )
        times[i, j] = time
        if choices.two_way or (way is not None and _is_set(row, way) == (_way_of(header[way]) == "two")):
            back.append((j, i))
    if way is None and not choices.two_way:
        back = _guessed_back(sheet, times)
    for j, i in back:
        times[j, i] = times[i, j] if times[j, i] is None else times[j, i]
    if passed := [
        cell
        for k, cell in enumerate(header.cells)
        if cell != "" and k not in (pairs.source, pairs.target, value, way, *units)
    ]:
        sheet.notes.append(f"The list's other columns were passed over: {listed(passed)}.")
    return _joined(sheet, names, times, replace(choices, speed=None, two_way=False))


def _guessed_back(sheet: Sheet, times: np.ndarray) -> list[tuple[int, int]]:
    """Rows run one way. But where no pair stands twice and no round trip is possible, each must be meant both ways."""
    from scipy.sparse.csgraph import connected_components

    given = np.not_equal(times, None) & ~np.eye(len(times), dtype=bool)  # type: ignore[call-overload]
    if not (given & given.T).any() and connected_components(given, connection="strong")[0] > 1:
        sheet.guesses.append("each row holds both ways")
        return [(j, i) for i, j in np.argwhere(given)]
    if (given != given.T).any():
        sheet.guesses.append("each row holds one way (else add --two-way)")
    return []


def _joined(sheet: Sheet, names: list[str], times: np.ndarray, choices: Choices) -> Floor:
    given = np.not_equal(times, None)  # type: ignore[call-overload]
    if (given | np.eye(len(names), dtype=bool)).all():
        sheet.facts.append(("Floor", "a list of all pairs of stations"))
        floor = Floor(names, np.where(given, times, 0))
        return floor if choices.stations is None else narrowed(floor, choose(choices.stations, names, names))
    sheet.facts.append(("Floor", "a list of lanes"))
    if choices.stations is None:
        sheet.guesses.append(
            "the rows are lanes, and every name is a station (--stations leaves out junctions)"
        )
    lanes = [Lane(names[i], names[j], times[i, j]) for i, j in np.argwhere(given) if i != j]
    return Network(lanes, {name: Place((name,)) for name in names}).floor(choices)
