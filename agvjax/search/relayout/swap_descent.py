"""Points for the Pareto front from plain swaps: steepest descent, and the neighbours of one layout."""

import numpy as np

from ...model.quadratic import linear_swap_deltas, placement_costs, swap_interaction, swapped
from .pareto import ParetoFront


def offer_descent(front: ParetoFront, start: np.ndarray) -> None:
    """Take the best swap from `start` until none gains, as a planner would, and offer each layout on the way.

    `placed[i, j]` is the cost of station j's machine at station i, and `pairs` holds the rest of each swap's
    change. A swap adds a product of rank two to the first, and alters two rows and columns of the second.
    """
    costs, layout = front.costs.rounded, start
    (flows, times, _), raw = costs.coefficients, costs.raw(start)
    flow_terms, time_terms = swap_interaction(flows), swap_interaction(times)

    def pair_terms(layout: np.ndarray, rows: np.ndarray) -> np.ndarray:
        terms = flow_terms[layout[rows]][:, layout] * time_terms[rows]
        return np.where(costs.swappable(layout, rows), terms, np.inf)

    placed = placement_costs(costs.coefficients, start)[:, start].copy()
    pairs = pair_terms(start, np.arange(len(start)))
    while True:
        one_sided = placed - placed.diagonal()[:, None]
        deltas = one_sided + pairs
        deltas += one_sided.T
        if costs.problem.clashes is not None:
            deltas[costs.problem.clashes.swap_deltas(layout) > 0] = np.inf
        i, j = both = list(divmod(int(deltas.argmin()), len(layout)))
        if deltas[i, j] >= -front.costs.tolerance:
            return
        a, b, raw = layout[i], layout[j], raw + int(deltas[i, j])
        flow_changes = np.array([flows[:, b] - flows[:, a], flows[b] - flows[a]])[:, layout]
        placed += np.c_[times[:, i] - times[:, j], times[i] - times[j]] @ flow_changes
        layout, placed[:, both] = swapped(layout, i, j), placed[:, both[::-1]]
        pairs[both] = pair_terms(layout, np.array(both))
        pairs[:, both] = pairs[both].T
        front.offer(layout, raw if front.costs.in_float64 else None)


def offer_neighbours(front: ParetoFront, layout: np.ndarray) -> None:
    """Offer the layouts that are one swap from `layout`."""
    costs = front.costs.rounded
    i, j = np.triu_indices(len(layout), 1)
    movings = costs.moving(layout) + linear_swap_deltas(costs.moving_table[:, layout])[i, j]
    for k in front.undominated(movings, front.costs.raw(layout) + costs.swap_deltas(layout)[i, j]):
        front.offer(swapped(layout, int(i[k]), int(j[k])))
