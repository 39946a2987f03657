"""Batches, loads and max_load, against the plain oracle."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import oracle
import pytest
from support import mostly_slow, plant_of, refusal

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product
from agvjax.model.lower_bound import lower_bound
from agvjax.model.plant import core


@pytest.mark.parametrize("seed", range(30))
def test_costs_loads_and_the_bound_equal_the_oracle(seed):
    spec = oracle.loaded_spec(seed)
    plant, ranking = plant_of(spec), oracle.ranking(spec)
    for cost, _, layout in ranking[::23]:
        result = agvjax.evaluate(plant, layout)
        loads = {f"o{a}": oracle.load(spec, a, layout.count(a)) for a in range(len(spec.copies))}
        assert result.best.exact_cost == cost
        assert result.best.travel == pytest.approx(oracle.travel(spec, layout), rel=1e-15)
        assert result.best.loads == result.to_dict()["layouts"][0]["loads"] == pytest.approx(loads)
        assert loads.get(result.best.bottleneck, 0) == max(loads.values())
        assert {warning.split('"')[1] for warning in result.warnings} == {a for a in loads if loads[a] > 1}
    problem = core(plant).problem
    assert problem.cost(lower_bound(problem)) <= ranking[0][0]


@pytest.mark.parametrize("seed", range(60))
def test_max_load_leaves_the_oracles_layouts_or_is_refused(seed):
    spec = replace(oracle.loaded_spec(seed), max_load=Fraction(4, 5))
    wanted = {layout for _, _, layout in oracle.ranking(spec)}
    if not wanted:
        assert "cannot" in refusal(plant_of, spec)
        return
    problem = core(plant_of(spec)).problem
    everything = oracle.layouts(replace(spec, max_load=None))
    assert {layout for layout in everything if problem.feasible(np.array(layout))} == wanted


def tight(seed):
    """A plant with linear costs, whose max_load rules out some of its layouts."""
    for draw in range(seed, 10_000, 6):
        free = oracle.loaded_spec(draw, 5)
        spec = replace(free, max_load=Fraction(4, 5))
        if spec.linear and 3 < len(oracle.ranking(spec)) < len(oracle.ranking(free)):
            return spec


@pytest.mark.parametrize("seed", mostly_slow(range(3), 1))
@pytest.mark.slow
def test_every_search_honours_batches_max_load_and_linear_costs(seed):
    spec = tight(seed)
    plant, ranking = plant_of(spec), oracle.ranking(spec)
    found = agvjax.exhaustive(plant, top=4).layouts
    assert [(one.exact_cost, one.rank, one.indices) for one in found] == ranking[:4]
    for method in ("population", "minimax", "random"):
        result = agvjax.tabu(plant, method=method, runs=32, iterations=300)
        assert result.best.exact_cost == ranking[0][0]
        assert min(run.cost for run in result.runs) == result.cost
    assert agvjax.mip(plant).best.exact_cost == ranking[0][0]
    scores = agvjax.score(plant, np.array([layout for _, _, layout in ranking]))
    assert scores.tolist() == pytest.approx([cost for cost, _, _ in ranking], rel=1e-14)


@pytest.mark.parametrize("scale", mostly_slow([1, 10**12], 1))
def test_linear_costs_break_the_ties_of_twins(scale):
    rng = np.random.default_rng(3)
    linear = rng.integers(0, 50, (6, 7)) * scale
    spec = oracle.Spec(
        [[1] * 7] * 7, [0] * 6, [(1, 1)] * 6, [set(range(7))] * 6, [(1, [0, 1])], linear=linear.tolist()
    )
    flows = np.zeros((6, 6), int)
    flows[0, 1] = 1
    plant, best = agvjax.from_matrices(flows, spec.times, linear=linear), oracle.ranking(spec)[0][0]
    assert agvjax.exhaustive(plant).cost == agvjax.tabu(plant, runs=1, iterations=100).cost == best


def shop(mill, stations=4, **options):
    operations = {"saw": Operation(10, copies=(1, 3)), "mill": mill}
    products = {"shaft": Product(100, ["saw", "mill"], batch=30)}
    return Plant(Floor.grid(1, stations), operations, products, **{"period": 1000} | options)


def test_a_batch_sets_the_trips_and_leaves_the_work():
    best = agvjax.evaluate(shop(Operation(5)), ["saw", "saw", "saw", "mill"]).best
    assert (best.travel, best.cost, best.loads) == (4 * 2, 1500 + 8, {"saw": 1 / 3, "mill": 0.5})


def test_a_layout_that_takes_copies_from_an_overloaded_operation_says_so():
    today = {"r1c1": "saw", "r1c2": "mill", "r1c3": "mill", "r1c4": "mill"}
    plant = shop(Operation(45, copies=(1, 3)), current=today)
    busy, taken = agvjax.evaluate(plant, ["saw", "saw", "mill", "mill"]).warnings
    assert busy == '"mill" is busy for 225% of the period with 2 copies; it needs 5 copies.'
    assert taken.startswith('This layout takes 1 of today\'s 3 copies from "mill", which needs 5 copies.')


@pytest.mark.parametrize(
    ("mill", "options", "words"),
    [
        (
            Operation(45, copies=(1, 3)),
            {"max_load": 0.9},
            '"mill" needs 5 copies and may have 3, which would be busy for 150%',
        ),
        (Operation(20, copies=(1, 3), at=["r1c1"]), {"max_load": 1}, '"mill" needs 2 copies and may have 1'),
        (
            Operation(25, copies=(1, 3)),
            {"max_load": 0.9},
            'takes 5 stations, and the floor has 4. "saw" needs 2 copies',
        ),
        (Operation(), {"max_load": 0.9, "period": None}, "max_load needs a period"),
        (Operation(), {"max_load": 90}, "Write 90% as 0.9"),
        (Operation(parallel=0), {}, "operations.mill.parallel is 0"),
        (Operation(move_cost=-1), {}, "operations.mill.move_cost is -1"),
        (Operation(), {"fleet": Fleet(availability=0)}, "fleet.availability is 0"),
        (Operation(), {"fleet": Fleet(dispatch="fifo")}, 'fleet.dispatch is "fifo"'),
        (Operation(), {"linear": [[1, 2, 3, 4]]}, "linear has 1 rows; it needs 2"),
    ],
)
def test_refusals_give_the_operation_and_the_numbers(mill, options, words):
    assert words in refusal(shop, mill, **options)
