"""The annealing kernel's inputs: a flow network and a cooling schedule, scaled to integers."""

from typing import NamedTuple

import numpy as np

from ....kernels import sparse_annealing as kernel
from ....model.quadratic import is_foldable
from .network import FlowNetwork, off_diagonal

# The two distance metrics. Squared distances punish one long link more than several slightly long ones, which
# keeps flow lines in one piece.
TRUE_TIMES, SQUARED_DISTANCES = 0, 1
NEAREST = 4  # Most tries go to so many stations around a partner; the others reach ever further.
NEAR_SHARE = 0.7
SELF_SHARE = 0.1  # Of the tries, those that look around the machine's own station.
LONGEST_TIME = 2**22  # In increments. Longer times are clipped, as they only mark trips to avoid.


class CoolingSegment(NamedTuple):
    """The part of one run's cooling that one kernel call does."""

    layout: np.ndarray
    region: np.ndarray  # Whether each station takes part.
    link_factors: np.ndarray | float  # The factor on each link's weight.
    metric: int
    temperatures: tuple[float, float]  # At the start and the end, as a link's weight times a distance.


class AnnealingTables:
    """The kernel's constants for one plant, and the measures of its floor that temperatures are scaled by."""

    def __init__(self, network: FlowNetwork, distances: np.ndarray, rng: np.random.Generator) -> None:
        self.network, problem, n = network, network.problem, network.problem.stations
        tail, head, size = network.tail, network.head, len(network.flows)
        # Ties among equally near stations must not all fall one way.
        self.near = np.lexsort((rng.random((n, n)), off_diagonal(distances)))
        gap = self._increment(network.mean_times)
        times = np.minimum(network.times, gap * LONGEST_TIME)
        self._one_way = not is_foldable(network.flows, times)
        both = (times + times.T) / 2
        squared = np.minimum(distances / self._increment(distances), n**0.5 * 2.5) ** 2 * gap / 3
        self.metrics = np.stack([both, squared])
        self.increments = [self._increment(metric) for metric in self.metrics]
        metrics = np.array([[times, times.T], [squared, squared]]) if self._one_way else self.metrics[:, None]
        self._terms = [(1, network.linear)] if network.linear is not None else []
        if (stay := np.outer(network.flows.diagonal(), network.stays)).any():
            self._terms.append((2, stay))
        # Narrow tables are twice as fast, where they still resolve one increment on a link of median weight.
        weights = network.flows[tail, head] + network.flows[head, tail]
        largest = np.bincount(tail, weights).max() * metrics.max()
        largest += sum(own.max() / network.shares[1] ** (2 - power) for power, own in self._terms)
        narrow = metrics.max() <= 2**11 * gap and largest <= 2**18 * np.median(weights) * gap
        self._integer: type = np.int32 if narrow else np.int64
        self._headroom = 2.0**28 if narrow else 2.0**60
        self._scales = [_scale(metric, 2**14 if narrow else 2**30) for metric in metrics]
        between = np.full((size, size), len(tail), np.int16 if len(tail) < 2**15 else np.int32)
        between[tail, head] = np.arange(len(tail))
        shares = (np.arange(kernel.DRAWS + kernel.TRIES) + 0.5) / (kernel.DRAWS + kernel.TRIES)
        far = NEAREST * ((1 - NEAR_SHARE) / (1 - shares)) ** 0.8
        ranks = np.where(shares < NEAR_SHARE, shares / NEAR_SHARE * NEAREST, far) % n
        scaled = np.rint([metric * scale for metric, scale in zip(metrics, self._scales, strict=True)])
        self.constants = kernel.AnnealingConstants(
            first=np.searchsorted(tail, np.arange(size + 1)).astype(np.int32),
            partner=np.append(head, 0).astype(np.int32),
            between=between,
            times=scaled.astype(np.int16 if narrow else np.int32),
            near=self.near.astype(np.int16),
            ranks=rng.permutation(ranks).astype(np.int16),
            thresholds=rng.permutation(-np.log(shares)),
            own=np.array([own for _, own in self._terms]) if self._terms else None,
            allowed=problem.allowed.T if problem.restricted else None,
        )
        self.shape = kernel.AnnealingShape(int(np.bincount(tail).max()), bool((tail == head).any()))
        self._longest = self.constants.times.max(axis=(1, 2, 3)).astype(float)
        self._own_most = [own.max(axis=1) for _, own in self._terms]
        reach = self.spread(TRUE_TIMES, np.arange(n))
        self._equivalent_flows = [(power, own.std(axis=1) / reach) for power, own in self._terms]
        self.distances = distances
        self.shortest = off_diagonal(network.mean_times).min(axis=1)
        self._shuffle = rng.permutation(len(shares))
        self._movable = problem.allowed.sum(axis=0) > problem.least

    @staticmethod
    def _increment(times: np.ndarray) -> float:
        """Return how much longer a link typically gets when a machine stands just beyond the nearest stations."""
        nearest = np.sort(off_diagonal(times), axis=1)[:, :-1]
        rises = nearest - nearest[:, :1]
        if (usual := np.median(rises[:, min(2 * NEAREST - 2, len(times) - 2)])) > 0:
            return float(usual)
        return float(rises[rises > 0].min()) if rises.any() else float(times.max()) or 1.0

    def step_cost(self, width: int) -> float:
        """Return the estimated time of a step with a table of `width` columns, in steps that rewrite no row."""
        ways, bytes_each = self.constants.times.shape[1], np.dtype(self._integer).itemsize
        return 1 + len(self.network.tail) / self.network.problem.empty * ways * width * bytes_each / 4000

    def spread(self, metric: int, stations: np.ndarray) -> float:
        """Return a robust standard deviation of the distances among these stations, and at least one increment."""
        some = stations[:: 1 + len(stations) // 48]
        times = np.sort(self.metrics[metric][some][:, some], axis=None)
        low, high = times[len(times) // 6], times[len(times) * 5 // 6]
        return max((high - low) / 2, self.increments[metric])

    def equivalent_flows(self, layout: np.ndarray) -> np.ndarray:
        """Return for each station the flow whose cost varies over the floor as much as its machine's own costs do."""
        shares = self.network.shares[self.network.problem.counts(layout)]
        flows = (flow * shares**power for power, flow in self._equivalent_flows)
        return sum(flows, np.zeros(len(shares)))[layout]

    def job(
        self, segment: CoolingSegment, width: int, steps: int, rng: np.random.Generator
    ) -> kernel.AnnealingJobs:
        """Return one run's job, with its weights scaled as high as the integers allow."""
        network, layout, n = self.network, segment.layout, len(segment.layout)
        counts = network.problem.counts(layout)
        weights = network.weights(layout) * segment.link_factors
        factors = np.zeros((len(self._terms), len(counts)))
        for row, (power, _) in zip(factors, self._terms, strict=True):
            row[:] = network.shares[counts] ** power * self._scales[segment.metric]
        strengths = np.bincount(network.tail, weights.sum(axis=0) * counts[network.head], len(counts))
        largest = strengths * self._longest[segment.metric] + sum(map(np.multiply, factors, self._own_most))
        scale = 2.0 ** np.floor(np.log2(self._headroom / max(largest.max(), strengths.max())))
        weights = np.pad(weights if self._one_way else weights.sum(axis=0)[None], ((0, 0), (0, 1)))
        stations, columns = np.flatnonzero(segment.region), np.full(n, -1, np.int16)
        columns[stations] = np.arange(len(stations))
        hot, cold = segment.temperatures
        return kernel.AnnealingJobs(
            layout=layout.astype(np.int16),
            region=np.resize(stations, width).astype(np.int16),
            columns=columns,
            proposals=self._proposals(layout, segment.region, rng),
            weights=np.rint(weights * scale).astype(self._integer),
            factors=factors * scale,
            metric=np.array(segment.metric, np.int32),
            temperature=np.array(hot * scale * self._scales[segment.metric]),
            cooling=np.array((cold / hot) ** (1 / steps)),
            seed=rng.integers(0, 2**64, (), np.uint64),
        )

    def _proposals(self, layout: np.ndarray, region: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return (2, draws) stations: a machine that can move, and a partner (or itself) to move it next to."""
        _, here, there = self.network.station_pairs(layout)
        movers = region & self._movable[layout] & (layout != self.network.problem.empty)
        alone = np.flatnonzero(movers if movers.any() else region)
        inside = movers[here] & region[there]
        pairs = np.stack([here[inside], there[inside]])
        draws = kernel.DRAWS + kernel.TRIES
        proposals = np.tile(np.resize(rng.permutation(alone), draws), (2, 1)).astype(np.int16)
        if inside.any():
            linked = int(draws * (1 - SELF_SHARE))
            proposals[:, :linked] = pairs[:, np.resize(rng.permutation(inside.sum()), linked)]
        return proposals[:, self._shuffle]


def stack_jobs(jobs: list[kernel.AnnealingJobs]) -> kernel.AnnealingJobs:
    return kernel.AnnealingJobs._make(map(np.stack, zip(*jobs, strict=True)))


def _scale(times: np.ndarray, room: int) -> float:
    """A power of two that fits the times into `room`. Small whole times stay exact."""
    if not times.any():
        return 1.0
    return 2.0 ** np.floor(np.log2(min(room, 2**6 * times.max() / times[times > 0].min()) / times.max()))
