"""Constructed starts for the sparse annealing: layouts in which machines few links apart stand near each other.

Annealing mends a layout's details but seldom its outline, so the outline is built here, in one of two ways that
`start_builder` chooses between. No large product goes through BLAS, whose rounding may depend on the number of
cores.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from ....model.problem import Problem
from .network import FlowNetwork, off_diagonal

# A link to an operation with many more partners, such as a store, says little about where things belong.
USUAL_PARTNERS = 4
BLUR = 0.4  # Drawings after the first stretch each operation's links by up to this, and so fold differently.
# Operations of one line are on average so many links apart, as a share of the root of its size: 0.7 to 1.3
# where the line could lie flat on a floor, and 0.3 in a job shop, whose routes are short cuts for each other.
FLAT = 0.5

# Planar embedding.
ORIENTATIONS = 16  # The ways in which a drawing is tried: half as many angles, each with its mirror image.
DIVISIONS = 3  # The ways in which the floor is shared out among several lines.
SHORT_LINE = 6  # Annealing finds the shape of a shorter one unaided.
SAMPLE = 100  # The stations on which an orientation is judged.

# Graduated assignment.
REACH = 0.23  # Nearness falls by a factor of e over this share of the median distance.
FEATURES = 24
CLUSTERS = 120
INVERSE_TEMPERATURES = np.geomspace(1.5, 20, 24, dtype=np.float32)  # At 1, a first pattern forms.
SINKHORN_ROUNDS = 12  # At each temperature.
MOST_LAYOUTS = 8
TRIES = 3  # For each layout that is kept.
PIN_PULL = 4  # A machine with pins or bans weighs as much as this many others.


def _inner_products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right.T`, without BLAS."""
    return np.einsum("ik,jk->ij", left, right)


def _assigned(problem: Problem, machines: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """Return the allowed layout of these machines with the least sum of `costs` (machines, stations)."""
    layout = np.full(problem.stations, problem.empty)
    layout[linear_sum_assignment(np.where(problem.allowed.T[machines], costs, np.inf))[1]] = machines
    return layout


def _stress_layout(distances: np.ndarray, rng: np.random.Generator, rounds: int) -> np.ndarray:
    """Return (2, points) coordinates that keep the distances, the short ones best.

    Classical scaling gives the start, and the rounds are stress majorisation (Gansner, Koren and North 2004).
    """
    distances = (distances / max(distances.max(), 1e-30)).astype(np.float32)
    squares = distances**2
    inner = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()) / 2
    points = rng.standard_normal((2, len(distances)), np.float32)
    for _ in range(30):
        points = _inner_products(points, inner) + points * 1e-3
        points[0] /= np.sqrt((points[0] ** 2).sum())
        points[1] -= (points[0] * points[1]).sum() * points[0]
        points[1] /= np.sqrt((points[1] ** 2).sum()) + 1e-20
    points *= np.sqrt(abs((_inner_products(points, inner) * points).sum(axis=1, keepdims=True)))
    points += 1e-3 * rng.standard_normal(points.shape, np.float32)
    weights = (distances > 0) / np.maximum(squares, 1e-6)
    pulls, sums = weights * distances, weights.sum(axis=1) + 1e-20
    for _ in range(rounds):
        x, y = points
        pushes = pulls / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12)
        points = (_inner_products(points, weights - pushes) + pushes.sum(axis=1) * points) / sums
    return (points - points.mean(axis=1, keepdims=True)).astype(float)


class PlanarEmbedding:
    """Starts from a drawing of the links in a plane, laid over a drawing of the floor.

    A line is a connected set of operations. Each is drawn by itself, and gets its own part of the floor.
    """

    def __init__(
        self, network: FlowNetwork, hops: np.ndarray, distances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`hops` are between operations, and `distances` between stations."""
        self.network, size = network, len(hops)
        self._lines, self._drawn = np.isfinite(hops).argmax(axis=1), rng.standard_normal((2, size))
        for line in np.flatnonzero(np.bincount(self._lines) >= SHORT_LINE):
            members = self._lines == line
            self._drawn[:, members] = _stress_layout(hops[np.ix_(members, members)], rng, 30)
        self._floor = _stress_layout(distances, rng, 4)

    def layouts(self, like: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Up to `count` layouts with the same machines as `like`."""
        problem, lines, drawn, floor = self.network.problem, self._lines, self._drawn, self._floor
        machines = np.sort(like[like != problem.empty])
        allowed = problem.allowed.T[machines]
        groups = [np.flatnonzero(lines[machines] == k) for k in np.unique(lines)]
        divisions = 1 if len(groups) == 1 else min(DIVISIONS, count)
        layouts, each = [], min(-(-count // divisions), ORIENTATIONS)
        for _ in range(divisions):
            laid = np.zeros((each, 2, len(machines)))
            for group, stations in _divide_floor(groups, np.arange(problem.stations), floor, rng):
                orientations = _orientations(drawn[:, machines[group]], floor, stations, allowed[group], rng)
                laid[:, :, group] = np.resize(orientations, (each, 2, len(group)))
            layouts += [_assigned(problem, machines, _squared_distances(points, floor)) for points in laid]
        return layouts[:count]


def _divide_floor(
    groups: list[np.ndarray], stations: np.ndarray, floor: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each group with its stations, by recursive bisection: half the groups take those around a far corner."""
    if len(groups) == 1:
        yield groups[0], stations
        return
    groups = [groups[k] for k in rng.permutation(len(groups))]
    halves = sorted([groups[::2], groups[1::2]], key=lambda half: sum(map(len, half)))
    share = len(stations) * sum(map(len, halves[0])) // sum(map(len, groups))
    gaps = _squared_distances(floor[:, stations], floor[:, stations])
    order = stations[gaps[gaps[rng.integers(len(stations))].argmax()].argsort(kind="stable")]
    yield from _divide_floor(halves[0], order[:share], floor, rng)
    yield from _divide_floor(halves[1], order[share:], floor, rng)


def _orientations(
    points: np.ndarray, floor: np.ndarray, stations: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return the points (2, machines) laid over these stations in several orientations, best fit first."""
    size, goals = points.shape[1], floor[:, stations]
    centre, points = goals.mean(axis=1, keepdims=True), points - points.mean(axis=1, keepdims=True)
    points = points * np.sqrt(
        goals.var(axis=1).sum() * size / len(stations) / (points.var(axis=1).sum() + 1e-30)
    )
    if size < SHORT_LINE:
        return [points + centre]
    some = goals[:, rng.permutation(len(stations))[:SAMPLE]]
    few = rng.permutation(size)[: max(some.shape[1] * size // len(stations), 3)]
    pinned, start, fits = np.flatnonzero(~allowed.all(axis=1)), rng.random(), []
    for k in range(ORIENTATIONS if size >= 4 * SHORT_LINE else 1):
        rotation = np.exp(4j * np.pi * (k // 2 + start) / ORIENTATIONS)
        turned = (points[0] + 1j * points[1] * (-1) ** k) * rotation
        laid = np.stack([turned.real, turned.imag]) + centre
        for _ in range(3):
            gaps = _squared_distances(laid[:, few], some)
            rows, columns = linear_sum_assignment(gaps)
            laid = _affine_fit(laid, few, some[:, columns])
        misses = np.where(allowed[pinned], _squared_distances(laid[:, pinned], floor), np.inf).min(axis=1)
        fits.append((gaps[rows, columns].mean() + misses.sum() / (len(pinned) + 10), laid))
    return [laid for _, laid in sorted(fits, key=lambda fit: fit[0])]


def _squared_distances(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return (points[0, :, None] - floor[0]) ** 2 + (points[1, :, None] - floor[1]) ** 2


def _affine_fit(points: np.ndarray, some: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """All the points under the affine map that takes `some` of them nearest to their goals."""
    terms = np.vstack([points, np.ones(points.shape[1])])
    normal = _inner_products(terms[:, some], terms[:, some]) + 1e-9 * np.eye(3)
    return _inner_products(np.linalg.solve(normal, _inner_products(terms[:, some], goals)).T, terms.T)


class _SpectralFeatures(NamedTuple):
    """Machines or stations as vectors, such that the inner product of two approximates their nearness."""

    features: np.ndarray  # (FEATURES, members), the strongest first.
    means: np.ndarray  # (FEATURES, clusters)
    sizes: np.ndarray  # Of the clusters.

    @classmethod
    def of(cls, distances: np.ndarray, rng: np.random.Generator) -> "_SpectralFeatures":
        known = distances[(distances > 0) & (distances < np.inf)]
        reaches = np.minimum(distances / (REACH * np.median(known) if len(known) else 1), 40)
        features = _leading_features(np.exp(-reaches).astype(np.float32), rng)
        cluster = _clusters(reaches, rng)
        sizes = np.bincount(cluster)
        means = np.array([np.bincount(cluster, feature) / sizes for feature in features], np.float32)
        return cls(features, means, sizes.astype(np.float32))


class GraduatedAssignment:
    """Starts that match the nearness of machines to that of stations, after Gold and Rangarajan.

    It works on clusters of both. Unlike a flat drawing, it follows a floor's rooms, doors and courtyards.
    """

    def __init__(
        self, network: FlowNetwork, hops: np.ndarray, distances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`hops` are between operations, and `distances` between stations."""
        self.network, self._hops, self._floor = network, hops, _SpectralFeatures.of(distances, rng)

    def layouts(self, like: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Up to `count` layouts with the same machines as `like`."""
        problem, floor, count = self.network.problem, self._floor, min(count, MOST_LAYOUTS)
        operations = np.sort(like[like != problem.empty])
        machines = _SpectralFeatures.of(self._hops[np.ix_(operations, operations)], rng)
        allowed = problem.allowed.T[operations]
        pinned = ~allowed.all(axis=1)
        regions = _inner_products(allowed[pinned], floor.features) / allowed[pinned].sum(axis=1)[:, None]
        pull = PIN_PULL * np.einsum("im,mj->ij", machines.features[:, pinned], regions).astype(np.float32)
        pairings = [_soft_assign(machines, floor, pull, rng) for _ in range(count * TRIES)]
        best = sorted(pairings, key=lambda pairing: -(pairing**2).sum())[:count]
        fits = (_affinities(pairing, machines.features, floor.features) for pairing in best)
        return [_assigned(problem, operations, -fit) for fit in fits]


def _leading_features(near: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The leading eigenvectors of the nearness, by subspace iteration, each times the root of its value."""
    for _ in range(4):  # A member at the edge should count almost as much as one in the middle.
        sums = near.sum(axis=1)
        scale = (sums + 0.3 * np.median(sums)) ** -0.5
        near = near * scale * scale[:, None]
    near -= near.mean(axis=0) + near.mean(axis=1)[:, None] - near.mean()
    basis = rng.standard_normal((FEATURES, len(near)), np.float32)
    for _ in range(6):
        image = _inner_products(basis, near).astype(float)
        squares, turn = np.linalg.eigh(_inner_products(image, image))
        values = np.sqrt(np.maximum(squares, 1e-12))[:, None]
        basis = (np.einsum("ki,kj->ij", turn, image) / values).astype(np.float32)
    return (basis * np.sqrt(values)).astype(np.float32)[::-1]


def _clusters(reaches: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return each member's cluster, by farthest-point sampling: each centre is the furthest from all earlier ones."""
    reaches = reaches + 0.03 * rng.random(reaches.shape)
    np.fill_diagonal(reaches, -1)
    centres = [rng.integers(len(reaches))]
    gaps = reaches[centres[0]]
    for _ in range(min(CLUSTERS, len(reaches)) - 1):
        centres.append(gaps.argmax())
        gaps = np.minimum(gaps, reaches[centres[-1]])
    return reaches[centres].argmin(axis=0)


def _affinities(pairing: np.ndarray, machines: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """Return how well each machine suits each station under `pairing`: (machines, stations)."""
    return np.einsum("jm,js->ms", np.einsum("ij,im->jm", pairing, machines), stations)


def _soft_assign(
    machines: _SpectralFeatures, floor: _SpectralFeatures, pull: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return how each feature of the machines correlates with each of the floor, (FEATURES, FEATURES).

    It comes from a soft assignment that hardens as the temperature falls, in which prices keep a cluster of
    stations from overfilling. The sum of its squares says how well the nearnesses agree.
    """
    ranks = np.arange(1, FEATURES + 1, dtype=np.float32)
    pairing = 0.03 * rng.standard_normal((FEATURES, FEATURES), np.float32) / ranks / ranks[:, None]
    unit = floor.sizes.sum() / ((machines.features[0] ** 2).sum() * (floor.features[0] ** 2).sum() + 1e-9)
    prices = np.zeros_like(floor.sizes)
    for beta in INVERSE_TEMPERATURES * unit:
        fit = _affinities(pairing, machines.means, floor.means) - prices
        odds = np.exp(np.maximum((fit - fit.max(axis=1, keepdims=True)) * beta, -25)) * floor.sizes
        price_free, columns = np.exp(np.minimum(prices * beta, 20)), np.ones_like(prices)
        for _ in range(SINKHORN_ROUNDS):
            rows = machines.sizes / np.einsum("ms,s->m", odds, columns)
            columns = np.minimum(floor.sizes / np.einsum("ms,m->s", odds, rows), price_free)
        rows = machines.sizes / np.einsum("ms,s->m", odds, columns)
        prices -= np.log(columns) / beta
        seen = _inner_products(floor.means * columns, odds)
        pairing = _inner_products(machines.means * rows, seen) + pull
    return pairing


StartBuilder = PlanarEmbedding | GraduatedAssignment


def floor_distances(network: FlowNetwork) -> np.ndarray:
    """Return the mean times, or hops from nearest to nearest station if many times break the triangle inequality."""
    times = network.mean_times
    central = times.sum(axis=1).argsort(kind="stable")[:8]
    through = np.min([times[:, k, None] + times[k] for k in central], axis=0)
    if (through < times * 0.9).mean() < 0.05:
        return times
    others = off_diagonal(times)
    hops = others <= others.min(axis=1, keepdims=True)
    hops |= minimum_spanning_tree(csr_array(times + times.max())).toarray() > 0
    return shortest_path(csr_array(hops), directed=False, unweighted=True)


def link_distances(network: FlowNetwork, sizes: np.ndarray) -> np.ndarray:
    """Return the shortest paths between operations, whose `sizes` stretch their links; inf between lines."""
    tail, head, size = network.tail, network.head, len(sizes)
    partners = np.bincount(tail, minlength=size)
    lengths = np.maximum(np.maximum(partners[tail], partners[head]) / USUAL_PARTNERS, 1)
    return shortest_path(csr_array((lengths * sizes[tail] * sizes[head], (tail, head)), (size, size)))


def is_flat(network: FlowNetwork) -> bool:
    """Return whether the network has the long paths of lines that could lie flat on a floor, unlike a job shop."""
    ends, size = (network.tail, network.head), network.problem.empty
    hops = shortest_path(csr_array((np.ones(len(network.tail)), ends), (size, size)), unweighted=True)
    joined = np.isfinite(hops)
    return bool(hops[joined].sum() >= FLAT * (joined.sum(axis=1) ** 1.5).sum())


def start_builder(
    network: FlowNetwork, distances: np.ndarray, epoch: int, rng: np.random.Generator
) -> StartBuilder:
    """Return graduated assignment for a flat network, and else a planar embedding."""
    size, blur = network.problem.empty, BLUR * (epoch > 0)
    if is_flat(network):
        return GraduatedAssignment(network, link_distances(network, np.ones(size)), distances, rng)
    hops = link_distances(network, rng.uniform(1 - blur, 1 + blur, size))
    return PlanarEmbedding(network, hops, distances, rng)
