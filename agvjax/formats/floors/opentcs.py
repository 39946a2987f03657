"""Floors from openTCS plant models. Lengths are mm and velocities mm/s."""

import io
import math
import re
from fractions import Fraction
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Point, Track
from ...model.names import known_name, name_of
from ..fields import flag, needed, number
from ..text import MAX_DEPTH, TOO_DEEP, read_text
from .curves import nurbs
from .network import Choices, Lane, Network, Place

VELOCITIES = ("maxVelocity", "maxReverseVelocity")


def read_opentcs(path: Path, choices: Choices) -> Floor:
    model = _parse(read_text(path))
    if model.tag != "model":
        raise AgvjaxError(
            f"This is not an openTCS plant model: its root element is <{model.tag[:60]}>, not <model>."
        )
    points = {name: Place((name,), _position(point, name)) for name, point in _named(model, "point").items()}
    network = Network(others=dict(points))
    for name, location in _named(model, "location").items():
        place = f"The location {quoted(name)}"
        links = [needed(link.attrib, "point", f"{place}'s link") for link in location.findall("link")]
        nodes = tuple(known_name(link, points, place, "a point") for link in links)
        (network.stations if nodes else network.others)[name] = Place(nodes, _position(location, name))
        if not nodes:
            network.notes.append(f"{place} is linked to no point, so it is not a station.")
    network.chosen(choices.stations)
    tops, scale = _top_speeds(model, choices), _scale(model)
    for name, element in _named(model, "path").items():
        place = f"The path {quoted(name)}"
        ends = [
            known_name(needed(element.attrib, key, place), points, place, "a point")
            for key in ("sourcePoint", "destinationPoint")
        ]
        if flag(element.get("locked", "false"), f"{place}'s locked"):
            continue
        length, line = (
            _metres(element, "length", place),
            _line(element, [points[end].position for end in ends], scale),
        )
        for key, top, way in zip(VELOCITIES, tops, (1, -1), strict=True):
            if limit := min(_metres(element, key, place), top):
                start, end = ends[::way]
                network.lanes.append(Lane(start, end, length=length, limit=limit))
                if line:
                    network.tracks.append(Track(line[::way]))
    return network.floor(choices.stations, choices.speed)


def _parse(text: str) -> Element:
    depth = 0
    try:
        for event, element in iterparse(
            io.StringIO(re.sub(r"\A\s*<\?xml[^>]*>", "", text)), ("start", "end")
        ):
            element.tag = element.tag.rpartition("}")[2]
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise AgvjaxError(TOO_DEEP)
    except DefusedXmlException:
        raise AgvjaxError(
            "The file declares XML entities, which are never expanded. Save it without them."
        ) from None
    except ParseError as error:
        raise AgvjaxError(
            f"This is not well-formed XML: {error}.{' Is the file cut off?' * (depth > 0)}"
        ) from None
    return element


def _named(model: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for k, element in enumerate(model.findall(tag), 1):
        name = name_of(needed(element.attrib, "name", f"<{tag}> number {k}"), f"<{tag}> number {k}")
        if found.setdefault(name, element) is not element:
            raise AgvjaxError(f"The {tag} {quoted(name)} is defined twice.")
    return found


def _metres(element: Element, key: str, place: str) -> float:
    return float(Fraction(number(needed(element.attrib, key, place), f"{place}'s {key}"), 1000))


def _position(element: Element, name: str) -> Point | None:
    spelt = [element.get(f"position{axis.upper()}", element.get(f"{axis}Position")) for axis in "xy"]
    if None in spelt:
        return None
    x, y = (float(number(value, f"The position of {quoted(name)}", signed=True)) / 1000 for value in spelt)
    return x, y


def _top_speeds(model: Element, choices: Choices) -> tuple[float, ...]:
    """The vehicle's own limits, forward and in reverse. A speed from the user stands in for them."""
    vehicles = _named(model, "vehicle")
    if choices.vehicle is not None:
        name = known_name(choices.vehicle, vehicles, "vehicle", "a vehicle of this model")
        vehicles = {name: vehicles[name]}
    elif choices.speed is not None:
        vehicles = {}
    speeds = {
        tuple(
            _metres(v, key, f"The vehicle {quoted(name)}") if key in v.attrib else math.inf
            for key in VELOCITIES
        )
        for name, v in vehicles.items()
    }
    if len(speeds) > 1:
        raise AgvjaxError(
            f"The vehicles {listed(vehicles)} differ in speed. Choose one with --vehicle, or give --speed."
        )
    return speeds.pop() if speeds else (math.inf, math.inf)


def _scale(model: Element) -> Point:
    """Metres a unit of the drawing, in which control points are given with y downward."""
    layout = model.find("visualLayout")
    x, y = (
        float(number(50 if layout is None else layout.get(key, 50), key)) / 1000
        for key in ("scaleX", "scaleY")
    )
    return x, -y


def _line(path: Element, ends: list[Point | None], scale: Point) -> tuple[Point, ...]:
    start, end = ends
    if start is None or end is None:
        return ()
    inner = [
        [
            float(number(control.get(axis, 0), "A control point", signed=True)) * unit
            for axis, unit in zip("xy", scale, strict=True)
        ]
        for control in path.findall("pathLayout/controlPoint")
    ]
    corners = (start, *((x, y) for x, y in inner), end)
    layout = path.find("pathLayout")
    if (
        layout is None
        or not layout.get("connectionType", "").startswith("BEZIER")
        or len(corners) not in (4, 7)
    ):
        return corners
    knots = [0.0] * 4 + [0.5] * (len(corners) - 4) + [1.0] * 4
    return nurbs(3, knots, [(x, y, 1.0) for x, y in corners])[1]
