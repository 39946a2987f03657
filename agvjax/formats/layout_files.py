"""Layouts from files: a JSON result, a table of stations and operations, or a QAPLIB solution."""

import re
from pathlib import Path

import numpy as np

from ..model.errors import AgvjaxError, located, quoted
from ..model.layout import indices_of
from ..model.names import visible
from ..model.numbers import Exact, items, whole
from ..model.origin import Origin
from ..model.plant import Plant, core, on_rows, with_today
from ..model.result import FORMAT
from ..model.rows.floor import RowFloor
from ..model.rows.hall import Hall
from ..model.units import LENGTH, find_unit
from . import qaplib
from .fields import mapping, needed
from .sheets.cells import NumberReader, NumberWithUnit, cell_name
from .sheets.headers import header_key, without_brackets
from .sheets.sheet import HEADER_ROWS, NoTable, Row, Sheet
from .sheets.table_files import is_table, read_table
from .text import ENCODING, read_json

BOX = ("x0", "y0", "x1", "y1")  # The columns of a machine's box.


def as_cell(name: str) -> str:
    """A name for a CSV cell. An apostrophe keeps a spreadsheet from reading it as a formula."""
    return "'" + visible(name) if re.match(r"\s*[=+\-@'＝＋－＠]|\s", name) else visible(name)


def read_layout(path: Path, plant: Plant) -> tuple[np.ndarray | list, tuple[str, ...]]:
    """The file's layout as indices, or on rows as a list of places, and warnings on how it was read."""
    read = _read_places if on_rows(plant) else read_today
    layout, origin = read(path, plant, dict(core(plant).origin.facts).get(ENCODING))
    return layout, origin.warnings


def with_current_file(plant: Plant, path: Path, encoding: str | None = None) -> Plant:
    """A copy of the plant with the file's layout as today's."""
    today: object
    if on_rows(plant):
        today, origin = _read_places(path, plant, encoding)
    else:
        layout, origin = read_today(path, plant, encoding)
        names = [*plant.operations, None]
        today = {station: names[held] for station, held in zip(plant.stations, layout, strict=True)}
    with located(path):
        return with_today(plant, today, origin)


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


def _read_places(path: Path, plant: Plant, encoding: str | None) -> tuple[list, Origin]:
    """The file's layout on rows, as JSON lists its `places`, and how it was read."""
    with located(path):
        if path.suffix.lower() == ".json":
            places = _saved_layout(read_json(path)).get("places")
            if places is None:
                raise AgvjaxError("This layout is for a floor with stations, and the plant's floor has rows.")
            return items(places, "The layout's places"), Origin((str(path),), facts=(("File", str(path)),))
        if is_table(path):
            return read_table(path, lambda sheet: _places_from_table(sheet, plant), encoding)
        raise AgvjaxError("A layout on rows is read from .json, .csv, .tsv or a workbook.")


def _saved_layout(value: object) -> dict:
    """The layout that a JSON result recommends, or else its first."""
    result = mapping(value, "The result")
    if (version := whole(result.get("format", FORMAT), "format")) > FORMAT:
        raise AgvjaxError(
            f"This result has format {version}, and this agvjax reads up to {FORMAT}. Upgrade agvjax."
        )
    layouts = items(needed(result, "layouts", "The result"), "layouts")
    if not layouts:
        raise AgvjaxError("The result has no layouts.")
    advice = mapping(result.get("recommendation") or {"layout": 0}, "recommendation")
    index = whole(needed(advice, "layout", "recommendation"), "recommendation.layout", 0, len(layouts) - 1)
    return mapping(layouts[index], f"layouts[{index}]")


def _from_result(value: object) -> dict:
    """The operation at each station in a JSON result's layout."""
    stations = mapping(needed(_saved_layout(value), "stations", "The layout"), "The layout's stations")
    return {station: None if held is None else str(held) for station, held in stations.items()}


def _header(sheet: Sheet, where: str) -> tuple[int, list[str]]:
    """The index of the row that has the headers "operation" and `where`, and its headers' keys."""
    for top, row in enumerate(sheet.rows[:HEADER_ROWS]):
        if {where, "operation"} <= set(headings := [header_key(cell) for cell in row.cells]):
            return top, headings
    raise NoTable(f'No layout was found: the table needs the columns "{where}" and "operation".')


def _spellings(names: list[str]) -> dict[str, str]:
    """The name that each text of a cell stands for."""
    return {name.strip(): name for name in names} | {as_cell(name).strip(): name for name in names}


def _places_from_table(sheet: Sheet, plant: Plant) -> list[dict]:
    """The machines of a table with the columns "operation" and "row", and perhaps "start" and a box's four."""
    assert isinstance(plant.floor, RowFloor)
    top, headings = _header(sheet, "row")
    header, body = sheet.rows[top], sheet.rows[top + 1 :]
    spelt = _spellings([*plant.floor.row_names, *plant.operations])
    names = {key: headings.index(key) for key in ("operation", "row")}
    # Only in a hall does a box say more than its row and its start.
    wanted = ("start", *BOX) if isinstance(plant.floor, Hall) and {*BOX} <= {*headings} else ("start",)
    columns = {key: headings.index(key) for key in wanted if key in headings}
    numbers = NumberReader(sheet, (row[column] for row in body for column in columns.values()))

    def metres(row: Row, column: int) -> Exact:
        title, value = str(header[column]), row[column]
        written = value.unit if isinstance(value, NumberWithUnit) else title[len(without_brackets(title)) :]
        if (unit := find_unit(written or "m", LENGTH)) is None:
            raise AgvjaxError(f"{row.place(column)} is in {quoted(written)}, which is not a unit of length.")
        return numbers.read(row, column) * unit.size

    places = []
    for row in body:
        if any(row[column] != "" for column in names.values()):
            place: dict = {
                key: spelt.get(name := cell_name(row, column), name) for key, column in names.items()
            }
            filled = {key for key, column in columns.items() if row[column] != ""}
            place["start"] = metres(row, columns["start"]) if "start" in filled else None
            place["box"] = [metres(row, columns[key]) for key in BOX] if filled & {*BOX} else None
            places.append(place)
    sheet.warn_of_hidden_rows()
    return places


def _from_table(sheet: Sheet, plant: Plant) -> dict[str, str | None]:
    """The operation at each station, from a table with the columns "station" and "operation"."""
    top, headings = _header(sheet, "station")
    station, operation = headings.index("station"), headings.index("operation")
    spelt = _spellings([*plant.stations, *plant.operations])
    layout: dict[str, str | None] = {}
    for row in sheet.rows[top + 1 :]:
        if row[station] == row[operation] == "":
            continue
        where, held = cell_name(row, station), None if row[operation] == "" else cell_name(row, operation)
        if (where := spelt.get(where, where)) in layout:
            raise AgvjaxError(f"{row.place(station)} lists the station {quoted(where)} a second time.")
        layout[where] = held and spelt.get(held, held)
    return layout
