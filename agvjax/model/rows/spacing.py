"""Rules between machines with a size, which are measured between the edges of their boxes."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from ..errors import AgvjaxError
from ..rules import CheckedRule, breach, demand
from ..units import TIME
from .machines import CENTIMETRE, Machine
from .places import Arrangement
from .plan import RowPlan, bounds, metres
from .problem import TOLERANCE, MachineRule


def check_rules_are_lengths(rules: Sequence[CheckedRule], operations: Sequence[str]) -> None:
    """Refuse a rule whose distance is a time."""
    for rule in rules:
        if rule.dimension == TIME:
            raise AgvjaxError(
                f"{demand(rule, operations, 's')}, but on a floor with rows a rule is measured between the edges of "
                "machines. Give its distance in metres."
            )


def check_rules_can_hold(
    rules: Sequence[CheckedRule], plans: Sequence[RowPlan], machines: Sequence[Machine], counts: Sequence[int]
) -> None:
    """Refuse two rules that contradict each other, and a rule that the rows of its machines rule out."""
    names = [machine.name for machine in machines]
    binding = [r for r in rules if r.distance is not None and (r.first != r.second or counts[r.first] > 1)]
    nearest: dict[frozenset[int], CheckedRule] = {}
    for rule in sorted((rule for rule in binding if rule.near), key=lambda rule: rule.distance or 0):
        nearest.setdefault(frozenset((rule.first, rule.second)), rule)
    for rule in binding:
        distance, other = rule.distance or 0, nearest.get(frozenset((rule.first, rule.second)))
        if not rule.near and other and (other.distance or 0) < distance:
            raise AgvjaxError(
                f"No layout keeps the rules: {demand(rule, names)}, and {demand(other, names)}."
            )
        gaps = [
            gap for plan in plans for gap in _gap_bounds(plan, machines[rule.first], machines[rule.second])
        ]
        best = min(gaps) if rule.near else max(gaps)
        if (best - distance if rule.near else distance - best) > TOLERANCE:
            found = f"{'at least' if rule.near else 'at most'} {metres(round(best, 2))} apart"
            raise AgvjaxError(
                f"No layout keeps the rules: {demand(rule, names)}, and their rows keep them "
                f"{found if math.isfinite(best) else 'on different levels'}. Change the distance, or their pins."
            )


def _gap_bounds(plan: RowPlan, first: Machine, second: Machine) -> tuple[float, float]:
    """Two machines on this plan stand no nearer than the first distance, and no further apart than the second."""

    def extremes(machine: Machine) -> tuple[np.ndarray, np.ndarray]:
        """Its boxes at the start and the end of each row that takes it, (rows, 2, 4), and those rows' levels."""
        boxes, levels = [], []
        for row in plan.rows:
            if machine.may_stand_in(row.name) and (sides := machine.sides(row.depth, plan.aspect)):
                length, depth = sides
                boxes.append(
                    [bounds(plan.outline(row, at, at + length, depth)) for at in (0, row.length - length)]
                )
                levels.append(plan.links[row.link].level)
        return np.array(boxes), np.array(levels)

    def gaps(ones: np.ndarray, others: np.ndarray) -> np.ndarray:
        clear = np.maximum(ones[:, None, :2] - others[:, 2:], others[:, :2] - ones[:, None, 2:])
        return np.linalg.norm(clear.clip(0), axis=2)

    (ones, our_levels), (others, their_levels) = extremes(first), extremes(second)
    apart = our_levels[:, None] != their_levels
    swept = [np.hstack([own[..., :2].min(axis=1), own[..., 2:].max(axis=1)]) for own in (ones, others)]
    # The gap is convex in both starts, so it is greatest with each machine at an end of its row.
    most = math.inf if apart.any() else gaps(ones.reshape(-1, 4), others.reshape(-1, 4)).max()
    return float(np.where(apart, np.inf, gaps(*swept)).min()), float(most)


def machine_rules(
    rules: Sequence[CheckedRule], plan: RowPlan, machines: Sequence[Machine], operations: Sequence[int]
) -> Iterator[tuple[CheckedRule, MachineRule]]:
    """Each rule, once for each pair of machines that it binds. `operations` holds the operation of each machine."""
    neighbourly = _neighbour_distance(plan, machines) if any(rule.distance is None for rule in rules) else 0.0
    for rule in rules:
        firsts, seconds = (
            [m for m, a in enumerate(operations) if a == own] for own in (rule.first, rule.second)
        )
        distance = neighbourly if rule.distance is None else float(rule.distance)
        for first, second in (
            combinations(firsts, 2) if rule.first == rule.second else product(firsts, seconds)
        ):
            yield rule, MachineRule(first, second, rule.near, distance)


def _neighbour_distance(plan: RowPlan, machines: Sequence[Machine]) -> float:
    """Machines that are closer than this are neighbours: no machine fits between them, or only an aisle does."""
    shortest = min(machine.area / machine.depth_for(1) for machine in machines)
    facing = len({(row.link, row.side) for row in plan.rows}) > len({row.link for row in plan.rows})
    return float(max(shortest, facing * (2 * min(row.setback for row in plan.rows) + CENTIMETRE)))


def broken_spacing(
    rules: Sequence[CheckedRule], machines: Sequence[Machine], arrangement: Arrangement
) -> str:
    """The first rule that a layout breaks, in words; "" where it breaks none."""
    names, places = [machine.name for machine in machines], arrangement.places
    levels = [arrangement.plan.links[spot.row.link].level for spot in arrangement.spots]
    operations = [names.index(place.operation) for place in places]
    for rule, (first, second, near, distance) in machine_rules(rules, arrangement.plan, machines, operations):
        one, other = places[first].box, places[second].box
        gap = math.hypot(*(max(one[k] - other[k + 2], other[k] - one[k + 2], 0) for k in (0, 1)))
        gap = gap if levels[first] == levels[second] else math.inf
        if (gap - distance if near else distance - gap) > TOLERANCE:
            return breach(rule, names, gap, places=(places[first].station, places[second].station))
    return ""
