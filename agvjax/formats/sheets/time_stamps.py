"""Dates and times of day in cells, as logs of production write them."""

import datetime
import re

MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
STAMP = re.compile(
    r"(?:(\d{1,4}|[a-z]{3,9})([-./ 年]) ?(\d\d?|[a-z]{3,9})[-./, 月]{1,2}(\d{1,4})日?,? *)?"
    r"(?:(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?)?"
)
EPOCH = datetime.datetime(1, 1, 1)
UTC_EPOCH = EPOCH.replace(tzinfo=datetime.UTC)
DAY = 86_400


def stamp_seconds(value: object, *, day_first: bool) -> float | None:
    """Return the seconds since the year 1 of a date, or since midnight of a bare time; None for any other value.

    `day_first` says what 01/02/2031 means. A date with points always has its day first.
    """
    text = str(value).strip()
    if text[4:5] == "-":
        try:
            moment = datetime.datetime.fromisoformat(text)
            return (moment - (EPOCH if moment.tzinfo is None else UTC_EPOCH)).total_seconds()
        except ValueError:
            pass  # Such as 2031-3-2.
    if not text or not (found := STAMP.fullmatch(text.casefold())):
        return None
    first, mark, second, third, hours, minutes, seconds, half = found.groups()
    hour = int(hours or 0) if not half else int(hours) % 12 + 12 * (half == "pm")
    time = 3600 * hour + 60 * int(minutes or 0) + float((seconds or "0").replace(",", "."))
    if not first:
        return time
    if len(first) == 4 and first.isdecimal():
        year, month, day = first, second, third
    elif first.isdecimal() and (day_first or mark == "." or not second.isdecimal()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    try:
        number = int(month) if month.isdecimal() else MONTHS.split().index(month[:3]) + 1
        date = datetime.datetime(int(year) + 2000 * (len(year) < 3), number, int(day))
    except ValueError:
        return None
    return (date - EPOCH).total_seconds() + time


def any_stamp(value: object) -> float | None:
    """Return `stamp_seconds` in whichever order of day and month makes the value a date."""
    seconds = stamp_seconds(value, day_first=True)
    return stamp_seconds(value, day_first=False) if seconds is None else seconds
