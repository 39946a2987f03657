"""Logs of production, in which time stamps and not step numbers give the order of each order's rows."""

from collections.abc import Callable
from functools import cache, partial

from ...model.errors import AgvjaxError, quoted
from ..sheets.cells import looks_numeric
from ..sheets.sheet import Row, rows_in_words
from ..sheets.time_stamps import DAY, any_stamp, stamp_seconds
from .orders_and_versions import RoutingRecord
from .table import RoutingTable
from .vocabulary import is_operation_id

SAMPLE_STAMPS = 20
Stamps = dict[int, float | None]  # Seconds, by the number of the row.


def sample_stamps(table: RoutingTable, column: int) -> list[float]:
    """Return the seconds of a column's first cells, or [] unless most of them are dates or times of day."""
    values = table.values(column)[:SAMPLE_STAMPS]
    stamps = [stamp for stamp in map(any_stamp, values) if stamp is not None]
    return stamps if 2 * len(stamps) > len(values) else []


def _with_time_of_day(table: RoutingTable, column: int) -> list[int]:
    """Return a column of stamps, with its neighbour where one holds the date and the other the time of day."""
    for date, time in ((column, column + 1), (column - 1, column)):
        if date < 0 or table.at.get("duration") in (date, time):
            continue
        dates, times = sample_stamps(table, date), sample_stamps(table, time)
        if dates and times and max(times) < DAY <= min(dates) and not any(stamp % DAY for stamp in dates):
            return [date, time]
    return [column]


def stamp_columns(table: RoutingTable) -> list[int]:
    """Return the unread columns that surely say when a step ran, the likeliest first.

    A bare date does so only in a table of orders. In a routing it says from when a step is valid.
    """

    def says_when(column: int) -> bool:
        stamps = [stamp for k in _with_time_of_day(table, column) for stamp in sample_stamps(table, k)]
        if not stamps or max(stamps) < DAY:
            return column in table.named("start") and (bool(stamps) or table.is_numeric(column))
        return bool(table.named("order")) or any(stamp % DAY for stamp in stamps)

    return [k for k in table.unassigned("start", "date") if says_when(k)]


def assign_start(table: RoutingTable) -> None:
    """Take the column of time stamps, where no column numbers the steps. The user may name it as the step."""
    step = table.at.get("step")
    if step is not None and table.options.settles("step"):
        if sample_stamps(table, step) or step in table.named("start"):
            table.at["start"] = table.at.pop("step")
    elif not table.options.settles("step") and (step is None or is_operation_id(table.header[step])):
        table.assign("start", stamp_columns(table)[:1])
    if "start" in table.at:
        table.at.pop("step", None)
        if len(columns := _with_time_of_day(table, table.at["start"])) > 1:
            table.at["start"], table.at["time of day"] = columns


def _stamp_reader(table: RoutingTable, columns: list[int], day_first: bool) -> Callable[[Row], float | None]:
    numeric = table.is_numeric(columns[0])

    seconds = cache(partial(stamp_seconds, day_first=day_first))

    def read(row: Row) -> float | None:
        first = row[columns[0]]
        if numeric:
            return float(table.numbers.shared(row, columns[0])) if looks_numeric(first) else None
        stamp = seconds(first)
        return stamp if stamp is None or len(columns) == 1 else stamp + (seconds(row[columns[1]]) or 0)

    return read


def _in_time(rows: list[Row], stamps: Stamps) -> list[Row]:
    """Return the rows by their stamps. Ties keep their order, and a row with none stays behind the one above."""
    last, keys = float("-inf"), {}
    for row in rows:
        keys[row.number] = last = last if (stamp := stamps[row.number]) is None else stamp
    return sorted(rows, key=lambda row: keys[row.number])


def _readings(table: RoutingTable, records: list[RoutingRecord], columns: list[int]) -> list[Stamps]:
    """Return the rows' stamps under each order of day and month that fits the most rows: one reading, or two."""
    stated = table.options.day_first
    doubtful = stated is None and any(str(value)[4:5] != "-" for value in table.values(columns[0]))
    readings = []
    for day_first in (True, False) if doubtful else (stated is not False,):
        read = _stamp_reader(table, columns, day_first)
        readings.append({row.number: read(row) for record in records for row in record.rows})
    unread = [list(stamps.values()).count(None) for stamps in readings]
    return [stamps for stamps, count in zip(readings, unread, strict=True) if count == min(unread)]


def sort_by_time(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Put each record's rows in the order of their stamps. Where 01/02/2031 could change that order, refuse."""
    columns = [table.at[role] for role in ("start", "time of day") if role in table.at]
    stamps, *others = _readings(table, records, columns)
    for record in records:
        rows = _in_time(record.rows, stamps)
        if any(_in_time(record.rows, other) != rows for other in others):
            raise AgvjaxError(
                f"{rows[0].place(columns[0])} is {quoted(rows[0][columns[0]])}. Such dates may have the day or the "
                "month first, and that changes a route. Say which with --columns dates=dmy or --columns dates=mdy"
            )
        record.rows = rows
    if unread := sorted(number for number, stamp in stamps.items() if stamp is None):
        table.warn(
            f"{rows_in_words(unread)} without a time such as 2031-03-02 07:00 in {table.title(columns[0])}, and kept "
            "behind the row above. To keep all rows in their order, add --columns start=none"
        )


def reorders(table: RoutingTable, records: list[RoutingRecord], column: int) -> bool:
    """Whether a column holds time stamps that, however they are read, go against the order of some record's rows."""
    return bool(sample_stamps(table, column)) and all(
        any(_in_time(record.rows, stamps) != record.rows for record in records)
        for stamps in _readings(table, records, _with_time_of_day(table, column))
    )
