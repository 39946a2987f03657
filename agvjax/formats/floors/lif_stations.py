"""The places of a LIF file where a machine may stand."""

from ...model.errors import AgvjaxError
from ...model.names import folded, known_name
from ...model.numbers import items
from ..fields import needed
from .lif_file import Element, position
from .network import Network, Place
from .purposes import handles_loads, purpose


def points_of(nodes: list[Element]) -> dict[str, Place]:
    points: dict[str, Place] = {}
    for node in nodes:
        if node.id in points:
            raise AgvjaxError(f"{node.place} is defined twice.")
        where = position(needed(node.fields, "nodePosition", node.place), f"{node.place}'s position")
        points[node.id] = Place((node.id,), where, node.layout.level)
    return points


def places_of(points: dict[str, Place], nodes: dict[str, Element], stations: list[Element]) -> Network:
    """Stations go by their names where each has its own, else by their ids. Users may choose by either."""
    by_id: dict[str, Place] = {}
    for station in stations:
        if station.id in by_id:
            raise AgvjaxError(f"{station.place} is defined twice.")
        linked = items(
            station.fields.get("interactionNodeIds") or [], f"{station.place}'s interactionNodeIds"
        )
        own = tuple(known_name(node, points, station.place, "a node") for node in linked)
        where = points[own[0]].position if own else None
        if station.fields.get("stationPosition"):
            where = position(station.fields["stationPosition"], f"{station.place}'s position")
        unfit, named = _purposes(station, [nodes[node] for node in own])
        by_id[station.id] = Place(own, where, station.layout.level, unfit, bool(named and not unfit))
    names = [str(station.fields.get("stationName") or "").strip() or station.id for station in stations]
    if len(set(map(folded, names))) < len(names):
        names = list(by_id)
    return Network(stations=dict(zip(names, by_id.values(), strict=True)), others=points | by_id)


def _purposes(station: Element, nodes: list[Element]) -> tuple[str, str]:
    """Why it is no station, and what its name says. LIF tells a station's purpose by its nodes' actions."""
    actions = [action for node in nodes for action in _actions(node)]
    fields = station.fields
    named = purpose([station.id, fields.get("stationName")])
    if stated := purpose([fields.get("stationType")]):
        return stated, named
    if handles_loads([*actions, str(fields.get("stationType"))]):
        return "", named
    if acted := purpose(actions):
        return acted, named
    # A description may be any sentence, such as "Mill, next to the charger", so only its start counts.
    described = str(fields.get("stationDescription") or fields.get("stationDescriptor") or "").split()[:2]
    named = named or purpose(described)
    return named and f"named as {named}", named


def _actions(node: Element) -> list[str]:
    holders = [node.fields, *(properties for own in node.types.values() for properties in own)]
    return [
        str(action.get("actionType") or "")
        for holder in holders
        if isinstance(holder.get("actions"), list)
        for action in holder["actions"]
        if isinstance(action, dict)
    ]
