"""Floors from a table of stations and their coordinates. Vehicles drive along the axes."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry, check_station_count
from ...model.names import distinct_names
from ...model.numbers import Exact
from ..matrices.captions import DISTANCES, UNITS, Caption, caption, unit_named, with_units
from ..matrices.pair_lists import header_words
from ..matrices.square import caption_for, is_value
from ..sheets.cells import cell_name, looks_numeric
from ..sheets.headers import heading, is_total
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, letters
from .choices import ASK_SPEED, Choices
from .measures import Measures, with_unit
from .network import Network, Place
from .purposes import purpose

FILLERS = (
    "pos(ition)?|coords?|coordinates?|koordinate|cent(er|re|roid)|loc(ation)?|axis|value|in|global|world|map"
)
NAMES = (
    "stations?|bay|slot|spot|location|place|platz|standort|stellplatz",
    "name|label",
    "id|code|point|node|no|nr",
)


@dataclass(frozen=True)
class Axes:
    header: Row
    titles: list[Row]
    below: list[Row]
    columns: list[int]  # Of x, y and perhaps z.


def find_axes(sheet: Sheet) -> Axes | None:
    for top, header in enumerate(sheet.rows[:HEADER_ROWS]):
        found: dict[str, list[int]] = {}
        for column, cell in enumerate(header.cells[:200]):
            rest = [
                word
                for word in header_words(cell)
                if not re.fullmatch(FILLERS, word) and not unit_named(word)
            ]
            if axis := re.fullmatch(f"(?:{FILLERS})?(?P<axis>[xyz])(?:{FILLERS})?", "".join(rest)):
                found.setdefault(axis["axis"], []).append(column)
        if {"x", "y"} <= found.keys() and sheet.rows[top + 1 :]:
            sheet.guesses.append("travel along the axes")
            if twice := next((columns for columns in found.values() if len(columns) > 1), None):
                raise AgvjaxError(f"{listed(header[k] for k in twice)} give the same axis. Keep one of them.")
            header, below = with_units(header, sheet.rows[top + 1 :])
            return Axes(
                header, sheet.rows[:top][::-1], below, [found[axis][0] for axis in "xyz" if axis in found]
            )
    return None


def read_coordinates(sheet: Sheet, axes: Axes, choices: Choices) -> Floor:
    header = axes.header
    if choices.speed is None:
        raise AgvjaxError(f"The table holds coordinates. {ASK_SPEED}")
    rows = _rows(sheet, axes)
    side = _name_column(sheet, header, rows, axes)
    names = distinct_names(
        (str(k) if side is None else cell_name(row, side) for k, row in enumerate(rows, 1)),
        "The table" if side is None else f"Column {letters(side)}, which names the stations,",
    )
    kinds, row_of = _headed(header, "type|kind|purpose|typ|art"), dict(zip(names, rows, strict=True))
    places = Network(
        stations={name: Place((name,), unfit=_unfit(name, row, kinds)) for name, row in row_of.items()}
    )
    chosen = places.chosen(choices.stations)
    rows = [row_of[name] for name in chosen]
    check_station_count(len(rows))
    for column in _headed(header, "level|floor|storey|ebene|etage|building|hall"):
        if len(levels := dict.fromkeys(row[column] for row in rows)) > 1:
            sheet.notes.append(
                f"The stations differ in {quoted(header[column])} ({listed(levels)}), but only their coordinates count. "
                "Lifts and doors need lanes or a table of times."
            )
    at = _metres(sheet, axes, rows, choices.speed)
    unit = math.lcm(*(value.denominator for value in at.flat))
    ticks = np.array([[int(value * unit) for value in point] for point in at], object)
    steps = abs(ticks[:, None] - ticks).sum(axis=2)
    seconds = {step: Fraction(step, unit * choices.speed) for step in set(steps.flat)}
    if len(together := np.argwhere(np.triu(steps == 0, 1))):
        sheet.notes.append(f"{listed(list(chosen)[k] for k in together[0])} have the same coordinates.")
    sheet.facts.append(("Columns", listed(header[k] for k in (side, *axes.columns) if k is not None)))
    return Floor(
        list(chosen),
        [[seconds[step] for step in line] for line in steps],
        {name: point[:2] for name, point in zip(chosen, at, strict=True)},
        geometry=Geometry(unit="m", origin=places.origin(chosen, choices)),
    )


def _unfit(name: str, row: Row, kinds: list[int]) -> str:
    return purpose(row[column] for column in kinds) or ((named := purpose([name])) and f"named as {named}")


def _headed(header: Row, spelt: str) -> list[int]:
    return [
        k
        for k, cell in enumerate(header.cells)
        if any(re.fullmatch(spelt, word) for word in header_words(cell))
    ]


def _rows(sheet: Sheet, axes: Axes) -> list[Row]:
    """Down to the next table. A row with neither coordinate is a note, unless the stations go on below it."""
    header, below = axes.header, axes.below
    rows, previous, skipped = list[Row](), header, list[Row]()
    for row in below:
        cells = [row[column] for column in axes.columns[:2]]
        gap, previous = row.number > previous.number + 1 or bool(skipped and skipped[-1] is previous), row
        if row.cells == header.cells or any(
            is_total(cell) or heading(cell) in ("average", "mean") for cell in row.cells
        ):
            continue
        if cells == ["", ""]:
            skipped.append(row)
        elif rows and gap and not any(is_value(str(cell).lstrip("-−")) for cell in cells):
            sheet.notes.append(f"Rows {row.number} to {below[-1].number}, below the table, were passed over.")
            break
        elif sheet.delimiter == "," and looks_numeric(row[len(header.cells)]):
            raise AgvjaxError(f"Row {row.number} has more cells than the header. Does a comma split a value?")
        else:
            rows.append(row)
    if skipped:
        firsts = (next(cell for cell in row.cells if cell != "") for row in skipped)
        sheet.notes.append(f"The rows without coordinates were passed over: {listed(firsts, 4)}.")
    return rows


def _name_column(sheet: Sheet, header: Row, rows: list[Row], axes: Axes) -> int | None:
    width = range(max(len(row.cells) for row in (header, *rows)))
    others = [k for k in width if k not in axes.columns and any(row[k] != "" for row in rows)]
    kinds = _headed(header, "type|kind|typ|art")
    for spelt in NAMES:
        if found := [k for k in _headed(header, spelt) if k in others and k not in kinds]:
            return found[0]
    if found := [k for k in others if len({row[k] for row in rows} - {""}) == len(rows)]:
        column = next((k for k in found if not looks_numeric(rows[0][k])), found[0])
        if column < axes.columns[0] or not looks_numeric(rows[0][column]):
            sheet.guesses.append(f"the column {quoted(header[column])} names the stations")
            return column
    sheet.guesses.append(f"the stations are named 1 to {len(rows)}")
    return None


def _metres(sheet: Sheet, axes: Axes, rows: list[Row], speed: Exact) -> np.ndarray:
    """Each axis is in its header's unit, else in another axis's, a unit column's or the title's."""
    header = axes.header
    own = [caption(header[column]) for column in axes.columns]
    common = next((said for said in own if said.unit), None) or caption_for(sheet, "", axes.titles)
    if common.kind != DISTANCES:
        common = Caption(DISTANCES)
    at = np.zeros((len(rows), len(own)), object)
    units = _headed(header, "units?|uom|einheit")
    rows = [with_unit(row, axes.columns, units) for row in rows]
    cells = [row[column] for row in rows for column in axes.columns]
    readers: dict[str, Measures] = {}
    for k, (column, said) in enumerate(zip(axes.columns, own, strict=True)):
        said = said if said.unit and UNITS[said.unit][0] == DISTANCES else common
        if said.unit not in readers:
            readers[said.unit] = Measures(sheet, said, cells, speed)
            sheet.guesses.extend(readers[said.unit].guesses)
        at[:, k] = [
            0 if k == 2 and row[column] == "" else readers[said.unit].read(row, column, signed=True)
            for row in rows
        ]
    if len(own) > 2 and len(set(at[:, 2])) > 1:
        sheet.notes.append("The stations differ in z. A change of height counts as driving that far.")
    return at
