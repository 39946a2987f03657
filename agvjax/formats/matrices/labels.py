"""The labels of a square's rows and columns, matched with each other.

A label that stands on one side only is a total, some other figure, a place where goods enter or leave, or a typo.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from difflib import SequenceMatcher

from ...model.errors import AgvjaxError, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names, folded
from ..sheets.cells import NumberReader, cell_name, looks_numeric, natural_key
from ..sheets.headers import header_key, is_total, words
from ..sheets.sheet import Row, Sheet
from .captions import Caption, has_word
from .square import SquareRegion, SquareTable, is_value, match_key

SUMS = r"(in|out)flows?|flow(in|out)|(row|col|column)(sum|total)s?|sums?(in|out|of\w+)|totals?(from|to|flow\w*)|σ|∑"
IN = r"in|inbound|incoming|input|entry|entrance|receiv\w+|receipt|raw|source|start|suppl\w+|\w*eingang|we|rm"
OUT = r"out|outbound|outgoing|output|exit|ship\w*|d[ie]spatch|finished|sink|end|customers?|\w*ausgang|versand|wa|fg"
STORES = (
    r"goods|stores?|storage|stock|warehouse|docks?|scrap|waste|\w*lager|ship\w*|receiving|customers?|versand"
)
FIGURES = (
    r"areas?|size|space|costs?|price|share|percent\w*|rank|average|avg|mean|max|min|uptime|utili[sz]ation|capacity"
    r"|notes?|comments?|remarks?|exported|printed|date|year|page|period|shifts?|width|length|distance|times?|fläche"
    r"|balance|net|difference|weight|count|number|no|nr|id|per"
)
TWO_NUMBERS = re.compile(r"(\d[\d.,]*|-) *[/\\|;(] *\d[\d.,]* ?[^\W\d]*\)?")
GOODS_NAMES = {"row": '"Goods in"', "column": '"Goods out"'}


@dataclass(frozen=True)
class UnmatchedLabel:
    """A row or a column whose name the other side lacks."""

    kind: str  # "row" or "column"
    name: str
    at: int  # A row's index in the region, or a column's on the sheet.
    rank: int  # How many matched names come before it.

    @property
    def lacked(self) -> str:
        return "column" if self.kind == "row" else "row"

    def __str__(self) -> str:
        return f"{self.kind} {quoted(self.name)}"

    def error(self, advice: str) -> AgvjaxError:
        return AgvjaxError(f"The {self} has no {self.lacked}. {advice}")


def labelled_square(sheet: Sheet, region: SquareRegion, caption: Caption, *, chart: bool) -> SquareTable:
    """Return the table with each row matched to the column of its name, and without totals and other figures.

    A place may stand on one side alone only in a `chart` of trips, or at the tips of a half-filled table.
    """
    header, side = region.header, region.side
    if len(region.rows) > MAX_STATIONS + 2:
        raise AgvjaxError(f"The table has more than {MAX_STATIONS} rows of names, which is the limit.")
    headers = {k: cell_name(header, k) if header[k] != "" else "" for k in region.columns}
    names = ["" if r[side] == "" and r is region.rows[-1] else cell_name(r, side) for r in region.rows]
    distinct_names(filter(None, names), "The first column")
    column_of = {match_key(text): column for column, text in headers.items() if text}
    totalled = False
    for name in names:
        total = name in ("Σ", "∑") or (is_total(name) and (name == names[-1] or header_key(name) != "sum"))
        if total or (totalled and _is_figure(name, [])):
            column_of.pop(match_key(name), None)
        totalled = totalled or (total and name != names[0])
    # For each name on both sides: the index of its row, and its column.
    matched = {k: column_of[match_key(name)] for k, name in enumerate(names) if match_key(name) in column_of}
    if not matched:
        raise AgvjaxError(
            "No name but the totals stands both along the top and down the side. Is the file cut off?"
        )
    _refuse_double_cells([region.rows[k] for k in matched], matched.values())
    unmatched = [
        UnmatchedLabel("row", name, k, sum(other < k for other in matched))
        for k, name in enumerate(names)
        if k not in matched
    ] + [
        UnmatchedLabel("column", text, column, sum(other < column for other in matched.values()))
        for column, text in headers.items()
        if column not in matched.values() and any(is_value(row[column]) for row in region.rows)
    ]
    places = [names[k] for k in matched]
    kept = _places_among(sheet, region, matched, unmatched, places)
    _check_typos(sheet, region, kept, places)
    if not _is_triangle(kept, len(places)) or chart:
        _check_places(sheet, region, kept, len(places), chart)
    if kept and all(map(looks_numeric, places)):
        _check_rising(names, list(headers.values()), kept[0])
    rows = sorted([*matched, *(label.at for label in kept if label.kind == "row")])
    sinks = [label for label in kept if label.kind == "column"]
    square = SquareTable(
        list(distinct_names([names[k] for k in rows] + [label.name for label in sinks], "The table")),
        [*(region.rows[k] for k in rows), *[None] * len(sinks)],
        [matched.get(k) for k in rows] + [label.at for label in sinks],
        caption,
    )
    return square


def _refuse_double_cells(rows: list[Row], columns: Collection[int]) -> None:
    """Refuse a table with two numbers in a cell, as some books give the trips and the distance."""
    texts = {cell for row in rows for cell in row.cells if isinstance(cell, str)}
    if double := {text for text in texts if TWO_NUMBERS.fullmatch(text[:100])}:
        found = [(row, k) for row in rows for k in columns if row[k] in double]
        for row, k in found[:1]:
            raise AgvjaxError(
                f"{row.place(k)} is {quoted(row[k])}: {'each such' if found[1:] else 'the'} cell holds two numbers, "
                "and needs one. Give the trips in one table, and the times or distances in another."
            )


def _places_among(
    sheet: Sheet,
    region: SquareRegion,
    matched: dict[int, int],
    unmatched: list[UnmatchedLabel],
    places: list[str],
) -> list[UnmatchedLabel]:
    """Return the `unmatched` that name places. Totals and other figures are passed over, and the user is told."""
    cells = (row[column] for row in region.rows for column in region.columns)
    numbers, kept = NumberReader(sheet, cells if unmatched else ()), []

    def values(kind: str, at: int) -> list[float]:
        line = [(region.rows[at], c) if kind == "row" else (region.rows[k], at) for k, c in matched.items()]
        return [float(numbers.read(row, c)) if looks_numeric(row[c]) else 0 for row, c in line]

    for label in unmatched:
        name = label.name
        terms = 0 if is_total(name) else _terms_summed(label, unmatched, matched, values)
        if is_total(name) or (terms and (_may_be_sum(name) or (terms > 1 and not has_word(name, STORES)))):
            what = f"the {label}" if name else f"a {label.kind} with no name"
            sheet.facts.append(("Passed over", f"{what}: totals"))
            if not is_total(name):
                sheet.guesses.append(f"{what} holds totals")
        elif not name:
            raise _nameless(sheet, region, label)
        elif _may_be_sum(name) and not is_entry_or_exit(name):
            raise AgvjaxError(
                f"The {label} does not hold the table's sums. If it is meant to, correct it "
                f'or name it "Total". If it holds trips of its own, name it {GOODS_NAMES[label.kind]}.'
            )
        elif _is_figure(name, places):
            sheet.notes.append(f"The {label} was passed over: it names no place to carry to or from.")
        else:
            kept.append(label)
    return kept


def _terms_summed(
    label: UnmatchedLabel,
    unmatched: list[UnmatchedLabel],
    matched: dict[int, int],
    values: Callable[[str, int], list[float]],
) -> int:
    """Return how many nonzero numbers `label` adds up if it holds the row or column sums, and else 0.

    `values` gives a row's or a column's numbers at the matched names. The sums may include goods in and out.
    """
    with suppress(AgvjaxError):  # Whoever reads the cell later will say what is wrong with it.
        stated = values(label.kind, label.at)
        for kind, inner in (("row", matched.keys()), ("column", matched.values())):
            core = [values(kind, at) for at in inner]
            others = [m for m in unmatched if m.kind == kind and m is not label and not _may_be_sum(m.name)]
            for lines in (core, core + [values(kind, m.at) for m in others]):
                sums = map(sum, zip(*lines, strict=True))
                # Rows add up to what comes in, and columns to what goes out. A name may not say the opposite.
                crosswise = _may_be_sum(label.name) and not has_word(label.name, OUT if kind == "row" else IN)
                named = kind == label.kind or crosswise
                if named and all(abs(a - b) <= 1e-6 * b for a, b in zip(stated, sums, strict=True)):
                    return sum(bool(value) for line in lines for value in line)
    return 0


def _nameless(sheet: Sheet, region: SquareRegion, label: UnmatchedLabel) -> AgvjaxError:
    if label.kind == "row":
        return AgvjaxError(f"{region.rows[label.at].place(region.side)} is blank, and it needs a name.")
    row = next(row for row in region.rows if is_value(row[label.at]))
    advice = "Give the column its name."
    if sheet.delimiter == ",":
        advice = "Does a comma split a value? If not, give the column its name, or delete the number."
    elif label.at == region.span[-1]:
        advice += f" If it is a note, read {region.address(sheet, right=label.at - 1)}"
    return AgvjaxError(f"{row.place(label.at)} holds a number under no name. {advice}")


def _check_typos(sheet: Sheet, region: SquareRegion, kept: list[UnmatchedLabel], matched: list[str]) -> None:
    """Refuse an unmatched name that may be a typo for another, even for one whose row or column is blank."""
    near = (row for row in sheet.rows if region.header.number < row.number <= region.rows[-1].number + 1)
    sides = {
        "column": [region.header[column] for column in region.columns],
        "row": [row[region.side] for row in near],
    }
    for label in kept:
        spare = [name for name in map(str, sides[label.lacked]) if name and name not in matched]
        similar = [name for name in spare if is_typo_of(label.name, name, 0.75)]
        similar += [other.name for other in kept if other.kind != label.kind and _same_place(label, other)]
        similar += [name for name in matched if is_typo_of(label.name, name, 0.85)]
        if similar:
            raise label.error(
                f"If it is {quoted(similar[0])}, spell them alike. If not, give it a {label.lacked}, "
                "which may be empty where nothing is carried."
            )


def _same_place(one: UnmatchedLabel, other: UnmatchedLabel) -> bool:
    """Whether a row and a column seem one place: one name shortens the other, or both have the same rank."""
    opposed = any(has_word(one.name, way) != has_word(other.name, way) for way in (IN, OUT))
    a, b = sorted((folded(one.name), folded(other.name)), key=len)
    return not opposed and (one.rank == other.rank or (b.startswith(a) and not a[-1:].isdecimal()))


def _is_triangle(kept: list[UnmatchedLabel], matched: int) -> bool:
    """Whether the table is half a square, as in a road atlas: the first name has no column, and the last no row."""
    kinds, ranks = {label.kind for label in kept}, {label.rank for label in kept}
    return len(kinds) == len(kept) == 2 and ranks == {0, matched}


def _check_places(
    sheet: Sheet, region: SquareRegion, kept: list[UnmatchedLabel], matched: int, chart: bool
) -> None:
    """Refuse an unmatched name on a floor. In a chart, refuse a likely note: a last row, or a column with no gaps."""
    for label in kept:
        if label.kind == "row":
            cells = (region.rows[label.at][column] for column in region.columns)
            rest = region.address(sheet, region.rows[: label.at])
            odd = label.rank == matched and any(is_value(cell) and str(cell) != "0" for cell in cells)
        else:
            cells = (row[label.at] for row in region.rows)
            rest = region.address(sheet, right=label.at - 1)
            odd = matched > 2 and all(is_value(cell) and str(cell) != "0" for cell in cells)
        if not chart or (odd and not is_entry_or_exit(label.name) and not _is_triangle(kept, matched)):
            mend = "an operation, add an empty" if chart else "a station, add its"
            note = f" If it is a note, and so is all beyond it, read {rest}" * (label.rank == matched)
            raise label.error(f"If it is {mend} {label.lacked}.{note}")


def _check_rising(names: list[str], headers: list[str], label: UnmatchedLabel) -> None:
    """Refuse numbers that match only in part and stand in no order, since they may be values and not names."""
    for side in (names, headers):
        numbers = [natural_key(name) for name in side if looks_numeric(name)]
        if numbers != sorted(numbers):
            raise label.error("The table needs the same names along the top and down the side.")


def is_typo_of(first: str, second: str, ratio: float) -> bool:
    """Whether one name looks like a typo for the other. "M1" and "M2" do not, nor "Store in" and "Store out"."""
    if any(has_word(a, IN) and has_word(b, OUT) for a, b in ((first, second), (second, first))):
        return False
    a, b = (re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", folded(name)) for name in (first, second))
    stems = {folded(re.sub(r"\d|\b\w\b", "", name)) for name in (first, second)}
    if a != b and len(stems) == 1:  # They differ only in a number or a single letter.
        return False
    return sorted(a) == sorted(b) or SequenceMatcher(None, a, b).ratio() >= ratio


def is_entry_or_exit(name: object) -> bool:
    """Whether a name says that goods enter or leave the plant there, as "Receiving" or "Warehouse" does."""
    return has_word(str(name), f"{IN}|{OUT}|{STORES}")


def is_sum(name: object) -> bool:
    return name == "∑" or is_total(name) or bool(re.fullmatch(SUMS, header_key(name)))


def _may_be_sum(name: str) -> bool:
    return (
        not name or is_sum(name) or header_key(name) in ("in", "out", "from", "to", "all", "summe", "gesamt")
    )


def _is_figure(name: str, places: list[str]) -> bool:
    """Whether a name is a quantity's, as "Area (m2)" is. "Staging area" is not, nor "Area 4" among such `places`."""
    first = words(name)[:1]
    if is_entry_or_exit(name) or any(words(place)[:1] == first for place in places):
        return False
    return has_word("".join(first), FIGURES) or bool(re.search(r"[%:=²€$]", name))
