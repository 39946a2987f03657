"""A table of routings or demand below its header: the role of each column, and the rows that hold data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from ...model.errors import AgvjaxError, listed, quoted
from ...model.numbers import Exact, plain
from ..column_options import UNIT_ROLES, ColumnOptions, option
from ..sheets.cells import NumberReader, looks_numeric
from ..sheets.headers import is_subtotal, is_total, stated_unit, time_unit, unknown_words
from ..sheets.sheet import HEADER_ROWS, Row, Sheet, column_letters, rows_in_words
from .erp_profiles import ErpProfile, detect_erp
from .vocabulary import PIECES, STANDARD_LAYOUTS, is_standard, kinds_of

SAMPLE_ROWS = 2000  # Rows that are looked at to judge a column.
NUMERIC_ROLES = ("units", "step", "duration", "base", "batch", "setup", "lot", "cycle")
MERGEABLE_ROLES = ("product", "operation", "step", "time_unit", "setup_unit", "order", "base")
CONFLICT_ADVICE = {
    "units": "Make them agree, or give the units with --demand FILE. If the rows are of different orders, name the "
    "column of their numbers with --columns order=HEADER. To count each as 1 unit, add --columns units=none",
    "batch": "A product has one batch. Make them agree, or read none with --columns batch=none",
}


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
                    f"Choose with {self.option(**{role: first})} or {self.option(**{role: rival})}"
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

    def unread(self) -> list[int]:
        return [k for k, cell in enumerate(self.header.cells) if cell != "" and k not in self.at.values()]

    def unknown(self) -> list[int]:
        """Return the unread columns whose headers are of no known kind."""
        return [column for column in self.unread() if not self._kinds[column]]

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
        for role in ("units", "batch", "base", "lot"):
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


def has_answer(row: Row, columns: list[int], answers: tuple[str, ...]) -> bool:
    """Whether any of these cells holds one of `answers`, in any case."""
    return any(str(row[column]).casefold().removesuffix(".0") in answers for column in columns)


def data_rows(table: RoutingTable, main: list[int]) -> Iterator[Row]:
    """Yield the rows of data, without totals or a row of units. `main` are the columns that such a row fills."""
    last, splittable = table.header, _splittable(table)
    for row in _unmerged(table):
        if row.number > last.number + 1 and last is not table.header:
            _refuse_second_table(table, last, row)
        last = row
        filled = row[main[0]] != "" or any(row[column] != "" for column in main)
        if not (filled or any(row[column] != "" for column in table.at.values())) or _is_total_of_numbers(
            table, row
        ):
            continue
        if row.number == table.rows[0].number and is_units_row(table, row):
            for column in (table.at[role] for role in UNIT_ROLES if role in table.at):
                unit = str(row[column])
                if unit not in ("", "-") and not stated_unit(row, column) and not time_unit(unit):
                    raise AgvjaxError(
                        f"{row.place(column)} is {quoted(unit)}. Give s, min or h there, or put the headers in one row."
                    )
            table.sheet.facts.append(("Units", f"row {row.number}, below the header"))
            continue
        if table.sheet.delimiter:
            _check_split(table, row, splittable)
        if filled or not any(map(is_subtotal, row.cells)):
            yield row


def is_units_row(table: RoutingTable, row: Row) -> bool:
    """Whether a row names no product and no machine, and holds only words, such as "pcs" and "min"."""
    names = (table.at.get(role) for role in ("product", "operation", "route"))
    unnamed = all(row[k] == "" or re.fullmatch(r"[(\[].*[)\]]", str(row[k])) for k in names if k is not None)
    return unnamed and not any(re.search(r"\d", str(cell)) for cell in row.cells)


def _is_total_of_numbers(table: RoutingTable, row: Row) -> bool:
    """Whether a row is a total that looks like a step, since it also adds up machines that are named by numbers."""
    at = table.at
    if "operation" not in at or ("step" in at and row[at["step"]] != ""):
        return False
    return looks_numeric(row[at["operation"]]) and is_total(row[at["product"]])


def _unmerged(table: RoutingTable) -> list[Row]:
    """Return the rows, with each name that is merged down over several of them written into each."""
    columns = {table.at.get(role) for role in MERGEABLE_ROLES}
    spans = [
        (top, bottom, left) for top, bottom, left, _ in table.sheet.merged if left in columns and top < bottom
    ]
    if not spans:
        return table.rows
    rows = {row.number: row for row in table.rows}
    for top, bottom, column in (span for span in spans if span[0] in rows):
        for number in range(top + 1, min(bottom, table.rows[-1].number) + 1):
            if (row := rows.get(number)) is not None:
                cells = [row[k] for k in range(max(len(row.cells), column + 1))]
                cells[column] = rows[top][column]
                rows[number] = Row(number, cells)
    return list(rows.values())


def _refuse_second_table(table: RoutingTable, above: Row, row: Row) -> None:
    """Refuse a row of headers that follows a gap, since it starts another table."""
    filled = [cell for cell in row.cells if cell != ""]
    header, product = table.header, table.at["product"]
    matching_columns = row[product] == header[product] != ""
    if len(filled) > 1 and (
        matching_columns or all(isinstance(cell, str) and kinds_of(cell) for cell in filled)
    ):
        left = next(k for k, cell in enumerate(header.cells) if cell != "")
        raise AgvjaxError(
            f"Row {row.number} starts another table. To read the one above it, write "
            f"{table.sheet.address(header, above, left, len(header.cells) - 1)}"
        )


def _splittable(table: RoutingTable) -> list[int]:
    """Return the columns of numbers whose right neighbour is not read, so that a stray comma would go unnoticed."""
    columns = (table.at[role] for role in NUMERIC_ROLES if role in table.at and role != "step")
    return [k for k in columns if table.sheet.delimiter == "," and k + 1 not in table.at.values()]


def _check_split(table: RoutingTable, row: Row, splittable: list[int]) -> None:
    """Catch a comma that split a number, and a quote that joined rows."""
    header, delimiter = table.header, table.sheet.delimiter
    advice = "A value such as 1,200 is ambiguous there: write it without the comma, or put it in quotes."
    overlong = len(row.cells) > len(header.cells)
    if overlong and any(cell != "" for cell in row.cells[len(header.cells) :]):
        raise AgvjaxError(f"Row {row.number} has more cells than the header. {advice}")
    if delimiter == " " and len(row.cells) < len(header.cells):
        raise AgvjaxError(
            f"Row {row.number} has fewer cells than the header. Part the cells with commas or tabs."
        )
    for column in splittable:
        if str(row[column + 1]).isdecimal() and re.fullmatch(
            r"\d{1,3},\d+", both := f"{row[column]},{row[column + 1]}"
        ):
            if overlong or header[column + 1] == "":
                raise AgvjaxError(f"{row.place(column)} and the next cell read {both}. {advice}")
            if re.search("note|comment|remark|descr", str(header[column + 1]).casefold()):
                table.warn(f"{row.place(column)} was read as {row[column]}, not as {both}.")
    if "\n" in "".join(row.cells) and any(
        cell.partition("\n")[2].count(delimiter) >= len(header.cells) - 1 for cell in row.cells
    ):
        table.warn(f"Row {row.number} has a quoted cell that seems to hold further rows. Is a quote astray?")


def record_lot(table: RoutingTable, name: str, rows: list[Row]) -> Exact | None:
    """Return the units that one set-up serves, or None for all. ERP systems write 0 for that."""
    if (column := table.at.get("lot")) is None:
        return None
    lots = {table.numbers.shared(row, column) for row in rows if row[column] != ""} - {0}
    if len(lots) > 1:
        table.warn(
            f"The steps of {quoted(name)} differ in {table.title(column)}. The smallest lot holds for all."
        )
    return min(lots, default=None)


def record_quantity(table: RoutingTable, role: str, name: str, rows: list[Row]) -> Exact | None:
    """Return the units or the batch that `rows` give, or None. One row is enough; several must agree."""
    column, found = table.at.get(role), None
    if column is None:
        return None
    for row in (row for row in rows if row[column] != ""):
        count = table.numbers.shared(row, column)
        if role == "batch" and count == 0:  # ERP systems write 0 for none.
            continue
        if found is not None and found != count:
            what = f"{plain(count)} units" if role == "units" else f"a batch of {plain(count)}"
            raise AgvjaxError(
                f"{row.place(column)} gives {quoted(name)} {what}; a row above gave {plain(found)}. {CONFLICT_ADVICE[role]}"
            )
        found = count
    return found
