"""From-to lists of trips: one row for each pair of operations, or for each trip."""

import re
from collections import Counter

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ..sheets.cells import Numbers
from ..sheets.column_options import Wishes, option
from ..sheets.sheet import Sheet, letters
from .captions import DISTANCES, TIMES, caption
from .labels import nearly
from .pair_lists import PairList, header_words, read_pairs
from .square import BLANKS

LABELS = re.compile("id|no|nr|number|order|product|part|item|date|vehicle|agv|step")
# The columns of a list that may hold the trips, the likeliest first.
COUNTS = (
    "trips?|fahrten|journeys",
    "loads|moves|movements|transporte?s?|pallets|frequency|flows?",
    "count|n|anzahl|quantity|qty|menge|units|volume|amount|value|intensity|weight",
)


def _is_measure(header: object) -> bool:
    said = caption(header)
    return said.kind in (TIMES, DISTANCES) and not re.search(r"/|\bper\b", str(header))


def of_measures(pairs: PairList) -> bool:
    """Whether the list is a floor's, and no log of trips: it has times or distances, and each pair once."""
    if _count_columns(pairs):
        return False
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


def _trips_column(sheet: Sheet, pairs: PairList, wishes: Wishes) -> int | None:
    """None where each row is one trip."""
    if wishes.settles("trips"):
        return pairs.trips
    header, columns = pairs.header, _count_columns(pairs)
    if len(columns) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in columns)} may each hold the trips. "
            f"Choose one, as in {option(header, trips=columns[0])}"
        )
    spare = (k for k in pairs.others() if k not in columns)
    unknown = [k for k in spare if not _is_measure(header[k]) and not _is_label(header[k])]
    if unknown and not columns:
        raise AgvjaxError(
            f"No column is known to hold the trips; those with numbers are {listed(header[k] for k in unknown)}. Name the "
            f"right one, as in {option(header, trips=unknown[0])}; if each row is one trip, add --columns trips=none"
        )
    if unknown:
        sheet.notes.append(f"The numbers under {listed(header[k] for k in unknown)} were passed over.")
    return next(iter(columns), None)


def from_list(sheet: Sheet, pairs: PairList, wishes: Wishes) -> tuple[list[str], np.ndarray]:
    header, value = pairs.header, _trips_column(sheet, pairs, wishes)
    at = {"from": pairs.source, "to": pairs.target} | ({} if value is None else {"trips": value})
    if not header.number:
        sheet.guesses.append("the columns are from, to and trips")
    else:
        sheet.facts.extend(
            (f"Column {letters(k)}", f"{quoted(header[k])} as {role}") for role, k in at.items()
        )
        guessed = {r: k for r, k in at.items() if not wishes.settles(r) and str(header[k]).casefold() != r}
        # With nothing to say, this is still a guess that lets a sheet with a square win.
        sheet.guesses.append(", ".join(f"{quoted(header[k])} as {role}" for role, k in guessed.items()))
    if value is None and not wishes.settles("trips"):
        sheet.guesses.append("each row is one trip")
    names, rows = read_pairs(sheet, pairs, value)
    numbers = Numbers(
        sheet, (row[value] for _, _, row in rows) if value is not None else (), mark=wishes.decimal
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
    _note_slips(sheet, names, Counter(k for i, j, _ in rows for k in (i, j)))
    return names, flows


def _is_label(header: object) -> bool:
    return str(header) == "#" or any(map(LABELS.fullmatch, header_words(header)))


def _note_slips(sheet: Sheet, names: list[str], mentions: Counter) -> None:
    """A list has no second side to check its names against, so a name that stands once is compared with the rest."""
    for k in [k for k, count in mentions.items() if count == 1][:20]:
        if twin := next((name for name in names if name != names[k] and nearly(names[k], name, 0.85)), None):
            first, second = sorted((names[k], twin))
            sheet.notes.append(
                f"{quoted(first)} and {quoted(second)} are two operations. If they are one, spell them alike."
            )
