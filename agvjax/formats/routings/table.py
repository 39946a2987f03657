"""A table whose header is found: its rows, the role of each column, and the numbers in them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ...model.errors import AgvjaxError, listed, quoted
from ..sheets.cells import Numbers, looks_numeric
from ..sheets.column_options import Wishes, option
from ..sheets.sheet import Row, Sheet, letters, rows_in_words
from .erp_profiles import System, system_of
from .vocabulary import PLAIN_SHAPES, is_plain

SAMPLE = 2000
NUMERIC = ("units", "step", "duration", "base", "batch")


@dataclass
class Table:
    """`at` maps roles to columns."""

    sheet: Sheet
    top: int
    wishes: Wishes
    at: dict[str, int] = field(default_factory=dict)
    only: str = ""  # The name of the product, where the table has no column for it.
    machines: int | None = None  # A column of single machines, which may be the copies of the operations.

    @cached_property
    def header(self) -> Row:
        return self.sheet.rows[self.top]

    @cached_property
    def rows(self) -> list[Row]:
        """Those below the header, without its repeats on later pages."""
        return [row for row in self.sheet.rows[self.top + 1 :] if row.cells != self.header.cells]

    @cached_property
    def system(self) -> System:
        return system_of(self.header)

    @cached_property
    def _kinds(self) -> list[dict[str, int]]:
        return list(map(self.system.kinds, self.header.cells))

    @cached_property
    def plain(self) -> bool:
        """Whether the header has a whole routing in the names that need no guess."""
        cells = self.header.cells
        return any(all(any(is_plain(role, c) for c in cells) for role in shape) for shape in PLAIN_SHAPES)

    def named(self, *kinds: str) -> list[int]:
        """The columns whose headers are of these kinds, the likeliest first."""
        ranked = (
            (place, found[kind], column)
            for place, kind in enumerate(kinds)
            for column, found in enumerate(self._kinds)
            if kind in found
        )
        return list(dict.fromkeys(column for _, _, column in sorted(ranked)))

    def free(self, *kinds: str) -> list[int]:
        """Those of them that have no role yet."""
        return [column for column in self.named(*kinds) if column not in self.at.values()]

    def take(self, role: str, columns: list[int]) -> None:
        """Give the role the first of the columns, unless the user has settled it or the second is as likely."""
        if self.wishes.settles(role) or role in self.at or not columns:
            return
        first, *others = columns
        for rival in (other for other in others if self._kinds[other] == self._kinds[first]):
            if role != "time_unit" and self.values(rival) and self.values(rival) != self.values(first):
                raise AgvjaxError(
                    f"{self.header.place(rival)} is a second column for {quoted(role)}. "
                    f"Choose with {self.option(**{role: first})} or {self.option(**{role: rival})}"
                )
        self.at[role] = first

    def values(self, column: int) -> list:
        """The filled cells of a column, in a sample of rows from all through the table."""
        sample = self.rows[:SAMPLE] + self.rows[SAMPLE :: len(self.rows) // SAMPLE + 1]
        return [row[column] for row in sample if row[column] != ""]

    def is_numeric(self, column: int) -> bool:
        values = self.values(column)
        return 2 * sum(map(looks_numeric, values)) > len(values)

    def title(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] != "" else f"column {letters(column)}"

    def option(self, **columns: int | str) -> str:
        return option(self.header, **columns)

    def unread(self) -> list[int]:
        return [k for k, cell in enumerate(self.header.cells) if cell != "" and k not in self.at.values()]

    def unknown(self) -> list[int]:
        """The unread columns whose headers say nothing."""
        return [column for column in self.unread() if not self._kinds[column]]

    def warn(self, note: str) -> None:
        self.sheet.notes.append(note)

    def warn_of_rows(self, rows: list[Row], cause: str) -> None:
        if rows:
            self.warn(f"{rows_in_words(row.number for row in rows)} passed over: {cause}.")

    @cached_property
    def numbers(self) -> Numbers:
        def cells(columns: Iterable[int]) -> Iterator[object]:
            return (row[column] for column in columns for row in self.rows)

        own = cells(self.at[role] for role in NUMERIC if role in self.at)
        more = cells(self.free("duration", "setup", "labour", "units", "lot"))
        own, more = (own, more) if self.plain else (chain(own, more), iter(()))
        return Numbers(self.sheet, own, more=more, mark=self.wishes.decimal)

    def state_columns(self) -> None:
        """Record which column has which role, and which have none."""
        facts, system = list[tuple[str, str]](), self.system.name
        facts.append(
            ("Header", f"row {self.header.number}" + (f", like an export of {system}" if system else ""))
        )
        for role, column in sorted(self.at.items(), key=lambda pair: pair[1]):
            if not (role == "product" and self.only):
                facts.append((f"Column {letters(column)}", f"{quoted(self.header[column])} as {role}"))
        if unread := self.unread():
            facts.append(("Passed over", listed((self.header[column] for column in unread), most=60)))
        at = sum(subject == "Range" for subject, _ in self.sheet.facts)
        self.sheet.facts[at:at] = facts  # Before what was found in the columns.
