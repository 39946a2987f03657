import itertools
import math
import shutil
from pathlib import Path

import numpy as np
import oracle
import pytest
from support import ROOT, essence, mostly_slow, needs_shared, plant_of, qaplib, refusal

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.model.plant import core
from agvjax.runtime import crosscheck
from agvjax.runtime.devices import Workers
from agvjax.runtime.driver import DriverControls
from agvjax.runtime.kernel import Kernel
from agvjax.search.exhaustive import sweep
from agvjax.search.exhaustive.entry import run_sweep
from agvjax.search.exhaustive.plan import BlockPlan, best_plan
from agvjax.studies.instances import dense, dense_matrices, repeated


def digits(layout):
    return "".join(str(held + 1) for held in layout.indices)


def check_against_oracle(spec, result, top):
    ranking = oracle.ranking(spec)
    assert [(layout.exact_cost, layout.rank, layout.indices) for layout in result.layouts] == ranking[:top]
    assert result.optima == sum(cost == ranking[0][0] for cost, _, _ in ranking)
    assert result.space == result.scored == len(ranking)


def test_reference():
    result = agvjax.exhaustive(agvjax.load("reference"))
    assert (result.cost, result.best.travel, round(result.best.agvs, 3)) == (2058, 3592, 1.745)
    assert (result.space, result.optima, result.optimal, result.layouts[8].cost) == (362_880, 8, True, 2064.3)
    assert [layout.rank for layout in result.layouts[:8]] == [
        1373,
        39673,
        126045,
        139136,
        264538,
        266016,
        306709,
        317718,
    ]
    assert [(digits(layout), list(layout.products.values())) for layout in result.layouts[:2]] == [
        ("124963857", [180, 69, 186, 268, 151, 237]),
        ("198263457", [180, 75, 186, 236, 177, 255]),
    ]


def test_repetition():
    plant = agvjax.load("repetition")
    result = agvjax.exhaustive(plant)
    assert (result.cost, result.space, result.optima, result.layouts[2].cost) == (690, 186_480, 2, 738)
    assert [(layout.rank, digits(layout)) for layout in result.layouts[:2]] == [
        (62553, "222314222"),
        (63086, "222413222"),
    ]
    alone = agvjax.exhaustive(
        Plant(plant.floor, plant.operations, {"p1": Product(1, plant.products["p1"].route)})
    )
    assert (alone.cost, alone.optima) == (21.8, 4)
    assert [layout.rank for layout in alone.layouts[:4]] == [62359, 85991, 100490, 124122]


@pytest.mark.parametrize("seed", mostly_slow(range(18), 6))
def test_results_equal_the_oracle(seed):
    spec, top = oracle.random_spec(seed), (1, 4, 50)[seed // 6]
    check_against_oracle(spec, agvjax.exhaustive(plant_of(spec), top), top)


@pytest.mark.parametrize("seed", mostly_slow(range(100, 112), 3))
def test_outer_stations_and_short_rounds_change_nothing(seed, monkeypatch):
    """Groups of one or two leave outer stations on a small floor, and no time for a round splits the ranges."""
    for name, value in (("ROUND_SECONDS", 0), ("FIRST_ROUND_LAYOUTS", 1), ("CPU_BATCH", 32)):
        monkeypatch.setattr(sweep, name, value)
    monkeypatch.setattr("agvjax.search.exhaustive.exact_check.LAYOUTS_A_BATCH", 20)
    monkeypatch.setattr("agvjax.search.exhaustive.exact_check.LEAST_BATCH", 1)
    monkeypatch.setattr("agvjax.search.exhaustive.exact_check.LARGE_BLOCK", seed % 5)
    spec = oracle.random_spec(seed, stations=6 + seed % 2)
    plant = plant_of(spec)
    plan = BlockPlan(core(plant).problem, 3 + seed % 4)
    plan = plan.paired([group.size // 2 * (seed % 3 > 0) for group in plan.groups])
    search = sweep.ExhaustiveSweep(core(plant).problem, 3, Workers("cpu"), plan)
    check_against_oracle(spec, run_sweep(plant, search, DriverControls()), 3)


@pytest.mark.parametrize("stations", [1, 2, 3])
def test_the_smallest_floors(stations):
    spec = oracle.Spec(
        [[1 + i + 3 * j for j in range(stations)] for i in range(stations)],
        [2],
        [(1, 1)],
        [{0, 1, 2}],
        [(2, [0, 0])],
    )
    check_against_oracle(spec, agvjax.exhaustive(plant_of(spec)), 10)


def test_a_plant_that_is_pinned_whole():
    operations = {"a": Operation(at=["r1c2"]), "b": Operation(at=["r1c1"])}
    result = agvjax.exhaustive(Plant(Floor.grid(1, 2, 1, 7), operations, {"p": Product(2, ["a", "b"])}))
    assert (result.cost, result.space, result.best.rank) == (14, 1, 2)


def test_when_every_layout_ties_the_first_ranks_come_back():
    result = agvjax.exhaustive(agvjax.from_matrices(np.full((10, 10), 3), np.full((10, 10), 2**31)), top=5)
    assert (result.cost, result.optima) == (300 * 2**31, math.factorial(10))
    assert [layout.rank for layout in result.layouts] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("large", [2**33, 10**17])
def test_large_costs_that_differ_by_one(large):
    """Two clusters of stations, so that no common part can be taken out of the times."""
    spec = oracle.random_spec(3)
    spec.times = [
        [time + large * ((i < 2) != (j < 2)) for j, time in enumerate(row)]
        for i, row in enumerate(spec.times)
    ]
    spec.products.append((1, [*range(len(spec.copies)), 0]))
    check_against_oracle(spec, agvjax.exhaustive(plant_of(spec), 20), 20)


def test_a_handling_time_in_every_trip_does_not_blunt_the_screen():
    flows, times = dense_matrices(9)
    slow = agvjax.from_matrices(flows + 1000, times + 10**9)
    assert BlockPlan(core(slow).problem, 9).times.max() < 100
    assert [one.rank for one in agvjax.exhaustive(slow).layouts] == [
        one.rank for one in agvjax.exhaustive(dense(9)).layouts
    ]


def test_nine_stations_against_numpy():
    flows, times = dense_matrices(9, symmetric=False)
    layouts = np.array(list(itertools.permutations(range(9))), np.int8)
    costs = sum(flows[layouts[:, i], layouts[:, j]] * times[i, j] for i in range(9) for j in range(9))
    best = costs.argsort(kind="stable")[:200]
    result = agvjax.exhaustive(agvjax.from_matrices(flows, times), top=200)
    assert [(layout.cost, layout.rank) for layout in result.layouts] == list(
        zip(costs[best], best + 1, strict=True)
    )


@pytest.mark.slow
def test_pins_shrink_the_work_to_that_of_the_free_stations():
    flows, times = dense_matrices(20)
    names = [f"s{i}" for i in range(20)]
    operations = {f"o{a}": Operation(at=[names[2 * a + 1]] if a < 9 else None) for a in range(20)}
    plant = Plant(Floor(names, times), operations, flows=flows)
    pinned, free = BlockPlan(core(plant).problem, 14), BlockPlan(core(dense(11)).problem, 14)
    assert (pinned.block_index.size, len(pinned.stations)) == (free.block_index.size, 11)
    result = agvjax.exhaustive(plant)
    assert result.space == math.factorial(11)
    assert result.cost == agvjax.tabu(plant, iterations=2000).cost


def test_a_few_machines_on_a_large_floor():
    flows, times = dense_matrices(40, symmetric=False)
    plant = agvjax.from_matrices(flows[:3, :3] + 1, times + 1)
    seats = np.array(list(itertools.permutations(range(40), 3)))
    costs = sum((flows[a, b] + 1) * (times + 1)[seats[:, a], seats[:, b]] for a in range(3) for b in range(3))
    result = agvjax.exhaustive(plant)
    assert best_plan(core(plant).problem).shape.machines == 3
    assert ([layout.cost for layout in result.layouts], result.space) == (sorted(costs)[:10], len(seats))


@pytest.mark.slow
def test_zones_shrink_the_work_too():
    flows, times = dense_matrices(18)
    names = [f"s{i}" for i in range(18)]
    plant = Plant(
        Floor(names, times), {f"o{a}": Operation(at=names[a % 6 :: 6]) for a in range(18)}, flows=flows
    )
    zones = itertools.product(*(itertools.permutations(range(z, 18, 6)) for z in range(6)))
    layouts = np.array(list(zones)).transpose(0, 2, 1).reshape(-1, 18)
    result = agvjax.exhaustive(plant)
    assert result.space == 6**6
    assert [layout.cost for layout in result.layouts] == sorted(agvjax.score(plant, layouts))[:10]


@pytest.mark.parametrize(
    "plant", [dense(10, symmetric=False), repeated(8, 3), plant_of(oracle.random_spec(4, 7))], ids=str
)
@pytest.mark.slow
def test_both_forms_agree(plant, gpu_form):
    on_cpu = agvjax.exhaustive(plant)
    gpu_form()
    assert essence(agvjax.exhaustive(plant)) == essence(on_cpu)


def test_groups_are_paired_only_where_copies_abound():
    plans = [best_plan(core(plant).problem) for plant in (dense(15), repeated(14, 13), repeated(15, 5))]
    assert [[group.size for group in plan.groups] for plan in plans] == [[5, 4, 5]] * 3
    assert [min(plan.pairs) for plan in plans] == [0, 0, 1]
    assert [plan.layouts_a_block >= 345_600 for plan in plans] == [True, True, False]


@pytest.mark.slow
def test_two_pairs_in_a_group_change_nothing():
    """Times of 0 and 1 make ties, which must come in the order of rank."""
    flows, times = dense_matrices(13, symmetric=False)
    names = [f"s{i}" for i in range(13)]
    operations = {
        "a": Operation(copies=(1, 9), not_at=["s0"]),
        "b": Operation(copies=(2, 9)),
        "c": Operation(copies=(1, 3)),
    }
    plant = Plant(Floor(names, times // 95), operations, flows=flows[:3, :3] // 50)
    problem = core(plant).problem
    paired, plain = (
        run_sweep(
            plant,
            sweep.ExhaustiveSweep(problem, 300, Workers("cpu"), BlockPlan(problem, 13, pairs)),
            DriverControls(),
        )
        for pairs in [(2, 2, 1), (0, 0, 0)]
    )
    assert essence(paired) == essence(plain)
    assert len({layout.cost for layout in plain.layouts}) < 100


@pytest.mark.parametrize(("name", "paired"), [("copies", False), ("paired", True)])
def test_frozen_checkpoints_resume_under_their_own_numbering(name, paired, tmp_path):
    """The first is from a release that knew no pairs, for a plant that now gets them."""
    path = shutil.copy(ROOT / f"tests/data/format1/exhaustive-{name}.checkpoint", tmp_path)
    plant, seen = repeated(12, 4), []
    resumed = agvjax.exhaustive(plant, checkpoint=path, progress=seen.append)
    assert 0 < seen[0].fraction < 1
    assert essence(resumed) == essence(agvjax.exhaustive(plant))
    assert (b'"paired"' in Path(path).read_bytes()) == paired


def test_a_gpu_whose_screen_is_wrong_is_refused_before_its_proof(monkeypatch):
    monkeypatch.setattr(crosscheck, "_passed", set())
    plant, card, real = agvjax.load(), Workers("cpu"), Kernel.run
    card.platform = "gpu"

    def blind(kernel, *arguments):
        minima, sizes = real(kernel, *arguments)
        minima[1::2] |= 0x8000 * (kernel.workers.platform == "gpu")
        return minima, sizes

    def prove():
        return run_sweep(plant, sweep.ExhaustiveSweep(core(plant).problem, 10, card), DriverControls())

    with monkeypatch.context() as patch:
        patch.setattr(Kernel, "run", blind)
        assert "different answers" in refusal(prove)
    assert essence(prove()) == essence(agvjax.exhaustive(plant))


def test_a_space_too_large_is_refused_with_its_size():
    message = refusal(agvjax.exhaustive, dense(20))
    assert "2,432,902,008,176,640,000 layouts" in message
    assert "tabu" in message
    assert "--force" in message
    assert "858,277,728,000 layouts" in refusal(
        agvjax.exhaustive, agvjax.from_matrices(np.ones((6, 6)), np.ones((100, 100)))
    )


def test_force_overrides_the_limit(monkeypatch):
    monkeypatch.setattr("agvjax.search.exhaustive.entry.MAX_LAYOUTS", {"cpu": 10, "gpu": 10})
    assert "362,880" in refusal(agvjax.exhaustive, agvjax.load())
    assert agvjax.exhaustive(agvjax.load(), force=True).cost == 2058


@needs_shared
@pytest.mark.parametrize("name", ["nug12", "had12", "chr12a", "tai12b", "esc8b", "esc8f", "nug14"])
@pytest.mark.slow
def test_qaplib_optima(name):
    plant, optimum = qaplib(name)
    result = agvjax.exhaustive(plant)
    assert (result.cost, result.scored) == (optimum, math.factorial(len(plant.stations)))
