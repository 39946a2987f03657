"""A plant from whatever a planner has."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..model.errors import AgvjaxError, located, quoted, suggestion
from ..model.floor import Floor
from ..model.numbers import Measure, Number
from ..model.origin import Origin
from ..model.plant import Plant
from ..model.rows.floor import RowFloor
from ..model.units import exact_length, exact_time
from . import plant_file, qaplib
from .draft import PlantDraft
from .floors.toml_floor import read_floor
from .layout_files import with_current_file
from .pin_options import namesake_notes, pinned_operations
from .plan_tables import PlanTables
from .sheets.table_files import is_table

PLANTS = Path(__file__).parent / "plants"
BUILT_IN = ("reference", "repetition")
FLOOR_FORMS = {"grid", "file", "hall"}  # The keys of [floor] by which an option gives a whole floor.
UNUSED_SIZES = (
    "The machines' sizes are not used, since any machine fits any station of this floor. To place them by size, give "
    "--hall LENGTHxWIDTH, or a floor with rows."
)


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
    columns: str | Mapping[str, str] | None = None,
    demand: str | os.PathLike | None = None,
    encoding: str | None = None,
    period: Measure | None = None,
    repeats: bool = False,
    hall: str | None = None,
    pin: str | Sequence[str] | Mapping[str, str] | None = None,
    bom: str | os.PathLike | None = None,
    sizes: str | os.PathLike | None = None,
) -> Plant:
    """Read a plant file, a QAPLIB instance, a built-in plant by name, a table of routings or a job shop.

    A table needs `grid` (such as "3x4", at 1 s a step), `floor` (a file) or `hall` (such as "60x40" or "200x120ft").
    These, with `stations`, `speed`, `vehicle` and `two_way`, also override a plant file's floor. `current` is a file
    with today's layout. `period` (seconds, or a text such as "8 h") and `repeats` are as in a plant file, and win.
    `pin` keeps operations at stations, as in ["dock", "saw=bay1"] or {"saw": "bay1"}.

    `demand` is a table of orders, `bom` one of bills of materials and `sizes` one of the machines' sizes. `columns`
    gives roles to the headers of all tables, and `encoding` is their code page.
    """
    reader = PlantReader(**locals())
    return reader.plant(reader.parts())


@dataclass(frozen=True)
class ReadParts:
    """A plant as it was read, before its floor and its plan are put together."""

    draft: PlantDraft
    floor: Floor | None = None
    encoding: str | None = None


@dataclass(frozen=True)
class PlantReader:
    """The arguments of `load`, and its two stages, which `check` takes one at a time."""

    source: str | os.PathLike = "reference"
    grid: str | None = None
    floor: str | os.PathLike | None = None
    stations: Sequence[str] | None = None
    speed: Number | None = None
    vehicle: str | None = None
    two_way: bool = False
    current: str | os.PathLike | None = None
    columns: str | Mapping[str, str] | None = None
    demand: str | os.PathLike | None = None
    encoding: str | None = None
    period: Measure | None = None
    repeats: bool = False
    hall: str | None = None
    pin: str | Sequence[str] | Mapping[str, str] | None = None
    bom: str | os.PathLike | None = None
    sizes: str | os.PathLike | None = None

    def parts(self, *, needs_floor: bool = True) -> ReadParts:
        """Read the files, and return the plan and the floor apart, with the options applied to both."""
        plan = self._plan_keys()
        parts = self._read(needs_floor)
        draft, stations = parts.draft, parts.floor.stations if parts.floor else ()
        places = parts.floor.row_names if isinstance(parts.floor, RowFloor) else stations
        with located(self.source):
            operations, pins = pinned_operations(draft.operations, self.pin or (), places)
        origin = draft.origin + pins + namesake_notes(operations, stations)
        if stations and any(o.size is not None or o.area is not None for o in operations.values()):
            origin += Origin(notes=(UNUSED_SIZES,))
        return replace(parts, draft=replace(draft, operations=operations, origin=origin, **plan))

    def plant(self, parts: ReadParts) -> Plant:
        """Put the plan on the floor, and add today's layout."""
        assert parts.floor is not None
        with located(self.source):
            plant = parts.draft.on(parts.floor)
        if self.current is None:
            return plant
        return with_current_file(plant, Path(self.current), parts.encoding)

    def _plan_keys(self) -> dict:
        """The options for the plan that were given, under their keys in a plant file."""
        keys: dict = {"repeats": self.repeats} if self.repeats else {}
        if self.period is not None:
            keys["period"] = exact_time(self.period, "The period", positive=True)
        return keys

    def _floor_keys(self) -> dict:
        """The floor options that were given, under their keys in a plant file."""
        forms = [f"--{form}" for form in ("grid", "floor", "hall") if getattr(self, form) is not None]
        if len(forms) > 1:
            raise AgvjaxError(f"Give either {forms[0]} or {forms[1]}, not both.")
        given = {
            "grid": None if self.grid is None else _grid(self.grid),
            "file": self.floor and os.fspath(self.floor),
            "hall": None if self.hall is None else _hall(self.hall),
            "speed": self.speed,
            "vehicle": self.vehicle,
            "two_way": self.two_way or None,
        }
        return {key: value for key, value in given.items() if value is not None}

    def _read(self, needs_floor: bool) -> ReadParts:
        """Return the parts of the source, whichever kind of file it is."""
        source, keys = self.source, self._floor_keys()
        path = PLANTS / f"{source}.toml" if source in BUILT_IN else Path(source)
        tables = PlanTables.checked(
            self.columns, self.encoding, demand=self.demand, bom=self.bom, sizes=self.sizes
        )
        with located(source):
            if path.suffix.lower() in (".dat", ".qap"):
                return self._qaplib(path, keys, tables)
            if _is_plant_file(path, tables.encoding):
                return self._plant_file(path, keys, tables, needs_floor)
            has_floor = keys.keys() & FLOOR_FORMS
            if not has_floor and (needs_floor or keys or self.stations is not None):
                raise AgvjaxError(
                    "A table of routings needs a floor. Add --grid ROWSxCOLUMNS, --floor FILE or --hall LENGTHxWIDTH."
                )
        floor = read_floor(keys, Path(), self.stations, tables.encoding) if has_floor else None
        return ReadParts(tables.routings(path, {}), floor, tables.encoding)

    def _qaplib(self, path: Path, floor_keys: dict, tables: PlanTables) -> ReadParts:
        if floor_keys or self.stations is not None:
            raise AgvjaxError("A QAPLIB instance has its own floor, so the floor options do not apply.")
        if tables.columns or tables.demand or tables.bom or tables.sizes:
            raise AgvjaxError(
                "A QAPLIB instance has no products and no sizes, so --columns, --demand, --bom and --sizes do not apply."
            )
        return ReadParts(*qaplib.read_instance(path), tables.encoding)

    def _plant_file(self, path: Path, overrides: dict, tables: PlanTables, needs_floor: bool) -> ReadParts:
        """Return the parts of a plant file. `overrides` are keys of its floor."""
        document = plant_file.parse(path, tables.encoding)
        tables = plant_file.table_options(document, path, tables)
        keys, folder = plant_file.floor_keys(document, path, overrides)
        has_floor = "floor" in document or overrides.keys() & FLOOR_FORMS
        if not has_floor and needs_floor:
            raise AgvjaxError('The plant file has no "floor".')
        floor = read_floor(keys, folder, self.stations, tables.encoding) if has_floor else None
        return ReadParts(plant_file.read_draft(document, path, tables), floor, tables.encoding)


def _is_plant_file(path: Path, encoding: str | None) -> bool:
    """Whether `path` is TOML. Any other text may be a table or a job shop, whatever its suffix."""
    if is_table(path) or (
        "#" in path.name and os.path.isfile(str(path).rpartition("#")[0]) and not os.path.isfile(path)
    ):
        return False
    if path.suffix.lower() in (".xml", ".json", ".lif"):
        raise AgvjaxError(
            "This looks like a floor or a result. Name the routings first, and a floor with --floor."
        )
    if not path.suffix and not os.path.exists(path):
        raise AgvjaxError(f"There is no such file or built-in plant.{suggestion(path, BUILT_IN)}")
    return plant_file.could_be_toml(path, encoding)


def _grid(text: str) -> dict:
    found = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", str(text))
    if not found:
        raise AgvjaxError(f"The grid is {quoted(text)}; write it as ROWSxCOLUMNS, such as 3x4.")
    return {"rows": int(found[1]), "columns": int(found[2])}


def _hall(text: str) -> dict:
    """The length and width in metres. A unit after the width alone, as in 200x120ft, counts for both."""
    sides = [side.strip() for side in re.split("[xX×]", str(text))]
    if len(sides) != 2 or not all(side[:1].isdigit() for side in sides):
        raise AgvjaxError(
            f"The hall is {quoted(text)}; write it as LENGTHxWIDTH, such as 60x40 in metres, or 200x120ft."
        )
    units = [side.lstrip("0123456789.") for side in sides]
    if units[0] and not units[1]:
        raise AgvjaxError(f"The hall is {quoted(text)}, whose width has no unit. Write it as in 200x120ft.")
    width = exact_length(sides[1], "The hall's width", positive=True)
    unit = "" if units[0] else re.split(r"[\d.]", units[1])[0]
    return {"length": exact_length(sides[0] + unit, "The hall's length", positive=True), "width": width}
