"""`cost=` against the oracle, with copies, pins, spare stations and rules; and its errors."""

import json
import os
import runpy
import shutil
import signal
from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from rules_oracle import as_rules, ruled_spec
from support import ROOT, essence, mostly_slow, plant_of, refusal

import agvjax
from agvjax.kernels import platform
from agvjax.model.plant import core
from agvjax.runtime import devices
from agvjax.search.custom_cost import tiles
from agvjax.search.custom_cost.function import CustomCost
from agvjax.studies.instances import dense

SMALL = agvjax.from_matrices([[0, 2, 0], [0, 0, 3], [0, 0, 0]], [[0, 1, 5], [1, 0, 3], [5, 3, 0]])


def cubic_case(seed):
    """A plant, a cost over triples of stations that forbids some layouts, and (value, rank, layout) for the rest."""
    spec, rules, kept = ruled_spec(seed) if seed % 2 == 0 else (oracle.random_spec(seed), [], None)
    kept, m = kept or oracle.ranking(spec), len(spec.copies) + 1
    table = np.random.default_rng(seed).integers(-9, 10, (m, m, m))
    barred, on_device = kept[0][2][:2] if len(kept) > 20 else (m, m), jnp.asarray(table)

    def cost(layout):
        total = on_device[layout[:-2], layout[1:-1], layout[2:]].sum() / 4
        return jnp.where((layout[0] == barred[0]) & (layout[1] == barred[1]), jnp.inf, total)

    values = [
        (sum(table[one[k : k + 3]] for k in range(len(one) - 2)) / 4, rank, one)
        for _, rank, one in kept
        if one[:2] != barred
    ]
    return plant_of(spec, rules=as_rules(rules)), cost, sorted(values)


@pytest.mark.parametrize("tail_cells", [0, 60, 10**6])
@pytest.mark.parametrize("seed", range(12))
def test_the_tiles_hold_each_layout_once_in_the_order_of_rank(seed, tail_cells, monkeypatch):
    monkeypatch.setattr(tiles, "TAIL_CELLS", tail_cells)
    spec = oracle.random_spec(seed)
    index = tiles.TileIndex(core(plant_of(spec)).problem)
    every = index.tiles(0, index.size)
    listed = [
        tuple(index.layout(every, k, place)) for k in range(index.size) for place in range(every.length[k])
    ]
    assert listed == [layout for layout in oracle.layouts(spec) if oracle.keeps_pins(spec, layout)]
    assert index.layouts == len(listed)


@pytest.mark.parametrize("seed", mostly_slow([2, 1, 3, 4], 1))
def test_exhaustive_ranks_the_values(seed):
    plant, cost, expected = cubic_case(seed)
    result = agvjax.exhaustive(plant, top=15, cost=cost)
    assert [(one.cost, one.rank, one.indices) for one in result.layouts] == expected[:15]
    assert result.optima == sum(value == expected[0][0] for value, _, _ in expected)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["objective"] == "custom"


@pytest.mark.parametrize(
    "case",
    mostly_slow([(1, "population"), (2, "population"), (2, "minimax"), (2, "random")], 1),
    ids=str,
)
def test_tabu_finds_the_least_value(case):
    plant, cost, expected = cubic_case(case[0])
    result = agvjax.tabu(plant, method=case[1], runs=32, iterations=300, cost=cost)
    assert result.cost == expected[0][0]
    assert {(one.cost, one.indices) for one in result.layouts} <= {(value, one) for value, _, one in expected}


@pytest.mark.slow
def test_the_gpu_forms_give_the_same(monkeypatch):
    plant, cost, expected = cubic_case(2)
    monkeypatch.setattr(devices, "form_for", lambda _: platform.GPU)
    assert [one.indices for one in agvjax.exhaustive(plant, 5, cost=cost).layouts] == [
        e[2] for e in expected[:5]
    ]
    assert agvjax.tabu(plant, runs=32, iterations=300, cost=cost).cost == expected[0][0]


@pytest.mark.slow
def test_a_function_runs_in_the_callers_own_mode():
    def cost(layout):
        # The carry's type would change in 64-bit mode, and the random numbers would be others.
        total = jax.lax.fori_loop(
            0, 3, lambda k, x: x + jnp.ones(3)[k] * jnp.argsort(layout)[k], jnp.float32(0)
        )
        return (
            total
            + jax.random.uniform(jax.random.key(0), (3,))[jnp.argmax(layout)]
            * jnp.sort(layout * 0.1)[layout[0]]
        )

    expected = sorted(cost(jnp.array(one)).item() for one in permutations(range(3)))
    assert [one.cost for one in agvjax.exhaustive(SMALL, cost=cost).layouts] == pytest.approx(
        expected, rel=1e-6
    )
    with jax.enable_x64(True):
        assert agvjax.exhaustive(SMALL, cost=lambda layout: 2.0**40 + layout[0] + 1).cost == 2**40 + 1


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (3, "must be a function"),
        (lambda layout: 1 if layout[0] else 0, "cannot trace"),
        (lambda layout: np.arange(3)[layout].sum(), "jnp.asarray"),
        (lambda layout: layout * 2, "shape (3,)"),
        (lambda layout: None, "returns None"),
        (lambda layout: (layout[0], layout[1]), "a tuple"),
        (lambda layout: layout[0] * 1j, "real number"),
    ],
)
def test_a_function_of_the_wrong_kind_is_refused(cost, words):
    assert words in refusal(agvjax.exhaustive, SMALL, cost=cost)
    assert words in refusal(agvjax.tabu, SMALL, cost=cost)


@pytest.mark.slow
def test_nan_names_its_layout_and_all_infinity_is_refused():
    def nan(layout):
        return jnp.maximum(jnp.log(jnp.where((layout == jnp.array([2, 0, 1])).all(), -1.0, 1.0)), layout[0])

    assert "NaN or minus infinity for the layout [2, 0, 1]" in refusal(agvjax.exhaustive, SMALL, cost=nan)
    assert "[2, 0, 1]" in refusal(agvjax.tabu, SMALL, cost=nan, iterations=100)
    assert "every feasible layout" in refusal(agvjax.exhaustive, SMALL, cost=lambda _: jnp.inf)
    assert "there may be one" in refusal(agvjax.tabu, SMALL, cost=lambda _: jnp.inf, time_limit=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("search", "options"), [(agvjax.exhaustive, {}), (agvjax.tabu, {"runs": 8, "iterations": 500})]
)
def test_a_checkpoint_resumes_only_with_its_own_function(search, options, tmp_path):
    plant, file = dense(10), tmp_path / "search.ckpt"

    def weighted(weights):
        return lambda layout: jax.jit(lambda one: (one * weights).sum())(layout)

    def interrupt(state):
        if state.scored:
            os.kill(os.getpid(), signal.SIGINT)

    weights = jnp.arange(10.0) ** 2
    cut = search(plant, cost=weighted(weights), checkpoint=file, progress=interrupt, **options)
    assert (cut.stop, cut.optimal) == ("interrupted", False)
    assert "cost function" in refusal(search, plant, cost=weighted(weights + 1), checkpoint=file, **options)
    resumed = search(plant, cost=weighted(weights), checkpoint=file, **options)
    assert essence(resumed) == essence(search(plant, cost=weighted(weights), **options))
    assert resumed.best.indices == tuple(range(9, -1, -1))  # By the rearrangement inequality.


@pytest.mark.slow
def test_the_example_finds_the_least_worst_regret():
    example = runpy.run_path(str(ROOT / "examples/least_regret.py"))
    plants = [example["plant_for"](demand) for demand in example["SCENARIOS"].values()]
    layouts = [(0, *rest) for rest in permutations(range(1, 8))]
    costs = np.array([agvjax.score(plant, layouts) for plant in plants])
    regrets = (costs - costs.min(axis=1, keepdims=True)).max(axis=0)
    assert example["least_worst_regret"]().cost == regrets.min() > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("search", "options"), [(agvjax.exhaustive, {}), (agvjax.tabu, {"runs": 8, "iterations": 500})]
)
def test_a_frozen_checkpoint_resumes(search, options, tmp_path, monkeypatch):
    monkeypatch.setattr(CustomCost, "_digest", "frozen")  # The true one follows JAX's version.
    path, seen = shutil.copy(ROOT / f"tests/data/format1/custom-{search.__name__}.checkpoint", tmp_path), []
    result = search(
        dense(10),
        cost=lambda one: one @ jnp.arange(10) ** 2,
        checkpoint=path,
        progress=seen.append,
        **options,
    )
    assert 0 < seen[0].fraction < 1
    assert result.best.indices == tuple(range(9, -1, -1))
