"""The lanes that a plant file lists."""

import math
import statistics
from dataclasses import replace

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Point, point
from ...model.names import distinct_names, known_name, name_of
from ...model.numbers import exact, items
from ..fields import needed, table
from .lanes import Lane, once_each, short_lanes
from .network import Network, Place


def network_of(keys: dict, positions: dict) -> Network:
    stations = distinct_names(items(needed(keys, "stations", "floor"), "floor.stations"), "floor.stations")
    network = Network()
    for k, entry in enumerate(items(keys["lanes"], "floor.lanes"), 1):
        place = f"floor.lanes number {k}"
        lane = table(entry, place, ("from", "to", "time", "length", "one_way"), ("from", "to"))
        if ("time" in lane) == ("length" in lane):
            raise AgvjaxError(f"{place} needs a time or a length, and not both.")
        if not isinstance(lane.get("one_way", False), bool):
            raise AgvjaxError(
                f"{place}: one_way is {quoted(lane['one_way'])}; it must be true or false, unquoted."
            )
        start, end = name_of(lane["from"], place), name_of(lane["to"], place)
        time = exact(lane["time"], f"{place}: time") if "time" in lane else None
        length = float(exact(lane.get("length", 0), f"{place}: length"))
        network.lanes.append(Lane(start, end, time, length))
        if not lane.get("one_way"):
            network.lanes.append(Lane(end, start, time, length))
    if "speed" in keys and all(lane.time is not None for lane in network.lanes):
        network.notes.append("The speed has no effect, since every lane has a time of its own.")
    ends = [node for lane in network.lanes for node in (lane.start, lane.end)]
    nodes = dict.fromkeys(distinct_names(dict.fromkeys([*stations, *ends]), "floor"))
    at: dict[str, Point] = {
        known_name(name, nodes, "floor.positions", "a station or a junction"): point(
            value, f"floor.positions.{name}"
        )
        for name, value in positions.items()
    }
    network.others = {name: Place((name,), at.get(name)) for name in nodes}
    network.stations = {name: network.others[name] for name in stations}
    network.notes += short_lanes(network.lanes, at, _scale(network.lanes, at))
    if at.keys() >= set(stations):
        _place_junctions(network.lanes, at)
        network.lanes = [
            replace(lane, line=(at[lane.start], at[lane.end]))
            if lane.start in at and lane.end in at
            else lane
            for lane in network.lanes
        ]
    return network


def _scale(lanes: list[Lane], at: dict[str, Point]) -> float:
    """Positions are only for pictures and may have any unit, so most lanes set the scale where there are a few."""
    measured = (
        lane for lane in once_each(lanes) if lane.time is None and lane.start in at and lane.end in at
    )
    ratios = [lane.length / gap for lane in measured if (gap := math.dist(at[lane.start], at[lane.end]))]
    return min(1.0, statistics.median(ratios)) if len(ratios) > 2 else 1.0


def _place_junctions(lanes: list[Lane], at: dict[str, Point]) -> None:
    """For pictures, put each junction that has no position amid its neighbours."""
    neighbours: dict[str, set[str]] = {}
    for lane in lanes:
        for node, other in ((lane.start, lane.end), (lane.end, lane.start)):
            if node not in at:
                neighbours.setdefault(node, set()).add(other)
    for _ in range(20):
        for node, others in neighbours.items():
            if known := sorted(at[other] for other in others if other in at):
                at[node] = sum(x for x, _ in known) / len(known), sum(y for _, y in known) / len(known)
