"""The [floor] table with rows: the lanes that rows stand beside, and what is refused."""

import json

import pytest
from support import SHARED, refusal

from agvjax import Operation, Plant, Product, check, evaluate, load
from agvjax.formats.floors.rows import row_floor

AT = {"a": [0, 0], "b": [10, 0], "c": [30, 0], "d": [10, 8], "e": [20, -6], "f": [20, 6], "s": [6, 8]}


def lane(ends, length, **keys):
    return {"from": ends[0], "to": ends[1], "length": length, **keys}


def row(ends, **keys):
    return {"name": ends, "from": ends[0], "to": ends[1], "depth": 3, **keys}


def floor(lanes, rows, **keys):
    positions = {node: AT[node] for one in lanes for node in (one["from"], one["to"]) if node in AT}
    return row_floor(lanes=lanes, rows=rows, positions=positions, **{"speed": 1, **keys})


def plant(floor):
    operations = {"x": Operation(size=[2, 2]), "y": Operation(size=[4, 2])}
    return Plant(floor, operations, {"p": Product(1, ["x", "y"])})


def test_a_row_runs_past_a_node_that_is_no_junction_and_shares_its_lane():
    two = plant(floor([lane("ab", 10), lane("bc", 20)], [row("cb"), row("ac")]))
    best = evaluate(two, {"ac": [["x", 9]], "cb": [["y", 3]]}).best
    assert {place.operation: place.box for place in best.places} == {"x": (9, 0, 11, 2), "y": (23, -2, 27, 0)}
    assert best.travel == best.distance == 15


def test_a_lane_keeps_its_own_time_and_length():
    layout = {"ab": [["x", 0], ["y", 4]]}  # Their middles are half the row apart.
    timed = floor([{"from": "a", "to": "b", "time": 30}], [row("ab")])
    assert evaluate(plant(timed), layout).best.travel == 15
    longer = evaluate(plant(floor([lane("ab", 12)], [row("ab")], speed=2)), layout)
    assert (longer.best.travel, longer.best.distance) == (3, 6)
    assert "beside a lane of 12 m, whose ends are 10 m apart" in longer.warnings[0]


def test_beside_a_slanting_lane_a_machine_has_corners():
    result = evaluate(plant(floor([lane("as", 10)], [row("as")])), ["x", "y"])
    first = json.loads(json.dumps(result.to_dict()))["layouts"][0]["places"][0]
    assert first["corners"] == [[0, 0], [1.2, 1.6], [-0.4, 2.8], [-1.6, 1.2]]
    assert first["box"] == [-1.6, 0, 1.2, 2.8]


def test_no_machine_stands_on_a_crossing_lane_or_in_another_rows_corner():
    lanes = [lane("ab", 10), lane("bc", 20), lane("bd", 8), lane("ef", 12)]
    crossed = plant(floor(lanes, [row("bc"), row("bd", side="right")]))
    assert check(crossed).warnings == (
        'The row "bc" meets the lane from "e" to "f", so no machine stands in it from 9.9 m to 10.1 m.',
        'The row "bd" meets the row "bc", so no machine stands in it from 0 m to 3 m.',
    )
    assert 'overlaps the lane from "e" to "f"' in refusal(evaluate, crossed, {"bc": ["x", ["y", 8]]})
    assert [place.start for place in evaluate(crossed, {"bd": ["x"], "bc": ["y"]}).best.places] == [0, 3]


@pytest.mark.parametrize(
    ("lanes", "rows", "cause"),
    [
        (
            [lane("ab", 10), lane("bc", 20), lane("bd", 8)],
            [row("ac")],
            'passes "b", where lanes meet or change',
        ),
        ([lane("ab", 10), lane("bc", 20, speed=0.5)], [row("ac")], "Split it there"),
        ([lane("ab", 10), lane("bd", 8)], [row("ad")], "no straight lane joins those two"),
        ([lane("ab", 10)], [row("aa")], "no straight lane joins those two"),
        ([lane("ab", 10_000)], [row("ab")], "positions in metres"),
        ([lane("az", 10)], [row("az")], '"z", which has no position'),
        ([lane("ab", 10, one_way=True)], [row("ab")], 'no way back along the row "ab"'),
        ([lane("ab", 10), lane("ef", 12)], [row("ab"), row("ef")], 'no way from the row "ab" to "ef"'),
        ([lane("ab", 10)], [row("ab"), row("ab")], 'lists "ab" twice'),
        ([lane("ab", 10)], [row("ab", side="north")], 'it is "left" or "right"'),
        ([lane("ab", 10)], [row("ab", blocked=[4, 5])], "a list of [from, to] pairs"),
        ([lane("ab", 10)], [row("ab", blocked=[[12, 14]])], "starts within the row's 10 m"),
        ([lane("ab", 10)], [row("ab", dept=1)], 'Did you mean "depth"?'),
        ([lane("ab", 10)], [], "lists 0 rows"),
    ],
)
def test_bad_rows_are_refused(lanes, rows, cause):
    assert cause in refusal(floor, lanes, rows)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"aisle": {"rows": 2, "loop": True}}, "a loop has one"),
        ({"aisle": {"rows": 10**9}}, "the limit is 200"),
        ({"aisle": {"rows": 1}, "hall": {}}, "exactly one of"),
        ({"aisle": {"rows": 1}, "lanes": []}, 'lanes does not apply to a floor that is given by "aisle"'),
        ({"hall": {"length": 60}}, 'floor.hall has no "width"'),
        ({"hall": {"length": 600_000, "width": 40}}, "Is it in millimetres?"),
        ({"rows": [row("ab")]}, 'needs either "lanes" or a "file"'),
    ],
)
def test_bad_floors_are_refused(keys, cause):
    assert cause in refusal(row_floor, **keys)


def test_with_no_speed_a_metre_counts_as_a_second():
    result = evaluate(plant(row_floor(aisle={"rows": 1})), ["x", "y"])
    assert result.cost == 3 and "No speed is given" in result.warnings[0]


def test_rows_stand_beside_the_lanes_of_a_lif_file(tmp_path):
    vehicle = [{"vehicleTypeId": "agv"}]
    nodes = [
        {"nodeId": n, "nodePosition": {"x": AT[n][0], "y": AT[n][1]}, "vehicleTypeNodeProperties": vehicle}
        for n in "ab"
    ]
    limited = [vehicle[0] | {"rotationAllowed": False, "maxSpeed": 0.5}]
    edges = [
        {"edgeId": p + q, "startNodeId": p, "endNodeId": q, "vehicleTypeEdgeProperties": limited}
        for p, q in ("ab", "ba")
    ]
    path = tmp_path / "floor.json"
    path.write_text(json.dumps({"layouts": [{"layoutId": "ground", "nodes": nodes, "edges": edges}]}))
    assert evaluate(plant(row_floor(file=path, rows=[row("ab")])), ["x", "y"]).cost == 6


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared plants")
def test_the_ladder_has_the_room_that_its_heading_states():
    facts = dict(check(load(SHARED / "plants/ladder-60.toml")).facts)
    assert facts["Rows"].startswith("12, with 360 m free") and facts["Machines"].startswith("60 ")
