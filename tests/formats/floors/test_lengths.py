"""The lengths of a floor's trips, floors with no speed, and the nodes at which loads are picked and dropped."""

import heapq
import itertools
import json
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from formats.floors.reading import edge, floor, layout, lif_2, node, warnings
from support import SHARED, needs_shared, refusal

from agvjax.model.floor import geometry, with_stations

LINE = [[0, 12, 30], [12, 0, 18], [30, 18, 0]]


def fastest(lanes, sources, targets):
    """The (time, length) of the fastest path over (from, to, time, length) lanes, by Dijkstra's algorithm."""
    queue, done = [(0, 0, source) for source in sources], set()
    while queue:
        time, length, at = heapq.heappop(queue)
        if at in targets:
            return time, length
        if at not in done:
            done.add(at)
            for way in (way for way in lanes if way[0] == at):
                heapq.heappush(queue, (time + way[2], length + way[3], way[1]))
    return math.inf, math.inf


@pytest.mark.parametrize("seed", range(12))
def test_loads_go_from_pick_to_drop_and_empty_vehicles_back(seed):
    rng, nodes = random.Random(seed), "abcdefghi"
    pairs = [*itertools.pairwise(nodes + "a"), *(rng.sample(nodes, 2) for _ in range(9))]
    speeds = [0.25, 0.5, 2] if seed % 3 else [2]
    listed = [
        {"from": a, "to": b, "length": rng.uniform(1, 9), "speed": rng.choice(speeds)} for a, b in pairs
    ]
    picks, drops = ({name: rng.choice(nodes) for name in "PQRS"} for _ in range(2))
    at = {name: [k, k * k] for k, name in enumerate(nodes)}
    keys = {
        "lanes": [lane | {"one_way": True} for lane in listed],
        "pick": picks,
        "drop": drops,
        "positions": at,
    }
    found = floor(stations=list("PQRS"), speed=1, **keys)
    shape = geometry(found)
    lanes = [(a["from"], a["to"], a["length"] / min(1, a["speed"]), a["length"]) for a in listed]
    for (i, a), (j, b) in itertools.product(enumerate("PQRS"), repeat=2):
        time, length = fastest(lanes, picks[a], picks[a] if a == b else drops[b])
        back = fastest(lanes, drops[a], picks[b])[0]
        assert [found.times[i, j], found.empty_times[i, j]] == pytest.approx([time, back], abs=5.1e-4)
        assert shape.lengths[i, j] == pytest.approx(length)
        for empty, wanted in ((False, time), (True, back)):
            trips = np.zeros((4, 4))
            trips[i, j] = 1
            assert np.flatnonzero(shape.traffic(trips, empty=empty)).tolist() == sorted(
                shape.way(i, j, empty=empty)
            )
            assert sum(lanes[k][2] for k in shape.way(i, j, empty=empty)) == pytest.approx(wanted)


def conveyors(drop="drop", pick="pick"):
    """A takes loads in at 0 m and gives them out at 30 m, and B at 40 m and 70 m."""
    actions = [[{"actionType": action}] for action in (drop, pick, drop, pick)]
    nodes = [
        node(name, x, actions=own) for name, x, own in zip("abcd", (0, 30, 40, 70), actions, strict=True)
    ]
    stations = [
        {"stationId": name, "interactionNodeIds": list(own)} for name, own in (("A", "ab"), ("B", "cd"))
    ]
    return lif_2(layout(nodes, list(map(edge, ["ab", "ba", "bc", "cb", "cd", "dc"])), stations))


@pytest.mark.parametrize(
    "words", [("drop", "pick"), ("UNLOAD", "LOAD"), ("dropOff", "pickUp"), ("dropLoad", "pickLoad")]
)
def test_lif_actions_tell_pick_from_drop(read, words):
    found = read(conveyors(*words))
    assert (found.times.tolist(), found.empty_times.tolist()) == ([[0, 10], [70, 0]], [[30, 70], [10, 30]])
    narrowed = with_stations(found, ["B", "A"])
    assert len(geometry(narrowed).way(0, 1)) == 3 and geometry(narrowed).lengths[0, 1] == 70


def test_without_actions_the_nearest_nodes_count(read):
    found = read(conveyors("beep", "beep"))
    assert (found.times.tolist(), found.empty_times) == ([[0, 10], [10, 0]], None)


def test_opentcs_links_tell_pick_from_drop(read):
    points = "".join(f'<point name="{name}"/>' for name in "abcd")
    paths = "".join(
        f'<path name="{a}{b}" sourcePoint="{a}" destinationPoint="{b}" length="{mm}" maxVelocity="1000" '
        'maxReverseVelocity="1000"/>'
        for a, b, mm in (("a", "b", 30000), ("b", "c", 10000), ("c", "d", 30000))
    )
    link = '<link point="{}"><allowedOperation name="{} cargo"/></link>'.format
    places = "".join(
        f'<location name="{name}">{link(drop, "Unload")}{link(pick, "Load")}</location>'
        for name, drop, pick in ("Aab", "Bcd")
    )
    found = read(f"<model>{points}{paths}{places}</model>")
    assert (found.times.tolist(), found.empty_times.tolist()) == ([[0, 10], [70, 0]], [[30, 70], [10, 30]])
    assert geometry(found).length_unit.name == "millimetres"


@needs_shared
@pytest.mark.parametrize("name", ["06-station-with-one-node", "07-station-with-two-nodes"])
def test_public_lif_floors_against_plain_shortest_paths(name):
    path = SHARED / f"floors/lif/example-{name}.json"
    (plan,) = json.loads(path.read_text())["layouts"]
    at = {one["nodeId"]: (one["nodePosition"]["x"], one["nodePosition"]["y"]) for one in plan["nodes"]}
    ends = [(one["startNodeId"], one["endNodeId"]) for one in plan["edges"]]
    lanes = [(a, b, math.dist(at[a], at[b]), 0) for a, b in ends]
    served = {one["stationId"]: one["interactionNodeIds"] for one in plan["stations"]} | {n: [n] for n in at}
    found = floor(file=path, speed=1, stations=list(served))
    wanted = [[fastest(lanes, a, b)[0] for b in served.values()] for a in served.values()]
    assert found.times.astype(float) == pytest.approx(np.array(wanted), abs=5.1e-4)
    assert geometry(found).lengths == pytest.approx(np.array(wanted))


def test_named_points_are_checked(saved):
    lanes = [{"from": "A", "to": "x", "time": 1}, {"from": "x", "to": "B", "time": 2}]
    keys = {"stations": ["A", "B"], "lanes": lanes}
    assert floor(pick={"A": "x"}, **keys).times.tolist() == [[0, 2], [3, 0]]
    assert "not in floor.stations" in refusal(floor, pick={"C": "x"}, **keys)
    assert "not on a lane" in refusal(floor, drop={"A": "y"}, **keys)
    assert "floor.drop needs a node" in refusal(floor, stations=["A", "C"], lanes=lanes, pick={"C": "x"})
    table = saved("from,to,s\nA,x,1\nx,B,2\n", "t.csv")
    assert floor(file=table, stations=["A", "B"], pick={"A": "x"}).times.tolist() == [[0, 2], [3, 0]]
    square = saved(",A,B\nA,0,1\nB,1,0\n", "t.csv")
    assert "no list of lanes" in refusal(floor, file=square, stations=["A", "B"], pick={"A": "B"})


@pytest.mark.parametrize(
    "text",
    [
        "Distance (ft),A,B,C\nA,0,12,30\nB,12,0,18\nC,30,18,0\n",
        "from,to,feet\nA,B,12\nA,C,30\nB,C,18\n",
        "from,to,length (ft)\nA,B,12\nB,C,18\n",
        "station,x (ft),y (ft)\nA,0,0\nB,12,0\nC,20,10\n",
        None,
    ],
    ids=["square", "pairs", "lanes", "coordinates", "listed lanes"],
)
def test_lengths_are_kept_and_need_no_speed(saved, text):
    lanes = [{"from": "A", "to": "B", "length": "12 ft"}, {"from": "B", "to": "C", "length": "18 ft"}]
    keys = {"file": saved(text, "t.csv")} if text else {"stations": ["A", "B", "C"], "lanes": lanes}
    metres = np.array(LINE) * 0.3048
    for speed, factor in (({}, 1), ({"speed": "30 m/min"}, 2)):
        found = floor(**keys, **speed)
        shape = geometry(found)
        assert shape.lengths == pytest.approx(metres) and shape.length_unit.name == "feet"
        assert found.times.astype(float) == pytest.approx(metres * factor, abs=5.1e-4)
        assert shape.assumed_speed == ("No speed is given" in warnings(found)) == (not speed)


@pytest.mark.parametrize("last", ["", "A,C,30,3\n"], ids=["lanes", "pairs"])
def test_a_list_of_times_keeps_its_distances(saved, last):
    found = floor(file=saved("from,to,distance (m),time (s)\nA,B,12,1\nB,C,18,2\n" + last, "t.csv"))
    assert (found.times[2, 0], geometry(found).lengths.tolist()) == (3, LINE)
    assert not geometry(found).assumed_speed


def test_times_have_no_lengths_and_do_not_mix_with_metres(saved):
    assert geometry(floor(stations=["A", "B"], lanes=[{"from": "A", "to": "B", "time": 4}])).lengths is None
    metres, seconds = (saved(f"{unit},A,B\nA,0,2\nB,3,0\n", f"{unit}.csv") for unit in ("m", "s"))
    assert geometry(floor(file=seconds)).lengths is None
    for loaded, empty in ((metres, str(seconds)), (seconds, str(metres)), (metres, [[0, 1], [1, 0]])):
        assert "--speed" in refusal(floor, file=loaded, empty_times=empty)
    assert floor(file=metres, empty_times=str(metres)).empty_times[1, 0] == 3


def test_any_value_in_the_floor_may_carry_its_unit():
    lanes = [
        {"from": "A", "to": "j", "time": "1 min"},
        {"from": "j", "to": "B", "length": "600 cm", "speed": "1.8 km/h"},
    ]
    found = floor(stations=["A", "B"], lanes=lanes, speed="60 m/min", positions={"A": ["10 ft", 0]})
    assert (found.times[0, 1], found.positions["A"]) == (72, (3.048, 0))
    grid = floor(grid={"rows": 2, "columns": 1, "row_time": "0.5 min"}, empty_times=[[0, "500 ms"], [1, 0]])
    assert (grid.times[0, 1], grid.empty_times[0, 1]) == (30, Fraction(1, 2))
    assert "30 s between rows" in dict(geometry(grid).origin.facts)["Floor"]
    assert "not a speed" in refusal(floor, stations=["A", "B"], lanes=lanes, speed="2 m")


def test_nodes_that_coincide_are_named(read):
    nodes = [node("a", 0), node("m", 5), node("n", 5), node("b", 9)]
    for edges in (["am", "ma", "nb", "bn"], ["am", "nb", "ba"]):
        message = refusal(read, lif_2(layout(nodes, list(map(edge, edges)))))
        assert "coincide, but are not joined" in message and '"m"' in message and '"n"' in message
    nodes[2] = node("n", 7)
    message = refusal(read, lif_2(layout(nodes, list(map(edge, ["am", "ma", "nb", "bn"])))))
    assert "2 m apart" in message and "one-way" not in message
