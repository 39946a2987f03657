"""A plant from whatever a planner has."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..model.errors import AgvjaxError, located, quoted, suggestion
from ..model.floor import Floor
from ..model.numbers import Measure, Number
from ..model.plant import Plant, with_today
from ..model.units import exact_length, exact_time
from . import plant_file, qaplib
from .draft import PlantDraft, TableOptions
from .floors.toml_floor import read_floor
from .layout_files import read_today
from .sheets.table_files import is_table

PLANTS = Path(__file__).parent / "plants"
BUILT_IN = ("reference", "repetition")
FLOOR_FORMS = {"grid", "file", "hall"}  # The keys of [floor] by which an option gives a whole floor.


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
) -> Plant:
    """Read a plant file, a QAPLIB instance, a built-in plant by name, or a table of routings.

    A table needs `grid` (such as "3x4", at 1 s a step), `floor` (a file) or `hall` (such as "60x40" or "200x120ft").
    These, with `stations`, `speed`, `vehicle` and `two_way`, also override a plant file's floor. `current` is a file
    with today's layout. `period` (seconds, or a text such as "8 h") and `repeats` are as in a plant file, and win.
    `columns` gives roles to a table's headers, `demand` is a table of orders, and `encoding` their code page.
    """
    reader = PlantReader(**locals())
    return reader.plant(reader.parts())


@dataclass(frozen=True)
class ReadParts:
    """A plant as it was read, before its floor and its plan are put together."""

    draft: PlantDraft | Plant  # A QAPLIB instance comes whole.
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

    def parts(self, *, needs_floor: bool = True) -> ReadParts:
        """Read the files, and return the plan and the floor apart."""
        plan = self._plan_keys()
        parts = self._read(needs_floor)
        if isinstance(parts.draft, PlantDraft):
            return replace(parts, draft=replace(parts.draft, **plan))
        if plan:
            raise AgvjaxError(
                f"{self.source}: A QAPLIB instance has no times of work, so --period and --repeats do not apply."
            )
        return parts

    def _read(self, needs_floor: bool) -> ReadParts:
        source, keys = self.source, self._floor_keys()
        path = PLANTS / f"{source}.toml" if source in BUILT_IN else Path(source)
        tables = TableOptions.checked(self.columns, self.demand, self.encoding)
        with located(source):
            if not is_table(path):
                return self._whole_plant(path, keys, tables, needs_floor)
            has_floor = keys.keys() & FLOOR_FORMS
            if not has_floor and (needs_floor or keys or self.stations is not None):
                raise AgvjaxError(
                    "A table of routings needs a floor. Add --grid ROWSxCOLUMNS, --floor FILE or --hall LENGTHxWIDTH."
                )
        floor = read_floor(keys, Path(), self.stations, tables.encoding) if has_floor else None
        return ReadParts(tables.routings(path, {}), floor, tables.encoding)

    def plant(self, parts: ReadParts) -> Plant:
        """Put the plan on the floor, and add today's layout."""
        if isinstance(plant := parts.draft, PlantDraft):
            assert parts.floor is not None
            with located(self.source):
                plant = plant.on(parts.floor)
        if self.current is None:
            return plant
        layout, origin = read_today(Path(self.current), plant, parts.encoding)
        names = [*plant.operations, None]
        with located(self.current):
            return with_today(
                plant, {s: names[held] for s, held in zip(plant.stations, layout, strict=True)}, origin
            )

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

    def _whole_plant(self, path: Path, overrides: dict, tables: TableOptions, needs_floor: bool) -> ReadParts:
        """The parts of a plant file or a QAPLIB instance. `overrides` are keys of its floor."""
        if path.suffix.lower() in (".dat", ".qap"):
            if overrides or self.stations is not None:
                raise AgvjaxError("A QAPLIB instance has its own floor, so the floor options do not apply.")
            if tables.columns or tables.demand:
                raise AgvjaxError(
                    "A QAPLIB instance has no products, so --columns and --demand do not apply."
                )
            return ReadParts(qaplib.read_instance(path), encoding=tables.encoding)
        if path.suffix.lower() in (".xml", ".json", ".lif"):
            raise AgvjaxError(
                "This looks like a floor or a result. Name the routings first, and a floor with --floor."
            )
        if not path.suffix and not os.path.exists(path):
            raise AgvjaxError(f"There is no such file or built-in plant.{suggestion(path, BUILT_IN)}")
        document = plant_file.parse(path, tables.encoding)
        tables = plant_file.table_options(document, path, tables)
        keys, folder = plant_file.floor_keys(document, path, overrides)
        has_floor = "floor" in document or overrides.keys() & FLOOR_FORMS
        if not has_floor and needs_floor:
            raise AgvjaxError('The plant file has no "floor".')
        floor = read_floor(keys, folder, self.stations, tables.encoding) if has_floor else None
        return ReadParts(plant_file.read_draft(document, path, tables), floor, tables.encoding)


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
