"""The search for sparse plants: its kernel and parts against the oracle, and what it finds."""

import shutil
from fractions import Fraction
from itertools import count, pairwise

import numpy as np
import oracle
import pytest
from support import ROOT, SHARED, essence, needs_shared, plant_of, qaplib, stop_after

import agvjax
from agvjax.kernels import platform, sparse_annealing
from agvjax.model.pins import random_layouts
from agvjax.model.plant import core
from agvjax.runtime import devices
from agvjax.runtime.checkpoint import Checkpoint
from agvjax.runtime.kernel import Kernel
from agvjax.search.local.sparse_annealing import operators
from agvjax.search.local.sparse_annealing.jobs import TRUE_TIMES, AnnealingTables, CoolingSegment, stack_jobs
from agvjax.search.local.sparse_annealing.network import FlowNetwork, TransposedNetwork, network_of
from agvjax.search.local.sparse_annealing.starts import (
    GraduatedAssignment,
    PlanarEmbedding,
    floor_distances,
    is_flat,
    link_distances,
)
from agvjax.studies.instances import dense, flow_lines, hall_mask, job_shop

N = 52
KINDS = ["plain", "one-way", "everything", "huge", "turned"]
FROZEN = ROOT / "tests/data/format1"


@pytest.fixture(autouse=True)
def small_floors_count_as_large(monkeypatch):
    monkeypatch.setattr("agvjax.search.local.sparse_annealing.network.LARGE_FLOOR", 50)


def spec_of(kind):
    """Each kind adds to the one before, but for "turned", whose times are sparse and whose routes are not."""
    rng, level = np.random.default_rng(KINDS.index(kind)), KINDS.index(kind)
    times = rng.integers(1, 30, (N, N)).astype(object)
    if kind == "plain":
        times = np.triu(times, 1) + np.triu(times, 1).T
    if kind == "huge":
        times = times * 10**9 + rng.integers(0, 10**9, (N, N))
        times[3, 7] = 10**15
    size = {"plain": 45, "one-way": 30, "turned": 50}.get(kind, 24)
    copies, allowed = [(1, 1)] * size, [set(range(N))] * size
    if level in (1, 2, 3):
        copies = [(1 + a % 2, 1 + a % 2 + (level > 1) * (a % 3)) for a in range(size)]
    if level > 1:
        allowed = [{5}, *(set(range(a % 3, N, 1 + a % 2)) for a in range(1, size))]
    units = rng.integers(1, 90, 200 if kind == "turned" else 12).tolist()
    products = [
        (each * (10**9 if kind == "huge" else 1), rng.integers(0, size - 3, 4).tolist()) for each in units
    ]
    if kind == "turned":
        times *= rng.random((N, N)) < 0.04
    linear = (
        (rng.integers(0, 500, (size, N)) * (np.arange(size) % 4 == 0)[:, None]).tolist()
        if level > 1
        else None
    )
    return oracle.Spec(times.tolist(), [0] * size, copies, allowed, [*products, (7, [1, 1])], linear=linear)


def built(kind):
    spec = spec_of(kind)
    plant = plant_of(spec)
    return spec, plant, network_of(core(plant).problem)


def keeps_the_rules(spec, layout):
    return all(
        least <= layout.count(a) <= most and {i for i, held in enumerate(layout) if held == a} <= allowed
        for a, ((least, most), allowed) in enumerate(zip(spec.copies, spec.allowed, strict=True))
    )


def cost_of(spec, network, layout):
    whole = network.to_plant(layout).tolist()
    assert keeps_the_rules(spec, whole)
    return oracle.cost(spec, whole)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_values_and_the_kernel_agree_with_the_oracle_in_both_forms(kind):
    (spec, plant, network), rng = built(kind), np.random.default_rng(0)
    problem = core(plant).problem
    assert type(network) is (TransposedNetwork if kind == "turned" else FlowNetwork)
    tables = AnnealingTables(network, floor_distances(network), rng)
    starts, region = random_layouts(network.problem, 3, rng), rng.random(N) < 0.7
    temperature = min(map(network.value, starts)) / 100  # A "huge" start may use the one endless leg.
    rows = [
        tables.job(
            CoolingSegment(start, region, 1.0, TRUE_TIMES, (temperature, temperature / 20)), 64, 300, rng
        )
        for start in starts
    ]
    jobs, outcomes = stack_jobs(rows), []
    for form in (platform.CPU, platform.GPU):
        workers = devices.Workers("cpu")
        workers.form = form
        kernel = Kernel(workers, sparse_annealing.anneal, tables.shape, tables.constants, batch=3)
        outcomes.append(kernel.run(workers.devices[0], np.int32(300), jobs))
    np.testing.assert_equal(*outcomes)
    unit, rounding = problem.grain * problem.reals.scale, 1e-3 if kind == "huge" else 1e-9
    for start, end, change, scaled_temperature in zip(starts, *outcomes[0], jobs.temperature, strict=True):
        before, after = cost_of(spec, network, start), cost_of(spec, network, end)
        assert after < before and (start == end)[~region].all()
        assert cost_of(spec, network, network.from_plant(network.to_plant(end))) == after
        assert Fraction(network.value(end)) * unit == pytest.approx(after, rel=1e-12)
        assert change * temperature / scaled_temperature * unit == pytest.approx(after - before, rel=rounding)


@pytest.mark.parametrize("kind", KINDS)
def test_merging_grafting_and_recounting_keep_the_rules_and_lose_nothing(kind):
    (spec, _, network), rng = built(kind), np.random.default_rng(1)
    tables, mixed = AnnealingTables(network, floor_distances(network), rng), 0
    for base, donor in pairwise(random_layouts(network.problem, 25, rng)):
        other = operators.graft(network, base, donor, rng.permutation(N)[:3])
        child = operators.partition_crossover(network, base, other)
        costs = [cost_of(spec, network, layout) for layout in (base, other, child)]
        assert costs[2] <= min(costs[:2])
        mixed += costs[2] < min(costs[:2])
    assert mixed
    near = [cost_of(spec, network, one) for one in operators.nearest_swaps(network, base, tables.near)]
    assert len(set(near)) > 10
    if network.problem.ranged:
        assert cost_of(spec, network, operators.improve_copy_counts(network, base)) < costs[0]


def starts(way, network, like, count, blur=0):
    rng = np.random.default_rng(0)
    steps = link_distances(network, 1 + blur * np.cos(np.arange(network.problem.empty)))
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        return way(network, steps, floor_distances(network), rng).layouts(like, count, rng)


@pytest.mark.parametrize("way", [PlanarEmbedding, GraduatedAssignment])
@pytest.mark.parametrize("kind", KINDS)
def test_starts_keep_the_machines_and_the_rules(kind, way):
    spec, _, network = built(kind)
    like = random_layouts(network.problem, 1, np.random.default_rng(1))[0]
    layouts = starts(way, network, like, 3) + starts(way, network, like, 3, blur=0.4)
    assert len(layouts) == 6
    for layout in layouts:
        assert sorted(layout) == sorted(like) and cost_of(spec, network, layout)


@pytest.mark.parametrize("way", [PlanarEmbedding, GraduatedAssignment])
@pytest.mark.parametrize("machines", [2, 3, N])
@pytest.mark.parametrize("times", [np.zeros((N, N), int), 1 - np.eye(N, dtype=int)], ids=["none", "equal"])
def test_starts_need_no_shape_in_the_floor_or_the_line(times, machines, way):
    flows = np.eye(N, k=1, dtype=int) * (np.arange(N) < machines)
    network = FlowNetwork(core(agvjax.from_matrices(flows, times)).problem)
    like = network.from_plant(np.arange(N))
    assert [sorted(layout) for layout in starts(way, network, like, 2)] == [sorted(like)] * 2


def test_flow_lines_are_flat_and_job_shops_are_not():
    lines = [flow_lines(hall_mask("walls", 11, 12), density=density)[0] for density in (0.05, 0.2, 0.6)]
    flat = [is_flat(network_of(core(plant).problem)) for plant in (*lines, job_shop(10, 20))]
    assert flat == [True, True, True, False]


def test_very_many_pairs_of_copies_are_summed_whole_and_sampled_truly(monkeypatch):
    network = built("one-way")[2]
    layout = random_layouts(network.problem, 1, np.random.default_rng(2))[0]
    value, station_pairs = network.value(layout), set(zip(*network.station_pairs(layout), strict=True))
    monkeypatch.setattr("agvjax.search.local.sparse_annealing.network.MOST_PAIRS", 10)
    assert network.value(layout) == value
    assert set(zip(*network.station_pairs(layout), strict=True)) == station_pairs


@pytest.mark.parametrize("kind", ["everything", "huge", "turned"])
def test_the_search_reports_distinct_layouts_at_their_true_costs(kind):
    spec, plant, _ = built(kind)
    result = agvjax.tabu(plant, iterations=400, top=12)
    assert (result.method, result.stop, result.iterations) == ("population", "iterations", 8 * 400)
    assert len({one.indices for one in result.layouts}) == 12
    for one in result.layouts:
        layout = [len(spec.copies) if held is None else int(held[1:]) for held in one.stations.values()]
        assert keeps_the_rules(spec, layout) and one.exact_cost == oracle.cost(spec, layout)
    leader, costs = min(run.cost for run in result.runs), [cost for _, cost in result.history]
    assert leader >= costs[-1] == result.cost
    assert (
        leader == costs[-1 if leader == result.cost else -2]
    )  # Only the last look at its swaps may beat it.
    assert result.cost < agvjax.tabu(plant, iterations=1).cost


def test_only_large_sparse_plants_are_annealed(monkeypatch):
    monkeypatch.undo()
    small, medium = (flow_lines(hall_mask("block", rows, 7))[0] for rows in (7, 8))
    assert not any(network_of(core(plant).problem) for plant in (small, job_shop(4, 14), dense(80)))
    assert all(network_of(core(plant).problem) for plant in (medium, job_shop(4, 20)))


@needs_shared
@pytest.mark.parametrize("name", ["ste36a", "kra30a", "els19", "tai64c", "tai100b", "tai256c"])
def test_qaplib_keeps_the_tabu_walk(name):
    assert network_of(core(qaplib(name)[0]).problem) is None


@pytest.mark.parametrize("shape", [("block", 4, 16), ("L", 9, 9)], ids=str)
def test_flow_lines_reach_their_optimum(shape):
    plant, optimum = flow_lines(hall_mask(*shape))
    result = agvjax.tabu(plant, iterations=30_000, target=optimum)
    assert (result.cost, result.stop, result.optimal) == (optimum, "target", True)


@pytest.mark.parametrize(
    ("way", "shape"),
    [
        (PlanarEmbedding, ("block", 7, 9)),
        (GraduatedAssignment, ("block", 7, 9)),
        (GraduatedAssignment, ("walls", 11, 10)),
    ],
)
def test_a_start_alone_comes_near_where_all_neighbours_are_partners(way, shape):
    times = flow_lines(hall_mask(*shape))[0].floor.times
    order = np.random.default_rng(0).permutation(len(times))
    flows = (times == 1)[np.ix_(order, order)].astype(int)
    network = network_of(core(agvjax.from_matrices(flows, times)).problem)
    layouts = starts(way, network, np.arange(len(times)), 8)
    assert min(map(network.value, layouts)) < 1.3 * flows.sum()  # A random layout costs five times that.


def test_a_pin_turns_the_matching_its_way():
    floor, names = agvjax.Floor.grid(3, 20), [f"m{k}" for k in range(60)]
    flows = (floor.times == 1).astype(int)
    for corner, far in ((0, 59), (59, 0)):
        pinned = {"m0": agvjax.Operation(at=[floor.stations[corner]])}
        plant = agvjax.Plant(floor, dict.fromkeys(names, agvjax.Operation()) | pinned, flows=flows)
        first = starts(GraduatedAssignment, network_of(core(plant).problem), np.arange(60), 4)[0]
        assert floor.times[list(first).index(59), far] <= 2


@needs_shared
def test_drezner_s_needle_is_found_and_ends_the_search():
    plant, optimum = qaplib("dre56")
    result = agvjax.tabu(plant, time_limit=600)
    assert (result.cost, result.stop) == (optimum, "complete")


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum", "gap"), [("lines-100", 18207, 0.01), ("lines-400", 69681, 0.05)])
def test_the_shared_flow_lines_come_near_their_optimum(name, optimum, gap):
    target = int(optimum * (1 + gap))
    assert (
        agvjax.tabu(agvjax.load(SHARED / f"plants/{name}.toml"), iterations=8000, target=target).cost
        <= target
    )


def test_today_s_layout_is_never_lost():
    plant = job_shop(4, 14)
    good = agvjax.tabu(plant, iterations=1500)
    today = agvjax.Plant(plant.floor, plant.operations, plant.products, current=good.best.stations)
    assert agvjax.tabu(today, iterations=1).cost == good.cost


@pytest.mark.slow
def test_one_seed_gives_one_result_on_any_devices_and_in_pieces(tmp_path, monkeypatch, gpu_form):
    plant, options = job_shop(4, 14, ranged=True), {"iterations": 700, "seed": 4}
    whole = essence(agvjax.tabu(plant, **options))
    assert essence(agvjax.tabu(plant, iterations=700, seed=5)) != whole
    for pieces in count():
        monkeypatch.setattr(devices, "cores", lambda pieces=pieces: 1 + pieces % 2)
        result = agvjax.tabu(plant, checkpoint=tmp_path / "run", progress=stop_after(4), **options)
        if result.stop != "interrupted":
            break
    assert pieces > 3 and essence(result) == whole
    gpu_form()
    assert essence(agvjax.tabu(plant, time_limit=1000, **options)) == whole


@pytest.mark.parametrize(("name", "cost"), [("walks", 17296.5), ("annealing", 14351)])
def test_frozen_checkpoints_of_a_sparse_plant_resume_in_their_own_search(name, cost, tmp_path):
    plant, seen = agvjax.load(FROZEN / "sparse.toml"), []
    path = shutil.copy(FROZEN / f"sparse-{name}.checkpoint", tmp_path)
    result = agvjax.tabu(plant, runs=4, iterations=3000, checkpoint=path, progress=seen.append)
    assert 0 < seen[0].scored < result.iterations == 12_000
    assert result.cost <= seen[0].cost == cost
    saved = Checkpoint(path, {"plant": core(plant).problem.fingerprint()}).read()
    assert ("plan" in saved["search"]) == (name == "annealing")
