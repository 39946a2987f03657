"""Rules between machines: operations that must stand apart or near, and closeness charts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from .errors import AgvjaxError, quoted
from .names import known_name
from .numbers import Exact, items
from .plant_parts import Rule
from .units import AMOUNT, LENGTH, TIME, exact_length, exact_time, find_unit

# The ratings of Muther's systematic layout planning. X has no weight: it is a rule.
CLOSENESS = {"A": 16, "E": 8, "I": 4, "O": 2, "U": 0, "X": 0}


@dataclass(frozen=True)
class CheckedRule:
    """Every copy of operation `first` is `distance` or more from every copy of `second`; or if `near`, within it."""

    first: int
    second: int
    near: bool
    distance: Exact | None  # None for a chart's X: the two may not be neighbours.
    dimension: str | None = None  # LENGTH or TIME, where the distance was given with a unit.


def checked_rules(rules: Sequence[Rule], index: Mapping[str, int]) -> tuple[CheckedRule, ...]:
    """The rules with operation numbers and exact distances."""
    checked = []
    for k, rule in enumerate(rules, 1):
        place = f"Rule {k}"
        if not isinstance(rule, Rule):
            raise AgvjaxError("rules must be a list of Rule objects.")
        if (rule.apart is None) == (rule.near is None):
            raise AgvjaxError(f'{place} needs either apart or near, as in apart = ["weld", "paint"].')
        names = items(rule.near if rule.apart is None else rule.apart, place)
        if len(names) != 2:
            raise AgvjaxError(f"{place} names {len(names)} operations; a rule is about two.")
        first, second = (index[known_name(name, index, place, "an operation")] for name in names)
        dimension = _dimension(rule.distance)
        distance = (exact_time if dimension == TIME else exact_length)(rule.distance, f"{place}'s distance")
        checked.append(CheckedRule(first, second, rule.apart is None, distance, dimension))
    return tuple(checked)


def _dimension(distance: object) -> str | None:
    """Return TIME or LENGTH for a text that ends in such a unit, and None for a plain number."""
    unit = find_unit(AMOUNT.split(distance[:100])[-1], LENGTH, TIME) if isinstance(distance, str) else None
    return unit.dimension if unit else None


def demand(rule: CheckedRule, operations: Sequence[str], unit: str = "m") -> str:
    """Return what a rule asks for, as in: "weld" and "paint" must be at least 15 m apart."""
    first, second = quoted(operations[rule.first]), quoted(operations[rule.second])
    both = f"the copies of {first}" if rule.first == rule.second else f"{first} and {second}"
    if rule.distance is None:
        return f"{both} are rated X, and may not be neighbours"
    return f"{both} must be {'at most' if rule.near else 'at least'} {float(rule.distance):.12g} {unit} apart"


def breach(
    rule: CheckedRule, operations: Sequence[str], distance: float, unit: str = "m", places: Sequence[str] = ()
) -> str:
    """Return in words that two machines break a rule by standing `distance` apart, at the two `places` if given."""
    where = f" at {' and '.join(map(quoted, places))}" if places else ""
    if rule.distance is None:
        return f"{demand(rule, operations, unit)}, but they are{where}"
    # Enough digits that a near miss does not read as the limit itself.
    shown = f"{distance:.4g}" if abs(distance - rule.distance) > distance / 1000 else f"{distance:.12g}"
    found = f"{float(shown):.12g} {unit} apart" if math.isfinite(distance) else "on different levels"
    return f"{demand(rule, operations, unit)}, but are {found}{where}"


def checked_closeness(
    ratings: Mapping[tuple[str, str], str], index: Mapping[str, int]
) -> tuple[np.ndarray, tuple[CheckedRule, ...]]:
    """A closeness chart as weights, shape (operations, operations), and a rule for each X.

    A rating belongs to the pair and not to a direction, so half of its weight goes each way.
    """
    rated: dict[tuple[int, int], str] = {}
    for pair, rating in ratings.items():
        place, letter = f"The closeness of {quoted(pair[0])} and {quoted(pair[1])}", str(rating).upper()
        a, b = sorted(index[known_name(name, index, "closeness", "an operation")] for name in pair)
        if letter not in CLOSENESS:
            raise AgvjaxError(f"{place} is {quoted(rating)}; it must be one of A, E, I, O, U and X.")
        if rated.setdefault((a, b), letter) != letter:
            raise AgvjaxError(f"{place} is both {rated[a, b]} and {letter}. Give each pair one rating.")
    weights = np.zeros((len(index), len(index)), object)
    for (a, b), letter in rated.items():
        weights[a, b] = weights[b, a] = Fraction(CLOSENESS[letter], 2) * (a != b)
    return weights, tuple(CheckedRule(a, b, False, None) for (a, b), letter in rated.items() if letter == "X")
