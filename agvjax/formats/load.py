"""A plant from whatever a planner has."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from ..model.core import with_today
from ..model.errors import AgvjaxError, located, quoted, suggestion
from ..model.numbers import Number
from ..model.plant import Plant
from . import plant_file, qaplib
from .floors.forms import read_floor
from .solutions import read_layout
from .tables.files import is_table

PLANTS = Path(__file__).parent / "plants"
BUILT_IN = ("reference", "repetition")


def load(
    source: str | os.PathLike = "reference",
    *,
    grid: str | None = None,
    floor: str | os.PathLike | None = None,
    stations: Sequence[str] | None = None,
    speed: Number | None = None,
    vehicle: str | None = None,
    two_way: bool = False,
    current: str | os.PathLike | None = None,
) -> Plant:
    """Read a plant file, a QAPLIB .dat, a built-in plant by name, or a table of routings.

    A table needs `grid` (such as "3x4", at 1 s a step) or `floor` (a file). These two, with `stations`,
    `speed` and `vehicle`, also override a plant file's floor. `current` is a file with today's layout.
    """
    path = PLANTS / f"{source}.toml" if source in BUILT_IN else Path(source)
    if grid is not None and floor is not None:
        raise AgvjaxError("Give either --grid or --floor, not both.")
    given = {
        "grid": None if grid is None else _grid(grid),
        "file": floor and os.fspath(floor),
        "speed": speed,
        "vehicle": vehicle,
        "two_way": two_way or None,
    }
    overrides = {key: value for key, value in given.items() if value is not None}
    with located(source):
        table = is_table(path)
        if table and grid is None and floor is None:
            raise AgvjaxError("A table of routings needs a floor. Add --grid ROWSxCOLUMNS or --floor FILE.")
    if table:
        ground = read_floor(overrides, Path(), stations)
        with located(source):
            plant = plant_file.from_table(path, ground)
    else:
        with located(source):
            plant = _whole_plant(path, overrides, stations)
    if current is not None:
        layout, _ = read_layout(Path(current), plant)
        names = [*plant.operations, None]
        with located(current):
            plant = with_today(
                plant, {s: names[held] for s, held in zip(plant.stations, layout, strict=True)}
            )
    return plant


def _grid(text: str) -> dict:
    found = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", str(text))
    if not found:
        raise AgvjaxError(f"The grid is {quoted(text)}; write it as ROWSxCOLUMNS, such as 3x4.")
    return {"rows": int(found[1]), "columns": int(found[2])}


def _whole_plant(path: Path, overrides: dict, stations: Sequence[str] | None) -> Plant:
    if path.suffix.lower() in (".dat", ".qap"):
        if overrides or stations is not None:
            raise AgvjaxError("A QAPLIB instance has its own floor, so the floor options do not apply.")
        return qaplib.read_instance(path)
    if path.suffix.lower() in (".xml", ".json", ".lif"):
        raise AgvjaxError(
            "This looks like a floor or a result. Name the routings first, and a floor with --floor."
        )
    if not path.suffix and not os.path.exists(path):
        raise AgvjaxError(f"There is no such file or built-in plant.{suggestion(path, BUILT_IN)}")
    document = plant_file.parse(path)
    return plant_file.build(document, path, plant_file.floor_of(document, path, overrides, stations))
