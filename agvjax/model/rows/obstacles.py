"""Stretches of a row that a lane or another row takes, found from the plan's geometry."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..errors import quoted
from ..floor import Point
from .plan import Row, RowPlan, Stretch, metres

TOUCH = 1e-6  # Metres by which a lane or a row may reach into a row and still only touch it.
GRID = Fraction(
    1, 10
)  # What they block is widened to whole numbers of these metres, so a lane has some width.


def without_overlaps(plan: RowPlan) -> tuple[RowPlan, list[str]]:
    """The plan in which each row cedes what lanes, earlier rows and other rows' blocked stretches cover of it.

    With it comes a sentence on each such stretch.
    """
    pieces = [(k, piece) for k, link in enumerate(plan.links) for piece in pairwise(link.line)]
    ends = np.array([piece for _, piece in pieces], float).reshape(-1, 2, 2)
    rows: list[Row] = []
    notes = []
    for row in plan.rows:
        level, local = plan.links[row.link].level, _in_row(plan, row, ends)
        limits = np.array([row.length, row.depth], float) - TOUCH
        close = np.flatnonzero(
            (local.max(axis=1) > TOUCH).all(axis=1) & (local.min(axis=1) < limits).all(axis=1)
        )
        shapes = [
            (f"the lane from {quoted(link.start)} to {quoted(link.end)}", local[k])
            for k in close.tolist()
            if (link := plan.links[pieces[k][0]]).level == level and pieces[k][0] != row.link
        ]
        shapes += [
            (
                f"the row {quoted(other.name)}",
                _in_row(plan, row, np.array(plan.outline(other, *free, other.depth))),
            )
            for other in rows
            if plan.links[other.link].level == level
            for free in other.free()
        ]
        shapes += [
            (
                f"a blocked stretch of {quoted(other.name)}",
                _in_row(plan, row, np.array(plan.outline(other, *part, other.depth))),
            )
            for other in plan.rows
            if other.name != row.name and plan.links[other.link].level == level
            for part in other.blocked
        ]
        for what, corners in shapes:
            stretch = _covered(row, list(map(tuple, corners.tolist())))
            if stretch and any(low < stretch[1] and stretch[0] < high for low, high in row.free()):
                row = replace(row, ceded=(*row.ceded, (stretch, what)))
                notes.append(
                    f"The row {quoted(row.name)} meets {what}, so no machine stands in it from "
                    f"{metres(stretch[0])} to {metres(stretch[1])}."
                )
        rows.append(row)
    return replace(plan, rows=tuple(rows)), notes


def _in_row(plan: RowPlan, row: Row, points: np.ndarray) -> np.ndarray:
    """Points, shape (..., 2), as metres along the row from its start and back from its front."""
    link = plan.links[row.link]
    (east, north), origin = link.heading, link.at(row.offset, row.side * row.setback)
    axes = np.array([[east * row.direction, -north * row.side], [north * row.direction, east * row.side]])
    return (points - origin) @ axes


def _covered(row: Row, corners: list[Point]) -> Stretch | None:
    """The stretch over which a convex shape, in the row's own coordinates, lies inside it; None if it only touches.

    The shape is cut to the row's depth as by Sutherland and Hodgman.
    """
    for sign, edge in ((1, TOUCH), (-1, float(row.depth) - TOUCH)):
        corners = list(_clipped(corners, sign, edge))
    if not corners:
        return None
    low, high = min(along for along, _ in corners), max(along for along, _ in corners)
    if high <= TOUCH or low >= row.length - TOUCH:
        return None
    first, last = math.floor(round(low / GRID, 4)), math.ceil(round(high / GRID, 4))
    return max(first - (first == last), 0) * GRID, min((last + (first == last)) * GRID, row.length)


def _clipped(corners: list[Point], sign: int, edge: float) -> Iterator[Point]:
    """The corners of the part of a convex shape in which sign * (y - edge) is not negative."""
    for (x0, y0), (x1, y1) in pairwise(corners + corners[:1]):
        if sign * (y0 - edge) >= 0:
            yield x0, y0
        if (y0 - edge) * (y1 - edge) < 0:
            yield x0 + (x1 - x0) * (edge - y0) / (y1 - y0), edge
