"""Seeded plants for the simulation, and the comparison of a one-off plan with the SimPy model."""

import random
from fractions import Fraction
from itertools import pairwise

import pytest
from simpy_model import Shop

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product

RULES = ["nearest", "fcfs"]


def seeded(seed, *, stations=8, copies=2, units=12):
    """Few different times, so that ties abound. The sizes are such that one compiled kernel serves all seeds."""
    draw = random.Random(seed)
    n = draw.randint(stations - 5, stations)
    scale = draw.choice([1, 1, Fraction(1, 3), Fraction(7, 10)])

    def matrix():
        values = draw.choice([[0, 1], [1, 2, 3], [0, 2, 5, 9, 14], range(40)])
        diagonal = draw.random() < 0.3
        return [[scale * draw.choice(values) * (i != j or diagonal) for j in range(n)] for i in range(n)]

    layout, operations = [], {}
    while len(layout) < n - seed % 2:
        name, count = f"o{len(operations)}", min(draw.randint(1, copies), n - len(layout))
        duration, parallel = draw.choice([0, 1, 2, 6, Fraction(5, 2), 20]), draw.choice([1, 1, 2, 3, 1000])
        operations[name] = Operation(duration, count, parallel=parallel)
        layout += [name] * count
    layout += [None] * (n - len(layout))
    draw.shuffle(layout)
    products = {}
    for k in range(draw.randint(1, 4)):
        route = draw.choices(list(operations), k=draw.randint(1, 6))
        own = [draw.choice([None, 0, 3, 11]) for _ in route] if draw.random() < 0.5 else None
        amount = draw.choice([0, Fraction(7, 2), *range(1, units)])
        products[f"p{k}"] = Product(amount, route, own, draw.choice([None, None, 2, 5, Fraction(3, 2)]))
    floor = Floor([f"s{i}" for i in range(n)], matrix(), empty_times=draw.choice([None, matrix()]))
    fleet = Fleet(draw.choice([0, 0, 1]), draw.choice([0, 0, Fraction(1, 2)]))
    return Plant(floor, operations, products, fleet=fleet), layout


def check_against_simpy(plant, layout, sizes):
    simulation = agvjax.simulate(plant, layout, vehicles=sizes, dispatch=RULES).simulation
    assert sorted((run.dispatch, run.vehicles) for run in simulation.runs) == sorted(
        (r, v) for r in RULES for v in sizes
    )
    for run in simulation.runs:
        shop = Shop(plant, layout, run.vehicles, run.dispatch)
        assert (run.finish, run.loaded, run.empty) == tuple(
            map(float, (shop.finish, shop.loaded, shop.empty))
        )
    for outlook in simulation.outlooks:
        shop = Shop(plant, layout, simulation.vehicles, outlook.dispatch)
        assert simulation.trips == len(shop.trips)
        for use in outlook.stations:
            at, places = plant.stations.index(use.station), plant.operations[use.operation].parallel
            assert (use.queue, use.pickup_queue) == (shop.longest("machine", at), shop.longest("vehicle", at))
            assert use.load * places * shop.finish == pytest.approx(shop.worked[at])
        drives = sorted(
            (
                vehicle,
                float(
                    now
                    + shop.empty_times[start][a]
                    + Fraction(plant.fleet.load_time) / plant.fleet.availability
                ),
                plant.stations[a],
                plant.stations[b],
            )
            for vehicle, now, start, a, b in shop.trips
            if shop.times[a][b]
        )
        spans = [(vehicle, span) for vehicle, line in enumerate(outlook.timeline) for span in line]
        assert drives == [(v, s.start, s.source, s.target) for v, s in spans if s.kind == "loaded"]
        assert all(a.end <= b.start for line in outlook.timeline for a, b in pairwise(line))
