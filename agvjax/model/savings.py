"""A layout against today's: what it saves and which machines move."""

from dataclasses import dataclass
from itertools import zip_longest

from .layout import Layout
from .numbers import plain


@dataclass(frozen=True)
class Move:
    """One machine's move. `source` is None for a machine to add, `target` for one to take away."""

    operation: str
    source: str | None
    target: str | None


@dataclass(frozen=True)
class Savings:
    """Today's figure less the layout's. `share` is the saved part of today's production time."""

    cost: int | float
    share: float
    travel: int | float
    agvs: int | float
    moves: tuple[Move, ...]


def savings(today: Layout, layout: Layout) -> Savings:
    """What `layout` saves against `today`, with the moves that lead from one to the other."""
    changed = [s for s in today.stations if today.stations[s] != layout.stations[s]]
    operations = dict.fromkeys(
        held for side in (today, layout) for s in changed if (held := side.stations[s])
    )
    moves = [
        Move(operation, source, target)
        for operation in operations
        for source, target in zip_longest(
            [s for s in changed if today.stations[s] == operation],
            [s for s in changed if layout.stations[s] == operation],
        )
    ]
    saved = today.exact_cost - layout.exact_cost
    share = float(saved / today.exact_cost) if today.exact_cost else 0.0
    travel, agvs = round(today.travel - layout.travel, 9), round(today.agvs - layout.agvs, 12)
    return Savings(plain(saved), share, travel, agvs, tuple(moves))
