"""What a planner would do by hand: mend today's layout, and take the best swap each time."""

import numpy as np

from .move_costs import Prices, exchanged, swapped
from .pareto import ParetoFront

NOISE = 1e-13  # Of the largest cost: more than float64 loses where it is not exact.


def mended(prices: Prices) -> np.ndarray:
    """A layout that keeps the pins with the least moving: today's, where that keeps them."""
    problem = prices.problem
    if problem.feasible(prices.today):
        return prices.today
    from scipy.optimize import linear_sum_assignment

    machines = np.repeat(np.arange(len(problem.most)), problem.most)
    tolls = np.where(problem.allowed, prices.tie_tolls.astype(float), np.inf)
    return machines[linear_sum_assignment(tolls[:, machines])[1]]


def greedy(stairs: ParetoFront, start: np.ndarray) -> None:
    """Offer each layout on the way down from `start` by the best swap.

    `places[i, j]` prices the machine of station j at station i, and `pairs` holds the rest of a swap's change.
    A swap adds a thin product to the one, and alters two rows and columns of the other.
    """
    prices, exact, layout = stairs.prices.rounded, stairs.prices.narrow, start
    flows, times, raw = prices.flows, prices.times, prices.raw(start)
    places, pairs = prices.places(start)[:, start].copy(), prices.between(start, np.arange(len(start)))
    while True:
        gains = places - places.diagonal()[:, None]
        changes = gains + pairs
        changes += gains.T
        i, j = both = list(divmod(int(changes.argmin()), len(layout)))
        if changes[i, j] >= (0 if exact else -NOISE * prices.problem.ceiling):
            return
        a, b, raw = layout[i], layout[j], raw + int(changes[i, j])
        pulls = np.array([flows[:, b] - flows[:, a], flows[b] - flows[a]])[:, layout]
        places += np.c_[times[:, i] - times[:, j], times[i] - times[j]] @ pulls
        layout, places[:, both] = swapped(layout, i, j), places[:, both[::-1]]
        pairs[both] = prices.between(layout, np.array(both))
        pairs[:, both] = pairs[both].T
        stairs.offer(layout, raw if exact else None)


def offer_swaps(stairs: ParetoFront, layout: np.ndarray) -> None:
    """Offer all that lies one swap from `layout`."""
    prices = stairs.prices.rounded
    i, j = np.triu_indices(len(layout), 1)
    movings = prices.moving(layout) + exchanged(prices.tolls, layout)[i, j]
    for k in stairs.promising(movings, stairs.prices.raw(layout) + prices.swaps(layout)[i, j]):
        stairs.offer(swapped(layout, int(i[k]), int(j[k])))
