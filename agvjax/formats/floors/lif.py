"""Floors from the VDMA Layout Interchange Format (LIF), versions 1 and 2. Positions are metres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import Point
from ...model.names import folded, known_name, name_of
from ...model.numbers import items, whole
from ..fields import flag, mapping, measure, needed, number
from ..matrices.captions import has_word
from ..text import read_json
from .lanes import MAX_DEGREE, Lane, capped_notes, distinct_lanes, nurbs_curve, short_lane_notes
from .network import LaneNetwork
from .options import FloorOptions
from .stations import DROP, PICK, Place, stated_purpose
from .vehicles import VehicleNetworks

TYPE_WORDS = ("vehicleType", "mobileRobotType")  # Of versions 1 and 2.
LIFT_DEPTH = 5  # Metres that a vehicle may well drive in passing through a lift.


@dataclass(frozen=True)
class LifLayout:
    """What LIF calls a layout: the nodes, edges and stations of one level or area."""

    place: str  # Where in the file, for messages.
    fields: dict
    level: str
    origin: str  # Layouts of different origins share no coordinates.


@dataclass(frozen=True)
class LifElement:
    """A node, edge or station, with its properties by vehicle type."""

    id: str
    place: str
    fields: dict
    layout: LifLayout
    types: dict[str, list[dict]]


def read_lif(path: Path, options: FloorOptions) -> VehicleNetworks:
    document = mapping(read_json(path), "The file")
    layouts = _layouts(document)
    listed_nodes, edges, stations = (list(_elements(layouts, kind)) for kind in ("node", "edge", "station"))
    points, nodes = _points(listed_nodes), {node.id: node for node in listed_nodes}
    places = _places(points, nodes, stations)
    meta = document.get("metaInformation")
    version = str(meta.get("lifVersion") or "")[:20] if isinstance(meta, dict) else ""
    places.facts.append(("Floor", f"{path.name}: {f'LIF {version}'.strip()}, in metres"))
    if version.partition(".")[0].isdecimal() and int(version.partition(".")[0]) > 2:
        places.notes.append(f"LIF {version} was read by the rules of 2.0. What it adds was passed over.")
    types = list(dict.fromkeys(name for element in listed_nodes + edges for name in element.types))

    if options.vehicle is not None and types:
        by_series = [name for name in types if name.endswith(f".{options.vehicle}")]
        wanted = by_series[0] if len(by_series) == 1 and options.vehicle not in types else options.vehicle
        types = [known_name(wanted, types, "vehicle", "a vehicle type of this file")]
    elif not any(edge.types for edge in edges):  # Some editors write none; the nodes' then mean nothing.
        places.facts.append(("Vehicle", "any, since the edges name no vehicle types"))
        types = []
    network_for = partial(_network, places, points, nodes, edges)
    return VehicleNetworks(places, types, network_for, "The file has the vehicle types")


def _layouts(document: dict) -> list[LifLayout]:
    """Return the file's layouts. Version 1 lists them at the top, and version 2 groups them by their origin."""
    holders = [("", document)] if "layouts" in document else []
    for k, origin in enumerate(items(document.get("origins") or [], "origins")):
        holders.append((f"origins[{k}].", mapping(origin, f"origins[{k}]")))
    if not holders:
        raise AgvjaxError(
            f'This is not a LIF file: it has no "layouts" or "origins". It has {listed(document) or "nothing"}.'
        )
    layouts = []
    for prefix, holder in holders:
        origin = str(holder.get("originId") or prefix)
        for k, entry in enumerate(items(holder.get("layouts") or [], f"{prefix}layouts")):
            fields = mapping(entry, place := f"{prefix}layouts[{k}]")
            names = fields.get("layoutLevelId"), fields.get("layoutId"), k
            level = next(str(name) for name in names if name not in (None, ""))
            layouts.append(
                LifLayout(place, fields, f"{origin} {level}" if len(holders) > 1 else level, origin)
            )
    return layouts


def _elements(layouts: list[LifLayout], kind: str) -> Iterator[LifElement]:
    """Yield each element of one `kind`: "node", "edge" or "station"."""
    for layout in layouts:
        for j, member in enumerate(items(layout.fields.get(f"{kind}s") or [], f"{layout.place}.{kind}s")):
            fields = mapping(member, place := f"{layout.place}.{kind}s[{j}]")
            given = (fields.get("edgeId") or j) if kind == "edge" else needed(fields, f"{kind}Id", place)
            name = name_of(given, place)
            place, types = f"The {kind} {quoted(name)}", dict[str, list[dict]]()
            for key in (f"{word}{kind.title()}Properties" for word in TYPE_WORDS):
                for value in items(fields.get(key) or [], f"{place}'s {key}"):
                    for vehicle in _vehicle_types(properties := mapping(value, f"{place}'s {key}"), place):
                        types.setdefault(vehicle, []).append(properties)
            yield LifElement(name, place, fields, layout, types)


def _vehicle_types(properties: dict, place: str) -> list[str]:
    """Return the types that properties apply to: one id in version 1, ids in drafts of 2, makers and series in 2."""
    for word in TYPE_WORDS:
        if (single := properties.get(f"{word}Id")) is not None:
            return [name_of(single, place)]
        if several := properties.get(f"{word}s") or properties.get(f"{word}Ids"):
            return [_type_name(entry, place) for entry in items(several, f"{place}'s {word}s")]
    raise AgvjaxError(f'{place} has properties with no "vehicleTypeId" or "mobileRobotTypes".')


def _type_name(entry: object, place: str) -> str:
    if isinstance(entry, dict):
        entry = ".".join(str(entry[key]) for key in ("manufacturer", "seriesName") if entry.get(key))
    return name_of(entry, f"{place}'s vehicle type")


def _position(value: object, place: str) -> Point:
    fields = mapping(value, place)
    x, y = (measure(needed(fields, axis, place), f"{place}'s {axis}", signed=True) for axis in "xy")
    return x, y


def _points(nodes: list[LifElement]) -> dict[str, Place]:
    points: dict[str, Place] = {}
    for node in nodes:
        if node.id in points:
            raise AgvjaxError(f"{node.place} is defined twice.")
        where = _position(needed(node.fields, "nodePosition", node.place), f"{node.place}'s position")
        points[node.id] = Place((node.id,), where, node.layout.level)
    return points


def _places(
    points: dict[str, Place], nodes: dict[str, LifElement], stations: list[LifElement]
) -> LaneNetwork:
    """Return the stations, without lanes. They go by name if all names differ, else by id; users may give either."""
    by_id: dict[str, Place] = {}
    for station in stations:
        if station.id in by_id:
            raise AgvjaxError(f"{station.place} is defined twice.")
        fields = station.fields
        linked = items(fields.get("interactionNodeIds") or [], f"{station.place}'s interactionNodeIds")
        own = tuple(known_name(node, points, station.place, "a node") for node in linked)
        where = points[own[0]].position if own else None
        if fields.get("stationPosition"):
            where = _position(fields["stationPosition"], f"{station.place}'s position")
        unfit, named = _purposes(station, [nodes[node] for node in own])
        by_id[station.id] = Place(own, where, station.layout.level, unfit, bool(named and not unfit))
    names = [str(station.fields.get("stationName") or "").strip() or station.id for station in stations]
    if len(set(map(folded, names))) < len(names):
        names = list(by_id)
    return LaneNetwork(stations=dict(zip(names, by_id.values(), strict=True)), others=points | by_id)


def _purposes(station: LifElement, nodes: list[LifElement]) -> tuple[str, str]:
    """Return why a station is unfit for a machine, and the purpose in its name. Type and actions outrank the name."""
    actions = [action for node in nodes for action in _actions(node)]
    fields = station.fields
    named = stated_purpose([station.id, fields.get("stationName")])
    if stated := stated_purpose([fields.get("stationType")]):
        return stated, named
    if any(has_word(action, f"{PICK}|{DROP}") for action in (*actions, fields.get("stationType"))):
        return "", named
    if acted := stated_purpose(actions):
        return acted, named
    # A description may be any sentence, such as "Mill, next to the charger", so only its start counts.
    described = str(fields.get("stationDescription") or fields.get("stationDescriptor") or "").split()[:2]
    named = named or stated_purpose(described)
    return named and f"named as {named}", named


def _actions(node: LifElement, vehicle: str | None = None) -> list[str]:
    """Return the types of the actions at a node, for one vehicle type or for any."""
    holders = [node.fields, *(p for name, own in node.types.items() if vehicle in (None, name) for p in own)]
    return [
        str(action.get("actionType") or "")
        for holder in holders
        if isinstance(holder.get("actions"), list)
        for action in holder["actions"]
        if isinstance(action, dict)
    ]


def _network(
    places: LaneNetwork,
    points: dict[str, Place],
    nodes: dict[str, LifElement],
    edges: list[LifElement],
    vehicle: str | None,
) -> LaneNetwork:
    """Return one vehicle type's network. If no node, or no edge, has properties, all are open to every vehicle."""
    typed_nodes, typed_edges = (any(element.types for element in kind) for kind in (nodes.values(), edges))
    admits: dict[str, tuple[bool, bool]] = {}
    for name, node in nodes.items():
        with located(node.place):
            entries = list(map(_admits, node.types.get(vehicle, []) if vehicle and typed_nodes else [{}]))
        admits[name] = any(loaded for loaded, _ in entries), any(empty for _, empty in entries)

    def served(place: Place) -> Place:
        if len(own := tuple(node for node in place.nodes if any(admits[node]))) < 2:
            return place if own == place.nodes else replace(place, nodes=own)
        return replace(place, nodes=own).with_actions({node: _actions(nodes[node], vehicle) for node in own})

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
            length = _trajectory(None, points[start], points[end])[0]
            lanes.append(Lane(start, end, length=length, loaded=False, empty=False))
    at = {name: point.position for name, point in points.items() if point.position}
    flat = (lane for lane in lanes if points[lane.start].level == points[lane.end].level)
    notes = [*places.notes, *short_lane_notes(flat, at), *_level_change_notes(lanes, nodes, at)]
    facts = list(places.facts)
    if closed := sum(not lane.open for lane in lanes):
        facts.append(("Passed over", f"edges that are closed to this vehicle: {closed:,}"))
    stations, others = (
        {k: served(p) for k, p in among.items()} for among in (places.stations, places.others)
    )
    return LaneNetwork(lanes, stations, others, notes, facts)


def _lane(
    edge: LifElement, properties: dict, start: Place, end: Place, admits: dict[str, tuple[bool, bool]]
) -> Lane:
    stated = map(properties.get, ("maxSpeed", "maximumSpeed"))
    limit = min((measure(top, "The top speed") for top in stated if top not in (None, "")), default=math.inf)
    length, line = _trajectory(properties.get("trajectory"), start, end)
    guided = mapping(properties.get("physicalLineGuidedProperty") or {}, "physicalLineGuidedProperty")
    if guided.get("length") and not properties.get("trajectory"):
        length = measure(guided["length"], "length")
    (first,), (last,) = start.nodes, end.nodes
    rules = zip(_admits(properties), admits[first], admits[last], strict=True)
    loaded, empty = (limit > 0 and all(rule) for rule in rules)
    line = line if start.level == end.level else ()
    return Lane(first, last, None, length, limit, loaded, empty, line, start.level, edge.id)


def _admits(properties: dict) -> tuple[bool, bool]:
    """Return whether a loaded vehicle may pass, and whether an empty one may."""
    rule = mapping(properties.get("loadRestriction") or {}, "loadRestriction")
    loaded, empty = (
        rule.get(k) is None or flag(rule[k], f"loadRestriction.{k}") for k in ("loaded", "unloaded")
    )
    return loaded, empty


def _level_change_notes(lanes: list[Lane], nodes: dict[str, LifElement], at: dict[str, Point]) -> list[str]:
    """Return notes on edges between layouts whose coordinates may not belong together."""
    notes = []
    for lane in distinct_lanes(lane for lane in lanes if not lane.line):
        start, end = nodes[lane.start], nodes[lane.end]
        gap = math.dist(at[lane.start], at[lane.end])
        counted = f"It counts as {lane.length:.4g} m of driving."
        stacked = any(node.layout.fields.get("layoutLevelId") not in (None, "") for node in (start, end))
        one_map = start.fields.get("mapId") and start.fields["mapId"] == end.fields.get("mapId")
        if start.layout.origin != end.layout.origin:
            notes.append(f"The {lane} joins two origins, whose coordinates need not agree. {counted}")
        elif gap > LIFT_DEPTH and (stacked or not one_map):
            notes.append(
                f"The {lane} joins the levels {quoted(start.layout.level)} and {quoted(end.layout.level)}, and "
                f"moves {gap:.4g} m sideways. {counted} If it is a lift, give both levels the same origin."
            )
    return capped_notes(notes, "doubtful")


def _trajectory(trajectory: object, start: Place, end: Place) -> tuple[float, tuple[Point, ...]]:
    """Return an edge's length in metres and its line for pictures. Without a trajectory it is straight."""
    curve = mapping(trajectory or {}, "trajectory")
    if not curve.get("controlPoints") and not curve.get("knotVector"):
        assert start.position and end.position
        return math.dist(start.position, end.position), (start.position, end.position)
    degree = whole(number(curve.get("degree") or 1, "degree"), "degree", most=MAX_DEGREE)
    knots = [measure(k, "a knot") for k in items(needed(curve, "knotVector", "trajectory"), "knotVector")]
    controls = []
    for control in items(needed(curve, "controlPoints", "trajectory"), "controlPoints"):
        x, y = _position(control, "a control point")
        weight = 1.0 if control.get("weight") is None else measure(control["weight"], "a weight")
        controls.append((x, y, weight))
    return nurbs_curve(degree, knots, controls)
