"""Layouts grown by beam search, on plants whose optimum is known by construction."""

from dataclasses import replace

import numpy as np
import pytest

from agvjax.model.plant import core
from agvjax.search.local.sparse_annealing.growth import grown_layout, growth_order
from agvjax.search.local.sparse_annealing.network import FlowNetwork
from agvjax.studies.instances import flow_lines, hall_mask


def three_rooms(seed):
    plant, optimum = flow_lines(hall_mask("walls", 11, 6), seed, density=0.3)
    return core(plant).problem, optimum


@pytest.mark.parametrize("seed", range(3))
def test_cells_are_grown_into_their_rooms(seed):
    problem, optimum = three_rooms(seed)
    network = FlowNetwork(problem)
    grown = (grown_layout(network, np.inf, np.random.default_rng(k)) for k in range(6))
    assert any(problem.cost(problem.raw(network.to_plant(layout))) == optimum for layout in grown)


def test_growth_gives_up_at_its_ceiling():
    problem, optimum = three_rooms(0)
    assert (
        grown_layout(FlowNetwork(problem), problem.raw_within(optimum) / 2, np.random.default_rng(0)) is None
    )


def test_growth_keeps_pins_and_bans():
    problem, _ = three_rooms(1)
    allowed = problem.allowed.copy()
    allowed[:, 0] = np.arange(problem.stations) == 7
    allowed[::2, 1:4] = False
    network = FlowNetwork(problem := replace(problem, allowed=allowed))
    assert problem.feasible(network.to_plant(grown_layout(network, np.inf, np.random.default_rng(0))))


def test_a_cycle_is_closed_before_its_tail_is_placed():
    linked = np.zeros((7, 7), bool)
    linked[[0, 1, 2, 3, 3, 4, 5], [1, 2, 3, 0, 4, 5, 6]] = True
    order = growth_order(linked | linked.T, np.random.default_rng(0)).tolist()
    assert (sorted(order[:4]), order[4:]) == ([0, 1, 2, 3], [4, 5, 6])
