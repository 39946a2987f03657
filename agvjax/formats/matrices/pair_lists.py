"""From-to lists, with one row for each pair: from, to, and the trips, the time or the distance."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from ...model.errors import AgvjaxError
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names
from ..column_options import find_column
from ..sheets.cells import cell_name, looks_numeric
from ..sheets.headers import is_total, mentions_total
from ..sheets.sheet import HEADER_ROWS, Row, Sheet
from .captions import header_words, merge_unit_row
from .direction import FROM, PLACE_NOUNS, TO
from .square import BLANKS, is_value

Pair = tuple[int, int, Row]  # The index of the "from" name, that of the "to" name, and the row.


@dataclass(frozen=True)
class PairList:
    header: Row  # Blank, with the number 0, where the list has none.
    source: int  # The "from" column.
    target: int  # The "to" column.
    titles: list[Row]  # The rows above the header, nearest first.
    below: list[Row]
    trips: int | None = None  # The column of trips, where the user named one.

    def numeric_columns(self) -> list[int]:
        """Return the other columns that hold numbers. Those beyond a blank header are notes beside the list."""
        filled = [k for k, cell in enumerate(self.header.cells) if cell != ""] or [self.target + 1]
        gaps = (k for k in range(max(self.source, self.target) + 1, filled[-1]) if k not in filled)
        stop, sample = next(gaps, filled[-1] + 1), self.below[:1000]
        others = (k for k in filled if k < stop and k not in (self.source, self.target))
        return [k for k in others if any(is_value(row[k]) for row in sample)]


def _place_column(header: Row, pattern: str) -> int | None:
    """Return the first column with a header such as "From" or "Source station", which "Valid from" is not."""
    for column, cell in enumerate(header.cells[:200]):
        rest = "".join(word for word in header_words(cell) if not re.fullmatch(PLACE_NOUNS, word))
        if re.fullmatch(f"({pattern})({PLACE_NOUNS})?", rest):
            return column
    return None


def find_list(sheet: Sheet, named: Mapping[str, str] | None = None) -> PairList | None:
    """Return the sheet's from-to list, or None. `named` has the user's headers for "from", "to" and "trips"."""
    rows, named = sheet.rows, named or {}
    for top, header in enumerate(rows[:HEADER_ROWS]):
        at = {
            role: _place_column(header, pattern)
            for role, pattern in zip(("from", "to"), (FROM, TO), strict=True)
        }
        at |= {role: find_column(header, role, text) for role, text in named.items()}
        source, target, trips = at["from"], at["to"], at.get("trips")
        if source is None or target is None or None in at.values() or not rows[top + 1 :]:
            continue
        if len(set(at.values())) < len(at):
            raise AgvjaxError("From, to and trips need a column each.")
        if any(looks_numeric(header[k]) for k in at.values() if k is not None):
            raise AgvjaxError(f"Row {header.number} holds values. Put a row of headers above it.")
        header, below = merge_unit_row(header, rows[top + 1 :])
        return PairList(header, source, target, rows[:top][::-1], below, trips)
    if not named and len(rows) > 1 and all(_is_triple(row) for row in rows):
        left = len(rows[0].cells) - 3
        if {row[left] for row in rows} & {row[left + 1] for row in rows}:
            return PairList(Row(0, []), left, left + 1, [], rows)
    return None


def _is_triple(row: Row) -> bool:
    """Whether a row is just two names and a value, as in a list with no header."""
    if len(row.cells) < 3 or any(cell != "" for cell in row.cells[:-3]):
        return False
    return is_value(row.cells[-1]) and not any(cell in BLANKS or is_value(cell) for cell in row.cells[-3:-1])


def read_pairs(sheet: Sheet, pairs: PairList, value: int | None) -> tuple[list[str], list[Pair]]:
    """Return the names as they first appear, and the rows' pairs. A blank "from" repeats the one above."""
    found, index = list[Pair](), dict[str, int]()
    above: Row | None = None
    for row in _rows(sheet, pairs, value, index):
        if row[pairs.source] != "" or above is None:
            above = row
        elif (repeats := 'a blank "from" repeats the one above') not in sheet.guesses:
            sheet.guesses.append(repeats)
        if row[pairs.target] == "" and (value is None or row[value] == ""):
            sheet.facts.append(("Passed over", f"row {row.number}, which has no pair"))
            continue
        i, j = index.get(above[pairs.source]), index.get(row[pairs.target])  # type: ignore[call-overload]
        if i is None or j is None:
            i = index.setdefault(cell_name(above, pairs.source), len(index))
            j = index.setdefault(cell_name(row, pairs.target), len(index))
        found.append((i, j, row))
        if len(index) > MAX_STATIONS:
            raise AgvjaxError(f"The list has more than {MAX_STATIONS} names, which is the limit.")
    if not found:
        raise AgvjaxError(f"There are no pairs below the header in row {pairs.header.number}.")
    return list(distinct_names(index, "The list")), found


def _rows(sheet: Sheet, pairs: PairList, value: int | None, known: Container[object]) -> Iterator[Row]:
    """Yield the list's rows down to the next table, without totals. `known` holds the names read so far."""
    header = previous = pairs.header
    may_split = sheet.delimiter == "," and value is not None and header[value + 1] == ""
    for k, row in enumerate(pairs.below):
        ends, figure = (row[pairs.source], row[pairs.target]), "" if value is None else row[value]
        gap, previous = row.number > previous.number + 1, row
        if row.cells == header.cells:
            sheet.notes.append("The header stands more than once. The rows under each count alike.")
            continue
        if (*ends, figure) == ("", "", ""):
            continue
        totals = not (ends[0] in known and ends[1] in known) and any(
            is_total(e) for e in ends if e not in known
        )
        if totals or (ends[1] == "" and any(map(mentions_total, row.cells))):
            sheet.facts.append(("Passed over", f"row {row.number}: totals"))
            continue
        if k and (ends[1] == "" or (value is not None and not is_value(figure))):
            headed = figure != "" and any(_place_column(row, pattern) is not None for pattern in (FROM, TO))
            if headed or (gap and not _goes_on(pairs, pairs.below[k + 1 : k + 2], value, known)):
                if any(looks_numeric(cell) for other in pairs.below[k:] for cell in other.cells):
                    last = pairs.below[-1].number
                    sheet.notes.append(f"Rows {row.number} to {last}, below the list, were passed over.")
                return
        if may_split and value is not None and looks_numeric(row[value + 1]):
            raise AgvjaxError(
                f"{row.place(value + 1)} holds a number under no name. Does a comma split a value?"
            )
        yield row


def _goes_on(pairs: PairList, following: list[Row], value: int | None, known: Container[object]) -> bool:
    """Whether the row after a gap and a note is still one of this list."""
    return any(
        row[pairs.target] != ""
        and (value is None or is_value(row[value]))
        and (str(row[pairs.target]) in known or not is_value(row[pairs.target]))
        for row in following
    )
