import itertools
import json
import math
import random
from fractions import Fraction
from pathlib import Path

import jsonschema
import pytest
import xmlschema
from support import ROOT, SHARED, needs_shared, refusal

from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.core import geometry


def floor(**keys):
    return read_floor({key: str(value) if key == "file" else value for key, value in keys.items()}, Path())


def times(**keys):
    return floor(**keys).times.astype(float).tolist()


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


def test_lengths_need_a_speed_and_round_to_a_millisecond():
    lanes = [{"from": "A", "to": "j", "length": 1}, {"from": "j", "to": "B", "length": 1}]
    assert floor(stations=["A", "B"], lanes=lanes, speed=3).times[0, 1] == Fraction(667, 1000)
    assert "No speed is given" in refusal(floor, stations=["A", "B"], lanes=lanes)
    assert 'no way from "A" to "C"' in refusal(floor, stations=["A", "B", "C"], lanes=lanes, speed=1)
    assert "differ only by case" in refusal(
        floor, stations=["A", "B"], lanes=[*lanes, {"from": "J", "to": "B", "time": 1}]
    )


def lif():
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


@pytest.fixture
def saved(tmp_path):
    def save(text, name="floor.json"):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text))
        return tmp_path / name

    return save


def test_lif(saved):
    path = saved(lif())
    assert times(file=path, speed=1, vehicle="tug") == [[0, 5], [15.708, 0]]
    assert times(file=path, speed=2, vehicle="fork") == [[0, 20], [7.854, 0]]
    assert times(file=path, speed=1, vehicle="tug", stations=["n2", "1"]) == [[0, 15.708], [20, 0]]
    assert geometry(floor(file=path, speed=1, vehicle="tug")).levels == {"A": "ground", "B": "upper"}
    assert "choose one with --vehicle" in refusal(floor, file=path, speed=1)
    assert "No speed is given" in refusal(floor, file=path, vehicle="tug")
    assert 'Did you mean "tug"' in refusal(floor, file=path, vehicle="tugg")


def test_lif_as_editors_write_it(saved):
    noisy = (
        json.dumps(lif())
        .replace('"y": 0}', '"y": 1.2246467991473532e-32}')
        .replace('"maxSpeed": 9', '"maxSpeed": 1.797e308')
    )
    assert times(file=saved(noisy), speed=1, vehicle="tug", stations=["[AB]", "B*"]) == [[0, 5], [15.708, 0]]
    text = (
        json.dumps(lif())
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
    assert words in refusal(floor, file=saved(change(json.dumps(lif()))), speed=1, vehicle="tug")


def opentcs():
    return (ROOT / "tests/data/cell.xml").read_text()


def test_opentcs(saved):
    path = saved(opentcs(), "m.xml")
    assert times(file=path) == [[0, 8], [24, 0]]
    assert times(file=path, speed=Fraction(1, 4)) == [[0, 48], [48, 0]]
    assert '"Door" is linked to no point' in geometry(floor(file=path)).origin.notes[0]
    assert '"Door" cannot be reached' in refusal(floor, file=path, stations=["Door", "W*"])
    old = floor(
        file=saved(opentcs().replace("positionX", "xPosition").replace("positionY", "yPosition"), "m.xml")
    )
    assert old.positions == {"West": (0, 1), "East": (10, 1)}
    one_way = opentcs().replace('maxReverseVelocity="500"', 'maxReverseVelocity="0"')
    assert 'no way from "East" to "West"' in refusal(floor, file=saved(one_way, "m.xml"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('<!DOCTYPE m [<!ENTITY a "b">]><model name="&a;"/>', "never expanded"),
        ("<a>" * 100_000, "nested more than 64"),
        ("<model><point", "cut off"),
        ("<html/>", "not an openTCS plant model"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_xml(saved, text, words):
    assert words in refusal(floor, file=saved(text, "m.xml"))


@needs_shared
def test_our_own_files_follow_the_public_schemas():
    schema = json.loads((SHARED / "floors/lif/LIF.schema").read_text())
    for document in (lif(), json.loads((ROOT / "examples/hall/hall.lif.json").read_text())):
        assert not list(jsonschema.Draft7Validator(schema).iter_errors(document))
    assert not list(xmlschema.XMLSchema(SHARED / "floors/opentcs/model-7.0.0.xsd").iter_errors(opentcs()))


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
