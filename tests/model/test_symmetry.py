from itertools import permutations

import numpy as np
import pytest

from agvjax.model import symmetry
from agvjax.model.symmetry import labels, orbits


def by_trying_all(links, colours):
    images = np.array(list(permutations(range(len(links)))))
    kept = (links[images[:, :, None], images[:, None]] == links).all(axis=(1, 2))
    return images[kept & (colours[images] == colours).all(axis=1)].min(axis=0)


def steps(*shape):
    places = np.argwhere(np.ones(shape))
    return abs(places[:, None] - places).sum(axis=2)


def test_orbits_are_those_of_all_permutations():
    rng, joined = np.random.default_rng(0), 0
    for seed in range(150):
        n = rng.integers(1, 7)
        ring = rng.integers(0, 2, n)[(np.arange(n)[:, None] - np.arange(n)) % n]
        links = [ring, ring + ring.T, (rng.random((n, n)) < 0.15).astype(int)][seed % 3]
        order, colours = rng.permutation(n), (rng.random(n) < 0.15).astype(int)
        found = orbits(links[order][:, order], colours)
        assert found.tolist() == by_trying_all(links[order][:, order], colours).tolist()
        joined += len(set(found)) < n
    assert joined > 50


@pytest.mark.parametrize(("shape", "count"), [((4, 5), 6), ((5, 5), 6), ((2,) * 5, 1), ((16, 16), 36)])
def test_a_grid_has_its_mirrors(shape, count):
    assert len(set(orbits(steps(*shape), np.zeros(np.prod(shape), int)))) == count


def test_points_that_look_alike_are_not_joined_without_a_symmetry():
    """In two triangles and a hexagon, every point has two neighbours."""
    links = np.eye(12, dtype=int)[[1, 2, 0, 4, 5, 3, 7, 8, 9, 10, 11, 6]]
    assert orbits(links + links.T, np.zeros(12, int)).tolist() == [0] * 6 + [6] * 6


def test_a_search_that_gives_up_only_splits_orbits(monkeypatch):
    monkeypatch.setattr(symmetry, "MAX_REFINEMENTS", 0)
    assert orbits(steps(2, 3), np.zeros(6, int)).tolist() == list(range(6))


def test_labels_tell_huge_numbers_apart():
    assert labels(np.array([10**30, 10**30 + 1, 10**30], object)).tolist() == [0, 1, 0]
