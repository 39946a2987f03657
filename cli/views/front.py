"""The front of moving against cost in the terminal, and the moves to its chosen point."""

from bisect import bisect_left
from itertools import pairwise

from rich.columns import Columns

from agvjax.model.front import Front, Point, Shift
from agvjax.model.result import Result
from agvjax.report.words import figure

from ..terminal import console, say, show_table, text

MOST_POINTS = 12
MOST_MOVES = 40
BAR = 20


def show_front(result: Result) -> None:
    front, today = result.front, result.current
    assert front is not None
    assert today is not None
    rows, shown = [], _shown(front)
    for point in shown:
        marks = {
            "today": point.indices == today.indices,
            "knee": point is front.knee and len(front.points) > 1,
            "budget": front.budget is not None and point is front.best,
            "proved": point.optimal,
        }
        saving = float(1 - point.exact_cost / today.exact_cost) if today.exact_cost else 0.0
        bar = "#" * round(BAR * front.share(point)) if len(front.points) > 1 else ""
        note = ", ".join(mark for mark, holds in marks.items() if holds)
        rows.append([figure(point.moving), figure(point.cost), f"{saving:.1%}", bar, note])
    show_table(["Moving", "Cost", "Saving", "", ""], rows, numbers=(0, 1, 2))
    if len(shown) < len(front.points):
        say(f"These are {len(shown)} of {len(front.points):,} points; --json has all.", "dim")
    if not front.moves:
        return
    console().print()
    say(_heading(front), "bold")
    lines = [text(f"{k:>2}. {_step(move)}") for k, move in enumerate(front.moves[:MOST_MOVES], 1)]
    console().print(Columns(lines, padding=(0, 3), column_first=True))
    if len(front.moves) > MOST_MOVES:
        say(f"and {len(front.moves) - MOST_MOVES} more (see --json)")
    if front.budget is None and front.knee is not front.best:
        say(f"To take the knee's layout, or another's, give its moving: --budget {front.knee.moving}.", "dim")


def _shown(front: Front) -> list[Point]:
    """The ends, the knee, the budget's point, the last that is proved, and others at even steps of saving."""
    points = front.points
    if len(points) <= MOST_POINTS:
        return list(points)
    proved = sum(point.optimal for point in points)
    kept = {0, 1, max(proved - 1, 0), points.index(front.knee), points.index(front.best), len(points) - 1}
    shares = [front.share(point) for point in points]
    while len(kept) < MOST_POINTS:
        ends = sorted(kept)
        gaps = [(shares[b] - shares[a], a, b) for a, b in pairwise(ends) if b > a + 1]
        _, a, b = max(gaps)
        kept.add(bisect_left(shares, (shares[a] + shares[b]) / 2, a + 1, b - 1))
    return [points[k] for k in sorted(kept)]


def _heading(front: Front) -> str:
    point = front.chosen
    machines = f"{point.machines} machine{'s' * (point.machines != 1)}"
    subject = "The knee" if front.budget is None else "The best layout within the budget"
    gives = f" and gives {front.share(point):.0%} of the saving" if point is not front.points[0] else ""
    return f"{subject} moves {machines}{gives}. In this order:"


def _step(move: Shift) -> str:
    if move.target is None:
        return f"{move.operation}: {move.source} to wait off the floor"
    return f"{move.operation}: {move.source or 'back on the floor'} to {move.target}"
