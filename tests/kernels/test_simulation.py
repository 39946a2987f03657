"""The event kernel against an independent SimPy model, and against published figures."""

import json
import random
from fractions import Fraction
from itertools import pairwise

import pytest
from simpy_model import Shop
from support import SHARED, needs_shared

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product
from agvjax.search.simulate import batch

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
                float(now + shop.empty_times[start][a] + plant.fleet.load_time),
                plant.stations[a],
                plant.stations[b],
            )
            for vehicle, now, start, a, b in shop.trips
            if shop.times[a][b]
        )
        spans = [(vehicle, span) for vehicle, line in enumerate(outlook.timeline) for span in line]
        assert drives == [(v, s.start, s.source, s.target) for v, s in spans if s.kind == "loaded"]
        assert all(a.end <= b.start for line in outlook.timeline for a, b in pairwise(line))


def test_every_figure_equals_simpys():
    for seed in range(80):
        check_against_simpy(*seeded(seed), [1 + seed % 3, 4 + seed % 7])


@pytest.mark.slow
def test_larger_plants_with_more_copies_equal_simpys():
    for seed in range(60):
        check_against_simpy(*seeded(seed, stations=16, copies=4, units=17), [1 + seed % 5, 7, 70])


def test_more_vehicles_and_places_than_one_scan_covers():
    floor = Floor(list("abcde"), [[(3 * i + 5 * j) % 7 * (i != j) for j in range(5)] for i in range(5)])
    operations = {
        "x": Operation(1, parallel=9),
        "y": Operation(copies=2, parallel=70),
        "z": Operation(4, 2, parallel=3),
    }
    products = {f"p{k}": Product(50, list("xyzy"), [None, 30 + 7 * k, None, k]) for k in range(4)}
    check_against_simpy(Plant(floor, operations, products, fleet=Fleet(9, 9)), list("yxzyz"), [5, 70, 150])


def test_a_run_that_is_cut_into_rounds_is_the_same(monkeypatch):
    monkeypatch.setattr(batch, "CPU_ROUND", 23)
    for seed in range(3):
        check_against_simpy(*seeded(seed), [2])


def test_the_gpu_form_equals_simpy(gpu_form, monkeypatch):
    gpu_form()
    monkeypatch.setattr(batch, "GPU_ROUND", 50)
    monkeypatch.setattr(batch, "GPU_BATCH", 8)
    for seed in range(5):
        check_against_simpy(*seeded(seed), [1, 3])


def test_the_fleet_needed_is_the_least_that_fits_though_a_larger_one_may_not():
    dips = 0
    for seed in range(25):
        plant, layout = seeded(seed)
        finishes = {size: Shop(plant, layout, size, "nearest").finish for size in range(1, 13)}
        worse = [size for size in range(1, 12) if finishes[size + 1] > finishes[size]]
        dips += bool(worse)
        if period := finishes[worse[0] if worse else 3]:
            fleet = Fleet(plant.fleet.load_time, plant.fleet.unload_time, Fraction(4, 5))
            timed = Plant(plant.floor, plant.operations, plant.products, period=period, fleet=fleet)
            least = min(size for size, finish in finishes.items() if finish <= period)
            assert agvjax.simulate(timed, layout).to_dict()["vehicles_needed"] == -(-least * 5 // 4)
    assert dips >= 3


@needs_shared
@pytest.mark.parametrize(("loads", "published"), [(200, (9, 13)), (250, (11, 16)), (300, (14, 20))])
def test_egbelus_shop_needs_about_his_fleets(loads, published):
    shop = json.loads((SHARED / "fleet/egbelu.json").read_text())
    names = [str(k) for k in range(1, 9)]
    loaded, empty = (
        [[Fraction(str(feet)) * 60 / shop["speed_ft_per_min"] for feet in row] for row in shop[key]]
        for key in ("loaded_ft_pickup_i_to_delivery_j", "empty_ft_delivery_i_to_pickup_j")
    )
    plant = Plant(
        Floor(names, loaded, empty_times=empty),
        {
            name: Operation(parallel=count or 10**6)
            for name, count in zip(names, shop["machines"], strict=True)
        },
        {
            f"p{k}": Product(loads // 5, list(map(str, route)), [60 * minutes for minutes in times])
            for k, (route, times) in enumerate(zip(shop["routes"], shop["processing_min"], strict=True))
        },
        period=60 * shop["period_min"],
        fleet=Fleet(60 * shop["load_min"], 60 * shop["unload_min"]),
    )
    needed = [outlook.needed for outlook in agvjax.simulate(plant, names, dispatch=RULES).simulation.outlooks]
    assert needed == pytest.approx(published, abs=2)


@needs_shared
def test_no_bilge_ulusoy_instance_finishes_before_its_optimum():
    data = json.loads((SHARED / "fleet/bilge-ulusoy.json").read_text())
    names = [str(k) for k in range(5)]
    for instance, optimum in data["optima"].items():
        products = {
            f"j{k}": Product(1, ["0", *(str(station) for station, _ in job)], [0, *(time for _, time in job)])
            for k, job in enumerate(data["jobsets"][instance[2]])
        }
        plant = Plant(Floor(names, data["layouts"][instance[3]]), dict.fromkeys(names, Operation()), products)
        runs = agvjax.simulate(plant, names, vehicles=data["vehicles"], dispatch=RULES).simulation.runs
        assert [optimum <= run.finish < 2 * optimum for run in runs] == [True, True]
