"""What the exports of each ERP system leave unsaid, and how to tell the system from a header.

The readers branch on a profile's fields, never on its name.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..sheets.headers import MAX_HEADER, header_key
from ..sheets.sheet import Row
from .vocabulary import ERPNEXT_STEP, ODOO_STEP, kinds_of, unaccented

STEP_KINDS = {"step", "name", "centre", "machine", "area", "duration", "labour", "setup"}


@dataclass(frozen=True)
class ErpProfile:
    """The conventions of one system's export. The defaults are those of a table from no known system."""

    name: str = ""
    unit: int | None = None  # The seconds in a time that has no unit.
    clock: str = ""  # What a time such as 1:30 means.
    nested: bool = False  # A record's own fields stand only on its first row.
    lists_orders: bool = False  # Its records are orders, not bills of materials.
    times_for_quantity: bool = False  # A time is for the record's whole quantity.
    bill_quantity_in_doubt: bool = False  # Versions differ in whether a time is for a bill's quantity.
    times_for_batch_size: bool = False  # A time is shared by the units of the step's "Batch Size".
    times_for_lot_size: bool = False  # A time is for the "Lot Size", where blank and 0 mean 1.
    machines_under_number: bool = False  # "No." holds a work centre or a machine centre, as "Type" says.
    optional_step_numbers: bool = False  # The column of step numbers may be partly blank, or all alike.
    ties_in_row_order: bool = False  # Steps with one number follow each other, and are not alternatives.
    batch_is_lot: bool = False  # Even a plain "Batch" is a lot, and not what a vehicle carries.
    own_kinds: Mapping[str, dict[str, int]] = field(default_factory=dict)  # Overrides `kinds_of`, by header.

    @property
    def recognised(self) -> bool:
        return bool(self.name)

    def kinds(self, cell: object) -> dict[str, int]:
        """Return `kinds_of` a header in this system. In a nested export, only an operation's fields describe a step."""
        found = kinds_of(cell) if isinstance(cell, str) and cell else {}
        if not self.nested or ODOO_STEP.match(str(cell)) or ERPNEXT_STEP.search(str(cell)):
            return self.own_kinds.get(header_key(cell), found)
        if str(cell).casefold().endswith("(items)"):  # ERPNext's components.
            return {}
        whole = header_key(cell) in ("operations", "operationids")
        return {kind: rank for kind, rank in found.items() if whole or kind not in STEP_KINDS}

    def means_lot(self, key: str) -> bool:
        """Whether a header such as "batchsize" is a lot that is made at once, and not a load that is carried."""
        return self.batch_is_lot if key == "batch" else self.recognised and key.startswith("batch")


# In addons/mrp/models/mrp_routing.py, `time_cycle_manual` is the "time in minutes" of one cycle, and steps are ordered
# by sequence and then by id. In mrp_workorder.py, `_get_duration_expected` multiplies it by the order's cycles. A
# cycle makes the work centre's capacity, which is 1 by default in older versions and the bill's quantity in newer.
ODOO = ErpProfile("Odoo", unit=60, clock="m:ss", ties_in_row_order=True, bill_quantity_in_doubt=True)
# In manufacturing/doctype/work_order, `set_work_order_operations` takes a bill's steps in the order of its rows and
# divides `time_in_mins` by the bill's quantity. `calculate_time` multiplies that by qty / batch_size, unless the time
# is fixed. The newest source (services/operations.py) divides by the batch size in place of the bill's quantity.
ERPNEXT = ErpProfile("ERPNext", unit=60, optional_step_numbers=True, ties_in_row_order=True)
# In the model reference, "Operations", an order takes duration + quantity * duration_per, in seconds. In
# "Suboperations", "priority" numbers a routing's steps. In "Operation Resources", "quantity" is how much of the
# resource a step takes.
FREPPLE = ErpProfile(
    "frePPLe",
    unit=1,
    own_kinds={"duration": {"setup": 0}, "priority": {"step": 0}, "quantity": {"component": 0}},
)
# In the table "Prod. Order Routing Line", `RunTimePer` is "Run Time" / "Lot Size", where a size of 0 counts as 1. The
# help of Dynamics NAV 2013 says that the two are multiplied; the source is followed. The reference of the table
# "Routing Line" gives "Type" as the kind of capacity that "No." names.
BUSINESS_CENTRAL = ErpProfile("Business Central", times_for_lot_size=True, machines_under_number=True)
# SAP Help, "Example: Standard Formula": an operation takes set-up + processing * lot size / base quantity. By "Define
# Standard Value Key", each work centre says what its six standard values mean, so a second one gets a warning.
SAP = ErpProfile("SAP", batch_is_lot=True)


def detect_erp(header: Row) -> ErpProfile:
    """Return the profile of the system whose field names the header uses, or else the default profile."""
    texts = [str(cell)[:MAX_HEADER] for cell in header.cells]
    keys = {header_key(unaccented(text)) for text in texts}

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    nested = any(map(ODOO_STEP.match, texts))
    odoo = "(manual|expected|default)duration|durationexpected|timecycle(manual)?|durationcomputation|billofmaterial|bomid"
    if nested or (has("workcenter(id)?(id)?|arbeitsplatz") and has(f"{odoo}|manuelledauer|erwartetedauer")):
        orders = has("workorders.+|workorderids.+|arbeitsauftrage.+|manufacturingorder|productionid")
        return replace(ODOO, nested=nested, lists_orders=orders, times_for_quantity=orders)
    nested = any(map(ERPNEXT_STEP.search, texts))
    if nested or (has("workstation(type)?") and has("operationtime|timeinmins")):
        orders = has("qtytomanufacture|itemtomanufacture|productionitem")
        return replace(
            ERPNEXT,
            nested=nested,
            lists_orders=orders,
            times_for_quantity=orders or nested,
            times_for_batch_size=not orders,
            bill_quantity_in_doubt=True,
        )
    if has("durationper(unit)?") and has("duration") and has("resource|owner|priority"):
        return FREPPLE
    if has("operationno|arbeitsgangnr") and has("routingno|arbeitsplannr|workcenterno|no|nr"):
        return BUSINESS_CENTRAL
    if has("(plpo|crhd)?(vornr|arbpl)|controlkey|steuerschlussel|groupcounter|basequantity|basismenge"):
        return SAP
    return ErpProfile()
