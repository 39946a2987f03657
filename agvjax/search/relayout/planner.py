"""What a planner would do by hand: mend today's layout, and take the best swap each time."""

from collections.abc import Iterator

import numpy as np

from .prices import Prices, exchanged, swapped
from .stairs import Stairs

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


def greedy(stairs: Stairs, start: np.ndarray) -> Iterator[None]:
    """Offer each layout on the way down from `start` by the best swap."""
    prices, layout = stairs.prices.rounded, start
    flows, times, places = prices.flows, prices.times, prices.places(start)
    least = 0 if stairs.prices.narrow else NOISE * prices.problem.ceiling
    while True:
        changes = prices.swaps(layout, places)
        i, j = divmod(int(changes.argmin()), len(layout))
        if changes[i, j] >= -least:
            return
        a, b = layout[i], layout[j]
        places += np.outer(times[:, i] - times[:, j], flows[:, b] - flows[:, a])
        places += np.outer(times[i] - times[j], flows[b] - flows[a])
        layout = swapped(layout, i, j)
        stairs.offer(layout)
        yield


def offer_swaps(stairs: Stairs, layout: np.ndarray) -> None:
    """Offer all that lies one swap from `layout`."""
    prices = stairs.prices.rounded
    i, j = np.triu_indices(len(layout), 1)
    movings = prices.moving(layout) + exchanged(prices.tolls, layout)[i, j]
    for k in stairs.promising(movings, stairs.prices.raw(layout) + prices.swaps(layout)[i, j]):
        stairs.offer(swapped(layout, i[k], j[k]))
