"""Every search against the oracle, on plants with rules between machines."""

import itertools

import jax
import numpy as np
import oracle
import pytest
from rules_oracle import as_rules, keeps_rules, ruled_spec
from support import mostly_slow, plant_of, refusal

import agvjax
from agvjax import Floor, Operation, Plant, Rule
from agvjax.kernels import platform
from agvjax.kernels.clashes import clash_counts
from agvjax.kernels.tabu import walk
from agvjax.kernels.tabu.deltas import partners
from agvjax.model.plant import core
from agvjax.model.quadratic import swapped
from agvjax.runtime.kernel import kernel_scope
from agvjax.search.local.objective import clash_tables_of, costs_of, swap_terms_of
from agvjax.search.relayout import entry as relayout_entry
from agvjax.studies.instances import dense_matrices

# The oracle's other kinds of numbers differ in the 18th digit, and distances are compared as floats.
SEEDS = [seed for seed in range(1, 15) if seed % 6 != 5]


def ruled_plant(seed, stations=None, **extra):
    spec, rules, kept = ruled_spec(seed, stations)
    return plant_of(spec, rules=as_rules(rules), **extra), kept


@pytest.mark.parametrize("seed", mostly_slow(SEEDS[:5], 1))
def test_exhaustive_ranks_the_layouts_that_keep_the_rules(seed):
    plant, kept = ruled_plant(seed)
    result = agvjax.exhaustive(plant, top=20)
    assert [(one.exact_cost, one.rank, one.indices) for one in result.layouts] == kept[:20]
    assert result.optima == sum(cost == kept[0][0] for cost, _, _ in kept)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "method"), [(3, "population"), (2, "minimax"), (2, "random")])
def test_each_local_search_finds_the_best_layout_that_keeps_the_rules(seed, method):
    plant, kept = ruled_plant(seed)
    result = agvjax.tabu(plant, method=method, runs=32, iterations=400, top=50)
    assert result.best.exact_cost == kept[0][0]
    assert {one.indices for one in result.layouts} <= {layout for _, _, layout in kept}


@pytest.mark.parametrize("seed", mostly_slow(SEEDS[:3], 0))
def test_the_mip_proves_the_best_layout_that_keeps_the_rules(seed, monkeypatch):
    plant, kept = ruled_plant(seed)
    worst = agvjax.evaluate(plant, kept[-1][2])
    monkeypatch.setattr("agvjax.search.mip.entry.tabu", lambda *_, **__: worst)
    result = agvjax.mip(plant)
    assert (result.best.exact_cost, result.optimal) == (kept[0][0], True)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_random_layouts_keep_the_rules(seed):
    plant, kept = ruled_plant(seed)
    drawn = set(map(tuple, agvjax.random_layouts(plant, 200).tolist()))
    assert len(drawn) > 1
    assert drawn <= {layout for _, _, layout in kept}


def today_and_front(seed):
    """A plant whose layout today may break its rules, and the least cost for each moving."""
    spec, rules, kept = ruled_spec(seed, 6)
    machines = sorted(kept[0][2])
    alike = [layout for layout in oracle.layouts(spec) if sorted(layout) == machines]
    today, m = alike[seed * 37 % len(alike)], len(spec.copies)
    current = {f"s{i}": f"o{a}" for i, a in enumerate(today) if a < m}
    moved = {one: sum(a != b and a < m for a, b in zip(one, today, strict=True)) for _, _, one in kept}
    front = []
    for moving, cost in sorted((moved[one], cost) for cost, _, one in kept if sorted(one) == machines):
        if not front or cost < front[-1][1]:
            front.append((moving, cost))
    least_tied = min(moved[one] for cost, _, one in kept if cost == kept[0][0])
    return plant_of(spec, rules=as_rules(rules), current=current), front, kept, least_tied


def points(result):
    return [(point.layout.moving, point.layout.exact_cost) for point in result.front.points]


@pytest.mark.parametrize("seed", mostly_slow(SEEDS, 4))
def test_relayout_gives_the_true_front(seed):
    plant, front, _, _ = today_and_front(seed)
    assert points(agvjax.relayout(plant)) == front


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "few_moves"), [(3, 1e7), (3, 0)])
def test_relayout_without_full_enumeration_keeps_the_rules(seed, few_moves, monkeypatch):
    plant, front, _, _ = today_and_front(seed)
    monkeypatch.setattr(relayout_entry.FullEnumeration, "of", lambda *_: None)
    monkeypatch.setattr(relayout_entry, "FEW_MOVES_RATE", few_moves)
    assert points(agvjax.relayout(plant, time_limit=1)) == front


@pytest.mark.parametrize("seed", mostly_slow([3, 9], 0))
def test_solve_breaks_ties_within_the_rules(seed):
    plant, _, kept, least_tied = today_and_front(seed)
    best = agvjax.solve(plant, top=1).best
    assert (best.exact_cost, best.moving) == (kept[0][0], least_tied)
    assert best.indices in {layout for _, _, layout in kept}


@pytest.mark.parametrize("form", mostly_slow([platform.CPU, platform.GPU], 1), ids=lambda form: form.name)
@pytest.mark.slow
def test_a_walk_keeps_its_table_of_clashes_exact(form):
    flows, _ = dense_matrices(12)
    rules = [(0, 1, False, 3), (1, 2, True, 2), (0, 0, False, 2), (3, 1, False, 2), (4, 5, True, 1)]
    floor = Floor.grid(3, 4)
    spec = oracle.Spec(floor.times.tolist(), [], [], [], [])
    operations = {f"o{a}": Operation(copies=1 + (a < 2)) for a in range(8)}
    plant = Plant(Floor(floor.stations, floor.times), operations, flows=flows[:8, :8], rules=as_rules(rules))
    problem = core(plant).problem
    tables = clash_tables_of(problem)
    starts = np.random.default_rng(0).permuted(np.tile([0, 0, 1, 1, *range(2, 9), 8], (32, 1)), axis=1)
    with kernel_scope():
        state = jax.jit(walk.final_state, static_argnums=(0, 1))(
            form,
            walk.WalkShape(1, 9, loops=False),
            walk.WalkConstants(costs_of(problem), swap_terms_of(problem), None, tables),
            walk.WalkLimits(np.int32(9), np.float64(-1)),
            walk.WalkStarts(starts, np.arange(32, dtype=np.uint32), np.full(32, 3, np.int32)),
        )
        counted = jax.jit(clash_counts, static_argnums=0)(form, tables, starts.T.astype(np.int32))
    state = jax.device_get(state)

    def count(layout):
        alone = (
            [layout[k] if k in pair else 8 for k in range(12)]
            for pair in itertools.combinations(range(12), 2)
        )
        return sum(not keeps_rules(spec, rules, two) for two in alone)

    assert counted.tolist()[:4] == [count(start) for start in starts[:4]]
    assert counted.tolist() == problem.clashes.count(starts).tolist()
    for run, layout in enumerate(state.swaps.layout.T):
        after = np.array([[swapped(layout, i, j) for j in row] for i, row in enumerate(partners(12))])
        now = problem.clashes.count(layout)
        assert state.clashes.swaps.total[run] == now
        assert (state.clashes.swaps.delta[..., run] == problem.clashes.count(after) - now).all()
        assert state.value[run] == problem.raw(layout)
        assert state.best.values[run] == np.inf or keeps_rules(spec, rules, state.best.layouts[:, run])


@pytest.mark.slow
def test_exhaustive_agrees_with_the_general_sweep_where_blocks_have_outer_stations():
    flows, _ = dense_matrices(5)
    operations = {f"o{a}": Operation(at=["r1c1"] if a == 4 else None) for a in range(5)}
    rules = [
        Rule(apart=["o0", "o1"], distance=4),
        Rule(apart=["o4", "o2"], distance=3),
        Rule(near=["o3", "o0"], distance=1),
    ]
    plant = Plant(Floor.grid(4, 5), operations, flows=flows, rules=rules)
    problem = agvjax.arrays(plant)
    general = agvjax.exhaustive(plant, cost=lambda layout: agvjax.score(problem, layout))
    blocks = agvjax.exhaustive(plant)
    assert (blocks.layouts, blocks.optima) == (general.layouts, general.optima)


def test_prove_refuses_rules_by_name():
    assert "rules" in refusal(agvjax.prove, ruled_plant(1)[0])


@pytest.mark.slow
def test_a_large_sparse_plant_starts_from_the_annealer_and_keeps_its_rule():
    operations = {f"o{a}": Operation() for a in range(81)}
    rules = [Rule(apart=["o3", "o4"], distance=3)]
    plant, seen = Plant(Floor.grid(9, 9), operations, flows=np.eye(81, k=1), rules=rules), []
    result = agvjax.tabu(plant, time_limit=1, progress=seen.append)
    assert all(core(plant).problem.feasible(one.held) for one in result.layouts)
    assert min(state.cost for state in seen if state.cost) >= 82  # 80 legs, of which one is 3 long or more.
