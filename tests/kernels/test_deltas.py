"""The incremental tables against `score`, after long walks."""

from bisect import bisect
from functools import partial

import jax
import numpy as np
import oracle
import pytest
from support import plant_of

import agvjax
from agvjax.kernels import platform
from agvjax.kernels.tabu import walk
from agvjax.kernels.tabu.deltas import change_deltas, partners
from agvjax.model.pins import random_layouts
from agvjax.model.plant import core
from agvjax.runtime.devices import Workers
from agvjax.runtime.kernel import kernel_scope
from agvjax.search.local.objective import costs_of, rules_of, swap_terms_of
from agvjax.search.score import score_on_workers
from agvjax.studies.instances import dense, dense_matrices, repeated

FLOWS, TIMES = dense_matrices(13, symmetric=False)


def largest_in_float32(flows):
    """Times are tiny or huge, so that the sums come near their bound and need their last bit."""
    n = len(flows)

    def plant(far):
        return agvjax.from_matrices(flows, TIMES[:n, :n] % 2 * far + FLOWS[:n, :n] % 3)

    scales = range(1, 2**14)
    return plant(
        bisect(scales, False, key=lambda far: swap_terms_of(core(plant(far)).problem).times.itemsize > 4)
    )


PLANTS = {
    "symmetric": dense(16),
    "symmetric flows": agvjax.from_matrices(FLOWS + FLOWS.T, TIMES),
    "diagonals, past 32 bits": agvjax.from_matrices(FLOWS * 1001 + 7, TIMES * 997 + 1),
    "limit of float32": largest_in_float32(FLOWS[:9, :9] // 50 * 1001 + 2),
    "spare stations": agvjax.from_matrices(FLOWS[:9, :9], TIMES),
    "ranges": repeated(12, 5, 4),
    **{f"every feature {seed}": plant_of(oracle.random_spec(seed, 7)) for seed in (1, 2, 6, 13)},
}


def scored(problem, layouts):
    return score_on_workers(Workers("cpu"), problem, np.array(layouts))


@pytest.mark.parametrize("name", PLANTS)
def test_swap_deltas_are_exact_after_a_long_walk(name):
    problem, runs = core(PLANTS[name]).problem, 4
    shape = walk.WalkShape(3 if problem.ranged else 1, 3000, bool(problem.flows.diagonal().any()))
    constants = walk.WalkConstants(
        costs_of(problem), swap_terms_of(problem), rules_of(problem) if problem.ranged else None
    )
    layouts = random_layouts(problem, runs, np.random.default_rng(0))
    starts = walk.WalkStarts(layouts, np.arange(runs, dtype=np.uint32), np.full(runs, 3, np.int32))
    with kernel_scope():
        run = jax.jit(
            partial(walk.final_state, platform.CPU, shape), compiler_options=dict(platform.CPU.options)
        )
        end = jax.tree.map(
            np.asarray, run(constants, walk.WalkLimits(np.int32(9000), np.float64(-1)), starts)
        )
    assert end.value.tolist() == scored(problem, end.swaps.layout.T).tolist()
    assert end.best.values.tolist() == scored(problem, end.best.layouts.T).tolist()
    for run, (layout, value) in enumerate(zip(end.swaps.layout.T, end.value, strict=True)):
        deltas = end.swaps.delta[..., run].ravel()
        closed = (
            np.zeros(deltas.size, bool) if end.swaps.closed is None else end.swaps.closed[..., run].ravel()
        )
        neighbours = np.tile(layout, (deltas.size, 1))
        for row, ((i, _), j) in zip(neighbours, np.ndenumerate(partners(len(layout))), strict=True):
            row[[i, j]] = row[[j, i]]
        feasible = np.array([problem.feasible(row) for row in neighbours])
        assert problem.feasible(layout)
        assert deltas.tolist() == (scored(problem, neighbours) - value).tolist()
        assert closed[~feasible].all()
        assert not deltas[closed & feasible].any()  # An allowed swap is shut only if it is idle.


@pytest.mark.parametrize("seed", range(4))
def test_change_deltas_match_score(seed):
    floor = agvjax.Floor([str(i) for i in range(13)], TIMES + 3)
    operations = {str(a): agvjax.Operation(copies=(1, 5), not_at=[str(a)]) for a in range(4)}
    problem = core(agvjax.Plant(floor, operations, flows=FLOWS[:4, :4] + 1)).problem
    (layout,) = random_layouts(problem, 1, np.random.default_rng(seed))
    with kernel_scope():
        deltas = np.asarray(jax.jit(change_deltas)(costs_of(problem), rules_of(problem), layout))
    assert np.isfinite(deltas).any()
    for (station, operation), delta in np.ndenumerate(deltas):
        changed = np.where(np.arange(13) == station, operation, layout)
        if problem.feasible(changed) and operation != layout[station]:
            assert delta == pytest.approx(
                (problem.raw(changed) - problem.raw(layout)) / problem.parts**2, abs=1e-7
            )
        else:
            assert delta == np.inf


def test_twins_are_found():
    line = np.abs(np.arange(4)[:, None] - np.arange(4))
    star = np.array([[0, 5, 5, 1], [5, 0, 2, 3], [5, 2, 0, 3], [1, 3, 3, 0]])
    terms = swap_terms_of(core(agvjax.from_matrices(star, line)).problem)
    assert (terms.twin_operations.tolist(), terms.twin_stations) == ([0, 1, 1, 3], None)
