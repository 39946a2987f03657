"""Operators on the layouts of a flow network: crossover, changes in the numbers of copies, and neighbours."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .network import FlowNetwork

MOST_CHANGES = 12
MOST_NEIGHBOURS = 200


def partition_crossover(network: FlowNetwork, base: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `base` with each part taken from `other` in which that differs and is no worse.

    Parts share no station, operation or link, so their costs add up (Whitley, Hains and Howe 2009).
    """
    problem, differ = network.problem, base != other
    size, empty = len(network.flows), problem.empty
    moved = np.zeros(size, bool)
    moved[base[differ]] = moved[other[differ]] = True
    moved[empty] = False
    shared, linked = differ & moved[base] & moved[other], moved[network.tail] & moved[network.head]
    ends = np.append(base[shared], network.tail[linked]), np.append(other[shared], network.head[linked])
    _, part = connected_components(csr_array((np.ones(len(ends[0])), ends), (size, size)), directed=False)
    owners = part[np.where(moved[network.tail], network.tail, network.head)]
    gains = np.bincount(owners, network.link_costs(base) - network.link_costs(other), size)
    for sign, layout in ((1, base), (-1, other)):
        gains += sign * np.bincount(part[layout], network.own_costs(layout), size)
    child = np.where(gains[part[np.where(base == empty, other, base)]] >= 0, other, base)
    return child if not problem.ranged or problem.feasible(child) else base


def graft(network: FlowNetwork, base: np.ndarray, donor: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """`base` with the donor's operations at `stations`, fetched by swaps as far as the pins allow."""
    child, allowed = base.copy(), network.problem.allowed
    for station in stations[base[stations] != donor[stations]]:
        have, want = child[station], donor[station]
        sources = np.flatnonzero((child == want) & (child != donor) & allowed[:, have])
        if have != want and len(sources):
            source = sources[network.mean_times[station, sources].argmin()]
            child[station], child[source] = want, have
    return child


def improve_copy_counts(network: FlowNetwork, layout: np.ndarray) -> np.ndarray:
    """Return the layout after up to `MOST_CHANGES` stations change their operation, each only if that gains."""
    problem, n = network.problem, len(layout)
    counts, stations = problem.counts(layout), np.arange(n)
    # means[a, s] is what operation a would cost if all its copies stood at station s.
    flows = csr_array(network.flows)
    spread = csr_array((1 / counts[layout], (layout, stations)), (len(counts), n))
    means = (flows @ (spread @ network.times.T) + flows.T @ (spread @ network.times)) * network.shares[1] ** 2
    if network.linear is not None:
        means += network.linear * network.shares[1]
    today = np.bincount(layout, means[layout, stations], len(counts)) / np.maximum(counts, 1)
    leaving = (today[layout] - means[layout, stations]) / np.maximum(counts[layout] - 1, 1)
    rises = (means - today[:, None]) / (counts + 1)[:, None] + leaving
    possible = problem.allowed.T & (counts < problem.most)[:, None] & (counts > problem.least)[layout]
    possible[layout, stations] = False
    # A rise leaves out the links of an operation with itself and between the two, so the true value decides.
    rises = np.where(possible, rises, np.inf)
    wanted, rises, value = rises.argmin(axis=0), rises.min(axis=0), network.value(layout)
    for station in rises.argsort(kind="stable")[: min(MOST_CHANGES, (rises < 0).sum())]:
        changed = layout.copy()
        changed[station] = wanted[station]
        if problem.feasible(changed) and (new := network.value(changed)) < value:
            layout, value = changed, new
    return layout


def nearest_swaps(network: FlowNetwork, layout: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Return up to `MOST_NEIGHBOURS` layouts, in each of which one machine swaps with the nearest that it may."""
    fits = network.problem.allowed[:, layout]
    possible = np.take_along_axis(fits & fits.T & (layout[:, None] != layout), near, axis=1)
    here = np.flatnonzero(possible.any(axis=1) & (layout != network.problem.empty))
    here = here[:: 1 + len(here) // MOST_NEIGHBOURS]
    there, rows = near[here, possible[here].argmax(axis=1)], np.arange(len(here))
    layouts = np.tile(layout, (len(here), 1))
    layouts[rows, here], layouts[rows, there] = layout[there], layout[here]
    return layouts
