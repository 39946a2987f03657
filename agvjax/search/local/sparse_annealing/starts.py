"""Distances along the links and over the floor, and the way of getting first layouts that suits them."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

from .embedding import Embedding
from .matching import Matching
from .network import Network

# A link to an operation with many more partners, such as a store, says little about where things belong.
USUAL_PARTNERS = 4
BLUR = 0.4  # Drawings after the first stretch each operation's links by up to this, and so fold differently.
# Operations of one line are on average so many links apart, as a share of the root of its size: 0.7 to 1.3
# where the line could lie flat on a floor, and 0.3 in a job shop, whose routes are short cuts for each other.
FLAT = 0.5

Starts = Embedding | Matching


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


def link_steps(network: Network, sizes: np.ndarray) -> np.ndarray:
    """The shortest way along links between each two operations, which have these sizes; inf between separate lines."""
    tail, head, size = network.tail, network.head, len(sizes)
    partners = np.bincount(tail, minlength=size)
    lengths = np.maximum(np.maximum(partners[tail], partners[head]) / USUAL_PARTNERS, 1)
    return shortest_path(csr_array((lengths * sizes[tail] * sizes[head], (tail, head)), (size, size)))


def is_flat(network: Network) -> bool:
    ends, size = (network.tail, network.head), network.problem.empty
    hops = shortest_path(csr_array((np.ones(len(network.tail)), ends), (size, size)), unweighted=True)
    joined = np.isfinite(hops)
    return bool(hops[joined].sum() >= FLAT * (joined.sum(axis=1) ** 1.5).sum())


def starts_of(network: Network, distances: np.ndarray, epoch: int, rng: np.random.Generator) -> Starts:
    size, blur = network.problem.empty, BLUR * (epoch > 0)
    if is_flat(network):
        return Matching(network, link_steps(network, np.ones(size)), distances, rng)
    return Embedding(network, link_steps(network, rng.uniform(1 - blur, 1 + blur, size)), distances, rng)
