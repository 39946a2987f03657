"""Floors from the VDMA Layout Interchange Format (LIF), versions 1 and 2. Positions are metres."""

import math
from dataclasses import replace
from pathlib import Path

from ...model.errors import located, quoted
from ...model.floor import Floor, Point
from ...model.names import known_name
from ...model.numbers import items, whole
from ..fields import flag, mapping, measure, needed, number
from ..text import read_json
from .choices import Choices
from .curves import MAX_DEGREE, nurbs
from .lanes import Lane, first_few, once_each, short_lanes
from .lif_file import Element, elements, layouts_of, position
from .lif_stations import places_of, points_of
from .network import Network, Place
from .vehicles import floor_of_any

LIFT_DEPTH = 5  # Metres that a vehicle may well drive in passing through a lift.


def read_lif(path: Path, choices: Choices) -> Floor:
    document = mapping(read_json(path), "The file")
    layouts = layouts_of(document)
    listed_nodes, edges, stations = (list(elements(layouts, kind)) for kind in ("node", "edge", "station"))
    points, nodes = points_of(listed_nodes), {node.id: node for node in listed_nodes}
    places = places_of(points, nodes, stations)
    places.chosen(choices.stations)
    meta = document.get("metaInformation")
    version = str(meta.get("lifVersion") or "")[:20] if isinstance(meta, dict) else ""
    places.facts.append(("Floor", f"{path.name}: {f'LIF {version}'.strip()}, in metres"))
    if version.partition(".")[0].isdecimal() and int(version.partition(".")[0]) > 2:
        places.notes.append(f"LIF {version} was read by the rules of 2.0. What it adds was passed over.")
    types = list(dict.fromkeys(name for element in listed_nodes + edges for name in element.types))

    def floor_for(vehicle: str | None) -> Floor:
        return _network(places, points, nodes, edges, vehicle).floor(choices)

    if choices.vehicle is not None and types:
        by_series = [name for name in types if name.endswith(f".{choices.vehicle}")]
        wanted = by_series[0] if len(by_series) == 1 and choices.vehicle not in types else choices.vehicle
        types = [known_name(wanted, types, "vehicle", "a vehicle type of this file")]
    elif not any(
        edge.types for edge in edges
    ):  # Some editors write none; the nodes' types then mean nothing.
        places.facts.append(("Vehicle", "any, since the edges name no vehicle types"))
        return floor_for(None)
    return floor_of_any(types, floor_for, "The file has the vehicle types")


def _network(
    places: Network,
    points: dict[str, Place],
    nodes: dict[str, Element],
    edges: list[Element],
    vehicle: str | None,
) -> Network:
    """Where no node, or no edge, of the file has properties, all of them are open to every vehicle."""
    typed_nodes, typed_edges = (any(element.types for element in kind) for kind in (nodes.values(), edges))
    admits: dict[str, tuple[bool, bool]] = {}
    for name, node in nodes.items():
        with located(node.place):
            entries = [
                _admits(own) for own in (node.types.get(vehicle, []) if vehicle and typed_nodes else [{}])
            ]
        admits[name] = any(loaded for loaded, _ in entries), any(empty for _, empty in entries)

    def served(among: dict[str, Place]) -> dict[str, Place]:
        return {
            name: replace(p, nodes=tuple(n for n in p.nodes if any(admits[n]))) for name, p in among.items()
        }

    lanes = []
    for edge in edges:
        start, end = (
            known_name(needed(edge.fields, key, edge.place), points, edge.place, "a node")
            for key in ("startNodeId", "endNodeId")
        )
        own = edge.types.get(vehicle or "", []) if typed_edges else [{}]
        if own and any(admits[start]) and any(admits[end]):
            with located(edge.place):
                lanes += [_lane(edge, entry, points[start], points[end], admits) for entry in own]
        else:
            length = _course(None, points[start], points[end])[0]
            lanes.append(Lane(start, end, length=length, loaded=False, empty=False))
    at = {name: point.position for name, point in points.items() if point.position}
    flat = (lane for lane in lanes if points[lane.start].level == points[lane.end].level)
    notes = [*places.notes, *short_lanes(flat, at), *_sideways(lanes, nodes, at)]
    facts = list(places.facts)
    if closed := sum(not lane.open for lane in lanes):
        facts.append(("Passed over", f"edges that are closed to this vehicle: {closed:,}"))
    return Network(lanes, served(places.stations), served(places.others), notes, facts)


def _lane(
    edge: Element, properties: dict, start: Place, end: Place, admits: dict[str, tuple[bool, bool]]
) -> Lane:
    stated = [
        properties[key] for key in ("maxSpeed", "maximumSpeed") if properties.get(key) not in (None, "")
    ]
    limit = min((measure(value, "The top speed") for value in stated), default=math.inf)
    length, line = _course(properties.get("trajectory"), start, end)
    guided = mapping(properties.get("physicalLineGuidedProperty") or {}, "physicalLineGuidedProperty")
    if guided.get("length") and not properties.get("trajectory"):
        length = measure(guided["length"], "length")
    (first,), (last,) = start.nodes, end.nodes
    rules = zip(_admits(properties), admits[first], admits[last], strict=True)
    loaded, empty = (limit > 0 and all(rule) for rule in rules)
    line = line if start.level == end.level else ()
    return Lane(first, last, None, length, limit, loaded, empty, line, start.level, edge.id)


def _admits(properties: dict) -> tuple[bool, bool]:
    """Whether a loaded vehicle may pass, and whether an empty one may."""
    rule = mapping(properties.get("loadRestriction") or {}, "loadRestriction")
    loaded, empty = (
        rule.get(key) is None or flag(rule[key], f"loadRestriction.{key}") for key in ("loaded", "unloaded")
    )
    return loaded, empty


def _sideways(lanes: list[Lane], nodes: dict[str, Element], at: dict[str, Point]) -> list[str]:
    """Notes on edges between layouts whose coordinates may not belong together."""
    notes = []
    for lane in once_each(lane for lane in lanes if not lane.line):
        start, end = nodes[lane.start], nodes[lane.end]
        gap, counted = (
            math.dist(at[lane.start], at[lane.end]),
            f"It counts as {lane.length:.4g} m of driving.",
        )
        stacked = any(node.layout.fields.get("layoutLevelId") not in (None, "") for node in (start, end))
        one_map = start.fields.get("mapId") and start.fields["mapId"] == end.fields.get("mapId")
        if start.layout.origin != end.layout.origin:
            notes.append(f"The {lane} joins two origins, whose coordinates need not agree. {counted}")
        elif gap > LIFT_DEPTH and (stacked or not one_map):
            notes.append(
                f"The {lane} joins the levels {quoted(start.layout.level)} and {quoted(end.layout.level)}, and "
                f"moves {gap:.4g} m sideways. {counted} If it is a lift, give both levels the same origin."
            )
    return first_few(notes, "doubtful")


def _course(trajectory: object, start: Place, end: Place) -> tuple[float, tuple[Point, ...]]:
    curve = mapping(trajectory or {}, "trajectory")
    if not curve.get("controlPoints") and not curve.get("knotVector"):
        assert start.position and end.position
        return math.dist(start.position, end.position), (start.position, end.position)
    degree = whole(number(curve.get("degree") or 1, "degree"), "degree", most=MAX_DEGREE)
    knots = [
        measure(knot, "a knot") for knot in items(needed(curve, "knotVector", "trajectory"), "knotVector")
    ]
    controls = []
    for control in items(needed(curve, "controlPoints", "trajectory"), "controlPoints"):
        x, y = position(control, "a control point")
        controls.append(
            (x, y, 1.0 if control.get("weight") is None else measure(control["weight"], "a weight"))
        )
    return nurbs(degree, knots, controls)
