"""A square's names, where some stand on one side only: goods in and out, or a slip."""

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names, folded
from ..sheets.cells import cell_name, looks_numeric, natural
from ..sheets.headers import heading, is_total, words
from ..sheets.sheet import Sheet
from .captions import Caption
from .labels import IN, OUT, is_end, is_figure, nearly, says
from .square import Block, Square, is_value, key
from .totals import Margin, Sorter


def named_square(sheet: Sheet, block: Block, caption: Caption, *, chart: bool) -> Square:
    """A name may stand on one side alone in a `chart` of trips, and at the tips of a half-filled table."""
    header, side = block.header, block.side
    _check_direction(block)
    if len(block.rows) > MAX_STATIONS + 2:
        raise AgvjaxError(f"The table has more than {MAX_STATIONS} rows of names, which is the limit.")
    labels = {column: cell_name(header, column) if header[column] != "" else "" for column in block.columns}
    names = ["" if row[side] == "" and row is block.rows[-1] else cell_name(row, side) for row in block.rows]
    distinct_names(filter(None, names), "The first column")
    column_of = {key(label): column for column, label in labels.items() if label}
    totalled = False
    for name in names:
        total = name in ("Σ", "∑") or (is_total(name) and (name == names[-1] or heading(name) != "sum"))
        if total or (totalled and is_figure(name, [])):
            column_of.pop(key(name), None)
        totalled = totalled or (total and name != names[0])
    shared = {k: column_of[key(name)] for k, name in enumerate(names) if key(name) in column_of}
    if not shared:
        raise AgvjaxError(
            "No name but the totals stands both along the top and down the side. Is the file cut off?"
        )
    margins = [
        Margin("row", name, k, sum(other < k for other in shared))
        for k, name in enumerate(names)
        if k not in shared
    ] + [
        Margin("column", label, column, sum(other < column for other in shared.values()))
        for column, label in labels.items()
        if column not in shared.values() and any(is_value(row[column]) for row in block.rows)
    ]
    places = [names[k] for k in shared]
    own = Sorter(sheet, block, shared).own(margins, places)
    _check_slips(sheet, block, own, places)
    if not _is_triangle(own, len(places)) or chart:
        _check_own(sheet, block, own, len(places), chart)
    if own and all(map(looks_numeric, places)):
        _check_rising(names, list(labels.values()), own[0])
    rows = sorted([*shared, *(margin.at for margin in own if margin.kind == "row")])
    sinks = [margin for margin in own if margin.kind == "column"]
    for kind, verb in (("row", "comes to"), ("column", "leaves")):
        if chart and (alone := [margin.name for margin in own if margin.kind == kind]):
            sheet.guesses.append(f"nothing {verb} {listed(alone)}, with only a {kind}")
    return Square(
        list(distinct_names([names[k] for k in rows] + [margin.name for margin in sinks], "The table")),
        [*(block.rows[k] for k in rows), *[None] * len(sinks)],
        [shared.get(k) for k in rows] + [margin.at for margin in sinks],
        caption,
    )


def _check_direction(block: Block) -> None:
    corner, advice = words(block.header[block.side]), 'but each row must be a "from". Transpose the table.'
    if any(a in corner and b in corner[: corner.index(a)] for a, b in (("from", "to"), ("von", "nach"))):
        raise AgvjaxError(f"{block.header.place(block.side)} is {quoted(block.header[block.side])}, {advice}")
    for row in block.titles[-1:]:
        above = [heading(cell) for cell in row.cells]
        if "from" in above[block.side + 1 :] and "to" not in above[block.side + 1 :]:
            raise AgvjaxError(f'Row {row.number} has "from" over the columns, {advice}')


def _lead(margin: Margin) -> str:
    return f"The {margin.kind} {quoted(margin.name)} has no {margin.lacked}"


def _check_slips(sheet: Sheet, block: Block, own: list[Margin], shared: list[str]) -> None:
    """Refuse a name that may be a slip for another, even for one whose row or column is blank."""
    near = (row for row in sheet.rows if block.header.number < row.number <= block.rows[-1].number + 1)
    sides = {
        "column": [block.header[column] for column in block.columns],
        "row": [row[block.side] for row in near],
    }
    for margin in own:
        spare = [name for name in map(str, sides[margin.lacked]) if name and name not in shared]
        twins = [name for name in spare if nearly(margin.name, name, 0.75)]
        twins += [other.name for other in own if other.kind != margin.kind and _same_place(margin, other)]
        twins += [name for name in shared if nearly(margin.name, name, 0.85)]
        if twins:
            raise AgvjaxError(
                f"{_lead(margin)}. If it is {quoted(twins[0])}, spell them alike. If not, give it a {margin.lacked}, "
                "which may be empty where nothing is carried."
            )


def _same_place(one: Margin, other: Margin) -> bool:
    """Whether one name shortens the other, or each stands just where the other is missing."""
    opposed = any(says(one.name, way) != says(other.name, way) for way in (IN, OUT))
    a, b = sorted((folded(one.name), folded(other.name)), key=len)
    return not opposed and (one.rank == other.rank or (b.startswith(a) and not a[-1:].isdecimal()))


def _is_triangle(own: list[Margin], shared: int) -> bool:
    """As in a road atlas, which leaves out the first name's column and the last one's row."""
    return len({margin.kind for margin in own}) == len(own) == 2 and {margin.rank for margin in own} == {
        0,
        shared,
    }


def _check_own(sheet: Sheet, block: Block, own: list[Margin], shared: int, chart: bool) -> None:
    """Refuse what may be no place at all: a row at the foot, or a column with a figure for every row."""
    for margin in own:
        if margin.kind == "row":
            rest, odd = block.address(sheet, block.rows[: margin.at]), margin.rank == shared
        else:
            cells = (row[margin.at] for row in block.rows)
            rest = block.address(sheet, right=margin.at - 1)
            odd = shared > 2 and all(is_value(cell) and str(cell) != "0" for cell in cells)
        if not chart or (odd and not is_end(margin.name) and not _is_triangle(own, shared)):
            mend = (
                f"an operation, add an empty {margin.lacked}"
                if chart
                else f"a station, add its {margin.lacked}"
            )
            note = f" If it is a note, and so is all beyond it, read {rest}" * (margin.rank == shared)
            raise AgvjaxError(f"{_lead(margin)}. If it is {mend}.{note}")


def _check_rising(names: list[str], labels: list[str], margin: Margin) -> None:
    """Numbers that match in part and stand in no order may be values, and no names."""
    for side in (names, labels):
        numbers = [natural(name) for name in side if looks_numeric(name)]
        if numbers != sorted(numbers):
            raise AgvjaxError(
                f"{_lead(margin)}. The table needs the same names along the top and down the side."
            )
