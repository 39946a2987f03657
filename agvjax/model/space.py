"""The layout space: its size, and the lexicographic rank of each layout."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np

from .problem import Problem

MAX_COUNTING_STEPS = 200_000


class LayoutSpace:
    """All layouts of `stations` stations with `least[a]` to `most[a]` copies of each operation a.

    Permutations are the case where every range is one to one. Ranks count from 0.
    """

    def __init__(self, stations: int, least: Sequence[int], most: Sequence[int]) -> None:
        self.stations = stations
        self.ranges = [(int(a), int(b)) for a, b in zip(least, most, strict=True)]

    @classmethod
    def of(cls, problem: Problem) -> "LayoutSpace":
        """The layouts that the copies allow, pins and bans aside."""
        return cls(problem.stations, problem.least.tolist(), problem.most.tolist())

    @property
    def size(self) -> int:
        return _fillings(self.stations, _canonical(self.ranges))

    def rank(self, layout: Sequence[int]) -> int:
        """The number of layouts that come before this one in lexicographic order."""
        if all(least == most for least, most in self.ranges):  # Each choice then has its share of the rest.
            left, ways, rank = [most for _, most in self.ranges], self.size, 0
            for stations, held in zip(range(self.stations, 0, -1), layout, strict=True):
                rank += ways * sum(left[:held]) // stations
                ways = ways * left[held] // stations
                left[held] -= 1
            return rank
        ranges, rank = list(self.ranges), 0
        for station, held in enumerate(layout):
            rank += sum(count for _, count in self._choices(station, ranges, held))
            ranges[held] = _one_fewer(ranges[held])
        return rank

    def unrank(self, rank: int) -> list[int]:
        """The layout that has this rank."""
        if not 0 <= rank < self.size:
            raise IndexError(f"rank {rank} is outside the space")
        ranges, layout = list(self.ranges), []
        for station in range(self.stations):
            for held, count in self._choices(station, ranges, len(ranges)):
                if rank < count:
                    layout.append(held)
                    break
                rank -= count
            ranges[layout[-1]] = _one_fewer(ranges[layout[-1]])
        return layout

    def _choices(self, station: int, ranges: list[tuple[int, int]], below: int) -> Iterator[tuple[int, int]]:
        """Each operation under `below` that may come next, with the number of ways to finish after it."""
        ways: dict[tuple[int, int], int] = {}
        for held, span in enumerate(ranges[:below]):
            if span[1]:
                if span not in ways:
                    after = [*ranges[:held], _one_fewer(span), *ranges[held + 1 :]]
                    ways[span] = _fillings(self.stations - station - 1, _canonical(after))
                yield held, ways[span]


def _one_fewer(span: tuple[int, int]) -> tuple[int, int]:
    return max(span[0] - 1, 0), span[1] - 1


def _canonical(ranges: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    return tuple(sorted(span for span in ranges if span[1]))


@lru_cache(maxsize=1 << 14)
def _fillings(stations: int, ranges: tuple[tuple[int, int], ...]) -> int:
    """In how many ways operations with these ranges of copies fill exactly `stations` stations."""
    ways = {0: 1}
    slack = stations - sum(least for least, _ in ranges)
    for least, most in ranges:
        slack += least
        grown: Counter[int] = Counter()
        for used, count in ways.items():
            for copies in range(least, min(most, slack - used) + 1):
                grown[used + copies] += count * math.comb(used + copies, copies)
        ways = grown
    return ways.get(stations, 0)


def splits(total: int, rooms: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Every tuple of whole numbers that sums to `total`, with term k from 0 to `rooms[k]`."""
    if not rooms:
        if total == 0:
            yield ()
        return
    for first in range(max(0, total - sum(rooms[1:])), min(total, rooms[0]) + 1):
        for rest in splits(total - first, rooms[1:]):
            yield (first, *rest)


def count_vectors(problem: Problem) -> Iterator[np.ndarray]:
    """Every choice of copy counts that fills the floor, each of shape (operations + 1,)."""
    for extra in splits(problem.stations - int(problem.least.sum()), (problem.most - problem.least).tolist()):
        yield problem.least + extra


@lru_cache(maxsize=4)
def feasible_size(problem: Problem) -> int | None:
    """How many layouts keep the pins and bans; None where counting them would itself take long.

    Stations that admit the same operations are one class. Each restricted operation is dealt over
    the classes in turn, and the free ones then fill what is left.
    """
    patterns, sizes = np.unique(problem.allowed, axis=0, return_counts=True)
    free = patterns.all(axis=0) | (problem.most == 0)
    if (problem.most - problem.least)[free].sum() * problem.stations > MAX_COUNTING_STEPS:
        return None
    ways, steps = Counter({tuple(sizes.tolist()): 1}), 0
    for a in sorted(np.flatnonzero(~free), key=lambda a: (patterns[:, a].sum(), patterns[:, a].tolist())):
        classes = np.flatnonzero(patterns[:, a]).tolist()
        grown: Counter[tuple[int, ...]] = Counter()
        for left, count in ways.items():
            rooms = [left[k] for k in classes]
            for copies in range(problem.least[a], problem.most[a] + 1):
                for taken in splits(copies, rooms):
                    steps += 1 + len(classes) // 2
                    if steps > MAX_COUNTING_STEPS:
                        return None
                    after = list(left)
                    for k, number in zip(classes, taken, strict=True):
                        after[k] -= number
                    grown[tuple(after)] += count * math.prod(map(math.comb, rooms, taken))
        ways = grown
    rest = _canonical(list(zip(problem.least[free].tolist(), problem.most[free].tolist(), strict=True)))
    return sum(count * _fillings(sum(left), rest) for left, count in ways.items())


def size_bound(problem: Problem) -> int:
    """An upper bound on the number of feasible layouts, which is quick to find where `feasible_size` is not."""
    choices = problem.allowed.sum(axis=1).tolist()
    bounds = [math.ceil(Decimal(_log_size(problem) + 1e-9).exp()), math.prod(choices)]
    if problem.most.max() == 1:  # Bregman's bound on a permanent.
        bounds.append(2 ** math.ceil(sum(math.log2(math.factorial(c)) / c for c in choices) + 1e-9))
    return min(bounds)


def _log_size(problem: Problem) -> float:
    """The logarithm of `LayoutSpace.size`, without its long integers."""
    n = problem.stations
    logs = np.append(0.0, np.full(n, -np.inf))  # Of the ways to fill k stations, over k factorial.
    for least, most in zip(problem.least, problem.most, strict=True):
        shifted = [
            np.append(np.full(c, -np.inf), logs[: n + 1 - c]) - math.lgamma(c + 1)
            for c in range(least, most + 1)
        ]
        logs = np.logaddexp.reduce(shifted)
    return logs[n] + math.lgamma(n + 1)
