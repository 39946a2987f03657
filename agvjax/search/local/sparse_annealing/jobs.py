"""A network as the whole numbers that the annealing kernel takes."""

from typing import NamedTuple

import numpy as np

from ....kernels import sparse_annealing as kernel
from .network import Network

TRUE, SQUARED = (
    0,
    1,
)  # Views of the floor. Squared distances spread a strain evenly, where true times let it tear.
NEAREST = 4  # Most tries go to so many stations around a partner; the others reach ever further.
NEAR_SHARE = 0.7
SELF_SHARE = 0.1  # Of the tries, those that look around the machine's own station.
LONGEST_STEP = 2**22  # In steps. A longer time only says "never".


class Leg(NamedTuple):
    """Part of one run's annealing. Heats are in units of a link's weight times a time of the view."""

    layout: np.ndarray
    region: np.ndarray  # Whether each station takes part.
    emphasis: np.ndarray | float  # The factor on each link's weight.
    view: int
    heats: tuple[float, float]


class Tables:
    def __init__(self, network: Network, distances: np.ndarray, rng: np.random.Generator) -> None:
        self.network, problem, n = network, network.problem, network.problem.stations
        tail, head, size = network.tail, network.head, len(network.flows)
        # Ties among equally near stations must not all fall one way.
        self.near = np.lexsort((rng.random((n, n)), distances + np.diag(np.full(n, np.inf))))
        gap = self._step(network.apart)
        times = np.minimum(network.times, gap * LONGEST_STEP)
        self._one_way = not (times == times.T).all() and not (network.flows == network.flows.T).all()
        both = (times + times.T) / 2
        squared = np.minimum(distances / self._step(distances), n**0.5 * 2.5) ** 2 * gap / 3
        self.views = np.stack([both, squared])
        self.steps = [self._step(view) for view in self.views]
        views = np.array([[times, times.T], [squared, squared]]) if self._one_way else self.views[:, None]
        self._terms = [(1, network.linear)] if network.linear is not None else []
        if (stay := np.outer(network.flows.diagonal(), network.stays)).any():
            self._terms.append((2, stay))
        # Narrow tables are twice as fast, where they can tell a step on a usual link from nothing.
        weights = network.flows[tail, head] + network.flows[head, tail]
        largest = np.bincount(tail, weights).max() * views.max()
        largest += sum(own.max() / network.shares[1] ** (2 - power) for power, own in self._terms)
        narrow = views.max() <= 2**11 * gap and largest <= 2**18 * np.median(weights) * gap
        self._whole: type = np.int32 if narrow else np.int64
        self._room = 2.0**28 if narrow else 2.0**60
        self._scales = [_scale(view, 2**14 if narrow else 2**30) for view in views]
        between = np.full((size, size), len(tail), np.int16 if len(tail) < 2**15 else np.int32)
        between[tail, head] = np.arange(len(tail))
        shares = (np.arange(kernel.DRAWS + kernel.TRIES) + 0.5) / (kernel.DRAWS + kernel.TRIES)
        far = NEAREST * ((1 - NEAR_SHARE) / (1 - shares)) ** 0.8
        ranks = np.where(shares < NEAR_SHARE, shares / NEAR_SHARE * NEAREST, far) % n
        arrays: list = [
            np.searchsorted(tail, np.arange(size + 1)).astype(np.int32),
            np.append(head, 0).astype(np.int32),
            between,
            np.rint([view * scale for view, scale in zip(views, self._scales, strict=True)]).astype(
                np.int16 if narrow else np.int32
            ),
            self.near.astype(np.int16),
            rng.permutation(ranks).astype(np.int16),
            rng.permutation(-np.log(shares)),
            np.array([own for _, own in self._terms]) if self._terms else None,
            problem.allowed.T if problem.restricted else None,
        ]
        self.constants = kernel.Constants(*arrays)
        self.shape = kernel.Shape(int(np.bincount(tail).max()), bool((tail == head).any()))
        self._longest = self.constants.times.max(axis=(1, 2, 3)).astype(float)
        self._own_most = [own.max(axis=1) for _, own in self._terms]
        reach = self.spread(TRUE, np.arange(n))
        self._swings = [(power, own.std(axis=1) / reach) for power, own in self._terms]
        self.distances, self.shortest = distances, (network.apart + np.diag(np.full(n, np.inf))).min(axis=1)
        self._shuffle = rng.permutation(len(shares))
        self._movable = problem.allowed.sum(axis=0) > problem.least

    @staticmethod
    def _step(times: np.ndarray) -> float:
        """How much longer a link gets when a machine stands a little too far away."""
        nearest = np.sort(times + np.diag(np.full(len(times), np.inf)), axis=1)[:, :-1]
        rises = nearest - nearest[:, :1]
        if (usual := np.median(rises[:, min(2 * NEAREST - 2, len(times) - 2)])) > 0:
            return float(usual)
        return float(rises[rises > 0].min()) if rises.any() else float(times.max()) or 1.0

    def step_cost(self, width: int) -> float:
        """About what a step costs with a table so wide, in steps that rewrite no row."""
        ways, bytes_each = self.constants.times.shape[1], np.dtype(self._whole).itemsize
        return 1 + len(self.network.tail) / self.network.problem.empty * ways * width * bytes_each / 4000

    def spread(self, view: int, stations: np.ndarray) -> float:
        """How much the times among these stations differ. A few very long ones do not count."""
        some = stations[:: 1 + len(stations) // 48]
        times = np.sort(self.views[view][some][:, some], axis=None)
        low, high = times[len(times) // 6], times[len(times) * 5 // 6]
        return max((high - low) / 2, self.steps[view])

    def own_swings(self, layout: np.ndarray) -> np.ndarray:
        """For each station, the flow that would pull at its machine as hard as the machine's own costs do."""
        shares = self.network.shares[self.network.problem.counts(layout)]
        return sum((swing * shares**power for power, swing in self._swings), np.zeros(len(shares)))[layout]

    def job(self, leg: Leg, width: int, steps: int, rng: np.random.Generator) -> list[np.ndarray]:
        """One run's entries of `kernel.Jobs`."""
        network, layout, n = self.network, leg.layout, len(leg.layout)
        counts = network.problem.counts(layout)
        weights = network.weights(layout) * leg.emphasis
        factors = np.zeros((len(self._terms), len(counts)))
        for row, (power, _) in zip(factors, self._terms, strict=True):
            row[:] = network.shares[counts] ** power * self._scales[leg.view]
        strengths = np.bincount(network.tail, weights.sum(axis=0) * counts[network.head], len(counts))
        largest = strengths * self._longest[leg.view] + sum(map(np.multiply, factors, self._own_most))
        scale = 2.0 ** np.floor(np.log2(self._room / max(largest.max(), strengths.max())))
        weights = np.pad(weights if self._one_way else weights.sum(axis=0)[None], ((0, 0), (0, 1)))
        stations, columns = np.flatnonzero(leg.region), np.full(n, -1, np.int16)
        columns[stations] = np.arange(len(stations))
        hot, cold = leg.heats
        return [
            layout.astype(np.int16),
            np.resize(stations, width).astype(np.int16),
            columns,
            self._wishes(layout, leg.region, rng),
            np.rint(weights * scale).astype(self._whole),
            factors * scale,
            np.array(leg.view, np.int32),
            np.array(hot * scale * self._scales[leg.view]),
            np.array((cold / hot) ** (1 / steps)),
            rng.integers(0, 2**64, (), np.uint64),
        ]

    def _wishes(self, layout: np.ndarray, region: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Machines that can move, each with a partner or with itself."""
        _, here, there = self.network.legs(layout)
        movers = region & self._movable[layout] & (layout != self.network.problem.empty)
        alone = np.flatnonzero(movers if movers.any() else region)
        inside = movers[here] & region[there]
        pairs = np.stack([here[inside], there[inside]])
        draws = kernel.DRAWS + kernel.TRIES
        wishes = np.tile(np.resize(rng.permutation(alone), draws), (2, 1)).astype(np.int16)
        if inside.any():
            linked = int(draws * (1 - SELF_SHARE))
            wishes[:, :linked] = pairs[:, np.resize(rng.permutation(inside.sum()), linked)]
        return wishes[:, self._shuffle]


def stacked(jobs: list[list[np.ndarray]]) -> kernel.Jobs:
    arrays: list = [np.stack(parts) for parts in zip(*jobs, strict=True)]
    return kernel.Jobs(*arrays)


def _scale(times: np.ndarray, room: int) -> float:
    """A power of two that fits the times into `room`. Small whole times stay exact."""
    return (
        2.0 ** np.floor(np.log2(min(room, 2**6 * times.max() / _least(times)) / times.max()))
        if times.any()
        else 1.0
    )


def _least(times: np.ndarray) -> float:
    return times[times > 0].min()
