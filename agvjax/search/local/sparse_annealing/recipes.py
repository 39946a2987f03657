"""What one run does in one generation of the sparse search: where it anneals, how hot, and by which costs."""

from typing import NamedTuple

import numpy as np

from .jobs import SQUARED, TRUE, Leg, Tables
from .merging import grafted

# Heats, as shares of the flow through a machine times the spread of the region's times, or times one step.
MELTING = {TRUE: 0.28, SQUARED: 0.03}
SETTING = {TRUE: 0.25, SQUARED: 0.15}
FROZEN = 0.11
QUENCHED = 0.005
# Each repair draws its own from these.
WARMTHS = {TRUE: (-1.5, 0.5), SQUARED: (-2, 0.7)}  # Powers of two, times the melting heat.
POWERS = {
    TRUE: (0.5, 1, 1),
    SQUARED: (0.2, 0.5, 0.7),
}  # Evened out, light links set together with heavy ones.
PATCHES = 32, 48, 48, 96, 256  # Stations.
FAVOURED_SHARE = 0.85  # Of the repairs, those that take the view that won the race.
GRAFT_SHARE = 0.25  # Those that start from another parent's part of the floor.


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
    tables: Tables, layout: np.ndarray, region: np.ndarray, view: int, emphasis: np.ndarray, spread: float
) -> Recipe:
    """Anneal from the heat that melts a region whose times differ by `spread`."""
    network = tables.network
    counts = network.problem.counts(layout)
    weights = network.weights(layout).sum(axis=0) * counts[network.head]
    own = tables.own_swings(layout)
    flows = [
        np.bincount(network.tail, each, len(counts))[layout] + own for each in (weights * emphasis, weights)
    ]
    busy = region & (flows[0] > 0) if flows[0][region].any() else flows[0] > 0
    usual, true = (np.exp(np.log(flow[busy]).mean()) for flow in flows)
    step = tables.steps[TRUE]
    setting, frozen = SETTING[view] * usual * tables.steps[view], FROZEN * usual * step
    hot = max(MELTING[view] * flows[0][busy].mean() * spread, setting)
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


def whole(tables: Tables, layout: np.ndarray, view: int, rng: np.random.Generator | None = None) -> Recipe:
    """Anneal the whole floor. With `rng` it may start cooler, and so keep more of the layout's large scale."""
    power, warmth = (0.5, 0.6) if view == SQUARED else (1.0, 1.3)
    warmth *= 1 if rng is None else 2 ** rng.uniform(-1.5 if view == TRUE else -0.5, 0.2)
    spread = warmth * tables.spread(view, np.arange(len(layout)))
    return recipe(tables, layout, np.ones(len(layout), bool), view, evened(tables, power), spread)


def repair(
    tables: Tables, layout: np.ndarray, donor: np.ndarray, most: int, view: int, rng: np.random.Generator
) -> Recipe:
    """Anneal up to `most` stations, in one or more patches around links that are longer than they might be."""
    network, n = tables.network, len(layout)
    link, here, there = network.legs(layout)
    excess = np.maximum(network.apart[here, there] - tables.shortest[here], 0)
    strain = np.sqrt(network.weights(layout).sum(axis=0)[link] * excess)
    strain += (strain.mean() or 1) * 0.02
    patches = max(1, most // rng.choice(PATCHES))
    region, size = np.zeros(n, bool), int(most / patches * rng.uniform(0.7, 1))
    for leg in rng.choice(len(link), patches, p=strain / strain.sum()):
        centres = [tables.near[end, rng.integers(size // 4 + 1)] for end in (here[leg], there[leg])]
        patch = np.lexsort((rng.random(n), tables.distances[centres].min(axis=0)))[:size]
        region[patch] = True
    view = view if rng.random() < FAVOURED_SHARE else TRUE
    warmth, emphasis = 2 ** rng.uniform(*WARMTHS[view]), evened(tables, rng.choice(POWERS[view]))
    if rng.random() < GRAFT_SHARE:
        start = grafted(network, layout, donor, patch[: size * 2 // 3])
        if (start != layout).any() and (changed := (start != layout) | region).sum() <= most:
            layout, region, warmth = start, changed, warmth / 3
    return recipe(tables, layout, region, view, emphasis, warmth * tables.spread(view, patch))
