import os
import signal
import statistics
from collections import Counter
from itertools import pairwise

import jax
import numpy as np
import oracle
import pytest
from support import essence, mostly_slow, needs_shared, plant_of, qaplib, refusal

import agvjax
from agvjax.model.core import core
from agvjax.model.numbers import plain
from agvjax.model.pins import random_layouts
from agvjax.runtime import devices
from agvjax.runtime.kernel import Kernel
from agvjax.runtime.state import unpack
from agvjax.search.local.objective import PlantCost
from agvjax.search.local.settings import checked
from agvjax.search.local.tabu_population import breeding, population, resident
from agvjax.studies.instances import dense, dense_matrices, repeated


def check_layouts(spec, result):
    ranking = oracle.ranking(spec)
    costs = {layout: cost for cost, _, layout in ranking}
    assert all(costs[layout.indices] == layout.exact_cost for layout in result.layouts)
    assert {run.cost for run in result.runs} <= {plain(cost) for cost in costs.values()}
    assert result.cost == min(run.cost for run in result.runs)
    assert result.bound <= float(ranking[0][0]) * (1 + 1e-15)
    assert not result.optimal or result.best.exact_cost == ranking[0][0]
    return ranking[0][0]


@pytest.mark.parametrize("seed", mostly_slow(range(20, 32), 4))
def test_population_finds_the_optimum_of_small_plants(seed):
    spec = oracle.random_spec(seed)
    result = agvjax.tabu(plant_of(spec), iterations=1500, seed=seed)
    assert result.best.exact_cost == check_layouts(spec, result)


@pytest.mark.parametrize("method", ["minimax", "random"])
@pytest.mark.parametrize("seed", [1, 2, 10])
def test_the_papers_methods_keep_every_rule(method, seed):
    spec = oracle.random_spec(seed)
    result = agvjax.tabu(plant_of(spec), method=method, runs=16, iterations=1000)
    assert result.best.exact_cost == check_layouts(spec, result)
    assert (result.iterations, result.stop) == (16_000, "iterations")


@pytest.mark.slow
def test_population_matches_exhaustive_search_with_ranges_of_copies():
    plant = repeated(11, 4)
    assert agvjax.tabu(plant, iterations=2000).best.exact_cost == agvjax.exhaustive(plant).best.exact_cost


@pytest.mark.parametrize(("name", "optimum"), [("reference", 2058), ("repetition", 690)])
def test_a_thousand_minimax_runs_all_reach_the_optimum(name, optimum):
    result = agvjax.tabu(agvjax.load(name), method="minimax", runs=1000, target=optimum, tabu_lists="both")
    assert {run.cost for run in result.runs} == {optimum}
    assert statistics.median(run.hit for run in result.runs) <= 600
    assert (result.stop, result.iterations) == ("target", sum(run.hit for run in result.runs))


def trace(lists, **options):
    plant = dense(5)
    return agvjax.tabu(
        plant, method="minimax", trace=True, iterations=3000, tabu_lists=lists, patience=15, **options
    ).trace


def returns(steps):
    """How often a run stepped onto one of the last 32 layouts that it took."""
    taken = [step.layout for step in steps if step.event != "back"]
    return sum(layout in taken[max(k - 32, 0) : k] for k, layout in enumerate(taken))


def test_the_first_list_bars_returns():
    assert returns(trace("none")) > 20
    assert returns(trace("first")) == returns(trace("both")) == 0


def test_the_second_list_sends_a_run_back_to_a_layout_that_it_took():
    assert not any(step.event == "back" for step in trace("first"))
    steps = trace("second")
    backs = [k for k, step in enumerate(steps) if step.event == "back"]
    assert backs
    assert all(steps[k].layout in [step.layout for step in steps[:k]] for k in backs)


def test_threshold_patience_and_swaps_shape_the_trace():
    steps = trace("none", threshold=300, swaps=7)
    assert (steps[0].iteration, steps[0].event, steps[0].layout) == (1, "start", ("1", "2", "3", "4", "5"))
    moves = list(pairwise(steps))
    assert min(before.cost - after.cost for before, after in moves if after.event == "better") > 300
    assert {after.iteration - before.iteration for before, after in moves if after.event == "stalled"} == {
        15 + 7
    }


@pytest.mark.parametrize(
    ("name", "optimum", "share"), [("reference", 2058, 8 / 362_880), ("repetition", 690, 2 / 186_480)]
)
def test_random_search_hits_as_often_as_probability_says(name, optimum, share):
    result = agvjax.tabu(agvjax.load(name), method="random", runs=1000, iterations=8000, target=optimum)
    expected = 1 - (1 - share) ** 8000
    assert (
        abs(sum(run.hit is not None for run in result.runs) - 1000 * expected) < 4 * (1000 * expected) ** 0.5
    )


def test_random_draws_are_uniform_over_ranges_of_copies():
    spec = oracle.Spec(
        [[2 ** (5 * i + j) for j in range(5)] for i in range(5)],
        [0, 0],
        [(1, 4)] * 2,
        [set(range(5))] * 2,
        [(1, [0, 1])],
    )
    seen = Counter(
        run.cost for run in agvjax.tabu(plant_of(spec), method="random", runs=6000, iterations=1).runs
    )
    assert len(seen) == 30
    assert (
        sum((count - 200) ** 2 / 200 for count in seen.values()) < 65
    )  # Chi-squared, 29 degrees: p = 0.0001.


@pytest.mark.parametrize("method", ["population", "minimax", "random"])
@pytest.mark.parametrize("plant", mostly_slow([dense(14, symmetric=False), repeated(9, 4)], 1), ids=str)
def test_one_seed_gives_one_result_in_both_forms(method, plant, gpu_form):
    options = {"method": method, "runs": 40, "iterations": 900 if method == "population" else 60}
    first = essence(agvjax.tabu(plant, seed=5, **options))
    assert essence(agvjax.tabu(plant, seed=5, time_limit=1000, **options)) == first
    assert essence(agvjax.tabu(plant, seed=6, **options)) != first
    gpu_form()
    assert essence(agvjax.tabu(plant, seed=5, **options)) == first


def on_the_device(monkeypatch, gpu_form, round_seconds=100):
    """Switch to the GPU's form with four islands or more, and fail if the host breeds."""
    gpu_form()
    monkeypatch.setattr(devices, "cores", lambda: 2)
    monkeypatch.setattr(resident, "ROUND_SECONDS", round_seconds)
    monkeypatch.setattr(breeding, "offspring", None)


def final_state(plant, path, **options):
    result = agvjax.tabu(plant, checkpoint=path, **options)
    saved = unpack(path.read_bytes().split(b"\n", 2)[2])["state"]["search"]
    return essence(result), saved["sweeps"], {key: leaf.tolist() for key, leaf in saved["runs"].items()}


def banned_and_ranged():
    flows, times = dense_matrices(12, symmetric=False)
    names = [str(k) for k in range(12)]
    operations = {
        name: agvjax.Operation(copies=(1, 1 + k % 3), not_at=names[k::4]) for k, name in enumerate(names[:8])
    }
    return agvjax.Plant(agvjax.Floor(names, times), operations, flows=flows[:8, :8])


@pytest.fixture
def short_walks(monkeypatch):
    """Long walks would bring every run to the optimum, whatever was bred."""
    monkeypatch.setattr(population, "WALK_STEPS", 3)


@pytest.mark.parametrize("plant", [dense(14, symmetric=False), banned_and_ranged()], ids=["plain", "bans"])
@pytest.mark.slow
def test_a_gpu_breeds_what_the_host_breeds(plant, tmp_path, monkeypatch, gpu_form, short_walks):
    options = {"runs": 275, "iterations": 56, "seed": 4}  # Uneven islands, two migrations, a short last walk.
    expected = final_state(plant, tmp_path / "host", **options)
    on_the_device(monkeypatch, gpu_form)
    assert final_state(plant, tmp_path / "long", **options) == expected
    monkeypatch.setattr(resident, "ROUND_SECONDS", 0)
    assert final_state(plant, tmp_path / "short", **options) == expected
    assert all(map(core(plant).problem.feasible, np.array(expected[2]["children"])))


def test_a_gpu_stops_with_the_generation_that_reaches_the_target(
    tmp_path, monkeypatch, gpu_form, short_walks
):
    plant, options = dense(14, symmetric=False), {"runs": 275, "iterations": 56, "seed": 4}
    seen = []
    agvjax.tabu(plant, progress=seen.append, **options)
    options["target"] = next(step.cost for step in seen if step.scored == 275 * 3 * 4)
    expected = final_state(plant, tmp_path / "host", **options)
    assert expected[0]["stop"] == "target" and 1 < expected[1] < 8
    on_the_device(monkeypatch, gpu_form)
    assert final_state(plant, tmp_path / "device", **options) == expected


@pytest.mark.slow
def test_a_gpu_goes_on_from_the_middle_of_a_generation_and_halves_its_batch(
    tmp_path, monkeypatch, gpu_form, short_walks
):
    plant, options = dense(14, symmetric=False), {"runs": 275, "iterations": 56, "seed": 4}
    expected = final_state(plant, tmp_path / "host", **options)

    def stop_within_the_third(step):
        if 275 * 6 < step.scored < 275 * 9:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(devices, "cores", lambda: 2)
    cut = agvjax.tabu(plant, checkpoint=tmp_path / "cut", progress=stop_within_the_third, **options)
    assert cut.stop == "interrupted" and cut.iterations % 275
    on_the_device(monkeypatch, gpu_form)
    real = Kernel._chained

    def cramped(self, device, rows, turns, batch):
        if batch > 2:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return real(self, device, rows, turns, batch)

    monkeypatch.setattr(Kernel, "_chained", cramped)
    assert final_state(plant, tmp_path / "cut", **options) == expected


@pytest.mark.parametrize(
    ("runs", "gigabytes", "batch"),
    [(None, 60, 8192), (65_536, 60, 65_536), (65_536, 1, 4096), (100, 60, 100)],
)
def test_a_gpus_batch_follows_the_runs_and_the_memory(runs, gigabytes, batch, gpu_form, monkeypatch):
    gpu_form()
    monkeypatch.setattr(devices, "cores", lambda: 1)
    monkeypatch.setattr(devices, "ASSUMED_MEMORY", gigabytes << 30)
    settings, objective = checked("population", 30, runs=runs), PlantCost(core(dense(30)).problem)
    search = population.Population(objective, settings, devices.Workers("cpu"), None)
    layouts = jax.tree.leaves(search._arguments(np.arange(1))[1])[0]
    assert search.kernel.batch * layouts.size // 30 == batch


def test_population_starts_from_todays_layout():
    plant = dense(14, symmetric=False)
    good = agvjax.tabu(plant, iterations=2000)
    plant.current = good.best.stations
    assert agvjax.tabu(plant, iterations=1).cost == good.cost


def test_a_plant_with_one_layout_is_proved_at_once():
    flows, times = dense_matrices(4)
    operations = {str(k): agvjax.Operation(at=[str(k)]) for k in range(4)}
    result = agvjax.tabu(agvjax.Plant(agvjax.Floor(list("0123"), times), operations, flows=flows))
    assert (result.cost, result.optimal, result.stop) == ((flows * times).sum(), True, "complete")


def test_limits_and_target_say_why_the_search_stopped():
    plant, seen = dense(14, symmetric=False), []
    timed = agvjax.tabu(plant, time_limit=0.2, progress=seen.append)
    assert (timed.stop, timed.optimal, seen[-1].fraction, seen[-1].cost) == ("time", False, 1, timed.cost)
    assert 0 < timed.gap < 1
    assert [cost for _, cost in timed.history] == sorted({cost for _, cost in timed.history}, reverse=True)
    reached = agvjax.tabu(plant, target=timed.cost + 500)
    assert reached.stop == "target"
    assert all((run.hit is not None) == (run.cost <= timed.cost + 500) for run in reached.runs)


@pytest.mark.parametrize("seed", range(30))
def test_breeding_keeps_layouts_feasible(seed):
    problem, rng = core(plant_of(oracle.random_spec(seed, 7))).problem, np.random.default_rng(seed)
    layouts, mates = random_layouts(problem, 20, rng), random_layouts(problem, 20, rng)
    shared, order = layouts == mates, rng.permuted(np.tile(np.arange(7), (20, 1)), axis=1)
    breeding.recombine(problem, layouts, mates, order, np.full(20, 4))
    assert (layouts == mates)[shared].all()
    assert all(map(problem.feasible, layouts))
    breeding.mutate(problem, layouts, np.full(20, 10), rng)
    assert all(map(problem.feasible, layouts))


def test_survivors_keep_their_distance():
    layouts = np.array([[0, 1, 2, 3], [0, 1, 3, 2], [3, 2, 1, 0], [0, 1, 2, 3]])
    assert breeding.survivors(layouts, np.array([1, 2, 9, 1]), 3, distance=3).tolist() == [0, 2, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "minmax"}, 'Did you mean "minimax"'),
        ({"runs": 0}, "at least 1"),
        ({"runs": 10**9}, "the limit is"),
        ({"time_limit": float("nan")}, "finite"),
        ({"patience": 5}, "only to --method minimax"),
        ({"method": "minimax", "trace": True, "runs": 2}, "single run"),
        ({"device": "tpu"}, "choose auto, cpu or gpu"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in refusal(agvjax.tabu, agvjax.load(), **options)


def test_solve_chooses_and_says_why():
    small, large = agvjax.solve(agvjax.load()), agvjax.solve(dense(20), time_limit=0.3)
    assert (small.method, small.optimal, small.cost) == ("exhaustive", True, 2058)
    assert (large.method, large.optimal) == ("population", False)
    assert "362,880" in small.reason
    assert "too many" in large.reason
    assert large.bound < large.cost


def test_solve_turns_to_tabu_when_the_measured_rate_is_too_low(monkeypatch):
    monkeypatch.setattr("agvjax.search.solve.choice.CEILING_RATES", {"cpu": 1e30, "gpu": 1e30})
    result = agvjax.solve(dense(16), time_limit=1.5, device="cpu")
    assert result.method == "population"
    assert "at the rate measured here" in result.reason


def test_minimax_takes_any_cost_function():
    wanted = np.array([3, 0, 4, 1, 2, 5])
    found = agvjax.minimax(lambda order: abs(order - wanted).sum() - 1.5, 6, runs=4, target=-1.5)
    assert (found.permutation, found.cost, found.stop) == (tuple(wanted), -1.5, "target")
    assert "one number" in refusal(agvjax.minimax, lambda order: order, 6)


@needs_shared
@pytest.mark.parametrize("name", ["els19", "bur26a", "nug30", "tai40b"])
@pytest.mark.slow
def test_qaplib_best_known_costs(name):
    plant, best = qaplib(name)
    assert agvjax.tabu(plant, target=best, runs=64, iterations=100_000).cost == best
