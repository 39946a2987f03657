"""Machines with a size: their geometry, their costs and the refusals."""

import pytest
from row_oracle import FORMS, assert_sound, random_placement, random_plant, travel

from agvjax import evaluate
from agvjax.model.rows.placing import placed_layout, row_problems


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(8))
def test_any_placement_is_sound_and_costs_what_plain_shortest_paths_give(form, seed):
    plant, keys = random_plant(seed, form)
    for problem in row_problems(plant)[:3]:
        placement = random_placement(problem, seed)
        assert problem.feasible(placement)
        layout = placed_layout(plant, problem, placement)
        assert_sound(plant, keys, layout.places)
        assert layout.travel == pytest.approx(travel(plant, keys, layout.places), rel=1e-9)
        assert layout.exact_cost == problem.cost(problem.raw(placement))
        again = evaluate(plant, layout.places).best
        assert (again.exact_cost, again.places) == (layout.exact_cost, layout.places)
