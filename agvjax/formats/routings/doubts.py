"""Checks that a table means what it was read as. What is not understood, and could change a figure, is said."""

import re
from collections import Counter
from itertools import pairwise

from ...model.errors import AgvjaxError, listed
from ..sheets.cells import looks_numeric, natural_key
from ..sheets.headers import header_key, words
from .logs import reorders
from .orders_and_versions import RoutingRecord
from .table import SAMPLE_ROWS, RoutingTable
from .vocabulary import is_operation_id

MACHINE_LIST = re.compile(r"\s*(?:[,;/|+&]|\s(?:or|oder|ou)\s)\s*")


def check_machines(table: RoutingTable, routes: list[list[str]]) -> None:
    """Catch the numbers of steps in the place of machines, and a column of machines that was not known."""
    column, distinct = table.at["operation"], {label for route in routes for label in route}
    if (
        table.options.settles("operation")
        or column not in table.named("name")
        or distinct & table.options.operations
    ):
        return
    if _look_like_step_numbers(routes, distinct, numbered="step" in table.at):
        doubt = (
            f"{table.title(column)} holds {listed(sorted(distinct, key=natural_key), 3)}, which may number the steps and "
            f"not the machines. Name the column of machines with --columns operation=HEADER; "
            f"if these are the machines, add {table.option(operation=column)}"
        )
        if not table.standard or (any(label.startswith("00") for label in distinct) and table.unread()):
            raise AgvjaxError(doubt)
        table.warn(doubt)
    for other in table.unread():
        like = re.search("workc|workst|machin|resource|arbeitspl|maschin", header_key(table.header[other]))
        if (
            (like or (other in table.named("area") and _groups_operations(table, other)))
            and other != table.machine_column
            and table.values(other)
            and not table.is_numeric(other)
        ):
            table.warn(
                f"The machines are taken from {table.title(column)}. If {table.title(other)} names them, "
                f"add {table.option(operation=other)}"
            )


def _groups_operations(table: RoutingTable, column: int) -> bool:
    """Whether a column sorts the operations into fewer places, as one of machines would."""
    pairs = {(row[table.at["operation"]], row[column]) for row in table.rows}
    return not table.standard and len(dict(pairs)) > len({place for _, place in pairs}) > 1


def _look_like_step_numbers(routes: list[list[str]], distinct: set[str], *, numbered: bool) -> bool:
    """Whether the names are numbers that rise along each route, or start all routes alike."""
    if not all(re.fullmatch(r"(op ?-?)?\d+", label, re.IGNORECASE) for label in distinct):
        return False
    if numbered and not all(map(str.isdecimal, distinct)):
        return False
    numbers = [[int(re.sub(r"\D", "", label)) for label in route] for route in routes]
    rising = all(a < b for route in numbers for a, b in pairwise(route))
    alike = len({min(route) for route in numbers}) == 1
    return (rising and alike) if numbered else (rising or alike)


def check_order(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Warn where the steps may not follow one another as they were read."""
    if not table.ordered:
        starts = {record.all_rows[0].number for record in records}
        owners = sorted((row.number, k) for k, record in enumerate(records) for row in record.all_rows)
        resumed = [k for (_, before), (number, k) in pairwise(owners) if k != before and number not in starts]
        if parted := dict.fromkeys(records[k].product for k in resumed):
            table.warn(
                f"The rows of {listed(parted)} do not stand together, and no column numbers the steps. They are read as "
                "one route, from the top down. If a column gives their order, add --columns step=HEADER"
            )
    by_order = (
        "order" in table.at or table.options.settles("order") or table.at["product"] in table.named("order")
    )
    if "step" not in table.at and not by_order:
        _check_repeats(table, records)
    _check_unknown_columns(table, records)
    _check_step_codes(table, records)
    for column in table.unassigned("next"):
        if forked := [
            r.product for r in records if any(re.search(r"\||\.\.", str(row[column])) for row in r.rows)
        ]:
            table.warn(
                f"The routing of {listed(forked)} has parallel branches. Its steps are read one after another."
            )


def _check_step_codes(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Warn where sorting by "Operation" or "Operation ID" reorders the rows. Those may number kinds of work."""
    column = table.at.get("step")
    if column is None or table.options.settles("step") or table.erp.recognised:
        return
    if is_operation_id(table.header[column]) or column in table.named("name"):
        routes = [[natural_key(str(row[column])) for row in record.rows] for record in records]
        unlike = is_operation_id(table.header[column]) or any(
            min(route) != min(routes[0]) for route in routes
        )
        if unlike and any(route != sorted(route) for route in routes):
            table.warn(
                f"The steps are sorted by {table.title(column)}, against the order of the rows. If the rows are in the "
                "right order, add --columns step=none"
            )


def _check_unknown_columns(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Look for a column that says where each step leads, or that numbers or stamps the steps in another order."""
    machines = set(table.values(table.at["operation"]))
    unnumbered = not table.ordered and not table.erp.nested
    for column in table.unknown() + table.unassigned("start", "date"):
        leads = re.match(r"(next|to|dest\w*|nach|folge\w*)\b", " ".join(words(table.header[column])))
        if leads and machines & set(table.values(column)):
            ends = {"from": table.at["operation"], "to": column}
            table.warn(
                f"{table.title(column)} is not read, so a route ends with its last row. "
                f"For a list of trips, add {table.option(**ends)}"
            )
        elif re.match(
            "alt.*(mach|masch|work|resource|arbeitspl)", header_key(table.header[column])
        ) and table.values(column):
            table.warn(
                f"{table.title(column)} is not read, so each step has one machine. Give each alternative a row of its "
                "own, with the same step number."
            )
        elif unnumbered and reorders(table, records, column):
            table.warn(
                f"The steps are read in the order of the rows. If {table.title(column)} says when each ran, "
                f"add {table.option(start=column)}"
            )
        elif unnumbered and all(str(row[column]).isdecimal() for record in records for row in record.rows):
            routes = [[int(str(row[column])) for row in record.rows] for record in records]
            counts = all(
                sorted(r) in ([n * k for k in range(1, len(r) + 1)] for n in (1, 10)) for r in routes
            )
            if counts and any(route != sorted(route) for route in routes):
                table.warn(
                    f"The steps are read in the order of the rows. If {table.title(column)} numbers them, "
                    f"add {table.option(step=column)}"
                )


def _check_repeats(table: RoutingTable, records: list[RoutingRecord]) -> None:
    """Warn where one route seems to hold several runs through the shop, and offer the column that parts them."""
    machine = table.at["operation"]

    def parts_runs(column: int) -> bool:
        """Whether the column cuts the records into runs of several machines, most of which start alike."""
        runs: dict[tuple, list] = {}
        for k, record in enumerate(records[:SAMPLE_ROWS]):
            for row in record.rows:
                runs.setdefault((k, row[column]), []).append(row[machine])
        starts = Counter((k, run[0]) for (k, label), run in runs.items() if label != "" and len(set(run)) > 1)
        return 2 * sum(count for count in starts.values() if count > 1) > len(runs)

    for column in filter(parts_runs, table.unread()):
        table.warn(
            f"The rows of a product are read as one route, though it starts anew with each {table.title(column)}. "
            f"If that names the order, add {table.option(order=column)}"
        )
        return
    routes = ((record.product, [row[machine] for row in record.rows]) for record in records)
    if repeated := [name for name, route in routes if _repeats_itself(route)]:
        table.warn(
            f"The route of {listed(repeated)} repeats itself, and is read as one. If its rows are several orders, add a "
            'column "order"; if it is one route, add --columns order=none'
        )


def _repeats_itself(route: list) -> bool:
    length = route.index(route[0], 1) if route.count(route[0]) > 1 else 0
    return length > 1 and route == route[:length] * (len(route) // length)


def check_factors(table: RoutingTable) -> None:
    """Warn of each unread column that seems to scale the work, by its header or by holding shares of a whole."""
    for column in table.unread():
        title, values = table.title(column), [str(value) for value in table.values(column)]
        texts = {value.removesuffix("%").strip().replace(",", ".") for value in values}
        if not all(re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", text) for text in texts):
            continue
        numbers = set(map(float, texts))
        if (
            numbers <= {0, 100}
            or numbers <= {1}
            or (numbers == {0, 1} and column not in table.named("factor"))
        ):
            continue
        if column in table.named("cycle"):
            if "duration" in table.at and not table.options.settles("cycle") and max(numbers) > 1:
                table.warn(
                    f"{title} is not read, so each time is for one unit. If that many units share a step's time, add "
                    f"{table.option(cycle=column)}; if not, --columns cycle=none"
                )
            continue
        percent = "%" in str(table.header[column]) or any(value.endswith("%") for value in values)
        mostly_whole = max(numbers) in (1, 100) and 2 * sum(v in ("1", "1.0", "100") for v in values) > len(
            values
        )
        if column in table.named("factor") or percent or (mostly_whole and column in table.unknown()):
            table.warn(
                f"{title} is not read: every unit takes each step once, in the time given. If it changes that, work it "
                "into the times and units, and give the units that skip a step a product of their own."
            )


def machine_lists(operations: list[str]) -> list[str]:
    """Return the names that look like lists of machines: "[1 2]", "M1/M2", or "saw, mill" beside a "saw"."""

    def is_list(name: str) -> bool:
        inside = re.fullmatch(r"[\[{(](.*)[\]})]", name)
        parts = MACHINE_LIST.split(inside[1].strip() if inside else name)
        spaced = [word for part in parts for word in part.split()]
        codes = len({re.sub(r"\d+$", "#", word) for word in spaced}) == 1 and not looks_numeric(name)
        if len(spaced) > 1 and (codes or known.issuperset(spaced)):
            return True
        return len(parts) > 1 and (bool(inside) or not known.isdisjoint(parts))

    known = set(operations)
    return list(filter(is_list, operations))
