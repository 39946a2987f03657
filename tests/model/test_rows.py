"""Machines with a size: their geometry, their costs and the refusals."""

import pytest
from row_oracle import FORMS, assert_sound, random_placement, random_plant, travel
from support import mostly_slow, refusal

from agvjax import Operation, Plant, Product, Rule, evaluate
from agvjax.formats.floors.rows import row_floor
from agvjax.model.rows.placing import placed_layout, row_problems


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", mostly_slow(range(40), 4))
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


def plant_on(floor, operations, route=None, **keys):
    """One unit along the operations in order. An operation is its size, or its keys."""
    kinds = {
        name: Operation(**own) if isinstance(own, dict) else Operation(size=own)
        for name, own in operations.items()
    }
    return Plant(row_floor(speed=1, **floor), kinds, {"p": Product(1, route or list(kinds))}, **keys)


def two_rows(north=None, south=None):
    """Rows of 10 m by 3 m on both sides of one lane, which runs east."""
    row = {"from": "a", "to": "b", "depth": 3}
    return {
        "lanes": [{"from": "a", "to": "b", "length": 10}],
        "positions": {"a": [0, 0], "b": [10, 0]},
        "rows": [
            row | {"name": "north"} | (north or {}),
            row | {"name": "south", "side": "right"} | (south or {}),
        ],
    }


def pinned(row, start=None, size=(6, 2)):
    return {"size": size, "at": [row], "start": start}


@pytest.mark.parametrize(
    ("floor", "operations", "cause"),
    [
        (
            two_rows(),
            {"a": [9, 2], "b": [8, 2], "c": [5.5, 2]},
            "22.5 m of row, and the rows have 20 m free: 2.5 m short",
        ),
        (two_rows(), {"a": {"size": [6, 2], "copies": 3}}, "they are at least 2 m short"),
        (
            two_rows(),
            {"a": [4, 3.5]},
            '"a" needs a depth of 3.5 m, and the deepest row that it may stand in has 3 m: 0.5 m',
        ),
        (two_rows(), {"a": {"area": 32, "max_aspect": 2}}, "needs a depth of 4 m"),
        (two_rows(), {"a": {"area": 33}}, '"a" is 11 m long'),
        (two_rows({"blocked": [[4, 5]]}), {"a": pinned("north")}, "has 5 m: 1 m short"),
        (
            two_rows(),
            {"a": pinned("north"), "b": pinned("north"), "c": [1, 1]},
            'only in "north", with 10 m free: 2 m short',
        ),
        (two_rows(), {"a": pinned("north", 5)}, "passes the row's end at 10 m by 1 m"),
        (two_rows(), {"a": pinned("north", 0), "b": pinned("north", 3.5)}, 'overlaps "a" by 2.5 m'),
        (two_rows(), {"a": {"size": [1, 1], "not_at": ["north", "south"]}}, 'leave no row for "a"'),
        ({"aisle": {"rows": 1, "length": 7}}, {"a": [4, 1], "b": [4, 1]}, "1 m short"),
        (
            {"hall": {"length": 20, "width": 10}},
            {"a": [12, 9]},
            'For "a" alone, beside an aisle of 3 m, it is 2 m short',
        ),
        ({"hall": {"length": 10, "width": 9}}, {"a": {"size": [5, 3], "copies": 5}}, "is 5 m of row short"),
        (two_rows(), {"a": {}, "b": {}}, '"a", "b" have none'),
        (two_rows(), {"a": {"size": [1, 1], "area": 1}}, "both a size and an area"),
        (two_rows(), {"a": [1, 1, 1]}, "operations.a.size has 3 values"),
        (two_rows(), {"a": [0, 1]}, "must be above zero"),
        (two_rows(), {"a": {"size": [1, 1], "start": 0}}, 'as in at = ["north"]'),
        (two_rows(), {"a": pinned("nort")}, 'Did you mean "north"?'),
        (two_rows(), {"a": {"area": 4, "max_aspect": 0.5}}, "so at least 1"),
        ({"aisle": {"rows": 1}}, {"a": {"size": [1, 1], "copies": 513}}, "513 machines; the limit"),
    ],
)
def test_machines_that_cannot_fit_are_refused_with_the_metres_that_are_short(floor, operations, cause):
    assert cause in refusal(plant_on, floor, operations)


def test_an_exact_fit_is_taken_where_best_fit_misses_it():
    lengths = dict(zip("abcdef", (5, 4, 3, 3, 3, 2), strict=True))  # 5 + 3 + 2, and 4 + 3 + 3.
    plant = plant_on(two_rows(), {name: [length, 1] for name, length in lengths.items()})
    assert (
        evaluate(plant, {"north": ["a", "c", "f"], "south": ["b", "d", "e"]}).best.travel
        == 0.5 + 4.5 + 1 + 3 + 0.5
    )
    feet = plant_on({"aisle": {"rows": 1, "length": "120 ft"}}, {"a": {"size": ["12 ft", 1], "copies": 10}})
    assert not row_problems(feet)[0].rounded


def test_an_area_takes_the_depth_of_its_row_within_its_aspect():
    plant = plant_on(two_rows(), {"a": {"area": 12}, "b": {"area": 2, "max_aspect": 2}})
    places = evaluate(plant, {"north": ["a", "b"]}).best.places
    assert [place.box for place in places] == [(0, 0, 4, 3), (4, 0, 5, 2)]


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"north": [["a", 0], ["b", 3]]}, '"b", at 3 m in "north", overlaps "a" by 1 m'),
        ({"north": ["a"], "south": [["b", 0]]}, "overlaps the blocked stretch from 1 m to 2 m by 1 m"),
        ({"north": [["a", 0], ["b", 8]]}, "passes the row's end"),
        ({"north": ["b"], "south": ["a"]}, '"a" may not stand in "south"'),
        ({"north": ["b", "a"]}, '"a" is pinned at 0 m, and stands at 3 m'),
        ({"north": ["a"]}, '"b" has 0 machines, and it needs 1'),
        ({"north": ["a", "b"]}, 'must be at least 2 m apart, but are 0 m apart at "north@0" and "north@4"'),
        ({"east": ["a"]}, "which is not a row"),
        (["a", "b"], "must say in which row"),
        ({}, "has no machines"),
    ],
)
def test_evaluate_names_what_is_wrong_with_a_layout(layout, cause):
    floor, rules = two_rows(south={"blocked": [[1, 2]]}), [Rule(apart=["a", "b"], distance=2)]
    plant = plant_on(floor, {"a": pinned("north", 0, [4, 2]), "b": [3, 2]}, rules=rules)
    assert evaluate(plant, ["north=a", "south@6=b"]).cost == 5.5
    assert cause in refusal(evaluate, plant, layout)


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ([Rule(apart=["a", "b"], distance=9)], "their rows keep them at most 5 m apart"),
        ([Rule(near=["a", "b"], distance=3)], "their rows keep them at least 4 m apart"),
        (
            [Rule(apart=["a", "b"], distance=4.8), Rule(near=["b", "a"], distance=4.5)],
            'and "b" and "a" must be at most',
        ),
        ([Rule(apart=["a", "b"], distance="4 s")], "Give its distance in metres"),
    ],
)
def test_rules_that_no_layout_keeps_are_refused(rules, cause):
    operations = {"a": pinned("north", size=[4, 2]), "b": pinned("south", size=[3, 2])}
    assert cause in refusal(plant_on, two_rows({"setback": 2}, {"setback": 2}), operations, rules=rules)


@pytest.mark.parametrize("form", FORMS)
def test_the_problem_and_evaluate_agree_on_rules(form):
    plain, _ = random_plant(1, form)
    rules, seen = [Rule(apart=["m0", "m1"], distance=2), Rule(near=["m2", "m3"], distance=18)], set()
    plant = Plant(plain.floor, plain.operations, plain.products, rules=rules)
    problem = row_problems(plant)[0]
    for seed in range(16):
        placement = random_placement(problem, seed)
        places = placed_layout(plant, problem, placement).places
        seen.add(kept := problem.feasible(placement))
        assert evaluate(plant, places) if kept else " m apart, but are " in refusal(evaluate, plant, places)
    assert seen == {True, False}


def test_todays_layout_gives_the_moves_the_saving_and_the_copies():
    operations = {"a": [4, 2], "b": {"size": [2, 2], "copies": [1, 3], "move_cost": 7}}
    plant = plant_on(two_rows(), operations, current={"north": ["a", ["b", 8]], "south": [["b", 6]]})
    assert plant.current == {"north": [("a", 0), ("b", 8)], "south": [("b", 6)]}
    result = evaluate(plant, {"north": ["a", "b"]})
    assert (result.current.cost, result.cost, result.savings.cost, result.best.moving) == (6, 3, 3, 7)
    assert [(move.source, move.target) for move in result.savings.moves] == [
        ("north@8", "north@4"),
        ("south@6", None),
    ]
    (problem,) = row_problems(plant)
    assert problem.operations.tolist() == [0, 1, 1]
    assert placed_layout(plant, problem, problem.today).same_as(result.current)
    assert row_problems(plant, [1, 3])[0].machines == 4


def test_a_pin_counts_from_the_start_of_a_row_that_runs_against_its_lane():
    plant = plant_on(
        two_rows(south={"from": "b", "to": "a", "side": "left"}), {"a": pinned("south", 1), "b": [2, 2]}
    )
    (problem,) = row_problems(plant)
    layout = placed_layout(plant, problem, random_placement(problem, 0))
    assert [(p.start, p.box) for p in layout.places if p.operation == "a"] == [(1, (3, -2, 9, 0))]


def test_a_hall_starts_from_todays_aisles_and_keeps_pinned_rows():
    operations = {"a": pinned("A-west", 1.5, [8, 5]), "b": {"size": [6, 3], "copies": 5}}
    today = {"A-west": ["a"], "A-east": ["b", "b"], "B-west": ["b"], "B-east": ["b", "b"]}
    plant = plant_on({"hall": {"length": 30, "width": 20}}, operations, current=today)
    problems = row_problems(plant)
    assert placed_layout(plant, problems[0], problems[0].today).same_as(evaluate(plant).best)
    assert evaluate(plant).best.places[0].box == (0, 1.5, 5, 9.5)
    assert all("width" in problem.plan.summary and problem.pins for problem in problems)


def test_lengths_finer_than_a_search_can_hold_are_rounded_outward():
    plant = plant_on({"aisle": {"rows": 1}}, {f"m{k}": [20 + k / 997, 2] for k in range(6)})
    (problem,) = row_problems(plant)
    placement = random_placement(problem, 0)
    layout = placed_layout(plant, problem, placement)
    assert problem.rounded and problem.rows[0].length <= 30_000
    assert layout.exact_cost == problem.cost(problem.raw(placement))
    assert evaluate(plant, layout.stations).best.same_as(layout)


def test_max_load_raises_the_copies_that_must_fit():
    operations = {"a": {"size": [5, 2], "copies": [1, 9], "duration": 45}}
    assert row_problems(plant_on(two_rows(), operations, period=15, max_load=1))[0].machines == 3
    assert "5 m short" in refusal(plant_on, two_rows(), operations, period=10, max_load=1)
