import jax
import jax.numpy as jnp
import numpy as np
import oracle
import pytest
from support import mostly_slow, plant_of, refusal

import agvjax
from agvjax.model.plant import core


@pytest.mark.filterwarnings("ignore:float32 cannot")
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
    with pytest.warns(UserWarning, match="jax_enable_x64"):
        costs = jax.jit(jax.vmap(lambda one: agvjax.score(plant, one)))(jnp.array([[0, 1], [1, 0]]))
    assert np.asarray(costs).tolist() == [2**40, 2**40 + 1]


def test_what_is_no_layout_costs_infinity():
    plant = agvjax.from_matrices([[0, 2], [0, 0]], [[0, 1, 5], [1, 0, 3], [5, 3, 0]])
    layouts = [[0, -1, 1], [0, 2, 1], [0, 0, 1], [0, -1, -1], [0, 1, 3], [0, 1, -2], [0, 1, 2**32 + 1]]
    assert agvjax.score(plant, layouts).tolist() == [10, 10, 8, np.inf, np.inf, np.inf, np.inf]
    assert agvjax.score(plant, np.zeros((0, 3), int)).shape == (0,)
    assert "3 on the last axis" in refusal(agvjax.score, plant, [[0, 1]])
    assert "integers" in refusal(agvjax.score, plant, [[0.0, 1.0, 2.0]])


@pytest.mark.parametrize("seed", mostly_slow([1, 0, 2], 1))
def test_the_pure_score_equals_the_oracle_in_small_and_large_batches(seed):
    spec = oracle.loaded_spec(seed)
    problem, layouts = agvjax.arrays(plant_of(spec)), oracle.layouts(spec)[:40]
    expected = np.array([float(oracle.cost(spec, layout)) for layout in layouts])
    assert np.asarray(agvjax.score(problem, layouts)) == pytest.approx(expected, rel=2e-6)
    many = jax.vmap(agvjax.score, in_axes=(None, 0))(problem, np.resize(layouts, (300, len(spec.times))))
    assert many.dtype == jnp.float32
    assert np.asarray(many) == pytest.approx(np.resize(expected, 300), rel=2e-6)


@pytest.mark.slow
def test_the_pure_score_composes_with_vmap_scan_and_grad():
    problem = agvjax.arrays(agvjax.from_matrices([[0, 2], [0, 0]], [[0, 1, 5], [1, 0, 3], [5, 3, 0]]))
    layouts = jnp.array([[0, -1, 1], [0, 0, 1], [0, 2, 2]])

    def scaled(factor, layout):
        return agvjax.score(problem._replace(flows=factor * problem.flows), layout)

    factors = jnp.array([1.0, 3.0])
    table = jax.vmap(jax.vmap(scaled, (0, None)), (None, 0))(factors, layouts)
    assert table.tolist() == [[10, 30], [8, 24], [np.inf, np.inf]]
    assert jax.lax.map(lambda factor: scaled(factor, layouts), factors).T.tolist() == table.tolist()
    assert jax.jit(jax.vmap(jax.grad(scaled), (None, 0)))(2.0, layouts).tolist() == [10, 8, 0]
    assert jax.grad(lambda factor: jax.vmap(scaled, (None, 0))(factor, layouts[:2]).sum())(2.0) == 18
    assert jax.hessian(lambda factor: scaled(factor**2, layouts[0]))(2.0) == 20
    assert agvjax.score(problem, np.array([[0, 1, 2**32 + 1], [0, 1, -2]])).tolist() == [np.inf] * 2
    assert "jax.vmap" in refusal(agvjax.score, problem._replace(flows=problem.flows[None]), layouts)


@pytest.mark.parametrize("seed", range(6))
def test_random_layouts_are_feasible_and_repeat_with_their_seed(seed):
    spec = oracle.random_spec(seed)
    drawn = agvjax.random_layouts(plant_of(spec), 50, seed=3)
    assert set(map(tuple, drawn.tolist())) <= {layout for _, _, layout in oracle.ranking(spec)}
    assert (drawn == agvjax.random_layouts(plant_of(spec), 50, seed=3)).all()
