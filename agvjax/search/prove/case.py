"""The problem for one choice of copy counts, in the form that the bounds want."""

import math
from functools import cached_property

import numpy as np

from ...model.problem import Problem
from ...model.symmetry import labels, orbits, row_labels


class Case:
    """A layout p of kinds has the raw cost offset + unit * value, where the value is the whole number

        sum over stations i != j of times[i, j] * flows[p[i], p[j]] + sum over stations i of linear[i, p[i]]

    A kind is an operation, or several that nothing tells apart, and fills `counts` stations. All three arrays
    are float64, never negative, and within a few roundings of the true numbers. What all layouts share is taken
    out first, exactly, so that large costs which differ little become small ones.
    """

    def __init__(self, problem: Problem, counts: np.ndarray) -> None:
        held = np.flatnonzero(counts)
        shares = np.array([problem.parts // int(count) for count in counts[held]], object)
        flows = problem.flows[np.ix_(held, held)] * np.outer(shares, shares)
        linear = np.outer(problem.times.diagonal(), flows.diagonal())
        if problem.linear is not None:
            linear = linear + problem.linear[:, held] * shares * problem.parts
        times, flows, self.offset = _without_constants(problem.times, flows, counts[held])
        self.offset += (linear.min(axis=0) * counts[held].astype(object)).sum()
        linear = linear - linear.min(axis=0)
        self.offset += linear.min(axis=1).sum()
        linear = linear - linear.min(axis=1)[:, None]
        # Where one matrix is symmetric, only the other's symmetric part counts, and each pair of stations once.
        paired = bool((times == times.T).all() or (flows == flows.T).all())
        if paired:
            times, flows = (times, flows + flows.T) if (times == times.T).all() else (times + times.T, flows)
        traits = np.vstack([labels(linear), problem.allowed[:, held]]).T
        kinds = _twins(labels(flows), counts[held], row_labels(traits))
        firsts = [kind[0] for kind in kinds]
        flows = np.array([[flows[ours[0], theirs[-1]] for theirs in kinds] for ours in kinds], object)
        linear = linear[:, firsts]

        self.paired = paired
        self.counts = np.array([counts[held[kind]].sum() for kind in kinds])
        self.first = held[firsts]  # An operation of each kind.
        self.machines = np.concatenate([held[kind].repeat(counts[held[kind]]) for kind in kinds])
        self._operations = len(counts)
        time_unit, flow_unit = math.gcd(*times.flat), math.gcd(*flows.flat)
        self.unit = math.gcd(time_unit * flow_unit, *linear.flat) or 1
        self.times = (times // (time_unit or 1)).astype(float)
        self.flows = (flows * time_unit // self.unit).astype(float) / (1 + paired)
        self.linear = (linear // self.unit).astype(float)
        self._labels = labels(times), labels(flows), labels(linear)

    def layout(self, kinds: np.ndarray) -> np.ndarray:
        """A layout of operations, from one of kinds."""
        return self.machines[kinds.argsort(kind="stable").argsort()]

    def value(self, kinds: np.ndarray) -> float:
        return float(
            (self.times * self.flows[kinds][:, kinds]).sum() + self.linear[np.arange(len(kinds)), kinds].sum()
        )

    def raw_above(self, value: float) -> int:
        """The least raw cost of a layout whose value is at least `value`."""
        return self.offset + self.unit * math.ceil(max(value, 0))

    def room(self, raw: int) -> float:
        """No layout whose value is above this costs less than `raw`."""
        return math.nextafter(float((raw - 1 - self.offset) // self.unit), math.inf)

    def by_operation(self, allowed: np.ndarray) -> np.ndarray:
        """A table over stations and kinds, as one over stations and operations."""
        table = np.zeros((len(allowed), self._operations), bool)
        table[:, self.machines] = allowed.repeat(self.counts, axis=1)
        return table

    @cached_property
    def _mirrored(self) -> tuple[bool, bool]:
        """Whether the floor, and whether the flows, have any symmetry at all."""
        times, flows, _ = self._labels
        stations, kinds = orbits(times, np.zeros(len(times), int)), orbits(flows, self.counts)
        return len(set(stations.tolist())) < len(stations), len(set(kinds.tolist())) < len(kinds)

    def orbits(self, allowed: np.ndarray) -> np.ndarray:
        """A label for each cell. Among the layouts within `allowed`, cells of one label have equal best costs."""
        (times, flows, linear), (floor_mirrored, flows_mirrored) = self._labels, self._mirrored
        traits = 2 * linear + allowed
        stations = orbits(times, row_labels(traits)) if floor_mirrored else np.arange(len(times))
        kinds = np.arange(len(flows))
        if flows_mirrored:
            kinds = orbits(flows, row_labels(np.vstack([traits, self.counts]).T))
        return stations[:, None] * len(kinds) + kinds


def _without_constants(
    times: np.ndarray, flows: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Times and flows between two different stations, each less its least; and the cost that this takes out."""
    apart, pairs = ~np.eye(len(times), dtype=bool), np.outer(counts, counts) - np.diag(counts)
    shortest, fewest = min(times[apart], default=0), min(flows[pairs > 0], default=0)
    times = np.where(apart, times - shortest, 0)
    constant = shortest * (flows * pairs.astype(object)).sum() + fewest * times.sum()
    return times, np.where(pairs > 0, flows - fewest, 0), constant


def _twins(flows: np.ndarray, counts: np.ndarray, traits: np.ndarray) -> list[list[int]]:
    """The operations, in groups within which any two machines can change places at no cost."""

    def alike(a: int, b: int) -> bool:
        between = {flows[a, b], flows[b, a], *(flows[c, c] for c in (a, b) if counts[c] > 1)}
        if traits[a] != traits[b] or len(between) > 1:
            return False
        same = (flows[a] == flows[b]) & (flows[:, a] == flows[:, b])
        same[[a, b]] = True
        return bool(same.all())

    kinds: list[list[int]] = []
    for a in range(len(flows)):
        if kind := next((kind for kind in kinds if alike(a, kind[0])), None):
            kind.append(a)
        else:
            kinds.append([a])
    return kinds
