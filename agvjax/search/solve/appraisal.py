"""What a layout takes before any vehicle drives: its purchases, its moves and its money."""

from typing import NamedTuple

import numpy as np

from ...model.copies import copy_range
from ...model.errors import listed
from ...model.layout import Layout, Shop, costed
from ...model.plant import Plant, core, on_rows, todays_copies
from ...model.recommendation import Proposal
from ...model.savings import savings


class ShopFigures(NamedTuple):
    """The figures of a layout that hold for any fleet."""

    counts: np.ndarray  # (operations,): its copies,
    bought: np.ndarray  # and those of them to buy.
    moves: int
    outlay: float  # The money for moving and for machines.
    travel: float
    cost: float


class Appraiser:
    """Turns layouts and fleets into proposals. It works in floats to twelve digits, since it sees thousands."""

    def __init__(self, plant: Plant, today: Layout | None) -> None:
        self.plant, self.today, inside = plant, today, core(plant)
        self.prices, self.owned = inside.prices, inside.vehicles.owned
        stated = [copy_range(operation.copies, name)[0] for name, operation in plant.operations.items()]
        self._present = np.array((todays_copies(plant) or stated)[: len(stated)])
        self._move_costs = np.array([*inside.move_costs, 0], float)
        self._machine_prices = np.array(self.prices.machines if self.prices else [0] * len(stated), float)
        self._carries = bool(inside.problem.flows.any())
        self._known: dict[Shop, ShopFigures] = {}

    def figures(self, shop: Shop) -> ShopFigures:
        if shop not in self._known:
            problem, held = core(shop.plant).problem, np.array(shop.indices)
            counts, reals, unit = problem.counts(held), problem.reals, problem.flow_unit * problem.time_unit
            shares, bought = 1 / counts[held], (counts[:-1] - self._present).clip(0)
            travel = shares @ (reals.flows[held][:, held] * reals.times) @ shares * float(unit)
            placing = 0.0 if problem.linear is None else float(problem.placed(held) * unit)
            moves, moving = self._moves(shop, held)
            cost = float(self.plant.overlap) * (float(problem.work) + travel + placing)
            outlay = moving + float(bought @ self._machine_prices)
            self._known[shop] = ShopFigures(counts[:-1], bought, moves, outlay, travel, tidy(cost))
        return self._known[shop]

    def proposal(self, shop: Shop, vehicles: int, shortfall: float, time: float, hours: float) -> Proposal:
        figures = self.figures(shop)
        price: tuple[float, ...] = int(figures.bought.sum()), self.vehicles_to_buy(vehicles)
        if self.prices:
            running = float(self.prices.periods) * self.running_cost(hours)
            price = (tidy(self.investment(shop, vehicles) + running),)
        return Proposal(shop, vehicles, shortfall, price, time, figures.moves, figures.cost, hours)

    def vehicles_to_buy(self, vehicles: int) -> int:
        return max(vehicles - self.owned, 0) * self._carries

    def investment(self, shop: Shop, vehicles: int) -> float:
        """Return the money for moving, machines and vehicles."""
        each = float(self.prices.vehicle) if self.prices else 0.0
        return self.figures(shop).outlay + each * self.vehicles_to_buy(vehicles)

    def running_cost(self, hours: float) -> float:
        """Return the money for so many hours of the vehicles' work."""
        return hours * float(self.prices.vehicle_hour) if self.prices else 0.0

    def payback(self, proposal: Proposal, today: Proposal) -> float | None:
        """Return the periods after which `proposal` has cost no more than `today`; None if it never has."""
        extra = self.investment(proposal.shop, proposal.vehicles) - self.investment(
            today.shop, today.vehicles
        )
        saved = self.running_cost(today.hours - proposal.hours)
        return 0.0 if extra <= 0 else extra / saved if saved > 0 else None

    def unpriced_moves(self, shop: Shop) -> list[str]:
        """Return a warning where prices are given, and the layout moves machines whose `move_cost` is still 1."""
        if self.prices is None or self.today is None:
            return []
        moved = dict.fromkeys(
            move.operation for move in savings(self.today, costed(*shop)).moves if move.target
        )
        if unpriced := [name for name in moved if self.plant.operations[name].move_cost == 1]:
            return [
                f"The money counts only 1 for putting {listed(unpriced, 4)} in place. Give each a move_cost."
            ]
        return []

    def _moves(self, shop: Shop, held: np.ndarray) -> tuple[int, float]:
        """Return how many machines to move, add or take away, and the cost of moving."""
        if self.today is None:
            return 0, 0.0
        if on_rows(self.plant):
            layout = costed(*shop)
            return len(savings(self.today, layout).moves), float(layout.moving or 0)
        problem, changed = core(self.plant).problem, held != self.today.held
        arriving, leaving = problem.counts(held[changed]), problem.counts(self.today.held[changed])
        return int(np.maximum(arriving, leaving)[:-1].sum()), float(arriving @ self._move_costs)


def tidy(value: float) -> float:
    """Round to twelve digits, so that sums which differ only in their order tie."""
    return float(f"{value:.12g}")
