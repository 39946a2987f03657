"""A sparse plant as a network: operations, and links between those that exchange loads."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ....model.problem import Problem

# Below these sizes, or above these mean numbers of partners, the tabu walk does as well or better.
MEDIUM_FLOOR, LARGE_FLOOR = 50, 80
LINE_PARTNERS = 4  # Of a machine on a medium floor, each copy counted.
FEW_PARTNERS = 6  # Of an operation on a large floor, or one for each STATIONS_PER_PARTNER.
STATIONS_PER_PARTNER = 16
TABU_ADVANTAGE = 20  # Without copies the walk is stronger: as if the floor had so many stations fewer.
MOST_PAIRS = 12_000
# Multiples of the golden ratio spread evenly, and fall in step with no number of copies.
_EVEN_SAMPLE = np.sort(np.arange(MOST_PAIRS) * (5**0.5 - 1) / 2 % 1)


def network_of(problem: Problem) -> "FlowNetwork | None":
    """Return the plant's network if it is large and sparse enough for annealing to beat tabu search, and else None."""
    if (n := problem.stations) < MEDIUM_FLOOR:
        return None
    present = problem.most > 0
    if _sparse(problem.reals.flows[np.ix_(present, present)], problem.most[present], n):
        return FlowNetwork(problem)
    if problem.parts == 1 and not problem.ranged and _sparse(problem.reals.times, np.ones(n, int), n):
        return TransposedNetwork(problem)
    return None


def _sparse(matrix: np.ndarray, copies: np.ndarray, stations: int) -> bool:
    linked = (matrix + matrix.T > 0) & ~np.eye(len(matrix), dtype=bool)
    if not len(linked := linked[linked.any(axis=1)]):
        return False
    if stations < LARGE_FLOOR:
        return bool((linked * copies).sum(axis=1).mean() <= LINE_PARTNERS)
    least, lead = (FEW_PARTNERS, 0) if copies.max() > 1 else (LINE_PARTNERS, TABU_ADVANTAGE)
    return bool(linked.sum(axis=1).mean() <= max(least, (stations - lead) / STATIONS_PER_PARTNER))


def off_diagonal(times: np.ndarray) -> np.ndarray:
    """Return the times with inf on the diagonal, so that no station is its own nearest."""
    return times + np.diag(np.full(len(times), np.inf))


class FlowNetwork:
    """A plant's links, in which operations that cost nothing and may stand anywhere count as empty stations.

    `problem` is the plant so reduced, and the methods take its layouts; `from_plant` and `to_plant` translate. Link
    k runs from operation `tail[k]` to `head[k]`, and each is listed from both ends.
    """

    def __init__(self, plant: Problem) -> None:
        flows = plant.reals.flows
        idle = ~(flows + flows.T).any(axis=0) & plant.allowed.all(axis=0)
        if plant.reals.linear is not None:
            idle &= ~plant.reals.linear.any(axis=0)
        idle[-1] = True
        self._plant, self._idle = plant, np.flatnonzero(idle & (plant.most > 0))
        self._kept = kept = np.append(np.flatnonzero(~idle & (plant.most > 0)), plant.empty)
        allowed = plant.allowed[:, kept]
        allowed[:, -1] = True
        self.problem = problem = replace(
            plant,
            flows=plant.flows[np.ix_(kept, kept)],
            least=np.append(plant.least[kept[:-1]], plant.least[self._idle].sum()),
            most=np.append(plant.most[kept[:-1]], plant.most[self._idle].sum()),
            allowed=allowed,
            linear=None if plant.linear is None else plant.linear[:, kept],
        )
        # The values must be in the plant's units, whatever the reduction does to the ceiling.
        self.flows, self.shares = flows[np.ix_(kept, kept)], plant.reals.shares
        self.linear = None if plant.reals.linear is None else plant.reals.linear[:, kept].T
        self.stays = plant.reals.times.diagonal()
        self.times = plant.reals.times - np.diag(self.stays)
        linked = self.flows + self.flows.T > 0
        linked[np.diag_indices(len(kept))] &= problem.most > 1
        self.tail, self.head = np.nonzero(linked)

    def from_plant(self, layout: np.ndarray) -> np.ndarray:
        index = np.full(len(self._plant.most), self.problem.empty)
        index[self._kept] = np.arange(len(self._kept))
        return index[layout]

    def to_plant(self, layout: np.ndarray) -> np.ndarray:
        least, most = self._plant.least[self._idle], self._plant.most[self._idle]
        fillers = np.concatenate([self._idle.repeat(least), self._idle.repeat(most - least)])
        whole, free = self._kept[layout], layout == self.problem.empty
        whole[free] = np.sort(fillers[: free.sum()])
        return whole

    @cached_property
    def mean_times(self) -> np.ndarray:
        """The mean of the times there and back."""
        return (self.times + self.times.T) / 2

    def station_pairs(self, layout: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the link, the tail's station and the head's station for each pair of linked machines.

        Where copies make more than `MOST_PAIRS` pairs, they are an even sample.
        """
        counts, stations = self.problem.counts(layout), layout.argsort(kind="stable")
        first, sizes = counts.cumsum() - counts, counts[self.tail] * counts[self.head]
        if self.problem.parts == 1:
            return np.arange(len(sizes)), stations[first[self.tail]], stations[first[self.head]]
        ends = sizes.cumsum()
        if ends[-1] <= MOST_PAIRS:
            numbers, link = np.arange(ends[-1]), np.arange(len(sizes)).repeat(sizes)
        else:
            numbers = (_EVEN_SAMPLE * ends[-1]).astype(int)
            link = ends.searchsorted(numbers, "right")
        one, other = np.divmod(numbers - (ends - sizes)[link], counts[self.head[link]])
        return link, stations[first[self.tail[link]] + one], stations[first[self.head[link]] + other]

    def link_costs(self, layout: np.ndarray) -> np.ndarray:
        """Return for each link the flow from its tail to its head, times the mean travel time."""
        counts = self.problem.counts(layout)
        if self.problem.parts == 1 or (counts[self.tail] * counts[self.head]).sum() <= MOST_PAIRS:
            link, here, there = self.station_pairs(layout)
            times = np.bincount(link, self.times[here, there], len(self.tail))
        else:
            holds = csr_array(
                (np.ones(len(layout)), (layout, np.arange(len(layout)))), (len(counts), len(layout))
            )
            times = (holds @ (holds @ self.times).T)[self.head, self.tail]
        return self.weights(layout)[0] * times

    def weights(self, layout: np.ndarray) -> np.ndarray:
        """(2, links): the flow from one copy at the tail to one at the head, and the flow back."""
        shares, tail, head = self.shares[self.problem.counts(layout)], self.tail, self.head
        return np.stack([self.flows[tail, head], self.flows[head, tail]]) * shares[tail] * shares[head]

    def own_costs(self, layout: np.ndarray) -> np.ndarray:
        """What the machine at each station costs by itself."""
        shares = self.shares[self.problem.counts(layout)[layout]]
        costs = self.flows[layout, layout] * shares * shares * self.stays
        return costs if self.linear is None else costs + self.linear[layout, np.arange(len(layout))] * shares

    def value(self, layout: np.ndarray) -> float:
        """The layout's value, as `Reals` defines it."""
        return float(self.link_costs(layout).sum() + self.own_costs(layout).sum())


class TransposedNetwork(FlowNetwork):
    """The network of a plant with sparse times, as some benchmarks have: stations and machines exchange roles."""

    def __init__(self, plant: Problem) -> None:
        self._machines = machines = np.arange(len(plant.least)).repeat(plant.least)
        n = plant.stations
        flows, linear = np.zeros((2, n + 1, n + 1), object)
        flows[:n, :n] = plant.times
        if plant.linear is not None:
            linear[:n, :n] = plant.linear[:, machines].T
        counts = np.append(np.ones(n, int), 0)
        turned = replace(
            plant,
            flows=flows,
            times=plant.flows[np.ix_(machines, machines)],
            least=counts,
            most=counts,
            allowed=np.column_stack([plant.allowed[:, machines].T, np.zeros(n, bool)]),
            linear=None if plant.linear is None else linear[:n],
        )
        super().__init__(turned)

    def from_plant(self, layout: np.ndarray) -> np.ndarray:
        return super().from_plant(layout.argsort(kind="stable"))

    def to_plant(self, layout: np.ndarray) -> np.ndarray:
        return self._machines[super().to_plant(layout).argsort()]
