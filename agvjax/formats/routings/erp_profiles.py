"""Which ERP system a header comes from, where that changes what its columns mean."""

import re
from dataclasses import dataclass

from ..sheets.headers import heading
from ..sheets.sheet import Row
from .vocabulary import ERPNEXT_STEP, ODOO_STEP, kinds_of, unaccented

OF_A_STEP = {"step", "name", "centre", "machine", "area", "duration", "labour", "setup"}
# In frePPLe, "duration" falls once an order, and "quantity" is how much of the resource a step takes.
FREPPLE = {"duration": {"setup": 0}, "priority": {"step": 0}, "quantity": {"component": 0}}


@dataclass(frozen=True)
class System:
    """What an ERP system's export leaves unsaid."""

    name: str = ""
    unit: int | None = None  # The seconds in its times.
    nested: bool = False  # A record's own fields stand only on its first row.
    orders: bool = False  # Its records are orders, and a time is for the whole order.

    def kinds(self, cell: object) -> dict[str, int]:
        """What a header may name. In a nested export, only the fields of the operations describe a step."""
        found = kinds_of(cell) if isinstance(cell, str) and cell else {}
        if self.name == "frePPLe":
            return FREPPLE.get(heading(cell), found)
        if not self.nested or ODOO_STEP.match(str(cell)) or ERPNEXT_STEP.search(str(cell)):
            return found
        if str(cell).casefold().endswith("(items)"):  # ERPNext's components.
            return {}
        whole = heading(cell) in ("operations", "operationids")
        return {kind: rank for kind, rank in found.items() if whole or kind not in OF_A_STEP}


def system_of(header: Row) -> System:
    texts = [str(cell)[:200] for cell in header.cells]
    keys = {heading(unaccented(text)) for text in texts}

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    nested = any(map(ODOO_STEP.match, texts))
    odoo = "(manual|expected|default)duration|durationexpected|timecycle(manual)?|durationcomputation|billofmaterial|bomid"
    if nested or (has("workcenter(id)?(id)?|arbeitsplatz") and has(f"{odoo}|manuelledauer|erwartetedauer")):
        orders = has("workorders.+|workorderids.+|arbeitsauftrage.+|manufacturingorder|productionid")
        return System("Odoo", 60, nested, orders)
    nested = any(map(ERPNEXT_STEP.search, texts))
    if nested or (has("workstation(type)?") and has("operationtime|timeinmins")):
        return System("ERPNext", 60, nested, has("qtytomanufacture|itemtomanufacture|productionitem"))
    if has("durationper(unit)?") and has("duration") and has("resource|owner|priority"):
        return System("frePPLe", 1)
    if has("operationno|arbeitsgangnr") and has("routingno|arbeitsplannr|workcenterno|no|nr"):
        return System("Business Central")
    return System(
        "SAP"
        if has("(plpo|crhd)?(vornr|arbpl)|controlkey|steuerschlussel|groupcounter|basequantity|basismenge")
        else ""
    )
