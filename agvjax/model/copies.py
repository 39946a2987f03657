"""How many copies of each operation a layout may have: the stated ranges, raised to keep `max_load`."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from .errors import AgvjaxError, quoted
from .floor import MAX_STATIONS
from .numbers import Exact, percent, plain, whole

MOST_NAMED = 6


def copy_range(value: object, place: str) -> tuple[int, int]:
    """(least, most) from an operation's `copies`, which is one number or such a pair."""
    ends = list(value) if isinstance(value, list | tuple) else [value, value]
    if len(ends) != 2:
        raise AgvjaxError(f"{place} has {len(ends)} values; give one number or [least, most].")
    least, most = whole(ends[0], place), whole(ends[1], place)
    if least > most:
        raise AgvjaxError(f"{place} is [{least}, {most}]; the smaller number comes first.")
    return least, max(least, min(most, MAX_STATIONS))


def copies_in_words(count: int) -> str:
    return f"{count:,} cop{'y' if count == 1 else 'ies'}"


def within_max_load(
    alone: Mapping[str, Fraction], max_load: Exact, copies: Sequence[tuple[int, int]], allowed: np.ndarray
) -> list[tuple[int, int]]:
    """Each operation's (least, most) copies, with the least raised until no copy is busier than `max_load`.

    `alone` is each operation's load with one copy, and `allowed`, shape (stations, operations + 1), says where each
    may stand. A plant that has no room for those copies is refused.
    """
    head = f"The plant cannot meet max_load = {plain(max_load)}"
    needs = {name: math.ceil(load / max_load) for name, load in alone.items()}
    seats = allowed.sum(axis=0).tolist()
    short = [
        f"{quoted(name)} needs {copies_in_words(needs[name])} and may have {room}, "
        f"which would be busy for {percent(alone[name] / room)} of the period"
        for name, (_, most), pinned in zip(alone, copies, seats, strict=False)
        if 0 < (room := min(most, pinned)) < needs[name]
    ]
    if short:
        raise AgvjaxError(
            f"{head}: {_some(short)}. Allow more copies and stations for them, or raise `parallel` or the period."
        )
    raised = [(max(least, need), most) for (least, most), need in zip(copies, needs.values(), strict=True)]
    if (needed := sum(least for least, _ in raised)) > len(allowed):
        more = [
            f"{quoted(name)} needs {copies_in_words(need)}, since one alone would be busy for {percent(alone[name])}"
            for (name, need), (least, _) in zip(needs.items(), copies, strict=True)
            if need > least
        ]
        raise AgvjaxError(
            f"{head}: that takes {needed} stations, and the floor has {len(allowed)}. {_some(more)}. "
            "Add stations, or raise `parallel` or the period."
        )
    return raised


def _some(clauses: list[str]) -> str:
    """The first few clauses, joined, and how many were left out."""
    rest = len(clauses) - MOST_NAMED
    return "; ".join(clauses[:MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")
