"""The Pareto front of `relayout` in the terminal, and the moves that lead to its chosen point."""

from bisect import bisect_left
from itertools import pairwise

from rich.console import RenderableType

from agvjax.model.front import Front, FrontPoint
from agvjax.model.result import Result
from agvjax.report import words
from agvjax.report.words import figure

from ..terminal import Screen, columns, make_table, text
from .floor import show_floor

BAR_WIDTH = 12
MIN_POINTS = 3
MOVES_ALWAYS_LISTED = 12  # Up to this many moves are listed even if they overflow the screen.


def show_front(screen: Screen, result: Result, front: Front) -> None:
    today = result.current
    assert today is not None
    steps = [
        f"{k:>2}. {m.operation}: {m.source or '*'} to {m.target or '*'}" for k, m in enumerate(front.moves, 1)
    ]
    waits = " (* waits off the floor)" * any(move.target is None for move in front.moves)
    moves: list[RenderableType] = (
        [text(f"{words.moves_heading(front)}{waits}:", "bold"), columns(steps)] if steps else []
    )
    taken = sum(map(screen.height, moves)) + 1 if moves else 0
    if screen.room - taken < MIN_POINTS and len(steps) > MOVES_ALWAYS_LISTED:
        moves, taken = [text("--details lists the moves, in an order that can be carried out.")], 2
    rows, shown = [], _sample_points(front, max(screen.room - taken - 2, MIN_POINTS))
    for point in shown:
        marks = {
            "today": point.indices == today.indices,
            "knee": point is front.knee and len(front.points) > 1,
            "budget": front.budget is not None and point is front.best,
            "proved": point.optimal,
        }
        bar = "#" * round(BAR_WIDTH * front.share(point)) if len(front.points) > 1 else ""
        note = ", ".join(mark for mark, holds in marks.items() if holds)
        saving = f"{words.saved_share(result, point.exact_cost):.1%}"
        rows.append(
            [
                f"{point.moving:,}" if isinstance(point.moving, int) else figure(point.moving),
                words.cost_figure(result, point.layout, words.rounded),
                saving,
                bar,
                note,
            ]
        )
    some = f"{len(shown)} of {len(front.points):,} points" if len(shown) < len(front.points) else ""
    headers = [words.moving_label(result), words.cost_label(result), words.saving_label(result), some, ""]
    screen.show(make_table(headers, rows, numbers=(0, 1, 2), ruled=screen.details), needed=True)
    if moves:
        screen.show(*moves, needed=True)
    if screen.details:
        show_floor(screen, result)


def _sample_points(front: Front, most: int) -> list[FrontPoint]:
    """Return about `most` points: the ends, the knee, the budget's point, and others at even steps of saving."""
    points = front.points
    if len(points) <= most:
        return list(points)
    kept = {0, points.index(front.knee), points.index(front.best), len(points) - 1}
    shares = [front.share(point) for point in points]
    while len(kept) < most:
        gaps = [(shares[b] - shares[a], a, b) for a, b in pairwise(sorted(kept)) if b > a + 1]
        _, a, b = max(gaps)
        kept.add(bisect_left(shares, (shares[a] + shares[b]) / 2, a + 1, b - 1))
    return [points[k] for k in sorted(kept)]
