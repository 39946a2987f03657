"""What one run does in one generation of the sparse search: where it anneals, how hot, and by which costs."""

from typing import NamedTuple

import numpy as np

from .jobs import SQUARED, TRUE, Leg, Tables
from .merging import grafted

# Heats, as shares of the flow through a machine times the spread of the region's times, or times one step.
MELTING = {TRUE: 0.28, SQUARED: 0.03}
SETTING = {TRUE: 0.25, SQUARED: 0.15}
FROZEN = 0.07
QUENCHED = 0.005
POWERS = 0.2, 0.5, 0.75, 1.0  # Of the weights. Evened out, light links set together with heavy ones.


class Recipe(NamedTuple):
    """The first stage goes by `view` and `emphasis`, the second by the true times, and the last by the true cost."""

    layout: np.ndarray
    region: np.ndarray
    emphasis: np.ndarray
    view: int
    heats: np.ndarray  # (stages, 2): at the start and the end of each.

    def leg(self, layout: np.ndarray, stage: int, shares: np.ndarray) -> Leg:
        """The part of a stage between two shares of its length."""
        hot, cold = self.heats[stage]
        emphasis, view = self.emphasis if stage < 2 else 1.0, self.view if stage == 0 else TRUE
        return Leg(layout, self.region, emphasis, view, tuple(hot * (cold / hot) ** shares))


def recipe(
    tables: Tables, layout: np.ndarray, region: np.ndarray, view: int, emphasis: np.ndarray, warmth: float
) -> Recipe:
    """Anneal from `warmth` times the heat at which the region melts."""
    network = tables.network
    link, here, _ = network.legs(layout)
    weights, stations = network.weights(layout).sum(axis=0), np.flatnonzero(region)
    own = tables.own_swings(layout)
    flows = [np.bincount(here, each[link], len(layout)) + own for each in (weights * emphasis, weights)]
    busy = region & (flows[0] > 0) if flows[0][region].any() else flows[0] > 0
    usual, true = (np.exp(np.log(flow[busy]).mean()) for flow in flows)
    step, some = tables.steps[TRUE], stations[:: 1 + len(stations) // 64]
    spread = tables.spread(view, some)
    setting, frozen = SETTING[view] * usual * tables.steps[view], FROZEN * usual * step
    hot = max(warmth * MELTING[view] * flows[0][busy].mean() * spread, setting)
    between = SETTING[TRUE] * usual * step if view == SQUARED else max(hot / 4, frozen)
    heats = [
        (hot, setting if view == SQUARED else between),
        (between, frozen),
        (FROZEN * true * step, QUENCHED * true * step),
    ]
    return Recipe(layout, region, emphasis, view, np.array(heats))


def evened(tables: Tables, power: float) -> np.ndarray:
    """The emphasis that raises each link's flow to `power`, and keeps their sum."""
    network = tables.network
    flows = network.flows[network.tail, network.head] + network.flows[network.head, network.tail]
    return flows ** (power - 1) * flows.sum() / (flows**power).sum()


def whole(tables: Tables, layout: np.ndarray, view: int) -> Recipe:
    """Anneal the whole floor: by squared distances, which keep the large scale, or from the melt."""
    power, warmth = (0.7, 0.6) if view == SQUARED else (1.0, 1.3)
    return recipe(tables, layout, np.ones(len(layout), bool), view, evened(tables, power), warmth)


def repair(
    tables: Tables, layout: np.ndarray, donor: np.ndarray, most: int, view: int, rng: np.random.Generator
) -> Recipe:
    """Anneal up to `most` stations around a link that is longer than it might be."""
    network, n = tables.network, len(layout)
    link, here, there = network.legs(layout)
    excess = np.maximum(network.apart[here, there] - tables.shortest[here], 0)
    strain = np.sqrt(network.weights(layout).sum(axis=0)[link] * excess)
    strain += (strain.mean() or 1) * 0.02
    chosen = rng.choice(len(link), p=strain / strain.sum())
    size = int(most * rng.uniform(0.4, 1))
    ends = [here[chosen], there[chosen], tables.near[here[chosen], rng.integers(size // 2 + 1)]]
    nearness = tables.distances[ends]
    apart = rng.random() < 0.5 and nearness[0, ends[1]] > nearness[0, tables.near[ends[0], size // 4]]
    order = np.lexsort((rng.random(n), nearness[:2].min(axis=0) if apart else (nearness**2).sum(axis=0)))
    region = np.zeros(n, bool)
    region[order[:size]] = True
    view = view if rng.random() < 0.6 else TRUE
    power, warmth = rng.choice(POWERS), 2 ** rng.uniform(-1.5, 0.5) * (1.5 if view == SQUARED else 1)
    emphasis = evened(tables, power)
    boost = rng.choice([0, 1])
    stretched = np.bincount(link, excess > 0, len(emphasis)) / np.bincount(link, minlength=len(emphasis))
    emphasis *= 1 + boost * stretched * (stretched.mean() < 0.3)
    if rng.random() < 0.3:
        start = grafted(network, layout, donor, order[: size * 2 // 3])
        changed = (start != layout) | region
        if changed.sum() <= most and (start != layout).any():
            layout, region, view, warmth = start, changed, TRUE, warmth / 4
    return recipe(tables, layout, region, view, emphasis, warmth)
