"""The one layout and one fleet that `solve` recommends, and the order by which it chooses them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import NamedTuple

from .layout import Shop

TIE = 1.01  # A time within this ratio of the best one counts as equal to it.


class Proposal(NamedTuple):
    """One layout with one fleet, and the figures by which it is judged. Less is better in each."""

    shop: Shop
    vehicles: int
    shortfall: float  # 0 where the plan fits. Otherwise the time that it needs, as a share of the period.
    price: tuple[float, ...]  # (money,), or without prices (machines to buy, vehicles to buy).
    time: float  # The finish or the mean flow time; by the formulas, the production time.
    moves: int  # The machines to move, add or take away.
    cost: float  # The layout's cost, which orders layouts as their travel does.
    hours: float  # The vehicles' work in one period.

    @property
    def fits(self) -> bool:
        return not self.shortfall


def nearest(proposals: Sequence[Proposal]) -> list[Proposal]:
    """Return the proposals that fit, or where none does, those within 1% of the nearest."""
    least = min(one.shortfall for one in proposals)
    return [one for one in proposals if one.shortfall <= least * TIE]


def finalists(proposals: Sequence[Proposal]) -> list[Proposal]:
    """Return those of the `nearest` that have the least price, and are within 1% of the soonest at that price.

    Being within 1% is not transitive, so it is measured from the best and never between two others.
    """
    near = nearest(proposals)
    price, time = min((one.price, one.time) for one in near)
    return [one for one in near if one.price == price and one.time <= time * TIE]


def recommended(proposals: Sequence[Proposal]) -> Proposal:
    """Return the first proposal by the order: it fits, least price, soonest, fewest moves, least travel."""
    return min(finalists(proposals), key=lambda one: (one.moves, one.cost, one.vehicles))


@dataclass(frozen=True)
class Baseline:
    """Today's layout with the least fleet that fits. `vehicles` and `money` are None where none is known to."""

    vehicles: int | None
    money: int | float | None


@dataclass(frozen=True)
class FewestMoves:
    """The layout of fewest moves that was found to fit with the recommended fleet and purchases."""

    moves: int
    time: int | float | None  # Its finish or mean flow time, where it was simulated.
    stations: dict[str, str | None] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """One layout and one fleet. Money is in the currency of the plant's prices, and None without them."""

    layout: int  # An index into the result's layouts.
    vehicles: int | None  # None where there are no trips or no speed to size a fleet by.
    fits: bool
    bought: dict[str, int]  # The copies to buy of each operation.
    vehicles_bought: int
    money: int | float | None  # Moving, purchases, and the vehicles' hours over the horizon.
    investment: int | float | None  # The moving and the purchases alone.
    payback: int | float | None  # In periods. None without a baseline that fits, and where it never comes.
    estimated: bool  # Whether the formulas judged, and not the simulation.
    today: Baseline | None
    fewest_moves: FewestMoves | None  # None where no layout of fewer moves was found to do.
    tried: int  # How many layouts were judged,
    proved: bool  # and whether all others are ruled out.

    def to_dict(self) -> dict:
        return asdict(self)
