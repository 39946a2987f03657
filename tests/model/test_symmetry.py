from itertools import permutations

import numpy as np
import pytest

from agvjax.model import symmetry
from agvjax.model.symmetry import first_twins, labels, orbits, symmetries, twin_classes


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


@pytest.mark.parametrize(
    ("shape", "count"), [((4, 5), 6), ((5, 5), 6), ((2,) * 5, 1), ((2,) * 7, 1), ((16, 16), 36)]
)
def test_a_grid_has_its_mirrors(shape, count):
    assert len(set(orbits(steps(*shape), np.zeros(np.prod(shape), int)))) == count


def test_points_that_look_alike_are_not_joined_without_a_symmetry():
    """In two triangles and a hexagon, every point has two neighbours."""
    links = np.eye(12, dtype=int)[[1, 2, 0, 4, 5, 3, 7, 8, 9, 10, 11, 6]]
    assert orbits(links + links.T, np.zeros(12, int)).tolist() == [0] * 6 + [6] * 6


def test_a_search_that_gives_up_only_splits_orbits(monkeypatch):
    monkeypatch.setattr(symmetry, "MAX_ROUNDS", 0)
    assert orbits(steps(2, 3), np.zeros(6, int)).tolist() == list(range(6))


def test_labels_tell_huge_numbers_apart():
    assert labels(np.array([10**30, 10**30 + 1, 10**30], object)).tolist() == [0, 1, 0]


def test_twins_are_the_pairs_whose_swap_changes_nothing():
    rng, joined = np.random.default_rng(1), 0
    for seed in range(200):
        kinds, colours = rng.integers(0, 3, 6), (rng.random(6) < 0.2).astype(int)
        matrix = rng.integers(0, 2, (3, 3))[kinds][:, kinds] + (rng.random((6, 6)) < 0.05)
        matrix = [matrix, matrix / 4, matrix.astype(object) + 10**30][seed % 3]

        def swap_keeps(i, j, matrix=matrix, colours=colours):
            p = [{i: j, j: i}.get(k, k) for k in range(6)]
            return (matrix[p][:, p] == matrix).all() and colours[i] == colours[j]

        expected = [min(j for j in range(6) if swap_keeps(i, j)) for i in range(6)]
        assert first_twins(matrix, colours).tolist() == expected
        classes = [[i for i in range(6) if expected[i] == first] for first in sorted(set(expected))]
        assert [members.tolist() for members in twin_classes(matrix, colours)] == classes
        joined += len(classes) < 6
    assert joined > 100


def test_with_counts_the_diagonal_matters_only_between_copies():
    rng, joined = np.random.default_rng(2), 0
    for _ in range(200):
        matrix, counts = (rng.random((4, 4)) < 0.2).astype(int), rng.integers(1, 3, 4)

        def alike(a, b, m=matrix, counts=counts):
            between = {m[a, b], m[b, a], *(m[c, c] for c in (a, b) if counts[c] > 1)}
            rest = [c for c in range(4) if c not in (a, b)]
            return len(between) == 1 and all(m[a, c] == m[b, c] and m[c, a] == m[c, b] for c in rest)

        expected = [min(b for b in range(4) if alike(a, b)) for a in range(4)]
        assert first_twins(matrix, np.zeros(4, int), counts).tolist() == expected
        joined += len(set(expected)) < 4
    assert joined > 30


@pytest.mark.parametrize("seed", range(20))
def test_twins_and_permutations_generate_every_symmetry(seed):
    rng = np.random.default_rng(seed)
    table, turn = rng.integers(0, 2, (6, 6)), rng.permutation(6)
    for _ in range(6):
        table = (
            np.maximum(table, table[turn][:, turn]) if seed % 2 else np.minimum(table, table[turn][:, turn])
        )
    colours = (np.arange(6) < seed % 3).astype(int)
    every = {
        p
        for p in permutations(range(6))
        if (table[np.ix_(p, p)] == table).all() and (colours[list(p)] == colours).all()
    }
    found = symmetries(table, colours, 1000)
    generators = [*found.permutations]
    for twins in found.twins:
        for other in twins[1:]:
            generators.append(np.arange(6))
            generators[-1][[twins[0], other]] = other, twins[0]
    group, grown = set(), {tuple(range(6))}
    while grown:
        group |= grown
        grown = {tuple(g[list(p)].tolist()) for p in grown for g in generators} - group
    assert group == every
