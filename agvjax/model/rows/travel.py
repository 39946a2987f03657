"""Travel between points on the lanes of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..errors import AgvjaxError
from ..floor import Point, Track
from ..lane_graph import LaneGraph
from ..numbers import Exact, factor_out
from .plan import RowPlan


@dataclass(frozen=True, eq=False)
class CutLanes:
    """A plan's lanes, cut at some points, which are the graph's stations. Its times are whole numbers of `tick`."""

    graph: LaneGraph
    tick: Fraction  # In seconds.
    tracks: tuple[Track, ...]
    lengths: np.ndarray | None  # The metres of each lane of the graph; None unless all are known.

    def seconds(self, ticks: np.ndarray) -> np.ndarray:
        """The graph's times as exact seconds, with -1 where there is no way."""
        values, where = np.unique(ticks, return_inverse=True)
        if values[np.isfinite(values)].max() >= 2**53:
            raise AgvjaxError("The lanes' times are too long, or have too many decimals, to add up exactly.")
        above, below = self.tick.as_integer_ratio()
        exact = [Fraction(int(value) * above, below) if value < np.inf else -1 for value in values.tolist()]
        seconds = np.array([int(v) if v.denominator == 1 else v for v in exact], object)[
            where.reshape(ticks.shape)
        ]
        seconds.flags.writeable = False
        return seconds


def cut_lanes(plan: RowPlan, points: Sequence[tuple[int, Exact]]) -> CutLanes:
    """The plan's lanes with a node at each point, which is a link and the metres along it."""
    nodes: dict[object, int] = {}
    cuts: dict[int, set[Exact]] = {}
    for k, along in points:
        cuts.setdefault(k, set()).add(along)

    def node(k: int, along: Exact) -> int:
        link = plan.links[k]
        key = link.start if along == 0 else link.end if along == link.length else (k, along)
        return nodes.setdefault(key, len(nodes))

    ends, times, lengths, shown = [], [], [], []
    tracks: list[Track] = []
    pieces: list[
        tuple[int, int, Fraction, tuple[Point, ...]]
    ]  # From, to, their share of the link, and their line.
    for k, link in enumerate(plan.links):
        if k in cuts:
            assert link.length
            pieces = [
                (node(k, a), node(k, b), Fraction(b - a, link.length), (link.at(a), link.at(b)))
                for a, b in pairwise(sorted({0, link.length, *cuts[k]}))
            ]
        else:
            start, end = (nodes.setdefault(name, len(nodes)) for name in (link.start, link.end))
            pieces = [(start, end, Fraction(1), link.line)]
        for start, end, share, line in pieces:
            for way, loaded, empty in zip((1, -1), link.loaded, link.empty, strict=True):
                if loaded is None and empty is None:
                    continue
                ends.append((start, end)[::way])
                times.append([-1 if time is None else time * share for time in (loaded, empty)])
                lengths.append(np.nan if link.length is None else float(link.length * link.winding * share))
                shown.append(len(tracks) if line else -1)
                if line:
                    tracks.append(Track(line[::way], link.level, loaded is not None))
    seconds = np.array(times, object).T
    ticks, tick = factor_out(np.maximum(seconds, 0))
    starts, stops = np.array(ends).T
    stations = tuple((node(k, along),) for k, along in points)
    graph = LaneGraph(
        starts,
        stops,
        np.where(seconds < 0, np.inf, ticks.astype(float)),
        np.array(shown),
        stations,
        len(nodes),
    )
    return CutLanes(graph, tick, tuple(tracks), None if np.isnan(lengths).any() else np.array(lengths))
