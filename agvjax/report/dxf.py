"""A layout as a DXF file for CAD, in the floor's own coordinates."""

import io
import re

import ezdxf
import numpy as np
from ezdxf import units, zoom
from ezdxf.enums import TextEntityAlignment

from ..model.floor import geometry
from ..model.layout import Layout
from ..model.names import visible
from ..model.plant import core
from .floor_shapes import floor_shapes, label_directions

# The layer of each kind of thing, and its colour in AutoCAD's index.
LAYERS = {
    "machine": ("MACHINES", 5),
    "lane": ("LANES", 3),
    "name": ("NAMES", 7),
    "hall": ("HALL", 7),
    "aisle": ("AISLES", 8),
    "row": ("ROWS", 9),
    "blocked": ("BLOCKED", 1),
    "empty": ("EMPTY_STATIONS", 8),
    "station": ("STATION_NAMES", 8),
}
LETTER_WIDTH = 1.0  # In heights of a capital. It is generous, since the reader's CAD program picks the font.


def as_dxf(layout: Layout) -> bytes:
    """Return a drawing with a closed polyline and a name for each machine, and a polyline for each lane.

    Where a building has several levels, each has its own layers, such as MACHINES-2.
    """
    floor, shapes = geometry(layout.plant.floor), floor_shapes(layout)
    document = ezdxf.new("R2010", units=units.M if floor.unit == "m" else 0)
    space = document.modelspace()
    arrangement = core(
        layout.plant
    ).arrangement  # Its links are whole lanes, where tracks are cut at each machine.
    lines = (
        [(track.level, track.points) for track in floor.tracks]
        if arrangement is None
        else [(link.level, link.line) for link in arrangement.plan.links if link.line]
    )
    lanes = dict.fromkeys(
        (level, min(points, points[::-1])) for level, points in lines
    )  # Both ways are one line.
    levels = sorted({shape.level for shape in shapes} | {level for level, _ in lanes})

    def on_layer(kind: str, level: str) -> dict:
        name, colour = LAYERS[kind]
        if len(levels) > 1:
            name += "-" + (
                level if re.fullmatch(r"[A-Za-z\d_]{1,30}", level) else f"#{levels.index(level) + 1}"
            )
        if name not in document.layers:
            document.layers.add(name, color=colour)
        return {"layer": name}

    def write(text: str, kind: str, level: str, at: np.ndarray, height: float, angle: float = 0) -> None:
        entity = space.add_text(
            _literal(text), height=height, rotation=angle, dxfattribs=on_layer(kind, level)
        )
        entity.set_placement(tuple(at), align=TextEntityAlignment.MIDDLE_CENTER)

    for kind in ("machine", "lane", "name"):
        on_layer(kind, levels[0])
    for level, points in lanes:
        space.add_lwpolyline(points, dxfattribs=on_layer("lane", level))
    tallest = float(
        np.median([_fitted(s.name, np.array(s.corners), np.inf)[0] for s in shapes if s.kind == "machine"])
    )
    for shape in sorted(
        shapes, key=lambda shape: shape.kind == "hall"
    ):  # The walls last, so that no row hides them.
        space.add_lwpolyline(shape.corners, close=True, dxfattribs=on_layer(shape.kind, shape.level))
        corners = np.array(shape.corners)
        if shape.kind == "machine":
            height, angle = _fitted(shape.name, corners, tallest)
            write(shape.name, "name", shape.level, corners.mean(axis=0), height, angle)
        if shape.station and arrangement is None:
            height = _fitted(shape.station, corners, tallest)[0] / 2
            write(shape.station, "station", shape.level, corners[2:].mean(axis=0) - (0, height), height)
    reach = np.vstack([*(shape.corners for shape in shapes), *(points for _, points in lanes)])
    zoom.window(space, tuple(reach.min(axis=0)), tuple(reach.max(axis=0)))
    stream = io.StringIO()
    document.write(stream)
    return document.encode(stream.getvalue())


def _fitted(text: str, corners: np.ndarray, tallest: float) -> tuple[float, float]:
    """Return the height and the angle at which a text fits a rectangle. It is turned only to be much larger."""
    level, turned = (
        (min(0.85 * width / (LETTER_WIDTH * len(text)), min(width, height) / 5, tallest), angle)
        for angle, width, height in label_directions(corners)
    )
    return turned if turned[0] > 1.3 * level[0] else level


def _literal(name: str) -> str:
    """Return a name that CAD shows as it is written: %% and ^ start codes in a DXF text, and \\U+ a character."""
    text = visible(name).replace("^", "^ ")
    text = re.sub(r"\\(?=[UM]\+)", r"\\U+005C", text, flags=re.IGNORECASE)
    return re.sub(r"%(?=[%<])|(?<=%)%", "%%%", text)
