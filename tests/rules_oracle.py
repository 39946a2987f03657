"""Rules between machines in plain Python, and seeded plants that have them."""

import itertools
import random

import oracle

import agvjax


def keeps_rules(spec, rules, layout):
    """`rules` are (a, b, near, distance). The floor has no positions, so the trips both ways must keep each."""
    return all(
        spec.times[i][j] <= distance and spec.times[j][i] <= distance
        if near
        else spec.times[i][j] >= distance and spec.times[j][i] >= distance
        for a, b, near, distance in rules
        for i, j in itertools.permutations(range(len(layout)), 2)
        if (layout[i], layout[j]) == (a, b)
    )


def random_rules(spec, seed, count=3):
    rng, n, m = random.Random(seed), len(spec.times), len(spec.copies)
    times = sorted(spec.times[i][j] for i, j in itertools.permutations(range(n), 2))
    rules = []
    for _ in range(count):
        near, share = rng.random() < 0.5, rng.uniform(0.1, 0.6)
        rules.append((rng.randrange(m), rng.randrange(m), near, times[int(len(times) * abs(near - share))]))
    return rules


def ruled_spec(seed, stations=None):
    """A spec, rules that forbid its best layout but not all, and the ranking of the layouts that keep them."""
    for turn in itertools.count():
        spec = oracle.random_spec(seed + 6 * 1000 * turn, stations)
        everything = oracle.ranking(spec)
        for attempt in range(10):
            rules = random_rules(spec, attempt)
            kept = [entry for entry in everything if keeps_rules(spec, rules, entry[2])]
            if len(kept) > 1 and kept[0] != everything[0]:
                return spec, rules, kept


def as_rules(rules):
    return [
        agvjax.Rule(**{"near" if near else "apart": [f"o{a}", f"o{b}"]}, distance=distance)
        for a, b, near, distance in rules
    ]
