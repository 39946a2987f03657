"""First layouts with the large scale right: draw the links in a plane, and lay that drawing over a map of the floor.

Nothing here calls BLAS, whose rounding may depend on the number of cores.
"""

from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from .network import Network

TURNS = 12  # The angles at which the drawing is tried, each with its mirror image.
SAMPLE = 128  # The stations on which a turn is judged.
USUAL_PARTNERS = (
    4  # A link to an operation with many more, such as a store, says little about where things belong.
)


def floor_distances(network: Network) -> np.ndarray:
    """The times between stations; where they are no distances, the steps from nearest to nearest station."""
    apart, n = network.apart, len(network.apart)
    through = np.min(
        [apart[:, k, None] + apart[k] for k in apart.sum(axis=1).argsort(kind="stable")[:8]], axis=0
    )
    if (through < apart * 0.9).mean() < 0.05:
        return apart
    others = apart + np.diag(np.full(n, np.inf))
    steps = others <= others.min(axis=1, keepdims=True)
    steps |= minimum_spanning_tree(csr_array(apart + apart.max())).toarray() > 0
    return shortest_path(csr_array(steps), directed=False, unweighted=True)


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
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
        points = _product(points, inner) + points * 1e-3
        points[0] /= np.sqrt((points[0] ** 2).sum())
        points[1] -= (points[0] * points[1]).sum() * points[0]
        points[1] /= np.sqrt((points[1] ** 2).sum()) + 1e-20
    points *= np.sqrt(abs((_product(points, inner) * points).sum(axis=1, keepdims=True)))
    points += 1e-3 * rng.standard_normal(points.shape, np.float32)
    weights = (distances > 0) / np.maximum(squares, 1e-6)
    pulls, sums = weights * distances, weights.sum(axis=1) + 1e-20
    for _ in range(rounds):
        x, y = points
        pushes = pulls / np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2 + 1e-12)
        points = (_product(points, weights - pushes) + pushes.sum(axis=1) * points) / sums
    return (points - points.mean(axis=1, keepdims=True)).astype(float)


class Embedding:
    def __init__(self, network: Network, distances: np.ndarray, rng: np.random.Generator) -> None:
        self.network, self._distances, self._rng = network, distances, rng

    @cached_property
    def _maps(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each operation and each station lies."""
        network, size = self.network, self.network.problem.empty
        partners = np.bincount(network.tail, minlength=size)
        lengths = np.maximum(np.maximum(partners[network.tail], partners[network.head]) / USUAL_PARTNERS, 1)
        steps = shortest_path(csr_array((lengths, (network.tail, network.head)), (size, size)))
        # Separate lines lie about as far apart as they are wide.
        joined = np.isfinite(steps)
        widths = np.where(joined, steps, 0).sum(axis=1) / joined.sum(axis=1)
        steps = np.where(joined, steps, widths[:, None] + widths + 1)
        return drawing(steps, self._rng, 40), drawing(self._distances, self._rng, 5)

    def layouts(self, like: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Layouts with the same machines as `like`, from the `count` turns that fit the floor best."""
        problem, (drawn, floor) = self.network.problem, self._maps
        machines = np.sort(like[like != problem.empty])
        points, n = drawn[:, machines], problem.stations
        points = points / np.sqrt((points**2).mean()) * np.sqrt((floor**2).mean() * len(machines) / n)
        some = rng.permutation(n)[:SAMPLE]
        few = rng.permutation(len(machines))[: max(len(some) * len(machines) // n, 1)]
        allowed = problem.allowed.T[machines]
        bound = np.flatnonzero(~allowed.all(axis=1))
        fits = []
        for k in range(2 * TURNS):
            turned = (points[0] + 1j * points[1] * (-1) ** k) * np.exp(2j * np.pi * (k // 2) / TURNS)
            laid = np.stack([turned.real, turned.imag])
            for _ in range(3):
                gaps = _gaps(laid[:, few], floor[:, some])
                rows, seats = linear_sum_assignment(gaps)
                laid = _fitted(laid, few, floor[:, some[seats]])
            strays = np.where(allowed[bound], _gaps(laid[:, bound], floor), np.inf).min(axis=1)
            fits.append((gaps[rows, seats].mean() + strays.sum() / (len(bound) + 10), k, laid))
        layouts = []
        for *_, laid in sorted(fits, key=lambda fit: fit[:2])[:count]:
            layout = np.full(n, problem.empty)
            layout[linear_sum_assignment(np.where(allowed, _gaps(laid, floor), np.inf))[1]] = machines
            layouts.append(layout)
        return layouts


def _gaps(points: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return (points[0, :, None] - floor[0]) ** 2 + (points[1, :, None] - floor[1]) ** 2


def _fitted(points: np.ndarray, some: np.ndarray, goals: np.ndarray) -> np.ndarray:
    """All the points under the affine map that takes `some` of them nearest to their goals."""
    terms = np.vstack([points, np.ones(points.shape[1])])
    normal = _product(terms[:, some], terms[:, some]) + 1e-9 * np.eye(3)
    return _product(np.linalg.solve(normal, _product(terms[:, some], goals)).T, terms.T)
