"""QAPLIB instances (.dat, .qap) and solutions (.sln). A's indices are the stations, and B's the operations."""

import re
from itertools import accumulate
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..model.errors import AgvjaxError, listed
from ..model.floor import Floor, check_station_count
from ..model.layout import broken_rule, costed
from ..model.numbers import Exact, plain, whole
from ..model.origin import Origin
from ..model.plant import Plant
from ..model.plant_parts import Operation
from .draft import PlantDraft
from .fields import number
from .text import read_text

MAX_BYTES = 16 << 20

Line: TypeAlias = tuple[int, list[str]]  # Its number, and its words.


def _lines(path: Path, separators: str) -> list[Line]:
    lines = enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
    found = ((row, re.findall(f"[^{separators}]+", line.partition("#")[0])) for row, line in lines)
    return [(row, words) for row, words in found if words and words != ["EOF"]]


def _numbers(lines: list[Line]) -> list[Exact]:
    return [
        int(word) if word.isdecimal() and len(word) < 18 else number(word, f"A value on line {row}")
        for row, words in lines
        for word in words
    ]


def read_instance(path: Path) -> tuple[PlantDraft, Floor]:
    """Return an instance's plan and floor.

    After the size come two matrices, or three: the third is each operation's cost at each station.
    """
    (row, first), *rest = _lines(path, r"\s") or [(1, [""])]
    n = whole(number(first[0], f"The size on line {row}"), "The size")
    check_station_count(n)
    lines, beside, last = _matrices(n, (row, first[1:]), rest)
    times, flows, *third = np.array(_numbers(lines), object).reshape(-1, n, n)
    facts = [
        ("File", str(path)),
        ("QAPLIB", f"size {n}; the first matrix holds the times, and the second the trips"),
    ]
    facts += [
        ("Passed over", f"{listed(words)} {where}")
        for words, where in ((beside, "beside the size"), (last, "after the matrices"))
        if words
    ]
    guesses = ["the third matrix is each operation's cost (column) at each station (row)"] * len(third)
    guesses += [f"the last number, {word}, is a known cost and not part of a matrix" for word in last]
    names = [str(k + 1) for k in range(n)]
    draft = PlantDraft(
        {name: Operation() for name in names},
        {},
        flows=flows,
        linear=third[0].T if third else None,
        name=path.stem,
        origin=Origin((str(path),), guesses=tuple(guesses), facts=tuple(facts)),
    )
    return draft, Floor(names, times)


def _matrices(n: int, first: Line, rest: list[Line]) -> tuple[list[Line], list[str], list[str]]:
    """The lines of the matrices; and what stands beside the size and after them, such as a bound or the optimum."""
    sizes, beside, count = (2 * n * n, 3 * n * n), first[1], sum(len(words) for _, words in rest)
    # Two more numbers may also start the first matrix. Its diagonal's 0 and the count then show it.
    wrapped = count + 2 == sizes[0] and (n == 2 or beside[:1] == ["0"])
    header = bool(rest) and (len(beside) < 2 or (len(beside) == 2 and not wrapped))
    lines, beside = (rest, beside) if header else ([first, *rest], [])
    count = sum(len(words) for _, words in lines)
    if count == sizes[0] or (count == sizes[1] and n > 1):
        return lines, beside, []
    # A number too many within a row is a fault, so an optimum must have a line of its own.
    if count - 1 in sizes and len(lines) > 1:
        if len(lines[-1][1]) == 1 and _even(lines[:-1], n):
            return lines[:-1], beside, lines[-1][1]
        if len(lines[0][1]) == 1 and _even(lines[1:], n):
            return lines[1:], beside + lines[0][1], []
    hint = " Is the file cut off?" if count < sizes[0] else f" Three would have {sizes[1]:,}."
    raise AgvjaxError(f"Two matrices of size {n} have {sizes[0]:,} values, and the file has {count:,}.{hint}")


def _even(lines: list[Line], n: int) -> bool:
    """Whether each matrix ends where a line does, as it would not after a stray number."""
    ends = set(accumulate(len(words) for _, words in lines))
    return len(lines) == 1 or ends.issuperset(range(n * n, max(ends), n * n))


def read_solution(path: Path, plant: Plant) -> tuple[np.ndarray, tuple[str, ...]]:
    """The layout, and notes on the file's quirks. Its stated cost tells a permutation from its inverse."""
    lines, n = _lines(path, r"\s,"), len(plant.stations)
    values = _numbers(lines)
    head = len(values) - n
    if (
        head == 1
        and len(lines) > 1
        and len(lines[-1][1]) == 1 < len(lines[0][1]) == n
        and _is_order(values[:n])
    ):
        values = values[n:] + values[:n]  # The cost comes last.
    elif (
        head < 2
        and lines
        and len(lines[0][1]) == 2
        and len(lines) > 1
        and not (head == 0 and _is_order(values))
    ):
        head = -1  # The first line has a size and a cost, so entries are missing.
    if (head < 0 or head > 1) and values and values[0] != n:
        raise AgvjaxError(f"This solution is for {plain(values[0])} stations, and the plant has {n}.")
    if head not in (0, 1, 2):
        raise AgvjaxError(
            f"The size, the cost and {n} entries make {n + 2} numbers; the file has {len(values)}."
        )
    entries = values[head:]
    base = int(0 not in entries)
    last = len(plant.operations) + base
    layout = np.array([whole(v, f"Entry {k}", least=0, most=last) - base for k, v in enumerate(entries, 1)])

    def costs_as_stated(reading: np.ndarray) -> bool:
        return not broken_rule(plant, reading) and float(costed(plant, reading).exact_cost) == float(
            values[head - 1]
        )

    if head and costs_as_stated(layout):
        return layout, ()
    if head and sorted(layout) == list(range(n)) and costs_as_stated(layout.argsort()):
        return layout.argsort(), (
            f"{path.name} lists each operation's station, so it was read as the inverse.",
        )
    if head == 0 or (head == 1 and values[0] == n):
        return layout, (f"{path.name} states no cost to check by. It was read as each station's operation.",)
    return layout, (
        f"{path.name} states a cost of {plain(values[head - 1])}, which is not what its layout costs.",
    )


def _is_order(values: list[Exact]) -> bool:
    return sorted(values) in (list(range(len(values))), list(range(1, len(values) + 1)))
