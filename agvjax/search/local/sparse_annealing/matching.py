"""First layouts for floors of any shape: machines that are few links apart go to stations that are near each other.

A drawing is laid flat over the floor, and so misses rooms, doors and courtyards. This compares nearness with nearness,
by graduated assignment (after Gold and Rangarajan) between clusters of machines and clusters of stations.
No large product goes through BLAS, whose rounding may depend on the number of cores.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .embedding import product
from .network import Network

REACH = 0.23  # Nearness falls by a factor of e over this share of the median distance.
TRAITS = 24
CLUSTERS = 120
SHARPNESS = np.geomspace(1.5, 20, 24, dtype=np.float32)  # At 1, a first pattern forms.
BALANCING = 12  # Sinkhorn rounds at each sharpness.
MOST_LAYOUTS = 8
TRIES = 3  # For each layout that is kept.
PIN_PULL = 4  # A machine that is bound to some stations counts as so many.


class Side(NamedTuple):
    """The machines or the stations. The nearness of two is the product of their traits."""

    traits: np.ndarray  # (TRAITS, members), the strongest first.
    means: np.ndarray  # (TRAITS, clusters)
    sizes: np.ndarray  # Of the clusters.

    @classmethod
    def of(cls, distances: np.ndarray, rng: np.random.Generator) -> "Side":
        known = distances[(distances > 0) & (distances < np.inf)]
        reaches = np.minimum(distances / (REACH * np.median(known) if len(known) else 1), 40)
        traits, cluster = _traits(np.exp(-reaches).astype(np.float32), rng), _clusters(reaches, rng)
        sizes = np.bincount(cluster)
        means = np.array([np.bincount(cluster, trait) / sizes for trait in traits], np.float32)
        return cls(traits, means, sizes.astype(np.float32))


class Matching:
    def __init__(
        self, network: Network, steps: np.ndarray, distances: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`steps` are between operations, and `distances` between stations."""
        self.network, self._steps, self._floor = network, steps, Side.of(distances, rng)

    def layouts(self, like: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Up to `count` layouts with the same machines as `like`."""
        problem, floor, count = self.network.problem, self._floor, min(count, MOST_LAYOUTS)
        kinds = np.sort(like[like != problem.empty])
        machines, allowed = Side.of(self._steps[np.ix_(kinds, kinds)], rng), problem.allowed.T[kinds]
        bound = ~allowed.all(axis=1)
        homes = product(allowed[bound], floor.traits) / allowed[bound].sum(axis=1)[:, None]
        pull = PIN_PULL * np.einsum("im,mj->ij", machines.traits[:, bound], homes).astype(np.float32)
        pairings = [_pairing(machines, floor, pull, rng) for _ in range(count * TRIES)]
        layouts = np.full((count, problem.stations), problem.empty)
        for layout, pairing in zip(layouts, sorted(pairings, key=lambda one: -(one**2).sum()), strict=False):
            fit = _fit(pairing, machines.traits, floor.traits)
            layout[linear_sum_assignment(np.where(allowed, -fit, np.inf))[1]] = kinds
        return list(layouts)


def _traits(near: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The leading eigenvectors of the nearness, by subspace iteration, each times the root of its value."""
    for _ in range(4):  # A member at the edge should count almost as much as one in the middle.
        sums = near.sum(axis=1)
        scale = (sums + 0.3 * np.median(sums)) ** -0.5
        near = near * scale * scale[:, None]
    near -= near.mean(axis=0) + near.mean(axis=1)[:, None] - near.mean()
    basis = rng.standard_normal((TRAITS, len(near)), np.float32)
    for _ in range(6):
        image = product(basis, near).astype(float)
        squares, turn = np.linalg.eigh(product(image, image))
        values = np.sqrt(np.maximum(squares, 1e-12))[:, None]
        basis = (np.einsum("ki,kj->ij", turn, image) / values).astype(np.float32)
    return (basis * np.sqrt(values)).astype(np.float32)[::-1]


def _clusters(reaches: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each member's cluster. Each centre is the member furthest from all earlier ones."""
    reaches = reaches + 0.03 * rng.random(reaches.shape)
    np.fill_diagonal(reaches, -1)
    centres = [rng.integers(len(reaches))]
    gaps = reaches[centres[0]]
    for _ in range(min(CLUSTERS, len(reaches)) - 1):
        centres.append(gaps.argmax())
        gaps = np.minimum(gaps, reaches[centres[-1]])
    return reaches[centres].argmin(axis=0)


def _fit(pairing: np.ndarray, machines: np.ndarray, stations: np.ndarray) -> np.ndarray:
    return np.einsum("jm,js->ms", np.einsum("ij,im->jm", pairing, machines), stations)


def _pairing(machines: Side, floor: Side, pull: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How far each trait of the machines goes with each of the floor, under a soft assignment that hardens.

    The sum of its squares is how well the nearnesses agree. Rents keep a cluster of stations from overfilling.
    """
    ranks = np.arange(1, TRAITS + 1, dtype=np.float32)
    pairing = 0.03 * rng.standard_normal((TRAITS, TRAITS), np.float32) / ranks / ranks[:, None]
    unit = floor.sizes.sum() / ((machines.traits[0] ** 2).sum() * (floor.traits[0] ** 2).sum() + 1e-9)
    rents = np.zeros_like(floor.sizes)
    for sharpness in SHARPNESS * unit:
        fit = _fit(pairing, machines.means, floor.means) - rents
        odds = np.exp(np.maximum((fit - fit.max(axis=1, keepdims=True)) * sharpness, -25)) * floor.sizes
        rent_free, columns = np.exp(np.minimum(rents * sharpness, 20)), np.ones_like(rents)
        for _ in range(BALANCING):
            rows = machines.sizes / np.einsum("ms,s->m", odds, columns)
            columns = np.minimum(floor.sizes / np.einsum("ms,m->s", odds, rows), rent_free)
        rows = machines.sizes / np.einsum("ms,s->m", odds, columns)
        rents -= np.log(columns) / sharpness
        seen = product(floor.means * columns, odds)
        pairing = product(machines.means * rows, seen) + pull
    return pairing
