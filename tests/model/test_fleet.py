"""The fleet formulas, against the plain oracle and Egbelu's published shop."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracle
import pytest
from scipy.optimize import linear_sum_assignment
from support import SHARED, needs_shared, plant_of

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product
from agvjax.model import fleet, transportation
from agvjax.model.layout import costed
from agvjax.report.save import as_json


def result_of(plant, layouts):
    return agvjax.Result(plant=plant, method="evaluate", layouts=tuple(costed(plant, one) for one in layouts))


@pytest.mark.parametrize("seed", range(36))
def test_both_formulas_equal_the_oracle(seed):
    spec = oracle.loaded_spec(seed)
    if seed % 3 == 0:  # A one-way loop, where only each station's surplus needs moving.
        n = len(spec.times)
        spec = replace(spec, times=[[(j - i) % n * 7 for j in range(n)] for i in range(n)], empty_times=None)
    layouts = oracle.layouts(spec)
    layouts = layouts[:: len(layouts) // 5 + 1]
    result = result_of(plant_of(spec, fleet=Fleet(3, 4.5, 0.8)), layouts)
    for layout, found, listed in zip(layouts, result.layouts, result.to_dict()["layouts"], strict=True):
        trips, loaded, least, fcfs = oracle.fleet(spec, layout)
        handling, span = trips * Fraction(15, 2), spec.period * Fraction(4, 5)
        wanted = [
            trips,
            loaded,
            handling,
            least,
            fcfs,
            *((loaded + handling + empty) / span for empty in (least, fcfs)),
        ]
        close = pytest.approx(list(map(float, wanted)), rel=1e-9, abs=1e-11 * float(found.travel + fcfs))
        assert list(vars(found.fleet).values()) == close
        assert list(listed["fleet"].values()) == close


@pytest.mark.parametrize("size", [1, 7, 40, 90])
def test_both_solvers_equal_an_assignment_of_single_vehicles(size):
    rng = np.random.default_rng(size)
    prices, supply = rng.integers(0, 100, (100, 100)).astype(float), rng.integers(1, 5, size)
    demand = rng.permutation(supply)
    sources, sinks = (np.array([rng.permutation(100)[:size] for _ in range(3)]) for _ in range(2))
    tables = [prices[np.ix_(i.repeat(supply), j.repeat(demand))] for i, j in zip(sources, sinks, strict=True)]
    wanted = [table[linear_sum_assignment(table)].sum() for table in tables]
    assert transportation.least_costs(supply, demand, prices, sources, sinks) == pytest.approx(
        wanted, rel=1e-9
    )


def test_far_runners_up_go_without_least_travel_until_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(fleet, "RUNNERS_UP_SECONDS", 0)
    result = result_of(agvjax.load(), [np.roll(np.arange(9), k) for k in range(2)])
    first, second = (layout["fleet"] for layout in result.to_dict()["layouts"])
    assert (first["least_empty"], second["least_empty"]) == (result.best.fleet.least_empty, None)
    assert result.layouts[1].fleet.least_empty > 0


def test_without_a_period_there_are_times_but_no_vehicles():
    plant = Plant(
        Floor.grid(1, 2, 1, 10), {"a": Operation(), "b": Operation()}, {"p": Product(3, ["a", "b"])}
    )
    result = agvjax.evaluate(plant, ["a", "b"])
    assert vars(result.best.fleet) == {
        "trips": 3, "loaded": 30, "handling": 0, "least_empty": 30, "fcfs_empty": 30, "least": None, "fcfs": None,
    }  # fmt: skip
    assert as_json(result) == json.dumps(result.to_dict(), indent=2) + "\n"


@needs_shared
def test_egbelus_shop():
    shop = json.loads((SHARED / "fleet/egbelu.json").read_text(), parse_float=Fraction)
    loaded, empty = (
        np.array(shop[key], object) * Fraction(60, shop["speed_ft_per_min"])
        for key in ("loaded_ft_pickup_i_to_delivery_j", "empty_ft_delivery_i_to_pickup_j")
    )
    names = list(range(1, 9))
    products = {f"p{k}": Product(40, route) for k, route in enumerate(shop["routes"])}
    floor, operations = Floor(names, loaded, empty_times=empty), dict.fromkeys(names, Operation())
    best = agvjax.evaluate(
        Plant(floor, operations, products, period=28800, fleet=Fleet(15, 15)), range(8)
    ).best
    assert (best.fleet.trips, round(best.agvs, 2)) == (920, 3.82)
    assert (round(best.fleet.least, 3), round(best.fleet.fcfs, 3)) == (7.965, 12.338)
