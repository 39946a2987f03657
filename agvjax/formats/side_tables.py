"""What the tables beside the routings share, such as sizes and bills of materials: finding their columns and rows."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from .column_options import ColumnOptions, named_columns, no_such_column, refuse_values_as_header
from .routings.table import RoutingTable
from .sheets.cells import NumberReader
from .sheets.sheet import HEADER_ROWS, Row, Sheet


class SideTable(RoutingTable):
    """A table whose columns get their roles from patterns for their headers, unless `--columns` names them."""

    keys: list[str]  # Each header in the form that the patterns match.

    @classmethod
    def headed(
        cls, sheet: Sheet, options: ColumnOptions, roles: Sequence[str], key: Callable[[str], str]
    ) -> Iterator["SideTable"]:
        """Yield a table for each of the first rows that has all the headers which the user named for `roles`."""
        named, fullest = options.of(roles), dict[str, int]()
        for top in range(min(len(sheet.rows), HEADER_ROWS)):
            found = named_columns(sheet.rows[top], named)
            fullest = max(fullest, found, key=len)
            if len(found) == len(named):
                table = cls(sheet, top, options, dict(found))
                refuse_values_as_header(table.header, named)
                table.keys = [key(cell) if isinstance(cell, str) else "" for cell in table.header.cells]
                yield table
        if len(fullest) < len(named):
            raise no_such_column(named, fullest)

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
                filled = [k for k in columns if self.values(k)] or columns[:1]
                self.refuse_rivals(role, filled, f"be the {role.replace('_', ' ')}")
                self.at[role] = filled[0]

    def checked_rows(self) -> list[Row]:
        """Return the rows below the header. One that a delimiter inside a value has split too often is refused."""
        for row in self.rows if self.sheet.delimiter else ():
            self.check_width(row)
        return self.rows

    def number_reader(self, roles: Sequence[str]) -> NumberReader:
        """Return a reader that takes the decimal mark from the columns of these roles."""
        cells = (row[self.at[role]] for role in roles if role in self.at for row in self.rows)
        return NumberReader(self.sheet, cells, mark=self.options.decimal)
