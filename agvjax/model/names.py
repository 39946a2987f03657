"""The rules that names of stations, operations and products share."""

import unicodedata
from collections.abc import Collection, Iterable

import numpy as np

from .errors import AgvjaxError, quoted, suggestion

EMPTY = "-"
MAX_NAME = 200


def name_of(value: object, place: str) -> str:
    """A name from text or a whole number, with accents in their composed form."""
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
        raise AgvjaxError(f"{place} holds {quoted(value)}, which is not a name.")
    name = unicodedata.normalize("NFC", str(value))
    if not name.strip():
        raise AgvjaxError(f"{place} holds an empty name.")
    if len(name) > MAX_NAME:
        raise AgvjaxError(f"{place} holds {quoted(name)}; a name may have {MAX_NAME} characters at most.")
    if not name.isascii() and any("\ud800" <= letter <= "\udfff" for letter in name):
        raise AgvjaxError(f"{place} holds {quoted(ascii(name))}, which is not valid Unicode.")
    return name


def folded(name: str) -> str:
    """A name's key for comparing: without case, spaces, full-width letters and a final stop."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".")


def distinct_names(values: Iterable[object], place: str) -> tuple[str, ...]:
    """The checked names. Two that a reader could take for one another, such as Mill and mill, are refused."""
    seen: dict[str, str] = {}
    for value in values:
        name = name_of(value, place)
        twin = seen.get(folded(name))
        if twin == name:
            raise AgvjaxError(f"{place} lists {quoted(name)} twice.")
        if twin is not None:
            spacing = "".join(twin.casefold().split()) == "".join(name.casefold().split())
            likeness = "differ only by case or spaces" if spacing else "look like one name"
            raise AgvjaxError(
                f"{place} holds {quoted(twin)} and {quoted(name)}, which {likeness}. "
                "Spell them alike, or rename one."
            )
        seen[folded(name)] = name
    return tuple(seen.values())


def known_name(value: object, known: Collection[str], place: str, kind: str) -> str:
    """`value` as one of `known`. `kind` says what they are, such as "a station"."""
    if type(value) is str and value in known:
        return value
    name = name_of(value, place)
    if name not in known:
        raise AgvjaxError(f"{place} names {quoted(name)}, which is not {kind}.{suggestion(name, known)}")
    return name


def visible(text: str) -> str:
    """`text` with control characters spelt out, so that it cannot steer a terminal or break a page."""
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs") or letter in "\u202a\u202b\u202d\u202e\ufffe\uffff"
        else letter
        for letter in text
    )
