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
    leaving, arriving = _by_operation(today, layout), _by_operation(layout, today)
    moves = [
        Move(operation, source, target)
        for operation in leaving | arriving
        for source, target in zip_longest(leaving.get(operation, ()), arriving.get(operation, ()))
    ]
    saved = today.exact_cost - layout.exact_cost
    share = float(saved / today.exact_cost) if today.exact_cost else 0.0
    travel, agvs = round(today.travel - layout.travel, 9), round(today.agvs - layout.agvs, 12)
    return Savings(plain(saved), share, travel, agvs, tuple(moves))


def changed_stations(layout: Layout, other: Layout) -> list[str]:
    """The stations of `layout` that hold something else in `other`."""
    if layout.places is None or other.places is None:
        return [station for station, held in layout.stations.items() if held != other.stations[station]]
    kept = set(other.places)  # In a hall, two places of one name differ where their aisles do.
    return [place.station for place in layout.places if place not in kept]


def _by_operation(layout: Layout, other: Layout) -> dict[str, list[str]]:
    """Each operation's stations in `layout` at which `other` has no such machine."""
    found: dict[str, list[str]] = {}
    for station in changed_stations(layout, other):
        if held := layout.stations[station]:
            found.setdefault(held, []).append(station)
    return found
