"""The one family of errors that agvjax raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class AgvjaxError(Exception):
    """Bad input, a passed limit or a missing device. The message names the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, before the message of any `AgvjaxError` raised inside the block."""
    try:
        yield
    except AgvjaxError as error:
        raise AgvjaxError(f"{place}: {error}") from None


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value)
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listed(names: Iterable[object], most: int = 8) -> str:
    """Up to `most` names in quotes, and how many were left out."""
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")


def suggestion(wrong: object, known: Iterable[str]) -> str:
    """A sentence to follow a complaint about an unknown name: the nearest of `known`, or else a list of them."""
    names = {name.casefold(): name for name in known}
    typed = str(wrong)[:100].casefold()
    longer = [name for name in names if name.startswith(typed)]
    close = longer if len(longer) == 1 else get_close_matches(typed, names, n=1)
    if close:
        return f" Did you mean {quoted(names[close[0]])}?"
    return f" Choose from {listed(names.values())}." if names else ""
