"""The front of moving against cost, against plain enumeration."""

import itertools
import json
import math
import random
import re
from dataclasses import replace
from fractions import Fraction
from functools import partial

import jax
import numpy as np
import pytest
from relayout_oracle import carried_out, random_case
from support import refusal

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.kernels.budget_annealing import LEVELS, anneal
from agvjax.kernels.platform import GPU
from agvjax.model.front import Front, FrontPoint, ordered_moves
from agvjax.model.plant import core, with_todays_machines
from agvjax.runtime.devices import Workers
from agvjax.runtime.driver import drive
from agvjax.runtime.kernel import kernel_scope
from agvjax.search.relayout import entry
from agvjax.search.relayout.annealing import BudgetAnnealer
from agvjax.search.relayout.enumerate_all import FrontEnumeration, FullEnumeration
from agvjax.search.relayout.enumerate_few_moves import FewMovesEnumeration
from agvjax.search.relayout.move_costs import RelayoutCosts
from agvjax.search.relayout.pareto import ParetoFront
from agvjax.search.relayout.swap_descent import offer_descent


def started(plant):
    checked = core(with_todays_machines(plant))
    front = ParetoFront(RelayoutCosts.of(checked, checked.problem))
    front.offer(front.costs.nearest_pinned())
    return front


def figures(front):
    costs = front.costs
    return [
        (m * costs.unit, costs.problem.cost(raw)) for m, raw in zip(front.movings, front.raws, strict=True)
    ]


@pytest.mark.parametrize("seed", range(70))
def test_the_front_of_a_small_plant_is_the_oracles(seed):
    case = random_case(seed)
    plant, expected = case.plant(), case.front()
    if not expected:
        assert "No moving of today's machines keeps the pins" in refusal(agvjax.relayout, plant)
        return
    result = agvjax.relayout(plant)
    points = result.front.points
    assert [(p.exact_moving, p.exact_cost, p.machines) for p in points] == expected
    assert (result.optimal, result.stop, result.best.indices) == (True, "complete", points[-1].indices)
    for point in points:
        assert point.optimal
        assert point.indices in case.layouts()
        assert (case.moving(point.indices), case.cost(point.indices)) == (
            point.exact_moving,
            point.exact_cost,
        )
        assert carried_out(plant.current, point.moves) == point.stations
    budget = random.Random(seed).choice(expected)[0] + Fraction(1, 1000)
    assert agvjax.relayout(plant, budget=budget).best.exact_cost == min(
        c for m, c, _ in expected if m <= budget
    )


@pytest.mark.parametrize("seed", range(70))
def test_few_moves_are_listed_in_full_as_far_as_they_reach(seed):
    case = random_case(seed)
    if expected := [point[:2] for point in case.front()]:
        front = started(case.plant())
        few = FewMovesEnumeration(front.costs, [3e3, 1e5, 1e9, 1e9][seed % 4])
        for _ in itertools.chain(few.steps(front), [None]):
            proved = few.proved * front.costs.unit
            assert [p for p in figures(front) if p[0] <= proved] == [p for p in expected if p[0] <= proved]
        assert few.proved == few.reach
        assert seed % 4 < 2 or figures(front) == expected


def dense_plant(n, seed=0, spare=0, density=1.0):
    rng, names = np.random.default_rng(seed), [str(k) for k in range(n)]
    m = n - spare
    operations = {name: Operation(move_cost=int(rng.integers(1, 4))) for name in names[:m]}
    operations["0"] = Operation(not_at=["1", "2"])
    flows = rng.integers(1, 20, (m, m)) * (rng.random((m, m)) < density)
    floor, linear = Floor(names, rng.integers(1, 30, (n, n))), rng.integers(0, 100, (m, n))
    return Plant(floor, operations, flows=flows, linear=linear, current={name: name for name in names[:m]})


def test_ten_stations_are_proved_however_short_the_time():
    result = agvjax.relayout(dense_plant(10), time_limit=1e-6)
    assert all(point.optimal for point in result.front.points)
    assert result.scored == result.space == math.factorial(10) * 8 // 10


def test_an_enumeration_resumes_from_its_snapshot(monkeypatch):
    monkeypatch.setattr("agvjax.search.relayout.enumerate_all.ROUND_WORK", 1)
    first, second = (
        FrontEnumeration(s, FullEnumeration.of(s.costs, math.inf)) for s in map(started, [dense_plant(7)] * 2)
    )
    for _ in range(20):
        first.advance(0)
    second.restore(first.snapshot())
    while not second.finished():
        second.advance(0)
    assert [cost for _, cost in figures(second.front)] == [
        p.cost for p in agvjax.relayout(dense_plant(7)).front.points
    ]


@pytest.mark.parametrize("seed", [0, 1, 7, 12, 18])
def test_the_greedy_planner_takes_the_best_swap_each_time(seed):
    case = random_case(seed, 6)
    front, feasible = started(case.plant()), set(case.layouts())
    layout, offered = tuple(front.layouts[0].tolist()), []
    front.offer = lambda found, raw: offered.append((tuple(found.tolist()), raw))
    offer_descent(front, np.array(layout))
    for following, raw in [*offered, (None, None)]:
        best = min(case.cost(one) for one in feasible if sum(map(int.__ne__, one, layout)) <= 2)
        assert case.cost(following or layout) == best
        assert raw is None or front.costs.problem.cost(raw) == best
        layout = following


@pytest.mark.parametrize("density", [1.0, 0.04], ids=["dense", "sparse"])
def test_a_chain_prices_what_it_meets_alike_in_both_forms(density, gpu_form):
    front, outcomes = started(dense_plant(20, spare=3, density=density)), []
    costs = front.costs
    for _ in range(2):
        annealer = BudgetAnnealer(front, Workers("cpu"), 0, None)
        assert (annealer.constants.partners is None) == (density == 1)
        annealer.kernel.batch = 4
        chains = annealer.arguments(4)[1]
        found = annealer.kernel.run(annealer.workers.devices[0], np.int32(400), chains)
        met = np.argwhere(np.isfinite(found.deltas[:, :LEVELS]))
        assert len(met) > 12
        for chain, level in met:
            layout = found.layouts[chain, level, :20]
            assert costs.problem.feasible(layout)
            assert np.clip(costs.moving(layout) - chains.budget[chain] + LEVELS // 2, 0, LEVELS - 1) == level
            change = costs.problem.raw(layout) - costs.problem.raw(costs.today)
            assert found.deltas[chain, level] * annealer.scale == pytest.approx(change, abs=0.1)
        outcomes.append(met.tolist())
        gpu_form()
    assert outcomes[0] == outcomes[1]


def test_the_chains_lower_for_cuda_without_callbacks_or_tf32():
    annealer = BudgetAnnealer(started(dense_plant(20, spare=3)), Workers("cpu"), 0, None)
    with kernel_scope():
        function = jax.jit(partial(anneal, GPU, 20))
        exported = jax.export.export(function, platforms=["cuda"])(annealer.constants, *annealer.arguments(8))
    products = re.findall(r"stablehlo\.dot_general.*", exported.mlir_module())
    assert not re.search(r"custom_call @\w*callback", exported.mlir_module())
    assert ["HIGHEST" in line for line in products] == [True, True]


def test_annealing_alone_finds_the_front_that_enumeration_proves():
    plant = dense_plant(11, spare=1)
    front = started(plant)
    annealer = BudgetAnnealer(front, Workers("cpu", alone=True), 0, None)
    expected = [(p.exact_moving, p.exact_cost) for p in agvjax.relayout(plant).front.points]
    for turn in range(150):
        annealer.advance(turn, turn / 150)
        if figures(front) == expected:
            break
    assert figures(front) == expected


def by_rounds(rounds, search, controls):
    """The driver, with a count of rounds in place of its clock."""
    for turn in range(rounds):
        search.advance(turn / rounds)
    return drive(search, replace(controls, time_limit=1e-9))


@pytest.mark.slow
def test_a_large_floor_proves_its_first_points_and_no_others(monkeypatch):
    plant = dense_plant(11, spare=1)
    truth = agvjax.relayout(plant).front.points
    monkeypatch.setattr(entry, "drive", partial(by_rounds, 8))
    monkeypatch.setattr(entry, "ENUMERATION_RATE", 0)
    monkeypatch.setattr(entry, "FEW_MOVES_RATE", 1e5)
    result = agvjax.relayout(plant, time_limit=1, budget=3)
    proved = [(p.moving, p.cost) for p in result.front.points if p.optimal]
    assert 2 < len(proved) < len(result.front.points)
    assert proved == [(p.moving, p.cost) for p in truth[: len(proved)]]
    assert (result.optimal, result.bound, result.stop) == (True, result.cost, "time")
    assert result.best.moving <= 3


def test_with_no_time_only_todays_layout_is_proved():
    result = agvjax.relayout(dense_plant(11, spare=1), time_limit=1e-6)
    assert [point.moving for point in result.front.points if point.optimal] == [0]
    assert (result.optimal, result.stop) == (False, "time")
    assert result.bound < result.cost < result.current.cost


def line(today, **rules):
    stations = list("ABCDEFGH"[: len(today)])
    floor = Floor(stations, np.abs(np.subtract.outer(*[np.arange(len(today))] * 2)))
    operations = {name: rules.get(name, Operation()) for name in sorted(set(today) - {"-"})}
    return Plant(
        floor,
        operations,
        {"p": Product(1, list(operations))},
        current=dict(zip(stations, today, strict=True)),
    )


def test_a_broken_pin_starts_the_front_at_the_least_mending():
    plant = line("abcd", a=Operation(at=["C", "D"], move_cost=2.5), c=Operation(move_cost=4))
    assert agvjax.relayout(plant).front.points[0].stations == dict(zip("ABCD", "dbca", strict=True))
    assert "Give a budget of at least 3.5" in refusal(agvjax.relayout, plant, budget=3)


def test_bad_requests_are_refused():
    assert "no current layout" in refusal(
        agvjax.relayout, agvjax.from_matrices([[0, 1], [1, 0]], [[0, 1], [1, 0]])
    )
    assert "must not be negative" in refusal(agvjax.relayout, line("ab"), budget=-1)
    assert '"a" must have 2 stations' in refusal(agvjax.relayout, line("aab", a=Operation(at=["A"])))


@pytest.mark.parametrize(
    ("today", "wanted", "waiting"),
    [
        ("abc-", "-abc", ""),
        ("abcd", "badc", "bc"),
        ("abac", "baca", "b"),
        ("ab-c", "bac-", "b"),
        ("aba-", "ba-a", ""),
    ],
)
def test_no_more_machines_wait_than_must_and_they_are_the_cheapest(today, wanted, waiting):
    plant = line(today, a=Operation(move_cost=9))
    moves = ordered_moves(plant, [[*plant.operations, "-"].index(held) for held in wanted])
    assert "".join(held or "-" for held in carried_out(plant.current, moves).values()) == wanted
    assert "".join(move.operation for move in moves if move.target is None) == waiting


@pytest.mark.parametrize(
    ("steps", "knee"), [({0: 100, 2: 60, 3: 30, 9: 10, 10: 0}, 3), ({0: 100, 5: 90, 10: 0}, 10), ({4: 7}, 4)]
)
def test_the_knee_is_farthest_below_the_line(steps, knee):
    assert Front(tuple(FrontPoint(None, (), *step, False) for step in steps.items())).knee.moving == knee


def test_the_command_prints_the_moves_and_the_json(cli, tmp_path):
    (tmp_path / "line.toml").write_text(
        '[floor]\ngrid = { rows = 1, columns = 4 }\n[operations]\na = {}\nb = {}\nc = {}\n"[d]" = {}\n'
        '[products]\np = { units = 1, route = ["a", "b", "c", "[d]"] }\n'
    )
    stations = agvjax.load(tmp_path / "line.toml").stations
    rows = zip(stations, ["a", "b", "[d]", "c"], strict=True)
    (tmp_path / "today.csv").write_text("station,operation\n" + "\n".join(map(",".join, rows)))
    shown = cli("relayout", "line.toml", "--current", "today.csv")
    assert (shown.code, "[d]" in shown.out) == (0, True)
    moves = json.loads(cli("relayout", "line.toml", "--current", "today.csv", "--json").out)["moves"]
    assert [tuple(move.values()) for move in moves] == [
        ("c", stations[3], None),
        ("[d]", stations[2], stations[3]),
        ("c", None, stations[2]),
    ]
    document = json.loads(
        cli("relayout", "line.toml", "--current", "today.csv", "--budget", "1", "--json").out
    )
    assert [(p["moving"], p["cost"], p["optimal"]) for p in document["front"]] == [(0, 4, True), (2, 3, True)]
    assert [document[key] for key in ("cost", "budget", "knee", "chosen", "moves")] == [4, 1, 1, 0, []]
