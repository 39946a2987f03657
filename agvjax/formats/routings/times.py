"""Which columns give a step's time, its unit and its base quantity."""

import re
from difflib import get_close_matches

from ...model.errors import AgvjaxError, listed, quoted
from ...model.units import TIME, find_unit
from ..sheets.cells import has_own_unit, looks_numeric
from ..sheets.headers import clock_form, heading, stated_unit, time_unit, words
from .data_rows import is_units_row
from .table import Table
from .vocabulary import PIECES, RATE, is_plain

SAY_UNIT = "--columns time_unit=min (or s, or h)"
NO_WORK = re.compile("wait|queue|move|lead|warte|transport|^(start|end|finish|due)|stamp")


def activities(table: Table) -> list[int]:
    """SAP's standard values go by the names of activities: Setup, Machine and Labor. That "Machine" is a time."""
    named = [k for k in table.free("machine") if heading(table.header[k]) in ("machine", "maschine")]
    return [k for k in named if table.named("setup", "labour") and table.is_numeric(k)]


def choose_times(table: Table) -> None:
    """Take the columns of the duration, its unit and its base, or say why there are none."""
    if "operation" not in table.at:
        return
    at, header = table.at, table.header
    columns = [k for k in table.free("duration") if _holds_times(table, k)]
    columns += activities(table) + [k for k in table.free("labour") if _holds_times(table, k)]
    used = [k for k in columns if not _all_zero(table, k)]
    own = [k for k in columns if heading(header[k]) == "duration" and not table.system.name]
    table.take("duration", own or used or columns)
    _warn_of_setups(table)
    if "duration" in at:
        table.take("time_unit", [] if table.wishes.unit else _unit_columns(table))
        table.take("base", [k for k in table.free("base") if table.is_numeric(k)] or _implied_base(table))
        if not _has_unit(table):
            _leave_unread(table)
            return
        _warn_of_unknown_units(table)
    _warn_of_other_times(table, [k for k in used if k not in at.values()])


def _holds_times(table: Table, column: int) -> bool:
    values = table.values(column)
    if values and all(isinstance(value, str) and time_unit(value) for value in values):
        return False
    if str(table.header[column]).casefold() in ("time", "zeit") and not table.wishes.unit:
        of_day = all(re.fullmatch(r"\d\d?:\d\d(:00)?", str(value)) for value in values)
        if of_day or table.named("duration") != [column]:
            return False
    return is_plain("duration", table.header[column]) or any(
        looks_numeric(v) or has_own_unit(v) for v in values
    )


def _all_zero(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"[0.,:]+", str(value)) for value in table.values(column))


def _unit_columns(table: Table) -> list[int]:
    """The column that gives each duration's unit: named after it, else beside it, else the only one."""
    column, header = table.at["duration"], table.header

    def holds_units(k: int) -> bool:
        values = [str(value).casefold() for value in table.values(k)]
        timely = [v for v in values if find_unit(v, TIME)]
        return bool(timely) and (
            k in table.named("time_unit")
            or (all(len(v) > 1 for v in timely) and timely == values and any(map(time_unit, values)))
        )

    def topic(k: int) -> str:
        return re.sub(
            r"^vg[we]|units?(of(meas(ure)?|time))?(code)?|uom|einheit(encode)?|time|zeit|for",
            "",
            heading(header[k]),
        )

    found = [k for k in range(len(header.cells) + 1) if k not in table.at.values() and holds_units(k)]
    others = {topic(k) for k in table.free("setup", "labour", "duration")} | {
        "setup",
        "wait",
        "move",
        "queue",
    }
    named = [k for k in found if topic(k) and topic(k) == topic(column)]
    found = [k for k in found if not topic(k) or topic(k) not in others]
    timed = {column, *table.free("setup", "labour", "duration")}
    side = max((1, -1), key=lambda side: sum(k - side in timed for k in found))
    beside = [k for k in found if k == column + side and (side == 1 or len(found) > 1)]
    if named or beside or stated_unit(header, column):
        return named or beside
    if len(found) > 1 and len({tuple(table.values(k)) for k in found}) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in found)} all hold units of time. Name that of "
            f"{table.title(column)} by its header or letter, with --columns time_unit=HEADER"
        )
    # A column that says it is the unit of time is one, even where its units are unknown.
    said = [
        k
        for k in table.free("time_unit")
        if topic(k) == topic(column) != "" or re.match("time|zeit", heading(header[k]))
    ]
    return found or [k for k in said if table.values(k) and not table.is_numeric(k)]


def _implied_base(table: Table) -> list[int]:
    system, at = table.system, table.at
    if system.name == "Business Central":
        return [
            k for k in table.free("lot") if heading(table.header[k]) in ("lotsize", "losgrösse", "losgroesse")
        ]
    whole = system.orders or (system.name == "ERPNext" and system.nested)
    return [at["units"]] if whole and "units" in at else []


def unit_below(table: Table) -> int | None:
    """The unit in a second row of headers."""
    first = table.rows[0] if table.rows else table.header
    column = table.at["duration"]
    return (
        (time_unit(str(first[column])) or stated_unit(first, column)) if is_units_row(table, first) else None
    )


def _has_unit(table: Table) -> bool:
    column, header = table.at["duration"], table.header
    return bool(
        table.wishes.unit
        or "time_unit" in table.at
        or stated_unit(header, column)
        or clock_form(header[column])
        or unit_below(table)
        or table.system.unit
        or is_plain("duration", header[column])
        or all(has_own_unit(value) for value in table.values(column) if str(value) != "0")
    )


def _leave_unread(table: Table) -> None:
    column = table.at.pop("duration")
    if table.wishes.settles("duration"):
        raise AgvjaxError(f"Nothing gives the unit of {table.title(column)}. Add {SAY_UNIT}.")
    table.at.pop("base", None)

    table.warn(
        f"The column {table.title(column)} is not read, since nothing gives its unit; the steps take no time. "
        f"Add {SAY_UNIT}."
    )


def _warn_of_unknown_units(table: Table) -> None:
    column = table.at["duration"]
    if table.wishes.unit or table.wishes.settles("time_unit") or "time_unit" in table.at:
        return
    if column + 1 in table.free("time_unit") and not stated_unit(table.header, column):
        values = dict.fromkeys(
            v
            for v in table.values(column + 1)
            if isinstance(v, str) and not looks_numeric(v) and not has_own_unit(v)
        )
        if odd := [value for value in values if not PIECES.fullmatch(value)]:
            table.warn(
                f"{table.title(column + 1)} holds {listed(odd, 3)}, which is not read as a unit of time. "
                f"If it is that of {table.title(column)}, write it as s, min or h."
            )


def _warn_of_setups(table: Table) -> None:
    setups = [k for k in table.free("setup") if not _all_zero(table, k)]
    if setups:
        table.warn(
            f"The set-up times in {listed(table.header[k] for k in setups)} are not counted: they fall once a lot, "
            "not once a unit. The true loads are higher."
        )


def _warn_of_other_times(table: Table, rivals: list[int]) -> None:
    if table.wishes.settles("duration"):
        return
    if "duration" in table.at:
        if rivals and not (table.plain and is_plain("duration", table.header[table.at["duration"]])):
            table.warn(
                f"The times are those of {table.title(table.at['duration'])}, without {table.title(rivals[0])}. "
                f"To read that instead, add {table.option(duration=rivals[0])}"
            )
        return
    for column in (k for k in table.unread() if k not in table.named("setup")):
        cell = table.header[column]
        if get_close_matches(heading(cell), ["duration"], cutoff=0.8):
            raise AgvjaxError(f'{table.header.place(column)} is {quoted(cell)}. Did you mean "duration"?')
        timely = re.search(r"time|zeit|dauer|[(\[][sh][)\]]", str(cell).casefold()) or any(
            len(w) > 1 and w != "std" and time_unit(w) for w in words(cell)
        )
        if timely and not RATE.search(str(cell)) and not NO_WORK.search(heading(cell)):
            table.warn(
                f"The column {quoted(cell)} is not read. If it holds each step's time for one unit, "
                f"add {table.option(duration=column)}"
            )
        elif RATE.search(str(cell)) and not re.search(r"cost|rate|price|[$€£]", str(cell).casefold()):
            table.warn(
                f"The column {quoted(cell)} is not read: it is a rate, and a step needs its time for one unit."
            )
