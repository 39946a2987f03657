"""Rows with no column, and columns with no row: totals, notes, goods in and out, or a slip."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import MAX_STATIONS
from ...model.names import distinct_names, folded
from .captions import Caption
from .cells import Numbers, cell_name, looks_numeric
from .headers import heading, is_total, words
from .sheets import Row, Sheet
from .squares import Block, Square, is_value, key

SUMS = r"(in|out)flows?|flow(in|out)|(row|col|column)(sum|total)s?|sums?(in|out|of\w+)|totals?(from|to|flow\w*)|σ|∑"
IN = r"in|inbound|incoming|input|entry|entrance|receiv\w+|receipt|raw|source|start|suppl\w+|\w*eingang|we|rm"
OUT = r"out|outbound|outgoing|output|exit|ship\w*|d[ie]spatch|finished|sink|end|customers?|\w*ausgang|versand|wa|fg"
STORES = r"goods|stores?|storage|stock|warehouse|docks?|scrap|waste|\w*lager"
GOODS = {"row": '"Goods in"', "column": '"Goods out"'}
FIGURES = (
    r"areas?|size|space|costs?|price|share|percent\w*|rank|average|avg|mean|max|min|uptime|utili[sz]ation|capacity"
    r"|notes?|comments?|remarks?|exported|printed|date|year|page|period|shifts?|width|length|distance|times?|fläche"
    r"|balance|net|difference|weight|count|number|no|nr|id|per"
)


@dataclass(frozen=True)
class Margin:
    """A row or a column whose name the other side lacks."""

    kind: str  # "row" or "column"
    name: str
    at: int  # Among the block's rows, or on the sheet.
    rank: int  # How many shared names come before it.


def _says(name: str, spelt: str) -> bool:
    return any(re.fullmatch(spelt, word) for word in words(name))


def nearly(first: str, second: str, ratio: float = 0.8) -> bool:
    """Whether one looks like a slip for the other. "M1" and "M2" do not, nor "Store in" and "Store out"."""
    if any(_says(a, IN) and _says(b, OUT) for a, b in ((first, second), (second, first))):
        return False
    a, b = (re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", folded(name)) for name in (first, second))
    if a != b and re.sub(r"\d", "", a) == re.sub(r"\d", "", b):
        return False
    return sorted(a) == sorted(b) or SequenceMatcher(None, a, b).ratio() >= ratio


def named_square(sheet: Sheet, block: Block, caption: Caption, *, chart: bool) -> Square:
    """Only in a `chart` of trips may a name stand on one side alone."""
    header, side = block.header, block.side
    _check_direction(block)
    if len(block.rows) > MAX_STATIONS + 2:
        raise AgvjaxError(f"The table has more than {MAX_STATIONS} rows of names, which is the limit.")
    labels = {column: cell_name(header, column) if header[column] != "" else "" for column in block.columns}
    names = ["" if row[side] == "" and row is block.rows[-1] else cell_name(row, side) for row in block.rows]
    distinct_names(filter(None, names), "The first column")
    column_of = {key(label): column for column, label in labels.items() if label}
    if is_total(names[-1]):
        column_of.pop(key(names[-1]), None)
    shared = {k: column_of[key(name)] for k, name in enumerate(names) if key(name) in column_of}
    margins = [
        Margin("row", name, k, sum(other < k for other in shared))
        for k, name in enumerate(names)
        if k not in shared
    ] + [
        Margin("column", label, column, sum(other < column for other in shared.values()))
        for column, label in labels.items()
        if column not in shared.values() and any(is_value(row[column]) for row in block.rows)
    ]
    own = _Sorter(sheet, block, shared).own(margins)
    _check_own(sheet, block, own, [names[k] for k in shared], chart)
    rows = sorted([*shared, *(margin.at for margin in own if margin.kind == "row")])
    sinks = [margin for margin in own if margin.kind == "column"]
    for kind, verb in (("row", "comes to"), ("column", "leaves")):
        if alone := [margin.name for margin in own if margin.kind == kind]:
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


class _Sorter:
    """Tells the margins that hold trips from those that hold totals or other figures."""

    def __init__(self, sheet: Sheet, block: Block, shared: dict[int, int]) -> None:
        self.sheet, self.block, self.shared = sheet, block, shared

    def own(self, margins: list[Margin]) -> list[Margin]:
        cells = (row[column] for row in self.block.rows for column in self.block.columns)
        self.numbers, own = Numbers(self.sheet, cells if margins else ()), []
        for margin in margins:
            name, what = margin.name, f"the {margin.kind} {quoted(margin.name)}"
            summed, end = self._summed(margin, margins), _says(name, f"{IN}|{OUT}|{STORES}")
            if is_total(name) or (
                summed and (self._sum_like(name) or (summed > 1 and not _says(name, STORES)))
            ):
                self._total(margin, summed)
            elif not name:
                raise self._nameless(margin)
            elif self._sum_like(name) and not re.fullmatch("in|out", heading(name)):
                raise AgvjaxError(
                    f"The {margin.kind} {quoted(name)} does not hold the table's sums. If it is meant to, correct it "
                    f'or name it "Total". If it holds trips of its own, name it {GOODS[margin.kind]}.'
                )
            elif not end and (_says(name, FIGURES) or re.search(r"[%:=²€$]", name)):
                self.sheet.notes.append(
                    f"{what[0].upper()}{what[1:]} was passed over: it names no place to carry to or from."
                )
            else:
                own.append(margin)
        return own

    @staticmethod
    def _sum_like(name: str) -> bool:
        return name in ("", "∑") or bool(re.fullmatch(f"{SUMS}|in|out|from|to|all", heading(name)))

    def _total(self, margin: Margin, summed: int) -> None:
        what = f"the {margin.kind} {quoted(margin.name)}" if margin.name else f"a {margin.kind} with no name"
        self.sheet.facts.append(("Passed over", f"{what}: totals"))
        if not is_total(margin.name):
            self.sheet.guesses.append(f"{what} holds totals")

    def _line(self, kind: str, at: int) -> list[float]:
        """A row's or a column's numbers at the shared names."""
        rows = self.block.rows
        cells = [(rows[at], c) if kind == "row" else (rows[k], at) for k, c in self.shared.items()]
        return [float(self.numbers.read(row, c)) if looks_numeric(row[c]) else 0 for row, c in cells]

    def _summed(self, margin: Margin, margins: list[Margin]) -> int:
        """0 unless it holds the sums of the rows or of the columns; then, how many numbers they add up."""
        if is_total(margin.name):
            return 0
        try:
            own = self._line(margin.kind, margin.at)
            for kind, inner in (("row", self.shared.keys()), ("column", self.shared.values())):
                core = [self._line(kind, at) for at in inner]
                others = [m for m in margins if m.kind == kind and m is not margin and not is_total(m.name)]
                extra = [self._line(kind, m.at) for m in others if not self._sum_like(m.name)]
                for lines in (core, core + extra):
                    sums = map(sum, zip(*lines, strict=True))
                    named = kind == margin.kind or self._sum_like(margin.name)
                    if named and all(abs(a - b) <= 1e-6 * b for a, b in zip(own, sums, strict=True)):
                        return sum(map(bool, (value for line in lines for value in line)))
        except AgvjaxError:  # Whoever reads the cell will say what is wrong with it.
            pass
        return 0

    def _nameless(self, margin: Margin) -> AgvjaxError:
        block = self.block
        if margin.kind == "row":
            return AgvjaxError(f"{block.rows[margin.at].place(block.side)} is blank, and it needs a name.")
        row: Row = next(row for row in block.rows if is_value(row[margin.at]))
        advice = "Give the column its name."
        if self.sheet.delimiter == ",":
            advice = "Does a comma split a value? If not, give the column its name, or delete the number."
        elif margin.at == block.span[-1]:
            advice += f" If it is a note, read {block.address(self.sheet, right=margin.at - 1)}"
        return AgvjaxError(f"{row.place(margin.at)} holds a number under no name. {advice}")


def _check_own(sheet: Sheet, block: Block, own: list[Margin], shared: list[str], chart: bool) -> None:
    """Refuse a name that may be a slip for another, or may be no place at all."""
    for margin in own:
        lacked = "column" if margin.kind == "row" else "row"
        lead = f"The {margin.kind} {quoted(margin.name)} has no {lacked}"
        end = _says(margin.name, f"{IN}|{OUT}|{STORES}")
        across = [other for other in own if other.kind == lacked]
        twins = [other.name for other in across if _same_place(margin, other)]
        twins += [name for name in shared if nearly(margin.name, name, 0.85)]
        apart = f"add an empty {lacked} for it" if chart else f"add its {lacked}"
        if twins:
            raise AgvjaxError(f"{lead}. If it is {quoted(twins[0])}, spell them alike; if not, {apart}.")
        if margin.kind == "row":
            rest = block.address(sheet, block.rows[: margin.at]) if margin.rank == len(shared) else ""
            odd = bool(rest)
        else:
            rest = block.address(sheet, right=margin.at - 1) if margin.rank == len(shared) else ""
            odd = len(shared) > 2 and all(
                is_value(c) and str(c) != "0" for c in (r[margin.at] for r in block.rows)
            )
        if not chart or (odd and not end):
            note = f" If it is a note, and so is all beyond it, read {rest}" if rest else ""
            raise AgvjaxError(f"{lead}. If it is {'an operation' if chart else 'a station'}, {apart}.{note}")


def _same_place(one: Margin, other: Margin) -> bool:
    """Whether a row and a column may be one place: by their names, or since each stands where the other is missing."""
    row, column = (one, other) if one.kind == "row" else (other, one)
    if nearly(row.name, column.name, 0.75):
        return True
    opposed = _says(row.name, IN) != _says(column.name, IN) or _says(row.name, OUT) != _says(column.name, OUT)
    a, b = sorted((folded(row.name), folded(column.name)), key=len)
    return not opposed and (row.rank == column.rank or (b.startswith(a) and not a[-1:].isdecimal()))
