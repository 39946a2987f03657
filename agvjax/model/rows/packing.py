"""Whether machines fit the rows of a plan, and if not, by how many metres they miss."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import listed, quoted
from ..numbers import Exact
from .machines import Machine
from .plan import RESOLUTION, Row, RowPlan, Stretch, in_units, metres

MAX_EXACT_CHOICES = 2000  # Kinds of machine times stretches, beyond which no integer program is tried.
MAX_NODES = 200  # Of its tree, so that no clock decides whether a plant is refused.


@dataclass(frozen=True)
class Shortfall:
    """Why machines do not fit, in a sentence that gives the metres which are short."""

    length: float
    cause: str


class Packing:
    """The bin-packing problem of a plan: free stretches are the bins. Lengths are in units of the resolution."""

    def __init__(self, plan: RowPlan, machines: Sequence[Machine], counts: Sequence[int]) -> None:
        self._plan, self._machines = plan, machines
        self._counts = np.array([n - (m.start is not None) for m, n in zip(machines, counts, strict=True)])
        self._pinned: dict[str, list[tuple[Stretch, str]]] = {row.name: [] for row in plan.rows}
        self._misplaced = next(filter(None, map(self._pin, machines)), None)
        free = [
            (r, in_units(high - low))
            for r, row in enumerate(plan.rows)
            for low, high in row.free(stretch for stretch, _ in self._pinned[row.name])
        ]
        self._rows, self._room = np.array(free, np.int64).reshape(-1, 2).T
        self._in_rows = _lengths_in_rows(plan, machines)
        lengths = self._in_rows[:, self._rows]
        self._lengths = lengths * (lengths <= self._room)  # (machines, stretches); 0 where it cannot stand.

    def left_over(self) -> float:
        """The metres of machines for which best fit, the fussiest and longest first, finds no place. 0 proves a fit."""
        if self._misplaced:
            return self._misplaced.length
        room, left = self._room.copy(), 0.0
        choices, longest = (self._lengths > 0).sum(axis=1), self._lengths.max(axis=1, initial=0)
        for a in np.lexsort((-longest, choices)).tolist():
            lengths = self._lengths[a]
            for _ in range(self._counts[a]):
                if len(fits := np.flatnonzero((lengths > 0) & (lengths <= room))):
                    best = fits[np.lexsort((room[fits], lengths[fits]))[0]]
                    room[best] -= lengths[best]
                else:
                    machine = self._machines[a]
                    left += float(longest[a] * RESOLUTION or machine.area / machine.depth_for(1))
        return left

    def shortfall(self) -> Shortfall | None:
        """A proof that the machines do not fit; None where they do, or where that stays open."""
        if self._misplaced or not self.left_over():
            return self._misplaced
        return self._homeless() or self._crowded() or self._indivisible()

    def _pin(self, machine: Machine) -> Shortfall | None:
        """Take the place of a machine that is pinned to one, or say why it cannot stand there."""
        if machine.start is None:
            return None
        row = next((row for row in self._plan.rows if machine.length_in(self._plan, row)), None)
        if row is None:
            return self._too_deep(machine)
        stretch = machine.start, machine.start + machine.length_in(self._plan, row)
        if found := clash(row, stretch, self._pinned[row.name]):
            where = f"{quoted(machine.name)} is pinned at {metres(machine.start)} in {quoted(row.name)}"
            return Shortfall(found.length, f"{where}, where it {found.cause}. Change its `start`.")
        self._pinned[row.name].append((stretch, machine.name))
        return None

    def _too_deep(self, machine: Machine) -> Shortfall:
        name = quoted(machine.name)
        depths = [row.depth for row in self._plan.rows if machine.may_stand_in(row.name)]
        if not depths:
            return Shortfall(np.inf, f"`at` and `not_at` leave no row for {name}.")
        short = machine.least_depth - max(depths)
        way = (
            "Deepen a row, or turn the machine." if machine.size else "Deepen a row, or raise its max_aspect."
        )
        return Shortfall(
            float(short),
            f"{name} needs a depth of {metres(machine.least_depth)}, and the deepest row that it may stand in has "
            f"{metres(max(depths))}: {metres(short)} short. {way}",
        )

    def _homeless(self) -> Shortfall | None:
        """A machine that has no stretch even for itself alone."""
        for a in np.flatnonzero((self._counts > 0) & ~self._lengths.any(axis=1)).tolist():
            if not self._in_rows[a].any():
                return self._too_deep(self._machines[a])
            room = np.zeros(len(self._plan.rows), np.int64)
            np.maximum.at(room, self._rows, self._room)
            r = min(np.flatnonzero(self._in_rows[a]), key=lambda r: self._in_rows[a, r] - room[r])
            length, free = int(self._in_rows[a, r]) * RESOLUTION, int(room[r]) * RESOLUTION
            return Shortfall(
                float(length - free),
                f"{quoted(self._machines[a].name)} is {metres(length)} long, and the longest free stretch that it "
                f"may stand in has {metres(free)}: {metres(length - free)} short. Lengthen a row.",
            )
        return None

    def _crowded(self) -> Shortfall | None:
        """The set of stretches that is most overfilled by the machines which can stand nowhere else."""
        allowed = self._lengths > 0
        needs = np.where(allowed, self._lengths, self._lengths.max()).min(axis=1) * self._counts
        worst = None
        for stretches in [np.ones(len(self._room), bool), *np.unique(allowed, axis=0)]:
            inside = ~allowed[:, ~stretches].any(axis=1) & (needs > 0)
            need, room = int(needs[inside].sum()) * RESOLUTION, int(self._room[stretches].sum()) * RESOLUTION
            if need > room and (worst is None or float(need - room) > worst.length):
                who, where = "The machines", "the rows have"
                if not stretches.all():
                    rows = [self._plan.rows[r].name for r in np.unique(self._rows[stretches])]
                    names = [self._machines[a].name for a in np.flatnonzero(inside).tolist()]
                    who, where = (
                        f"The machines of {listed(names)}",
                        f"they can stand only in {listed(rows)}, with",
                    )
                besides = " beside the pinned machines" * any(self._pinned.values())
                worst = Shortfall(
                    float(need - room),
                    f"{who} need {metres(need)} of row, and {where} {metres(room)} free{besides}: "
                    f"{metres(need - room)} short. Add or lengthen a row, or lower the copies.",
                )
        return worst

    def _indivisible(self) -> Shortfall | None:
        """The least metres by which any packing overfills its stretches, bounded by an integer program."""
        from scipy.optimize import LinearConstraint, milp

        kinds, which = np.unique(self._lengths, axis=0, return_inverse=True)
        counts, bins = np.bincount(which.ravel(), self._counts), len(self._room)
        kind, stretch = kinds.nonzero()
        if len(kind) > MAX_EXACT_CHOICES:
            return None
        # A variable for the machines of each kind in each stretch, and then one for each stretch's excess.
        placed = np.hstack([kind == np.arange(len(kinds))[:, None], np.zeros((len(kinds), bins))])
        filled = (stretch == np.arange(bins)[:, None]) * kinds[kind, stretch] * float(RESOLUTION)
        is_excess = np.arange(len(kind) + bins) >= len(kind)
        found = milp(
            is_excess.astype(float),
            integrality=~is_excess,
            constraints=[
                LinearConstraint(placed, counts, counts),
                LinearConstraint(np.hstack([filled, -np.eye(bins)]), ub=self._room * float(RESOLUTION)),
            ],
            options={"node_limit": MAX_NODES},
        )
        short = round(found.get("mip_dual_bound") or 0, 4)
        if short <= 0:
            return None
        return Shortfall(
            short,
            "The rows are long enough in sum, but however the machines are shared among them, they are at least "
            f"{metres(short)} short. Add or lengthen a row.",
        )


def _lengths_in_rows(plan: RowPlan, machines: Sequence[Machine]) -> np.ndarray:
    """`Machine.length_in` for all machines and rows, in units of the resolution. Most need only a comparison."""
    depths = np.array([in_units(row.depth) for row in plan.rows], np.int64)
    lengths = np.zeros((len(machines), len(depths)), np.int64)
    for a, machine in enumerate(machines):
        if machine.size is not None and machine.at is None and not machine.not_at:
            lengths[a] = in_units(machine.size[0]) * (depths >= in_units(machine.size[1]))
        else:
            lengths[a] = [in_units(machine.length_in(plan, row)) for row in plan.rows]
    return lengths


def clash(row: Row, stretch: Stretch, others: Sequence[tuple[Stretch, str]]) -> Shortfall | None:
    """What keeps a machine from this stretch of a row, as words that follow "it". `others` stand there already."""
    low, high = stretch

    def found(length: Exact, what: str) -> Shortfall:
        return Shortfall(float(length), f"{what} by {metres(length)}")

    if high > row.length:
        return found(high - row.length, f"passes the row's end at {metres(row.length)}")
    for a, b in row.blocked:
        if a < high and low < b:
            return found(
                min(high, b) - max(low, a), f"overlaps the blocked stretch from {metres(a)} to {metres(b)}"
            )
    for stretches, described in ((row.ceded, str), (others, quoted)):
        for (a, b), what in stretches:
            if low < b and a < high:
                return found(min(high, b) - max(low, a), f"overlaps {described(what)}")
    return None
