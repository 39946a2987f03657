"""`agvjax.tabu` with each method: true costs, seeds, limits and options."""

import oracle
import pytest
from support import essence, mostly_slow, needs_shared, plant_of, qaplib, refusal

import agvjax
from agvjax.model.numbers import plain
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


@pytest.mark.parametrize("method", ["population", "minimax", "random"])
@pytest.mark.parametrize("plant", mostly_slow([dense(14, symmetric=False), repeated(9, 4)], 1), ids=str)
@pytest.mark.slow
def test_one_seed_gives_one_result_in_both_forms(method, plant, gpu_form):
    options = {"method": method, "runs": 40, "iterations": 900 if method == "population" else 60}
    first = essence(agvjax.tabu(plant, seed=5, **options))
    assert essence(agvjax.tabu(plant, seed=5, time_limit=1000, **options)) == first
    assert essence(agvjax.tabu(plant, seed=6, **options)) != first
    gpu_form()
    assert essence(agvjax.tabu(plant, seed=5, **options)) == first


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


@pytest.mark.slow
def test_solve_turns_to_tabu_when_the_measured_rate_is_too_low(monkeypatch):
    monkeypatch.setattr("agvjax.search.solve.choice.CEILING_RATES", {"cpu": 1e30, "gpu": 1e30})
    result = agvjax.solve(dense(16), time_limit=1.5, device="cpu")
    assert result.method == "population"
    assert "at the rate measured here" in result.reason


@needs_shared
@pytest.mark.parametrize("name", ["els19", "bur26a", "nug30", "tai40b"])
@pytest.mark.slow
def test_qaplib_best_known_costs(name):
    plant, best = qaplib(name)
    assert agvjax.tabu(plant, target=best, runs=64, iterations=100_000).cost == best
