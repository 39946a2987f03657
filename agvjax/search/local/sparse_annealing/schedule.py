"""The order and the length of the sparse search's generations.

An epoch is a few races between fresh starts, two slower annealings of the leaders, and repairs until they stop paying.
Lengths are in iterations, and an iteration is one step of the kernel for each station.
"""

from dataclasses import dataclass, replace

import numpy as np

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
PATIENCE = 8  # Turns without a gain. A large floor gets more, having more places to repair.


@dataclass(frozen=True)
class Plan:
    """Where the search stands. Checkpoints hold these fields."""

    length: int
    done: int = 0
    slice: int = 0  # The iterations of the sweep under way.
    epoch: int = 0
    turn: int = WARM_UP
    gained: int = WARM_UP  # The last turn that improved on the epoch's best.
    view: int = 0  # That of the race's winner.

    @property
    def repairing(self) -> bool:
        return self.turn > SLOW

    @property
    def racing(self) -> bool:
        return RACE <= self.turn <= LAST_RACE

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

    def following(self, stations: int, used: int, left: float) -> "Plan":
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
