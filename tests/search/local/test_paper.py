"""The paper's minimax search and its random control."""

import statistics
from collections import Counter
from itertools import pairwise

import numpy as np
import oracle
import pytest
from support import plant_of, refusal

import agvjax
from agvjax.studies.instances import dense


@pytest.mark.parametrize(("name", "optimum"), [("reference", 2058), ("repetition", 690)])
@pytest.mark.slow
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


def test_minimax_takes_any_cost_function():
    wanted = np.array([3, 0, 4, 1, 2, 5])
    found = agvjax.minimax(lambda order: abs(order - wanted).sum() - 1.5, 6, runs=4, target=-1.5)
    assert (found.permutation, found.cost, found.stop) == (tuple(wanted), -1.5, "target")
    assert "one number" in refusal(agvjax.minimax, lambda order: order, 6)
