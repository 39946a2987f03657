"""Floors from lists with one row for each pair of stations, or for each lane."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, narrowed
from ..fields import flag
from ..matrices.captions import Caption, caption
from ..matrices.pair_lists import PairList, header_words, read_pairs
from ..matrices.square import BLANKS, caption_for
from ..sheets.sheet import Row, Sheet
from .choices import Choices, choose
from .lanes import Lane
from .measures import Measures, with_unit
from .network import Network, Place

YES, NO = ("yes", "y", "x", "ja", "wahr"), ("no", "n", "nein", "falsch", "")


def value_columns(pairs: PairList, fit: Callable[[Caption], int]) -> list[int]:
    """The columns that fit best, and of those the ones with a unit. A list of trips has none."""
    fits = {k: fit(caption(pairs.header[k])) for k in pairs.others() if not _way_of(pairs.header[k])}
    best = [column for column, score in fits.items() if score == max(fits.values()) and score > 1]
    return [column for column in best if caption(pairs.header[column]).unit] or best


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


def floor_of_list(sheet: Sheet, pairs: PairList, columns: list[int], choices: Choices) -> Floor:
    """A list of all pairs is taken as it stands. Any other is a list of lanes, over which the fastest paths run."""
    header = pairs.header
    label = quoted(header[columns[0]]) if header.number else "the third column"
    sheet.guesses.append(f"{label} gives the travel between each row's two stations")
    if len(columns) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in columns)} may each hold the travel. Keep one of them, with its unit."
        )
    value = columns[0]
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
    sheet.guesses.extend(measures.guesses)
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
