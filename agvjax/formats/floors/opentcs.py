"""Floors from openTCS plant models. Lengths are mm and velocities mm/s."""

import io
import math
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Point
from ...model.names import known_name, name_of
from ...model.units import UNITS
from ..fields import flag, needed, number
from ..text import MAX_DEPTH, TOO_DEEP, read_text
from .lanes import Lane, nurbs_curve, short_lane_notes
from .network import LaneNetwork
from .options import FloorOptions
from .stations import PARKING, Place, stated_purpose
from .vehicles import VehicleNetworks

VELOCITIES = ("maxVelocity", "maxReverseVelocity")
NO_OPERATION = {"NOP", "MOVE", ""}  # Operations that say nothing of a location.


def read_opentcs(path: Path, options: FloorOptions) -> VehicleNetworks:
    model = _parse_xml(read_text(path))
    if model.tag != "model":
        raise AgvjaxError(
            f"This is not an openTCS plant model: its root element is <{model.tag[:60]}>, not <model>."
        )
    points = {
        name: Place((name,), _position(point, name)) for name, point in _by_name(model, "point").items()
    }
    places = _places(model, points)
    version = f" {model.get('version', '')[:20]}".rstrip()
    places.facts.insert(0, ("Floor", f"{path.name}: openTCS{version}, in mm and mm/s"))
    paths, top_speeds = _paths(model, points), _top_speeds(model, options)
    if locked := [lane.name for lane, _ in paths if not lane.open]:
        places.facts.append(("Passed over", f"the locked paths {listed(locked)}"))
    at = {name: point.position for name, point in points.items() if point.position}
    places.notes += short_lane_notes((lane for lane, limits in paths if any(limits)), at)

    def network_for(vehicle: str | None) -> LaneNetwork:
        lanes, own = [], top_speeds[vehicle] if vehicle else (math.inf, math.inf)
        for lane, limits in paths:
            for way, limit, top in zip((lane, lane.reversed()), limits, own, strict=True):
                if limit and top:
                    lanes.append(replace(way, limit=min(limit, top)))
        return replace(places, lanes=lanes)

    top = max((ahead for ahead, _ in top_speeds.values()), default=math.inf)
    if options.speed is not None and options.speed > top:
        places.notes.append(
            f"The vehicle {listed(top_speeds)} drives at most {top:g} m/s, so the higher speed has no effect."
        )
    return VehicleNetworks(places, list(top_speeds), network_for, "The model has the vehicles", top_speeds)


def _places(model: Element, points: dict[str, Place]) -> LaneNetwork:
    """Return the locations as stations, and the points as other places, without lanes."""
    network, kinds = (
        LaneNetwork(others=dict(points), length_unit=UNITS["millimetres"]),
        {k.get("name"): k for k in model.findall("locationType")},
    )
    parks = {point.get("name") for point in model.findall("point") if point.get("type") == "PARK_POSITION"}
    for name, location in _by_name(model, "location").items():
        place = f"The location {quoted(name)}"
        links = [needed(link.attrib, "point", f"{place}'s link") for link in location.findall("link")]
        nodes = tuple(known_name(link, points, place, "a point") for link in links)
        named, kind = stated_purpose([name, location.get("type")]), kinds.get(location.get("type"))
        operations = _operations(location, kind, nodes)
        if not nodes:
            unfit = "linked to no point"
        elif flag(location.get("locked", "false"), f"{place}'s locked"):
            unfit = "locked"
        else:
            unfit = _unfit(set().union(*operations.values()), kind, named, parks.issuperset(nodes))
        found = Place(nodes, _position(location, name), "", unfit, bool(named and not unfit))
        network.stations[name] = found.with_actions(operations)
    return network


def _operations(location: Element, kind: Element | None, nodes: tuple[str, ...]) -> dict[str, set[str]]:
    """Return the operations that a location allows at each of its `nodes`. A link may narrow its type's list."""
    inherited = [] if kind is None else kind.findall("allowedOperation")
    found: dict[str, set[str]] = {node: set() for node in nodes}
    for node, link in zip(nodes, location.findall("link"), strict=True):
        found[node] |= {
            one.get("name", "") for one in link.findall("allowedOperation") or inherited
        } - NO_OPERATION
    return found


def _unfit(operations: set[str], kind: Element | None, named: str, parked: bool) -> str:
    """Return why a location is no station, or "". Its operations count first."""
    if operations:
        return (
            stated_purpose(operations) if all(stated_purpose([operation]) for operation in operations) else ""
        )
    if kind is not None and kind.find("allowedPeripheralOperation") is not None:
        return "a device, such as a door"
    return PARKING if parked else named and f"named as {named}"


def _paths(model: Element, points: dict[str, Place]) -> list[tuple[Lane, tuple[float, ...]]]:
    """Return each path as a lane, with its top speeds in m/s forward and in reverse."""
    paths, scale = list[tuple[Lane, tuple[float, ...]]](), _drawing_scale(model)
    for name, element in _by_name(model, "path").items():
        place = f"The path {quoted(name)}"
        start, end = (
            known_name(needed(element.attrib, key, place), points, place, "a point")
            for key in ("sourcePoint", "destinationPoint")
        )
        if flag(element.get("locked", "false"), f"{place}'s locked"):
            length = _metres(element, "length", place) if "length" in element.attrib else 0
            paths.append((Lane(start, end, length=length, loaded=False, empty=False, name=name), (1.0, 0.0)))
            continue
        line = _drawn_line(element, points[start].position, points[end].position, scale)
        lane = Lane(start, end, length=_metres(element, "length", place), line=line, name=name)
        paths.append((lane, tuple(_metres(element, key, place) for key in VELOCITIES)))
    return paths


def _top_speeds(model: Element, options: FloorOptions) -> dict[str, tuple[float, ...]]:
    """Return each vehicle's m/s forward and in reverse. Unless one is named, a given speed lifts the forward limit."""
    vehicles = _by_name(model, "vehicle")
    if options.vehicle is not None:
        name = known_name(options.vehicle, vehicles, "vehicle", "a vehicle of this model")
        vehicles = {name: vehicles[name]}
    replaced = VELOCITIES[0] if options.vehicle is None and options.speed is not None else None
    return {
        name: tuple(
            _metres(v, key, f"The vehicle {quoted(name)}")
            if key in v.attrib and key != replaced
            else math.inf
            for key in VELOCITIES
        )
        for name, v in vehicles.items()
    }


def _parse_xml(text: str) -> Element:
    """Return the root element, with the namespaces stripped from all tags."""
    depth, source = 0, io.StringIO(re.sub(r"\A\s*<\?xml[^>]*>", "", text))
    try:
        for event, element in iterparse(source, ("start", "end")):
            element.tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise AgvjaxError(TOO_DEEP)
    except DefusedXmlException:
        raise AgvjaxError(
            "The file declares XML entities, which are never expanded. Save it without them."
        ) from None
    except ParseError as error:
        hint = " Is the file cut off?" if depth > 0 else ""
        raise AgvjaxError(f"This is not well-formed XML: {error}.{hint}") from None
    return element


def _by_name(model: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for k, element in enumerate(model.findall(tag), 1):
        name = name_of(needed(element.attrib, "name", f"<{tag}> number {k}"), f"<{tag}> number {k}")
        if found.setdefault(name, element) is not element:
            raise AgvjaxError(f"The {tag} {quoted(name)} is defined twice.")
    return found


def _metres(element: Element, key: str, place: str) -> float:
    """Return an attribute that is given in mm or mm/s, in m or m/s."""
    return float(Fraction(number(needed(element.attrib, key, place), f"{place}'s {key}"), 1000))


def _position(element: Element, name: str) -> Point | None:
    pattern = [element.get(f"position{axis.upper()}", element.get(f"{axis}Position")) for axis in "xy"]
    if None in pattern:
        return None
    x, y = (float(number(value, f"The position of {quoted(name)}", signed=True)) / 1000 for value in pattern)
    return x, y


def _drawing_scale(model: Element) -> Point:
    """Return the metres in a unit of the drawing, along x and y. The drawing's y points downward."""
    layout = model.find("visualLayout")
    scales = {} if layout is None else layout.attrib
    x, y = (float(number(scales.get(key, 50), key)) / 1000 for key in ("scaleX", "scaleY"))
    return x, -y


def _drawn_line(path: Element, start: Point | None, end: Point | None, scale: Point) -> tuple[Point, ...]:
    """Return a path's line for pictures: one or two cubic Bezier curves, or else its corners."""
    if start is None or end is None:
        return ()
    inner = []
    for control in path.findall("pathLayout/controlPoint"):
        x, y = (float(number(control.get(axis, 0), "A control point", signed=True)) for axis in "xy")
        inner.append((x * scale[0], y * scale[1]))
    corners, layout = (start, *inner, end), path.find("pathLayout")
    curved = layout is not None and layout.get("connectionType", "").startswith("BEZIER")
    if not curved or len(corners) not in (4, 7):
        return corners
    knots = [0.0] * 4 + [0.5] * (len(corners) - 4) + [1.0] * 4
    return nurbs_curve(3, knots, [(x, y, 1.0) for x, y in corners])[1]
