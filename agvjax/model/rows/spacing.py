"""Rules between machines with a size, which are measured between the edges of their boxes."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from ..errors import AgvjaxError
from ..rules import CheckedRule, breach, demand
from ..units import TIME
from .machines import CENTIMETRE, Machine
from .places import Arrangement
from .plan import RowPlan
from .problem import TOLERANCE, MachineRule


def check_rules_are_lengths(rules: Sequence[CheckedRule], operations: Sequence[str]) -> None:
    """Refuse a rule whose distance is a time."""
    for rule in rules:
        if rule.dimension == TIME:
            raise AgvjaxError(
                f"{demand(rule, operations, 's')}, but on a floor with rows a rule is measured between the edges of "
                "machines. Give its distance in metres."
            )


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
