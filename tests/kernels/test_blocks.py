"""The screen must never put a block above a threshold that one of its layouts meets."""

import itertools

import numpy as np
import oracle
import pytest
from support import plant_of

from agvjax.model.core import core
from agvjax.runtime.devices import Workers
from agvjax.search.exhaustive.plan import Plan
from agvjax.search.exhaustive.sweep import Sweep


def layouts_of(plan, block):
    ends = np.cumsum([0, *plan.groups])
    orders = [set(itertools.permutations(block[a:b])) for a, b in itertools.pairwise(ends)]
    for parts in itertools.product(*orders):
        layout = np.append(plan.fixed, 0)
        layout[plan.stations] = plan.operations[[*itertools.chain(*parts), *block[ends[-1] :]]]
        if plan.problem.feasible(layout[:-1]):
            yield layout[:-1]


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("seed", [200, 201, 202, 208])
def test_block_minima_are_tight_lower_bounds(seed, wide, gpu_form):
    if wide:
        gpu_form()
    problem, workers = core(plant_of(oracle.random_spec(seed, 7))).problem, Workers("cpu")
    sweep = Sweep(problem, 1, workers, Plan(problem, 6))
    plan, indices = sweep.plan, np.arange(sweep.plan.diagram.size, dtype=np.int32)
    costs = [
        [problem.raw(layout) for layout in layouts_of(plan, block)] for block in plan.diagram.blocks(indices)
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
