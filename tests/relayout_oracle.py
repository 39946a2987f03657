"""Seeded plants with a current layout, and their fronts in plain Python."""

import itertools
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import oracle

import agvjax


@dataclass
class Case:
    spec: oracle.Spec
    today: tuple
    move_costs: list
    linear: list | None = None  # [operation][station]

    def plant(self):
        spec, names = self.spec, [f"s{i}" for i in range(len(self.today))]
        operations = {
            f"o{a}": agvjax.Operation(
                spec.durations[a],
                copies,
                at=[names[i] for i in spec.allowed[a]],
                move_cost=self.move_costs[a],
            )
            for a, copies in enumerate(spec.copies)
        }
        products = {
            f"p{k}": agvjax.Product(units, [f"o{a}" for a in route])
            for k, (units, route) in enumerate(spec.products)
        }
        current = {name: f"o{a}" for name, a in zip(names, self.today, strict=True) if a < len(operations)}
        floor = agvjax.Floor(names, spec.times)
        return agvjax.Plant(
            floor, operations, products, linear=self.linear, overlap=spec.overlap, current=current
        )

    def cost(self, layout):
        placed = sum(
            Fraction(self.linear[a][i]) / layout.count(a)
            for i, a in enumerate(layout)
            if self.linear and a < len(self.linear)
        )
        return oracle.cost(self.spec, layout) + self.spec.overlap * placed

    def moved(self, layout):
        return [a for a, now in zip(layout, self.today, strict=True) if a != now and a < len(self.move_costs)]

    def moving(self, layout):
        return sum(self.move_costs[a] for a in self.moved(layout))

    def layouts(self):
        """All with today's machines that keep the pins."""
        return [one for one in set(itertools.permutations(self.today)) if oracle.keeps_pins(self.spec, one)]

    def front(self):
        """(moving, cost, the fewest machines that move) for each point."""
        points = []
        for point in sorted(
            (self.moving(one), self.cost(one), len(self.moved(one))) for one in self.layouts()
        ):
            if not points or point[1] < points[-1][1]:
                points.append(point)
        return points


def random_case(seed, stations=None):
    """Today's layout may break the pins and the copies, and may lack an operation that no route visits."""
    spec, rng = oracle.random_spec(seed, stations), random.Random(-seed)
    n, m = len(spec.times), len(spec.copies)
    today = list(rng.choice(oracle.layouts(spec)))
    if rng.random() < 0.5:
        today = list({a for _, route in spec.products for a in route})
        today += [rng.choice([m, rng.randrange(m)]) for _ in range(n - len(today))]
        rng.shuffle(today)
    move_cost = [
        lambda: 1,
        lambda: rng.randint(0, 3),
        lambda: Fraction(rng.randint(1, 500_000), 100),
        lambda: rng.choice([Fraction(1, 10), 1, 10**15]),
        lambda: rng.randint(1, 4),
    ][seed % 5]
    linear = [[rng.randint(0, 200) for _ in range(n)] for _ in range(m)] if seed % 7 in (1, 4) else None
    return Case(spec, tuple(today), [move_cost() for _ in range(m)], linear)


def carried_out(today, moves):
    """The layout after the moves. Each must take a machine that is there, to a station that is free."""
    floor, waiting = dict(today), Counter()
    for move in moves:
        if move.source is None:
            assert waiting[move.operation] > 0
            waiting[move.operation] -= 1
        else:
            assert floor[move.source] == move.operation
            floor[move.source] = None
        if move.target is None:
            waiting[move.operation] += 1
        else:
            assert floor[move.target] is None
            floor[move.target] = move.operation
    assert not +waiting
    return floor
