"""Floors from openTCS plant models. Lengths are mm and velocities mm/s."""

import math
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor
from ...model.names import known_name
from ..fields import flag, needed
from ..text import read_text
from .choices import Choices
from .lanes import Lane, short_lanes
from .network import Network, Place
from .opentcs_file import by_name, drawing_scale, drawn_line, metres, parse, position
from .purposes import PARKING, purpose
from .vehicles import floor_of_any

VELOCITIES = ("maxVelocity", "maxReverseVelocity")
IDLE = {"NOP", "MOVE", ""}  # Operations that say nothing of a location.


def read_opentcs(path: Path, choices: Choices) -> Floor:
    model = parse(read_text(path))
    if model.tag != "model":
        raise AgvjaxError(
            f"This is not an openTCS plant model: its root element is <{model.tag[:60]}>, not <model>."
        )
    points = {name: Place((name,), position(point, name)) for name, point in by_name(model, "point").items()}
    places = _places(model, points)
    places.chosen(choices.stations)
    version = f" {model.get('version', '')[:20]}".rstrip()
    places.facts.insert(0, ("Floor", f"{path.name}: openTCS{version}, in mm and mm/s"))
    paths, tops = _paths(model, points), _top_speeds(model, choices)
    if locked := [lane.name for lane, _ in paths if not lane.open]:
        places.facts.append(("Passed over", f"the locked paths {listed(locked)}"))
    at = {name: point.position for name, point in points.items() if point.position}
    places.notes += short_lanes((lane for lane, limits in paths if any(limits)), at)

    def floor_for(vehicle: str | None) -> Floor:
        lanes, own = [], tops[vehicle] if vehicle else (math.inf, math.inf)
        for lane, limits in paths:
            for way, limit, top in zip((lane, lane.reversed()), limits, own, strict=True):
                if limit and top:
                    lanes.append(replace(way, limit=min(limit, top)))
        return replace(places, lanes=lanes).floor(choices)

    if not tops:
        return floor_for(None)
    if choices.speed is not None and choices.speed > (top := max(ahead for ahead, _ in tops.values())):
        places.notes.append(
            f"The vehicle {listed(tops)} drives at most {top:g} m/s, so the higher speed has no effect."
        )
    return floor_of_any(list(tops), floor_for, "The model has the vehicles", tops)


def _places(model: Element, points: dict[str, Place]) -> Network:
    network, kinds = Network(others=dict(points)), {k.get("name"): k for k in model.findall("locationType")}
    parks = {point.get("name") for point in model.findall("point") if point.get("type") == "PARK_POSITION"}
    for name, location in by_name(model, "location").items():
        place = f"The location {quoted(name)}"
        links = [needed(link.attrib, "point", f"{place}'s link") for link in location.findall("link")]
        nodes = tuple(known_name(link, points, place, "a point") for link in links)
        named = purpose([name, location.get("type")])
        if not nodes:
            unfit = "linked to no point"
        elif flag(location.get("locked", "false"), f"{place}'s locked"):
            unfit = "locked"
        else:
            unfit = _unfit(location, kinds.get(location.get("type")), named, parks.issuperset(nodes))
        network.stations[name] = Place(nodes, position(location, name), "", unfit, bool(named and not unfit))
    return network


def _unfit(location: Element, kind: Element | None, named: str, parked: bool) -> str:
    """Why a location is no station. What vehicles may do there counts first; a link may narrow its type's list."""
    inherited = [] if kind is None else kind.findall("allowedOperation")
    allowed = [
        op for link in location.findall("link") for op in link.findall("allowedOperation") or inherited
    ]
    operations = {operation.get("name", "") for operation in allowed} - IDLE
    if operations:
        return purpose(operations) if all(purpose([operation]) for operation in operations) else ""
    if kind is not None and kind.find("allowedPeripheralOperation") is not None:
        return "a device, such as a door"
    return PARKING if parked else named and f"named as {named}"


def _paths(model: Element, points: dict[str, Place]) -> list[tuple[Lane, tuple[float, ...]]]:
    """Each path as a lane, with its top speeds forward and in reverse."""
    paths, scale = list[tuple[Lane, tuple[float, ...]]](), drawing_scale(model)
    for name, element in by_name(model, "path").items():
        place = f"The path {quoted(name)}"
        start, end = (
            known_name(needed(element.attrib, key, place), points, place, "a point")
            for key in ("sourcePoint", "destinationPoint")
        )
        if flag(element.get("locked", "false"), f"{place}'s locked"):
            length = metres(element, "length", place) if "length" in element.attrib else 0
            paths.append((Lane(start, end, length=length, loaded=False, empty=False, name=name), (1.0, 0.0)))
            continue
        line = drawn_line(element, [points[start].position, points[end].position], scale)
        lane = Lane(start, end, length=metres(element, "length", place), line=line, name=name)
        paths.append((lane, tuple(metres(element, key, place) for key in VELOCITIES)))
    return paths


def _top_speeds(model: Element, choices: Choices) -> dict[str, tuple[float, ...]]:
    """Each vehicle's limits, forward and in reverse. Unless one is named, a given speed stands in for the first."""
    vehicles = by_name(model, "vehicle")
    if choices.vehicle is not None:
        name = known_name(choices.vehicle, vehicles, "vehicle", "a vehicle of this model")
        vehicles = {name: vehicles[name]}
    replaced = VELOCITIES[0] if choices.vehicle is None and choices.speed is not None else None
    return {
        name: tuple(
            metres(v, key, f"The vehicle {quoted(name)}") if key in v.attrib and key != replaced else math.inf
            for key in VELOCITIES
        )
        for name, v in vehicles.items()
    }
