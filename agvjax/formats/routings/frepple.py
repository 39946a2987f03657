"""frePPLe's workbooks, which keep the steps on one sheet and their machines on another.

From frePPLe's model reference, "Operations", "Suboperations" and "Operation Resources": a step is an operation whose
`owner` is of the type "routing", its `priority` is its sequence number, and the routing's `item` is what is made.
"""

from dataclasses import replace

from ...model.errors import AgvjaxError, quoted
from ..sheets.headers import header_key
from ..sheets.sheet import NoTable, Row, Sheet

STEPS, MACHINES = "operation", "operationresource"
# The other sheets that have an item and an operation, and so look like routings.
LOOKALIKES = ("operationmaterial", "manufacturingorder", "demand", "salesorder")
FIELDS = ("name", "type", "item", "owner", "priority", "durationperunit", "durationper", "duration")
HEADER = ("product", "step", "operation", "duration", "setup")


def _records(sheet: Sheet) -> dict[int, dict[str, object]]:
    """Return each row's cells by the key of their header, with the rows by their numbers."""
    keys = [header_key(cell) for cell in sheet.rows[0].cells] if sheet.rows else []
    blank = dict.fromkeys((*FIELDS, "operation", "resource"), "")
    return {row.number: blank | dict(zip(keys, row.cells, strict=False)) for row in sheet.rows[1:]}


def with_machines(sheet: Sheet) -> Sheet:
    """Return frePPLe's sheet of operations as a table with one row a step, and any other sheet as it is."""
    title = header_key(sheet.title)
    if title not in (STEPS, *LOOKALIKES) or not sheet.rows:
        return sheet
    columns = set(map(header_key, sheet.rows[0].cells))
    others = {header_key(other.title).removesuffix("s"): other for other in sheet.others()}
    if title != STEPS and {STEPS, MACHINES} <= others.keys():
        raise NoTable(f"frePPLe keeps its routings on the sheet {quoted(others[STEPS].title)}.")
    if title != STEPS or not {"name", "owner", "priority"} <= columns or "resource" in columns:
        return sheet
    if MACHINES not in others:
        raise AgvjaxError(
            'frePPLe keeps each step\'s machine on the sheet "operation resource". Export that too.'
        )
    machines: dict[object, object] = {}
    for load in _records(others[MACHINES]).values():
        if (first := machines.setdefault(load["operation"], load["resource"])) != load["resource"]:
            sheet.notes.append(
                f"{quoted(load['operation'])} loads several resources. It is placed at the first, {quoted(first)}."
            )
    operations = _records(sheet)
    routings = {own["name"]: own for own in operations.values() if own["type"] == "routing"}
    rows = [Row(sheet.rows[0].number, [*HEADER, "version"])]
    for number, own in operations.items():
        if (routing := routings.get(own["owner"])) or own["name"] in machines:
            whole = routing or own
            time = own["durationperunit"] or own["durationper"]
            product, machine = whole["item"] or whole["name"], machines.get(own["name"], "")
            rows.append(
                Row(number, [product, own["priority"] or 0, machine, time, own["duration"], whole["name"]])
            )
    sheet.facts.append(
        ("Sheet", f"{quoted(others[MACHINES].title)}, for the machines of frePPLe's operations")
    )
    return replace(sheet, rows=rows, merged=())
