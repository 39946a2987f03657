"""The words of a header, and the unit of time that they name."""

import re
from functools import lru_cache

from ...model.errors import AgvjaxError, quoted
from .sheet import Row

SECONDS_IN = {
    "s|secs?|seconds?|sek|sekunden?": 1,
    "mins?|minutes?|minuten": 60,
    "h|hrs?|hours?|hur|stunden?": 3600,
}
OTHER_UNITS = (
    "ms|milliseconds?|d|days?|tage?|weeks?|wochen?|shifts|tmu|cmin|"
    "m|mm|cm|km|ft|feet|met(?:er|re)s?|distances?|lengths?"
)
CLOCK = re.compile(r"\[?\b(h{1,2}\]?:mm?:ss?|h{1,2}\]?:m(?:m|in)?|m(?:m|in)?\]?:s(?:s|e[ck])?)\b")
TOTALS = re.compile(r"(sub|grand)?totals?(in|out|trips)?|sum|(gesamt|zwischen|end)summe|gesamtergebnis")


def heading(value: object) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[].*", "", str(value)[:200].casefold(), flags=re.DOTALL))


def words(value: object) -> list[str]:
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(value)[:200])
    parted = re.sub(
        r"(time|run|setup|zeit)(?=(sec|min|hr|hour|second|minute)s?\b)", r"\1 ", parted.casefold()
    )
    return re.findall(r"[^\W\d_]+", parted.replace("duration", " duration "))


def is_total(value: object) -> bool:
    return bool(TOTALS.fullmatch(heading(value)))


@lru_cache(maxsize=256)
def time_unit(text: str) -> int | None:
    """The seconds in a unit as a cell spells it, such as "MIN", "Std." or "Hour(s)"."""
    word = re.sub(r"\([ns]\)|[\s.()\[\]]", "", text.casefold())
    known = {"std": 3600, "100/hour": 36}  # The second is Business Central's hundredth of an hour.
    return known.get(word) or next((s for names, s in SECONDS_IN.items() if re.fullmatch(names, word)), None)


def clock_form(value: object) -> str:
    """ "h:mm", "m:ss" or "h:mm:ss", where the text names one."""
    found = CLOCK.search(str(value)[:200].casefold())
    return (
        "" if not found else "h:mm:ss" if found[1].count(":") == 2 else "h:mm" if "h" in found[1] else "m:ss"
    )


def stated_unit(header: Row, column: int) -> int | None:
    """The seconds in the unit that a header names, if it names one."""
    text = CLOCK.sub(" ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(header[column])[:200]).casefold())
    # "Std" is German for hours, but English for standard.
    text = re.sub(r"(?:(?<=[(\[])|(?<=\bin )|(?<=zeit[ _])|(?<=dauer[ _]))std\b(?!\.? [a-z])", "h", text)
    for word in reversed(words(text)):
        if word != "std" and (seconds := time_unit(word)):
            return seconds
        if re.fullmatch(OTHER_UNITS, word):
            raise AgvjaxError(
                f"{header.place(column)} is {quoted(header[column])}, but times are needed; use s, min or h, "
                "and convert the values."
            )
    return None
