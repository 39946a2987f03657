"""The lanes that a plant file lists in its [floor] table."""

import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import replace

from ...model.errors import AgvjaxError
from ...model.floor import Point, point
from ...model.names import distinct_names, known_name, name_of
from ...model.numbers import items
from ...model.units import LENGTH, UNITS, exact_length, exact_speed, exact_time, find_unit
from ..fields import boolean, mapping, table
from .lanes import Lane, short_lane_notes, straight_distances
from .network import LaneNetwork
from .stations import Place

LANE_KEYS = ("from", "to", "time", "length", "speed", "one_way")


def listed_lanes(keys: dict, stations: Sequence[str] = ()) -> LaneNetwork:
    """Return the network of the [floor] table `keys`. Each name that is not among the `stations` is a junction."""
    entries = items(keys["lanes"], "floor.lanes")
    lanes = [
        lane for k, entry in enumerate(entries, 1) for lane in _directions(entry, f"floor.lanes number {k}")
    ]
    network = LaneNetwork(lanes, directed=True)
    spelt = {re.sub(r"[\d.]", "", str(entry["length"])) for entry in entries if "length" in entry}
    if len(units := {find_unit(text, LENGTH) for text in spelt}) == 1:
        network.length_unit = units.pop() or UNITS["metres"]
    if "speed" in keys and all(lane.time is not None for lane in lanes):
        network.notes.append("The speed has no effect, since every lane has a time of its own.")
    ends = [node for lane in lanes for node in (lane.start, lane.end)]
    nodes = dict.fromkeys(distinct_names(dict.fromkeys([*stations, *ends]), "floor"))
    at: dict[str, Point] = {}
    for name, value in mapping(keys.get("positions", {}), "floor.positions").items():
        node = known_name(name, nodes, "floor.positions", "a station or a junction")
        at[node] = point(value, f"floor.positions.{name}")
    network.others = {name: Place((name,), at.get(name)) for name in nodes}
    network.stations = {name: network.others[name] for name in stations}
    network.notes += short_lane_notes(lanes, at, _position_scale(lanes, at))
    if at.keys() >= set(stations) & set(ends):
        _place_junctions(lanes, at)
        for k, lane in enumerate(lanes):
            if lane.start in at and lane.end in at:
                lanes[k] = replace(lane, line=(at[lane.start], at[lane.end]))
    return network


def _directions(entry: object, place: str) -> list[Lane]:
    """Return a listed lane, and its way back unless it is one-way."""
    keys = table(entry, place, LANE_KEYS, ("from", "to"))
    if ("time" in keys) == ("length" in keys):
        raise AgvjaxError(f"{place} needs a time or a length, and not both.")
    if "time" in keys and "speed" in keys:
        raise AgvjaxError(f"{place} has a time, so a speed does not apply to it.")
    lane = Lane(
        name_of(keys["from"], place),
        name_of(keys["to"], place),
        time=exact_time(keys["time"], f"{place}: time") if "time" in keys else None,
        length=float(exact_length(keys.get("length", 0), f"{place}: length")),
        limit=float(exact_speed(keys["speed"], f"{place}: speed")) if "speed" in keys else math.inf,
    )
    return [lane] if boolean(keys.get("one_way", False), f"{place}: one_way") else [lane, lane.reversed()]


def _position_scale(lanes: list[Lane], at: dict[str, Point]) -> float:
    """Return the metres in a unit of the positions, which may have any: the lanes' median ratio, and at most 1."""
    ratios = [lane.length / gap for lane, gap in straight_distances(lanes, at) if gap]
    return min(1.0, statistics.median(ratios)) if len(ratios) > 2 else 1.0


def _place_junctions(lanes: list[Lane], at: dict[str, Point]) -> None:
    """Add to `at`, for pictures, each junction with no position. Repeated averaging puts it amid its neighbours."""
    neighbours: dict[str, set[str]] = {}
    for lane in lanes:
        for node, other in ((lane.start, lane.end), (lane.end, lane.start)):
            if node not in at:
                neighbours.setdefault(node, set()).add(other)
    for _ in range(20):
        for node, others in neighbours.items():
            if known := sorted(at[other] for other in others if other in at):
                at[node] = sum(x for x, _ in known) / len(known), sum(y for _, y in known) / len(known)
