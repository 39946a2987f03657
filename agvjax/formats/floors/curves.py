"""The length and the line of a NURBS curve."""

from collections.abc import Sequence

import numpy as np

from ...model.errors import AgvjaxError
from ...model.floor import Point

MAX_DEGREE = 16
DRAWN_POINTS = 8  # A span.
NODES, WEIGHTS = np.polynomial.legendre.leggauss(16)
PANELS = 4  # A span; each has the 16 Gauss-Legendre nodes.


def nurbs(
    degree: int, knots: Sequence[float], controls: Sequence[tuple[float, float, float]]
) -> tuple[float, tuple[Point, ...]]:
    """The length of a curve with these (x, y, weight) control points, and points along it for pictures."""
    from scipy.interpolate import BSpline

    if len(controls) <= degree or len(knots) != len(controls) + degree + 1:
        raise AgvjaxError(
            f"a curve of degree {degree} needs at least {degree + 1} control points, and {degree + 1} more knots "
            f"than control points; this one has {len(controls)} and {len(knots)}."
        )
    breaks = np.unique(knots[degree : len(controls) + 1])
    if (np.diff(knots) < 0).any() or len(breaks) < 2:
        raise AgvjaxError("the knots of a curve must rise.")
    points = np.array(controls)
    spline = BSpline(knots, np.column_stack([points[:, :2] * points[:, 2:], points[:, 2]]), degree)

    def cut(parts: int) -> np.ndarray:
        return np.append(np.linspace(breaks[:-1], breaks[1:], parts, endpoint=False).T, breaks[-1])

    edges = cut(PANELS)
    halves = np.diff(edges)[:, None] / 2
    at = edges[:-1, None] + halves * (NODES + 1)
    value, slope, drawn = spline(at), spline(at, nu=1), spline(cut(DRAWN_POINTS if degree > 1 else 1))
    if min(value[..., 2].min(), drawn[:, 2].min()) <= 0:
        raise AgvjaxError("the weights of a curve leave part of it undefined.")
    velocity = (slope[..., :2] * value[..., 2:] - value[..., :2] * slope[..., 2:]) / value[..., 2:] ** 2
    length = (np.linalg.norm(velocity, axis=-1) * halves * WEIGHTS).sum()
    return float(length), tuple((x, y) for x, y in (drawn[:, :2] / drawn[:, 2:]).tolist())
