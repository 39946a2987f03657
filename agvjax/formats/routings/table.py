"""A table below its header: what each header may mean, and which column has which role."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ...model.errors import AgvjaxError, listed, quoted
from ..column_options import UNIT_ROLES, ColumnOptions, option
from ..sheets.cells import NumberReader, looks_numeric
from ..sheets.headers import time_unit, unknown_words
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, column_letters, rows_in_words
from .erp_profiles import ErpProfile, detect_erp
from .vocabulary import PIECES, STANDARD_LAYOUTS, is_standard

SAMPLE_ROWS = 2000  # Rows that are looked at to judge a column.
NUMERIC_ROLES = ("units", "step", "duration", "base", "batch", "setup", "lot", "cycle")


STRAY_COMMA = "A value such as 1,200 is ambiguous there: write it without the comma, or put it in quotes."


@dataclass
class RoutingTable:
    """A sheet with one row taken as its header. A header suggests kinds; the readers then give columns their roles."""

    sheet: Sheet
    top: int  # The header's index in `sheet.rows`.
    options: ColumnOptions
    at: dict[str, int] = field(default_factory=dict)  # The column of each role that has one.
    sole_product: str = ""  # The name of the product, where the table has no column for it.
    machine_column: int | None = None  # Names single machines, which may be the operations' copies.

    _samples: dict[int, list] = field(default_factory=dict)

    @classmethod
    def candidates(cls, sheet: Sheet, options: ColumnOptions) -> list["RoutingTable"]:
        """Return a table for each of the sheet's first rows, with that row as its header."""
        return [cls(sheet, top, options) for top in range(min(len(sheet.rows), HEADER_ROWS))]

    @cached_property
    def header(self) -> Row:
        return self.sheet.rows[self.top]

    @cached_property
    def rows(self) -> list[Row]:
        """The rows below the header, without its repeats on later pages."""
        return [row for row in self.sheet.rows[self.top + 1 :] if row.cells != self.header.cells]

    @cached_property
    def erp(self) -> ErpProfile:
        return detect_erp(self.header)

    @cached_property
    def _kinds(self) -> list[dict[str, int]]:
        return list(map(self.erp.kinds, self.header.cells))

    @cached_property
    def standard(self) -> bool:
        """Whether the header has a whole routing under the documented names, so that nothing need be guessed."""
        cells = self.header.cells
        return any(
            all(any(is_standard(role, c) for c in cells) for role in shape) for shape in STANDARD_LAYOUTS
        )

    @property
    def ordered(self) -> bool:
        """Whether a column or the user settles the order of the steps."""
        return any(role in self.at or self.options.settles(role) for role in ("step", "start"))

    def named(self, *kinds: str) -> list[int]:
        """Return the columns whose headers are of these kinds, the likeliest first."""
        ranked = (
            (place, found[kind], column)
            for place, kind in enumerate(kinds)
            for column, found in enumerate(self._kinds)
            if kind in found
        )
        return list(dict.fromkeys(column for _, _, column in sorted(ranked)))

    def unassigned(self, *kinds: str) -> list[int]:
        """Return the columns of these kinds that have no role yet, the likeliest first."""
        return [column for column in self.named(*kinds) if column not in self.at.values()]

    def assign(self, role: str, columns: list[int]) -> None:
        """Give a role the first of `columns`, unless the user has settled it. An equally likely rival is refused."""
        if self.options.settles(role) or role in self.at or not columns:
            return
        first, *others = columns
        for rival in (other for other in others if self._kinds[other] == self._kinds[first]):
            if (
                role not in UNIT_ROLES.values()
                and self.values(rival)
                and self.values(rival) != self.values(first)
            ):
                raise AgvjaxError(
                    f"{self.header.place(rival)} is a second column for {quoted(role)}. "
                    + self.choice(role, first, rival)
                )
        self.at[role] = first

    def values(self, column: int) -> list:
        """Return the filled cells of a column, in a sample of rows from all through the table."""
        if column not in self._samples:
            sample = self.rows[:SAMPLE_ROWS] + self.rows[SAMPLE_ROWS :: len(self.rows) // SAMPLE_ROWS + 1]
            self._samples[column] = [cell for row in sample if (cell := row[column]) != ""]
        return self._samples[column]

    def is_numeric(self, column: int) -> bool:
        values = self.values(column)
        return 2 * sum(map(looks_numeric, values)) > len(values)

    def title(self, column: int) -> str:
        return (
            quoted(self.header[column]) if self.header[column] != "" else f"column {column_letters(column)}"
        )

    def option(self, **columns: int | str) -> str:
        return option(self.header, **columns)

    def choice(self, role: str, first: int, rival: int) -> str:
        """Return the sentence that offers each of two columns for a role."""
        return f"Choose with {self.option(**{role: first})} or {self.option(**{role: rival})}"

    def refuse_rivals(self, role: str, columns: list[int], meaning: str) -> None:
        """Refuse equally likely columns that differ in their values. `meaning` ends the words "may each"."""
        for rival in (k for k in columns[1:] if self.values(k) != self.values(columns[0])):
            raise AgvjaxError(
                f"{self.title(columns[0])} and {self.title(rival)} may each {meaning}. "
                + self.choice(role, columns[0], rival)
            )

    def unread(self) -> list[int]:
        return [k for k, cell in enumerate(self.header.cells) if cell != "" and k not in self.at.values()]

    def unknown(self) -> list[int]:
        """Return the unread columns whose headers are of no known kind."""
        return [column for column in self.unread() if not self._kinds[column]]

    def check_width(self, row: Row) -> None:
        """Refuse a row of a text file that has more cells than the header, or fewer where spaces part them."""
        width = len(self.header.cells)
        if len(row.cells) > width and any(cell != "" for cell in row.cells[width:]):
            raise AgvjaxError(f"Row {row.number} has more cells than the header. {STRAY_COMMA}")
        if len(row.cells) < width and self.sheet.delimiter == " ":
            raise AgvjaxError(
                f"Row {row.number} has fewer cells than the header. Part the cells with commas or tabs."
            )

    def warn(self, note: str) -> None:
        self.sheet.notes.append(note)

    def warn_of_rows(self, rows: list[Row], cause: str) -> None:
        if rows:
            self.warn(f"{rows_in_words(row.number for row in rows)} passed over: {cause}.")

    @cached_property
    def numbers(self) -> NumberReader:
        def cells(columns: Iterable[int]) -> Iterator[object]:
            return chain.from_iterable({row[column] for row in self.rows} for column in columns)

        own = cells(self.at[role] for role in NUMERIC_ROLES if role in self.at)
        more = cells(self.unassigned("duration", "setup", "labour", "units", "lot"))
        own, more = (own, more) if self.standard else (chain(own, more), iter(()))
        return NumberReader(self.sheet, own, more=more, mark=self.options.decimal)

    def _check_counts(self) -> None:
        """Warn where a header may say that a count is not one of single units, as "Demand (1000s)" does."""
        for role in ("units", "batch", "base", "lot", "quantity", "total_quantity", "bom_base"):
            column, named = (
                self.at.get(role),
                self.options.settles(role) or self.options.settles(f"demand_{role}"),
            )
            if column is not None and not named and (unknown := unknown_words(self.header[column])):
                self.warn(
                    f"{self.title(column)} is read as a count of single units, since {quoted(unknown[0])} is not "
                    "understood. If it is not, convert the values; if it is, take that out of the header."
                )

        if "units" in self.at and (beside := self.at["units"] + 1) in self.unassigned("time_unit", "base"):
            written = (str(value) for value in self.values(beside) if not looks_numeric(value))
            kinds = {
                "" if PIECES.fullmatch(text) else text.casefold(): text
                for text in written
                if not time_unit(text)
            }
            if len(kinds) > 1:
                self.warn(
                    f"{self.title(beside)} holds {listed(kinds.values(), 3)}, but all of {self.title(beside - 1)} is "
                    "counted alike, as units in one period. Convert the values."
                )

    def record_columns(self) -> None:
        """Add to the sheet's facts which column has which role, and which have none."""
        source = f", like an export of {self.erp.name}" if self.erp.recognised else ""
        self._check_counts()
        facts = [("Header", f"row {self.header.number}{source}")]
        for role, column in sorted(self.at.items(), key=lambda pair: pair[1]):
            if not (role == "product" and self.sole_product):
                facts.append((f"Column {column_letters(column)}", f"{quoted(self.header[column])} as {role}"))
        if unread := self.unread():
            facts.append(("Passed over", listed((self.header[column] for column in unread), most=60)))
        at = sum(subject == "Range" for subject, _ in self.sheet.facts)
        self.sheet.facts[at:at] = facts  # Before what was found in the columns.
