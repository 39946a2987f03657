"""Whether the plan fits: how busy each operation is, and the copies that it needs."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .core import core
from .errors import AgvjaxError, quoted
from .numbers import Exact, plain

if TYPE_CHECKING:
    from .plant import Plant

MOST_NAMED = 6


def percent(share: Exact | float) -> str:
    """A load in words. One just past 100% does not read as 100%."""
    return f"{math.ceil(share * 1000) / 10:.1f}%" if 1 < share < 1.01 else f"{float(share):.0%}"


def copies_in_words(count: int) -> str:
    return f"{count:,} cop{'y' if count == 1 else 'ies'}"


def within_max_load(
    alone: Mapping[str, Fraction], max_load: Exact, copies: Sequence[tuple[int, int]], allowed: np.ndarray
) -> list[tuple[int, int]]:
    """The ranges of copies, raised to keep `max_load`. `alone` is each operation's load with one copy."""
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
    rest = len(clauses) - MOST_NAMED
    return "; ".join(clauses[:MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


@lru_cache(maxsize=256)
def busy_times(plant: "Plant", counts: tuple[int, ...]) -> dict[str, Fraction]:
    """The seconds that each operation needs for the plan, with these numbers of copies."""
    inside = core(plant)
    return {
        name: Fraction(inside.work[a], max(counts[a], 1) * inside.parallel[a])
        for name, a in inside.index.items()
    }


@lru_cache(maxsize=256)
def loads(plant: "Plant", counts: tuple[int, ...]) -> dict[str, int | float] | None:
    """Each operation's share of the period, where there is one. Callers copy it."""
    period = plant.period
    return (
        None if period is None else {n: plain(time / period) for n, time in busy_times(plant, counts).items()}
    )


@lru_cache(maxsize=256)
def bottleneck(plant: "Plant", counts: tuple[int, ...]) -> str | None:
    """The busiest operation; None where none takes any time."""
    times = busy_times(plant, counts)
    return max(times, key=times.__getitem__) if any(times.values()) else None


def overloads(plant: "Plant", counts: tuple[int, ...], today: Sequence[int] | None = None) -> tuple[str, ...]:
    """A warning for each operation above 100%, busiest first, and for each of those that loses copies."""
    if plant.period is None:
        return ()
    times, index, warnings = busy_times(plant, counts), core(plant).index, []
    for name in sorted((name for name in times if times[name] > plant.period), key=lambda name: -times[name]):
        load, count = times[name] / plant.period, counts[index[name]]
        needed = copies_in_words(math.ceil(load * count / (plant.max_load or 1)))
        warnings.append(
            f"{quoted(name)} is busy for {percent(load)} of the period with {copies_in_words(count)}; it needs {needed}."
        )
        if today is not None and (now := today[index[name]]) > count:
            warnings.append(
                f"This layout takes {now - count} of today's {now} copies from {quoted(name)}, which needs {needed}. "
                "Raise its copies, set max_load, or use `relayout`, which keeps today's machines."
            )
    return tuple(warnings)
