"""From-to charts of trips: a square, or a list with one row for each pair of operations or for each trip."""

import re
from collections import Counter

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import plain
from ..column_options import LIST_ROLES, ColumnOptions, option
from ..sheets.cells import NumberReader
from ..sheets.headers import without_brackets
from ..sheets.sheet import NoTable, Sheet, column_letters
from .captions import DISTANCES, FACTOR, TIMES, TRIPS, Caption, has_word, header_words, parse_caption
from .labels import is_typo_of
from .locate import find_square
from .pair_lists import PairList, find_list, read_pairs
from .square import BLANKS, SquareTable

# The columns of a list that identify a row, as "Order no" does, and so count nothing.
LABELS = "id|no|nr|number|order|product|part|item|date|vehicle|agv|step"
# The columns of a list that may hold the trips, the likeliest first.
COUNTS = (
    "trips?|fahrten|journeys",
    "loads|moves|movements|transporte?s?|pallets|frequency|flows?",
    "count|n|anzahl|quantity|qty|menge|units|volume|amount|value|intensity|weight",
)
GOODS_UNITS = "kg|kilograms?|tons?|tonne[sn]?|lbs?|pounds|pieces|pcs|stück|lit(er|re)s"
# The columns of a list that hold words, and yet might change what a row counts for.
WEIGHTY = "direction|richtung|both|bidirectional|round|return|closeness|rating|active|period"


def read_chart(sheet: Sheet, options: ColumnOptions) -> tuple[list[str], np.ndarray]:
    """Return the n operations, and the exact trips (n, n) from each to each. A blank cell is no trips."""
    pairs, asked = find_list(sheet, options.of(LIST_ROLES)), options.of_a_list
    square = None if asked else find_square(sheet, _fit, pairs, chart=True, starts=options.starts)
    if pairs and not square and not asked and (_is_floor_list(pairs) or _is_schedule(pairs)):
        square, pairs = find_square(sheet, _fit, None, chart=True, starts=options.starts), None
    if square:
        names, flows = _from_square(sheet, square, options)
    elif pairs:
        names, flows = _from_list(sheet, pairs, options)
    else:
        raise NoTable(
            "No from-to chart was found. It needs the same names along the top and down the side, "
            "or the columns from, to and trips.",
        )
    sheet.facts.append(("Chart", f"{plain(flows.sum()):,} trips among {len(names)} operations"))
    return names, flows


def _fit(caption: Caption) -> int:
    """Score a square by its caption: trips are best, and times or distances worst."""
    return {TRIPS: 2, "": 1}.get(caption.kind, 0) if caption.sure else 1


def _from_square(sheet: Sheet, square: SquareTable, options: ColumnOptions) -> tuple[list[str], np.ndarray]:
    """Return a square's names and trips. A last row and column that add up the others are left out."""
    names, caption, turned = square.names, square.caption, options.starts == "columns"
    across, down = ("leaves", "comes to") if turned else ("comes to", "leaves")
    for lacked, verb, kind in ((square.columns, across, "row"), (square.rows, down, "column")):
        if alone := [name for name, line in zip(names, lacked, strict=True) if line is None]:
            sheet.guesses.append(f"nothing {verb} {listed(alone)}, with only a {kind}")
    if caption.kind in (TIMES, DISTANCES) and (caption.sure or caption.text == sheet.title):
        sheet.guesses.append(f"the table headed {quoted(caption.text)} holds trips, and not {caption.kind}")
    _note_other_measure(sheet, caption.text)
    cells = list(square.cells())
    numbers = NumberReader(sheet, (row[k] for _, _, row, k in cells), mark=options.decimal)
    flows = np.zeros((len(names),) * 2, object)
    for i, j, row, column in cells:
        flows[(j, i) if turned else (i, j)] = numbers.read(row, column)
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
    caption = parse_caption(header)
    return caption.kind in (TIMES, DISTANCES) and not re.search(r"/|\bper\b", str(header))


def _is_floor_list(pairs: PairList) -> bool:
    """Whether a list describes a floor and is no log of trips: it has times or distances, and each pair once."""
    if count_columns(pairs):
        return False
    ends = Counter((row[pairs.source], row[pairs.target]) for row in pairs.below)
    return (
        any(_is_measure(pairs.header[column]) for column in pairs.numeric_columns())
        and max(ends.values()) == 1
    )


def _is_schedule(pairs: PairList) -> bool:
    """Whether a list says when things start and end, and not where: it holds dates or times, or numbers that rise."""
    header, sample = pairs.header, [row for row in pairs.below[:1000] if row[pairs.target] != ""]
    if not has_word(header[pairs.target], "end") or any(has_word(cell, COUNTS[0]) for cell in header.cells):
        return False
    spans = [(str(row[pairs.source]), str(row[pairs.target])) for row in sample]
    if all(re.fullmatch(r"\d{1,15}", text) for span in spans for text in span):
        return not count_columns(pairs) and all(int(start) <= int(end) for start, end in spans)
    return all(re.fullmatch(r"\d[-\d.,:/ TZ+]*( ?[AP]M)?", text) for span in spans for text in span)


def _note_other_measure(sheet: Sheet, text: object) -> None:
    """Warn where a chart's heading gives a factor, or a unit of goods, since each value counts as that many trips."""
    if FACTOR.search(str(text).casefold()) or has_word(text, GOODS_UNITS):
        sheet.notes.append(
            f"The values under {quoted(text)} were read as trips. If they are not, convert them: a common factor "
            "changes the travel and the fleet, though not the best layout."
        )


def count_columns(pairs: PairList) -> list[int]:
    """Return the columns likeliest to count trips. "Trips per day" does; "Units per trip" and "Trip no" do not."""
    heads = {}
    for column in pairs.numeric_columns():
        lead = re.split(r"/|\b(?:per|pro|je)\b", str(pairs.header[column]).casefold().replace("_", " "))[0]
        words = header_words(lead)
        numbering = {"id", "no", "nr", "number"} & set(words[1:]) and words[1:2] != ["of"]
        if not _is_measure(lead) and not numbering:
            heads[column] = words
    for pattern in COUNTS:
        if found := [k for k, words in heads.items() if any(re.fullmatch(pattern, word) for word in words)]:
            return [k for k in found if str(pairs.header[k]).casefold() == "trips"] or found
    return [] if pairs.header.number else pairs.numeric_columns()


def _trips_column(sheet: Sheet, pairs: PairList, options: ColumnOptions) -> int | None:
    """Return the column that holds the trips, or None where each row is one trip."""
    if options.settles("trips"):
        return pairs.trips
    header, columns = pairs.header, count_columns(pairs)
    if len(columns) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in columns)} may each hold the trips. "
            f"Choose one, as in {option(header, trips=columns[0])}"
        )
    spare = (k for k in pairs.numeric_columns() if k not in columns and header[k] != "#")
    unknown = [
        k for k in spare if not (_is_measure(header[k]) or has_word(without_brackets(header[k]), LABELS))
    ]
    if unknown and not columns:
        raise AgvjaxError(
            f"No column is known to hold the trips; those with numbers are {listed(header[k] for k in unknown)}. Name the "
            f"right one, as in {option(header, trips=unknown[0])}; if each row is one trip, add --columns trips=none"
        )
    if unknown:
        sheet.notes.append(f"The numbers under {listed(header[k] for k in unknown)} were passed over.")
    return next(iter(columns), None)


def _from_list(sheet: Sheet, pairs: PairList, options: ColumnOptions) -> tuple[list[str], np.ndarray]:
    """Return a list's names and trips. Rows that repeat a pair add up."""
    header, value = pairs.header, _trips_column(sheet, pairs, options)
    at = {"from": pairs.source, "to": pairs.target} | ({} if value is None else {"trips": value})
    if not header.number:
        sheet.guesses.append("the columns are from, to and trips")
    else:
        texts = {role: f"{quoted(header[k])} as {role}" for role, k in at.items()}
        sheet.facts.extend((f"Column {column_letters(k)}", texts[role]) for role, k in at.items())
        guessed = (r for r, k in at.items() if not options.settles(r) and str(header[k]).casefold() != r)
        # Even an empty text counts as a guess, so that a workbook's sheet with a square is preferred.
        sheet.guesses.append(", ".join(texts[role] for role in guessed))
    if value is None and not options.settles("trips"):
        sheet.guesses.append("each row is one trip")
    if value is not None and not options.settles("trips"):
        _note_other_measure(sheet, header[value])
    if passed := [
        cell for k, cell in enumerate(header.cells) if k not in at.values() and has_word(cell, WEIGHTY)
    ]:
        sheet.notes.append(
            f"The words under {listed(passed)} were passed over: each row counts once, and one way."
        )
    names, rows = read_pairs(sheet, pairs, value)
    numbers = NumberReader(
        sheet, (row[value] for _, _, row in rows if value is not None), mark=options.decimal
    )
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
    _note_typos(sheet, names, Counter(k for i, j, _ in rows for k in (i, j)))
    return names, flows


def _note_typos(sheet: Sheet, names: list[str], mentions: Counter) -> None:
    """Warn of a name that stands once and resembles another. A list has no second side that would show a typo."""
    for k in [k for k, count in mentions.items() if count == 1][:20]:
        if similar := next((n for n in names if n != names[k] and is_typo_of(names[k], n, 0.85)), None):
            first, second = sorted((names[k], similar))
            sheet.notes.append(
                f"{quoted(first)} and {quoted(second)} are two operations. If they are one, spell them alike."
            )
