"""First layouts with the large scale right: draw the links in a plane, and lay that drawing over a map of the floor.

Nothing here calls BLAS, whose rounding may depend on the number of cores.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from .network import Network

TURNS = 16  # The ways in which a drawing is tried: half as many angles, each with its mirror image.
SPLITS = 3  # The ways in which the floor is shared out among several lines.
SHORT_LINE = 6  # Annealing finds the shape of a shorter one unaided.
SAMPLE = 100  # The stations on which a turn is judged.


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`left @ right.T`, without BLAS."""
    return np.einsum("ik,jk->ij", left, right)


def drawing(distances: np.ndarray, rng: np.random.Generator, rounds: int) -> np.ndarray:
    """(2, points) that keep the distances, the short ones best.

    Classical scaling gives the start, and the rounds are stress majorisation (Gansner, Koren and North 2004).
    """
    distances = (distances / max(distances.max(), 1e-30)).astype(np.float32)
    squares = distances**2
    inner = (squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()) / 2
    points = rng.standard_normal((2, len(distances)), np.float32)
    for _ in range(30):
        points = product(points, inner) + points * 1e-3
        points[0] /= np.sqrt((points[0] ** 2).sum())
        points[1] -= (points[0] * points[1]).sum() * points[0]
        points[1] /= np.sqrt((points[1] ** 2).sum()) + 1e-20
    points *= np.sqrt(abs((product(points, inner) * points).sum(axis=1, keepdims=True)))
    points += 1e-3 * rng.standard_normal(points.shape, np.float32)
    weights = (distances > 0) / np.maximum(squares, 1e-6)
    pulls, sums = weights * distances, weights.sum(axis=1) + 1e-20
    for _ in range(rounds):
        x, y = points
        pushes = pulls / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12)
        points = (product(points, weights - pushes) + pushes.sum(axis=1) * points) / sums
    return (points - points.mean(axis=1, keepdims=True)).astype(float)


class Embedding:
    """A line is a set of operations that links join. Each is drawn by itself, and gets its own part of the floor."""

    def __init__(
        self, network: Network, steps: np.ndarray, distances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`steps` are between operations, and `distances` between stations."""
        self.network, size = network, len(steps)
        self._lines, self._drawn = np.isfinite(steps).argmax(axis=1), rng.standard_normal((2, size))
        for line in np.flatnonzero(np.bincount(self._lines) >= SHORT_LINE):
            members = self._lines == line
            self._drawn[:, members] = drawing(steps[np.ix_(members, members)], rng, 30)
        self._floor = drawing(distances, rng, 4)

    def layouts(self, like: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Up to `count` layouts with the same machines as `like`."""
        problem, lines, drawn, floor = self.network.problem, self._lines, self._drawn, self._floor
        machines = np.sort(like[like != problem.empty])
        allowed, groups = (
            problem.allowed.T[machines],
            [np.flatnonzero(lines[machines] == k) for k in np.unique(lines)],
        )
        splits = 1 if len(groups) == 1 else min(SPLITS, count)
        layouts, each = [], min(-(-count // splits), TURNS)
        for _ in range(splits):
            laid = np.zeros((each, 2, len(machines)))
            for group, stations in _shared_out(groups, np.arange(problem.stations), floor, rng):
                turns = _turns(drawn[:, machines[group]], floor, stations, allowed[group], rng)
                laid[:, :, group] = np.resize(turns, (each, 2, len(group)))
            for points in laid:
                layout = np.full(problem.stations, problem.empty)
                layout[linear_sum_assignment(np.where(allowed, _gaps(points, floor), np.inf))[1]] = machines
                layouts.append(layout)
        return layouts[:count]


def _shared_out(
    groups: list[np.ndarray], stations: np.ndarray, floor: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each group with its stations. Half of the groups take those around a far corner, and so on."""
    if len(groups) == 1:
        yield groups[0], stations
        return
    groups = [groups[k] for k in rng.permutation(len(groups))]
    halves = sorted([groups[::2], groups[1::2]], key=lambda half: sum(map(len, half)))
    share = len(stations) * sum(map(len, halves[0])) // sum(map(len, groups))
    gaps = _gaps(floor[:, stations], floor[:, stations])
    order = stations[gaps[gaps[rng.integers(len(stations))].argmax()].argsort(kind="stable")]
    yield from _shared_out(halves[0], order[:share], floor, rng)
    yield from _shared_out(halves[1], order[share:], floor, rng)


def _turns(
    points: np.ndarray, floor: np.ndarray, stations: np.ndarray, allowed: np.ndarray, rng: np.random.Generator
) -> list[np.ndarray]:
    """The points laid over these stations in several turns, those that fit best first."""
    size, goals = points.shape[1], floor[:, stations]
    centre, points = goals.mean(axis=1, keepdims=True), points - points.mean(axis=1, keepdims=True)
    points = points * np.sqrt(
        goals.var(axis=1).sum() * size / len(stations) / (points.var(axis=1).sum() + 1e-30)
    )
    if size < SHORT_LINE:
        return [points + centre]
    some = goals[:, rng.permutation(len(stations))[:SAMPLE]]
    few = rng.permutation(size)[: max(some.shape[1] * size // len(stations), 3)]
    bound, start, fits = np.flatnonzero(~allowed.all(axis=1)), rng.random(), []
    for k in range(TURNS if size >= 4 * SHORT_LINE else 1):
        turned = (points[0] + 1j * points[1] * (-1) ** k) * np.exp(4j * np.pi * (k // 2 + start) / TURNS)
        laid = np.stack([turned.real, turned.imag]) + centre
        for _ in range(3):
            gaps = _gaps(laid[:, few], some)
            rows, seats = linear_sum_assignment(gaps)
            laid = _fitted(laid, few, some[:, seats])
        strays = np.where(allowed[bound], _gaps(laid[:, bound], floor), np.inf).min(axis=1)
        fits.append((gaps[rows, seats].mean() + strays.sum() / (len(bound) + 10), laid))
    return [laid for _, laid in sorted(fits, key=lambda fit: fit[0])]


def _gaps(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return (points[0, :, None] - floor[0]) ** 2 + (points[1, :, None] - floor[1]) ** 2


def _fitted(points: np.ndarray, some: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """All the points under the affine map that takes `some` of them nearest to their goals."""
    terms = np.vstack([points, np.ones(points.shape[1])])
    normal = product(terms[:, some], terms[:, some]) + 1e-9 * np.eye(3)
    return product(np.linalg.solve(normal, product(terms[:, some], goals)).T, terms.T)
