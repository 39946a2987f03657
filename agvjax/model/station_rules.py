"""Rules on a floor of fixed stations: how far apart two stations are, and which rules can hold or are broken."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby

import numpy as np

from .clashes import Clashes
from .errors import AgvjaxError, listed
from .feasibility import repaired_random_layouts, solved
from .floor import Floor, geometry
from .problem import Problem
from .rules import CheckedRule, breach, demand
from .units import LENGTH, TIME

QUICK_ATTEMPTS = 3  # To find a layout by local search, while a plant is built.
QUICK_SECONDS = 2.0  # To show that there is none, and as long again to find the rules that are to blame.
PLACES = 9  # Distances are compared to so many decimals, since positions are floats.
MAX_NAMED_RULES = 6


class StationDistances:
    """The distances between a floor's stations, as each rule measures them."""

    def __init__(self, floor: Floor) -> None:
        self.floor, self._shape = floor, geometry(floor)
        self._unplaced = [station for station in floor.stations if station not in floor.positions]

    @cached_property
    def _straight(self) -> np.ndarray:
        """(stations, stations): the straight lines, which are infinite between levels."""
        points = np.array([self.floor.positions[station] for station in self.floor.stations])
        levels = np.array([(self._shape.levels or {}).get(station, "") for station in self.floor.stations])
        return np.where(levels[:, None] == levels, np.linalg.norm(points[:, None] - points, axis=2), np.inf)

    @cached_property
    def _times(self) -> np.ndarray:
        return self.floor.times.astype(float)

    def measured(self, rule: CheckedRule) -> tuple[np.ndarray, str]:
        """Return the rule's distances, (stations, stations), and their unit. They are the same both ways.

        Where a trip and its way back differ, both must keep the rule.
        """
        table, unit = self._table(rule)
        return (np.maximum if rule.near else np.minimum)(table, table.T).round(PLACES), unit

    def _table(self, rule: CheckedRule) -> tuple[np.ndarray, str]:
        shape = self._shape
        in_seconds = shape.unit == "s" or shape.grid is not None  # A grid is drawn by its times.
        if rule.dimension == TIME:
            if shape.assumed_speed:
                raise AgvjaxError("A rule gives a time, but the floor has no speed. Give one, or a length.")
            return self._times, "s"
        if not self._unplaced and not (in_seconds and rule.dimension == LENGTH):
            return self._straight, "s" if in_seconds else "m"
        if rule.dimension == LENGTH:
            if shape.lengths is None:
                raise AgvjaxError(
                    "A rule gives a length, but this floor knows only travel times. Give the distance in seconds, "
                    "or use a floor with a position in metres for every station."
                )
            return shape.lengths.astype(float), "m"
        if self.floor.positions and rule.distance is not None:
            raise AgvjaxError(
                f"Rules measure between positions, and the floor has none for {listed(self._unplaced)}. Give every "
                'station one, or give the distance as a travel time, as in distance = "30 s".'
            )
        return self._times, "m" if shape.assumed_speed else "s"

    @cached_property
    def _neighbours(self) -> np.ndarray:
        """(stations, stations): whether no third station is nearer to both of two than they are to each other.

        This is the relative neighbourhood graph (Toussaint 1980). On a grid it joins the cells that share a side.
        """
        distances, _ = self.measured(CheckedRule(0, 0, near=False, distance=None))
        np.fill_diagonal(distances, np.inf)
        through = np.full(distances.shape, np.inf)
        for row in distances:
            np.minimum(through, np.maximum(row[:, None], row), out=through)
        return (distances <= through) & (distances < np.inf)

    def barred(self, rule: CheckedRule) -> np.ndarray:
        """Return (stations, stations): the pairs of stations at which the rule's two operations would break it."""
        if rule.distance is None:
            return self._neighbours
        distances, limit = self.measured(rule)[0], np.round(float(rule.distance), PLACES)
        return (distances > limit if rule.near else distances < limit) & ~np.eye(len(distances), dtype=bool)


def with_rules(
    problem: Problem, rules: Sequence[CheckedRule], floor: Floor, operations: Sequence[str]
) -> Problem:
    """Return the problem with the rules. They are refused if it is quickly shown that no layout keeps them."""
    if not rules:
        return problem
    distances = StationDistances(floor)

    def under(some: Sequence[CheckedRule]) -> Problem:
        tables = ((rule.first, rule.second, distances.barred(rule)) for rule in some)
        return replace(problem, clashes=Clashes.of(tables, len(problem.most)))

    def impossible(ruled: Problem) -> bool:
        for _ in repaired_random_layouts(ruled, QUICK_ATTEMPTS, np.random.default_rng(0)):
            return False
        layout, certain = solved(ruled, QUICK_SECONDS)
        return layout is None and certain

    for rule in rules:
        _check_alone(problem, rule, distances, operations)
    if not impossible(ruled := under(rules)):
        return ruled
    blamed, deadline = list(rules), time.perf_counter() + QUICK_SECONDS
    for _, group in groupby(
        sorted(rules, key=_pair), _pair
    ):  # Rules on one pair that contradict are tried first.
        if len(same := list(group)) > 1 and time.perf_counter() < deadline and impossible(under(same)):
            blamed = same
            break
    for rule in list(blamed):  # Drop each rule without which the rest still cannot hold.
        rest = [other for other in blamed if other is not rule]
        if time.perf_counter() < deadline and impossible(under(rest)):
            blamed = rest
    named = [demand(rule, operations, distances.measured(rule)[1]) for rule in blamed[:MAX_NAMED_RULES]]
    more = f"; and {len(blamed) - len(named)} more" if len(blamed) > len(named) else ""
    what = "this rule for all copies" if len(blamed) == 1 else "these rules together"
    raise AgvjaxError(
        f"No layout can keep {what}{', with the pins' * problem.restricted}: {'; '.join(named)}{more}. "
        "Loosen or drop a rule."
    )


def _pair(rule: CheckedRule) -> list[int]:
    return sorted((rule.first, rule.second))


def _check_alone(
    problem: Problem, rule: CheckedRule, distances: StationDistances, operations: Sequence[str]
) -> None:
    """Refuse a rule that no two stations keep, and say what distance the floor does offer."""
    if rule.first == rule.second and problem.least[rule.first] < 2:
        return
    pairs = np.outer(problem.allowed[:, rule.first], problem.allowed[:, rule.second])
    np.fill_diagonal(pairs, False)
    if (pairs & ~distances.barred(rule)).any():
        return
    table, unit = distances.measured(rule)
    best = table[pairs].min() if rule.near else table[pairs].max()
    offer = f"are {'at least' if rule.near else 'at most'} {best:.6g} {unit} apart"
    if rule.distance is None or best == np.inf:
        offer = "are all neighbours" if rule.distance is None else "are on different levels"
    raise AgvjaxError(
        f"No layout can keep a rule: {demand(rule, operations, unit)}, but the stations where they may stand {offer}. "
        "Loosen or drop the rule."
    )


def broken_station_rule(
    rules: Sequence[CheckedRule], floor: Floor, layout: np.ndarray, operations: Sequence[str]
) -> str:
    """Return the first of the rules that a layout breaks, in words; "" where it breaks none."""
    distances = StationDistances(floor)
    for rule in rules:
        pairs = distances.barred(rule) & np.outer(layout == rule.first, layout == rule.second)
        for i, j in np.argwhere(pairs):
            table, unit = distances.measured(rule)
            return breach(rule, operations, table[i, j], unit, (floor.stations[i], floor.stations[j]))
    return ""
