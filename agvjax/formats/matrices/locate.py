"""Find the square from-to tables on a sheet, among titles, notes and other tables, and choose the one to read."""

import math
import re
from collections.abc import Callable
from functools import reduce
from string import digits

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import MAX_STATIONS
from ..sheets.cells import looks_numeric
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, column_letters
from .captions import STATED_UNIT, Caption, caption_for, parse_caption
from .direction import check_direction
from .labels import is_entry_or_exit, is_sum, labelled_square
from .pair_lists import PairList
from .square import BLANKS, SquareRegion, SquareTable, fits_square, is_value, match_key
from .unlabelled import unlabelled_square

MAX_TABLES = 8
MAX_TITLES = 3
SCALE = re.compile(
    r"\b(1|one|each) (\w+ )?(units?|squares?|cells?|steps?) ?(=|is|equals) ?\d|\bscale\W+1 ?: ?\d", re.I
)


def find_square(
    sheet: Sheet,
    fit: Callable[[Caption], int],
    pairs: PairList | None,
    *,
    chart: bool,
    unlabelled: bool = True,
    starts: str = "",
) -> SquareTable | None:
    """Return the square whose caption `fit` scores highest; None if there is none, or the list `pairs` comes first.

    `chart` says that trips are wanted. With `unlabelled`, a square of numbers with no names counts too.
    `starts` is "rows" or "columns" where the user said which are the "from"; the caller then turns the square.
    """
    regions, rest = _find_regions(sheet.rows, pairs.header.number if pairs else math.inf)
    first = regions[0] if regions else None
    if not pairs and (unlabelled or first) and (found := unlabelled_square(sheet, first)):
        square, top = found
        last = max(row.number for row in square.rows if row)
        edge = max(column or 0 for column in square.columns) + 1
        _note_numbers(sheet, [_erased(r, 0, edge) if r.number <= last else r for r in sheet.rows[top:]])
        return square
    if not regions:
        return None
    # A remark such as "All distances in feet" holds wherever it stands, if the sheet has only one table.
    words = [row for row in rest if not any(map(looks_numeric, row.cells))] if len(regions) == 1 else []
    remarks = [
        Row(r.number, [c for c in r.cells if STATED_UNIT.search(str(c).casefold())]) for r in words[:50]
    ]
    captions = [caption_for(sheet, b.header[b.side], [*reversed(b.titles), *remarks]) for b in regions]
    scores = list(map(fit, captions))
    best = [k for k, score in enumerate(scores) if score == max(scores)]
    if len(best) > 1:
        ranges = " or ".join(regions[k].address(sheet) for k in best)
        raise AgvjaxError(f"There are {len(best)} such tables. Choose one by its range: {ranges}")
    region = regions[best[0]]
    for other, caption in zip(regions, captions, strict=True):
        if other is not region:
            headed = f" headed {quoted(caption.text)}" if caption.text else ""
            sheet.notes.append(
                f"The table in {region} was read, and the one in {other}{headed} was passed over."
            )
    _note_numbers(sheet, [row for row in rest if row.number >= regions[0].header.number])
    for text in (str(cell) for row in [*region.titles, *words[:50]] for cell in row.cells):
        if SCALE.search(text[:200]):
            sheet.notes.append(f"The scale in {quoted(text)} was not applied. Multiply the values by it.")
    sheet.facts.append(("Table", f'{region}; each {starts[:-1] or "row"} is a "from"'))
    square = labelled_square(sheet, region, captions[best[0]], chart=chart)
    if not starts:
        check_direction(sheet, region, square, chart=chart)
    return square


def _note_numbers(sheet: Sheet, rows: list[Row]) -> None:
    """Warn of numbers left beside or below the table, since they might belong to it. Words are only listed."""
    cells = [
        (f"{column_letters(k)}{r.number}", cell) for r in rows for k, cell in enumerate(r.cells) if cell != ""
    ]
    if places := [place for place, cell in cells if looks_numeric(cell)]:
        where = f"number in {places[0]}" if len(places) == 1 else f"numbers from {places[0]} to {places[-1]}"
        verb = "was" if len(places) == 1 else "were"
        sheet.notes.append(f"The {where}, apart from the table, {verb} passed over.")
    rated = [place for place, cell in cells if cell in tuple("AEIOUX")]
    if len(rated) > 2 and len({place.rstrip(digits) for place in rated}) > 1:  # A legend has one column.
        sheet.notes.append(
            f"The letters from {rated[0]} to {rated[-1]} were passed over. Closeness ratings are not added to trips."
        )
    if texts := [cell for _, cell in cells if not looks_numeric(cell)]:
        sheet.facts.append(("Passed over", f"the notes {listed(texts, 4)}"))


def _find_regions(rows: list[Row], last_header: float) -> tuple[list[SquareRegion], list[Row]]:
    """Return the square tables, and the rows that remain without them. The first must start by row `last_header`.

    Each table is erased once it is found, which uncovers those below and beside it. A square of words is no table.
    One whose cells only contain digits, as "4/35" does, counts where there is no other, so that its fault is named.
    """
    regions, faulty, rest = list[SquareRegion](), list[SquareRegion](), rows
    for _ in range(MAX_TABLES):
        found = _find_corner(rest)
        if found is None or (not regions and rest[found[0]].number > last_header):
            break
        region = _region(rest, *found)
        names = {match_key(row[region.side]) for row in region.rows}
        named = [column for column in region.columns if match_key(region.header[column]) in names]
        values = (is_value(row[column]) for row in region.rows for column in region.columns)
        if any(values) or all(fits_square(row[column]) for row in region.rows for column in named):
            regions.append(region)
        elif any(re.match(r"\d", str(row[column])) for row in region.rows for column in named):
            faulty.append(region)
        rest = _without(rest, region)
    regions = regions or faulty[:1] * (last_header == math.inf)
    return regions, reduce(_without, regions, rows)


def _without(rows: list[Row], region: SquareRegion) -> list[Row]:
    """Return the rows with a table erased. A numbering to its left goes too, but another table there stays."""
    first, last = [*region.titles, region.header][0].number, region.rows[-1].number
    before = [cell for cell in region.header.cells[: region.span.start] if cell != ""]
    left = region.span.start if len(before) > 2 or any(map(is_value, before)) else 0
    rest = (_erased(row, left, region.span.stop) if first <= row.number <= last else row for row in rows)
    return [row for row in rest if row.cells.count("") < len(row.cells)]


def _erased(row: Row, left: int, right: int) -> Row:
    return Row(row.number, [*row.cells[:left], *[""] * (right - left), *row.cells[right:]])


def _find_corner(rows: list[Row]) -> tuple[int, int] | None:
    """Return (index of the header row, column of the names) for the first pair in which most names match."""
    for top, header in enumerate(rows[:HEADER_ROWS]):
        below, best = rows[top + 1 : top + 2 + MAX_STATIONS], (0, 0)
        if all(map(fits_square, header.cells)):  # A row of numbers can have its corner only before the first.
            first = next((k for k, cell in enumerate(header.cells) if is_value(cell)), 1)
            if not _may_be_header(header, max(0, first - 1)):
                continue
        along = set(map(match_key, header.cells)) - {""}
        sides = {k for row in below[:6] for k, cell in enumerate(row.cells) if match_key(cell) in along}
        for side in sorted(side for side in sides if _may_be_header(header, side)):
            labels = {match_key(cell): k for k, cell in enumerate(header.cells) if k != side and cell != ""}
            names = {match_key(row[side]) for row in below} - set(BLANKS)
            shared = len(names & labels.keys())
            corner = (
                re.fullmatch(r"|.*from.*to.*", match_key(header[side])) or parse_caption(header[side]).kind
            )
            headed = corner and min(labels.values(), default=0) > side
            least = 1 if headed and len(labels) > 1 else 2
            if shared >= least and 2 * shared >= min(len(names), len(labels)) and shared > best[0]:
                best = shared, side
        if best[0]:
            return top, best[1]
    return None


def _may_be_header(header: Row, side: int) -> bool:
    """Whether a row may be a header with its corner at `side`. If it is all numbers, each must stand once."""
    if looks_numeric(header[side]):
        return False
    if not all(map(fits_square, filter(None, header.cells))):
        return True
    labels = [str(cell) for cell in header.cells[side + 1 :] if cell != ""]
    return len(set(labels)) == len(labels) and all(cell == "" for cell in header.cells[:side])


def _region(rows: list[Row], top: int, side: int) -> SquareRegion:
    """Return the table whose corner is in `rows[top]` at column `side`, with the titles above it."""
    header, below = rows[top], rows[top + 1 :]
    columns = _columns(header, side, below[: 2 * MAX_STATIONS])
    body = _rows(header, side, columns, below)
    # A column with no header may still hold numbers, which must not be lost in silence.
    if header[edge := max(side, *columns) + 1] == "" and any(looks_numeric(row[edge]) for row in body):
        columns.append(edge)
    stop, titles = max(side, *columns) + 1, list[Row]()
    for row in reversed(rows[max(0, top - MAX_TITLES) : top]):
        if any(map(looks_numeric, row.cells[:stop])):
            break
        if any(cell != "" for cell in row.cells[:stop]):
            titles.insert(0, Row(row.number, row.cells[:stop]))
    return SquareRegion(header, side, body, columns, titles)


def _columns(header: Row, side: int, below: list[Row]) -> list[int]:
    """Return the table's columns: those whose name a row has too, those between them, and those that adjoin.

    A name that stands twice in the header starts another table.
    """
    names, found = {match_key(row[side]) for row in below} - {""}, dict[str, int]()
    apart = len(header.cells)  # The column in which another table starts.
    for column in [*range(side + 1, len(header.cells)), *reversed(range(side))]:
        label = match_key(header[column])
        if column >= apart:
            continue
        if label in found and column > side:
            between = range(max(found.values()) + 1, column)
            starts = (
                k for k in between if header[k] == "" or any(match_key(row[k]) in found for row in below[:6])
            )
            if (apart := next(starts, 0)) == 0:
                raise AgvjaxError(
                    f"{header.place(column)} is a second column for {quoted(header[found[label]])}, case and spaces aside."
                )
        elif label in names and label not in found:
            found[label] = column
    first, last = min(side, *found.values()), max(side, *found.values())
    for column in range(last + 1, apart):
        # Past a column of words come notes, and no more names.
        numeric = last in (side, *found.values()) or any(is_value(r[last]) for r in below[: len(names) + 1])
        adjoins = column == last + 1 and numeric
        if header[column] != "" and (adjoins or (column <= last + 2 and _belongs(header[column]))):
            last = column
    # To the left of the names stand numberings and captions, unless the table itself reaches there.
    while first and header[first - 1] != "" and (first < side or _belongs(header[first - 1])):
        first -= 1
    return [column for column in range(first, last + 1) if column != side]


def _belongs(name: object) -> bool:
    """Whether a row or column is the table's even after a gap, as totals and goods in or out often are."""
    return is_sum(name) or (
        is_entry_or_exit(name) and len(str(name).split()) < 4 and not parse_caption(name).kind
    )


def _rows(header: Row, side: int, columns: list[int], below: list[Row]) -> list[Row]:
    """Return the table's rows: those with a name from the header, or with numbers.

    After a gap or a note (`broken`), the table goes on only at a name that it still lacks, a total, or goods in or
    out. Other rows wait in `pending` until then.
    """
    labels, rows, seen = {match_key(header[column]) for column in columns} - {""}, list[Row](), set[str]()
    spacing, previous, broken, pending = below[0].number - header.number, header, False, list[Row]()
    for k, row in enumerate(below):
        step, name, cells = (
            row.number - previous.number,
            match_key(row[side]),
            [row[column] for column in columns],
        )
        broken, spacing, previous = broken or bool(rows and step > spacing), min(spacing, step), row
        alike = (
            2 * sum(match_key(cell) in labels for cell in cells) > len(cells) if name not in labels else False
        )
        repeated = alike and (all(row[k] == header[k] for k in columns) or not all(map(fits_square, cells)))
        if (
            repeated
            and seen & {match_key(later[side]) for later in below[k + 1 : k + 1 + len(labels)]} & labels
        ):
            break  # Another table, and not this one's header on a new page.
        if repeated or not (name in labels or any(map(is_value, cells))):
            broken = bool(rows)
        elif (
            not broken
            or (name in labels - seen)
            or (_belongs(row[side]) and name not in seen and not pending)
        ):
            if name in labels and broken and not any(cell in BLANKS or is_value(cell) for cell in cells):
                break
            rows += [*pending, row]
            seen.add(name)
            broken, pending = False, []
        elif name in seen or len(pending) > MAX_STATIONS:
            break
        else:
            pending.append(row)
        if len(rows) > 2 * MAX_STATIONS:
            break
    return rows or below[:1]
