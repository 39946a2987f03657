"""Whether the machines can do the plan: how busy each operation is, and which are overloaded."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from .copies import copies_in_words
from .errors import quoted
from .numbers import percent, plain
from .plant import Plant, core


@lru_cache(maxsize=256)
def busy_times(plant: Plant, counts: tuple[int, ...]) -> dict[str, Fraction]:
    """The seconds that each copy of each operation works and is set up, where operation a has `counts[a]` copies."""
    inside = core(plant)
    return {
        name: Fraction(inside.work[a] + inside.setups[a], max(counts[a], 1) * inside.parallel[a])
        for name, a in inside.index.items()
    }


@lru_cache(maxsize=256)
def loads(plant: Plant, counts: tuple[int, ...]) -> dict[str, int | float] | None:
    """The share of the period for which each operation is busy; None with no period. It is cached: do not change it."""
    period = plant.period
    return (
        None if period is None else {n: plain(time / period) for n, time in busy_times(plant, counts).items()}
    )


@lru_cache(maxsize=256)
def bottleneck(plant: Plant, counts: tuple[int, ...]) -> str | None:
    """The busiest operation; None where none takes any time."""
    times = busy_times(plant, counts)
    return max(times, key=times.__getitem__) if any(times.values()) else None


def overloads(plant: Plant, counts: tuple[int, ...], today: Sequence[int] | None = None) -> tuple[str, ...]:
    """A warning for each operation above 100%, busiest first.

    `today` holds today's numbers of copies. An overloaded operation that has lost some gets a second warning.
    """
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
