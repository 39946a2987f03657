"""The schedule of the sparse annealing: the order and length of its generations, and each run's temperatures.

An epoch has three phases. In a few races, short annealings of constructed starts compete. The leaders then get two
slower annealings. Last, repairs anneal small regions, as in large neighbourhood search, until they stop gaining. A
turn is one generation of an epoch. Lengths are in iterations, each one step of the kernel for every station.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .jobs import SQUARED_DISTANCES, TRUE_TIMES, AnnealingTables, CoolingSegment
from .operators import graft

WARM_UP, RACE, LAST_RACE, SLOW = -1, 0, 2, 4  # The turns of an epoch. All later ones are repairs.
STAGES = 0.65, 0.95, 1.0  # Where a generation's stages end, as shares of its length.
SHORTEST = 10
SLOW_LENGTH = 1000  # In the first epoch. Later ones take longer, up to LONGEST times this.
LONGEST = 8
SLOW_SHARE = 0.35  # The most of what is left of the budget. The turn before has half as much.
RACE_PART = 1 / 6  # Of the slow annealing's length.
CLOSING_SHARE = 0.15  # The end of the budget goes to repairs of the best layout of all.
REPAIR_STEPS = 200  # For each station of the region.
NARROW = 96  # Stations. The table of such a region fits a core's cache.
WIDE_PERIOD = 6  # Every so many repairs take half the floor.
HALVING_PERIOD = 3  # Every so many turns, the repairs go to half as many parents.
GROWTHS = 6  # So many of an epoch's first repairs are each preceded by a layout grown afresh.
GROWTH_RESERVE = 500  # With fewer iterations left, they all go to repairs.
PATIENCE = 8  # Turns without a gain. A large floor gets more, having more places to repair.

# Temperatures, as shares of the flow through a machine times a distance: the spread of the region's distances
# for HOT, and one increment for the others.
HOT = {TRUE_TIMES: 0.28, SQUARED_DISTANCES: 0.03}
WARM = {TRUE_TIMES: 0.25, SQUARED_DISTANCES: 0.15}
COLD = 0.11
FINAL = 0.005
# Each repair draws its own from these.
LOG2_HOT_FACTORS = {TRUE_TIMES: (-1.5, 0.5), SQUARED_DISTANCES: (-2, 0.7)}
FLOW_EXPONENTS = {TRUE_TIMES: (0.5, 1, 1), SQUARED_DISTANCES: (0.2, 0.5, 0.7)}
PATCH_SIZES = 32, 48, 48, 96, 256  # Stations.
WINNING_METRIC_SHARE = 0.85  # Of the repairs, those that take the metric that won the race.
GRAFT_SHARE = 0.25  # Those that start from another parent's part of the floor.


@dataclass(frozen=True)
class SchedulePosition:
    """The generation under way, which has `done` of its `length` iterations. Checkpoints hold these fields by name."""

    length: int
    done: int = 0
    slice: int = 0  # The iterations of the sweep under way.
    epoch: int = 0
    turn: int = WARM_UP
    gained: int = WARM_UP  # The last turn that improved on the epoch's best.
    view: int = 0  # The distance metric of the last generation's best run.

    @property
    def repairing(self) -> bool:
        return self.turn > SLOW

    @property
    def racing(self) -> bool:
        return RACE <= self.turn <= LAST_RACE

    @property
    def growing(self) -> bool:
        return SLOW < self.turn <= SLOW + GROWTHS

    def stage(self) -> tuple[int, int, int]:
        """The stage under way, its first iteration, and the one after its last."""
        ends = (np.array([0, *STAGES]) * self.length).astype(int)
        stage = int((ends[1:] <= self.done).sum())
        return stage, int(ends[stage]), int(ends[stage + 1])

    def region(self, stations: int) -> int:
        """The most stations that a run anneals."""
        if not self.repairing:
            return stations
        narrow = min(NARROW, stations * 2 // 3)
        return narrow if self.turn % WIDE_PERIOD else max(stations // 2, narrow)

    def parents(self, pool: int) -> int:
        """How many of the pool's best are worked on."""
        halvings = (
            1 + (self.turn - SLOW - 1) // HALVING_PERIOD if self.repairing else max(self.turn - LAST_RACE, 0)
        )
        return max(1, pool >> halvings)

    def following(self, stations: int, used: int, left: float) -> "SchedulePosition":
        """The next generation, after `used` iterations and with about `left` to go."""
        plan = replace(self, turn=self.turn + 1, done=0)
        if self.racing and left < 2 * SLOW_LENGTH:  # More starts would take the time that the leaders need.
            plan = replace(plan, turn=LAST_RACE + 1)
        stale = plan.repairing and plan.turn - plan.gained > max(PATIENCE, stations // 24, plan.gained // 3)
        if stale and left > max(used / (self.epoch + 1) * 0.8, used * CLOSING_SHARE * 2):
            plan = replace(plan, epoch=self.epoch + 1, turn=RACE)
        slow = SLOW_LENGTH * min(1 + plan.epoch / 3, LONGEST)
        if not plan.repairing:
            length = min(slow, left * SLOW_SHARE) * (RACE_PART if plan.racing else 0.5 ** (SLOW - plan.turn))
        else:
            length = REPAIR_STEPS * plan.region(stations) / stations * (1 if plan.turn % WIDE_PERIOD else 2)
        return replace(plan, length=int(max(min(length, left), SHORTEST)))


class CoolingSchedule(NamedTuple):
    """One run's annealing in one generation, in three stages of geometric cooling.

    The first stage uses `metric` and `link_factors`, the second true times and `link_factors`, and the last the
    true cost.
    """

    layout: np.ndarray
    region: np.ndarray  # Whether each station takes part.
    link_factors: np.ndarray  # On each link's weight.
    metric: int
    temperatures: np.ndarray  # (stages, 2): at the start and the end of each.

    def segment(self, layout: np.ndarray, stage: int, shares: np.ndarray) -> CoolingSegment:
        """Return the part of a stage that lies between two `shares` of its length."""
        hot, cold = self.temperatures[stage]
        link_factors = self.link_factors if stage < 2 else 1.0
        metric = self.metric if stage == 0 else TRUE_TIMES
        return CoolingSegment(layout, self.region, link_factors, metric, tuple(hot * (cold / hot) ** shares))


def _cooling(
    tables: AnnealingTables, layout: np.ndarray, region: np.ndarray, metric: int, power: float, spread: float
) -> CoolingSchedule:
    """Return a schedule that starts hot enough to disorder a region whose distances differ by `spread`.

    Flows are raised to `power`, keeping their sum. Below 1, light links freeze at nearly the same time as heavy
    ones.
    """
    network = tables.network
    both_ways = network.flows[network.tail, network.head] + network.flows[network.head, network.tail]
    link_factors = both_ways ** (power - 1) * both_ways.sum() / (both_ways**power).sum()
    counts = network.problem.counts(layout)
    weights = network.weights(layout).sum(axis=0) * counts[network.head]
    own = tables.equivalent_flows(layout)
    flows = [
        np.bincount(network.tail, each, len(counts))[layout] + own
        for each in (weights * link_factors, weights)
    ]
    busy = region & (flows[0] > 0) if flows[0][region].any() else flows[0] > 0
    usual, true = (np.exp(np.log(flow[busy]).mean()) for flow in flows)
    step = tables.increments[TRUE_TIMES]
    warm, cold = WARM[metric] * usual * tables.increments[metric], COLD * usual * step
    hot = max(HOT[metric] * flows[0][busy].mean() * spread, warm)
    between = WARM[TRUE_TIMES] * usual * step if metric == SQUARED_DISTANCES else max(hot / 4, cold)
    temperatures = [
        (hot, warm if metric == SQUARED_DISTANCES else between),
        (between, cold),
        (COLD * true * step, FINAL * true * step),
    ]
    return CoolingSchedule(layout, region, link_factors, metric, np.array(temperatures))


def whole_floor_cooling(
    tables: AnnealingTables, layout: np.ndarray, metric: int, rng: np.random.Generator | None = None
) -> CoolingSchedule:
    """Return a schedule for all stations. With `rng` it may start cooler, and so keep more of the layout's outline."""
    power, hot_factor = (0.5, 0.6) if metric == SQUARED_DISTANCES else (1.0, 1.3)
    hot_factor *= 1 if rng is None else 2 ** rng.uniform(-1.5 if metric == TRUE_TIMES else -0.5, 0.2)
    spread = hot_factor * tables.spread(metric, np.arange(len(layout)))
    return _cooling(tables, layout, np.ones(len(layout), bool), metric, power, spread)


def repair_cooling(
    tables: AnnealingTables,
    layout: np.ndarray,
    donor: np.ndarray,
    most: int,
    metric: int,
    rng: np.random.Generator,
) -> CoolingSchedule:
    """Return a schedule for up to `most` stations, in patches around links that are longer than they might be.

    Some repairs first copy part of a patch from `donor`, and then start cooler.
    """
    network, n = tables.network, len(layout)
    link, here, there = network.station_pairs(layout)
    excess = np.maximum(network.mean_times[here, there] - tables.shortest[here], 0)
    strain = np.sqrt(network.weights(layout).sum(axis=0)[link] * excess)
    strain += (strain.mean() or 1) * 0.02
    patches = max(1, most // rng.choice(PATCH_SIZES))
    region, size = np.zeros(n, bool), int(most / patches * rng.uniform(0.7, 1))
    for pair in rng.choice(len(link), patches, p=strain / strain.sum()):
        centres = [tables.near[end, rng.integers(size // 4 + 1)] for end in (here[pair], there[pair])]
        patch = np.lexsort((rng.random(n), tables.distances[centres].min(axis=0)))[:size]
        region[patch] = True
    metric = metric if rng.random() < WINNING_METRIC_SHARE else TRUE_TIMES
    hot_factor, power = 2 ** rng.uniform(*LOG2_HOT_FACTORS[metric]), rng.choice(FLOW_EXPONENTS[metric])
    if rng.random() < GRAFT_SHARE:
        start = graft(network, layout, donor, patch[: size * 2 // 3])
        if (start != layout).any() and (changed := (start != layout) | region).sum() <= most:
            layout, region, hot_factor = start, changed, hot_factor / 3
    return _cooling(tables, layout, region, metric, power, hot_factor * tables.spread(metric, patch))
