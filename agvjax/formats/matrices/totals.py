"""Which of a chart's spare rows and columns hold totals or other figures, and which hold trips."""

from dataclasses import dataclass

from ...model.errors import AgvjaxError, quoted
from ..sheets.cells import Numbers, looks_numeric
from ..sheets.headers import is_total
from ..sheets.sheet import Row, Sheet
from .labels import STORES, is_end, is_figure, may_be_sum, says
from .square import Block, is_value

GOODS = {"row": '"Goods in"', "column": '"Goods out"'}


@dataclass(frozen=True)
class Margin:
    """A row or a column whose name the other side lacks."""

    kind: str  # "row" or "column"
    name: str
    at: int  # Among the block's rows, or on the sheet.
    rank: int  # How many shared names come before it.

    @property
    def lacked(self) -> str:
        return "column" if self.kind == "row" else "row"


class Sorter:
    """Tells the margins that hold trips from those that hold totals or other figures."""

    def __init__(self, sheet: Sheet, block: Block, shared: dict[int, int]) -> None:
        self.sheet, self.block, self.shared = sheet, block, shared

    def own(self, margins: list[Margin], places: list[str]) -> list[Margin]:
        cells = (row[column] for row in self.block.rows for column in self.block.columns)
        self.numbers, own = Numbers(self.sheet, cells if margins else ()), []
        for margin in margins:
            name, what = margin.name, f"the {margin.kind} {quoted(margin.name)}"
            summed = self._summed(margin, margins)
            if is_total(name) or (summed and (may_be_sum(name) or (summed > 1 and not says(name, STORES)))):
                self._total(margin)
            elif not name:
                raise self._nameless(margin)
            elif may_be_sum(name) and not is_end(name):
                raise AgvjaxError(
                    f"The {margin.kind} {quoted(name)} does not hold the table's sums. If it is meant to, correct it "
                    f'or name it "Total". If it holds trips of its own, name it {GOODS[margin.kind]}.'
                )
            elif is_figure(name, places):
                self.sheet.notes.append(
                    f"{what[0].upper()}{what[1:]} was passed over: it names no place to carry to or from."
                )
            else:
                own.append(margin)
        return own

    def _total(self, margin: Margin) -> None:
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
                extra = [self._line(kind, m.at) for m in others if not may_be_sum(m.name)]
                for lines in (core, core + extra):
                    sums = map(sum, zip(*lines, strict=True))
                    named = kind == margin.kind or may_be_sum(margin.name)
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
