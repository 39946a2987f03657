from fractions import Fraction
from itertools import permutations, product

import numpy as np
import pytest

from agvjax.model.problem import Problem
from agvjax.model.quadratic import (
    Coefficients,
    fixed_count_coefficients,
    folded_terms,
    is_foldable,
    swap_deltas,
    swapped,
    without_common_cost,
)


def cost(flows, times, linear, layout):
    travel = sum(flows[a, b] * times[i, j] for (i, a), (j, b) in product(enumerate(layout), repeat=2))
    return travel + sum(linear[i, a] for i, a in enumerate(layout))


@pytest.mark.parametrize("seed", range(12))
def test_coefficients_give_the_raw_cost_of_every_layout(seed):
    rng = np.random.default_rng(seed)
    counts = np.array([[2, 1, 1, 1], [3, 1, 1, 0], [1, 1, 1, 2]][seed % 3])
    flows = np.pad(rng.integers(1, 9, (3, 3)), (0, 1)).astype(object)
    times = rng.integers(1, 9, (5, 5)).astype(object) + 10**20 * (seed % 2)
    linear = np.pad(rng.integers(1, 9, (5, 3)), ((0, 0), (0, 1))).astype(object) if seed % 4 else None
    problem = Problem(
        flows, times, counts, counts, np.ones((5, 4), bool), 6, Fraction(1), Fraction(1), 0, 1, linear
    )
    whole = fixed_count_coefficients(problem, counts, float if problem.reals.exact else object)
    reduced, common = without_common_cost(fixed_count_coefficients(problem, counts), counts)
    assert min(array.min() for array in reduced) == 0
    assert common > 0
    for layout in set(permutations(np.arange(4).repeat(counts).tolist())):
        raw = problem.raw(np.array(layout))
        assert cost(*whole, layout) == raw
        assert cost(*reduced, layout) + common == raw


@pytest.mark.parametrize(("even_flows", "even_times"), list(product([0, 1], repeat=2)))
def test_folded_terms_add_up_to_both_directions(even_flows, even_times):
    rng = np.random.default_rng(0)
    flows, times = rng.integers(0, 9, (3, 3)), rng.integers(0, 9, (4, 4))
    flows, times = flows + even_flows * flows.T, times + even_times * times.T
    terms = folded_terms(flows, times)
    assert is_foldable(flows, times) == (len(terms) == 1) == bool(even_flows or even_times)
    for a, b, i, j in product(range(3), range(3), range(4), range(4)):
        both_ways = flows[a, b] * times[i, j] + flows[b, a] * times[j, i]
        assert sum(f[a, b] * t[i, j] for f, t in terms) == both_ways


@pytest.mark.parametrize("seed", range(5))
def test_swap_deltas_are_differences_of_costs(seed):
    rng, rows = np.random.default_rng(seed), np.array([1, 4])
    arrays = Coefficients(*(rng.integers(0, 9, shape) for shape in [(4, 4), (6, 6), (6, 4)]))
    layout = rng.integers(0, 4, 6)
    after = np.array([[cost(*arrays, swapped(layout, i, j)) for j in range(6)] for i in range(6)])
    expected = after - cost(*arrays, layout)
    assert (swap_deltas(arrays, layout) == expected).all()
    assert (swap_deltas(arrays, layout, rows) == expected[rows]).all()
