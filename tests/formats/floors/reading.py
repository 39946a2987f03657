"""Short ways to read a floor and to look at it, and the parts of a LIF 2 file."""

from pathlib import Path

from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.floor import geometry


def floor(**keys):
    return read_floor({key: str(value) if key == "file" else value for key, value in keys.items()}, Path())


def times(**keys):
    return floor(**keys).times.astype(float).tolist()


def warnings(floor):
    return " ".join(geometry(floor).origin.warnings)


CART = {"mobileRobotTypes": [{"manufacturer": "acme", "seriesName": "cart"}]}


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


def lif_2(*layouts):
    return {"metaInformation": {"lifVersion": "2.0.0"}, "origins": [{"originId": "o", "layouts": layouts}]}
