"""The event kernel against an independent SimPy model, and against published figures."""

import json
from fractions import Fraction

import pytest
from simpy_model import Shop
from simulation_support import RULES, check_against_simpy, seeded
from support import SHARED, needs_shared

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product
from agvjax.search.simulate import batch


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


@pytest.mark.slow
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
            timed = Plant(plant.floor, plant.operations, plant.products, period=period, fleet=plant.fleet)
            least = min(size for size, finish in finishes.items() if finish <= period)
            assert agvjax.simulate(timed, layout).to_dict()["vehicles_needed"] == least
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
