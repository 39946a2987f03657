import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from support import plant_of, refusal

import agvjax
from agvjax.model.plant import core


@pytest.mark.parametrize("seed", range(6))
def test_scores_equal_the_oracle(seed):
    spec = oracle.random_spec(seed)
    plant, layouts = plant_of(spec), np.array(oracle.layouts(spec))
    expected = [float(oracle.cost(spec, layout)) for layout in layouts.tolist()]
    found = agvjax.score(plant, layouts).tolist()
    assert found == (expected if core(plant).problem.reals.exact else pytest.approx(expected, rel=1e-14))
    traced = np.asarray(jax.jit(lambda batch: agvjax.score(plant, batch))(layouts))
    assert traced.tolist() == pytest.approx(np.array(found, traced.dtype).tolist(), rel=1e-14)


def test_it_works_under_jit_and_vmap_and_leaves_the_configuration_alone():
    plant, layouts = agvjax.load(), jnp.array([[0, 1, 2, 3, 4, 5, 6, 7, 8], [0, 1, 3, 8, 5, 2, 7, 4, 6]])
    assert jax.jit(jax.vmap(lambda one: agvjax.score(plant, one)))(layouts)[1] == 2058
    assert jax.jit(lambda batch: jnp.argmin(agvjax.score(plant, batch)))(layouts) == 1
    assert not jax.config.jax_enable_x64
    assert jnp.zeros(1).dtype == jnp.float32


def test_costs_past_32_bits_stay_one_apart_under_jit():
    plant = agvjax.from_matrices([[0, 1], [0, 0]], [[0, 2**40], [2**40 + 1, 0]])
    costs = jax.jit(lambda batch: agvjax.score(plant, batch))(jnp.array([[0, 1], [1, 0]]))
    assert np.asarray(costs).tolist() == [2**40, 2**40 + 1]


def test_what_is_no_layout_costs_infinity():
    plant = agvjax.from_matrices([[0, 2], [0, 0]], [[0, 1, 5], [1, 0, 3], [5, 3, 0]])
    layouts = [[0, -1, 1], [0, 2, 1], [0, 0, 1], [0, -1, -1], [0, 1, 3], [0, 1, -2], [0, 1, 2**32 + 1]]
    assert agvjax.score(plant, layouts).tolist() == [10, 10, 8, np.inf, np.inf, np.inf, np.inf]
    assert agvjax.score(plant, np.zeros((0, 3), int)).shape == (0,)
    assert "3 on the last axis" in refusal(agvjax.score, plant, [[0, 1]])
    assert "integers" in refusal(agvjax.score, plant, [[0.0, 1.0, 2.0]])
