import math

import numpy as np
import oracle
import pytest
from support import plant_of

import agvjax
from agvjax.model.lower_bound import count_bound, lower_bound
from agvjax.model.pins import nearest_layout, random_layouts, sequential_layout
from agvjax.model.plant import core
from agvjax.model.space import LayoutSpace, feasible_size, size_bound
from agvjax.studies.instances import repeated


@pytest.mark.parametrize("seed", range(40))
def test_size_rank_and_unrank_follow_the_enumeration(seed):
    spec = oracle.random_spec(seed)
    problem, layouts = core(plant_of(spec)).problem, oracle.layouts(spec)
    space = LayoutSpace.of(problem)
    assert space.size == len(layouts)
    assert [space.rank(layout) for layout in layouts] == list(range(len(layouts)))
    assert [tuple(space.unrank(rank)) for rank in range(len(layouts))] == layouts
    assert (
        feasible_size(problem)
        == sum(oracle.keeps_pins(spec, layout) for layout in layouts)
        <= size_bound(problem)
    )


def test_large_spaces_are_counted_exactly():
    permutations = LayoutSpace(40, [1] * 40, [1] * 40)
    assert permutations.size == math.factorial(40)
    assert permutations.unrank(permutations.size - 1) == list(range(39, -1, -1))
    assert LayoutSpace(12, [1] * 5, [8] * 5).size == 165_528_000
    with pytest.raises(IndexError):
        permutations.unrank(permutations.size)


def test_a_space_too_wide_to_count_gets_a_close_bound():
    problem = core(repeated(200, 10)).problem
    size = sum((-1) ** k * math.comb(10, k) * (10 - k) ** 200 for k in range(11))
    assert feasible_size(problem) is None
    assert size <= size_bound(problem) < size * 1.0001


def test_pins_are_refused_exactly_when_no_layout_keeps_them():
    refused = 0
    for seed in range(300):
        spec = oracle.random_spec(seed, feasible=False)
        if any(oracle.keeps_pins(spec, layout) for layout in oracle.layouts(spec)):
            plant_of(spec)
        else:
            refused += 1
            with pytest.raises(agvjax.AgvjaxError, match="pins cannot all hold"):
                plant_of(spec)
    assert refused > 20


@pytest.mark.parametrize("seed", range(40))
def test_starting_layouts_are_feasible(seed):
    spec, rng = oracle.random_spec(seed), np.random.default_rng(seed)
    problem = core(plant_of(spec)).problem
    feasible = [layout for layout in oracle.layouts(spec) if oracle.keeps_pins(spec, layout)]
    assert {
        tuple(layout) for layout in (*random_layouts(problem, 20, rng), sequential_layout(problem))
    } <= set(feasible)
    wanted = rng.integers(0, problem.empty, problem.stations)
    nearest = nearest_layout(problem, wanted, rng)
    assert tuple(nearest) in feasible
    assert (nearest == wanted).sum() == (np.array(feasible) == wanted).sum(axis=1).max()


@pytest.mark.parametrize("seed", range(60))
def test_the_lower_bound_is_never_above_the_optimum(seed):
    spec = oracle.random_spec(seed)
    problem, optimum = core(plant_of(spec)).problem, oracle.ranking(spec)[0][0]
    assert problem.cost(lower_bound(problem)) <= optimum
    assert problem.cost(count_bound(problem, problem.least, final=False)) <= optimum


def test_the_lower_bound_is_gilmore_lawler():
    flows, times = np.array([[0, 1, 2], [1, 0, 3], [2, 3, 0]]), np.array([[0, 1, 2], [1, 0, 4], [2, 4, 0]])
    # Stations (1 2), (1 4), (2 4) against operations (2 1), (3 1), (3 2): the best assignment is 7 + 7 + 8.
    assert lower_bound(core(agvjax.from_matrices(flows, times)).problem) == 22
