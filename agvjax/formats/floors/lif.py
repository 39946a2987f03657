"""Floors from the VDMA Layout Interchange Format (LIF). Vehicles travel loaded; positions are metres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import Floor, Point, Track
from ...model.names import folded, known_name, name_of
from ...model.numbers import items, whole
from ..fields import flag, mapping, measure, needed, number
from ..text import read_json
from .curves import MAX_DEGREE, nurbs
from .network import Choices, Lane, Network, Place

MAX_GUESSED_TYPES = 8


@dataclass(frozen=True)
class Element:
    """A node, edge or station, with its level and its properties by vehicle type."""

    id: str
    place: str
    fields: dict
    level: str
    types: dict[str, list[dict]]


def read_lif(path: Path, choices: Choices) -> Floor:
    document = mapping(read_json(path), "The file")
    if "layouts" not in document:
        raise AgvjaxError('This is not a LIF file: it has no "layouts".')
    nodes, edges, stations = (list(_elements(document, kind)) for kind in ("node", "edge", "station"))
    points = _points(nodes)
    places = _places(points, stations)
    places.chosen(choices.stations)
    types = list(dict.fromkeys(name for element in nodes + edges for name in element.types))

    def floor_for(vehicle: str | None) -> Floor:
        return _network(places, points, nodes, edges, vehicle).floor(choices.stations, choices.speed)

    if choices.vehicle is not None and types:
        return floor_for(known_name(choices.vehicle, types, "vehicle", "a vehicle type of this file"))
    if not any(
        edge.types for edge in edges
    ):  # Some editors write no edge properties; the types then mean nothing.
        return floor_for(None)
    if len(types) < 2:
        return floor_for(types[0])
    # With several types and no choice, go on only if the choice would make no difference.
    advice = f"The file has the vehicle types {listed(types)}; choose one with --vehicle or floor.vehicle."
    if len(types) > MAX_GUESSED_TYPES:
        raise AgvjaxError(advice)
    try:
        first, *others = map(floor_for, types)
    except AgvjaxError as error:
        raise AgvjaxError(f"{advice} For one of them: {error}") from None
    if any((other.times != first.times).any() for other in others):
        raise AgvjaxError(f"{advice} Their travel times differ.")
    return first


def _elements(document: dict, kind: str) -> Iterator[Element]:
    for k, entry in enumerate(items(document["layouts"], "layouts")):
        layout = mapping(entry, f"layouts[{k}]")
        level = next(
            str(v) for v in (layout.get("layoutLevelId"), layout.get("layoutId"), k) if v not in (None, "")
        )
        for j, member in enumerate(items(layout.get(f"{kind}s") or [], f"layouts[{k}].{kind}s")):
            place = f"layouts[{k}].{kind}s[{j}]"
            fields = mapping(member, place)
            name = name_of(
                fields.get("edgeId") or j if kind == "edge" else needed(fields, f"{kind}Id", place), place
            )
            place, key = f"The {kind} {quoted(name)}", f"vehicleType{kind.title()}Properties"
            types: dict[str, list[dict]] = {}
            for value in items(fields.get(key) or [], f"{place}'s {key}"):
                properties = mapping(value, f"{place}'s {key}")
                types.setdefault(name_of(needed(properties, "vehicleTypeId", place), place), []).append(
                    properties
                )
            yield Element(name, place, fields, level, types)


def _point(value: object, place: str) -> Point:
    x, y = (
        measure(needed(mapping(value, place), axis, place), f"{place}'s {axis}", signed=True) for axis in "xy"
    )
    return x, y


def _node(value: object, known: dict[str, Place], place: str) -> str:
    return known_name(value, known, place, "a node")


def _points(nodes: list[Element]) -> dict[str, Place]:
    points: dict[str, Place] = {}
    for node in nodes:
        if node.id in points:
            raise AgvjaxError(f"{node.place} is defined twice.")
        position = _point(needed(node.fields, "nodePosition", node.place), f"{node.place}'s position")
        points[node.id] = Place((node.id,), position, node.level)
    return points


def _places(points: dict[str, Place], stations: list[Element]) -> Network:
    """Stations go by their names where each has its own, else by their ids. Users may choose by either."""
    by_id: dict[str, Place] = {}
    for station in stations:
        if station.id in by_id:
            raise AgvjaxError(f"{station.place} is defined twice.")
        listed_nodes = items(
            station.fields.get("interactionNodeIds") or [], f"{station.place}'s interactionNodeIds"
        )
        own = tuple(_node(node, points, station.place) for node in listed_nodes)
        where = points[own[0]].position if own else None
        if station.fields.get("stationPosition"):
            where = _point(station.fields["stationPosition"], f"{station.place}'s position")
        by_id[station.id] = Place(own, where, station.level)
    names = [str(station.fields.get("stationName") or "").strip() or station.id for station in stations]
    distinct = len(set(map(folded, names))) == len(names)
    return Network(
        stations=dict(zip(names, by_id.values(), strict=True)) if distinct else by_id, others=points | by_id
    )


def _network(
    places: Network, points: dict[str, Place], nodes: list[Element], edges: list[Element], vehicle: str | None
) -> Network:
    """Where no node, or no edge, of the file has properties, all of them are open to every vehicle."""
    typed_nodes, typed_edges = (any(element.types for element in kind) for kind in (nodes, edges))
    shut = {node.id for node in nodes if vehicle and typed_nodes and vehicle not in node.types}

    def served(among: dict[str, Place]) -> dict[str, Place]:
        return {
            name: replace(p, nodes=tuple(n for n in p.nodes if n not in shut)) for name, p in among.items()
        }

    network = Network(stations=served(places.stations), others=served(places.others))
    for edge in edges:
        start, end = (
            _node(needed(edge.fields, key, edge.place), points, edge.place)
            for key in ("startNodeId", "endNodeId")
        )
        if start in shut or end in shut:
            continue
        for properties in edge.types.get(vehicle or "", []) if typed_edges else [{}]:
            with located(edge.place):
                limit = _limit(properties)
                length, line = _course(properties.get("trajectory"), points[start], points[end])
            if limit:
                network.lanes.append(Lane(start, end, length=length, limit=limit))
                if points[start].level == points[end].level:
                    network.tracks.append(Track(line, points[start].level))
    return network


def _limit(properties: dict) -> float:
    """The speed limit for a loaded vehicle: 0 where it may not pass."""
    restriction = mapping(properties.get("loadRestriction") or {}, "loadRestriction")
    if restriction.get("loaded") is not None and not flag(restriction["loaded"], "loadRestriction.loaded"):
        return 0
    return (
        math.inf if properties.get("maxSpeed") in (None, "") else measure(properties["maxSpeed"], "maxSpeed")
    )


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
        x, y = _point(control, "a control point")
        controls.append(
            (x, y, 1.0 if control.get("weight") is None else measure(control["weight"], "a weight"))
        )
    return nurbs(degree, knots, controls)
