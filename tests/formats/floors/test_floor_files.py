"""What a LIF file or an openTCS model says beyond its lanes: versions, purposes, loads and doubts."""

import json
import pickle

import pytest
from support import ROOT, SHARED, needs_shared, refusal

import agvjax
from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.core import geometry

CART = {"mobileRobotTypes": [{"manufacturer": "acme", "seriesName": "cart"}]}


@pytest.fixture
def read(tmp_path):
    def floor(content, **keys):
        name = "f.xml" if isinstance(content, str) else "f.json"
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return read_floor({"file": name, "speed": 1} | keys, tmp_path)

    return floor


def warnings(floor):
    return " ".join(geometry(floor).origin.warnings)


def node(name, x, y=0, **properties):
    return {
        "nodeId": name,
        "nodePosition": {"x": x, "y": y},
        "mobileRobotTypeNodeProperties": [CART | properties],
    }


def edge(ends, **properties):
    ids = {"edgeId": ends, "startNodeId": ends[0], "endNodeId": ends[1]}
    return ids | {"mobileRobotTypeEdgeProperties": [CART | properties]}


def layout(nodes, edges, stations="ab", **fields):
    stations = [
        {"stationId": s.upper(), "interactionNodeIds": [s]} if isinstance(s, str) else s for s in stations
    ]
    return {"layoutId": "hall", "nodes": nodes, "edges": edges, "stations": stations} | fields


def lif(*layouts):
    return {"metaInformation": {"lifVersion": "2.0.0"}, "origins": [{"originId": "o", "layouts": layouts}]}


def only(loaded):
    return {"loadRestriction": {"loaded": loaded, "unloaded": not loaded}}


AB = [node("a", 0), node("b", 6)]
DETOUR = [*AB, node("c", 3, 4)], [edge("ab"), edge("bc"), edge("ca")]


def test_lif_2(read):
    slow = edge("ab", maximumSpeed=0.5)
    slow["mobileRobotTypeEdgeProperties"].append({"mobileRobotTypeIds": ["tug"]})
    document = lif(layout(AB, [slow, edge("ba", physicalLineGuidedProperty={"length": 9})]))
    for vehicle in ("cart", "acme.cart"):
        assert read(document, vehicle=vehicle).times.tolist() == [[0, 12], [9, 0]]
    assert read(document["origins"][0], vehicle="cart").times.tolist() == [[0, 12], [9, 0]]
    assert '"acme.cart", "tug"; choose one' in refusal(read, document)
    assert 'It has "type"' in refusal(read, {"type": "FeatureCollection"})


def test_two_way_adds_only_the_ways_back_that_are_missing(read):
    nodes, edges = DETOUR
    assert "--two-way" in refusal(read, lif(layout(AB, [edge("ab")])))
    assert read(lif(layout(nodes, edges)), two_way=True).times.tolist() == [[0, 6], [6, 0]]
    assert read(lif(layout(nodes, [*edges, edge("ba", maximumSpeed=0.75)])), two_way=True).times[1, 0] == 8
    barred = lif(layout(AB, [edge("ab"), edge("ba", **only(False))]))
    assert "Only empty vehicles" in refusal(read, barred, two_way=True)
    assert "--two-way" not in refusal(read, barred) + refusal(read, lif(layout(AB, [])))


def test_load_restrictions_give_empty_times(read):
    nodes, edges = DETOUR
    floor = read(lif(layout(nodes, [*edges, edge("ba", **only(False))])))
    assert (floor.times.tolist(), floor.empty_times.tolist()) == ([[0, 6], [10, 0]], [[0, 6], [6, 0]])
    assert [track.loaded for track in geometry(floor).tracks] == [True, True, True, False]
    assert read(lif(layout(nodes, edges))).empty_times is None
    narrow = [*nodes, node("d", 3, **only(False))], [*edges, edge("bd"), edge("da")]
    assert (read(lif(layout(*narrow))).times[1, 0], read(lif(layout(*narrow))).empty_times[1, 0]) == (10, 6)
    stuck = read(lif(layout(AB, [edge("ab"), edge("ba", **only(True))])))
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
    document = lif(
        layout(nodes, DETOUR[1], ["a", "b", {"stationId": "C", "interactionNodeIds": ["c"]} | fields])
    )
    for floor in (read(document), read(document, stations=["*"])):
        assert len(floor.stations) == 2 + kept
        assert ("Not used as stations" in warnings(floor)) != kept
    named = read(document, stations=["A", "C"])
    assert (named.stations, warnings(named)) == (("A", "C"), "")


def test_short_curves_and_lifts_that_move_sideways(read):
    curve = {"knotVector": [0, 0, 1, 1], "controlPoints": [{"x": 0, "y": 0}, {"x": 2, "y": 0}]}
    short = read(lif(layout(AB, [edge("ab", trajectory=curve), edge("ba")])))
    assert '"ab" from "a" to "b" is 2 m long, but its ends are 6 m apart' in warnings(short)
    for x, warned in ((1, False), (50, True)):
        ground = layout([node("a", 0)], [edge("ab")], "a", layoutLevelId="0")
        floor = read(lif(ground, layout([node("b", x)], [edge("ba")], "b", layoutLevelId="1")))
        assert (floor.times[0, 1], '"ab" from "a" to "b" joins the levels' in warnings(floor)) == (x, warned)
    apart = [
        {"originId": k, "layouts": [layout([node(k, 0)], [edge(e)], k)]}
        for k, e in (("a", "ab"), ("b", "ba"))
    ]
    assert "joins two origins" in warnings(read({"origins": apart}))


def test_listed_lanes_may_be_two_way_or_too_short(tmp_path):
    lanes = [{"from": a, "to": b, "length": 10, "one_way": True} for a, b in ("AB", "BC", "CD", "DA")]
    keys = {"stations": list("ABCD"), "lanes": lanes, "speed": 1}
    assert [read_floor(keys | {"two_way": way}, tmp_path).times[1, 0] for way in (False, True)] == [30, 10]
    assert "true or false" in refusal(read_floor, keys | {"two_way": "yes"}, tmp_path)
    keys["positions"] = {"A": [0, 0], "B": [100, 0], "C": [100, 100], "D": [0, 100]}
    assert not warnings(read_floor(keys, tmp_path))
    lanes[1]["length"] = 1
    assert 'from "B" to "C" is 1 m long' in warnings(read_floor(keys, tmp_path))


def model(third='type="Bay"', point="HALT_POSITION", link="", more="", length=10000):
    def path(name, start, end, length, back):
        ends = f'sourcePoint="{start}" destinationPoint="{end}"'
        return (
            f'<path name="{name}" {ends} length="{length}" maxVelocity="4000" maxReverseVelocity="{back}"/>'
        )

    return f"""<model version="6.0.0">
      <point name="p" positionX="0" positionY="0"/><point name="q" positionX="10000" positionY="0" type="{point}"/>
      {path("there", "p", "q", length, 4000)}{path("round", "q", "p", 90000, 0)}
      <locationType name="Bay"><allowedOperation name="Load"/><allowedOperation name="CHARGE"/></locationType>
      <locationType name="T1"><allowedOperation name="NOP"/><allowedOperation name="CHARGE"/></locationType>
      <locationType name="T2"><allowedPeripheralOperation name="Open"/></locationType>
      <location name="A" type="Bay"><link point="p"/></location>
      <location name="B" type="Bay"><link point="q"/></location>
      <location name="C" {third}><link point="q">{link}</link></location>{more}
    </model>"""


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"third": 'type="T1"'}, "a charger"),
        ({"link": '<allowedOperation name="CHARGE"/>'}, "a charger"),
        ({"third": 'type="Recharge station"'}, "named as a charger"),
        ({"third": 'type="T3"', "point": "PARK_POSITION"}, "a parking place"),
        ({"third": 'type="T2"'}, "a device"),
        ({"third": 'type="Bay" locked="true"'}, "locked"),
    ],
)
def test_opentcs_locations_that_are_no_stations_unless_named(read, parts, words):
    floor = read(model(**parts))
    assert floor.stations == ("A", "B")
    assert f'"C" is {words}' in warnings(floor)
    assert read(model(**parts), stations=["A", "C"]).stations == ("A", "C")


def test_a_speed_keeps_a_vehicles_limit_in_reverse(read):
    def vehicles(*backs):
        spelt = (
            f'<vehicle name="V{back}" maxVelocity="1000" maxReverseVelocity="{back}"/>' for back in backs
        )
        return model(more="".join(spelt))

    assert read(vehicles(0), speed=2).times[:2, :2].tolist() == [[0, 5], [45, 0]]
    assert read(vehicles(500), speed=2).times[1, 0] == 20
    assert read(vehicles(2000, 3000), speed=2).times[1, 0] == 5
    assert "--vehicle" in refusal(read, vehicles(0, 500), speed=2)
    named = read(vehicles(0, 500), speed=2, vehicle="V500")
    assert (named.times[0, 1], "has no effect" in warnings(named)) == (10, True)


def test_a_short_path_is_named(read):
    assert '"there" from "p" to "q" is 0.01 m long' in warnings(read(model(length=10)))
    assert not warnings(read(model()))


@needs_shared
def test_the_public_demo_has_no_machine_on_a_charger(tmp_path):
    floor = read_floor({"file": str(SHARED / "floors/opentcs/Demo-01.xml")}, tmp_path)
    assert len(floor.stations) == 11
    assert '"Recharge 04" are each a charger' in warnings(floor)


def test_a_frozen_plant_file_with_two_way_and_empty_times():
    plant = pickle.loads(pickle.dumps(agvjax.load(ROOT / "tests/data/format1/two_way.toml")))
    fleet = agvjax.evaluate(plant, ["mill", "saw"]).best.fleet
    assert (fleet.loaded, fleet.least_empty) == (60, 40)
