"""Layouts from files: a JSON result, a table of stations and operations, or a QAPLIB solution."""

import re
from pathlib import Path

import numpy as np

from ..model.errors import AgvjaxError, located, quoted
from ..model.layout import indices_of
from ..model.names import visible
from ..model.numbers import items, whole
from ..model.origin import Origin
from ..model.plant import Plant, core
from ..model.result import FORMAT
from . import qaplib
from .fields import mapping, needed
from .sheets.cells import cell_name
from .sheets.headers import header_key
from .sheets.sheet import HEADER_ROWS, NoTable, Sheet
from .sheets.table_files import is_table, read_table
from .text import ENCODING, read_json


def as_cell(name: str) -> str:
    """A name for a CSV cell. An apostrophe keeps a spreadsheet from reading it as a formula."""
    return "'" + visible(name) if re.match(r"\s*[=+\-@'＝＋－＠]|\s", name) else visible(name)


def read_layout(path: Path, plant: Plant) -> tuple[np.ndarray, tuple[str, ...]]:
    """The file's best layout as indices, and warnings on how it was read."""
    layout, origin = read_today(path, plant, dict(core(plant).origin.facts).get(ENCODING))
    return layout, origin.warnings


def read_today(path: Path, plant: Plant, encoding: str | None = None) -> tuple[np.ndarray, Origin]:
    """The file's layout as operation numbers, shape (stations,), and how it was read."""
    plain = Origin((str(path),), facts=(("File", str(path)),))
    with located(path):
        if path.suffix.lower() == ".sln":
            layout, notes = qaplib.read_solution(path, plant)
            return layout, plain + Origin(notes=notes)
        if path.suffix.lower() == ".json":
            return indices_of(plant, _from_result(read_json(path))), plain
        if is_table(path):
            held, origin = read_table(path, lambda sheet: _from_table(sheet, plant), encoding)
            return indices_of(plant, held), origin
        raise AgvjaxError("A layout is read from .json, .csv, .tsv, a workbook or .sln.")


def _from_result(value: object) -> dict:
    """The operation at each station in a JSON result's first layout."""
    result = mapping(value, "The result")
    if (version := whole(result.get("format", FORMAT), "format")) > FORMAT:
        raise AgvjaxError(
            f"This result has format {version}, and this agvjax reads up to {FORMAT}. Upgrade agvjax."
        )
    layouts = items(needed(result, "layouts", "The result"), "layouts")
    if not layouts:
        raise AgvjaxError("The result has no layouts.")
    stations = mapping(
        needed(mapping(layouts[0], "layouts[0]"), "stations", "layouts[0]"), "layouts[0].stations"
    )
    return {station: None if held is None else str(held) for station, held in stations.items()}


def _from_table(sheet: Sheet, plant: Plant) -> dict[str, str | None]:
    """The operation at each station, from a table with the columns "station" and "operation"."""
    headers = ([header_key(cell) for cell in row.cells] for row in sheet.rows[:HEADER_ROWS])
    top, headings = next(
        ((k, h) for k, h in enumerate(headers) if {"station", "operation"} <= set(h)), (0, [])
    )
    if not headings:
        raise NoTable('No layout was found: the table needs the columns "station" and "operation".')
    station, operation = headings.index("station"), headings.index("operation")
    names = [*plant.stations, *plant.operations]
    spelt = {name.strip(): name for name in names} | {as_cell(name).strip(): name for name in names}
    layout: dict[str, str | None] = {}
    for row in sheet.rows[top + 1 :]:
        if row[station] == row[operation] == "":
            continue
        where, held = cell_name(row, station), None if row[operation] == "" else cell_name(row, operation)
        if (where := spelt.get(where, where)) in layout:
            raise AgvjaxError(f"{row.place(station)} lists the station {quoted(where)} a second time.")
        layout[where] = held and spelt.get(held, held)
    return layout
