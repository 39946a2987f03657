"""Every bound, ban and split of a proof, held against all layouts of small plants."""

import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import permutations

import numpy as np
import oracle
import pytest
from support import plant_of

import agvjax
from agvjax.model.lower_bound import fewest_copies
from agvjax.model.plant import core
from agvjax.runtime.devices import Workers
from agvjax.search.prove import branching, certificate, relaxation, tree
from agvjax.search.prove.cache import ProofCache
from agvjax.search.prove.limits import size_of
from agvjax.search.prove.relaxation import NodeRelaxation
from agvjax.search.prove.subproblem import FixedCountProblem, Subproblem, propagate
from agvjax.studies.instances import dense_matrices


def mirrored_spec(seed):
    """A grid or a one-way ring with few distinct flows, so that the floor and the flows have symmetries."""
    spec, rng = oracle.random_spec(seed, 6), random.Random(seed)
    grid = [[abs(i // 3 - j // 3) + abs(i % 3 - j % 3) for j in range(6)] for i in range(6)]
    times = rng.choice([grid, [[(j - i) % 6 for j in range(6)] for i in range(6)]])
    copies = rng.choice([[(1, 1)] * 6, [(1, 1)] * 5, [(1, 2)] * 4, [(2, 2), (2, 2), (1, 1), (1, 1)]])
    m, allowed = len(copies), [set(range(6)) for _ in copies]
    allowed[0] = rng.choice([allowed[0], {0, 2, 3, 5}, {1, 4}])
    routes = [[*range(m), 0], [*range(0, m, 2), 0], [0, 1, 0, 2, 0, 3, 0], [1, 1], [2, 3, 2]]
    products = [(rng.choice([1, 3]), route) for route in rng.sample(routes, rng.randint(1, 3))]
    return replace(spec, times=times, copies=copies, allowed=allowed, durations=[0] * m, products=products)


def near_ties_spec(seed):
    """Costs far past 2^32 that differ by 1, where no constant can be taken out."""
    rng, large = random.Random(seed), [2**33, 2**45, 10**17][seed % 3]
    times = [[large * rng.randint(1, 2) + rng.randint(0, 1) for _ in range(6)] for _ in range(6)]
    products = [(1, [rng.randrange(6) for _ in range(5)]) for _ in range(2)]
    return oracle.Spec(times, [0] * 6, [(1, 1)] * 6, [set(range(6))] * 6, products)


def ranged_spec(seed):
    """Ranges of copies, most with legs from an operation to itself, times from a station to itself, and bans."""
    rng = random.Random(seed)
    times = [[rng.randint(0, 9) * (i != j or seed % 2 * 3) for j in range(6)] for i in range(6)]
    copies = rng.choice([[(1, 3)] * 3, [(2, 4), (1, 3)], [(1, 4), (1, 1), (2, 3)], [(1, 2)] * 4])
    allowed = [set(range(6)) - {rng.randrange(12)} for _ in copies]
    products = [(rng.randint(1, 3), [rng.randrange(len(copies)) for _ in range(4)]) for _ in range(2)]
    if seed % 3 == 0:
        products = [(2, rng.sample(range(len(copies)), len(copies)))]
    return oracle.Spec(times, [0] * len(copies), copies, allowed, products)


KINDS = {
    "loaded": oracle.loaded_spec,
    "mirrored": mirrored_spec,
    "near ties": near_ties_spec,
    "ranged": ranged_spec,
}


@cache
def enumerated(kind, seed):
    """A problem, its layouts from the best to the worst, and their raw costs by the oracle."""
    spec = KINDS[kind](seed)
    problem, ranking = core(plant_of(spec)).problem, oracle.ranking(spec)
    raws = np.array([problem.raw_within(cost) for cost, _, _ in ranking], object)
    return problem, np.array([layout for _, _, layout in ranking]), raws


def within(node, layouts):
    counts = (layouts[:, :, None] == np.arange(len(node.least))).sum(axis=1)
    stations = np.arange(layouts.shape[1])
    counted = ((node.least <= counts) & (counts <= node.most)).all(axis=1)
    return counted & node.allowed(len(stations))[stations, layouts].all(axis=1)


def check_each_step(kind, seed, first):
    problem, layouts, raws = enumerated(kind, seed)
    search = tree.BranchAndBound(problem, layouts[first], Workers("cpu"), size_of(problem))
    bound = search.bound()
    while not search.finished():
        reachable = [search.best]
        for node in search.open:
            inside = raws[within(node, layouts)]
            assert (inside >= node.bound).all()
            reachable += inside[:1].tolist()
        assert min(reachable) == raws[0]
        assert sum(node.share for node in search.open) <= 1 + 1e-9
        search.advance(0.0)
        assert bound <= (bound := search.bound())
    assert problem.feasible(search.layout)
    assert search.best == problem.raw(search.layout) == raws[0]


@pytest.fixture
def single_steps(monkeypatch):
    monkeypatch.setattr(tree, "ROUND_SECONDS", 0)


@pytest.mark.parametrize(
    ("kind", "seeds"), [("loaded", 48), ("mirrored", 24), ("near ties", 9), ("ranged", 12)]
)
def test_each_step_from_the_worst_layout_keeps_the_optimum_and_a_valid_bound(kind, seeds, single_steps):
    for seed in range(seeds):
        check_each_step(kind, seed, -1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_runner_up_is_never_taken_for_the_optimum(kind, single_steps, monkeypatch):
    """Here a prune has the least room for error. Relaxations are cut short, so that their children are tested too."""
    monkeypatch.setattr(relaxation, "PATIENCE", 0)
    monkeypatch.setattr(relaxation, "COLD_CYCLES", 0)
    monkeypatch.setattr(tree, "DEPTH_FIRST_NODES", 3)
    for seed in range(9):
        raws = enumerated(kind, seed)[2]
        check_each_step(kind, seed, np.argmax(raws > raws[0]))


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("wrong", [np.nan, 1e6, -3.0])
def test_a_faulty_device_cannot_spoil_a_proof(wrong, single_steps, monkeypatch):
    absorb = NodeRelaxation.absorb

    def faulty(self, outcome, *rest):
        iterate, _, priced = outcome
        iterate = iterate._replace(factor=iterate.factor * np.float32(wrong))
        priced = priced._replace(
            prices=priced.prices + 1e6, multipliers=priced.multipliers + np.float32(wrong)
        )
        return absorb(self, outcome._replace(iterate=iterate, priced=priced), *rest)

    monkeypatch.setattr(NodeRelaxation, "absorb", faulty)
    for seed in range(3):
        check_each_step("near ties", seed, -1)


def test_no_choice_of_counts_is_cheaper_than_the_fewest_copies():
    """A layout costs the mean of those that keep the fewest of its copies; with legs to itself, no less."""
    for seed in range(24):
        problem, layouts, raws = enumerated("ranged", seed)
        (flows, times, linear), counts, allowed = fewest_copies(problem)
        stations, costs = np.arange(6), {}
        for kept in map(np.array, set(permutations(np.repeat(np.arange(len(counts)), counts)))):
            if allowed[stations, kept].all():
                costs[tuple(kept)] = (flows[kept][:, kept] * times).sum() + linear[stations, kept].sum()
        fewest, values = np.array(list(costs)), np.array(list(costs.values()))
        for layout, raw in zip(layouts, raws, strict=True):
            kept = values[((fewest == layout) | (fewest == problem.empty)).all(axis=1)]
            assert len(kept)
            assert kept.sum() <= raw * len(kept)
            assert seed % 3 or kept.sum() == raw * len(kept)


def test_the_root_bounds_all_choices_of_counts_at_once(single_steps, monkeypatch):
    """With no other bound on them, its children start just below the best layout of the fewest copies."""
    monkeypatch.setattr(tree, "lower_bound", lambda *_: 0)
    monkeypatch.setattr(branching, "count_bound", lambda *_, **__: 0)
    for seed in range(3):
        flows, times = dense_matrices(7, seed)
        routes = [(int(flows[a, b]), [a, b]) for a in range(6) for b in range(6) if a != b and flows[a, b]]
        spec = oracle.Spec(times.tolist(), [0] * 6, [(1, 2)] * 6, [set(range(7))] * 6, routes)
        fewest = agvjax.exhaustive(plant_of(replace(spec, copies=[(1, 1)] * 6)), top=1).cost
        problem = core(plant_of(spec)).problem
        search = tree.BranchAndBound(problem, np.arange(7) % 6, Workers("cpu"), size_of(problem))
        while not search.open[0].depth:
            search.advance(0.0)
        assert 0.9 * fewest < search.bound() <= fewest


def root_of(kind, seed):
    """The root for the best layout's counts, and the least true value of a layout that takes each cell."""
    problem, layouts, raws = enumerated(kind, seed)
    counts = problem.counts(layouts[0])
    qap = FixedCountProblem(problem, counts)
    sub = Subproblem(qap, propagate(problem.allowed[:, qap.first], qap.counts))
    kind_of = np.zeros(len(counts), int)
    kind_of[qap.machines] = np.arange(len(qap.counts)).repeat(qap.counts)
    least = {}
    for layout, raw in zip(layouts, raws, strict=True):
        if (problem.counts(layout) == counts).all():
            value = Fraction(raw - qap.offset, qap.unit)
            assert value.denominator == 1
            assert qap.value(kind_of[layout]) == pytest.approx(value, rel=1e-12)
            for name in np.arange(len(layout)) * len(qap.counts) + kind_of[layout]:
                least.setdefault(name, value)
    return problem, sub, [least.get(name, np.inf) for name in sub.cell_ids]


def checked_bound(sub, prices, least):
    found = certificate.bound(sub, prices)
    assert found.value <= min(least)
    assert all(forced <= true for forced, true in zip(found.forced.tolist(), least, strict=True))
    return found.value


@pytest.mark.parametrize("form", ["cpu", pytest.param("gpu", marks=pytest.mark.slow)])
def test_each_cycle_gives_a_valid_bound_and_the_last_is_tight(form, gpu_form, monkeypatch):
    if form == "gpu":
        gpu_form()
        monkeypatch.setattr("agvjax.search.prove.cache.GPU_BATCH", 2)
        monkeypatch.setattr("agvjax.search.prove.cache.GPU_CYCLES", 2)
    workers, cheap, tight = Workers("cpu"), [], []
    for kind, seed in [(kind, seed) for kind in KINDS for seed in range(6)]:
        problem, sub, least = root_of(kind, seed)
        if len(sub.stations) < 4 or not min(least):
            continue
        cache = ProofCache(problem, workers, size_of(problem))
        pair = [NodeRelaxation(sub, cutoff, None, cache.rank_share) for cutoff in (1e30, float(min(least)))]
        for _ in range(20):
            batches = [pair] if form == "gpu" else [pair[:1], pair[1:]]
            estimate, _ = (one for batch in batches for one in cache.advance(workers.devices[0], batch))
            value, _ = (checked_bound(sub, one.proved(), least) for one in pair)
            assert value >= estimate - 1e-3 * pair[0].scale - 1e-5 * abs(estimate)
        cheap.append(checked_bound(sub, certificate.gilmore_lawler(sub), least) / min(least))
        tight.append(value / min(least))
    assert len(tight) > 8
    assert np.median(cheap) < 0.95
    assert np.median(tight) > 0.99


def test_only_costs_with_a_flat_spectrum_get_the_high_rank():
    """Squared distances on a line have rank one once centred. A ring of flows has equal singular values."""
    line, ring = np.subtract.outer(*[np.arange(20.0)] * 2) ** 2, np.roll(np.eye(20), 1, axis=0)
    assert relaxation.rank_share(line, ring) == relaxation.LOW_RANK
    assert relaxation.rank_share(ring, ring) == relaxation.HIGH_RANK
    assert relaxation.rank_share(0 * ring, ring) == relaxation.LOW_RANK


def test_any_dual_gives_a_valid_bound_however_much_cancels():
    """Huge tolls that sum to nothing on every layout leave only their rounding, which the margin must cover."""
    rng = np.random.default_rng(0)
    for seed in range(9):
        _, sub, least = root_of("near ties", seed)
        costs, stations = sub.costs(), len(sub.stations)
        for size in 10.0 ** np.arange(0, 26, 5):
            factor, multipliers = rng.normal(size=(3, len(costs))), rng.normal(size=sub.lines.shape)
            checked_bound(
                sub, certificate.dual_prices(sub, costs, factor * size**0.5, multipliers * size), least
            )
            signs = np.where(np.arange(len(multipliers)) < stations, 1, -1)[:, None] * np.ones(len(costs))
            multipliers = signs * rng.random() * size * 1e10
            checked_bound(sub, certificate.dual_prices(sub, costs, factor * 0, multipliers), least)
