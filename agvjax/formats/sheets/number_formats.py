"""What a workbook's cell shows, where that says more than its value."""

import datetime
import re
from decimal import Decimal
from functools import lru_cache

from ...model.units import LENGTH, TIME, find_unit
from .headers import WORD


class Timed(Decimal):
    """A workbook's number whose format shows a unit of time, as in 2 min."""

    unit: str

    @classmethod
    def of(cls, value: int | Decimal, unit: str) -> "Timed":
        timed = cls(value)
        timed.unit = unit
        return timed


class Clock(str):
    """A workbook's time that shows as 1:30. It holds hours and minutes, whatever its typist meant."""

    __slots__ = ()


def shown_number(value: float) -> Decimal:
    """Spreadsheets show 15 digits; the rest is binary noise such as 0.30000000000000004."""
    return Decimal(f"{value:.15g}")


def shown_time(value: datetime.time | datetime.timedelta, *, with_seconds: bool) -> object:
    """Typing 1:30 gives an hour and a half, shown with no seconds; typing 25:30 gives 25:30:00."""
    if isinstance(value, datetime.time):
        value = datetime.timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond
        )
    minutes, rest = divmod(round(value.total_seconds(), 3), 60)
    if rest == 0 and 0 < minutes < 600_000 and (not with_seconds or 24 * 60 <= minutes < 100 * 60):
        return Clock(f"{minutes // 60:.0f}:{minutes % 60:02.0f}")
    return value


@lru_cache(maxsize=256)
def unit_in(text: str) -> str:
    """The unit of time or length that stands beside a number."""
    word = re.search(WORD, text)
    return word[0] if word and find_unit(word[0], TIME, LENGTH) else ""
