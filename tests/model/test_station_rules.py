"""How rules measure a floor, and the rules that are refused or named as broken."""

import itertools

import numpy as np
import oracle
import pytest
from rules_oracle import as_rules, keeps_rules, random_rules
from support import plant_of, refusal

import agvjax
from agvjax import Floor, Operation, Plant, Rule
from agvjax.model import feasibility
from agvjax.model.plant import core

TIMES = [[0, 10, 50], [30, 0, 10], [50, 10, 0]]
PLACED = Floor(["a", "b", "c"], TIMES, {"a": (0, 0), "b": (3, 4), "c": (0.3, 0.4)})
UNPLACED = Floor(["a", "b", "c"], TIMES)


def plant(floor, *rules, **operations):
    operations = {"weld": Operation(), "paint": Operation()} | operations
    return Plant(floor, operations, flows=np.eye(len(operations), k=1), rules=rules)


def kept_pairs(ruled):
    """The pairs of stations, by name, that the first two operations may have."""
    problem, names, pairs = core(ruled).problem, ruled.stations, set()
    for i, j in itertools.permutations(range(len(names)), 2):
        layout = np.full(len(names), problem.empty)
        layout[[i, j]] = 0, 1
        if problem.feasible(layout):
            pairs.add("".join(sorted((names[i], names[j]))))
    return pairs


@pytest.mark.parametrize(
    ("floor", "kind", "distance", "pairs"),
    [
        (PLACED, "apart", 5, {"ab"}),
        (PLACED, "near", "50 cm", {"ac"}),
        (PLACED, "near", 4.5, {"ac", "bc"}),
        (PLACED, "apart", "0.5 min", {"ac"}),
        (UNPLACED, "apart", 20, {"ac"}),  # From a to b is too near, though the way back is not.
        (UNPLACED, "near", 20, {"bc"}),
    ],
)
def test_distances(floor, kind, distance, pairs):
    assert kept_pairs(plant(floor, Rule(**{kind: ["weld", "paint"]}, distance=distance))) == pairs


def test_an_x_parts_the_cells_of_a_grid_that_share_a_side():
    operations = {"weld": Operation(), "paint": Operation()}
    rated = Plant(Floor.grid(2, 2, 100, 1), operations, closeness={("weld", "paint"): "X"})
    assert kept_pairs(rated) == {"r1c1r2c2", "r1c2r2c1"}


def test_a_distance_that_the_floor_cannot_measure_is_refused():
    metres = Rule(apart=["weld", "paint"], distance="2 m")
    assert "only travel times" in refusal(plant, UNPLACED, metres)
    assert "only travel times" in refusal(plant, Floor.grid(2, 2), metres)
    partly = Floor(UNPLACED.stations, TIMES, {"a": (0, 0)})
    assert 'none for "b", "c"' in refusal(plant, partly, Rule(apart=["weld", "paint"], distance=2))


def test_evaluate_names_a_broken_rule_with_both_distances():
    ruled = plant(PLACED, Rule(apart=["weld", "paint"], distance=5))
    assert '"weld" and "paint" must be at least 5 m apart, but are 0.5 m apart at "a" and "c"' in refusal(
        agvjax.evaluate, ruled, ["weld", "-", "paint"]
    )


def test_rules_that_cannot_hold_are_named_and_the_others_are_not():
    assert "at most 5 m apart" in refusal(plant, PLACED, Rule(apart=["weld", "paint"], distance=6))
    triangle = [Rule(near=pair, distance=1) for pair in itertools.combinations(["weld", "paint", "saw"], 2)]
    harmless = Rule(apart=["dock", "saw"], distance=1.2)
    message = refusal(plant, Floor.grid(2, 3), harmless, *triangle, saw=Operation(), dock=Operation())
    assert message.count("must be at most 1 s apart") == 3
    assert "dock" not in message


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 6, 7, 9, 10])
def test_rules_are_refused_exactly_where_no_layout_keeps_them(seed, monkeypatch):
    monkeypatch.setattr(feasibility, "REPAIR_STEPS", 0)  # The integer program alone decides.
    spec = oracle.random_spec(seed)
    rules = random_rules(spec, seed, 4)
    layouts = [
        one for one in oracle.layouts(spec) if oracle.keeps_pins(spec, one) and keeps_rules(spec, rules, one)
    ]
    if not layouts:
        assert "No layout can keep" in refusal(plant_of, spec, rules=as_rules(rules))
    elif (problem := core(plant_of(spec, rules=as_rules(rules))).problem).clashes is not None:
        assert tuple(feasibility.feasible_layout(problem)) in layouts


def test_a_search_that_merely_finds_no_layout_says_so(monkeypatch):
    ruled = plant(PLACED, Rule(apart=["weld", "paint"], distance=5))
    monkeypatch.setattr(feasibility, "REPAIR_STEPS", 0)
    monkeypatch.setattr(feasibility, "solved", lambda *_: feasibility.Verdict(None, certain=False))
    assert "though there may be one" in refusal(agvjax.tabu, ruled)


def test_rules_change_the_fingerprint():
    rules = [[], *([Rule(apart=["weld", "paint"], distance=distance)] for distance in (1, 5))]
    assert len({core(plant(PLACED, *some)).problem.fingerprint() for some in rules}) == 3
