"""The kernel's tables of routes, releases and stocks. `kernels/simulation/state.py` explains their columns."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from ...kernels.simulation import state
from ...kernels.simulation.draws import gamma_factors
from ...kernels.simulation.state import NEVER, SCAN_WIDTH
from ...model.numbers import Exact
from ...model.planned_loads import pacing_streams
from ...model.plant import core
from ...model.release_schedule import ReleaseSchedule

FINEST_PACE = 1 << 40  # The largest denominator of the gap between releases.
MOST_STOCK = 1 << 58


def power_of_two(count: int, least: int = 1) -> int:
    """Round up to a power of two, so that plants of about one size share a compiled kernel."""
    return max(1 << (max(count, 1) - 1).bit_length(), least)


def tournament_tree(leaves: np.ndarray) -> np.ndarray:
    """Return the tree over a power of two of leaves, in which node k holds the lesser of nodes 2k and 2k + 1."""
    levels = [leaves]
    while len(levels[-1]) > 1:
        levels.append(levels[-1].reshape(-1, 2).min(axis=1))
    return np.concatenate([[NEVER], *reversed(levels)])


class StreamInputs:
    """The tables that follow from the plan alone, whatever the layout and the fleet."""

    def __init__(self, schedule: ReleaseSchedule) -> None:
        self.schedule, streams = schedule, schedule.streams
        self.components: dict[int, list[int]] = {}  # By parent.
        for k, stream in enumerate(streams):
            for parent in stream.parents:
                self.components.setdefault(parent, []).append(k)
        arrivals: dict[int | None, list[Exact]] = {}
        for kind in schedule.kinds:
            arrivals.setdefault(kind.parent, []).append(kind.covers)
        self.stock_leaves = {parent: power_of_two(len(own)) for parent, own in self.components.items()}
        sizes = np.cumsum([2, *(2 * leaves for leaves in self.stock_leaves.values())]).tolist()
        self._stock_roots, self._stock_nodes = dict(zip(self.components, sizes, strict=False)), sizes[-1]
        self._stock_scales = {
            parent: self._stock_scale(parent, arrivals[parent]) for parent in self.components
        }
        self.release_leaves = power_of_two(len(streams), SCAN_WIDTH)
        variability = core(schedule.plant).variability
        self.variations = list(dict.fromkeys([variability.releases, *variability.durations]))
        firsts = np.cumsum([0, *(len(stream.kinds) for stream in streams)])
        sequences = (first + stream.sequence for first, stream in zip(firsts, streams, strict=False))
        self._kind_of_load = np.concatenate([np.zeros(0, np.int64), *sequences])[schedule.order]
        self._first_steps = np.cumsum([0, *(len(kind.stops) + 1 for kind in schedule.kinds)])
        self.first_steps = self._first_steps[self._kind_of_load]  # Of each load, in the order of release.

    @property
    def first_operation(self) -> int | None:
        """The operation at which the first load starts."""
        return self.schedule.kinds[self._kind_of_load[0]].stops[0] if len(self._kind_of_load) else None

    def steps(self) -> np.ndarray:
        schedule, variations = self.schedule, core(self.schedule.plant).variability.durations
        tables = [self.variations.index(variation) for variation in variations]
        places = {(p, c): k for p, own in self.components.items() for k, c in enumerate(own)}
        rows: list[list[int]] = []
        for number, stream in enumerate(schedule.streams):
            for kind in stream.kinds:
                for k, ((a, b), time) in enumerate(
                    zip(pairwise((-1, *kind.stops)), kind.times, strict=False)
                ):
                    rows.append(
                        [
                            state.STAY if a == b else state.MOVE,
                            b,
                            schedule.ticks(time),
                            k,
                            tables[b],
                            -1,
                            0,
                            0,
                        ]
                    )
                arrival = [-1, 0, 0]
                if (parent := kind.parent) is not None:
                    leaf = self.stock_leaves[parent] + places[parent, number]
                    arrival = [parent, leaf, math.ceil(kind.covers * self._stock_scales[parent])]
                if len(kind.stops) > len(kind.times):
                    rows.append([state.STOCK, kind.stops[-1], 0, 0, 0, *arrival])
                rows.append([state.LEAVE, 0, 0, 0, 0, *arrival])
        return _padded(np.array(rows, np.int64).reshape(-1, 8), 256)

    def plan(self) -> np.ndarray:
        schedule = self.schedule
        kinds = [(k, kind) for k, stream in enumerate(schedule.streams) for kind in stream.kinds]
        by_kind = np.array(
            [[k, math.floor(kind.units * self._stock_scales.get(k, 0))] for k, kind in kinds], np.int64
        )
        streams, takes = by_kind.reshape(-1, 2)[self._kind_of_load].T
        following = np.empty_like(self._rows)
        following[self._rows] = np.roll(self._rows, -1)
        following[self._rows[self._starts[1:] - 1]] = self._first_rows if schedule.length else -1
        return _padded(np.column_stack([self.first_steps, streams, following, takes]), 256)

    def paces(self) -> np.ndarray:
        paces = np.zeros((self.release_leaves, 6), np.int64)
        paces[:, state.PARTS] = 1
        paces[list(self._stock_roots), state.STOCK_ROOT] = list(self._stock_roots.values())
        varied = core(self.schedule.plant).variability.releases
        for k, leader in enumerate(self._leaders):
            gap, beat = self._gap(k), self._gap(leader)
            pace = (gap / beat if varied else gap).limit_denominator(FINEST_PACE)
            whole, part = divmod(pace.numerator, pace.denominator)
            paces[k, : state.STOCK_ROOT] = (
                whole,
                part,
                pace.denominator,
                leader,
                max(round(beat), 1) * bool(varied),
            )
        return paces

    def factors(self) -> np.ndarray:
        tables = np.array([gamma_factors(float(variation)) for variation in self.variations])
        return _padded(tables, 4).ravel()

    @cached_property
    def streams(self) -> np.ndarray:
        """The streams before their first release. Those that keep their own pace start at staggered times."""
        streams = np.zeros((self.release_leaves + 1, 7), np.int64)
        streams[: len(self._first_rows), state.ROW] = self._first_rows
        places = {leader: place for place, leader in enumerate(sorted(set(self._leaders)))}
        start = state.BEAT_START if core(self.schedule.plant).variability.releases else state.AT
        for k, leader in enumerate(self._leaders):
            streams[k, [state.DUE, start]] = self._gap(leader) * places[leader] // len(places)
        return streams

    @cached_property
    def releases(self) -> np.ndarray:
        count, shift, keys = (
            len(self._first_rows),
            self.schedule.time_shift,
            np.full(self.release_leaves, NEVER),
        )
        keys[:count] = self.streams[:count, state.DUE].clip(max=NEVER >> shift) << shift | self._first_rows
        return tournament_tree(keys.clip(max=NEVER))

    @cached_property
    def stocks(self) -> np.ndarray:
        """The empty stocks. A stream with no components has the root 0, whose stock has no end."""
        stocks = np.full(power_of_two(self._stock_nodes, 128), NEVER)
        for parent, root in self._stock_roots.items():
            leaves = np.where(np.arange(self.stock_leaves[parent]) < len(self.components[parent]), 0, NEVER)
            stocks[root : root + 2 * len(leaves)] = tournament_tree(leaves)
        return stocks

    @cached_property
    def _rows(self) -> np.ndarray:
        """The rows of `plan`, stream by stream."""
        return self.schedule.order.argsort()

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(stream.sequence) for stream in self.schedule.streams)])

    @property
    def _first_rows(self) -> np.ndarray:
        return self._rows[self._starts[:-1]]

    @cached_property
    def _leaders(self) -> list[int]:
        return pacing_streams(self.schedule.streams) if self.schedule.length else []

    def _gap(self, stream: int) -> Fraction:
        """Return the ticks between a stream's releases, up to a time that no run reaches."""
        schedule = self.schedule
        gap = (schedule.plant.period or 0) / schedule.tick / schedule.streams[stream].loads
        return min(gap, Fraction(NEVER >> 11))

    def _stock_scale(self, parent: int, arrivals: list[Exact]) -> Exact:
        """Return the steps in which one unit of a parent is counted: exactly, unless a run's total would not fit.

        Then arrivals are rounded up and uses down, so that rounding never holds a load back.
        """
        streams, length = self.schedule.streams, self.schedule.length
        amounts = [*arrivals, *(kind.units for kind in streams[parent].kinds)]
        total = sum(kind.count * kind.units for kind in streams[parent].kinds) * (
            length.most_periods if length else 1
        )
        return min(
            Fraction(math.lcm(*(amount.denominator for amount in amounts))),
            Fraction(MOST_STOCK) / max(total, *amounts),
        )


def _padded(rows: np.ndarray, least: int) -> np.ndarray:
    return np.pad(rows, ((0, power_of_two(len(rows), least) - len(rows)), (0, 0)))
