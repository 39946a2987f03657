"""What the tables beside the routings share, such as sizes and bills of materials: finding their columns and rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..model.errors import AgvjaxError, quoted
from .column_options import ColumnOptions, find_column
from .routings.table import RoutingTable
from .sheets.cells import NumberReader
from .sheets.sheet import NoTable, Row, Sheet


class SideTable(RoutingTable):
    """A table whose columns get their roles from patterns for their headers, unless `--columns` names them."""

    keys: list[str]  # Each header in the form that the patterns match.

    @classmethod
    def headed(
        cls, sheet: Sheet, options: ColumnOptions, roles: Sequence[str], key: Callable[[str], str]
    ) -> Iterator["SideTable"]:
        """Yield a table for each of the first rows that has all the headers which the user named for `roles`."""
        named, missing, any_found = options.of(roles), [], False
        for candidate in cls.candidates(sheet, options):
            table = cls(sheet, candidate.top, options)
            found = {role: find_column(table.header, role, text) for role, text in named.items()}
            table.at.update({role: column for role, column in found.items() if column is not None})
            table.keys = [key(cell) if isinstance(cell, str) else "" for cell in table.header.cells]
            if len(table.at) == len(named):
                any_found = True
                yield table
            missing.append([f"{role}={text}" for role, text in named.items() if role not in table.at])
        if missing and not any_found:
            raise NoTable(f"--columns gives {quoted(min(missing, key=len)[0])}, but there is no such column.")

    def matching(self, pattern: str) -> list[int]:
        """Return the columns that have no role yet, and whose headers fit `pattern`."""
        taken = self.at.values()
        return [k for k, key in enumerate(self.keys) if k not in taken and re.fullmatch(pattern, key)]

    def take(self, patterns: Mapping[str, Sequence[str]]) -> None:
        """Give each open role the column that fits its earliest pattern. Two that fit and differ are refused."""
        for role, ranked in patterns.items():
            if role in self.at or self.options.settles(role):
                continue
            if columns := next(filter(None, map(self.matching, ranked)), None):
                first, *others = [k for k in columns if self.values(k)] or columns[:1]
                for rival in (k for k in others if self.values(k) != self.values(first)):
                    raise AgvjaxError(
                        f"{self.title(first)} and {self.title(rival)} may each be the {role.replace('_', ' ')}. "
                        f"Choose with {self.option(**{role: first})} or {self.option(**{role: rival})}"
                    )
                self.at[role] = first

    def checked_rows(self) -> list[Row]:
        """Return the rows below the header. One that a delimiter inside a value has split too often is refused."""
        width = len(self.header.cells)
        for row in self.rows if self.sheet.delimiter else ():
            if any(cell != "" for cell in row.cells[width:]):
                raise AgvjaxError(
                    f"Row {row.number} has more cells than the header. Put a value such as 1,5 in quotes."
                )
            if self.sheet.delimiter == " " and len(row.cells) < width:
                raise AgvjaxError(
                    f"Row {row.number} has fewer cells than the header. Part the cells with commas or tabs."
                )
        return self.rows

    def number_reader(self, roles: Sequence[str]) -> NumberReader:
        """Return a reader that takes the decimal mark from the columns of these roles."""
        cells = (row[self.at[role]] for role in roles if role in self.at for row in self.rows)
        return NumberReader(self.sheet, cells, mark=self.options.decimal)
