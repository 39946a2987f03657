"""The room that an operation's machines take, and the rows in which they may stand."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

from ..errors import AgvjaxError
from ..names import known_name
from ..numbers import Exact, exact, items
from ..plant_parts import Operation
from ..units import exact_area
from .plan import MAX_LENGTH, Row, RowPlan, checked_metres

CENTIMETRE = Fraction(1, 100)  # The sides that follow from an area are whole numbers of it.


@dataclass(frozen=True)
class Machine:
    """One operation's kind of machine. It has a `size`, (length along the lane, depth), or else an `area`."""

    name: str
    size: tuple[Exact, Exact] | None
    area: Exact
    max_aspect: Exact | None = None
    at: frozenset[str] | None = None  # The names of rows; None for any.
    not_at: frozenset[str] = frozenset()
    start: Exact | None = None  # Pins one copy to a place in the one row of `at`.

    @cached_property
    def least_depth(self) -> Exact:
        """The depth of the shallowest row that takes it."""
        if self.size is not None:
            return self.size[1]
        return CENTIMETRE if self.max_aspect is None else _root(Fraction(self.area, self.max_aspect), up=True)

    def depth_for(self, aspect: Exact) -> Exact:
        """Its depth where an area may be `aspect` times as deep as it is long, and `max_aspect` allows that."""
        if self.size is not None:
            return self.size[1]
        return max(_root(self.area * min(aspect, self.max_aspect or aspect), up=False), self.least_depth)

    def sides(self, depth: Exact, aspect: Exact | None = None) -> tuple[Exact, Exact] | None:
        """Its (length, depth) in a row of this depth, or None where that is too shallow.

        An area takes the whole depth, or as much as `max_aspect` allows. `aspect` serves where it has none.
        """
        if depth < self.least_depth:
            return None
        if self.size is not None:
            return self.size
        if limit := self.max_aspect or aspect:
            depth = min(depth, self.depth_for(limit))
        return math.ceil(Fraction(self.area, depth) / CENTIMETRE) * CENTIMETRE, depth

    def may_stand_in(self, row: str) -> bool:
        return (self.at is None or row in self.at) and row not in self.not_at

    def length_in(self, plan: RowPlan, row: Row) -> Exact:
        """Its length in a row; 0 where the row is too shallow, or `at` and `not_at` rule it out."""
        sides = self.sides(row.depth, plan.aspect) if self.may_stand_in(row.name) else None
        return 0 if sides is None else sides[0]


@lru_cache(maxsize=4096)
def _root(square: Exact, *, up: bool) -> Fraction:
    """The square root in whole centimetres, rounded up or down."""
    scaled = square / CENTIMETRE**2
    whole = math.isqrt(math.floor(scaled))
    return (whole + (up and whole**2 < scaled)) * CENTIMETRE


def checked_machine(name: str, operation: Operation, rows: Collection[str]) -> Machine:
    """The machine of an operation, on a floor whose rows have these names."""
    place = f"operations.{name}"

    def named(given: object, key: str) -> frozenset[str]:
        where = f"{place}.{key}"
        return frozenset(known_name(row, rows, where, "a row") for row in items(given, where))

    if operation.size is not None and operation.area is not None:
        raise AgvjaxError(f"{place} has both a size and an area. Keep one.")
    at = None if operation.at is None else named(operation.at, "at")
    not_at = named(operation.not_at, "not_at")
    start = (
        None if operation.start is None else checked_metres(operation.start, f"{place}.start", positive=False)
    )
    if start is not None and at is None and len(rows) == 1:
        at = frozenset(rows)
    if start is not None and len(at or ()) != 1:
        raise AgvjaxError(
            f'{place}.start is a place in one row. Name that row, as in at = ["{next(iter(rows))}"].'
        )
    if operation.size is not None:
        if operation.max_aspect is not None:
            raise AgvjaxError(f"{place}.max_aspect shapes an area, and does not apply to a size.")
        sides = items(operation.size, f"{place}.size")
        if len(sides) != 2:
            raise AgvjaxError(
                f"{place}.size has {len(sides)} values; it needs [length along the lane, depth]."
            )
        length, depth = (checked_metres(side, f"{place}.size") for side in sides)
        return Machine(name, (length, depth), length * depth, None, at, not_at, start)
    area = exact_area(operation.area, f"{place}.area", positive=True)
    if area > MAX_LENGTH**2:
        raise AgvjaxError(f"{place}.area is too large. It is in square metres.")
    aspect = None if operation.max_aspect is None else exact(operation.max_aspect, f"{place}.max_aspect")
    if aspect is not None and aspect < 1:
        raise AgvjaxError(
            f"{place}.max_aspect is {operation.max_aspect}. It is the longer side over the shorter, so at least 1."
        )
    return Machine(name, None, area, aspect, at, not_at, start)
