"""Floors from LIF files: versions, vehicle types, loads, purposes and doubts."""

import json
import math

import jsonschema
import pytest
from formats.floors.reading import edge, floor, layout, lif_2, node, times, warnings
from support import ROOT, SHARED, needs_shared, refusal

from agvjax.model.floor import geometry


def lif_1():
    """A and B are 10 m apart. B is also served from n3; the way back is a half circle, or a lane for the empty."""

    def node(name, x, y):
        types = [{"vehicleTypeId": "tug"}, {"vehicleTypeId": "fork"}][: 1 if name == "n3" else 2]
        return {"nodeId": name, "nodePosition": {"x": x, "y": y}, "vehicleTypeNodeProperties": types}

    def edge(start, end, **properties):
        types = [{"vehicleTypeId": name, "rotationAllowed": False} | properties for name in ("tug", "fork")]
        return {
            "edgeId": f"{start}-{end}-{len(properties)}",
            "startNodeId": start,
            "endNodeId": end,
            "vehicleTypeEdgeProperties": types,
        }

    w = math.sqrt(2)
    controls = [
        {"x": x, "y": y, "weight": k} for x, y, k in [(10, 0, w), (10, 5, 1), (5, 5, w), (0, 5, 1), (0, 0, w)]
    ]
    arc = {"degree": 2, "knotVector": [0, 0, 0, 0.5, 0.5, 1, 1, 1], "controlPoints": controls}
    edges = [
        edge("n1", "n2", maxSpeed=0.5),
        edge("n1", "n3"),
        edge("n2", "n1", trajectory=arc, maxSpeed=9),
        edge("n2", "n1", loadRestriction={"unloaded": True, "loaded": False}),
    ]
    station = {"stationId": "1", "stationName": "A", "interactionNodeIds": ["n1"]}
    upper = {"stationId": "2", "stationName": "B", "interactionNodeIds": ["n2", "n3"]}
    meta = {
        "projectIdentification": "t",
        "creator": "t",
        "exportTimestamp": "2026-01-01T00:00:00.00Z",
        "lifVersion": "1.0.0",
    }
    layouts = [
        {
            "layoutId": "ground",
            "layoutVersion": "1",
            "nodes": [node("n1", 0, 0), node("n2", 10, 0)],
            "edges": edges,
            "stations": [station],
        },
        {
            "layoutId": "upper",
            "layoutVersion": "1",
            "nodes": [node("n3", 3, 4)],
            "edges": [],
            "stations": [upper],
        },
    ]
    return {"metaInformation": meta, "layouts": layouts}


def test_lif(saved):
    path = saved(lif_1())
    assert times(file=path, speed=1, vehicle="tug") == [[0, 5], [15.708, 0]]
    assert times(file=path, speed=2, vehicle="fork") == [[0, 20], [7.854, 0]]
    assert times(file=path, speed=1, vehicle="tug", stations=["n2", "1"]) == [[0, 15.708], [20, 0]]
    assert geometry(floor(file=path, speed=1, vehicle="tug")).levels == {"A": "ground", "B": "upper"}
    assert "choose one with --vehicle" in refusal(floor, file=path, speed=1)
    unhurried = floor(file=path, vehicle="tug")
    assert unhurried.times[0, 1] == 5 and "the limits do not count" in warnings(unhurried)
    assert 'Did you mean "tug"' in refusal(floor, file=path, vehicle="tugg")


def test_lif_as_editors_write_it(saved):
    noisy = (
        json.dumps(lif_1())
        .replace('"y": 0}', '"y": 1.2246467991473532e-32}')
        .replace('"maxSpeed": 9', '"maxSpeed": 1.797e308')
    )
    assert times(file=saved(noisy), speed=1, vehicle="tug", stations=["[AB]", "B*"]) == [[0, 5], [15.708, 0]]
    text = (
        json.dumps(lif_1())
        .replace('"maxSpeed": 0.5', '"maxSpeed": "0.5"')
        .replace('"loaded": false', '"loaded": "False"')
    )
    assert times(file=saved(text.replace('"x": 10,', '"x": "10",')), speed=2, vehicle="fork") == [
        [0, 20],
        [7.854, 0],
    ]
    assert times(file=saved(text.replace("vehicleTypeEdgeProperties", "x")), speed=1) == [[0, 5], [10, 0]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: text[:-40], "cut off"),
        (lambda text: text.replace('"endNodeId": "n3"', '"endNodeId": "n9"'), '"n9", which is not a node'),
        (lambda text: text.replace('"x": 3,', '"x": NaN,'), "finite"),
        (lambda text: text.replace("[0, 0, 0, 0.5,", "[0, 0, 0.5,"), "more knots"),
        (lambda text: text.replace('"stations"', '"x"'), "no stations"),
        (lambda text: text.replace('"nodeId": "n2"', '"nodeId": "n1"'), "defined twice"),
        (lambda text: "[" * 100_000, "nested more than 64"),
        (lambda text: '{"layouts":' + "[" * 70 + "]" * 70 + "}", "nested more than 64"),
    ],
)
def test_bad_lif(saved, change, words):
    assert words in refusal(floor, file=saved(change(json.dumps(lif_1()))), speed=1, vehicle="tug")


@needs_shared
def test_our_own_files_follow_the_public_schemas():
    schema = json.loads((SHARED / "floors/lif/LIF.schema").read_text())
    for document in (lif_1(), json.loads((ROOT / "examples/hall/hall.lif.json").read_text())):
        assert not list(jsonschema.Draft7Validator(schema).iter_errors(document))


def only(loaded):
    return {"loadRestriction": {"loaded": loaded, "unloaded": not loaded}}


AB = [node("a", 0), node("b", 6)]


DETOUR = [*AB, node("c", 3, 4)], [edge("ab"), edge("bc"), edge("ca")]


def test_lif_2(read):
    slow = edge("ab", maximumSpeed=0.5)
    slow["mobileRobotTypeEdgeProperties"].append({"mobileRobotTypeIds": ["tug"]})
    document = lif_2(layout(AB, [slow, edge("ba", physicalLineGuidedProperty={"length": 9})]))
    for vehicle in ("cart", "acme.cart"):
        assert read(document, vehicle=vehicle).times.tolist() == [[0, 12], [9, 0]]
    assert read(document["origins"][0], vehicle="cart").times.tolist() == [[0, 12], [9, 0]]
    assert '"acme.cart", "tug"; choose one' in refusal(read, document)
    assert 'It has "type"' in refusal(read, {"type": "FeatureCollection"})


def test_two_way_adds_only_the_ways_back_that_are_missing(read):
    nodes, edges = DETOUR
    assert "--two-way" in refusal(read, lif_2(layout(AB, [edge("ab")])))
    assert read(lif_2(layout(nodes, edges)), two_way=True).times.tolist() == [[0, 6], [6, 0]]
    assert read(lif_2(layout(nodes, [*edges, edge("ba", maximumSpeed=0.75)])), two_way=True).times[1, 0] == 8
    barred = lif_2(layout(AB, [edge("ab"), edge("ba", **only(False))]))
    assert "Only empty vehicles" in refusal(read, barred, two_way=True)
    assert "--two-way" not in refusal(read, barred) + refusal(read, lif_2(layout(AB, [])))


def test_load_restrictions_give_empty_times(read):
    nodes, edges = DETOUR
    floor = read(lif_2(layout(nodes, [*edges, edge("ba", **only(False))])))
    assert (floor.times.tolist(), floor.empty_times.tolist()) == ([[0, 6], [10, 0]], [[0, 6], [6, 0]])
    assert [track.loaded for track in geometry(floor).tracks] == [True, True, True, False]
    assert read(lif_2(layout(nodes, edges))).empty_times is None
    narrow = [*nodes, node("d", 3, **only(False))], [*edges, edge("bd"), edge("da")]
    assert (read(lif_2(layout(*narrow))).times[1, 0], read(lif_2(layout(*narrow))).empty_times[1, 0]) == (
        10,
        6,
    )
    stuck = read(lif_2(layout(AB, [edge("ab"), edge("ba", **only(True))])))
    assert (stuck.times[1, 0], stuck.empty_times) == (6, None)
    assert 'An empty vehicle has no way from "B" to "A"' in warnings(stuck)


@pytest.mark.parametrize(
    ("fields", "actions", "kept"),
    [
        ({}, ["startCharging", "stopCharging"], False),
        ({}, ["parking"], False),
        ({}, ["startCharging", "pick"], True),
        ({"stationType": "CHARGING_STATION"}, [], False),
        ({"stationName": "Charger 1"}, [], False),
        ({"stationName": "Ladestation 2"}, [], False),
        ({"stationName": "ParkPos3"}, [], False),
        ({"stationDescription": "Battery charging point"}, [], False),
        ({"stationDescription": "Mill, next to the charger"}, [], True),
        ({"stationName": "Furnace charging"}, ["drop"], True),
        ({"stationName": "Spark erosion"}, [], True),
        ({"stationName": "Discharge"}, [], True),
    ],
)
def test_lif_chargers_and_parking_places_are_no_stations_unless_named(read, fields, actions, kept):
    nodes = [*AB, node("c", 3, 4, actions=[{"actionType": action} for action in actions])]
    document = lif_2(
        layout(nodes, DETOUR[1], ["a", "b", {"stationId": "C", "interactionNodeIds": ["c"]} | fields])
    )
    for found in (read(document), read(document, stations=["*"])):
        assert len(found.stations) == 2 + kept
        assert ("Not used as stations" in warnings(found)) != kept
    named = read(document, stations=["A", "C"])
    assert (named.stations, warnings(named)) == (("A", "C"), "")


def test_short_curves_and_lifts_that_move_sideways(read):
    curve = {"knotVector": [0, 0, 1, 1], "controlPoints": [{"x": 0, "y": 0}, {"x": 2, "y": 0}]}
    short = read(lif_2(layout(AB, [edge("ab", trajectory=curve), edge("ba")])))
    assert '"ab" from "a" to "b" is 2 m long, but its ends are 6 m apart' in warnings(short)
    for x, warned in ((1, False), (50, True)):
        ground = layout([node("a", 0)], [edge("ab")], "a", layoutLevelId="0")
        floor = read(lif_2(ground, layout([node("b", x)], [edge("ba")], "b", layoutLevelId="1")))
        assert (floor.times[0, 1], '"ab" from "a" to "b" joins the levels' in warnings(floor)) == (x, warned)
    apart = [
        {"originId": k, "layouts": [layout([node(k, 0)], [edge(e)], k)]}
        for k, e in (("a", "ab"), ("b", "ba"))
    ]
    assert "joins two origins" in warnings(read({"origins": apart}))
