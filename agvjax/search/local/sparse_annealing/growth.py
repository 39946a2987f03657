"""Layouts grown one machine at a time, each beside a partner, by beam search.

Annealing cannot take a cell of machines through a door, so a cell that starts in the wrong room stays there. The beam
tries the most tightly linked cell at every place on the floor, and drops the places where the rest does not fit.
"""

import numpy as np
from scipy.sparse import csr_array

from .network import FlowNetwork, off_diagonal

WIDTH = 2000  # The partial layouts that are kept.
NEAREST = 6  # A machine is tried at so many stations around its partner.
TIE_NOISE = 0.05  # As a share of the cost of a usual link between neighbours.


def _shortest_ear(partners: list[list[int]], placed: np.ndarray, frontier: list[int]) -> list[int]:
    """Return a short path of unplaced machines that closes a cycle, or else the first machine of the frontier."""
    queue, paths = list(frontier), {machine: [machine] for machine in frontier}
    for machine in queue:
        path = paths[machine]
        for other in partners[machine]:
            if placed[other] or other in path:
                continue
            if other in paths:
                return path + [each for each in paths[other] if each not in path]
            paths[other] = [*path, other]
            queue.append(other)
    return frontier[:1]


def growth_order(linked: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the machines in an order that closes cycles of links early, as an ear decomposition does.

    A chain fits almost anywhere, and only a closed cycle tells good places from bad. So the order starts among many
    cycles of four, and leaves loose ends until last.
    """
    links = csr_array(linked.astype(int))
    shared = (links @ links).toarray()
    np.fill_diagonal(shared, 0)
    squares = (shared * (shared - 1)).sum(axis=1)
    rigidity = squares + links @ squares + links @ (links @ squares) / 3
    priority = rigidity * rng.uniform(0.5, 1, len(linked)) + rng.random(len(linked))
    ranked, partners = np.argsort(-priority), [np.flatnonzero(row).tolist() for row in linked]
    placed, order = np.zeros(len(linked), bool), list[int]()
    while len(waiting := ranked[~placed[ranked]]):
        anchors = (links @ placed.astype(int))[waiting]
        if anchors.max() == 1:
            ear = _shortest_ear(partners, placed, waiting[anchors > 0].tolist())
        else:
            ear = [waiting[anchors.argmax()]]
        order += ear
        placed[ear] = True
    return np.array(order)


def grown_layout(network: FlowNetwork, ceiling: float, rng: np.random.Generator) -> np.ndarray | None:
    """Return a layout of a network without copies, or None once the beam's leader cannot get below `ceiling`.

    The beam ranks by the square roots of the flows, so that light links count too.
    """
    problem, n = network.problem, network.problem.stations
    flows = (network.flows + network.flows.T)[:-1, :-1] * ~np.eye(problem.empty, dtype=bool)
    order = growth_order(flows > 0, rng)
    flows, allowed = np.tril(flows[np.ix_(order, order)]), problem.allowed.T[order]
    apart = off_diagonal(network.mean_times)
    near, shortest = np.lexsort((rng.random((n, n)), apart))[:, :NEAREST], apart.min()
    excess = network.mean_times - shortest
    weights = np.sqrt(flows / flows[flows > 0].mean())
    noise = TIE_NOISE * np.median(apart.min(axis=1))
    pinned = allowed.sum(axis=1) == 1
    allowed[~pinned] &= ~allowed[pinned].any(axis=0)
    stations, free = np.zeros((1, len(order)), np.int16), np.ones((1, n), bool)
    scores, costs = np.zeros(1), np.full(1, flows.sum() * shortest)
    for machine in range(len(order)):
        partners = np.flatnonzero(flows[machine])
        rows = there = np.zeros(0, int)
        if len(partners):
            tried = near[stations[:, flows[machine].argmax()]]
            rows, columns = np.nonzero(np.take_along_axis(free, tried, axis=1) & allowed[machine][tried])
            there = tried[rows, columns]
        if len(rows) <= len(stations) // 4:  # Most are boxed in, so the leaders try the whole floor.
            rows, there = np.nonzero(free[: WIDTH // 16] & allowed[machine])
        if not len(rows):
            return None
        scores, costs = scores[rows], costs[rows]
        for partner in partners:
            detours = excess[stations[rows, partner], there]
            scores += weights[machine, partner] * detours
            costs += flows[machine, partner] * detours
        kept = np.argsort(scores + noise * rng.random(len(rows)))[:WIDTH]
        rows, there, scores, costs = rows[kept], there[kept], scores[kept], costs[kept]
        if costs[0] >= ceiling:
            return None
        stations, free = stations[rows], free[rows]
        stations[:, machine], free[np.arange(len(rows)), there] = there, False
    layout = np.full(n, problem.empty)
    layout[stations[costs.argmin()]] = order
    return layout
