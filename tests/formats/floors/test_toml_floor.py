"""The [floor] table of a plant file: the lanes that it lists, and the files that it names."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import pytest
from formats.floors.reading import floor, times, warnings
from support import ROOT, SHARED, needs_shared, refusal

import agvjax
from agvjax.formats.floors.toml_floor import read_floor


@pytest.mark.parametrize("seed", range(10))
def test_lanes_give_the_fastest_paths(seed):
    rng, nodes = random.Random(seed), "ABCDxyz"
    pairs = [*itertools.pairwise(nodes + "A"), *(rng.sample(nodes, 2) for _ in range(8))]
    lanes = [
        {"from": a, "to": b, "time": Fraction(rng.randint(0, 90000), 10000), "one_way": rng.random() < 0.7}
        for a, b in pairs
    ]
    best = {(a, b): 0 if a == b else math.inf for a in nodes for b in nodes}
    for lane in lanes:
        for way in [(lane["from"], lane["to"]), (lane["to"], lane["from"])][: 2 - lane["one_way"]]:
            best[way] = min(best[way], lane["time"])
    for via, a, b in itertools.product(nodes, repeat=3):
        best[a, b] = min(best[a, b], best[a, via] + best[via, b])
    assert floor(stations=list("ABCD"), lanes=lanes).times.tolist() == [
        [best[a, b] for b in "ABCD"] for a in "ABCD"
    ]


def test_lengths_round_to_a_millisecond():
    lanes = [{"from": "A", "to": "j", "length": 1}, {"from": "j", "to": "B", "length": 1}]
    assert floor(stations=["A", "B"], lanes=lanes, speed=3).times[0, 1] == Fraction(667, 1000)
    mixed = [*lanes, {"from": "A", "to": "B", "time": 5}]
    assert "No speed is given" in refusal(floor, stations=["A", "B"], lanes=mixed)
    assert 'no way from "A" to "C"' in refusal(floor, stations=["A", "B", "C"], lanes=lanes, speed=1)
    assert "differ only by case" in refusal(
        floor, stations=["A", "B"], lanes=[*lanes, {"from": "J", "to": "B", "time": 1}]
    )


def test_listed_lanes_may_be_two_way_or_too_short(tmp_path):
    lanes = [{"from": a, "to": b, "length": 10, "one_way": True} for a, b in ("AB", "BC", "CD", "DA")]
    keys = {"stations": list("ABCD"), "lanes": lanes, "speed": 1}
    assert [read_floor(keys | {"two_way": way}, tmp_path).times[1, 0] for way in (False, True)] == [30, 10]
    assert "true or false" in refusal(read_floor, keys | {"two_way": "yes"}, tmp_path)
    keys["positions"] = {"A": [0, 0], "B": [100, 0], "C": [100, 100], "D": [0, 100]}
    assert not warnings(read_floor(keys, tmp_path))
    lanes[1]["length"] = 1
    assert 'from "B" to "C" is 1 m long' in warnings(read_floor(keys, tmp_path))


@needs_shared
def test_public_floors():
    demo = SHARED / "floors/opentcs/Demo-01.xml"
    (_, one_to_two, _), _, (_, three_to_two, _) = times(file=demo, speed=1, stations=["Working station*"])
    assert (one_to_two, three_to_two) == (34.241, 64.849)
    assert floor(file=SHARED / "floors/lif/lifreader-example2.json", speed=1).stations == (
        "station1",
        "station2",
    )
    for path in [*SHARED.glob("floors/lif/*.json"), *SHARED.glob("floors/opentcs/*.xml")]:
        if path.suffix == ".xml" or "stationId" in path.read_text():
            assert floor(file=path, speed=1).stations
        else:
            assert "no stations" in refusal(floor, file=path, speed=1)


def test_a_frozen_plant_file_with_two_way_and_empty_times():
    plant = pickle.loads(pickle.dumps(agvjax.load(ROOT / "tests/data/format1/two_way.toml")))
    fleet = agvjax.evaluate(plant, ["mill", "saw"]).best.fleet
    assert (fleet.loaded, fleet.least_empty) == (60, 40)
