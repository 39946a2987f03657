"""The nodes, edges and stations of a LIF file, whichever version spelt them."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Point
from ...model.names import name_of
from ...model.numbers import items
from ..fields import mapping, measure, needed

TYPE_WORDS = ("vehicleType", "mobileRobotType")  # Of versions 1 and 2.


@dataclass(frozen=True)
class Layout:
    place: str
    fields: dict
    level: str
    origin: str  # Layouts of different origins share no coordinates.


@dataclass(frozen=True)
class Element:
    """A node, edge or station, with its properties by vehicle type."""

    id: str
    place: str
    fields: dict
    layout: Layout
    types: dict[str, list[dict]]


def layouts_of(document: dict) -> list[Layout]:
    """Version 2 groups the layouts by their origin."""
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
            layouts.append(Layout(place, fields, f"{origin} {level}" if len(holders) > 1 else level, origin))
    return layouts


def elements(layouts: list[Layout], kind: str) -> Iterator[Element]:
    for layout in layouts:
        for j, member in enumerate(items(layout.fields.get(f"{kind}s") or [], f"{layout.place}.{kind}s")):
            fields = mapping(member, place := f"{layout.place}.{kind}s[{j}]")
            name = name_of(
                fields.get("edgeId") or j if kind == "edge" else needed(fields, f"{kind}Id", place), place
            )
            place, types = f"The {kind} {quoted(name)}", dict[str, list[dict]]()
            for key in (f"{word}{kind.title()}Properties" for word in TYPE_WORDS):
                for value in items(fields.get(key) or [], f"{place}'s {key}"):
                    for vehicle in _types(properties := mapping(value, f"{place}'s {key}"), place):
                        types.setdefault(vehicle, []).append(properties)
            yield Element(name, place, fields, layout, types)


def _types(properties: dict, place: str) -> list[str]:
    """Version 1 has one id, drafts of version 2 a list of ids, and version 2 a list of makers and series."""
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


def position(value: object, place: str) -> Point:
    x, y = (
        measure(needed(mapping(value, place), axis, place), f"{place}'s {axis}", signed=True) for axis in "xy"
    )
    return x, y
