"""Which columns give a step's time and set-up, their units, and the count of units that a time is for."""

import re
from difflib import SequenceMatcher

from ...model.errors import AgvjaxError, listed, quoted
from ...model.units import TIME, find_unit
from ..column_options import UNIT_ROLES
from ..sheets.cells import has_own_unit, looks_numeric
from ..sheets.headers import (
    bracketed,
    clock_form,
    header_key,
    is_time_word,
    stated_unit,
    time_unit,
    words,
)
from ..sheets.sheet import column_index
from .durations import (
    EACH_UNIT,
    NO_SETUPS,
    ONCE_A_LOT,
    PER_COUNT,
    UNIT_NAMES,
    given_unit,
    unit_below,
    unit_option,
)
from .table import RoutingTable
from .vocabulary import PIECES, RATE, is_standard, unaccented

# Without these, "Run Time" and "Run Time Unit of Meas. Code" both leave "run".
UNIT_WORDS = re.compile(r"^vg[we]|units?(of(meas(ure)?|time))?(code)?|uom|einheit(encode)?|time|zeit|for")
NO_WORK = re.compile(
    r"wait|queue|move|lead|warte|transport|^(start|end|finish|due)|stamp"
    r"|real|actual|deviation|comput|cost|price|[$€£]|\brate\b"
)


def activity_time_columns(table: RoutingTable) -> list[int]:
    """Return the "Machine" columns that hold times. SAP heads its times by activity: Setup, Machine and Labor."""
    named = [k for k in table.unassigned("machine") if header_key(table.header[k]) in ("machine", "maschine")]
    return [k for k in named if table.named("setup", "labour") and table.is_numeric(k)]


def assign_time_roles(table: RoutingTable) -> None:
    """Take the columns of the duration, its unit and its base, or say why there are none."""
    at, header = table.at, table.header
    columns = [k for k in table.unassigned("duration") if _holds_times(table, k)]
    columns += activity_time_columns(table) + [
        k for k in table.unassigned("labour") if _holds_times(table, k)
    ]
    used = [k for k in columns if not _all_zero(table, k)]
    own = [k for k in columns if header_key(header[k]) == "duration" and not table.erp.recognised]
    table.assign("duration", own or used or columns)
    setups = [k for k in table.unassigned("setup") if _holds_times(table, k) and not _all_zero(table, k)]
    setups += [k for k in table.unassigned("fixed") if _not_0_or_1(table, k)]  # Times, not a yes or no.
    table.assign("setup", setups[:1])
    try:
        if "setup" in at and not table.options.setup_unit:
            stated_unit(header, at["setup"])
    except AgvjaxError as error:
        raise AgvjaxError(f"{error} {NO_SETUPS}") from None
    if "duration" in at:
        _assign_counts(table)
    timed = [role for role in UNIT_ROLES if role in at]
    for role in timed:
        _refuse_letter_as_unit(table, role)
    units = {role: _unit_columns(table, role) for role in timed if not given_unit(table, role)}
    for role in timed:
        table.assign(UNIT_ROLES[role], units.get(role, []))
    for role in timed:
        if _has_unit(table, role):
            _warn_of_unknown_units(table, role)
        else:
            _leave_unread(table, role)
    for role, found in (("duration", used), ("setup", setups)):
        rivals = [k for k in found if k not in at.values()]
        documented = table.standard and role in at and is_standard("duration", header[at[role]])
        if rivals and role in at and not table.options.settles(role) and not documented:
            table.warn(
                f"The times are those of {table.title(at[role])}, without {table.title(rivals[0])}. "
                f"To read that instead, add {table.option(**{role: rivals[0]})}"
            )
    if "duration" in at or "duration" not in timed:
        _warn_of_unread_times(table)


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
        nearest = min(found, key=lambda k: (k < column, abs(k - column)))
        raise AgvjaxError(
            f"The columns {listed(header[k] for k in found)} all hold units of time. Name that of "
            f"{table.title(column)} by its header or letter, as in {table.option(**{UNIT_ROLES[role]: nearest})}"
        )
    # A column that says it is the unit of time is one, even where its units are unknown.
    said = [
        k
        for k in table.unassigned("time_unit")
        if topic(k) == topic(column) != "" or re.match("time|zeit", header_key(header[k]))
    ]
    return found or [k for k in said if table.values(k) and not table.is_numeric(k)]


def _assign_counts(table: RoutingTable) -> None:
    """Take the columns that say how many units a time is for: the base, the units of a cycle, and the basis."""
    erp = table.erp

    def headed(kind: str, *keys: str) -> list[int]:
        return [k for k in table.unassigned(kind) if header_key(unaccented(str(table.header[k]))) in keys]

    quantity = [table.at["units"]] if "units" in table.at else table.named("units")[:1]
    implied = (
        headed("lot", "lotsize", "losgrosse") * erp.times_for_lot_size + quantity * erp.times_for_quantity
    )
    table.assign("base", [k for k in table.unassigned("base") if table.is_numeric(k)] or implied)
    table.assign("cycle", headed("batch", "batchsize") * erp.times_for_batch_size)
    said = [k for k in table.unread() if _names_basis(table, k)]
    flags = [k for k in table.unassigned("fixed") if not _not_0_or_1(table, k)]
    table.assign("basis", (flags + said)[:1])
    if not erp.bill_quantity_in_doubt or erp.lists_orders or table.options.settles("base"):
        return
    for column in (k for k in quantity if _not_0_or_1(table, k)):
        if "base" not in table.at:
            table.warn(
                f"Each time is read for one unit. Recent versions of {erp.name} give it for the bill's "
                f"{table.title(column)}: then add {table.option(base=column)}. "
                "If it is for one unit, add --columns base=none"
            )
        elif (
            "cycle" in table.at
            and not table.options.settles("cycle")
            and _not_0_or_1(table, table.at["cycle"])
        ):
            table.warn(
                f"Times are divided by {table.title(column)} and {table.title(table.at['cycle'])}, as "
                f"most versions of {erp.name} do. The newest divides by just one: add --columns base=none or "
                f"--columns cycle=none. To keep both, add {table.option(base=column)}"
            )


def _not_0_or_1(table: RoutingTable, column: int) -> bool:
    """Whether a column holds any number but 0 and 1."""
    texts = map(str, table.values(column))
    return any(looks_numeric(text) and not re.fullmatch(r"[01]([.,]0*)?", text) for text in texts)


def _names_basis(table: RoutingTable, column: int) -> bool:
    """Whether a column says for each step what its time is for, as in "per piece" and "per batch"."""
    texts = {unaccented(str(value)) for value in set(table.values(column))}
    if column in table.named("base"):
        known = (ONCE_A_LOT.fullmatch(t) or EACH_UNIT.fullmatch(t) or PER_COUNT.match(t) for t in texts)
        return any(known) or (bool(texts) and header_key(table.header[column]) != "per")
    lots = set(filter(ONCE_A_LOT.fullmatch, texts))
    return bool(lots) and (lots < texts or "per" in min(lots)) and all(map(EACH_UNIT.fullmatch, texts - lots))


def _refuse_letter_as_unit(table: RoutingTable, role: str) -> None:
    """Refuse `time_unit=H` where the column of that letter holds other units of time."""
    given, unit_role = given_unit(table, role), UNIT_ROLES[role]
    if given in ("H", "S"):
        column, seconds = column_index(given), time_unit(given)
        if any(time_unit(str(value)) not in (None, seconds) for value in table.values(column)):
            name = UNIT_NAMES[seconds or 1]
            raise AgvjaxError(
                f"{unit_role}={given} is ambiguous: it may mean {name}, or the units in column {given}. "
                f"Write {table.option(**{unit_role: column})} or --columns {unit_role}={name}"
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
        given_unit(table, role)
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
    column, way = table.at.pop(role), f"Add {unit_option(role)}."
    if table.options.settles(role):
        raise AgvjaxError(f"Nothing gives the unit of {table.title(column)}. {way}")
    if role == "duration":
        for count in ("base", "cycle", "basis"):
            table.at.pop(count, None)
    loss = "the steps take no time" if role == "duration" else "the set-up times are not counted"
    table.warn(f"The column {table.title(column)} is not read, since nothing gives its unit; {loss}. {way}")


def _warn_of_unknown_units(table: RoutingTable, role: str) -> None:
    column, unit = table.at[role], UNIT_ROLES[role]
    if table.options.unit or given_unit(table, role) or table.options.settles(unit) or unit in table.at:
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


def _warn_of_unread_times(table: RoutingTable) -> None:
    """Warn of the first column that seems to hold times of work, and offer it for the role that is still free."""
    role = "setup" if "duration" in table.at else "duration"
    if table.options.settles(role) and role not in table.at:
        return
    unknown = []
    for column in table.unknown() + (table.unassigned("date", "duration") if role == "duration" else []):
        cell, values = table.header[column], table.values(column)
        text = str(cell).casefold()
        if role == "duration" and 0.8 <= SequenceMatcher(None, header_key(cell), "duration").ratio() < 1:
            raise AgvjaxError(f'{table.header.place(column)} is {quoted(cell)}. Did you mean "duration"?')
        if (
            NO_WORK.search(text)
            or _all_zero(table, column)
            or not any(looks_numeric(v) or has_own_unit(v) for v in values)
        ):
            continue
        if RATE.search(text):
            if role == "duration":
                table.warn(
                    f"The column {quoted(cell)} is not read: it is a rate, and a step needs its time for one unit."
                )
        elif (unit := _unit_to_offer(table, column, role)) is not None:
            what = "time for one unit" if role == "duration" else "set-up"
            way = f"If it holds each step's {what}, add {table.option(**{role: column}, **unit)}"
            way += " (or s, or h)" * ("min" in unit.values())
            way = "If it is work, add it to the times." if role in table.at else way
            table.warn(f"The column {quoted(cell)} is not read. {way}")
            return
        elif table.options.settles("operation") or any(re.search("[.,]", str(v)) for v in values):
            unknown.append(cell)
    if role == "duration" and unknown:
        table.warn(
            f"No column gives the steps' times. If one of {listed(unknown)} holds them, add --columns duration=HEADER "
            "with its time_unit; if none does, --columns duration=none"
        )
    elif role == "duration" and "start" in table.at and table.unassigned("start"):
        table.warn(
            "The time stamps give only the order of the steps, which take no time. For loads, add their durations."
        )


def _unit_to_offer(table: RoutingTable, column: int, role: str) -> dict[str, int | str] | None:
    """Return the option that a column needs for its unit, which may be none; or None if nothing shows it to be a time."""
    cell, text = table.header[column], str(table.header[column]).casefold()
    if (
        any(map(is_time_word, words(cell)))
        or any(map(time_unit, bracketed(cell)))
        or all(map(has_own_unit, table.values(column)))
    ):
        return {}
    for other in (column + 1, column + 2):
        if other in table.unread() and any(time_unit(str(value)) for value in table.values(other)[:1]):
            return {UNIT_ROLES[role]: other}
        if not table.is_numeric(other) or role == "setup":
            break
    if re.search("time(?!s)|zeit|dauer|temp[so]|tiempo|dur[ée]e|czas|время|时间|時間", text):
        return {} if table.options.unit else {UNIT_ROLES[role]: "min"}
    return None
