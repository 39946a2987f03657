"""Checks of the options that several searches take."""

from ..model.errors import AgvjaxError, quoted, suggestion
from ..model.numbers import Number, exact

DEFAULT_SECONDS = 10  # The time limit of a search that has no end of its own.


def choice(value: object, known: tuple[str, ...], place: str) -> str:
    if value not in known:
        raise AgvjaxError(f"{place} is {quoted(value)}, which is not known.{suggestion(value, known)}")
    return str(value)


def seconds(time_limit: Number | None) -> float | None:
    return None if time_limit is None else float(exact(time_limit, "The time limit", positive=True))
