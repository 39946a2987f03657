"""Floors from a table of stations and their coordinates. Vehicles drive along the axes (Manhattan distance)."""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry
from ...model.names import distinct_names
from ...model.numbers import Exact
from ...model.units import UNITS, Unit
from ..matrices.captions import (
    DISTANCES,
    Caption,
    caption_for,
    has_word,
    header_words,
    kind_of,
    merge_unit_row,
    parse_caption,
    unit_named,
)
from ..matrices.square import is_value
from ..sheets.cells import cell_name, looks_numeric
from ..sheets.headers import (
    header_key,
    is_total,
    without_brackets,
)
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, column_letters
from .measures import UNIT_HEADER, MeasureReader, apply_unit_column
from .network import LaneNetwork
from .options import FloorOptions
from .stations import Place, stated_purpose

# Words that may stand beside the axis in a header, as in "Position X".
AXIS_WORDS = (
    "pos(ition)?|coords?|coordinates?|koordinate|cent(er|re|roid)|loc(ation)?|axis|value|in|global|world|map"
)
# Words in the header of a column that names the stations, the likeliest first.
NAME_WORDS = (
    "stations?|bay|slot|spot|location|place|platz|standort|stellplatz",
    "name|label",
    "id|code|point|node|no|nr",
)


@dataclass(frozen=True)
class CoordinateTable:
    header: Row
    titles: list[Row]
    below: list[Row]
    columns: list[int]  # Of x, y and perhaps z.


def find_coordinates(sheet: Sheet) -> CoordinateTable | None:
    """Return the sheet's table with a column for x and one for y, or None."""
    for top, header in enumerate(sheet.rows[:HEADER_ROWS]):
        found: dict[str, list[int]] = {}
        for column, cell in enumerate(header.cells[:200]):
            rest = [w for w in header_words(cell) if not re.fullmatch(AXIS_WORDS, w) and not unit_named(w)]
            if axis := re.fullmatch(f"(?:{AXIS_WORDS})?(?P<axis>[xyz])(?:{AXIS_WORDS})?", "".join(rest)):
                found.setdefault(axis["axis"], []).append(column)
        if {"x", "y"} <= found.keys() and sheet.rows[top + 1 :]:
            sheet.guesses.append("travel along the axes")
            if twice := next((columns for columns in found.values() if len(columns) > 1), None):
                raise AgvjaxError(f"{listed(header[k] for k in twice)} give the same axis. Keep one of them.")
            header, below = merge_unit_row(header, sheet.rows[top + 1 :])
            columns = [found[axis][0] for axis in "xyz" if axis in found]
            return CoordinateTable(header, sheet.rows[:top][::-1], below, columns)
    return None


def read_coordinates(sheet: Sheet, table: CoordinateTable, options: FloorOptions) -> Floor:
    header = table.header
    rows = _rows(sheet, table)
    side = _name_column(sheet, header, rows, table)
    names = distinct_names(
        (str(k) if side is None else cell_name(row, side) for k, row in enumerate(rows, 1)),
        "The table" if side is None else f"Column {column_letters(side)}, which names the stations,",
    )
    kinds, row_of = _columns_with(header, "type|kind|purpose|typ|art"), dict(zip(names, rows, strict=True))
    places = LaneNetwork(stations={n: Place((n,), unfit=_unfit(n, row, kinds)) for n, row in row_of.items()})
    chosen = places.chosen(options.stations)
    rows = [row_of[name] for name in chosen]
    for column in _columns_with(header, "level|floor|storey|ebene|etage|building|hall"):
        if len(levels := dict.fromkeys(row[column] for row in rows)) > 1:
            sheet.notes.append(
                f"The stations differ in {quoted(header[column])} ({listed(levels)}), but only their coordinates count. "
                "Lifts and doors need lanes or a table of times."
            )
    at, length_unit = _metres(sheet, table, rows, options.speed)
    unit = math.lcm(*(value.denominator for value in at.flat))
    ticks = np.array([[int(value * unit) for value in point] for point in at], object)
    steps = abs(ticks[:, None] - ticks).sum(axis=2)
    seconds = {step: Fraction(step, unit * (options.speed or 1)) for step in set(steps.flat)}
    if len(together := np.argwhere(np.triu(steps == 0, 1))):
        sheet.notes.append(f"{listed(list(chosen)[k] for k in together[0])} have the same coordinates.")
    sheet.facts.append(("Columns", listed(header[k] for k in (side, *table.columns) if k is not None)))
    return Floor(
        list(chosen),
        [[seconds[step] for step in line] for line in steps],
        {name: point[:2] for name, point in zip(chosen, at, strict=True)},
        geometry=Geometry(
            unit="m",
            origin=places.origin(chosen, options),
            lengths=steps.astype(float) / unit,
            length_unit=length_unit,
            assumed_speed=options.speed is None,
        ),
    )


def _unfit(name: str, row: Row, kinds: list[int]) -> str:
    return stated_purpose(row[column] for column in kinds) or (
        (named := stated_purpose([name])) and f"named as {named}"
    )


def _columns_with(header: Row, pattern: str) -> list[int]:
    return [k for k, cell in enumerate(header.cells) if has_word(without_brackets(cell), pattern)]


def _rows(sheet: Sheet, table: CoordinateTable) -> list[Row]:
    """Return the stations' rows, down to the next table. Totals and rows without coordinates are left out."""
    header, below = table.header, table.below
    rows, previous, skipped = list[Row](), header, list[Row]()
    for row in below:
        cells = [row[column] for column in table.columns[:2]]
        gap, previous = row.number > previous.number + 1 or bool(skipped and skipped[-1] is previous), row
        if row.cells == header.cells or any(
            is_total(c) or header_key(c) in ("average", "mean") for c in row.cells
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


def _name_column(sheet: Sheet, header: Row, rows: list[Row], table: CoordinateTable) -> int | None:
    """Return the column that names the stations, by its header or its distinct values; None if there is none."""
    width = range(max(len(row.cells) for row in (header, *rows)))
    others = [k for k in width if k not in table.columns and any(row[k] != "" for row in rows)]
    kinds = _columns_with(header, "type|kind|typ|art")
    for pattern in NAME_WORDS:
        if found := [k for k in _columns_with(header, pattern) if k in others and k not in kinds]:
            return found[0]
    if found := [k for k in others if len({row[k] for row in rows} - {""}) == len(rows)]:
        column = next((k for k in found if not looks_numeric(rows[0][k])), found[0])
        if column < table.columns[0] or not looks_numeric(rows[0][column]):
            sheet.guesses.append(f"the column {quoted(header[column])} names the stations")
            return column
    sheet.guesses.append(f"the stations are named 1 to {len(rows)}")
    return None


def _metres(
    sheet: Sheet, table: CoordinateTable, rows: list[Row], speed: Exact | None
) -> tuple[np.ndarray, Unit]:
    """Return the exact coordinates (stations, 2 or 3) in metres, and the unit in which x was written.

    The unit is a unit column's, or else that in the axis's header, in another axis's, or in the title.
    """
    header = table.header
    own = [parse_caption(header[column]) for column in table.columns]
    common = next((caption for caption in own if caption.unit), None) or caption_for(sheet, "", table.titles)
    if common.kind != DISTANCES:
        common = Caption(DISTANCES, unknown=common.unknown)
    common = replace(
        common, unknown=next((caption.unknown for caption in own if caption.unknown), common.unknown)
    )
    at = np.zeros((len(rows), len(own)), object)
    units = _columns_with(header, UNIT_HEADER)
    rows = [apply_unit_column(row, table.columns, units) for row in rows]
    cells = [row[column] for row in rows for column in table.columns]
    readers: dict[str, MeasureReader] = {}
    for k, (column, caption) in enumerate(zip(table.columns, own, strict=True)):
        caption = caption if caption.unit and kind_of(caption.unit) == DISTANCES else common
        if caption.unit not in readers:
            readers[caption.unit] = MeasureReader(sheet, caption, cells, speed)
            sheet.guesses.extend(readers[caption.unit].guesses)
        at[:, k] = [
            0 if k == 2 and row[column] == "" else readers[caption.unit].read(row, column, signed=True)
            for row in rows
        ]
    if len(own) > 2 and len(set(at[:, 2])) > 1:
        sheet.notes.append("The stations differ in z. A change of height counts as driving that far.")
    return at, UNITS[next(iter(readers.values())).unit]
