"""From-to charts of trips: squares, with or without names, and lists."""

import re
from collections import Counter

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import plain
from .captions import DISTANCES, TIMES, TRIPS, Caption, caption
from .cells import Numbers
from .from_to import find_square, no_table
from .labels import nearly
from .pairs import PairList, find_list, header_words, one_column, read_pairs
from .sheets import Sheet
from .squares import BLANKS, Square

# The columns of a list that may hold the trips, the likeliest first.
COUNTS = (
    "trips?|fahrten|journeys",
    "loads|moves|movements|transporte?s?|pallets|frequency|flows?",
    "count|n|anzahl|quantity|qty|menge|units|volume|amount|value|intensity|weight",
)


def read_chart(sheet: Sheet) -> tuple[list[str], np.ndarray]:
    """The operations, and the trips from each to each. A blank is no trips."""
    pairs = find_list(sheet)
    square = find_square(sheet, _fit, pairs, chart=True)
    if pairs and not square and not (columns := _count_columns(pairs)) and _of_measures(pairs):
        square, pairs = find_square(sheet, _fit, None, chart=True), None
    if square:
        names, flows = _from_square(sheet, square)
    elif pairs:
        names, flows = _from_list(sheet, pairs, columns)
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


def _from_square(sheet: Sheet, square: Square) -> tuple[list[str], np.ndarray]:
    names, said = square.names, square.caption
    if said.kind in (TIMES, DISTANCES) and (said.sure or said.text == sheet.title):
        sheet.guesses.append(f"the table headed {quoted(said.text)} holds trips, and not {said.kind}")
    cells = list(square.cells())
    numbers, flows = Numbers(sheet, (row[k] for _, _, row, k in cells)), np.zeros((len(names),) * 2, object)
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


def _is_measure(header: object) -> bool:
    said = caption(header)
    return said.kind in (TIMES, DISTANCES) and not re.search(r"/|\bper\b", str(header))


def _of_measures(pairs: PairList) -> bool:
    """Whether the list is a floor's, and no log of trips: it has times or distances, and each pair once."""
    ends = Counter((row[pairs.source], row[pairs.target]) for row in pairs.below)
    return any(_is_measure(pairs.header[column]) for column in pairs.others()) and max(ends.values()) == 1


def _count_columns(pairs: PairList) -> list[int]:
    """ "Trips per day" counts trips, which "Units per trip" and "Trip no" do not."""
    heads = {}
    for column in pairs.others():
        lead = re.split(r"/|\b(?:per|pro|je)\b", str(pairs.header[column]).casefold().replace("_", " "))[0]
        words = header_words(lead)
        if not _is_measure(lead) and (
            not {"id", "no", "nr", "number"} & set(words[1:]) or words[1:2] == ["of"]
        ):
            heads[column] = words
    for spelt in COUNTS:
        if found := [k for k, words in heads.items() if any(re.fullmatch(spelt, word) for word in words)]:
            return [k for k in found if str(pairs.header[k]).casefold() == "trips"] or found
    return [] if pairs.header.number else pairs.others()


def _from_list(sheet: Sheet, pairs: PairList, columns: list[int]) -> tuple[list[str], np.ndarray]:
    header, others = pairs.header, [k for k in pairs.others() if k not in columns]
    ends = f"from {quoted(header[pairs.source])} to {quoted(header[pairs.target])}"
    if not header.number:
        sheet.guesses.append("the columns are from, to and trips")
    else:
        sheet.guesses.append(
            f"{quoted(header[columns[0]])} holds the trips {ends}"
            if columns
            else f"each row is one trip {ends}"
        )
    value = one_column(pairs, columns, "trips", 'or name it "trips"') if columns else None
    unknown = [header[k] for k in others if not _is_measure(header[k]) and not _is_label(header[k])]
    if unknown and value is None:
        raise AgvjaxError(
            f'No column is known to hold the trips; those with numbers are {listed(unknown)}. Name the right one "trips". '
            'If each row is one trip, add a column "trips" of ones.'
        )
    if unknown:
        sheet.notes.append(f"The numbers under {listed(unknown)} were passed over.")
    names, rows = read_pairs(sheet, pairs, value)
    numbers = Numbers(sheet, (row[value] for _, _, row in rows) if value is not None else ())
    flows, blank = np.zeros((len(names),) * 2, object), []
    for i, j, row in rows:
        if value is None or row[value] not in BLANKS:
            flows[i, j] += 1 if value is None else numbers.read(row, value)
        elif row[value] == "":
            blank.append(row.number)
    if blank:
        sheet.notes.append(
            f"Row {blank[0]}{f' and {len(blank) - 1:,} more' * (len(blank) > 1)}: no trips are given, so none count."
        )
    if repeats := len(rows) - len({(i, j) for i, j, _ in rows}):
        sheet.facts.append(("Summed", f"rows that repeat a pair: {repeats:,}"))
    _note_slips(sheet, names, Counter(k for i, j, _ in rows for k in (i, j)))
    return names, flows


def _is_label(header: object) -> bool:
    labels = {
        "id",
        "no",
        "nr",
        "number",
        "order",
        "product",
        "part",
        "item",
        "date",
        "vehicle",
        "agv",
        "step",
    }
    return str(header) == "#" or bool(labels & set(header_words(header)))


def _note_slips(sheet: Sheet, names: list[str], mentions: Counter) -> None:
    """A list has no second side to check its names against, so a name that stands once is compared with the rest."""
    for k in [k for k, count in mentions.items() if count == 1][:20]:
        if twin := next((name for name in names if name != names[k] and nearly(names[k], name, 0.85)), None):
            first, second = sorted((names[k], twin))
            sheet.notes.append(
                f"{quoted(first)} and {quoted(second)} are two operations. If they are one, spell them alike."
            )
