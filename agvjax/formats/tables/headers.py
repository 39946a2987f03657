"""What the headers of a table mean: which column is which, and in what unit."""

import re
from difflib import get_close_matches

from ...model.errors import AgvjaxError, quoted
from .sheets import Row

# A column's own name wins over the others that it goes by.
COLUMNS = {
    "product": "products|productname|part|item",
    "units": "quantity|qty",
    "route": "routes|routing",
    "step": "stepno|stepnumber|seq|sequence",
    "operation": "operations|operationname",
    "duration": ".*duration.*",
}
SECONDS_IN = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600}
OTHER_UNITS = "ms|milliseconds?|d|days?|m|mm|cm|km|ft|feet|met(?:er|re)s?|distances?|lengths?"


def heading(value: object) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*", "", str(value)[:200].casefold(), flags=re.DOTALL))


def words(value: object) -> list[str]:
    return re.findall(r"[^\W\d_]+", str(value)[:200].casefold().replace("duration", " duration "))


def is_total(value: object) -> bool:
    return bool(re.fullmatch(r"(sub|grand)?totals?(in|out|trips)?|sum", heading(value)))


def routing_columns(header: Row) -> dict[str, int]:
    headings, columns, repeated = [heading(cell) for cell in header.cells], {}, []
    for name, others in COLUMNS.items():
        found = [k for k, text in enumerate(headings) if text == name]
        if found := found or [k for k, text in enumerate(headings) if re.fullmatch(others, text)]:
            columns[name] = found[0]
            repeated += [(name, k) for k in found[1:]]
    if repeated and len(columns) > 2:
        raise AgvjaxError(f"{header.place(repeated[0][1])} is a second column for {quoted(repeated[0][0])}.")
    return columns


def seconds_in_unit(header: Row, column: int) -> int:
    """The seconds in the unit that a header names; 1 where it names none."""
    for word in reversed(words(header[column])):
        for spelling, seconds in SECONDS_IN.items():
            if re.fullmatch(spelling, word):
                return seconds
        if re.fullmatch(OTHER_UNITS, word):
            raise AgvjaxError(
                f"{header.place(column)} is {quoted(header[column])}, but times are needed; use s, min or h."
            )
    return 1


def unread_times(header: Row, columns: dict[str, int]) -> list[str]:
    """Notes on columns that look like durations and are not read as such. A near miss is refused."""
    notes = []
    for column, cell in enumerate(header.cells):
        if column not in columns.values() and "duration" not in columns:
            if get_close_matches(heading(cell), ["duration"], cutoff=0.8):
                raise AgvjaxError(f'{header.place(column)} is {quoted(cell)}. Did you mean "duration"?')
            if {"time", "times"} & set(words(cell)):
                notes.append(
                    f'The column {quoted(cell)} is not read. If it holds the steps\' times, name it "duration".'
                )
    return notes
