"""Checked access to the values of parsed TOML, JSON and XML."""

from collections.abc import Collection
from decimal import Decimal, InvalidOperation

from ..model.errors import AgvjaxError, quoted, suggestion
from ..model.numbers import Exact, exact

LARGEST_MEASURE = 1e15


def mapping(value: object, place: str) -> dict:
    """`value`, which must be a table of keys and values. `place` names it in errors, here and below."""
    if not isinstance(value, dict):
        raise AgvjaxError(f"{place} is {quoted(value)}; it must be a table of keys and values.")
    return value


def table(value: object, place: str, known: Collection[str], required: Collection[str] = ()) -> dict:
    """A mapping with no unknown keys and all the required ones."""
    members = mapping(value, place)
    for key in members:
        if key not in known:
            raise AgvjaxError(f"{place} has the unknown key {quoted(key)}.{suggestion(key, known)}")
    for key in required:
        needed(members, key, place)
    return members


def needed(members: dict, key: str, place: str) -> object:
    """The value of a key that must be present."""
    if members.get(key) is None:
        raise AgvjaxError(f"{place} has no {quoted(key)}.")
    return members[key]


def file_name(value: object, place: str) -> str:
    """`value`, which must be the name of a file."""
    if not isinstance(value, str):
        raise AgvjaxError(f"{place} is {value}; it must be a file's name in quotes.")
    if min(value, default=" ") < " ":  # As when "data\routes.csv" holds a carriage return.
        raise AgvjaxError(f"{place} holds a control character. Write a path with / in place of \\.")
    return value


def _unquoted(value: object, place: str) -> object:
    if not isinstance(value, str):
        return value
    try:
        return Decimal(value.replace("_", "!"))
    except InvalidOperation:
        raise AgvjaxError(f"{place} is {quoted(value)}, which is not a number.") from None


def number(value: object, place: str, *, signed: bool = False) -> Exact:
    """A number that may have been written as a string."""
    return exact(_unquoted(value, place), place, signed=signed)


def measure(value: object, place: str, *, signed: bool = False) -> float:
    """A coordinate or speed from a floor editor, where noise such as 1e-32, or 1e308 for no limit, is usual."""
    value = _unquoted(value, place)
    if isinstance(value, Decimal) and value.is_finite():
        value = round(max(-LARGEST_MEASURE, min(float(value), LARGEST_MEASURE)), 20)
    return float(exact(value, place, signed=signed))


def flag(value: object, place: str) -> bool:
    """True or false, which may have been written as a string or a digit."""
    spelt = str(value).strip().lower()
    if spelt not in ("true", "false", "1", "0"):
        raise AgvjaxError(f"{place} is {quoted(value)}; it must be true or false.")
    return spelt in ("true", "1")


def boolean(value: object, place: str) -> bool:
    """`value`, which must be TOML's true or false."""
    if not isinstance(value, bool):
        raise AgvjaxError(f"{place} is {quoted(value)}; it must be true or false, unquoted.")
    return value
