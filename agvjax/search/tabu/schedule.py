"""The order and the length of the sparse search's generations.

An epoch is a race between fresh starts, a slow annealing of the winner, and repairs until they stop paying. Lengths
are in iterations, and an iteration is one step of the kernel for each station.
"""

from dataclasses import dataclass, replace

import numpy as np

WARM_UP, RACE, SLOW = -1, 0, 1  # The turns of an epoch. All later ones are repairs.
STAGES = 0.55, 0.9, 1.0  # Where a generation's stages end, as shares of its length.
SHORTEST = 10
SLOW_LENGTH = 1000  # In the first epoch. Later ones take longer, up to LONGEST times this.
LONGEST = 8
RACE_SHARE, SLOW_SHARE = 0.1, 0.3  # The most of what is left of the budget.
REPAIR_STEPS = 400  # For each station of the region.
NARROW = 96  # Stations. The table of such a region fits a core's cache.
WIDE_PERIOD = 6  # Every so many repairs take half the floor.
HALVING_PERIOD = 4  # Every so many turns, the repairs go to half as many parents.
PATIENCE = 12  # Turns without a gain.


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
        return max(1, pool // 2 >> (self.turn - SLOW - 1) // HALVING_PERIOD) if self.repairing else 1

    def following(self, stations: int, used: int, left: float) -> "Plan":
        """The next generation, after `used` iterations and with about `left` to go."""
        plan = replace(self, turn=self.turn + 1, done=0)
        stale = plan.turn - plan.gained > max(PATIENCE, plan.gained // 2)
        if stale and left > used / (self.epoch + 1) / 2:
            plan = replace(plan, epoch=self.epoch + 1, turn=RACE)
        slow = SLOW_LENGTH * min(1 + plan.epoch, LONGEST)
        if plan.turn == RACE:
            length = min(slow / 4, left * RACE_SHARE)
        elif plan.turn == SLOW:
            length = min(slow, left * SLOW_SHARE)
        else:
            length = REPAIR_STEPS * plan.region(stations) / stations * (1 if plan.turn % WIDE_PERIOD else 2)
        return replace(plan, length=int(max(min(length, left), SHORTEST)))
