"""The elements of an openTCS plant model, and their measures in metres."""

import io
import re
from fractions import Fraction
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ...model.errors import AgvjaxError, quoted
from ...model.floor import Point
from ...model.names import name_of
from ..fields import needed, number
from ..text import MAX_DEPTH, TOO_DEEP
from .curves import nurbs


def parse(text: str) -> Element:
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


def by_name(model: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for k, element in enumerate(model.findall(tag), 1):
        name = name_of(needed(element.attrib, "name", f"<{tag}> number {k}"), f"<{tag}> number {k}")
        if found.setdefault(name, element) is not element:
            raise AgvjaxError(f"The {tag} {quoted(name)} is defined twice.")
    return found


def metres(element: Element, key: str, place: str) -> float:
    return float(Fraction(number(needed(element.attrib, key, place), f"{place}'s {key}"), 1000))


def position(element: Element, name: str) -> Point | None:
    spelt = [element.get(f"position{axis.upper()}", element.get(f"{axis}Position")) for axis in "xy"]
    if None in spelt:
        return None
    x, y = (float(number(value, f"The position of {quoted(name)}", signed=True)) / 1000 for value in spelt)
    return x, y


def drawing_scale(model: Element) -> Point:
    """Metres a unit of the drawing, in which control points are given with y downward."""
    layout = model.find("visualLayout")
    x, y = (
        float(number(50 if layout is None else layout.get(key, 50), key)) / 1000
        for key in ("scaleX", "scaleY")
    )
    return x, -y


def drawn_line(path: Element, ends: list[Point | None], scale: Point) -> tuple[Point, ...]:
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
