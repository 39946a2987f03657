"""The seconds that a step takes for one unit: which columns give the time, its unit and its base quantity."""

import re
from difflib import get_close_matches
from fractions import Fraction

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact
from ...model.units import TIME, UNITS, find_unit
from ..column_options import UNIT_ROLES
from ..sheets.cells import ClockText, NumberWithUnit, has_own_unit, looks_numeric
from ..sheets.headers import clock_form, header_key, is_measure, is_time_word, stated_unit, time_unit, words
from ..sheets.sheet import Row
from .table import RoutingTable, is_units_row
from .vocabulary import PIECES, RATE, is_standard

UNIT_OPTION = "--columns time_unit=min (or s, or h)"
# Without these, "Run Time" and "Run Time Unit of Meas. Code" both leave "run".
UNIT_WORDS = re.compile(r"^vg[we]|units?(of(meas(ure)?|time))?(code)?|uom|einheit(encode)?|time|zeit|for")
NO_WORK = re.compile("wait|queue|move|lead|warte|transport|^(start|end|finish|due)|stamp")
UNIT_NAMES = {unit.size: unit.name for unit in UNITS.values() if unit.dimension == TIME}
PER_COUNT = re.compile(r"(?:per|pro|je|/)[ _]*([1-9](?:\d{1,5}|\d{0,2}[.,]000))(?![\d.,])", re.IGNORECASE)
PER_LOT = re.compile(r"total|gesamt|(per|pro|je|/)[ _]*(lot|batch|order|job|los|auftrag)", re.IGNORECASE)


def activity_time_columns(table: RoutingTable) -> list[int]:
    """Return the "Machine" columns that hold times. SAP heads its times by activity: Setup, Machine and Labor."""
    named = [k for k in table.unassigned("machine") if header_key(table.header[k]) in ("machine", "maschine")]
    return [k for k in named if table.named("setup", "labour") and table.is_numeric(k)]


def assign_time_roles(table: RoutingTable) -> None:
    """Take the columns of the duration, its unit and its base, or say why there are none."""
    if "operation" not in table.at:
        return
    at, header = table.at, table.header
    columns = [k for k in table.unassigned("duration") if _holds_times(table, k)]
    columns += activity_time_columns(table) + [
        k for k in table.unassigned("labour") if _holds_times(table, k)
    ]
    used = [k for k in columns if not _all_zero(table, k)]
    own = [k for k in columns if header_key(header[k]) == "duration" and not table.erp.recognised]
    table.assign("duration", own or used or columns)
    setups = [k for k in table.unassigned("setup") if _holds_times(table, k) and not _all_zero(table, k)]
    table.assign("setup", setups[:1])
    if "duration" in at:
        table.assign(
            "base", [k for k in table.unassigned("base") if table.is_numeric(k)] or _implied_base(table)
        )
    timed = [role for role in UNIT_ROLES if role in at]
    units = {role: _unit_columns(table, role) for role in timed if not _given_unit(table, role)}
    for role in timed:
        table.assign(UNIT_ROLES[role], units.get(role, []))
    for role in timed:
        if _has_unit(table, role):
            _warn_of_unknown_units(table, role)
        else:
            _leave_unread(table, role)
    if len(setups) > 1 and "setup" in at and not table.options.settles("setup"):
        _warn_of_rival(table, "setup", setups[1])
    if "duration" in at or "duration" not in timed:
        _warn_of_other_times(table, [k for k in used if k not in at.values()])


def _holds_times(table: RoutingTable, column: int) -> bool:
    values = table.values(column)
    if values and all(isinstance(value, str) and time_unit(value) for value in values):
        return False
    if str(table.header[column]).casefold() in ("time", "zeit") and not table.options.unit:
        of_day = all(re.fullmatch(r"\d\d?:\d\d(:00)?", str(value)) for value in values)
        if of_day or table.named("duration") != [column]:
            return False
    return is_standard("duration", table.header[column]) or any(
        looks_numeric(v) or has_own_unit(v) for v in values
    )


def _all_zero(table: RoutingTable, column: int) -> bool:
    return all(re.fullmatch(r"[0.,:]+", str(value)) for value in table.values(column))


def _given_unit(table: RoutingTable, role: str) -> str:
    """Return the unit that the user gave these times. `time_unit` serves the set-ups only where nothing else does."""
    return table.options.unit if role == "duration" else table.options.setup_unit


def _unit_columns(table: RoutingTable, role: str) -> list[int]:
    """Return the columns that may give each time's unit: one named after it, else one beside it, else the only one."""
    column, header = table.at[role], table.header
    if table.options.settles(UNIT_ROLES[role]):
        return []

    def holds_units(k: int) -> bool:
        values = [str(value).casefold() for value in table.values(k)]
        timely = [v for v in values if find_unit(v, TIME)]
        return bool(timely) and (
            k in table.named("time_unit")
            or (all(len(v) > 1 for v in timely) and timely == values and any(map(time_unit, values)))
        )

    def topic(k: int) -> str:
        return UNIT_WORDS.sub("", header_key(header[k]))

    found = [k for k in range(len(header.cells) + 1) if k not in table.at.values() and holds_units(k)]
    timed = {column, *table.named("setup", "labour", "duration"), *activity_time_columns(table)}
    timed |= {table.at[other] for other in UNIT_ROLES if other in table.at}
    others = {topic(k) for k in timed - {column}} | {"setup", "wait", "move", "queue"}
    named = [k for k in found if topic(k) and topic(k) == topic(column)]
    found = [k for k in found if not topic(k) or topic(k) not in others]
    side = max((1, -1), key=lambda side: sum(k - side in timed for k in found))
    beside = [k for k in found if k == column + side and (side == 1 or len(found) > 1)]
    if named or beside or stated_unit(header, column):
        return named or beside
    if len(found) > 1 and len({tuple(table.values(k)) for k in found}) > 1:
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in found)} all hold units of time. Name that of "
            f"{table.title(column)} by its header or letter, with --columns {UNIT_ROLES[role]}=HEADER"
        )
    # A column that says it is the unit of time is one, even where its units are unknown.
    said = [
        k
        for k in table.unassigned("time_unit")
        if topic(k) == topic(column) != "" or re.match("time|zeit", header_key(header[k]))
    ]
    return found or [k for k in said if table.values(k) and not table.is_numeric(k)]


def _implied_base(table: RoutingTable) -> list[int]:
    """Return the columns that, by the ERP system's convention, say how many units a time is for."""
    if table.erp.times_for_lot_size:
        return [
            k
            for k in table.unassigned("lot")
            if header_key(table.header[k]) in ("lotsize", "losgrösse", "losgroesse")
        ]
    return [table.at["units"]] if table.erp.times_for_quantity and "units" in table.at else []


def unit_below(table: RoutingTable, column: int) -> int | None:
    """Return the seconds in the unit that a second row of headers gives a column, or None."""
    first = table.rows[0] if table.rows else table.header
    return (
        (time_unit(str(first[column])) or stated_unit(first, column)) if is_units_row(table, first) else None
    )


def _has_unit(table: RoutingTable, role: str) -> bool:
    column, header = table.at[role], table.header
    # The documented headers mean seconds, but a bare "Setup" beside "Run time (min)" surely does not.
    beside = table.at.get("duration", column)
    plain = is_standard(role, header[column]) and (
        role == "duration"
        or (
            header_key(header[beside]) == "duration"
            and stated_unit(header, beside) in (None, 1)
            and "time_unit" not in table.at
        )
    )
    return bool(
        _given_unit(table, role)
        or table.options.unit
        or UNIT_ROLES[role] in table.at
        or stated_unit(header, column)
        or clock_form(header[column])
        or unit_below(table, column)
        or table.erp.unit
        or plain
        or all(has_own_unit(value) for value in table.values(column) if str(value) != "0")
    )


def _leave_unread(table: RoutingTable, role: str) -> None:
    column, way = table.at.pop(role), f"Add --columns {UNIT_ROLES[role]}=min (or s, or h)."
    if table.options.settles(role):
        raise AgvjaxError(f"Nothing gives the unit of {table.title(column)}. {way}")
    if role == "duration":
        table.at.pop("base", None)
    loss = "the steps take no time" if role == "duration" else "the set-up times are not counted"
    table.warn(f"The column {table.title(column)} is not read, since nothing gives its unit; {loss}. {way}")


def _warn_of_unknown_units(table: RoutingTable, role: str) -> None:
    column, unit = table.at[role], UNIT_ROLES[role]
    if table.options.unit or _given_unit(table, role) or table.options.settles(unit) or unit in table.at:
        return
    if column + 1 in table.unassigned("time_unit") and not stated_unit(table.header, column):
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


def _warn_of_rival(table: RoutingTable, role: str, rival: int) -> None:
    table.warn(
        f"The times are those of {table.title(table.at[role])}, without {table.title(rival)}. "
        f"To read that instead, add {table.option(**{role: rival})}"
    )


def _warn_of_other_times(table: RoutingTable, rivals: list[int]) -> None:
    if table.options.settles("duration"):
        return
    if "duration" in table.at:
        if rivals and not (table.standard and is_standard("duration", table.header[table.at["duration"]])):
            _warn_of_rival(table, "duration", rivals[0])
        return
    for column in (k for k in table.unread() if k not in table.named("setup")):
        cell = table.header[column]
        if get_close_matches(header_key(cell), ["duration"], cutoff=0.8):
            raise AgvjaxError(f'{table.header.place(column)} is {quoted(cell)}. Did you mean "duration"?')
        timely = re.search(r"time|zeit|dauer|[(\[][sh][)\]]", str(cell).casefold()) or any(
            map(is_time_word, words(cell))
        )
        if timely and not RATE.search(str(cell)) and not NO_WORK.search(header_key(cell)):
            table.warn(
                f"The column {quoted(cell)} is not read. If it holds each step's time for one unit, "
                f"add {table.option(duration=column)}"
            )
        elif RATE.search(str(cell)) and not re.search(r"cost|rate|price|[$€£]", str(cell).casefold()):
            table.warn(
                f"The column {quoted(cell)} is not read: it is a rate, and a step needs its time for one unit."
            )


def _lots_in_words(table: RoutingTable) -> str:
    if "lot" in table.at:
        return f"once for each {table.title(table.at['lot'])}"
    by_order = ("order" in table.at or table.erp.lists_orders) and not table.options.demand
    return "once an order" if by_order else "once for all of a product's units"


class DurationReader:
    """Reads one column of times. The unit comes from the cell, a column of units, the option, the header or the ERP."""

    def __init__(self, table: RoutingTable, column: int, role: str = "duration") -> None:
        self._table, self._column, self._unit_role = table, column, UNIT_ROLES[role]
        text, option, guesses = str(table.header[column]), _given_unit(table, role), table.sheet.guesses
        if RATE.search(text):
            raise AgvjaxError(f"{table.title(column)} is a rate. Add a column with the time for one unit.")
        self._unit_column = table.at.get(self._unit_role)
        stated = time_unit(option) or (None if option else stated_unit(table.header, column))
        self._stated = stated or (unit_below(table, column) if role in table.at else None)
        if not (option or self._stated or clock_form(text)):
            option = table.options.unit
            self._stated = time_unit(option) if self._unit_column is None else None
        self._clock = clock_form(option) or clock_form(text) or table.erp.clock
        self._unit = (
            self._stated or (clock_form(option) and stated_unit(table.header, column)) or table.erp.unit or 1
        )
        per = PER_COUNT.search(text)
        self._per = int(re.sub(r"\D", "", per[1])) if per else 1
        bare = any(not has_own_unit(value) for value in table.values(column))
        how = UNIT_NAMES[self._unit] if bare else "as each cell shows"
        if self._unit_column is not None:
            how = f"in the unit of {table.title(self._unit_column)}"
        elif bare and not self._stated and (table.erp.unit or guesses or table.sheet.bare):
            guesses.append(f"times in {how}")
        count = f"{self._per:,} units" if per else "one unit"
        base = table.title(table.at["base"]) if "base" in table.at else count
        if role == "setup":
            table.sheet.facts.append(("Set-ups", f"{table.title(column)}: {how}, {_lots_in_words(table)}"))
            return
        table.sheet.facts.append(("Times", f"{table.title(column)}: {how}, for {base}"))
        if PER_LOT.search(text) and "base" not in table.at and not table.options.settles("base"):
            table.warn(
                f"{table.title(column)} is read as the time for one unit. If it is for several, name the column that "
                "says how many, with --columns base=HEADER"
            )

    def read(self, row: Row, base: Exact = 1) -> Exact | None:
        """Return the seconds for one unit, or None for a blank. The cell's time is for `base` units."""
        value, unit = row[self._column], self._unit
        if value == "" or value == "-":
            return None
        if self._unit_column is not None and not has_own_unit(value):
            unit = self._unit_of(row, self._unit_column)
        elif (
            isinstance(value, NumberWithUnit)
            and self._stated
            and time_unit(value.unit) not in (None, self._stated)
        ):
            raise AgvjaxError(
                f"{row.place(self._column)} shows {value} {value.unit}, but the column is in "
                f"{UNIT_NAMES[self._stated]}. Make the two agree."
            )
        elif isinstance(value, ClockText) and self._stated == 1 and not self._clock:
            unit = 60  # So that 1:30 is refused as ambiguous, as it is under a header in minutes.
        seconds = self._table.numbers.seconds(row, self._column, unit, self._clock)
        return seconds if base == self._per == 1 else Fraction(seconds, base * self._per)

    def _unit_of(self, row: Row, column: int) -> int:
        text = str(row[column])
        unit = time_unit(text) if text else self._stated
        if unit is None and self._table.numbers.shared(row, self._column) == 0:
            return 1
        if unit is None:
            way = "Convert the time to" if is_measure(text.casefold()) else "It must be"
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(text) if text else 'blank'}. {way} s, min or h."
            )
        if self._stated not in (None, unit):
            raise AgvjaxError(
                f"{row.place(column)} is {quoted(text)}, but the header is {self._table.title(self._column)}. If the "
                f"header is right, add --columns {self._unit_role}=none; if not, take the unit out of it."
            )
        return unit
