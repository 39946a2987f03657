"""The screen must never put a block above a threshold that one of its layouts meets."""

import itertools
from functools import partial

import numpy as np
import oracle
import pytest
from support import mostly_slow, plant_of

import agvjax
from agvjax.kernels.exhaustive import block_minima as kernel
from agvjax.model.plant import core
from agvjax.model.space import LayoutSpace
from agvjax.runtime.devices import Workers
from agvjax.search.exhaustive.plan import BlockPlan
from agvjax.search.exhaustive.sweep import ExhaustiveSweep


def layouts_of(plan, block):
    """Number the copies of each operation along the stations; the first of a pair must then come first."""
    orders = []
    for group in plan.groups:
        held, firsts = list(block[group.slots]), range(group.size - 2 * group.pairs, group.size, 2)
        orders.append([])
        for order in set(itertools.permutations(held)):
            at = {a: [i for i, b in enumerate(order) if a == b] for a in held}
            places = [at[a].pop(0) for a in held]
            if all(places[x] < places[x + 1] for x in firsts):
                orders[-1].append(order)
    for parts in itertools.product(*orders):
        layout = np.append(plan.fixed, 0)
        layout[plan.stations] = plan.operations[[*itertools.chain(*parts), *block[plan.inner :]]]
        if plan.problem.feasible(layout[:-1]):
            yield layout[:-1]


@pytest.mark.parametrize("pairs", [(0, 0, 0), (1, 0, 1), (2, 1, 1)])
@pytest.mark.parametrize(
    ("stations", "copies"), [(13, [(1, 12)] * 2), (10, [(1, 1), (4, 6), (1, 1), (3, 3)])]
)
def test_the_blocks_hold_each_layout_once(stations, copies, pairs):
    operations = {f"o{a}": agvjax.Operation(copies=span) for a, span in enumerate(copies)}
    plant = agvjax.Plant(agvjax.Floor.grid(1, stations, 1, 1), operations, flows=np.ones((len(copies),) * 2))
    plan = BlockPlan(core(plant).problem, 14, pairs)
    blocks = plan.block_index.blocks(np.arange(plan.block_index.size))
    found = [tuple(layout) for block in blocks for layout in layouts_of(plan, block)]
    assert len(found) == len(set(found)) == LayoutSpace.of(plan.problem).size


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("seed", mostly_slow([200, 201, 202, 208], 2))
def test_block_minima_are_tight_lower_bounds(seed, wide, gpu_form):
    if wide:
        gpu_form()
    problem, workers = core(plant_of(oracle.random_spec(seed, 7))).problem, Workers("cpu")
    plan = BlockPlan(problem, 6)
    sweep = ExhaustiveSweep(
        problem, 1, workers, plan.paired([group.size // 2 * (seed % 2) for group in plan.groups])
    )
    plan, indices = sweep.plan, np.arange(sweep.plan.block_index.size, dtype=np.int32)
    costs = [
        [problem.raw(layout) for layout in layouts_of(plan, block)]
        for block in plan.block_index.blocks(indices)
    ]
    scale = plan.scale(max(max(block, default=0) for block in costs))
    minima, sizes = sweep.kernel.run(workers.devices[0], scale, indices)
    assert sizes is None or sizes.tolist() == [len(block) for block in costs]
    slack = [
        plan.limit(min(block), scale) - int(found)
        for block, found in zip(costs, minima, strict=True)
        if block
    ]
    assert 0 <= min(slack) <= max(slack) <= 16  # One for each rounded term.


@pytest.mark.parametrize("power", mostly_slow([12, 1], 1))
def test_the_screen_in_bytes_is_a_lower_bound_and_close_where_flows_are_even(power, monkeypatch):
    monkeypatch.setattr(kernel, "BYTE_LAYOUTS", 24**3)  # Blocks that brute force can check.
    flows, times = np.random.default_rng(power).integers(1, 10, (2, 12, 12)) * (1 - np.eye(12, dtype=int))
    flows **= power  # A high power leaves a few heavy flows, which overflow a byte.
    problem, workers = core(agvjax.from_matrices(flows, times)).problem, Workers("cpu")
    sweep = ExhaustiveSweep(problem, 1, workers)
    plan, indices = sweep.plan, np.arange(0, sweep.plan.block_index.size, 4001, dtype=np.int32)
    sweep.kernel.function = partial(kernel.block_minima)  # Shares no compiled program with other tests.
    orders, least = np.array(list(itertools.permutations(range(4)))), []
    places = np.hstack([4 * g + orders[k.ravel()] for g, k in enumerate(np.indices((24, 24, 24)))])
    for block in plan.block_index.blocks(indices):
        held = block[places]
        least.append(int((flows[held[:, :, None], held[:, None]] * times).sum(axis=(1, 2)).min()))
    scale = plan.scale(max(least))
    minima, _ = sweep.kernel.run(workers.devices[0], scale, indices)
    slack = [plan.limit(cost, scale) - int(found) for cost, found in zip(least, minima, strict=True)]
    assert min(slack) >= 0
    assert power > 1 or max(slack) <= 3 * 16 + 3 + 2 * 2**kernel.BYTE_SHIFT  # Rounded terms, and two bytes.
