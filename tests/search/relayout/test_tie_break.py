"""Among layouts of the best cost, the one that moves least comes first."""

import itertools
import random
from dataclasses import replace

import numpy as np
import oracle
import pytest
from relayout_oracle import random_case

import agvjax
from agvjax.model.layout import costed
from agvjax.model.plant import core, with_today
from agvjax.search.relayout import tie_break
from agvjax.search.relayout.tie_break import least_moving


def tied_case(seed):
    """Times of 1 and 2, so that optima are many."""
    case, rng = random_case(seed), random.Random(seed)
    case.spec.times = [[rng.randint(1, 2) + 10**17 * (seed % 6 == 5) for _ in case.today] for _ in case.today]
    case.linear = case.linear and [[cost % 2 for cost in row] for row in case.linear]
    return case


def ranked(case, top):
    """What exhaustive search would give, and all the optima."""
    found = enumerate(oracle.layouts(case.spec), 1)
    ranking = sorted((case.cost(one), rank, one) for rank, one in found if oracle.keeps_pins(case.spec, one))
    optima = {one: rank for cost, rank, one in ranking if cost == ranking[0][0]}
    plant = case.plant()
    layouts = tuple(costed(plant, one, rank) for _, rank, one in ranking[:top])
    return agvjax.Result(
        plant=plant, method="exhaustive", layouts=layouts, optimal=True, optima=len(optima)
    ), optima


@pytest.mark.parametrize("seed", range(60))
def test_on_a_small_floor_no_optimum_moves_less(seed):
    case = tied_case(seed)
    before, optima = ranked(case, 1 + seed % 3)
    after = least_moving(before, 1)
    first = after.best.indices
    assert after.best.rank == optima[first]
    assert (case.moving(first), len(case.moved(first))) == min(
        (case.moving(o), len(case.moved(o))) for o in optima
    )
    assert len({one.indices for one in after.layouts}) == len(before.layouts)
    assert [one.exact_cost for one in after.layouts] == [one.exact_cost for one in before.layouts]


@pytest.mark.parametrize("seed", range(30))
def test_the_search_for_large_floors_keeps_the_cost_and_the_rules(seed):
    case = tied_case(seed)
    before, optima = ranked(case, 1)
    after = least_moving(replace(before, optimal=False, optima=None), 0.1)
    assert after.best.indices in optima
    assert case.moving(after.best.indices) <= case.moving(before.best.indices)


def test_a_second_exhaustive_search_lists_the_optima_that_the_first_only_counted(monkeypatch):
    monkeypatch.setattr(tie_break, "_enumerated_optima", lambda *_: [])
    monkeypatch.setattr(tie_break, "PlateauSearch", None)
    for case in map(tied_case, itertools.count()):
        before, optima = ranked(case, 1)
        if case.moving(before.best.indices) > min(map(case.moving, optima)) > 0:
            break
    assert case.moving(least_moving(before, 1).best.indices) == min(map(case.moving, optima))


def grid_times(rows, columns, twins=1):
    spots = np.array([(r, c) for r in range(rows) for c in range(columns) for _ in range(twins)])
    return np.abs(spots[:, None] - spots).sum(axis=2)


def first_of(plant, today, found):
    """The layout that comes first, where a search found `found` and today's is `today` with five pairs swapped."""
    today, names = np.array(today), [*plant.operations, None]
    for i, j in np.random.default_rng(0).permutation(len(today))[:10].reshape(5, 2):
        today[[i, j]] = today[[j, i]]
    plant = with_today(plant, {station: names[a] for station, a in zip(plant.stations, today, strict=True)})
    before = agvjax.Result(plant=plant, method="population", layouts=(costed(plant, found),))
    after = least_moving(before, 0.3)
    assert before.best.moving > 10
    assert after.best.exact_cost == before.best.exact_cost
    assert core(plant).problem.feasible(after.best.held)
    assert after.best.rank is None
    return after.best


def test_a_turned_floor_with_twin_stations_is_turned_back():
    rng = np.random.default_rng(1)
    plant = agvjax.from_matrices(rng.integers(0, 50, (50, 50)), grid_times(5, 5, twins=2))
    turned = rng.permuted(np.rot90(np.arange(50).reshape(5, 5, 2)), axis=2)
    assert first_of(plant, np.arange(50), turned.ravel()).moving <= 10


def test_like_lines_change_places_and_turn_round():
    rng = np.random.default_rng(2)
    times = rng.integers(1, 99, (40, 40))
    flows = np.kron(np.eye(8, dtype=int), np.eye(5, k=1, dtype=int))
    lines = [line[:: rng.choice([1, -1])] for line in rng.permutation(np.arange(40).reshape(8, 5))]
    assert first_of(agvjax.from_matrices(flows, times + times.T), np.arange(40), np.ravel(lines)).moving <= 10


def test_interchangeable_and_idle_operations_stay_where_they_are():
    rng = np.random.default_rng(3)
    flows = np.zeros((30, 30), int)
    flows[:20, :20] = np.kron(rng.integers(1, 50, (5, 5)), np.ones((4, 4), int))
    plant = agvjax.from_matrices(flows, rng.integers(1, 99, (36, 36)))
    today = np.minimum(np.arange(36), 30)
    found = np.append(rng.permuted(today[:20].reshape(5, 4), axis=1), rng.permutation(today[20:]))
    assert first_of(plant, today, found).moving <= 10


def test_a_mirror_image_that_breaks_a_pin_is_not_taken():
    flows, names = np.random.default_rng(4).integers(0, 50, (24, 24)), [str(k) for k in range(24)]
    operations = {name: agvjax.Operation() for name in names} | {"0": agvjax.Operation(at=["5", "23"])}
    plant = agvjax.Plant(agvjax.Floor(names, grid_times(4, 6)), operations, flows=flows)
    found = np.arange(24).reshape(4, 6)[:, ::-1].ravel()
    assert first_of(plant, np.arange(24), found).indices in (tuple(found), tuple(range(23, -1, -1)))


def test_a_plant_with_no_current_layout_is_left_alone():
    plant = agvjax.from_matrices([[0, 1], [1, 0]], [[0, 1], [1, 0]])
    result = agvjax.evaluate(plant, [1, 0])
    assert least_moving(result, 1) is result
