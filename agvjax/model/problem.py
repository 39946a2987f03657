"""A plant without its names: the quadratic assignment problem, in integers, that every search works on."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from .clashes import Clashes
from .numbers import Exact, factor_out


@dataclass(frozen=True)
class FloatProblem:
    """A problem in float64. A layout's value is the sum of flows * share * share * times.

    To that comes the sum of linear * share, where there are linear costs; they hold a factor of `shares[1]`.
    `shares[c]` is the weight of one of c copies. One unit of value is `scale` raw units. Where
    `exact`, all numbers and all their sums are integers below 2^53.
    """

    flows: np.ndarray
    times: np.ndarray
    shares: np.ndarray
    scale: int
    exact: bool
    linear: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise, over layouts p with c[a] copies of each operation a, the integer

        raw = sum over stations i, j of flows[p[i], p[j]] * (parts / c[p[i]]) * (parts / c[p[j]]) * times[i, j]
              + sum over stations i of linear[i, p[i]] * (parts / c[p[i]]) * parts

    The last operation is "empty": it has no flows, and a fixed number of copies that may be zero.
    `parts` is a multiple of every possible count. `flows`, `times` and `linear` hold Python integers.
    """

    flows: np.ndarray
    times: np.ndarray
    least: np.ndarray
    most: np.ndarray
    allowed: np.ndarray  # (stations, operations)
    parts: int
    flow_unit: Fraction
    time_unit: Fraction
    work: Exact
    overlap: Exact
    linear: np.ndarray | None = None  # (stations, operations). None where all would be zero.
    clashes: Clashes | None = None  # The rules between machines. None where no layout can break one.

    @classmethod
    def build(
        cls,
        trips: np.ndarray,
        seconds: np.ndarray,
        copies: Sequence[tuple[int, int]],
        allowed: np.ndarray,
        work: Exact,
        overlap: Exact,
    ) -> "Problem":
        """The problem for exact `trips`, shape (operations + 1,) * 2, and `seconds`, shape (stations,) * 2.

        Both are scaled to integers. A layout fills as many stations as the copies allow, so each operation's
        (least, most) in `copies` is narrowed to what such a layout can have.
        """
        low, high = np.array(copies).T
        filled = min(len(seconds), high.sum())
        spare = len(seconds) - filled
        least = np.append(np.maximum(low, filled - (high.sum() - high)), spare)
        most = np.append(np.minimum(high, filled - (low.sum() - low)), spare)
        parts = math.lcm(*{c for a, b in zip(least[:-1], most[:-1], strict=True) for c in range(a, b + 1)})
        (flows, flow_unit), (times, time_unit) = factor_out(trips), factor_out(seconds)
        return cls(
            flows, times, least, most, allowed & (most > 0), parts, flow_unit, time_unit, work, overlap
        )

    def with_counts(self, counts: np.ndarray) -> "Problem":
        """The problem whose layouts have exactly these copies and empty stations, within its ranges or not."""
        allowed = self.allowed.copy()
        allowed[:, -1] = True
        parts = math.lcm(*(count for count in counts[:-1].tolist() if count))
        return replace(self, least=counts, most=counts, allowed=allowed & (counts > 0), parts=parts)

    def with_least(self, copies: Sequence[int]) -> "Problem":
        """The problem whose layouts may have as few as these `copies`, and leave the other stations empty."""
        least, most = (
            np.append(copies, self.least[-1]),
            np.append(self.most[:-1], self.stations - sum(copies)),
        )
        allowed = np.column_stack([self.allowed[:, :-1], np.full(self.stations, most[-1] > 0)])
        parts = math.lcm(*{c for a, b in zip(copies, most, strict=False) for c in range(a, b + 1)})
        return replace(self, least=least, most=most, allowed=allowed, parts=parts)

    def with_linear(self, costs: np.ndarray) -> "Problem":
        """Add an exact cost for each station and operation. The unit of flow shrinks until they are whole."""
        if not costs.any():
            return self
        linear, unit = factor_out(np.column_stack([costs, np.zeros(self.stations, object)]))
        ratio = unit / (self.flow_unit * self.time_unit)
        finer = ratio.denominator
        return replace(
            self, flows=self.flows * finer, flow_unit=self.flow_unit / finer, linear=linear * ratio.numerator
        )

    @property
    def stations(self) -> int:
        return len(self.times)

    @property
    def empty(self) -> int:
        """The index that marks an empty station."""
        return len(self.flows) - 1

    @property
    def ranged(self) -> bool:
        """Whether some operation has a range of copies, so that layouts differ in their counts."""
        return bool((self.least != self.most).any())

    @property
    def restricted(self) -> bool:
        """Whether any pin or ban applies."""
        return not self.allowed[:, self.most > 0].all()

    @cached_property
    def ceiling(self) -> int:
        """No layout's raw cost is above this."""
        placing = 0 if self.linear is None else self.linear.max(axis=0).sum()
        return int(self.flows.sum() * self.times.max() + placing) * self.parts**2

    @cached_property
    def reals(self) -> FloatProblem:
        """The problem in float64, for the kernels and the bounds."""
        exact = self.ceiling < 2**50 and self.parts < 2**25
        shares = (self.parts if exact else 1) / np.maximum(np.arange(self.stations + 1), 1)
        scale = 1 if exact else self.parts**2
        linear = None if self.linear is None else self.linear.astype(float) * shares[1]
        return FloatProblem(self.flows.astype(float), self.times.astype(float), shares, scale, exact, linear)

    @cached_property
    def integers(self) -> tuple[np.ndarray, np.ndarray]:
        """Flows and times in int64 where no sum of their products can overflow that, and else as Python integers."""
        narrow = (self.flows.max() + 1) * (self.times.max() + 1) * self.stations**2 < 2**63
        return (
            (self.flows.astype(np.int64), self.times.astype(np.int64)) if narrow else (self.flows, self.times)
        )

    def counts(self, layout: np.ndarray) -> np.ndarray:
        """The copies of each operation in a layout, and last its empty stations: shape (operations + 1,)."""
        return np.bincount(layout, minlength=len(self.flows))

    def carried(self, layout: np.ndarray) -> Fraction:
        """A layout's loaded travel, exactly, in units of `flow_unit * time_unit`.

        That is the sum, over pairs of operations, of their flow times the mean time between their copies. The counts
        need not be within the ranges.
        """
        (flows, times), counts = self.integers, self.counts(layout)[layout]
        order = counts.argsort(kind="stable")
        sizes, starts = np.unique(counts[order], return_index=True)
        terms = flows[np.ix_(layout[order], layout[order])] * times[np.ix_(order, order)]
        sums = np.add.reduceat(np.add.reduceat(terms, starts, axis=0), starts, axis=1).astype(object)
        common = math.lcm(*sizes.tolist())
        shares = np.array([common // size for size in sizes.tolist()], object)
        return Fraction(shares @ sums @ shares, common**2)

    def placed(self, layout: np.ndarray) -> Exact:
        """The sum of the operations' linear costs, each the mean over its copies, in the unit of `carried`."""
        if self.linear is None:
            return 0
        costs, counts = self.linear[np.arange(self.stations), layout], self.counts(layout)[layout]
        return sum(Fraction(costs[counts == count].sum(), count) for count in set(counts.tolist()))

    def raw(self, layout: np.ndarray) -> int:
        """The exact raw cost of a layout whose counts are within the ranges."""
        return int((self.carried(layout) + self.placed(layout)) * self.parts**2)

    @property
    def grain(self) -> Fraction:
        """The production time that one raw unit stands for."""
        return self.overlap * self.flow_unit * self.time_unit / self.parts**2

    def cost(self, raw: Exact) -> Fraction:
        """The production time of a raw cost."""
        return self.overlap * self.work + self.grain * raw

    def raw_within(self, cost: Exact) -> int:
        """The largest raw cost whose production time is at most `cost`."""
        return math.floor((cost - self.overlap * self.work) / self.grain)

    def feasible(self, layout: np.ndarray) -> bool:
        """Whether a layout keeps the ranges of copies, the pins, the bans and the rules."""
        counts = self.counts(layout)
        within = (self.least <= counts).all() and (counts <= self.most).all()
        pinned = self.allowed[np.arange(self.stations), layout].all()
        return bool(within and pinned and self.keeps_rules(layout))

    def keeps_rules(self, layout: np.ndarray) -> bool:
        """Whether a layout keeps the rules between machines."""
        return self.clashes is None or not self.clashes.count(layout)

    def fingerprint(self) -> str:
        """A digest that differs between any two problems that a search could tell apart."""
        arrays = [part.tolist() for part in (self.flows, self.times, self.least, self.most, self.allowed)]
        text = f"{arrays} {self.flow_unit} {self.time_unit} {self.work} {self.overlap}"
        if self.linear is not None:
            text += f" {self.linear.tolist()}"
        if self.clashes is not None:
            text += f" {self.clashes.table_of.tolist()} {np.packbits(self.clashes.tables).tobytes().hex()}"
        return hashlib.sha256(text.encode()).hexdigest()
